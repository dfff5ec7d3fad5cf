"""Where a track diagram draws each edge."""

from typing import NamedTuple

from rbc.line.model import Edge, Line, Segment


class Knot(NamedTuple):
    offset: int  # cm on the edge
    x: float
    y: float  # rows, downwards
    chainage: float  # metres


def schematic(line: Line) -> dict[Edge, list[Knot]]:
    """Each edge as a polyline from its start to its end."""
    drawn: dict[Edge, list[Knot]] = {}
    for first in line.edges.values():
        todo: list[tuple[Segment, float, float, float]] = [(first.segments[0], 0, len(drawn), 0)]
        while todo:
            entry, x, y, metres = todo.pop()
            edge = entry.edge
            if edge in drawn:
                continue
            width, far = len(edge.segments), metres + edge.length / 100
            knots = [Knot(entry.start, x, y, metres)]
            knots.append(Knot(edge.length - entry.start, x + width, y, far))
            drawn[edge] = sorted(knots)
            last = edge.segments[0].opposite if entry.start else edge.segments[-1]
            todo += [(way.to, x + width, y + n, far) for n, way in enumerate(last.exits)]
    return drawn
