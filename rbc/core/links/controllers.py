"""The RBC's end of its links to EULYNX object controllers. REQ numbers are R2DATO WP13's."""

from typing import Literal, TypedDict

import msgspec

from protocol.eulynx import telegrams as t
from protocol.eulynx.session import Ended, Established, Happening, Send, Session, Status
from protocol.interlocking import MovePoint
from rbc.agenda import Agenda, Timer
from rbc.controller_file import ControllerFile
from rbc.core.links.elements import Elements
from rbc.core.views import shapes
from rbc.core.views.handover_view import HandoverState, NeighbourState
from rbc.line.model.graph import Line
from rbc.outputs import CloseController, Output, Rejected, SendInterlocking, SendTelegram

_START_UP = 10  # seconds for the whole handshake


class Assignment(msgspec.Struct):
    """All that the core knows of a controller. Addresses and certificates are not recorded."""

    id: str
    type: t.Protocol
    rbc: str
    version: int
    checksum: str | None
    ttds: dict[str, str]  # by the name in telegrams
    point: str | None


def assignments(file: ControllerFile) -> bytes:
    """Encodes a controller file for the event `ControllersAssigned`."""
    found = []
    for each in file.controllers:
        ttds = {name: ttd for ttd, name in each.sections}
        found.append(
            Assignment(each.id, each.type, file.name, each.version, each.checksum, ttds, each.point)
        )
    return msgspec.json.encode(found)


class ControllerState(TypedDict):
    """An EULYNX object controller. `reason` is why its last connection ended, until it is up."""

    link: Literal["down", "starting", "up"]
    reason: str | None
    ttds: list[str]
    point: str | None
    able_to_move: bool | None


class State(shapes.State):
    """All that the RBC knows, at one instant. `findings` has the 100 that were seen last."""

    plausibility: shapes.PlausibilityMode
    findings: list[shapes.Finding]
    findings_left_out: int
    gate_refusals: list[shapes.GateRefusal]
    controllers: dict[str, ControllerState]
    interlocking_needed: bool
    rbc_area: str | None
    neighbours: dict[str, NeighbourState]
    handovers: list[HandoverState]


class Controller:
    def __init__(
        self, link: int, given: Assignment, line: Line, agenda: Agenda, elements: Elements
    ) -> None:
        self.id = given.id
        # A replay may be on another line, which lacks some of them.
        self.ttds = {name: line.ttds[ttd] for name, ttd in given.ttds.items() if ttd in line.ttds}
        self.point = line.points.get(given.point or "")
        self._link, self._given, self._agenda, self._elements = link, given, agenda, elements
        self._session: Session | None = None
        self._reason: str | None = None
        self._able = False
        self._start_up = Timer(agenda, self._too_slow)

    @property
    def up(self) -> bool:
        return self._session is not None and self._session.up

    def state(self) -> ControllerState:
        return {
            "link": "up" if self.up else "starting" if self._session else "down",
            "reason": self._reason,
            "ttds": [ttd.id for ttd in self.ttds.values()],
            "point": self.point.id if self.point else None,
            "able_to_move": self._able if self.point and self.up else None,
        }

    def opened(self) -> None:
        """Starts the handshake on a new connection (REQ-1002)."""
        self.closed("a new connection replaces it")
        given = self._given
        checksum = bytes.fromhex(given.checksum) if given.checksum else None
        self._session = Session(given.type, given.rbc, given.id, given.version, checksum)
        self._start_up.start(_START_UP)
        self._follow([self._session.start()])

    def closed(self, reason: str) -> None:
        """Ends the session (REQ-1001), and gives its elements their safe values (REQ-0020)."""
        if self._session is None:
            return
        self._session, self._reason = None, reason
        self._agenda.warn("controller_down", controller=self.id, reason=reason)
        if self._start_up.running:  # nothing that it said has counted
            self._start_up.stop()
            return
        if self.point:
            self._elements.point_lost(self.point)
        for ttd in self.ttds.values():
            self._elements.ttd_lost(ttd)

    def take(self, data: bytes) -> None:
        if self._session:
            self._follow(self._session.receive(data))

    def move(self, position: t.Hand) -> SendTelegram:
        """Gives the telegram that moves the point (REQ-0006 and REQ-0007).

        REQ-SC_DPSG_REACHABLE has found the link up.
        """
        assert self._session
        return SendTelegram(self._link, self._session.send(t.MovePoint(position)).data)

    def _too_slow(self) -> None:
        assert self._session
        self._follow(self._session.close("timeout", f"its start-up took over {_START_UP} s"))

    def _follow(self, happenings: list[Happening]) -> None:
        outputs = self._agenda.outputs
        for happening in happenings:
            match happening:
                case Send(data):
                    outputs.append(SendTelegram(self._link, data))
                case Established(statuses):
                    self._established(statuses)
                case Status(telegram):
                    self._apply(telegram)
                case Ended(message, fault):
                    # REQ-0008 only discards a bad telegram. But it may have said "occupied".
                    if fault:
                        outputs.append(Rejected("controller", fault, f"{self.id}: {message}"))
                    outputs.append(CloseController(self._link, message))
                    self.closed(message)

    def _established(self, statuses: list[t.Telegram]) -> None:
        self._start_up.stop()
        self._reason = None
        self._agenda.note("controller_up", controller=self.id)
        self._set_ability(True)  # not every point reports it
        # What is occupied comes first, so that nothing is freed on half of the picture.
        for telegram in sorted(statuses, key=lambda each: _is_vacant(each.body)):
            self._apply(telegram)
        heard = {telegram.sender for telegram in statuses}
        if missing := [name for name in self.ttds if name not in heard]:
            self._agenda.warn("sections_unreported", controller=self.id, names=", ".join(missing))

    def _apply(self, telegram: t.Telegram) -> None:
        """Acts on a status telegram (REQ-0011). `Wayside` has REQ-0061, REQ-0062 and REQ-0035."""
        body, point, elements = telegram.body, self.point, self._elements
        if isinstance(body, t.OccupancyStatus) and (ttd := self.ttds.get(telegram.sender)):
            if _is_vacant(body) or body.state == "occupied":
                elements.ttd_reported(ttd, body.state == "occupied")
            else:
                self._agenda.warn("ttd_disturbed", ttd=ttd.id, status=str(body))
                elements.ttd_disturbed(ttd)
        elif point and isinstance(body, t.PointPosition):
            sound = body.degraded in (None, "no")
            elements.point_reported(point, _LEGS.get(body.position) if sound else None)
        elif point and isinstance(body, t.AbilityToMove):
            if body.able != self._able:
                say = self._agenda.note if body.able else self._agenda.warn
                say("point_ability", point=point.id, able=body.able)
            self._set_ability(body.able)
        elif point and isinstance(body, t.MovementFailed):
            self._agenda.warn("point_movement_failed", point=point.id)
            elements.end_movement(point)
        else:  # REQ-0009
            message = f"{self.id}: it has no element {telegram.sender!r} on this line"
            self._agenda.outputs.append(Rejected("controller", "unknown_id", message))

    def _set_ability(self, able: bool) -> None:
        self._able = able
        if self.point:
            self._elements.point_takes_commands(self.point, able)


_LEGS: dict[t.Position, t.Hand] = {"left": "left", "right": "right"}


def _is_vacant(body: t.Body) -> bool:
    """Whether a telegram says "vacant", and reports no fault of the equipment."""
    if not isinstance(body, t.OccupancyStatus):
        return False
    return body.state == "vacant" and body.power != "not_ok" and body.disturbance != "technical"


class Controllers:
    def __init__(self, line: Line, agenda: Agenda, elements: Elements) -> None:
        self.by_link: dict[int, Controller] = {}
        self._line, self._agenda, self._elements = line, agenda, elements
        self._by_point: dict[str, Controller] = {}

    def assign(self, data: bytes) -> None:
        owners = self._elements.owners
        for link, given in enumerate(msgspec.json.decode(data, type=list[Assignment]), 1):
            controller = Controller(link, given, self._line, self._agenda, self._elements)
            self.by_link[link] = controller
            owners.update(dict.fromkeys(controller.ttds.values(), given.id))
            if point := controller.point:
                owners[point], self._by_point[point.id] = given.id, controller

    def routed(self, output: Output) -> Output:
        """Sends a command to move a point to whichever link has that point."""
        if isinstance(output, SendInterlocking) and isinstance(move := output.line, MovePoint):
            controller = self._by_point.get(move.id)
            return controller.move(move.position) if controller else output
        return output
