"""How far a train may go now, and in which mode, before anything is sent."""

from bisect import bisect_left
from collections.abc import Hashable, Iterator
from math import inf
from operator import attrgetter
from typing import Literal, NamedTuple

from msgspec import Struct, field

from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Hold
from rbc.line.model.graph import BaliseGroup, Route, Segment
from rbc.trains.train import PLAIN, Authority, Ending, Leaders

Obstacle = Hashable  # a VSS, a route, a point, or something of a procedure's
NO_TRACK = Reason(Cause.EXTENT, "there is no known track ahead of it")
_START, _ROUTE = attrgetter("start"), attrgetter("route")


class Question(NamedTuple):
    """Something that the settings leave to the dispatcher."""

    about: Literal["integrity", "occupied", "unknown"]
    route: Route | None = None


class Plan(Struct):
    start: int
    limit: int
    granted: int  # how far the train may go already, without its overlap; else `start`
    holds: list[Hold] = field(default_factory=list)
    on_sight: list[tuple[int, int]] = field(default_factory=list)
    end: int | None = None  # of authority, if not `danger_point` in rear of the limit
    permitted_end: int | None = None  # of a permission's extent: `end` again after a cut beyond it
    ending: Ending = PLAIN
    speeds: list[tuple[int, int]] = field(default_factory=list)  # if not those of the line
    reason: Reason = NO_TRACK
    on_sight_causes: list[tuple[int, Cause]] = field(default_factory=list)  # each up to a place
    first_route: tuple[int, Route] | None = None  # and where it begins
    route_ends: bool = False  # it stops because no route is set further on
    exit: Segment | None = None  # outside the area, if nothing else keeps the train from that
    halt: bool = False  # it ends where the train has to stop in any case
    question: Question | None = None
    obstacles: list[Obstacle] = field(default_factory=list)  # a change in one may let it go on
    replan_at: float = inf  # a place of the front end
    replan_after: BaliseGroup | None = None  # when it reports another LRBG than this
    shown: str = ""  # why the authority ends where it does, once the plan has been acted on
    unsure_to: float = -inf  # up to here, a train that is taken to follow it may be ahead
    leaders: Leaders = field(default_factory=dict)

    @property
    def without_overlap(self) -> int:
        return self.end if self.ending.overlap and self.end is not None else self.limit

    def run(self) -> Iterator[tuple[int, Segment]]:
        return ((hold.start, hold.segment) for hold in self.holds)

    def holds_before(self, at: int) -> list[Hold]:
        """Gives the holds that begin in rear of a place."""
        return self.holds[: bisect_left(self.holds, at, key=_START)]

    def routes(self) -> Iterator[Route]:
        return filter(None, dict.fromkeys(map(_ROUTE, self.holds)))

    @property
    def ending_route(self) -> Route | None:
        """The route at whose end the plan ends, if any."""
        last = self.holds[-1] if self.holds else None
        if last and last.route and last.end == self.limit:
            return last.route if last.segment is last.route.segments[-1] else None
        return None

    @property
    def ends_on_sight(self) -> bool:
        return bool(self.on_sight) and self.on_sight[-1][1] >= self.limit

    def cut(self, limit: int, reason: Reason) -> None:
        if limit < self.limit:
            limit = min(limit, self.without_overlap)  # part of an overlap is no place to run to
            self.limit, self.reason, self.route_ends = limit, reason, False
            self.end, self.ending, self.halt, self.exit = None, PLAIN, False, None
            self.holds = self.holds_before(limit)
            if self.on_sight:
                self.on_sight = [(a, min(b, limit)) for a, b in self.on_sight if a < limit]

    def keep_within(self, current: Authority, reason: Reason) -> None:
        """Cuts the plan to give no more than the train has."""
        if self.limit >= current.limit and self.without_overlap >= current.without_overlap:
            ending = current.ending._replace(
                shunting=current.ending.shunting & self.ending.shunting
            )
            self.end, self.ending = None, PLAIN
            self.cut(current.limit, reason)
            self.end, self.ending = current.end, ending
        else:
            self.cut(current.without_overlap, reason)

    def add_on_sight(self, start: int, end: int, cause: Cause) -> None:
        start, end = max(start, self.holds[0].start), min(end, self.limit)
        if start >= end:
            return
        joined = [(a, b) for a, b in self.on_sight if a <= end and start <= b]
        whole = (min([start, *(a for a, _ in joined)]), max([end, *(b for _, b in joined)]))
        self.on_sight = sorted([*(span for span in self.on_sight if span not in joined), whole])
        self.on_sight_causes.append((end, cause))
        self.on_sight_causes.sort()

    def cause_at(self, at: int) -> Cause:
        """Why the plan does not give Full Supervision beyond a place."""
        causes = (cause for end, cause in self.on_sight_causes if at < min(end, self.limit))
        return next(causes, self.reason.cause)

    def border_before(self, at: int) -> int:
        """The last VSS border up to `at`, or the beginning of the plan."""
        border = self.holds[0].start if self.holds else self.start
        for before, hold in zip(self.holds, self.holds[1:], strict=False):
            if hold.start <= at and hold.segment.vss is not before.segment.vss:
                border = hold.start
        return border
