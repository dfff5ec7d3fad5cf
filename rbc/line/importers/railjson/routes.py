"""Routes, followed from their entry over their switches to their exit."""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import Any

from rbc.line.importers.railjson.document import Route
from rbc.line.importers.railjson.notes import Ids, Notes
from rbc.line.importers.railjson.runs import Waypoints
from rbc.line.importers.railjson.switches import Switches
from rbc.line.importers.railjson.tracks import Span, Spot, Track, Tracks


class _LeftOut(Exception):
    """A route cannot be followed. The message says why."""


def route_tables(
    routes: list[Route], tracks: Tracks, switches: Switches, waypoints: Waypoints, notes: Notes
) -> list[dict[str, Any]]:
    stops: dict[Track, list[int]] = {}
    for (kind, _), spot in sorted(waypoints.items(), key=lambda item: item[1].at):
        if kind == "BufferStop":
            stops.setdefault(spot.track, []).append(spot.at)
    found = {}
    for route in routes:
        try:
            spans = _follow(route, tracks, switches, waypoints)
            _check(spans, stops)
            if _has_a_stop_in_rear(spans[0], stops, switches):
                spans = _shifted_start(spans)
                notes.assume("routes begun 1 cm from a buffer stop with track behind it", route.id)
        except _LeftOut as reason:
            notes.leave_out(f"routes that {reason}", route.id)
        else:
            found[route.id] = list(map(str, spans))
            notes.leave_out("release detectors of routes", count=len(route.release_detectors))
    ids = Ids(notes).keep(list(found))
    return [{"id": ids[name], "track": track} for name, track in found.items()]


def _follow(route: Route, tracks: Tracks, switches: Switches, waypoints: Waypoints) -> list[Span]:
    here, goal = (
        waypoints.get((end.type, end.id)) for end in (route.entry_point, route.exit_point)
    )
    if here is None or goal is None:
        raise _LeftOut("name an unknown detector or buffer stop")
    direction = route.entry_point_direction or (route.path[0].direction if route.path else None)
    if direction is None:
        raise _LeftOut("have no direction")
    listed = {tracks.find(each.track, f'route "{route.id}"') for each in route.path}
    end = Spot(here.track, here.track.length if direction == "START_TO_STOP" else 0)
    spans: list[Span] = []
    passed: set[Spot] = set()
    goes_round = route.entry_point == route.exit_point
    while True:
        ahead = goal.track is here.track and min(here.at, end.at) <= goal.at <= max(here.at, end.at)
        if ahead and (spans or not goes_round):
            spans.append(Span(here.track, here.at, goal.at))
            return [span for span in spans if span.length]
        spans.append(Span(here.track, here.at, end.at))
        ways = [
            way
            for way in switches.ways.get(end, ())
            if (group := route.switches_directions.get(way.switch)) is None or group in way.groups
        ]
        if len(ways) > 1 and listed:
            ways = [way for way in ways if way.to.track in listed]
        if len(ways) > 1:
            raise _LeftOut("give no position for a facing switch")
        if not ways or end in passed:
            raise _LeftOut("do not reach their exit")
        passed.add(end)
        spans += ways[0].over
        here = ways[0].to
        end = Spot(here.track, here.inwards.stop)


def _check(spans: list[Span], stops: dict[Track, list[int]]) -> None:
    if not spans:
        raise _LeftOut("have no length")
    used = sorted((s.track.id, min(s.start, s.stop), max(s.start, s.stop)) for s in spans)
    if any(one[0] == other[0] and other[1] < one[2] for one, other in pairwise(used)):
        raise _LeftOut("run twice over the same track")
    for number, span in enumerate(spans):
        own = stops.get(span.track, [])
        low, high = sorted((span.start, span.stop))
        for at in own[bisect_left(own, low) : bisect_right(own, high)]:
            if (number, at) not in ((0, span.start), (len(spans) - 1, span.stop)):
                raise _LeftOut("run through a buffer stop")


def _has_a_stop_in_rear(first: Span, stops: dict[Track, list[int]], switches: Switches) -> bool:
    """Whether a route begins at a buffer stop that has track on its other side too."""
    start = Spot(first.track, first.start)
    at_end = start.at == (0 if first.stop > first.start else first.track.length)
    behind = [way.to for way in switches.ways.get(start, ())] if at_end else [start]
    return any(spot.at in stops.get(spot.track, ()) for each in behind for spot in (start, each))


def _shifted_start(spans: list[Span]) -> list[Span]:
    """Begins a route 1 cm later, so that no authority runs into it across a buffer stop."""
    first = spans[0]._replace(start=spans[0].offset(1))
    if not (spans := [span for span in (first, *spans[1:]) if span.length]):
        raise _LeftOut("have no length")
    return spans
