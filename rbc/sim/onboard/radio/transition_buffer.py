"""Messages that wait for a level transition or an RBC/RBC handover (SUBSET-026 4.8.5)."""

from collections import deque
from collections.abc import Callable

_CAPACITY = 3  # 4.8.5.1, 4.8.5.2


class TransitionBuffer:
    def __init__(self) -> None:
        self.releasing = False  # no mode changes meanwhile (4.8.5.6)
        self._waiting: deque[Callable[[], None]] = deque(maxlen=_CAPACITY)

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, use_message: Callable[[], None]) -> None:
        self._waiting.append(use_message)

    def clear(self) -> None:
        self._waiting.clear()

    def release(self) -> None:
        """Use the messages in the order in which they came (4.8.5.5)."""
        self.releasing = True
        while self._waiting:
            self._waiting.popleft()()
        self.releasing = False
