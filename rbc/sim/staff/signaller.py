"""An automatic signaller, who sees the trains, and sets their routes leg by leg.

A leg is given only if no train claims any of it in the other direction. Trains that follow each
other share routes, and the RBC alone keeps them apart. A train that has stood for a while gets a
call-on, to take it over unknown track.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from protocol.etcs import Mode
from rbc.line.model.graph import Route, Segment
from rbc.sim.onboard.radio.session import State
from rbc.sim.physics.body import Body
from rbc.sim.trackside.interlocking import Refused
from rbc.sim.world import Train, World

_CHECK_PERIOD = 2  # seconds
_CALL_ON_AFTER = 20  # seconds before a call-on, which lasts for half of this
_TAKE_BACK_AFTER = 300  # seconds before a leg that has become obstructed is taken back
_KEPT_SET = 8  # seconds after the last train has left a route, or it was cancelled by hand
_ARRIVED = 120  # metres from the end of the last route


@dataclass(slots=True, eq=False)
class _Journey:
    train: Train
    legs: list[list[Route]]  # those yet to be given
    goal: Route
    leaves: bool
    claimed: list[Route] = field(default_factory=list)
    last_leg: list[Route] = field(default_factory=list)
    moved_at: float = 0.0
    finishing: bool = False


class Signaller:
    def __init__(self, world: World) -> None:
        self.journeys: dict[str, _Journey] = {}
        self.called_on: set[Train] | None = None  # if given, only these get a call-on
        self._world = world
        self._next = 0.0
        self._set: dict[Route, float] = {}  # when each was last claimed
        self._withheld: dict[Route, float] = {}  # until when

    def begin(self, train: Train, legs: list[list[Route]], leaves: bool) -> None:
        self.journeys[train.body.name] = _Journey(
            train, legs, legs[-1][-1], leaves, moved_at=self._world.now
        )
        train.driver.stop_at = train.body.front_place

    def claimed(self) -> list[Route]:
        return [route for journey in self.journeys.values() for route in journey.claimed]

    def cancelled(self, route: Route) -> None:
        """A route was cancelled by hand. A train that has not entered its leg must ask again."""
        self._withheld[route] = self._world.now + _KEPT_SET
        for journey in self.journeys.values():
            leg = journey.last_leg
            if route in leg and not any(_touches(journey.train.body, each) for each in leg):
                self._take_back(journey)

    def _take_back(self, journey: _Journey) -> None:
        leg, journey.last_leg = journey.last_leg, []
        journey.claimed = [each for each in journey.claimed if each not in leg]
        journey.legs.insert(0, leg)
        self._instruct_driver(journey)

    def step(self) -> None:
        world = self._world
        if world.now < self._next or not (self.journeys or self._set):
            return
        self._next = world.now + _CHECK_PERIOD
        wanted: dict[Route, bool] = {}  # whether as a call-on
        # Barriers may take longer to come down than a call-on lasts.
        closing = any(each.request == "close" for each in world.interlocking.crossings.values())
        for name, journey in list(self.journeys.items()):
            if world.trains.get(name) is not journey.train or self._has_ended(journey):
                del self.journeys[name]
                continue
            self._advance(journey)
            waited = world.now - journey.moved_at
            call_on = waited > _CALL_ON_AFTER and (
                closing or waited % _CALL_ON_AFTER < _CALL_ON_AFTER / 2
            )
            if self.called_on is not None:
                call_on = journey.train in self.called_on
            for route in journey.claimed:
                wanted[route] = wanted.get(route, False) or call_on
        interlocking = world.interlocking
        for route, call_on in wanted.items():
            self._set[route] = world.now
            aspect = "call_on" if call_on else "set"
            if interlocking.route_state(route.id) != aspect and world.now >= self._withheld.get(
                route, 0
            ):
                with suppress(Refused):
                    interlocking.set_route(route.id, call_on)
        for route, claimed_at in list(self._set.items()):
            if world.now - claimed_at >= _KEPT_SET:
                interlocking.cancel_route(route.id)
                del self._set[route]

    def _advance(self, journey: _Journey) -> None:
        body = journey.train.body
        if body.speed:
            journey.moved_at = self._world.now
        under = [index for index, route in enumerate(journey.claimed) if _touches(body, route)]
        if under:
            del journey.claimed[: under[0]]
        if not body.speed and (route := self._route_back_over_a_border(journey)):
            journey.claimed.insert(0, route)
        entered = not journey.last_leg or any(_touches(body, route) for route in journey.last_leg)
        # This is final, because a train that leaves the area runs off its last leg.
        if entered:
            journey.last_leg = []
        stuck = self._world.now - journey.moved_at > _TAKE_BACK_AFTER
        if stuck and not entered and not self._is_clear(journey, journey.last_leg):
            self._take_back(journey)  # as when another train has overrun onto its points
        elif journey.legs and entered and self._is_clear(journey, journey.legs[0]):
            journey.last_leg = journey.legs.pop(0)
            journey.claimed += journey.last_leg
            self._instruct_driver(journey)

    def _route_back_over_a_border(self, journey: _Journey) -> Route | None:
        """The route under a train whose first route begins in the next RBC's area.

        Without it, the train could not leave its berth.
        """
        front, areas = journey.train.body.path.last, self._world.areas
        first = journey.claimed[0].segments[0] if journey.claimed else None
        if first is None or areas.of(front) is areas.of(first):
            return None
        leads = (r for r in front.routes if any(way.to is first for way in r.segments[-1].exits))
        return next(leads, None)

    def _instruct_driver(self, journey: _Journey) -> None:
        """Tell the driver where to stop, so that another train's routes lead it no further."""
        train = journey.train
        last = journey.claimed[-1].segments[-1] if journey.claimed else None
        train.driver.points = dict(each for route in journey.claimed for each in route.points)
        train.driver.stop_at = (
            last.place(max(last.length - 500, 0)) if last else train.body.front_place
        )

    def _is_clear(self, journey: _Journey, leg: list[Route]) -> bool:
        world = self._world
        way = [segment for route in leg for segment in route.segments]
        _, rear = next(iter(journey.train.body.segments()))
        # The rear part of a split train starts within its leg.
        way = way[way.index(rear) :] if rear in way else way
        segments = set(way)
        exits = (each for one, other in pairwise(way) for each in one.exits if each.to is other)
        points = {each.point: each.leg for each in exits if each.point}
        for other in self.journeys.values():
            for route in other.claimed if other is not journey else ():
                if any(segment.opposite in segments for segment in route.segments):
                    return False
                if any(points.get(point, position) != position for point, position in route.points):
                    return False
        with_points = {s.vss for s in segments if s.exits and s.exits[0].point}
        for body in world.railway.bodies.values():
            if body.in_scripted_move:
                return False
            for _, segment in body.segments() if body is not journey.train.body else ():
                if segment.opposite in segments and body.name in world.trains:
                    return False
                # Sweeping frees a whole VSS, so nothing may stand on its other leg (ENG-PTS-3).
                if segment.vss in with_points and not _is_among(segment, segments):
                    return False
        return True

    def _has_ended(self, journey: _Journey) -> bool:
        world, train = self._world, journey.train
        body, onboard = train.body, train.onboard
        if not journey.finishing:
            goal = train.driver.stop_at
            if journey.legs or body.speed or onboard.mode is Mode.TR or goal is None:
                return False
            beyond = body.path.find(goal, body.rear, body.front) is not None
            beyond |= not (journey.last_leg or any(segment.vss for _, segment in body.segments()))
            if not beyond and world.railway.distance_to(body, goal, _ARRIVED) is None:
                return False
            if not journey.leaves:
                return True
            journey.finishing = True
            train.cab.close_desk()
        if onboard.session.state is not State.CLOSED and world.now - journey.moved_at < 60:
            return False
        world.remove(body)
        return True


def _touches(body: Body, route: Route) -> bool:
    return any(route in segment.routes for _, segment in body.segments())


def _is_among(segment: Segment, segments: set[Segment]) -> bool:
    return segment in segments or segment.opposite in segments
