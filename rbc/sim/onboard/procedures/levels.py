"""The level of an on-board, and the order to change it (SUBSET-026 5.10).

No level 1 trackside is simulated. There a train is in FS with no authority on board, and its
driver obeys the lineside, as in levels 0 and NTC.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

from protocol.etcs import Mode, Packet
from rbc.sim.onboard.position.odometry import Origin, Span
from rbc.sim.onboard.radio.packets import distance
from rbc.sim.onboard.radio.transition_buffer import TransitionBuffer
from rbc.sim.physics.stock import Equipment

LEVELS = ("0", "ntc", "1", "2", "3")  # in the order of M_LEVEL
MODES_OUTSIDE = (Mode.UN, Mode.SN, Mode.FS)  # in levels 0, NTC and 1, which have no RBC
DEFERRING_MODES = (Mode.SH, Mode.SM)  # 4.4.8.1.5, 4.4.21.1.11
NTC, LEVEL_1 = 1, 2


class Order(NamedTuple):
    level: int
    nid_ntc: int = 0
    at: Span | None = None  # None if it applies at once


class Levels:
    def __init__(self, equipment: Equipment) -> None:
        self.level = LEVELS.index(equipment.level)
        self.nid_ntc = equipment.nid_ntc
        self.changed_at = 0.0  # an RBC learns even the first level only from a report
        self.order: Order | None = None
        self.buffer = TransitionBuffer()

    @property
    def outside(self) -> bool:
        """Whether the train is in a level that has no RBC."""
        return self.level < len(MODES_OUTSIDE)

    @property
    def mode_outside(self) -> Mode:
        return MODES_OUTSIDE[self.level]

    @property
    def entering(self) -> bool:
        """Whether a transition to a level with an RBC is announced (4.8.3 [2])."""
        return self.order is not None and self.order.level >= len(MODES_OUTSIDE)

    def report_fields(self) -> dict[str, int]:
        return {"M_LEVEL": self.level} | ({"NID_NTC": self.nid_ntc} if self.level == NTC else {})

    def take(self, packet: Packet, origin: Callable[[], Origin], mode: Mode) -> None:
        """Packet 41. The train is fitted for every level, so it takes the first (5.10.2.4)."""
        row, metres = packet.rows("items")[0], distance(packet, "D_LEVELTR")
        at = origin().span(metres) if metres < inf else None
        if at is None or mode not in DEFERRING_MODES:  # 4.8.4 [7]
            self.store(Order(row["M_LEVELTR"], row.get("NID_NTC", 0), at))

    def store(self, order: Order) -> None:
        """An order to another level empties the buffer (5.10.1.6, 4.8.5.4 a)."""
        if self.order is None or self.order.level != order.level:
            self.buffer.clear()
        self.order = order

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if self.order and self.order.at and mode not in (Mode.FS, Mode.OS, Mode.TR, Mode.PT):
            self.order = None
            self.buffer.clear()
