"""Random traffic on a user's own line, over chains of its routes."""

from random import Random
from typing import Any, NamedTuple

from msgspec.structs import replace

from rbc.lab.campaign.generator.fleet import random_fleet
from rbc.lab.campaign.generator.lines import Layout, Way
from rbc.lab.campaign.generator.lying import Lying
from rbc.lab.campaign.generator.traffic import Actions, Traffic
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.stage import Stage
from rbc.line import Line
from rbc.line.model.graph import UP, Route, Segment, Vss

_TO_GROUP = 40_00  # cm from a train that is placed to the balise group that locates it
_SHORTEST_TRAIN, _CLEARANCE = 40, 10  # metres
_CHAINS, _TRIALS = 4, 40
_CHAIN_LENGTH = (1500_00, 8000_00)  # cm: a chain ends with the route that reaches this


class Chain(NamedTuple):
    way: Way
    routes: list[Route]
    segments: list[Segment]
    first: Segment  # where a train is placed
    room: int  # metres, for a train at its start


def objection(line: Line) -> str | None:
    """Why no campaign can run on a line, or None if one can."""
    if line.areas:
        return "it has several RBCs, and a campaign on a given line plays one"
    if not any(_start(route) and route.segments[-1].ttd for route in line.routes.values()):
        need = _SHORTEST_TRAIN + _CLEARANCE + _TO_GROUP // 100
        return (
            "no train can start: that needs a route that ends on a TTD, and has a balise group "
            f"at least {need} m into a TTD with no points"
        )
    return None


def random_chains(random: Random, line: Line) -> list[Chain]:
    """A few chains of routes. They lie in one part of the line, so that their trains meet."""
    starts = [route for route in line.routes.values() if _start(route)]
    first = random.choice([route for route in starts if route.segments[-1].ttd])
    chains = [_chain(random, first)]
    for _ in range(_TRIALS):
        near = {segment.vss for chain in chains for segment in chain.segments}
        # Backwards from the track in use, to a route that leads onto it.
        segment = random.choice(random.choice(chains).segments)
        segment = random.choice([segment, segment.opposite])
        for _ in range(random.randrange(12)):
            if segment.opposite.exits:
                segment = random.choice(segment.opposite.exits).to.opposite
        routes = [route for route in segment.routes if _start(route) and route.segments[-1].ttd]
        if routes and len(chains) < _CHAINS:
            chain = _chain(random, random.choice(routes))
            meets = any(each.vss in near for each in chain.segments)
            if (
                meets
                and chain not in chains
                and all(_are_compatible(chain, each) for each in chains)
            ):
                chains.append(chain)
    return chains


def fleet_for(random: Random, chains: list[Chain], tables: dict[str, Any]) -> list[do.TrainTable]:
    room = min(chain.room for chain in chains)
    fleet = random_fleet(random, tables)
    return [replace(table, length=min(table.length, room)) for table in fleet]


def _start(route: Route) -> tuple[int, int] | None:
    """Where along a route a train's front end can be placed, and the room behind it, in cm.

    The train stands on one TTD with no points, and so does the group just ahead of it.
    """
    behind = since = 0
    ttd = None
    for segment in route.segments:
        if segment.ttd is not ttd:
            ttd, since = segment.ttd, behind
        if ttd and not any(_has_junction(vss) for vss in ttd.vss):
            for at, _ in segment.balise_groups:
                room = behind + at - _TO_GROUP - since - _CLEARANCE * 100
                if room >= _SHORTEST_TRAIN * 100:
                    return behind + at - _TO_GROUP, room
        behind += segment.length
    return None


def _has_junction(vss: Vss) -> bool:
    ways = [way for s in vss.segments for way in (*s.exits, *s.opposite.exits)]
    inner = sum(way.to.vss is vss for way in ways)
    return any(way.point for way in ways) or inner < 2 * (len(vss.segments) - 1)


def _chain(random: Random, first: Route) -> Chain:
    routes, segments = [first], list(first.segments)
    start = _start(first)
    assert start
    at, room = start
    length = at + random.randint(*_CHAIN_LENGTH)
    while sum(segment.length for segment in segments) < length:
        used = {segment.vss for segment in segments}
        onwards = [
            route
            for way in segments[-1].exits
            for route in way.to.routes
            if route.segments[0] is way.to
            and not any(s.vss in used and s.vss is not segments[-1].vss for s in route.segments)
            and not any(s in segments or s.opposite in segments for s in route.segments)
        ]
        if not onwards:
            break
        routes.append(random.choice(onwards))
        segments += routes[-1].segments
    while not routes[-1].segments[-1].ttd:  # where a train is taken away, a TTD must see it go
        del segments[-len(routes.pop().segments) :]
    for segment in segments:
        if at < segment.length:
            break
        at -= segment.length
    legs = [[route.id for route in routes]]
    way = Way(str(segment.place(at)), "up" if segment.sign == UP else "down", [legs])
    return Chain(way, routes, segments, segment, room // 100)


def _are_compatible(one: Chain, other: Chain) -> bool:
    return not (
        _cross(one, other) or _could_take_route_of(one, other) or _could_take_route_of(other, one)
    )


def _could_take_route_of(one: Chain, other: Chain) -> bool:
    """Whether a train at the start of `other` could take a route of `one`, and lock its points."""
    routes = set(one.routes).intersection(other.first.routes)
    return bool(routes - {other.routes[0]})


def _cross(one: Chain, other: Chain) -> bool:
    """Whether two chains cross on a diamond. One track could be swept with wagons on the other."""
    own = {each for segment in one.segments for each in (segment, segment.opposite)}
    shared = {segment.vss for segment in other.segments if segment in own}
    return bool({s.vss for s in one.segments} & {s.vss for s in other.segments} - shared)


class ChainTraffic(Traffic):
    """Each journey is a whole chain. Trains follow, join and split; opposing ones take turns."""

    def __init__(self, random: Random, chains: list[Chain], layout: Layout, stage: Stage) -> None:
        super().__init__(random, layout, stage)
        self._chains = chains
        self._chain_of: dict[int, Chain] = {}
        segments = [segment for chain in chains for segment in chain.segments]
        self._vss = list(dict.fromkeys(s.vss for s in segments if s.vss))
        self._lying = Lying(random, self._world, self._vss)
        self._ttds = list(dict.fromkeys(s.ttd.id for s in segments if s.ttd))
        self._points = list(dict.fromkeys(w.point.id for s in segments for w in s.exits if w.point))

    def _new_train(self) -> Actions:
        number = self._next_train()
        # One that waits for its routes could have them taken by a train behind it.
        if number is None or any(each.legs for each in self._stage.signaller.journeys.values()):
            return []
        present = [c for n, c in self._chain_of.items() if str(n) in self._world.trains]
        ways = [n for n, c in enumerate(self._chains) if all(_fits(c, other) for other in present)]
        if not ways:
            return []
        way = self._random.choice(ways)
        start, self._chain_of[number] = self._layout.ways[way], self._chains[way]
        place = do.Place(train=number, at=start.start, direction=start.direction)
        return [place, *self._journey(number, way)]


def _fits(new: Chain, other: Chain) -> bool:
    """Whether a new train is neither head on to another, nor put in its way."""
    track = set(other.segments)
    if any(segment.opposite in track for segment in new.segments):
        return False
    return new.way.start == other.way.start or new.first not in track
