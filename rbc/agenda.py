"""The time of the event in hand, the timers, and the outputs gathered so far."""

from collections.abc import Callable
from heapq import heapify, heappop, heappush
from itertools import count
from math import inf

from rbc.outputs import Detail, Note, Output

_SLACK = 1000  # entries


class Agenda:
    """The time, the timers and the outputs that all parts share. Only the core moves `now`."""

    def __init__(self) -> None:
        self.now = 0.0
        self.outputs: list[Output] = []
        self._heap: list[tuple[float, int, Timer]] = []
        self._order = count()  # timers that are due together fire in a fixed order
        self._drop_at = _SLACK

    def note(self, event: str, **details: Detail) -> None:
        self.outputs.append(Note(event, details))

    def warn(self, event: str, **details: Detail) -> None:
        self.outputs.append(Note(event, details, warning=True))

    def next_deadline(self) -> float | None:
        heap = self._heap
        while heap:
            due, _, timer = heap[0]
            if due == timer.deadline == timer.queued:
                return due
            heappop(heap)
            if due == timer.queued:
                timer.queued = inf
                if timer.deadline != inf:
                    self.queue(timer)
        return None

    def may_be_due(self, until: float) -> bool:
        return bool(self._heap) and self._heap[0][0] <= until

    def fire_next(self, until: float) -> bool:
        """Run the earliest timer at its own time, if it is due by `until`."""
        due = self.next_deadline()
        if due is None or due > until:
            return False
        timer = heappop(self._heap)[2]
        timer.deadline = timer.queued = inf
        self.now = max(self.now, due)
        timer.action()
        return True

    def queue(self, timer: "Timer") -> None:
        timer.queued = timer.deadline
        heappush(self._heap, (timer.deadline, next(self._order), timer))
        if len(self._heap) > self._drop_at:
            self._drop_stopped()

    def _drop_stopped(self) -> None:
        """Drop stopped timers, each of which may keep a whole ended session in memory."""
        for _, _, timer in self._heap:
            if not timer.running:
                timer.queued = inf
        self._heap[:] = [entry for entry in self._heap if entry[0] == entry[2].queued]
        heapify(self._heap)
        self._drop_at = _SLACK + 2 * len(self._heap)


class Timer:
    """Calls its action once, when it expires. Started with inf, it never does."""

    __slots__ = ("_agenda", "action", "deadline", "queued")

    def __init__(self, agenda: Agenda, action: Callable[[], None]) -> None:
        self._agenda = agenda
        self.action = action
        self.deadline = inf
        self.queued = inf  # the time of its entry in the heap

    @property
    def running(self) -> bool:
        return self.deadline != inf

    def start(self, seconds: float) -> None:
        self.deadline = self._agenda.now + seconds
        # Putting a timer off, as every message does to a mute timer, leaves the heap alone.
        if self.deadline < self.queued:
            self._agenda.queue(self)

    def stop(self) -> None:
        self.deadline = inf
