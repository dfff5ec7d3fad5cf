"""Level crossings as the on-board knows them (SUBSET-026 3.12.5, 5.16)."""

from dataclasses import dataclass

from protocol.etcs import Packet
from rbc.sim.onboard.position.odometry import Odometry, Origin, Span
from rbc.sim.onboard.radio.packets import SPEED, unit
from rbc.sim.onboard.supervision import Supervision
from rbc.sim.onboard.track.authority import Limit


@dataclass(slots=True)
class Crossing:
    span: Span
    speed: float | None  # None if it is protected
    stopping_area: float | None = None  # its length, if the train must stop first
    limit: Limit | None = None  # the speed restriction that has replaced the stop


class Crossings:
    def __init__(self, odometry: Odometry, supervision: Supervision) -> None:
        self._odometry = odometry
        self._supervision = supervision
        self.held: dict[int, Crossing] = {}

    @property
    def limits(self) -> list[Limit]:
        return [crossing.limit for crossing in self.held.values() if crossing.limit]

    @property
    def stops(self) -> list[Span]:
        """3.12.5.8"""
        return [crossing.span for crossing in self._barred()]

    def take(self, packet: Packet, origin: Origin) -> None:
        """Packet 88. It replaces what was known, so a stop that was made is due again."""
        scale = unit(packet)
        crossing = Crossing(origin.span(packet["D_LX"] * scale, packet["L_LX"] * scale), None)
        if packet["Q_LXSTATUS"]:
            crossing.speed = packet["V_LX"] * SPEED
            if packet["Q_STOPLX"]:
                crossing.stopping_area = packet["L_STOPLX"] * scale
        self.held[packet["NID_LX"]] = crossing

    def supervise(self, speed: float) -> None:
        front = self._odometry.front
        for crossing in self._barred():
            span, allowed = crossing.span, crossing.speed or 0.0
            if crossing.stopping_area is not None:  # 5.16.2.1
                due = not speed and 0 <= span.start - front <= crossing.stopping_area
            else:  # 5.16.3.2
                left = span.start - front - self._odometry.doubt(span.chain)
                due = speed <= allowed and left <= self._supervision.braking_distance(allowed)
            if due:
                behind = max(span.start - front, 0)
                crossing.limit = Limit(
                    Span(span.chain, span.base - behind, span.length + behind), allowed
                )

    def _barred(self) -> list[Crossing]:
        front, doubt = self._odometry.front, self._odometry.doubt
        return [
            each
            for each in self.held.values()
            if each.speed is not None
            and each.limit is None
            and front - doubt(each.span.chain) < each.span.end
        ]
