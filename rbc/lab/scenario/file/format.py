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
    """A train or another vehicle. It is in Stand By until `start_mission`, and stands until it is
    told to move.
    """

    id: TrainId
    """Its number, which is also its NID_ENGINE."""
    at: str | None = None
    """The place of its front end at the start. Without it, `place` or `split` brings the train in.
    """
    direction: Literal["up", "down"] = "up"
    """The way that it faces on its edge."""
    onboard: bool = True
    """Whether it has an on-board. Wagons and ghost trains have none."""
    length: float = 100
    """Its length, from 1 to 4095 m."""
    max_speed: int = 160
    """Its highest speed, from 5 to 600 km/h."""
    acceleration: float = 0.8
    """Its acceleration on level track, in m/s²."""
    service_brake: float = 0.8
    """The deceleration of its service brake, in m/s². It is at most that of the emergency brake."""
    emergency_brake: float = 1.2
    """The deceleration of its emergency brake, in m/s²."""
    position: Literal["valid", "invalid", "unknown"] = "valid"
    """The status of its stored position at the start of mission."""
    integrity_monitor: bool = True
    """Whether it has an integrity monitor."""
    integrity_period: Annotated[float, Meta(gt=0, le=3600)] = 1
    """Seconds between the monitor's confirmations."""
    odometry_error: float = 0
    """The error of its odometry: with 0.02 it reads 102 m for 100 m. This must lie within the
    doubt.
    """
    odometry_doubt: float = 0.05
    """The share of the distance run that it reports as doubt, up to 0.05."""
    q_scale: Literal[0, 1, 2] = 1
    """The finest scale of its reports: 0 for 10 cm, 1 for 1 m, and 2 for 10 m."""
    single_balises: bool = False
    """Whether it is unable to tell which way round a balise group lies."""
    clock: Annotated[int, Meta(ge=0, lt=1 << 32)] = 0
    """Its T_TRAIN at the start."""
    system_version: SystemVersion = "2.1"
    """The highest version that it supports. A session has the lower of this and the RBC's, and only
    a train of 3.0 can have one with an RBC of 3.0.
    """
    framing: Literal["bare", "euroradio"] = "bare"
    """How it frames its messages over TCP."""
    loading_gauge: Gauge = "G1"
    """The loading gauge in its train data."""
    axle_load: AxleLoad = "A"
    """The category of axle load in its train data."""
    traction: Annotated[list[Voltage], Meta(max_length=4)] = []
    """The voltages that it can use. With none, or with `"none"` among them, it needs no supply."""
    nid_ctraction: TractionId = 0
    """The country's variant of those voltages."""
    level: Level = "3"
    """Its stored level. A train that starts outside in level 0, NTC or 1 runs in UN, SN or FS, with
    no authority.
    """
    nid_ntc: Annotated[int, Meta(ge=0, le=255)] = 0
    """Its national system."""
    radios: Literal[1, 2] = 2
    """How many sessions it can have at once."""
    rbc: str | None = None
    """The area of its stored RBC contact. The default is the area under its front end."""
    consist_length: bool = False
    """Whether it has a safe consist length, for Supervised Manoeuvre. That needs system version 2.3
    or 3.0.
    """
    consist_doubt: Annotated[int, Meta(ge=0, le=100)] = 0
    """Metres by which the consist length may be wrong on either side of the cab."""
    cab: Annotated[float, Meta(ge=0, le=4094)] = 0
    """Metres from its front end to the active cab, where balises are read. Above 0, no train data
    can be entered (SUBSET-026 3.18.3.5).
    """


class _Action(_Table, frozen=True, tag_field="do"):
    pass


class _OnTrain(_Action, frozen=True):
    train: TrainId
    """The id of the train."""


class Wait(_Action, frozen=True, tag="wait"):
    """Lets time pass."""

    seconds: Seconds
    """How long to wait."""


class WaitUntil(_Action, frozen=True, tag="wait_until"):
    """Waits until an expectation holds."""

    until: Expectation
    """The expectation."""
    within: Seconds = 900
    """Seconds after which the action fails."""


class SetRoute(_Action, frozen=True, tag="route"):
    """Sets or unsets a route. Points take 4 s to move. It fails if the interlocking refuses."""

    id: str
    """The route."""
    state: Literal["set", "call_on", "unset"] = "set"
    """Its new state."""


class CancelRoute(_Action, frozen=True, tag="cancel_route"):
    """Has the interlocking ask the RBC for a route, which is unset only if that is granted."""

    id: str
    """The route."""


class SetCrossing(_Action, frozen=True, tag="level_crossing"):
    """Makes a level crossing faulty or slow, or repairs it."""

    id: str
    """The level crossing."""
    fault: Literal["none", "degraded", "failed"] | None = None
    """`"failed"` shows at once, and `"degraded"` once the barriers are down."""
    closing_time: Seconds | None = None
    """Seconds that it really takes to close."""


class SetBorder(_Action, frozen=True, tag="border"):
    """Sets the signal for trains that leave at a border."""

    id: str
    """The border."""
    state: Literal["proceed", "stop"] = "proceed"
    """What the signal shows."""


class SetRadioHole(_Action, frozen=True, tag="radio_hole"):
    """Cuts or restores the radio of every front end in a radio hole. The RBC is not told."""

    id: str
    """The radio hole."""
    active: bool = True
    """Whether the radio is cut there. In a permanent hole it is cut from the start."""


class Restart(_Action, frozen=True, tag="restart"):
    """Restarts the RBC with what a journal would store. This needs `rbc run`."""

    down: Seconds = 5
    """Seconds for which the RBC is down."""
    area: str | None = None
    """The area whose RBC restarts. By default all do."""


class SetLink(_Action, frozen=True, tag="link"):
    """Disturbs or restores the link between two RBCs. This needs `rbc run`."""

    between: Annotated[list[str], Meta(min_length=2, max_length=2)]
    """Their two areas."""
    state: Literal["up", "silent", "down"] | None = None
    """`"silent"` holds every line back, and `"down"` ends the connection."""
    delay: Seconds | None = None
    """Seconds of delay each way. At first it is 0.05."""


class SetPoint(_Action, frozen=True, tag="point"):
    """Moves a point, or changes its detection. Points lie left at the start."""

    id: str
    """The point."""
    position: Literal["left", "right"] | None = None
    """The position to move it to."""
    detected: bool | None = None
    """Whether its position is detected."""


class SetTtd(_Action, frozen=True, tag="ttd"):
    """Makes a TTD faulty or slow, or repairs it."""

    id: str
    """The TTD."""
    failed: bool | None = None
    """Whether it has failed. It then shows occupied."""
    delay: Seconds | None = None
    """Seconds by which its reports are late."""


class SetInterlocking(_Action, frozen=True, tag="interlocking"):
    """Disturbs or restores the interlocking."""

    connected: bool | None = None
    """Whether its link to the RBC is up."""
    occupied_delay: Seconds | None = None
    """Seconds by which every report of an occupied TTD is late."""
    free_delay: Seconds | None = None
    """Seconds by which every report of a free TTD is late."""


class Command(_Action, frozen=True, tag="command"):
    """Gives a dispatcher's command.

    With several RBCs, a command with `train` goes to the one that supervises the train. But
    `emergency_stop`, `revoke_emergency_stop`, `authorise` and `release_authority` go to each that
    knows it. A command with `track` or `vss` goes to the RBC of the first of them, and one with
    only an `id` to each RBC that has it. It counts as carried out if one RBC has done so.
    """

    command: dict[str, Any]
    """The keys of the command, as for `POST /api/commands`."""
    refused: Annotated[str, spelt(_error_or_maybe)] | None = None
    """The error code that is expected, or `"maybe"` if any answer will do."""
    area: str | None = None
    """The area whose RBC gets the command, in place of the usual one."""


class Place(_OnTrain, frozen=True, tag="place"):
    """Puts a vehicle on the track. One with no `[[train]]` is 100 m long and has no on-board."""

    at: str
    """The place of its front end."""
    direction: Literal["up", "down"] = "up"
    """The way that it faces on its edge."""


class Desk(_OnTrain, frozen=True, tag="desk"):
    """Has the driver do something in the cab."""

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
    """What the driver does.

    - `start_mission` opens the desk.
    - `end_mission` closes the desk.
    - `change_cab` ends the mission and goes to the other end, where the desk is still closed.
    - `select_start` and `override` select Start and Override.
    - `confirm_integrity` confirms the train's integrity, at a standstill.
    - `enter_length` enters the train's true length.
    - `report` has a position report sent now.
    - `request_shunting` sends message 130, and enters Shunting if that is granted.
    - `exit_shunting` leaves Shunting, which begins a start of mission.
    - `request_manoeuvre` asks for Supervised Manoeuvre, at a standstill. The driver then waits for
      the next `drive`.
    - `reverse` enters Reversing. It fails unless the train stands in a reversing area that it
      knows.
    - `confirm_track_ahead` answers the request that is shown, even if the track is not free.
    - `SH`, `SL`, `NL` and `RV` force that mode with no procedure, and report it.
    """
    presses_start: bool = True
    """With `start_mission`: whether the driver selects Start whenever it is offered."""
    confirms_track_ahead: bool = True
    """With `start_mission`: whether the driver answers message 34 whenever no vehicle is ahead in
    that VSS.
    """
    level: Level | None = None
    """With `start_mission`: a level in place of the stored one."""
    train_data: DataEntry = "in_session"
    """With `start_mission`: whether the driver enters the train data in the session, before it
    opens, or not at all.
    """
    position: Literal["invalid", "unknown"] | None = None
    """With `start_mission`: a status in place of that of the stored position."""


class Drive(_OnTrain, frozen=True, tag="drive"):
    """Drives within the permitted speed.

    With `to`, `couple` or a `speed` of 0, the action waits until the train stands, and then 2 s
    more. It fails after an hour. Otherwise it returns at once.
    """

    to: str | None = None
    """The place at which the front end stops."""
    speed: Kmh | None = None
    """The highest speed that the driver chooses, in km/h."""
    couple: bool = False
    """Whether the train runs up to the vehicle ahead until they touch."""
    wait: bool = True
    """With false, the action always returns at once."""
    backwards: bool = False
    """Whether the train runs backwards, which it can in SH, RV and PT."""
    signals: bool = True
    """With false, the train passes a border's signal at stop."""


class Move(_OnTrain, frozen=True, tag="move"):
    """Moves any vehicle, heeding neither an authority nor what is in the way."""

    metres: Metres
    """How far it moves. It moves backwards if this is negative."""
    speed: Kmh = 20
    """Its speed, in km/h."""
    wait: bool = True
    """Whether the action waits until the move is over. It fails after an hour."""
    signals: bool = False
    """Whether the vehicle waits at a border's signal. Give `wait = false` if that stays at stop."""


class SetRadio(_OnTrain, frozen=True, tag="radio"):
    """Disturbs or restores a train's radio."""

    state: Literal["up", "silent", "down"] | None = None
    """`"silent"` loses every message, and `"down"` drops the connection too."""
    delay: Seconds | None = None
    """Seconds of delay each way. At first it is 0.1."""
    jitter: Seconds | None = None
    """Up to so many seconds are added to the delay at random."""
    loss: Share | None = None
    """The share of messages that are lost."""


class SetIntegrity(_OnTrain, frozen=True, tag="integrity"):
    """Sets what a train's integrity monitor reports."""

    state: Literal["confirming", "silent", "lost"]
    """`"lost"` is a false alarm. To break a train, use `split` with `broken`."""


class Lie(_OnTrain, frozen=True, tag="lie"):
    """Makes an on-board faulty, until the next `lie`.

    It goes on supervising the train by what is true, unless the lie says otherwise.
    """

    kind: Kind | Literal["none"]
    """The fault.

    - `jump` reports a place 1300 `metres` further on, or further back if they are negative.
    - `decimetres` sends its distance and its doubts ten times too large.
    - `small_jumps` reports every 0.1 s, each time 40 `metres` further on.
    - `frozen` keeps reporting the place where it is now, with its true speed.
    - `place` reports as if its front end were now `at` another place, and takes an MA for there.
    - `past_the_end` reports a place 600 `metres` past its end of authority.
    - `mode` reports another `mode` while it is in SB or SR.
    - `overrun` supervises no end of authority, only the speed of SR. It obeys an unconditional
      stop.
    - `no_length` sends train data with an L_TRAIN of 0.
    - `clock` sends one report with a T_TRAIN that is 124 days, or `seconds`, ahead.
    - `second_report` opens a second connection under its NID_ENGINE, which reports FS `at` another
      place.
    - `second_start` opens such a connection, which starts a mission there.
    - `backlog` has all that it sends held up for `seconds`, by default the mute timer and 10 s.
    - `ignores_stops` neither obeys nor answers an emergency stop.
    - `none` makes the on-board sound again.
    """
    lasts: Seconds | None = None
    """Seconds after which the on-board is sound again. `clock` is over at once, and takes none."""
    metres: Metres | None = None
    """The distance of `jump`, `small_jumps` or `past_the_end`, in place of the usual one."""
    seconds: Annotated[float, Meta(gt=0, le=20_000_000)] | None = None
    """The time of `clock` or `backlog`, in place of the usual one."""
    at: str | None = None
    """The false place of its front end."""
    direction: Literal["up", "down"] = "up"
    """The way that it claims to face there."""
    mode: Literal["FS", "OS"] = "FS"
    """The mode that the lie `mode` reports."""


class SetConsistLength(_OnTrain, frozen=True, tag="consist_length"):
    """Makes a train's safe consist length fail, or restores it."""

    available: bool
    """Whether the on-board has the length."""


class Split(_OnTrain, frozen=True, tag="split"):
    """Divides a train in two."""

    keep: Annotated[float, Meta(ge=1, le=4095)]
    """Metres that the train keeps, from its front end. They must include the active cab."""
    rest: TrainId
    """The id of the remainder. With no `[[train]]` table, it has no on-board."""
    broken: bool = False
    """Whether the coupling breaks. Otherwise the train must stand."""


class Join(_OnTrain, frozen=True, tag="join"):
    """Couples two vehicles that stand and touch. They become `train`."""

    other: TrainId
    """The id of the other vehicle."""


class Remove(_OnTrain, frozen=True, tag="remove"):
    """Lifts a vehicle off the track. Its on-board falls silent."""


class Journey(_OnTrain, frozen=True, tag="journey"):
    """Has a train drive along routes that an automatic signaller sets, leg by leg."""

    legs: Annotated[list[Annotated[list[str], Meta(min_length=1)]], Meta(min_length=1)]
    """The routes of each leg, up to a place to wait, such as `[["W-N", "N-east"], ["N-E"]]`.

    The first leg must lie under the train or ahead of it.
    """
    then: Literal["leave", "stay"] = "leave"
    """Whether the train leaves the line at the end."""


class Parting(_Table, frozen=True):
    """A split at a call of a timetable."""

    keep: Annotated[float, Meta(ge=1, le=4095)]
    """Metres that the train keeps, from its front end."""
    rest: TrainId
    """The id of the remainder. Its own timetable waits until it exists."""


class Call(_Table, frozen=True):
    """One run to a stop in a timetable. Its keys are worked in this order."""

    not_before: Seconds = 0
    """Seconds from the start of the scenario before which the call waits."""
    when: Expectation | None = None
    """An expectation for which the call waits. A closed desk is then opened."""
    routes: list[str] = []
    """Routes that are asked for together. They are set first come, first served, once none opposes
    another route and all points can be locked.
    """
    call_on: bool = False
    """Whether they are set as call-on routes."""
    speed: Kmh | None = None
    """The highest speed that the driver chooses, in km/h."""
    to: str | None = None
    """The place at which the front end stops."""
    tolerance: Annotated[float, Meta(ge=1, le=10_000)] = 3
    """Metres by which it may miss that place."""
    join: TrainId | None = None
    """In place of `to`: the train that it runs up to and couples."""
    split: Parting | None = None
    """How the train is divided at the stop."""
    then: Literal["stay", "end_mission", "turn_back", "leave"] = "stay"
    """What the train does after that."""
    dwell: Seconds = 0
    """Seconds before the next call."""


class Timetable(_OnTrain, frozen=True, tag="timetable"):
    """Gives a train a timetable, which is worked while the scenario goes on.

    A route is unset 8 s after its train has left it or ended its mission, once it is not reserved.
    After a minute the RBC is asked for it. A route is released whole, so give a loop's points and
    its platform a route each, or a standing train locks the points behind it.
    """

    calls: Annotated[list[Call], Meta(min_length=1)]
    """The calls, in order."""
    at: str | None = None
    """The place where the train is put when its first call is due."""
    direction: Literal["up", "down"] = "up"
    """The way that it faces there."""


class Recover(_Action, frozen=True, tag="recover"):
    """Ends every fault, takes away vehicles that have no journey, and requires the journeys to
    finish.
    """

    within: Seconds = 3600
    """Seconds after which the invariant `no_recovery` is broken."""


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
    """Some actions, and what must be so after them."""

    name: str = ""
    """The heading of the step in the output."""
    actions: list[Action] = []
    """The actions, which are done in order. Time passes only while one of them waits."""
    expect: Expectation = Expectation()
    """What is checked after the last action."""


class Scenario(_Table, frozen=True):
    """A line, its trains, and the steps that are played on it."""

    format: int
    """The version of the file format, which is 1."""
    line: str | dict[str, Any]
    """A bundled line, a path from the scenario's folder, or a table with the keys of a line file.
    """
    name: str = ""
    """The title of the scenario in the output."""
    description: str = ""
    """A longer text for the report."""
    settings: dict[str, dict[str, Any]] = {}
    """Settings that replace the line's own, key by key, as in `[settings.timers]`."""
    show: list[str] | None = None
    """The VSS of the output's table and of a row in `expect.vss`. The default is all, in the line's
    order.
    """
    seed: int = 0
    """The seed for radio loss and jitter. The same file always gives the same run."""
    time_step: Annotated[float, Meta(ge=0.01, le=2)] = 0.5
    """Seconds in one step of the simulation."""
    hazard: Invariant | None = None
    """An invariant that the scenario must break in order to pass. No broken invariant then fails a
    step.
    """
    train: list[TrainTable] = []
    """The trains and other vehicles."""
    step: list[Step] = []
    """The steps, which are played in order until one fails."""
