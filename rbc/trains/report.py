"""Packets 0, 1, 10, 11 and 12 in plain names and units: centimetres and km/h."""

from dataclasses import dataclass
from typing import NamedTuple

from msgspec import Struct

from protocol.etcs import (
    SCALE_CM,
    STANDSTILL,
    UNKNOWN_DISTANCE,
    UNKNOWN_LRBG,
    Integrity,
    Mode,
    Packet,
    Version,
)
from protocol.etcs.values import highest_level, highest_mode

VALID = 1  # Q_STATUS
_MODES = tuple(Mode)
_INTEGRITY = tuple(Integrity)
_SIGN = (-1, 1, 0)  # reverse, nominal, unknown
_HIGHEST = {
    version: dict.fromkeys(["Q_SCALE", "Q_DIRLRBG", "Q_DLRBG", "Q_DIRTRAIN"], 2)
    | {"M_MODE": int(highest_mode(version)), "M_LEVEL": highest_level(version)}
    for version in Version
}


class SpareValueError(ValueError):
    """A variable holds a value that SUBSET-026 leaves spare, so its message is void (3.16.1.1)."""


class Report(Struct):
    """A position report. Directions are 1 for nominal, -1 for reverse and 0 for unknown."""

    lrbg: int
    previous_lrbg: int | None  # packet 1: nominal is then the way from this group to the LRBG
    distance: int | None  # None if it or its confidence interval is unknown
    side: int
    orientation: int
    doubt_over: int
    doubt_under: int
    integrity: Integrity
    confirmed_length: int | None
    speed: int  # 0 only at a standstill
    backwards: bool  # moving against its orientation
    mode: Mode  # never AD
    level: int  # M_LEVEL
    automatic: bool = False

    def __post_init__(self) -> None:
        # To the trackside AD is FS, as which it is reported up to 2.1 (SUBSET-026 6.6.5.3.7).
        if self.mode is Mode.AD:
            self.mode, self.automatic = Mode.FS, True

    @property
    def mode_name(self) -> str:
        """The name of the mode as it was reported, so AD is not shown as FS."""
        return Mode.AD.name if self.automatic else self.mode.name

    @property
    def by_radio(self) -> bool:
        """Whether the train is in Level 2 or 3."""
        return self.level in (3, 4)

    @property
    def has_position(self) -> bool:
        return self.lrbg != UNKNOWN_LRBG and self.distance is not None


class Length(NamedTuple):
    nominal: int
    least: int
    most: int


class Consist(NamedTuple):
    """The safe consist length, on either side of the engine's front as the active cab faces."""

    front: Length
    rear: Length
    available: bool = True  # else the on-board goes on with these values (3.18.3.2.5)

    @property
    def nominal(self) -> int:
        return self.front.nominal + self.rear.nominal

    @property
    def least(self) -> int:
        return self.front.least + self.rear.least

    @property
    def most(self) -> int:
        """The greatest length, which 3.18.3.2.4 takes as the train length."""
        return self.front.most + self.rear.most


@dataclass(slots=True, frozen=True)
class TrainData:
    length: int
    max_speed: int
    loading_gauge: int = 0  # M_LOADINGGAUGE
    axle_load: int = 0  # M_AXLELOADCAT
    traction: tuple[tuple[int, int], ...] = ()  # M_VOLTAGE and NID_CTRACTION
    consist: Consist | None = None  # only in a manoeuvre area


def read_report(packet: Packet, version: Version = Version.V2_1) -> Report:
    fields = packet.fields
    for name, highest in _HIGHEST[version].items():
        if fields[name] > highest:
            raise SpareValueError(f"packet {packet.nid}: {name} = {fields[name]} is spare")
    speed = _speed(packet, version)
    unit = SCALE_CM[fields["Q_SCALE"]]
    distance, over, under = fields["D_LRBG"], fields["L_DOUBTOVER"], fields["L_DOUBTUNDER"]
    length = fields.get("L_TRAININT")
    orientation = _SIGN[fields["Q_DIRLRBG"]]
    return Report(
        lrbg=fields["NID_LRBG"],
        previous_lrbg=fields.get("NID_PRVLRBG"),
        distance=None if UNKNOWN_DISTANCE in (distance, over, under) else distance * unit,
        side=_SIGN[fields["Q_DLRBG"]],
        orientation=orientation,
        doubt_over=over * unit,
        doubt_under=under * unit,
        integrity=_INTEGRITY[fields["Q_INTEGRITY"]],
        confirmed_length=None if length is None else length * 100,  # metres, whatever Q_SCALE
        speed=speed,
        backwards=speed > 0 and _SIGN[fields["Q_DIRTRAIN"]] * orientation < 0,
        mode=_MODES[fields["M_MODE"]],
        level=fields["M_LEVEL"],
    )


def _speed(packet: Packet, version: Version) -> int:
    """Reads V_TRAIN as km/h.

    From version 2.3 a standstill has a value of its own, so 0 is a train that creeps (7.5.1.172).
    """
    v_train, tells_standstill = packet["V_TRAIN"], version >= Version.V2_3
    if v_train <= 120:
        return max(v_train, tells_standstill) * 5
    if v_train == STANDSTILL and tells_standstill:
        return 0
    raise SpareValueError(f"packet {packet.nid}: V_TRAIN = {v_train} is spare")


def read_consist(packet: Packet) -> Consist | None:
    """Reads packet 10. Gives None if the safe consist length is not available."""
    if not packet["Q_SAFECONSISTLENGTH"]:
        return None
    front, rear = (
        Length(*(packet[f"L_CONSIST{side}ENGINE{kind}"] * 100 for kind in ("NOM", "MIN", "MAX")))
        for side in ("FRONT", "REAR")
    )
    if not (
        front.most + rear.most
        and all(end.least <= end.nominal <= end.most for end in (front, rear))
    ):
        raise SpareValueError("packet 10: a length is 0, or not between its minimum and maximum")
    return Consist(front, rear)


def read_train_data(packet: Packet) -> TrainData:
    """Reads packet 11, or packet 12, which has no length."""
    if packet["V_MAXTRAIN"] > 120:
        raise SpareValueError(f"packet {packet.nid}: V_MAXTRAIN = {packet['V_MAXTRAIN']} is spare")
    systems = (row for row in packet.rows("traction") if row["M_VOLTAGE"])
    return TrainData(
        length=(packet.get("L_TRAIN") or 0) * 100,
        max_speed=packet["V_MAXTRAIN"] * 5,
        loading_gauge=packet["M_LOADINGGAUGE"],
        axle_load=packet["M_AXLELOADCAT"],
        traction=tuple((row["M_VOLTAGE"], row["NID_CTRACTION"]) for row in systems),
    )
