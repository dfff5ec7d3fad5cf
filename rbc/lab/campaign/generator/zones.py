"""Zones, overlaps, borders and the settings of the procedures, drawn onto a random line."""

from random import Random
from typing import Any

from rbc.lab.campaign.generator.lines import Layout, PlainVss
from rbc.line.file.loader import LineError, line_from_tables

OUTSIDE = 1400  # metres of track beyond a border
YARD, YARD_ROUTES = "YARD", ("YARD in", "YARD out")
AXLE_LOAD = "C3"  # the most that the line accepts
ENTRY, EXIT = "ENTRY", "EXIT"  # one track takes trains one way only, or they would meet outside


def add_zones(random: Random, layout: Layout) -> None:
    tables = layout.tables
    _settings(random, tables)
    _route_ends(random, tables)
    _borders(random, layout)
    open_line = [piece for piece in layout.plain_vss if piece.vss[1].isdigit()]
    berths = [piece for piece in layout.plain_vss if piece.vss[1] in "T."]

    def zone(kind: str, share: float, track: list[str], **keys: object) -> None:
        if random.random() < share:
            zones = tables.setdefault(kind, [])
            zones.append({"id": f"{kind} {len(zones) + 1}", "track": track, **keys})

    def part(metres: int, piece: PlainVss | None = None) -> list[str]:
        piece = piece or random.choice(open_line)
        start = piece.start + random.randint(5, max(piece.length - metres - 5, 5))
        return [piece.edge.span(start, start + metres)]

    def whole(plain_vss: list[PlainVss]) -> list[str]:
        return [random.choice(plain_vss).track]

    choose = random.choice
    tunnel = choose(open_line)
    zone("reversing_area", 0.45, [tunnel.track], distance=choose([200, 350]), margin=250)
    for share in (0.55, 0.2):
        road = choose(open_line)
        if "reversing_area" in tables and road.edge is tunnel.edge and road.start <= tunnel.start:
            continue  # a line file may not have a train reverse over it
        keys = {"marker": choose([20, 50]), "stop": random.random() < 0.2}
        zone("level_crossing", share, part(10, road), closing_time=choose([10, 30]), **keys)
    section = choose(layout.plain_vss).vss.partition(".")[0]
    yard = [piece.track for piece in layout.plain_vss if piece.vss.startswith(f"{section}.")]
    zone("shunting_area", 0.5, yard)
    zone("working_area", 0.4, whole(open_line))
    zone("radio_hole", 0.35, whole(open_line), permanent=random.random() < 0.5)
    zone("eoa_exclusion", 0.25, part(100))
    zone("non_stopping_area", 0.2, part(100))
    zone("braking_distance", 0.2, part(100), distance=choose([100, 300]))
    zone("route_suitability", 0.2, part(100), axle_load=AXLE_LOAD)
    zone("coupling_area", 0.2, whole(layout.plain_vss))
    for piece in berths:
        zone("berth", 0.3, [piece.track])
    if "radio_hole" in tables or "eoa_exclusion" in tables:  # ENG-Generic-2
        separation = tables["separation"]
        separation["max_authority"] = max(separation["max_authority"], 1500)
    else:  # hazards/halt-beyond-an-exclusion-area
        zone("platform", 0.4, part(100))
    _manoeuvre_area(random, layout, choose(open_line).vss.partition(".")[0])


def _manoeuvre_area(random: Random, layout: Layout, section: str) -> None:
    """Add a manoeuvre area, with a route of its own in each direction to turn a consist by."""
    tables = layout.tables
    plain_vss = [piece for piece in layout.plain_vss if piece.vss.startswith(f"{section}.")]
    if tables["rbc"]["system_version"] < "2.3" or random.random() < 0.25:
        return
    edge, ends = plain_vss[0].edge, (plain_vss[0].start, plain_vss[-1].start + plain_vss[-1].length)
    area = {"id": YARD, "track": [edge.span(*ends)], "sweeping_speed": 20}
    try:
        line_from_tables(tables | {"manoeuvre_area": [area]}, "")
    except LineError:  # it does not go with the method, or with a zone there
        return
    tables["manoeuvre_area"] = [area]
    for name, way in zip(YARD_ROUTES, (ends, ends[::-1]), strict=True):
        tables["route"].append({"id": name, "track": [edge.span(*way)]})


def _settings(random: Random, tables: dict[str, Any]) -> None:
    tables["trains"] = {"axle_load": AXLE_LOAD}
    tables["restart"] = {"reuse_within": random.choice([0, 60]), "confirm": False}
    tables["separation"]["integrity_recovery"] = random.random() < 0.4
    tables["authority"]["track_ahead_free"] = random.choice([0, 100, 200])
    tables["authority"]["call_on"] = random.choice(["whole_route", "where_needed"])
    if random.random() < 0.3:
        tables["timers"]["ttd_occupied"] = random.randint(60, 200)


def _route_ends(random: Random, tables: dict[str, Any]) -> None:
    for route in tables["route"]:
        stage = route["id"].split()[1]
        if stage == "5" and random.random() < 0.3:
            route["danger_point"] = 10
        elif stage in "13" and random.random() < 0.5:
            route["overlap"] = random.choice([30, 50])


def _borders(random: Random, layout: Layout) -> None:
    tables = layout.tables
    termini = [piece.edge for piece in layout.plain_vss if piece.vss[1] == "T"]
    for name, edge in zip(random.sample([ENTRY, EXIT], 2), termini, strict=True):
        planned = tables["authority"].get("control") == "plan_execution"
        if random.random() < 0.6 or (planned and name == ENTRY):
            continue
        tables["edge"].append({"id": name, "length": OUTSIDE, "speed": 80})
        tables.setdefault("join", []).append({"ends": [f"{name}.end", edge.end(far=False)]})
        for metres in range(150, OUTSIDE, 300):
            groups = tables["balise_group"]
            groups.append({"nid_bg": len(groups) + 1, "at": f"{name}@{metres}"})
        border = {"id": name, "at": edge.at(0), "approach": 400, "speed": random.choice([40, 80])}
        tables.setdefault("border", []).append(border)
