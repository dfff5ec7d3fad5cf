"""The places where this RBC's track meets a neighbour's."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise

from protocol import handover as wire
from rbc.handover.links import Link
from rbc.line.model.graph import Line, Piece, RbcArea, Segment, Vss
from rbc.line.model.overlay import pieces_beyond
from rbc.line.model.path import Path


@dataclass(slots=True, eq=False, frozen=True)
class Border:
    link: Link
    inward: Segment  # the first one in this area
    outward: Segment  # the first one in the neighbour's
    number: int  # by which the neighbour knows it

    def __str__(self) -> str:
        return str(self.inward.place(0))

    def track(self, distance: int) -> list[tuple[Piece, int]]:
        """Gives the track from here into this area, by every leg.

        Each piece comes with the distance to its start.
        """
        starts = {self.inward: 0}
        pieces = pieces_beyond(Path(self.inward), 0, distance)
        for segment, _, _ in pieces:
            for way in segment.exits:
                starts.setdefault(way.to, starts[segment] + segment.length)
        return [(piece, starts[piece.segment]) for piece in pieces]

    def ways_into(self, sections: Collection[Vss]) -> set[Segment]:
        """The segments by which a vehicle runs from here through these VSS."""
        found, stack = set[Segment](), [self.inward]
        while stack:
            if (segment := stack.pop()).vss in sections and segment not in found:
                found.add(segment)
                stack += (way.to for way in segment.exits)
        return found


class Borders:
    def __init__(self, line: Line, links: dict[RbcArea, Link]) -> None:
        self.by_outward: dict[Segment, Border] = {}
        self._by_inward: dict[Segment, Border] = {}
        self._by_link: dict[Link, list[Border]] = {}
        own = [
            each for up in (line.area.segments if line.area else ()) for each in (up, up.opposite)
        ]
        ways = [(s.opposite, x.to) for s in own for x in s.exits if x.to in line.foreign]
        for area, link in links.items():
            shared = sorted(
                (way for way in ways if line.foreign[way[1]] is area), key=lambda way: repr(way[1])
            )
            borders = [Border(link, *way, number) for number, way in enumerate(shared)]
            self._by_link[link] = sorted(borders, key=lambda border: repr(border.inward))
            self.by_outward |= {border.outward: border for border in borders}
            self._by_inward |= {border.inward: border for border in borders}

    def __iter__(self) -> Iterator[Border]:
        return iter(self.by_outward.values())

    def of(self, link: Link) -> list[Border]:
        return self._by_link[link]

    def named(self, link: Link, line: wire.OfBorder) -> Border:
        """Gives the border that a line names. Raises BadLine if there is no such border."""
        if line.border >= len(shared := self._by_link[link]):
            raise wire.BadLine(f"border: the two areas share {len(shared)}, counted from 0")
        return shared[line.border]

    def on(self, path: Path, start: int, end: int) -> Iterator[tuple[Border, int, bool]]:
        """Gives the borders between two places on a path.

        Each comes with its place, and whether it leads into the area.
        """
        for (_, before), (at, segment) in pairwise(path.between(start, end)):
            if before.vss is None and (border := self._by_inward.get(segment)):
                yield border, at, True
            elif before.vss and (border := self.by_outward.get(segment)):
                yield border, at, False

    def on_any_way(self, path: Path, start: int, end: int) -> Iterator[tuple[Border, int, bool]]:
        """Does as `on`, and follows every leg in rear of the path, where its way is unknown."""
        if not path.reach(start) and path.first.vss:
            for border in self:
                track = border.track(path.start - start)
                if gaps := [gap for piece, gap in track if piece.segment is path.first]:
                    yield border, path.start - min(gaps), True
        yield from self.on(path, start, end)
