"""Places (`edge@metres`), stretches (`edge@from..to`) and edge ends (`edge.start`) as text."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from rbc.line.input.validation import did_you_mean
from rbc.line.model.graph import DOWN, UP, Edge, Line, Place, centimetres, format_metres

_METRES = re.compile(r"[-+]?([0-9]{1,12}(\.[0-9]+)?|\.[0-9]+)")


class Stretch(NamedTuple):
    """Part of an edge, from offset `start` to offset `end`. It runs down if `end` is the lower."""

    edge: Edge
    start: int
    end: int

    @property
    def low(self) -> int:
        return min(self.start, self.end)

    @property
    def high(self) -> int:
        return max(self.start, self.end)

    @property
    def sign(self) -> int:
        return UP if self.end > self.start else DOWN

    def __str__(self) -> str:
        return f"{self.edge.id}@{format_metres(self.start)}..{format_metres(self.end)}"


class UnknownEdge(ValueError):
    def __init__(self, name: str, known: Iterable[str]) -> None:
        super().__init__(name, known)
        self.name = name
        self.known = known

    def __str__(self) -> str:  # the search for a suggestion is slow, so it waits until now
        return f'unknown edge "{self.name}"{did_you_mean(self.name, self.known)}'


def parse_place(line: Line, text: str) -> Place:
    """The place `edge@metres`. Raises ValueError with the cause."""
    return read_place(line.edges, text)


def parse_track(line: Line, track: Iterable[str]) -> tuple[Stretch, ...]:
    """Stretches as written; a bare edge runs up. Raises ValueError with the cause."""
    if isinstance(track, str):
        raise ValueError(f'track is a list of stretches, such as ["{track}"]')
    stretches = tuple(read_stretch(line.edges, text) for text in track)
    if not stretches:
        raise ValueError("track needs at least one stretch")
    return stretches


def read_place(edges: Mapping[str, Edge], text: str) -> Place:
    name, at, metres = text.rpartition("@")
    if not at or ".." in metres:
        raise ValueError(f'"{text}" is not a place; write edge@metres')
    offset = _offset(metres, text)
    return Place(_edge(edges, name, text, offset), offset)


def split_stretch(text: str) -> tuple[str, tuple[int, int] | None]:
    """Returns the edge's name and the two offsets, which are None for a bare edge."""
    name, at, span = text.rpartition("@")
    if not at:
        return text.strip(), None
    start, dots, end = span.partition("..")
    if not dots or end.startswith("."):
        raise ValueError(f'"{text}" is not a stretch; write edge@from..to, or edge for all of it')
    return name.strip(), (_offset(start, text), _offset(end, text))


def read_stretch(edges: Mapping[str, Edge], text: str) -> Stretch:
    name, offsets = split_stretch(text)
    edge = _edge(edges, name, text, *offsets or ())
    start, end = offsets or (0, edge.length)
    if start == end:
        raise ValueError(f'"{text}" has no length')
    return Stretch(edge, start, end)


def read_end(edges: Mapping[str, Edge], text: str) -> Place:
    name, _, side = text.rpartition(".")
    side = side.strip().casefold()
    if not name or side not in ("start", "end"):
        raise ValueError(f'"{text}" is not an end of an edge; write edge.start or edge.end')
    edge = _edge(edges, name, text)
    return Place(edge, 0 if side == "start" else edge.length)


def _offset(metres: str, text: str) -> int:
    if not _METRES.fullmatch(metres.strip()):
        raise ValueError(f'"{text}": "{metres}" is not a number of metres, such as 1500 or 1500.5')
    return centimetres(float(metres))


def _edge(edges: Mapping[str, Edge], name: str, text: str, *offsets: int) -> Edge:
    edge = edges.get(name.strip())
    if edge is None:
        raise UnknownEdge(name.strip(), edges)
    for offset in offsets:
        if offset < 0:
            raise ValueError(f'"{text}" is off the edge: {edge.id} begins at 0')
        if offset > edge.length:
            length = format_metres(edge.length)
            raise ValueError(f'"{text}" is off the edge: {edge.id} is {length} m long')
    return edge
