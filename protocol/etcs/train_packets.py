"""Packets from the train to the track (SUBSET-026 7.4.3)."""

from protocol.etcs.language import Members, Opaque, Var, each, first_and_each, when
from protocol.etcs.layout import TrainPacket
from protocol.etcs.values import Version


def _position(mode_bits: int) -> Members:
    return (
        Var("D_LRBG", 15),
        Var("Q_DIRLRBG", 2),
        Var("Q_DLRBG", 2),
        Var("L_DOUBTOVER", 15),
        Var("L_DOUBTUNDER", 15),
        Var("Q_INTEGRITY", 2),
        when("Q_INTEGRITY", (1, 2), Var("L_TRAININT", 15)),
        Var("V_TRAIN", 7),
        Var("Q_DIRTRAIN", 2),
        Var("M_MODE", mode_bits),
        Var("M_LEVEL", 3),
        when("M_LEVEL", 1, Var("NID_NTC", 8)),
    )


def _position_reports(mode_bits: int, since: Version, until: Version | None) -> list[TrainPacket]:
    start, rest = (Var("Q_SCALE", 2), Var("NID_LRBG", 24)), _position(mode_bits)
    on_two = "Position report based on two balise groups"
    return [
        TrainPacket(0, "Position report", start, rest, since=since, until=until),
        TrainPacket(1, on_two, start, Var("NID_PRVLRBG", 24), rest, since=since, until=until),
    ]


_CATEGORIES = (Var("NC_CDTRAIN", 4), Var("NC_TRAIN", 15))
_CHARACTERISTICS = (
    Var("V_MAXTRAIN", 7),
    Var("M_LOADINGGAUGE", 8),
    Var("M_AXLELOADCAT", 7),
    Var("M_AIRTIGHT", 2),
    Var("N_AXLE", 10),
    each(
        "traction", Var("M_VOLTAGE", 4), when("M_VOLTAGE", range(1, 16), Var("NID_CTRACTION", 10))
    ),
)

TRAIN_PACKETS = (
    *_position_reports(4, Version.V2_0, Version.V2_1),
    *_position_reports(5, Version.V2_2, None),
    # Packet 2 replaced packet 3 in 2.1. An on-board sends the one of its own version, whichever
    # the RBC operates, so both are read in every version.
    TrainPacket(2, "Supported system versions", first_and_each("items", Var("M_VERSION", 7))),
    TrainPacket(3, "On-board telephone numbers", each("items", Var("NID_RADIO", 64))),
    TrainPacket(4, "Error reporting", Var("M_ERROR", 8)),
    TrainPacket(5, "Train running number", Var("NID_OPERATIONAL", 32)),
    TrainPacket(9, "Level 2/3 transition information", Var("NID_LTRBG", 24)),
    TrainPacket(
        10,
        "Safe consist length information for Supervised Manoeuvre",
        Var("Q_SAFECONSISTLENGTH", 1),
        when(
            "Q_SAFECONSISTLENGTH",
            1,
            Var("L_CONSISTFRONTENGINENOM", 12),
            Var("L_CONSISTFRONTENGINEMIN", 12),
            Var("L_CONSISTFRONTENGINEMAX", 12),
            Var("L_CONSISTREARENGINENOM", 12),
            Var("L_CONSISTREARENGINEMIN", 12),
            Var("L_CONSISTREARENGINEMAX", 12),
        ),
        since=Version.V2_3,
    ),
    TrainPacket(
        11,
        "Validated train data",
        _CATEGORIES,
        Var("L_TRAIN", 12),
        _CHARACTERISTICS,
        each("ntcs", Var("NID_NTC", 8)),
    ),
    TrainPacket(
        12,
        "Default train data for Supervised Manoeuvre",
        _CATEGORIES,
        _CHARACTERISTICS,
        since=Version.V2_3,
    ),
    TrainPacket(
        44, "Data for applications outside ETCS", Var("NID_XUSER", 9), Opaque(), repeatable=True
    ),
)
