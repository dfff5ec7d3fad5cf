"""A consist, whose cab may be anywhere along it, and its change of orientation (4.4.21.1.7)."""

from typing import NamedTuple

from msgspec.structs import replace

from protocol.etcs import Integrity
from rbc.line.model.path import Path
from rbc.trains.locate import Position, Reference
from rbc.trains.report import Consist, Report


class Turn(NamedTuple):
    """The same consist, facing the other way on a path of its own."""

    position: Position
    offset: int  # the sum of a place's coordinates on the old path and on the new


def mirrored(report: Report, consist: Consist) -> Report:
    """What the on-board would report after a change of orientation."""
    assert report.distance is not None
    signed = report.distance * report.side - report.orientation * consist.nominal
    over, under = _doubts(consist, report.doubt_over, report.doubt_under)
    lost = report.integrity is Integrity.LOST
    return replace(
        report,
        distance=abs(signed),
        side=-1 if signed < 0 else 1,
        orientation=-report.orientation,
        doubt_over=over,
        doubt_under=under,
        # A confirmed length is that to the other end (SUBSET-026 3.6.5.2.5, condition 10).
        integrity=Integrity.LOST if lost else Integrity.NO_INFORMATION,
        confirmed_length=None,
        backwards=report.speed > 0 and not report.backwards,
    )


def turned(position: Position, consist: Consist, rear: int) -> Turn:
    """Turns a consist round.

    The new path is only the track under it, so that its way at points in rear is open.
    """
    under = list(position.path.between(min(rear, position.path.end - 1), position.max_front))
    start, last = under.pop()
    path, offset = Path(last.opposite), start + last.length
    for _, segment in reversed(under):
        path.append(segment.opposite)
    front = offset - position.front + consist.nominal
    over, ahead = _doubts(
        consist, position.front - position.min_front, position.max_front - position.front
    )
    path.reach(front + ahead)
    lrbg, origin = (
        Reference(each.group, offset - each.at, not each.nominal)
        for each in (position.lrbg, position.origin)
    )
    return Turn(Position(path, lrbg, origin, front, front - over, front + ahead), offset)


def _doubts(consist: Consist, over: int, under: int) -> tuple[int, int]:
    """Gives L_DOUBTOVER and L_DOUBTUNDER after a change of orientation (4.4.21.1.7 b and c).

    It takes the wider interval of the two ways that the cab may face.
    """
    front, rear = consist.front, consist.rear
    short, long = sorted((front.most + rear.least, front.least + rear.most))
    return max(under + consist.nominal - short, 0), max(over + long - consist.nominal, 0)
