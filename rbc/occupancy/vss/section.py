"""What is known of one VSS (D15.1 4.1.3)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import Generic, TypeVar

from rbc.line.model.graph import Vss
from rbc.occupancy.interface import Side, State

T = TypeVar("T")  # a train location, which in turn lists its VSS

# Among a section's suspects: a vehicle that is not a known train which lost its connection.
UNREPORTED = None
START_UP = "HTD_54"


class Then(Flag):
    """What a row does beyond changing the state."""

    NOTHING = 0
    AWAIT_THE_LOST_TRAIN = auto()  # its return may clear the VSS, and its disconnect timer starts
    START_THE_DISCONNECT_TIMER = auto()  # for no train in particular
    RULE_OUT_A_SHADOW_TRAIN = auto()  # the train becomes integer (HTD_45)
    KEEP_A_STORED_LENGTH = auto()  # on its TTD, which any other change to unknown ends (ADD_0023)
    ADD_IT_TO_A_STORED_LENGTH = auto()  # as a place of that train
    USE_THE_STORED_LENGTH = auto()  # #4C follows
    REMEMBER_WHO_LEFT_IT = auto()  # in case that train recovers its integrity (UC_04_06)
    REVIEW_WHAT_THE_TRAIN_LEFT = auto()  # as it has now recovered


@dataclass(slots=True, eq=False, repr=False)
class VssRecord(Generic[T]):
    vss: Vss
    state: State = State.UNKNOWN
    rule: str = START_UP  # of the last change, like the next three
    cause: str = "every VSS is unknown at start-up"
    then: Then = Then.NOTHING
    since: float = 0.0
    trains: list[T] = field(default_factory=list)  # the connected trains located on it
    # While unknown: who may be on it. A train's return clears only what it alone made unknown.
    suspects: set[T | None] = field(default_factory=lambda: {UNREPORTED})
    left_by: T | None = None  # unknown only as a train that may recover has left it
    manoeuvre: bool = False  # Table 5 is in force
    side: Side = Side.NONE  # which makes ambiguous L, R or LR

    def __repr__(self) -> str:
        return self.vss.id

    @property
    def certain(self) -> bool:
        """Whether no unknown vehicle can be on it."""
        return self.state in (State.FREE, State.OCCUPIED)

    def suspect(self, locations: Iterable[T | None]) -> None:
        self.left_by = None
        self.suspects.update(locations)
        if UNREPORTED in self.suspects or len(self.suspects) > 2:  # no rule can clear it any more
            self.suspects = {UNREPORTED}

    def unknown_only_for(self, *locations: T) -> bool:
        return self.state is State.UNKNOWN and self.suspects.issubset(locations)
