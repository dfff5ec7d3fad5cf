"""The scale of the diagram, and the polyline of an edge."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import copysign, dist
from typing import NamedTuple

from rbc.line.model.graph import Edge
from rbc.line.schematic.graph import Arc

_DIAGONAL = 0.4
_GOLDEN = 0.618034  # its multiples spread evenly between whole numbers
_ORDINARY = 400  # metres that are 1 wide
_NARROWEST, _WIDEST = 0.6, 3.0


class Vertex(NamedTuple):
    offset: int  # cm on the edge
    x: float
    y: float  # rows, downwards
    chainage: float  # metres


class Scale(NamedTuple):
    """The VSS borders on a part of an edge, each with the width from the first."""

    offsets: list[float]
    widths: list[float]


class Mark(NamedTuple):
    """A place on an edge and its coordinates, before the offset is rounded."""

    offset: float
    x: float
    y: float


def scale(edge: Edge, start: float, end: float, bends: tuple[bool, bool] = (False, False)) -> Scale:
    """A bend at an end gets room of its own, so that it takes none from a label."""
    low, high = sorted((start, end))
    borders = [a.end for a, b in pairwise(edge.segments) if a.vss is not b.vss]
    offsets = [low, *borders[bisect_right(borders, low) : bisect_left(borders, high)], high]
    if start > end:
        offsets.reverse()
    widths = [
        min(max((abs(b - a) / 100 / _ORDINARY) ** (1 / 3), _NARROWEST), _WIDEST)
        for a, b in pairwise(offsets)
    ]
    widths[0] += _DIAGONAL * bends[0]
    widths[-1] += _DIAGONAL * bends[1]
    return Scale(offsets, [0, *accumulate(widths)])


def arc_marks(arc: Arc, row: float | None, along: Scale) -> list[Mark]:
    """Draws an arc along its row, with a diagonal to each end that lies on another row."""
    west, east = arc.west.node, arc.east.node
    shape = [(west.x, west.y), (east.x, east.y)]
    width = east.x - west.x
    if row is None or not width:
        return _marks(shape, [0, 1], along)
    if row != east.y:
        shape.insert(1, (east.x - _bend(row, east.y, width), row))
    if row != west.y:
        shape.insert(1, (west.x + _bend(row, west.y, width), row))
    return _marks(shape, [(x - west.x) / width for x, _ in shape], along)


def _bend(row: float, to: float, room: float) -> float:
    """Diagonals that pass over rows differ in slope, so that no two run along each other."""
    extra = min(row, to) * _GOLDEN % 1 / 10 if abs(row - to) > 1 else 0
    return copysign(min(_DIAGONAL + extra, abs(room) * 0.49), room)


def drawn_marks(edge: Edge) -> list[Mark]:
    lengths = [0, *accumulate(dist(a, b) for a, b in pairwise(edge.draw))]
    return _marks(edge.draw, [n / lengths[-1] for n in lengths], scale(edge, 0, edge.length))


def _marks(shape: Sequence[tuple[float, float]], shares: list[float], along: Scale) -> list[Mark]:
    """The corners of a shape, each at its share of the way, and the VSS borders between them."""
    borders = [width / along.widths[-1] for width in along.widths]
    marks = [Mark(along.offsets[0], *shape[0])]
    n = 1
    for ((x0, y0), (x1, y1)), (begin, end) in zip(pairwise(shape), pairwise(shares), strict=True):
        while borders[n] < end - 1e-9:
            if borders[n] > begin + 1e-9:
                share = (borders[n] - begin) / (end - begin)
                marks.append(Mark(along.offsets[n], x0 + (x1 - x0) * share, y0 + (y1 - y0) * share))
            n += 1
        short = (borders[n] - end) / (borders[n] - borders[n - 1])
        offset = along.offsets[n] - (along.offsets[n] - along.offsets[n - 1]) * short
        marks.append(Mark(offset, x1, y1))
    return marks


def vertices(edge: Edge, arcs: list[Arc], marks: list[Mark]) -> list[Vertex]:
    """Adds the chainage to the marks, and gives each its own offset if the edge is long enough."""
    offsets = [round(mark.offset) for mark in marks]
    if edge.length >= len(marks) - 1:
        for n in range(1, len(marks)):
            room = edge.length - (len(marks) - 1 - n)
            offsets[n] = min(max(offsets[n], offsets[n - 1] + 1), room)
    if any(arc.returns for arc in arcs):
        # The distance runs on round a ring, and jumps where the ring closes.
        ports = (port for arc in arcs for port in (arc.west, arc.east) if not port.node.turn)
        known = max(ports, key=lambda port: port.node.chainage)
        chainages = [known.node.chainage + abs(at - known.offset) / 100 for at in offsets]
    else:
        chainages = [
            _chainage(arcs[0] if 2 * at <= edge.length else arcs[-1], at) for at in offsets
        ]
    return [Vertex(at, m.x, m.y, c) for at, m, c in zip(offsets, marks, chainages, strict=True)]


def _chainage(arc: Arc, offset: int) -> float:
    share = (offset - arc.west.offset) / (arc.east.offset - arc.west.offset)
    return arc.west.node.chainage * (1 - share) + arc.east.node.chainage * share
