"""The parts that give authorities, and what procedures may ask of them."""

from collections.abc import Callable, Mapping

from rbc.agenda import Agenda
from rbc.authority.issuing.issuer import Issuer
from rbc.authority.issuing.orders import Orders
from rbc.authority.issuing.reactions import Reactions
from rbc.authority.issuing.staff_responsible import StaffResponsible
from rbc.authority.movement import MA, Movement
from rbc.authority.movements import Movements
from rbc.authority.planning.plan import Obstacle
from rbc.authority.planning.planner import Planner
from rbc.authority.planning.replanning import Replanning
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Reservations
from rbc.authority.restart.state import RestartState
from rbc.line.model.graph import Line, Point, Route
from rbc.occupancy.interface import Occupancy
from rbc.occupancy.wayside import Wayside
from rbc.trains.plausibility.findings import Findings
from rbc.trains.train import Train

_UNSENT = Reason(Cause.JOURNAL, "its shortened MA may not have been sent")


class Authorities:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        wayside: Wayside,
        occupancy: Occupancy,
        planner: Planner,
        reservations: Reservations,
        trains: Mapping[int, Train],
        findings: Findings,
        lapsed: Callable[[Train], None],
    ) -> None:
        self.movements = planner.movements
        self.procedures = procedures = planner.procedures
        self._reservations = reservations
        self._lapsed = lapsed
        self._all = movements = Movements(
            agenda,
            line,
            self.movements,
            trains,
            reservations,
            findings,
            self.request_replan,
            self.lapse,
        )
        self.stopped_by_dispatcher = movements.stopped_by_dispatcher
        self.restart = restart = RestartState(agenda, line, reservations, movements, trains)
        self.inherited = restart.inherited
        self.issuer = issuer = Issuer(
            agenda, line, occupancy, reservations, procedures, self.request_replan
        )
        self._staff_responsible = sr = StaffResponsible(
            agenda, line, wayside, occupancy, reservations, procedures, self.movements
        )
        self._replanning = replanning = Replanning(
            agenda, line, occupancy, planner, reservations, self.movements, issuer.follow
        )
        self.reactions = Reactions(
            agenda, line, occupancy, movements, procedures, replanning, issuer, sr, restart
        )
        self.orders = Orders(
            agenda, line, movements, procedures, replanning, sr, self.inherited, self.lapse
        )

    # The stages of an event

    def follow_changes(self) -> None:
        """Take what has changed in the occupancy."""
        self._replanning.follow_changes()

    def plan(self) -> None:
        """Plans for the trains that the event concerns, and acts on those plans."""
        replanning = self._replanning
        replanning.plan_due()
        for after_planning in self.procedures.after_planning:
            after_planning()
            if replanning.due or self._reservations.changed:
                replanning.follow_changes()
                replanning.plan_due()
        self._reservations.announce()
        self.restart.store_changes()

    def wayside_changed(self, element: Route | Point) -> None:
        self._replanning.wayside_changed(element)
        if isinstance(element, Point):
            self._staff_responsible.point_changed(element)
        else:
            self._staff_responsible.route_changed(element)

    def halt(self, halted: bool) -> None:
        """Halts or resumes.

        While halted, no MA is sent and only emergency stops take track back.
        """
        self.issuer.halted = halted
        for movement in self.movements.values():
            session = movement.train.session
            if halted:
                session.hold_back_authorities()
                if movement.grant.is_restricting and session.withdraw(MA):
                    movement.stops.order_unconditional(_UNSENT)
            self.request_replan(movement)

    # What the procedures ask

    def request_replan(self, movement: Movement | None) -> None:
        """Has a train planned for again before the event ends."""
        self._replanning.request_replan(movement)

    def plan_now(self, movement: Movement) -> None:
        """Plans at once, for an answer that depends on what the train can be given."""
        self._replanning.request_replan(movement)
        self._replanning.follow_changes()
        self._replanning.plan_due()

    def changed(self, obstacle: Obstacle) -> None:
        """Plans again for the trains whose plans list this obstacle."""
        self._replanning.changed(obstacle)

    def repeat(self, movement: Movement) -> None:
        """Has a train's MA sent again, because its track description is out of date."""
        if movement.train.authority:
            movement.tell_again()
        self.request_replan(movement)

    def movement(self, train: Train) -> Movement:
        return self._all.of(train)

    def stops_of(self, engine: int) -> tuple[int, ...]:
        return self._all.stops_of(engine)

    def lapse(self, train: Train, reason: str) -> None:
        """Releases the authority of a train without a session, which is taken to hold none now."""
        self.issuer.release(self.movements[train], reason)
        self._staff_responsible.release(self.movements[train], reason)
        self._lapsed(train)
