"""A run of segments with one coordinate along it, so that a train's places are plain numbers."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

from rbc.line.model.graph import Place, Segment


class Path:
    """Consecutive segments. Coordinates are centimetres, and stay valid as the path changes."""

    __slots__ = ("_segments", "_starts", "end", "start")

    def __init__(self, first: Segment) -> None:
        self._segments = [first]
        self._starts = [0]
        self.start, self.end = 0, first.length

    @property
    def first(self) -> Segment:
        return self._segments[0]

    @property
    def last(self) -> Segment:
        return self._segments[-1]

    def append(self, segment: Segment) -> None:
        self._segments.append(segment)
        self._starts.append(self.end)
        self.end += segment.length

    def prepend(self, segment: Segment) -> None:
        self._segments.insert(0, segment)
        self.start -= segment.length
        self._starts.insert(0, self.start)

    def __copy__(self) -> "Path":
        other = Path(self.first)
        other._segments, other._starts = [*self._segments], [*self._starts]
        other.start, other.end = self.start, self.end
        return other

    def follow(self, run: Iterable[tuple[int, Segment]]) -> None:
        """Takes over the segments of a run from where it leaves the path or goes beyond it."""
        for start, segment in run:
            if start >= self.end or (start > self.start and self.at(start)[1] is not segment):
                self.drop_after(start)
                self.append(segment)

    def reach(self, to: int) -> bool:
        """Grows at either end to hold `to`. Returns False if a fork or a line end comes first."""
        while to > self.end:
            exits = self.last.exits
            if len(exits) != 1:
                return False
            self.append(exits[0].to)
        while to < self.start:
            exits = self.first.opposite.exits
            if len(exits) != 1:
                return False
            self.prepend(exits[0].to.opposite)
        return True

    def onward(self, at: int) -> Iterator[tuple[int, Segment]]:
        """Grows the path and yields its segments from `at` to a fork, a line end or a full ring."""
        seen = set()
        while self.reach(at + 1) and (found := self.at(at))[1] not in seen:
            seen.add(found[1])
            yield found
            at = found[0] + found[1].length

    def drop_before(self, at: int) -> None:
        """Forgets the segments that lie wholly in rear of `at`."""
        if len(self._starts) > 1 and self._starts[1] <= at:
            index = bisect_right(self._starts, at) - 1
            del self._segments[:index], self._starts[:index]
            self.start = self._starts[0]

    def drop_after(self, at: int) -> None:
        """Forgets the segments that lie wholly in advance of `at`."""
        index = max(bisect_left(self._starts, at), 1)
        if index < len(self._starts):
            self.end = self._starts[index]
            del self._segments[index:], self._starts[index:]

    def at(self, at: int) -> tuple[int, Segment]:
        """Returns the segment that holds `at`, with its start.

        At a cut that is the later segment. Off the path it is the nearest one.
        """
        index = bisect_right(self._starts, at, 1) - 1
        return self._starts[index], self._segments[index]

    def between(self, start: int, end: int) -> Iterator[tuple[int, Segment]]:
        """The segments that share more than a point with start..end, each with its start."""
        if start >= end or start >= self.end:
            return iter(())
        starts = self._starts
        low, high = bisect_right(starts, start, 1) - 1, bisect_left(starts, end)
        return zip(starts[low:high], self._segments[low:high])  # noqa: B905, which doubles the cost

    def over(self, segments: Iterable[Segment]) -> Iterator[tuple[int, Segment]]:
        """Yields each passage over one of these segments, in either direction, with its start."""
        own = self._segments
        for each in segments:
            for segment in (each, each.opposite):
                index = -1
                for _ in range(own.count(segment)):
                    index = own.index(segment, index + 1)
                    yield self._starts[index], segment

    def __contains__(self, segment: Segment) -> bool:
        return segment in self._segments

    def start_of(self, segment: Segment, near: int) -> int | None:
        """Returns where a segment begins. If a ring repeats it, the start nearest `near` counts."""
        if (times := self._segments.count(segment)) < 2:
            return self._starts[self._segments.index(segment)] if times else None
        starts = (
            at for at, own in zip(self._starts, self._segments, strict=True) if own is segment
        )
        return min(starts, key=lambda at: abs(at - near))

    def place(self, at: int) -> Place:
        """The place at `at`, or the nearer end of the path."""
        start, segment = self.at(at - 1)
        return segment.place(min(max(at - start, 0), segment.length))

    def find(self, place: Place, start: int, end: int) -> int | None:
        """The first coordinate of a place within start..end."""
        for begins, segment in self.between(start - 1, end + 1):
            distance = segment.distance_to(place)
            if distance is not None and start <= begins + distance <= end:
                return begins + distance
        return None
