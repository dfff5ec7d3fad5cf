"""The railway as a graph. Distances are whole centimetres.

Every edge is cut wherever a section or a route begins or ends. Each piece gives two directed
*segments*, one for each way over it, so a segment lies in at most one VSS and wholly on or off
any route. Everything that follows track walks from segment to segment.

The objects refer to each other and compare by identity. The loader wires them; nothing changes
them afterwards.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from rbc.line.model.settings import FlankOptions, Identity, ReleaseSpeed, Settings
from rbc.line.model.zone_tables import BorderTable, ZoneTable

Leg = Literal["left", "right"]
Z = TypeVar("Z", bound=ZoneTable)

UP = 1  # towards an edge's end
DOWN = -1  # towards its start
CM_PER_SECOND = 100 / 3.6  # of one km/h
_START = attrgetter("start")


def centimetres(metres: float) -> int:
    return round(metres * 100)


def format_metres(cm: int) -> str:
    if cm % 100 == 0:
        return str(cm // 100)
    return f"{cm / 100:.2f}".rstrip("0").rstrip(".")


class ByDirection(NamedTuple):
    """A timer's value, in seconds, for spreading up and down the edges of its section."""

    up: float
    down: float


@dataclass(slots=True, eq=False, repr=False)
class _Named:
    id: str

    def __repr__(self) -> str:
        return self.id


@dataclass(slots=True, eq=False, repr=False)
class Edge(_Named):
    length: int
    segments: tuple["Segment", ...] = ()  # those that run up, in order
    draw: tuple[tuple[float, float], ...] = ()  # its own coordinates in a track diagram

    def segment_at(self, offset: int, sign: int) -> "Segment":
        """The segment at an offset that runs UP or DOWN. At a cut, the one that begins there."""
        if sign == UP:
            return self.segments[bisect_right(self.segments, offset, 1, key=_START) - 1]
        return self.segments[bisect_left(self.segments, offset, 1, key=_START) - 1].opposite


class Place(NamedTuple):
    edge: Edge
    offset: int

    def __str__(self) -> str:
        return f"{self.edge.id}@{format_metres(self.offset)}"


@dataclass(slots=True, eq=False, repr=False)
class Point(_Named):
    routes: tuple["Route", ...] = ()  # those that pass over it
    fouling: float = 40  # metres along each leg
    flank: dict[Leg, FlankOptions] = field(default_factory=dict)


@dataclass(slots=True, eq=False, repr=False)
class Diamond(_Named):
    places: tuple[Place, Place]  # where each track crosses the other
    fouling: float  # metres to either side of each


class Exit(NamedTuple):
    """A way on from the end of a segment, either plain or over one leg of a point."""

    to: "Segment"
    point: Point | None = None
    leg: Leg | None = None


@dataclass(slots=True, eq=False)
class BaliseGroup:
    nid_c: int
    nid_bg: int
    place: Place
    nominal: int  # UP or DOWN
    accuracy: int  # Q_LOCACC, in metres

    @property
    def nid_lrbg(self) -> int:
        return self.nid_c * 16384 + self.nid_bg


@dataclass(slots=True, eq=False, repr=False)
class Ttd(_Named):
    ghost_propagation: ByDirection
    vss: tuple["Vss", ...] = ()


@dataclass(slots=True, eq=False, repr=False)
class Vss(_Named):
    ttd: Ttd | None
    disconnect_propagation: ByDirection
    integrity_loss_propagation: ByDirection
    segments: tuple["Segment", ...] = ()  # those that run up

    def neighbours(self) -> list["Vss | None"]:
        """The VSS that border on it, with None for track outside the area."""
        ways = (way for s in self.segments for way in (*s.exits, *s.opposite.exits))
        return list(dict.fromkeys(way.to.vss for way in ways if way.to.vss is not self))


@dataclass(slots=True, eq=False, repr=False)
class Route(_Named):
    segments: tuple["Segment", ...] = ()  # in running order
    points: tuple[tuple[Point, Leg], ...] = ()
    # These apply to an authority that ends with this route. None leaves it to [authority].
    overlap: int = 0
    danger_point: int | None = None
    release_speed: ReleaseSpeed | None = None


@dataclass(slots=True, eq=False, repr=False)
class Segment:
    """A directed piece of an edge, from offset `start` to offset `end`.

    `speeds`, `gradients` and `balise_groups` are sorted by their distance from the segment's
    beginning. The two profiles have an entry at 0, and a gradient is positive uphill in this
    direction. A balise group at a cut belongs to the segment that `Edge.segment_at` names.
    """

    edge: Edge
    start: int
    end: int
    vss: Vss | None  # None outside the area of the RBC
    speeds: tuple[tuple[int, int], ...]  # km/h
    gradients: tuple[tuple[int, float], ...]  # per mille
    balise_groups: tuple[tuple[int, BaliseGroup], ...] = ()
    exits: tuple[Exit, ...] = ()  # none at an end of the line, two at a facing point
    routes: tuple[Route, ...] = ()  # those that run over it in this direction
    opposite: "Segment" = field(init=False)
    length: int = field(init=False)
    sign: int = field(init=False)
    ttd: Ttd | None = field(init=False)

    def __post_init__(self) -> None:
        self.length = abs(self.end - self.start)
        self.sign = UP if self.end > self.start else DOWN
        self.ttd = self.vss.ttd if self.vss else None

    def __repr__(self) -> str:
        return f"{self.edge.id}@{format_metres(self.start)}..{format_metres(self.end)}"

    def place(self, distance: int) -> Place:
        return Place(self.edge, self.start + self.sign * distance)

    def distance_to(self, place: Place) -> int | None:
        """How far from its beginning a place lies, or None if it is not on this segment."""
        distance = (place.offset - self.start) * self.sign
        return distance if place.edge is self.edge and 0 <= distance <= self.length else None


class Piece(NamedTuple):
    """Part of a segment, as distances from its beginning."""

    segment: Segment
    start: int
    end: int

    def reversed(self) -> "Piece":
        length = self.segment.length
        return Piece(self.segment.opposite, length - self.end, length - self.start)


@dataclass(slots=True, eq=False, repr=False)
class Zone(_Named, Generic[Z]):
    """Track that is marked for a procedure. `table` has its settings, in the file's units."""

    table: Z
    pieces: tuple[Piece, ...]  # in the order and direction of its track
    vss: tuple[Vss, ...]  # those that it touches

    def balise_groups(self) -> list[BaliseGroup]:
        pieces = (each for piece in self.pieces for each in (piece, piece.reversed()))
        found = (g for s, start, end in pieces for at, g in s.balise_groups if start <= at <= end)
        return list(dict.fromkeys(found))


@dataclass(slots=True, eq=False, repr=False)
class Border(_Named):
    """Where the area ends, and another level begins."""

    table: BorderTable
    inward: Segment  # the first one in the area, as a train that enters runs


@dataclass(slots=True, eq=False, repr=False)
class RbcArea(_Named):
    """The track of one RBC, on a line that has several."""

    identity: Identity
    nid_radio: int
    segments: tuple[Segment, ...]  # those that run up
    fingerprint: str  # a digest of all that another RBC relies on
    neighbours: tuple["RbcArea", ...] = ()
    share: tuple[int, int] = (0, 1)  # it uses the n-th of so many parts of NID_TSR and NID_LX


@dataclass(slots=True, eq=False, frozen=True)
class Line:
    """A whole line, or what one of its RBCs sees of it. The tables keep the order of its file."""

    name: str
    settings: Settings
    edges: dict[str, Edge]
    points: dict[str, Point]
    balise_groups: dict[int, BaliseGroup]  # by NID_LRBG
    ttds: dict[str, Ttd]
    vss: dict[str, Vss]
    routes: dict[str, Route]
    max_speed: int  # km/h, the highest anywhere
    diamonds: dict[str, Diamond] = field(default_factory=dict)
    zones: dict[type[ZoneTable], dict[str, Zone[Any]]] = field(default_factory=dict)
    borders: dict[str, Border] = field(default_factory=dict)
    areas: dict[str, RbcArea] = field(default_factory=dict)
    area: RbcArea | None = None  # set if this is one area's view of the line
    foreign: dict[Segment, RbcArea] = field(default_factory=dict)  # the track of the others
    undetected: frozenset[Segment] = frozenset()  # the foreign track that has no TTD
    text: str | None = None  # of its file, if it has one

    def own_numbers(self, numbers: range) -> range:
        """Returns this area's share of the numbers.

        On board, a TSR or a crossing replaces any other with the same number, so neighbours must
        not share one.
        """
        index, parts = self.area.share if self.area else (0, 1)
        size = len(numbers) // parts
        return numbers[index * size : (index + 1) * size]

    def zones_of(self, kind: type[Z]) -> dict[str, Zone[Z]]:
        return self.zones.get(kind, {})
