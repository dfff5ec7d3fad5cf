"""The RBC's end of the interlocking link: lines in, and the fall-back when they stop."""

from protocol import interlocking as wire
from rbc.agenda import Timer
from rbc.core.links.elements import Elements
from rbc.line.model.graph import Point, Route, Ttd
from rbc.outputs import Rejected, SendInterlocking
from rbc.procedures.operations import Operations


class Interlocking:
    def __init__(self, operations: Operations, elements: Elements) -> None:
        context = operations.context
        self.connected = False
        self.alive = False
        self._operations = operations
        self._elements = elements
        self._agenda = context.agenda
        self._line = context.line
        self._wayside = context.wayside
        self._occupancy = context.occupancy
        self._authorities = context.authorities
        self._silence = Timer(context.agenda, self._fell_silent)

    @property
    def needed(self) -> bool:
        """Whether the line needs an interlocking.

        Under Plan Execution, object controllers may leave it nothing to report.
        """
        line = self._line
        return bool(
            line.settings.authority.control == "interlocking"
            or len(self._elements.owners) < len(line.ttds) + len(line.points)
            or self._operations.crossings.crossings
            or line.borders
        )

    def opened(self) -> None:
        if self.connected:
            self.closed()
        self.connected = True
        self._heard()

    def closed(self) -> None:
        self.connected = False
        self._fall_back("the connection is closed")

    def take(self, data: bytes) -> None:
        self._heard()
        if not data.strip():
            return
        try:
            self._apply(wire.decode_from_interlocking(data))
        except wire.BadLine as error:
            self._refuse("bad_line", str(error) + self._assume_worst(error.kind, error.id))

    def _apply(self, report: wire.FromInterlocking) -> None:
        line, operations = self._line, self._operations
        if isinstance(report, wire.Hello | wire.Heartbeat):
            return
        if isinstance(report, wire.Passage):
            unknown = [name for name in (report.out_of, report.into) if name not in line.ttds]
            if unknown:
                self._refuse("unknown_id", f"this line has no ttd {unknown[0][:80]!r}")
            elif self._may_report(line.ttds[report.out_of], line.ttds[report.into]):
                self._occupancy.ttds.passage(line.ttds[report.out_of], line.ttds[report.into])
        elif isinstance(report, wire.TtdReport) and report.id in line.ttds:
            if self._may_report(ttd := line.ttds[report.id]):
                self._elements.ttd_reported(ttd, report.state == "occupied")
        elif isinstance(report, wire.PointReport) and report.id in line.points:
            if self._may_report(point := line.points[report.id]):
                leg = None if report.position == "unknown" else report.position
                self._elements.point_reported(point, leg)
        elif isinstance(report, wire.RouteReport) and report.id in line.routes:
            route = line.routes[report.id]
            wayside = self._wayside
            if wayside.routes.get(route, "unset") != report.state or wayside.is_in_doubt(route):
                wayside.report_route(route, report.state)
                operations.cancellations.changed(route)
                self._authorities.wayside_changed(route)
        elif isinstance(report, wire.CancelRoute) and report.id in line.routes:
            operations.cancellations.ask(line.routes[report.id])
        elif (
            isinstance(report, wire.CrossingReport) and report.id in operations.crossings.crossings
        ):
            operations.crossings.reported(report.id, report.state)
        elif isinstance(report, wire.BorderReport) and report.id in line.borders:
            operations.borders.reported(line.borders[report.id], report.state == "proceed")
        else:
            kind = str(report.__struct_config__.tag).removeprefix("cancel_")
            self._refuse("unknown_id", f"this line has no {kind} {report.id[:80]!r}")

    def _may_report(self, *named: Point | Ttd) -> bool:
        for element in named:
            if owner := self._elements.owners.get(element):
                self._refuse("not_owner", f"{element.id} belongs to the object controller {owner}")
                return False
        return True

    def _assume_worst(self, kind: str | None, name: str | None) -> str:
        """Puts an element whose state is unreadable in its restrictive state, which it may be in.

        Gives the end of the error message.
        """
        line, owners = self._line, self._elements.owners
        if kind == "ttd" and name in line.ttds and line.ttds[name] not in owners:
            self._elements.ttd_lost(line.ttds[name])
            return f"; {name} counts as occupied"
        if kind == "point" and name in line.points and line.points[name] not in owners:
            self._elements.point_reported(line.points[name], None)
            return f"; {name} counts as unknown"
        if kind == "route" and name in line.routes:
            self._clear(line.routes[name])
            return f"; {name} counts as unset"
        if kind == "level_crossing" and name in self._operations.crossings.crossings:
            self._operations.crossings.reported(name, "open")
            return f"; {name} counts as open"
        if kind == "border" and name in line.borders:
            self._operations.borders.reported(line.borders[name], False)
            return f"; {name} counts as at stop"
        return ""

    def _clear(self, route: Route) -> None:
        if self._wayside.routes.pop(route, None):
            self._authorities.wayside_changed(route)

    def _refuse(self, cause: str, message: str) -> None:
        self._agenda.outputs.append(Rejected("interlocking", cause, message))
        self._agenda.outputs.append(SendInterlocking(wire.LinkError(message)))

    def _heard(self) -> None:
        self._silence.start(self._line.settings.timers.interlocking_timeout)
        if not self.alive:
            self.alive = True
            for point in self._line.points.values():
                if point not in self._elements.owners:
                    self._elements.point_takes_commands(point, True)
            self._agenda.note("interlocking_up")

    def _fell_silent(self) -> None:
        silence = f"nothing was heard for {self._line.settings.timers.interlocking_timeout:g} s"
        self._fall_back(silence)
        error = wire.LinkError(f"{silence}: report every TTD, point and route again")
        self._agenda.outputs.append(SendInterlocking(error))

    def _fall_back(self, reason: str) -> None:
        self._silence.stop()
        if not self.alive:
            return
        self.alive = False
        self._agenda.warn("interlocking_down", reason=reason)
        elements = self._elements
        for route in list(self._wayside.routes):
            self._clear(route)
        for point in dict.fromkeys([*self._wayside.points, *self._line.points.values()]):
            if point not in elements.owners:
                elements.point_lost(point)
        for ttd in self._line.ttds.values():
            if ttd not in elements.owners:
                elements.ttd_lost(ttd)
        for name in self._operations.crossings.crossings:
            self._operations.crossings.reported(name, "open")
        for border in self._line.borders.values():
            self._operations.borders.reported(border, False)
