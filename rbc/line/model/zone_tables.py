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
    """The name of the zone."""
    track: Track
    """The stretches of the zone. They need not be connected, and hold in both directions."""


class LevelCrossing(ZoneTable, frozen=True):
    """A level crossing. Its track is where the road crosses, and must lie on VSS."""

    closing_time: Annotated[float, Meta(ge=0, le=600)] = 30
    """Seconds from the request to close until the crossing is protected."""
    marker: Metres = 50
    """Metres in rear of the crossing at which an authority ends while it is not protected. It ends
    nearer if a route or section ends nearer to the road.
    """
    speed: Moving = 20
    """The speed over the crossing while it is not protected, in km/h (V_LX)."""
    stop: bool = False
    """Whether a train must stop before it passes the unprotected crossing (Q_STOPLX)."""


class ShuntingArea(ZoneTable, frozen=True):
    """An area in which trains may shunt. It may hold up to 15 balise groups."""

    permanent: bool = False
    """Whether it is always active. Only then may it lie outside the VSS, as a yard does."""
    entry: Literal["request", "order"] = "request"
    """With `"request"` the driver asks for Shunting. With `"order"` a train that stands inside is
    also sent a Shunting profile.
    """
    approach: Metres = 0
    """A train that faces the area from within so many metres is granted Shunting too."""


class WorkingArea(ZoneTable, frozen=True):
    """Track that is closed to trains while the area is active. It must lie on VSS."""


class RadioHole(ZoneTable, frozen=True):
    """Track without radio coverage."""

    permanent: bool = True
    """Whether it is always active. If not, the dispatcher activates it."""
    timer: Period | None = None
    """Seconds that a train may take to pass through. The default is the time at 80 % of the lowest
    speed (ENG-RadioHole-2).
    """


class ReversingArea(ZoneTable, frozen=True):
    """Where a front end may be when its train begins to reverse.

    Unlike that of other zones, its track is directed and continuous. The area, its `distance` and
    its `margin` must lie on VSS, with no level crossing. The last two must not lead over points.
    """

    distance: Annotated[float, Meta(ge=1, le=32_000)]
    """Metres that the front end may run back, from the end of the area (D_REVERSE)."""
    speed: Moving = 30
    """The speed limit while reversing, in km/h (V_REVERSE)."""
    margin: Metres = 400
    """Metres that are kept clear behind that distance, for the longest train and its braking
    distance (ENG-Rev-1).
    """


class NonStoppingArea(ZoneTable, frozen=True):
    """Track on which the driver is told not to stop. It does not move an end of authority."""


class EoaExclusion(ZoneTable, frozen=True):
    """No authority ends with any part of its train on this track (ENG-Generic-2)."""


class Platform(ZoneTable, frozen=True):
    """A halt on the open line. An authority ends at its far end until the train has stood there."""


class CouplingArea(ZoneTable, frozen=True):
    """Whole VSS for joining trains. If a line has any such area, a train is let onto a VSS with
    another train only there.
    """


class Berth(ZoneTable, frozen=True):
    """Whole VSS on which the operating rules allow only one train."""


class ManoeuvreArea(ZoneTable, frozen=True):
    """Whole VSS within which Supervised Manoeuvre is authorised.

    It needs system version 2.3 or 3.0, the VSS method, an interlocking's routes, and a T_NVCONTACT
    that stops a train. It may share no VSS with another manoeuvre area or a radio hole. Nor may it
    share one with a braking distance or a route suitability, as message 4 cannot carry those.
    """

    speed: Moving = 30
    """The speed limit over track that is proven clear, in km/h (V_SM)."""
    sweeping_speed: Moving = 10
    """The speed limit over other track, in km/h. It may not be above `speed`."""
    shortest_vehicle: Annotated[float, Meta(gt=0, le=100)] = 10
    """Metres of the shortest vehicle that may be in the area. A shorter gap, in front of a consist
    or in a sum of lengths, is taken to hold no vehicle.
    """


class BrakingDistance(ZoneTable, frozen=True):
    """Track on which a train must be able to stop within a given distance."""

    distance: Annotated[float, Meta(ge=10, le=32_000)]
    """The permitted braking distance, in metres (D_PBD)."""
    brake: Literal["emergency", "service"] = "emergency"
    """The brake with which the train must achieve it (Q_PBDSR)."""


class RouteSuitability(ZoneTable, frozen=True):
    """Track that only some trains may use.

    It needs at least one of `loading_gauges`, `axle_load` and `voltage`. Two such zones may not
    overlap.
    """

    loading_gauges: Gauges | None = None
    """The loading gauges that fit."""
    axle_load: AxleLoad | None = None
    """The highest category of axle load."""
    voltage: Voltage | None = None
    """The traction supply, or `"none"` for track without one."""
    nid_ctraction: TractionId = 0
    """The country's variant of that voltage."""


class BorderTable(Struct, frozen=True):
    """A place where trains enter or leave the level that the RBC supervises."""

    id: Text
    """The name by which the interlocking knows the border."""
    at: str
    """A place on plain track, with a VSS on one side and none on the other. Two borders may not
    share a place.
    """
    level: Literal["0", "ntc", "1"] = "ntc"
    """The level beyond the border."""
    nid_ntc: Annotated[int, Meta(ge=0, le=255)] = 0
    """The national system beyond the border."""
    inside: Literal["2", "3"] = "3"
    """The level that a train is ordered to as it enters."""
    speed: Moving = 40
    """The speed at which a train may leave, in km/h (V_EMA)."""
    approach: Metres = 1000
    """A train that comes from outside gets its authority within so many metres. Keep this to the
    last block section, where no other train can be ahead.
    """
    acknowledgement: Metres = 200
    """Metres in rear of the border within which the driver acknowledges the new level
    (L_ACKLEVELTR).
    """


class RbcAreaTable(Struct, frozen=True):
    """The part of the line that one of several RBCs runs.

    Every VSS is then in exactly one area. Two areas must meet on plain track, with a TTD on each
    side. No TTD, route, `fouling` distance or zone may reach across their border, except a braking
    distance or a route suitability.
    """

    id: Text
    """The name that `rbc serve --area` takes."""
    nid_rbc: Annotated[int, Meta(ge=0, le=16382)]
    """The number of the area's RBC, in place of that in `[rbc]`."""
    track: Track
    """The stretches of the area, which cover whole VSS."""
    nid_c: Annotated[int, Meta(ge=0, le=1023)] | None = None
    """The country or region of the area's RBC. The default is that in `[rbc]`."""
    nid_radio: Annotated[str, Meta(max_length=16)] = ""
    """Up to 16 digits that an on-board dials. Without them, it is ordered to use its stored short
    number.
    """
    system_version: SystemVersion | None = None
    """The system version of the area's RBC. The default is that in `[rbc]`."""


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
