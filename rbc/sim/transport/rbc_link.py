"""The connection between the RBCs of two areas. Like TCP, it keeps order and loses no line."""

from collections import deque
from math import inf
from typing import Literal, NamedTuple

Condition = Literal["up", "silent", "down"]
_REDIAL = 1.0  # seconds


class Arrival(NamedTuple):
    due: float
    to: str
    source: str
    what: bytes | Literal["opened", "closed"]


class RbcLink:
    """`delay`, in seconds each way, can be set at any time."""

    def __init__(self, one: str, other: str) -> None:
        self.delay = 0.05
        self.condition: Condition = "up"
        self._far = {one: other, other: one}
        self._open = False
        self._dial_at = 0.0
        self._dead: set[str] = set()
        self._under_way: deque[Arrival] = deque()

    @property
    def is_working(self) -> bool:
        return self._open and self.condition == "up"

    @property
    def next_due(self) -> float:
        if self.condition == "silent":
            return inf
        if self._under_way:
            return self._under_way[0].due
        return inf if self._open or self._dead or self.condition == "down" else self._dial_at

    def take(self, now: float) -> Arrival:
        if not self._under_way:
            self._open = True
            self._under_way += (Arrival(now, *ends, "opened") for ends in self._far.items())
        return self._under_way.popleft()

    def send(self, area: str, data: bytes, now: float) -> None:
        if self._open:
            self._post(area, data, now)

    def close(self, area: str, now: float) -> None:
        """Close the link from the side of this area's RBC, which reads no more."""
        self._under_way = deque(each for each in self._under_way if each.to != area)
        if self._open:
            self._open, self._dial_at = False, now + _REDIAL
            self._post(area, "closed", now)

    def set_running(self, area: str, running: bool, now: float) -> None:
        if running:
            self._dead.discard(area)
            self._dial_at = now
        else:
            self._dead.add(area)
            self.close(area, now)

    def set_condition(self, condition: Condition, now: float) -> None:
        """A "silent" link holds its lines back. A "down" link closes, and both ends notice."""
        self.condition, self._dial_at = condition, max(self._dial_at, now)
        if condition == "down":
            self._open = False
            alive = (pair for pair in self._far.items() if pair[0] not in self._dead)
            self._under_way = deque(Arrival(now, *ends, "closed") for ends in alive)
        else:
            self._under_way = deque(a._replace(due=max(a.due, now)) for a in self._under_way)

    def _post(self, area: str, what: bytes | Literal["closed"], now: float) -> None:
        self._under_way.append(Arrival(now + self.delay, self._far[area], area, what))
