"""Where a track diagram draws each edge, as on a signaller's panel.

An ordinary VSS is about 1 wide, and parallel tracks are one row apart. Short sections are widened
and long ones compressed, so `chainage` gives the real distance from west to east.
"""

from itertools import combinations
from math import inf

from rbc.line.model.graph import Edge, Line
from rbc.line.schematic.drawn import fit_to_drawn
from rbc.line.schematic.graph import Arc, Node, Part, parts
from rbc.line.schematic.polyline import Mark, Scale, Vertex, arc_marks, drawn_marks, scale, vertices
from rbc.line.schematic.rows import assign_rows
from rbc.line.schematic.spread import Gap, spread
from rbc.line.schematic.tracks import straight_tracks

__all__ = ["Vertex", "schematic"]

_BETWEEN_PARTS = 2  # rows
_BETWEEN_TURNS = 0.8
_NEARBY = 8


def schematic(line: Line) -> dict[Edge, list[Vertex]]:
    """Returns each edge as a polyline from its start to its end."""
    laid: dict[Edge, list[Vertex]] = {}
    bottom: float | None = None
    for part in parts(line):
        rows, scales = _lay_out(part)
        if any(edge.draw for edge in part.arcs):
            fit_to_drawn(part, rows)
        elif bottom is not None:
            rows = {arc: row + bottom + _BETWEEN_PARTS for arc, row in rows.items()}
            for node in part.nodes:
                node.y = node.y + bottom + _BETWEEN_PARTS
        for edge, arcs in part.arcs.items():
            marks = drawn_marks(edge) if edge.draw else _marks(arcs, rows, scales)
            laid[edge] = vertices(edge, arcs, marks)
            lowest = max(mark.y for mark in marks)
            bottom = lowest if bottom is None else max(bottom, lowest)
    return {edge: laid[edge] for edge in line.edges.values()}


def _lay_out(part: Part) -> tuple[dict[Arc, float], dict[Arc, Scale]]:
    arcs = [arc for each in part.arcs.values() for arc in each]
    real = [
        Gap(a.west.node, a.east.node, a.metres, a.metres) for a in arcs if _is_measured(a, part)
    ]
    for node, chainage in spread(part.nodes, real).items():
        node.chainage = chainage
    tracks = straight_tracks(part.nodes)
    scales = {}
    for track in tracks:
        for arc in track:
            west, east = arc.west, arc.east
            bends = (
                west.node.turn or (arc is track[0] and west.side != 0),
                east.node.turn or (arc is track[-1] and east.side != 0),
            )
            scales[arc] = scale(arc.edge, west.offset, east.offset, bends)
    widths = [Gap(a.west.node, a.east.node, scales[a].widths[-1], a.metres) for a in arcs]
    rows = _place(part.nodes, widths, tracks)
    order, nested = _nest_turns(part.nodes, rows)
    return _place(order, widths + nested, tracks) if nested else rows, scales


def _place(order: list[Node], gaps: list[Gap[Node]], tracks: list[list[Arc]]) -> dict[Arc, float]:
    for node, x in spread(order, gaps).items():
        node.x = x
    return assign_rows(tracks)


def _nest_turns(nodes: list[Node], rows: dict[Arc, float]) -> tuple[list[Node], list[Gap[Node]]]:
    """Returns an order and gaps that put each turn outside the nearby turns that it spans."""
    spans = {n: sorted(rows[arc] for arc in n.west + n.east) for n in nodes if n.turn}
    turns = sorted(spans, key=lambda node: spans[node][1] - spans[node][0])
    western, eastern = [n for n in turns if n.east], [n for n in turns if n.west]
    gaps = [
        Gap(*((inner, outer) if inner.west else (outer, inner)), _BETWEEN_TURNS, inf)
        for side in (western, eastern)
        for inner, outer in combinations(side, 2)
        if abs(inner.x - outer.x) < _NEARBY and spans[outer][0] < inner.y < spans[outer][1]
    ]
    return western[::-1] + [node for node in nodes if not node.turn] + eastern, gaps


def _is_measured(arc: Arc, part: Part) -> bool:
    """The edge that closes a ring leads back to a lower chainage, so it sets none."""
    return not any(each.returns for each in part.arcs[arc.edge])


def _marks(arcs: list[Arc], rows: dict[Arc, float], scales: dict[Arc, Scale]) -> list[Mark]:
    marks: list[Mark] = []
    for arc in arcs:
        more = arc_marks(arc, rows.get(arc), scales[arc])
        marks[-1:] = more if arc.west.offset < arc.east.offset else more[::-1]
    return marks
