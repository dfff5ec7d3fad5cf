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
    """[rbc]"""

    nid_c: Annotated[int, Meta(ge=0, le=1023)]
    nid_rbc: Annotated[int, Meta(ge=0, le=16382)]
    system_version: SystemVersion = "2.1"

    @property
    def etcs_id(self) -> int:
        return self.nid_c * 16384 + self.nid_rbc


class Separation(_Table, frozen=True):
    """[separation]"""

    method: Literal["vss", "moving_block"] = "vss"
    rear_margin: Metres = 0  # ADD_0010
    max_authority: Annotated[float, Meta(gt=0, le=300_000)] = 10_000
    driver_integrity: bool = False  # D15.1 7.1.1.1.1
    optional_transitions: bool = False  # #4C, #4D and #11B
    integrity_recovery: bool = False  # FutuRe D3.2 UC_01_2_04_06
    border_detection: bool = False  # the interlocking reports passages over TTD borders (#1G)
    clear_failed_ttd: bool = True  # ENG-Generic-7
    length_tolerance: Metres = 0  # ADD_0025, [Pre 15]
    min_unresolved: Metres = 0  # ENG-Generic-3
    max_acceleration: Annotated[float, Meta(gt=0, le=10)] = 1.0  # m/s2, for HTD_31
    min_deceleration: Annotated[float, Meta(gt=0, le=10)] = 0.5  # m/s2, of an emergency brake


class Authorising(_Table, frozen=True):
    """[authority]"""

    control: Literal["interlocking", "plan_execution"] = "interlocking"
    min_extension: Metres = 0  # ENG-Generic-1
    min_interval: Annotated[float, Meta(ge=0, le=3600)] = 0  # ENG-Generic-1
    without_integrity: Literal["allow", "withhold", "ask"] = "allow"  # ENG-Generic-9
    occupied_ahead: Literal["restrict", "withhold", "ask"] = "restrict"  # ENG-Generic-11
    unknown_ahead: Literal["on_sight", "restrict", "withhold", "ask"] = "restrict"  # -13
    danger_point: Metres = 0  # from the end of authority to the limit that it protects
    release_speed: ReleaseSpeed = "onboard"
    call_on: Literal["whole_route", "where_needed"] = "whole_route"  # how much is On Sight
    track_ahead_free: Metres = 0  # the window for the request, in rear of the end of a VSS
    on_sight_window: Metres = 300  # L_ACKMAMODE
    staff_responsible: Literal["automatic", "ask"] = "automatic"
    sr_distance: Metres = 1000  # ENG-MovSR-1
    linking_reaction: Reaction = "service_brake"  # ENG-Generic-8


class Permissions(_Table, frozen=True):
    """[permissions]: the checks of R2DATO WP13 6.11 that are left to the configuration."""

    min_risk_buffer: Metres = 6  # REQ-SC_RB_SIZE
    clear_risk_buffer: bool = True  # REQ-SC_RB_TO and REQ-SC_RB_UTO
    exclusive_risk_buffer: bool = True  # REQ-SC_RB_RB and REQ-SC_RB_RB_AS


class FlankProtection(_Table, frozen=True):
    """[flank_protection]: the global variables of Table 15."""

    search: bool = True  # fpSearch
    max_search_distance: Metres = 1000  # rpMaxSearchDistance
    at_permission: bool = True  # rpTermAllowedAtRbAndMp
    at_train: bool = True  # rpTermAllowedAtTo
    after_max_distance: bool = True  # rpTermAllowedAfterMaxDistance
    at_unresolved: bool = False  # rpTermAllowedAtUto
    max_speed_at_unresolved: Speed = 40  # rpTermMaxSpeedUto
    # Up to each speed, the least length of a risk path that ends at such an object.
    min_length_at_unresolved: list[tuple[Speed, Metres]] = []


class FlankOptions(_Table, frozen=True):
    """The variables of Table 15 for one leg of a point."""

    search: bool = True  # fpSearchOnDependentAs
    points_only: bool = False  # rpTermAtDpsOnly
    protects: bool = True  # dpsProvidesFlankProtection
    max_speed: Speed = 600  # dpsMaxFlankProtectionSpeed


class Trains(_Table, frozen=True):
    """[trains]: what the whole line accepts."""

    max_length: Annotated[float, Meta(gt=0)] = inf
    loading_gauges: Gauges | None = None
    axle_load: AxleLoad | None = None
    voltage: Voltage | None = None
    nid_ctraction: TractionId | None = None


class Reporting(_Table, frozen=True):
    """[reporting]: packets 57 and 58."""

    period: WireSeconds = 5  # T_CYCLOC
    distance: Annotated[float, Meta(ge=1)] = inf  # D_CYCLOC
    at_borders: bool = False  # UC_17_01
    integrity_period: Annotated[float, Meta(ge=0, le=60)] = 1  # of the trains' monitors, for that
    border_period: WireSeconds | None = None  # UC_17_02
    ma_request_lead: WireSeconds = 20  # T_MAR
    ma_request_period: WireSeconds = 10  # T_CYCRQST


class NationalValues(_Table, frozen=True):
    """[national_values]: packet 3. Defaults as SUBSET-026 A.3.2, but for the radio supervision."""

    v_nvshunt: Speed = 30
    v_nvstff: Speed = 40
    v_nvonsight: Speed = 30
    v_nvlimsuperv: Speed = 100
    v_nvunfit: Speed = 100
    v_nvrel: Speed = 40
    v_nvallowovtrp: Speed = 0
    v_nvsupovtrp: Speed = 30
    d_nvroll: Annotated[float, Meta(ge=0)] = 2
    d_nvovtrp: Metres = 200
    t_nvovtrp: Annotated[int, Meta(ge=0, le=255)] = 60
    d_nvpotrp: Metres = 200
    d_nvstff: Annotated[float, Meta(ge=0)] = inf
    q_nvlocacc: Annotated[int, Meta(ge=0, le=63)] = 12
    # ENG-LossComms-1 and -2: a train that hears nothing must stop.
    t_nvcontact: Annotated[float, Meta(ge=1)] = 20
    m_nvcontact: Reaction = "service_brake"


class Timers(_Table, frozen=True):
    """[timers]: inf switches one off."""

    mute: Period = 30
    wait_integrity: Seconds = 10
    shadow_train: Seconds = 7
    disconnect_propagation: Seconds = 300
    ghost_propagation: Seconds = 120
    integrity_loss_propagation: Seconds = 300
    train_length_monitoring: Seconds = 3600
    wait_first_integrity: Seconds = 60
    split_wait: Seconds = 600  # UC_12_02
    ttd_occupied: Period = inf  # ADD_0003
    interlocking_timeout: Period = 5
    neighbour_timeout: Annotated[float, Meta(ge=0.5, le=600)] = 5
    session: Period = 300  # SUBSET-026 A.3.1: time to maintain a session without a connection
    # Until an unacknowledged message is sent again. Much less, and the repeats would never end.
    acknowledgement: Annotated[float, Meta(ge=0.1)] = 3
    report_delay: Seconds = 3  # the greatest age of a position on arrival, for #1A


class Restart(_Table, frozen=True):
    """[restart]"""

    reuse_within: Annotated[float, Meta(ge=0, le=86_400)] = 0  # ENG-TrackInit-1
    confirm: bool = True  # ENG-TrackInit-2


class Safety(_Table, frozen=True):
    """[safety]"""

    plausibility: Literal["enforce", "report"] = "enforce"
    position_tolerance: Metres = 15  # beyond a report's own confidence interval
    ttd_delay: Annotated[float, Meta(ge=0, le=3600)] = 6  # for a TTD to show a train that is on it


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
