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
    start: Offset = field(name="from")
    value: T


class EdgeTable(Struct):
    id: Text
    length: Annotated[float, Meta(ge=0.01, le=20_000_000)]
    speed: Speed | Annotated[list[tuple[Offset, Speed] | Step[Speed]], Meta(min_length=1)]
    gradient: (
        Gradient | Annotated[list[tuple[Offset, Gradient] | Step[Gradient]], Meta(min_length=1)]
    ) = 0.0
    draw: Annotated[list[tuple[Coordinate, Coordinate]], Meta(min_length=2)] | None = None


class PointTable(Struct):
    id: Text
    tip: str
    left: str
    right: str
    fouling: Fouling = 40
    left_flank: FlankOptions = FlankOptions()
    right_flank: FlankOptions = FlankOptions()


class JoinTable(Struct):
    ends: tuple[str, str]


class DiamondTable(Struct):
    id: Text
    at: tuple[str, str]
    fouling: Fouling = 40


class BaliseGroupTable(Struct):
    nid_bg: Annotated[int, Meta(ge=0, le=16382)]  # 16383 means unknown
    at: str
    reversed: bool = False
    nid_c: Annotated[int, Meta(ge=0, le=1023)] | None = None
    accuracy: Annotated[int, Meta(ge=0, le=63)] = 1  # Q_LOCACC


class Directions(Struct):
    up: Seconds | None = None
    down: Seconds | None = None


class VssTimers(Struct, frozen=True):
    disconnect_propagation: Seconds | Directions | None = None
    integrity_loss_propagation: Seconds | Directions | None = None


class TtdTimers(VssTimers, frozen=True):
    ghost_propagation: Seconds | Directions | None = None


class TtdTable(Struct):
    id: Text
    track: Track
    vss_length: Annotated[float, Meta(ge=1, le=20_000_000)] | None = None
    timers: TtdTimers = TtdTimers()


class VssTable(Struct):
    id: Text
    track: Track
    timers: VssTimers = VssTimers()


class RouteTable(Struct):
    id: Text
    track: Track
    overlap: Metres = 0
    danger_point: Metres | None = None
    release_speed: ReleaseSpeed | None = None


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
