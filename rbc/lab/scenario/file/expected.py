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
    """What must be so of one train.

    The keys from `handover` on are checked at the RBC, and the others on the track or on board.
    Speeds are in km/h, and match to within 1 km/h.
    """

    id: TrainId
    """The id of the train."""
    passed: str | None = None
    """A place that its front end has reached."""
    cleared: str | None = None
    """A place that its rear end has passed."""
    standing: bool | None = None
    """Whether it stands still."""
    front: str | None = None
    """The place of its front end, to within 3 m."""
    highest_speed: Kmh | None = None
    """Its highest speed during the step."""
    speed_at_most: Kmh | None = None
    """A speed that it has not exceeded during the step."""
    speed_at_least: Kmh | None = None
    """A speed that it has not fallen below during the step."""
    mode: ModeName | None = None
    """The mode of its on-board."""
    end_of_authority: Annotated[str, spelt(_place_or_none)] | None = None
    """A place, to within 2 m, or a stretch in which the end lies, or `"none"`."""
    on_sight: list[str] | None = None
    """Places ahead that its authority covers in On Sight."""
    full_supervision: list[str] | None = None
    """Places ahead that its authority covers in Full Supervision."""
    report_period: float | None = None
    """Seconds between its reports, from packet 58."""
    report_locations: int | None = None
    """How many locations of packet 58 it has yet to pass."""
    received: list[int] = []
    """The NID_MESSAGE of messages that came during the step in this order, among others."""
    not_received: list[int] = []
    """The NID_MESSAGE of messages that did not come during the step."""
    packets: list[int] = []
    """The NID_PACKET of packets that came during the step."""
    not_packets: list[int] = []
    """The NID_PACKET of packets that did not come during the step."""
    level: Level | None = None
    """The level of its on-board."""
    session: bool | None = None
    """Whether it has a session."""
    text: str | None = None
    """Part of a text that was shown to the driver during the step."""
    buffered: int | None = None
    """How many messages wait for a level transition."""
    supervised_location: Annotated[str, spelt(_place_or_none)] | None = None
    """The place of its supervised location, or `"none"`."""
    overlap: bool | None = None
    """Whether its authority has an overlap."""
    release_speed: Kmh | Literal["onboard"] | None = None
    """The release speed of its authority."""
    end_speed: Kmh | None = None
    """The speed at its limit of authority, or 0."""
    permitted_speed: Kmh | None = None
    """The speed that the on-board allows now."""
    tsr: dict[str, Kmh | Literal["none"]] = {}
    """By place, the temporary speed restriction that it holds (packet 65)."""
    braking_speed: dict[str, Kmh | Literal["none"]] = {}
    """By place, the speed that a permitted braking distance gives (packet 52)."""
    conditions: dict[str, Literal["radio_hole", "non_stopping", "none"]] = {}
    """By place, the track condition that it holds."""
    crossings: dict[str, Literal["protected", "unprotected", "none"]] = {}
    """By level crossing, what it has been told."""
    unsuitable: bool | None = None
    """Whether route suitability data stop it (packet 70)."""
    may_reverse: bool | None = None
    """Whether Reversing is offered to the driver."""
    track_ahead_request: bool | None = None
    """Whether the driver is asked if the track ahead is free (message 34)."""
    shunting_groups: list[int] | None = None
    """The NID_BG of each balise group that it may pass in Shunting (packet 49)."""
    supervised_by: Annotated[str, spelt(_place_or_none)] | None = None
    """The area of its supervising RBC, or `"none"` while it has no session with that RBC."""
    sessions: list[str] | None = None
    """All the areas with whose RBC it has a session."""
    rbc_contact: str | None = None
    """The area whose RBC it would call."""
    system_version: SystemVersion | Literal["none"] | None = None
    """The version of its session with the supervising RBC."""
    manoeuvre_speed: Kmh | Literal["none"] | None = None
    """Its V_SM, or `"none"` outside Supervised Manoeuvre."""
    handover: dict[str, Phase] | None = None
    """By area, the phase of its handover at that RBC."""
    integer: bool | None = None
    """Whether the RBC treats it as integer."""
    located_on: list[str] | None = None
    """The VSS on which the RBC locates it, from the rear."""
    known: bool | None = None
    """Whether the RBC has a record of it."""
    assigned: Annotated[str, spelt(_place_or_none)] | None = None
    """The place that the dispatcher has assigned to it, or `"none"`."""
    data_refused: bool | None = None
    """Whether its train data were refused."""
    findings: list[str] | None = None
    """The codes of all the findings against it, in any order."""
    rear_end: Annotated[str, spelt(_place_or_none)] | None = None
    """The rear end of its location, written like `end_of_authority`. This is the confirmed rear end
    if the train is integer.
    """
    permission_end: Annotated[str, spelt(_place_or_none)] | None = None
    """Under Plan Execution, the end of its permission, written like `end_of_authority`."""
    risk_buffer_end: Annotated[str, spelt(_place_or_none)] | None = None
    """Under Plan Execution, the end of its risk buffer, written like `end_of_authority`."""
    protected_by: list[str] | None = None
    """All the points that protect the flank of its permission."""


class UnresolvedExpectation(_Table, frozen=True):
    """What must be so of at least one unresolved object."""

    covers: list[str] = []
    """Stretches that it covers."""
    within: list[str] = []
    """Stretches that it does not reach beyond."""
    length: Metres | Literal["none"] | None = None
    """Its recorded train length, in metres."""
    train: TrainId | None = None
    """The train that has left it."""
    sweepable: bool | None = None
    """Whether a sweep removes it."""


class Expectation(_Table, frozen=True):
    """What must be so at one moment. Only the keys that are given are checked."""

    vss: str | dict[str, VssState] | None = None
    """States by VSS, or a row such as `"OF FF."`. A row has F, O, A or U for each VSS of `show`, or
    `.` for any state. Spaces and `|` only group them.
    """
    sides: dict[str, Literal["L", "R", "LR", "none"]] = {}
    """By ambiguous VSS, the side that is in doubt (D15.1 Table 5)."""
    rules: dict[str, str] = {}
    """By VSS, all the rules that were applied during the step, in order, such as `"#3A #11A"`."""
    ttd: dict[str, Literal["free", "occupied"]] = {}
    """By TTD, the state that the RBC takes it to have."""
    reserved: dict[str, bool] = {}
    """By route, whether an authority lies on it."""
    timers: list[Annotated[str, spelt(_timer)]] | None = None
    """All the propagation timers that run, such as `"disconnect VSS22"`, `"integrity VSS12"` and
    `"ghost TTD10"`.
    """
    trains: list[TrainExpectation] = []
    """What must be so of single trains."""
    areas: dict[str, Literal["active", "inactive", "handed_back"]] = {}
    """By shunting area, working area or radio hole, its state at the RBC."""
    tsrs: list[str] | None = None
    """All the temporary speed restrictions in force."""
    points: dict[str, Literal["left", "right", "unknown"]] = {}
    """By point, the position that the RBC takes it to have."""
    unresolved: list[UnresolvedExpectation] = []
    """In moving block, unresolved objects that must exist."""
    resolved: list[str] = []
    """In moving block, stretches on which there is no unresolved object."""
    linked: dict[str, list[str]] = {}
    """By RBC area, all the neighbours to which its link is up."""
    routes: dict[str, Literal["set", "call_on", "unset"]] = {}
    """By route, its state at the interlocking."""
    crossings: dict[str, Literal["open", "protected", "degraded", "failed"]] = {}
    """By level crossing, its real state."""
    crossing_requests: dict[str, Literal["close", "open"]] = {}
    """By level crossing, the RBC's latest request to the interlocking."""
    entry: dict[str, bool] = {}
    """By border, whether the RBC consents to an entry."""
    ttds_to_clear: list[str] | None = None
    """All the TTDs that the RBC has asked the interlocking to have cleared."""
    lines: list[dict[str, Any]] = []
    """Lines with these values came from the RBC to the interlocking during the step, in this order.
    An example is `{ type = "cancel_route", granted = true }`.
    """
    not_lines: list[dict[str, Any]] = []
    """No line with these values came during the step."""
    finished: bool | None = None
    """Whether every timetable and journey is over. A failure says what each waits for."""
