"""Segments and parts of a path, as the stretches that a user would write."""

from collections.abc import Iterable

from rbc.line.model import Piece, Segment
from rbc.line.notation import Stretch
from rbc.line.path import Path


def track_text(segments: Iterable[Segment]) -> list[str]:
    return _joined(Stretch(segment.edge, segment.start, segment.end) for segment in segments)


def pieces_text(pieces: Iterable[Piece]) -> list[str]:
    return _joined(Stretch(s.edge, s.place(a).offset, s.place(b).offset) for s, a, b in pieces)


def path_text(path: Path, start: int, end: int) -> list[str]:
    return _joined(
        Stretch(
            segment.edge,
            segment.place(max(start - at, 0)).offset,
            segment.place(min(end - at, segment.length)).offset,
        )
        for at, segment in path.between(max(start, path.start), end)
    )


def _joined(pieces: Iterable[Stretch]) -> list[str]:
    stretches: list[Stretch] = []
    for piece in pieces:
        if stretches and (stretches[-1].edge, stretches[-1].end) == (piece.edge, piece.start):
            stretches[-1] = stretches[-1]._replace(end=piece.end)
        else:
            stretches.append(piece)
    return list(map(str, stretches))
