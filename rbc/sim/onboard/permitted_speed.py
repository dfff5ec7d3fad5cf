"""The speed that an on-board permits in each mode (SUBSET-026 4.4, 4.5)."""

from math import inf

from protocol.etcs import Mode
from rbc.sim.onboard.status import SUPERVISED
from rbc.sim.onboard.supervision import OVERSPEED
from rbc.sim.onboard.unit import Onboard


def permitted_speed(onboard: Onboard, step: float) -> tuple[float, bool]:
    """The forward speed allowed after a step, and whether the emergency brake is commanded."""
    status, supervision, description = onboard.status, onboard.supervision, onboard.description
    mode, speed, values = status.mode, status.speed, status.values
    unacknowledged = onboard.session.now > status.acknowledge_by
    if unacknowledged and mode == Mode.SH:  # 5.7.2.4
        return 0.0, False
    if onboard.levels.outside and mode == onboard.levels.mode_outside:
        return (values.unfitted if mode == Mode.UN else inf), False
    if onboard.lies.kind == "overrun" and mode in SUPERVISED:
        return values.staff_responsible, False
    if supervision.authority and mode in SUPERVISED:
        limit, brake = supervision.permitted(supervision.authority, mode == Mode.OS, speed, step)
        if unacknowledged or onboard.commands_service_brake:  # 5.9.2.4
            limit = 0.0
        if mode == Mode.SM:
            ceiling = onboard.manoeuvre.speed
            limit, brake = min(limit, ceiling), brake or speed > ceiling + OVERSPEED
    elif mode == Mode.SR:
        limit = values.override if onboard.sr.overriding else values.staff_responsible
        limit, brake = min(limit, supervision.stop_within(speed, onboard.sr_left, step)), False
    elif mode == Mode.SH:
        return onboard.shunting.speed, False
    else:
        overrun = mode == Mode.RV and description.reversing.left < 0  # 3.15.4.8
        return (inf if mode in (Mode.NL, Mode.SL) else 0.0), mode == Mode.TR or overrun
    if description.used:
        lower, too_fast = supervision.restricted(description.limits, description.stops, speed, step)
        return min(limit, lower), brake or too_fast
    return limit, brake
