"""The invariants of routes: no authority is given without one, and none is given back under one."""

from math import inf

from protocol.etcs import Mode
from rbc.line.model.graph import RbcArea, Route, Segment, Vss
from rbc.sim.invariants.claims import claims_of
from rbc.sim.invariants.names import Report
from rbc.sim.world import TOLERANCE, Train, World

_FAR = 400_000  # metres
_ON_ITS_WAY = 2  # seconds for the report of a route to reach the RBC


class RouteRules:
    def __init__(self, world: World, report: Report) -> None:
        self._world = world
        self._report = report
        self._released: set[tuple[RbcArea | None, str]] = set()
        self._given_back = 0
        self._granted: dict[Train, float] = {}  # when the last MA that was checked left the RBC
        self._reach: dict[Train, float] = {}  # the metres to the end of that MA
        self._unset_under: dict[Train, Route] = {}
        self._unset_at: dict[Route, float] = {}

    def released(self, area: RbcArea | None, train: str, released: bool) -> None:
        """Record whether the RBC of an area has released a train's authority."""
        (self._released.add if released else self._released.discard)((area, train))

    def step(self) -> None:
        world = self._world
        for route in world.interlocking.given_back[self._given_back :]:
            self._check_given_back(route)
        self._given_back = len(world.interlocking.given_back)
        if world.line.settings.authority.control != "interlocking":
            return
        if self._unset_at != world.interlocking.unset_at:
            self._note_unset()
        for train in world.trains.values():
            onboard = train.onboard
            reach = train.metres_to(onboard.authority.eoa) if onboard.authority else 0
            before = self._reach.get(train, 0) - train.body.moved if onboard.authority else 0
            self._reach[train] = before
            if onboard.granted_at != self._granted.get(train, -inf):
                self._granted[train], self._reach[train] = onboard.granted_at, reach
                self._check_new_track(train, before, reach)
            unset = self._unset_under.get(train)
            if unset and (onboard.mode == Mode.SB or unset not in train.body.path.last.routes):
                del self._unset_under[train]

    def _note_unset(self) -> None:
        before, self._unset_at = self._unset_at, dict(self._world.interlocking.unset_at)
        for train in self._world.trains.values():
            for route in train.body.path.last.routes if train.onboard.authority else ():
                if self._unset_at.get(route) != before.get(route):
                    self._unset_under[train] = route

    def _check_new_track(self, train: Train, before: float, reach: float) -> None:
        known = max(before, 0) + TOLERANCE
        for claim in claims_of(self._world, train, reach - TOLERANCE):
            segment = claim.segment
            if segment.vss is None or claim.ahead + claim.high <= known * 100:
                continue
            if any(self._may_be_set(train, route) for route in segment.routes):
                continue
            if segment.vss not in self._starts_in(train) or self._is_withdrawn(train, segment):
                text = f"train {train.body.name} was given an authority over {segment}"
                self._report("authority_without_route", f"{text}, where no route is set")

    def _may_be_set(self, train: Train, route: Route) -> bool:
        """Whether the RBC could believe that the route was set when it gave the MA.

        It may learn of a neighbour's route as late as the timeout of their link.
        """
        world = self._world
        link = world.line.settings.timers.neighbour_timeout if world.line.areas else 0
        unheard = _ON_ITS_WAY + link
        lately = self._unset_at.get(route, -inf) >= train.onboard.granted_at - unheard
        return lately or world.interlocking.route_state(route.id) != "unset"

    def _starts_in(self, train: Train) -> set[Vss | None]:
        """The VSS in which the RBC may believe the front end to be. They need no route."""
        odometry = train.onboard.odometry
        doubt = 2 * odometry.doubt(odometry.lrbg.chain) + TOLERANCE if odometry.lrbg else 0
        return {segment.vss for _, segment in self._world.railway.track_ahead(train.body, doubt)}

    def _is_withdrawn(self, train: Train, segment: Segment) -> bool:
        """Whether its route was unset under the train, and no route has been set since."""
        route, set_at = self._unset_under.get(train), self._world.interlocking.set_at
        if route is None or route not in segment.routes:
            return False
        ahead = (each for _, each in self._world.railway.track_ahead(train.body, _FAR))
        own = self._starts_in(train)
        onward = next((each.routes for each in ahead if each.vss not in own), ())
        since = self._unset_at[route]
        return all(set_at.get(each, -inf) < since for each in (*segment.routes, *onward))

    def _check_given_back(self, route: Route) -> None:
        area, state = self._world.areas.of(route.segments[0]), self._world.interlocking.route_state
        loose = {  # another route that is set keeps the rest locked
            segment
            for segment in route.segments
            if all(other is route or state(other.id) == "unset" for other in segment.routes)
        }
        for name, train in self._world.trains.items():
            authority = train.onboard.authority
            if authority and (area, name) not in self._released:
                claims = claims_of(self._world, train, train.metres_to(authority.eoa) - TOLERANCE)
                if any(claim.segment in loose for claim in claims):
                    text = f"route {route.id} is given back under the authority of train {name}"
                    self._report("cancelled_under_authority", text)
