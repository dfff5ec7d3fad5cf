"""In moving block: every vehicle lies within the RBC's train locations and unresolved objects."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any

from rbc.line import parse_track
from rbc.line.model.graph import Edge, Place, RbcArea
from rbc.line.model.path import Path
from rbc.sim.invariants.allowance import longest_silence, may_be_unheard
from rbc.sim.invariants.watch import Watch
from rbc.sim.physics.body import Body
from rbc.sim.trackside.areas import identity
from rbc.sim.world import TOLERANCE, World

_CHECK_PERIOD = 3  # seconds
_SLACK = TOLERANCE * 100
_Covered = dict[Edge, list[tuple[int, int]]]


@dataclass(slots=True)
class _History:
    path: Path
    places: deque[tuple[float, int, int]] = field(default_factory=deque)  # time, rear, front

    def forget_before(self, time: float) -> None:
        """Drop older places, so that the first one is where the body was at this time."""
        while len(self.places) > 1 and self.places[1][0] <= time:
            self.places.popleft()


class LocationCoverage:
    """Checks one RBC's area. `state` returns that RBC's state, or None while it is down."""

    def __init__(
        self,
        world: World,
        watch: Watch,
        state: Callable[[], Mapping[str, Any] | None],
        area: RbcArea | None = None,
    ) -> None:
        self._area = area
        self._world = world
        self._watch = watch
        self._state = state
        self._histories: dict[Body, _History] = {}
        self._next = 0.0

    def step(self) -> None:
        world = self._world
        self._histories = {body: self._follow(body) for body in world.railway.bodies.values()}
        if world.now < self._next or not self._histories:
            return
        self._next = world.now + _CHECK_PERIOD
        if (state := self._state()) is None:
            return
        covered: _Covered = {}
        if track := list(_covered_track(state)):
            for stretch in parse_track(world.line, track):
                covered.setdefault(stretch.edge, []).append((stretch.low, stretch.high))
        for body, history in self._histories.items():
            if place := self._uncovered(body, *self._part_rbc_can_know(body, history), covered):
                text = f"vehicle {body.name} is at {place}, in no train location"
                self._watch.report("vehicle_on_free_track", f"{text} or unresolved object")

    def _follow(self, body: Body) -> _History:
        history = self._histories.get(body)
        if history is None or history.path is not body.path:
            history = _History(body.path)
        if not history.places or history.places[-1][1:] != (body.rear, body.front):
            history.places.append((self._world.now, body.rear, body.front))
        return history

    def _part_rbc_can_know(self, body: Body, history: _History) -> tuple[int, int]:
        """The rear and front of a body, less the track reached since its last report."""
        world, places, train = self._world, history.places, self._watch.reporter(body)
        if train is None:
            history.forget_before(inf)
            return body.rear, body.front
        # This RBC has the same time to learn what the train has told only another RBC.
        passed_on = min(train.radio.reported, world.now - longest_silence(world))
        reported = max(train.radio.reported_to(identity(self._area)), passed_on)
        history.forget_before(reported)
        heard = max(train.radio.reported, train.radio.answered_to(identity(self._area)))
        if not may_be_unheard(world, train, world.now - heard):
            return body.rear, body.front
        since, rear, front = places[0]
        return (0, 0) if since > reported else (max(rear, body.rear), min(front, body.front))

    def _uncovered(self, body: Body, rear: int, front: int, covered: _Covered) -> Place | None:
        rear, front, shows = rear + _SLACK, front - _SLACK, self._world.interlocking.detection.shows
        for at, segment in body.path.between(rear, front):
            if segment.vss is None or (segment.ttd and not shows(segment.ttd, True)):
                continue
            unlocated = self._watch.allowance.for_unlocated(self._watch.reporter(body), segment.ttd)
            if unlocated or self._world.areas.of(segment) is not self._area:
                continue
            ends = (max(rear - at, 0), min(front - at, segment.length))
            low, high = sorted(segment.place(end).offset for end in ends)
            for start, end in sorted(covered.get(segment.edge, ())):
                if start <= low:
                    low = max(low, end)
            if low < high:
                return Place(segment.edge, low)
        return None


def _covered_track(state: Mapping[str, Any]) -> Iterator[str]:
    for uto in state["unresolved"].values():
        yield from uto["track"]
    for train in state["trains"]:
        yield from train["location"]
