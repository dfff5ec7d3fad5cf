"""Movement permissions, and where each lies."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from rbc.authority.reservations import Hold
from rbc.line.model.allocation import AllocationSection
from rbc.line.model.graph import Piece, Point, Segment, Vss
from rbc.line.model.region import Region
from rbc.occupancy.moving_block.objects import TrainLocation

Steps = list[tuple[int, int]]  # each a place, and the km/h from there on
_CREEP = 1000  # centimetres that a train may have left, and still count as held at a standstill


class RiskPath(NamedTuple):
    origin: AllocationSection
    guards: tuple[int, int]  # where the permission passes the section that it protects
    region: Region
    end: str  # DPS, TO, UTO, MP, RB, RP, TE or DIST, as in REQ-SC_RP_TERM
    point: Point | None  # that ends it
    fault: str | None  # why that is not enough
    watched: list[Hashable]  # what it ends at or passes, and may change


@dataclass(slots=True, eq=False)
class Permission:
    """A movement permission, on the train's path. It begins at the rear end (REQ-0071)."""

    location: TrainLocation
    holds: list[Hold]
    end: int  # of its extent
    buffer_end: int
    on_sight: list[tuple[int, int]] = field(default_factory=list)
    speeds: Steps = field(default_factory=list)
    spared: list[Point] = field(default_factory=list)  # not to be used for flank protection
    risk_paths: list[RiskPath] = field(default_factory=list)
    asked_to: int | None = None  # the end of the risk buffer of a shortening that is pending

    def pieces(self, start: int, end: int) -> list[Piece]:
        return [
            Piece(hold.segment, max(start - hold.start, 0), min(end, hold.end) - hold.start)
            for hold in self.holds
            if max(hold.start, start) < min(hold.end, end)
        ]

    def run(self, start: int, end: int) -> Iterator[tuple[int, Segment]]:
        return ((h.start, h.segment) for h in self.holds if h.start < end and h.end > start)

    @property
    def extent(self) -> Region:
        return Region(self.pieces(self.location.rear, self.end))

    @property
    def ahead(self) -> Region:
        """Its extent in advance of the min safe front end."""
        return Region(self.pieces(self.location.position.min_front, self.end))

    @property
    def under_full_supervision(self) -> Region:
        region = self.ahead
        for start, end in self.on_sight:
            region.remove(self.pieces(start, end))
        return region

    @property
    def buffer(self) -> Region:
        return Region(self.pieces(self.end, self.buffer_end))

    @property
    def overrun(self) -> Region:
        """Its risk buffer, and what the train may still run onto after a shortening."""
        train = self.location.train
        held = train.held_to if train.authority else self.end
        asked = self.end if self.asked_to is None else self.asked_to
        return Region(self.pieces(self.end, max(self.buffer_end, held, asked)))

    @property
    def ends_on_sight(self) -> bool:
        return any(start < self.end <= end for start, end in self.on_sight)

    @property
    def is_at_a_standstill(self) -> bool:
        """Whether the train stands, and its supervision keeps it there."""
        location, report = self.location, self.location.train.report
        stands = location.connected and report is not None and report.speed == 0
        return stands and self.end <= location.position.max_front + _CREEP

    def shorten(self, end: int, buffer_end: int) -> None:
        """Shortens the permission, and never lengthens it.

        The holds stay, for what the train may yet overrun.
        """
        self.end, self.asked_to = min(self.end, end), None
        self.buffer_end = max(min(self.buffer_end, buffer_end), self.end)
        self.on_sight = [(a, min(b, self.end)) for a, b in self.on_sight if a < self.end]

    def needed_risk_paths(self) -> list[RiskPath]:
        """Gives the risk paths of the sections that the train has yet to clear (REQ-0075)."""
        rear = self.location.rear
        return [
            path for path in self.risk_paths if rear < path.guards[1] and path.guards[0] < self.end
        ]

    def limit(self, margin: int) -> int:
        """The danger point (REQ-0051)."""
        return max(self.end, self.buffer_end - margin)

    def speed_within(self, start: int, end: int) -> int:
        """Gives the highest permitted speed between two places."""
        ends = [at for at, _ in self.speeds[1:]] + [max(end, self.buffer_end)]
        steps = zip(self.speeds, ends, strict=True)
        return max((kmh for (at, kmh), until in steps if at < end and start < until), default=0)


class Register:
    def __init__(self) -> None:
        self.of: dict[TrainLocation, Permission] = {}
        self._on: dict[Vss, dict[Permission, None]] = {}
        self._indexed: dict[Permission, list[Vss]] = {}

    def put(self, permission: Permission) -> None:
        """Adds a permission, or indexes it again when its track or its risk paths have changed."""
        self.drop(permission.location)
        self.of[permission.location] = permission
        sections = [hold.segment.vss for hold in permission.holds if hold.segment.vss]
        sections += (vss for path in permission.risk_paths for vss in path.region.vss())
        sections += (
            vss for path in permission.risk_paths for vss in path.watched if isinstance(vss, Vss)
        )
        self._indexed[permission] = list(dict.fromkeys(sections))
        for vss in self._indexed[permission]:
            self._on.setdefault(vss, {})[permission] = None

    def drop(self, location: TrainLocation) -> None:
        if permission := self.of.pop(location, None):
            for vss in self._indexed.pop(permission):
                del self._on[vss][permission]

    def near(self, sections: Iterable[Vss], but: TrainLocation | None = None) -> list[Permission]:
        found = dict.fromkeys(each for vss in sections for each in self._on.get(vss, ()))
        return [permission for permission in found if permission.location is not but]
