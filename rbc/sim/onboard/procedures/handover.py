"""RBC/RBC handover, and which RBC an on-board calls (SUBSET-026 3.5.3, 3.15.1.3, 4.8.5, 5.15).

An RBC is known by its ETCS identity. On a line with one RBC, nothing here is at work.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

from protocol.etcs import Mode, Msg, Packet
from rbc.sim.onboard.position.odometry import Span
from rbc.sim.onboard.radio.session import Session, State

if TYPE_CHECKING:
    from rbc.sim.onboard.unit import Onboard

_BUFFERED = 3  # 4.8.5.2
_LAST_KNOWN = 16383  # NID_RBC


@dataclass(slots=True)
class _Order:
    """What is done at the border is done once (A.3.5.1)."""

    rbc: int
    at: Span
    front_passed: bool = False  # the max safe front end
    substituted: bool = False
    rear_passed: bool = False


class Handover:
    def __init__(self, onboard: "Onboard") -> None:
        self._onboard = onboard
        self.contact: int | None = None  # the stored RBC contact information
        self.buffer: deque[Callable[[], None]] = deque(maxlen=_BUFFERED)
        self.releasing = False  # the buffer, during which no mode changes (4.8.5.6)
        self.heard_before = -inf  # from an RBC that has let go before the next one is reached
        self._order: _Order | None = None
        self._former: Session | None = None

    def is_accepting(self, session: Session) -> bool:
        order = self._order
        return bool(order and order.rbc == session.rbc and session is not self._onboard.session)

    @property
    def engaged(self) -> bool:
        return self._order is not None

    # Orders

    def named(self, packet: Packet) -> int | None:
        """The RBC in a packet 42 or 131 (3.5.3.13)."""
        if self.contact is None or packet["NID_RBC"] == _LAST_KNOWN:
            return self.contact
        return int(packet["NID_C"] << 14 | packet["NID_RBC"])

    def establish(self, rbc: int | None) -> None:
        """A session management order (3.5.3.5.2; 4.8.4 [3])."""
        onboard = self._onboard
        self.contact = rbc
        if onboard.mode != Mode.SH:
            self._delete()
            session = self._session_with(rbc)
            self._end_all_but(session)
            self._promote(session)
            session.wanted = True

    def take(self, rbc: int, at: Span, at_once: bool) -> None:
        """An RBC transition order (3.15.1.3.1)."""
        onboard, old = self._onboard, self._order
        if onboard.mode == Mode.SH:  # 4.8.4 [8]
            self.contact = rbc if at_once else self.contact
            return
        if old and old.rbc == rbc:
            old.at = old.at if at_once and old.front_passed else at
        else:
            waiting = old and old.front_passed and old.rbc != onboard.session.rbc
            if old and waiting and onboard.equipment.radios == 1:  # 3.15.1.3.2.4
                self.establish(old.rbc)
            self._delete()
            self._order = _Order(rbc, at)
            if rbc != onboard.session.rbc:  # 3.15.1.3.2.3
                self._former = None
                self._end_all_but(onboard.session, self._session_with(rbc))
        self._session_with(rbc).wanted = True
        if at_once and self._order:
            self.contact = rbc  # 3.15.1.3.7
            self._order.front_passed = self._order.substituted = True
            onboard.report_soon()

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if mode not in (Mode.FS, Mode.OS, Mode.PT):
            self._delete()

    def cut(self, at: float) -> None:
        """A.3.4.1.3"""
        if self._order and not self._order.front_passed and self._order.at.start > at + 1e-6:
            self._delete()

    def _delete(self) -> None:
        """A session that is open stays so until its RBC ends it (3.15.1.4.4)."""
        self._order = None
        self.buffer.clear()
        for session in self._onboard.sessions[1:]:
            session.wanted = False

    # The border

    def watch_border(self) -> None:
        onboard, order = self._onboard, self._order
        if order is None:
            return
        odometry = onboard.odometry  # the doubt is the one that it reports (3.15.1.3.5)
        front, doubt = odometry.front, odometry.doubt((odometry.lrbg or order.at).chain)
        if not order.front_passed and front + doubt >= order.at.start:  # 3.15.1.3.1 b
            order.front_passed = True
            onboard.report_soon()
        if not order.substituted and front >= order.at.start:  # 3.15.1.3.7
            order.substituted, self.contact = True, order.rbc
        if not order.rear_passed and front - doubt - onboard.data.length >= order.at.start:
            order.rear_passed = True
            if old := self._former if order.rbc == onboard.session.rbc else onboard.session:
                self._leave(old)

    def _leave(self, old: Session) -> None:
        old.wanted = False
        if old.state is State.OPEN:  # 3.15.1.3.1 c, 3.15.1.3.9
            old.ask(Msg.POSITION_REPORT, self._onboard.report)
        else:  # 3.5.3.8 f
            old.terminate()

    def reported(self, session: Session) -> None:
        """3.15.1.3.5, 4.8.5.5"""
        if not (self._order and self._order.front_passed and self.is_accepting(session)):
            return
        onboard = self._onboard
        self._former, self.heard_before = onboard.session, -inf
        self._promote(session)
        if self.buffer:
            self.releasing = True
            while self.buffer:
                self.buffer.popleft()()
            self.releasing = False
            onboard.check_authority()

    # Sessions

    def step_sessions(self) -> None:
        onboard, sessions = self._onboard, self._onboard.sessions
        for session in tuple(sessions):
            session.now = onboard.session.now
        for session in tuple(sessions):
            session.step()
        if self._former and self._order is None and not self._former.connected:  # 3.15.1.3.8 b
            self._former.close()
        if not onboard.session.has_radio:
            self._turn_to_contact()
        for session in sessions[1:]:
            if session.state is State.CLOSED and self.is_accepting(session):  # 4.8.5.4 c
                self.buffer.clear()
            if not (session.wanted or session.has_radio):
                sessions.remove(session)
                self._former = None if session is self._former else self._former
        for session in sessions:
            if sum(each.has_radio for each in sessions) < onboard.equipment.radios:  # 3.15.1.3.2
                session.open_if_wanted()

    def _turn_to_contact(self) -> None:
        """Once the session with the supervising RBC is over."""
        old, order = self._onboard.session, self._order
        rbc = (order.rbc if order.front_passed and not old.wanted else old.rbc) if order else None
        new = self._session_with(rbc if order else self.contact)
        if new is not old:
            self.heard_before = max(self.heard_before, old.latest)
            new.wanted, old.wanted = new.wanted or old.wanted, False
            self._promote(new)

    def _session_with(self, rbc: int | None) -> Session:
        sessions = self._onboard.sessions
        if (found := next((each for each in sessions if each.rbc == rbc), None)) is None:
            sessions.append(found := sessions[0].another(rbc))
        return found

    def _promote(self, session: Session) -> None:
        onboard = self._onboard
        if session is not onboard.session:
            onboard.session.answered(Msg.SH_REQUEST)
            onboard.session.answered(Msg.TRIP_EXIT_RECOGNISED)
            onboard.sessions.remove(session)
            onboard.sessions.insert(0, session)
            onboard.session = session
            self._former = None if session is self._former else self._former

    def _end_all_but(self, *kept: Session) -> None:
        for session in self._onboard.sessions:
            if session not in kept:
                session.wanted = False
                session.terminate()
