"""The tables of a scenario file, in its units: metres, seconds and km/h."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from rbc.lab.scenario.file.expected import Expectation as Expectation
from rbc.lab.scenario.file.expected import TrainExpectation as TrainExpectation
from rbc.lab.scenario.file.units import Kmh, Metres, Seconds, Share, SystemVersion, TrainId
from rbc.line.input.validation import spelt
from rbc.line.model.settings import AxleLoad, Gauge, TractionId, Voltage
from rbc.sim.invariants.names import Invariant
from rbc.sim.onboard.cab import DataEntry
from rbc.sim.onboard.lies import Kind
from rbc.sim.physics.stock import Level

FORMAT = 1


def _error_or_maybe(text: str) -> str:
    return "maybe" if text.casefold() == "maybe" else text.upper()


class _Table(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True, kw_only=True):
    pass


class TrainTable(_Table, frozen=True):
    """[[train]]. With `at` it stands there from the start; else `place` or a split brings it."""

    id: TrainId
    at: str | None = None  # its front end
    direction: Literal["up", "down"] = "up"
    onboard: bool = True  # false for a ghost, or for wagons
    length: float = 100
    max_speed: int = 160
    acceleration: float = 0.8
    service_brake: float = 0.8
    emergency_brake: float = 1.2
    position: Literal["valid", "invalid", "unknown"] = "valid"
    integrity_monitor: bool = True
    integrity_period: Annotated[float, Meta(gt=0, le=3600)] = 1
    odometry_error: float = 0
    odometry_doubt: float = 0.05
    q_scale: Literal[0, 1, 2] = 1
    single_balises: bool = False
    clock: Annotated[int, Meta(ge=0, lt=1 << 32)] = 0
    system_version: SystemVersion = "2.1"  # the highest that it supports
    framing: Literal["bare", "euroradio"] = "bare"
    loading_gauge: Gauge = "G1"
    axle_load: AxleLoad = "A"
    traction: Annotated[list[Voltage], Meta(max_length=4)] = []  # none for a diesel train
    nid_ctraction: TractionId = 0
    level: Level = "3"
    nid_ntc: Annotated[int, Meta(ge=0, le=255)] = 0
    radios: Literal[1, 2] = 2
    rbc: str | None = None  # the area of its stored RBC contact; by default where it stands
    consist_length: bool = False  # it has a safe consist length, for Supervised Manoeuvre
    consist_doubt: Annotated[int, Meta(ge=0, le=100)] = 0  # of that, on either side of the cab
    cab: Annotated[float, Meta(ge=0, le=4094)] = 0  # metres in rear of its front end


class _Action(_Table, frozen=True, tag_field="do"):
    pass


class _OnTrain(_Action, frozen=True):
    train: TrainId


class Wait(_Action, frozen=True, tag="wait"):
    seconds: Seconds


class WaitUntil(_Action, frozen=True, tag="wait_until"):
    until: Expectation
    within: Seconds = 900


class SetRoute(_Action, frozen=True, tag="route"):
    id: str
    state: Literal["set", "call_on", "unset"] = "set"


class CancelRoute(_Action, frozen=True, tag="cancel_route"):
    """Ask the RBC for a route. It is unset only if that is granted."""

    id: str


class SetCrossing(_Action, frozen=True, tag="level_crossing"):
    id: str
    fault: Literal["none", "degraded", "failed"] | None = None
    closing_time: Seconds | None = None


class SetBorder(_Action, frozen=True, tag="border"):
    id: str
    state: Literal["proceed", "stop"] = "proceed"


class SetRadioHole(_Action, frozen=True, tag="radio_hole"):
    """Whether there really is no radio. The RBC is told by a command."""

    id: str
    active: bool = True


class Restart(_Action, frozen=True, tag="restart"):
    down: Seconds = 5
    area: str | None = None  # by default every RBC of the line


class SetLink(_Action, frozen=True, tag="link"):
    """Between the RBCs of two areas."""

    between: Annotated[list[str], Meta(min_length=2, max_length=2)]
    state: Literal["up", "silent", "down"] | None = None
    delay: Seconds | None = None


class SetPoint(_Action, frozen=True, tag="point"):
    id: str
    position: Literal["left", "right"] | None = None
    detected: bool | None = None


class SetTtd(_Action, frozen=True, tag="ttd"):
    id: str
    failed: bool | None = None  # it then shows occupied
    delay: Seconds | None = None


class SetInterlocking(_Action, frozen=True, tag="interlocking"):
    connected: bool | None = None
    occupied_delay: Seconds | None = None
    free_delay: Seconds | None = None


class Command(_Action, frozen=True, tag="command"):
    command: dict[str, Any]  # as for POST /api/commands
    # The error that is expected, or "maybe" if any answer will do.
    refused: Annotated[str, spelt(_error_or_maybe)] | None = None
    area: str | None = None  # by default the RBC that it concerns


class Place(_OnTrain, frozen=True, tag="place"):
    at: str
    direction: Literal["up", "down"] = "up"


class Desk(_OnTrain, frozen=True, tag="desk"):
    """What a driver does in the cab."""

    action: Literal[
        "start_mission",
        "end_mission",
        "change_cab",
        "select_start",
        "override",
        "confirm_integrity",
        "enter_length",
        "report",
        "request_shunting",
        "exit_shunting",
        "request_manoeuvre",
        "reverse",
        "confirm_track_ahead",
        "SH",
        "SL",
        "NL",
        "RV",
    ]
    presses_start: bool = True  # with start_mission: by themselves, whenever it is offered
    confirms_track_ahead: bool = True  # likewise, if it is free
    level: Level | None = None  # with start_mission, in place of the stored one
    train_data: DataEntry = "in_session"  # with start_mission
    position: Literal["invalid", "unknown"] | None = None  # likewise, in place of the stored one


class Drive(_OnTrain, frozen=True, tag="drive"):
    """Within the permitted speed. With `to` it waits until the train stands there."""

    to: str | None = None
    speed: Kmh | None = None
    couple: bool = False  # run up to the vehicle ahead, and wait until they touch
    wait: bool = True
    backwards: bool = False  # in SH, RV or PT
    signals: bool = True  # false passes a border's signal at stop


class Move(_OnTrain, frozen=True, tag="move"):
    """Heeding neither an authority nor what is in the way. Backwards if negative."""

    metres: Metres
    speed: Kmh = 20
    wait: bool = True
    signals: bool = False  # true waits at a border's signal


class SetRadio(_OnTrain, frozen=True, tag="radio"):
    state: Literal["up", "silent", "down"] | None = None  # "down" drops the connection too
    delay: Seconds | None = None
    jitter: Seconds | None = None
    loss: Share | None = None


class SetIntegrity(_OnTrain, frozen=True, tag="integrity"):
    """ "lost" is a false alarm; `split` with `broken` is the real thing."""

    state: Literal["confirming", "silent", "lost"]


class Lie(_OnTrain, frozen=True, tag="lie"):
    """The on-board is faulty from now on. With "none" it is sound again."""

    kind: Kind | Literal["none"]
    lasts: Seconds | None = None
    metres: Metres | None = None
    seconds: Annotated[float, Meta(gt=0, le=20_000_000)] | None = None
    at: str | None = None  # the false place of its front end
    direction: Literal["up", "down"] = "up"
    mode: Literal["FS", "OS"] = "FS"


class SetConsistLength(_OnTrain, frozen=True, tag="consist_length"):
    available: bool


class Split(_OnTrain, frozen=True, tag="split"):
    keep: Annotated[float, Meta(ge=1, le=4095)]
    rest: TrainId
    broken: bool = False


class Join(_OnTrain, frozen=True, tag="join"):
    other: TrainId


class Remove(_OnTrain, frozen=True, tag="remove"):
    pass


class Journey(_OnTrain, frozen=True, tag="journey"):
    """Hand a train to the automatic signaller. Each leg is routes up to a place to wait."""

    legs: Annotated[list[Annotated[list[str], Meta(min_length=1)]], Meta(min_length=1)]
    then: Literal["leave", "stay"] = "leave"


class Parting(_Table, frozen=True):
    keep: Annotated[float, Meta(ge=1, le=4095)]
    rest: TrainId


class Call(_Table, frozen=True):
    """A run to a stop, in the order of these keys."""

    not_before: Seconds = 0
    when: Expectation | None = None
    routes: list[str] = []
    call_on: bool = False
    speed: Kmh | None = None
    to: str | None = None
    tolerance: Annotated[float, Meta(ge=1, le=10_000)] = 3
    join: TrainId | None = None
    split: Parting | None = None
    then: Literal["stay", "end_mission", "turn_back", "leave"] = "stay"
    dwell: Seconds = 0


class Timetable(_OnTrain, frozen=True, tag="timetable"):
    """It is worked while the scenario goes on."""

    calls: Annotated[list[Call], Meta(min_length=1)]
    at: str | None = None  # where the train is put when its first call is due
    direction: Literal["up", "down"] = "up"


class Recover(_Action, frozen=True, tag="recover"):
    """End every fault, take stray vehicles away, and require each journey to be completed."""

    within: Seconds = 3600


Action = (
    Wait
    | WaitUntil
    | SetRoute
    | SetPoint
    | SetTtd
    | SetInterlocking
    | Command
    | Place
    | Desk
    | Drive
    | Move
    | SetRadio
    | SetIntegrity
    | Lie
    | SetConsistLength
    | Split
    | Join
    | Remove
    | Journey
    | Recover
    | CancelRoute
    | SetCrossing
    | SetBorder
    | SetRadioHole
    | Restart
    | SetLink
    | Timetable
)


class Step(_Table, frozen=True):
    """[[step]]"""

    name: str = ""
    actions: list[Action] = []
    expect: Expectation = Expectation()


class Scenario(_Table, frozen=True):
    format: int
    line: str | dict[str, Any]  # a bundled line, a path from this file, or the tables themselves
    name: str = ""
    description: str = ""
    settings: dict[str, dict[str, Any]] = {}  # in place of the line's own, key by key
    show: list[str] | None = None  # the VSS of the table; all by default
    seed: int = 0
    time_step: Annotated[float, Meta(ge=0.01, le=2)] = 0.5
    hazard: Invariant | None = None  # the scenario shows that this one can be broken
    train: list[TrainTable] = []
    step: list[Step] = []
