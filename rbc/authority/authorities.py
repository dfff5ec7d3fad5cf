"""Where trains, procedures and the dispatcher act on the authorities."""

from collections.abc import Callable, Mapping
from functools import partial

from protocol.etcs import Message, Mode, Msg
from rbc.agenda import Agenda, Timer
from rbc.authority.issuing import shortening
from rbc.authority.issuing.answer import Answer, Status
from rbc.authority.issuing.issuer import Issuer
from rbc.authority.issuing.modes import drop, follow_mode
from rbc.authority.issuing.staff_responsible import StaffResponsible
from rbc.authority.issuing.stops import Stops, announce
from rbc.authority.issuing.unrevoked import Unrevoked
from rbc.authority.movement import MA, Movement, Obstacle, RefusedError
from rbc.authority.planning.planner import Planner
from rbc.authority.planning.replanning import Replanning
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Reservations
from rbc.authority.restart.inherited import Inherited
from rbc.authority.restart.state import Keeper
from rbc.line.model.graph import Line, Place, Point, Route
from rbc.occupancy.interface import Occupancy
from rbc.occupancy.wayside import Wayside
from rbc.outputs import Keep
from rbc.trains.plausibility.findings import Findings
from rbc.trains.report import Report
from rbc.trains.sessions.session import AUTOMATIC_STOP, DISPATCHERS_STOP, unconditional_stop
from rbc.trains.train import MAY_RUN, SUPERVISED, Train

_REPEATS_BEFORE_ALARM = 2
_DRIVER_START = 1  # Q_MARQSTREASON
_UNSENT = Reason(Cause.JOURNAL, "its shortened MA may not have been sent")
_UNKNOWN_MA = Reason(Cause.UNKNOWN_AUTHORITY, "it runs under an MA that the RBC does not know")
_UNKNOWN_SR = Reason(Cause.UNKNOWN_AUTHORITY, "it runs in SR from before the restart")
_NO_SESSION = Reason(Cause.UNKNOWN_AUTHORITY, "it may be moving, and has no session")
_ORDERED = Reason(Cause.DISPATCHER, "the dispatcher has ordered it")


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
        # By NID_ENGINE, so that a train cannot shed the stop by starting a new mission.
        self.stopped_by_dispatcher: set[int] = set()
        self._agenda = agenda
        self._line = line
        self._settings = line.settings
        self.procedures = procedures = planner.procedures
        self._staff_responsible = StaffResponsible(
            agenda, line, wayside, occupancy, reservations, procedures, self.movements
        )
        self._occupancy = occupancy
        self._reservations = reservations
        self._lapsed = lapsed
        self._findings = findings
        self._patience = _REPEATS_BEFORE_ALARM * line.settings.timers.acknowledgement
        self._trains = trains
        self.inherited = Inherited(
            agenda,
            line,
            reservations,
            lambda engine: (
                engine in trains and trains[engine].in_session and not trains[engine].supervised_by
            ),
        )
        self._keeper = Keeper(agenda, line, reservations)
        self._issuer = Issuer(agenda, line, occupancy, reservations, procedures, self.wake)
        self._replanning = Replanning(
            agenda, line, occupancy, planner, reservations, self.movements, self._issuer.follow
        )
        self._unrevoked = Unrevoked(self._touch)

    def settle(self) -> None:
        """Act on whatever the event has changed."""
        replanning = self._replanning
        replanning.plan_all()
        for settled in self.procedures.settled:
            settled()
            if replanning.due or self._reservations.changed:
                replanning.plan_all()
        self._reservations.announce()
        if touched := self._reservations.touched:
            for engine in touched:
                self._keep(engine)
            touched.clear()

    def wayside_changed(self, element: Route | Point) -> None:
        self._replanning.wayside_changed(element)
        if isinstance(element, Point):
            self._staff_responsible.point_changed(element)
        else:
            self._staff_responsible.route_changed(element)

    # What the procedures ask

    def wake(self, movement: Movement | None) -> None:
        """Plan for it again."""
        self._replanning.wake(movement)

    def plan_now(self, movement: Movement) -> None:
        """For an answer that hangs on what the train can be given."""
        self._replanning.wake(movement)
        self._replanning.plan_all()

    def changed(self, obstacle: Obstacle) -> None:
        """Plan again for the trains whose plans list this."""
        self._replanning.changed(obstacle)

    def repeat(self, movement: Movement) -> None:
        """What its MA says of the track is out of date."""
        movement.send_again |= movement.train.authority is not None
        self.wake(movement)

    def drop_overlap(self, movement: Movement) -> None:
        self._issuer.drop_overlap(movement)

    def hold_to(self, movement: Movement, reach: int) -> None:
        self._issuer.hold_to(movement, reach)

    def take_back(self, movement: Movement, reason: str) -> None:
        """It is known to hold no authority from this RBC."""
        self._issuer.release(movement, reason)

    def stops_within(self, train: Train) -> float | None:
        return self._keeper.stops_within(train)

    # Storage

    def recall(self, kept: Keep) -> None:
        engine = kept.train
        self._keeper.given[engine] = kept
        if kept.stopped:
            self.stopped_by_dispatcher.add(engine)
            self._agenda.warn("emergency_stop_inherited", train=engine)
        if kept.stops:
            self._unrevoked.keep(engine, kept.stops)
        if kept.held:
            self.inherited.take(engine, kept.held)

    @property
    def halted(self) -> bool:
        return self._issuer.halted

    def halt(self, halted: bool) -> None:
        """While halted it sends no MA, and takes track back with emergency stops alone."""
        self._issuer.halted = halted
        for movement in self.movements.values():
            session = movement.train.session
            if halted:
                session.hold_back_authorities()
                if movement.restricted and session.withdraw(MA):
                    movement.stops.order_unconditional(_UNSENT)
            self.wake(movement)

    def _touch(self, engine: int) -> None:
        self._reservations.touched[engine] = None

    def _keep(self, engine: int) -> None:
        train, held = self._trains.get(engine), self.inherited.held.get(engine)
        if train and train.is_authorised:
            held = self._keeper.held(train, held)
        stopped = engine in self.stopped_by_dispatcher
        self._keeper.give(Keep(engine, stopped, self.stops_of(engine), held))

    def stops_of(self, engine: int) -> tuple[int, ...]:
        """The NID_EM that an on-board may hold."""
        train = self._trains.get(engine)
        movement = self.movements.get(train) if train else None
        return tuple(movement.stops if movement else self._unrevoked.of(engine))

    # What the trains say

    def turned_away(self, train: Train, report: Report | None) -> None:
        """It believes in a session from before a restart, in which nothing could stop it.

        Told only to end that, it would run on under its old authority, and need not call again.
        """
        engine, is_heir = train.engine, train.engine in self.inherited.held
        self.inherited.reported(engine, report)
        tripped = report is not None and report.mode in (Mode.TR, Mode.PT)
        if engine in self.stopped_by_dispatcher and not tripped:
            nid_em = DISPATCHERS_STOP
        elif report.mode in MAY_RUN and report.by_radio if report else is_heir:
            nid_em = AUTOMATIC_STOP
        else:
            return
        train.session.send(unconditional_stop(nid_em))
        if nid_em in self.stops_of(engine):
            return
        if nid_em == AUTOMATIC_STOP:
            announce(self._agenda, train, "unconditional", _NO_SESSION)
        if movement := self.movements.get(train):
            movement.stops.adopt([nid_em])
        else:
            self._unrevoked.keep(engine, [*self._unrevoked.of(engine), nid_em])
            self._touch(engine)

    def distrusted(self, train: Train, stop: bool) -> None:
        movement = self.movement(train)
        self._follow_session(movement)
        if stop:
            reason = Reason(Cause.IMPLAUSIBLE, train.unplaced)
            movement.stops.order_unconditional(reason)
            movement.stops.reported()
            train.session.withdraw(MA)
        self.wake(movement)

    def refused(self, train: Train, text: str) -> None:
        """The gate has withheld a grant. Its track stays reserved."""
        movement = self.movement(train)
        train.session.withdraw(MA)
        movement.answer.withheld()
        movement.stops.order_unconditional(
            Reason(Cause.GATE, f"the gate has refused a grant: {text}")
        )

    def _follow_session(self, movement: Movement) -> None:
        session = movement.train.session
        if movement.session is not session:
            movement.session, movement.proposal, movement.send_again = session, None, True
            movement.nothing_in_flight, movement.reporting = True, None
            movement.lapse.stop()
            movement.stops.repeat_all()
            self.wake(movement)

    def reported(self, train: Train) -> None:
        self.inherited.reported(train.engine, train.report)
        movement = self.movement(train)
        self._follow_session(movement)
        if train.supervised_by:
            return
        if not movement.ever_granted and train.mode in (Mode.TR, Mode.PT) and train.position:
            # The trip may be for a route that was unset under it before a restart.
            movement.lost_routes.update(train.position.path.at(train.position.front - 1)[1].routes)
        silence, movement.reported_at = train.reported_at - movement.reported_at, train.reported_at
        if train.authority and silence > self._settings.national_values.t_nvcontact:
            self.repeat(movement)  # it may have cut its MA back by itself (SUBSET-026 3.16.3.4.5)
            shortening.give_up(self._agenda, movement)
        if train.authority:
            position = train.position
            if position and not (
                position.path is train.authority.path and position.min_front <= train.held_to
            ):
                shortening.give_up(self._agenda, movement)  # it is beyond anything that was asked
            follow_mode(movement, self._issuer, self.wake)
            self._issuer.give_up_overrun(movement)
        elif movement.unaccounted and train.supervised and not self._is_abroad(train):
            movement.stops.order_unconditional(_UNKNOWN_MA)
        elif train.mode is Mode.SR and train.engine in self.inherited.held:
            movement.stops.order_unconditional(_UNKNOWN_SR)
        if movement.sr:
            self._staff_responsible.reported(movement)
        movement.stops.reported()

    def _is_abroad(self, train: Train) -> bool:
        position = train.position
        ends = (position.min_front, position.max_front) if position else ()
        return bool(position and all(position.path.at(at)[1] in self._line.foreign for at in ends))

    def said(self, train: Train, message: Message) -> None:
        if movement := self.movements.get(train):
            for said in self.procedures.said:
                said(movement, message)
        if train.supervised_by:
            return
        if message.nid == Msg.MA_REQUEST:
            self._requested(self.movement(train), bool(message["Q_MARQSTREASON"] & _DRIVER_START))
        elif message.nid == Msg.STOP_ACK:
            self.movement(train).stops.answered(message["NID_EM"], message["Q_EMERGENCYSTOP"])
        elif message.nid in (Msg.SHORTEN_GRANTED, Msg.SHORTEN_REJECTED):
            movement = self.movement(train)
            shortening.answered(self._agenda, self._issuer, movement, message)
            self.wake(movement)

    def mission_ended(self, train: Train, cause: str) -> None:
        movement = self.movement(train)
        if train.data:
            movement.stops.desk_closed()
        if not _is_still_braking(train):
            self._issuer.release(movement, cause)
        self._staff_responsible.release(movement, cause)
        movement.wanted = movement.unaccounted = False
        movement.overridden = movement.needs_sr = None
        movement.lost_routes.clear()
        movement.approved.clear()
        for forget in self.procedures.forget:
            forget(train)

    def lost(self, train: Train) -> None:
        if movement := self.movements.get(train):
            self._staff_responsible.lost(movement)

    def session_ended(self, train: Train) -> None:
        self.inherited.fell_silent(train.engine)
        movement, seconds = self.movements.get(train), self._keeper.stops_within(train)
        if movement and train.authority and seconds is not None and not train.has_sr:
            silent_for = self._agenda.now - train.session.last_sent
            movement.lapse.start(max(seconds - silent_for, 0))

    def forget(self, train: Train) -> None:
        if movement := self.movements.pop(train, None):
            self._replanning.forget(movement)
            movement.pause.stop()
            movement.answer.given_up()
            movement.stops.forget()
            for forget in self.procedures.forget:
                forget(train)
            if movement.stops and train.mode is not Mode.SB:  # which deletes them (4.10)
                self._unrevoked.keep(train.engine, movement.stops)
            self._touch(train.engine)

    # What the dispatcher says

    def emergency_stop(self, engine: int, train: Train | None) -> None:
        movement = self.movement(train) if train else None
        self.stopped_by_dispatcher.add(engine)
        self._touch(engine)
        if movement:
            self._stop_by_command(movement)

    def revoke_emergency_stop(self, engine: int, train: Train | None) -> None:
        if engine not in self.stopped_by_dispatcher:
            raise RefusedError(
                "NO_EMERGENCY_STOP", f"train {engine} has not been stopped by command"
            )
        self.stopped_by_dispatcher.remove(engine)
        self._touch(engine)
        if train:
            self.movement(train).stops.revoke_dispatchers()

    def shorten(self, train: Train, to: Place) -> None:
        movement, settings = self.movement(train), self._settings.authority
        shortening.propose(self._agenda, settings, movement, to, lambda: self.wake(movement))

    def staff_responsible(self, train: Train, start: Place | None, to: Place) -> None:
        self._staff_responsible.order(self.movement(train), start, to)

    def release(self, engine: int, train: Train | None) -> None:
        reason = "the dispatcher has released it"
        if train and train.supervised_by and engine in self.inherited.held:
            self.inherited.release(engine, reason)
            return
        if train and train.in_session and not (train.supervised_by and train.session.mute):
            raise RefusedError("IN_SESSION", f"{train} has a session, and may use its authority")
        if engine in self.inherited.held:
            self.inherited.release(engine, reason)
        if train:
            self.lapse(train, reason)

    def authorise(self, train: Train) -> None:
        movement = self.movement(train)
        if movement.cap is not None:
            movement.cap = None
        elif movement.question:
            movement.approved.add(movement.question)
        elif not any(authorise(movement) for authorise in self.procedures.authorise):
            raise RefusedError("NOTHING_TO_DECIDE", f"{train} is not waiting for the dispatcher")
        self.wake(movement)

    def _stop_by_command(self, movement: Movement) -> None:
        movement.stops.order_unconditional(_ORDERED, by_dispatcher=True)
        movement.train.session.withdraw(MA)
        movement.send_again = True  # in case the stop is revoked before it has arrived
        self.wake(movement)

    def movement(self, train: Train) -> Movement:
        movement = self.movements.get(train)
        if movement is None:

            def wake() -> None:
                self.wake(self.movements.get(train))

            unrevoked = self._unrevoked.take(train.engine)
            stops = Stops(
                self._agenda,
                train,
                wake,
                lambda: self._touch(train.engine),
                unrevoked,
                self._patience,
                self._findings,
            )
            movement = Movement(train, stops, train.session)
            movement.answer = Answer(self._agenda, self._patience, partial(self._unanswered, train))
            movement.pause = Timer(self._agenda, wake)
            movement.lapse = Timer(
                self._agenda, lambda: self.lapse(train, "it has had time to stop")
            )
            self.movements[train] = movement
            if train.engine in self.stopped_by_dispatcher:
                self._stop_by_command(movement)
        return movement

    def _unanswered(self, train: Train, status: Status) -> None:
        if not train.supervised_by:
            self._agenda.warn("authority_unanswered", train=train.engine, status=status)

    def _requested(self, movement: Movement, by_driver: bool) -> None:
        train = movement.train
        movement.wanted = movement.send_again = True
        self.wake(movement)
        if train.mode in SUPERVISED or train.manoeuvre:
            return
        if by_driver:
            movement.overridden = None
        if train.authority and by_driver and movement.stops.conditional:
            # It never got its MA (SUBSET-026 3.8.2.3.2), and in this mode it ignores the stop.
            if not movement.dropped:
                drop(movement, tripped=False)
            follow_mode(movement, self._issuer, self.wake)
            movement.wanted, movement.overridden = True, None
        extent = self._occupancy.extent(train)
        if not ((extent and extent.located) or movement.entering):
            self._staff_responsible.requested(movement, by_driver)

    def lapse(self, train: Train, reason: str) -> None:
        self._issuer.release(self.movements[train], reason)
        self._staff_responsible.release(self.movements[train], reason)
        self._lapsed(train)


def _is_still_braking(train: Train) -> bool:
    """A desk may be closed at speed (SUBSET-026 4.6.3 [28]). It keeps its track until it stands."""
    report, authority = train.report, train.authority
    if not (report and authority and report.speed) or train.supervised:
        return False
    return report.by_radio and not (report.mode is Mode.SH and authority.ending.shunting)
