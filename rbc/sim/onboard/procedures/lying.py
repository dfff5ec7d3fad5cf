"""Begins and ends the lies of a faulty on-board, and sends the extra messages that they need."""

from dataclasses import dataclass

from rbc.sim.onboard.lies import POSITION_LIES, Lie, Lies
from rbc.sim.onboard.procedures.mission import Mission
from rbc.sim.onboard.radio.reporting import PositionReports
from rbc.sim.onboard.radio.sender import Sender
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.train_data import TrainData


@dataclass(eq=False)
class Lying:
    _sessions: Sessions
    _lies: Lies
    _data: TrainData
    _reports: PositionReports
    _mission: Mission
    _sender: Sender

    def begin(self, lie: Lie) -> None:
        self.end()
        self._lies.begin(lie)
        if lie.kind == "clock":
            self._sessions.supervising.stamp_error = round(lie.amount * 100)
            self._sender.report()
            self._sessions.supervising.stamp_error = 0
            self.end()
        elif lie.kind == "no_length":
            self._send_length(as_zero=True)
        elif lie.kind in (*POSITION_LIES, "mode"):
            self._reports.pending = True

    def end(self) -> None:
        if kind := self._lies.kind:
            self._lies.end()
            if kind == "no_length":
                self._send_length(as_zero=False)

    def step(self, now: float) -> None:
        """Call this before the on-board's clock moves on to `now`."""
        # Several jumps fall within one step of the world. Each is stamped with its own time.
        for time in self._lies.small_jumps(now):
            self._sessions.supervising.now = time
            self._sender.report()
        self._lies.watch_overrun()
        if now >= self._lies.ends_at:
            self.end()

    def _send_length(self, as_zero: bool) -> None:
        self._data.sent_as_zero = as_zero
        if self._data.valid:
            self._mission.enter_train_data()
