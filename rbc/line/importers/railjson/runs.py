"""The track, cut at its detectors, buffer stops and junctions into runs of plain track."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from rbc.line.importers.railjson.document import Infra
from rbc.line.importers.railjson.notes import Notes
from rbc.line.importers.railjson.switches import Junction, Switches
from rbc.line.importers.railjson.tracks import Span, Spot, Track, Tracks
from rbc.line.model.graph import centimetres

_TOLERANCE = 100  # cm by which a position may lie off its track
_INSET = 100  # cm from a junction, so that its TTD has some track on every side

Waypoints = dict[tuple[str, str], Spot]  # by type and id


@dataclass(slots=True, eq=False)
class Run:
    spans: list[Span]
    junctions: tuple[Junction | None, Junction | None]  # at its start and its end

    @property
    def length(self) -> int:
        return sum(span.length for span in self.spans)

    @property
    def ends(self) -> tuple[Spot, Spot]:
        first, last = self.spans[0], self.spans[-1]
        return Spot(first.track, first.start), Spot(last.track, last.stop)

    def parts(self, cuts: list[int]) -> Iterator[list[Span]]:
        """Yields the track between each cut and the next. The cuts are rising distances from 0."""
        spans, behind = iter(self.spans), 0
        span = next(spans)
        for low, high in pairwise(cuts):
            part = []
            while low < high:
                if low == behind + span.length:
                    span, behind = next(spans), low
                to = min(high, behind + span.length)
                part.append(Span(span.track, span.offset(low - behind), span.offset(to - behind)))
                low = to
            yield part


def place_waypoints(infra: Infra, tracks: Tracks, switches: Switches, notes: Notes) -> Waypoints:
    waypoints = {}
    for kind, noun, given in (
        ("Detector", "detector", infra.detectors),
        ("BufferStop", "buffer stop", infra.buffer_stops),
    ):
        for each in given:
            track, at = tracks.find(each.track, f'{noun} "{each.id}"'), centimetres(each.position)
            if not -_TOLERANCE <= at <= track.length + _TOLERANCE:
                notes.leave_out(f"{noun}s that lie off their track", each.id)
                continue
            inset = min(_INSET, track.length // 3)
            low = inset * (Spot(track, 0) in switches.junctions)
            high = track.length - inset * (Spot(track, track.length) in switches.junctions)
            at = min(max(at, 0), track.length)
            if not low <= at <= high:
                notes.assume(f"{noun}s moved up to 1 m off a switch", each.id)
            waypoints[kind, each.id] = Spot(track, min(max(at, low), high))
    return waypoints


def find_runs(tracks: list[Track], switches: Switches, limits: set[Spot]) -> list[Run]:
    cuts = {track: {0, track.length} for track in tracks}
    for track, at in limits:
        cuts[track].add(at)
    spans = [Span(track, *ends) for track in tracks for ends in pairwise(sorted(cuts[track]))]
    leaving = {Spot(s.track, s.start): s for span in spans for s in (span, span.reverse)}
    seen: set[Span] = set()

    def onwards(span: Span) -> Iterator[Span]:
        while True:
            end = Spot(span.track, span.stop)
            if end in limits or end in switches.junctions or end not in switches.ways:
                return
            beyond = switches.ways[end][0].to
            if beyond in limits or (span := leaving[beyond]) in seen:
                return
            seen.update((span, span.reverse))
            yield span

    runs = []
    for span in spans:
        if span not in seen:
            seen.update((span, span.reverse))
            ahead, behind = list(onwards(span)), list(onwards(span.reverse))
            run = [*(each.reverse for each in reversed(behind)), span, *ahead]
            first, last = Spot(run[0].track, run[0].start), Spot(run[-1].track, run[-1].stop)
            runs.append(Run(run, (switches.junctions.get(first), switches.junctions.get(last))))
    return runs
