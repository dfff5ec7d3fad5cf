"""The part of OSRD's RailJSON that is used, in the spellings of its versions 2 and 3."""

import json
import re
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from rbc.line.importers.railjson.notes import Notes, Unusable

Metres = Annotated[float, Meta(ge=-20_000_000, le=20_000_000)]
Direction = Literal["START_TO_STOP", "STOP_TO_START"]

_RENAMED = {
    "track_nodes": "switches",
    "track_node_type": "switch_type",
    "track_nodes_directions": "switches_directions",
    "extended_track_node_types": "extended_switch_types",
}
_NAMES = ("id", "track", "switch_type")


class TrackEnd(Struct):
    track: str
    endpoint: Literal["BEGIN", "END"]


class Slope(Struct):
    begin: Metres
    end: Metres
    gradient: Annotated[float, Meta(ge=-1e6, le=1e6)]


class TrackSection(Struct):
    id: str
    length: Annotated[float, Meta(ge=0, le=20_000_000)]
    slopes: list[Slope] = []
    geo: Any = None


class Connection(Struct):
    src: str
    dst: str
    bidirectional: bool = True  # version 2


class SwitchType(Struct):
    id: str
    groups: dict[str, list[Connection]]
    ports: Any = None  # the groups name those that matter


class Switch(Struct):
    id: str
    switch_type: str
    ports: dict[str, TrackEnd]


class Link(Struct):
    src: TrackEnd
    dst: TrackEnd
    id: str = "link"


class Waypoint(Struct):
    id: str
    track: str
    position: Metres


class TrackRange(Struct):
    track: str
    begin: Metres
    end: Metres
    applicable_directions: str = "BOTH"
    direction: Direction | None = None


class SpeedSection(Struct):
    track_ranges: list[TrackRange]
    id: str = "without an id"
    speed_limit: Annotated[float, Meta(gt=0, le=1e9)] | None = None  # m/s
    speed: Annotated[float, Meta(gt=0, le=1e9)] | None = None  # its earlier name
    speed_limit_by_tag: dict[str, Annotated[float, Meta(ge=0, le=1e9)]] = {}
    on_routes: list[Any] = []


class Reference(Struct):
    id: str
    type: Literal["Detector", "BufferStop"] = "Detector"


class Route(Struct):
    id: str
    entry_point: Reference
    exit_point: Reference
    entry_point_direction: Direction | None = None
    switches_directions: dict[str, str] = {}
    path: list[TrackRange] = []  # in place of those two, in early versions
    release_detectors: list[Any] = []


class Infra(Struct):
    track_sections: Annotated[list[TrackSection], Meta(min_length=1)]
    switches: list[Switch] = []
    switch_types: list[SwitchType] = []
    extended_switch_types: list[SwitchType] = []
    track_section_links: list[Link] = []
    detectors: list[Waypoint] = []
    buffer_stops: list[Waypoint] = []
    speed_sections: list[SpeedSection] = []
    routes: list[Route] = []


def read_infra(text: str, notes: Notes) -> Infra:
    raw = _parse(text)
    if not isinstance(raw, dict) or "track_sections" not in raw:
        raise Unusable('not a RailJSON layout: it is no object with "track_sections"')
    try:
        infra = msgspec.convert(raw, Infra, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise Unusable(_located(str(error), raw)) from None
    version = str(raw.get("version", "3"))
    if version.partition(".")[0].strip() not in ("2", "3"):
        notes.assume("unknown version, read as version 3", version)
    _note_unread(raw, infra, notes)
    for kind in ("track_sections", "switches", "detectors", "buffer_stops", "routes"):
        seen = set()
        for element in getattr(infra, kind):
            if element.id in seen:
                raise Unusable(f'{kind}: the id "{element.id}" is used twice')
            seen.add(element.id)
    return infra


def _note_unread(raw: dict[str, Any], infra: Infra, notes: Notes) -> None:
    """Notes each key that has a value but is not imported. A list counts as its items."""

    def note(table: dict[str, Any], read: Struct, whose: str) -> None:
        for key, value in table.items():
            if value and key != "version" and key not in read.__struct_fields__:
                count = len(value) if isinstance(value, list) else 1
                notes.leave_out(f"{key}{whose}".replace("_", " "), count=count)

    note(raw, infra, "")
    for kind in Infra.__struct_fields__:
        for table, element in zip(raw.get(kind, ()), getattr(infra, kind), strict=True):
            note(table, element, f" of {kind}")
    drawn = sum(bool(track.geo) for track in infra.track_sections)
    notes.leave_out("map coordinates of track sections", count=drawn)


def _parse(text: str) -> Any:
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise Unusable("the file is empty")
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise Unusable(f"{where}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise Unusable("not valid JSON: a value is too long or too deep") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Gives the keys their current spelling. A key that is null counts as absent."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        key = _RENAMED.get(key, key)
        if key in _NAMES:
            value = value.get("id", value) if isinstance(value, dict) else value  # version 2
            value = str(value) if type(value) is int else value
        if value is not None and table.setdefault(key, value) is not value and table[key] != value:
            raise Unusable(f'an object has the key "{key}" twice, with different values')
    return table


def _located(message: str, raw: dict[str, Any]) -> str:
    """Puts the place and the id of the element before msgspec's message."""
    cause, _, path = message.replace("`", '"').partition(' - at "$.')
    path = path.rstrip('"')
    if found := re.match(r"(\w+)\[(\d+)\]", path):
        element = raw[found[1]][int(found[2])]
        if isinstance(element, dict) and isinstance(element.get("id"), str):
            path += f' (id "{element["id"][:80]}")'
    return f"{path or 'the layout'}: {cause[:1].lower()}{cause[1:200]}"
