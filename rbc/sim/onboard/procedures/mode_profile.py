"""Enters the modes that an authority orders (SUBSET-026 3.12.4, 5.7, 5.9)."""

from dataclasses import dataclass

from protocol.etcs import Mode
from rbc.sim.onboard.modes import Modes
from rbc.sim.onboard.position.odometry import Odometry
from rbc.sim.onboard.procedures.shunting import Shunting
from rbc.sim.onboard.status import Status
from rbc.sim.onboard.track.authority import Area, Authority

_DRIVER_IS_ASKED_FIRST = (Mode.SB, Mode.PT)


@dataclass(eq=False)
class ModeProfile:
    _status: Status
    _odometry: Odometry
    _modes: Modes
    _shunting: Shunting

    def follow(self, authority: Authority) -> None:
        status, front = self._status, self._odometry.front
        doubt = self._odometry.doubt(authority.chain)
        inside = ahead = shunting = None
        for area in authority.areas:
            if area.shunting:
                shunting = shunting or area
            elif area.start <= front + doubt and front - doubt < area.end:
                inside = area
            elif area.on_sight and 0 < area.start - front < area.window:
                ahead = ahead or area
        if shunting and shunting.start <= front + doubt:  # 4.6.3 [50], [51], [61]
            if status.mode in _DRIVER_IS_ASKED_FIRST:
                status.to_acknowledge = Mode.SH
            else:
                self._shunting.begin()
                self._modes.demand_acknowledgement()
            return
        offered = status.to_acknowledge == Mode.SH  # 5.7.3.3
        self._follow_on_sight(inside, ahead)
        if shunting and status.to_acknowledge is None:  # 5.7.3.2
            near = shunting.start - front < shunting.window and status.speed <= shunting.speed
            status.to_acknowledge = Mode.SH if near or offered else None

    def _follow_on_sight(self, inside: Area | None, ahead: Area | None) -> None:
        """4.6.3 [10], [15], [25], [31], [34], [40], [75]"""
        status = self._status
        if inside and inside.on_sight:
            if status.mode in _DRIVER_IS_ASKED_FIRST:
                status.to_acknowledge = Mode.OS
            elif status.mode != Mode.OS:
                self._modes.enter(Mode.OS)
                self._modes.demand_acknowledgement()
        elif not inside and not (ahead and status.mode == Mode.OS):
            if status.mode != Mode.FS:
                self._modes.enter(Mode.FS)
            if ahead is None or status.speed <= ahead.speed:
                status.to_acknowledge = Mode.OS if ahead else None
