"""What a change of a TTD does: it moves trains, or shows a ghost."""

from collections.abc import Collection
from functools import partial
from math import inf

from rbc.agenda import Timer
from rbc.line.model.graph import DOWN, UP, Ttd
from rbc.occupancy.interface import State
from rbc.occupancy.reach import could_reach
from rbc.occupancy.reuse import Reuse
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.location.tracking import Tracking
from rbc.occupancy.vss.propagation.effects import Propagation
from rbc.occupancy.vss.propagation.timers import Countdown, Kind, PropagationTimers
from rbc.occupancy.vss.rules import table_4
from rbc.occupancy.vss.rules.facts import Facts, Ghost
from rbc.occupancy.vss.rules.machine import Machine
from rbc.occupancy.vss.rules.rule import Case


class Detection:
    def __init__(
        self,
        facts: Facts,
        machine: Machine,
        timers: PropagationTimers,
        tracking: Tracking,
        propagation: Propagation,
        reuse: Reuse,
    ) -> None:
        self._line = facts.line
        self._reuse = reuse
        self._facts = facts
        self._sections = facts.sections
        self._machine = machine
        self._timers = timers
        self._tracking = tracking
        self._propagation = propagation
        # The TTDs not reported since start-up, or since they were free. Nothing was seen on them.
        self._state_unknown = set(facts.line.ttds.values())
        self._empty: dict[Ttd, Timer] = {}  # occupied with every VSS free, and given time to clear

    def reported(self, ttd: Ttd, occupied: bool) -> None:
        free, was_unknown = self._facts.wayside.free, ttd in self._state_unknown
        self._state_unknown.discard(ttd)
        if not occupied and ttd not in free:
            self._becomes_free(ttd, was_unknown)
        elif occupied and ttd in free:
            self._becomes_occupied(ttd)
            self._facts.step.became_occupied = ttd
            if table_4.RULE_1A.match(self._case(ttd)):
                self._ghost(ttd, watched=True)
            elif not self._has_a_train(ttd):
                self._expect_a_train(ttd)
            self._machine.run()
        elif occupied and ttd in self._reuse.unreported and not self._has_a_train(ttd):
            self._timers.start(Kind.GHOST, ttd, ttd.ghost_propagation)  # UC_14_01
            self._propagation.started_together.add(ttd)
        self._reuse.ttd_reported(ttd)

    def passage(self, out_of: Ttd, into: Ttd) -> None:
        closed = self._propagation.not_entered.get(out_of, set())
        at_border = (v for v in out_of.vss if any(n and n.ttd is into for n in v.neighbours()))
        if into in closed and not all(self._sections[vss].certain for vss in at_border):
            self._reopen(out_of, {into})

    def _reopen(self, ttd: Ttd, neighbours: Collection[Ttd | None]) -> None:
        """Lets a ghost spread into these neighbours after all.

        If its timer has expired already, it propagates again.
        """
        self._propagation.not_entered[ttd].difference_update(neighbours)
        if not self._timers.is_running(Kind.GHOST, ttd) and ttd.ghost_propagation != (inf, inf):
            self._propagation.propagate(Countdown(Kind.GHOST, ttd, (UP, DOWN)))

    def unavailable(self, ttd: Ttd) -> None:
        self._reuse.ttd_lost(ttd)
        if closed := self._propagation.not_entered.get(ttd):
            self._reopen(ttd, list(closed))
        if ttd in self._facts.wayside.free:
            self._becomes_occupied(ttd)
            self._state_unknown.add(ttd)
            self._propagation.started_together.add(ttd)
            self._ghost(ttd, f"the state of {ttd} is not known, so it counts as occupied")

    def vacated(self, ttd: Ttd | None) -> None:
        """Starts a timer for an occupied TTD whose VSS are all free (ENG-Generic-7).

        A TTD that stays occupied can show no ghost.
        """
        settings = self._line.settings
        if ttd and not settings.separation.clear_failed_ttd and self._is_empty(ttd):
            if ttd not in self._empty:
                self._empty[ttd] = Timer(self._facts.agenda, partial(self._still_occupied, ttd))
            self._empty[ttd].start(settings.timers.shadow_train)

    def _is_empty(self, ttd: Ttd) -> bool:
        states = (self._sections[vss].state for vss in ttd.vss)
        return ttd not in self._facts.wayside.free and all(each is State.FREE for each in states)

    def _still_occupied(self, ttd: Ttd) -> None:
        if self._is_empty(ttd) and not (self._has_a_train(ttd) or self._expect_a_train(ttd)):
            self._ghost(ttd, f"{ttd} stays occupied with no train on it")

    def _becomes_occupied(self, ttd: Ttd) -> None:
        self._facts.wayside.free.remove(ttd)
        self._facts.propagation_cache.forget()
        self._follow(ttd)

    def _becomes_free(self, ttd: Ttd, was_unknown: bool) -> None:
        facts = self._facts
        unreported = not was_unknown and self._may_hold_an_unreported_vehicle(ttd)
        leaving = [train for vss in ttd.vss for train in self._sections[vss].trains]
        facts.wayside.free.add(ttd)
        self._follow(ttd)
        # A train that has already reported leaving this TTD may be waiting for #11A.
        for train in self._tracking.shadowed.pop(ttd, ()):
            timer = train.integrity.shadow_timers.get(ttd)
            if timer and timer.deadline >= facts.agenda.now:
                leaving.append(train)
                self._facts.visit(train.sections)
        self._machine.run()
        unreported &= not self._timers.runs_both_ways(Kind.GHOST, ttd)
        for countdown in self._timers.stop(Kind.GHOST, ttd):  # HTD_41
            self._propagation.propagate(countdown, spared=leaving)
        self._propagation.started_together.discard(ttd)
        explained = facts.departures.fell_free(ttd).explained
        if unreported and not (explained or self._is_train_expected(ttd)):
            self._escaped(ttd)
        self._propagation.not_entered.pop(ttd, None)

    def _escaped(self, ttd: Ttd) -> None:
        """Propagates from a TTD that fell free unexplained, as HTD_41 but with no timer running.

        It ends on a neighbour with a ghost of its own, whose timer will act beyond.
        """
        beside = (other.ttd for vss in ttd.vss for other in vss.neighbours() if other)
        timed = [each for each in beside if each and self._timers.runs_both_ways(Kind.GHOST, each)]
        cause = f"{ttd} became free, and no train has left it"
        self._propagation.propagate(
            Countdown(Kind.GHOST, ttd, (UP, DOWN), cause=cause, ends_on=timed)
        )

    def _follow(self, ttd: Ttd) -> None:
        """Moves the trains whose location depends on a TTD that has changed."""
        facts = self._facts
        for train in list(self._tracking.watchers[ttd]):
            self._tracking.relocate(train)
            facts.moved[train.train] = None
        for vss in ttd.vss:
            for holder in facts.holders.over(vss):
                held = facts.locations.get(holder)
                if held and not held.connected:
                    held.follow_by_ttds(ttd, facts.wayside.free, facts.agenda.now)
                    facts.moved[holder] = None
        self._facts.visit(self._sections[vss] for vss in ttd.vss)

    def _ghost(self, ttd: Ttd, cause: str | None = None, watched: bool = False) -> None:
        """Takes a ghost train to be on a TTD.

        `cause` is given where Table 4 does not find it. It is `watched` if it is found as it
        appears, so that no passage of it can have been missed.
        """
        sections = [self._sections[vss] for vss in ttd.vss]
        self._propagation.admit_unreported(sections)
        self._facts.step.ghost = Ghost(ttd, cause) if cause else None
        self._machine.run(sections)
        self._timers.start(Kind.GHOST, ttd, ttd.ghost_propagation)  # HTD_39
        if watched and self._line.settings.separation.border_detection:
            beside = (other for vss in ttd.vss for other in vss.neighbours())
            self._propagation.not_entered[ttd] = {
                other.ttd for other in beside if other and other.ttd
            }

    def _case(self, ttd: Ttd) -> Case:
        return Case(self._sections[ttd.vss[0]], self._facts)

    def _has_a_train(self, ttd: Ttd) -> bool:
        return not table_4.no_train_is_located_on_the_ttd(self._case(ttd))

    def _may_hold_an_unreported_vehicle(self, ttd: Ttd) -> bool:
        """Whether a TTD may hold a vehicle that neither reports nor is bound by an authority."""
        sections = (self._sections[vss] for vss in ttd.vss)
        suspects = (each for s in sections if s.state is State.UNKNOWN for each in s.suspects)
        return any(each is None or each.authority is None for each in suspects)

    # A TTD usually reports before the train. The train's next reports show whether it was that.

    def _expect_a_train(self, ttd: Ttd) -> bool:
        """Expects a train to report from a TTD. False if none could have reached it."""
        for train, entry in table_4.trains_that_could_have_reached(ttd, self._facts):
            train.expected[ttd] = (self._facts.agenda.now, entry)
            return True
        return False

    def _is_train_expected(self, ttd: Ttd) -> bool:
        """Whether a train is expected on a TTD. It can run over a short one between reports."""
        facts = self._facts
        trains = (facts.locations.get(each) for vss in ttd.vss for each in facts.holders.over(vss))
        return any(train and train.connected and ttd in train.expected for train in trains)

    def check_expected(self, train: Location) -> None:
        """Checks a train's new report against the TTDs that it is expected on."""
        facts, not_reached = self._facts, []
        for ttd, (since, entry) in list(train.expected.items()):
            if ttd in facts.wayside.free or train.reach > entry:
                del train.expected[ttd]
            elif not could_reach(
                train.train, train.position, entry, since - facts.agenda.now, self._line
            ):
                del train.expected[ttd]
                not_reached.append(ttd)
        self._not_reached(train, not_reached)

    def stop_expecting(self, train: Location) -> None:
        self._not_reached(train, list(train.expected))
        train.expected.clear()

    def _not_reached(self, train: Location, ttds: list[Ttd]) -> None:
        for ttd in ttds:
            if ttd not in self._facts.wayside.free and not self._has_a_train(ttd):
                self._ghost(ttd, f"{ttd} became occupied, and {train} had not reached it")
