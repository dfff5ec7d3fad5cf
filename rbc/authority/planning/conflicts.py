"""How two trains stand to each other, and where their authorities must not meet (ADD_0016)."""

from collections.abc import Callable, Iterator
from enum import Enum, auto

from rbc.authority.reservations import Hold, Reservations
from rbc.line.model.graph import Segment, Vss
from rbc.trains.locate import Position
from rbc.trains.train import Train


class Bearing(Enum):
    BEHIND = auto()  # it follows, or stands back to back
    AHEAD = auto()  # and faces the same way
    AGAINST = auto()  # it faces this train, crosses its way, or cannot be told


def bearing(
    own: Position, ahead: list[Hold], other: Position, follows: Callable[[int], bool] | None = None
) -> Bearing:
    """Says where another train is.

    `ahead` is this train's way to a VSS that the other has. The two are compared on a segment that
    both their paths take. If they face the same way, `follows` decides. It is given the shift from
    the other's coordinates to this train's.
    """
    for hold in reversed(ahead):
        segment, front = hold.segment, own.front - hold.start
        if (theirs := other.path.start_of(segment, other.front)) is not None:
            behind = follows(hold.start - theirs) if follows else other.front - theirs < front
            return Bearing.BEHIND if behind else Bearing.AHEAD
        if (theirs := other.path.start_of(segment.opposite, other.front)) is not None:
            apart = segment.length - (other.front - theirs) < front
            return Bearing.BEHIND if apart else Bearing.AGAINST
    # Its path may be too short to share one, as just after a start of mission.
    at = own.path.find(other.path.place(other.front), own.path.start, own.front)
    return (
        Bearing.BEHIND
        if at is not None or _is_on_a_leg_in_rear(own, ahead, other)
        else Bearing.AGAINST
    )


def _is_on_a_leg_in_rear(own: Position, ahead: list[Hold], other: Position) -> bool:
    """Whether the other reaches into a VSS by another leg, while this train is on its way out."""
    last = ahead[-1]
    vss = last.segment.vss
    leaving = last.start <= own.min_front and all(
        way.to.vss is not vss for way in last.segment.exits
    )
    under = other.path.between(other.min_front - 1, other.max_front)
    return leaving and any(segment.vss is vss for _, segment in under)


def waiting_to_enter(
    vss: Vss, train: Train, reservations: Reservations, came_from: Segment | None
) -> tuple[Train | str, Vss] | None:
    """Another train whose authority ends where it could overrun into this VSS unseen."""
    for inside in _directed(vss):
        for way in inside.exits:
            approach = way.to.opposite
            if approach is came_from or approach.vss is None or not _is_unseen(approach, vss):
                continue
            if claimant := _claimant(approach.vss, train, reservations):
                return claimant, approach.vss
            for other in reservations.over(approach.vss):
                if other is not train and reservations.ends_with(other, approach):
                    return other, approach.vss
    return None


def passing_beyond(
    last: Segment, train: Train, reservations: Reservations
) -> tuple[Train | str, Vss] | None:
    """Another train into whose way one could overrun unseen from an authority that ends here."""
    for way in last.exits:
        beyond = way.to.vss
        if beyond is None or not _is_unseen(last, beyond):
            continue
        if claimant := _claimant(beyond, train, reservations):
            return claimant, beyond
        for other in reservations.over(beyond):
            path = other.authority.path if other.authority else ()
            if other is not train and not any(onward.to in path for onward in last.exits):
                return other, beyond
        # Two trains that both waited at points would block each other for good.
        has_points = any(len(inside.exits) > 1 for inside in _directed(beyond))
        if has_points and (found := waiting_to_enter(beyond, train, reservations, last)):
            return found
    return None


def _claimant(vss: Vss, train: Train, reservations: Reservations) -> str | None:
    """Names a train that holds a VSS with no known end: in SR, or from before a restart."""
    engine = reservations.claimed_by(vss, but=train)
    return None if engine is None else f"train {engine}"


def _is_unseen(approach: Segment, vss: Vss) -> bool:
    """Whether a VSS is entered from this segment over a VSS limit that is not a TTD limit."""
    return approach.vss is not vss and (vss.ttd is None or vss.ttd is approach.ttd)


def _directed(vss: Vss) -> Iterator[Segment]:
    for segment in vss.segments:
        yield segment
        yield segment.opposite
