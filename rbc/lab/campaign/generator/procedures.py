"""Random traffic that also works the procedures of a regional line."""

from collections.abc import Callable, Iterator
from random import Random
from typing import Any

from protocol.etcs import Mode
from rbc.lab.campaign.generator.fleet import STABLED, versions_for
from rbc.lab.campaign.generator.lines import Layout
from rbc.lab.campaign.generator.traffic import Actions, Traffic, command
from rbc.lab.campaign.generator.zones import ENTRY, EXIT, OUTSIDE, YARD, YARD_ROUTES
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.stage import Stage
from rbc.line.model.zone_tables import ManoeuvreArea, RadioHole, ShuntingArea, WorkingArea
from rbc.sim.onboard.status import SUPERVISED
from rbc.sim.world import Train, World

_TOO_HEAVY, _FROM_OUTSIDE = 6, range(7, 10)


def regional_fleet(random: Random, tables: dict[str, Any]) -> list[do.TrainTable]:
    """Where the line has system version 3.0, the train that is too heavy is too old as well."""
    entering = [
        do.TrainTable(
            id=number,
            level="ntc",
            length=number * 50 - 290,
            system_version=random.choice(versions_for(tables)),
        )
        for number in _FROM_OUTSIDE
    ]
    return [do.TrainTable(id=_TOO_HEAVY, axle_load="E5"), *entering]


def end_procedures(stage: Stage) -> Iterator[do.Action]:
    """End what `recover` does not end, and what would keep a train from finishing its journey."""
    world = stage.world
    for name, train in list(world.trains.items()):
        if train.onboard.shunting.requested or train.onboard.manoeuvre.requested:
            yield do.SetRadio(train=int(name), state="up", loss=0)
            yield do.Wait(seconds=60)
        if _needs_a_new_start(train):
            yield from _start_again(world, int(name), train)
    for name in YARD_ROUTES:
        if name in world.line.routes and world.interlocking.is_wanted(name):
            yield do.SetRoute(id=name, state="unset")
    for name in sorted(world.radio_holes):  # or a train that has stopped in one stays for ever
        yield do.SetRadioHole(id=name, active=False)
    state = stage.lab.state()
    each_rbc = state.get("rbcs", {"": state}).values()  # two may have an area of one name
    for name, area in [item for rbc in each_rbc for item in rbc["areas"].items()]:
        if area["state"] == "active":
            yield command("deactivate_area", id=name)
    if EXIT in world.line.borders:
        yield do.SetBorder(id=EXIT)


def _needs_a_new_start(train: Train) -> bool:
    return train.onboard.mode in (Mode.SH, Mode.RV) or train.onboard.manoeuvre.begun


def _start_again(world: World, number: int, train: Train) -> Iterator[do.Action]:
    while train.body.in_scripted_move:
        if train.body.name not in world.trains:  # taken away in mid-move
            return
        yield do.Wait(seconds=5)
    yield do.Drive(train=number, speed=0)
    if train.onboard.mode is not Mode.TR:
        yield do.Desk(train=number, action="end_mission")
        yield do.Desk(train=number, action="start_mission")
    if train.driver.stop_at:  # it has a journey
        yield do.Drive(train=number, wait=False)


class RegionalTraffic(Traffic):
    def __init__(self, random: Random, layout: Layout, stage: Stage) -> None:
        super().__init__(random, layout, stage)
        line = self._world.line
        self._has_tried: set[tuple[Train, str]] = set()
        self._resumes: dict[Train, float] = {}  # when each leaves Shunting or Reversing
        kinds: dict[Callable[[], Actions], float] = {
            self._tsr: 2,
            self._area: 3,
            self._reset: 2,
            self._cancel: 1.5,
            self._restart: 0.3,
            self._too_heavy: 0.6,
            self._crossing: 3 * bool(self._world.interlocking.crossings),
            self._enter: 4 * (ENTRY in line.borders),
            self._exit_signal: 1 * (EXIT in line.borders),
        }
        self._kinds += kinds
        self._weights += [weight * random.choice([0, 1, 1, 3]) for weight in kinds.values()]

    def _begin(self) -> Iterator[do.Action]:
        """Before the traffic, a consist may work to and fro in the manoeuvre area."""
        random, fleet = self._random, self._stage.fleet
        number = next((n for n in STABLED if fleet[n].consist_length), None)
        if number is None or self._has_stabled:
            yield from super()._begin()
            return
        segment = random.choice(self._world.line.zones_of(ManoeuvreArea)[YARD].vss).segments[0]
        yield do.Place(train=number, at=str(segment.place(segment.length - 1500)))
        yield do.Desk(train=number, action="start_mission", train_data="none")
        for turn in range(first := random.randrange(2), first + random.randint(2, 4)):
            yield do.SetRoute(id=YARD_ROUTES[turn % 2])
            yield do.Wait(seconds=6)
            yield do.Desk(train=number, action="request_manoeuvre")
            yield do.Drive(train=number, wait=False)
            yield do.Wait(seconds=random.randint(10, 50))
            if random.random() < 0.5:
                yield from random.choice([self._radio, self._integrity])()
            yield do.Drive(train=number, speed=0)
            if random.random() < 0.3:
                yield from self._at_standstill()
            yield do.SetRoute(id=YARD_ROUTES[turn % 2], state="unset")
        yield do.Desk(train=number, action="end_mission")
        yield do.Wait(seconds=5)
        if random.random() < 0.7:
            yield do.Remove(train=number)

    def _each_turn(self) -> Iterator[do.Action]:
        yield from super()._each_turn()
        for name, crossing in self._world.interlocking.crossings.items():
            if crossing.request == "close" and self._random.random() < 0.5:
                yield command("release_level_crossing", id=name)
        kinds = (
            self._leave,
            self._shunt,
            self._manoeuvre,
            self._reverse,
            self._resume,
            self._false_integrity_alarm,
        )
        for name, train in list(self._world.trains.items()):
            for kind in kinds:
                if self._world.trains.get(name) is train:
                    yield from kind(int(name), train)

    def _first_time(self, train: Train, what: str) -> bool:
        new = (train, what) not in self._has_tried
        self._has_tried.add((train, what))
        return new

    def _journey(self, number: int, way: int) -> Actions:
        *start, drive = super()._journey(number, way)
        if (
            self._stage.fleet[number].position == "valid"
            or number in self._stage.trains_ever
            or self._random.random() < 0.5
        ):
            return [*start, drive]
        place = self._layout.ways[way]
        return [
            *start,
            do.Drive(train=number, speed=0, wait=False),
            do.Wait(seconds=10),
            command("assign_position", train=number, at=place.start, direction=place.direction),
            do.Desk(train=number, action="select_start"),
            drive,
        ]

    # The dispatcher and the interlocking

    def _tsr(self) -> Actions:
        random = self._random
        name, piece = f"TSR {random.randint(1, 4)}", random.choice(self._layout.plain_vss)
        start = random.randrange(piece.start, piece.start + piece.length - 10)
        end = min(start + random.choice([10, 150, 600]), piece.edge.length)
        if random.random() < 0.7:
            self._later(5, 150, command("revoke_tsr", id=name))
        track, speed = [piece.edge.span(start, end)], random.choice([20, 40, 60])
        return [command("set_tsr", id=name, track=track, speed=speed)]

    def _area(self) -> Actions:
        random, line = self._random, self._world.line
        holes = line.zones_of(RadioHole)
        zones = {name: zone.vss for name, zone in line.zones_of(ShuntingArea).items()}
        zones |= {name: zone.vss for name, zone in line.zones_of(WorkingArea).items()}
        name = random.choice([*zones, *(n for n in holes if not holes[n].table.permanent), "works"])
        if name in holes:
            self._later(30, 200, do.SetRadioHole(id=name, active=False))
            self._later(30, 200, command("deactivate_area", id=name))
            return [command("activate_area", id=name), do.SetRadioHole(id=name)]
        if name in zones:
            activate, vss = command("activate_area", id=name), [v.id for v in zones[name]]
        else:  # a new area on the way of the proving train, which has to sweep it
            plain_vss = [
                each for each in self._layout.plain_vss if each.edge.id != "south" and each.start
            ]
            piece = random.choice(plain_vss)
            activate, vss = command("activate_area", id=name, track=[piece.track]), [piece.vss]
        self._later(20, 150, command("deactivate_area", id=name, free=random.choice([[], vss])))
        return [activate]

    def _reset(self) -> Actions:
        random, states = self._random, self._world.interlocking.vss
        unknown = [name for name, state in states.items() if state == "unknown"]
        chosen = random.sample(unknown, min(len(unknown), 3))
        vouched = {"ttd_failed": random.random() < 0.3, "train_gone": random.random() < 0.5}
        return [command("reset_vss", vss=[name], **vouched) for name in chosen]

    def _cancel(self) -> Actions:
        routes = self._stage.signaller.claimed()
        return [do.CancelRoute(id=self._random.choice(routes).id)] if routes else []

    def _restart(self) -> Actions:
        return [do.Restart(down=self._random.choice([1, 5, 30]))]

    def _crossing(self) -> Actions:
        random = self._random
        name, kind = random.choice(list(self._world.interlocking.crossings)), random.random()
        if kind < 0.2:
            return [do.SetCrossing(id=name, closing_time=random.choice([5, 60]))]
        self._later(10, 150, do.SetCrossing(id=name, fault="none"))
        return [do.SetCrossing(id=name, fault=random.choice(["degraded", "failed"]))]

    def _exit_signal(self) -> Actions:
        self._later(5, 60, do.SetBorder(id=EXIT))
        return [do.SetBorder(id=EXIT, state="stop")]

    # Trains

    def _too_heavy(self) -> Actions:
        if _TOO_HEAVY in self._stage.trains_ever:
            return []
        way = self._random.choice(self._layout.ways)
        return [
            do.Place(train=_TOO_HEAVY, at=way.start, direction=way.direction),
            do.Desk(train=_TOO_HEAVY, action="start_mission"),
            do.Wait(seconds=10),
            do.Desk(train=_TOO_HEAVY, action="end_mission"),
            do.Remove(train=_TOO_HEAVY),
        ]

    def _enter(self) -> Actions:
        number = next((n for n in _FROM_OUTSIDE if n not in self._stage.trains_ever), None)
        journeys = self._stage.signaller.journeys.values()
        if number is None or not all(journey.claimed for journey in journeys):
            return []  # it could be given the routes before a train that stands in its way
        way = int(self._world.line.borders[ENTRY].inward.edge.id == "east")
        if self._one_way not in (None, way):  # the others take either track of the loop
            return []
        return [do.Place(train=number, at=f"{ENTRY}@400"), *self._journey(number, way)]

    def _false_integrity_alarm(self, number: int, train: Train) -> Actions:
        """A whole train reports its integrity lost for a while, and may then recover."""
        recovers = self._world.line.settings.separation.integrity_recovery
        whole = train.onboard.mode is Mode.FS and train.body.intact
        if not (recovers and whole and self._random.random() < 0.2):
            return []
        self._later(3, 30, do.SetIntegrity(train=number, state="confirming"))
        return [do.SetIntegrity(train=number, state="lost")]

    def _leave(self, number: int, train: Train) -> Actions:
        border = self._world.line.borders.get(EXIT)
        journey = self._stage.signaller.journeys.get(train.body.name)
        if not (border and journey and journey.leaves) or journey.legs or journey.finishing:
            return []
        if journey.goal.segments[-1] is not border.inward.opposite:
            return []
        if not self._first_time(train, "leave"):
            return []
        beyond = f"{EXIT}@{OUTSIDE - 700}"
        return [do.SetBorder(id=EXIT), do.Drive(train=number, to=beyond, wait=False)]

    def _shunt(self, number: int, train: Train) -> Actions:
        random, body = self._random, train.body
        if train.onboard.mode is Mode.SH:  # the first that the assumptions allow is made
            distances = random.sample([-150, -60, -20, 20, 60, 150], 4)
            return [do.Move(train=number, metres=m, wait=False) for m in distances]
        for name, zone in self._world.line.zones_of(ShuntingArea).items():
            inside = all(segment.vss in zone.vss for _, segment in body.segments())
            if inside and train.onboard.mode in SUPERVISED and self._first_time(train, "shunt"):
                self._resumes[train] = self._world.now + random.randint(40, 100)
                return [
                    do.Drive(train=number, speed=0),
                    command("activate_area", id=name),
                    do.Desk(train=number, action="request_shunting"),
                ]
        return []

    def _manoeuvre(self, number: int, train: Train) -> Actions:
        yard = self._world.line.zones_of(ManoeuvreArea).get(YARD)
        if not (yard and train.onboard.consist.available and train.onboard.mode in SUPERVISED):
            return []
        inside = all(segment.vss in yard.vss for _, segment in train.body.segments())
        if not (inside and train.driver.stop_at and self._first_time(train, "manoeuvre")):
            return []
        self._resumes[train] = self._world.now + self._random.randint(60, 140)
        return [
            do.Drive(train=number, speed=0),
            do.Desk(train=number, action="request_manoeuvre"),
            do.Drive(train=number, wait=False),
        ]

    def _reverse(self, number: int, train: Train) -> Iterator[do.Action]:
        onboard = train.onboard
        permitted = onboard.mode in SUPERVISED and onboard.description.reversing.permitted
        if not (permitted and self._first_time(train, "reverse")):
            return
        self._resumes[train] = self._world.now + self._random.randint(40, 100)
        yield do.Drive(train=number, speed=0)
        yield do.Desk(train=number, action="reverse")
        if onboard.mode is Mode.RV:  # it may have stopped beyond the area
            yield do.Drive(train=number, backwards=True, wait=False)

    def _resume(self, number: int, train: Train) -> Iterator[do.Action]:
        if self._resumes.get(train, self._world.now) >= self._world.now:
            return
        del self._resumes[train]
        if not _needs_a_new_start(train):
            yield do.Drive(train=number, wait=False)
            return
        yield from _start_again(self._world, number, train)
        for name in self._world.line.zones_of(ShuntingArea):
            self._later(0, 60, command("deactivate_area", id=name))
