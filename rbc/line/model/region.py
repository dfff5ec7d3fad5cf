"""A set of pieces of track, without direction."""

from collections.abc import Iterable, Iterator

from rbc.line.model.graph import UP, Piece, Segment, Vss
from rbc.line.model.overlay import Run, pieces_beyond
from rbc.line.model.path import Path

_Spans = list[tuple[int, int]]  # in order, apart from each other


def _up(piece: Piece) -> Piece:
    return piece if piece.segment.sign == UP else piece.reversed()


class Region:
    __slots__ = ("_spans",)

    def __init__(self, pieces: Iterable[Piece] = ()) -> None:
        self._spans: dict[Segment, _Spans] = {}  # by the segment that runs up
        if pieces:
            self.add(pieces)

    @classmethod
    def of_vss(cls, vss: Iterable[Vss]) -> "Region":
        return cls(Piece(s, 0, s.length) for each in vss for s in each.segments)

    @classmethod
    def along(cls, path: Path, start: int, end: int) -> "Region":
        """Returns start..end of a path. Beyond either end of the path, it takes every way on."""
        if path.start <= start and end <= path.end:
            return cls.on_run(path.between(start, end), start, end)
        region = cls(pieces_beyond(path, max(start, path.start), end))
        if start < path.start:
            back = Path(path.first.opposite)
            region.add(pieces_beyond(back, back.end, back.end + path.start - start))
        return region

    @classmethod
    def on_run(cls, run: Run, start: int, end: int) -> "Region":
        """Returns the part of start..end that lies on these segments."""
        region = cls()
        for at, segment in run:
            first = start - at if start > at else 0
            region._add(segment, first, end - at if end - at < segment.length else segment.length)
        return region

    @classmethod
    def surely_along(cls, path: Path, start: int, end: int) -> "Region":
        """Like `along`, but it takes nothing beyond a fork at which the way is not known."""
        path.reach(start)
        return cls.along(path, max(start, path.start), min(end, path.end))

    def __iter__(self) -> Iterator[Piece]:
        return (Piece(s, start, end) for s, spans in self._spans.items() for start, end in spans)

    def __bool__(self) -> bool:
        return bool(self._spans)

    @property
    def length(self) -> int:
        return sum(end - start for spans in self._spans.values() for start, end in spans)

    def vss(self) -> list[Vss]:
        return [*{segment.vss: None for segment in self._spans if segment.vss}]

    def on(self, segment: Segment) -> _Spans:
        """Returns the spans on a segment of either direction, measured from its beginning."""
        if segment.sign == UP:
            return self._spans.get(segment, [])
        length = segment.length
        return [
            (length - b, length - a) for a, b in reversed(self._spans.get(segment.opposite, ()))
        ]

    def overlaps(self, pieces: Iterable[Piece]) -> bool:
        return any(a < end and start < b for s, start, end in pieces for a, b in self.on(s))

    def covers(self, pieces: Iterable[Piece]) -> bool:
        return all(any(a <= start and end <= b for a, b in self.on(s)) for s, start, end in pieces)

    def add(self, pieces: Iterable[Piece]) -> None:
        for segment, start, end in pieces:
            self._add(segment, start, end)

    def _add(self, segment: Segment, start: int, end: int) -> None:
        if segment.sign != UP:
            segment, start, end = segment.opposite, segment.length - end, segment.length - start
        if start < end and segment not in self._spans:
            self._spans[segment] = [(start, end)]
        elif start < end:
            apart = []
            for a, b in self._spans[segment]:
                if a <= end and start <= b:
                    start, end = min(a, start), max(b, end)
                else:
                    apart.append((a, b))
            self._spans[segment] = sorted([*apart, (start, end)])

    def remove(self, pieces: Iterable[Piece]) -> bool:
        """Returns whether the region has changed."""
        changed = False
        for segment, start, end in map(_up, pieces):
            spans = self._spans.get(segment, ())
            if start < end and any(a < end and start < b for a, b in spans):
                rest = (part for a, b in spans for part in ((a, min(b, start)), (max(a, end), b)))
                self._spans[segment], changed = [(a, b) for a, b in rest if a < b], True
                if not self._spans[segment]:
                    del self._spans[segment]
        return changed

    def ends(self) -> Iterator[tuple[Segment, int]]:
        """Yields both ends of each piece, each on the segment that leads out of the piece."""
        for piece in self:
            yield piece.segment, piece.end
            yield piece.segment.opposite, piece.segment.length - piece.start

    def parts(self) -> list["Region"]:
        """Splits the region into parts that are not connected with each other."""
        left, parts = dict.fromkeys(self), []
        while left:
            part = [left.popitem()[0]]
            for piece in part:
                for segment, _, end in (piece, piece.reversed()):
                    for way in segment.exits if end == segment.length else ():
                        for start, until in self.on(way.to)[:1]:
                            if start == 0 and (other := _up(Piece(way.to, 0, until))) in left:
                                del left[other]
                                part.append(other)
            parts.append(Region(part))
        return parts
