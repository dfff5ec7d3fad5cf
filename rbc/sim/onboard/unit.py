"""An ETCS on-board: its parts, and what it does in each step (SUBSET-026 4).

It never sees the line. It learns distance, speed, balise groups and integrity through `step`,
and everything else from the bytes that `reception.receive` gives it.

Each part is given the other parts that it needs, and none is given the on-board as a whole.
The cab and the reception of messages stand above it, and work it from outside.
"""

from collections.abc import Callable, Iterable
from math import inf

from protocol.etcs import Message, Mode, Msg
from rbc.sim.onboard.lies import Lies
from rbc.sim.onboard.modes import Modes, StoredData
from rbc.sim.onboard.position.balises import Balises
from rbc.sim.onboard.position.consist import Consist
from rbc.sim.onboard.position.integrity import IntegrityMonitor
from rbc.sim.onboard.position.linking import SERVICE_BRAKE, TRIP, Linking
from rbc.sim.onboard.position.odometry import Odometry
from rbc.sim.onboard.position.orientation import Orientation
from rbc.sim.onboard.position.packet import PositionPacket
from rbc.sim.onboard.procedures.consist_length import ConsistLengthReports
from rbc.sim.onboard.procedures.contact import Contact
from rbc.sim.onboard.procedures.handover import Handover
from rbc.sim.onboard.procedures.level_transitions import LevelTransitions
from rbc.sim.onboard.procedures.levels import Levels
from rbc.sim.onboard.procedures.lying import Lying
from rbc.sim.onboard.procedures.manoeuvre import Manoeuvre
from rbc.sim.onboard.procedures.mission import Mission
from rbc.sim.onboard.procedures.mode_profile import ModeProfile
from rbc.sim.onboard.procedures.shunting import Shunting, ShuntingGrant
from rbc.sim.onboard.procedures.staff_responsible import StaffResponsible
from rbc.sim.onboard.radio.refusal import Rejection
from rbc.sim.onboard.radio.reporting import PERTURBATION, MaRequests, PositionReports
from rbc.sim.onboard.radio.sender import Sender
from rbc.sim.onboard.radio.session import Session, State
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import SUPERVISED, Status
from rbc.sim.onboard.supervision import Supervision
from rbc.sim.onboard.track.authority import Authority
from rbc.sim.onboard.track.authority_store import AuthorityStore
from rbc.sim.onboard.track.conditions import RADIO_HOLE
from rbc.sim.onboard.track.description import Description
from rbc.sim.onboard.track.texts import Texts
from rbc.sim.onboard.track.track_ahead import TrackAhead
from rbc.sim.onboard.train_data import TrainData
from rbc.sim.physics.stock import Equipment, Stock

_CONNECTION_ERROR = 5  # M_ERROR


class Onboard:
    def __init__(
        self,
        stock: Stock,
        equipment: Equipment,
        rejections: list[Rejection] | None = None,
        on_turn: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_turn` is called when a Supervised Manoeuvre reverses the train's orientation."""
        self.equipment = equipment
        self.rejections = [] if rejections is None else rejections
        self.received: list[tuple[float, Message]] = []
        self.granted_at = -inf  # when the latest MA that it accepted left the RBC
        self.granted_by: int | None = None

        # What it stores. None of these sends a report or changes the mode.
        self.status = status = Status()
        self.sessions = sessions = Sessions(equipment)
        self.odometry = odometry = Odometry(equipment)
        self.levels = levels = Levels(equipment)
        self.texts = texts = Texts()
        self.requests = requests = MaRequests()
        self.reports = reports = PositionReports(odometry)
        self.linking = linking = Linking(odometry)
        self.sr = sr = StaffResponsible(odometry)
        self.track_ahead = TrackAhead(odometry)
        self.integrity = integrity = IntegrityMonitor(equipment.integrity_period, odometry)
        self.data = data = TrainData(stock, sessions)
        self.supervision = supervision = Supervision(stock, odometry)
        self.description = description = Description(stock, odometry, supervision)
        self.lies = lies = Lies(status, sessions, odometry, supervision)
        self.consist = consist = Consist(
            equipment, status, sessions, odometry, data, supervision, stock.length
        )
        self.handover = handover = Handover(
            status, sessions, odometry, data, reports, equipment.radios
        )
        self.authorities = authorities = AuthorityStore(
            status, sessions, odometry, supervision, linking, description, handover, requests
        )
        self.orientation = Orientation(
            equipment,
            status,
            sessions,
            odometry,
            consist,
            integrity,
            reports,
            texts,
            authorities,
            on_turn,
        )
        self._contact = Contact(sessions, handover)
        shunting_grant = ShuntingGrant()

        # What sends messages.
        position = PositionPacket(
            status, sessions, odometry, consist, integrity, levels, lies, reports
        )
        self.sender = sender = Sender(
            status, sessions, position, reports, requests, data, handover, self.check_authority
        )
        self.consist_reports = consist_reports = ConsistLengthReports(
            status, sessions, consist, integrity, sender
        )
        self.manoeuvre = Manoeuvre(
            status, sessions, data, consist, consist_reports, self.orientation, sender
        )
        self.mission = Mission(
            status,
            sessions,
            odometry,
            data,
            consist,
            consist_reports,
            integrity,
            reports,
            handover,
            sender,
        )
        self.lying = Lying(sessions, lies, data, reports, self.mission, sender)

        # What changes the mode.
        stored: list[StoredData] = [authorities, description, levels, shunting_grant, texts]
        stored += [self.track_ahead, handover, self.manoeuvre, sr, data, integrity]
        self.modes = modes = Modes(status, sessions, odometry, reports, sr, stored)
        self.shunting = Shunting(status, sessions, levels, modes, sender, shunting_grant)
        self._mode_profile = ModeProfile(status, odometry, modes, self.shunting)
        self._balises = Balises(
            equipment,
            status,
            sessions,
            odometry,
            linking,
            supervision,
            modes,
            sender,
            self.rejections,
        )
        self.level_transitions = LevelTransitions(
            status,
            sessions,
            odometry,
            levels,
            data,
            reports,
            requests,
            sr,
            authorities,
            modes,
            sender,
            self.check_authority,
        )

    # What can be read from it

    @property
    def mode(self) -> Mode:
        return self.status.mode

    @property
    def desk_open(self) -> bool:
        return self.status.desk_open

    @property
    def session(self) -> Session:
        """The session with the supervising RBC."""
        return self.sessions.supervising

    @property
    def authority(self) -> Authority | None:
        return self.supervision.authority

    @property
    def mode_reported_from(self) -> float:
        """Reports from this time on tell the mode. Only message 150 tells of a closed desk."""
        return inf if self.session.awaits(Msg.END_OF_MISSION) else self.status.mode_changed_at

    @property
    def length_is_agreed(self) -> bool:
        """Integrity is confirmed only for a length that the RBC has (3.6.5.2.5 [2], [3])."""
        return self.data.acknowledged or (
            self.consist.replaces_train_data and self.consist_reports.acknowledged
        )

    @property
    def commands_service_brake(self) -> bool:
        silent = self._contact.lost and self.status.values.contact_reaction == SERVICE_BRAKE
        unmeasured = self.mode == Mode.SM and not self.consist.available  # 4.4.21.1.12
        return self.linking.brakes or silent or unmeasured

    @property
    def in_radio_hole(self) -> bool:
        """Only a radio hole that was announced counts (3.12.1.2.1.5)."""
        conditions = self.description.conditions
        return bool(conditions.held) and RADIO_HOLE in conditions.at(self.odometry.front)

    @property
    def sr_left(self) -> float:
        return self.sr.left if self.mode == Mode.SR else inf

    def may_set_back(self) -> float:
        """How far the train can run backwards before the on-board brakes it."""
        status, values = self.status, self.status.values
        if status.mode == Mode.PT:
            return max(values.post_trip_distance + self.odometry.front - status.mode_start, 0)
        if status.mode == Mode.RV:
            return max(self.description.reversing.left, 0)
        return inf if status.mode in (Mode.SH, Mode.NL, Mode.SL) else values.roll_away

    # What happens to it

    def connection_made(self, session: Session) -> None:
        session.connection_made()
        if session.state is State.OPEN:  # so that the RBC learns whose connection it is
            self.sender.report()
            self.consist_reports.repeat()

    def end_mission(self) -> None:
        """Close the desk (5.5)."""
        on_mission = self.mode not in (Mode.SB, Mode.SL)
        self.status.desk_open = False
        self.sessions.mission_ended()
        self.modes.enter(Mode.SB)
        self.level_transitions.step()  # for an order that was read in Shunting (4.4.8.1.5)
        self.sender.flush()
        for session in self.sessions:  # 3.15.1.3.4.1
            if on_mission and session.state is State.OPEN:
                self.sender.report_end_of_mission(session)
            else:
                session.terminate()

    def step(
        self,
        now: float,
        moved: float = 0,
        speed: float = 0,
        groups: Iterable[tuple[int, int, float]] = (),
        intact: bool = True,
    ) -> None:
        """Each of `groups` is NID_LRBG, its nominal direction, and the metres moved before it."""
        status = self.status
        if self.lies.kind:
            self.lying.step(now)
        self.session.now = now
        if bool(speed) != bool(status.speed):  # 3.6.5.1.4 a, i
            self.reports.pending = True
        status.speed = speed
        if moved:
            self._move(moved, groups)
        if self.handover.contact is None:  # after the move, so that a repeat has the new position
            self.session.step()
            self.session.open_if_wanted()
        else:
            self.handover.step_sessions()
        if now >= self.integrity.due:
            located = self.odometry.status == "valid" and speed >= 0
            measured = self.data.valid or self.consist.replaces_train_data
            if measured and self.integrity.sample(now, intact, located and self.length_is_agreed):
                self.reports.pending = True
        self.level_transitions.step()
        if self.texts.waiting:
            self.texts.show(now, self.odometry.front, status.mode, self.levels.level)
        if self.levels.outside:
            self.sr.supervise(now)  # only to end an override
        elif status.mode in SUPERVISED:
            self._supervise(now, bool(moved))
        elif status.mode == Mode.SR and (reason := self.sr.supervise(now)):
            self.modes.trip(reason)
        self.sender.flush()

    def _move(self, moved: float, groups: Iterable[tuple[int, int, float]]) -> None:
        odometry = self.odometry
        antenna, run = odometry.front - odometry.antenna, odometry.run
        odometry.move(moved)
        if moved < 0:
            self.integrity.withdraw()
            self.status.description_changed_at = self.session.next_time
        for nid, nominal, after in groups:
            after *= odometry.gain
            if self._balises.read(nid, nominal, antenna + after, run + abs(after)):
                self._pass_group(nid)

    def _pass_group(self, nid: int) -> None:
        if self.reports.at_groups:
            self.reports.pending = True
        if self.mode == Mode.SR and not self.sr.may_pass(nid):
            self.modes.trip(f"balise group {nid & 16383} is not in the list for SR")
        elif self.mode == Mode.SH and not self.shunting.grant.may_pass(nid):
            self.modes.trip(f"balise group {nid & 16383} is not in the list for SH")
            self.session.wanted = not self.levels.outside  # 3.5.3.4 c

    def _supervise(self, now: float, moved: bool) -> None:
        status = self.status
        if moved:
            self._balises.look_for_missed()
        if self._contact.runs_out(status.values.contact_time, self.in_radio_hole):
            if status.values.contact_reaction == TRIP:
                self.modes.trip("T_NVCONTACT ran out")
            self.sender.report(_CONNECTION_ERROR)
        self.authorities.supervise_overlap(now)
        if not status.speed and self.authority and self.commands_service_brake:
            self.authorities.shorten_to_front_end(self.authority)
        if moved:
            self.check_authority()
        elif self.description.used:
            self.description.crossings.supervise(status.speed)

    def check_authority(self) -> None:
        """Change the mode or trip the train, after it has moved or its authority has changed."""
        status, supervision, authority = self.status, self.supervision, self.supervision.authority
        if authority is None or self.levels.buffer.releasing or self.handover.buffer.releasing:
            return
        if status.mode != Mode.SM:
            self._mode_profile.follow(authority)
        if status.mode not in SUPERVISED or self.lies.kind == "overrun":
            return
        front, lead = self.odometry.front, self.requests.lead
        if front - self.odometry.doubt(authority.chain) > authority.eoa:  # 4.6.3 [16]
            self.modes.trip("the end of authority was passed")
        elif self.description.used and self._passes_temporary_end():
            self.modes.trip("a temporary end of authority was passed")
        elif status.speed < 0 and any(
            profile and front < profile[0].start
            for profile in (supervision.speeds, supervision.gradients)
        ):  # 4.6.3 [69]
            self.modes.trip("the train is in rear of its track description")
        elif status.mode != Mode.SM:  # 4.5.2
            near = lead is not None and supervision.nears_braking(authority, lead)
            self.requests.applies(PERTURBATION, near)

    def _passes_temporary_end(self) -> bool:
        self.description.crossings.supervise(self.status.speed)
        front, doubt = self.odometry.front, self.odometry.doubt
        return any(front - doubt(stop.chain) > stop.start for stop in self.description.stops)
