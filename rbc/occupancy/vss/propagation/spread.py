"""How far unknown spreads from a propagation timer that has expired."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from rbc.line.model.graph import UP, Segment, Ttd, Vss
from rbc.occupancy.interface import State
from rbc.occupancy.vss.location.location import Location, Section
from rbc.occupancy.vss.propagation.timers import Countdown, Kind
from rbc.occupancy.vss.section import UNREPORTED
from rbc.occupancy.wayside import Wayside


class Contact(NamedTuple):
    """Unknown has spread up to a VSS with a train on it."""

    source: Section
    section: Section
    segment: Segment  # the way in which it arrives

    def is_in_rear_of(self, train: Location) -> bool:
        return self.section is train.sections[0] and self.segment.opposite not in train.path

    def is_ahead_of(self, train: Location) -> bool:
        return self.section is train.sections[-1] and self.segment not in train.path


@dataclass(slots=True)
class Spread:
    """The track that an expired timer can reach over free and unknown VSS on occupied TTDs."""

    kind: Kind
    ttd: Ttd | None
    cause: str
    origin: list[Section]
    suspects: list[Location | None]
    reached: dict[Section, None] = field(default_factory=dict)
    passed: list[Segment] = field(default_factory=list)  # the ways that it has taken over those
    contacts: list[Contact] = field(default_factory=list)
    exits: list[Segment] = field(default_factory=list)  # the first ones outside the area


def spread_from(
    countdown: Countdown,
    sections: dict[Vss, Section],
    wayside: Wayside,
    barriers: Collection[Ttd | None],
    closed: Collection[Ttd | None],
    done: Collection[Segment],
) -> Spread:
    """Follow the track away from a timer's section, until a free TTD or a train.

    It enters no unknown VSS of a TTD in `barriers`, and goes from its origin into none in `closed`.
    It has nothing to do beyond a segment in `done`.
    """
    source = countdown.origin
    ttd, members = (source, source.vss) if isinstance(source, Ttd) else (source.ttd, (source,))
    if countdown.entry:
        ttd, members = None, ()
    cause = countdown.cause or f"the {countdown.kind} timer of {source} has expired"
    spread = Spread(countdown.kind, ttd, cause, [sections[vss] for vss in members], [UNREPORTED])
    if countdown.kind is Kind.DISCONNECT and countdown.owners:
        spread.suspects = list(countdown.owners)
    origin = set(members)
    stack = [
        (segment if sign == UP else segment.opposite, sections[vss])
        for vss in members
        for segment in vss.segments
        for sign in countdown.signs
    ]
    if (entry := countdown.entry) and entry.vss:  # what lies beyond counts as an unknown VSS
        stack = [(way.to.opposite, Section(entry.vss)) for way in entry.opposite.exits]
    seen = {segment for segment, _ in stack}
    while stack:
        segment, behind = stack.pop()
        for onward in wayside.ways_on(segment):
            if onward in seen or onward in done:
                continue
            if segment.ttd in countdown.ends_on and onward.ttd is not segment.ttd:
                continue
            seen.add(onward)
            if onward.vss is None:
                spread.exits.append(onward)
                continue
            section = sections[onward.vss]
            if onward.vss not in origin:
                barred = onward.ttd in barriers and section.state is State.UNKNOWN
                shut = onward.ttd in closed and segment.vss in origin
                if onward.ttd in wayside.free or barred or shut:
                    continue
                if section.trains:
                    spread.contacts.append(Contact(behind, section, onward))
                    continue
                spread.reached[section] = None
                spread.passed.append(onward)
            stack.append((onward, section))
    return spread
