"""The zones and borders of a line file: their track, and whether they can work where they lie."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import inf
from typing import Any

from rbc.line.file.document import Document, Element
from rbc.line.file.network import Network
from rbc.line.model.graph import (
    DOWN,
    UP,
    Border,
    Line,
    Piece,
    Place,
    Segment,
    Vss,
    Z,
    Zone,
    centimetres,
)
from rbc.line.model.notation import Stretch, read_place
from rbc.line.model.overlay import Overlay, pieces_of, vss_under
from rbc.line.model.zone_tables import (
    ZONES,
    Berth,
    BorderTable,
    BrakingDistance,
    CouplingArea,
    LevelCrossing,
    ManoeuvreArea,
    RadioHole,
    ReversingArea,
    RouteSuitability,
    ShuntingArea,
    WorkingArea,
    ZoneTable,
)

MOST_SHUNTING_GROUPS = 15  # SUBSET-040 4.3.2.1
_SWITCHED = ("shunting_area", "working_area", "radio_hole")  # one command names any of them
_WITHIN_AREA = (LevelCrossing, WorkingArea, ReversingArea, CouplingArea, Berth, ManoeuvreArea)
_WHOLE_VSS = (Berth, CouplingArea, ManoeuvreArea)


class Zones:
    """The zones are read before the edges are cut, and placed on the line afterwards."""

    def __init__(self, document: Document, network: Network) -> None:
        self._network = network
        self._problems = network.problems
        self._rbc_areas = document.elements["rbc_area"]
        self._zones = [
            (cls, element, self._track(element, directed=cls is ReversingArea))
            for kind, cls in ZONES.items()
            for element in document.elements[kind]
        ]
        self._borders = [
            (element, network.read(read_place, element.values["at"], f"{element.where}: at"))
            for element in document.elements["border"]
            if "at" in element.values
        ]
        users: dict[str, str] = {}
        for kind in _SWITCHED:
            for where, values in document.elements[kind]:
                if "id" in values and (other := users.setdefault(values["id"], kind)) != kind:
                    self._problems.append(f"{where}: id: a [[{other}]] has the same id")

    def place_on(self, line: Line) -> Line:
        zones: dict[type[ZoneTable], dict[str, Zone[ZoneTable]]] = {}
        for cls, (where, values), track in self._zones:
            pieces = pieces_of(track)
            zone = Zone(values["id"], cls(**values), pieces, vss_under(pieces))
            zones.setdefault(cls, {})[zone.id] = zone
            self._problems += [f"{where}: {fault}" for fault in _faults(zone)]
        self._problems += _clashes(replace(line, zones=zones))
        self._problems += _manoeuvre_faults(
            replace(line, zones=zones), lambda segment: self._version(segment, line)
        )
        borders: dict[Segment, Border] = {}
        for (where, values), place in self._borders:
            assert place is not None
            inward = _way_in(place)
            if inward is None:
                cause = "is not on plain track with a VSS on one side and none on the other"
                self._problems.append(f"{where}: at: {place} {cause}")
            elif inward in borders:
                self._problems.append(f"{where}: at: border {borders[inward]} is there too")
            else:
                borders[inward] = Border(values["id"], BorderTable(**values), inward)
        return replace(line, zones=zones, borders={each.id: each for each in borders.values()})

    def _version(self, segment: Segment, line: Line) -> str:
        """Returns the system version of a segment's RBC. The areas are not yet on the line."""
        own = line.settings.rbc.system_version
        for element in self._rbc_areas:
            pieces = pieces_of(self._track(element, directed=False))
            if segment.vss in vss_under(pieces):
                return str(element.values.get("system_version") or own)
        return own

    def _track(self, element: Element, directed: bool) -> list[Stretch]:
        texts = element.values.get("track", [])
        track = [found for text in texts if (found := self._network.stretch(text, element.where))]
        if not (directed and track and len(track) == len(texts)):
            return track
        runs = self._network.runs(texts, track)
        if len(runs) > 1:
            self._problems.append(f"{element.where}: track: is broken after {runs[0][-1]}")
        return runs[0]


def reversing_track(zone: Zone[ReversingArea]) -> list[Segment]:
    """Returns the track that a reversing train may reach (ENG-Rev-1).

    It runs back from the end of the area, and stops short at points.
    """
    segment, _, end = zone.pieces[-1]
    left = centimetres(zone.table.distance + zone.table.margin) - end
    track = [segment]
    while left > 0 or zone.pieces[0].segment not in track:
        ways = track[-1].opposite.exits
        if len(ways) != 1 or ways[0].point or ways[0].to.opposite in track:
            break
        track.append(ways[0].to.opposite)
        left -= track[-1].length
    return track


def _faults(zone: Zone[ZoneTable]) -> Iterator[str]:
    table = zone.table
    outside = next((piece for piece in zone.pieces if piece.segment.vss is None), None)
    temporary = isinstance(table, ShuntingArea) and not table.permanent
    if outside and (temporary or isinstance(table, _WITHIN_AREA)):
        yield f"track: has no VSS on {_text(outside)}"
    elif isinstance(table, _WHOLE_VSS) and (part := next(partly_covered(zone), None)):
        yield f"track: covers only part of {part}"
    if isinstance(table, ShuntingArea) and len(zone.balise_groups()) > MOST_SHUNTING_GROUPS:
        yield f"track: has over {MOST_SHUNTING_GROUPS} balise groups, which one list cannot hold"
    if isinstance(table, RouteSuitability) and not (
        table.loading_gauges or table.axle_load or table.voltage
    ):
        yield "needs loading_gauges, axle_load or voltage"
    if isinstance(table, ReversingArea):
        track = reversing_track(Zone(zone.id, table, zone.pieces, zone.vss))
        length = sum(segment.length for segment in track[1:]) + zone.pieces[-1].end
        short = length < centimetres(table.distance + table.margin)
        if short or zone.pieces[0].segment not in track or not all(s.vss for s in track):
            yield "distance: with the margin, it leads over points or off the VSS"


def partly_covered(zone: Zone[Z]) -> Iterator[Vss]:
    overlay = Overlay([(zone, zone.pieces)])  # which counts track once, however often it is named
    for vss in zone.vss:
        if any(overlay.along([(0, s)]) != [(zone, 0, s.length)] for s in vss.segments):
            yield vss


def _clashes(line: Line) -> Iterator[str]:
    crossings = Overlay((zone, zone.pieces) for zone in line.zones_of(LevelCrossing).values())
    for area in line.zones_of(ReversingArea).values():
        for span in crossings.along((0, segment) for segment in reversing_track(area))[:1]:
            yield f"[[reversing_area]] {area}: distance: it reaches level crossing {span.item}"
    earlier = Overlay[Zone[RouteSuitability]]()
    for zone in line.zones_of(RouteSuitability).values():
        pieces = ((p, span) for p in zone.pieces for span in earlier.along([(0, p.segment)]))
        if other := next((s.item for p, s in pieces if s.start < p.end and p.start < s.end), None):
            yield f"[[route_suitability]] {zone}: track: overlaps {other}"
        earlier.add(zone, zone.pieces)


def _manoeuvre_faults(line: Line, version_at: Callable[[Segment], str]) -> Iterator[str]:
    settings, values = line.settings, line.settings.national_values
    # Message 4 cannot carry packets 52 and 70, and nothing stops a lost consist in a radio hole.
    barred: list[Zone[Any]] = [
        zone
        for kind in (BrakingDistance, RouteSuitability, RadioHole)
        for zone in line.zones_of(kind).values()
    ]
    for zone in line.zones_of(ManoeuvreArea).values():
        where = f"[[manoeuvre_area]] {zone}"
        if version_at(zone.pieces[0].segment) not in ("2.3", "3.0"):
            yield f'{where}: needs system_version "2.3" or "3.0"'
        if settings.separation.method != "vss" or settings.authority.control != "interlocking":
            yield f'{where}: needs method = "vss" and control = "interlocking"'
        if values.t_nvcontact == inf or values.m_nvcontact == "none":
            yield f"{where}: needs t_nvcontact and m_nvcontact to stop a lost consist (HDA_0003)"
        if zone.table.sweeping_speed > zone.table.speed:
            yield f"{where}: sweeping_speed: is above speed"
        for other in barred:
            if shared := next((vss for vss in zone.vss if vss in other.vss), None):
                kind = next(name for name, cls in ZONES.items() if cls is type(other.table))
                yield f"{where}: track: shares {shared} with [[{kind}]] {other}"
        barred.append(zone)


def _text(piece: Piece) -> Stretch:
    segment, start, end = piece
    return Stretch(segment.edge, segment.place(start).offset, segment.place(end).offset)


def _way_in(place: Place) -> Segment | None:
    """The first segment within the area, as a train that enters it here runs."""
    for sign in (UP, DOWN):
        beyond = place.edge.segment_at(place.offset, sign)
        ways = beyond.opposite.exits
        if beyond.start == place.offset and len(ways) == 1 and not ways[0].point:
            behind = ways[0].to
            if (beyond.vss is None) != (behind.vss is None):
                return beyond if beyond.vss else behind
    return None
