"""Where the two legs of a point are too close for vehicles to pass each other."""

from collections.abc import Iterator
from typing import NamedTuple

from rbc.line.model import Leg, Line, Point, Segment, centimetres


class Side(NamedTuple):
    """One leg of a point, from its blades to its fouling point."""

    point: Point
    leg: Leg

    @property
    def other(self) -> "Side":
        return Side(self.point, "right" if self.leg == "left" else "left")


class Fouling:
    def __init__(self, line: Line) -> None:
        self.segments: dict[Side, list[Segment]] = {}
        self._on: dict[Segment, list[tuple[Side, int, int]]] = {}
        for up in (segment for edge in line.edges.values() for segment in edge.segments):
            for tip in (up, up.opposite):
                for way in tip.exits if len(tip.exits) > 1 else ():
                    assert way.point and way.leg
                    self._lay(Side(way.point, way.leg), way.to, centimetres(way.point.fouling))

    def _lay(self, side: Side, segment: Segment, left: int) -> None:
        laid = self.segments.setdefault(side, [])
        if segment in laid:
            return
        laid.append(segment)
        length = segment.length
        self._on.setdefault(segment, []).append((side, 0, min(left, length)))
        self._on.setdefault(segment.opposite, []).append((side, max(length - left, 0), length))
        for way in segment.exits if left > length else ():
            self._lay(side, way.to, left - length)

    def within(self, segment: Segment, low: int, high: int) -> Iterator[tuple[Side, int, int]]:
        """The sides on part of a segment, each from and to, in centimetres along that segment."""
        for side, start, end in self._on.get(segment, ()):
            if start < high and low < end:
                yield side, max(start, low), min(end, high)
