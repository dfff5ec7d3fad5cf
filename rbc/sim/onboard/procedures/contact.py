"""The supervision of the radio connection, T_NVCONTACT (SUBSET-026 3.16.3.4)."""

from math import inf
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rbc.sim.onboard.unit import Onboard

_SILENCE_BEFORE_RECONNECTING = 60  # A.3.1


class Contact:
    def __init__(self, onboard: "Onboard") -> None:
        self._onboard = onboard
        self._silent_since: float | None = None  # the stamp that the time ran out on
        self._reconnect_at = inf
        self._hole_left = -inf

    @property
    def _latest(self) -> float:
        """Of the supervising RBC alone (3.16.3.4.1.2)."""
        return max(self._onboard.session.latest, self._onboard.handover.heard_before)

    @property
    def lost(self) -> bool:
        return self._silent_since == self._latest

    def runs_out(self, limit: float, in_radio_hole: bool) -> bool:
        """True once for each silence. An announced radio hole suspends it (3.16.3.4.1.3)."""
        session = self._onboard.session
        if in_radio_hole:
            self._hole_left = session.now
        if session.now - max(self._latest, self._hole_left) <= limit:
            return False
        if not self.lost:
            self._silent_since = self._latest
            self._reconnect_at = session.now + _SILENCE_BEFORE_RECONNECTING
            return True
        if session.now >= self._reconnect_at:
            self._reconnect_at = inf
            session.hang_up = session.connected
        return False
