"""The routes of a line file: their direction, their continuity and their points."""

from collections.abc import Iterator
from itertools import groupby, pairwise, product
from typing import Any, NamedTuple

from rbc.line.file.document import Element
from rbc.line.file.network import Network
from rbc.line.file.sections import Sections
from rbc.line.model.graph import Edge, Leg, Place, Point, Route
from rbc.line.model.notation import Stretch


class RouteDraft(NamedTuple):
    """A route, before the edges are cut."""

    id: str
    track: list[Stretch]
    points: dict[Point, Leg]
    values: dict[str, Any]  # of its table


def read_route(element: Element, network: Network, sections: Sections) -> RouteDraft:
    where, values = element
    given = [(text, network.stretch(text, where)) for text in values.get("track", ())]
    draft = RouteDraft(values.get("id", ""), [], {}, values)
    faults = []
    for sound, group in groupby(given, key=lambda item: item[1] is not None):
        if not sound:
            continue
        items = [(text, stretch) for text, stretch in group if stretch]
        runs = network.runs([text for text, _ in items], [stretch for _, stretch in items])
        done = 0
        for before, after in pairwise(runs):
            done += len(before)
            faults += _gap_faults(network, before, after, items[done - 1][0], items[done][0])
        for run in runs:
            draft.track.extend(run)
            for one, other in pairwise(run):
                _, point, leg = network.link(one, other) or (None, None, None)
                if point and leg and draft.points.setdefault(point, leg) != leg:
                    faults.append(f"needs point {point.id} both left and right")
    faults = faults or list(_repeats(draft.track))
    if outside := sections.outside(draft.track):
        faults.append(f"runs over track with no VSS: {', '.join(map(str, outside))}")
    network.problems += [f"{where}: track: {fault}" for fault in faults]
    return draft


def overlap_faults(route: Route) -> Iterator[str]:
    """An overlap lies on plain track: the RBC cannot ask for points to be locked in it."""
    segment, left = route.segments[-1], route.overlap
    while left > 0:
        at = Place(segment.edge, segment.end)
        if segment.exits and segment.exits[0].point:
            yield f"runs over point {segment.exits[0].point}, at {at}"
            return
        if not segment.exits or segment.exits[0].to.vss is None:
            yield f"runs off the VSS at {at}"
            return
        segment = segment.exits[0].to
        left -= segment.length


def _gap_faults(
    network: Network, before: list[Stretch], after: list[Stretch], left: str, right: str
) -> list[str]:
    """Says why two runs do not join, unless a fault elsewhere may be the cause."""
    leaves = [Place(before[-1].edge, before[-1].end)]
    enters = [Place(after[0].edge, after[0].start)]
    if len(before) == 1 and "@" not in left:
        leaves.append(Place(before[-1].edge, before[-1].start))
    if len(after) == 1 and "@" not in right:
        enters.append(Place(after[0].edge, after[0].end))
    between = f'between "{left}" and "{right}"'
    if before[-1].edge is after[0].edge and leaves[0] in enters:
        return [f"reverses at {leaves[0]}, {between}"]
    for one, other in product(leaves, enters):
        for link, back in product(network.links.get(one, ()), network.links.get(other, ())):
            if link.point and link.to == back.to and link.leg != back.leg:
                return [f"reverses at point {link.point.id}, {between}: both are its legs"]
    if network.in_doubt(*leaves, *enters):
        return []
    return [f"is broken {between}: no point or join leads from {leaves[0]} to {enters[0]}"]


def _repeats(track: list[Stretch]) -> Iterator[str]:
    by_edge: dict[Edge, list[Stretch]] = {}
    for stretch in track:
        by_edge.setdefault(stretch.edge, []).append(stretch)
    for edge, stretches in by_edge.items():
        for one, other in pairwise(sorted(stretches, key=lambda stretch: stretch.low)):
            if other.low < one.high:
                yield f"runs twice over {Stretch(edge, other.low, min(one.high, other.high))}"
