"""The RBC's estimate of one on-board's clock (SUBSET-026 3.16.3.2 and 3.16.3.3).

A message shows the least that the clock reads now. An answer shows the most as well, since it was
stamped after the question left. A stamp far outside the two is wrong, or is that of an old message.
"""

from protocol.etcs import UNKNOWN_TIME

TOLERANCE = 5  # seconds by which a stamp may be ahead
_WRAP = 1 << 32
# T_TRAIN counts 10 ms. A clock may drift by 0.1 % (SUBSET-041 5.3.2.1).
_SLOW, _FAST = 99.9, 100.1
# Stamps trail the estimate, so that several messages can leave at once and none be ahead of it.
_RESERVE = 10
_FIRST_DELAY = 3000  # the most ticks that a session's first message is taken to have been under way
_QUESTIONS_KEPT = 8


class TrainClock:
    """An on-board's clock, in ticks that do not wrap. Only the stamps on the wire do."""

    _heard: int
    _sent: int

    def __init__(self, stamp: int, now: float, earlier: "TrainClock | None" = None) -> None:
        """The on-board may have been restarted, so `earlier` serves only to keep stamps rising."""
        self.has_one_stamp = True
        self._heard, self._sent, self._began = stamp, -1, now
        self.set(stamp, now)
        self._asked: dict[int, float] = {}  # when each message left that asks for an answer
        self._step: tuple[int, float] | None = None  # the first stamp that was far off, and when
        since = (stamp - earlier._sent) % _WRAP if earlier else _WRAP
        self._sent = stamp - since if since <= _RESERVE else -1

    @property
    def latest(self) -> float:
        """The stamp of the latest message, in seconds."""
        return self._heard / 100

    def is_older(self, stamp: int) -> bool:
        """Whether a stamp is earlier than that of the latest message."""
        return self._ticks(stamp) < self._heard

    def lead(self, stamp: int, now: float) -> float:
        """The seconds by which a stamp is later than the clock can read."""
        return (self._ticks(stamp) - self._most - now * _FAST) / 100

    def greatest_age(self, stamp: int, now: float) -> float:
        return max(-self.lead(stamp, now), 0)

    def behind(self, stamp: int) -> float:
        """The seconds by which a stamp is earlier than that of the latest message."""
        return (self._heard - self._ticks(stamp)) / 100

    def least_age(self, now: float) -> float:
        """The least age of the latest message in seconds, unless the clock has fallen behind."""
        return (self._least + now * _SLOW - self._heard) / 100

    def is_far_behind(self, stamp: int) -> bool:
        return self._ticks(stamp) < self._heard - TOLERANCE * 100

    def keeps_time(self, stamp: int, now: float) -> bool:
        """Notes a stamp that is far off. True once such stamps have kept time for a while."""
        ticks = self._ticks(stamp)
        first, since = self._step or (ticks, now)
        if abs(ticks - first - (now - since) * 100) > TOLERANCE * 100:
            first, since = ticks, now
        self._step = (first, since)
        return now - since >= TOLERANCE

    def awaits(self, question: int | None) -> bool:
        return question in self._asked

    def set(self, stamp: int, now: float) -> None:
        """Takes the clock to read `stamp` now, whatever it read before."""
        self._heard, self._heard_at = self._ticks(stamp), now
        # What the clock read at time 0. Only here does `_best` fall, and with it the stamps sent.
        self._best = self._least = self._heard - now * _SLOW
        self._most = self._heard + _FIRST_DELAY - now * _FAST
        self._sent = min(self._sent, self._heard - _RESERVE)

    def hear(self, stamp: int, now: float) -> None:
        if self.lead(stamp, now) > TOLERANCE:
            self.set(stamp, now)
        self._heard, self._heard_at, self._step = self._ticks(stamp), now, None
        self.has_one_stamp = False
        # The least delayed message gives the best bound.
        offset = self._heard - now * _SLOW
        self._least, self._best = max(self._least, offset), max(self._best, offset)

    def asked(self, stamp: int, now: float) -> None:
        self._asked[stamp] = now
        if len(self._asked) > _QUESTIONS_KEPT:
            del self._asked[next(iter(self._asked))]

    def answered(self, question: int | None, now: float) -> None:
        """Narrows the estimate, as the latest message answers the one stamped `question`.

        None stands for the first message of the session.
        """
        asked_at = self._began if question is None else self._asked.pop(question, None)
        if asked_at is not None:
            most = self._heard - asked_at * _FAST
            if most + now * _FAST < self._least + now * _SLOW - TOLERANCE * 100:
                self._least = self._heard - now * _SLOW  # it has stood still, as when it is paused
            self._most = max(min(self._most, most), self._least - now * (_FAST - _SLOW))

    def next_stamp(self, now: float) -> int | None:
        """A stamp later than the last and not ahead of the train, or None if there is none yet."""
        estimate = self._heard + int((now - self._heard_at) * _SLOW)
        stamp = max(self._sent + 1, estimate - _RESERVE)
        if stamp % _WRAP == UNKNOWN_TIME:
            stamp += 1
        if stamp > estimate and stamp > self._best + now * _SLOW:
            return None
        self._sent = stamp
        return stamp % _WRAP

    def _ticks(self, stamp: int) -> int:
        return self._heard + (stamp - self._heard + _WRAP // 2) % _WRAP - _WRAP // 2
