"""What the conditions of the rule table are asked about: the lasting facts, and the event's."""

from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from rbc.agenda import Agenda
from rbc.line.model.graph import Ttd, Vss
from rbc.occupancy.departures import Departures
from rbc.occupancy.interface import Holders, Side
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.location.single_berths import SingleBerths
from rbc.occupancy.vss.location.splits import Splits
from rbc.occupancy.vss.location.stored_lengths import Berth, Berths
from rbc.occupancy.vss.propagation.cache import Wake
from rbc.occupancy.vss.propagation.timers import Wave
from rbc.occupancy.vss.section import Section
from rbc.occupancy.wayside import Wayside
from rbc.trains.train import Train


class Entry(NamedTuple):
    """A train has just become located on a VSS."""

    location: Location
    from_occupied: bool  # the state of the VSS where it was before (HTD_52)
    forwards: bool
    from_side: Side = Side.NONE  # of that VSS, if it was L, R or LR


class Step(msgspec.Struct):
    """What one step of an event has brought (HTD_51). It is forgotten when the machine settles."""

    entered: dict[Section, Entry] = msgspec.field(default_factory=dict)
    left_by_integer: dict[Section, Location] = msgspec.field(default_factory=dict)
    left: dict[Section, Location] = msgspec.field(default_factory=dict)
    unexplained: tuple[Ttd, str] | None = None  # a TTD that no train can account for, and why
    # Where a train reports from, or may reach to, without being located there; and the cause.
    unlocated: dict[Section, str] = msgspec.field(default_factory=dict)
    wave: Wave | None = None  # a propagation timer that has expired
    lost: tuple[Location, str] | None = None
    reconnected: Location | None = None
    claimed: Berth | None = None  # a train has started a mission with stored data
    recovered: Location | None = None  # it is integer again, by UC_04_06
    restored: Berth | None = None  # #11B has been performed
    counted: Location | None = None  # with its length, those in a manoeuvre area add up


@dataclass(slots=True)
class Facts:
    agenda: Agenda
    wayside: Wayside
    holders: Holders
    sections: dict[Vss, Section]
    berths: Berths
    splits: Splits
    single: SingleBerths
    wake: Wake
    departures: Departures
    # By a shunting or working area: the causes; and those handed back that no train has passed.
    withheld: dict[Vss, dict[str, None]] = field(default_factory=dict)
    unswept: set[Vss] = field(default_factory=set)
    locations: dict[Train, Location] = field(default_factory=dict)
    moved: dict[Train, None] = field(default_factory=dict)  # since the changes were last taken
    step: Step = field(default_factory=Step)
