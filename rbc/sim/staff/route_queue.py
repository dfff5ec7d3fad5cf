"""Routes for a timetable: set in order once they can be, and released behind trains."""

from dataclasses import dataclass

from rbc.line.model.graph import Route
from rbc.sim.physics.body import Body
from rbc.sim.trackside.interlocking import Refused
from rbc.sim.world import Train, World

_KEPT_SET = 8  # seconds, for the RBC to learn that a train has left
_ASK_BACK_AFTER = 60  # seconds for which a route that nobody wants may stay reserved


@dataclass(slots=True, eq=False)
class Request:
    train: Train
    routes: list[Route]
    call_on: bool = False
    objection: str | None = "it has just asked"  # None once they are set


class RouteQueue:
    def __init__(self, world: World) -> None:
        self._world = world
        self._waiting: list[Request] = []
        self._held: dict[Train, list[Route]] = {}
        self._set: dict[Route, tuple[bool, float]] = {}  # whether call-on, and when last held

    def request(self, train: Train, routes: list[Route], call_on: bool) -> Request:
        self._waiting.append(Request(train, routes, call_on))
        return self._waiting[-1]

    def step(self) -> None:
        if not (self._waiting or self._set):
            return
        self._release()
        for request in list(self._waiting):
            request.objection = self._objection(request)
            if request.objection is None:
                self._waiting.remove(request)
                held = self._held.setdefault(request.train, [])
                held += [route for route in request.routes if route not in held]
                for route in request.routes:
                    self._world.interlocking.set_route(route.id, request.call_on)
                    self._set[route] = (request.call_on, self._world.now)

    def give_up(self, train: Train) -> None:
        """Stop holding routes for a train, at the end of its mission."""
        self._held.pop(train, None)

    def _release(self) -> None:
        world = self._world
        for train, routes in list(self._held.items()):
            if world.trains.get(train.body.name) is not train:
                self.give_up(train)
            elif under := [i for i, route in enumerate(routes) if _touches(train.body, route)]:
                del routes[: under[0]]
            elif not any(segment.vss for _, segment in train.body.segments()) and (
                world.railway.distance_to(train.body, routes[0].segments[0].place(0), 30_000)
                is None
            ):
                self.give_up(train)  # it has left the area
        held = {route for routes in self._held.values() for route in routes}
        for route, (call_on, since) in list(self._set.items()):
            idle = 0 if route in held else world.now - since
            if idle >= _KEPT_SET and route not in world.interlocking.reserved:
                world.interlocking.cancel_route(route.id)
                del self._set[route]
            elif not idle:
                self._set[route] = (call_on, world.now)
            elif idle >= _ASK_BACK_AFTER and idle % _ASK_BACK_AFTER < world.step_time:
                world.interlocking.ask_for_route(route.id)

    def _objection(self, request: Request) -> str | None:
        world = self._world
        for route in request.routes:
            try:
                world.interlocking.check_route(route)
            except Refused as refusal:
                return str(refusal)
            for train, routes in self._held.items():
                other_aspect = route in routes and self._set[route][0] != request.call_on
                if train is not request.train and other_aspect and _has_to_run(train.body, route):
                    return (
                        f"route {route.id} is set with another aspect for train {train.body.name}"
                    )
            opposite = {segment.opposite for segment in route.segments}
            for train in () if request.call_on else world.trains.values():
                facing = train is not request.train and train.body.path.last in opposite
                if facing and train.onboard.desk_open:
                    return f"train {train.body.name} faces it on route {route.id}"
        return None


def _touches(body: Body, route: Route) -> bool:
    return any(route in segment.routes for _, segment in body.segments())


def _has_to_run(body: Body, route: Route) -> bool:
    return bool(body.speed) or not _touches(body, route)
