"""Which leg of each point runs straight on, and the straight tracks that this makes."""

from math import inf
from typing import NamedTuple

from rbc.line.schematic.graph import EAST, WEST, Arc, Node

_CROSSOVER = 400  # metres at most
_CLEARLY = 1.5  # times as far


class _Leg(NamedTuple):
    """The track from a point to the next point, or to the end of the line."""

    first: Arc
    speed: int
    crossover: bool
    reach: float  # how far a train can get this way
    metres: float
    number: int


def straight_tracks(nodes: list[Node]) -> list[list[Arc]]:
    """Returns each straight track from west to east. The nodes must have their chainage."""
    straight: dict[tuple[Node, int], Arc] = {}
    for heading in (EAST, WEST):
        farthest: dict[Node, float] = {}
        for node in nodes[::-heading]:
            arcs = node.arcs(heading)
            here = inf if node.turn else node.chainage * heading
            farthest[node] = max((farthest[a.port(heading).node] for a in arcs), default=here)
            if len(arcs) == 1:
                straight[node, heading] = arcs[0]
            elif arcs and not node.turn:
                legs = (_leg(a, heading, farthest[a.port(heading).node] - here) for a in arcs)
                straight[node, heading] = _main(*legs).first

    def after(arc: Arc, heading: int) -> Arc | None:
        node = arc.port(heading).node
        return straight.get((node, heading)) if straight.get((node, -heading)) is arc else None

    tracks = [[arc] for node in nodes for arc in node.east if not after(arc, WEST)]
    for track in tracks:
        while onward := after(track[-1], EAST):
            track.append(onward)
    return tracks


def _leg(first: Arc, heading: int, reach: float) -> _Leg:
    run = [first]
    while len((node := run[-1].port(heading).node).west) == len(node.east) == 1:
        run += node.arcs(heading)
    metres = sum(arc.metres for arc in run)
    speed = max(kmh for arc in run for s in arc.edge.segments for _, kmh in s.speeds)
    s_shaped = first.port(-heading).side == -run[-1].port(heading).side
    number = min(arc.number for arc in run)
    return _Leg(first, speed, s_shaped and metres <= _CROSSOVER, reach, metres, number)


def _main(one: _Leg, other: _Leg) -> _Leg:
    """Picks the leg that runs straight on. Both ends of a loop pick the same one."""

    def score(leg: _Leg, rival: _Leg) -> tuple[float, ...]:
        goes_on, longer = leg.reach > _CLEARLY * rival.reach, leg.metres > _CLEARLY * rival.metres
        return leg.speed, not leg.crossover, goes_on, longer, -leg.number

    return one if score(one, other) >= score(other, one) else other
