"""The shapes in which the RBC shows its state. Units are metres, seconds and km/h.

A place is `edge@metres`, and track is a list of `edge@from..to` in running order. The OpenAPI
description is generated from these.
"""

from typing import Literal, NotRequired, TypedDict

VssState = Literal["free", "occupied", "ambiguous", "unknown"]
Direction = Literal["up", "down"]
PlausibilityMode = Literal["enforce", "report"]


class Why(TypedDict):
    """The last change of a VSS."""

    side: NotRequired[str]  # L, R or LR, while it is ambiguous under D15.1 Table 5
    rule: str
    cause: str
    time: float


class PropagationTimer(TypedDict):
    timer: str
    section: str
    directions: list[Direction]
    remaining: float


class TrainTimer(TypedDict):
    """One of mute, radio hole, wait integrity, shadow train and roll-away."""

    timer: str
    remaining: float


class TrainPosition(TypedDict):
    """`track` runs from the rear end to the front, and `interval` from min_front to max_front.

    A place beyond an end of the line is given as that end; `off_line` is by how far the front is.
    """

    lrbg: int
    front: str
    min_front: str
    max_front: str
    rear: str | None
    direction: Direction
    track: list[str]
    interval: list[str]
    off_line: float


class TrainAuthority(TypedDict):
    """`track` runs from the front of the train to `end`. `remaining` is negative past it.

    With `overlap`, `danger_point` is the end of that. `end_speed` is above 0 at a border.
    """

    end: str
    remaining: float | None
    danger_point: str
    overlap: bool
    end_speed: int
    reserved_to: str
    on_sight: list[list[str]]
    shortening_to: str | None
    track: list[str]
    on_sight_track: list[str]


class RiskPathState(TypedDict):
    """`end` is DPS, TO, UTO, MP, RB, RP, TE or DIST. `fault` says why that is not enough."""

    origin: str
    track: list[str]
    end: str
    point: str | None
    fault: str | None


class PermissionState(TypedDict):
    extent: list[str]
    risk_buffer: list[str]
    on_sight: list[str]
    risk_paths: list[RiskPathState]


class UnresolvedObject(TypedDict):
    """`length` is the recorded train length, and `train` the NID_ENGINE that left it."""

    track: list[str]
    length: float | None
    train: int | None
    reasons: list[str]
    cause: str
    sweepable: bool
    propagates_in: float | None


class Order(TypedDict):
    """It is `ordered` until it has left, and `unanswered` once its answer is overdue."""

    status: Literal["ordered", "sent", "acknowledged"]
    unanswered: bool


class Stop(Order):
    nid_em: int
    kind: Literal["conditional", "unconditional"]


class GateRefusal(TypedDict):
    """The latest grant for a train that the gate has withheld."""

    train: int
    check: str
    reason: str
    time: float


class TrainState(TypedDict):
    """`reason` says why its authority ends where it does, or why it has none.

    `doubt` is the last event that made it not integer, and `stopped_for` the reason for its
    emergency stop. `staff_responsible` is the distance that it has been granted in that mode.
    `assigned` is the dispatcher's estimate of its place, and `refused` names the train data that
    do not suit the line. `distrusted` says why its reports are not believed. `grant` is its
    latest MA or SR authorisation, and `staff_responsible_way` the VSS reserved for the second.
    """

    nid_engine: int
    connected: bool
    in_session: bool
    mode: str | None
    system_version: str | None
    speed: int | None
    length: float | None
    report_age: float | None
    position: TrainPosition | None
    unplaced: str | None
    assigned: str | None
    distrusted: str | None
    refused: str | None
    vss: list[str]
    location: list[str]  # in moving block
    integrity: str | None
    integrity_confirmed: bool
    integer: bool
    doubt: str | None
    authority: TrainAuthority | None
    permission: PermissionState | None
    reason: str
    decision_needed: bool
    needs_staff_responsible: bool
    staff_responsible: int | None
    staff_responsible_way: list[str]
    grant: Order | None
    stops: list[Stop]
    emergency_stop: bool
    stopped_for: str | None
    timers: list[TrainTimer]


class Finding(TypedDict):
    """What a peer has done wrong. `message` has the figures of the first time.

    `enforced` is false if the input was believed all the same.
    """

    train: int | None
    code: str
    clause: str
    message: str
    count: int
    first: float
    last: float
    enforced: bool


class RouteState(TypedDict):
    state: Literal["set", "call_on", "unset"]
    reserved: bool


class InheritedAuthority(TypedDict):
    """From before a restart. `vss` is null for the whole line."""

    nid_engine: int
    vss: list[str] | None


class TsrState(TypedDict):
    """`unacknowledged` are the trains that it touches and that have yet to confirm it."""

    track: list[str]
    speed: int
    unacknowledged: list[int]


class AreaState(TypedDict):
    """A working area is `handed_back` until all its VSS have been swept or reset."""

    kind: str
    state: Literal["active", "inactive", "handed_back"]
    track: list[str]


class CrossingState(TypedDict):
    """It is kept closed for `trains`, or because it is `unproven` behind one."""

    state: Literal["open", "protected", "degraded", "failed"]
    request: Literal["close", "open"]
    trains: list[int]
    unproven: bool


class BorderState(TypedDict):
    exit: Literal["proceed", "stop"]
    entry: bool


class Misfit(TypedDict):
    """A stored restriction that the line no longer has a place for."""

    kind: str
    id: str


class Procedures(TypedDict):
    tsrs: dict[str, TsrState]
    areas: dict[str, AreaState]
    level_crossings: dict[str, CrossingState]
    borders: dict[str, BorderState]
    cancellations: dict[str, Literal["asked", "granted"]]
    ttds_to_clear: list[str]
    may_reverse_unheard: list[int]
    misfits: list[Misfit]


class State(Procedures):
    """All that the RBC knows, at one instant."""

    line: str
    method: Literal["vss", "moving_block"]
    control: Literal["interlocking", "plan_execution"]
    time: float
    interlocking: bool
    journal_failed: bool
    vss: dict[str, VssState]
    why: NotRequired[dict[str, Why]]
    ttd: dict[str, Literal["free", "occupied"]]
    points: dict[str, Literal["left", "right", "unknown"]]
    routes: dict[str, RouteState]
    trains: list[TrainState]
    unresolved: dict[str, UnresolvedObject]
    points_moving: dict[str, Literal["left", "right"]]
    stopped: list[int]
    inherited: list[InheritedAuthority]
    stored_states_await_confirmation: bool
    timers: list[PropagationTimer]


class WayOut(TypedDict):
    """What would take a VSS to a less restrictive state, and by which rule."""

    rule: str
    to: VssState
    when: str


class VssAccount(Why):
    """Why one VSS is in its state. `trains` are located on it, and `authorities` cover it."""

    id: str
    state: VssState
    ttd: str | None
    trains: list[int]
    authorities: list[int]
    cleared_by: list[WayOut]
