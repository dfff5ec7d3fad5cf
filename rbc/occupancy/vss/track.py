"""What procedures, the dispatcher, neighbours and a restart say of the VSS."""

from collections.abc import Collection, Iterable

from rbc.line.model.graph import Piece, Vss
from rbc.line.model.overlay import vss_under
from rbc.occupancy.interface import (
    Escape,
    State,
)
from rbc.occupancy.reuse import StoredStates
from rbc.occupancy.vss.location.doubts import Doubts
from rbc.occupancy.vss.location.location import Section
from rbc.occupancy.vss.manoeuvres import Manoeuvres
from rbc.occupancy.vss.propagation.effects import Propagation
from rbc.occupancy.vss.propagation.timers import Kind, PropagationTimers
from rbc.occupancy.vss.rules.facts import Facts
from rbc.occupancy.vss.rules.machine import Machine
from rbc.occupancy.vss.section import START_UP


class Track:
    def __init__(
        self,
        facts: Facts,
        machine: Machine,
        doubts: Doubts,
        timers: PropagationTimers,
        propagation: Propagation,
        manoeuvres: Manoeuvres | None,
    ) -> None:
        self._facts = facts
        self._sections = facts.sections
        self._machine = machine
        self._doubts = doubts
        self._timers = timers
        self._propagation = propagation
        self._manoeuvres = manoeuvres

    def recall_berth(self, name: str, data: str) -> None:
        self._facts.single_berths.recall(name, data)

    def withhold(self, vss: Iterable[Vss], cause: str) -> None:
        facts, sections = self._facts, [self._sections[each] for each in vss]
        for section in sections:
            facts.withheld.setdefault(section.vss, {})[cause] = None
            if stored := facts.stored_lengths.of(section):
                facts.stored_lengths.drop(stored, cause)
        self._propagation.admit_unreported(sections)
        self._mark_unproven(sections)

    def hand_back(self, vss: Iterable[Vss], cause: str, unswept: bool) -> None:
        facts, sections = self._facts, [self._sections[each] for each in vss]
        for section in sections:
            causes = facts.withheld.get(section.vss, {})
            causes.pop(cause, None)
            if not causes:
                facts.withheld.pop(section.vss, None)
            if unswept:
                facts.unswept.add(section.vss)
        self._mark_unproven(sections)

    def _mark_unproven(self, sections: list[Section]) -> None:
        """Notes that anything may have been put on these VSS, even ahead of a train there."""
        self._facts.single_berths.invalidate(sections)
        self._doubts.end_sum_of_parts(sections)
        if self._manoeuvres:
            self._manoeuvres.forget(section.vss for section in sections)
        for section in sections:
            self._facts.changed[section.vss] = None
            for train in section.trains:
                train.unproven.add(section)
                train.sweeping.pop(section, None)
                train.integrity.recoverable = False
        self._machine.run(sections)

    def reset(self, vss: Collection[Vss], cause: str) -> None:
        self._facts.unswept.difference_update(vss)
        unknown = [
            self._sections[each] for each in vss if self._sections[each].state is State.UNKNOWN
        ]
        self._facts.step.reset = dict.fromkeys(unknown, cause)
        self._machine.run(unknown)
        for ttd in dict.fromkeys(each.ttd for each in vss):
            if ttd and all(self._sections[each].certain for each in ttd.vss):
                self._timers.stop(Kind.GHOST, ttd)

    def suspect(self, vss: list[Vss], cause: str) -> None:
        self._propagation.admit_unreported([self._sections[each] for each in vss])
        self.mark_unlocated(vss, cause)

    def suspect_track(self, pieces: Iterable[Piece], cause: str) -> None:
        self.suspect(list(vss_under(pieces)), cause)

    def admit(self, escape: Escape, cause: str) -> None:
        ttd = escape.onto.ttd
        if ttd and ttd not in self._facts.wayside.free:
            timed = escape.kind == "ttd_cleared" and self._timers.runs_both_ways(Kind.GHOST, ttd)
            self._propagation.admit(escape, cause, ends_on=[ttd] if timed else ())

    def suspect_foreign_train(self, pieces: list[Piece], cause: str, reported: bool) -> None:
        ways = [piece.segment for piece in pieces]
        for ttd in (way.ttd for way in ways if way.ttd and reported):
            self._facts.departures.seen_on(ttd)
        self._propagation.suspect_foreign_train(ways, cause)
        self.mark_unlocated([way.vss for way in ways if way.vss], cause)

    def mark_unlocated(self, vss: list[Vss], cause: str) -> None:
        """Notes that a train may be on these VSS without being located there."""
        self._facts.step.unlocated = sections = {self._sections[each]: cause for each in vss}
        for section in sections:
            section.left_by = None
        self._machine.run(sections)

    def propagate_at_once(self, sections: list[Section]) -> None:
        for section in sections:
            for countdown in self._timers.stop(Kind.DISCONNECT, section.vss):
                self._propagation.propagate(countdown)

    def use_stored(self, stored: StoredStates, elapsed: float) -> int:
        unheld = (
            vss for vss in stored.still_free(self._sections) if not self._facts.holders.over(vss)
        )
        freed = [self._sections[vss] for vss in unheld if self._sections[vss].rule == START_UP]
        cause = f"it was stored as free {elapsed:.0f} s ago, under no MA"
        self._facts.step.stored_free = dict.fromkeys(freed, cause)
        self._machine.run(freed)
        for vss, section in self._sections.items():
            if not section.certain:
                self._timers.start(Kind.DISCONNECT, vss, stored.time_left(vss, elapsed))
        return len(freed)
