"""What a method of train separation is told, and what the authorities ask of it."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from enum import Enum, Flag, StrEnum, auto
from typing import NamedTuple, Protocol, runtime_checkable

from msgspec import Struct

from protocol.handover import StrayKind
from rbc.line.model.graph import Piece, Segment, Ttd, Vss
from rbc.line.model.path import Path
from rbc.occupancy.reuse import Reuse
from rbc.occupancy.stabled import Stabled
from rbc.trains.consist import Turn
from rbc.trains.locate import Position
from rbc.trains.train import Train

BERTH = "berth"  # the kind of a stored restriction
PATH_KEPT = 100_000  # centimetres of its path that a train remembers in rear of itself


class State(StrEnum):
    FREE = "free"
    OCCUPIED = "occupied"
    AMBIGUOUS = "ambiguous"
    UNKNOWN = "unknown"


class Side(Flag):
    """Where a lost vehicle or another cab may be, as a consist faces (D15.1 4.4.2)."""

    NONE = 0
    FRONT = 1
    REAR = 2
    BOTH = 3

    @property
    def letters(self) -> str | None:
        """The name of the state in Table 5."""
        return (None, "L", "R", "LR")[self.value]


class Clearance(Enum):
    """What lies on a section, as one train sees it."""

    CLEAR = auto()  # proven clear ahead of that train
    OWN = auto()  # that train is on it, and the track ahead of it is not proven clear
    OCCUPIED = auto()  # another train is located on it
    UNKNOWN = auto()


class Extent(Struct, frozen=True):
    """Where a train is, or was when it was lost."""

    position: Position
    rear: int
    reach: int  # the front end of its location
    located: bool  # connected, and on track that the TTDs allow
    integrity_confirmed: bool
    integer: bool  # and nothing can be following it unseen


class Status(NamedTuple):
    """What is shown of a train."""

    connected: bool
    path: Path
    rear: int
    vss: list[Vss]
    intact: bool  # its integrity is confirmed
    integer: bool
    doubt: str  # the last event that made it not integer
    deadlines: dict[str, float]  # of its timers
    location: Iterable[Piece] = ()  # in moving block


class RunningTimer(NamedTuple):
    kind: str
    section: str
    signs: Collection[int]
    deadline: float


class Escape(NamedTuple):
    """A vehicle that nobody reports may roll over a border between two RBCs."""

    onto: Segment  # the first one beyond it
    kind: StrayKind
    spared: tuple[int, ...] = ()  # the NID_ENGINE of the trains that it is not held against


class Summary(Protocol):
    """A VSS's state, with the rule and the cause of that, and since when."""

    state: State
    rule: str
    cause: str
    since: float


def side_of(section: Summary) -> str | None:
    """L, R or LR, for a VSS that is ambiguous under Table 5."""
    return getattr(section, "side", Side.NONE).letters


WayOut = tuple[str, State, str]  # a rule, the state that it leads to, and what must happen


class Holders(Protocol):
    def over(self, vss: Vss) -> Mapping[Train, int]:
        """The trains whose authority covers a VSS (HTD_1), each with where its path enters it."""

    def held_by(self, train: Train) -> Iterable[Vss]: ...


class TrainEvents(Protocol):
    def reported(self, train: Train) -> None: ...

    def lost(self, train: Train, cause: str) -> None:
        """The train has stopped being connected (D15.1 4.1.1)."""

    def forget(self, train: Train) -> None: ...

    def presume(self, train: Train, front: int) -> None:
        """Takes a train that cannot report to have got as far as `front`."""

    def seen_clear_ahead(self, train: Train, vss: Vss) -> None:
        """The driver has confirmed that the rest of the train's own VSS is free."""


@runtime_checkable
class Turning(Protocol):
    """The train events of a method that has Supervised Manoeuvre."""

    def turn(self, train: Train, turn: Turn) -> None:
        """A consist is about to be authorised against its orientation."""


class TtdEvents(Protocol):
    def reported(self, ttd: Ttd, occupied: bool) -> None: ...

    def unavailable(self, ttd: Ttd) -> None:
        """The state of a TTD is no longer known, so it counts as occupied."""

    def passage(self, out_of: Ttd, into: Ttd) -> None:
        """An axle has crossed the border between two TTDs."""


class TrackEvents(Protocol):
    """What procedures, the dispatcher and neighbours say of the track."""

    def withhold(self, vss: Iterable[Vss], cause: str) -> None:
        """Keeps these VSS from being free, whatever is detected, until they are handed back."""

    def hand_back(self, vss: Iterable[Vss], cause: str, unswept: bool) -> None:
        """Ends `withhold`.

        With `unswept` a free TTD will not free a VSS: a train must pass over it, or the dispatcher
        must reset it.
        """

    def reset(self, vss: Collection[Vss], cause: str) -> None:
        """Frees those of these VSS that are unknown, on the dispatcher's word."""

    def suspect(self, vss: list[Vss], cause: str) -> None:
        """A train may be on these VSS without being located there."""

    def suspect_track(self, pieces: Iterable[Piece], cause: str) -> None:
        """Does as `suspect` for pieces of track, as closely as the method can tell them apart."""

    def admit(self, escape: Escape, cause: str) -> None:
        """Carry on a propagation that comes from another area."""

    def suspect_foreign_train(self, pieces: list[Piece], cause: str, reported: bool) -> None:
        """Another RBC's train may be on this track, which leads away from the border.

        If that train has `reported` from there, it accounts for a TTD that falls free.
        """

    def recall_berth(self, name: str, data: str) -> None:
        """Take what was stored of a berth before a restart."""


class Display(Protocol):
    """What the state, the page and the metrics show of the occupancy."""

    def counts(self) -> dict[str, int]: ...

    def unknown_since(self) -> list[float]:
        """When each unknown VSS became so, in rising order."""

    def status(self, train: Train) -> Status | None: ...

    def running_timers(self) -> Iterable[RunningTimer]: ...

    def ways_out(self, vss: Vss) -> Iterable[WayOut]: ...


class Occupancy(Protocol):
    """What plans are made from. Only `trains`, `ttds` and `track` change the occupancy."""

    @property
    def trains(self) -> TrainEvents: ...

    @property
    def ttds(self) -> TtdEvents: ...

    @property
    def track(self) -> TrackEvents: ...

    @property
    def view(self) -> Display: ...

    @property
    def sections(self) -> Mapping[Vss, Summary]: ...

    reuse: Reuse
    stabled: Stabled
    escapes: list[Escape]  # into other areas. Whoever passes them on empties it.

    def extent(self, train: Train) -> Extent | None: ...

    def clearance(self, train: Train, vss: Vss) -> Clearance: ...

    def trains_on(self, vss: Vss) -> list[Train]: ...

    def is_free(self, vss: Vss) -> bool: ...

    def is_withheld(self, vss: Vss) -> bool: ...

    def awaits_sweep(self, vss: Vss) -> bool: ...

    def take_changes(self) -> tuple[Collection[Hashable], Collection[Train]]:
        """Gives and clears what has changed, such as a VSS, and the trains that may have moved."""
