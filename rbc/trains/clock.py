"""The RBC's estimate of one on-board's clock (SUBSET-026 3.16.3.2 and 3.16.3.3)."""

from protocol.etcs import UNKNOWN_TIME

_WRAP = 1 << 32
# T_TRAIN counts 10 ms. A clock may drift by 0.1 % (SUBSET-041 5.3.1.2), so assume it is slow.
_TICKS_PER_SECOND = 99.9
# Stamps trail the estimate, so that several messages can leave at once and none be ahead of it.
_RESERVE = 10


class TrainClock:
    """Counts in ticks that do not wrap; only what goes on the wire does."""

    __slots__ = ("_best_offset", "_heard", "_heard_at", "_sent")

    def __init__(self, stamp: int, now: float, earlier: "TrainClock | None" = None) -> None:
        """The on-board may have been restarted, so `earlier` serves only to keep stamps rising."""
        self._heard = stamp
        self._heard_at = now
        self._best_offset = stamp - now * _TICKS_PER_SECOND
        since = (stamp - earlier._sent) % _WRAP if earlier else _WRAP
        self._sent: int = stamp - since if since <= _RESERVE else -1

    def hear(self, stamp: int, now: float) -> bool:
        """Take the stamp of a received message. False if it is older than the one before."""
        ahead = (stamp - self._heard) % _WRAP
        if ahead >= _WRAP // 2:
            return False
        self._heard += ahead
        self._heard_at = now
        # Every message gives a lower bound of the clock; the least delayed one gives the best.
        self._best_offset = max(self._best_offset, self._heard - now * _TICKS_PER_SECOND)
        return True

    def next_stamp(self, now: float) -> int | None:
        """A stamp later than the last and not ahead of the train, or None if there is none yet."""
        estimate = self._heard + int((now - self._heard_at) * _TICKS_PER_SECOND)
        stamp = max(self._sent + 1, estimate - _RESERVE)
        if stamp % _WRAP == UNKNOWN_TIME:
            stamp += 1
        if stamp > estimate and stamp > self._best_offset + now * _TICKS_PER_SECOND:
            return None
        self._sent = stamp
        return stamp % _WRAP
