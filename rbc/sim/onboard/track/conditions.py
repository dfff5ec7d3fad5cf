"""Track conditions (SUBSET-026 3.12.1). Only a radio hole changes what the on-board does."""

from typing import NamedTuple

from protocol.etcs import Packet
from rbc.sim.onboard.position.odometry import Origin, Span
from rbc.sim.onboard.radio.packets import unit

NON_STOPPING, RADIO_HOLE = 0, 4  # M_TRACKCOND


class Condition(NamedTuple):
    span: Span
    kind: int


class Conditions:
    def __init__(self) -> None:
        self.held: list[Condition] = []

    def take(self, packet: Packet, origin: Origin) -> None:
        """Packet 68 (3.7.3.1 g, 3.7.3.2 c)."""
        scale, at, new = unit(packet), 0.0, []
        if packet["Q_TRACKINIT"]:
            self.cut(origin.at + packet["D_TRACKINIT"] * scale)
            return
        for row in packet.rows("items"):
            at += row["D_TRACKCOND"] * scale
            new.append(Condition(origin.span(at, row["L_TRACKCOND"] * scale), row["M_TRACKCOND"]))
        self.cut(new[0].span.start)
        self.held += new

    def cut(self, at: float) -> None:
        self.held = [Condition(span.up_to(at), kind) for span, kind in self.held if span.start < at]

    def keep_only(self, *kinds: int) -> None:
        self.held = [condition for condition in self.held if condition.kind in kinds]

    def at(self, reading: float) -> set[int]:
        return {kind for span, kind in self.held if span.start <= reading < span.end}
