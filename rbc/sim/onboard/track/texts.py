"""Plain text messages (SUBSET-026 3.12.3). When a display ends is not simulated."""

from collections.abc import Callable
from typing import NamedTuple

from protocol.etcs import Mode, Packet, Version
from rbc.sim.onboard.position.odometry import Origin, Span
from rbc.sim.onboard.radio.packets import distance
from rbc.sim.onboard.radio.versions import any_level, level_code

_ANY_MODE = 15


class _Waiting(NamedTuple):
    packet: Packet
    at: Span | None
    version: Version


class Texts:
    def __init__(self) -> None:
        self.shown: list[tuple[float, str]] = []  # all so far, each with its time
        self.to_report: list[int] = []  # NID_TEXTMESSAGE, once the driver acknowledges
        self.waiting: list[_Waiting] = []

    def take(self, packet: Packet, origin: Callable[[], Origin], version: Version) -> None:
        """Packet 72, or 73 from version 2.2."""
        metres = distance(packet, "D_TEXTDISPLAY")
        at = origin().span(metres) if metres < float("inf") else None
        self.waiting.append(_Waiting(packet, at, version))

    def show(self, now: float, front: float, mode: Mode, level: int) -> None:
        """3.12.3.4.2, 3.12.3.4.3.1"""
        for text in list(self.waiting):
            packet, at, version = text
            conditions = [front >= at.start] if at else []
            if packet["M_MODETEXTDISPLAY"] != _ANY_MODE:
                conditions.append(packet["M_MODETEXTDISPLAY"] == mode)
            if packet["M_LEVELTEXTDISPLAY"] != any_level(version):
                conditions.append(packet["M_LEVELTEXTDISPLAY"] == level_code(level, version))
            if all(conditions) or (not packet["Q_TEXTDISPLAY"] and any(conditions)):
                self.waiting.remove(text)
                self.shown.append((now, "".join(chr(r["X_TEXT"]) for r in packet.rows("items"))))
                if packet.get("Q_TEXTREPORT"):
                    self.to_report.append(packet["NID_TEXTMESSAGE"])

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if mode in (Mode.SB, Mode.SH, Mode.SL, Mode.NL, Mode.SN):
            self.waiting, self.to_report = [], []
