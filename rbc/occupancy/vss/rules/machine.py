"""Runs the rule table until it settles, and starts and stops what hangs on a change of state."""

from collections import Counter
from collections.abc import Iterable
from math import inf

from rbc.line.model.graph import ByDirection, Vss
from rbc.occupancy.interface import Side, State
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.propagation.timers import Kind, Propagation
from rbc.occupancy.vss.rules import table_5
from rbc.occupancy.vss.rules.facts import Facts, Step
from rbc.occupancy.vss.rules.table_4 import TABLE, Match, Rule
from rbc.occupancy.vss.section import STRANGER, Section
from rbc.outputs import VssChanged

_MAX_PASSES = 20  # the longest chain of transitions is far shorter
_UNSWEPT = "no train has run through it since the works"
RESTORED = Rule("TrackInit", State.UNKNOWN, State.FREE, lambda *_: None)
RESET = RESTORED._replace(id="reset")
RULE_NAMES = tuple(dict.fromkeys(rule.id for rule in (*TABLE, RESTORED, RESET)))


class Machine:
    def __init__(self, facts: Facts, propagation: Propagation) -> None:
        self.counts = Counter(section.state for section in facts.sections.values())
        # Since when, the oldest first: a VSS goes to the end when it becomes unknown.
        self.unknown = {s: s.since for s in facts.sections.values() if s.state is State.UNKNOWN}
        self.changed: dict[Vss, None] = {}  # in state, or in the trains on them
        self._facts = facts
        self._propagation = propagation
        self._rows = {state: [rule for rule in TABLE if rule.source is state] for state in State}
        self._manoeuvre_rows: dict[tuple[State, Side], list[Rule]] = {}
        for rule in table_5.TABLE:
            self._manoeuvre_rows.setdefault((rule.source, rule.source_side), []).append(rule)
        self._due: dict[Section, None] = {}

    def visit(self, sections: Iterable[Section]) -> None:
        """Have the next run look at these. No other VSS can have a condition that holds."""
        for section in sections:
            self._due[section] = None

    def run(self) -> None:
        """Apply the table until nothing holds, then forget what the step brought."""
        if not self._due:
            return
        facts = self._facts
        for _ in range(_MAX_PASSES):
            due, self._due = self._due, {}
            found = [(section, *held) for section in due if (held := self._judge(section))]
            for section, rule, match in found:
                self._change(section, rule, match)
            # A train that one VSS clears and another finds ambiguous is ambiguous.
            for section, rule, _match in found:
                if rule.target is State.AMBIGUOUS:
                    self._share(section, rule)
            if not self._due:
                break
        else:
            raise RuntimeError(f"the VSS rules do not settle on {list(self._due)}")
        berth, facts.step = facts.step.restored, Step()
        if berth and facts.berths.of(berth.sections[0]) is berth:
            facts.berths.drop(berth, "its train has been found complete")  # ADD_0029

    def restore(self, sections: list[Section], cause: str, rule: Rule = RESTORED) -> None:
        """Free these on the word of stored states or of the dispatcher, outside Table 4."""
        for section in sections:
            if not self._is_kept_unknown(section):
                self._change(section, rule, Match(cause))
        self.run()

    def _share(self, section: Section, rule: Rule) -> None:
        # The other rows of Table 5 only show what is in doubt already.
        if section.manoeuvre and rule.source not in (State.FREE, State.UNKNOWN):
            return
        for train in section.trains:
            if rule.target_side is Side.BOTH:
                self.doubt(train, f"{section} under it was unknown", side=Side.FRONT)
            if train.integer:
                self.doubt(train, f"{section} under it is ambiguous", side=Side.REAR)

    def doubt(
        self, train: Location, reason: str, length: int | None = None, side: Side | None = None
    ) -> None:
        """An event of HTD_46. `length` is the train's until now, if that is what has changed.

        Without `side`, the event is the train's own, and a consist may have parted at either end.
        """
        length = train.data.length if length is None else length
        if side is None:
            side = Side.BOTH if train.data.consist else Side.REAR
            train.uncounted, train.proven = True, None
        if side is not Side.REAR and not self._doubt_ahead(train, reason, length):
            side = Side.BOTH  # Table 4 knows no state for the front alone
        if side is Side.FRONT:
            return
        if train.intact or train.vouched:
            self.start_integrity_timers(train, length, Side.REAR)
        train.intact, train.shadow_risk, train.doubt = False, True, reason
        train.vouched = train.recoverable = False
        self.unvouch(train.sections)
        self._facts.single.disturb(train.sections)
        train.shadow_timers.clear()  # HTD_32
        self._facts.berths.doubted(train)
        self.visit(train.sections)

    def unvouch(self, sections: Iterable[Section]) -> None:
        """The lengths of two parts no longer account for all that is on these (UC_12_02)."""
        for section in sections:
            for part in section.trains:
                if part.vouched and not part.intact:  # HTD_43
                    self.start_integrity_timers(part, part.data.length, Side.REAR)
                part.vouched = False

    def _doubt_ahead(self, train: Location, reason: str, length: int) -> bool:
        """An event of HDA_0005. False if one of the train's VSS is under Table 4."""
        sections = [section for section in train.sections if section.manoeuvre]
        if sections:
            if not train.suspected:
                self.start_integrity_timers(train, length, Side.FRONT)
            train.doubt_ahead = reason
            train.suspected.update(sections)
            train.unproven.update(train.sections)
            self.changed.update(dict.fromkeys(section.vss for section in sections))
            self.visit(sections)
        return len(sections) == len(train.sections)

    def start_integrity_timers(
        self, train: Location, length: int | None, side: Side = Side.BOTH
    ) -> None:
        """HTD_43, HDA_0007 and HDA_0008. Confirming `length` will stop them (HTD_44 a)."""
        for section in train.sections:
            seconds = section.vss.integrity_loss_propagation
            if section.manoeuvre and train.data.consist and side is not Side.BOTH:
                seconds = _towards(side, train, section.vss)
            self._propagation.start(Kind.INTEGRITY_LOSS, section.vss, seconds, train, length)

    def start_disconnect_timer(self, section: Section, train: Location | None) -> None:
        """HTD_36."""
        seconds = section.vss.disconnect_propagation
        self._propagation.start(Kind.DISCONNECT, section.vss, seconds, train)

    def _judge(self, section: Section) -> tuple[Rule, Match] | None:
        rows = self._rows[section.state]
        if section.manoeuvre:
            rows = self._manoeuvre_rows[section.state, section.side]
        for rule in rows:
            if match := rule.condition(section, self._facts):
                if rule.target is not State.FREE or not self._is_kept_unknown(section):
                    return rule, match
                if section.state is not State.UNKNOWN:
                    cause = next(iter(self._facts.withheld.get(section.vss, [_UNSWEPT])))
                    return rule._replace(id="area", target=State.UNKNOWN), Match(cause)
        return None

    def _is_kept_unknown(self, section: Section) -> bool:
        return section.vss in self._facts.unswept or section.vss in self._facts.withheld

    def _change(self, section: Section, rule: Rule, match: Match) -> None:
        facts, vss, train = self._facts, section.vss, match.train
        cause = f"{rule.target_side.letters}: {match.cause}" if rule.target_side else match.cause
        facts.agenda.outputs.append(
            VssChanged(vss.id, rule.source.value, rule.target.value, rule.id, cause)
        )
        self.counts[rule.source] -= 1
        self.counts[rule.target] += 1
        section.state, section.rule, section.cause = rule.target, rule.id, cause
        section.since, section.side = facts.agenda.now, rule.target_side
        self.unknown.pop(section, None)
        section.suspects, section.left_by = set(), None
        self.changed[vss] = self._due[section] = None
        # An entry counts once, or a VSS that has just become ambiguous could be swept by it.
        facts.step.entered.pop(section, None)
        if rule.target is State.UNKNOWN:
            self.unknown[section] = section.since
            if train:
                section.suspects.add(train)
            if train or rule.id == "4.3":
                self.start_disconnect_timer(section, train)
            if train is None and facts.step.wave:
                section.suspect(facts.step.wave.suspects)
            elif train is None or section in train.unproven:
                section.suspect([STRANGER])
            if (left := facts.step.left.get(section)) and left.recoverable:
                section.left_by = left if rule.id == "#10A" else None
                left.trail.append(section)
        elif rule.target is State.FREE:
            facts.single.freed(section)
            self._propagation.stop(Kind.INTEGRITY_LOSS, vss)  # HTD_44 b
            self._propagation.stop(Kind.DISCONNECT, vss)  # HTD_37 b, and a finished sweep
        elif rule.target is State.OCCUPIED:
            if not (train and section in train.only_presumed(train.position)):
                self._propagation.stop(Kind.INTEGRITY_LOSS, vss)  # HTD_44 b
            if train and rule.id not in ("#2A", "#12B"):
                self._trust(train, section, rule)
        facts.berths.changed(section, train)
        facts.wake.changed(section)

    def _trust(self, train: Location, section: Section, rule: Rule) -> None:
        train.intact, train.shadow_risk = True, False
        self.visit(each for each in train.sections if each.manoeuvre)
        if rule.id == "UC_04_06":
            self._facts.step.recovered = train
            self.visit(train.trail)
        train.recoverable, train.trail = False, []
        if rule.id == "#11B" and (berth := self._facts.berths.claimed_by(train)):
            train.unproven.clear()  # ADD_0021: nothing was ahead of it, and nothing has entered
            self._propagation.stop(Kind.DISCONNECT, section.vss)
            self._facts.step.restored = berth  # HTD_51, step 6
            self.visit(self._facts.sections[vss] for vss in berth.inside)


def _towards(side: Side, train: Location, vss: Vss) -> ByDirection:
    """The timers of one side. Where edges meet in a VSS, up and down do not tell the sides."""
    seconds = vss.integrity_loss_propagation
    if len({segment.edge for segment in vss.segments}) > 1:
        return seconds
    faces_up = any(segment in train.path for segment in vss.segments)
    if faces_up == (side is Side.FRONT):
        return ByDirection(seconds.up, inf)
    return ByDirection(inf, seconds.down)
