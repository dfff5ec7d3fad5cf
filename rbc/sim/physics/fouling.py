"""Where the legs of a point, or the tracks of a diamond, are too close for vehicles to pass."""

from collections.abc import Iterator
from typing import NamedTuple

from rbc.line.model.graph import DOWN, UP, Diamond, Leg, Line, Point, Segment, centimetres


class Side(NamedTuple):
    """One leg of a point, from its blades to its fouling point, or one track of a diamond."""

    point: Point | Diamond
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
        for diamond in line.diamonds.values():
            first = Side(diamond, "left")
            for side, (edge, offset) in zip((first, first.other), diamond.places, strict=True):
                for segment in (edge.segment_at(offset, UP), edge.segment_at(offset, DOWN)):
                    start = abs(offset - segment.start)
                    self._lay(side, segment, start + centimetres(diamond.fouling), start)

    def _lay(self, side: Side, segment: Segment, end: int, start: int = 0) -> None:
        laid = self.segments.setdefault(side, [])
        if segment in laid:
            return
        laid.append(segment)
        length = segment.length
        back = (side, max(length - end, 0), length - start)
        self._on.setdefault(segment, []).append((side, start, min(end, length)))
        self._on.setdefault(segment.opposite, []).append(back)
        for way in segment.exits if end > length else ():
            self._lay(side, way.to, end - length)

    def within(self, segment: Segment, low: int, high: int) -> Iterator[tuple[Side, int, int]]:
        """The sides on a part of a segment, each with its start and end in centimetres along it."""
        for side, start, end in self._on.get(segment, ()):
            if start < high and low < end:
                yield side, max(start, low), min(end, high)
