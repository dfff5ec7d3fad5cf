"""An interlocking: it sets and locks routes and points, and reports to each RBC."""

from collections import deque
from math import inf
from typing import Literal, TypeVar

from protocol.interlocking import (
    BadLine,
    BorderConsent,
    BorderReport,
    Cancellation,
    CancelRoute,
    ClearTtd,
    CrossingReport,
    CrossingRequest,
    FromInterlocking,
    FromRbc,
    Heartbeat,
    LinkError,
    MovePoint,
    PointReport,
    RouteReport,
    RouteReserved,
    TtdReport,
    VssReport,
    decode_from_rbc,
    encode_line,
)
from rbc.line.model.graph import Leg, Point, Route
from rbc.line.model.zone_tables import LevelCrossing, ManoeuvreArea
from rbc.sim.physics.railway import Railway
from rbc.sim.physics.stock import SimulationError
from rbc.sim.trackside.detection import TrackDetection
from rbc.sim.trackside.interlocking_links import Link, Links
from rbc.sim.trackside.lineside import BorderSignal, Crossing
from rbc.sim.transport.outbox import INTERLOCKING, Connect, Disconnect, Outbox, Send

_T = TypeVar("_T")
_Aspect = Literal["set", "call_on"]
_REDIAL = 1.0  # seconds
_REMEMBERED = 100_000  # lines


class Refused(SimulationError):
    """The interlocking will not do this now."""


class Interlocking:
    """Its times, in seconds, can be set at any moment."""

    def __init__(self, railway: Railway, outbox: Outbox) -> None:
        self.detection = TrackDetection(railway, self._tell)
        self.point_time = 4.0
        self.release_time = 2.0  # a cancelled route stays locked until the RBC can have answered
        self.heartbeat = min(railway.line.settings.timers.interlocking_timeout / 4, 10)
        self.vss: dict[str, str] = {}  # as the RBC reports them
        self.reserved: dict[Route, None] = {}
        self.errors: list[str] = []  # the RBC's error lines, and its lines that could not be used
        self.received: deque[FromRbc] = deque(maxlen=_REMEMBERED)
        self.to_clear: dict[str, None] = {}  # the TTDs that the RBC wants cleared
        self.given_back: list[Route] = []  # each cancellation that the RBC has granted
        self.crossings = {
            name: Crossing(zone, self._tell)
            for name, zone in railway.line.zones_of(LevelCrossing).items()
        }
        self.borders = {name: BorderSignal(name, self._tell) for name in railway.line.borders}
        self.set_at: dict[Route, float] = {}  # when each was last reported set, or as a call-on
        self.unset_at: dict[Route, float] = {}
        self._cancelling: dict[Route, None] = {}
        self._railway = railway
        self._line = railway.line
        self._outbox = outbox
        self._links = Links(railway.line)
        self._moving: dict[Point, tuple[float, Leg]] = {}
        self._undetected: dict[Point, None] = {}
        self._wanted: dict[Route, _Aspect] = {}
        self._cleared: dict[Route, _Aspect] = {}
        self._locked_until: dict[Route, float] = {}
        self._for_manoeuvres = {
            segment
            for zone in railway.line.zones_of(ManoeuvreArea).values()
            for piece in zone.pieces
            for segment in (piece.segment, piece.segment.opposite)
        }

    # The signaller

    def set_route(self, name: str, call_on: bool = False) -> None:
        """Set a route. It is reported once its points lie right and are detected."""
        route = _find(self._line.routes, "route", name)
        self.check_route(route)
        self._cancelling.pop(route, None)
        for point, leg in route.points:
            self._throw(point, leg)
        self._wanted[route] = "call_on" if call_on else "set"
        self._clear_routes()

    def check_route(self, route: Route) -> None:
        """Raises Refused if it cannot be set now."""
        opposite = {segment.opposite for segment in route.segments}
        for other in self._locked():
            shared = opposite.intersection(other.segments)
            if other not in self._wanted:  # a consist holds its old route until it has turned
                shared -= self._for_manoeuvres
            if other is not route and shared:
                raise Refused(f"route {route.id} opposes route {other.id}")
        for point, leg in route.points:
            self._check_movable(point, leg, route)

    def ask_for_route(self, name: str) -> None:
        """Ask the RBC to give a route back. It stays set unless that is granted."""
        self._cancelling[_find(self._line.routes, "route", name)] = None
        self._tell(CancelRoute(name))

    def cancel_route(self, name: str) -> None:
        route = _find(self._line.routes, "route", name)
        self._cancelling.pop(route, None)
        self._wanted.pop(route, None)
        if self._cleared.pop(route, None):
            self._hold(route)
            self.unset_at[route] = self._railway.now
            self._tell(RouteReport(name, "unset"))

    def is_wanted(self, name: str) -> bool:
        """Whether a route is set, or will be once its points lie right."""
        return _find(self._line.routes, "route", name) in self._wanted

    def route_state(self, name: str) -> str:
        return self._cleared.get(_find(self._line.routes, "route", name), "unset")

    def move_point(self, name: str, leg: Leg) -> None:
        point = _find(self._line.points, "point", name)
        self._check_movable(point, leg)
        self._throw(point, leg)

    # Faults

    def fail_ttd(self, name: str, failed: bool = True) -> None:
        """A failed TTD shows occupied."""
        self.detection.set_failed(_find(self._line.ttds, "TTD", name), failed)

    def lose_detection(self, name: str, lost: bool = True) -> None:
        point = _find(self._line.points, "point", name)
        _mark(self._undetected, point, lost)
        self._tell(self._point_report(point))
        self._clear_routes()

    def disconnect(self, seconds: float = inf) -> None:
        """Drop the link to each RBC, for a time or until `reconnect`."""
        for link in self._links.all:
            self._drop(link, seconds)

    def _drop(self, link: Link, seconds: float) -> None:
        if link.connected:
            self._outbox.post(self._railway.now, Disconnect(link.number))
        link.connected, link.dial_at = False, self._railway.now + seconds
        for signal in self._own(link, BorderReport, self.borders):
            signal.entry = False

    def reconnect(self) -> None:
        for link in self._links.all:
            link.dial_at = self._railway.now

    # The links

    @property
    def connected(self) -> bool:
        """Whether it is connected to every RBC."""
        return all(link.connected for link in self._links.all)

    def from_rbc(self, data: bytes | None, number: int = INTERLOCKING) -> None:
        """Take a line from an RBC, or None for the end of the connection."""
        link = self._links.numbered(number)
        if not link.connected:
            return
        if data is None:
            self._drop(link, _REDIAL)
            return
        try:
            line = decode_from_rbc(data)
        except BadLine as bad:
            self.errors.append(str(bad))
            return
        self.received.append(line)
        try:
            self._obey(line)
        except SimulationError as error:
            self.errors.append(f"the RBC reports what is not on the line: {error}")

    def _obey(self, line: FromRbc) -> None:
        match line:
            case LinkError():
                self.errors.append(line.message)
            case VssReport():
                self.vss[line.id] = line.state
            case RouteReserved():
                _mark(self.reserved, _find(self._line.routes, "route", line.id), line.reserved)
            case MovePoint():  # an object controller has no locking of its own
                point = _find(self._line.points, "point", line.id)
                if self._heading(point) == line.position:
                    self._tell(self._point_report(point))
                self._throw(point, line.position)
            case CrossingRequest():
                crossing = _find(self.crossings, "level crossing", line.id)
                crossing.obey(line.request, self._railway.now)
            case BorderConsent():
                _find(self.borders, "border", line.id).entry = line.entry
            case ClearTtd():
                _mark(self.to_clear, _find(self._line.ttds, "TTD", line.id).id, line.wanted)
            case Cancellation(granted=True):
                route = _find(self._line.routes, "route", line.id)
                self.given_back.append(route)
                if route in self._cancelling:
                    self.cancel_route(line.id)
                else:  # it has been wanted again since, and the RBC waits to see it unset
                    self._tell(RouteReport(line.id, "unset"))
                    if route in self._cleared:
                        self._tell(RouteReport(line.id, self._cleared[route]))

    def step(self, now: float) -> None:
        for crossing in self.crossings.values():
            crossing.step(now)
        self.detection.step(now)
        if self._moving:
            self._finish_points(now)
        for link in self._links.all:
            if not link.connected:
                if now >= link.dial_at:
                    self._connect(link, now)
            elif now - link.last_sent >= self.heartbeat - 1e-6:
                self._send(link, Heartbeat())

    def _connect(self, link: Link, now: float) -> None:
        """Connect to an RBC, and report every element in its area."""
        link.connected = True
        self._outbox.post(now, Connect(link.number, rbc=link.rbc))
        # The RBC will say again what is reserved. Until it has had the time, nothing is released.
        for route in (*self.reserved, *(r for r, t in self._locked_until.items() if t > now)):
            if self._links.of(RouteReport, route.id) is link:
                self._hold(route)
                self.reserved.pop(route, None)
        for ttd in self._own(link, TtdReport, self._line.ttds):
            self.to_clear.pop(ttd.id, None)
            self.detection.report(ttd)
        for point in self._own(link, PointReport, self._line.points):
            self._tell(self._point_report(point))
        for route in self._own(link, RouteReport, self._line.routes):
            self._tell(RouteReport(route.id, self._cleared.get(route, "unset")))
        for crossing in self._own(link, CrossingReport, self.crossings):
            crossing.report()
        for signal in self._own(link, BorderReport, self.borders):
            signal.report()

    def _own(self, link: Link, kind: type, table: dict[str, _T]) -> list[_T]:
        return [each for name, each in table.items() if self._links.of(kind, name) is link]

    def _tell(self, line: FromInterlocking) -> None:
        if link := self._links.taking(line):
            self._send(link, line)

    def _send(self, link: Link, line: FromInterlocking) -> None:
        if link.connected:
            link.last_sent = self._railway.now
            self._outbox.post(link.last_sent, Send(link.number, encode_line(line)))

    # Points and routes

    def _hold(self, route: Route) -> None:
        until = self._railway.now + self.release_time
        connected = self._links.of(RouteReport, route.id).connected
        self._locked_until[route] = until if connected else inf

    def _locked(self) -> list[Route]:
        held = [route for route, until in self._locked_until.items() if until > self._railway.now]
        return [*self._wanted, *self.reserved, *held]

    def _heading(self, point: Point) -> Leg | None:
        return self._moving[point][1] if point in self._moving else self._railway.lie[point]

    def _check_movable(self, point: Point, leg: Leg, for_route: Route | None = None) -> None:
        if self._heading(point) == leg:
            return
        for route in self._locked():
            if route is not for_route and route in point.routes:
                how = "reserved by the RBC" if route in self.reserved else "locked"
                raise Refused(f"point {point.id} is under route {route.id}, which is {how}")
        if self._railway.fouled(point):
            raise Refused(f"point {point.id} is under a vehicle")

    def _throw(self, point: Point, leg: Leg) -> None:
        if self._heading(point) != leg:
            self._moving[point] = (self._railway.now + self.point_time, leg)
            self._railway.lie[point] = None
            self._tell(self._point_report(point))

    def _finish_points(self, now: float) -> None:
        for point, (due, leg) in list(self._moving.items()):
            if due <= now + 1e-9:
                del self._moving[point]
                self._railway.lie[point] = leg
                self._tell(self._point_report(point))
                self._clear_routes()

    def _point_report(self, point: Point) -> PointReport:
        leg = None if point in self._undetected else self._railway.lie[point]
        return PointReport(point.id, leg or "unknown")

    def _clear_routes(self) -> None:
        for route, aspect in self._wanted.items():
            ready = route in self._cleared or all(
                self._point_report(point).position == leg for point, leg in route.points
            )
            if ready and self._cleared.get(route) != aspect:
                self._cleared[route], self.set_at[route] = aspect, self._railway.now
                self._tell(RouteReport(route.id, aspect))


def _find(table: dict[str, _T], kind: str, name: str) -> _T:
    if name not in table:
        raise SimulationError(f"the line has no {kind} {name!r}")
    return table[name]


def _mark(marked: dict[_T, None], item: _T, on: bool) -> None:
    if on:
        marked[item] = None
    else:
        marked.pop(item, None)
