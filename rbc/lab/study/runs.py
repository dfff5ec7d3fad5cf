"""Runs two trains through the core, one behind the other."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from itertools import accumulate
from math import ceil
from typing import NamedTuple

from rbc.lab.study.course import SHORT_OF_BORDER, Course
from rbc.line.model.graph import Line
from rbc.sim.physics.stock import COMFORT, KMH, Equipment, Stock
from rbc.sim.transport.in_memory import InMemory
from rbc.sim.world import TOLERANCE, Train, World

STEP = 0.5  # seconds
_SETTING_ROUTES = 10  # seconds
_STUCK_AFTER = 120  # seconds without any movement
_ROUNDING = 0.05  # m/s on a braking curve, whose target may be sent a metre nearer
_EMERGENCY = 1.5  # the emergency brake, as a multiple of the service brake


class Vehicle(NamedTuple):
    """The data that all trains of a study share. They differ only in their integrity monitor."""

    length: float  # metres
    speed: int  # km/h
    braking: float  # m/s2 on level track, as the driver brakes
    acceleration: float
    odometry: float  # the share of the distance run that it admits as doubt

    @property
    def stock(self) -> Stock:
        service = self.braking / COMFORT
        return Stock(self.length, self.speed, self.acceleration, service, service * _EMERGENCY)

    def braking_distance(self, speed: float) -> float:
        return speed * speed / (2 * self.braking)


class Stuck(Exception):
    """The trains do not get through, at any headway."""


@dataclass(slots=True)
class Journey:
    """What a train did in each step since it appeared. Distances are metres from the start."""

    train: Train
    began: float
    run: float = 0.0
    runs: list[float] = field(default_factory=list)
    speeds: list[float] = field(default_factory=list)
    given: list[float | None] = field(default_factory=list)  # how far it had Full Supervision
    needed: list[float] = field(default_factory=list)  # the least of that which would not slow it
    swept: bool = False  # it has been On Sight beyond where it started

    def note(self) -> None:
        train = self.train
        speed, onboard = train.body.speed, train.onboard
        self.run += train.body.moved
        self.runs.append(self.run)
        self.speeds.append(speed)
        held = onboard.authority
        self.given.append(self.reach(held.eoa) if held else None)
        self.swept |= any(start <= self.run for start in self._on_sight_ahead())
        doubt = max(onboard.odometry.doubt(held.chain) - held.svl + held.eoa, 0) if held else 0
        ahead = onboard.supervision.braking_distance(speed) - speed * (1 - STEP)
        self.needed.append(self.run + doubt + ahead)

    def top_speed(self, within: float) -> float:
        return max(self.speeds[: bisect_right(self.runs, within) + 1])

    def reach(self, end: float) -> float:
        """Where a reading of its odometer lies, unless On Sight begins before that."""
        return min([self.run + self.train.metres_to(end), *self._on_sight_ahead()])

    def _on_sight_ahead(self) -> list[float]:
        train, held = self.train, self.train.onboard.authority
        past = max(self.run, SHORT_OF_BORDER / 100 + TOLERANCE)
        return [
            self.run + train.metres_to(area.start)
            for area in (held.areas if held else ())
            if self.run + train.metres_to(area.end) > past
        ]

    def is_slower_than(self, free: "Journey") -> bool:
        """Compare with a free run at the same place, so that no gain elsewhere hides braking."""
        if self.swept and not free.swept:
            return True
        if not self.run:
            return any(free.runs[: len(self.runs)])
        after = bisect_left(free.runs, self.run)
        if after == len(free.runs):
            return False
        around = free.speeds[max(after - 1, 0) : after + 1]
        steady = len({*around, *free.speeds[after : after + 2]}) == 1
        return self.speeds[-1] < min(around) - (1e-6 if steady else _ROUNDING)


class CloseRun(NamedTuple):
    """A run in which the follower keeps as close as the RBC allows."""

    leader: Journey
    follower: Journey

    def candidate(self, free: Journey) -> int:
        """Estimate the headway at which each of the follower's authorities allows a free run."""
        needed = list(accumulate(free.needed, max))
        late = self.follower.began - self.leader.began
        waits = (
            late + (step + 1 - first) * STEP
            for step, given in enumerate(self.follower.given[:-1])
            if given is not None and (first := bisect_right(needed, given)) < len(needed)
        )
        return max(ceil(max(waits, default=late)), 1)

    @property
    def longest_useful_headway(self) -> int:
        """A headway beyond which waiting gains nothing: the leader has long finished."""
        return ceil(len(self.leader.runs) * STEP + _STUCK_AFTER)


class _Run:
    """One run on a course. All routes are set first, and stay set."""

    def __init__(self, line: Line, course: Course, vehicle: Vehicle) -> None:
        self.world = World(line, step=STEP)
        self._in_memory = InMemory(self.world)
        self._course, self._vehicle = course, vehicle
        self._journeys: list[Journey] = []
        separation = line.settings.separation
        margin = separation.rear_margin if separation.method == "moving_block" else 0
        self._goal = course.goal - margin - TOLERANCE
        for route in course.routes:
            self.world.interlocking.set_route(route)
        self._in_memory.run(_SETTING_ROUTES)
        self._moved_at = self.world.now

    @property
    def start_is_free(self) -> bool:
        ttds, shows = self.world.line.ttds, self.world.interlocking.detection.shows
        return all(shows(ttds[name], False) for name in self._course.start_ttds)

    @property
    def start_is_released(self) -> bool:
        """Whether the RBC has freed the start. Moving block can keep a train on a clear TTD."""
        states = (self._in_memory.cores[""].state() or {})["vss"]
        ttds = (self.world.line.ttds[name] for name in self._course.start_ttds)
        return all(states[vss.id] == "free" for ttd in ttds for vss in ttd.vss)

    def start(self, monitored: bool) -> Journey:
        course, number = self._course, len(self._journeys) + 1
        equipment = Equipment(
            number, odometry_doubt=self._vehicle.odometry, integrity_period=1 if monitored else None
        )
        train = self.world.add_train(
            str(number), course.start, equipment, course.direction, self._vehicle.stock
        )
        train.cab.open_desk()
        self._journeys.append(Journey(train, self.world.now))
        self._moved_at = self.world.now
        return self._journeys[-1]

    def step(self) -> None:
        self._in_memory.step()
        for journey in self._journeys:
            journey.note()
            if journey.train.body.moved:
                self._moved_at = self.world.now

    def is_through(self, journey: Journey) -> bool:
        return journey.run - self._vehicle.length >= self._course.goal

    def has_finished(self, follower: Journey, on_sight: bool = False) -> bool:
        """Whether the follower's authority reaches the TTD in which the leader stops."""
        if (held := follower.train.onboard.authority) is None:
            return False
        if on_sight:
            return follower.run + follower.train.metres_to(held.svl) >= self._goal
        return follower.reach(held.svl) >= self._goal

    def check_progress(self) -> None:
        if self.world.now - self._moved_at <= _STUCK_AFTER:
            return
        leader = self._journeys[0]
        train = (self._journeys[-1] if self.is_through(leader) else leader).train
        state = self._in_memory.cores[""].state() or {}
        reasons = (
            f": {known['reason']}"
            for known in state["trains"]
            if known["nid_engine"] == train.onboard.equipment.nid_engine
        )
        who = "leader" if train is leader.train else "follower"
        raise Stuck(f"the {who} stays at {train.body.front_place}{next(reasons, '')}")


def close_run(line: Line, course: Course, vehicle: Vehicle, monitored: bool) -> CloseRun:
    """The follower starts once the leader is a braking distance away, or has stopped."""
    run = _Run(line, course, vehicle)
    leader = run.start(monitored)
    away = min(vehicle.braking_distance(min(vehicle.speed, line.max_speed) * KMH), course.goal)
    while leader.run < away or not (run.start_is_free and run.start_is_released):
        run.step()
        run.check_progress()
    follower = run.start(monitored)
    while not (run.is_through(leader) and run.has_finished(follower, on_sight=True)):
        run.step()
        run.check_progress()
    return CloseRun(leader, follower)


def hindrance(
    line: Line, course: Course, vehicle: Vehicle, first: Journey, second: Journey, headway: int
) -> str | None:
    """Where a train first falls behind its free run at this headway, or None if neither does.

    `first` and `second` are the free runs of the leader's kind of train and of the follower's.
    """
    run = _Run(line, course, vehicle)
    leader = run.start(_is_monitored(first))
    for _ in range(round(headway / STEP)):
        run.step()
    if not run.start_is_free:
        return course.start
    follower = run.start(_is_monitored(second))
    while not run.has_finished(follower):
        run.step()
        run.check_progress()
        for journey, free in ((follower, second), (leader, first)):
            if journey.is_slower_than(free):
                place = journey.train.body.front_place
                return str(place._replace(offset=place.offset // 100 * 100))
    return None


def _is_monitored(journey: Journey) -> bool:
    return journey.train.onboard.equipment.integrity_period is not None
