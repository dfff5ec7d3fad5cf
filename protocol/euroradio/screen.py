"""Checks what a correct MAC does not show: that a message is its sender's own, and is new.

The safety layer numbers nothing, and leaves replay to the application (SUBSET-037-2 Annex A a). The
session key confines a frame to its connection. Within that, T_TRAIN shows a replay.
"""

from protocol.etcs import UNKNOWN_TIME
from protocol.euroradio.frames import Discard

_FIRST_TRAIN_MESSAGE = 128
_HEADER_SIZE = 10  # NID_MESSAGE:8 L_MESSAGE:10 T_TRAIN:32 NID_ENGINE:24, and 6 bits more
_WRAP = 1 << 32
_MOST_AT_ONCE = 64


class Screen:
    """Rejects replayed and misaddressed messages of one on-board on one connection."""

    def __init__(self, engine: int) -> None:
        self._engine = engine
        self._first: int | None = None
        self._newest = 0  # in ticks after the first, so a clock that wraps brings no stamp back
        # On-boards do send several messages in one tick, so an equal stamp alone is no replay.
        self._seen: set[bytes] = set()

    def admit(self, message: bytes) -> None:
        """Raises `Discard` for a message that must be dropped, which changes no state."""
        name = f"message {message[0]} of train {self._engine}"
        if message[0] < _FIRST_TRAIN_MESSAGE:
            raise Discard(f"{name} is an RBC's", "wrong_direction")
        if len(message) < _HEADER_SIZE:
            raise Discard(f"{name} ends before its NID_ENGINE", "malformed")
        header = int.from_bytes(message[:_HEADER_SIZE])
        stamp, engine = header >> 30 & 0xFFFFFFFF, header >> 6 & 0xFFFFFF
        if engine != self._engine:
            raise Discard(f"{name} has the NID_ENGINE of train {engine}", "wrong_engine")
        if stamp == UNKNOWN_TIME:
            raise Discard(f"{name} has T_TRAIN unknown", "time_stamp")
        if self._first is None:
            self._first = stamp
        ticks = (stamp - self._first) % _WRAP
        if not 0 <= ticks - self._newest < _WRAP // 2:
            raise Discard(f"{name} has T_TRAIN {stamp}, older than the one before", "replay")
        if ticks > self._newest:
            self._newest, self._seen = ticks, set()
        elif message in self._seen:
            raise Discard(f"{name} with T_TRAIN {stamp} has come before", "replay")
        elif len(self._seen) == _MOST_AT_ONCE:
            raise Discard(f"{name} follows {_MOST_AT_ONCE} with T_TRAIN {stamp}", "time_stamp")
        self._seen.add(message)
