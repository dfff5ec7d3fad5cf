"""Giving a route back to the interlocking (FutuRe D3.2 UC_01_2_04_05)."""

from collections.abc import Collection, Iterator
from functools import partial

from protocol.interlocking import Cancellation
from rbc.authority.issuing import shortening
from rbc.authority.movement import Movement, RefusedError
from rbc.authority.planning.constraints import (
    Constraint,
    DependsOn,
    Limit,
    Rank,
)
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.line.model.graph import Route, Vss, centimetres
from rbc.line.model.zone_tables import EoaExclusion, RadioHole
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.trains.train import Train

_NOT_RESERVED = "no authority lies on it"


class Cancellations(Procedure):
    def __init__(self, context: Context) -> None:
        # The trains that have been asked, each with the dispatcher's own limit from before.
        self.asked: dict[Route, dict[Movement, int | None]] = {}
        self.granted = context.wayside.given_back
        self._context = context
        self._zones = (context.overlay(EoaExclusion), context.overlay(RadioHole))

    def ask(self, route: Route) -> None:
        if route in self.asked:
            return
        context = self._context
        movements = self._holders(route)
        try:
            requests = [self._prepare(movement, route) for movement in movements]
        except RefusedError as refusal:
            self._answer(route, str(refusal))
            return
        if why := self._why_not_clear(route):
            self._answer(route, why)
            return
        self.asked[route] = {movement: movement.cap for movement in movements}
        for movement, request in zip(movements, requests, strict=True):
            request_replan = partial(context.authorities.request_replan, movement)
            shortening.send(context.agenda, movement, request, request_replan)

    def interlocking_connected(self) -> None:
        for route in self.granted:
            self._context.tell(Cancellation(route.id, True, _NOT_RESERVED))

    def changed(self, route: Route) -> None:
        if route not in self._context.wayside.routes:
            self.granted.pop(route, None)

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterator[Constraint]:
        if not (self.asked or self.granted):
            return
        for hold in plan.holds:
            start, route = max(hold.start, plan.start), hold.route
            if route in self.granted or (route in self.asked and start >= plan.granted):
                yield DependsOn([route])
                yield Limit(
                    start,
                    Reason(Cause.ROUTE, f"route {route} is being cancelled"),
                    Rank.CANCELLED_ROUTE,
                )
                return

    def after_planning(self) -> None:
        context = self._context
        for route, movements in list(self.asked.items()):
            if any(movement.proposal for movement in movements):
                continue
            del self.asked[route]
            self._answer(route, self._why_reserved(route) or self._why_not_clear(route))
            for movement, cap in movements.items():
                if movement.train in context.authorities.movements:
                    movement.set_cap(cap if movement.cap is not None else None)
                    context.authorities.repeat(movement)  # R_01_2_04_05_01
            context.authorities.changed(route)

    def _holders(self, route: Route) -> list[Movement]:
        movements = self._context.authorities.movements
        return [movements[train] for train in self._context.reservations.on(route)]

    def _why_reserved(self, route: Route) -> str | None:
        reservations = self._context.reservations
        holder = next(iter(reservations.on(route)), "a train from before the restart")
        return f"it is still reserved for {holder}" if reservations.is_reserved(route) else None

    def _may_be_set(self, route: Route) -> bool:
        wayside = self._context.wayside
        return route in wayside.routes or wayside.is_in_doubt(route)

    def _why_not_clear(self, route: Route) -> str | None:
        """Names a train that is on a route, or may run over it, without having reserved it.

        A train does not reserve a route that is set under it, or that it rolls back onto.
        """
        context = self._context
        if not self._may_be_set(route):
            return None
        sections = dict.fromkeys(segment.vss for segment in route.segments if segment.vss)
        for train in (each for vss in sections for each in context.reservations.over(vss)):
            reached = context.authorities.movements[train].berth_end
            extent = context.occupancy.extent(train)
            if extent and train not in context.reservations.on(route):
                reached = max(reached, extent.position.min_front)
            held = context.reservations.held_before(train, reached)
            if any(segment in route.segments for segment in held):
                return f"{train} is on it"
        return self._why_needed_in_sr(sections)

    def _why_needed_in_sr(self, sections: Collection[Vss]) -> str | None:
        """A train in SR takes no request to shorten, and may not hear a stop."""
        context = self._context
        for sent in filter(None, map(context.reservations.in_sr_over, sections)):
            given = context.authorities.movements[sent].sr
            if given and given.to_a_place:
                return f"{sent} has been sent over it in Staff Responsible"
        inherited = context.authorities.inherited.held
        for engine in map(context.reservations.inherited_by, sections):
            if engine is not None and inherited[engine].staff_responsible:
                return (
                    f"train {engine} may run over it in Staff Responsible from before the restart"
                )
        return None

    def _prepare(self, movement: Movement, route: Route) -> shortening.Request:
        train = movement.train
        settings, position = self._context.line.settings.authority, train.position
        limit = self._context.reservations.enters(train, route)
        if position and position.max_front >= limit:
            raise RefusedError("OCCUPIED", f"{train} is on it")
        margin = centimetres(settings.danger_point)
        limit = self._clear_of_zones(train, limit, margin)
        return shortening.prepare(settings, movement, limit - margin, limit)

    def _clear_of_zones(self, train: Train, limit: int, margin: int) -> int:
        """Moves a limit in rear of each zone that it would leave the train in (ENG-Generic-2)."""
        position, data = train.position, train.data
        if position is None or data is None:
            return limit
        run = list(position.path.between(position.min_front, limit))
        spans = [span for zones in self._zones for span in zones.along(run)]
        for start, end in sorted(((span.start, span.end) for span in spans), reverse=True):
            ahead = position.max_front < start - margin
            if ahead and start < limit and limit - margin - data.length < end:
                limit = start
        return limit

    def _answer(self, route: Route, refusal: str | None) -> None:
        context = self._context
        if refusal is None and self._may_be_set(route):
            self.granted[route] = None
        reason = refusal or _NOT_RESERVED
        context.tell(Cancellation(route.id, refusal is None, reason))
        context.agenda.note("cancellation", route=route.id, granted=refusal is None, reason=reason)
