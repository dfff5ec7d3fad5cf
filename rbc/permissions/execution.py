"""Carries out the requests of Plan Execution that pass their checks."""

from protocol.etcs import Message, Msg
from protocol.interlocking import MovePoint
from rbc.authority import shortening
from rbc.authority.movement import Movement
from rbc.authority.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.occupancy.interface import Extent
from rbc.outputs import SendInterlocking
from rbc.permissions import permission_checks, point_checks, shortening_checks
from rbc.permissions.operational_state import run
from rbc.permissions.permission import Permission
from rbc.permissions.planner import PermissionPlanner
from rbc.permissions.point_checks import PointRequest
from rbc.permissions.request import Request, ShorteningRequest
from rbc.procedures.context import Context
from rbc.trains.train import Authority, Train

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
        movement, permission, position = (
            request.movement,
            request.permission,
            request.location.position,
        )
        permission.risk_paths = request.risk_paths
        if (strays := request.leaves_path_at()) is not None:
            position.path.drop_after(strays)
        self._put(permission)  # REQ-0070
        movement.wanted = movement.send_again = True
        movement.cap = movement.overridden = None
        self._context.authorities.wake(movement)
        return f"MP_REQUEST_GRANTED: {movement.train}"

    def request_shortening(self, request: ShorteningRequest) -> str:
        run(shortening_checks.CHECKS, request)
        movement, context = request.movement, self._context
        message = shortening_checks.message(request)
        shortening.send(
            context.agenda, movement, message, lambda: context.authorities.wake(movement)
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
        """REQ-0049, also where a procedure has cut into the risk buffer."""
        permission = self._granted.get(movement.train)
        if permission and plan.end is None and plan.limit >= permission.end:
            plan.end = permission.end

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train = movement.train
        self.touched[train] = None
        permission = self._granted.get(train)
        if permission and train.authority is None and not (extent and extent.located):
            self.released(train)
        elif permission and permission.holds[0].end <= permission.location.rear:
            kept = [hold for hold in permission.holds if hold.end > permission.location.rear]
            permission.holds = kept or permission.holds[-1:]
            self.state.register.put(permission)

    def said(self, movement: Movement, message: Message) -> None:
        if message.nid == Msg.MA_REQUEST:  # REQ-0044
            bits = message["Q_MARQSTREASON"]
            reasons = ", ".join(name for bit, name in enumerate(_REASONS) if bits >> bit & 1)
            self._context.agenda.note(
                "authorisation_requested", train=movement.train.engine, reason=reasons
            )

    def settled(self) -> None:
        """REQ-0072 and REQ-0074."""
        for movement, (proposal, shorter) in list(self._pending.items()):
            if movement.proposal is not proposal:
                del self._pending[movement]
                train, authority = movement.train, movement.train.authority
                granted = authority is proposal and train in self._granted
                if granted:
                    movement.cap = None
                    self._put(shorter)
                    self._context.authorities.wake(movement)
                outcome = "granted" if granted else "rejected"
                self._context.agenda.note(f"cooperative_request_{outcome}", train=train.engine)

    def released(self, train: Train) -> None:
        self.touched[train] = None
        if permission := self._granted.pop(train, None):
            self.state.register.drop(permission.location)

    def forget(self, train: Train) -> None:
        self.released(train)

    def _put(self, permission: Permission) -> None:
        train = permission.location.train
        self.released(train)
        self._granted[train] = permission
        self.state.register.put(permission)
