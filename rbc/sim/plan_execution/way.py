"""One train's way, from its rear end to the end of its routes, as centimetres along a path."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from rbc.line import parse_place
from rbc.line.model.graph import Leg, Point, Route, Segment, centimetres
from rbc.line.model.path import Path
from rbc.line.model.region import Region
from rbc.line.model.stretches import path_text
from rbc.sim.plan_execution.rbc_view import LocatedTrain, RbcView

Span = tuple[int, int]


class Passing(NamedTuple):
    """A point on the way. From `start` to `end` a train fouls its other leg."""

    point: Point
    leg: Leg
    at: int
    start: int
    end: int


class Way:
    def __init__(self, view: RbcView, train: LocatedTrain, routes: list[Route]) -> None:
        self.path = path = Path(train.under[0].segment)
        for piece in train.under[1:]:
            if piece.start == 0:
                path.append(piece.segment)
        self.rear = train.under[0].start
        self.front = path.end - path.last.length + train.under[-1].end
        for segment in _onward(view, path.last, [s for r in routes for s in r.segments]):
            path.append(segment)
        least, most = (
            path.find(parse_place(view.line, train.position[key]), self.rear, path.end)
            for key in ("min_front", "max_front")
        )
        self.min_front = self.rear if least is None else least
        self.max_front = path.end if most is None else most
        self.granted_end = self._end_of(Region(train.granted("extent")))
        self.granted_buffer_end = max(
            self.granted_end, self._end_of(Region(train.granted("risk_buffer")))
        )

    def _end_of(self, region: Region) -> int:
        return max((end for _, end in self.spans(region)), default=0)

    def _run(self) -> Iterator[tuple[int, Segment]]:
        return self.path.between(0, self.path.end)

    def spans(self, region: Region) -> list[Span]:
        return joined((at + a, at + b) for at, s in self._run() for a, b in region.on(s))

    def is_followed_by(self, other: LocatedTrain) -> bool:
        """Whether another train faces the same way, with its estimated front end in rear."""
        last = other.under[-1]
        at = self.path.start_of(last.segment, self.front)
        return at is not None and at + last.end < self.front

    def start_of(self, route: Route) -> int | None:
        return self.path.start_of(route.segments[0], self.front)

    def passings(self) -> list[Passing]:
        found = []
        for (_, segment), (at, onward) in pairwise(self._run()):
            for way in segment.exits:
                if way.to is onward and way.point and way.leg:
                    fouling = centimetres(way.point.fouling)
                    start = at if len(segment.exits) > 1 else at - fouling
                    found.append(Passing(way.point, way.leg, at, start, start + fouling))
        return found

    def text(self, start: int, end: int) -> list[str]:
        return path_text(self.path, start, end)

    def modes(self, end: int, on_sight: list[Span]) -> list[dict[str, Any]]:
        marks = [self.rear, *(min(at, end) for span in on_sight for at in span), end]
        return [
            {"track": self.text(a, b), "mode": "OS" if index % 2 else "FS"}
            for index, (a, b) in enumerate(pairwise(marks))
            if a < b
        ]

    def speeds(self, end: int, slow: list[Span], kmh: int) -> list[dict[str, Any]]:
        """The speeds of the line, but at most `kmh` on the `slow` spans."""
        steps = {at + offset: speed for at, s in self._run() for offset, speed in s.speeds}
        marks = {*steps, *(at for span in slow for at in span)}
        sections = []
        for a, b in pairwise([self.rear, *sorted(m for m in marks if self.rear < m < end), end]):
            speed = steps[max(at for at in steps if at <= a)]
            if any(low <= a < high for low, high in slow):
                speed = min(speed, kmh)
            sections.append({"track": self.text(a, b), "speed": speed})
        return sections


def _onward(view: RbcView, last: Segment, planned: list[Segment]) -> list[Segment]:
    """The segments after `last`. Up to its routes, a train follows the points as they lie."""
    lead: list[Segment] = []
    while last not in planned:
        ways = [way.to for way in last.exits if way.to in planned] or [
            way.to
            for way in last.exits
            if len(last.exits) == 1 or (way.point and view.points[way.point.id] == way.leg)
        ]
        if not ways or ways[0] in lead:
            return []
        lead.append(last := ways[0])
    for segment in planned[planned.index(last) + 1 :]:
        if segment.vss is None or all(way.to is not segment for way in last.exits):
            break
        lead.append(last := segment)
    return lead


def joined(spans: Iterable[Span], gap: int = 0) -> list[Span]:
    found: list[Span] = []
    for start, end in sorted(spans):
        if found and start <= found[-1][1] + gap:
            found[-1] = (found[-1][0], max(found[-1][1], end))
        else:
            found.append((start, end))
    return found


def without(spans: list[Span], holes: list[Span]) -> list[Span]:
    for low, high in holes:
        parts = (part for a, b in spans for part in ((a, min(b, low)), (max(a, high), b)))
        spans = [(a, b) for a, b in parts if a < b]
    return spans
