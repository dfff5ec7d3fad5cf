"""What lies in a train's way in moving block, to the centimetre."""

from collections.abc import Iterable, Iterator
from operator import attrgetter

from msgspec import Struct

from rbc.authority.planning.facing import reaches_past
from rbc.authority.planning.order import follows
from rbc.authority.planning.plan import Plan
from rbc.authority.reservations import Hold, Reservations
from rbc.line.model.allocation import Allocation
from rbc.line.model.graph import Segment, Vss
from rbc.line.model.region import Region
from rbc.occupancy.moving_block.engine import MovingBlock
from rbc.occupancy.moving_block.objects import Occupant, TrainLocation, Uto
from rbc.trains.train import Train

_START = attrgetter("start")


class Obstruction(Struct, frozen=True):
    """Something in a train's way, in that train's coordinates. A `Train` is its authority."""

    start: int
    end: int
    what: TrainLocation | Uto | Train
    beside: str | None = None  # the allocation section from which it fouls this track


class Obstructions:
    def __init__(
        self, occupancy: MovingBlock, reservations: Reservations, allocation: Allocation
    ) -> None:
        self._occupants = occupancy.vss_index.occupants
        self._near = occupancy.vss_index.near
        self._locations = occupancy.locations
        self._reservations = reservations
        self._allocated = allocation.sections
        self._beside_others = allocation.sections.segments

    def on(self, own: TrainLocation, at: int, segment: Segment) -> list[Obstruction]:
        """Gives the obstructions on a segment beyond the min safe front end, nearest first."""
        found, front = [], own.position.min_front
        if vss := segment.vss:
            holders = self._reservations.over(vss)
            for what, region in self._users(own, self._occupants[vss], holders, (segment,)):
                for start, end in region.on(segment):
                    if at + end > front:
                        found.append(Obstruction(at + start, at + end, what))
        if segment in self._beside_others:
            found += (each for each in self._fouling(own, at, segment) if each.end > front)
        found.sort(key=_START)
        return found

    def _fouling(self, own: TrainLocation, at: int, segment: Segment) -> Iterator[Obstruction]:
        for section, start, end in self._allocated.along([(at, segment)]):
            for other in section.excludes:
                segments = [piece.segment for piece in other.region]
                sections = other.region.vss()
                holders = {t: None for vss in sections for t in self._reservations.over(vss)}
                for what, region in self._users(own, self._near(sections), holders, segments):
                    if region.overlaps(other.region):
                        yield Obstruction(start, end, what, other.name)

    def beside(self, hold: Hold) -> list[Vss]:
        """Gives the VSS on which something could turn up that fouls a segment."""
        if hold.segment not in self._beside_others:
            return []
        spans = self._allocated.along([(hold.start, hold.segment)])
        return [vss for span in spans for other in span.item.excludes for vss in other.region.vss()]

    def is_clear(self, train: Train, segment: Segment) -> bool:
        """Whether no one else is near a segment. It is a quick test for most of the track."""
        vss = segment.vss
        if vss is None or segment in self._beside_others:
            return False
        for occupant in self._occupants[vss]:
            if occupant is not self._locations[train]:
                return False
        return not self._reservations.held_by_others(vss, train)

    def _users(
        self,
        own: TrainLocation,
        occupants: Iterable[Occupant],
        holders: Iterable[Train],
        segments: Iterable[Segment],
    ) -> list[tuple[TrainLocation | Uto | Train, Region]]:
        """Gives the other trains, objects and authorities among these, each with its track.

        Of an authority, only the track on `segments` is given.
        """
        users: list[tuple[TrainLocation | Uto | Train, Region]] = []
        for occupant in occupants:
            # A lost train is no obstacle to itself: its MA has to stay valid for its return.
            itself = not own.connected and isinstance(occupant, Uto) and occupant.belongs_to(own)
            if occupant is not own and not itself:
                users.append((occupant, occupant.region))
        for train in holders:
            if train is not own.train and train.authority:
                theirs, path = self._locations.get(train), train.authority.path
                rear = theirs.rear if theirs and theirs.position.path is path else path.start
                users.append((train, Region.on_run(path.over(segments), rear, train.held_to)))
        return users


def is_in_rear(plan: Plan, other: TrainLocation, own: TrainLocation, hold: Hold) -> bool:
    """Whether only their confidence intervals put another train ahead of this one."""
    position, segment, front = other.position, hold.segment, own.position.front - hold.start
    if (theirs := position.path.start_of(segment, position.front)) is not None:
        return follows(plan, own.train, own.position, other.train, position, hold.start - theirs)
    if reaches_past(hold, own.position, position, other.length or 0):
        return False
    theirs = position.path.start_of(segment.opposite, position.front)
    return theirs is not None and segment.length - (position.front - theirs) < front - (
        own.length or 0
    )
