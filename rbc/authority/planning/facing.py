"""A train that faces the one whose authority is being planned, on the same track."""

from typing import NamedTuple

from rbc.authority.reservations import Hold
from rbc.occupancy.wayside import Wayside
from rbc.trains.locate import Position
from rbc.trains.train import Train


class Facing(NamedTuple):
    """The ends of a facing train, in the coordinates of the train that meets it."""

    max_front: int  # the nearest of the three
    min_front: int
    rear: int


def facing(hold: Hold, other: Position, rear: int) -> Facing | None:
    """Gives the ends of another train, if it takes this segment the other way.

    `rear` is the rear end of that train's location.
    """
    begins = other.path.start_of(hold.segment.opposite, other.front)
    if begins is None:
        return None
    mirror = hold.end + begins
    return Facing(mirror - other.max_front, mirror - other.min_front, mirror - rear)


def reaches_past(hold: Hold, own: Position, other: Position, length: int) -> bool:
    """Whether a train that faces the other way has its rear end ahead of this one's front end.

    If its front end is in rear, one of the two reports is false, and either may be the true one.
    """
    theirs = facing(hold, other, other.max_front - length)
    return theirs is not None and theirs.rear > own.max_front


def may_join(hold: Hold, other: Train, wayside: Wayside) -> bool:
    """Whether a train may go on to another: that one must stand, and the route be a call-on.

    On Sight that was given for unknown track does not lead on to a train that is found there.
    """
    stands = other.report is not None and other.report.speed == 0
    return stands and wayside.is_call_on(hold.route)
