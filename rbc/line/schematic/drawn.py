"""Fits a computed layout to the edges that have coordinates of their own."""

from collections import defaultdict
from itertools import pairwise
from math import copysign

from rbc.line.schematic.graph import EAST, WEST, Arc, Node, Part


def fit_to_drawn(part: Part, rows: dict[Arc, float]) -> None:
    """Moves the nodes and the rows of the edges that have no coordinates."""
    fixed: dict[Node, tuple[float, float]] = {}
    for edge, arcs in part.arcs.items():
        for port in (port for arc in arcs for port in (arc.west, arc.east)):
            if edge.draw and not port.node.turn:
                fixed.setdefault(port.node, edge.draw[-1 if port.offset else 0])
    shifts = _shifts(part.nodes, fixed)
    for node, (dx, dy) in shifts.items():
        node.x, node.y = fixed.get(node, (node.x + dx, node.y + dy))

    taken: dict[float, list[tuple[float, float]]] = defaultdict(list)
    for edge in part.arcs:
        for (x0, y0), (x1, y1) in pairwise(edge.draw):
            if y0 == y1:
                taken[round(y0, 1)].append((min(x0, x1), max(x0, x1)))
    for arc, row in rows.items():
        if not arc.edge.draw:
            west, east = sorted((arc.west.node.x, arc.east.node.x))
            row += shifts[arc.west.node][1]
            row = next((n.y for n in (arc.west.node, arc.east.node) if abs(n.y - row) < 1e-6), row)
            step = copysign(1, row - arc.west.node.y or arc.west.side or arc.east.side)
            while any(low < east and west < high for low, high in taken[round(row, 1)]):
                row += step
            taken[round(row, 1)].append((west, east))
            rows[arc] = row


def _shifts(
    nodes: list[Node], fixed: dict[Node, tuple[float, float]]
) -> dict[Node, tuple[float, float]]:
    """A node moves with the nearest fixed one. Between two, the track stretches evenly."""
    shifts = {node: (x - node.x, y - node.y) for node, (x, y) in fixed.items()}
    reached = list(fixed)
    for node in reached:
        for near in [arc.west.node for arc in node.west] + [arc.east.node for arc in node.east]:
            if near not in shifts:
                shifts[near] = shifts[node]
                reached.append(near)
    to_west, to_east = _next_fixed(nodes, fixed, WEST), _next_fixed(nodes, fixed, EAST)
    for node in nodes:
        if node not in fixed and (west := to_west.get(node)) and (east := to_east.get(node)):
            share = (node.x - west.x) / (east.x - west.x)
            dx = shifts[west][0] + (shifts[east][0] - shifts[west][0]) * share
            shifts[node] = dx, shifts[node][1]
    return shifts


def _next_fixed(
    nodes: list[Node], fixed: dict[Node, tuple[float, float]], heading: int
) -> dict[Node, Node]:
    found = {node: node for node in fixed}
    for node in nodes[::-heading]:
        ahead = [found[n] for arc in node.arcs(heading) if (n := arc.port(heading).node) in found]
        if ahead and node not in fixed:
            found[node] = min(ahead, key=lambda each: each.x * heading)
    return found
