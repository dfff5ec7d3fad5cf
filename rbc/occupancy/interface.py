"""What a method of train separation is told, and what the authorities ask of it."""

from collections.abc import Collection, Iterable, Mapping
from enum import Enum, auto
from typing import NamedTuple, Protocol

from rbc.line.model import Ttd, Vss
from rbc.trains.locate import Position
from rbc.trains.train import Train

BERTH = "berth"  # the kind of a stored restriction


class Clearance(Enum):
    """What lies on a section, as one train sees it."""

    CLEAR = auto()  # proven clear ahead of that train
    OWN = auto()  # that train is on it, and the track ahead of it is not proven clear
    OCCUPIED = auto()  # another train is located on it
    UNKNOWN = auto()


class Extent(NamedTuple):
    """Where a train is, or was when it was lost."""

    position: Position
    rear: int
    reach: int  # the front end of its location
    located: bool  # connected, and on track that the TTDs allow
    integrity_confirmed: bool
    integer: bool  # and nothing can be following it unseen


class StoredStates(NamedTuple):
    """The track as it was when the RBC last ran."""

    downtime: float
    vss: Mapping[str, tuple[str, float]]  # each state, and for how long it had been in doubt
    authorised: Collection[Vss]  # in an authority that a train may have used since


class Holders(Protocol):
    def over(self, vss: Vss) -> Mapping[Train, int]:
        """The trains whose authority covers a VSS (HTD_1), each with where its path enters it."""

    def held_by(self, train: Train) -> Iterable[Vss]: ...


class Occupancy(Protocol):
    def ttd_reported(self, ttd: Ttd, occupied: bool) -> None: ...

    def ttd_unavailable(self, ttd: Ttd) -> None:
        """Its state is no longer known, so it counts as occupied."""

    def passage(self, out_of: Ttd, into: Ttd) -> None:
        """An axle has crossed the border between two TTDs."""

    def reported(self, train: Train) -> None: ...

    def lost(self, train: Train, cause: str) -> None:
        """The train has stopped being connected (D15.1 4.1.1)."""

    def forget(self, train: Train) -> None: ...

    def extent(self, train: Train) -> Extent | None: ...

    def clearance(self, train: Train, vss: Vss) -> Clearance: ...

    def trains_on(self, vss: Vss) -> Iterable[Train]: ...

    def is_free(self, vss: Vss) -> bool: ...

    def withhold(self, vss: Iterable[Vss], cause: str) -> None:
        """These are not free, whatever is detected, until they are handed back."""

    def hand_back(self, vss: Iterable[Vss], cause: str, unswept: bool) -> None:
        """With `unswept` a free TTD will not do: a train must pass, or the dispatcher reset it."""

    def awaits_sweep(self, vss: Vss) -> bool: ...

    def recall_berth(self, name: str, data: str) -> None:
        """Take what was stored of a berth before a restart."""

    def is_withheld(self, vss: Vss) -> bool: ...

    def reset(self, vss: Collection[Vss], cause: str) -> None:
        """Free those that are unknown, on the dispatcher's word."""

    def suspect(self, vss: list[Vss], cause: str) -> None:
        """A train may be on these without being located there."""

    def vouch_ahead(self, train: Train, vss: Vss) -> None:
        """Its driver has confirmed that the rest of its own VSS is free."""

    def presume(self, train: Train, front: int) -> None:
        """It cannot report, and may have got this far."""

    def take_changes(self) -> tuple[Collection[Vss], Collection[Train]]:
        """The sections whose clearance, and the trains whose extent, may have changed."""
