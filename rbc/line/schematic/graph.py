"""Each connected part of a line as a graph whose arcs all run from west to east.

An edge that closes a ring or a reversing loop cannot run one way. It is folded into several arcs,
which meet at *turns*.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import accumulate, count
from typing import NamedTuple

from rbc.line.model.graph import DOWN, Edge, Exit, Line

EAST, WEST = 1, -1
_STUB = 0.2  # of a ring's closing edge, before it turns back


@dataclass(slots=True, eq=False)
class Node:
    turn: bool = False
    west: list["Arc"] = field(default_factory=list)
    east: list["Arc"] = field(default_factory=list)
    x: float = 0
    y: float = 0
    chainage: float = 0

    def arcs(self, heading: int) -> list["Arc"]:
        return self.east if heading == EAST else self.west


class Port(NamedTuple):
    """One end of an arc."""

    node: Node
    offset: float
    side: int = 0  # of a point's leg: -1 if it lies above the other, 1 if below


@dataclass(slots=True, eq=False)
class Arc:
    edge: Edge
    west: Port
    east: Port
    number: int  # of its edge in the file
    returns: bool = False  # the way back of a ring

    def port(self, heading: int) -> Port:
        return self.east if heading == EAST else self.west

    @property
    def metres(self) -> float:
        return abs(self.east.offset - self.west.offset) / 100


class Part(NamedTuple):
    nodes: list[Node]  # every arc leads forwards in this list
    arcs: dict[Edge, list[Arc]]  # from the edge's start to its end


class _End(NamedTuple):
    edge: Edge
    offset: int

    def other(self) -> "_End":
        return _End(self.edge, self.edge.length - self.offset)

    def exits(self) -> tuple[Exit, ...]:
        return (self.edge.segments[-1] if self.offset else self.edge.segments[0].opposite).exits

    def junction(self) -> dict["_End", int]:
        """Returns the ends that meet here, with 1 if they leave the way this one does, else -1."""
        across = [_entered(way) for way in self.exits()]
        beside = [_entered(way) for way in across[0].exits()] if across else [self]
        return dict.fromkeys(beside, 1) | dict.fromkeys(across, -1)

    def port(self, node: Node, heading: int) -> Port:
        exits = self.exits()
        leg = exits[0].leg if len(exits) == 1 else None
        return Port(node, self.offset, {"left": -heading, "right": heading, None: 0}[leg])


def _entered(way: Exit) -> _End:
    return _End(way.to.edge, way.to.edge.length if way.to.sign == DOWN else 0)


def parts(line: Line) -> Iterator[Part]:
    """Yields the parts, those with a drawn edge first.

    A part's first edge runs east, unless it is drawn running west.
    """
    numbers = {edge: number for number, edge in enumerate(line.edges.values())}
    done: set[Edge] = set()
    for first in sorted(numbers, key=lambda edge: not edge.draw):
        if first not in done:
            westward = first.draw and first.draw[-1][0] < first.draw[0][0]
            part = _fold(*_orient(first, WEST if westward else EAST), numbers)
            done.update(part.arcs)
            yield part


def _orient(first: Edge, heading: int) -> tuple[dict[_End, tuple[Port, int]], dict[Node, float]]:
    """Returns the way in which each end leaves its node, and roughly how far east each node is.

    The search takes the nearest first, so that a ring or a reversing loop closes at its far side.
    """
    ends: dict[_End, tuple[Port, int]] = {}
    easting: dict[Node, float] = {}
    serial = count()
    queue = [(0, next(serial), _End(first, 0), heading, 0)]
    while queue:
        distance, _, reached, heading, at = heappop(queue)
        if reached in ends:
            continue
        node = Node()
        easting[node] = at
        for end, sense in reached.junction().items():
            leaves, length = heading * sense, end.edge.length
            ends[end] = end.port(node, leaves), leaves
            onward = (end.other(), -leaves, at + leaves * length)
            heappush(queue, (distance + length, next(serial), *onward))
    return ends, easting


def _fold(
    ends: dict[_End, tuple[Port, int]], easting: dict[Node, float], numbers: dict[Edge, int]
) -> Part:
    arcs: dict[Edge, list[Arc]] = {}
    for edge in sorted({end.edge for end in ends}, key=numbers.__getitem__):
        (start, heading), (end, back) = ends[_End(edge, 0)], ends[_End(edge, edge.length)]
        pairs = [(start, end)]
        if heading == back:
            turn = Port(Node(turn=True), edge.length / 2)
            easting[turn.node] = easting[start.node] + heading * turn.offset
            pairs = [(start, turn), (end, turn)]
        arcs[edge] = [
            _attach(
                Arc(edge, a, b, numbers[edge])
                if heading == EAST
                else Arc(edge, b, a, numbers[edge])
            )
            for a, b in pairs
        ]

    waiting = {node: len(node.west) for node in easting}
    ready = [node for node in easting if not node.west]
    westmost = iter(_ring_order(easting))
    order: list[Node] = []
    first_turns: list[Node] = []
    last_turns: list[Node] = []
    while waiting:
        if not ready:  # all that is left lies on a ring or beyond one
            node = next(node for node in westmost if node in waiting)
            for arc in [arc for arc in node.west if arc.west.node in waiting]:
                folded = _fold_ring(arc)
                first_turns.append(folded[1].west.node)
                last_turns.append(folded[1].east.node)
                index = arcs[arc.edge].index(arc)
                rising = arc.west.offset < arc.east.offset
                arcs[arc.edge][index : index + 1] = folded if rising else folded[::-1]
            ready.append(node)
        node = ready.pop()
        del waiting[node]
        order.append(node)
        for arc in node.east:
            if (after := arc.east.node) in waiting:
                waiting[after] -= 1
                if not waiting[after]:
                    ready.append(after)
    return Part(first_turns + order + last_turns, arcs)


def _ring_order(easting: dict[Node, float]) -> list[Node]:
    """Returns the nodes on rings, starting after the best cut: a long gap with few tracks."""
    degree = {(node, way): len(node.arcs(way)) for node in easting for way in (EAST, WEST)}
    ring = dict(easting)
    loose = [node for node in ring if not (node.west and node.east)]
    for node in loose:
        if ring.pop(node, None) is not None:
            for way in (EAST, WEST):
                for arc in node.arcs(way):
                    degree[arc.port(way).node, -way] -= 1
                    if not degree[arc.port(way).node, -way]:
                        loose.append(arc.port(way).node)
    if not ring:
        return []
    around = max(
        ring[node] + arc.metres * 100 - ring[arc.east.node]
        for node in ring
        for arc in node.east
        if arc.east.node in ring
    )
    nodes = sorted(ring, key=lambda node: ring[node] % around)
    tracks = list(accumulate(degree[node, EAST] - degree[node, WEST] for node in nodes))
    fewest = min(tracks)

    def score(n: int) -> float:
        return (ring[nodes[n]] - ring[nodes[n - 1]]) % around / (tracks[n - 1] - fewest + 1) ** 4

    cut = max(range(len(nodes)), key=score)
    return nodes[cut:] + nodes[:cut]


def _fold_ring(arc: Arc) -> list[Arc]:
    """Replaces an arc by three: east to a turn, back west to a turn, and east to its end."""
    arc.west.node.east.remove(arc)
    arc.east.node.west.remove(arc)
    stub = (arc.east.offset - arc.west.offset) * _STUB
    east = Port(Node(turn=True), arc.west.offset + stub)
    west = Port(Node(turn=True), arc.east.offset - stub)
    return [
        _attach(Arc(arc.edge, arc.west, east, arc.number)),
        _attach(Arc(arc.edge, west, east, arc.number, returns=True)),
        _attach(Arc(arc.edge, west, arc.east, arc.number)),
    ]


def _attach(arc: Arc) -> Arc:
    arc.west.node.east.append(arc)
    arc.east.node.west.append(arc)
    return arc
