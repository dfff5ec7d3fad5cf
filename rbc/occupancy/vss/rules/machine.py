"""Applies the tables until no row holds, and does what hangs on a change of state."""

from collections import Counter
from collections.abc import Iterable

from rbc.line.model.graph import Ttd
from rbc.occupancy.interface import Side, State
from rbc.occupancy.vss.location.doubts import Doubts
from rbc.occupancy.vss.location.location import Location, Section
from rbc.occupancy.vss.propagation.timers import Kind, PropagationTimers
from rbc.occupancy.vss.rules import additions, table_4, table_5
from rbc.occupancy.vss.rules.facts import Facts, Step
from rbc.occupancy.vss.rules.integrity import Change
from rbc.occupancy.vss.rules.rule import Case, Match, Rule, by_source
from rbc.occupancy.vss.section import UNREPORTED, Then
from rbc.outputs import VssChanged

_MAX_PASSES = 20  # the longest chain of transitions is far shorter
RULE_NAMES = tuple(dict.fromkeys(rule.id for rule in (*table_4.TABLE, *additions.TO_TABLE_4)))


class Machine:
    def __init__(self, facts: Facts, timers: PropagationTimers, doubts: Doubts) -> None:
        self.counts = Counter(section.state for section in facts.sections.values())
        # Since when, the oldest first: a VSS goes to the end when it becomes unknown.
        self.unknown = {s: s.since for s in facts.sections.values() if s.state is State.UNKNOWN}
        self._facts = facts
        self._timers = timers
        self._doubts = doubts
        self._table_4 = by_source(table_4.TABLE, additions.TO_TABLE_4)
        self._table_5 = by_source(table_5.TABLE, additions.TO_TABLE_5)
        self._by_ttd: dict[tuple[str, Ttd | None], Match | None] = {}  # within one run

    def rows_from(self, section: Section) -> list[Rule]:
        return (self._table_5 if section.manoeuvre else self._table_4)[section.state, section.side]

    def run(self, sections: Iterable[Section] = ()) -> None:
        """End a step of HTD_51: judge these and all that is due, then forget what it brought."""
        facts = self._facts
        facts.visit(sections)
        if not facts.due:
            return
        for _ in range(_MAX_PASSES):
            due, facts.due = facts.due, {}
            found = [(section, *held) for section in due if (held := self._judge(section))]
            for section, rule, match in found:
                self._change(section, rule, match)
            # A train that one VSS clears and another finds ambiguous is ambiguous.
            for section, rule, _match in found:
                if rule.target is State.AMBIGUOUS:
                    self._doubt_its_trains(section, rule)
            if not facts.due:
                break
        else:
            raise RuntimeError(f"the VSS rules do not settle on {list(facts.due)}")
        stored, facts.step = facts.step.restored, Step()
        self._by_ttd.clear()
        if stored and facts.stored_lengths.of(stored.sections[0]) is stored:
            facts.stored_lengths.drop(stored, "its train has been found complete")  # ADD_0029

    def _judge(self, section: Section) -> tuple[Rule, Match] | None:
        case = Case(section, self._facts)
        for rule in self.rows_from(section):
            if not rule.whole_ttd:
                match = rule.match(case)
            elif (key := (rule.id, case.ttd)) in self._by_ttd:
                match = self._by_ttd[key]
            else:
                match = self._by_ttd[key] = rule.match(case)
            if match:
                return rule, match
        return None

    def _change(self, section: Section, rule: Rule, match: Match) -> None:
        facts, vss, (cause, train) = self._facts, section.vss, match
        if rule.target_side:
            cause = f"{rule.target_side.letters}: {cause}"
        facts.agenda.outputs.append(
            VssChanged(vss.id, rule.source.value, rule.target.value, rule.id, cause)
        )
        self.counts[rule.source] -= 1
        self.counts[rule.target] += 1
        section.state, section.side, section.since = rule.target, rule.target_side, facts.agenda.now
        section.rule, section.cause, section.then = rule.id, cause, rule.then
        section.suspects, section.left_by = set(), None
        self.unknown.pop(section, None)
        facts.changed[vss] = facts.due[section] = None
        # Each counts once. A VSS that has just become ambiguous could otherwise be swept.
        facts.step.entered.pop(section, None)
        facts.step.stored_free.pop(section, None)
        facts.step.reset.pop(section, None)
        if rule.target is State.UNKNOWN:
            train = train if Then.AWAIT_THE_LOST_TRAIN in rule.then else None
            self._became_unknown(section, rule.then, train)
        elif rule.target is State.FREE:
            facts.single_berths.freed(section)
            self._timers.stop(Kind.INTEGRITY_LOSS, vss)  # HTD_44 b
            self._timers.stop(Kind.DISCONNECT, vss)  # HTD_37 b, and a finished sweep
        elif rule.target is State.OCCUPIED:
            assert train
            self._became_occupied(section, rule.then, train)
        facts.stored_lengths.changed(section, train)
        facts.propagation_cache.changed(section)

    def _became_unknown(self, section: Section, then: Then, lost: Location | None) -> None:
        step = self._facts.step
        self.unknown[section] = section.since
        if lost:
            section.suspects.add(lost)
        if lost or Then.START_THE_DISCONNECT_TIMER in then:
            self._timers.start_disconnect(section.vss, lost)
        if lost is None and step.spread:
            section.suspect(step.spread.suspects)
        elif lost is None or section in lost.unproven:
            section.suspect([UNREPORTED])
        for train, how in step.left.get(section, {}).items():
            if train.integrity.recoverable and not how.leaves_nothing:
                section.left_by = train if Then.REMEMBER_WHO_LEFT_IT in then else None
                train.trail.append(section)

    def _became_occupied(self, section: Section, then: Then, train: Location) -> None:
        facts = self._facts
        if not train.is_only_presumed_on(section):
            self._timers.stop(Kind.INTEGRITY_LOSS, section.vss)  # HTD_44 b
        if Then.RULE_OUT_A_SHADOW_TRAIN not in then:
            return
        train.integrity.change(Change.NO_SHADOW_TRAIN)
        facts.visit(each for each in train.sections if each.manoeuvre)
        if Then.REVIEW_WHAT_THE_TRAIN_LEFT in then:
            facts.step.recovered = train
            facts.visit(train.trail)
        train.integrity.recoverable, train.trail = False, []
        if Then.USE_THE_STORED_LENGTH in then and (
            stored := facts.stored_lengths.claimed_by(train)
        ):
            train.unproven.clear()  # ADD_0021: nothing was ahead of it, and nothing has entered
            self._timers.stop(Kind.DISCONNECT, section.vss)
            facts.step.restored = stored  # HTD_51, step 6
            facts.visit(facts.sections[vss] for vss in stored.inside)

    def _doubt_its_trains(self, section: Section, rule: Rule) -> None:
        # The other rows of Table 5 only show what is in doubt already.
        if section.manoeuvre and rule.source not in (State.FREE, State.UNKNOWN):
            return
        for train in section.trains:
            if rule.target_side is Side.BOTH:
                self._doubts.add(train, f"{section} under it was unknown", side=Side.FRONT)
            if train.integrity.is_integer:
                self._doubts.add(train, f"{section} under it is ambiguous", side=Side.REAR)
