"""Packet 0 or 1: the position, integrity, speed, mode and level (SUBSET-026 3.6.5)."""

from dataclasses import dataclass
from math import ceil

from protocol.etcs import STANDSTILL, Packet
from rbc.sim.onboard.lies import Lies
from rbc.sim.onboard.position.consist import Consist
from rbc.sim.onboard.position.integrity import IntegrityMonitor
from rbc.sim.onboard.position.odometry import Odometry
from rbc.sim.onboard.procedures.levels import Levels
from rbc.sim.onboard.radio.reporting import PositionReports
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import Status
from rbc.sim.physics.stock import KMH


@dataclass(eq=False)
class PositionPacket:
    _status: Status
    _sessions: Sessions
    _odometry: Odometry
    _consist: Consist
    _integrity: IntegrityMonitor
    _levels: Levels
    _lies: Lies
    _reports: PositionReports

    def make(self) -> Packet:
        """Make the packet. It counts as sent, so the reporting cycles start again."""
        status, session, consist = self._status, self._sessions.supervising, self._consist
        number, fields, front = self._lies.position(session.next_time, not consist.gives_front_end)
        fields.update(self._integrity.report(consist.length_for_integrity, front))
        speed = min(ceil(abs(status.speed) / (5 * KMH) - 1e-9), 120)
        fields["V_TRAIN"] = speed if status.speed else STANDSTILL
        fields.update(self._levels.report_fields(), M_MODE=int(self._lies.mode(status.mode)))
        if self._odometry.status != "valid":
            for each in self._sessions:
                each.takes_unknown_lrbg = True
        self._reports.sent(session.now)
        return Packet(number, fields)
