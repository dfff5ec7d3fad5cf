"""An on-board's communication session and its clock (SUBSET-026 3.5, 3.16.3)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from math import inf
from typing import Any

from protocol.etcs import UNKNOWN_TIME, Message, Msg, Packet, Version, encode
from rbc.sim.onboard.radio.versions import adapted_to, operated_version, version_packets
from rbc.sim.physics.stock import Equipment

# A.3.1
_REPEAT_AFTER = 15
_REPEATS = 3
_KEPT_WITHOUT_CONNECTION = 300

_WRAP = 1 << 32


class State(Enum):
    CLOSED = auto()
    OPENING = auto()
    OPEN = auto()
    CLOSING = auto()


@dataclass(slots=True)
class _Request:
    ask: Callable[[], object]
    due: float
    repeats: int = 0


@dataclass(slots=True)
class Receipt:
    """Which train data or consist lengths an RBC has acknowledged in a session (3.18.3.4)."""

    acknowledged: bool = False  # the current data
    ever_acknowledged: bool = False  # any data (4.8.3 [3])
    first_sent: float = inf
    # By the stamp of each message sent: whether its data are still current.
    stamps: dict[int, bool] = field(default_factory=dict)

    def changed(self) -> None:
        self.acknowledged, self.stamps = False, dict.fromkeys(self.stamps, False)

    def sent(self, now: float, stamp: int) -> None:
        self.first_sent = min(self.first_sent, now)
        self.stamps[stamp] = True

    def acknowledge(self, stamp: int) -> bool:
        """Returns False if nothing was sent with this stamp."""
        if stamp not in self.stamps:
            return False
        self.ever_acknowledged = True
        self.acknowledged |= self.stamps[stamp]
        return True


@dataclass(slots=True)
class _Clock:
    last_tick: int = -1


class Session:
    def __init__(self, equipment: Equipment) -> None:
        self._equipment = equipment
        self.rbc: int | None = None  # its ETCS identity, on a line with several
        self.receipt = Receipt()
        self.takes_unknown_lrbg = True  # 3.6.2.2.2.3
        self.now = 0.0
        self.state = State.CLOSED
        self.wanted = False  # a session that ends is opened again (3.5.3.4 f)
        self.opened = 0.0
        self.connected = False
        self.hang_up = False  # asks the radio to release the connection
        self.version = equipment.version
        self.outbox: list[tuple[float, bytes]] = []  # with the time of each stamp
        self.latest = -inf  # the time in the stamp of the latest message received
        self.stamp_error = 0  # ticks that a faulty on-board adds to what it sends
        self._clock = _Clock()
        self._unanswered: dict[Msg, _Request] = {}
        self._expires = inf

    def another(self, rbc: int | None) -> "Session":
        """A new session of the same on-board, with another RBC. The two share one clock."""
        session = Session(self._equipment)
        session.rbc, session.now, session._clock = rbc, self.now, self._clock
        return session

    @property
    def has_radio(self) -> bool:
        return self.connected or self.state is not State.CLOSED

    @property
    def calling(self) -> bool:
        """Whether it needs a connection."""
        return self.state is not State.CLOSED

    @property
    def next_time(self) -> float:
        """The time in the next stamp. Each message takes a tick of the clock (3.16.3.3.2)."""
        return max(self._tick(), self._clock.last_tick + 1) / 100

    def _tick(self) -> int:
        return int(self.now * 100 + 1e-6)

    def time_of(self, stamp: int) -> float:
        """The time nearest to now at which the clock reads `stamp` (3.16.3.2.3)."""
        tick = self._tick()
        ahead = (stamp - self._equipment.clock - tick + _WRAP // 2) % _WRAP - _WRAP // 2
        return (tick + ahead) / 100

    def send(self, nid: Msg, *packets: Packet, **fields: Any) -> int:
        """Returns the stamp. Without a connection it counts as sent all the same (3.5.4.5)."""
        tick = max(self._tick(), self._clock.last_tick + 1)
        if (self._equipment.clock + tick) % _WRAP == UNKNOWN_TIME:
            tick += 1
        self._clock.last_tick = tick
        stamp = fields["T_TRAIN"] = (self._equipment.clock + tick + self.stamp_error) % _WRAP
        if self.connected:
            fields["NID_ENGINE"] = self._equipment.nid_engine
            data = encode(
                adapted_to(self.version, Message(nid, fields, list(packets))), self.version
            )
            self.outbox.append((tick / 100, data))
        return stamp

    def ask(self, nid: Msg, ask: Callable[[], object]) -> None:
        """Send a request, and repeat it until `answered`. With no answer, the session ends."""
        self.await_answer(nid, ask)
        ask()

    def await_answer(self, nid: Msg, repeat: Callable[[], object]) -> None:
        self._unanswered[nid] = _Request(repeat, self.now + _REPEAT_AFTER)

    def awaits(self, nid: Msg) -> bool:
        return nid in self._unanswered

    def answered(self, nid: Msg) -> bool:
        """Stop repeating a request. Returns False if no answer was awaited."""
        return self._unanswered.pop(nid, None) is not None

    def heard(self, time: float) -> None:
        self.latest = max(self.latest, time)
        self._expires = inf

    def step(self) -> None:
        if self.now >= self._expires:  # 3.5.4.2.1
            self.close()
        if self._unanswered:
            self._repeat()

    def open_if_wanted(self) -> None:
        if self.wanted and self.state is State.CLOSED and not self.connected:
            self.state, self.latest, self.opened = State.OPENING, -inf, self.now

    def _repeat(self) -> None:
        for nid, request in list(self._unanswered.items()):  # a repeat may add or end another
            if self.now < request.due or self._unanswered.get(nid) is not request:
                continue
            if nid == Msg.SESSION_START:  # 3.5.3.7.3
                return self.close()
            if nid == Msg.SESSION_ESTABLISHED and request.repeats:  # 3.5.3.7.4.1
                return self.terminate()
            if nid == Msg.SM_REQUEST and request.repeats == _REPEATS:  # 5.21.4.1
                del self._unanswered[nid]
                return None
            if request.repeats == _REPEATS:
                return self.close() if nid == Msg.SESSION_END else self.terminate()
            request.due = self.now + _REPEAT_AFTER
            request.repeats += 1
            request.ask()
        return None

    def connection_made(self) -> None:
        self.connected, self.hang_up = True, False
        if self.state is State.OPENING:
            self.ask(Msg.SESSION_START, lambda: self.send(Msg.SESSION_START))

    def connection_lost(self) -> None:
        self.connected = self.hang_up = False
        if self.state is State.OPEN:
            self._expires = min(self._expires, self.now + _KEPT_WITHOUT_CONNECTION)
        else:
            self.close()

    def establish(self, m_version: int) -> bool:
        """Answer the RBC's system version (3.5.3.7 d, 3.5.4.7). False if it is not supported."""
        self.answered(Msg.SESSION_START)
        self.state = State.OPEN
        own = self._equipment.version
        if (version := operated_version(own, m_version)) is None:
            self.send(Msg.NO_COMPATIBLE_VERSION)
            self.wanted = False
            self.terminate()
            return False
        self.version = version
        established = partial(self.send, Msg.SESSION_ESTABLISHED, *version_packets(own, version))
        established()
        if version >= Version.V2_3:  # 3.5.3.7.4, 6.6.5.5.2
            self.await_answer(Msg.SESSION_ESTABLISHED, established)
        return True

    def terminate(self) -> None:
        """3.5.5.2"""
        if self.state is State.OPENING or not self.connected:
            self.close()
        elif self.state is State.OPEN:
            self.state = State.CLOSING
            self._unanswered = {}
            self.ask(Msg.SESSION_END, lambda: self.send(Msg.SESSION_END))

    def close(self) -> None:
        self.state, self.hang_up = State.CLOSED, self.connected
        self._unanswered = {}
        self._expires = inf
