"""A random line cut into the areas of two or three RBCs, at the limits of its sections."""

from itertools import groupby, pairwise
from random import Random
from typing import Any, NamedTuple, get_args

from msgspec.structs import replace

from rbc.lab.campaign.generator.fleet import PROVING_TRAIN
from rbc.lab.campaign.generator.lines import Layout, PlainVss
from rbc.lab.scenario.file.format import TrainTable
from rbc.line.file.loader import LineError, line_from_tables
from rbc.line.model.settings import SystemVersion

_SIDES = {"west": 0, "east": 2}  # the loop lies between them
_SESSION_CHANGE = 5  # seconds, for the simulator's on-board with one radio


class _Section(NamedTuple):
    """Track that has, or could have, one TTD. The whole loop is one, with no plain VSS."""

    name: str
    plain_vss: list[PlainVss]
    track: list[str]


def with_radios(random: Random, table: TrainTable, layout: Layout) -> TrainTable:
    """Give a train one or two radios, and now and then the stored contact of any RBC."""
    stored = random.choice(layout.tables["rbc_area"])["id"] if random.random() < 0.1 else None
    known = table.position == "valid" and not table.single_balises  # else no RBC can redirect it
    radios = random.choice([1, 2, 2])
    if table.id == PROVING_TRAIN and _outlasts_integrity(layout):
        radios = 2
    return replace(table, radios=radios, rbc=stored if known else None)


def _outlasts_integrity(layout: Layout) -> bool:
    """Whether a change of sessions outlasts the wait integrity timer, on a line that lacks a TTD.

    The change then ends in #8A, and only a TTD clears the track behind the train.
    """
    line = line_from_tables(layout.tables, "line")
    settings = line.settings
    is_short = settings.timers.wait_integrity <= _SESSION_CHANGE + settings.reporting.period
    undetected = any(vss.ttd is None for vss in line.vss.values())
    return settings.separation.method == "vss" and is_short and undetected


def cut_into_areas(random: Random, layout: Layout) -> None:
    tables, sections = layout.tables, _sections(layout)
    ttds = {ttd["id"] for ttd in tables["ttd"]}
    limits = [
        number
        for number, (before, after) in enumerate(pairwise(sections), 1)
        # A terminus stays with its approach, and points may share the TTD next to them.
        if "T" not in before.name + after.name
        and (after.plain_vss or "P1" in ttds)
        and (before.plain_vss or "P2" in ttds)
    ]
    cuts = sorted(random.sample(limits, random.choice([1, 2])))
    for cut in cuts:
        _make_border(layout, sections[cut - 1], sections[cut])
    # In a session of 2.0 an on-board names no other version, so it is not passed on to 3.0.
    versions = random.choice([get_args(SystemVersion)[:-1], get_args(SystemVersion)[1:]])
    if "manoeuvre_area" in tables:
        versions = ("2.3", "3.0")
    tables["rbc_area"] = [
        {
            "id": "ABC"[number],
            "nid_rbc": number + 1,
            "track": [stretch for each in sections[start:end] for stretch in each.track],
            "system_version": random.choice(versions),
        }
        for number, (start, end) in enumerate(pairwise([0, *cuts, len(sections)]))
    ]
    try:
        line_from_tables(tables, "")
    except LineError:  # no train may reverse over a border
        tables.pop("reversing_area", None)
    if len(cuts) > 1:  # in a short middle area, no train could be let through one
        for kind in ("radio_hole", "eoa_exclusion"):
            tables.pop(kind, None)


def _sections(layout: Layout) -> list[_Section]:
    """The sections of the line, from west to east."""

    def order(piece: PlainVss) -> tuple[int, int]:
        return _SIDES[piece.edge.id], piece.start if piece.edge.id == "west" else -piece.start

    plain_vss = sorted((piece for piece in layout.plain_vss if piece.edge.id in _SIDES), key=order)
    sections = []
    for name, group in groupby(plain_vss, key=lambda piece: piece.vss.partition(".")[0]):
        own = list(group)
        sections.append(_Section(name, own, [piece.track for piece in own]))
    loop = [s for vss in layout.tables["vss"] if vss["id"][0] in "PNS" for s in vss["track"]]
    if loop:
        sections.insert(sum(each.name[0] == "W" for each in sections), _Section("loop", [], loop))
    return sections


def _make_border(layout: Layout, west: _Section, east: _Section) -> None:
    """Give a border a TTD on each side and a balise group (5.15.1.3), and end the routes there."""
    tables = layout.tables
    for section in (west, east):
        if section.plain_vss and all(ttd["id"] != section.name for ttd in tables["ttd"]):
            tables["ttd"].append({"id": section.name, "track": list(section.track)})
    outer = west.plain_vss[-1] if west.name[0] == "W" else east.plain_vss[0]
    edge, metres = outer.edge, outer.start + outer.length
    groups = tables["balise_group"]
    groups.append({"nid_bg": len(groups) + 1, "at": edge.at(min(metres, edge.length - 1))})
    for route in list(tables["route"]):
        _split(layout, route, edge.at(metres))


def _split(layout: Layout, route: dict[str, Any], place: str) -> None:
    """Split a route at a place. The part beyond it keeps the id, overlap and danger point."""
    edge, _, at = place.partition("@")
    own, _, ends = route["track"][0].partition("@")
    start, end = map(int, ends.split(".."))
    if len(route["track"]) > 1 or own != edge or not min(start, end) < int(at) < max(start, end):
        return
    first = f"{route['id']} to {at}"
    layout.tables["route"].append({"id": first, "track": [f"{edge}@{start}..{at}"]})
    route["track"] = [f"{edge}@{at}..{end}"]
    for leg in (leg for way in layout.ways for legs in way.journeys for leg in legs):
        if route["id"] in leg:
            leg.insert(leg.index(route["id"]), first)
