"""Random traffic that also works the procedures of a regional line."""

from collections.abc import Callable, Iterator
from random import Random

from protocol.etcs import Mode
from rbc.line.zone_tables import RadioHole, ShuntingArea, WorkingArea
from rbc.sim.campaign.lines import Layout
from rbc.sim.campaign.traffic import Actions, Traffic
from rbc.sim.campaign.zones import ENTRY, EXIT, OUTSIDE
from rbc.sim.onboard import SUPERVISED
from rbc.sim.scenario import format as do
from rbc.sim.scenario.stage import Stage
from rbc.sim.world import Train, World

_TOO_HEAVY, _FROM_OUTSIDE = 6, range(7, 10)
CAST = [
    do.TrainTable(id=_TOO_HEAVY, axle_load="E5"),
    *(do.TrainTable(id=n, level="ntc", length=n * 50 - 290) for n in _FROM_OUTSIDE),
]


def _command(kind: str, **fields: object) -> do.Command:
    return do.Command(command={"type": kind, **fields}, refused="maybe")


def wind_up(stage: Stage) -> Iterator[do.Action]:
    """Ends what `recover` does not, and would keep a train from finishing its journey."""
    world = stage.world
    for name, train in list(world.trains.items()):
        if train.onboard.shunting.requested:
            yield do.SetRadio(train=int(name), state="up", loss=0)
            yield do.Wait(seconds=60)
        if train.onboard.mode in (Mode.SH, Mode.RV):
            yield from _start_again(world, int(name), train)
    for name in sorted(world.radio_holes):  # or a train that has stopped in one stays for ever
        yield do.SetRadioHole(id=name, active=False)
    state = stage.lab.state()
    each_rbc = state.get("rbcs", {"": state}).values()  # two may have an area of one name
    for name, area in [item for rbc in each_rbc for item in rbc["areas"].items()]:
        if area["state"] == "active":
            yield _command("deactivate_area", id=name)
    if EXIT in world.line.borders:
        yield do.SetBorder(id=EXIT)


def _start_again(world: World, number: int, train: Train) -> Iterator[do.Action]:
    while train.body.on_errand:
        if train.body.name not in world.trains:  # taken away in mid-move
            return
        yield do.Wait(seconds=5)
    yield do.Drive(train=number, speed=0)
    if train.onboard.mode is not Mode.TR:
        yield do.Desk(train=number, action="end_mission")
        yield do.Desk(train=number, action="start_mission")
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

    def _each_turn(self) -> Iterator[do.Action]:
        yield from super()._each_turn()
        for name, crossing in self._world.interlocking.crossings.items():
            if crossing.request == "close" and self._random.random() < 0.5:
                yield _command("release_level_crossing", id=name)
        for name, train in list(self._world.trains.items()):
            for kind in (self._leave, self._shunt, self._reverse, self._resume, self._alarm):
                if self._world.trains.get(name) is train:
                    yield from kind(int(name), train)

    def _first_time(self, train: Train, what: str) -> bool:
        new = (train, what) not in self._has_tried
        self._has_tried.add((train, what))
        return new

    def _journey(self, number: int, way: int) -> Actions:
        *start, drive = super()._journey(number, way)
        if self._stage.cast[number].position == "valid" or number in self._stage.trains_ever:
            return [*start, drive]
        place = self._layout.ways[way]
        return [
            *start,
            do.Drive(train=number, speed=0, wait=False),
            do.Wait(seconds=10),
            _command("assign_position", train=number, at=place.start, direction=place.direction),
            do.Desk(train=number, action="select_start"),
            drive,
        ]

    # The dispatcher and the interlocking

    def _tsr(self) -> Actions:
        random = self._random
        name, plot = f"TSR {random.randint(1, 4)}", random.choice(self._layout.plots)
        start = random.randrange(plot.start, plot.start + plot.length - 10)
        end = min(start + random.choice([10, 150, 600]), plot.edge.length)
        if random.random() < 0.7:
            self._later(5, 150, _command("revoke_tsr", id=name))
        track, speed = [plot.edge.span(start, end)], random.choice([20, 40, 60])
        return [_command("set_tsr", id=name, track=track, speed=speed)]

    def _area(self) -> Actions:
        random, line = self._random, self._world.line
        holes = line.zones_of(RadioHole)
        zones = {name: zone.vss for name, zone in line.zones_of(ShuntingArea).items()}
        zones |= {name: zone.vss for name, zone in line.zones_of(WorkingArea).items()}
        name = random.choice([*zones, *(n for n in holes if not holes[n].table.permanent), "works"])
        if name in holes:
            self._later(30, 200, do.SetRadioHole(id=name, active=False))
            self._later(30, 200, _command("deactivate_area", id=name))
            return [_command("activate_area", id=name), do.SetRadioHole(id=name)]
        if name in zones:
            activate, vss = _command("activate_area", id=name), [v.id for v in zones[name]]
        else:  # on the way of the last train, which has to sweep it
            plots = [each for each in self._layout.plots if each.edge.id != "south" and each.start]
            plot = random.choice(plots)
            activate, vss = _command("activate_area", id=name, track=[plot.track]), [plot.vss]
        self._later(20, 150, _command("deactivate_area", id=name, free=random.choice([[], vss])))
        return [activate]

    def _reset(self) -> Actions:
        random, states = self._random, self._world.interlocking.vss
        unknown = [name for name, state in states.items() if state == "unknown"]
        chosen = random.sample(unknown, min(len(unknown), 3))
        return [_command("reset_vss", vss=[v], ttd_failed=random.random() < 0.3) for v in chosen]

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

    def _alarm(self, number: int, train: Train) -> Actions:
        """A false one, from which the train may recover."""
        recovers = self._world.line.settings.separation.integrity_recovery
        sound = train.onboard.mode is Mode.FS and train.body.intact
        if not (recovers and sound and self._random.random() < 0.2):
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
                    _command("activate_area", id=name),
                    do.Desk(train=number, action="request_shunting"),
                ]
        return []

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
        if train.onboard.mode not in (Mode.SH, Mode.RV):
            yield do.Drive(train=number, wait=False)
            return
        yield from _start_again(self._world, number, train)
        for name in self._world.line.zones_of(ShuntingArea):
            self._later(0, 60, _command("deactivate_area", id=name))
