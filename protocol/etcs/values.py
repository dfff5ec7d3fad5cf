"""System versions, and the coded values that callers name (SUBSET-026 7.5, 8.5)."""

from enum import IntEnum

UNKNOWN_LRBG = 16_777_215
UNKNOWN_TIME = 4_294_967_295
UNKNOWN_DISTANCE = 32_767
STANDSTILL = 127  # V_TRAIN, from 2.3

SCALE_CM = (10, 100, 1000)
"""The unit of distance in centimetres, by Q_SCALE. Q_SCALE 3 is spare and has none."""


def version_name(m_version: int) -> str:
    """Returns X.Y, even for a version that is not supported."""
    return f"{m_version >> 4}.{m_version & 15}"


class Version(IntEnum):
    """A supported system version X.Y. Its value is M_VERSION, X * 16 + Y."""

    V2_0 = 32
    V2_1 = 33
    V2_2 = 34
    V2_3 = 35
    V3_0 = 48

    def __str__(self) -> str:
        return version_name(self.value)

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)

    @classmethod
    def parse(cls, text: str) -> "Version":
        for version in cls:
            if str(version) == text.strip():
                return version
        supported = ", ".join(map(str, cls))
        raise ValueError(f"system version {text!r} is not supported; use one of {supported}")


class Msg(IntEnum):
    """NID_MESSAGE. Below 128 from the track, from 128 on from the train."""

    SR_AUTHORISATION = 2
    MA = 3
    SM_AUTHORISATION = 4
    SM_REFUSED = 5
    TRIP_EXIT_RECOGNISED = 6
    CONSIST_LENGTH_ACK = 7
    TRAIN_DATA_ACK = 8
    SHORTEN_REQUEST = 9
    CONDITIONAL_STOP = 15
    UNCONDITIONAL_STOP = 16
    STOP_REVOKED = 18
    GENERAL = 24
    SH_REFUSED = 27
    SH_AUTHORISED = 28
    SYSTEM_VERSION = 32
    MA_SHIFTED = 33
    TAF_REQUEST = 34
    INFILL_MA = 37
    SESSION_ESTABLISHED_ACK = 38  # from 2.3
    RBC_SESSION_START = 38  # in 2.0
    SESSION_END_ACK = 39
    TRAIN_REJECTED = 40
    TRAIN_ACCEPTED = 41
    SOM_POSITION_CONFIRMED = 43
    COORDINATE_SYSTEM = 45
    TRAIN_DATA = 129
    SH_REQUEST = 130
    SM_REQUEST = 131
    MA_REQUEST = 132
    CONSIST_LENGTH = 133
    POSITION_REPORT = 136
    SHORTEN_GRANTED = 137
    SHORTEN_REJECTED = 138
    ACK = 146
    STOP_ACK = 147
    TAF_GRANTED = 149
    END_OF_MISSION = 150
    INFILL_REQUEST = 153
    NO_COMPATIBLE_VERSION = 154
    SESSION_START = 155
    SESSION_END = 156
    SOM_POSITION_REPORT = 157
    TEXT_ACK = 158
    SESSION_ESTABLISHED = 159


def is_from_train(nid_message: int) -> bool:
    return nid_message >= 128


class Mode(IntEnum):
    """M_MODE."""

    FS = 0
    OS = 1
    SR = 2
    SH = 3
    UN = 4
    SL = 5
    SB = 6
    TR = 7
    PT = 8
    SF = 9
    IS = 10
    NL = 11
    LS = 12
    SN = 13
    RV = 14
    PS = 15
    AD = 16
    SM = 17


def highest_mode(version: Version) -> Mode:
    """Higher values of M_MODE are spare (SUBSET-026 6.5.2.3.2.4, 6.5.2.3.6.1, 7.5.1.72)."""
    if version >= Version.V2_3:
        return Mode.SM
    return Mode.AD if version is Version.V2_2 else Mode.PS


def highest_level(version: Version) -> int:
    """Returns the highest M_LEVEL and M_LEVELTR.

    In 3.0, level 2 includes level 3 (6.5.1.5.27.3, 7.5.1.65).
    """
    return 3 if version >= Version.V3_0 else 4


class Integrity(IntEnum):
    """Q_INTEGRITY, which SRS 3.6.0 calls Q_LENGTH."""

    NO_INFORMATION = 0
    BY_DEVICE = 1
    BY_DRIVER = 2
    LOST = 3
