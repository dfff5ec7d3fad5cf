"""RBC/RBC handover, and which RBC an on-board calls (SUBSET-026 3.5.3, 3.15.1.3, 4.8.5, 5.15).

An RBC is known by its ETCS identity. On a line with one RBC, none of this is used.
"""

from dataclasses import dataclass, field
from math import inf

from protocol.etcs import Mode, Packet
from rbc.sim.onboard.position.odometry import Odometry, Span
from rbc.sim.onboard.radio.reporting import PositionReports
from rbc.sim.onboard.radio.session import Session, State
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.radio.transition_buffer import TransitionBuffer
from rbc.sim.onboard.status import Status
from rbc.sim.onboard.train_data import TrainData

_LAST_KNOWN = 16383  # NID_RBC


@dataclass(slots=True)
class _Order:
    """An RBC transition order. Its flags make each step at the border happen once (A.3.5.1)."""

    rbc: int
    at: Span
    front_passed: bool = False  # the max safe front end
    contact_replaced: bool = False
    rear_passed: bool = False


@dataclass(eq=False)
class Handover:
    _status: Status
    _sessions: Sessions
    _odometry: Odometry
    _data: TrainData
    _reports: PositionReports
    _radios: int
    contact: int | None = None  # the stored RBC contact information
    buffer: TransitionBuffer = field(default_factory=TransitionBuffer)
    # The time of the last message from an RBC whose session ended before the next was reached.
    last_from_former: float = -inf
    _order: _Order | None = None
    _former: Session | None = None

    def is_accepting(self, session: Session) -> bool:
        order, supervising = self._order, self._sessions.supervising
        return bool(order and order.rbc == session.rbc and session is not supervising)

    @property
    def announced(self) -> bool:
        return self._order is not None

    # Orders

    def rbc_in(self, packet: Packet) -> int | None:
        """The RBC that a packet 42 or 131 names (3.5.3.13)."""
        if self.contact is None or packet["NID_RBC"] == _LAST_KNOWN:
            return self.contact
        return int(packet["NID_C"] << 14 | packet["NID_RBC"])

    def establish(self, rbc: int | None) -> None:
        """Obey an order to establish a session (3.5.3.5.2; 4.8.4 [3])."""
        self.contact = rbc
        if self._status.mode != Mode.SH:
            self._delete_order()
            session = self._sessions.with_rbc(rbc)
            self._sessions.end_all_but(session)
            self._promote(session)
            session.wanted = True

    def take(self, rbc: int, at: Span, at_once: bool) -> None:
        """Store an RBC transition order (3.15.1.3.1)."""
        sessions, old = self._sessions, self._order
        if self._status.mode == Mode.SH:  # 4.8.4 [8]
            self.contact = rbc if at_once else self.contact
            return
        if old and old.rbc == rbc:
            old.at = old.at if at_once and old.front_passed else at
        else:
            waiting = old and old.front_passed and old.rbc != sessions.supervising.rbc
            if old and waiting and self._radios == 1:  # 3.15.1.3.2.4
                self.establish(old.rbc)
            self._delete_order()
            self._order = _Order(rbc, at)
            if rbc != sessions.supervising.rbc:  # 3.15.1.3.2.3
                self._former = None
                sessions.end_all_but(sessions.supervising, sessions.with_rbc(rbc))
        sessions.with_rbc(rbc).wanted = True
        if at_once and self._order:
            self.contact = rbc  # 3.15.1.3.7
            self._order.front_passed = self._order.contact_replaced = True
            self._reports.pending = True

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if mode not in (Mode.FS, Mode.OS, Mode.PT):
            self._delete_order()

    def cut(self, at: float) -> None:
        """Delete an order whose border lies beyond a shortened authority (A.3.4.1.3)."""
        if self._order and not self._order.front_passed and self._order.at.start > at + 1e-6:
            self._delete_order()

    def _delete_order(self) -> None:
        """A session that is open stays so until its RBC ends it (3.15.1.4.4)."""
        self._order = None
        self.buffer.clear()
        for session in self._sessions.others:
            session.wanted = False

    # The border

    def watch_border(self) -> Session | None:
        """Returns the session with the handing over RBC, once, as the rear end leaves its area."""
        order, odometry = self._order, self._odometry
        if order is None:
            return None
        # The doubt is the one that the train reports (3.15.1.3.5).
        front, doubt = odometry.front, odometry.doubt((odometry.lrbg or order.at).chain)
        if not order.front_passed and front + doubt >= order.at.start:  # 3.15.1.3.1 b
            order.front_passed = self._reports.pending = True
        if not order.contact_replaced and front >= order.at.start:  # 3.15.1.3.7
            order.contact_replaced, self.contact = True, order.rbc
        if not order.rear_passed and front - doubt - self._data.length >= order.at.start:
            order.rear_passed, supervising = True, self._sessions.supervising
            return self._former if order.rbc == supervising.rbc else supervising
        return None

    def switch_after_report(self, session: Session) -> bool:
        """The accepting RBC supervises from the first report beyond the border (3.15.1.3.5).

        Returns whether the report in this session was that one.
        """
        if not (self._order and self._order.front_passed and self.is_accepting(session)):
            return False
        self._former, self.last_from_former = self._sessions.supervising, -inf
        self._promote(session)
        return True

    # Sessions

    def step_sessions(self) -> None:
        sessions = self._sessions
        for session in sessions.others:
            session.now = sessions.supervising.now
        for session in sessions:
            session.step()
        if self._former and self._order is None and not self._former.connected:  # 3.15.1.3.8 b
            self._former.close()
        if not sessions.supervising.has_radio:
            self._call_next_rbc()
        for session in tuple(sessions.others):
            if session.state is State.CLOSED and self.is_accepting(session):  # 4.8.5.4 c
                self.buffer.clear()
            if not (session.wanted or session.has_radio):
                sessions.others.remove(session)
                self._former = None if session is self._former else self._former
        for session in sessions:
            if sum(each.has_radio for each in sessions) < self._radios:  # 3.15.1.3.2
                session.open_if_wanted()

    def _call_next_rbc(self) -> None:
        """Choose the supervising RBC, now that the session with the last one is over."""
        old, order = self._sessions.supervising, self._order
        rbc = self.contact
        if order:
            rbc = order.rbc if order.front_passed and not old.wanted else old.rbc
        new = self._sessions.with_rbc(rbc)
        if new is not old:
            self.last_from_former = max(self.last_from_former, old.latest)
            new.wanted, old.wanted = new.wanted or old.wanted, False
            self._promote(new)

    def _promote(self, session: Session) -> None:
        if session is not self._sessions.supervising:
            self._sessions.promote(session)
            self._former = None if session is self._former else self._former
