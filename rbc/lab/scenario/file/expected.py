"""The tables in which a scenario file says what it expects."""

from typing import Annotated, Any, Literal

from msgspec import Struct

from rbc.lab.scenario.file.units import Kmh, Metres, SystemVersion, TrainId
from rbc.line.input.validation import spelt
from rbc.sim.physics.stock import Level


def _place_or_none(text: str) -> str:
    return "none" if text.casefold() == "none" else text


def _timer(text: str) -> str:
    kind, *section = text.split(maxsplit=1) or [""]
    return " ".join([kind.casefold(), *section])


VssState = Literal["free", "occupied", "ambiguous", "unknown"]
ModeName = Literal["SB", "SR", "FS", "OS", "TR", "PT", "SH", "SL", "NL", "RV", "UN", "SN", "SM"]
Phase = Literal["pre_announced", "route_given", "announced", "taken_over", "none"]


class _Table(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True, kw_only=True):
    pass


class TrainExpectation(_Table, frozen=True):
    id: TrainId
    # What is physically so, and what the on-board holds.
    passed: str | None = None  # a place that its front end has reached
    cleared: str | None = None  # a place that its rear end has passed
    standing: bool | None = None
    front: str | None = None  # where its front end is
    highest_speed: Kmh | None = None  # during the step
    speed_at_most: Kmh | None = None
    speed_at_least: Kmh | None = None
    mode: ModeName | None = None
    end_of_authority: Annotated[str, spelt(_place_or_none)] | None = None
    on_sight: list[str] | None = None  # places ahead of it that its MA has as On Sight
    full_supervision: list[str] | None = None  # and that it has not
    report_period: float | None = None
    report_locations: int | None = None  # how many of packet 58 it has yet to pass
    received: list[int] = []  # NID_MESSAGE, in this order, during the step
    not_received: list[int] = []
    packets: list[int] = []  # NID_PACKET, during the step
    not_packets: list[int] = []
    level: Level | None = None
    session: bool | None = None
    text: str | None = None  # part of one that was shown during the step
    buffered: int | None = None  # messages that wait for a level transition
    supervised_location: Annotated[str, spelt(_place_or_none)] | None = None
    overlap: bool | None = None
    release_speed: Kmh | Literal["onboard"] | None = None
    end_speed: Kmh | None = None
    permitted_speed: Kmh | None = None
    tsr: dict[str, Kmh | Literal["none"]] = {}  # by place
    braking_speed: dict[str, Kmh | Literal["none"]] = {}
    conditions: dict[str, Literal["radio_hole", "non_stopping", "none"]] = {}
    crossings: dict[str, Literal["protected", "unprotected", "none"]] = {}
    unsuitable: bool | None = None
    may_reverse: bool | None = None
    track_ahead_request: bool | None = None
    shunting_groups: list[int] | None = None  # NID_BG
    supervised_by: Annotated[str, spelt(_place_or_none)] | None = None  # an RBC area
    sessions: list[str] | None = None  # all the areas whose RBC it is in session with
    rbc_contact: str | None = None
    system_version: SystemVersion | Literal["none"] | None = None  # with the supervising RBC
    manoeuvre_speed: Kmh | Literal["none"] | None = None  # V_SM
    # What the RBC makes of it.
    handover: dict[str, Phase] | None = None  # by area
    integer: bool | None = None
    located_on: list[str] | None = None
    known: bool | None = None  # the RBC has a record of it
    assigned: Annotated[str, spelt(_place_or_none)] | None = None
    data_refused: bool | None = None
    findings: list[str] | None = None  # the codes of all that it holds against the train
    # In moving block. Each is a place, a stretch in which it lies, or "none".
    rear_end: Annotated[str, spelt(_place_or_none)] | None = None  # of its train location
    permission_end: Annotated[str, spelt(_place_or_none)] | None = None
    risk_buffer_end: Annotated[str, spelt(_place_or_none)] | None = None
    protected_by: list[str] | None = None  # all the points that protect its flank


class UnresolvedExpectation(_Table, frozen=True):
    """Some unresolved object is like this."""

    covers: list[str] = []
    within: list[str] = []
    length: Metres | Literal["none"] | None = None  # the recorded train length
    train: TrainId | None = None  # that has left it
    sweepable: bool | None = None


class Expectation(_Table, frozen=True):
    vss: str | dict[str, VssState] | None = None  # as text, an initial for each VSS of `show`
    sides: dict[str, Literal["L", "R", "LR", "none"]] = {}  # in doubt, by VSS (D15.1 Table 5)
    rules: dict[str, str] = {}  # by VSS, all that were applied during the step: "#3A #10A"
    ttd: dict[str, Literal["free", "occupied"]] = {}
    reserved: dict[str, bool] = {}
    # All that run: "disconnect VSS22", "ghost TTD10".
    timers: list[Annotated[str, spelt(_timer)]] | None = None
    trains: list[TrainExpectation] = []
    areas: dict[str, Literal["active", "inactive", "handed_back"]] = {}
    tsrs: list[str] | None = None  # all that are in force
    points: dict[str, Literal["left", "right", "unknown"]] = {}
    unresolved: list[UnresolvedExpectation] = []
    resolved: list[str] = []  # track on which there is no unresolved object
    linked: dict[str, list[str]] = {}  # by RBC area, all the neighbours that it has a link to
    # At the interlocking.
    routes: dict[str, Literal["set", "call_on", "unset"]] = {}
    crossings: dict[str, Literal["open", "protected", "degraded", "failed"]] = {}
    crossing_requests: dict[str, Literal["close", "open"]] = {}
    entry: dict[str, bool] = {}
    ttds_to_clear: list[str] | None = None
    lines: list[dict[str, Any]] = []  # from the RBC, in this order, during the step
    not_lines: list[dict[str, Any]] = []
    finished: bool | None = None  # every timetable and journey
