"""What a train is made of, in metres, seconds and km/h, and how it can brake."""

from dataclasses import dataclass
from math import inf, sqrt
from typing import Literal

from protocol.etcs import Version
from protocol.radio import Framing
from rbc.line.model.settings import AxleLoad, Gauge, Voltage

Level = Literal["0", "ntc", "1", "2", "3"]

KMH = 1 / 3.6  # in m/s
COMFORT = 0.8  # the share of the service brake that a driver plans with
_WORTH_STARTING = 1.0  # metres


class SimulationError(ValueError):
    """What was asked of the simulated railway cannot be done."""


@dataclass(frozen=True, slots=True)
class Stock:
    """The vehicles. The rates are m/s2 on level track."""

    length: float = 100
    max_speed: int = 160
    acceleration: float = 0.8
    service_brake: float = 0.8
    emergency_brake: float = 1.2
    loading_gauge: Gauge = "G1"
    axle_load: AxleLoad = "A"
    traction: tuple[Voltage, ...] = ()  # with none, it needs no contact line
    nid_ctraction: int = 0

    def __post_init__(self) -> None:
        if not 1 <= self.length <= 4095:
            raise SimulationError(f"length is {self.length}; L_TRAIN holds 1 to 4095 m")
        if not 5 <= self.max_speed <= 600:
            raise SimulationError(f"max_speed is {self.max_speed}; use 5 to 600 km/h")
        if not 0 < self.acceleration < inf:
            raise SimulationError(f"acceleration is {self.acceleration}; it must be above 0")
        if not 0 < self.service_brake <= self.emergency_brake < inf:
            raise SimulationError("service_brake must be above 0, and at most emergency_brake")


@dataclass(frozen=True, slots=True)
class Equipment:
    """The equipment and the stored data of an on-board."""

    nid_engine: int
    position: Literal["valid", "invalid", "unknown"] = "valid"  # as stored when it is placed
    clock: int = 0  # T_TRAIN at time 0
    q_scale: int = 1  # the finest that it reports in
    odometry_error: float = 0  # 0.02 reads 102 m for 100 m
    odometry_doubt: float = 0.05  # the share of the distance run that it admits as doubt
    single_balises: bool = False  # it cannot tell which way round a group lies
    integrity_period: float | None = 1  # None if it has no integrity monitor
    version: Version = Version.V2_1  # the highest that it supports
    framing: Framing = "bare"
    level: Level = "3"  # as stored when it is placed
    nid_ntc: int = 0
    radios: int = 2  # the sessions that it can have at once
    rbc: str | None = None  # the area of its stored RBC contact, if not the one that it is in
    consist_length: bool = False  # it is told the safe consist length
    consist_doubt: int = 0  # metres, on either side of the cab
    cab: float = 0  # metres in rear of the front end

    def __post_init__(self) -> None:
        if not 0 <= self.nid_engine < 1 << 24:
            raise SimulationError(f"nid_engine is {self.nid_engine}; use 0 to {(1 << 24) - 1}")
        if self.radios not in (1, 2):
            raise SimulationError(f"radios is {self.radios}; use 1 or 2")
        if self.consist_length and self.version < Version.V2_3:
            raise SimulationError('consist_length needs system_version "2.3" or "3.0"')
        if (self.cab or self.consist_doubt) and not self.consist_length:
            raise SimulationError("cab and consist_doubt need consist_length = true")
        if self.q_scale not in (0, 1, 2):
            raise SimulationError(f"q_scale is {self.q_scale}; use 0, 1 or 2")
        if not 0 <= self.odometry_doubt <= 0.05:
            raise SimulationError(f"odometry_doubt is {self.odometry_doubt}; use 0 to 0.05")
        if not abs(self.odometry_error) <= self.odometry_doubt * (1 + self.odometry_error):
            raise SimulationError(
                f"odometry_error {self.odometry_error} would take the train outside "
                f"its confidence interval of {self.odometry_doubt}"
            )


def on_gradient(deceleration: float, per_mille: float) -> float:
    """What a brake achieves on a gradient that is positive uphill."""
    return max(deceleration + 0.00981 * per_mille, 0.05)


def approach(speed: float, distance: float, target: float, rate: float, step: float) -> float:
    """The highest speed at the end of a step from which `rate` still reaches `target` in time.

    It solves (speed + v) * step / 2 + (v**2 - target**2) / (2 * rate) = distance for v.
    """
    if not speed and not target and distance < _WORTH_STARTING:
        return 0.0
    half = rate * step / 2
    square = half * half + target * target + 2 * (rate * distance - half * speed)
    return max(sqrt(square) - half, target) if square > 0 else target
