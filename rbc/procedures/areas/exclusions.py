"""Track on which an end of authority must not bring any part of a train to a stand."""

from collections.abc import Iterable

from rbc.authority.movement import Movement
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.line.model.graph import Z, Zone, centimetres
from rbc.line.model.overlay import Span
from rbc.line.model.zone_tables import EoaExclusion
from rbc.occupancy.interface import Extent
from rbc.occupancy.reach import run_to_a_stand
from rbc.procedures.context import Context
from rbc.trains.train import Train

_BECAUSE = ", and it can go no further: "
# A train stops short of its end of authority, so one that ends this far into a zone lets none in.
_STOPS_SHORT_BY = 300  # centimetres


def keep_out(
    context: Context, plan: Plan, train: Train, extent: Extent, spans: Iterable[Span[Zone[Z]]]
) -> None:
    """Cuts a plan that would leave the train standing in one of these zones (ENG-Generic-2).

    A train that is in such a zone, or has been let in already, goes as far as it can. But an
    authority that has to be shortened ends in rear of the zone, if the train can stop there.
    """
    if plan.halt or not plan.holds or train.data is None:
        return
    last = plan.holds[-1]
    if plan.limit == last.end and not last.segment.exits:  # no later authority could be longer
        return
    rear = _end_of_authority(context, plan) - train.data.length
    granted = train.authority.end - _STOPS_SHORT_BY if train.authority else plan.granted
    kept = plan.granted
    if plan.limit < kept and train.report:  # it is cut back in any case
        age, position = context.agenda.now - train.reported_at, extent.position
        kept = min(kept, position.max_front + run_to_a_stand(train.report.speed, age, context.line))
    let_in = max(min(granted, kept), extent.position.min_front)
    for zone, start, end in spans:
        if let_in <= start < plan.limit and rear < end:
            why = plan.reason.text.rpartition(_BECAUSE)[2]
            text = f"it would leave the train standing in {zone}{_BECAUSE}{why}"
            plan.cut(max(start, kept), Reason(Cause.AREA, text))
            return


def _end_of_authority(context: Context, plan: Plan) -> int:
    """Gives the end of authority that the finished plan will have if it gets no overlap.

    An overlap does not count, as it can be withdrawn.
    """
    if plan.end is not None:
        return plan.end
    if plan.permitted_end is not None and plan.permitted_end <= plan.limit:
        return plan.permitted_end
    if (route := plan.ending_route) and route.danger_point is not None:
        return plan.limit - route.danger_point
    return plan.limit - centimetres(context.line.settings.authority.danger_point)


class EoaExclusions(Procedure):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._zones = context.overlay(EoaExclusion)

    def avoid(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        keep_out(self._context, plan, movement.train, extent, self._zones.along(plan.run()))
