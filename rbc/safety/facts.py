"""What the gate is told. None of it comes from the planner or the issuer."""

from collections.abc import Collection, Iterable
from typing import NamedTuple, Protocol

from protocol.etcs import Version
from rbc.line.model.graph import Leg, Piece, Place, Point, Segment, Ttd, Vss, Zone
from rbc.line.model.path import Path
from rbc.line.model.zone_tables import ShuntingArea


class Whereabouts(NamedTuple):
    """A train's last plausible place. Of its path, only what lies up to `front` is relied on."""

    path: Path
    start: int  # its front end is not in rear of this
    front: int
    max_front: int
    # The latest that it has reported, by NID_LRBG: where, and whether it faces their nominal way.
    groups: dict[int, tuple[int, bool]]


class Start(NamedTuple):
    """A train's front end is `beyond` a place, by any leg of the points in between."""

    place: Place
    sign: int  # the way that it faces there
    beyond: int = 0


class Allowed(NamedTuple):
    """Track that Plan Execution or a neighbour has given to one train."""

    segments: Collection[Segment]
    limit: int


class Facts(Protocol):
    def version(self, engine: int) -> Version: ...

    def is_own_link(self, engine: int, link: int) -> bool: ...

    def is_stopped(self, engine: int) -> bool:
        """Whether the dispatcher has stopped the train."""

    def whereabouts(self, engine: int) -> Whereabouts | None:
        """Gives a train's last plausible place, even if the train has been lost since."""

    def start(self, engine: int) -> Start | None:
        """Gives where a train's front end is, as it reports or as the dispatcher says."""

    def in_doubt(self) -> Iterable[Vss]:
        """Gives the VSS on which a vehicle may be that is not located."""

    def has_route(self, segment: Segment) -> bool:
        """Whether a route is set over a segment, in its direction."""

    def may_leave_by(self, segment: Segment) -> bool:
        """Whether the signal is at proceed at which this segment leaves the area."""

    def permission(self, engine: int) -> Allowed | None: ...

    def offer(self, engine: int) -> Allowed | None: ...

    def lies(self, point: Point) -> Leg | None: ...

    def is_free(self, ttd: Ttd) -> bool: ...

    def has_fallen_free(self, ttd: Ttd, since: float) -> bool: ...

    def is_proven_clear(self, engine: int, piece: Piece) -> bool:
        """Whether the occupancy has proven a piece of track clear ahead of this train."""

    def shunting_areas(self) -> Iterable[Zone[ShuntingArea]]:
        """Gives the shunting areas that are active."""
