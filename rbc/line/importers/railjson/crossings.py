"""The diamonds of a layout: wherever a junction has tracks that it does not connect."""

from itertools import combinations
from typing import Any

from rbc.line.importers.railjson.notes import Ids, Notes
from rbc.line.importers.railjson.sets import DisjointSets
from rbc.line.importers.railjson.switches import Junction, Switches
from rbc.line.importers.railjson.tracks import Spot
from rbc.line.model.graph import format_metres


def diamond_tables(switches: Switches, notes: Notes) -> list[dict[str, Any]]:
    """A slip needs no diamond, because the legs of its points foul each other."""
    connected = DisjointSets[Spot]()
    for port in switches.junctions:
        for way in switches.ways[port]:
            connected.unite(port, way.to)
    tracks: dict[Junction, dict[Spot, str]] = {}
    for port, junction in switches.junctions.items():
        place = f"{port.track.id}@{format_metres(port.at)}"
        tracks.setdefault(junction, {}).setdefault(connected.find(port), place)
    ids = Ids(notes)
    return [
        {"id": ids.make(junction.id), "at": list(pair)}
        for junction, places in tracks.items()
        for pair in combinations(places.values(), 2)
    ]
