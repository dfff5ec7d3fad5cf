"""The cases that the invariants excuse, because no RBC could know of them or react in time."""

from collections import deque
from dataclasses import dataclass
from math import inf

from protocol.etcs import Mode
from rbc.line.model.graph import Ttd, Zone
from rbc.line.model.zone_tables import RadioHole
from rbc.sim.onboard.radio.session import State
from rbc.sim.onboard.status import SUPERVISED
from rbc.sim.physics.body import Body
from rbc.sim.physics.stock import KMH
from rbc.sim.world import TOLERANCE, Train, World

REACTION_TIME = 20  # seconds to learn of a vehicle, and to take an authority back from it
_SLOWER = 0.8  # the share of the permitted speed in a radio hole (ENG-RadioHole-2)


def longest_silence(world: World) -> float:
    """The seconds after which an RBC must treat a silent train as lost, and protect its track."""
    timers = world.line.settings.timers
    return min(timers.mute, timers.session) + REACTION_TIME


def may_be_unheard(world: World, train: Train, seconds: float) -> bool:
    """Whether an RBC may still rely on the last report of a train that is silent for so long."""
    beyond = seconds - longest_silence(world)
    holes = world.line.zones_of(RadioHole).values()
    return beyond < 0 or any(beyond < _time_for_hole(world, train, hole) for hole in holes)


def _time_for_hole(world: World, train: Train, hole: Zone[RadioHole]) -> float:
    """The extra seconds of silence that are allowed to a train near a radio hole.

    The radio hole timer starts as far from a hole as a train can run within its mute timer.
    """
    line, body = world.line, train.body
    approach = longest_silence(world) * min(line.max_speed, body.stock.max_speed) * KMH
    near = [s for way in (1, -1) for _, s in world.railway.track_ahead(body, approach, way)]
    if not any(segment.vss in hole.vss for segment in near):
        return 0
    speeds = [kmh for segment in near for _, kmh in segment.speeds]
    slowest = min(*speeds, body.stock.max_speed, line.settings.national_values.v_nvonsight)
    speed = max(slowest, 5) * KMH * _SLOWER
    length = sum(piece.end - piece.start for piece in hole.pieces) / 100
    return approach / speed + (hole.table.timer or length / speed)


@dataclass(slots=True)
class _Intrusion:
    since: float
    known: float  # when an RBC could first know of it
    seen: float


class Allowance:
    """Excuses a vehicle that appears or moves with no MA, until the RBC has had time to react."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._unannounced: dict[Body, float] = {}
        self._strayed: dict[Body, deque[tuple[float, float]]] = {}  # each step's time and metres
        self._intrusions: dict[tuple[Train, Body], _Intrusion] = {}
        self._unlocated: dict[Train, float] = {}  # when each was last in SR with no position

    def note_unannounced(self, body: Body) -> None:
        """Record that a vehicle has appeared, or has entered a VSS with no authority."""
        self._unannounced[body] = self._world.now

    def step(self) -> None:
        world = self._world
        for train in world.trains.values():
            onboard = train.onboard
            if (
                onboard.mode == Mode.SR
                and onboard.sr.granted
                and onboard.odometry.status != "valid"
            ):
                self._unlocated[train] = world.now
        for body in world.railway.bodies.values():
            if body.moved and self._strays(body):
                steps = self._strayed.setdefault(body, deque())
                steps.append((world.now, abs(body.moved)))
                while steps[0][0] < world.now - REACTION_TIME:
                    steps.popleft()

    def _strays(self, body: Body) -> bool:
        train = self._world.trains.get(body.name)
        if train is None:  # the rear part of a broken train runs on behind the front part
            return body.in_scripted_move
        return body.in_scripted_move or train.onboard.mode not in (*SUPERVISED, Mode.TR)

    def for_unlocated(self, train: Train | None, ttd: Ttd | None) -> bool:
        """Whether track may stay free under a train in SR that has no position.

        A TTD shows the train, and its way is reserved, until it is located (FutuRe D3.2
        UC_01_2_01_04).
        """
        if not (ttd and train and train in self._unlocated):
            return False
        world, until = self._world, self._unlocated[train]
        in_time = train.onboard.mode == Mode.SR or may_be_unheard(world, train, world.now - until)
        return in_time and train.radio.reported <= until

    def for_conflict(self, one: Train, other: Train) -> bool:
        """A train may be given SR before its TTD has shown where it has appeared."""
        return any(
            t.onboard.mode == Mode.SR and self._has_just_appeared(t.body) for t in (one, other)
        )

    def for_intrusion(self, train: Train, reach: float, body: Body, distance: float) -> bool:
        """Whether a vehicle is excused `distance` metres into a train's Full Supervision."""
        run = self._lately_run(body)
        earlier = (distance + run + TOLERANCE, max(distance - run, 0))
        came_in = run > 0 and any(at > reach or train.is_on_sight(at, at) for at in earlier)
        return self._is_in_time(train, body, came_in)

    def for_fouling(self, train: Train, body: Body) -> bool:
        came_in = body.name in self._world.trains and self._lately_run(body) > 0
        return self._is_in_time(train, body, came_in)

    def _has_just_appeared(self, body: Body) -> bool:
        return self._world.now - self._unannounced.get(body, -inf) <= REACTION_TIME

    def _lately_run(self, body: Body) -> float:
        since = self._world.now - REACTION_TIME
        return sum(metres for time, metres in self._strayed.get(body, ()) if time >= since)

    def _is_in_time(self, train: Train, body: Body, came_in: bool) -> bool:
        """The reaction time counts from when the vehicle came in, even if it goes on moving."""
        world, intruder = self._world, self._world.trains.get(body.name)
        found = self._intrusions.get((train, body))
        if found is None or found.seen < world.now - world.step_time * 1.5:
            if not came_in:
                return self._has_just_appeared(body)
            # The RBC learns of it from the train's next report, or else when the mute timer
            # expires.
            reports = intruder is not None and intruder.onboard.session.state is State.OPEN
            mute = longest_silence(world) - REACTION_TIME if reports else 0
            found = _Intrusion(world.now, world.now + mute, world.now)
            self._intrusions[train, body] = found
        found.seen = world.now
        if intruder and intruder.radio.reported >= found.since:
            found.known = min(found.known, world.now)
        return world.now <= found.known + REACTION_TIME
