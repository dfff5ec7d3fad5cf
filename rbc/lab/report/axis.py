"""Lays the edges of a line along one axis.

The most travelled way through the line comes first, so that its trains are drawn unbroken. What
branches off it follows after a gap, as a strip of its own.
"""

from collections import Counter
from typing import NamedTuple

from rbc.lab.scenario.trace import Trace
from rbc.line.model.graph import DOWN, UP, Edge, Line

_GAP = 26  # between two strips, in the units of the axis


class DrawnEdge(NamedTuple):
    """The part of an edge that is drawn, and where it begins on the axis."""

    low: int
    high: int
    sign: int
    left: float
    strip: int


class Axis:
    def __init__(self, line: Line, shown: list[str], trace: Trace, left: float, width: float):
        extents = _extents(line, shown, trace)
        strips = _strips(extents, Counter(band.edge for band in trace.bands))
        gap = min(_GAP, width / 4 / len(strips)) if strips else 0
        length = sum(high - low for low, high in extents.values())
        self.scale = (width - gap * (len(strips) - 1)) / max(length, 1)  # per centimetre
        self.drawn_edges: dict[Edge, DrawnEdge] = {}
        for number, strip in enumerate(strips):
            for edge, sign in strip:
                low, high = extents[edge]
                self.drawn_edges[edge] = DrawnEdge(low, high, sign, left, number)
                left += (high - low) * self.scale
            left += gap

    def at(self, edge: Edge, offset: int) -> float:
        low, high, sign, left, _ = self.drawn_edges[edge]
        return left + (offset - low if sign == UP else high - offset) * self.scale

    def span(self, edge: Edge, one: int, other: int) -> tuple[float, float]:
        """The left end and the width."""
        return min(self.at(edge, one), self.at(edge, other)), abs(one - other) * self.scale


def _extents(line: Line, shown: list[str], trace: Trace) -> dict[Edge, tuple[int, int]]:
    """The range of each edge that the table shows, or that a vehicle or an authority reaches."""
    offsets: dict[Edge, list[int]] = {edge: [] for edge in line.edges.values()}
    for name in shown:
        for segment in line.vss[name].segments:
            offsets[segment.edge] += segment.start, segment.end
    for band in trace.bands:
        offsets[band.edge] += min(s.low for s in band.samples), max(s.high for s in band.samples)
    for ends in trace.authorities.values():
        for _, place in ends:
            if place:
                offsets[place.edge].append(place.offset)
    return {edge: (min(found), max(found)) for edge, found in offsets.items() if found}


def _strips(
    extents: dict[Edge, tuple[int, int]], use: Counter[Edge]
) -> list[list[tuple[Edge, int]]]:
    remaining = dict.fromkeys(sorted(extents, key=lambda edge: -use[edge]))

    def onward(edge: Edge, sign: int) -> list[tuple[Edge, int]]:
        found: list[tuple[Edge, int]] = []
        while True:
            last = edge.segments[-1] if sign == UP else edge.segments[0].opposite
            ways = [way.to for way in last.exits if way.to.edge in remaining]
            if not ways:
                return found
            best = max(ways, key=lambda segment: use[segment.edge])
            edge, sign = best.edge, best.sign
            del remaining[edge]
            found.append((edge, sign))

    strips = []
    while remaining:
        first = next(iter(remaining))
        del remaining[first]
        ahead, behind = onward(first, UP), onward(first, DOWN)
        strips.append([*((edge, -sign) for edge, sign in reversed(behind)), (first, UP), *ahead])
    return strips
