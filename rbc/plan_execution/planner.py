"""Makes a granted permission into an authority (6.13), and takes back what stops being safe."""

from collections.abc import Iterator

from rbc.authority.movement import Movement
from rbc.authority.planning.moving_block import MovingBlockPlanner, reason_for
from rbc.authority.planning.obstructions import is_in_rear
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedures
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Reservations
from rbc.line.model.graph import Line
from rbc.occupancy.interface import Extent
from rbc.occupancy.moving_block.engine import MovingBlock
from rbc.occupancy.moving_block.objects import TrainLocation
from rbc.occupancy.wayside import Wayside
from rbc.plan_execution import flank
from rbc.plan_execution.operational_state import OperationalState
from rbc.plan_execution.permission import Permission, Register, RiskPath
from rbc.trains.train import Train

_IN_REAR = Reason(Cause.OFF_PATH, "it reports a place in rear of its permission")
_NONE = Reason(Cause.ROUTE, "Plan Execution has given it no permission")
ENDS = Reason(Cause.ROUTE, "its permission ends")


class PermissionPlanner(MovingBlockPlanner):
    def __init__(
        self,
        line: Line,
        wayside: Wayside,
        occupancy: MovingBlock,
        reservations: Reservations,
        procedures: Procedures,
    ) -> None:
        super().__init__(line, wayside, occupancy, reservations, procedures)
        self.state = OperationalState(
            line, wayside, occupancy, reservations, self.allocation, Register()
        )
        self.revised: dict[Train, None] = {}  # those whose permission it has changed

    def _find_way(self, plan: Plan, movement: Movement, extent: Extent, horizon: int) -> None:
        permission = self.state.register.of.get(self._locations[movement.train])
        if permission is None:
            plan.holds, plan.on_sight, plan.limit, plan.reason = [], [], plan.start, _NONE
            return
        if plan.start < permission.holds[0].start:
            plan.holds, plan.on_sight, plan.limit, plan.reason = [], [], plan.start, _IN_REAR
            return
        limit = permission.limit(self._margin)
        plan.holds = [h for h in permission.holds if h.end > plan.start and h.start < limit]
        plan.limit = max(limit, plan.start)
        plan.end = plan.permitted_end = permission.end
        plan.speeds, plan.on_sight = permission.speeds, list(permission.on_sight)
        plan.reason, plan.route_ends = ENDS, True
        hazards = [*self._vehicles(plan, permission), *self._points(plan)]
        hazards += self._claims(plan, movement.train)
        hazards += self._unprotected(plan, permission)
        if hazards:  # REQ-TrackStatus-26 and REQ-TrainLoc-12
            at, reason = min(hazards, key=lambda hazard: hazard[0])
            plan.cut(max(at - self._margin, plan.start), reason)
            permission.shorten(plan.limit, at)
            self.revised[movement.train] = None
        self._stay_behind_sr(plan, movement.train)

    def _vehicles(self, plan: Plan, permission: Permission) -> Iterator[tuple[int, Reason]]:
        """Gives each train or object on the permission that the checks would have rejected.

        A vehicle within the safe margin does not count, as that is what the margin is for.
        """
        own, checked = permission.location, self.state.line.settings.permissions.clear_risk_buffer
        clear_to = plan.limit if checked and not permission.ends_on_sight else permission.end
        for hold in plan.holds:
            plan.obstacles += (hold.segment.vss, *self._obstructions.beside(hold))
            if self._obstructions.is_clear(own.train, hold.segment):
                continue
            for found in self._obstructions.on(own, hold.start, hold.segment):
                what, start = found.what, max(found.start, plan.start)
                if isinstance(what, Train) or start >= plan.limit:
                    continue
                if not found.beside:
                    behind = isinstance(what, TrainLocation) and is_in_rear(plan, what, own, hold)
                    start = next((b for a, b in permission.on_sight if a <= start < b), start)
                    if behind or start >= min(found.end, clear_to):
                        continue
                yield start, reason_for(found)

    def _claims(self, plan: Plan, train: Train) -> Iterator[tuple[int, Reason]]:
        """Gives each place at which another train has a claim with no known end.

        An SR authorisation may have been given since, over what the MA had not taken in.
        """
        for hold in plan.holds if self._reservations.has_claims else ():
            claim = self._claim(hold.segment, train) if hold.segment.vss else None
            if claim and claim.refusal:
                yield hold.start, claim.refusal

    def _points(self, plan: Plan) -> Iterator[tuple[int, Reason]]:
        for (point, leg), start, until in self.allocation.blades.along(plan.run()):
            plan.obstacles.append(point)
            if plan.start < until and start < plan.limit and self._wayside.points.get(point) != leg:
                yield start, Reason(Cause.POINT, f"point {point} is not detected {leg}")

    def _unprotected(self, plan: Plan, permission: Permission) -> Iterator[tuple[int, Reason]]:
        """Gives each place ahead that has lost its flank protection (REQ-0076 and REQ-0077).

        A train that is at the points already is better off going on.
        """
        paths = flank.search(self.state, permission)
        if _outline(paths) != _outline(permission.risk_paths):
            permission.risk_paths = paths
            self.state.register.put(permission)
            self.revised[permission.location.train] = None
        for path in paths:
            plan.obstacles += (*path.region.vss(), *path.watched)
            if path.fault and path.guards[0] > permission.location.position.max_front:
                yield path.guards[0], Reason(Cause.FLANK, path.fault)


def _outline(paths: list[RiskPath]) -> list[object]:
    return [(path.origin, list(path.region), path.end, path.fault) for path in paths]
