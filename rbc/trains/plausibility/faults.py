"""What can be wrong with a report, each with its figures in words."""

from math import inf
from typing import NamedTuple

from protocol.etcs import Mode
from rbc.line.model.graph import Line
from rbc.trains.locate import Position
from rbc.trains.plausibility.findings import Code
from rbc.trains.plausibility.reach import Motion, Reach, distance
from rbc.trains.report import Report
from rbc.trains.train import SUPERVISED, Train

UNDER_AN_MA = (*SUPERVISED, Mode.SM)
# From a mode with an MA these need a standstill or an order, or cannot be entered (SUBSET-026 4.6).
_NOT_AT_SPEED = (Mode.SH, Mode.SL, Mode.PS, Mode.NL)


class Fault(NamedTuple):
    code: Code
    text: str


def jump(since: Reach, reach: Reach, position: Position) -> Fault:
    before, seconds = since.position, since.placed.seconds_until(reach.motion)
    if position.path is before.path and position.front > reach.high:
        how = f"{(position.front - reach.high) / 100:.0f} m further than it can have got"
    else:
        how = "which it cannot have reached"
    text = f"it reports {at(position)}, {apart(position, before)} {at(before)}"
    speed = max(since.motion.speed, reach.motion.speed)
    return Fault(Code.POSITION_JUMP, f"{text}, after {seconds:.1f} s at {speed} km/h: {how}")


def of_supervision(
    line: Line, train: Train, report: Report, position: Position | None, slack: int
) -> Fault | None:
    """Finds fault with a mode that needs an MA, if the train has none or is past its end."""
    if report.mode not in UNDER_AN_MA or not report.by_radio or train.supervised_by:
        return None
    authority, mode = train.authority, report.mode_name
    if authority is None:
        # Otherwise it may hold an MA from another RBC, or from before a restart.
        if train.session.has_started and not (
            train.supervised or _is_in_another_area(line, position)
        ):
            return Fault(Code.MODE_WITHOUT_AUTHORITY, f"it reports {mode}, and has no MA")
        return None
    if position is None or position.path is not authority.path or authority.ending.speed:
        return None
    end = train.held_to if train.held_to > authority.limit else authority.end
    if position.min_front <= end + slack or _is_in_another_area(line, position):
        return None
    text = f"it reports {mode} at {at(position)}, with its min safe front end "
    text += f"{(position.min_front - end) / 100:.0f} m past its end of authority"
    return Fault(Code.PAST_END_OF_AUTHORITY, text)


def of_change(
    train: Train, report: Report, position: Position | None, since: Reach | None, motion: Motion
) -> Fault | None:
    """Finds fault with a change of mode or level by which a running train gives up its MA."""
    authority, before = train.authority, train.report
    if not (authority and before and since and train.supervised) or train.supervised_by:
        return None
    if since.placed.may_have_stood_before(motion):
        return None
    if report.mode in _NOT_AT_SPEED and not (report.mode is Mode.SH and authority.ending.shunting):
        what = f"from {before.mode_name} to {report.mode_name}"
    elif not (report.by_radio or authority.ending.speed) and position and _is_inside(position):
        what = f"to M_LEVEL {report.level}"
    else:
        return None
    return Fault(
        Code.CHANGE_WITHOUT_ORDER, f"it changes {what} at {report.speed} km/h, with no order"
    )


def _is_inside(position: Position) -> bool:
    path = position.path
    return position.max_front < path.end and all(
        segment.vss for _, segment in path.between(position.min_front, position.max_front + 1)
    )


def _is_in_another_area(line: Line, position: Position | None) -> bool:
    """Whether the max safe front end is in another RBC's area.

    That RBC may have given the train an MA while the link between the two is down.
    """
    return position.path.at(position.max_front)[1] in line.foreign if position else False


def apart(one: Position, other: Position) -> str:
    run = distance(other, one)
    return "with no track to" if run == inf else f"{run / 100:.0f} m from"


def at(position: Position) -> str:
    beyond = position.front - position.path.end
    place = str(position.path.place(position.front))
    return f"{beyond / 100:.0f} m beyond {place}" if beyond > 0 else place
