"""What follows when a vehicle may be in rear of a train (HTD_46), or in front of it (HDA_0005)."""

from collections.abc import Iterable
from math import inf

from rbc.line.model.graph import ByDirection, Vss
from rbc.occupancy.interface import Side
from rbc.occupancy.vss.location.location import Location, Section
from rbc.occupancy.vss.propagation.timers import Kind, PropagationTimers
from rbc.occupancy.vss.rules.facts import Facts


class Doubts:
    def __init__(self, facts: Facts, timers: PropagationTimers) -> None:
        self._facts = facts
        self._timers = timers

    def add(
        self, train: Location, reason: str, length: int | None = None, side: Side | None = None
    ) -> None:
        """Notes that a vehicle may be in rear of a train, or in front of it.

        If the train's length has changed, `length` is the old one. Without `side`, the event is the
        train's own, and a consist may have parted at either end.
        """
        length = train.data.length if length is None else length
        if side is None:
            side = Side.BOTH if train.data.consist else Side.REAR
            train.count_again()
        if side is not Side.REAR and not self._add_in_front(train, reason, length):
            side = Side.BOTH  # Table 4 knows no state for the front alone
        if side is Side.FRONT:
            return
        if train.integrity.is_confirmed or train.integrity.parts_add_up:
            self.start_integrity_timers(train, length, Side.REAR)
        train.integrity.put_in_doubt(reason)
        self.end_sum_of_parts(train.sections)
        self._facts.single_berths.invalidate(train.sections)
        self._facts.stored_lengths.doubted(train)
        self._facts.visit(train.sections)

    def end_sum_of_parts(self, sections: Iterable[Section]) -> None:
        """Stops taking two parts of a train to account for all on these VSS (UC_12_02)."""
        for section in sections:
            for part in section.trains:
                if part.integrity.parts_add_up and not part.integrity.is_confirmed:  # HTD_43
                    self.start_integrity_timers(part, part.data.length, Side.REAR)
                part.integrity.parts_add_up = False

    def start_integrity_timers(
        self, train: Location, length: int | None, side: Side = Side.BOTH
    ) -> None:
        """Starts the integrity loss propagation timers (HTD_43, HDA_0007 and HDA_0008).

        Confirming `length` will stop them (HTD_44 a).
        """
        for section in train.sections:
            seconds = section.vss.integrity_loss_propagation
            if section.manoeuvre and train.data.consist and side is not Side.BOTH:
                seconds = _towards(side, train, section.vss)
            self._timers.start(Kind.INTEGRITY_LOSS, section.vss, seconds, train, length)

    def _add_in_front(self, train: Location, reason: str, length: int) -> bool:
        """Notes that a vehicle may be in front.

        False if one of the train's VSS is under Table 4.
        """
        sections = [section for section in train.sections if section.manoeuvre]
        if sections:
            if not train.suspected:
                self.start_integrity_timers(train, length, Side.FRONT)
            train.doubt_ahead = reason
            train.suspected.update(sections)
            train.unproven.update(train.sections)
            self._facts.changed.update(dict.fromkeys(section.vss for section in sections))
            self._facts.visit(sections)
        return len(sections) == len(train.sections)


def _towards(side: Side, train: Location, vss: Vss) -> ByDirection:
    """Gives the timers of a VSS for one side of a train.

    Where edges meet in the VSS it gives both, as up and down do not tell the sides.
    """
    seconds = vss.integrity_loss_propagation
    if len({segment.edge for segment in vss.segments}) > 1:
        return seconds
    faces_up = any(segment in train.path for segment in vss.segments)
    if faces_up == (side is Side.FRONT):
        return ByDirection(seconds.up, inf)
    return ByDirection(inf, seconds.down)
