"""The stages of the RBC, and what each thing that a train does means for them, in their order."""

from protocol.etcs import Message
from rbc.agenda import Agenda
from rbc.authority.authorities import Authorities
from rbc.authority.reservations import Reservations
from rbc.core import separation
from rbc.core.gate_facts import GateFacts
from rbc.handover.neighbours import Neighbours
from rbc.line.model.graph import Line, Piece
from rbc.occupancy.wayside import Wayside
from rbc.plan_execution.execution import Execution
from rbc.plan_execution.planner import PermissionPlanner
from rbc.procedures.context import Context
from rbc.procedures.operations import Operations
from rbc.safety.gate import Gate
from rbc.trains.plausibility.checks import Plausibility
from rbc.trains.plausibility.findings import Findings
from rbc.trains.report import Report, TrainData
from rbc.trains.sessions.fleet import Fleet
from rbc.trains.train import Train


class Stages:
    """Builds the stages, and takes to them what the fleet and the plausibility checks report."""

    def __init__(self, agenda: Agenda, line: Line) -> None:
        wayside, reservations = Wayside(), Reservations(agenda)
        self.findings = findings = Findings(agenda, line.settings.safety.plausibility == "enforce")
        plausibility = Plausibility(agenda, line, findings, wayside.free_since, self)
        self.fleet: Fleet = Fleet(agenda, line, self, findings, plausibility)
        self.occupancy, planner = separation.parts(agenda, line, wayside, reservations)
        self.authorities: Authorities = Authorities(
            agenda,
            line,
            wayside,
            self.occupancy,
            planner,
            reservations,
            self.fleet.trains,
            findings,
            self.forget,
        )
        context = Context(
            agenda, line, wayside, self.occupancy, reservations, self.authorities, self.fleet
        )
        self.execution = (
            Execution(context, planner) if isinstance(planner, PermissionPlanner) else None
        )
        self.neighbours = Neighbours(context)
        last = (*self.neighbours.procedures, *filter(None, [self.execution]))
        self.operations = Operations(context, *last)
        self.gate = Gate(line, GateFacts(self.operations, self.neighbours, self.execution))

    def reported(self, train: Train) -> None:
        self.occupancy.trains.reported(train)
        if (position := train.position) and train.data and not train.trust.unseen:
            rear = min(position.max_front - train.data.length, position.min_front - 1)
            whole = bool(train.report and train.report.confirmed_length is not None)
            self.gate.located(
                train.engine, position.path, rear, position.min_front, train.reported_at, whole
            )
        else:
            self.gate.lost(train.engine)
        self.authorities.reactions.reported(train)

    def message_received(self, train: Train, message: Message) -> None:
        self.authorities.reactions.message_received(train, message)

    def accepts(self, train: Train, data: TrainData) -> bool:
        return self.operations.train_data.accepts(train, data)

    def mission_ended(self, train: Train, cause: str) -> None:
        self.authorities.reactions.mission_ended(train, cause)
        self.lost(train, cause)

    def turned_away(self, train: Train, report: Report | None) -> None:
        self.authorities.reactions.turned_away(train, report)

    def reported_while_ending(self, train: Train) -> None:
        self.authorities.reactions.reported_while_ending(train)

    def lost(self, train: Train, cause: str) -> None:
        self.occupancy.trains.lost(train, cause)
        self.authorities.reactions.lost(train)
        self.gate.lost(train.engine)

    def distrusted(self, train: Train, may_be_on: tuple[Piece, ...], stop: bool) -> None:
        self.lost(train, train.unplaced)
        self.occupancy.trains.reported(train)
        if may_be_on:
            self.occupancy.track.suspect_track(
                may_be_on, f"{train} may be on it, and is not believed"
            )
        self.authorities.reactions.distrusted(train, stop)

    def detected(self, train: Train) -> None:
        self.authorities.request_replan(self.authorities.movements.get(train))

    def session_ended(self, train: Train, cause: str) -> None:
        self.authorities.reactions.session_ended(train)
        self.lost(train, cause)
        self.forget(train)

    def forget(self, train: Train) -> None:
        if self.fleet.forget(train):
            self.authorities.reactions.forget(train)
            self.occupancy.trains.forget(train)
            self.gate.forget(train.engine)
