"""The request to confirm that the track ahead is free (SUBSET-026 3.15.5)."""

from protocol.etcs import Message, Mode
from rbc.sim.onboard.position.odometry import Odometry, Origin, Span
from rbc.sim.onboard.radio.packets import unit


class TrackAhead:
    def __init__(self, odometry: Odometry) -> None:
        self._odometry = odometry
        self.window: Span | None = None

    @property
    def shown(self) -> bool:
        window = self.window
        return window is not None and window.start <= self._odometry.front <= window.end

    def take(self, message: Message, origin: Origin) -> None:
        """Message 34."""
        scale = unit(message)
        self.window = origin.span(message["D_TAFDISPLAY"] * scale, message["L_TAFDISPLAY"] * scale)

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if mode not in (Mode.SR, Mode.OS, Mode.PT):
            self.window = None
