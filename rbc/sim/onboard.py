"""An ETCS on-board: its state, its modes and what it supervises in each (SUBSET-026 4).

It never sees the line. It learns distance, speed, balise groups and integrity through `step`,
and everything else from the bytes that `reception.receive` gives it.
"""

from collections.abc import Iterable
from math import ceil, inf
from typing import Any

from protocol.etcs import Integrity, Message, Mode, Msg, Packet
from rbc.sim.acceptance import Rejection
from rbc.sim.integrity import IntegrityMonitor
from rbc.sim.linking import SERVICE_BRAKE, TRIP, Linking, LinkingError
from rbc.sim.odometry import Chain, Odometry
from rbc.sim.packets import NationalValues
from rbc.sim.reporting import DESCRIPTION_DELETED, PERTURBATION, START, MaRequests, PositionReports
from rbc.sim.session import Session, State
from rbc.sim.staff_responsible import StaffResponsible
from rbc.sim.stock import KMH, Equipment, Stock
from rbc.sim.supervision import Authority, Supervision
from rbc.sim.train_data import TrainData

SUPERVISED = (Mode.FS, Mode.OS)
_ACKNOWLEDGEMENT_TIME = 5  # A.3.1
_SILENCE_BEFORE_RECONNECTING = 60  # A.3.1
_LEVEL_3 = 4  # M_LEVEL
_Q_STATUS = {"invalid": 0, "valid": 1, "unknown": 2}
_LINKING_ERROR, _CONNECTION_ERROR = 0, 5  # M_ERROR


class Onboard:
    def __init__(
        self, stock: Stock, equipment: Equipment, rejections: list[Rejection] | None = None
    ) -> None:
        self.equipment = equipment
        self.rejections = [] if rejections is None else rejections
        self.received: list[tuple[float, Message]] = []
        self.session = Session(equipment)
        self.odometry = Odometry(equipment)
        self.integrity = IntegrityMonitor(equipment.integrity_period, self.odometry)
        self.supervision = Supervision(stock, self.odometry)
        self.linking = Linking(self.odometry)
        self.sr = StaffResponsible(self.odometry)
        self.reports = PositionReports(self.odometry)
        self.requests = MaRequests()
        self.data = TrainData(stock)
        self.values = NationalValues()
        self.mode = Mode.SB
        self.desk_open = False
        self.speed = 0.0
        self.to_acknowledge: Mode | None = None  # OS, SR or TR
        self.trip_reason = ""
        self.trip_exit_recognised = False
        self.emergency_stops: dict[int, float] = {}  # by NID_EM, with the time of each
        self.takes_unknown_lrbg = True  # 3.6.2.2.2.3
        # When its state last changed in a way that the RBC has yet to learn of.
        self._mode_since = self.facing_since = self.description_since = -inf
        self._report_due = False
        self._mode_start = 0.0  # the odometer's reading when the mode was entered
        self._acknowledge_by = inf
        self._silent_since: float | None = None  # the stamp that T_NVCONTACT ran out on
        self._reconnect_at = inf
        self._linking_brake = False

    @property
    def authority(self) -> Authority | None:
        return self.supervision.authority

    # What the train may do

    def permitted(self, step: float) -> tuple[float, bool]:
        """The forward speed allowed after a step, and whether the emergency brake is commanded."""
        mode, authority = self.mode, self.supervision.authority
        if authority and mode in SUPERVISED:
            limit, brake = self.supervision.permitted(authority, mode == Mode.OS, self.speed, step)
            overdue = self.session.now > self._acknowledge_by  # 5.9.2.4
            return (0.0 if overdue or self._braked() else limit), brake
        if mode == Mode.SR:
            limit = self.values.override if self.sr.overriding else self.values.staff_responsible
            return min(limit, self.supervision.stop_within(self.speed, self.sr_left, step)), False
        if mode == Mode.SH:
            return self.values.shunting, False
        return (inf if mode in (Mode.NL, Mode.SL) else 0.0), mode == Mode.TR

    def may_set_back(self) -> float:
        """How far the train can run backwards before the on-board brakes it."""
        if self.mode == Mode.PT:
            return max(self.values.post_trip_distance + self.odometry.front - self._mode_start, 0)
        return inf if self.mode in (Mode.SH, Mode.RV, Mode.NL, Mode.SL) else self.values.roll_away

    def _braked(self) -> bool:
        silent = self._silent_since == self.session.latest
        return self._linking_brake or (silent and self.values.contact_reaction == SERVICE_BRAKE)

    @property
    def sr_left(self) -> float:
        return self.sr.left if self.mode == Mode.SR else inf

    # Modes

    def enter(self, mode: Mode) -> None:
        """With what 4.10 deletes."""
        self.to_acknowledge, self._acknowledge_by = None, inf
        if mode not in (*SUPERVISED, Mode.PT):
            self.supervision.clear()
            self.linking.expected, self._linking_brake = [], False
            self.requests.applies(PERTURBATION | DESCRIPTION_DELETED, False)
            if mode != Mode.TR:
                self.emergency_stops.clear()
            if mode != Mode.SR:
                self.requests.applies(START, False)
        if mode != Mode.SR:
            self.sr.delete()
        if mode in (Mode.SB, Mode.SH, Mode.NL):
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

    def trip(self, reason: str) -> None:
        self.enter(Mode.TR)
        self.trip_reason, self.to_acknowledge = reason, Mode.TR

    def end_mission(self) -> None:
        """5.5"""
        on_mission = self.mode not in (Mode.SB, Mode.SL)
        self.desk_open = self.session.wanted = False
        self.session.answered(Msg.TRAIN_DATA)  # they are void, so they are not repeated
        self.enter(Mode.SB)
        self.flush()
        if on_mission and self.session.state is State.OPEN:
            self.session.ask(Msg.END_OF_MISSION, lambda: self.send(Msg.END_OF_MISSION))
        else:
            self.session.terminate()

    @property
    def mode_since(self) -> float:
        """From when the RBC can know the mode. Only message 150 tells it of a closed desk."""
        return inf if self.session.awaits(Msg.END_OF_MISSION) else self._mode_since

    def begin_override(self) -> None:
        """5.8.3"""
        odometry, values, former = self.odometry, self.values, None
        if self.authority and self.mode in SUPERVISED:
            former = (self.authority.eoa, self.authority.chain)
        elif self.mode != Mode.SR:
            former = (odometry.front, Chain(0, odometry.run))
        self.enter(Mode.SR)
        until = self.session.now + values.override_time
        self.sr.override(former, values.sr_distance, until, values.override_distance)

    def turn(self, length: float) -> None:
        """The cab at the other end, `length` away, is the one that is used from now on."""
        self.odometry.turn(length)
        self.reports.locations = []
        self.facing_since = self.session.next_time

    def _follow_mode_profile(self, authority: Authority) -> None:
        """4.6.3 [10], [15], [31], [40], [75]; 5.9."""
        front, doubt = self.odometry.front, self.odometry.doubt(authority.chain)
        inside = ahead = None
        for area in authority.areas:
            if area.start <= front + doubt and front - doubt < area.end:
                inside = area
            elif area.on_sight and 0 < area.start - front < area.window:
                ahead = ahead or area
        if inside and inside.on_sight:
            if self.mode in (Mode.FS, Mode.SR):
                self.enter(Mode.OS)
                self._acknowledge_by = self.session.now + _ACKNOWLEDGEMENT_TIME
                self.to_acknowledge = Mode.OS
            elif self.mode != Mode.OS:
                self.to_acknowledge = Mode.OS
        elif not inside and not (ahead and self.mode == Mode.OS):
            if self.mode != Mode.FS:
                self.enter(Mode.FS)
            if ahead is None or self.speed <= ahead.speed:
                self.to_acknowledge = Mode.OS if ahead else None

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
        self.session.now = now
        if bool(speed) != bool(self.speed):  # 3.6.5.1.4 a, i
            self._report_due = True
        self.speed = speed
        if moved:
            self._move(moved, groups)
        self.session.step()  # only now, so that what it repeats has the new position
        if now >= self.integrity.due:
            located = self.odometry.status == "valid" and speed >= 0
            confirmable = located and self.data.acknowledged
            if self.data.valid and self.integrity.sample(now, intact, confirmable):
                self._report_due = True
        if self.mode in SUPERVISED:
            self._supervise(now, bool(moved))
        elif self.mode == Mode.SR and (reason := self.sr.supervise(now)):
            self.trip(reason)
        self.flush()

    def _move(self, moved: float, groups: Iterable[tuple[int, int, float]]) -> None:
        odometry = self.odometry
        front, run = odometry.front, odometry.run
        odometry.move(moved)
        if moved < 0:
            self.integrity.withdraw()
            self.description_since = self.session.next_time
        for nid, nominal, after in groups:
            after *= odometry.gain
            seen = None if self.equipment.single_balises else nominal
            self._pass_group(nid, seen, front + after, run + abs(after))

    def _pass_group(self, nid: int, nominal: int | None, at: float, run: float) -> None:
        chain = Chain(self.values.accuracy, run)
        if self.linking.expected and self.mode in SUPERVISED:
            if self.odometry.direction < 0:
                return
            link, error = self.linking.find(nid, nominal, at, run)
            if error:
                self._linking_error(error)
            if link is None:
                return
            chain, nominal = self.linking.chain, link.nominal
            by = at - link.base - chain.shift
            chain.accuracy, chain.run, chain.shift = link.accuracy, run, chain.shift + by
            chain.turned = 0
            if self.authority and self.authority.chain is chain:
                self.supervision.relocate(by)
        self.odometry.adopt(nid, chain, at, nominal)
        self._report_due |= self.reports.at_groups
        if self.mode == Mode.SR and not self.sr.may_pass(nid):
            self.trip(f"balise group {nid & 16383} is not in the list for SR")

    def _linking_error(self, error: LinkingError) -> None:
        now, engine = self.session.now, self.equipment.nid_engine
        clause = "SUBSET-026 3.16.2.3.1"
        self.rejections.append(Rejection(now, engine, None, clause, error.reason, fault=True))
        if error.reaction == TRIP:
            self.trip(error.reason)
        self._linking_brake |= error.reaction == SERVICE_BRAKE
        self.report(_LINKING_ERROR)

    def _supervise(self, now: float, moved: bool) -> None:
        if moved and self.linking.expected and (error := self.linking.missed()):
            self._linking_error(error)
        if now - self.session.latest > self.values.contact_time:
            self._hear_nothing(now)
        if self.authority and not self.speed and self._braked():
            self._shorten_to_here(self.authority)
        if moved:
            self.check_authority()

    def check_authority(self) -> None:
        """After the train has moved, or the authority has."""
        supervision, authority = self.supervision, self.supervision.authority
        if authority is None:
            return
        self._follow_mode_profile(authority)
        if self.mode not in SUPERVISED:
            return
        front, lead = self.odometry.front, self.requests.lead
        if front - self.odometry.doubt(authority.chain) > authority.eoa:  # [16]
            self.trip("the end of authority was passed")
        elif self.speed < 0 and any(
            profile and front < profile[0].start
            for profile in (supervision.speeds, supervision.gradients)
        ):  # [69]
            self.trip("the train is in rear of its track description")
        else:
            near = lead is not None and supervision.nears_braking(authority, lead)
            self.requests.applies(PERTURBATION, near)

    def _hear_nothing(self, now: float) -> None:
        """3.16.3.4"""
        if self._silent_since != self.session.latest:
            self._silent_since = self.session.latest
            self._reconnect_at = now + _SILENCE_BEFORE_RECONNECTING
            if self.values.contact_reaction == TRIP:
                self.trip("T_NVCONTACT ran out")
            self.report(_CONNECTION_ERROR)
        elif now >= self._reconnect_at:
            self._reconnect_at = inf
            self.session.hang_up = self.session.connected

    def _shorten_to_here(self, authority: Authority) -> None:
        """A.3.4.1.2 h, i"""
        self._linking_brake = False
        front = self.odometry.front
        if authority.eoa > front:
            svl = min(authority.svl, front + self.odometry.doubt(authority.chain))
            self.hold(authority._replace(eoa=front, svl=svl, release_speed=0.0))
            self.description_since = self.session.next_time
            self.requests.applies(DESCRIPTION_DELETED)

    def hold(self, authority: Authority) -> None:
        """Take an authority, and delete what lies beyond it if it is shorter (3.8.5.1.3)."""
        if self.authority and authority.svl < self.authority.svl:
            self.supervision.cut(authority.svl)
            self.linking.cut(authority.svl)
        areas = tuple(area for area in authority.areas if area.start <= authority.svl)
        self.supervision.authority = authority._replace(areas=areas)

    # Messages to the RBC

    def flush(self) -> None:
        """Send what has become due."""
        if self.session.state is not State.OPEN:
            return
        now = self.session.now
        if self.reports.due(now, self.data.length) or self._report_due:
            self.report()
        if self.requests.reasons and self.requests.due(now):
            self.send(Msg.MA_REQUEST, Q_MARQSTREASON=self.requests.reasons)

    def report(self, error: int | None = None) -> None:
        if self.session.state is State.OPEN:
            self._report_due = False
            errors = () if error is None else (Packet(4, {"M_ERROR": error}),)
            self.send(Msg.POSITION_REPORT, *errors)

    def send(self, nid: Msg, *packets: Packet, **fields: Any) -> int:
        """A message with the position in it."""
        session = self.session
        number, position, front = self.odometry.report(session.next_time)
        position.update(self.integrity.report(self.data.length, front))
        position["V_TRAIN"] = min(ceil(abs(self.speed) / (5 * KMH) - 1e-9), 120)
        position["M_MODE"], position["M_LEVEL"] = int(self.mode), _LEVEL_3
        if self.odometry.status != "valid":
            self.takes_unknown_lrbg = True
        self.reports.sent(session.now)
        return session.send(nid, Packet(number, position), *packets, **fields)

    def connection_made(self) -> None:
        self.session.connection_made()
        self.report()  # within a session, so that the RBC learns whose connection it is

    def session_established(self) -> None:
        self.data.new_session()
        self.integrity.status = Integrity.NO_INFORMATION  # 3.6.5.2.6
        self.odometry.reported.clear()
        self.takes_unknown_lrbg = True
        self._report_due = False
        if self.mode != Mode.SB:
            self.report()
            if self.data.valid:  # 3.18.3.4
                self.enter_train_data()
        elif self.odometry.status == "valid":
            self._report_start()
            self.enter_train_data()
        else:
            self.session.ask(Msg.SOM_POSITION_REPORT, self._report_start)

    def _report_start(self) -> None:
        self.send(Msg.SOM_POSITION_REPORT, Q_STATUS=_Q_STATUS[self.odometry.status])

    def enter_train_data(self) -> None:
        """5.4.3.2 S12, 3.18.3.4"""
        data = self.data
        data.valid = True
        data.changed()
        if self.session.state is State.OPEN:
            self.session.ask(
                Msg.TRAIN_DATA,
                lambda: data.sent(self.session.now, self.send(Msg.TRAIN_DATA, data.packet())),
            )
