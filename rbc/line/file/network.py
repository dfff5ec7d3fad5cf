"""The edges of a line file and how they connect.

A fault is reported once, on its own element. What it leaves in doubt is remembered, so that the
elements that depend on it are not blamed too.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import NamedTuple, TypeVar

from rbc.line.file.document import Document, Element
from rbc.line.file.schema import Step
from rbc.line.input.validation import closest
from rbc.line.model.graph import Edge, Leg, Place, Point, centimetres, format_metres
from rbc.line.model.notation import Stretch, UnknownEdge, read_end, read_stretch
from rbc.line.model.settings import FlankOptions

T = TypeVar("T")

Profile = list[tuple[int, float]]

_ANY = FlankOptions()  # used in place of faulty options
UNKNOWN_LENGTH = 10**15  # of an edge whose length is missing or faulty
_MAX_SUGGESTIONS = 50  # each is a search through all the edges


class Link(NamedTuple):
    """A way from one edge end to another."""

    to: Place
    point: Point | None = None
    leg: Leg | None = None


class Network:
    def __init__(self, document: Document, problems: list[str]) -> None:
        self.problems = problems
        self.edges: dict[str, Edge] = {}
        self.points: dict[str, Point] = {}
        self.speeds: dict[Edge, Profile] = {}
        self.gradients: dict[Edge, Profile] = {}
        self.links: dict[Place, list[Link]] = {}
        self._users: dict[Place, str] = {}
        self._doubted_ends: set[Place] = set()
        self._faulty_junction = False
        self._unknown_edges: dict[str, str] = {}
        self._nameless_edges = sum("id" not in e.values for e in document.elements["edge"])
        for element in document.elements["edge"]:
            self._add_edge(element)
        for element in document.elements["point"]:
            self._add_point(element)
        for element in document.elements["join"]:
            self._add_join(element)

    def read(self, reader: Callable[[Mapping[str, Edge], str], T], text: str, at: str) -> T | None:
        """Reads the text with a reader of notation.py, or reports the problem and returns None."""
        try:
            return reader(self.edges, text)
        except UnknownEdge as error:
            if error.name not in self._unknown_edges:
                self._unknown_edges[error.name] = self._unknown_edge(error)
            if cause := self._unknown_edges[error.name]:
                self.problems.append(f"{at}: {cause}")
        except ValueError as error:
            self.problems.append(f"{at}: {error}")
        return None

    def stretch(self, text: str, where: str) -> Stretch | None:
        stretch = self.read(read_stretch, text, f"{where}: track")
        return None if stretch is None or stretch.end == UNKNOWN_LENGTH else stretch

    def link(self, before: Stretch, after: Stretch) -> Link | None:
        """Returns the way from the end of one stretch into the next, or None if there is none."""
        leaves, enters = Place(before.edge, before.end), Place(after.edge, after.start)
        if leaves == enters:
            return Link(enters) if before.sign == after.sign else None
        return next((link for link in self.links.get(leaves, ()) if link.to == enters), None)

    def runs(self, texts: list[str], stretches: list[Stretch]) -> list[list[Stretch]]:
        """Splits track where it is not continuous.

        A bare edge runs whichever way fits, or else up.
        """
        runs = []
        chains: dict[Stretch, _Chain] = {}
        for text, stretch in zip(texts, stretches, strict=True):
            ways = [stretch]
            if "@" not in text:
                ways.append(Stretch(stretch.edge, stretch.end, stretch.start))
            longer: dict[Stretch, _Chain] = {}
            for chain in chains.values():
                for way in ways:
                    if self.link(chain.last, way):
                        longer.setdefault(way, _Chain(way, chain))
            if chains and not longer:
                runs.append(next(iter(chains.values())).stretches())
            chains = longer or {way: _Chain(way, None) for way in ways}
        return [*runs, next(iter(chains.values())).stretches()]

    def in_doubt(self, *places: Place) -> bool:
        """Whether a fault that is already reported may be why these places do not connect."""
        return any(
            place.edge.length == UNKNOWN_LENGTH
            or place in self._doubted_ends
            or (self._faulty_junction and place.offset in (0, place.edge.length))
            for place in places
        )

    def _unknown_edge(self, error: UnknownEdge) -> str:
        """Returns the cause to report, or nothing if an edge with a faulty id may be meant."""
        if len(self._unknown_edges) >= _MAX_SUGGESTIONS:
            error.known = ()
        if self._nameless_edges and not closest(error.name, error.known):
            self._nameless_edges -= 1
            return ""
        return str(error)

    def _add_edge(self, element: Element) -> None:
        values = element.values
        length = centimetres(values["length"]) if "length" in values else UNKNOWN_LENGTH
        edge = Edge(values.get("id", ""), length, draw=tuple(values.get("draw") or ()))
        if len(set(edge.draw)) == 1:
            self.problems.append(f"{element.where}: draw: all its points are the same")
        self.speeds[edge] = self._profile(element, "speed", length)
        self.gradients[edge] = self._profile(element, "gradient", length)
        if edge.id and self.edges.setdefault(edge.id, edge).length != length:
            self.edges[edge.id].length = UNKNOWN_LENGTH  # two edges with one id

    def _profile(self, element: Element, key: str, length: int) -> Profile:
        given = element.values.get(key, 0.0)
        if not isinstance(given, list):
            return [(0, given)]
        pairs = [(step.start, step.value) if isinstance(step, Step) else step for step in given]
        profile = [(centimetres(start), value) for start, value in pairs]
        faults = []
        if profile[0][0] != 0:
            faults.append(f"the first entry must be from 0, not {format_metres(profile[0][0])}")
        for (before, _), (start, _) in pairwise(profile):
            entry = f"the entry from {format_metres(start)}"
            if start <= before:
                faults.append(f"{entry} must lie beyond the one from {format_metres(before)}")
            elif start >= length:
                faults.append(f"{entry} is off the edge, which is {format_metres(length)} m long")
        self.problems += [f"{element.where}: {key}: {fault}" for fault in faults]
        return profile

    def _add_point(self, element: Element) -> None:
        values = element.values
        point = Point(values.get("id", ""), fouling=values.get("fouling", 0))
        point.flank = {
            "left": values.get("left_flank", _ANY),
            "right": values.get("right_flank", _ANY),
        }
        self.points[point.id] = point
        keys = ("tip", "left", "right")
        tip, left, right = self._ends(element, [(key, element.values.get(key)) for key in keys])
        self._connect(tip, left, point, "left")
        self._connect(tip, right, point, "right")

    def _add_join(self, element: Element) -> None:
        texts = element.values.get("ends", (None, None))
        one, other = self._ends(element, [("ends", text) for text in texts])
        self._connect(one, other, None, None)

    def _ends(self, element: Element, texts: list[tuple[str, str | None]]) -> list[Place | None]:
        ends = []
        for key, text in texts:
            at = f"{element.where}: {key}"
            end = None if text is None else self.read(read_end, text, at)
            if end in self._users:
                self.problems.append(f'{at}: "{text}" is already used by {self._users[end]}')
                self._doubted_ends.add(end)
                self._doubted_ends.update(link.to for link in self.links.get(end, ()))
                end = None
            elif end:
                self._users[end] = element.where
            ends.append(end)
        if None in ends:
            self._doubted_ends.update(filter(None, ends))
            self._faulty_junction |= ends.count(None) > 1
        return ends

    def _connect(
        self, one: Place | None, other: Place | None, point: Point | None, leg: Leg | None
    ) -> None:
        if one and other:
            self.links.setdefault(one, []).append(Link(other, point, leg))
            self.links.setdefault(other, []).append(Link(one, point, leg))


class _Chain(NamedTuple):
    """Continuous stretches, as a chain from the last one back."""

    last: Stretch
    before: "_Chain | None"

    def stretches(self) -> list[Stretch]:
        stretches = []
        chain: _Chain | None = self
        while chain:
            stretches.append(chain.last)
            chain = chain.before
        return stretches[::-1]
