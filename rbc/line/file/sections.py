"""Where the TTDs and VSS of a line file lie, and whether they fit together."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from rbc.line.file.document import Document, Element
from rbc.line.file.network import UNKNOWN_LENGTH, Network
from rbc.line.file.schema import VssTimers
from rbc.line.model.graph import Edge, centimetres
from rbc.line.model.notation import Stretch, split_stretch

_MAX_DIVISIONS = 100_000
_MAX_MADE = 1_000_000  # by all TTDs together, or a few lines of text could use up the memory


@dataclass(slots=True, eq=False)
class Section:
    """A TTD or a VSS, before the edges are cut."""

    id: str
    where: str
    track: list[Stretch]
    timers: VssTimers
    ttd: "Section | None" = None
    vss: list["Section"] = field(default_factory=list)  # of a TTD, along its track


class _Span(NamedTuple):
    low: int
    high: int
    section: Section


class SectionIndex:
    """Finds the section of one kind that lies on any given track."""

    def __init__(self, network: Network, elements: list[Element]) -> None:
        self._network = network
        self._spans: dict[Edge, list[_Span]] = {}
        # Track where a faulty section may be meant to lie; under None, on any edge.
        self._doubts: dict[Edge | None, dict[tuple[int, int], None]] = {}
        self.sections = [self._read(element) for element in elements]
        for section in self.sections:
            for stretch in section.track:
                span = _Span(stretch.low, stretch.high, section)
                self._spans.setdefault(stretch.edge, []).append(span)
        for edge, spans in self._spans.items():
            self._spans[edge] = list(self._without_overlaps(edge, spans))

    def along(self, track: list[Stretch]) -> Iterator[tuple[Stretch, Section | None]]:
        """Yields the track in its own order, in pieces, each with the section on it."""
        for stretch in track:
            edge, at, high = stretch.edge, stretch.low, stretch.high
            spans = self._spans.get(edge, [])
            pieces: list[tuple[Stretch, Section | None]] = []
            for index in range(bisect_right(spans, at, key=lambda span: span.high), len(spans)):
                span = spans[index]
                if span.low >= high:
                    break
                if span.low > at:
                    pieces.append((Stretch(edge, at, span.low), None))
                pieces.append(
                    (Stretch(edge, max(at, span.low), min(high, span.high)), span.section)
                )
                at = span.high
            if at < high:
                pieces.append((Stretch(edge, at, high), None))
            yield from pieces[:: stretch.sign]

    def in_doubt(self, stretch: Stretch) -> bool:
        return bool(self._doubts) and any(
            low < stretch.high and stretch.low < high
            for edge in (stretch.edge, None)
            for low, high in self._doubts.get(edge, ())
        )

    def gaps(self, track: list[Stretch]) -> list[Stretch]:
        """Returns the parts of the track on which there is certainly no section."""
        return self.certain([piece for piece, section in self.along(track) if not section])

    def certain(self, track: list[Stretch]) -> list[Stretch]:
        """Returns the track without the parts that an earlier fault leaves in doubt."""
        parts = []
        for stretch in track:
            edge, at = stretch.edge, stretch.low
            for low, high in sorted([*self._doubts.get(edge, ()), *self._doubts.get(None, ())]):
                if at < low < stretch.high:
                    parts.append(Stretch(edge, at, low))
                if low < stretch.high:
                    at = max(at, high)
            if at < stretch.high:
                parts.append(Stretch(edge, at, stretch.high))
        return parts

    def _doubt(self, edge: Edge | None, low: int = 0, high: int = UNKNOWN_LENGTH) -> None:
        self._doubts.setdefault(edge, {})[low, high] = None

    def _read(self, element: Element) -> Section:
        where, values = element
        track = []
        if "track" not in values:
            self._doubt(None)
        for text in values.get("track", ()):
            if stretch := self._network.stretch(text, where):
                track.append(stretch)
                continue
            try:
                name, offsets = split_stretch(text)
            except ValueError:
                name, offsets = text.partition("@")[0].strip(), None
            if offsets and offsets[0] != offsets[1]:
                self._doubt(self._network.edges.get(name), *sorted(offsets))
            else:
                self._doubt(self._network.edges.get(name))
        return Section(values.get("id", ""), where, track, values.get("timers", VssTimers()))

    def _without_overlaps(self, edge: Edge, spans: list[_Span]) -> Iterator[_Span]:
        last = None
        for span in sorted(spans, key=lambda span: span[:2]):
            if last and span.low < last.high:
                shared = Stretch(edge, span.low, min(span.high, last.high))
                self._doubt(edge, shared.low, shared.high)
                other = "itself" if last.section is span.section else last.section.where
                problem = f"{span.section.where}: track: overlaps {other} on {shared}"
                self._network.problems.append(problem)
                if span.high <= last.high:
                    continue
                span = span._replace(low=last.high)
            last = span
            yield span


class Sections:
    """All TTDs and VSS, including the VSS that are made from a TTD without [[vss]] tables."""

    def __init__(self, document: Document, network: Network) -> None:
        self._network = network
        self._problems = network.problems
        self._ttds = SectionIndex(network, document.elements["ttd"])
        self._vss = SectionIndex(network, document.elements["vss"])
        self._ids = {vss.id for vss in self._vss.sections}
        self._makers: dict[str, str] = {}  # the id of the TTD that made each VSS
        for vss in self._vss.sections:
            self._find_ttd(vss)
        self.ttds = self._ttds.sections
        counts = map(_divisions, self.ttds, document.elements["ttd"])
        self._too_many = sum(count for count in counts if count <= _MAX_DIVISIONS) > _MAX_MADE
        if self._too_many:
            self._problems.append(f"[[ttd]]: vss_length: together they give over {_MAX_MADE} VSS")
        made = {
            ttd: self._fill(ttd, element)
            for ttd, element in zip(self.ttds, document.elements["ttd"], strict=True)
        }
        self.vss = list(self._in_file_order(made))

    def outside(self, track: list[Stretch]) -> list[Stretch]:
        """The parts of the track that have neither a TTD nor a VSS."""
        return self._vss.gaps(self._ttds.gaps(track))

    def _find_ttd(self, vss: Section) -> None:
        pieces = [p for p in self._ttds.along(vss.track) if not self._ttds.in_doubt(p[0])]
        ttds = list(dict.fromkeys(ttd for _, ttd in pieces if ttd))
        off = [piece for piece, ttd in pieces if not ttd]
        if len(ttds) > 1:
            fault = f"lies on both {ttds[0].where} and {ttds[1].where}"
        elif ttds and off:
            fault = f"lies partly on {ttds[0].where} and partly, at {off[0]}, on no TTD"
        else:
            vss.ttd = ttds[0] if ttds else None
            return
        self._problems.append(f"{vss.where}: track: {fault}; a TTD's limits must be VSS limits")

    def _fill(self, ttd: Section, element: Element) -> list[Section]:
        """Gives a TTD its VSS, and returns those that are made from the TTD."""
        ttd.vss = list(dict.fromkeys(vss for _, vss in self._vss.along(ttd.track) if vss))
        length = element.values.get("vss_length")
        if ttd.vss:
            own = [vss for vss in ttd.vss if vss.ttd is ttd]
            gaps = self._ttds.certain(self._vss.gaps(ttd.track))
            if own and length:
                self._problems.append(
                    f"{ttd.where}: vss_length: {own[0].where} lies on this TTD too; "
                    "give it either vss_length or [[vss]] tables"
                )
            elif own and gaps:
                self._problems.append(
                    f"{ttd.where}: track: only partly covered by its VSS; "
                    f"there is none on {', '.join(map(str, gaps))}"
                )
            return []
        if len(ttd.track) != len(element.values.get("track", ())) or not ttd.id or not ttd.track:
            return []
        tracks = {ttd.id: ttd.track}
        if length:
            if _divisions(ttd, element) > _MAX_DIVISIONS:
                self._problems.append(f"{ttd.where}: vss_length: gives over {_MAX_DIVISIONS} VSS")
                return []
            if self._too_many:
                return []
            runs = self._network.runs(element.values["track"], ttd.track)
            parts = [part for run in runs for part in _divide(run, centimetres(length))]
            tracks = {f"{ttd.id}.{number}": part for number, part in enumerate(parts, 1)}
        for name, track in tracks.items():
            taken = name in self._ids and not any(map(self._vss.in_doubt, track))
            if taken or self._makers.setdefault(name, ttd.id) != ttd.id:
                self._problems.append(
                    f'{ttd.where}: id: it makes a VSS "{name}", but another VSS has that id'
                )
            ttd.vss.append(Section(name, ttd.where, track, VssTimers(), ttd))
        return ttd.vss

    def _in_file_order(self, made: dict[Section, list[Section]]) -> Iterator[Section]:
        """Yields the [[vss]] tables in order. VSS made from a TTD precede those of later TTDs."""
        rank = {ttd: index for index, ttd in enumerate(self.ttds)}
        done = 0
        for vss in self._vss.sections:
            while vss.ttd and done < rank[vss.ttd]:
                yield from made[self.ttds[done]]
                done += 1
            yield vss
        for ttd in self.ttds[done:]:
            yield from made[ttd]


def _divisions(ttd: Section, element: Element) -> float:
    length = element.values.get("vss_length")
    return sum(s.high - s.low for s in ttd.track) / centimetres(length) if length else 0


def _divide(run: list[Stretch], step: int) -> list[list[Stretch]]:
    """Cuts continuous track every `step`. A rest under half a step goes to the last part."""
    total = sum(stretch.high - stretch.low for stretch in run)
    count = max((2 * total + step) // (2 * step), 1)
    parts: list[list[Stretch]] = []
    room = 0
    for stretch in run:
        at = stretch.start
        while at != stretch.end:
            if room == 0:
                parts.append([])
                room = step if len(parts) < count else total
            taken = min(room, abs(stretch.end - at))
            parts[-1].append(Stretch(stretch.edge, at, at + stretch.sign * taken))
            at += stretch.sign * taken
            room -= taken
    return parts
