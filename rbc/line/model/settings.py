"""The settings of a line file, in the file's units: metres, seconds and km/h."""

from math import inf
from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

Metres = Annotated[float, Meta(ge=0, le=32_000)]
Seconds = Annotated[float, Meta(ge=0)]
Period = Annotated[float, Meta(gt=0)]
Speed = Annotated[int, Meta(ge=0, le=600, multiple_of=5)]
WireSeconds = Annotated[int, Meta(ge=1, le=254)]
SystemVersion = Literal["2.0", "2.1", "2.2", "2.3", "3.0"]
Reaction = Literal["trip", "service_brake", "none"]
ReleaseSpeed = Speed | Literal["onboard", "national"]

# Each in the order of its values in SUBSET-026 7.5.1: M_LOADINGGAUGE from 1, M_AXLELOADCAT and
# M_VOLTAGE from 0.
Gauge = Literal["G1", "GA", "GB", "GC"]
AxleLoad = Literal["A", "HS17", "B1", "B2", "C2", "C3", "C4", "D2", "D3", "D4", "D4XL", "E4", "E5"]
Voltage = Literal["none", "ac25kv", "ac15kv", "dc3kv", "dc1500v", "dc750v"]
GAUGES: tuple[Gauge, ...] = get_args(Gauge)
AXLE_LOADS: tuple[AxleLoad, ...] = get_args(AxleLoad)
VOLTAGES: tuple[Voltage, ...] = get_args(Voltage)
Gauges = Annotated[list[Gauge], Meta(min_length=1)]
TractionId = Annotated[int, Meta(ge=0, le=1023)]


class _Table(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    pass


class Identity(_Table, frozen=True):
    """The identity of the RBC."""

    nid_c: Annotated[int, Meta(ge=0, le=1023)]
    """The country or region."""
    nid_rbc: Annotated[int, Meta(ge=0, le=16382)]
    """The number of the RBC within that country or region."""
    system_version: SystemVersion = "2.1"
    """The system version that the RBC offers to on-boards."""

    @property
    def etcs_id(self) -> int:
        return self.nid_c * 16384 + self.nid_rbc


class Separation(_Table, frozen=True):
    """How the RBC works out which track is clear."""

    method: Literal["vss", "moving_block"] = "vss"
    """Whether trains are separated by virtual sub-sections or by moving block."""
    rear_margin: Metres = 0
    """Metres that are kept behind a confirmed rear end (ADD_0010). In moving block this is the L3
    margin.
    """
    max_authority: Annotated[float, Meta(gt=0, le=300_000)] = 10_000
    """Metres that an authority may reach ahead of its train."""
    driver_integrity: bool = False
    """Whether integrity that the driver confirms is accepted (D15.1 7.1.1.1.1)."""
    optional_transitions: bool = False
    """Whether the optional rules #4C, #4D and #11B are used."""
    integrity_recovery: bool = False
    """Whether a train is integer again once it confirms its integrity with the same length as
    before (FutuRe D3.2 UC_01_2_04_06).
    """
    border_detection: bool = False
    """Whether the interlocking reports each passage over a TTD border. Rule #1G then applies only
    where a passage was reported.
    """
    clear_failed_ttd: bool = True
    """Whether a TTD that stays occupied can be cleared by `ttd_failed` in a command and, with VSS,
    by a sweep. If not, its track stays unknown (ENG-Generic-7).
    """
    length_tolerance: Metres = 0
    """Metres by which train lengths may differ when they are compared (ADD_0025, [Pre 15])."""
    min_unresolved: Metres = 0
    """In moving block, the rest of a swept object is dropped if it is at most so many metres long
    and adjoins no other object (ENG-Generic-3).
    """
    max_acceleration: Annotated[float, Meta(gt=0, le=10)] = 1.0
    """The highest acceleration of any train, in m/s² (HTD_31, #1A)."""
    min_deceleration: Annotated[float, Meta(gt=0, le=10)] = 0.5
    """The deceleration of the weakest emergency brake, in m/s². It decides how far a train can
    overrun a shortened authority.
    """


class Authorising(_Table, frozen=True):
    """When authorities are given, and how they end. With `"ask"`, the RBC waits for a command from
    the dispatcher.
    """

    control: Literal["interlocking", "plan_execution"] = "interlocking"
    """What decides where trains go: the routes of an interlocking, or the requests of Plan
    Execution. The second needs moving block.
    """
    min_extension: Metres = 0
    """Metres of the shortest extension that is sent (ENG-Generic-1)."""
    min_interval: Annotated[float, Meta(ge=0, le=3600)] = 0
    """Seconds that must pass between two extensions (ENG-Generic-1)."""
    without_integrity: Literal["allow", "withhold", "ask"] = "allow"
    """Whether a train without confirmed integrity gets an authority (ENG-Generic-9)."""
    occupied_ahead: Literal["restrict", "withhold", "ask"] = "restrict"
    """What happens with a train ahead on the route (ENG-Generic-11). The authority is restricted to
    the track in rear of that train, or the whole route is withheld. After `"ask"` it is restricted.
    """
    unknown_ahead: Literal["on_sight", "restrict", "withhold", "ask"] = "restrict"
    """What happens with unknown track on the route (ENG-Generic-13). The authority leads over it On
    Sight, or is restricted to the track in rear of it, or the whole route is withheld. After
    `"ask"` it is On Sight.
    """
    danger_point: Metres = 0
    """Metres from the end of authority to the limit that it protects."""
    release_speed: ReleaseSpeed = "onboard"
    """The release speed in km/h. The on-board may instead work it out, or use the national value.
    """
    call_on: Literal["whole_route", "where_needed"] = "whole_route"
    """How much of a call-on route is On Sight: all of it, or only the track that is not free."""
    track_ahead_free: Metres = 0
    """Within so many metres of the end of its VSS, a train in On Sight is asked whether the track
    ahead is free. With 0 it is never asked.
    """
    on_sight_window: Metres = 300
    """Metres within which the driver acknowledges On Sight (L_ACKMAMODE)."""
    staff_responsible: Literal["automatic", "ask"] = "automatic"
    """Whether a train with no location is given Staff Responsible at once, or by the dispatcher."""
    sr_distance: Metres = 1000
    """Metres that a Staff Responsible authorisation covers (ENG-MovSR-1)."""
    linking_reaction: Reaction = "service_brake"
    """What a train does when it misses a balise group (ENG-Generic-8)."""


class Permissions(_Table, frozen=True):
    """The checks of Plan Execution's requests that R2DATO WP13 6.11 leaves to the railway."""

    min_risk_buffer: Metres = 6
    """Metres of the shortest risk buffer that is granted (REQ-SC_RB_SIZE)."""
    clear_risk_buffer: bool = True
    """Whether a risk buffer must be clear of trains and unresolved objects (REQ-SC_RB_TO,
    REQ-SC_RB_UTO).
    """
    exclusive_risk_buffer: bool = True
    """Whether two risk buffers are forbidden to overlap or foul each other (REQ-SC_RB_RB,
    REQ-SC_RB_RB_AS).
    """


class FlankProtection(_Table, frozen=True):
    """Flank protection under Plan Execution. The names in brackets are the global variables of
    R2DATO WP13 Table 15.
    """

    search: bool = True
    """Whether the RBC looks for flank protection at all (fpSearch)."""
    max_search_distance: Metres = 1000
    """Metres from the fouling point within which it looks (rpMaxSearchDistance)."""
    at_permission: bool = True
    """Whether a risk path may end at another permission or risk buffer (rpTermAllowedAtRbAndMp)."""
    at_train: bool = True
    """Whether a risk path may end at a train (rpTermAllowedAtTo)."""
    after_max_distance: bool = True
    """Whether a risk path may end at `max_search_distance` (rpTermAllowedAfterMaxDistance)."""
    at_unresolved: bool = False
    """Whether a risk path may end at an unresolved object (rpTermAllowedAtUto)."""
    max_speed_at_unresolved: Speed = 40
    """The highest speed, in km/h, of a permission that relies on such an end (rpTermMaxSpeedUto).
    """
    min_length_at_unresolved: list[tuple[Speed, Metres]] = []
    """Pairs of km/h and metres. Up to each speed, a risk path that ends at an unresolved object
    must be at least so long.
    """


class FlankOptions(_Table, frozen=True):
    """The flank protection of one leg of a point (R2DATO WP13 Table 15)."""

    search: bool = True
    """Whether a permission over this leg needs flank protection (fpSearchOnDependentAs)."""
    points_only: bool = False
    """Whether a risk path from this leg must end at points or a buffer stop (rpTermAtDpsOnly)."""
    protects: bool = True
    """Whether this leg ends a risk path while the point lies the other way
    (dpsProvidesFlankProtection).
    """
    max_speed: Speed = 600
    """The highest speed, in km/h, of a permission that it protects (dpsMaxFlankProtectionSpeed)."""


class Trains(_Table, frozen=True):
    """The trains that the whole line accepts. Only the keys that are given are checked."""

    max_length: Annotated[float, Meta(gt=0)] = inf
    """Metres of the longest train."""
    loading_gauges: Gauges | None = None
    """The loading gauges that fit."""
    axle_load: AxleLoad | None = None
    """The highest category of axle load."""
    voltage: Voltage | None = None
    """The traction supply, or `"none"` for a line without one. A train that lists no traction
    system needs no supply.
    """
    nid_ctraction: TractionId | None = None
    """The country's variant of that voltage."""


class Reporting(_Table, frozen=True):
    """When trains report their position and ask for an authority (packets 57 and 58)."""

    period: WireSeconds = 5
    """Seconds between position reports (T_CYCLOC)."""
    distance: Annotated[float, Meta(ge=1)] = inf
    """Metres between position reports: at most 32,766, or `inf` (D_CYCLOC)."""
    at_borders: bool = False
    """Whether each MA asks for a report wherever the train enters or clears a VSS (UC_17_01).
    `period` can then be long.
    """
    integrity_period: Annotated[float, Meta(ge=0, le=60)] = 1
    """Seconds in the cycle of the trains' integrity monitors, which `at_borders` allows for."""
    border_period: WireSeconds | None = None
    """Seconds between reports while an ambiguous train clears a TTD border (UC_17_02)."""
    ma_request_lead: WireSeconds = 20
    """A train asks for a longer authority so many seconds before it has to brake (T_MAR)."""
    ma_request_period: WireSeconds = 10
    """Seconds between repeats of that request (T_CYCRQST)."""


class NationalValues(_Table, frozen=True):
    """The national values (packet 3). The defaults are those of SUBSET-026 A.3.2, except that a
    train which hears nothing is braked (ENG-LossComms-1, ENG-LossComms-2).
    """

    v_nvshunt: Speed = 30
    """The speed limit in Shunting, in km/h."""
    v_nvstff: Speed = 40
    """The speed limit in Staff Responsible, in km/h."""
    v_nvonsight: Speed = 30
    """The speed limit in On Sight, in km/h."""
    v_nvlimsuperv: Speed = 100
    """The speed limit in Limited Supervision, in km/h."""
    v_nvunfit: Speed = 100
    """The speed limit in Unfitted, in km/h."""
    v_nvrel: Speed = 40
    """The release speed, in km/h."""
    v_nvallowovtrp: Speed = 0
    """The highest speed at which the driver may select Override, in km/h."""
    v_nvsupovtrp: Speed = 30
    """The speed limit under Override, in km/h."""
    d_nvroll: Annotated[float, Meta(ge=0)] = 2
    """Metres that a train may roll away: at most 32,766, or `inf`."""
    d_nvovtrp: Metres = 200
    """Metres for which Override lasts."""
    t_nvovtrp: Annotated[int, Meta(ge=0, le=255)] = 60
    """Seconds for which Override lasts."""
    d_nvpotrp: Metres = 200
    """Metres that a train may reverse in Post Trip."""
    d_nvstff: Annotated[float, Meta(ge=0)] = inf
    """Metres that a train may run in Staff Responsible: at most 32,766, or `inf`."""
    q_nvlocacc: Annotated[int, Meta(ge=0, le=63)] = 12
    """The accuracy of a balise group without linking, in metres."""
    t_nvcontact: Annotated[float, Meta(ge=1)] = 20
    """Seconds of radio silence that a train tolerates: a whole number up to 254, or `inf`."""
    m_nvcontact: Reaction = "service_brake"
    """What the train does after that time."""


class Timers(_Table, frozen=True):
    """The timers, in seconds. `inf` switches a timer off."""

    mute: Period = 30
    """The silence after which a train counts as disconnected. With `inf`, it counts as connected
    until `session` runs out.
    """
    wait_integrity: Seconds = 10
    """How long a confirmation of integrity holds."""
    shadow_train: Seconds = 7
    """The shadow train timer at a TTD border."""
    disconnect_propagation: Seconds = 300
    """The time until the unknown state spreads from a disconnected train."""
    ghost_propagation: Seconds = 120
    """The time until it spreads from an occupied TTD that no train explains."""
    integrity_loss_propagation: Seconds = 300
    """The time until it spreads from a train that has lost its integrity."""
    train_length_monitoring: Seconds = 3600
    """The train length monitoring timer of D15.1."""
    wait_first_integrity: Seconds = 60
    """How long the RBC waits for a train's first confirmation of integrity."""
    split_wait: Seconds = 600
    """How long after a split the lengths of its parts may be added up (UC_12_02)."""
    ttd_occupied: Period = inf
    """How long a TTD may stay occupied before the RBC asks to have it cleared (ADD_0003)."""
    interlocking_timeout: Period = 5
    """The silence after which the interlocking counts as lost."""
    neighbour_timeout: Annotated[float, Meta(ge=0.5, le=600)] = 5
    """The silence after which a neighbouring RBC counts as lost."""
    session: Period = 300
    """How long a session is kept without a connection or without a message (SUBSET-026 A.3.1)."""
    acknowledgement: Annotated[float, Meta(ge=0.1)] = 3
    """The time until an unacknowledged message is sent again. It has a lower limit because the
    repeats would otherwise never end.
    """
    report_delay: Seconds = 3
    """The greatest age of a position when it arrives, for rule #1A. It cannot be `inf`."""


class Restart(_Table, frozen=True):
    """Whether `rbc serve --data` reuses the stored VSS states after a restart."""

    reuse_within: Annotated[float, Meta(ge=0, le=86_400)] = 0
    """The greatest age of the stored states, in seconds. With 0 they are never reused
    (ENG-TrackInit-1).
    """
    confirm: bool = True
    """Whether the stored states wait for the command `confirm_stored_states` (ENG-TrackInit-2)."""


class Safety(_Table, frozen=True):
    """The plausibility checks on what trains report."""

    plausibility: Literal["enforce", "report"] = "enforce"
    """With `"report"`, an input that fails a check is listed and still believed. That suits
    scripted trains that jump.
    """
    position_tolerance: Metres = 15
    """Metres by which a report may miss where the train can be, beyond its own confidence interval.
    """
    ttd_delay: Annotated[float, Meta(ge=0, le=3600)] = 6
    """Seconds for which a TTD may show free under a train before that is a finding."""


class Settings(_Table, frozen=True):
    rbc: Identity
    separation: Separation = Separation()
    authority: Authorising = Authorising()
    permissions: Permissions = Permissions()
    flank_protection: FlankProtection = FlankProtection()
    trains: Trains = Trains()
    reporting: Reporting = Reporting()
    national_values: NationalValues = NationalValues()
    timers: Timers = Timers()
    restart: Restart = Restart()
    safety: Safety = Safety()
