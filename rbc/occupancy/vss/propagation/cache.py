"""The track over which ghost timers have spread far, and which the next one need not visit again.

When all the TTDs of a line have failed, each has a timer that would visit the whole line.
Whatever could give a later timer something to do there empties this cache.
"""

from collections.abc import Collection

from rbc.line.model.graph import Leg, Point, Segment
from rbc.occupancy.interface import State
from rbc.occupancy.vss.location.location import Section
from rbc.occupancy.vss.propagation.spread import Contact, Spread
from rbc.occupancy.wayside import Wayside

_LONG = 100  # VSS. A shorter spread costs too little to be worth remembering.


class PropagationCache:
    def __init__(self, wayside: Wayside) -> None:
        self._wayside = wayside
        self._segments: set[Segment] = set()
        self._sections: set[Section] = set()
        self._met: dict[Contact, object] = {}  # the trains there, as the timers left them
        self._points: dict[Point, Leg] = {}

    def segments(self) -> Collection[Segment]:
        """Gives the segments on and beyond which a ghost timer would change nothing."""
        if self._segments and (
            self._points != self._wayside.points
            or any(_train_states(contact) != left for contact, left in self._met.items())
        ):
            self.forget()
        return self._segments

    def add(self, spread: Spread) -> None:
        """Remembers the spread of a ghost timer that had its full effect, from an empty TTD."""
        if len(spread.reached) < _LONG:
            return
        sections, free = [*spread.origin, *spread.reached], self._wayside.free
        if all(each.state is State.UNKNOWN or each.vss.ttd in free for each in sections):
            self._segments.update(spread.passed)
            self._sections.update(sections)
            self._met |= {each: _train_states(each) for each in spread.contacts}
            self._points = dict(self._wayside.points)

    def changed(self, section: Section) -> None:
        """Empties the cache if the state or the trains of one of its VSS have changed.

        A change on a free TTD does not count, as that only keeps unknown out.
        """
        if section in self._sections and section.vss.ttd not in self._wayside.free:
            self.forget()

    def forget(self) -> None:
        self._segments, self._sections, self._met = set(), set(), {}


def _train_states(contact: Contact) -> object:
    """Gives all that decides what a timer does to the trains on a VSS, or could undo it.

    A TTD can move a train's ends, and another train can change the table, between its reports.
    """
    return [
        (
            (train, train.reported_at, contact.is_in_rear_of(train), contact.is_ahead_of(train)),
            (
                train.integrity.is_confirmed,
                train.integrity.parts_add_up,
                train.integrity.recoverable,
            ),
            [
                (each, each.manoeuvre, each in train.unproven, each in train.suspected)
                for each in train.sections
            ],
        )
        for train in contact.section.trains
    ]
