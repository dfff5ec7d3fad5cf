"""An ETCS on-board: its state, its modes and what it supervises in each (SUBSET-026 4).

It never sees the line. It learns distance, speed, balise groups and integrity through `step`,
and everything else from the bytes that `reception.receive` gives it.
"""

from collections.abc import Iterable
from math import ceil, inf
from typing import Any

from protocol.etcs import STANDSTILL, Integrity, Message, Mode, Msg, Packet
from rbc.sim.onboard.lies import Lies
from rbc.sim.onboard.position.balises import Balises
from rbc.sim.onboard.position.consist import Consist
from rbc.sim.onboard.position.integrity import IntegrityMonitor
from rbc.sim.onboard.position.linking import SERVICE_BRAKE, TRIP, Linking
from rbc.sim.onboard.position.odometry import Chain, Odometry
from rbc.sim.onboard.procedures import mode_profile
from rbc.sim.onboard.procedures.contact import Contact
from rbc.sim.onboard.procedures.handover import Handover
from rbc.sim.onboard.procedures.levels import Levels
from rbc.sim.onboard.procedures.manoeuvre import Manoeuvre
from rbc.sim.onboard.procedures.mission import Mission
from rbc.sim.onboard.procedures.shunting import Shunting
from rbc.sim.onboard.procedures.staff_responsible import StaffResponsible
from rbc.sim.onboard.radio.acceptance import Rejection
from rbc.sim.onboard.radio.packets import NationalValues
from rbc.sim.onboard.radio.reporting import (
    DESCRIPTION_DELETED,
    PERTURBATION,
    START,
    MaRequests,
    PositionReports,
)
from rbc.sim.onboard.radio.session import Session, State
from rbc.sim.onboard.supervision import OVERSPEED, Authority, Supervision
from rbc.sim.onboard.track.conditions import RADIO_HOLE
from rbc.sim.onboard.track.description import Description
from rbc.sim.onboard.track.overlap import OverlapTimer
from rbc.sim.onboard.track.texts import Texts
from rbc.sim.onboard.track.track_ahead import TrackAhead
from rbc.sim.onboard.train_data import TrainData
from rbc.sim.physics.stock import KMH, Equipment, Stock

SUPERVISED = (Mode.FS, Mode.OS, Mode.SM)
_ACKNOWLEDGEMENT_TIME = 5  # A.3.1
_CONNECTION_ERROR = 5  # M_ERROR


class Onboard:
    def __init__(
        self, stock: Stock, equipment: Equipment, rejections: list[Rejection] | None = None
    ) -> None:
        self.equipment = equipment
        self.rejections = [] if rejections is None else rejections
        self.received: list[tuple[float, Message]] = []
        self.session = Session(equipment)  # with the supervising RBC
        self.sessions = [self.session]  # that one first
        self.handover = Handover(self)
        self.odometry = Odometry(equipment)
        self.integrity = IntegrityMonitor(equipment.integrity_period, self.odometry)
        self.supervision = Supervision(stock, self.odometry)
        self.linking = Linking(self.odometry)
        self.sr = StaffResponsible(self.odometry)
        self.reports = PositionReports(self.odometry)
        self.requests = MaRequests()
        self.data = TrainData(stock, self.sessions)
        self.description = Description(stock, self.odometry, self.supervision)
        self.levels = Levels(self)
        self.shunting = Shunting(self)
        self.consist = Consist(self, stock.length)
        self.manoeuvre = Manoeuvre(self)
        self.mission = Mission(self)
        self.lies = Lies(self)
        self._balises = Balises(self)
        self.track_ahead = TrackAhead(self.odometry)
        self.texts = Texts()
        self._overlap = OverlapTimer(self.odometry)
        self._contact = Contact(self)
        self.values = NationalValues()
        self.granted_at = -inf  # when the latest MA that it took left the RBC
        self.granted_by: int | None = None
        self.mode = Mode.SB
        self.desk_open = False
        self.speed = 0.0
        self.to_acknowledge: Mode | None = None  # OS, SH, SR or TR
        self.trip_reason = ""
        self.trip_exit_recognised = False
        self.emergency_stops: dict[int, float] = {}  # by NID_EM, with the time of each
        # When its state last changed in a way that the RBC has yet to learn of.
        self._mode_since = self.facing_since = self.description_since = -inf
        self._report_due = False
        self._mode_start = 0.0  # the odometer's reading when the mode was entered
        self._acknowledge_by = inf

    @property
    def authority(self) -> Authority | None:
        return self.supervision.authority

    @property
    def length_is_agreed(self) -> bool:
        """With the RBC, so that integrity can be confirmed (3.6.5.2.5 [2], [3])."""
        return self.data.acknowledged or (self.consist.stands_in and self.consist.acknowledged)

    # What the train may do

    def permitted(self, step: float) -> tuple[float, bool]:
        """The forward speed allowed after a step, and whether the emergency brake is commanded."""
        mode, supervision, speed = self.mode, self.supervision, self.speed
        if self.session.now > self._acknowledge_by and mode == Mode.SH:  # 5.7.2.4
            return 0.0, False
        if self.levels.outside and mode == self.levels.mode:
            return (self.values.unfitted if mode == Mode.UN else inf), False
        if self.lies.kind == "overrun" and mode in SUPERVISED:
            return self.values.staff_responsible, False
        if supervision.authority and mode in SUPERVISED:
            limit, brake = supervision.permitted(
                supervision.authority, mode == Mode.OS, speed, step
            )
            if self.session.now > self._acknowledge_by or self._braked():  # 5.9.2.4
                limit = 0.0
            if mode == Mode.SM:
                ceiling = self.manoeuvre.speed
                limit, brake = min(limit, ceiling), brake or speed > ceiling + OVERSPEED
        elif mode == Mode.SR:
            limit = self.values.override if self.sr.overriding else self.values.staff_responsible
            limit, brake = min(limit, supervision.stop_within(speed, self.sr_left, step)), False
        elif mode == Mode.SH:
            return self.shunting.speed, False
        else:
            overrun = mode == Mode.RV and self.description.reversing.left < 0  # 3.15.4.8
            return (inf if mode in (Mode.NL, Mode.SL) else 0.0), mode == Mode.TR or overrun
        if self.description.used:
            limits, stops = self.description.limits, self.description.stops
            lower, too_fast = supervision.restricted(limits, stops, speed, step)
            return min(limit, lower), brake or too_fast
        return limit, brake

    def may_set_back(self) -> float:
        """How far the train can run backwards before the on-board brakes it."""
        if self.mode == Mode.PT:
            return max(self.values.post_trip_distance + self.odometry.front - self._mode_start, 0)
        if self.mode == Mode.RV:
            return max(self.description.reversing.left, 0)
        return inf if self.mode in (Mode.SH, Mode.NL, Mode.SL) else self.values.roll_away

    def _braked(self) -> bool:
        silent = self._contact.lost and self.values.contact_reaction == SERVICE_BRAKE
        unmeasured = self.mode == Mode.SM and not self.consist.available  # 4.4.21.1.12
        return self._balises.brake or silent or unmeasured

    @property
    def in_radio_hole(self) -> bool:
        """One that was announced (3.12.1.2.1.5)."""
        conditions = self.description.conditions
        return bool(conditions.held) and RADIO_HOLE in conditions.at(self.odometry.front)

    @property
    def sr_left(self) -> float:
        return self.sr.left if self.mode == Mode.SR else inf

    # Modes

    def enter(self, mode: Mode) -> None:
        """With what 4.10 deletes."""
        self.to_acknowledge, self._acknowledge_by = None, inf
        if mode not in (*SUPERVISED, Mode.PT):
            self.drop_authority()
            if mode != Mode.TR:
                self.emergency_stops.clear()
            if mode != Mode.SR:
                self.requests.applies(START, False)
        for part in (self.description, self.levels, self.shunting, self.track_ahead, self.texts):
            part.entered(mode)
        self.handover.entered(mode)
        self.manoeuvre.entered(mode)
        if mode != Mode.SR:
            self.sr.delete()
        if mode in (Mode.SB, Mode.SH, Mode.NL, Mode.SM):
            self.data.invalidate()
            self.integrity.status = Integrity.NO_INFORMATION
        if mode == self.mode:
            return
        if self.odometry.status == "invalid":  # 5.4.3.2 S24
            self.odometry.delete(self.session.next_time)
        self.session.answered(Msg.TRIP_EXIT_RECOGNISED)
        self.mode, self._mode_since = mode, self.session.next_time
        self.trip_exit_recognised = False
        self._mode_start = self.odometry.front
        self.sr.count_from_here()
        self._report_due = True

    def drop_authority(self) -> None:
        self.supervision.clear()
        self.linking.expected, self._balises.brake, self._overlap.started = [], False, None
        self.requests.applies(PERTURBATION | DESCRIPTION_DELETED, False)

    def demand_acknowledgement(self) -> None:
        """Of a mode that has been entered without one."""
        self.to_acknowledge = self.mode
        self._acknowledge_by = self.session.now + _ACKNOWLEDGEMENT_TIME

    def trip(self, reason: str) -> None:
        self.enter(Mode.TR)
        self.trip_reason, self.to_acknowledge = reason, Mode.TR

    @property
    def mode_since(self) -> float:
        """From when the RBC can know the mode. Only message 150 tells it of a closed desk."""
        return inf if self.session.awaits(Msg.END_OF_MISSION) else self._mode_since

    def begin_override(self) -> None:
        """5.8.3"""
        odometry, values, former = self.odometry, self.values, None
        if self.authority and self.mode in SUPERVISED:
            former = (self.authority.eoa, self.authority.chain)
        elif self.mode != Mode.SR and not self.levels.outside:
            former = (odometry.front, Chain(0, odometry.run))
        if not self.levels.outside:
            self.enter(Mode.SR)
        until = self.session.now + values.override_time
        self.sr.override(former, values.sr_distance, until, values.override_distance)

    def turn(self, length: float) -> None:
        """The cab at the other end, `length` away, is the one that is used from now on."""
        self.odometry.turn(length)
        if self.equipment.consist_length:
            self.consist.measure(0, length)
        self.reports.locations = []
        self.facing_since = self.session.next_time

    # The passing of time and track

    def step(
        self,
        now: float,
        moved: float = 0,
        speed: float = 0,
        groups: Iterable[tuple[int, int, float]] = (),
        intact: bool = True,
    ) -> None:
        """Each of `groups` is NID_LRBG, its nominal direction, and the metres moved before it."""
        if self.lies.kind:
            self.lies.step(now)
        self.session.now = now
        if bool(speed) != bool(self.speed):  # 3.6.5.1.4 a, i
            self._report_due = True
        self.speed = speed
        if moved:
            self._balises.move(moved, groups)
        if self.handover.contact is None:  # only now, so that a repeat has the new position
            self.session.step()
            self.session.open_if_wanted()
        else:
            self.handover.step_sessions()
        if now >= self.integrity.due:
            located = self.odometry.status == "valid" and speed >= 0
            measured = self.data.valid or self.consist.stands_in
            if measured and self.integrity.sample(now, intact, located and self.length_is_agreed):
                self._report_due = True
        self.levels.step()
        if self.texts.waiting:
            self.texts.show(now, self.odometry.front, self.mode, self.levels.level)
        if self.levels.outside:
            self.sr.supervise(now)  # only to end an override
        elif self.mode in SUPERVISED:
            self._supervise(now, bool(moved))
        elif self.mode == Mode.SR and (reason := self.sr.supervise(now)):
            self.trip(reason)
        self.flush()

    def _supervise(self, now: float, moved: bool) -> None:
        if moved:
            self._balises.look_for_missed()
        if self._contact.runs_out(self.values.contact_time, self.in_radio_hole):
            if self.values.contact_reaction == TRIP:
                self.trip("T_NVCONTACT ran out")
            self.report(_CONNECTION_ERROR)
        held = self.authority
        if held and held.overlap and self._overlap.expired(held, now, self.speed):
            self._give_up_overlap(held)
        if self.authority and not self.speed and self._braked():
            self._shorten_to_here(self.authority)
        if moved:
            self.check_authority()
        elif self.description.used:
            self.description.crossings.supervise(self.speed)

    def check_authority(self) -> None:
        """After the train has moved, or the authority has."""
        supervision, authority = self.supervision, self.supervision.authority
        if authority is None or self.levels.releasing or self.handover.releasing:
            return
        if self.mode != Mode.SM:
            mode_profile.follow(self, authority)
        if self.mode not in SUPERVISED or self.lies.kind == "overrun":
            return
        front, lead = self.odometry.front, self.requests.lead
        if front - self.odometry.doubt(authority.chain) > authority.eoa:  # [16]
            self.trip("the end of authority was passed")
        elif self.description.used and self._passes_temporary_end():
            self.trip("a temporary end of authority was passed")
        elif self.speed < 0 and any(
            profile and front < profile[0].start
            for profile in (supervision.speeds, supervision.gradients)
        ):  # [69]
            self.trip("the train is in rear of its track description")
        elif self.mode != Mode.SM:  # 4.5.2
            near = lead is not None and supervision.nears_braking(authority, lead)
            self.requests.applies(PERTURBATION, near)

    def _passes_temporary_end(self) -> bool:
        self.description.crossings.supervise(self.speed)
        front, doubt = self.odometry.front, self.odometry.doubt
        return any(front - doubt(stop.chain) > stop.start for stop in self.description.stops)

    def _give_up_overlap(self, authority: Authority) -> None:
        """3.8.4.4.2"""
        if overlap := authority.overlap:
            svl, self._overlap.started = authority.eoa + overlap.danger_point, None
            self._withdraw(authority.stopping(authority.eoa, svl, overlap.release_speed))

    def _shorten_to_here(self, authority: Authority) -> None:
        """A.3.4.1.2 h, i"""
        self._balises.brake = False
        front = self.odometry.front
        if authority.eoa > front:
            svl = min(authority.svl, front + self.odometry.doubt(authority.chain))
            self._withdraw(authority.stopping(front, svl))

    def _withdraw(self, shorter: Authority) -> None:
        """3.8.2.5.1"""
        self.hold(shorter)
        self.description_since = self.session.next_time
        self.requests.applies(DESCRIPTION_DELETED)

    def begin_supervising(self, authority: Authority) -> None:
        """Once a new authority is held, with its track description."""
        self.requests.applies(START | DESCRIPTION_DELETED, False)
        if self._overlap.received(authority) and self.authority:
            self._give_up_overlap(self.authority)
        self.check_authority()

    def hold(self, authority: Authority) -> None:
        """Take an authority, and delete what lies beyond it if it is shorter (3.8.5.1.3, 4)."""
        old = self.authority
        if old and not authority.end_speed and (old.end_speed or authority.svl < old.svl):
            for part in (self.supervision, self.linking, self.description, self.handover):
                part.cut(authority.svl)
        areas = tuple(area for area in authority.areas if area.start <= authority.svl)
        self.supervision.authority = authority._replace(areas=areas)

    # Messages to the RBC

    def flush(self) -> None:
        """Send what has become due."""
        self.handover.watch_border()
        if self.session.state is not State.OPEN and not self.open_sessions():
            return
        now = self.session.now
        if self.reports.due(now, self.data.length) or self._report_due:
            self.report()
        if self.requests.reasons and self.session.state is State.OPEN and self.requests.due(now):
            self.send(Msg.MA_REQUEST, Q_MARQSTREASON=self.requests.reasons)

    def open_sessions(self) -> list[Session]:
        return [session for session in self.sessions if session.state is State.OPEN]

    def report_soon(self, due: bool = True) -> None:
        self._report_due = due

    def report(self, error: int | None = None) -> None:
        """To each RBC that it is in session with (3.15.1.3.4)."""
        if sessions := self.open_sessions():
            self._report_due = False
            errors = () if error is None else (Packet(4, {"M_ERROR": error}),)
            position = self.position()
            for session in sessions:
                session.send(Msg.POSITION_REPORT, position, *errors * (session is self.session))
            for session in sessions:
                self.handover.reported(session)

    def send(self, nid: Msg, *packets: Packet, **fields: Any) -> int:
        """A message with the position in it, to the supervising RBC."""
        return self.session.send(nid, self.position(), *packets, **fields)

    def position(self) -> Packet:
        number, position, front = self.lies.position(
            self.session.next_time, not self.consist.counts
        )
        length = self.consist.to_rear if self.consist.stands_in else self.data.length
        position.update(self.integrity.report(length, front))
        speed = min(ceil(abs(self.speed) / (5 * KMH) - 1e-9), 120)
        position["V_TRAIN"] = speed if self.speed else STANDSTILL
        position.update(self.levels.fields(), M_MODE=int(self.lies.mode(self.mode)))
        for session in self.sessions if self.odometry.status != "valid" else ():
            session.takes_unknown_lrbg = True
        self.reports.sent(self.session.now)
        return Packet(number, position)

    def connection_made(self, session: Session) -> None:
        session.connection_made()
        if session.state is State.OPEN:  # so that the RBC learns whose connection it is
            self.report()
            self.consist.repeat()
