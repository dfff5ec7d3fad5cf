"""Sends the safe consist length until the RBC acknowledges it (SUBSET-026 4.0.0, 3.18.3.10)."""

from dataclasses import dataclass
from math import inf

from protocol.etcs import Mode, Msg, Version
from rbc.sim.onboard.position.consist import Consist
from rbc.sim.onboard.position.integrity import IntegrityMonitor
from rbc.sim.onboard.radio.refusal import Refusal
from rbc.sim.onboard.radio.sender import Sender
from rbc.sim.onboard.radio.session import Receipt, State
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import ManoeuvrePhase, Status


@dataclass(eq=False)
class ConsistLengthReports:
    _status: Status
    _sessions: Sessions
    _consist: Consist
    _integrity: IntegrityMonitor
    _sender: Sender
    _receipt: Receipt | None = None  # None until a length has been sent
    _sent_at: float = inf  # the time of the last message 133
    _waiting_since: float = inf  # for its acknowledgement

    @property
    def acknowledged(self) -> bool:
        return self._receipt is None or self._receipt.acknowledged

    def set_available(self, available: bool) -> None:
        if available != self._consist.available:
            self._consist.available = available
            self.changed()

    def changed(self) -> None:
        status, session = self._status, self._sessions.supervising
        self._integrity.withdraw()
        starting = status.mode == Mode.SB and session.state is State.OPEN
        manoeuvres = status.manoeuvre is not ManoeuvrePhase.NONE
        if session.version >= Version.V2_3 and (starting or manoeuvres):
            self._receipt = self._receipt or Receipt()
            self._receipt.changed()
            self._waiting_since = min(self._waiting_since, session.now)
            self.repeat()

    def repeat(self) -> None:
        """Send it again (3.18.3.10.2). This radio can lose a message and stay connected."""
        session = self._sessions.supervising
        if self._waiting_since < inf and session.state is State.OPEN:
            session.ask(Msg.CONSIST_LENGTH, self._send)

    def _send(self) -> None:
        session = self._sessions.supervising
        self._sent_at = session.next_time
        stamp = self._sender.send(Msg.CONSIST_LENGTH, self._consist.packet())
        if self._receipt:
            self._receipt.sent(session.now, stamp)

    def sent_at_start(self, stamp: int) -> None:
        self._receipt = self._receipt or Receipt()
        self._receipt.acknowledged = False
        self._receipt.sent(self._sessions.supervising.now, stamp)

    def acknowledge(self, stamp: int) -> None:
        if not (self._receipt and self._receipt.acknowledge(stamp)):
            raise Refusal("3.18.3.10.1", "it acknowledges a consist length that was never sent")
        if self._receipt.acknowledged:
            self.stop_waiting()

    def stop_waiting(self) -> None:
        self._waiting_since = inf
        self._sessions.supervising.answered(Msg.CONSIST_LENGTH)

    def check_acknowledged(self) -> None:
        if self._waiting_since < inf:
            reason = "the safe consist length is not acknowledged"
            raise Refusal("4.8.3 [17]", reason, self._sent_at, self._waiting_since)
