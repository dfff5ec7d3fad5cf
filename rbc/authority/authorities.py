"""Follows what each train does with its authority, and plans again for those an event touches."""

from collections.abc import Callable, Iterable, Mapping
from math import inf

from protocol.etcs import Message, Mode, Msg
from rbc.agenda import Agenda, Timer
from rbc.authority import shortening
from rbc.authority.inherited import Inherited
from rbc.authority.issuer import SHORTENING, Issuer
from rbc.authority.keeper import Keeper
from rbc.authority.movement import MA, Movement, Obstacle, RefusedError
from rbc.authority.planner import Planner
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reporting import adjust_reporting
from rbc.authority.reservations import Reservations
from rbc.authority.staff_responsible import StaffResponsible
from rbc.authority.stops import DISPATCHER, Stops, dispatchers_order
from rbc.line.model import Line, Place, Point, Route, Vss
from rbc.occupancy.interface import Occupancy
from rbc.occupancy.wayside import Wayside
from rbc.outputs import Keep
from rbc.trains.report import Report
from rbc.trains.session import Letter
from rbc.trains.train import SUPERVISED, Train

_DRIVER_START = 1  # Q_MARQSTREASON
_MOST_UNREVOKED = 10_000  # trains; a forgotten one takes MAs again after a start of mission
_UNSENT = Reason(Cause.JOURNAL, "its shortened MA may not have been sent")
_UNKNOWN_MA = Reason(Cause.UNKNOWN_AUTHORITY, "it runs under an MA that the RBC does not know")
_ORDERED = Reason(Cause.DISPATCHER, "the dispatcher has ordered it")
_ASTRAY = Reason(Cause.OFF_PATH, "it is not on the track of its authority")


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
        lapsed: Callable[[Train], None],
    ) -> None:
        self.movements: dict[Train, Movement] = {}
        # By NID_ENGINE, so that a train cannot shed the stop by starting a new mission.
        self.stopped_by_dispatcher: set[int] = set()
        self._agenda = agenda
        self._line = line
        self._settings = line.settings
        reporting = line.settings.reporting
        self._tailors_reports = reporting.at_borders or reporting.border_period is not None
        self.procedures = procedures = planner.procedures
        self._staff_responsible = StaffResponsible(agenda, line, wayside, reservations, procedures)
        self._occupancy = occupancy
        self._reservations = reservations
        self._lapsed = lapsed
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
        self._planner = planner
        self._issuer = Issuer(agenda, line, occupancy, reservations, procedures, self.wake)
        self._unrevoked: dict[int, list[int]] = {}  # the NID_EM of trains that have left
        self._due: dict[Movement, None] = {}
        self._waiting: dict[Obstacle, dict[Movement, None]] = {}

    def settle(self) -> None:
        """Act on whatever the event has changed."""
        self._plan_all()
        for settled in self.procedures.settled:
            settled()
            if self._due or self._reservations.changed:
                self._plan_all()
        self._reservations.announce()
        if touched := self._reservations.touched:
            for engine in touched:
                self._keep(engine)
            touched.clear()

    def _plan_all(self) -> None:
        sections, trains = self._occupancy.take_changes()
        while sections or trains:  # a procedure may change more as it follows a train
            for train in trains:
                self._moved(train)
                self.changed(train)
            for each in sections:
                self._wake_all(self._reservations.over(each) if isinstance(each, Vss) else (), each)
            sections, trains = self._occupancy.take_changes()
        while self._due or self._reservations.changed:
            for vss in self._reservations.changed:
                self._wake_all((), vss)
            self._reservations.changed.clear()
            due, self._due = self._due, {}
            for movement in due:
                self._replan(movement)

    def wayside_changed(self, element: Route | Point) -> None:
        for route in element.routes if isinstance(element, Point) else (element,):
            self._wake_all(self._reservations.on(route), element)
        self.changed(element)

    # What the procedures ask

    def wake(self, movement: Movement | None) -> None:
        """Plan for it again."""
        if movement:
            self._due[movement] = None

    def plan_now(self, movement: Movement) -> None:
        """For an answer that hangs on what the train can be given."""
        self.wake(movement)
        self._plan_all()

    def changed(self, obstacle: Obstacle) -> None:
        """Plan again for the trains whose plans list this."""
        self._wake_all((), obstacle)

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
            self._unrevoked[engine] = list(kept.stops)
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
        movement = self.movements.get(train) if train else None
        if train and train.authority:
            held = self._keeper.held(train, held)
        stops = tuple(movement.stops if movement else self._unrevoked.get(engine, ()))
        self._keeper.give(Keep(engine, engine in self.stopped_by_dispatcher, stops, held))

    # What the trains say

    def turned_away(self, train: Train, report: Report | None) -> None:
        """It believes in a session from before a restart, and may have missed its stop."""
        self.inherited.reported(train.engine, report)
        tripped = report is not None and report.mode in (Mode.TR, Mode.PT)
        if train.engine in self.stopped_by_dispatcher and not tripped:
            train.session.send(dispatchers_order())
            known = self._unrevoked.get(train.engine, [])
            if train not in self.movements and DISPATCHER not in known:
                self._unrevoked[train.engine] = [*known, DISPATCHER]
                self._touch(train.engine)

    def reported(self, train: Train) -> None:
        self.inherited.reported(train.engine, train.report)
        movement = self.movement(train)
        if movement.session is not train.session:
            movement.session, movement.proposal, movement.send_again = train.session, None, True
            movement.nothing_in_flight, movement.reporting = True, None
            movement.lapse.stop()
            movement.stops.repeat_all()
            self.wake(movement)
        if train.supervised_by:
            return
        silence, movement.reported_at = train.reported_at - movement.reported_at, train.reported_at
        if train.authority and silence > self._settings.national_values.t_nvcontact:
            self.repeat(movement)  # it may have cut its MA back by itself (SUBSET-026 3.16.3.4.5)
        if train.authority:
            self._follow_mode(movement)
            self._issuer.give_up_overrun(movement)
        elif movement.unaccounted and train.supervised and not self._is_abroad(train):
            movement.stops.order_unconditional(_UNKNOWN_MA)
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
        self._issuer.release(movement, cause)
        movement.wanted = movement.unaccounted = movement.needs_sr = False
        movement.overridden = movement.sr_distance = None
        movement.approved.clear()
        for forget in self.procedures.forget:
            forget(train)

    def session_ended(self, train: Train) -> None:
        self.inherited.fell_silent(train.engine)
        movement, seconds = self.movements.get(train), self._keeper.stops_within(train)
        if movement and train.authority and seconds is not None:
            silent_for = self._agenda.now - train.session.last_sent
            movement.lapse.start(max(seconds - silent_for, 0))

    def forget(self, train: Train) -> None:
        if movement := self.movements.pop(train, None):
            self._wait_for(movement, [])
            self._due.pop(movement, None)
            movement.pause.stop()
            for forget in self.procedures.forget:
                forget(train)
            if movement.stops and train.mode is not Mode.SB:  # which deletes them (4.10)
                self._unrevoked[train.engine] = list(movement.stops)
            self._touch(train.engine)
            if len(self._unrevoked) > _MOST_UNREVOKED:
                oldest = next(iter(self._unrevoked))
                del self._unrevoked[oldest]
                self._touch(oldest)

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

            unrevoked = self._unrevoked.pop(train.engine, ())
            stops = Stops(self._agenda, train, wake, lambda: self._touch(train.engine), unrevoked)
            movement = Movement(train, stops, train.session)
            movement.pause = Timer(self._agenda, wake)
            movement.lapse = Timer(
                self._agenda, lambda: self.lapse(train, "it has had time to stop")
            )
            self.movements[train] = movement
            if train.engine in self.stopped_by_dispatcher:
                self._stop_by_command(movement)
        return movement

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
            movement.taken = True
            self._follow_mode(movement)
            movement.wanted, movement.overridden = True, None
        extent = self._occupancy.extent(train)
        if not ((extent and extent.located) or movement.entering):
            self._staff_responsible.requested(movement, by_driver)

    def _follow_mode(self, movement: Movement) -> None:
        """Work out from its mode whether a train still holds its authority (SUBSET-026 4.10)."""
        train, report = movement.train, movement.train.report
        assert train.authority and report
        astray = train.position is not None and train.position.path is not train.authority.path
        if train.supervised:
            if movement.dropped:  # an MA was still on its way
                movement.dropped, movement.send_again, movement.overridden = False, True, None
                self.wake(movement)
            movement.taken = True
            if astray:
                movement.stops.order_unconditional(_ASTRAY)
            return
        tripped = report.mode in (Mode.TR, Mode.PT)
        if not movement.dropped and (movement.taken or astray or report.mode is Mode.TR):
            self._drop(movement, tripped)
        if movement.dropped and (movement.nothing_in_flight or tripped):
            passed = train.position and not astray and train.position.min_front > train.held_to
            if report.speed == 0 or passed:
                self._issuer.release(movement, f"it is in mode {report.mode.name}")

    def _drop(self, movement: Movement, tripped: bool) -> None:
        session = movement.train.session
        movement.dropped, movement.proposal = True, None
        movement.wanted &= not tripped  # after a trip, the driver has to ask again
        if movement.train.authority and movement.train.mode is Mode.SR:
            movement.overridden = movement.train.authority.without_overlap
        session.withdraw(SHORTENING)
        unanswered = session.withdraw(MA) or movement.stops
        movement.nothing_in_flight = not unanswered
        if unanswered and not tripped:
            # An on-board takes messages only in order, so one that it acknowledges shuts out
            # every earlier one (SUBSET-026 3.16.3.3.3).
            def heard() -> None:
                movement.nothing_in_flight = True

            session.post(MA, Letter(Message(Msg.GENERAL, {}), heard))
        self.wake(movement)

    def lapse(self, train: Train, reason: str) -> None:
        self._issuer.release(self.movements[train], reason)
        self._lapsed(train)

    # Planning

    def _wake_all(self, holders: Iterable[Train], obstacle: Obstacle) -> None:
        for train in holders:
            self.wake(self.movements.get(train))
        self._due.update(self._waiting.get(obstacle, {}))

    def _moved(self, train: Train) -> None:
        movement, extent = self.movements.get(train), self._occupancy.extent(train)
        if movement is None:
            return
        for moved in self.procedures.moved:
            moved(movement, extent)
        if extent is None:
            return
        position = extent.position
        own_path = train.authority is not None and train.authority.path is position.path
        if own_path and self._reservations.follow_rear(
            train, position.path, extent.rear, train.held_to
        ):
            self.wake(movement)
        passed_group = movement.replan_after not in (None, position.lrbg.group)
        if position.front >= movement.replan_at or passed_group:
            self.wake(movement)
        elif self._tailors_reports:
            adjust_reporting(self._line, movement, extent)

    def _replan(self, movement: Movement) -> None:
        train = movement.train
        extent = self._occupancy.extent(train)
        astray = extent and train.authority and train.authority.path is not extent.position.path
        if extent is None or astray or not (movement.wanted or train.authority):
            self._wait_for(movement, [])
            movement.question, movement.replan_at = None, -inf if movement.wanted else inf
            movement.reason = "it is not located" if movement.wanted else "it has not asked for one"
            return
        asked = movement.question
        plan = self._planner.plan(movement, extent)
        self._wait_for(movement, plan.obstacles)
        (movement.delegate or self._issuer.follow)(movement, extent, plan)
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
