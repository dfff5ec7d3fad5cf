"""Segments and parts of a path, as the stretches that a user would write."""

from collections.abc import Iterable

from rbc.line.model.graph import Edge, Piece, RbcArea, Segment
from rbc.line.model.notation import Stretch
from rbc.line.model.path import Path


def track_text(segments: Iterable[Segment]) -> list[str]:
    return _joined((segment.edge, segment.start, segment.end) for segment in segments)


def pieces_text(pieces: Iterable[Piece]) -> list[str]:
    return _joined((s.edge, s.start + a * s.sign, s.start + b * s.sign) for s, a, b in pieces)


def path_text(path: Path, start: int, end: int) -> list[str]:
    return _joined(
        (
            segment.edge,
            segment.start + (start - at) * segment.sign if start > at else segment.start,
            segment.start + (end - at) * segment.sign if end - at < segment.length else segment.end,
        )
        for at, segment in path.between(max(start, path.start), end)
    )


def area_borders(area: RbcArea, other: RbcArea) -> list[str]:
    """Returns the places at which track leads from `area` into `other`."""
    theirs = {each for up in other.segments for each in (up, up.opposite)}
    return [
        str(segment.place(segment.length))
        for up in area.segments
        for segment in (up, up.opposite)
        if any(way.to in theirs for way in segment.exits)
    ]


def _joined(pieces: Iterable[tuple[Edge, int, int]]) -> list[str]:
    stretches: list[tuple[Edge, int, int]] = []
    for edge, start, end in pieces:
        if stretches and stretches[-1][0] is edge and stretches[-1][2] == start:
            start = stretches.pop()[1]
        stretches.append((edge, start, end))
    return [str(Stretch(*each)) for each in stretches]
