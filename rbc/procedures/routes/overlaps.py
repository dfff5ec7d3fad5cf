"""How an authority ends with its route: danger point, release speed and overlap.

FutuRe D3.2 UC_01_2_03_01 and _03.
"""

from rbc.authority.movement import MA, Movement
from rbc.authority.planning.conflicts import passing_beyond, waiting_to_enter
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reservations import Hold
from rbc.line.model.graph import Segment, Vss
from rbc.line.model.overlay import pieces_beyond, vss_under
from rbc.line.model.path import Path
from rbc.line.model.region import Region
from rbc.occupancy.interface import Clearance, Extent
from rbc.procedures.context import Context
from rbc.trains.train import Ending, Train


def add_overlap(context: Context, plan: Plan, train: Train, to: int, ending: Ending) -> bool:
    """End the plan where it does, and reserve plain track on to `to` if all of that is free."""
    if context.line.settings.separation.method == "moving_block":  # REQ-0053
        return False
    if plan.limit < plan.granted or to <= plan.limit:
        return False
    holds, last = [], plan.holds[-1]
    if plan.ends_on_sight and last.segment.vss and context.other_user(last.segment.vss, train):
        return False  # that may be a train ahead, which the overlap would lock in
    if last.end > plan.limit and not _is_clear(context, plan, train, last.segment, last.segment):
        return False
    while last.end < to:
        previous = last.segment
        if len(previous.exits) != 1 or previous.exits[0].point:
            return False
        last = Hold(last.end, previous.exits[0].to, None)
        if not _is_clear(context, plan, train, last.segment, previous):
            return False
        holds.append(last)
    held = train.authority is not None and to <= train.held_to
    beyond = (
        last.end == to and not held and passing_beyond(last.segment, train, context.reservations)
    )
    if beyond:
        plan.obstacles.append(beyond[1])
        return False
    plan.holds += holds
    plan.end, plan.limit, plan.ending = plan.limit, to, ending._replace(overlap=True)
    return True


def _is_clear(
    context: Context, plan: Plan, train: Train, segment: Segment, previous: Segment
) -> bool:
    vss, reservations = segment.vss, context.reservations
    if vss is None:
        return False
    plan.obstacles.append(vss)
    if context.occupancy.clearance(train, vss) is not Clearance.CLEAR or context.why_unavailable(
        vss, train
    ):
        return False
    if vss is previous.vss or train in reservations.over(vss):
        return True
    return context.holder(vss, train) is None and not waiting_to_enter(
        vss, train, reservations, previous
    )


def _may_block_others(last: Segment, overlap: int) -> bool:
    """Whether an overlap leads onto a VSS with other ways through it and no TTD of its own.

    With an overlap, a train stops with its max safe front end beyond its end of authority. Only a
    free TTD shows that it has stayed out of that VSS, which the train that it waits for may need.
    """
    beyond = vss_under(pieces_beyond(Path(last), last.length, last.length + overlap))
    return any(
        vss is not last.vss and _has_other_ways(vss) and not (vss.ttd and len(vss.ttd.vss) == 1)
        for vss in beyond
    )


def _has_other_ways(vss: Vss) -> bool:
    ways = (way for each in vss.segments for way in (*each.exits, *each.opposite.exits))
    has_points = any(way.point and way.to.vss is vss for way in ways)
    return has_points or len(Region.of_vss([vss]).parts()) > 1


class RouteEnds(Procedure):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._stands_at: dict[Train, tuple[int, float]] = {}  # the front, and when it was reported

    def finish(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        route, train = plan.ending_route, movement.train
        if route is None:
            return
        plan.ending = Ending(release_speed=route.release_speed)
        if route.danger_point is not None:
            plan.end = plan.limit - route.danger_point
        if not route.overlap or _may_block_others(plan.holds[-1].segment, route.overlap):
            return
        current = train.authority
        if current and current.ending.overlap and current.end == plan.limit:
            timer = current.ending.overlap_timer
        else:
            timer = plan.limit - plan.border_before(plan.limit - 1)
            if extent.position.max_front >= plan.limit - timer:  # SUBSET-026 3.8.4.4.4
                return
        ending = plan.ending._replace(overlap_timer=timer)
        add_overlap(self._context, plan, train, plan.limit + route.overlap, ending)

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train = movement.train
        authority, report, position = train.authority, train.report, train.position
        if not (authority and authority.ending.overlap_timer and report and position):
            return
        # V_TRAIN 0 may be anything under 5 km/h, so it takes two reports from one place.
        before = self._stands_at.pop(train, None)
        if report.speed or position.path is not authority.path or not train.supervised:
            return
        now = self._stands_at[train] = (position.front, train.reported_at)
        if before and before[0] == now[0]:
            self._stands_at[train] = before
            stands = now[1] - before[1] >= 2
            started = position.front >= authority.end - authority.ending.overlap_timer
            if (
                stands
                and started
                and movement.grant.is_acknowledged
                and not train.session.unanswered(MA)
            ):
                self._context.authorities.issuer.drop_overlap(movement)

    def forget(self, train: Train) -> None:
        self._stands_at.pop(train, None)
