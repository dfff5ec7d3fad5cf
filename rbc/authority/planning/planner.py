"""How far a train may go now, and in which mode: a walk ahead of it, segment by segment."""

from collections.abc import Iterable
from math import inf
from typing import Literal

from msgspec import Struct

from rbc.authority.movement import Movement
from rbc.authority.planning import constraints
from rbc.authority.planning.plan import NO_TRACK, Plan, Question
from rbc.authority.procedure import Procedures
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Hold, Reservations
from rbc.line.model.graph import Exit, Line, Route, Segment, Vss, centimetres
from rbc.line.model.path import Path
from rbc.occupancy.interface import Extent
from rbc.occupancy.wayside import Wayside
from rbc.trains.train import Train

_ON_SIGHT_SECTIONS = 3  # SUBSET-040 4.3.2.1 c
_AREA_ENDS = Reason(Cause.EXTENT, "the area of the RBC ends")
_LINE_ENDS = Reason(Cause.EXTENT, "the line ends")
_LONGEST = Reason(Cause.EXTENT, "it is as long as an authority may be")


class Verdict(Struct, frozen=True):
    """What a train may do on one VSS."""

    refusal: Reason | None = None
    on_sight: Cause | None = None
    last: Reason | None = None  # why it may go no further than this VSS
    policy: Literal["occupied", "unknown"] | None = None


FULL_SUPERVISION = Verdict()


def other_authority(text: str) -> Verdict:
    return Verdict(Reason(Cause.OTHER_AUTHORITY, text))


class Planner:
    """Follows the routes. A method of train separation says what else is in the way."""

    def __init__(
        self,
        line: Line,
        wayside: Wayside,
        reservations: Reservations,
        procedures: Procedures,
    ) -> None:
        self.procedures = procedures
        self.movements: dict[Train, Movement] = {}
        self._settings = line.settings.authority
        self._reach = centimetres(line.settings.separation.max_authority)
        self._wayside = wayside
        self._reservations = reservations

    def plan(self, movement: Movement, extent: Extent) -> Plan:
        """Plans how far a train may go, which may be less or more than its authority allows."""
        current, position = movement.train.authority, extent.position
        start = max(position.min_front, extent.rear, position.path.start)
        if start == position.path.end and position.path.last.exits:  # it stands at a fork
            start -= 1
        granted = current.without_overlap if current else start
        horizon = max(position.front + self._reach, granted)
        plan, procedures = Plan(start, start, granted), self.procedures
        for begin in procedures.begin:
            begin(plan, movement, extent)
        self._find_way(plan, movement, extent, horizon)
        plan.obstacles += plan.routes()
        found = [each for ask in procedures.constraints for each in ask(plan, movement, extent)]
        if found:
            constraints.apply(plan, found)
        for cut_short in procedures.cut_short:
            cut_short(plan, movement, extent)
        before = None
        while plan.limit != before:
            before = plan.limit
            self._avoid_others(plan, movement)
            for avoid in procedures.avoid:
                avoid(plan, movement, extent)
        for finish in procedures.finish:
            finish(plan, movement, extent)
        self._stay_on_sight_behind_sr(plan, movement.train)
        if plan.holds:  # else it has met no one, and that says nothing
            movement.train.leaders = plan.leaders
            if plan.unsure_to > plan.start:
                end, plan.replan_at = int(min(plan.unsure_to, plan.limit)), -inf
                plan.add_on_sight(plan.holds[0].start, end, Cause.TRAIN_AHEAD)
        if len(plan.on_sight) > _ON_SIGHT_SECTIONS:  # the last one takes in the rest
            rest = (plan.on_sight[_ON_SIGHT_SECTIONS - 1][0], plan.on_sight[-1][1])
            plan.on_sight[_ON_SIGHT_SECTIONS - 1 :] = [rest]
        plan.shown = plan.reason.text
        return plan

    def _find_way(self, plan: Plan, movement: Movement, extent: Extent, horizon: int) -> None:
        start, granted = plan.start, plan.granted
        self._walk(plan, movement, extent, horizon)
        self._walked(plan, movement)
        self._stay_behind_sr(plan, movement.train)
        if not self._may_leave_berth(plan, movement):
            routes = [route for hold in plan.holds for route in hold.segment.routes]
            plan.obstacles += routes
            unset = Reason(self._why_unset(routes), "no route is set from here")
            plan.cut(start, plan.reason if plan.route_ends and not plan.exit else unset)
        if plan.limit > horizon:
            self._cut_at_horizon(plan, horizon, granted)

    def _walk(self, plan: Plan, movement: Movement, extent: Extent, horizon: int) -> None:
        path = extent.position.path
        if plan.limit >= path.end and not path.reach(plan.limit + 1):
            plan.reason = NO_TRACK
            return
        at, segment = path.at(plan.limit)
        previous: Segment | None = None
        seen: set[Segment] = set()
        verdict, claims = FULL_SUPERVISION, self._reservations.has_claims
        while True:
            route = self._route_over(segment)
            call_on = self._wayside.is_call_on(route)
            hold = Hold(at, segment, route)
            if segment.vss is None:
                plan.reason, plan.route_ends = _AREA_ENDS, True
                plan.exit = None if verdict.last else segment
                return
            if route is None and not self._is_berth(plan, movement, extent, at, segment):
                self._stop_for_route(plan, segment.routes)
                return
            if route and plan.first_route is None:
                plan.first_route = (at, route)
            if previous is None or segment.vss is not previous.vss or segment in seen:
                if verdict.last:
                    plan.reason = verdict.last
                    return
                if at >= horizon or segment in seen:  # the second on a ring
                    plan.reason = _LONGEST
                    plan.replan_at = extent.position.front + 1
                    return
                claim = self._claim(segment, movement.train) if claims else None
                verdict = claim or self._judge(plan, movement, extent, hold, previous)
                if verdict.refusal:
                    self._refuse(plan, movement, verdict, segment, route)
                    return
            seen.add(segment)
            plan.holds.append(hold)
            plan.limit = at + segment.length
            if verdict.on_sight or (call_on and self._settings.call_on == "whole_route"):
                joined = plan.on_sight and plan.on_sight[-1][1] == at
                plan.on_sight.append((plan.on_sight.pop()[0] if joined else at, plan.limit))
                plan.on_sight_causes.append((plan.limit, verdict.on_sight or Cause.ROUTE))
            if not self._goes_on(plan, movement, hold):
                return
            if route and verdict is FULL_SUPERVISION and not claims:
                segment = self._pass_plain_track(plan, movement.train, horizon, seen)
            at = plan.limit
            way = self._way_on(plan, segment, path)
            if way is None:
                return
            previous, segment = segment, way.to

    def _pass_plain_track(
        self, plan: Plan, train: Train, horizon: int, seen: set[Segment]
    ) -> Segment:
        """Adds segments for as long as there is nothing to judge, and gives the plan's last one.

        That is most of a walk: no point, a route without call-on, and no one else.
        """
        holds, at, routes, route = plan.holds, plan.limit, None, None
        last = holds[-1].segment
        while at < horizon and last.exits:
            segment, point, _ = last.exits[0]
            if point is not None or segment in seen or not self._is_clear(train, at, segment):
                break
            if segment.routes != routes:
                routes, route = segment.routes, self._route_over(segment)
                if route is None or self._wayside.is_call_on(route):
                    break
            seen.add(segment)
            holds.append(Hold(at, segment, route))
            at, last = at + segment.length, segment
        plan.limit = at
        return last

    def _route_over(self, segment: Segment) -> Route | None:
        states = self._wayside.routes
        found = None
        for route in segment.routes:
            if route in states and (found is None or states[route] == "call_on"):
                found = route
        return found

    @staticmethod
    def _is_berth(plan: Plan, movement: Movement, extent: Extent, at: int, on: Segment) -> bool:
        """Whether a segment is where the train stands or started, and so needs no route.

        A route may begin at the end of the VSS in which a train stands.
        """
        train, position = movement.train, extent.position
        if train.authority and at < movement.berth_end:
            return True
        standing = train.report is not None and train.report.speed == 0
        if train.authority and not (standing and train.authority.limit <= position.max_front):
            return False
        own = at < position.front or on.vss is position.path.at(position.front - 1)[1].vss
        return own and plan.first_route is None

    def _may_leave_berth(self, plan: Plan, movement: Movement) -> bool:
        if movement.train.authority and plan.holds and plan.holds[0].route:
            return True  # no berth is still to be left
        berth = [hold for hold in plan.holds if hold.route is None]
        under = [route for hold in berth for route in hold.segment.routes]
        if movement.train.authority is None:
            if not movement.lost_routes.intersection(under):
                return plan.first_route is not None
        elif not berth or berth[-1].start < movement.berth_end:
            return True
        # Its route was unset under it. That stops it, unless the next one has been set since.
        if plan.first_route is None or any(map(self._wayside.is_in_doubt, under)):
            return False
        return self._wayside.changed_after(plan.first_route[1], under)

    def _stop_for_route(self, plan: Plan, routes: tuple[Route, ...]) -> None:
        plan.reason = Reason(self._why_unset(routes), "no route is set further on")
        plan.route_ends = plan.reason.cause is Cause.ROUTE
        plan.obstacles += routes

    def _why_unset(self, routes: Iterable[Route]) -> Cause:
        return Cause.INTERLOCKING if any(map(self._wayside.is_in_doubt, routes)) else Cause.ROUTE

    def _way_on(self, plan: Plan, segment: Segment, path: Path) -> Exit | None:
        """Gives the way off the plan's last segment, or None if the plan ends there.

        If the train's path goes on, only its way is taken.
        """
        if not segment.exits:
            plan.reason, plan.route_ends = _LINE_ENDS, True
            return None
        if (point := segment.exits[0].point) is None:
            return segment.exits[0]
        known = path.at(plan.limit)[1] if plan.limit < path.end else None
        ways = [way for way in segment.exits if known is None or way.to is known]
        routed = [way for way in ways if self._route_over(way.to)]
        for way in routed:
            if self._is_detected_for(way):
                return way
        self._stop_for_route(plan, tuple(route for way in ways for route in way.to.routes))
        if routed:
            plan.obstacles.append(point)
            plan.reason = Reason(Cause.POINT, f"point {point} is not detected {routed[0].leg}")
            plan.route_ends = False
        # An authority ends short of the VSS of a point that it cannot pass.
        if routed and routed[0].to.vss is segment.vss:
            plan.cut(plan.border_before(plan.limit - 1), plan.reason)
        return None

    def _is_detected_for(self, way: Exit) -> bool:
        return way.point is not None and self._wayside.points.get(way.point) == way.leg

    def _claim(self, segment: Segment, train: Train) -> Verdict | None:
        vss = segment.vss
        assert vss
        if (engine := self._reservations.inherited_by(vss)) is not None:
            text = f"train {engine} may hold an authority for {vss} from before the restart"
            return other_authority(text)
        reason = None if train in self._reservations.over(vss) else self._in_sr(vss, train)
        return Verdict(reason) if reason else None

    def _in_sr(self, vss: Vss, train: Train) -> Reason | None:
        if (other := self._reservations.claimed_by(vss, but=train)) is None:
            return None
        return Reason(
            Cause.OTHER_AUTHORITY, f"train {other} may run over {vss} in Staff Responsible"
        )

    def _stay_behind_sr(self, plan: Plan, train: Train) -> None:
        """Ends the plan short of another train's way in SR.

        A train may be sent off in SR from just ahead of this one's authority.
        """
        for hold in plan.holds if self._reservations.has_claims else ():
            if (vss := hold.segment.vss) and (reason := self._in_sr(vss, train)):
                plan.obstacles.append(vss)
                plan.cut(max(hold.start, plan.granted), reason)
                return

    def _stay_on_sight_behind_sr(self, plan: Plan, train: Train) -> None:
        """Keeps On Sight the track that the train shares with another's way in SR."""
        if not (self._reservations.has_claims and train.authority):
            return
        for hold in plan.holds:
            if (vss := hold.segment.vss) and self._in_sr(vss, train):
                for start, end in train.authority.on_sight:
                    plan.add_on_sight(
                        max(start, hold.start), min(end, hold.end), Cause.OTHER_AUTHORITY
                    )

    def _is_clear(self, train: Train, at: int, segment: Segment) -> bool:
        """Whether a segment is in the area, and `_judge` and `_goes_on` would find nothing."""
        return False

    def _judge(
        self, plan: Plan, movement: Movement, extent: Extent, hold: Hold, previous: Segment | None
    ) -> Verdict:
        """Says what the train may do on a VSS, before the walk enters it."""
        return FULL_SUPERVISION

    def _goes_on(self, plan: Plan, movement: Movement, hold: Hold) -> bool:
        """Whether the walk goes on after the segment that it has just taken.

        It may cut the plan.
        """
        return True

    def _walked(self, plan: Plan, movement: Movement) -> None:
        """Adjusts the plan once the walk has ended."""

    def _avoid_others(self, plan: Plan, movement: Movement) -> None:
        """Cuts the plan if it must not end where it does. It is called until the end stays put."""

    def _may_go_on_sight(self, movement: Movement, hold: Hold, start: int, unknown: bool) -> bool:
        current = movement.train.authority
        if movement.train.manoeuvre:  # it sweeps
            return True
        if self._wayside.is_call_on(hold.route):
            return True
        if current and current.is_on_sight(max(hold.start, start)):
            return True
        approved = Question("unknown", hold.route) in movement.approved
        return unknown and (approved or self._settings.unknown_ahead == "on_sight")

    def _refuse(
        self,
        plan: Plan,
        movement: Movement,
        verdict: Verdict,
        segment: Segment,
        route: Route | None,
    ) -> None:
        """Ends the plan in rear of an obstacle, or of its whole route (ENG-Generic-11 and -13)."""
        assert verdict.refusal and segment.vss
        plan.reason = verdict.refusal
        plan.obstacles += (segment.vss, *segment.routes)
        if verdict.policy is None:
            return
        settings, question = self._settings, Question(verdict.policy, route)
        policy = settings.occupied_ahead if verdict.policy == "occupied" else settings.unknown_ahead
        if policy in ("withhold", "ask") and question not in movement.approved:
            plan.question = question if policy == "ask" else None
            entry = next((hold.start for hold in plan.holds if hold.route is route), plan.limit)
            current = movement.train.authority
            plan.cut(max(entry, plan.granted if current else entry), verdict.refusal)

    def _cut_at_horizon(self, plan: Plan, horizon: int, granted: int) -> None:
        """End at a VSS border, unless a very long VSS would leave the train short of track."""
        border, beyond = max(plan.border_before(horizon), granted), plan.limit
        limit = border if horizon - border <= self._reach // 2 else horizon
        plan.cut(limit, _LONGEST)
        plan.replan_at = min(beyond - self._reach, limit - self._reach // 2 + 1)
