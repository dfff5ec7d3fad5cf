"""Where a train may begin to reverse, and how far and fast it may then run (SUBSET-026 3.15.4)."""

from protocol.etcs import Packet
from rbc.sim.onboard.position.odometry import Odometry, Origin, Span
from rbc.sim.onboard.radio.packets import SPEED, distance, unit


class Reversing:
    def __init__(self, odometry: Odometry) -> None:
        self._odometry = odometry
        self.speed = 0.0
        self._distance: float | None = None
        self._area: Span | None = None
        self._reference: Span | None = None  # the area as it was given (3.15.4.2.1)

    @property
    def permitted(self) -> bool:
        """3.15.4.4"""
        area = self._area
        if area is None or self._distance is None:
            return False
        return area.start <= self._odometry.front <= area.end

    @property
    def left(self) -> float:
        """The metres that the estimated front end may yet run back (3.15.4.2.2)."""
        if self._reference is None or self._distance is None:
            return 0.0
        return self._odometry.front - self._reference.end + self._distance

    def take_area(self, packet: Packet, origin: Origin) -> None:
        """Packet 138."""
        scale = unit(packet)
        area = origin.span(packet["D_STARTREVERSE"] * scale, packet["L_REVERSEAREA"] * scale)
        self._area = self._reference = area

    def take_supervision(self, packet: Packet) -> None:
        """Packet 139."""
        self._distance, self.speed = distance(packet, "D_REVERSE"), packet["V_REVERSE"] * SPEED

    def cut(self, at: float) -> None:
        area = self._area
        self._area = area.up_to(at) if area and area.start < at else None

    def clear(self) -> None:
        self._area = self._reference = self._distance = None
        self.speed = 0.0
