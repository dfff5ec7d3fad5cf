"""Level transitions, and the transition buffer (SUBSET-026 4.8.5, 5.10).

No level 1 trackside is simulated. There a train is in FS with no authority on board, and its
driver obeys the lineside, as in levels 0 and NTC.
"""

from collections import deque
from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from protocol.etcs import Mode, Msg, Packet
from rbc.sim.onboard.position.odometry import Chain, Origin, Span
from rbc.sim.onboard.radio.packets import distance
from rbc.sim.onboard.radio.session import State

if TYPE_CHECKING:
    from rbc.sim.onboard.unit import Onboard

LEVELS = ("0", "ntc", "1", "2", "3")  # in the order of M_LEVEL
_MODES = (Mode.UN, Mode.SN, Mode.FS)  # of the levels without an RBC
_NTC, _LEVEL_1 = 1, 2
_RUNNING = (Mode.FS, Mode.OS, Mode.SR, Mode.PT, Mode.UN, Mode.SN)
_DEFERRING = (Mode.SH, Mode.SM)  # 4.4.8.1.5, 4.4.21.1.11
_BUFFERED = 3  # 4.8.5.1


class Order(NamedTuple):
    level: int
    nid_ntc: int = 0
    at: Span | None = None  # None for now


class Levels:
    def __init__(self, onboard: "Onboard") -> None:
        self._onboard = onboard
        self.level = LEVELS.index(onboard.equipment.level)
        self.nid_ntc = onboard.equipment.nid_ntc
        self.since = 0.0  # an RBC learns even the first level only from a report
        self.buffer: deque[Callable[[], None]] = deque(maxlen=_BUFFERED)
        self.releasing = False  # the buffer, during which no mode changes (4.8.5.6)
        self._order: Order | None = None
        self._border: Span | None = None  # that was left, until the rear end has passed it

    @property
    def outside(self) -> bool:
        """In a level without an RBC."""
        return self.level < len(_MODES)

    @property
    def mode(self) -> Mode:
        """In which a train runs outside."""
        return _MODES[self.level]

    @property
    def entering(self) -> bool:
        """4.8.3 [2]"""
        return self._order is not None and self._order.level >= len(_MODES)

    def fields(self) -> dict[str, int]:
        """Of a position report."""
        return {"M_LEVEL": self.level} | ({"NID_NTC": self.nid_ntc} if self.level == _NTC else {})

    def take(self, packet: Packet, origin: Callable[[], Origin]) -> None:
        """Packet 41. The train is fitted for every level, so it takes the first (5.10.2.4)."""
        row, metres = packet.rows("items")[0], distance(packet, "D_LEVELTR")
        at = origin().span(metres) if metres < inf else None
        if at is None or self._onboard.mode not in _DEFERRING:  # 4.8.4 [7]
            self.order(Order(row["M_LEVELTR"], row.get("NID_NTC", 0), at))

    def order(self, order: Order) -> None:
        """5.10.1.6, 4.8.5.4 a"""
        if self._order is None or self._order.level != order.level:
            self.buffer.clear()
        self._order = order

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if self._order and self._order.at and mode not in (Mode.FS, Mode.OS, Mode.TR, Mode.PT):
            self._order = None
            self.buffer.clear()

    def step(self) -> None:
        onboard, order, border = self._onboard, self._order, self._border
        if order is None and border is None:
            return
        odometry, session = onboard.odometry, onboard.session
        if session.state is State.CLOSED:  # 4.8.5.4 c
            self.buffer.clear()
        if (
            border
            and odometry.front - odometry.doubt(border.chain) - onboard.data.length > border.end
        ):
            self._border = None
            if session.state is State.OPEN:  # 5.10.3.6.2, 5.10.3.6.5
                session.ask(Msg.POSITION_REPORT, onboard.report)
        if onboard.mode in _DEFERRING:
            return
        if order and (not order.at or odometry.front >= order.at.start):
            self._order = None
            self._switch(order)

    def _switch(self, order: Order) -> None:
        onboard, was_outside = self._onboard, self.outside
        if (order.level, order.nid_ntc) == (self.level, self.nid_ntc if self.level == _NTC else 0):
            return
        self.level, self.nid_ntc, self.since = order.level, order.nid_ntc, onboard.session.next_time
        onboard.report_soon()  # 3.6.5.1.4 g
        if self.outside:
            self._leave(was_outside, order.at)
        elif was_outside:
            self._arrive()

    def _leave(self, was_outside: bool, at: Span | None) -> None:
        onboard, odometry = self._onboard, self._onboard.odometry
        if not was_outside:
            onboard.session.wanted = False
            chain = odometry.lrbg.chain if odometry.lrbg else Chain(0, odometry.run)
            self._border = at or Span(chain, odometry.front - chain.shift)
        if self.level == _LEVEL_1:  # 4.9.1.3
            onboard.requests.lead = None
            onboard.reports.period = onboard.reports.distance = inf
        if onboard.mode in _RUNNING:  # 4.6.3 [21], [56]
            onboard.drop_authority()
            onboard.enter(self.mode)

    def _arrive(self) -> None:
        onboard = self._onboard
        self._border, onboard.session.wanted = None, onboard.desk_open
        self.releasing = True
        while self.buffer:  # 4.8.5.5
            self.buffer.popleft()()
        self.releasing = False
        if onboard.mode not in _MODES:
            return
        if onboard.sr.overriding:  # [45]
            onboard.enter(Mode.SR)
        elif onboard.authority:  # [25], [34], [61]
            onboard.check_authority()
        else:  # [39]
            onboard.trip("the level changed with no authority on board")
