"""The track description beyond speeds and gradients, and when each part of it is deleted."""

from collections.abc import Callable
from math import inf

from protocol.etcs import Mode, Packet
from rbc.sim.onboard.position.odometry import Odometry, Origin, Span
from rbc.sim.onboard.procedures.reversing import Reversing
from rbc.sim.onboard.supervision import Supervision
from rbc.sim.onboard.track.authority import Limit
from rbc.sim.onboard.track.conditions import RADIO_HOLE, Conditions
from rbc.sim.onboard.track.crossings import Crossings
from rbc.sim.onboard.track.speed_restrictions import BrakingDistances, Tsrs
from rbc.sim.onboard.track.suitability import Suitability
from rbc.sim.physics.stock import Stock

PACKETS = (52, 65, 66, 68, 70, 88, 138, 139)


class Description:
    def __init__(self, stock: Stock, odometry: Odometry, supervision: Supervision) -> None:
        self.tsrs = Tsrs()
        self.braking_distances = BrakingDistances(stock)
        self.crossings = Crossings(odometry, supervision)
        self.conditions = Conditions()
        self.suitability = Suitability(stock)
        self.reversing = Reversing(odometry)
        self.used = False  # until a packet has come, there is nothing to supervise

    @property
    def limits(self) -> list[Limit]:
        return self.tsrs.limits + self.braking_distances.limits + self.crossings.limits

    @property
    def stops(self) -> list[Span]:
        """The places that are a temporary EOA and SvL."""
        return self.crossings.stops + self.suitability.stops

    def take(self, packet: Packet, origin: Callable[[], Origin]) -> None:
        self.used = True
        if packet.nid == 66:
            self.tsrs.revoke(packet["NID_TSR"])
        elif packet.nid == 139:
            self.reversing.take_supervision(packet)
        else:
            takers = {
                52: self.braking_distances.take,
                65: self.tsrs.take,
                68: self.conditions.take,
                70: self.suitability.take,
                88: self.crossings.take,
                138: self.reversing.take_area,
            }
            takers[packet.nid](packet, origin())

    def cut(self, at: float) -> None:
        """Delete what lies beyond a shortened authority. TSRs and level crossings stay (A.3.4)."""
        for part in (self.braking_distances, self.conditions, self.suitability, self.reversing):
            part.cut(at)

    def clear(self) -> None:
        self.entered(Mode.SB)

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if mode in (Mode.FS, Mode.OS, Mode.PT):
            return
        self.braking_distances.cut(-inf)
        self.suitability.cut(-inf)
        if mode == Mode.SM:
            self.reversing.clear()
            return
        self.crossings.held.clear()
        self.conditions.keep_only(*([RADIO_HOLE] if mode in (Mode.TR, Mode.NL) else []))
        if mode != Mode.RV:
            self.reversing.clear()
        if mode not in (Mode.SR, Mode.TR, Mode.UN):
            self.tsrs.clear()
