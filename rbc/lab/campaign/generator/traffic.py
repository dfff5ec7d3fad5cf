"""Random trains, and the things that may happen to them."""

from collections.abc import Callable, Iterator
from itertools import dropwhile
from random import Random
from typing import Literal

from protocol.etcs import Mode
from rbc.lab.campaign.generator.fleet import GHOSTS, PARTS, STABLED, TRAINS, WAGONS
from rbc.lab.campaign.generator.lines import Layout
from rbc.lab.campaign.generator.lying import Lying
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.recovery import needs
from rbc.lab.scenario.stage import Stage
from rbc.sim.onboard.radio.reporting import START
from rbc.sim.onboard.status import SUPERVISED
from rbc.sim.world import Train

_MOST_AT_ONCE = 4
_STORED: list[Literal["invalid", "unknown"] | None] = [None, None, None, "invalid", "unknown"]

Actions = list[do.Action]


def command(kind: str, **fields: object) -> do.Command:
    return do.Command(command={"type": kind, **fields}, refused="maybe")


class Traffic:
    """Proposes actions that suit the moment. `Assumptions` decides which of them are played."""

    def __init__(self, random: Random, layout: Layout, stage: Stage) -> None:
        self._random = random
        self._layout = layout
        self._stage = stage
        self._world = stage.world
        line = self._world.line  # where faults may strike
        self._vss, self._ttds = list(line.vss.values()), list(line.ttds)
        self._points = list(line.points)
        self._parts, self._wagons = iter(PARTS), iter(WAGONS)
        self._one_way = random.choice([None, None, 0, 1])
        self._strays_move_often = random.random() < 0.6  # stray vehicles move whenever they may
        self._has_stabled = bool(layout.plain_vss) and random.random() < 0.3
        self._lying = Lying(random, self._world, self._vss)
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
            self._trip: 1,
        }
        if self._has_stabled:
            kinds[self._start_stabled] = 3
        if self._world.line.areas:
            kinds |= {self._link: 2, self._restart_one: 0.6}
        # Each run leaves some kinds out and stresses others, or all runs would be alike.
        self._kinds = list(kinds)
        self._weights = [weight * random.choice([0, 1, 1, 3]) for weight in kinds.values()]
        self._weights[0] = kinds[self._new_train]

    def actions(self, seconds: float) -> Iterator[do.Action]:
        random = self._random
        yield from self._begin()
        end = self._world.now + seconds
        yield from self._new_train()
        while self._world.now < end:
            yield do.Wait(seconds=random.randint(1, 14))
            due = [action for at, action in self._undo if at <= self._world.now]
            self._undo = [entry for entry in self._undo if entry[0] > self._world.now]
            yield from due
            yield from self._each_turn()
            yield from random.choices(self._kinds, self._weights)[0]()

    def _begin(self) -> Iterator[do.Action]:
        random = self._random
        for number in STABLED[: random.randint(1, 2)] if self._has_stabled else ():
            piece = random.choice([piece for piece in self._layout.plain_vss if piece.start])
            at = piece.edge.at(piece.start + piece.length // 2)
            yield do.Place(train=number, at=at, direction=random.choice(["up", "down"]))
        yield do.Wait(seconds=1)

    def _each_turn(self) -> Iterator[do.Action]:
        yield from self._lying.each_turn()
        yield from self._send_in_sr()
        yield from self._set_back()
        if self._stopping and not self._stopping.body.speed:
            self._stopping = None
            yield from self._at_standstill()
        if self._strays_move_often:
            yield from self._stray(may_go=False)

    def _later(self, least: int, most: int, action: do.Action) -> None:
        self._undo.append((self._world.now + self._random.randint(least, most), action))

    def _pick(self, suits: Callable[[Train], object] = lambda _: True) -> tuple[int, Train] | None:
        found = [(int(name), t) for name, t in self._world.trains.items() if suits(t)]
        return self._random.choice(found) if found else None

    def _journey(self, number: int, way: int) -> Actions:
        random, journeys = self._random, self._layout.ways[way].journeys
        any_track = self._one_way is not None and not self._has_stabled
        legs = random.choice(journeys) if any_track else journeys[0]
        stays = random.random() < 0.2
        return [
            do.Journey(train=number, legs=legs, then="stay" if stays else "leave"),
            *self._lying.at_the_start(number),
            do.Drive(train=number, speed=random.choice([50, 80, 160, 160]), wait=False),
        ]

    def _next_train(self) -> int | None:
        if len(self._stage.signaller.journeys) >= _MOST_AT_ONCE:
            return None
        return next((n for n in TRAINS if n not in self._stage.trains_ever), None)

    def _new_train(self) -> Actions:
        random, journeys = self._random, self._stage.signaller.journeys
        if not journeys and self._one_way is None and (found := self._pick(self._has_arrived)):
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

    def _has_arrived(self, train: Train) -> bool:
        return int(train.body.name) not in STABLED or train.driver.stop_at is not None

    def _start_stabled(self) -> Actions:
        """Start a stabled train. It joins the traffic if that runs its way, and otherwise stays."""
        journeys, routes = self._stage.signaller.journeys, self._world.line.routes
        found = self._pick(lambda t: not (self._has_arrived(t) or t.onboard.desk_open))
        if found is None:
            return []
        (number, train), start = found, do.Desk(train=found[0], action="start_mission")
        under = {route.id for route in train.body.path.first.routes}
        for way in self._layout.ways:
            legs = list(dropwhile(under.isdisjoint, way.journeys[0]))
            if legs and all(each.goal is routes[legs[-1][-1]] for each in journeys.values()):
                return [
                    do.Journey(train=number, legs=legs),
                    start,
                    do.Drive(train=number, wait=False),
                ]
        self._later(20, 200, do.Desk(train=number, action="end_mission"))
        return [start]

    def _send_in_sr(self) -> Iterator[do.Action]:
        world = self._world
        waiting = [t for t in world.trains.values() if t.onboard.requests.reasons & START]
        state = self._stage.lab.state() if waiting else {}
        for train in waiting:
            record = needs.record_of(state, train)
            asks = record and record["needs_staff_responsible"]
            if record and asks and (order := needs.staff_responsible(world, record, train)):
                yield do.Command(command=order, refused="maybe")

    def _trip(self) -> Actions:
        """Trip a train, for long enough that it can set back."""
        found = self._pick(lambda train: train.onboard.mode in SUPERVISED)
        if found is None:
            return []
        self._later(70, 140, command("revoke_emergency_stop", train=found[0]))
        return [command("emergency_stop", train=found[0])]

    def _set_back(self) -> Iterator[do.Action]:
        """Propose several distances. The first that the assumptions allow is run."""
        for name, train in list(self._world.trains.items()):
            if train.onboard.mode is Mode.PT and self._random.random() < 0.4:
                for metres in self._random.sample([-180, -120, -60, -20], 3):
                    yield do.Move(train=int(name), metres=metres, wait=False)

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
        """Stop a train where it is, so that the actions for a standstill can follow."""
        found = self._pick(lambda train: train.body.speed and train.onboard.mode is Mode.FS)
        if found is None:
            return []
        self._later(60, 200, do.Drive(train=found[0], wait=False))
        self._stopping = found[1]
        return [do.Drive(train=found[0], speed=0, wait=False)]

    def _at_standstill(self) -> Actions:
        random, journeys = self._random, self._stage.signaller.journeys
        found = self._pick(lambda t: not t.body.speed and t.onboard.mode in SUPERVISED)
        if found is None:
            return []
        (number, train), kind = found, random.random()
        for way in (1, -1):
            near = self._world.railway.obstacle(train.body, 15, way)
            if near and near.body and near.body.name not in journeys and kind < 0.7:
                if near.distance < 1.5:
                    join = do.Join(train=number, other=int(near.body.name))
                    if way < 0 and kind < 0.45:
                        return [join]
                    self._later(5, 30, do.Desk(train=number, action="start_mission"))
                    return [do.Desk(train=number, action="end_mission"), join]
                if way > 0:
                    return [do.Drive(train=number, couple=True, wait=False)]
        if kind < 0.1:
            return [do.Desk(train=number, action="confirm_integrity")]
        if kind < 0.5 or train.body.length < 5000:
            start = do.Desk(train=number, action="start_mission", position=random.choice(_STORED))
            self._later(*random.choice([(5, 150), (5, 150), (150, 600)]), start)
            return [do.Desk(train=number, action="end_mission")]
        journey = journeys.get(train.body.name)
        rest = next(self._parts if kind > 0.75 and journey else self._wagons, None)
        if rest is None:
            return []
        length = train.body.length // 100
        keep = random.choice([length // 2, random.randint(20, length - 15)])
        actions: Actions = [do.Split(train=number, keep=keep, rest=rest)]
        if rest in WAGONS and random.random() < 0.4:  # it is coupled again, within the mission
            actions = [
                do.Drive(train=number, speed=0, wait=False),
                do.Split(train=number, keep=keep, rest=rest, broken=random.random() < 0.5),
                do.Wait(seconds=random.randint(1, 10)),
                do.Desk(train=number, action="enter_length"),
                do.Wait(seconds=random.randint(1, 30)),
                do.Join(train=number, other=rest),
                do.Drive(train=number, wait=False),
            ]
        if rest in PARTS and journey and journey.claimed:
            legs = [[route.id for route in leg] for leg in (journey.claimed, *journey.legs)]
            actions += [
                do.Journey(train=rest, legs=legs),
                do.Desk(train=rest, action="start_mission"),
            ]
        return actions

    def _ghost(self) -> Actions:
        """Propose several places for a ghost. The first that the assumptions allow is taken."""
        random, states = self._random, self._world.interlocking.vss
        number = next((n for n in GHOSTS if str(n) not in self._world.railway.bodies), None)
        if number is None:
            return []
        unknown = [vss for vss in self._vss if states.get(vss.id) == "unknown"]
        tried = random.sample(unknown, min(len(unknown), 3)) if random.random() < 0.5 else []
        segments = (vss.segments[0] for vss in (*tried, random.choice(self._vss)))
        self._later(20, 400, do.Remove(train=number))
        return [do.Place(train=number, at=str(s.place(s.length // 200 * 100))) for s in segments]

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

        if kind < 0.45:
            return [do.SetRoute(id=route.id, state="unset")]
        if kind < 0.8:
            self._later(10, 60, command("authorise", train=found[0]))
            segment = random.choice(route.segments)
            to = str(segment.place(segment.length // 200 * 100))
            return [command("shorten", train=found[0], to=to)]
        self._later(1, 60, command("revoke_emergency_stop", train=found[0]))
        return [command("emergency_stop", train=found[0])]
