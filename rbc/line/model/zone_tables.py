"""The tables of a line file that mark track for a procedure."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from rbc.line.model.settings import (
    AxleLoad,
    Gauges,
    Metres,
    Period,
    SystemVersion,
    TractionId,
    Voltage,
)

Text = Annotated[str, Meta(min_length=1)]
Track = Annotated[list[str], Meta(min_length=1)]
Moving = Annotated[int, Meta(ge=5, le=600, multiple_of=5)]


class ZoneTable(Struct, frozen=True):
    id: Text
    track: Track


class LevelCrossing(ZoneTable, frozen=True):
    closing_time: Annotated[float, Meta(ge=0, le=600)] = 30
    marker: Metres = 50
    speed: Moving = 20  # V_LX
    stop: bool = False  # Q_STOPLX


class ShuntingArea(ZoneTable, frozen=True):
    permanent: bool = False
    entry: Literal["request", "order"] = "request"
    approach: Metres = 0


class WorkingArea(ZoneTable, frozen=True):
    pass


class RadioHole(ZoneTable, frozen=True):
    permanent: bool = True
    timer: Period | None = None  # ENG-RadioHole-2


class ReversingArea(ZoneTable, frozen=True):
    distance: Annotated[float, Meta(ge=1, le=32_000)]  # D_REVERSE
    speed: Moving = 30  # V_REVERSE
    margin: Metres = 400  # ENG-Rev-1


class NonStoppingArea(ZoneTable, frozen=True):
    pass


class EoaExclusion(ZoneTable, frozen=True):
    pass


class Platform(ZoneTable, frozen=True):
    pass


class CouplingArea(ZoneTable, frozen=True):
    pass


class Berth(ZoneTable, frozen=True):
    pass


class ManoeuvreArea(ZoneTable, frozen=True):
    speed: Moving = 30  # V_SM
    sweeping_speed: Moving = 10  # V_SM, where the track is not proven clear
    shortest_vehicle: Annotated[float, Meta(gt=0, le=100)] = 10


class BrakingDistance(ZoneTable, frozen=True):
    distance: Annotated[float, Meta(ge=10, le=32_000)]  # D_PBD
    brake: Literal["emergency", "service"] = "emergency"  # Q_PBDSR


class RouteSuitability(ZoneTable, frozen=True):
    loading_gauges: Gauges | None = None
    axle_load: AxleLoad | None = None
    voltage: Voltage | None = None
    nid_ctraction: TractionId = 0


class BorderTable(Struct, frozen=True):
    id: Text
    at: str
    level: Literal["0", "ntc", "1"] = "ntc"
    nid_ntc: Annotated[int, Meta(ge=0, le=255)] = 0
    inside: Literal["2", "3"] = "3"
    speed: Moving = 40  # V_EMA
    approach: Metres = 1000
    acknowledgement: Metres = 200  # L_ACKLEVELTR


class RbcAreaTable(Struct, frozen=True):
    id: Text
    nid_rbc: Annotated[int, Meta(ge=0, le=16382)]
    track: Track
    nid_c: Annotated[int, Meta(ge=0, le=1023)] | None = None
    nid_radio: Annotated[str, Meta(max_length=16)] = ""
    system_version: SystemVersion | None = None


ZONES: dict[str, type[ZoneTable]] = {
    "level_crossing": LevelCrossing,
    "shunting_area": ShuntingArea,
    "working_area": WorkingArea,
    "radio_hole": RadioHole,
    "reversing_area": ReversingArea,
    "non_stopping_area": NonStoppingArea,
    "eoa_exclusion": EoaExclusion,
    "platform": Platform,
    "coupling_area": CouplingArea,
    "berth": Berth,
    "manoeuvre_area": ManoeuvreArea,
    "braking_distance": BrakingDistance,
    "route_suitability": RouteSuitability,
}
