"""The invariants of points: nothing meets side-on there, and none moves under a vehicle."""

from collections.abc import Iterator

from protocol.etcs import Mode
from rbc.sim.invariants.allowance import Allowance
from rbc.sim.invariants.claims import name_of
from rbc.sim.invariants.names import Report
from rbc.sim.onboard.status import SUPERVISED
from rbc.sim.physics.body import Body
from rbc.sim.physics.fouling import Side
from rbc.sim.world import Train, World


class PointRules:
    def __init__(self, world: World, report: Report, allowance: Allowance) -> None:
        self._world = world
        self._report = report
        self._allowance = allowance
        self._lie = dict(world.railway.lie)
        self._on: dict[Side, list[Body]] = {}

    def step(self) -> None:
        railway = self._world.railway
        if railway.lie != self._lie:
            for point, leg in self._lie.items():
                if leg and railway.lie[point] != leg and railway.fouled(point):
                    self._report("point_moved_under_vehicle", f"{point} moves under a vehicle")
            self._lie = dict(railway.lie)
        self._on = {side: on for side in railway.fouling.segments if (on := railway.on_side(side))}
        for side, bodies in self._on.items():
            for other in self._on.get(side.other, ()):
                for body in bodies:
                    self._check_contact(side, body, other)

    def _check_contact(self, side: Side, body: Body, other: Body) -> None:
        train = self._world.trains.get(body.name)
        # A train that was tripped on its way was under its authority until then.
        authorised = train and train.onboard.mode in (*SUPERVISED, Mode.TR)
        inside = train and not train.onboard.levels.outside
        if authorised and inside and body is not other and (body.moved or other.moved):
            text = f"train {body.name} collides side-on with vehicle {other.name} at {side.point}"
            self._report("side_on_conflict", text)

    def check_authorities(self, reaches: dict[Train, float]) -> None:
        """`reaches` holds the metres that each train may run."""
        claimed: dict[Side, Train] = {}
        for train, reach in reaches.items():
            name = train.body.name
            for side, start, end in self._sides_ahead(train, reach):
                rival = claimed.get(side.other, train)
                if rival is not train and not self._allowance.for_conflict(rival, train):
                    text = f"trains {name_of(rival)} and {name_of(train)} may meet side-on"
                    self._report("side_on_conflict", f"{text} at {side.point}")
                claimed.setdefault(side, train)
                for body in self._on.get(side.other, ()):
                    seen = train.is_on_sight(start, end)
                    if not (body is train.body or seen or self._allowance.for_fouling(train, body)):
                        text = f"train {name} has Full Supervision past vehicle {body.name}"
                        self._report("side_on_conflict", f"{text}, which fouls {side.point}")

    def _sides_ahead(self, train: Train, reach: float) -> Iterator[tuple[Side, float, float]]:
        railway = self._world.railway
        for at, segment in railway.track_ahead(train.body, reach):
            for side, start, end in railway.fouling.within(segment, -at, round(reach * 100) - at):
                yield side, (at + start) / 100, (at + end) / 100
