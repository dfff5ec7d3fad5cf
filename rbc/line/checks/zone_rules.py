"""The engineering rules about zones. Each search yields the zones or routes that break one."""

from collections.abc import Iterator
from typing import Any

from rbc.line.checks.layout_rules import SHORTEST_TRAIN, Rule, train_length, walk
from rbc.line.file.zones import partly_covered, reversing_track
from rbc.line.model.graph import Line, Piece, Segment, Vss, Zone, centimetres, format_metres
from rbc.line.model.overlay import Overlay
from rbc.line.model.path import Path
from rbc.line.model.zone_tables import (
    CouplingArea,
    EoaExclusion,
    LevelCrossing,
    ManoeuvreArea,
    RadioHole,
    ReversingArea,
    ShuntingArea,
)

CROSSING_SPARE = 300  # metres of its VSS that may lie off the road; ours, as D3.2 gives no figure


def _ways_out(zone: Zone[Any]) -> Iterator[tuple[Segment, int, Segment | None]]:
    """Yields where a train leaves a zone: a segment, the distance on it, and the next segment.

    The next segment is the same one unless the zone ends at a cut. It is None at an end of the
    line.
    """
    overlay = Overlay([(zone, zone.pieces)])
    for segment in _both_ways(zone):
        for _, _, end in overlay.along([(0, segment)]):
            if end < segment.length:
                yield segment, end, segment
            elif not segment.exits:
                yield segment, end, None
            else:
                for way in segment.exits:
                    if not any(span.start == 0 for span in overlay.along([(0, way.to)])):
                        yield segment, end, way.to


def _both_ways(zone: Zone[Any]) -> dict[Segment, None]:
    return dict.fromkeys(
        s for piece in zone.pieces for s in (piece.segment, piece.segment.opposite)
    )


def _long_approaches(line: Line) -> Iterator[str]:
    for zone in line.zones_of(ShuntingArea).values():
        approach = centimetres(zone.table.approach)
        for segment, at, beyond in _ways_out(zone) if approach else ():
            if beyond and len(_within(beyond, approach + at * (beyond is segment))) > 1:
                yield zone.id


def _within(first: Segment, reach: int) -> set[Vss | None]:
    found = walk([first], lambda distance, segment: distance + segment.length < reach)
    return {segment.vss for _, segment in found} - {None}


def _coupling_without_own_ttd(line: Line) -> Iterator[str]:
    for zone in line.zones_of(CouplingArea).values():
        if any(not vss.ttd or len(vss.ttd.vss) > 1 for vss in zone.vss):
            yield zone.id


def _shunting_limits(line: Line) -> Iterator[str]:
    for zone in line.zones_of(ShuntingArea).values():
        for segment, at, beyond in _ways_out(zone) if zone.table.permanent else ():
            if beyond and (segment.vss or beyond.vss) and beyond.ttd is segment.ttd:
                yield f"{zone.id} at {segment.place(at)}"


def _unguarded_manoeuvres(line: Line) -> Iterator[str]:
    for zone in line.zones_of(ManoeuvreArea).values():
        for segment, at, beyond in _ways_out(zone):
            if beyond and not (beyond.ttd and len(beyond.ttd.vss) == 1):
                yield f"{zone.id} at {segment.place(at)}"


def _reversing_over_vss(line: Line) -> Iterator[str]:
    for zone in line.zones_of(ReversingArea).values():
        if len({segment.vss for segment in reversing_track(zone)}) > 1:
            yield zone.id


def _crosses_a_limit(zone: Zone[Any]) -> bool:
    """Parallel tracks under one road, or in one tunnel, each have a VSS of their own."""
    leaving = {(segment, beyond) for segment, _, beyond in _ways_out(zone)}
    return any(
        way.to.vss is not segment.vss and (segment, way.to) not in leaving
        for segment, _, end in (*zone.pieces, *map(Piece.reversed, zone.pieces))
        if end == segment.length
        for way in segment.exits
    )


def _holes_over_vss(line: Line) -> Iterator[str]:
    return (zone.id for zone in line.zones_of(RadioHole).values() if _crosses_a_limit(zone))


def _holes_not_aligned(line: Line) -> Iterator[str]:
    for zone in line.zones_of(RadioHole).values():
        yield from (f"{zone.id} in {vss.id}" for vss in partly_covered(zone) if not vss.ttd)


def _crossings_without_own_vss(line: Line) -> Iterator[str]:
    first: dict[Vss, Zone[LevelCrossing]] = {}
    for zone in line.zones_of(LevelCrossing).values():
        if _crosses_a_limit(zone):
            yield f"{zone.id} (over a VSS limit)"
        for vss in zone.vss:
            road = sum(end - start for segment, start, end in zone.pieces if segment.vss is vss)
            length = sum(segment.length for segment in vss.segments)
            if (other := first.setdefault(vss, zone)) is not zone:
                yield f"{zone.id} (shares {vss.id} with {other.id})"
            elif length - road > CROSSING_SPARE * 100:
                yield f"{zone.id} ({vss.id} is {format_metres(length)} m long)"


def _exclusions(line: Line) -> list[Zone[Any]]:
    return [*line.zones_of(EoaExclusion).values(), *line.zones_of(RadioHole).values()]


def _routes_ending_in_exclusions(line: Line) -> Iterator[str]:
    overlay = Overlay((zone, zone.pieces) for zone in _exclusions(line))
    length = train_length(line, SHORTEST_TRAIN)
    for route in line.routes.values() if overlay else ():
        path = Path(route.segments[0])
        for segment in route.segments[1:]:
            path.append(segment)
        rear = path.end - length
        path.reach(rear)
        for zone, _, end in overlay.along(path.between(rear, path.end)):
            if end > rear:
                yield f"{route.id} ({zone.id})"


def _long_exclusions(line: Line) -> Iterator[str]:
    most = centimetres(line.settings.separation.max_authority) - train_length(line, SHORTEST_TRAIN)
    for zone in _exclusions(line):
        if (length := _extent(zone)) > most:
            yield f"{zone.id} ({format_metres(length)} m)"


def _extent(zone: Zone[Any]) -> int:
    """Returns the furthest that a train runs in the zone without a break, by the shortest way."""
    overlay, longest = Overlay([(zone, zone.pieces)]), 0
    for last, at, _ in _ways_out(zone):
        first, start = last.opposite, last.length - at

        def end_on(segment: Segment, first: Segment = first, start: int = start) -> int:
            entry = start if segment is first else 0
            return next((s.end for s in overlay.along([(0, segment)]) if s.start == entry), 0)

        for distance, segment in walk([first], lambda _, s: end_on(s) == s.length):
            longest = max(longest, distance + end_on(segment) - start)
    return longest


ZONE_RULES: tuple[Rule, ...] = (
    ("VSS-3", "the approach to a shunting area lies on more than one VSS", _long_approaches),
    (
        "SplittingJoining-1",
        "a coupling area is not made of TTDs of one VSS",
        _coupling_without_own_ttd,
    ),
    ("Shunting-1", "a permanent shunting area ends where no TTD does", _shunting_limits),
    (
        "SupervisedManoeuvre-1",
        "a manoeuvre area does not end at a TTD of one VSS",
        _unguarded_manoeuvres,
    ),
    ("Reversing-1", "a train that reverses can reach more than one VSS", _reversing_over_vss),
    ("RadioHoles-1", "a radio hole runs over a VSS limit", _holes_over_vss),
    ("ENG-FVB-3", "a radio hole covers only part of a VSS with no TTD", _holes_not_aligned),
    ("crossing", "a level crossing has no VSS of its own", _crossings_without_own_vss),
    (
        "ENG-Generic-2",
        "an exclusion area or a radio hole keeps a train from stopping at the end of a route",
        _routes_ending_in_exclusions,
    ),
    (
        "ENG-Generic-2",
        "[separation] max_authority does not take a train through an exclusion area or radio hole",
        _long_exclusions,
    ),
)
