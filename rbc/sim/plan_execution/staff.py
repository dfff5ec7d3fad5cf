"""Journeys and timetables when Plan Execution takes the place of the signaller."""

from rbc.line.model.graph import Route
from rbc.sim.plan_execution.execution import PlanExecution
from rbc.sim.plan_execution.plan import Plan
from rbc.sim.staff.route_queue import Request, RouteQueue
from rbc.sim.staff.signaller import Signaller
from rbc.sim.world import Train, World


def _engine(train: Train) -> int:
    return train.onboard.equipment.nid_engine


class PlannedJourneys(Signaller):
    def __init__(self, world: World, execution: PlanExecution) -> None:
        super().__init__(world)
        self._plans = execution.plans

    def begin(self, train: Train, legs: list[list[Route]], leaves: bool) -> None:
        super().begin(train, legs, leaves)
        self._plans[_engine(train)] = Plan(_engine(train), legs, moved_at=self._world.now)

    def claimed(self) -> list[Route]:
        """The routes of the plans. A journey's own copy is a step behind."""
        plans = (self._plans.get(_engine(each.train)) for each in self.journeys.values())
        return [route for plan in plans if plan for route in plan.claimed]

    def step(self) -> None:
        world = self._world
        for name, journey in list(self.journeys.items()):
            plan = self._plans.get(_engine(journey.train))
            if plan is None or world.trains.get(name) is not journey.train:
                self._end(name)
                continue
            if journey.train.body.speed:
                journey.moved_at = world.now
            if journey.claimed != plan.claimed:
                journey.claimed = list(plan.claimed)
                self._instruct_driver(journey)
            body = journey.train.body
            if not any(segment.vss for _, segment in body.segments()):  # it has left the area
                journey.train.driver.stop_at = body.front_place
            if self._has_ended(journey):
                self._end(name)

    def _end(self, name: str) -> None:
        self._plans.pop(_engine(self.journeys.pop(name).train), None)


class PlannedRoutes(RouteQueue):
    def __init__(self, world: World, execution: PlanExecution) -> None:
        super().__init__(world)
        self._plans = execution.plans
        self._trains: dict[Train, Plan] = {}

    def request(self, train: Train, routes: list[Route], call_on: bool) -> Request:
        if train not in self._trains:
            self._trains[train] = Plan(_engine(train), moved_at=self._world.now)
        plan = self._plans[_engine(train)] = self._trains[train]
        plan.call_on = call_on
        plan.last_leg = []  # a call may ask for more before the train has entered the last
        plan.legs.append(routes)
        return super().request(train, routes, call_on)

    def step(self) -> None:
        for train in list(self._trains):
            if self._world.trains.get(train.body.name) is not train:
                self.give_up(train)
        for request in self._waiting:
            plan = self._trains.get(request.train)
            request.objection = (
                plan.objection or "it has just asked" if plan and plan.legs else None
            )
        self._waiting = [request for request in self._waiting if request.objection]

    def give_up(self, train: Train) -> None:
        if self._trains.pop(train, None):
            self._plans.pop(_engine(train), None)
