"""The mode of an on-board, and the few other values that most of its parts read."""

from dataclasses import dataclass, field
from enum import Enum, auto
from math import inf

from protocol.etcs import Mode
from rbc.sim.onboard.radio.packets import NationalValues

SUPERVISED = (Mode.FS, Mode.OS, Mode.SM)  # the modes in which a train runs under an authority


class ManoeuvrePhase(Enum):
    NONE = auto()
    REQUESTED = auto()  # and not refused
    BEGUN = auto()  # from the first authorisation to the end of the mission


@dataclass(slots=True, eq=False)
class Status:
    mode: Mode = Mode.SB
    desk_open: bool = False
    speed: float = 0.0
    values: NationalValues = field(default_factory=NationalValues)
    manoeuvre: ManoeuvrePhase = ManoeuvrePhase.NONE
    to_acknowledge: Mode | None = None  # OS, SH, SR or TR
    acknowledge_by: float = inf
    trip_reason: str = ""
    trip_exit_recognised: bool = False
    emergency_stops: dict[int, float] = field(default_factory=dict)  # each one's time, by NID_EM
    mode_start: float = 0.0  # the odometer's reading when the mode was entered
    # The times of the last changes. An RBC cannot know of one until a later report reaches it.
    mode_changed_at: float = -inf
    turned_at: float = -inf
    description_changed_at: float = -inf
