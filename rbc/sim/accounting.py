"""In moving block: every vehicle lies within the RBC's train locations and unresolved objects."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any

from protocol.etcs import Mode
from rbc.line import parse_track
from rbc.line.model import Edge, Place, RbcArea
from rbc.line.path import Path
from rbc.sim.areas import identity
from rbc.sim.body import Body
from rbc.sim.invariants import REACTION_TIME, Watch
from rbc.sim.onboard import SUPERVISED
from rbc.sim.world import TOLERANCE, Train, World

_LOOKS_EVERY = 3  # seconds
_SLACK = TOLERANCE * 100
_Covered = dict[Edge, list[tuple[int, int]]]


@dataclass(slots=True)
class _Trail:
    path: Path
    strayed: float  # when it last appeared, or moved without an authority
    places: deque[tuple[float, int, int]] = field(default_factory=deque)  # time, rear, front


class Accounting:
    """For one area. `state` gives its RBC's state at this instant, or None while that is down."""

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
        self._trails: dict[Body, _Trail] = {}
        self._next = 0.0

    def step(self) -> None:
        world = self._world
        self._trails = {body: self._follow(body) for body in world.railway.bodies.values()}
        if world.now < self._next or not self._trails:
            return
        self._next = world.now + _LOOKS_EVERY
        if (state := self._state()) is None:
            return
        covered: _Covered = {}
        if track := list(_accounted_for(state)):
            for stretch in parse_track(world.line, track):
                covered.setdefault(stretch.edge, []).append((stretch.low, stretch.high))
        for body, trail in self._trails.items():
            if place := self._uncovered(body, *self._knowable(body, trail), covered):
                text = f"vehicle {body.name} is at {place}, in no train location"
                self._watch.report("vehicle_on_free_track", f"{text} or unresolved object")

    def _reporter(self, body: Body) -> Train | None:
        """Until a part that has been split off reports for itself, its train does."""
        train = self._watch.reporter(body)
        if train and train.radio.reported == -inf and body.came_from:
            return self._world.trains.get(body.came_from.name, train)
        return train

    def _follow(self, body: Body) -> _Trail:
        now, trail = self._world.now, self._trails.get(body)
        if trail is None or trail.path is not body.path:
            earlier = trail or (self._trails.get(body.came_from) if body.came_from else None)
            trail = _Trail(body.path, earlier.strayed if earlier else now)
        if not trail.places or trail.places[-1][1:] != (body.rear, body.front):
            trail.places.append((now, body.rear, body.front))
            train = self._reporter(body)
            if body.moved and (
                body.on_errand or not train or train.onboard.mode not in (*SUPERVISED, Mode.TR)
            ):
                trail.strayed = now
        return trail

    def _knowable(self, body: Body, trail: _Trail) -> tuple[int, int]:
        """The part of a body that is not on track which it has reached since its last report."""
        world, places, train = self._world, trail.places, self._reporter(body)
        reported = train.radio.reported_to(identity(self._area)) if train else inf
        while len(places) > 1 and places[1][0] <= reported:
            places.popleft()
        if train:
            # Without an authority, its mute timer is the limit.
            released, latest = (
                (self._area, train.body.name) in self._watch.released,
                train.radio.reported,
            )
            authorised = trail.strayed <= latest and not released
            if authorised or world.now - latest < world.line.settings.timers.mute + REACTION_TIME:
                since, rear, front = places[0]
                if since > reported:
                    return 0, 0
                return max(rear, body.rear), min(front, body.front)
        return body.rear, body.front

    def _uncovered(self, body: Body, rear: int, front: int, covered: _Covered) -> Place | None:
        rear, front, shows = rear + _SLACK, front - _SLACK, self._world.interlocking.shows
        for at, segment in body.path.between(rear, front):
            if segment.vss is None or (segment.ttd and not shows(segment.ttd, True)):
                continue
            if self._world.areas.of(segment) is not self._area:
                continue
            ends = (max(rear - at, 0), min(front - at, segment.length))
            low, high = sorted(segment.place(end).offset for end in ends)
            for start, end in sorted(covered.get(segment.edge, ())):
                if start <= low:
                    low = max(low, end)
            if low < high:
                return Place(segment.edge, low)
        return None


def _accounted_for(state: Mapping[str, Any]) -> Iterator[str]:
    for uto in state["unresolved"].values():
        yield from uto["track"]
    for train in state["trains"]:
        yield from train["location"]
