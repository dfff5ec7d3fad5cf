"""The radio between one on-board and its RBCs. It delays and loses messages, but keeps order."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from math import inf
from random import Random

from protocol.etcs import Msg
from rbc.sim.onboard.radio.reception import receive
from rbc.sim.onboard.radio.refusal import RbcKnowledge
from rbc.sim.onboard.radio.session import Session
from rbc.sim.onboard.unit import Onboard
from rbc.sim.transport.outbox import Connect, Disconnect, Outbox, Send

_REDIAL = 1.0  # seconds
_WITHOUT_POSITION = (Msg.ACK, Msg.SESSION_START, Msg.SESSION_ESTABLISHED, Msg.SESSION_END)


@dataclass(slots=True, eq=False)
class _Call:
    """All the connections to one RBC, one after the other."""

    session: Session
    link: int | None = None
    dial_at: float = 0.0
    last_up: float = 0.0
    # Each entry is the arrival time, the data or None to hang up, and what the RBC had heard.
    down: deque[tuple[float, bytes | None, float, float]] = field(default_factory=deque)
    arrivals: deque[tuple[float, float]] = field(default_factory=deque)
    reported: float = -inf
    answered: float = -inf  # when it sent the latest message with no position that has arrived
    heard: float = -inf
    lost: float = -inf


class Channel:
    """`delay`, `jitter` (seconds, each way) and `loss` (a probability) can be set at any time."""

    def __init__(
        self, onboard: Onboard, outbox: Outbox, random: Random, new_link: Callable[[], int]
    ) -> None:
        self.delay = 0.1
        self.jitter = 0.0
        self.loss = 0.0
        self.out_of_order = False
        self.in_hole = False  # physically, whatever the on-board has been told
        self.reported = -inf  # when the latest true position that has reached an RBC was taken
        self.longest_wait = 0.0  # of any message on its way to an RBC
        self._onboard = onboard
        self._outbox = outbox
        self._random = random
        self._new_link = new_link
        self._calls: dict[int | None, _Call] = {}

    def for_another(self, onboard: Onboard) -> "Channel":
        """A faultless channel to the same RBCs, for another on-board."""
        return Channel(onboard, self._outbox, Random(0), self._new_link)

    @property
    def link(self) -> int | None:
        """The link to the supervising RBC."""
        call = self._calls.get(self._onboard.session.rbc)
        return call.link if call else None

    @property
    def is_working(self) -> bool:
        """Whether everything that is sent now arrives."""
        return self.link is not None and not (self.out_of_order or self.in_hole or self.loss)

    def reported_to(self, rbc: int | None) -> float:
        return self._calls[rbc].reported if rbc in self._calls else -inf

    def answered_to(self, rbc: int | None) -> float:
        """When the last message with no position was sent. It restarts the mute timer (HTD_24)."""
        return self._calls[rbc].answered if rbc in self._calls else -inf

    def fail(self, drop_connection: bool = False) -> None:
        """Begin an outage. Nothing gets through until `restore`."""
        self.out_of_order = True
        if drop_connection:
            self.hang_up()

    def restore(self) -> None:
        self.out_of_order = False

    def hang_up(self) -> None:
        for call in self._calls.values():
            self._hang_up(call)

    def _hang_up(self, call: _Call) -> None:
        if call.link is None:
            return
        session = call.session
        self._send(call)
        self._outbox.post(self._arrival(call, session.now), Disconnect(call.link))
        if session.calling:
            call.lost = session.now
        call.link, call.dial_at = None, session.now + _REDIAL
        call.down.clear()
        session.connection_lost()

    def from_rbc(self, link: int, data: bytes | None, at: float, aware_until: float) -> bool:
        """Take a message that left an RBC at the time `at`, or None for the end of the connection.

        Returns False if the link is not one of this channel's.
        """
        for call in self._calls.values():
            if call.link == link:
                while call.arrivals and call.arrivals[0][0] <= aware_until:
                    call.heard = call.arrivals.popleft()[1]
                call.down.append((at + self._lag(), data, call.heard, aware_until))
                return True
        return False

    def step(self, now: float) -> None:
        calls = self._calls
        for session in self._onboard.sessions:
            if session.rbc in calls:
                calls[session.rbc].session = session
            else:
                calls[session.rbc] = _Call(session)
        for call in calls.values():
            if call.down:
                self._receive(call, now)
        for call in calls.values():
            session = call.session
            if session.hang_up or self.in_hole:
                self._hang_up(call)
            if call.link is None and session.calling and now >= call.dial_at:
                self._dial(call, now)
        for call in calls.values():
            if call.session.outbox:
                self._send(call)

    def _receive(self, call: _Call, now: float) -> None:
        while call.down and call.down[0][0] <= now + 1e-9:
            _, data, heard, sent = call.down.popleft()
            if data is None:
                self._hang_up(call)
            elif self._loses():
                call.lost = now
            else:
                receive(self._onboard, call.session, data, RbcKnowledge(heard, call.lost, sent))

    def _dial(self, call: _Call, now: float) -> None:
        if not (self.out_of_order or self.in_hole or self._onboard.in_radio_hole):  # 3.5.4.4
            equipment, call.link = self._onboard.equipment, self._new_link()
            connect = Connect(call.link, equipment.nid_engine, equipment.framing, call.session.rbc)
            self._outbox.post(self._arrival(call, now), connect)
            self._onboard.connection_made(call.session)

    def _send(self, call: _Call) -> None:
        outbox, lies = call.session.outbox, self._onboard.lies
        for time, data in outbox:
            if call.link is not None and not self._loses():
                note = self._answered if data[0] in _WITHOUT_POSITION else self._arrived
                told = partial(note, call, time, not lies.hides_place(time))
                self._outbox.post(self._arrival(call, time), Send(call.link, data), told)
            elif data[0] in (Msg.CONSIST_LENGTH, Msg.SM_REQUEST):
                call.lost = time  # later reports do not tell the RBC what the train waits for
        outbox.clear()

    def _answered(self, call: _Call, sent: float, true: bool, now: float) -> None:
        if true:
            call.answered = sent

    def _arrived(self, call: _Call, sent: float, true: bool, now: float) -> None:
        call.arrivals.append((now, sent))
        self.longest_wait = max(self.longest_wait, now - sent)
        if true:
            call.reported, self.reported = sent, max(self.reported, sent)

    def _arrival(self, call: _Call, sent: float) -> float:
        call.last_up = max(call.last_up, sent + self._lag() + self._onboard.lies.backlog)
        return call.last_up

    def _lag(self) -> float:
        return self.delay + self._random.random() * self.jitter if self.jitter else self.delay

    def _loses(self) -> bool:
        cut_off = self.out_of_order or self.in_hole
        return cut_off or (self.loss > 0 and self._random.random() < self.loss)
