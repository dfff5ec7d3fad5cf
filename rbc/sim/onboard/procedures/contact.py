"""The supervision of the radio connection, T_NVCONTACT (SUBSET-026 3.16.3.4)."""

from dataclasses import dataclass
from math import inf

from rbc.sim.onboard.procedures.handover import Handover
from rbc.sim.onboard.radio.sessions import Sessions

_SILENCE_BEFORE_RECONNECTING = 60  # A.3.1


@dataclass(eq=False)
class Contact:
    _sessions: Sessions
    _handover: Handover
    _silent_since: float | None = None  # the time of the last message before T_NVCONTACT ran out
    _reconnect_at: float = inf
    _left_hole_at: float = -inf

    @property
    def _last_message(self) -> float:
        """Only the messages of the supervising RBC count (3.16.3.4.1.2)."""
        return max(self._sessions.supervising.latest, self._handover.last_from_former)

    @property
    def lost(self) -> bool:
        return self._silent_since == self._last_message

    def runs_out(self, limit: float, in_radio_hole: bool) -> bool:
        """True once for each silence. An announced radio hole suspends the timer (3.16.3.4.1.3)."""
        session = self._sessions.supervising
        if in_radio_hole:
            self._left_hole_at = session.now
        if session.now - max(self._last_message, self._left_hole_at) <= limit:
            return False
        if not self.lost:
            self._silent_since = self._last_message
            self._reconnect_at = session.now + _SILENCE_BEFORE_RECONNECTING
            return True
        if session.now >= self._reconnect_at:
            self._reconnect_at = inf
            session.hang_up = session.connected
        return False
