"""The chain of routes that a study runs over, and where on it trains start and finish."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from rbc.line.input.textfile import printable
from rbc.line.model.graph import Line, Route, Segment, Ttd
from rbc.sim.physics.railway import undirected
from rbc.sim.physics.stock import SimulationError

SHORT_OF_BORDER = 1000  # centimetres from a starting train's front end to the next TTD
_ROOM_TO_STOP = 5000  # centimetres beyond its length that a train needs at the far end
_LISTED = 12  # routes in a message


class Course(NamedTuple):
    """A chain of routes. It holds names and not objects, so it fits every layout of its line."""

    routes: tuple[str, ...]
    start: str  # the place of a starting train's front end
    direction: int
    start_ttds: tuple[str, ...]  # those up to there
    ttds: tuple[str, ...]  # those beyond
    goal: float  # metres from the start to the TTD in which the leader comes to a stand


def course_of(line: Line, names: Sequence[str], train_length: float) -> Course:
    """The course over the named routes, or else over the longest chain of routes with TTDs."""
    routes = _named(line, names) if names else _longest(line)
    segments = [segment for route in routes for segment in route.segments]
    ids = tuple(route.id for route in routes)
    ttds: list[Ttd] = []
    ends: list[tuple[int, Segment]] = []  # of each TTD along the course
    length = 0
    for segment in segments:
        if segment.ttd is None:
            raise SimulationError(
                f"{segment} has no TTD, so there is no headway with TTD alone to compare with; "
                "name other routes with --route"
            )
        length += segment.length
        if ttds[-1:] == [segment.ttd]:
            ends[-1] = (length, segment)
        else:
            ttds.append(segment.ttd)
            ends.append((length, segment))
    train = train_length * 100
    starts = [n for n, (at, _) in enumerate(ends) if at >= train + SHORT_OF_BORDER]
    goals = [n for n, (at, _) in enumerate(ends) if length - at >= train + _ROOM_TO_STOP]
    if not starts or not goals or goals[-1] <= starts[0]:
        raise SimulationError(
            f"the course {_list(ids)} is too short: a train of {train_length:g} m needs TTDs to "
            "start in, at least one to run through, and others to stop in; give a shorter "
            "--length, or other routes with --route"
        )
    first = starts[0]
    start = ends[first][0] - SHORT_OF_BORDER
    at = 0
    for segment in segments:
        if at + segment.length > start:
            break
        at += segment.length
    return Course(
        ids,
        str(segment.place(start - at)),
        segment.sign,
        tuple(ttd.id for ttd in ttds[: first + 1]),
        tuple(ttd.id for ttd in ttds[first + 1 :]),
        (ends[goals[-1]][0] - start) / 100,
    )


def _named(line: Line, names: Sequence[str]) -> list[Route]:
    for name in names:
        if name not in line.routes:
            raise SimulationError(
                f'the line has no route "{printable(name[:80])}"; '
                f"it has {_list(list(line.routes)) or 'none'}"
            )
    routes = [line.routes[name] for name in names]
    for one, other in pairwise(routes):
        if other not in (onward := _onward(one)):
            hint = f"; after it can come {_list([route.id for route in onward])}" if onward else ""
            raise SimulationError(f"route {other} does not begin where route {one} ends{hint}")
    if (usable := len(_without_repeats(routes))) < len(routes):
        raise SimulationError(
            f"route {routes[usable]} comes back to a TTD that the course has used"
        )
    if _is_closed(routes):
        raise SimulationError(
            f"route {routes[-1]} closes a ring, so no train would stop; leave it out"
        )
    return routes


def _is_closed(routes: list[Route]) -> bool:
    """Whether the routes form a ring, on which an authority would run into a second lap."""
    return any(route in routes for route in _onward(routes[-1]))


def _onward(route: Route) -> list[Route]:
    ways = (way.to for way in route.segments[-1].exits)
    return [other for to in ways for other in to.routes if other.segments[0] is to]


def _without_repeats(routes: list[Route]) -> list[Route]:
    """The routes before the first that takes a segment again, or a TTD that the course has left.

    On a course that crosses itself, a long headway can fail where a short one passes.
    """
    used: set[Segment | Ttd] = set()
    last = None
    for number, route in enumerate(routes):
        for segment in route.segments:
            if undirected(segment) in used or (segment.ttd is not last and segment.ttd in used):
                return routes[:number]
            used.add(undirected(segment))
            if last := segment.ttd:
                used.add(last)
    return routes


def _longest(line: Line) -> list[Route]:
    """The longest chain. The search is depth first, and cuts a ring where it closes it.

    The order in the file breaks a tie.
    """
    reach: dict[Route, int] = {}  # centimetres, of the longest chain that begins with each
    after: dict[Route, Route | None] = {}
    usable = [route for route in line.routes.values() if all(s.ttd for s in route.segments)]
    if not usable:
        raise SimulationError("the line has no [[route]] with TTDs all along it")
    seen = set(line.routes.values()).difference(usable)
    stack = [(route, False) for route in reversed(usable)]
    while stack:
        route, explored = stack.pop()
        if explored:
            known = [other for other in _onward(route) if other in reach]
            best = after[route] = max(known, key=reach.__getitem__, default=None)
            reach[route] = sum(s.length for s in route.segments) + (reach[best] if best else 0)
        elif route not in seen:
            seen.add(route)
            stack += [(route, True), *((other, False) for other in _onward(route))]
    first = max(usable, key=reach.__getitem__)
    chain = [first]
    while following := after[chain[-1]]:
        chain.append(following)
    chain = _without_repeats(chain)
    if chain and _is_closed(chain):
        chain.pop()
    if not chain:
        raise SimulationError(
            f"route {first} comes back to its own track; name other routes with --route"
        )
    return chain


def _list(names: Sequence[str]) -> str:
    rest = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + rest
