"""What the dispatcher's commands do to a train's authority."""

from collections.abc import Callable

from rbc.agenda import Agenda
from rbc.authority.issuing import shortening
from rbc.authority.issuing.staff_responsible import StaffResponsible
from rbc.authority.movement import RefusedError
from rbc.authority.movements import Movements
from rbc.authority.planning.replanning import Replanning
from rbc.authority.procedure import Procedures
from rbc.authority.restart.inherited import Inherited
from rbc.line.model.graph import Line, Place
from rbc.trains.train import Train


class Orders:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        movements: Movements,
        procedures: Procedures,
        replanning: Replanning,
        staff_responsible: StaffResponsible,
        inherited: Inherited,
        lapse: Callable[[Train, str], None],
    ) -> None:
        self._agenda = agenda
        self._line = line
        self._movements = movements
        self._procedures = procedures
        self._replanning = replanning
        self._staff_responsible = staff_responsible
        self._inherited = inherited
        self._lapse = lapse

    def emergency_stop(self, engine: int, train: Train | None) -> None:
        movement = self._movements.of(train) if train else None
        self._movements.stopped_by_dispatcher.add(engine)
        self._movements.touch(engine)
        if movement:
            self._movements.stop_by_command(movement)

    def revoke_emergency_stop(self, engine: int, train: Train | None) -> None:
        if engine not in self._movements.stopped_by_dispatcher:
            raise RefusedError(
                "NO_EMERGENCY_STOP", f"train {engine} has not been stopped by command"
            )
        self._movements.stopped_by_dispatcher.remove(engine)
        self._movements.touch(engine)
        if train:
            self._movements.of(train).stops.revoke_dispatchers()

    def shorten(self, train: Train, to: Place) -> None:
        movement, settings = self._movements.of(train), self._line.settings.authority
        shortening.propose(
            self._agenda, settings, movement, to, lambda: self._replanning.request_replan(movement)
        )

    def staff_responsible(self, train: Train, start: Place | None, to: Place) -> None:
        self._staff_responsible.order(self._movements.of(train), start, to)

    def release(self, engine: int, train: Train | None) -> None:
        reason = "the dispatcher has released it"
        if train and train.supervised_by and engine in self._inherited.held:
            self._inherited.release(engine, reason)
            return
        if train and train.in_session and not (train.supervised_by and train.session.mute):
            raise RefusedError("IN_SESSION", f"{train} has a session, and may use its authority")
        if engine in self._inherited.held:
            self._inherited.release(engine, reason)
        if train:
            self._lapse(train, reason)

    def authorise(self, train: Train) -> None:
        movement = self._movements.of(train)
        if movement.cap is not None:
            movement.set_cap(None)
        elif movement.question:
            movement.approved.add(movement.question)
        elif not any(authorise(movement) for authorise in self._procedures.authorise):
            raise RefusedError("NOTHING_TO_DECIDE", f"{train} is not waiting for the dispatcher")
        self._replanning.request_replan(movement)
