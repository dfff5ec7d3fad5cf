"""What the clauses are asked about: the lasting facts, and what a step of an event has brought."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from rbc.agenda import Agenda
from rbc.line.model.graph import Line, Ttd, Vss
from rbc.occupancy.departures import Departures
from rbc.occupancy.interface import Holders, Side
from rbc.occupancy.vss.location.location import Location, Section
from rbc.occupancy.vss.location.single_berths import SingleBerths
from rbc.occupancy.vss.location.splits import Splits
from rbc.occupancy.vss.location.stored_lengths import StoredLength, StoredLengths
from rbc.occupancy.vss.propagation.cache import PropagationCache
from rbc.occupancy.vss.propagation.spread import Spread
from rbc.occupancy.wayside import Wayside
from rbc.trains.train import Train


class Entry(NamedTuple):
    """A train has just become located on a VSS."""

    train: Location
    was_integer: bool
    forwards: bool
    from_side: Side = Side.NONE  # of the VSS where it was before, if that was L, R or LR


class Exit(NamedTuple):
    """A train has just stopped being located on a VSS."""

    was_integer: bool
    backed_out: bool  # by its front end, of a VSS under Table 5 that it had not found free

    @property
    def leaves_nothing(self) -> bool:
        return self.was_integer and not self.backed_out


class Loss(NamedTuple):
    train: Location
    cause: str


class Ghost(NamedTuple):
    ttd: Ttd
    cause: str


class Step(msgspec.Struct):
    """One step of HTD_51. It is forgotten when the machine settles. Texts are causes."""

    entered: dict[Section, Entry] = {}
    left: dict[Section, dict[Location, Exit]] = {}
    became_occupied: Ttd | None = None
    ghost: Ghost | None = None
    unlocated: dict[Section, str] = {}  # a train may be there without being located
    spread: Spread | None = None  # of a propagation timer that has expired
    lost: Loss | None = None
    reconnected: Location | None = None
    claimed: StoredLength | None = None  # a train has started a mission with it
    restored: StoredLength | None = None  # #11B has been performed
    recovered: Location | None = None  # it is integer again, by UC_04_06
    counted: Location | None = None  # with its length, those in a manoeuvre area add up
    stored_free: dict[Section, str] = {}
    reset: dict[Section, str] = {}


@dataclass(slots=True)
class Facts:
    agenda: Agenda
    line: Line
    wayside: Wayside
    holders: Holders
    sections: dict[Vss, Section]
    stored_lengths: StoredLengths
    splits: Splits
    single_berths: SingleBerths
    propagation_cache: PropagationCache
    departures: Departures
    # By a shunting or working area: the causes; and those handed back that no train has passed.
    withheld: dict[Vss, dict[str, None]] = field(default_factory=dict)
    unswept: set[Vss] = field(default_factory=set)
    locations: dict[Train, Location] = field(default_factory=dict)
    step: Step = field(default_factory=Step)
    due: dict[Section, None] = field(default_factory=dict)  # for the machine's next run
    # Since the changes were last taken: in their state or their trains; and the trains.
    changed: dict[Vss, None] = field(default_factory=dict)
    moved: dict[Train, None] = field(default_factory=dict)

    def visit(self, sections: Iterable[Section]) -> None:
        """Have the machine look at these. No row can hold for any other VSS."""
        for section in sections:
            self.due[section] = None
