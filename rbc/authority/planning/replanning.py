"""Plans again for the trains that an event touches, and for no others."""

from collections.abc import Callable, Iterable, Mapping
from math import inf

from rbc.agenda import Agenda
from rbc.authority.messages.reporting import adjust_reporting
from rbc.authority.movement import Movement
from rbc.authority.planning.plan import Obstacle, Plan
from rbc.authority.planning.planner import Planner
from rbc.authority.reservations import Reservations
from rbc.line.model.graph import Line, Point, Route, Vss
from rbc.occupancy.interface import Extent, Occupancy
from rbc.trains.train import Train


class Replanning:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        occupancy: Occupancy,
        planner: Planner,
        reservations: Reservations,
        movements: Mapping[Train, Movement],
        follow: Callable[[Movement, Extent, Plan], None],
    ) -> None:
        """`follow` acts on a plan."""
        self.due: dict[Movement, None] = {}
        self._agenda = agenda
        self._line = line
        reporting = line.settings.reporting
        self._tailors_reports = reporting.at_borders or reporting.border_period is not None
        self._occupancy = occupancy
        self._planner = planner
        self._procedures = planner.procedures
        self._reservations = reservations
        self._movements = movements
        self._follow = follow
        self._waiting: dict[Obstacle, dict[Movement, None]] = {}

    def request_replan(self, movement: Movement | None) -> None:
        if movement:
            self.due[movement] = None

    def changed(self, obstacle: Obstacle) -> None:
        if waiting := self._waiting.get(obstacle):
            self.due.update(waiting)

    def wayside_changed(self, element: Route | Point) -> None:
        for route in element.routes if isinstance(element, Point) else (element,):
            for train in self._reservations.on(route) if route is element else ():
                self._movements[train].lost_routes.add(route)  # which matters only while unset
            self._request_for_all(self._reservations.on(route), element)
        self.changed(element)

    def forget(self, movement: Movement) -> None:
        self._wait_for(movement, [])
        self.due.pop(movement, None)

    def follow_changes(self) -> None:
        """Find the trains that the changes in the occupancy concern."""
        sections, trains = self._occupancy.take_changes()
        while sections or trains:  # a procedure may change more as it follows a train
            for train in trains:
                self._moved(train)
                self.changed(train)
            for each in sections:
                self._request_for_all(
                    self._reservations.over(each) if isinstance(each, Vss) else (), each
                )
            sections, trains = self._occupancy.take_changes()

    def plan_due(self) -> None:
        while self.due or self._reservations.changed:
            for vss in self._reservations.changed:
                self.changed(vss)
            self._reservations.changed.clear()
            due, self.due = self.due, {}
            for movement in due:
                self._replan(movement)

    def _request_for_all(self, holders: Iterable[Train], obstacle: Obstacle) -> None:
        for train in holders:
            self.request_replan(self._movements.get(train))
        self.changed(obstacle)

    def _moved(self, train: Train) -> None:
        movement, extent = self._movements.get(train), self._occupancy.extent(train)
        if movement is None:
            return
        for moved in self._procedures.moved:
            moved(movement, extent)
        if extent is None:
            return
        position = extent.position
        own_path = train.authority is not None and train.authority.path is position.path
        if own_path and self._reservations.follow_rear(
            train, position.path, extent.rear, train.held_to
        ):
            self.request_replan(movement)
        passed_group = movement.replan_after not in (None, position.lrbg.group)
        if position.front >= movement.replan_at or passed_group:
            self.request_replan(movement)
        elif self._tailors_reports:
            adjust_reporting(self._line, movement, extent)

    def _replan(self, movement: Movement) -> None:
        train = movement.train
        extent = self._occupancy.extent(train)
        off_path = extent and train.authority and train.authority.path is not extent.position.path
        if extent is None or off_path or not (movement.wanted or train.authority):
            self._wait_for(movement, [])
            movement.question, movement.replan_at = None, -inf if movement.wanted else inf
            movement.reason = "it is not located" if movement.wanted else "it has not asked for one"
            return
        asked = movement.question
        plan = self._planner.plan(movement, extent)
        self._wait_for(movement, plan.obstacles)
        if train.supervised_by:
            for pass_on in self._procedures.pass_on:
                pass_on(plan, movement, extent)
        else:
            self._follow(movement, extent, plan)
        movement.reason, movement.question = plan.shown, plan.question
        movement.replan_at, movement.replan_after = plan.replan_at, plan.replan_after
        if self._tailors_reports:
            adjust_reporting(self._line, movement, extent)
        if not (extent.located and train.reachable):
            movement.replan_at = -inf
        if movement.question and movement.question != asked:
            self._agenda.warn("decision_needed", train=train.engine, reason=movement.reason)

    def _wait_for(self, movement: Movement, obstacles: list[Obstacle]) -> None:
        if obstacles == movement.obstacles:
            return
        for obstacle in movement.obstacles:
            waiting = self._waiting.get(obstacle, {})
            waiting.pop(movement, None)
            if not waiting:
                self._waiting.pop(obstacle, None)
        movement.obstacles = obstacles
        for obstacle in obstacles:
            self._waiting.setdefault(obstacle, {})[movement] = None
