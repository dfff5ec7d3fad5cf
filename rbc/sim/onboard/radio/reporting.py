"""When an on-board reports its position and asks for an authority (SUBSET-026 3.6.5, 3.8.2)."""

from math import inf
from typing import NamedTuple

from rbc.sim.onboard.position.odometry import Chain, Odometry

# Q_MARQSTREASON
START, PERTURBATION, DESCRIPTION_DELETED = 1, 2, 8


class ReportLocation(NamedTuple):
    chain: Chain
    base: float
    front: bool  # for the max safe front end, else the min safe rear end


class PositionReports:
    """Says when a position report is due (packet 58). The cycles count from the latest report."""

    def __init__(self, odometry: Odometry) -> None:
        self._odometry = odometry
        self.pending = False  # an event has made a report due
        self.period = inf
        self.distance = inf
        self.at_groups = True  # 3.6.5.1.4 j
        self.locations: list[ReportLocation] = []
        self._time = self._run = 0.0

    def sent(self, now: float) -> None:
        self._time, self._run = now, self._odometry.run

    def due(self, now: float, length: float) -> bool:
        odometry = self._odometry
        if self.locations:
            ahead = [where for where in self.locations if not self._passed(where, length)]
            if len(ahead) < len(self.locations):
                self.locations = ahead
                return True
        return now - self._time >= self.period - 1e-6 or odometry.run - self._run >= self.distance

    def _passed(self, where: ReportLocation, length: float) -> bool:
        doubt = self._odometry.doubt(where.chain)
        end = self._odometry.front + (doubt if where.front else -doubt - length)
        return end >= where.base + where.chain.shift


class MaRequests:
    """Says when an MA request is due (packet 57)."""

    def __init__(self) -> None:
        self.lead: float | None = None  # T_MAR
        self.period = 60.0  # A.3.1
        self.reasons = 0
        self._told = 0
        self._time = 0.0

    def applies(self, reason: int, applies: bool = True) -> None:
        self.reasons = self.reasons | reason if applies else self.reasons & ~reason
        self._told &= self.reasons

    def due(self, now: float) -> bool:
        """Whether a request is due (3.8.2.1.5, 3.8.2.1.6). If so, it counts as sent."""
        if self.reasons == self._told and now - self._time < self.period - 1e-6:
            return False
        self._told, self._time = self.reasons, now
        return True
