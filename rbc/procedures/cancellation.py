"""Giving a route back to the interlocking (FutuRe D3.2 UC_01_2_04_05)."""

from functools import partial

from protocol.interlocking import Cancellation
from rbc.authority import shortening
from rbc.authority.movement import Movement, RefusedError
from rbc.authority.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.line.model import Route, centimetres
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.trains.train import Train

_NOT_RESERVED = "no authority lies on it"


class Cancellations(Procedure):
    def __init__(self, context: Context) -> None:
        # The trains that have been asked, each with the dispatcher's own limit from before.
        self.asked: dict[Route, dict[Movement, int | None]] = {}
        self.granted: dict[Route, None] = {}  # and not yet unset
        self._context = context

    def ask(self, route: Route) -> None:
        if route in self.asked:
            return
        context = self._context
        movements = [context.authorities.movements[t] for t in context.reservations.on(route)]
        try:
            requests = [self._prepare(movement, route) for movement in movements]
        except RefusedError as refusal:
            self._answer(route, str(refusal))
            return
        if starting := self._starting_from(route):
            self._answer(route, f"{starting} is on it")
            return
        self.asked[route] = {movement: movement.cap for movement in movements}
        for movement, request in zip(movements, requests, strict=True):
            wake = partial(context.authorities.wake, movement)
            shortening.send(context.agenda, movement, request, wake)

    def greet(self) -> None:
        for route in self.granted:
            self._context.tell(Cancellation(route.id, True, _NOT_RESERVED))

    def changed(self, route: Route) -> None:
        if route not in self._context.wayside.routes:
            self.granted.pop(route, None)

    def bound(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        if not (self.asked or self.granted):
            return
        for hold in plan.holds:
            start, route = max(hold.start, plan.start), hold.route
            if route in self.granted or (route in self.asked and start >= plan.granted):
                plan.obstacles.append(route)
                plan.cut(start, Reason(Cause.ROUTE, f"route {route} is being cancelled"))
                return

    def settled(self) -> None:
        context = self._context
        for route, movements in list(self.asked.items()):
            if any(movement.proposal for movement in movements):
                continue
            del self.asked[route]
            keeper = next(iter(context.reservations.on(route)), "a train from before the restart")
            reserved = context.reservations.is_reserved(route)
            self._answer(route, f"it is still reserved for {keeper}" if reserved else None)
            for movement, cap in movements.items():
                if movement.train in context.authorities.movements:
                    movement.cap = cap if movement.cap is not None else None
                    context.authorities.repeat(movement)  # R_01_2_04_05_01
            context.authorities.changed(route)

    def _starting_from(self, route: Route) -> Train | None:
        """A train reserves no route that is set under it only after it has got its authority."""
        context = self._context
        if route not in context.wayside.routes:
            return None
        sections = dict.fromkeys(segment.vss for segment in route.segments if segment.vss)
        for train in (each for vss in sections for each in context.reservations.over(vss)):
            berth = context.reservations.held_before(
                train, context.authorities.movements[train].berth_end
            )
            if any(segment in route.segments for segment in berth):
                return train
        return None

    def _prepare(self, movement: Movement, route: Route) -> shortening.Request:
        train = movement.train
        settings, position = self._context.line.settings.authority, train.position
        limit = self._context.reservations.enters(train, route)
        if position and position.max_front >= limit:
            raise RefusedError("OCCUPIED", f"{train} is on it")
        end = limit - centimetres(settings.danger_point)
        return shortening.prepare(settings, movement, end, limit)

    def _answer(self, route: Route, refusal: str | None) -> None:
        context = self._context
        if refusal is None and route in context.wayside.routes:
            self.granted[route] = None
        reason = refusal or _NOT_RESERVED
        context.tell(Cancellation(route.id, refusal is None, reason))
        context.agenda.note("cancellation", route=route.id, granted=refusal is None, reason=reason)
