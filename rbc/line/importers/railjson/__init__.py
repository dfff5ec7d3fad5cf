"""Converts a layout in RailJSON, the format of OSRD, into the tables of a line file."""

from pathlib import Path
from typing import Any, NamedTuple

from rbc.line.importers.railjson.crossings import diamond_tables
from rbc.line.importers.railjson.document import Infra, read_infra
from rbc.line.importers.railjson.notes import Ids, Notes, Unusable
from rbc.line.importers.railjson.routes import route_tables
from rbc.line.importers.railjson.runs import find_runs, place_waypoints
from rbc.line.importers.railjson.sections import balise_groups, sections
from rbc.line.importers.railjson.switches import Switches
from rbc.line.importers.railjson.tracks import Tracks
from rbc.line.input.textfile import InputError
from rbc.line.model.graph import centimetres
from rbc.line.model.settings import NationalValues

__all__ = ["Options", "import_railjson"]

_MOST = 500_000  # VSS, or kilometres: a few lines of JSON could otherwise use up the memory


class Options(NamedTuple):
    vss_length: float = 500  # m
    default_speed: float = 100  # km/h
    nid_c: int = 1
    nid_rbc: int = 1
    categories: bool = True  # whether the speed limit of a category of train holds for all


def import_railjson(text: str, source: str, options: Options) -> tuple[dict[str, Any], Notes]:
    """Returns the tables, and what was left out or assumed. Raises `InputError`."""
    notes = Notes()
    try:
        tables = _tables(read_infra(text, notes), options, notes)
    except Unusable as error:
        raise InputError(source, [str(error)]) from None
    return {"format": 1, "name": Ids(notes).make(Path(source).stem)} | tables, notes


def _tables(infra: Infra, options: Options, notes: Notes) -> dict[str, Any]:
    tracks = Tracks(infra, options.default_speed, options.categories, notes)
    step = centimetres(options.vss_length)
    given = list(tracks.all)
    length = sum(track.length for track in given)
    if length > _MOST * min(step, 1000_00):
        raise Unusable(
            f"{length / 1000_00:,.0f} km of track are too much for VSS of "
            f"{options.vss_length:g} m: the limit is {_MOST:,} VSS, and as many km"
        )
    switches = Switches(infra, tracks, notes)
    waypoints = place_waypoints(infra, tracks, switches, notes)
    if not infra.detectors:
        notes.assume("no detectors, so connected track is one TTD")
    runs = find_runs(given, switches, set(waypoints.values()))
    ttds, vss = sections(runs, step, notes)
    elements = {
        "edge": [track.table() for track in tracks.all],
        "point": switches.points,
        "join": switches.joins,
        "diamond": diamond_tables(switches, notes),
        "ttd": ttds,
        "vss": vss,
        "balise_group": balise_groups(runs, step, options.nid_c, notes),
        "route": route_tables(infra.routes, tracks, switches, waypoints, notes),
    }
    return {
        "rbc": {"nid_c": options.nid_c, "nid_rbc": options.nid_rbc},
        "separation": {"rear_margin": 2 * NationalValues().d_nvroll},  # ENG-Generic-5
    } | {kind: tables for kind, tables in elements.items() if tables}
