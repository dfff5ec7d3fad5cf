"""What can occupy the track: a train location, or an unresolved object."""

from dataclasses import dataclass, field
from enum import StrEnum, auto

from rbc.agenda import Timer
from rbc.line.model.graph import Ttd
from rbc.line.model.region import Region
from rbc.trains.locate import Position
from rbc.trains.train import Train


class Origin(StrEnum):
    """Why an unresolved trackbound object exists or has grown (Table 12)."""

    START_UP = auto()
    DISCONNECTED = auto()
    SPLIT = auto()
    INTEGRITY = auto()
    TTD_OCCUPIED = auto()
    TTD_CLEARED = auto()
    TTD_UNAVAILABLE = auto()
    PROPAGATION = auto()
    OPERATOR = auto()
    AREA = auto()
    SUSPECTED = auto()


@dataclass(slots=True, eq=False, repr=False)
class TrainLocation:
    """Where a train is, on its path. When the train is lost this stays, but on no VSS."""

    train: Train
    position: Position
    reported_at: float
    rear: int
    front: int
    length: int | None = None  # L_TRAIN
    region: Region = field(default_factory=Region)
    # Its max safe rear end when it got its length, or an object last came to lie under it.
    # What stands behind it may reach that far.
    sweeps_from: int = 0
    presumed: int | None = None  # how far it may have got unheard, in a radio hole
    connected: bool = True
    confirmed: bool = False  # "integrity confirmed"
    last_heard_whole: bool = False  # as `confirmed`, but silence does not change it
    by_driver: bool = False  # only the driver has confirmed it so far
    doubt: str = "it has just been located"  # why its integrity is not confirmed
    proven_length: int | None = None  # the last with which it has confirmed its integrity
    associated: "Uto | None" = None  # REQ-TrackStatus-3
    coupled: list["Uto"] = field(default_factory=list)  # whose vehicles stood where it now is
    # TTDs that became occupied ahead of it, which it is expected to report reaching.
    expected: dict[Ttd, tuple[float, int]] = field(default_factory=dict)
    left: set[Ttd] = field(default_factory=set)  # the TTDs that have fallen clear under it
    wait_integrity: Timer = field(init=False)
    roll_away: Timer = field(init=False)  # REQ-TrainLoc-15

    def __repr__(self) -> str:
        return str(self.train)

    @property
    def max_rear(self) -> int:
        return self.position.max_front - (self.length or 0)

    def envelope(self) -> Region:
        """Where the train can be, if it is whole."""
        position = self.position
        rear = position.min_front - (self.length or 1)
        return Region.along(position.path, rear, max(position.max_front, self.front))

    def body(self) -> Region:
        """Where the train certainly is, and so nothing else."""
        front = self.position.min_front
        return Region.surely_along(self.position.path, min(self.max_rear, front - 1), front)


@dataclass(slots=True, eq=False, repr=False)
class Uto:
    """An unresolved trackbound object (Table 14).

    When it is split it stays one object in several parts, so all of them have its recorded length
    (REQ-TrackStatus-11).
    """

    id: str
    region: Region
    origins: dict[Origin, None]
    cause: str
    since: float  # when it was created, or last grew
    length: int | None = None  # the recorded train length
    engine: int | None = None
    # Where the recorded vehicles were left standing, however far it has spread since.
    stood: Region = field(default_factory=Region)
    sweepable: bool = True
    detectable: bool = True  # a clear TTD removes it
    # It stands only for what this train, at this length, may have done or lost.
    owner: tuple[TrainLocation, int] | None = None
    accounted: set[int] = field(default_factory=set)  # engines whose length has been taken off
    # TTDs that it was extended onto (REQ-TTD-5, -10), though another vehicle may be the cause.
    guessed: set[Ttd] = field(default_factory=set)
    expired: bool = False  # its propagation timer has expired
    timer: Timer = field(init=False)
    merged: bool = False  # it stands for several, each of which may cover less than it does
    later: list[float] = field(default_factory=list)  # deadlines of those merged into it, in order

    def __repr__(self) -> str:
        return f"unresolved object {self.id}"

    def belongs_to(self, location: TrainLocation) -> bool:
        return self.owner is not None and self.owner[0] is location

    def is_of_another(self, location: TrainLocation) -> bool:
        """Whether it stands for another train, which still reports or may be running unheard."""
        if self.owner is None or self.owner[0] is location:
            return False
        return self.owner[0].connected or self.owner[0].train.authority is not None


Occupant = TrainLocation | Uto
