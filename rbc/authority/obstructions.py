"""What lies in a train's way in moving block, to the centimetre."""

from collections.abc import Iterator
from operator import attrgetter

from msgspec import Struct

from rbc.authority.reservations import Hold, Reservations
from rbc.line.allocation import Allocation
from rbc.line.model import Segment, Vss
from rbc.line.path import Path
from rbc.line.region import Region
from rbc.occupancy.moving_block.engine import MovingBlock
from rbc.occupancy.moving_block.objects import TrainLocation, Uto
from rbc.trains.train import Train


class Obstruction(Struct, frozen=True):
    """In the coordinates of the train that meets it. A `Train` stands for its authority."""

    start: int
    end: int
    what: TrainLocation | Uto | Train
    beside: str | None = None  # the allocation section from which it fouls this track


class Obstructions:
    def __init__(
        self, occupancy: MovingBlock, reservations: Reservations, allocation: Allocation
    ) -> None:
        self._occupancy = occupancy
        self._reservations = reservations
        self._sections = allocation.sections

    def on(self, own: TrainLocation, at: int, segment: Segment) -> list[Obstruction]:
        """Those that reach beyond the min safe front end, in the order in which they are met."""
        found = [
            Obstruction(at + start, at + end, what)
            for what, region in self._users(own, [segment.vss] if segment.vss else [])
            for start, end in region.on(segment)
        ]
        for section, start, end in self._sections.along([(at, segment)]):
            for other in section.excludes:
                users = self._users(own, other.region.vss())
                fouling = (what for what, region in users if region.overlaps(other.region))
                found += (Obstruction(start, end, what, other.name) for what in fouling)
        front = own.position.min_front
        return sorted([each for each in found if each.end > front], key=attrgetter("start"))

    def beside(self, hold: Hold) -> list[Vss]:
        """Where something could turn up that fouls a segment."""
        if hold.segment not in self._sections:
            return []
        spans = self._sections.along([(hold.start, hold.segment)])
        return [vss for span in spans for other in span.item.excludes for vss in other.region.vss()]

    def is_clear(self, own: TrainLocation, segment: Segment) -> bool:
        """A quick answer for most of the track ahead: no one else is near."""
        if segment.vss is None or segment in self._sections:
            return False
        for thing in self._occupancy.chart.on(segment.vss):
            if thing is not own:
                return False
        holders = self._reservations.over(segment.vss)
        return len(holders) == (own.train in holders)

    def _users(
        self, own: TrainLocation, sections: list[Vss]
    ) -> Iterator[tuple[TrainLocation | Uto | Train, Region]]:
        for thing in self._occupancy.chart.near(sections):
            # A lost train is no obstacle to itself: its MA has to stay valid for its return.
            itself = isinstance(thing, Uto) and thing.belongs_to(own) and not own.connected
            if thing is not own and not itself:
                yield thing, thing.region
        for train in {t: None for vss in sections for t in self._reservations.over(vss)}:
            theirs = self._occupancy.locations.get(train)
            if train is not own.train and train.authority:
                path = train.authority.path
                same = theirs is not None and theirs.position.path is path
                rear = theirs.rear if theirs and same else path.start
                yield train, _held(path, max(rear, path.start), train.held_to, sections)


def _held(path: Path, start: int, end: int, sections: list[Vss]) -> Region:
    """Of an authority, only what lies on these VSS."""
    run = [(at, s) for at, s in path.between(start, end) if s.vss in sections or s.vss is None]
    return Region.on_run(run, start, end)


def is_in_rear(other: TrainLocation, own: TrainLocation, at: int, segment: Segment) -> bool:
    """Whether only their confidence intervals put another train ahead of this one."""
    position, front = other.position, own.position.front - at
    if (theirs := position.path.start_of(segment, position.front)) is not None:
        return position.front - theirs < front
    theirs = position.path.start_of(segment.opposite, position.front)
    return theirs is not None and segment.length - (position.front - theirs) < front - (
        own.length or 0
    )
