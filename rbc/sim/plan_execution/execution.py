"""Carries out the plans of all trains, by commands to the RBC."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from rbc.line import Line
from rbc.line.model.graph import Route
from rbc.sim.plan_execution.plan import Plan, advance
from rbc.sim.plan_execution.rbc_view import RbcView
from rbc.sim.plan_execution.requests import Answer, Dialogue, Requests

_CHECK_PERIOD = 2  # seconds
_WITHHELD = 60  # seconds for which a cancelled route is given to no train


class PlanExecution:
    def __init__(self, line: Line) -> None:
        self.plans: dict[int, Plan] = {}  # by NID_ENGINE
        self._line = line
        self._withheld: dict[Route, float] = {}  # until when
        self._next = 0.0

    def cancel(self, route: Route, now: float) -> None:
        """Withhold a route. A train that has not reached it is asked to stop short of it."""
        self._withheld[route] = now + _WITHHELD

    def restore(self, route: Route) -> None:
        self._withheld.pop(route, None)

    def is_due(self, now: float) -> bool:
        return bool(self.plans) and now >= self._next

    def look(self, state: Mapping[str, Any], now: float) -> Dialogue:
        """Yield each command, and receive its answer. `state` is from GET /api/state."""
        self._next = now + _CHECK_PERIOD
        self._withheld = {route: until for route, until in self._withheld.items() if until > now}
        view = RbcView(self._line, state)
        for plan in list(self.plans.values()):
            train = view.trains.get(plan.engine)
            others = [other for other in self.plans.values() if other is not plan]
            advance(plan, others, self._withheld, view, now)
            if train and train.record["length"] and plan.claimed and now >= plan.retry_at:
                plan.rejection = None
                yield from Requests(plan, self.plans, self._withheld, view, now).make()


def send_commands(dialogue: Dialogue, send: Callable[[dict[str, Any]], Answer]) -> None:
    with suppress(StopIteration):
        command = next(dialogue)
        while True:
            command = dialogue.send(send(command))
