"""Carries out the requests of Plan Execution that pass their checks."""

from protocol.etcs import Message, Msg
from protocol.interlocking import MovePoint
from rbc.authority.issuing import shortening
from rbc.authority.messages.encoding import Description
from rbc.authority.movement import Movement
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reservations import Hold
from rbc.line.model.graph import centimetres
from rbc.occupancy.interface import Extent
from rbc.outputs import SendInterlocking
from rbc.plan_execution import permission_checks, point_checks, shortening_checks
from rbc.plan_execution.operational_state import run
from rbc.plan_execution.permission import Permission
from rbc.plan_execution.planner import ENDS, PermissionPlanner
from rbc.plan_execution.point_checks import PointRequest
from rbc.plan_execution.request import Request, ShorteningRequest
from rbc.procedures.context import Context
from rbc.trains.train import PLAIN, Authority, Train

# Q_MARQSTREASON, from its lowest bit
_REASONS = ("start", "perturbation", "timer", "track_description_deleted", "track_ahead_free")


class Execution(Procedure):
    def __init__(self, context: Context, planner: PermissionPlanner) -> None:
        self.state = planner.state
        self.touched = planner.revised  # the trains whose state is to be reported
        self._context = context
        self._granted: dict[Train, Permission] = {}
        self._pending: dict[Movement, tuple[Authority, Permission]] = {}

    def movement(self, engine: int) -> Movement | None:
        train = self._context.fleet.trains.get(engine)
        return self._context.authorities.movements.get(train) if train else None

    def permission_of(self, train: Train) -> Permission | None:
        return self._granted.get(train)

    def request_permission(self, request: Request) -> str:
        run(permission_checks.CHECKS, request)
        movement, permission = request.movement, request.permission
        train, path = movement.train, request.location.position.path
        permission.risk_paths = request.risk_paths
        if (diverges_at := request.leaves_path_at()) is not None:
            path.drop_after(diverges_at)
        if train.authority:  # a longer extent may come with a nearer danger point
            beyond = path.between(permission.holds[-1].end, train.held_to)
            permission.holds += (Hold(at, segment, None) for at, segment in beyond)
        self.released(train)
        self._granted[train] = permission  # REQ-0070
        self.state.register.put(permission)
        movement.request(despite_override=True)
        movement.set_cap(None)
        self._context.authorities.request_replan(movement)
        return f"MP_REQUEST_GRANTED: {movement.train}"

    def request_shortening(self, request: ShorteningRequest) -> str:
        run(shortening_checks.CHECKS, request)
        movement, context = request.movement, self._context
        permission = self._granted[movement.train]
        permission.asked_to = request.permission.buffer_end
        if shortening_checks.needs_no_message(request):
            self._end_shortening(movement, request.permission)
            return f"REQUEST_GRANTED: {movement.train} has no MA beyond that place"
        message = shortening_checks.message(request)
        shortening.send(
            context.agenda, movement, message, lambda: context.authorities.request_replan(movement)
        )
        self._pending[movement] = (message[0], request.permission)
        return f"REQUEST_GRANTED: {movement.train} has been asked"

    def request_point(self, request: PointRequest) -> str:
        run(point_checks.CHECKS, request)
        point, leg, context = request.point, request.leg, self._context
        assert leg
        context.wayside.command(point, leg)  # REQ-0003
        context.authorities.wayside_changed(point)
        context.agenda.outputs.append(SendInterlocking(MovePoint(point.id, leg)))
        return f"REQUEST_GRANTED: {point} is on its way to the {leg}"

    def finish(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Ends the authority with the permission (REQ-0049 and REQ-0050).

        That holds whatever another procedure has made of the end.
        """
        permission, current = self._granted.get(movement.train), movement.train.authority
        if permission is None or not plan.holds:
            return
        if plan.ending.speed and plan.end is not None:
            if plan.end <= permission.end:  # it leaves the area
                return
            plan.limit, plan.ending, plan.reason = plan.end, PLAIN, ENDS
        if plan.limit >= permission.end:
            plan.end = permission.end
            if current and plan.limit < current.limit and plan.end < extent.position.max_front:
                # An MA would have to end further on (ADD_0015), so it takes a conditional stop.
                plan.cut(max(plan.end, plan.start), plan.reason)

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        """An MA that is cut within the risk buffer to fit a message still ends with the extent."""
        permission = self._granted.get(movement.train)
        end = plan.limit - centimetres(self.state.line.settings.authority.danger_point)
        if permission and plan.end is None and end > permission.end:
            plan.end = permission.end

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train = movement.train
        self.touched[train] = None
        permission, location = self._granted.get(train), self.state.occupancy.locations.get(train)
        there = permission and extent and extent.located and permission.location is location
        if permission and train.authority is None and not there:
            self.released(train)
        elif permission and permission.holds[0].end <= permission.location.rear:  # REQ-0071
            kept = [hold for hold in permission.holds if hold.end > permission.location.rear]
            permission.holds = kept or permission.holds[-1:]
            self.state.register.put(permission)

    def message_received(self, movement: Movement, message: Message) -> None:
        if message.nid == Msg.MA_REQUEST:  # REQ-0044
            bits = message["Q_MARQSTREASON"]
            reasons = ", ".join(name for bit, name in enumerate(_REASONS) if bits >> bit & 1)
            self._context.agenda.note(
                "authorisation_requested", train=movement.train.engine, reason=reasons
            )

    def after_planning(self) -> None:
        for movement, (proposal, shorter) in list(self._pending.items()):
            if movement.proposal is not proposal:
                del self._pending[movement]
                taken = movement.train.authority is proposal
                self._end_shortening(movement, shorter if taken else None)

    def _end_shortening(self, movement: Movement, shorter: Permission | None) -> None:
        """Ends a shortening: as granted (REQ-0072), or without `shorter` as rejected (REQ-0074)."""
        train, permission = movement.train, self._granted.get(movement.train)
        self.touched[train] = None
        if permission and shorter:
            if permission.asked_to is not None:  # else a hazard has cut it since
                permission.buffer_end = permission.asked_to
            permission.shorten(shorter.end, shorter.buffer_end)
            movement.set_cap(None)
            self._context.authorities.request_replan(movement)
        if permission:
            permission.asked_to = None
            self._search_again(permission)
        outcome = "granted" if permission and shorter else "rejected"
        self._context.agenda.note(f"cooperative_request_{outcome}", train=train.engine)

    def released(self, train: Train) -> None:
        self.touched[train] = None
        if permission := self._granted.pop(train, None):
            self.state.register.drop(permission.location)
            self._search_again(permission)

    def forget(self, train: Train) -> None:
        self.released(train)

    def _search_again(self, given_up: Permission) -> None:
        """Plans again for the trains whose risk paths may have ended at a permission (REQ-0076)."""
        sections = (hold.segment.vss for hold in given_up.holds if hold.segment.vss)
        for other in self.state.register.near(sections, given_up.location):
            if any(path.end in ("MP", "RB") for path in other.risk_paths):
                self._context.authorities.request_replan(self.movement(other.location.train.engine))
