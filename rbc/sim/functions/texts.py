"""Plain text messages (SUBSET-026 3.12.3). When a display ends is not simulated."""

from collections.abc import Callable
from typing import NamedTuple

from protocol.etcs import Mode, Packet
from rbc.sim.odometry import Origin, Span
from rbc.sim.packets import distance

_ANY_MODE, _ANY_LEVEL = 15, 5


class _Waiting(NamedTuple):
    packet: Packet
    at: Span | None


class Texts:
    def __init__(self) -> None:
        self.shown: list[tuple[float, str]] = []  # all so far, each with its time
        self.to_report: list[int] = []  # NID_TEXTMESSAGE, once the driver acknowledges
        self.waiting: list[_Waiting] = []

    def take(self, packet: Packet, origin: Callable[[], Origin]) -> None:
        """Packet 72."""
        metres = distance(packet, "D_TEXTDISPLAY")
        at = origin().span(metres) if metres < float("inf") else None
        self.waiting.append(_Waiting(packet, at))

    def show(self, now: float, front: float, mode: Mode, level: int) -> None:
        """3.12.3.4.2, 3.12.3.4.3.1"""
        for text in list(self.waiting):
            packet, at = text
            conditions = [front >= at.start] if at else []
            if packet["M_MODETEXTDISPLAY"] != _ANY_MODE:
                conditions.append(packet["M_MODETEXTDISPLAY"] == mode)
            if packet["M_LEVELTEXTDISPLAY"] != _ANY_LEVEL:
                conditions.append(packet["M_LEVELTEXTDISPLAY"] == level)
            if all(conditions) or (not packet["Q_TEXTDISPLAY"] and any(conditions)):
                self.waiting.remove(text)
                self.shown.append((now, "".join(chr(r["X_TEXT"]) for r in packet.rows("items"))))
                if packet.get("Q_TEXTREPORT"):
                    self.to_report.append(packet["NID_TEXTMESSAGE"])

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if mode in (Mode.SB, Mode.SH, Mode.SL, Mode.NL, Mode.SN):
            self.waiting, self.to_report = [], []
