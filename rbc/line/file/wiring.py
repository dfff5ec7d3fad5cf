"""Cuts the edges of a valid layout into segments, and links the objects to each other."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from rbc.line.file.network import Network, Profile
from rbc.line.file.routes import RouteDraft
from rbc.line.file.schema import Directions
from rbc.line.file.sections import Section, Sections
from rbc.line.model.graph import (
    DOWN,
    UP,
    BaliseGroup,
    ByDirection,
    Edge,
    Exit,
    Line,
    Place,
    Point,
    Route,
    Segment,
    Ttd,
    Vss,
    centimetres,
)
from rbc.line.model.notation import Stretch
from rbc.line.model.settings import Settings


def wire(
    name: str,
    settings: Settings,
    network: Network,
    sections: Sections,
    drafts: list[RouteDraft],
    groups: list[BaliseGroup],
) -> Line:
    ttds = {s.id: Ttd(s.id, _timer("ghost_propagation", settings, s)) for s in sections.ttds}
    vss = {
        s.id: Vss(
            s.id,
            ttds[s.ttd.id] if s.ttd else None,
            _timer("disconnect_propagation", settings, s.ttd, s),
            _timer("integrity_loss_propagation", settings, s.ttd, s),
        )
        for s in sections.vss
    }
    cuts = {edge: {0, edge.length} for edge in network.edges.values()}
    for track in [s.track for s in sections.vss] + [draft.track for draft in drafts]:
        for stretch in track:
            cuts[stretch.edge].update((stretch.start, stretch.end))
    offsets = {edge: sorted(cut) for edge, cut in cuts.items()}
    owners: dict[Edge, dict[int, Vss]] = {edge: {} for edge in offsets}
    for section in sections.vss:
        for stretch in section.track:
            for offset in offsets[stretch.edge][_pieces(offsets, stretch)]:
                owners[stretch.edge][offset] = vss[section.id]
    for edge in offsets:
        _cut(edge, offsets[edge], owners[edge], network)
    for edge in offsets:
        _connect(edge, network)
    for section in sections.vss:
        vss[section.id].segments = tuple(
            segment for s in section.track for segment in s.edge.segments[_pieces(offsets, s)]
        )
    for section in sections.ttds:
        ttds[section.id].vss = tuple(vss[s.id] for s in section.vss)
    _place_groups(groups)
    return Line(
        name=name,
        settings=settings,
        edges=network.edges,
        points=network.points,
        balise_groups={group.nid_lrbg: group for group in groups},
        ttds=ttds,
        vss=vss,
        routes=_routes(drafts, offsets),
        max_speed=max(int(speed) for speeds in network.speeds.values() for _, speed in speeds),
    )


def _timer(key: str, settings: Settings, *sections: Section | None) -> ByDirection:
    """Returns the value in [timers], overridden by each section in turn."""
    up = down = getattr(settings.timers, key)
    for section in sections:
        given = getattr(section.timers, key) if section else None
        if isinstance(given, Directions):
            up = up if given.up is None else given.up
            down = down if given.down is None else given.down
        elif given is not None:
            up = down = given
    return ByDirection(up, down)


def _pieces(offsets: dict[Edge, list[int]], stretch: Stretch) -> slice:
    cuts = offsets[stretch.edge]
    return slice(bisect_left(cuts, stretch.low), bisect_left(cuts, stretch.high))


def _cut(edge: Edge, offsets: list[int], owners: dict[int, Vss], network: Network) -> None:
    segments = []
    for low, high in pairwise(offsets):
        speeds_up, speeds_down = _part(network.speeds[edge], low, high)
        rises, falls = _part(network.gradients[edge], low, high)
        vss = owners.get(low)
        up = Segment(edge, low, high, vss, _whole(speeds_up), tuple(rises))
        gradients = tuple([(at, 0.0 - value) for at, value in falls])  # 0.0 - 0.0 is not -0.0
        down = Segment(edge, high, low, vss, _whole(speeds_down), gradients)
        up.opposite, down.opposite = down, up
        segments.append(up)
    edge.segments = tuple(segments)


def _part(profile: Profile, low: int, high: int) -> tuple[Profile, Profile]:
    """Returns a profile between two offsets, as met going up and as met going down."""
    steps = profile[bisect_left(profile, (low + 1,)) - 1 : bisect_left(profile, (high,))]
    if len(steps) == 1:
        return [(0, steps[0][1])], [(0, steps[0][1])]
    ends = [start for start, _ in steps[1:]] + [high]
    up = [(max(start - low, 0), value) for start, value in steps]
    down = [(high - end, value) for end, (_, value) in zip(ends, steps, strict=True)]
    return up, down[::-1]


def _whole(speeds: Profile) -> tuple[tuple[int, int], ...]:
    return tuple([(at, int(speed)) for at, speed in speeds])


def _connect(edge: Edge, network: Network) -> None:
    for before, after in pairwise(edge.segments):
        before.exits = (Exit(after),)
        after.opposite.exits = (Exit(before.opposite),)
    for last in (edge.segments[-1], edge.segments[0].opposite):
        last.exits = tuple(
            Exit(to.edge.segment_at(to.offset, DOWN if to.offset else UP), point, leg)
            for to, point, leg in network.links.get(Place(edge, last.end), ())
        )


def _place_groups(groups: Iterable[BaliseGroup]) -> None:
    met: dict[Segment, list[tuple[int, BaliseGroup]]] = defaultdict(list)
    for group in groups:
        edge, offset = group.place
        for sign in (UP, DOWN):
            segment = edge.segment_at(offset, sign)
            met[segment].append((abs(offset - segment.start), group))
    for segment, entries in met.items():
        segment.balise_groups = tuple(sorted(entries, key=lambda entry: entry[0]))


def _routes(drafts: list[RouteDraft], offsets: dict[Edge, list[int]]) -> dict[str, Route]:
    routes = {}
    users: dict[Segment | Point, list[Route]] = defaultdict(list)
    for draft in drafts:
        segments: list[Segment] = []
        for stretch in draft.track:
            part = stretch.edge.segments[_pieces(offsets, stretch)]
            segments += part if stretch.sign == UP else [s.opposite for s in reversed(part)]
        margin = draft.values["danger_point"]
        route = routes[draft.id] = Route(
            draft.id,
            tuple(segments),
            tuple(draft.points.items()),
            overlap=centimetres(draft.values["overlap"]),
            danger_point=None if margin is None else centimetres(margin),
            release_speed=draft.values["release_speed"],
        )
        for segment in segments:
            users[segment].append(route)
        for point in draft.points:
            users[point].append(route)
    for used, by in users.items():
        used.routes = tuple(by)
    return routes
