"""The modes that an authority orders (SUBSET-026 3.12.4, 5.7, 5.9)."""

from typing import TYPE_CHECKING

from protocol.etcs import Mode
from rbc.sim.onboard.supervision import Area, Authority

if TYPE_CHECKING:
    from rbc.sim.onboard.unit import Onboard

_ASKS_FIRST = (Mode.SB, Mode.PT)


def follow(onboard: "Onboard", authority: Authority) -> None:
    front, doubt = onboard.odometry.front, onboard.odometry.doubt(authority.chain)
    inside = ahead = shunting = None
    for area in authority.areas:
        if area.shunting:
            shunting = shunting or area
        elif area.start <= front + doubt and front - doubt < area.end:
            inside = area
        elif area.on_sight and 0 < area.start - front < area.window:
            ahead = ahead or area
    if shunting and shunting.start <= front + doubt:  # 4.6.3 [50], [51], [61]
        if onboard.mode in _ASKS_FIRST:
            onboard.to_acknowledge = Mode.SH
        else:
            onboard.shunting.begin()
            onboard.demand_acknowledgement()
        return
    offered = onboard.to_acknowledge == Mode.SH  # 5.7.3.3
    _follow_on_sight(onboard, inside, ahead)
    if shunting and onboard.to_acknowledge is None:  # 5.7.3.2
        near = shunting.start - front < shunting.window and onboard.speed <= shunting.speed
        onboard.to_acknowledge = Mode.SH if near or offered else None


def _follow_on_sight(onboard: "Onboard", inside: Area | None, ahead: Area | None) -> None:
    """4.6.3 [10], [15], [25], [31], [34], [40], [75]"""
    if inside and inside.on_sight:
        if onboard.mode in _ASKS_FIRST:
            onboard.to_acknowledge = Mode.OS
        elif onboard.mode != Mode.OS:
            onboard.enter(Mode.OS)
            onboard.demand_acknowledgement()
    elif not inside and not (ahead and onboard.mode == Mode.OS):
        if onboard.mode != Mode.FS:
            onboard.enter(Mode.FS)
        if ahead is None or onboard.speed <= ahead.speed:
            onboard.to_acknowledge = Mode.OS if ahead else None
