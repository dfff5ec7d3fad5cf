"""What an expired propagation timer does to the VSS and the trains that it reaches."""

from collections.abc import Collection, Iterable

from protocol.handover import StrayKind
from rbc.line.model.graph import Segment, Ttd, Vss
from rbc.occupancy.interface import Escape, Side, State
from rbc.occupancy.reuse import Reuse
from rbc.occupancy.vss.location.doubts import Doubts
from rbc.occupancy.vss.location.location import Location, Section
from rbc.occupancy.vss.manoeuvres import Manoeuvres
from rbc.occupancy.vss.propagation.spread import Contact, Spread, spread_from
from rbc.occupancy.vss.propagation.timers import Countdown, Kind
from rbc.occupancy.vss.rules.facts import Facts
from rbc.occupancy.vss.rules.integrity_events import ON_PROPAGATION, UNKNOWN_IN_REAR
from rbc.occupancy.vss.rules.machine import Machine
from rbc.occupancy.vss.section import UNREPORTED

_ESCAPE_KINDS: dict[Kind, StrayKind] = {
    Kind.DISCONNECT: "disconnect",
    Kind.INTEGRITY_LOSS: "integrity_loss",
    Kind.GHOST: "ghost",
}
_KINDS = {name: kind for kind, name in _ESCAPE_KINDS.items()}


class Propagation:
    def __init__(
        self,
        facts: Facts,
        machine: Machine,
        doubts: Doubts,
        manoeuvres: Manoeuvres | None,
        reuse: Reuse,
    ) -> None:
        self.escapes: list[Escape] = []
        self._foreign = facts.line.foreign
        self._facts = facts
        self._machine = machine
        self._doubts = doubts
        self._manoeuvres = manoeuvres
        self._reuse = reuse
        # TTDs whose ghost timers were started all together, by start-up or a lost link. These need
        # not spread through each other, which would cost the whole line for every one.
        self.started_together: set[Ttd | None] = set()
        # With detection at TTD borders: the neighbours that a TTD's ghost has not entered.
        self.not_entered: dict[Ttd | Vss, set[Ttd | None]] = {}

    def admit(self, escape: Escape, cause: str, ends_on: Collection[Ttd | None]) -> None:
        entry, kind = escape.onto, _KINDS.get(escape.kind, Kind.GHOST)
        assert entry.vss
        spared = [each for t, each in self._facts.locations.items() if t.engine in escape.spared]
        countdown = Countdown(kind, entry.vss, (), cause=cause, ends_on=ends_on, entry=entry)
        self.propagate(countdown, spared)

    def propagate(self, countdown: Countdown, spared: Collection[Location] = ()) -> None:
        self._reuse.discard("a propagation timer has expired before they were used")
        barriers = self.started_together if countdown.origin in self.started_together else ()
        closed = () if barriers else self.not_entered.get(countdown.origin, ())
        facts, source = self._facts, countdown.origin
        plain = isinstance(source, Ttd) and not any(facts.sections[v].trains for v in source.vss)
        done = facts.propagation_cache.segments() if plain else ()
        spread = spread_from(countdown, facts.sections, facts.wayside, barriers, closed, done)
        if countdown.kind is Kind.DISCONNECT:
            for owner in countdown.owners:
                owner.propagated = True
        facts.step.spread = spread
        self._machine.run(spread.reached)
        facts.step.spread = None
        self._suspect((*spread.origin, *spread.reached), spread.suspects)
        facts.single_berths.invalidate(spread.reached)
        for contact in spread.contacts:
            if contact.source.state is State.UNKNOWN or contact.source in spread.origin:
                self._meet(spread, contact, spared)
        for train in [train for section in spread.origin for train in section.trains]:
            vss = train.vss_in_rear()
            in_rear = facts.sections[vss] if vss else None
            if in_rear and in_rear in spread.reached and in_rear.state is State.UNKNOWN:
                reason = UNKNOWN_IN_REAR.reason.format(cause=spread.cause)
                self._doubts.add(train, reason, side=Side.REAR)
            if self._manoeuvres and train.sections[-1].manoeuvre:
                self._manoeuvres.look_ahead(train, spread)
        self._machine.run()
        exits = [each for each in spread.exits if each in self._foreign]
        kind = (
            "ttd_cleared" if countdown.cause and not countdown.entry else _ESCAPE_KINDS[spread.kind]
        )
        engines = tuple(dict.fromkeys(each.train.engine for each in spared))
        self.escapes += (Escape(each, kind, engines) for each in exits)
        # On a ring, a later timer would come round to the origin and invalidate a berth there.
        partial = barriers or closed or spared or countdown.ends_on or exits
        if plain and not (partial or facts.single_berths.lie_on(spread.origin)):
            facts.propagation_cache.add(spread)

    def _meet(self, spread: Spread, contact: Contact, spared: Collection[Location]) -> None:
        section = contact.section
        for train in section.trains:
            if train in spared or train in contact.source.trains:
                continue
            for event in ON_PROPAGATION:
                if event.when(train, contact, spread):
                    self._doubts.add(train, event.reason.format(cause=spread.cause), side=Side.REAR)
            if contact.is_ahead_of(train):
                train.unproven.add(section)
                self._facts.changed[section.vss] = None
                if section.manoeuvre:
                    self._doubts.add(train, spread.cause, side=Side.FRONT)  # HDA_0005 c and d

    def suspect_foreign_train(self, ways: list[Segment], cause: str) -> None:
        """Doubts the trains that another RBC's train has come up to by these ways, as HTD_46 d."""
        met = [(way, self._facts.sections[way.vss]) for way in ways if way.vss]
        sections = [section for _, section in met]
        self.admit_unreported(sections)
        self._facts.single_berths.invalidate(sections)
        for way, section in met:
            self._facts.changed[section.vss] = None
            for train in section.trains:
                if way not in train.path:  # it faces the border
                    train.unproven.add(section)
                self._doubts.add(train, cause, side=Side.BOTH)

    def admit_unreported(self, sections: list[Section]) -> None:
        """Notes that a vehicle which no train accounts for may have come onto these VSS."""
        self._suspect(sections, [UNREPORTED])
        self._facts.splits.invalidate(sections)
        if self._manoeuvres:
            self._manoeuvres.forget(section.vss for section in sections)

    def _suspect(self, sections: Iterable[Section], suspects: list[Location | None]) -> None:
        for section in sections:
            if section.state is State.UNKNOWN:
                section.suspect(suspects)
                self._facts.changed[section.vss] = None
