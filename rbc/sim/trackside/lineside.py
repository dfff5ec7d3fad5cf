"""The level crossings and the border signals that an interlocking works."""

from collections.abc import Callable
from math import inf
from typing import Literal

from protocol.interlocking import BorderReport, CrossingReport, FromInterlocking
from rbc.line.model.graph import Zone
from rbc.line.model.zone_tables import LevelCrossing

CrossingState = Literal["open", "protected", "degraded", "failed"]
CrossingFault = Literal["none", "degraded", "failed"]
_Tell = Callable[[FromInterlocking], None]


class Crossing:
    """A level crossing. It opens as soon as the RBC consents, whatever stands on it."""

    def __init__(self, zone: Zone[LevelCrossing], tell: _Tell) -> None:
        self.zone = zone
        self.closing_time = zone.table.closing_time
        self.fault: CrossingFault = "none"  # "degraded" shows only with the barriers down
        self.request = "open"
        self.state: CrossingState = "open"
        self._tell = tell
        self._down_at = inf

    def obey(self, request: str, now: float) -> None:
        self.request = request
        self._down_at = min(self._down_at, now + self.closing_time) if request == "close" else inf
        before, self.state = self.state, self._state_at(now)
        if request == "close" or self.state != before:
            self.report()

    def step(self, now: float) -> None:
        before, self.state = self.state, self._state_at(now)
        if self.state != before:
            self.report()

    def report(self) -> None:
        self._tell(CrossingReport(self.zone.id, self.state))

    def _state_at(self, now: float) -> CrossingState:
        if self.fault == "failed":
            return "failed"
        if now < self._down_at - 1e-9:
            return "open"
        return "degraded" if self.fault == "degraded" else "protected"


class BorderSignal:
    def __init__(self, name: str, tell: _Tell) -> None:
        self.entry = False  # the signal for trains from outside follows the RBC's consent
        self._exit: Literal["proceed", "stop"] = "stop"
        self._name = name
        self._tell = tell

    def set_exit(self, state: Literal["proceed", "stop"]) -> None:
        self._exit = state
        self.report()

    def report(self) -> None:
        self._tell(BorderReport(self._name, self._exit))
