"""What leaves the simulated world for the RBC, and when."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import NamedTuple

from protocol.radio import Framing

INTERLOCKING = 0
"""The number of the interlocking's link. Its links to further RBCs have negative numbers.

Radio links count from 1, and no number is used twice.
"""


class Connect(NamedTuple):
    link: int
    nid_engine: int = 0
    framing: Framing = "bare"
    rbc: int | None = None  # its ETCS identity, on a line with several


class Send(NamedTuple):
    """One radio message, unframed, or one line of the interlocking."""

    link: int
    data: bytes


class Disconnect(NamedTuple):
    link: int


Outgoing = Connect | Send | Disconnect


class Outbox:
    """A queue in order of arrival. Items that arrive together keep the order of their posting."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Outgoing, Callable[[float], None] | None]] = []
        self._order = count()

    @property
    def next_due(self) -> float:
        return self._heap[0][0] if self._heap else inf

    def post(
        self, due: float, item: Outgoing, arrived: Callable[[float], None] | None = None
    ) -> None:
        heappush(self._heap, (due, next(self._order), item, arrived))

    def take(self, now: float) -> Outgoing:
        """The next item, which the caller hands to the RBC at `now`."""
        _, _, item, arrived = heappop(self._heap)
        if arrived:
            arrived(now)
        return item
