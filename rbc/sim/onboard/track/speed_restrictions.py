"""Temporary speed restrictions, and permitted braking distances (SUBSET-026 3.11.5, 3.11.11)."""

from math import sqrt

from protocol.etcs import Packet
from rbc.sim.onboard.position.odometry import Origin
from rbc.sim.onboard.radio.packets import SPEED, unit
from rbc.sim.onboard.supervision import OVERSPEED
from rbc.sim.onboard.track.authority import Limit
from rbc.sim.physics.stock import Stock, on_gradient

_NOT_REVOCABLE = 255  # NID_TSR
_PROCESSING_TIME = 1  # T41 of 3.11.11.4


class Tsrs:
    def __init__(self) -> None:
        self._held: list[tuple[int, Limit]] = []

    @property
    def limits(self) -> list[Limit]:
        return [limit for _, limit in self._held]

    def take(self, packet: Packet, origin: Origin) -> None:
        """Packet 65."""
        scale = unit(packet)
        span = origin.span(packet["D_TSR"] * scale, packet["L_TSR"] * scale)
        self.revoke(packet["NID_TSR"])  # 3.11.5.9
        limit = Limit(span, packet["V_TSR"] * SPEED, delayed=not packet["Q_FRONT"])
        self._held.append((packet["NID_TSR"], limit))

    def revoke(self, nid_tsr: int) -> None:
        if nid_tsr != _NOT_REVOCABLE:
            self._held = [held for held in self._held if held[0] != nid_tsr]

    def clear(self) -> None:
        self._held = []


class BrakingDistances:
    def __init__(self, stock: Stock) -> None:
        self._stock = stock
        self.limits: list[Limit] = []

    def take(self, packet: Packet, origin: Origin) -> None:
        """Packet 52 (3.7.3.1 d, 3.7.3.2 a)."""
        scale, at, new = unit(packet), 0.0, []
        if packet["Q_TRACKINIT"]:
            self.cut(origin.at + packet["D_TRACKINIT"] * scale)
            return
        for row in packet.rows("items"):
            at += row["D_PBDSR"] * scale
            brake = self._stock.service_brake if row["Q_PBDSR"] else self._stock.emergency_brake
            rate = on_gradient(brake, row["G_PBDSR"] if row["Q_GDIR"] else -row["G_PBDSR"])
            speed = _speed_for(row["D_PBD"] * scale, rate)
            new.append(Limit(origin.span(at, row["L_PBDSR"] * scale), speed))
        self.cut(new[0].span.start)
        self.limits += new

    def cut(self, at: float) -> None:
        kept = (limit for limit in self.limits if limit.span.start < at)
        self.limits = [limit._replace(span=limit.span.up_to(at)) for limit in kept]


def _speed_for(distance: float, rate: float) -> float:
    """The speed from which a brake that works at once stops within a distance (3.11.11.6)."""
    lag = rate * _PROCESSING_TIME
    intervention = sqrt(lag * lag + 2 * rate * distance) - lag
    return max(intervention - OVERSPEED, 0) // SPEED * SPEED
