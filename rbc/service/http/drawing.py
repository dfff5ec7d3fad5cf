"""The line as the page draws it. Distances are metres."""

from typing import Any, TypedDict

import msgspec

from rbc.line.model.graph import Line, Segment
from rbc.line.model.notation import parse_track
from rbc.line.model.stretches import area_borders, track_text
from rbc.line.model.zone_tables import ZONES
from rbc.line.schematic import schematic


class DrawnEdge(TypedDict):
    """Each knot is an offset, its x and y in the schematic, and its distance along the line."""

    id: str
    knots: list[tuple[float, float, float, float]]


class DrawnVss(TypedDict):
    id: str
    ttd: str | None
    track: list[str]
    neighbours: list[str]


class DrawnPoint(TypedDict):
    """Each leg is the first stretch beyond the point."""

    id: str
    left: str
    right: str


class DrawnDiamond(TypedDict):
    """The place of the crossing on each of its two tracks."""

    id: str
    at: list[str]


class DrawnRoute(TypedDict):
    id: str
    track: list[str]


class DrawnGroup(TypedDict):
    nid_bg: int
    at: str


class DrawnZone(TypedDict):
    """`kind` names its table in the line file, and `settings` are that table's other keys."""

    kind: str
    id: str
    track: list[str]
    vss: list[str]
    settings: dict[str, Any]


class DrawnBorder(TypedDict):
    id: str
    at: str
    settings: dict[str, Any]


class DrawnArea(TypedDict):
    """The track of another RBC, and the places where it meets this one's."""

    id: str
    track: list[str]
    borders: list[str]


class Drawing(TypedDict):
    """What does not change while the RBC runs."""

    name: str
    report_period: int
    edges: list[DrawnEdge]
    vss: list[DrawnVss]
    points: list[DrawnPoint]
    diamonds: list[DrawnDiamond]
    routes: list[DrawnRoute]
    balise_groups: list[DrawnGroup]
    zones: list[DrawnZone]
    borders: list[DrawnBorder]
    other_areas: list[DrawnArea]


def drawing(line: Line) -> Drawing:
    return {
        "name": line.name,
        "report_period": line.settings.reporting.period,
        "edges": [
            {
                "id": edge.id,
                "knots": [
                    (v.offset / 100, round(v.x, 4), round(v.y, 4), round(v.chainage, 2))
                    for v in vertices
                ],
            }
            for edge, vertices in schematic(line).items()
        ],
        "vss": [
            {
                "id": vss.id,
                "ttd": vss.ttd.id if vss.ttd else None,
                "track": track_text(vss.segments),
                "neighbours": [other.id for other in vss.neighbours() if other],
            }
            for vss in line.vss.values()
        ],
        "points": _points(line),
        "diamonds": [
            {"id": name, "at": list(map(str, each.places))} for name, each in line.diamonds.items()
        ],
        "routes": [
            {"id": route.id, "track": track_text(route.segments)} for route in line.routes.values()
        ],
        "balise_groups": [
            {"nid_bg": group.nid_bg, "at": str(group.place)}
            for group in line.balise_groups.values()
        ],
        "zones": [
            {
                "kind": kind,
                "id": zone.id,
                "track": list(map(str, parse_track(line, zone.table.track))),
                "vss": [vss.id for vss in zone.vss],
                "settings": _settings(zone.table),
            }
            for kind, table in ZONES.items()
            for zone in line.zones_of(table).values()
        ],
        "borders": [
            {"id": name, "at": str(border.inward.place(0)), "settings": _settings(border.table)}
            for name, border in line.borders.items()
        ],
        "other_areas": [
            {
                "id": other.id,
                "track": track_text(other.segments),
                "borders": area_borders(line.area, other),
            }
            for other in line.areas.values()
            if line.area and other is not line.area
        ],
    }


def _settings(table: msgspec.Struct) -> dict[str, Any]:
    values = msgspec.structs.asdict(table)
    return {key: value for key, value in values.items() if key not in ("id", "track", "at")}


def _points(line: Line) -> list[DrawnPoint]:
    points: list[DrawnPoint] = []
    for edge in line.edges.values():
        for tip in (edge.segments[-1], edge.segments[0].opposite):
            point = tip.exits[0].point if len(tip.exits) > 1 else None
            if point and point.id in line.points:  # not another RBC's
                legs: dict[str | None, Segment] = {way.leg: way.to for way in tip.exits}
                points.append(
                    {"id": point.id, "left": repr(legs["left"]), "right": repr(legs["right"])}
                )
    return points
