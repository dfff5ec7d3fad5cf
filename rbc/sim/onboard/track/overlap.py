"""The overlap timer (SUBSET-026 3.8.4.4)."""

from rbc.sim.onboard.position.odometry import Odometry
from rbc.sim.onboard.track.authority import Authority


class OverlapTimer:
    """Each method says whether the overlap of that authority is now to be given up."""

    def __init__(self, odometry: Odometry) -> None:
        self._odometry = odometry
        self.started: float | None = None

    def received(self, authority: Authority) -> bool:
        """3.8.4.4.4, 3.8.4.4.5"""
        if self._is_past_start(authority):
            return self.started is None
        self.started = None
        return False

    def expired(self, authority: Authority, now: float, speed: float) -> bool:
        """3.8.4.4.1 to 3.8.4.4.3"""
        if self.started is None and self._is_past_start(authority):
            self.started = now
        if self.started is None or authority.overlap is None:
            return False
        return not speed or now - self.started > authority.overlap.timeout

    def _is_past_start(self, authority: Authority) -> bool:
        foremost = self._odometry.front + self._odometry.doubt(authority.chain)
        overlap = authority.overlap
        return overlap is not None and foremost > authority.eoa - overlap.timer_start
