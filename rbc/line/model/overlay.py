"""Things that lie on part of the track, and where a run of segments meets them."""

from bisect import bisect_left, bisect_right
from collections.abc import Container, Hashable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from rbc.line.model.graph import DOWN, UP, Piece, Place, Segment, Vss
from rbc.line.model.notation import Stretch
from rbc.line.model.path import Path

Run = Iterable[tuple[int, Segment]]  # each with its start, as from `Path.between`
T = TypeVar("T", bound=Hashable)


def pieces_of(track: Iterable[Stretch]) -> tuple[Piece, ...]:
    """Cuts track at the ends of its segments, and keeps its order and direction."""
    pieces: list[Piece] = []
    for stretch in track:
        segments = stretch.edge.segments
        first = bisect_right(segments, stretch.low, key=lambda segment: segment.end)
        last = bisect_left(segments, stretch.high, key=lambda segment: segment.start)
        up = [
            Piece(s, max(stretch.low - s.start, 0), min(stretch.high, s.end) - s.start)
            for s in segments[first:last]
        ]
        pieces += up if stretch.sign == UP else [piece.reversed() for piece in reversed(up)]
    return tuple(pieces)


def pieces_beyond(path: Path, start: int, end: int) -> list[Piece]:
    """The track from `start` to `end`: on the path, and then by every way on from it."""
    pieces, seen = [], set[Segment]()
    stack = list(path.between(start, end))
    stack += [(path.end, way.to) for way in path.last.exits if path.end < end]
    for at, segment in stack:
        pieces.append(Piece(segment, max(start - at, 0), min(end - at, segment.length)))
        if at >= path.end and at + segment.length < end and segment not in seen:
            seen.add(segment)
            stack += [(at + segment.length, way.to) for way in segment.exits]
    return pieces


def vss_under(pieces: Iterable[Piece]) -> tuple[Vss, ...]:
    return tuple(dict.fromkeys(piece.segment.vss for piece in pieces if piece.segment.vss))


class Span(NamedTuple, Generic[T]):
    """An unbroken part of a run that lies on one item, in the run's coordinates."""

    item: T
    start: int
    end: int


class Overlay(Generic[T]):
    def __init__(self, items: Iterable[tuple[T, Iterable[Piece]]] = (), directed: bool = False):
        self._directed = directed  # met only in the direction of its track
        self._on: dict[Segment, list[Span[T]]] = {}
        for item, pieces in items:
            self.add(item, pieces)

    def __bool__(self) -> bool:
        return bool(self._on)

    @property
    def segments(self) -> Container[Segment]:
        """The segments that have something on them. This view follows later changes."""
        return self._on

    def add(self, item: T, pieces: Iterable[Piece]) -> None:
        for segment, start, end in self._ways(pieces):
            spans = self._on.setdefault(segment, [])
            spans.append(Span(item, start, end))
            spans.sort(key=lambda span: span.start)

    def remove(self, item: T, pieces: Iterable[Piece]) -> None:
        for segment, _, _ in self._ways(pieces):
            if others := [span for span in self._on.pop(segment, ()) if span.item != item]:
                self._on[segment] = others

    def along(self, run: Run) -> list[Span[T]]:
        """Returns the spans that a run meets, in the order of their start."""
        found: list[Span[T]] = []
        latest: dict[T, int] = {}
        for at, segment in run if self._on else ():
            for item, start, end in self._on.get(segment, ()):
                index = latest.get(item)
                if index is not None and found[index].end >= at + start:
                    found[index] = found[index]._replace(end=max(found[index].end, at + end))
                else:
                    latest[item] = len(found)
                    found.append(Span(item, at + start, at + end))
        return found

    def _ways(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        for piece in pieces:
            yield piece
            if not self._directed:
                yield piece.reversed()


def around(place: Place, reach: int) -> list[Piece]:
    """The track within so many centimetres of a place, by every way, directed away from it."""
    pieces = []
    for sign in (UP, DOWN):
        segment = place.edge.segment_at(place.offset, sign)
        at = abs(place.offset - segment.start)
        pieces += pieces_beyond(Path(segment), at, at + reach)
    return [piece for piece in pieces if piece.start < piece.end]
