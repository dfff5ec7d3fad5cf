"""The integrity monitor, and the status that is reported (SUBSET-026 3.6.5.2, tables 2b, 2c)."""

from math import ceil, inf

from protocol.etcs import Integrity, Mode
from rbc.sim.onboard.position.odometry import Odometry

_LONGEST = 32_767  # L_TRAININT
_CONFIRMED = (Integrity.BY_DEVICE, Integrity.BY_DRIVER)


class IntegrityMonitor:
    def __init__(self, period: float | None, odometry: Odometry) -> None:
        self.period = inf if period is None else period
        self.due = inf if period is None else 0.0
        self.working = True  # a failed monitor says "status unknown"
        self.status = Integrity.NO_INFORMATION
        self._odometry = odometry
        self._known_at = 0.0  # the odometer's total when the train was last known to be whole

    def sample(self, now: float, intact: bool, may_confirm: bool) -> bool:
        """Read the monitor. Returns True for a new loss of integrity, which is reported at once."""
        self.due = now + self.period - 1e-6
        before = self.status
        if before == Integrity.BY_DRIVER:
            return False
        if not self.working:
            if before == Integrity.LOST:  # [6]
                self.status = Integrity.NO_INFORMATION
        elif not intact:  # [4]
            self.status = Integrity.LOST
        elif may_confirm:  # [3]
            self.confirm(Integrity.BY_DEVICE)
        return self.status == Integrity.LOST != before

    def confirm(self, by: Integrity) -> None:
        self.status = by
        self._known_at = self._odometry.run

    def withdraw(self) -> None:
        """Withdraw a confirmation, after a new length or a reverse movement ([7], [8])."""
        if self.status in _CONFIRMED:
            self.status = Integrity.NO_INFORMATION

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if mode in (Mode.SB, Mode.SH, Mode.NL, Mode.SM):
            self.status = Integrity.NO_INFORMATION

    def report(self, length: float, reported_front: float) -> dict[str, int]:
        status, odometry = self.status, self._odometry
        if status not in _CONFIRMED:
            return {"Q_INTEGRITY": status}
        self.status = Integrity.NO_INFORMATION  # [5]
        if odometry.lrbg is None:
            return {"Q_INTEGRITY": self.status}
        front_then = odometry.front - (odometry.run - self._known_at)
        rear = front_then - odometry.doubt(odometry.lrbg.chain, self._known_at) - length
        confirmed = ceil(reported_front - rear - 1e-9)  # 3.6.5.2.4
        if confirmed > _LONGEST:  # [9]
            return {"Q_INTEGRITY": self.status}
        return {"Q_INTEGRITY": status, "L_TRAININT": confirmed}
