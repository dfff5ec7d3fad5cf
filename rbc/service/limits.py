"""What a peer may cost. docs/access.md states these figures."""

from time import monotonic

FIRST_MESSAGE = 10.0  # real seconds
RADIO_RATE = 100  # messages of one connection in a second of the RBC's clock
RADIO_BURST = 500


class Allowance:
    """A token bucket: `burst` at once, and `rate` in each real second."""

    def __init__(self, rate: float, burst: float) -> None:
        self.rate, self._burst = rate, burst
        self._left, self._at = burst, monotonic()

    def take(self) -> bool:
        now = monotonic()
        self._left, self._at = min(self._burst, self._left + (now - self._at) * self.rate), now
        if self._left < 1:
            return False
        self._left -= 1
        return True
