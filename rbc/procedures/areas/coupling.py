"""Where a train may be let onto a VSS with another (FutuRe D3.2 R_01_2_09_01_01)."""

from collections.abc import Iterator

from rbc.authority.movement import Movement
from rbc.authority.planning.constraints import (
    Constraint,
    Limit,
    Rank,
)
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.line.model.zone_tables import CouplingArea
from rbc.occupancy.interface import Clearance, Extent
from rbc.procedures.context import Context


class CouplingAreas(Procedure):
    def __init__(self, context: Context) -> None:
        self._occupancy = context.occupancy
        self._vss = {
            vss for zone in context.line.zones_of(CouplingArea).values() for vss in zone.vss
        }

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterator[Constraint]:
        vss = plan.holds[-1].segment.vss if plan.holds else None  # no plan leads past a train
        if vss is None or vss in self._vss or not plan.ends_on_sight:
            return
        if self._occupancy.clearance(movement.train, vss) is Clearance.OCCUPIED:
            border = plan.border_before(plan.limit - 1)
            if border >= plan.granted:
                text = f"another train is on {vss}, which is no coupling area"
                yield Limit(border, Reason(Cause.TRAIN_AHEAD, text), Rank.COUPLING)
