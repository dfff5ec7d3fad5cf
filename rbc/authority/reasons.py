"""Why an authority ends where it does, is taken back, or a train is stopped."""

from enum import StrEnum, auto

from msgspec import Struct


class Cause(StrEnum):
    """A fixed word for a log or a metric. A new one needs a row in the manual's metrics."""

    DISPATCHER = auto()
    ROUTE = auto()
    POINT = auto()
    INTERLOCKING = auto()
    UNKNOWN_VSS = auto()
    TRAIN_AHEAD = auto()
    OTHER_AUTHORITY = auto()
    EXTENT = auto()
    OFF_PATH = auto()
    UNKNOWN_AUTHORITY = auto()
    STOP_PASSED = auto()
    JOURNAL = auto()
    LEVEL_CROSSING = auto()
    AREA = auto()
    BORDER = auto()
    FLANK = auto()
    NEIGHBOUR = auto()
    IMPLAUSIBLE = auto()
    GATE = auto()


class Reason(Struct, frozen=True):
    cause: Cause
    text: str  # for people; it may name trains and track
