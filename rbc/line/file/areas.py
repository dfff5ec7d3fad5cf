"""Checks the areas of a line's RBCs, and makes the view that each RBC has of the line."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from hashlib import sha256
from itertools import count

import msgspec

from rbc.line.file.document import Document
from rbc.line.file.network import Network
from rbc.line.file.zones import partly_covered, reversing_track
from rbc.line.model.allocation import Allocation
from rbc.line.model.graph import Line, Piece, RbcArea, Segment, Vss, Zone
from rbc.line.model.overlay import pieces_of
from rbc.line.model.settings import Identity
from rbc.line.model.zone_tables import (
    ZONES,
    BrakingDistance,
    RbcAreaTable,
    ReversingArea,
    RouteSuitability,
    ZoneTable,
)

# Every RBC knows these zones: one packet covers both sides of a border, and they never change.
_SHARED_ZONES = (BrakingDistance, RouteSuitability)
_MOST_NAMED = 5


class Areas:
    """The areas are read before the edges are cut, and placed on the line afterwards."""

    def __init__(self, document: Document, network: Network) -> None:
        self._problems = network.problems
        self._elements = [
            (element, [network.stretch(text, element.where) for text in element.values["track"]])
            for element in document.elements["rbc_area"]
            if "track" in element.values
        ]

    def place_on(self, line: Line) -> Line:
        if not self._elements:
            return line
        areas: dict[str, RbcArea] = {}
        owners: dict[Vss, RbcArea] = {}
        faults: list[str] = []
        for (where, values), track in self._elements:
            table = RbcAreaTable(**values)
            area, own = _area(line, table, pieces_of(filter(None, track)))
            faults += [f"{where}: {fault}" for fault in _own_faults(area, table, own, areas)]
            for vss in own.vss:
                if (other := owners.setdefault(vss, area)) is not area:
                    faults.append(f"{where}: track: {vss} is in area {other} too")
            areas[area.id] = area
        if left := [vss.id for vss in line.vss.values() if vss not in owners]:
            more = f" and {len(left) - _MOST_NAMED} more" * (len(left) > _MOST_NAMED)
            faults.append(f"[[rbc_area]]: no area has {', '.join(left[:_MOST_NAMED])}{more}")
        self._problems += faults or _border_faults(line, owners)
        if not faults:
            self._problems += _find_neighbours(areas.values(), owners)
        return replace(line, areas=areas)


def _area(
    line: Line, table: RbcAreaTable, pieces: tuple[Piece, ...]
) -> tuple[RbcArea, Zone[ZoneTable]]:
    rbc = line.settings.rbc
    identity = Identity(
        nid_c=rbc.nid_c if table.nid_c is None else table.nid_c,
        nid_rbc=table.nid_rbc,
        system_version=table.system_version or rbc.system_version,
    )
    own = tuple(dict.fromkeys(piece.segment.vss for piece in pieces if piece.segment.vss))
    segments = tuple(segment for vss in own for segment in vss.segments)
    digits = table.nid_radio if _is_a_number(table.nid_radio) else ""
    separation = line.settings.separation
    shared = [each.table for kind in _SHARED_ZONES for each in line.zones_of(kind).values()]
    facts = (
        identity,
        digits,
        separation.method,
        separation.rear_margin,
        line.settings.national_values,
    )
    fingerprint = _digest(segments, (*facts, shared))
    area = RbcArea(table.id, identity, int(digits.ljust(16, "F"), 16), segments, fingerprint)
    return area, Zone(table.id, ZoneTable(table.id, table.track), pieces, own)


def _is_a_number(text: str) -> bool:
    return all(character in "0123456789" for character in text)


def _digest(segments: Iterable[Segment], more: object) -> str:
    facts = sorted(
        (
            repr(each),
            each.speeds,
            each.gradients,
            [(at, g.nid_lrbg, g.nominal, g.accuracy) for at, g in each.balise_groups],
            [repr(way.to) for way in (*each.exits, *each.opposite.exits) if way.point],
        )
        for each in segments
    )
    return sha256(repr((facts, more)).encode()).hexdigest()[:16]


def _own_faults(
    area: RbcArea, table: RbcAreaTable, own: Zone[ZoneTable], earlier: dict[str, RbcArea]
) -> Iterator[str]:
    if not own.vss:
        yield "track: has no VSS"
    if part := next(partly_covered(own), None):
        yield f"track: covers only part of {part}"
    if not _is_a_number(table.nid_radio):
        yield "nid_radio: must be up to 16 digits"
    for other in earlier.values():
        if other.identity.etcs_id == area.identity.etcs_id:
            yield f"nid_rbc: area {other} has the same NID_C and NID_RBC"


def _border_faults(line: Line, owners: dict[Vss, RbcArea]) -> Iterator[str]:
    if line.settings.authority.control == "plan_execution":
        yield '[[rbc_area]]: there is no handover under control = "plan_execution"'
    things: list[tuple[str, Iterable[Vss | None]]] = [
        *((f"[[ttd]] {ttd}", ttd.vss) for ttd in line.ttds.values()),
        *((f"[[route]] {r}", [s.vss for s in r.segments]) for r in line.routes.values()),
        *(
            (f"[[{kind}]] {zone}", zone.vss)
            for kind, table in ZONES.items()
            for zone in line.zones_of(table).values()
            if table not in _SHARED_ZONES
        ),
        *(
            (f"[[reversing_area]] {zone}", [s.vss for s in reversing_track(zone)])
            for zone in line.zones_of(ReversingArea).values()
        ),
        *(  # An RBC would not see what fouls its track from beyond the border.
            (f"{where}: fouling", [vss for section in sections for vss in section.region.vss()])
            for where, sections in Allocation(line).groups.items()
        ),
    ]
    for where, sections in things:
        if len(found := list(dict.fromkeys(owners[vss] for vss in sections if vss))) > 1:
            yield f"{where}: it reaches from area {found[0]} into {found[1]}; end it at the border"


def _find_neighbours(areas: Iterable[RbcArea], owners: dict[Vss, RbcArea]) -> Iterator[str]:
    """Sets each area's neighbours and its share of the numbers, and yields faulty borders."""
    areas = sorted(areas, key=lambda area: area.identity.etcs_id)
    for area in areas:
        neighbours = []
        for segment in (each for up in area.segments for each in (up, up.opposite)):
            for way in segment.exits:
                if way.to.vss and (other := owners[way.to.vss]) is not area:
                    neighbours.append(other)
                    place = segment.place(segment.length)
                    border = f"[[rbc_area]] {area}: its border with {other} at {place}"
                    if way.point and len(segment.exits) > 1:
                        yield f"{border} is at point {way.point}, and not on plain track"
                    elif segment.ttd is None:
                        yield f"{border} needs a TTD on {segment.vss} (D15.1 UC_02_01)"
        area.neighbours = tuple(dict.fromkeys(neighbours))
    parts: dict[RbcArea, int] = {}
    for area in areas:
        taken = {parts.get(other) for other in area.neighbours}
        parts[area] = next(part for part in count() if part not in taken)
    for area in areas:
        area.share = (parts[area], max(parts.values()) + 1)


def area_view(line: Line, area: RbcArea) -> Line:
    """Returns all the track with only this area's sections. It changes the segments of `line`."""
    foreign = {
        each: other
        for other in line.areas.values()
        for up in (other.segments if other is not area else ())
        for each in (up, up.opposite)
    }
    own = {segment.vss for segment in area.segments}
    theirs = {way.point for segment in foreign for way in segment.exits}
    undetected = frozenset(segment for segment in foreign if segment.ttd is None)
    for segment in foreign:
        segment.vss, segment.ttd, segment.routes = None, None, ()
    zones = {
        table: {
            name: zone
            for name, zone in kind.items()
            if table in _SHARED_ZONES or own.issuperset(zone.vss)
        }
        for table, kind in line.zones.items()
    }
    return replace(
        line,
        settings=msgspec.structs.replace(line.settings, rbc=area.identity),
        points={name: point for name, point in line.points.items() if point not in theirs},
        ttds={name: ttd for name, ttd in line.ttds.items() if own.issuperset(ttd.vss)},
        vss={name: vss for name, vss in line.vss.items() if vss in own},
        routes={
            name: r for name, r in line.routes.items() if foreign.keys().isdisjoint(r.segments)
        },
        zones=zones,
        borders={name: each for name, each in line.borders.items() if each.inward not in foreign},
        area=area,
        foreign=foreign,
        undetected=undetected,
    )
