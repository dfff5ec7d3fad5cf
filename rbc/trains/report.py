"""Packets 0, 1 and 11 in plain names and units: centimetres and km/h."""

from dataclasses import dataclass

from protocol.etcs import SCALE_CM, UNKNOWN_DISTANCE, UNKNOWN_LRBG, Integrity, Mode, Packet

_MODES = tuple(Mode)
_INTEGRITY = tuple(Integrity)
_SIGN = (-1, 1, 0)  # reverse, nominal, unknown
_HIGHEST = {"Q_SCALE": 2, "Q_DIRLRBG": 2, "Q_DLRBG": 2, "Q_DIRTRAIN": 2, "V_TRAIN": 120}


class SpareValueError(ValueError):
    """A variable holds a value that SUBSET-026 leaves spare, so its message is void (3.16.1.1)."""


@dataclass(slots=True)
class Report:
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
    speed: int
    backwards: bool  # moving against its orientation
    mode: Mode
    level: int  # M_LEVEL

    @property
    def by_radio(self) -> bool:
        """In Level 2 or 3."""
        return self.level in (3, 4)

    @property
    def has_position(self) -> bool:
        return self.lrbg != UNKNOWN_LRBG and self.distance is not None


@dataclass(slots=True, frozen=True)
class TrainData:
    length: int
    max_speed: int
    loading_gauge: int = 0  # M_LOADINGGAUGE
    axle_load: int = 0  # M_AXLELOADCAT
    traction: tuple[tuple[int, int], ...] = ()  # M_VOLTAGE and NID_CTRACTION


def read_report(packet: Packet) -> Report:
    fields = packet.fields
    for name, highest in _HIGHEST.items():
        if fields[name] > highest:
            raise SpareValueError(f"packet {packet.nid}: {name} = {fields[name]} is spare")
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
        speed=fields["V_TRAIN"] * 5,
        backwards=fields["V_TRAIN"] > 0 and _SIGN[fields["Q_DIRTRAIN"]] * orientation < 0,
        mode=_MODES[fields["M_MODE"]],
        level=fields["M_LEVEL"],
    )


def read_train_data(packet: Packet) -> TrainData:
    if packet["V_MAXTRAIN"] > 120:
        raise SpareValueError(f"packet 11: V_MAXTRAIN = {packet['V_MAXTRAIN']} is spare")
    systems = (row for row in packet.rows("traction") if row["M_VOLTAGE"])
    return TrainData(
        length=packet["L_TRAIN"] * 100,
        max_speed=packet["V_MAXTRAIN"] * 5,
        loading_gauge=packet["M_LOADINGGAUGE"],
        axle_load=packet["M_AXLELOADCAT"],
        traction=tuple((row["M_VOLTAGE"], row["NID_CTRACTION"]) for row in systems),
    )
