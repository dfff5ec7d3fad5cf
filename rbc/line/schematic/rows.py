"""Gives each straight track a row.

The aims, in order, are to put legs on their true sides, to have few crossings, and to use few rows.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import accumulate, count
from math import inf
from typing import Generic, TypeVar

from rbc.line.schematic.graph import Arc, Node
from rbc.line.schematic.spread import Gap, spread

_CLEARANCE = 0.25  # beyond each end of a track, so that two on one row do not seem joined
_WIDEST_CROSSOVER = 3.0  # a wider one gets a row of its own
_WRONG_SIDE = 100  # the cost of a leg on the wrong side, in crossings
_CELL = 8.0


@dataclass(slots=True, eq=False)
class _Span:
    west: float
    east: float


@dataclass(slots=True, eq=False)
class _Track(_Span):
    arcs: list[Arc]
    diagonals: list["_Diagonal"] = field(default_factory=list)
    level: float = inf  # orders the tracks from the top; inf until it is placed


@dataclass(slots=True, eq=False)
class _Diagonal(_Span):
    one: _Track
    other: _Track
    side: int  # 1 if `one` belongs below `other`, -1 if above, 0 if either will do

    def seen_from(self, track: _Track) -> tuple[_Track, int]:
        return (self.other, self.side) if track is self.one else (self.one, -self.side)


S = TypeVar("S", bound=_Span)


class _Index(Generic[S]):
    def __init__(self) -> None:
        self._cells: dict[int, list[S]] = defaultdict(list)

    def add(self, span: S) -> None:
        for cell in self._under(span):
            cell.append(span)

    def beside(self, span: _Span) -> set[S]:
        west, east = span.west, span.east
        return {s for cell in self._under(span) for s in cell if s.west < east and west < s.east}

    def _under(self, span: _Span) -> Iterator[list[S]]:
        return (self._cells[n] for n in range(int(span.west // _CELL), int(span.east // _CELL) + 1))


def assign_rows(straights: list[list[Arc]], wide: frozenset[Arc] = frozenset()) -> dict[Arc, float]:
    """Sets each node's y, given its x. A crossover is one diagonal, so its arcs get no row.

    It does get one if it begins with an arc of `wide`, or if another track is in its way.
    """
    tracks = [
        _Track(arcs[0].west.node.x - _CLEARANCE, arcs[-1].east.node.x + _CLEARANCE, arcs)
        for arcs in straights
    ]
    through = {arc.east.node: track for track in tracks for arc in track.arcs[:-1]}
    crossovers = _join_tracks(tracks, through, wide)
    tracks = [track for track in tracks if track not in crossovers]
    placed = _stack(tracks)
    if blocked := {
        track.arcs[0] for track, diagonal in crossovers.items() if _is_blocked(diagonal, placed)
    }:
        return assign_rows(straights, wide | blocked)
    tracks.sort(key=lambda track: track.level)
    rows = {arc: row for track, row in spread(tracks, _gaps(tracks)).items() for arc in track.arcs}
    for arc, row in rows.items():
        for node in (arc.west.node, arc.east.node):
            if node.turn:
                node.y = sum(rows[each] for each in node.west + node.east) / 2
            elif node not in through:
                node.y = row
    for node, track in through.items():
        if track not in crossovers:
            node.y = rows[track.arcs[0]]
    for track in crossovers:
        west, east = track.arcs[0].west.node, track.arcs[-1].east.node
        for arc in track.arcs[:-1]:
            node = arc.east.node
            node.y = west.y + (east.y - west.y) * (node.x - west.x) / (east.x - west.x)
    return rows


def _is_blocked(diagonal: _Diagonal, placed: _Index[_Track]) -> bool:
    upper, lower = sorted((diagonal.one.level, diagonal.other.level))
    return any(upper < track.level < lower for track in placed.beside(diagonal))


def _join_tracks(
    tracks: list[_Track], through: dict[Node, _Track], wide: frozenset[Arc]
) -> dict[_Track, _Diagonal]:
    """Joins the tracks by diagonals, and returns the crossovers, which are only a diagonal."""

    def diagonal(one: _Track, other: _Track, west: float, east: float, side: int) -> _Diagonal:
        made = _Diagonal(west, east, one, other, side)
        if one is not other:
            for track in (one, other):
                track.diagonals.append(made)
                track.west, track.east = min(track.west, west), max(track.east, east)
        return made

    crossovers = {}
    turns: dict[Node, _Track] = {}
    for track in tracks:
        west, east = track.arcs[0].west, track.arcs[-1].east
        if (
            west.side == -east.side != 0
            and track.arcs[0] not in wide
            and through[west.node] is not through[east.node]
            and east.node.x - west.node.x <= _WIDEST_CROSSOVER
            and not any(len(a.east.node.west + a.east.node.east) > 2 for a in track.arcs[:-1])
        ):
            ends = through[east.node], through[west.node]
            crossovers[track] = diagonal(*ends, west.node.x, east.node.x, west.side)
            continue
        for (node, _, side), x in ((west, west.node.x), (east, east.node.x - _CLEARANCE)):
            if side or node.turn:
                other = through[node] if side else turns.setdefault(node, track)
                diagonal(track, other, x, x + _CLEARANCE, side)
    return crossovers


def _stack(tracks: list[_Track]) -> _Index[_Track]:
    """Places the tracks from the longest outwards, each at the level where it costs least."""
    placed, diagonals = _Index[_Track](), _Index[_Diagonal]()
    serial = count()
    root = max(tracks, key=lambda track: (not track.arcs[0].returns, track.east - track.west))
    queue = [(0.0, next(serial), root, root)]
    while queue:
        _, _, track, parent = heappop(queue)
        if track.level != inf:
            continue
        while (level := 0.0 if track is root else _level(track, parent, placed, diagonals)) is None:
            ranks = {old: n for n, old in enumerate(sorted({t.level for t in tracks} - {inf}))}
            for each in tracks:
                each.level = ranks.get(each.level, inf)
        track.level = level
        placed.add(track)
        for diagonal in track.diagonals:
            other, _ = diagonal.seen_from(track)
            if other.level == inf:
                heappush(queue, (other.west - other.east, next(serial), other, track))
            else:
                diagonals.add(diagonal)
    return placed


def _level(
    track: _Track, parent: _Track, placed: _Index[_Track], diagonals: _Index[_Diagonal]
) -> float | None:
    """Returns None if the best place lies between two levels with no float between them."""
    levels = sorted({other.level for other in placed.beside(track)})
    rank = {level: n for n, level in enumerate(levels)}
    steps = [0] * (len(levels) + 1)  # what place n, just above levels[n], costs more than n - 1
    for diagonal in track.diagonals:
        other, side = diagonal.seen_from(track)
        if other.level != inf:
            steps[rank[other.level] + 1] -= side * _WRONG_SIDE
            for crossed in placed.beside(diagonal) - {other}:
                steps[rank[crossed.level] + 1] += 1 if crossed.level > other.level else -1
    for diagonal in diagonals.beside(track):
        upper, lower = sorted((diagonal.one.level, diagonal.other.level))
        steps[rank[upper] + 1] += 1
        steps[rank[lower] + 1] -= 1
    below = rank[parent.level] + 1
    costs = list(accumulate(steps))
    best = min(range(len(costs)), key=lambda n: (costs[n], abs(n - below + 0.25)))
    upper = levels[best - 1] if best else levels[0] - 2
    lower = levels[best] if best < len(levels) else levels[-1] + 2
    middle = (upper + lower) / 2
    return middle if upper < middle < lower else None


def _gaps(tracks: list[_Track]) -> Iterator[Gap[_Track]]:
    """Keeps each track a row below those that lie above it or are joined to it from above."""
    starts = [-inf]
    lowest: list[_Track | None] = [None]  # so far, from each start to the next
    for track in tracks:
        first, last = bisect_right(starts, track.west) - 1, bisect_left(starts, track.east)
        yield from (Gap(above, track, 1, 1) for above in lowest[first:last] if above)
        starts[first + 1 : last] = track.west, track.east
        lowest[first + 1 : last] = track, lowest[last - 1]
        for diagonal in track.diagonals:
            other, _ = diagonal.seen_from(track)
            if other.level < track.level:
                yield Gap(other, track, 1, 0)
