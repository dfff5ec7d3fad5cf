"""What the interlocking has said. Whatever it has not said is in its restrictive state."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from rbc.line.model.graph import Exit, Leg, Point, Route, Segment, Ttd


@dataclass(slots=True)
class Wayside:
    free: set[Ttd | None] = field(default_factory=set)  # never holds None: no TTD is never free
    freed_at: dict[Ttd, float] = field(default_factory=dict)  # when each last became free
    points: dict[Point, Leg] = field(default_factory=dict)  # those that are detected
    routes: dict[Route, Literal["set", "call_on"]] = field(default_factory=dict)
    # Each route's state as last reported, whatever has become of the link since, and the place of
    # that change in the order of all changes.
    reports: dict[Route, tuple[str, int]] = field(default_factory=dict)
    given_back: dict[Route, None] = field(default_factory=dict)  # cancelled, and not yet unset
    # Under Plan Execution: the points that take a command now, and those that are carrying one out.
    controlled: set[Point] = field(default_factory=set)
    moving: dict[Point, Leg] = field(default_factory=dict)
    touched: dict[Point | Ttd, None] = field(default_factory=dict)  # by the event in hand
    _changes: int = 0

    def free_since(self, ttd: Ttd) -> float:
        """Gives the time at which a TTD became free, or inf if it is not free."""
        return self.freed_at[ttd] if ttd in self.free else inf

    def is_call_on(self, route: Route | None) -> bool:
        return route is not None and self.routes.get(route) == "call_on"

    def command(self, point: Point, leg: Leg) -> None:
        self.points.pop(point, None)
        self.moving[point], self.touched[point] = leg, None

    def report_point(self, point: Point, leg: Leg | None) -> bool:
        """Takes the report of a point, and gives True if that is a change.

        A moving point counts only in the position that was commanded (WP13 REQ-0062).
        """
        if leg == self.points.get(point) or self.moving.get(point, leg) != leg:
            return False
        self.moving.pop(point, None)
        self.points.pop(point, None)
        self.points |= {point: leg} if leg else {}
        self.touched[point] = None
        return True

    def report_route(self, route: Route, state: Literal["set", "call_on", "unset"]) -> None:
        if self.reports.get(route, ("unset", 0))[0] != state:
            self._changes += 1
            self.reports[route] = (state, self._changes)
        if state == "unset":
            self.routes.pop(route, None)
        else:
            self.routes[route] = state

    def is_in_doubt(self, route: Route) -> bool:
        """Whether a route counts as unset only because its state is not known."""
        return route not in self.routes and self.reports.get(route, ("unset", 0))[0] != "unset"

    def changed_after(self, route: Route, others: Iterable[Route]) -> bool:
        order = self.reports[route][1]
        return all(self.reports[other][1] <= order for other in others if other in self.reports)

    def ways_on(self, segment: Segment) -> Iterator[Segment]:
        """Where a vehicle can get to from here.

        It can run through trailing points however they lie, and then back into their other leg.
        """
        for way in segment.exits:
            if len(segment.exits) > 1:
                if self._may_lie(way):
                    yield way.to
            else:
                yield way.to
                back = way.to.opposite.exits if way.point else ()
                yield from (x.to for x in back if x.leg != way.leg and self._may_lie(x))

    def _may_lie(self, way: Exit) -> bool:
        return way.point is None or self.points.get(way.point, way.leg) == way.leg
