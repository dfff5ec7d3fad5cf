"""The TTDs of an interlocking. They see where the vehicles really are, after a delay."""

from collections.abc import Callable

from protocol.interlocking import (
    FromInterlocking,
    Passage,
    TtdReport,
)
from rbc.line.model.graph import Ttd
from rbc.sim.physics.railway import Railway


class TrackDetection:
    """Its delays, in seconds, can be set at any moment."""

    def __init__(self, railway: Railway, tell: Callable[[FromInterlocking], None]) -> None:
        self.occupied_delay = 0.0
        self.free_delay = 0.0
        self.ttd_delays: dict[str, float] = {}  # added to those two, for single TTDs
        self.late_until: dict[Ttd, float] = {}  # TTDs that were slower than [safety] ttd_delay
        self._railway = railway
        self._line = railway.line
        self._tell = tell
        self._detected: dict[Ttd, bool] = {}
        self._shown: dict[Ttd, bool] = {}  # the detected state, once its delay is over
        self._shown_at: dict[Ttd | None, float] = {}
        self._on_the_way: list[tuple[float, Ttd, bool]] = []
        self._failed: set[Ttd] = set()

    def shows(self, ttd: Ttd, occupied: bool) -> bool:
        """Whether a TTD shows this state, with no change on its way."""
        if self._shown.get(ttd, False) != occupied or ttd in self._railway.changed_ttds:
            return False
        return all(other is not ttd for _, other, _ in self._on_the_way)

    def has_just_reported(self, ttd: Ttd | None) -> bool:
        """Whether a TTD has changed in this step, so that the RBC may not have read that yet."""
        return self._shown_at.get(ttd) == self._railway.now

    def has_failed(self, ttd: Ttd) -> bool:
        return ttd in self._failed

    def set_failed(self, ttd: Ttd, failed: bool) -> None:
        (self._failed.add if failed else self._failed.discard)(ttd)
        self._railway.changed_ttds[ttd] = None

    def report(self, ttd: Ttd) -> None:
        """Tell an RBC that has just connected. What is detected at power-up is shown at once."""
        shown = self._shown.setdefault(ttd, self._detected.get(ttd, False))
        self._tell(TtdReport(ttd.id, "occupied" if shown else "free"))

    def step(self, now: float) -> None:
        if self._railway.changed_ttds:
            self._detect(now)
        if self._on_the_way:
            self._show(now)

    def _detect(self, now: float) -> None:
        railway = self._railway
        for out_of, into in (
            railway.passages if self._line.settings.separation.border_detection else ()
        ):
            self._tell(Passage(out_of.id, into.id))
        railway.passages.clear()
        changes = [(t, railway.occupied(t) or t in self._failed) for t in railway.changed_ttds]
        railway.changed_ttds.clear()
        # A vehicle enters the next TTD before it leaves the last.
        for ttd, occupied in sorted(changes, key=lambda change: not change[1]):
            if occupied != self._detected.get(ttd, False):
                self._detected[ttd] = occupied
                delay = self.occupied_delay if occupied else self.free_delay
                delay += self.ttd_delays.get(ttd.id, 0)
                due = now + delay
                if occupied and delay > self._line.settings.safety.ttd_delay:
                    self.late_until[ttd] = due
                due = max([due, *(time for time, other, _ in self._on_the_way if other is ttd)])
                self._on_the_way.append((due, ttd, occupied))

    def _show(self, now: float) -> None:
        for due, ttd, occupied in self._on_the_way:
            if due <= now + 1e-9:
                self._shown[ttd], self._shown_at[ttd] = occupied, now
                self._tell(TtdReport(ttd.id, "occupied" if occupied else "free"))
        self._on_the_way = [change for change in self._on_the_way if change[0] > now + 1e-9]
