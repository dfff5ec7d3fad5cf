"""What a change of a TTD does: it moves trains, or shows a ghost."""

from collections.abc import Collection
from functools import partial
from math import inf

from rbc.agenda import Timer
from rbc.line.model.graph import DOWN, UP, Line, Ttd
from rbc.occupancy.interface import State
from rbc.occupancy.vss import ghosts
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.location.tracking import Tracking
from rbc.occupancy.vss.propagation.effects import Waves
from rbc.occupancy.vss.propagation.timers import Countdown, Kind, Propagation
from rbc.occupancy.vss.rules.facts import Facts
from rbc.occupancy.vss.rules.machine import Machine


class Detection:
    def __init__(
        self,
        line: Line,
        facts: Facts,
        machine: Machine,
        timers: Propagation,
        tracking: Tracking,
        waves: Waves,
    ) -> None:
        self._line = line
        self._facts = facts
        self._sections = facts.sections
        self._machine = machine
        self._timers = timers
        self._tracking = tracking
        self._waves = waves
        # Not reported since start-up, or since they were free. Nothing was seen on these.
        self._blind = set(line.ttds.values())
        self._empty: dict[Ttd, Timer] = {}  # occupied with every VSS free, and given time to clear

    def reported(self, ttd: Ttd, occupied: bool, first: bool) -> None:
        free, blind = self._facts.wayside.free, ttd in self._blind
        self._blind.discard(ttd)
        if not occupied and ttd not in free:
            self._becomes_free(ttd, blind)
        elif occupied and ttd in free:
            self._becomes_occupied(ttd)
            if cause := ghosts.why_unexplained(ttd, self._facts, self._line):
                self._ghost(ttd, cause, watched=True)
            self._machine.run()
        elif occupied and first and not ghosts.is_located_on(ttd, self._facts):
            self._timers.start(Kind.GHOST, ttd, ttd.ghost_propagation)  # UC_14_01
            self._waves.blanket.add(ttd)

    def passage(self, out_of: Ttd, into: Ttd) -> None:
        closed = self._waves.not_entered.get(out_of, set())
        at_border = (v for v in out_of.vss if any(n and n.ttd is into for n in v.neighbours()))
        if into in closed and not all(self._sections[vss].certain for vss in at_border):
            self._reopen(out_of, {into})

    def _reopen(self, ttd: Ttd, neighbours: Collection[Ttd | None]) -> None:
        """The ghost may have crossed after all. If its timer has had its turn, it acts again."""
        self._waves.not_entered[ttd].difference_update(neighbours)
        if not self._timers.is_running(Kind.GHOST, ttd) and ttd.ghost_propagation != (inf, inf):
            self._waves.propagate(Countdown(Kind.GHOST, ttd, (UP, DOWN)))

    def unavailable(self, ttd: Ttd) -> None:
        if closed := self._waves.not_entered.get(ttd):
            self._reopen(ttd, list(closed))
        if ttd in self._facts.wayside.free:
            self._becomes_occupied(ttd)
            self._blind.add(ttd)
            self._waves.blanket.add(ttd)
            self._ghost(ttd, f"the state of {ttd} is not known, so it counts as occupied")

    def vacated(self, ttd: Ttd | None) -> None:
        """ENG-Generic-7. One of its VSS is free. A TTD that stays occupied can show no ghost."""
        settings = self._line.settings
        if ttd and not settings.separation.clear_failed_ttd and self._is_empty(ttd):
            if ttd not in self._empty:
                self._empty[ttd] = Timer(self._facts.agenda, partial(self._still_occupied, ttd))
            self._empty[ttd].start(settings.timers.shadow_train)

    def _is_empty(self, ttd: Ttd) -> bool:
        states = (self._sections[vss].state for vss in ttd.vss)
        return ttd not in self._facts.wayside.free and all(each is State.FREE for each in states)

    def _still_occupied(self, ttd: Ttd) -> None:
        if self._is_empty(ttd) and ghosts.why_unexplained(ttd, self._facts, self._line):
            self._ghost(ttd, f"{ttd} stays occupied with no train on it")

    def _becomes_occupied(self, ttd: Ttd) -> None:
        self._facts.wayside.free.remove(ttd)
        self._facts.wake.forget()
        self._follow(ttd)

    def _becomes_free(self, ttd: Ttd, blind: bool) -> None:
        facts = self._facts
        stray = not blind and ghosts.may_hold_a_stray(ttd, facts)
        leaving = [train for vss in ttd.vss for train in self._sections[vss].trains]
        facts.wayside.free.add(ttd)
        self._follow(ttd)
        # A train that has already reported leaving this TTD may be waiting for #11A.
        for train in self._tracking.shadowed.pop(ttd, ()):
            timer = train.shadow_timers.get(ttd)
            if timer and timer.deadline >= facts.agenda.now:
                leaving.append(train)
                self._machine.visit(train.sections)
        self._machine.run()
        stray &= not self._timers.runs_both_ways(Kind.GHOST, ttd)
        for countdown in self._timers.stop(Kind.GHOST, ttd):  # HTD_41
            self._waves.propagate(countdown, spared=leaving)
        self._waves.blanket.discard(ttd)
        explained = facts.departures.fell_free(ttd).explained
        if stray and not (explained or ghosts.is_expected_on(ttd, facts)):
            self._escaped(ttd)
        self._waves.not_entered.pop(ttd, None)

    def _escaped(self, ttd: Ttd) -> None:
        """As HTD_41, with no timer running. Beyond a neighbour's own ghost, that timer will act."""
        beside = (other.ttd for vss in ttd.vss for other in vss.neighbours() if other)
        timed = [each for each in beside if each and self._timers.runs_both_ways(Kind.GHOST, each)]
        cause = f"{ttd} became free, and no train has left it"
        self._waves.propagate(Countdown(Kind.GHOST, ttd, (UP, DOWN), cause=cause, ends_on=timed))

    def _follow(self, ttd: Ttd) -> None:
        """Move the trains whose location hangs on a TTD that has changed."""
        facts = self._facts
        for train in list(self._tracking.watchers[ttd]):
            self._tracking.relocate(train)
            facts.moved[train.train] = None
        for vss in ttd.vss:
            for holder in facts.holders.over(vss):
                held = facts.locations.get(holder)
                if held and not held.connected:
                    held.follow_blind(ttd, facts.wayside.free, facts.agenda.now)
                    facts.moved[holder] = None
        self._machine.visit(self._sections[vss] for vss in ttd.vss)

    def _ghost(self, ttd: Ttd, cause: str, watched: bool = False) -> None:
        """`watched` if it is found as it appears, so that no passage of it can have been missed."""
        sections = [self._sections[vss] for vss in ttd.vss]
        self._waves.admit_stranger(sections)
        self._facts.step.unexplained = (ttd, cause)
        self._machine.visit(sections)
        self._machine.run()
        self._timers.start(Kind.GHOST, ttd, ttd.ghost_propagation)  # HTD_39
        if watched and self._line.settings.separation.border_detection:
            beside = (other for vss in ttd.vss for other in vss.neighbours())
            self._waves.not_entered[ttd] = {other.ttd for other in beside if other and other.ttd}

    def disown(self, train: Location, ttds: list[Ttd]) -> None:
        for ttd in ttds:
            if ttd not in self._facts.wayside.free and not ghosts.is_located_on(ttd, self._facts):
                self._ghost(ttd, f"{ttd} became occupied, and {train} had not reached it")
