"""Changes of mode, and what each of them deletes (SUBSET-026 4.6, 4.10)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Protocol

from protocol.etcs import Mode, Msg
from rbc.sim.onboard.position.odometry import Odometry
from rbc.sim.onboard.procedures.staff_responsible import StaffResponsible
from rbc.sim.onboard.radio.reporting import PositionReports
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import SUPERVISED, Status

_ACKNOWLEDGEMENT_TIME = 5  # A.3.1


class StoredData(Protocol):
    def entered(self, mode: Mode) -> None:
        """Delete what is not kept in this mode."""


@dataclass(eq=False)
class Modes:
    _status: Status
    _sessions: Sessions
    _odometry: Odometry
    _reports: PositionReports
    _sr: StaffResponsible
    _stored: Sequence[StoredData]

    def enter(self, mode: Mode) -> None:
        status, session = self._status, self._sessions.supervising
        status.to_acknowledge, status.acknowledge_by = None, inf
        if mode not in (*SUPERVISED, Mode.PT, Mode.TR):
            status.emergency_stops.clear()
        for data in self._stored:
            data.entered(mode)
        if mode == status.mode:
            return
        if self._odometry.status == "invalid":  # 5.4.3.2 S24
            self._odometry.delete(session.next_time)
        session.answered(Msg.TRIP_EXIT_RECOGNISED)
        status.mode, status.mode_changed_at = mode, session.next_time
        status.trip_exit_recognised = False
        status.mode_start = self._odometry.front
        self._sr.count_from_here()
        self._reports.pending = True

    def demand_acknowledgement(self) -> None:
        """Ask the driver to acknowledge the mode that has just been entered."""
        self._status.to_acknowledge = self._status.mode
        self._status.acknowledge_by = self._sessions.supervising.now + _ACKNOWLEDGEMENT_TIME

    def trip(self, reason: str) -> None:
        self.enter(Mode.TR)
        self._status.trip_reason, self._status.to_acknowledge = reason, Mode.TR
