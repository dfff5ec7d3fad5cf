"""The tables of a line file that describe track. Those of the settings are in settings.py."""

from typing import Annotated, Generic, TypeVar

from msgspec import Meta, Struct, field

from rbc.line.model.settings import FlankOptions, Metres, ReleaseSpeed, Seconds
from rbc.line.model.zone_tables import ZONES, BorderTable, RbcAreaTable, Text, Track

T = TypeVar("T")

Offset = Annotated[float, Meta(ge=0, le=20_000_000)]
Speed = Annotated[float, Meta(ge=5, le=600)]  # V_STATIC
Gradient = Annotated[float, Meta(ge=-254, le=254)]  # G_A
Fouling = Annotated[float, Meta(ge=1, le=1000)]
Coordinate = Annotated[float, Meta(ge=-1_000_000, le=1_000_000)]


class Step(Struct, Generic[T]):
    """One step of a speed or gradient profile."""

    start: Offset = field(name="from")
    """Metres from the start of the edge."""
    value: T
    """The speed or gradient from there on."""


class EdgeTable(Struct):
    """A piece of plain track. A line needs at least one."""

    id: Text
    """The name of the edge in places and stretches. It may not hold `@`."""
    length: Annotated[float, Meta(ge=0.01, le=20_000_000)]
    """The length, in metres."""
    speed: Speed | Annotated[list[tuple[Offset, Speed] | Step[Speed]], Meta(min_length=1)]
    """The line speed in km/h, for both directions. It is sent rounded down to a multiple of 5.
    Where it changes, give `[from, value]` pairs or tables, in rising order from 0.
    """
    gradient: (
        Gradient | Annotated[list[tuple[Offset, Gradient] | Step[Gradient]], Meta(min_length=1)]
    ) = 0.0
    """The gradient in per mille, or its steps as for `speed`. It is positive uphill towards the end
    of the edge.
    """
    draw: Annotated[list[tuple[Coordinate, Coordinate]], Meta(min_length=2)] | None = None
    """The `[x, y]` coordinates of the edge in the track diagram, from its start to its end."""


class PointTable(Struct):
    """A point. Trains run between its tip and either leg."""

    id: Text
    """The name by which the interlocking knows the point."""
    tip: str
    """The end of an edge at the tip, such as `"main.end"`."""
    left: str
    """The end of an edge at the left leg, as seen from the tip."""
    right: str
    """The end of an edge at the right leg."""
    fouling: Fouling = 40
    """Metres of each leg within which a vehicle fouls the other leg. Moving block uses this."""
    left_flank: FlankOptions = FlankOptions()
    """The flank protection of the left leg."""
    right_flank: FlankOptions = FlankOptions()
    """The flank protection of the right leg."""


class JoinTable(Struct):
    """Two ends of edges that are joined as plain track."""

    ends: tuple[str, str]
    """The two ends. For a ring, both may be of one edge."""


class DiamondTable(Struct):
    """Two tracks that cross on the level."""

    id: Text
    """The name of the diamond."""
    at: tuple[str, str]
    """A place on each track. Both lie within one VSS, or outside the RBC's area."""
    fouling: Fouling = 40
    """Metres to either side of each place within which a vehicle fouls the other track."""


class BaliseGroupTable(Struct):
    """A balise group, from which trains measure their position."""

    nid_bg: Annotated[int, Meta(ge=0, le=16382)]
    """The number of the group, which is unique within its `nid_c`. 16383 would mean unknown."""
    at: str
    """The place of the group."""
    reversed: bool = False
    """Whether its nominal direction is down."""
    nid_c: Annotated[int, Meta(ge=0, le=1023)] | None = None
    """The country or region. The default is that in `[rbc]`."""
    accuracy: Annotated[int, Meta(ge=0, le=63)] = 1
    """The accuracy of its place, in metres (Q_LOCACC)."""


class Directions(Struct):
    """A timer that differs by direction."""

    up: Seconds | None = None
    """Seconds for the direction towards the end of the edge."""
    down: Seconds | None = None
    """Seconds for the direction towards its start."""


class VssTimers(Struct, frozen=True):
    """The propagation timers of one section."""

    disconnect_propagation: Seconds | Directions | None = None
    """Seconds, in place of the same key in `[timers]`."""
    integrity_loss_propagation: Seconds | Directions | None = None
    """Seconds, in place of the same key in `[timers]`."""


class TtdTimers(VssTimers, frozen=True):
    """The propagation timers of one TTD."""

    ghost_propagation: Seconds | Directions | None = None
    """Seconds, in place of the same key in `[timers]`."""


class TtdTable(Struct):
    """A section of trackside train detection. With no VSS on it, it is one VSS with its own id."""

    id: Text
    """The name by which the interlocking knows the section."""
    track: Track
    """Its stretches, which need not be connected."""
    vss_length: Annotated[float, Meta(ge=1, le=20_000_000)] | None = None
    """Divides the TTD into VSS of so many metres. No `[[vss]]` may then lie on it."""
    timers: TtdTimers = TtdTimers()
    """Its own timers. What it leaves out comes from `[timers]`, for each direction."""


class VssTable(Struct):
    """A virtual sub-section. It lies wholly on one TTD, or on none."""

    id: Text
    """The name of the section."""
    track: Track
    """Its stretches, which need not be connected."""
    timers: VssTimers = VssTimers()
    """Its own timers. What it leaves out comes from its TTD, for each direction."""


class RouteTable(Struct):
    """A route that the interlocking can set. The points that it needs follow from its track."""

    id: Text
    """The name by which the interlocking knows the route."""
    track: Track
    """Directed, continuous track. A bare edge takes the direction that makes the track continuous,
    and up if both do.
    """
    overlap: Metres = 0
    """Metres of plain track beyond its end that an authority takes in while they are free."""
    danger_point: Metres | None = None
    """In place of that in `[authority]`, for an authority that ends with this route."""
    release_speed: ReleaseSpeed | None = None
    """In place of that in `[authority]`, for an authority that ends with this route."""


ELEMENTS: dict[str, type[Struct]] = {
    "edge": EdgeTable,
    "point": PointTable,
    "join": JoinTable,
    "diamond": DiamondTable,
    "balise_group": BaliseGroupTable,
    "ttd": TtdTable,
    "vss": VssTable,
    "route": RouteTable,
    **ZONES,
    "border": BorderTable,
    "rbc_area": RbcAreaTable,
}
