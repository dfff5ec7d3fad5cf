"""The limits on what a peer may cost, as in docs/reference/limits.md. Seconds are real ones."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from time import monotonic
from typing import NamedTuple


class Rate(NamedTuple):
    at_once: float
    per_second: float

    def __str__(self) -> str:
        return f"{self.at_once:g} at once and {self.per_second:g} a second"


CONNECTIONS = {"radio": 12_000, "interlocking": 256, "neighbour": 256, "http": 1024}
EVENT_READERS = 64

FIRST_MESSAGE = 10.0  # also for an HTTP request to arrive, and for its answer to be read
HTTP_IDLE = 60.0
INTERLOCKING_BEHIND = 30.0

LONGEST_LINE = 64 * 1024
LONGEST_HELLO = 8 * 1024
LONGEST_BODY = 64 * 1024
LONGEST_REQUEST = 128 * 1024

RADIO_MESSAGES = Rate(1000, 500)
HTTP_REQUESTS = Rate(5000, 1000)
CONTROLLER_FRAMES = Rate(2000, 500)  # and one more at once for each of its TTDs
INTERLOCKING_LINKS = Rate(20, 1)
NEIGHBOUR_LINKS = Rate(20, 1)  # for each neighbour
NEIGHBOUR_LINES = Rate(5000, 1000)
FAULTS_OF_A_PORT = Rate(10_000, 100)
FAULTS_OF_A_PEER = Rate(10, 1)  # allowed even when others have used up the port's

RECORDED_REFUSALS = Rate(100, 10)
LOGGED_ABOUT_PEERS = Rate(10_000, 100)
LOG_BACKLOG = 8 * 2**20


class TokenBucket:
    """`scale` speeds up the refilling."""

    def __init__(self, rate: Rate, scale: float = 1.0) -> None:
        self.rate = Rate(rate.at_once, rate.per_second * max(scale, 1.0))
        self._left, self._at = rate.at_once, monotonic()

    def take(self, count: int = 1) -> bool:
        now = monotonic()
        earned = (now - self._at) * self.rate.per_second
        self._left, self._at = min(self.rate.at_once, self._left + earned), now
        if self._left < count:
            return False
        self._left -= count
        return True


class Throttle:
    """Limits the rate of records, with a token bucket for each kind."""

    def __init__(self, rate: Rate) -> None:
        self._buckets: dict[Hashable, TokenBucket] = defaultdict(lambda: TokenBucket(rate))
        self._skipped: Counter[Hashable] = Counter()

    def admit(self, kind: Hashable) -> int | None:
        """Returns None to skip the record, or else how many of its kind were skipped before it."""
        if self._buckets[kind].take():
            return self._skipped.pop(kind, 0)
        self._skipped[kind] += 1
        return None
