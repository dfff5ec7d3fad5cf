"""What the reports, requests and answers of a train do to its authority."""

from protocol.etcs import Message, Mode, Msg
from rbc.agenda import Agenda
from rbc.authority.issuing import shortening
from rbc.authority.issuing.issuer import Issuer
from rbc.authority.issuing.modes import drop, follow_mode
from rbc.authority.issuing.staff_responsible import StaffResponsible
from rbc.authority.issuing.stops import announce
from rbc.authority.messages.reporting import forget_reporting
from rbc.authority.movement import MA, Movement
from rbc.authority.movements import Movements
from rbc.authority.planning.replanning import Replanning
from rbc.authority.procedure import Procedures
from rbc.authority.reasons import Cause, Reason
from rbc.authority.restart.state import RestartState
from rbc.line.model.graph import Line
from rbc.occupancy.interface import Occupancy
from rbc.trains.report import Report
from rbc.trains.sessions.session import AUTOMATIC_STOP, DISPATCHERS_STOP, unconditional_stop
from rbc.trains.train import MAY_RUN, SUPERVISED, Train

_DRIVER_START = 1  # Q_MARQSTREASON
_UNKNOWN_MA = Reason(Cause.UNKNOWN_AUTHORITY, "it runs under an MA that the RBC does not know")
_UNKNOWN_SR = Reason(Cause.UNKNOWN_AUTHORITY, "it runs in SR from before the restart")
_NO_SESSION = Reason(Cause.UNKNOWN_AUTHORITY, "it may be moving, and has no session")


class Reactions:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        occupancy: Occupancy,
        movements: Movements,
        procedures: Procedures,
        replanning: Replanning,
        issuer: Issuer,
        staff_responsible: StaffResponsible,
        restart: RestartState,
    ) -> None:
        self._agenda = agenda
        self._line = line
        self._occupancy = occupancy
        self._movements = movements
        self._procedures = procedures
        self._replanning = replanning
        self._issuer = issuer
        self._staff_responsible = staff_responsible
        self._restart = restart
        self._inherited = restart.inherited

    def turned_away(self, train: Train, report: Report | None) -> None:
        """Stops a train that believes in a session from before a restart.

        Nothing could stop it in that session. If it were only told to terminate, it would run on
        under its old authority, and need not call again.
        """
        engine, has_inherited = train.engine, train.engine in self._inherited.held
        self._inherited.reported(engine, report)
        tripped = report is not None and report.mode in (Mode.TR, Mode.PT)
        if engine in self._movements.stopped_by_dispatcher and not tripped:
            nid_em = DISPATCHERS_STOP
        elif report.mode in MAY_RUN and report.by_radio if report else has_inherited:
            nid_em = AUTOMATIC_STOP
        else:
            return
        train.session.send(unconditional_stop(nid_em))
        if nid_em in self._movements.stops_of(engine):
            return
        if nid_em == AUTOMATIC_STOP:
            announce(self._agenda, train, "unconditional", _NO_SESSION)
        if movement := self._movements.by_train.get(train):
            movement.stops.adopt([nid_em])
        else:
            self._movements.unrevoked.keep(engine, [*self._movements.unrevoked.of(engine), nid_em])
            self._movements.touch(engine)

    def distrusted(self, train: Train, stop: bool) -> None:
        movement = self._movements.of(train)
        self._follow_session(movement)
        if stop:
            reason = Reason(Cause.IMPLAUSIBLE, train.unplaced)
            movement.stops.order_unconditional(reason)
            movement.stops.reported()
            train.session.withdraw(MA)
        self._replanning.request_replan(movement)

    def reported_while_ending(self, train: Train) -> None:
        if movement := self._movements.by_train.get(train):
            movement.stops.send_held()

    def refused(self, train: Train, text: str) -> None:
        """Stops a train whose grant the gate has withheld. Its track stays reserved."""
        movement = self._movements.of(train)
        train.session.withdraw(MA)
        movement.answer.withheld()
        movement.stops.order_unconditional(
            Reason(Cause.GATE, f"the gate has refused a grant: {text}")
        )

    def _follow_session(self, movement: Movement) -> None:
        session = movement.train.session
        if movement.session is not session:
            movement.session = session
            movement.drop_proposal()
            movement.tell_again()
            movement.grant.nothing_is_on_its_way()
            forget_reporting(movement)
            movement.lapse.stop()
            movement.stops.repeat_all()
            self._replanning.request_replan(movement)

    def reported(self, train: Train) -> None:
        self._inherited.reported(train.engine, train.report)
        movement = self._movements.of(train)
        self._follow_session(movement)
        if train.supervised_by:
            return
        if not movement.ever_granted and train.mode in (Mode.TR, Mode.PT) and train.position:
            # The trip may be for a route that was unset under it before a restart.
            movement.lost_routes.update(train.position.path.at(train.position.front - 1)[1].routes)
        silence, movement.reported_at = train.reported_at - movement.reported_at, train.reported_at
        if train.authority and silence > self._line.settings.national_values.t_nvcontact:
            movement.tell_again()  # it may have cut its MA back by itself (SUBSET-026 3.16.3.4.5)
            self._replanning.request_replan(movement)
            shortening.give_up(self._agenda, movement)
        if train.authority:
            position = train.position
            if position and not (
                position.path is train.authority.path and position.min_front <= train.held_to
            ):
                shortening.give_up(self._agenda, movement)  # it is beyond anything that was asked
            follow_mode(movement, self._issuer, self._replanning.request_replan)
            self._issuer.give_up_overrun(movement)
        elif movement.unaccounted and train.supervised and not self._is_in_another_area(train):
            movement.stops.order_unconditional(_UNKNOWN_MA)
        elif train.mode is Mode.SR and train.engine in self._inherited.held:
            movement.stops.order_unconditional(_UNKNOWN_SR)
        if movement.sr:
            self._staff_responsible.reported(movement)
        movement.stops.reported()

    def _is_in_another_area(self, train: Train) -> bool:
        position = train.position
        ends = (position.min_front, position.max_front) if position else ()
        return bool(position and all(position.path.at(at)[1] in self._line.foreign for at in ends))

    def message_received(self, train: Train, message: Message) -> None:
        if movement := self._movements.by_train.get(train):
            for message_received in self._procedures.message_received:
                message_received(movement, message)
        if train.supervised_by:
            return
        if message.nid == Msg.MA_REQUEST:
            self._requested(
                self._movements.of(train), bool(message["Q_MARQSTREASON"] & _DRIVER_START)
            )
        elif message.nid == Msg.STOP_ACK:
            self._movements.of(train).stops.answered(message["NID_EM"], message["Q_EMERGENCYSTOP"])
        elif message.nid in (Msg.SHORTEN_GRANTED, Msg.SHORTEN_REJECTED):
            movement = self._movements.of(train)
            shortening.answered(self._agenda, self._issuer, movement, message)
            self._replanning.request_replan(movement)

    def mission_ended(self, train: Train, cause: str) -> None:
        movement = self._movements.of(train)
        if train.data:
            movement.stops.desk_closed()
        if not _is_still_braking(train):
            self._issuer.release(movement, cause)
        self._staff_responsible.release(movement, cause)
        movement.mission_ended()
        for forget in self._procedures.forget:
            forget(train)

    def lost(self, train: Train) -> None:
        if movement := self._movements.by_train.get(train):
            self._staff_responsible.lost(movement)

    def session_ended(self, train: Train) -> None:
        self._inherited.fell_silent(train.engine)
        movement, seconds = self._movements.by_train.get(train), self._restart.stops_within(train)
        if movement and train.authority and seconds is not None and not train.has_sr:
            silent_for = self._agenda.now - train.session.last_sent
            movement.lapse.start(max(seconds - silent_for, 0))

    def forget(self, train: Train) -> None:
        if movement := self._movements.by_train.pop(train, None):
            self._replanning.forget(movement)
            movement.pause.stop()
            movement.answer.given_up()
            movement.stops.forget()
            for forget in self._procedures.forget:
                forget(train)
            if movement.stops and train.mode is not Mode.SB:  # which deletes them (4.10)
                self._movements.unrevoked.keep(train.engine, movement.stops)
            self._movements.touch(train.engine)

    def _requested(self, movement: Movement, by_driver: bool) -> None:
        train = movement.train
        movement.request()
        self._replanning.request_replan(movement)
        if train.mode in SUPERVISED or train.manoeuvre:
            return
        if by_driver:
            movement.override(None)
        if train.authority and by_driver and movement.stops.conditional:
            # It never got its MA (SUBSET-026 3.8.2.3.2), and in this mode it ignores the stop.
            if not movement.grant.is_dropped:
                drop(movement, tripped=False)
            follow_mode(movement, self._issuer, self._replanning.request_replan)
            movement.assume_request()
            movement.override(None)
        extent = self._occupancy.extent(train)
        if not ((extent and extent.located) or movement.entering):
            self._staff_responsible.requested(movement, by_driver)


def _is_still_braking(train: Train) -> bool:
    """Whether a train still moves although its mission has ended, and so keeps its track.

    A desk may be closed at speed (SUBSET-026 4.6.3 [28]).
    """
    report, authority = train.report, train.authority
    if not (report and authority and report.speed) or train.supervised:
        return False
    return report.by_radio and not (report.mode is Mode.SH and authority.ending.shunting)
