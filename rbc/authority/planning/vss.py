"""Hybrid Level 3: an authority runs over whole VSS, each judged by its state and its holders."""

from functools import partial

from rbc.authority.movement import Movement
from rbc.authority.planning.conflicts import Bearing, bearing, passing_beyond, waiting_to_enter
from rbc.authority.planning.facing import facing, may_join, reaches_past
from rbc.authority.planning.order import follows
from rbc.authority.planning.plan import Plan
from rbc.authority.planning.planner import FULL_SUPERVISION, Planner, Verdict, other_authority
from rbc.authority.procedure import Procedures
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Hold, Reservations
from rbc.line.model.graph import Line, Segment, Vss, centimetres
from rbc.occupancy.interface import Clearance, Extent, Occupancy
from rbc.occupancy.wayside import Wayside
from rbc.trains.train import Train


def _follows_on_sight(movement: Movement, at: int, hold: Hold) -> bool:
    """Whether a train in rear is known to hold this track On Sight, and the same way.

    On a ring, a train that stands back to back may hold the same track the other way.
    """
    authority = movement.train.authority
    if authority is None or hold.segment.opposite in authority.path:
        return False
    return any(start <= at < end for start, end in movement.known_on_sight)


class VssPlanner(Planner):
    def __init__(
        self,
        line: Line,
        wayside: Wayside,
        occupancy: Occupancy,
        reservations: Reservations,
        procedures: Procedures,
    ) -> None:
        super().__init__(line, wayside, reservations, procedures)
        self._occupancy = occupancy
        self._margin = centimetres(line.settings.separation.rear_margin)

    def _is_clear(self, train: Train, at: int, segment: Segment) -> bool:
        vss, occupancy = segment.vss, self._occupancy
        if vss is None or train.authority is None or at >= train.held_to:
            return False
        in_use = self._reservations.held_by_others(vss, train) or occupancy.trains_on(vss)
        return not in_use and occupancy.is_free(vss)

    def _judge(
        self, plan: Plan, movement: Movement, extent: Extent, hold: Hold, previous: Segment | None
    ) -> Verdict:
        train, vss = movement.train, hold.segment.vss
        assert vss is not None
        clearance = self._occupancy.clearance(train, vss)
        located, holders = self._occupancy.trains_on(vss), self._reservations.over(vss)
        own = train in located
        held = _holds_it_already(train, plan, hold)
        alone = len(located) == own and not self._reservations.held_by_others(vss, train)
        if held and alone and clearance is Clearance.CLEAR:
            return FULL_SUPERVISION
        last = None
        for other in dict.fromkeys((*located, *holders)):
            theirs = self._occupancy.extent(other) if other is not train else None
            if theirs is None:
                continue
            order = partial(follows, plan, train, extent.position, other, theirs.position)
            where = bearing(extent.position, [*plan.holds, hold], theirs.position, order)
            length = other.data.length if other.data else 0
            if where is Bearing.BEHIND and reaches_past(
                hold, extent.position, theirs.position, length
            ):
                where = Bearing.AGAINST
            if where is Bearing.BEHIND and (own or held):
                # One that has appeared in another's authority waits until that is taken back.
                keeps = held and (plan.granted > hold.start or train.held_to >= hold.end)
                if keeps or other in located:
                    continue
                if _follows_on_sight(self.movements[other], holders[other], hold):
                    continue
                return other_authority(f"{vss} is reserved for {other}")
            is_on_it = other in located or (
                where is Bearing.AHEAD and holders[other] < theirs.position.max_front
            )
            if is_on_it and (held or other not in holders or where is Bearing.AHEAD):
                last = Reason(Cause.TRAIN_AHEAD, f"{other} is on {vss}")
            elif not held:
                return other_authority(f"{vss} is reserved for {other}")
        if not (held or own) and (
            found := waiting_to_enter(vss, train, self._reservations, previous)
        ):
            plan.obstacles.append(found[1])
            return other_authority(f"the authority of {found[0]} ends at {vss} (ADD_0016)")
        if last:
            plan.obstacles.append(vss)
        elif clearance is Clearance.CLEAR:
            return FULL_SUPERVISION
        on_sight = own or self._may_go_on_sight(movement, hold, plan.start, unknown=last is None)
        if last or clearance is Clearance.OCCUPIED:
            return _for_a_vss_with_a_train(vss, last, on_sight)
        return _for_an_unknown_vss(vss, on_sight)

    def _goes_on(self, plan: Plan, movement: Movement, hold: Hold) -> bool:
        """Ends the plan short of a train that faces this one, unless the two may join.

        On Sight over the whole VSS would lead through that train.
        """
        train, vss = movement.train, hold.segment.vss
        assert vss is not None
        goes_on = True
        for other in self._occupancy.trains_on(vss):
            extent = None if other is train or train.manoeuvre else self._occupancy.extent(other)
            theirs = extent and facing(hold, extent.position, extent.rear)
            if not theirs or theirs.max_front >= hold.end or theirs.rear <= hold.start:
                continue
            if theirs.min_front < plan.start:  # they stand back to back
                continue
            plan.obstacles.append(other)
            if not may_join(hold, other, self._wayside):
                plan.obstacles += hold.segment.routes
                end = max(theirs.max_front - self._margin, plan.start)
                plan.cut(end, Reason(Cause.TRAIN_AHEAD, f"{other} faces it on {vss}"))
                goes_on = False
        return goes_on

    def _avoid_others(self, plan: Plan, movement: Movement) -> None:
        if plan.holds and plan.limit > plan.granted and plan.limit == plan.holds[-1].end:
            found = passing_beyond(plan.holds[-1].segment, movement.train, self._reservations)
            if found:
                plan.obstacles.append(found[1])
                border = max(plan.border_before(plan.limit - 1), plan.granted)
                text = f"it would end at {found[1]}, in the way of {found[0]} (ADD_0016)"
                plan.cut(border, Reason(Cause.OTHER_AUTHORITY, text))


def _holds_it_already(train: Train, plan: Plan, hold: Hold) -> bool:
    return train.authority is not None and max(hold.start, plan.start) < train.held_to


def _for_a_vss_with_a_train(vss: Vss, last: Reason | None, on_sight: bool) -> Verdict:
    if on_sight:
        return Verdict(on_sight=Cause.TRAIN_AHEAD, last=last)
    return Verdict(
        last or Reason(Cause.TRAIN_AHEAD, f"another train is on {vss}"), policy="occupied"
    )


def _for_an_unknown_vss(vss: Vss, on_sight: bool) -> Verdict:
    if on_sight:
        return Verdict(on_sight=Cause.UNKNOWN_VSS)
    return Verdict(Reason(Cause.UNKNOWN_VSS, f"{vss} is unknown"), policy="unknown")
