"""The radio between one on-board and the RBC. It delays and loses messages, but keeps order."""

from collections import deque
from collections.abc import Callable
from functools import partial
from math import inf
from random import Random

from protocol.etcs import Msg
from rbc.sim.acceptance import Hindsight
from rbc.sim.boundary import Connect, Disconnect, Outbox, Send
from rbc.sim.onboard import Onboard
from rbc.sim.reception import receive

_REDIAL = 1.0  # seconds
_WITHOUT_POSITION = (Msg.ACK, Msg.SESSION_START, Msg.SESSION_ESTABLISHED)


class Channel:
    """`delay`, `jitter` (seconds, each way) and `loss` (a probability) can be set at any time."""

    def __init__(
        self, onboard: Onboard, outbox: Outbox, random: Random, new_link: Callable[[], int]
    ) -> None:
        self.delay = 0.1
        self.jitter = 0.0
        self.loss = 0.0
        self.link: int | None = None
        self.out_of_order = False
        self.in_hole = False  # physically, whatever the on-board has been told
        self.reported = -inf  # when the latest position that has reached the RBC was taken
        self._onboard = onboard
        self._outbox = outbox
        self._random = random
        self._new_link = new_link
        self._dial_at = 0.0
        self._last_up = 0.0
        self._down: deque[tuple[float, bytes | None, float, float]] = deque()  # None hangs up
        self._arrivals: deque[tuple[float, float]] = deque()
        self._heard = self._lost = -inf

    @property
    def sound(self) -> bool:
        """Whether whatever is sent now arrives."""
        return self.link is not None and not (self.out_of_order or self.in_hole or self.loss)

    def fail(self, drop_connection: bool = False) -> None:
        """An outage: nothing gets through until `restore`."""
        self.out_of_order = True
        if drop_connection:
            self.hang_up()

    def restore(self) -> None:
        self.out_of_order = False

    def hang_up(self) -> None:
        if self.link is None:
            return
        session = self._onboard.session
        self._send()
        self._outbox.post(self._arrival(session.now), Disconnect(self.link))
        if session.calling:
            self._lost = session.now
        self.link, self._dial_at = None, session.now + _REDIAL
        self._down.clear()
        session.connection_lost()

    def from_rbc(self, data: bytes | None, at: float, aware_until: float) -> None:
        """A message, or None for the end of the connection, left the RBC at a time."""
        while self._arrivals and self._arrivals[0][0] <= aware_until:
            self._heard = self._arrivals.popleft()[1]
        self._down.append((at + self._lag(), data, self._heard, aware_until))

    def step(self, now: float) -> None:
        onboard, session, down = self._onboard, self._onboard.session, self._down
        while down and down[0][0] <= now + 1e-9:
            _, data, heard, sent = down.popleft()
            if data is None:
                self.hang_up()
            elif self._loses():
                self._lost = now
            else:
                receive(onboard, data, Hindsight(heard, self._lost, sent))
        if session.hang_up or self.in_hole:
            self.hang_up()
        if self.link is None and session.calling and now >= self._dial_at:
            self._dial(now)
        if session.outbox:
            self._send()

    def _dial(self, now: float) -> None:
        if not (self.out_of_order or self.in_hole or self._onboard.in_radio_hole):  # 3.5.4.4
            equipment, self.link = self._onboard.equipment, self._new_link()
            call = Connect(self.link, equipment.nid_engine, equipment.framing)
            self._outbox.post(self._arrival(now), call)
            self._onboard.connection_made()

    def _send(self) -> None:
        outbox = self._onboard.session.outbox
        for time, data in outbox:
            if self.link is not None and not self._loses():
                told = None if data[0] in _WITHOUT_POSITION else partial(self._arrived, time)
                self._outbox.post(self._arrival(time), Send(self.link, data), told)
        outbox.clear()

    def _arrived(self, sent: float, now: float) -> None:
        self._arrivals.append((now, sent))
        self.reported = sent

    def _arrival(self, sent: float) -> float:
        self._last_up = max(self._last_up, sent + self._lag())
        return self._last_up

    def _lag(self) -> float:
        return self.delay + self._random.random() * self.jitter if self.jitter else self.delay

    def _loses(self) -> bool:
        if self.out_of_order or self.in_hole:
            return True
        return self.loss > 0 and self._random.random() < self.loss
