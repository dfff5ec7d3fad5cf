"""Random trains, and the things that may happen to them."""

from collections.abc import Callable, Iterator
from random import Random
from typing import Literal

from protocol.etcs import Mode
from rbc.sim.campaign.lines import Layout
from rbc.sim.scenario import format as do
from rbc.sim.scenario.stage import Stage
from rbc.sim.world import Train

PROBE = 99  # the train that shows the line to be usable again
_TRAINS, _PARTS, _WAGONS, _GHOSTS = range(1, 6), range(11, 13), range(21, 25), range(31, 34)
_MOST_AT_ONCE = 4

_POSITIONS: list[Literal["valid", "invalid", "unknown"]] = ["valid"] * 6
_POSITIONS += ("invalid", "unknown")

Actions = list[do.Action]


def random_cast(random: Random) -> list[do.TrainTable]:
    cast = [_random_train(random, number) for number in _TRAINS]
    cast += [do.TrainTable(id=number) for number in (*_PARTS, PROBE)]
    return cast + [do.TrainTable(id=n, onboard=False, length=20) for n in (*_WAGONS, *_GHOSTS)]


def _random_train(random: Random, number: int) -> do.TrainTable:
    choose = random.choice
    position = choose(_POSITIONS)
    return do.TrainTable(
        id=number,
        length=random.randrange(40, 200, 10),
        max_speed=choose([80, 120, 160]),
        acceleration=choose([0.4, 0.9]),
        service_brake=choose([0.6, 0.9]),
        emergency_brake=choose([0.9, 1.3]),
        position=position,
        integrity_monitor=random.random() < 0.85,
        integrity_period=choose([1, 1, 2, 5]),
        odometry_error=round(random.uniform(-0.04, 0.04), 3),
        q_scale=choose([0, 1, 1, 2]),
        single_balises=position == "valid" and random.random() < 0.15,
        clock=choose([0, 123_456, (1 << 32) - random.randint(100, 30_000)]),
    )


class Traffic:
    """Proposes actions that suit the moment. It is for `Assumptions` to allow them."""

    def __init__(self, random: Random, layout: Layout, stage: Stage) -> None:
        self._random = random
        self._layout = layout
        self._stage = stage
        self._world = stage.world
        line = self._world.line  # where faults may strike
        self._vss, self._ttds = list(line.vss.values()), list(line.ttds)
        self._points = list(line.points)
        self._parts, self._wagons, self._ghosts = iter(_PARTS), iter(_WAGONS), iter(_GHOSTS)
        self._one_way = random.choice([None, None, 0, 1])
        self._restless = random.random() < 0.6  # stray vehicles move whenever they may
        self._stopping: Train | None = None
        self._undo: list[tuple[float, do.Action]] = []
        kinds: dict[Callable[[], Actions], float] = {
            self._new_train: 5,
            self._radio: 3,
            self._integrity: 1,
            self._break: 1,
            self._halt: 1.5,
            self._at_standstill: 3,
            self._stable: 1.5,
            self._ghost: 1,
            self._stray: 1,
            self._ttd: 1,
            self._interlocking: 0.7,
            self._dispatcher: 1.3,
        }
        if self._world.line.areas:
            kinds |= {self._link: 2, self._restart_one: 0.6}
        # Each run leaves some kinds out and stresses others, or all runs would be alike.
        self._kinds = list(kinds)
        self._weights = [weight * random.choice([0, 1, 1, 3]) for weight in kinds.values()]
        self._weights[0] = kinds[self._new_train]

    def actions(self, seconds: float) -> Iterator[do.Action]:
        random = self._random
        yield do.Wait(seconds=1)
        yield from self._new_train()
        while self._world.now < seconds:
            yield do.Wait(seconds=random.randint(1, 14))
            due = [action for at, action in self._undo if at <= self._world.now]
            self._undo = [entry for entry in self._undo if entry[0] > self._world.now]
            yield from due
            yield from self._each_turn()
            yield from random.choices(self._kinds, self._weights)[0]()

    def _each_turn(self) -> Iterator[do.Action]:
        if self._stopping and not self._stopping.body.speed:
            self._stopping = None
            yield from self._at_standstill()
        if self._restless:
            yield from self._stray(may_go=False)

    def _later(self, least: int, most: int, action: do.Action) -> None:
        self._undo.append((self._world.now + self._random.randint(least, most), action))

    def _pick(self, suits: Callable[[Train], object] = lambda _: True) -> tuple[int, Train] | None:
        found = [(int(name), t) for name, t in self._world.trains.items() if suits(t)]
        return self._random.choice(found) if found else None

    def _journey(self, number: int, way: int) -> Actions:
        random, journeys = self._random, self._layout.ways[way].journeys
        legs = journeys[0] if self._one_way is None else random.choice(journeys)
        stays = random.random() < 0.2
        return [
            do.Journey(train=number, legs=legs, then="stay" if stays else "leave"),
            do.Desk(train=number, action="start_mission"),
            do.Drive(train=number, speed=random.choice([50, 80, 160, 160]), wait=False),
        ]

    def _next_train(self) -> int | None:
        if len(self._stage.signaller.journeys) >= _MOST_AT_ONCE:
            return None
        return next((n for n in _TRAINS if n not in self._stage.trains_ever), None)

    def _new_train(self) -> Actions:
        random, journeys = self._random, self._stage.signaller.journeys
        if not journeys and self._one_way is None and (found := self._pick()):
            way = int(found[1].body.front_place.edge.id == "east")
            return [do.Desk(train=found[0], action="change_cab"), *self._journey(found[0], way)]
        if (number := self._next_train()) is None:
            return []
        way = random.randrange(2) if self._one_way is None else self._one_way
        goals = {journey.goal.id for journey in journeys.values()}
        if not self._world.line.points and goals:
            way = int("west 5" in goals)
        start = self._layout.ways[way]
        place = do.Place(train=number, at=start.start, direction=start.direction)
        return [place, *self._journey(number, way)]

    def _radio(self) -> Actions:
        random, found = self._random, self._pick()
        if found is None:
            return []
        number, kind = found[0], random.random()
        if kind < 0.25:
            return [do.SetRadio(train=number, delay=random.choice([0.1, 0.8]), jitter=0.7)]
        if kind < 0.5:
            self._later(10, 90, do.SetRadio(train=number, state="up", loss=0))
            return [do.SetRadio(train=number, loss=random.choice([0.1, 0.3, 0.6]))]
        self._later(
            *((310, 340) if kind > 0.97 else random.choice([(3, 30), (20, 80), (60, 160)])),
            do.SetRadio(train=number, state="up"),
        )
        return [do.SetRadio(train=number, state=random.choice(["silent", "down"]))]

    def _integrity(self) -> Actions:
        found = self._pick(lambda train: train.body.intact)
        if found is None:
            return []
        self._later(3, 60, do.SetIntegrity(train=found[0], state="confirming"))
        return [do.SetIntegrity(train=found[0], state=self._random.choice(["silent", "lost"]))]

    def _break(self) -> Actions:
        found = self._pick(lambda train: train.body.speed and train.body.length > 5000)
        rest = next(self._wagons, None)
        if found is None or rest is None:
            return []
        self._later(30, 90, do.Desk(train=found[0], action="enter_length"))
        keep = self._random.randint(20, found[1].body.length // 100 - 15)
        return [do.Split(train=found[0], keep=keep, rest=rest, broken=True)]

    def _halt(self) -> Actions:
        found = self._pick(lambda train: train.body.speed)
        if found is None:
            return []
        self._later(30, 100, do.Drive(train=found[0], wait=False))
        return [do.Drive(train=found[0], speed=0, wait=False)]

    def _stable(self) -> Actions:
        """A train stops where it is, for whatever is done at a standstill."""
        found = self._pick(lambda train: train.body.speed and train.onboard.mode is Mode.FS)
        if found is None:
            return []
        self._later(60, 200, do.Drive(train=found[0], wait=False))
        self._stopping = found[1]
        return [do.Drive(train=found[0], speed=0, wait=False)]

    def _at_standstill(self) -> Actions:
        random, journeys = self._random, self._stage.signaller.journeys
        found = self._pick(lambda t: not t.body.speed and t.onboard.mode in (Mode.FS, Mode.OS))
        if found is None:
            return []
        (number, train), kind = found, random.random()
        for way in (1, -1):
            near = self._world.railway.obstacle(train.body, 15, way)
            if near and near.body and near.body.name not in journeys and kind < 0.7:
                if near.distance < 1.5:
                    self._later(5, 30, do.Desk(train=number, action="start_mission"))
                    join = do.Join(train=number, other=int(near.body.name))
                    return [do.Desk(train=number, action="end_mission"), join]
                if way > 0:
                    return [do.Drive(train=number, couple=True, wait=False)]
        if kind < 0.1:
            return [do.Desk(train=number, action="confirm_integrity")]
        if kind < 0.5 or train.body.length < 5000:
            self._later(5, 150, do.Desk(train=number, action="start_mission"))
            return [do.Desk(train=number, action="end_mission")]
        journey = journeys.get(train.body.name)
        rest = next(self._parts if kind > 0.75 and journey else self._wagons, None)
        if rest is None:
            return []
        keep = random.randint(20, train.body.length // 100 - 15)
        actions: Actions = [do.Split(train=number, keep=keep, rest=rest)]
        if rest in _PARTS and journey and journey.claimed:
            legs = [[route.id for route in leg] for leg in (journey.claimed, *journey.legs)]
            actions += [
                do.Journey(train=rest, legs=legs),
                do.Desk(train=rest, action="start_mission"),
            ]
        return actions

    def _ghost(self) -> Actions:
        random, number = self._random, next(self._ghosts, None)
        if number is None:
            return []
        segment = random.choice(self._vss).segments[0]
        self._later(20, 400, do.Remove(train=number))
        return [do.Place(train=number, at=str(segment.place(segment.length // 200 * 100)))]

    def _stray(self, may_go: bool = True) -> Actions:
        random, world = self._random, self._world
        strays = [int(name) for name in world.railway.bodies if name not in world.trains]
        if not strays:
            return []
        number = random.choice(strays)
        if may_go and random.random() < 0.15:
            return [do.Remove(train=number)]
        # The first that the assumptions allow is made, and rules out the others.
        distances = random.sample([-500, -300, -200, -60, 60, 120, 200, 300, 500, 800], 6)
        return [do.Move(train=number, metres=m, speed=40, wait=False) for m in distances]

    def _ttd(self) -> Actions:
        random = self._random
        name = random.choice(self._ttds)
        if random.random() < 0.5:
            self._later(1, 120, do.SetTtd(id=name, failed=False))
            return [do.SetTtd(id=name, failed=True)]
        slow = do.SetInterlocking(
            occupied_delay=random.randint(0, 2), free_delay=random.randint(0, 6)
        )
        return [slow, do.SetTtd(id=name, delay=random.randint(0, 1))]

    def _interlocking(self) -> Actions:
        random, points = self._random, self._points
        if points and random.random() < 0.6:
            name = random.choice(points)
            self._later(2, 60, do.SetPoint(id=name, detected=True))
            return [do.SetPoint(id=name, detected=False)]
        self._later(2, 40, do.SetInterlocking(connected=True))
        return [do.SetInterlocking(connected=False)]

    def _link(self) -> Actions:
        random = self._random
        area = random.choice(list(self._world.line.areas.values()))
        between = [area.id, random.choice(area.neighbours).id]
        if random.random() < 0.2:
            return [do.SetLink(between=between, delay=random.choice([0.01, 0.3, 0.8]))]
        self._later(*random.choice([(1, 8), (10, 90)]), do.SetLink(between=between, state="up"))
        return [do.SetLink(between=between, state=random.choice(["silent", "down"]))]

    def _restart_one(self) -> Actions:
        area = self._random.choice(list(self._world.line.areas))
        return [do.Restart(down=self._random.choice([1, 5, 30]), area=area)]

    def _dispatcher(self) -> Actions:
        random, found = self._random, self._pick()
        journey = found and self._stage.signaller.journeys.get(found[1].body.name)
        if not (found and journey and journey.claimed):
            return []
        route, kind = random.choice(journey.claimed), random.random()

        def command(name: str, **fields: str) -> do.Command:
            return do.Command(command={"type": name, "train": found[0], **fields}, refused="maybe")

        if kind < 0.45:
            return [do.SetRoute(id=route.id, state="unset")]
        if kind < 0.8:
            self._later(10, 60, command("authorise"))
            segment = random.choice(route.segments)
            return [command("shorten", to=str(segment.place(segment.length // 200 * 100)))]
        self._later(1, 60, command("revoke_emergency_stop"))
        return [command("emergency_stop")]
