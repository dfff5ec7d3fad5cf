"""Keeps each train's location and integrity up to date, in the steps of HTD_51."""

from protocol.etcs import Integrity, Mode
from rbc.line.model.graph import Line, Ttd
from rbc.occupancy.interface import Side, State
from rbc.occupancy.vss.location.location import NO_LINKING, Location
from rbc.occupancy.vss.location.splits import may_be_ahead
from rbc.occupancy.vss.manoeuvres import Manoeuvres
from rbc.occupancy.vss.propagation.timers import Kind, Propagation
from rbc.occupancy.vss.rules.facts import Entry, Facts
from rbc.occupancy.vss.rules.machine import Machine
from rbc.occupancy.vss.section import Section
from rbc.trains.locate import Position
from rbc.trains.report import Report, TrainData


class Tracking:
    def __init__(
        self,
        line: Line,
        facts: Facts,
        machine: Machine,
        timers: Propagation,
        manoeuvres: Manoeuvres | None,
    ) -> None:
        self.watchers: dict[Ttd, dict[Location, None]] = {ttd: {} for ttd in line.ttds.values()}
        # The trains that have had a shadow train timer on a TTD since it was last free.
        self.shadowed: dict[Ttd, dict[Location, None]] = {}
        self._settings = line.settings
        self._margin = round(line.settings.separation.rear_margin * 100)
        self._facts = facts
        self._machine = machine
        self._timers = timers
        self._manoeuvres = manoeuvres
        self._confirming = [Integrity.BY_DEVICE]
        if line.settings.separation.driver_integrity:
            self._confirming.append(Integrity.BY_DRIVER)

    def appear(self, train: Location, report: Report) -> None:
        """A first location, or one that has nothing to do with the last."""
        facts, position = self._facts, train.position
        train.move_front(position)
        train.path.reach(train.rear)
        self.relocate(train)
        if self._manoeuvres and train.under_table_5:
            self._machine.doubt(train, train.doubt, side=Side.BOTH)
        if len(train.sections) > 1:
            facts.single.disturb(train.sections)
        front = train.path.at(position.front - 1)[1]
        if front.vss and (berth := facts.berths.claim(train, facts.sections[front.vss])):
            facts.step.claimed = berth
            self._machine.visit(berth.ahead)
        self._timers.excuse(
            Kind.DISCONNECT,
            train.train.engine,
            lambda old, _: front in old.path and any(s in old.sections for s in train.sections),
        )
        self._machine.run()
        # HTD_46 c: the train data are new, so no confirmation will stop these.
        self._machine.start_integrity_timers(train, None)
        self._update_rear(train, report, changed=False)

    def reinstate(self, train: Location, position: Position) -> None:
        """HTD_51, step 1. The sections follow with the front end."""
        train.connected, train.sections = True, []
        train.unproven.clear()  # the suspects on each VSS have carried this since the loss
        train.suspected.clear()
        train.uncounted, train.proven = True, None
        self._facts.step.reconnected = train
        self._timers.excuse(Kind.DISCONNECT, train.train.engine, lambda old, _: old is train)
        if authority := train.authority:
            held = train.path.between(position.min_front, authority.limit)
            self._machine.visit(self._facts.sections[s.vss] for _, s in held if s.vss)

    def advance(self, train: Location, report: Report, data: TrainData, compared: bool) -> None:
        """HTD_51, steps 2 to 5, once `train.move_front` has been called.

        `compared` if a change of its length has been dealt with, side by side.
        """
        length, train.data = train.data.length, data
        train.complete = self._confirms(report)
        returned = self._facts.step.reconnected is train
        self.relocate(train)
        self._machine.run()
        self._facts.step.reconnected = None
        if data.length != length:
            if not compared:
                train.confirmed_at = None  # HTD_28 c
                self._facts.splits.remember(train, length)
                self._machine.doubt(train, "its train length has changed", length)
        elif returned and not train.complete:
            self._machine.doubt(train, "it reconnected without confirming its integrity")
        self._update_rear(train, report, changed=data.length != length)

    def memorise(self, train: Location) -> None:
        """HTD_5."""
        if not train.authority:
            self._facts.splits.remember(train, train.data.length)
        self._facts.departures.lost(
            train.train, train.position, train.data.length, train.reported_at
        )
        train.connected = train.complete = train.vouched = train.recoverable = False
        train.length_when_lost, train.integer_when_lost = train.data.length, train.integer
        train.shadow_risk, train.propagated = True, False
        train.doubt = train.train.why_lost
        train.confirmed_at = None  # HTD_28 b
        train.shadow_timers.clear()
        self._watch(train, train.watched, [])
        train.watched = []
        for section in train.sections:
            section.trains.remove(train)
            self._facts.single.left_on(section, train)
            self._machine.unvouch([section])
            for other in section.trains:
                other.unproven.add(section)
                if section.manoeuvre:
                    self._machine.doubt(other, f"{train} was lost on {section}")
            self._machine.changed[section.vss] = None
            self._machine.start_disconnect_timer(section, train)

    def relocate(self, train: Location) -> None:
        """Work out the VSS that a train is on, and note what has changed for the machine."""
        facts, watched = self._facts, train.watched
        if train.integer and train.front is not None and train.front > train.path.end:
            self._machine.doubt(train, "its front end may be on either leg of a point")
            self._machine.run()
        covered = train.cover(facts.wayside.free, facts.agenda.now)
        if train.watched != watched:
            self._watch(train, watched, train.watched)
        sections = [facts.sections[vss] for vss in covered]
        if sections != train.sections:
            new = (section for section in sections if section not in train.sections)
            if train.vouched and any(section.state is not State.FREE for section in new):
                self._machine.unvouch(train.sections)
                train.vouched = False  # also if it was on none, as beyond a TTD that is slow
            before, train.sections, integer = train.sections, sections, train.integer
            for section in before:
                if section not in sections:
                    self._leave(train, section, integer)
            for section in sections:
                if section not in before:
                    forwards = train.front is not None and covered[section.vss] >= train.front
                    if forwards and section.vss in facts.unswept:
                        train.sweeping[section] = covered[section.vss]
                    side = before[-1 if forwards else 0].side if before else Side.NONE
                    self._enter(section, Entry(train, integer, forwards, side))
            self._check_company(train)
        if covered:
            train.front = covered[sections[-1].vss] + 1

    def _enter(self, section: Section, entry: Entry) -> None:
        train = entry.location
        returned = self._facts.step.reconnected is train and section.unknown_only_for(train)
        if section.state is State.FREE or returned:
            train.unproven.discard(section)
        else:
            train.unproven.add(section)
            train.recoverable = False
        if entry.forwards and not (entry.from_occupied and section.state is State.FREE):
            self._facts.single.disturb([section])
        section.trains.append(train)
        self._facts.step.entered[section] = entry
        self._touch(section)

    def _leave(self, train: Location, section: Section, integer: bool) -> None:
        step = self._facts.step
        section.trains.remove(train)
        if section.vss.ttd and not train.only_reaches_into(section):
            self._facts.departures.seen_on(section.vss.ttd)
        if section.manoeuvre and section in train.unproven:
            ahead = train.path.between(train.rear, train.path.end)
            integer &= all(segment.vss is not section.vss for _, segment in ahead)  # #SM23A
        if not (integer or train.vouched):  # it may have left a vehicle ahead of the others
            for other in section.trains:
                other.unproven.add(section)
        for each in (train, *section.trains):
            each.blocked.discard(section)
        train.suspected.discard(section)
        train.unproven.discard(section)
        if train.sweeping.pop(section, train.rear) < train.rear:
            self._facts.unswept.discard(section.vss)
        (step.left_by_integer if integer else step.left)[section] = train
        self._touch(section)

    def _touch(self, section: Section) -> None:
        self._machine.changed[section.vss] = None
        self._machine.visit((section,))
        self._facts.wake.changed(section)

    def _watch(self, train: Location, before: list[Ttd], now: list[Ttd]) -> None:
        for ttd in before:
            self.watchers[ttd].pop(train, None)
        for ttd in now:
            self.watchers[ttd][train] = None

    def _check_company(self, train: Location) -> None:
        """HTD_46 d."""
        for section in train.sections:
            if len(section.trains) > 1 and section.manoeuvre and self._manoeuvres:
                for each in section.trains:
                    self._manoeuvres.meet(each, section)
            elif len(section.trains) > 1:
                parts = section.trains if all(each.vouched for each in section.trains) else []
                for part in parts:
                    part.vouched = False  # or their meeting would start propagation timers
                for each in section.trains:
                    self._machine.doubt(each, f"another train is on {section} too")
                for part in parts:
                    part.vouched = True

    def _confirms(self, report: Report) -> bool:
        return report.integrity in self._confirming

    def _update_rear(self, train: Location, report: Report, changed: bool) -> None:
        machine, now = self._machine, self._facts.agenda.now
        train.complete = self._confirms(report) and not changed
        recoverable = self._is_recoverable(train)
        moved = report.speed or train.has_moved
        if moved and not (train.complete or train.intact):  # it may leave a vehicle behind
            self._facts.single.disturb(train.sections)
        # The machine must see a doubt while the train is still on the VSS that it is leaving.
        if report.mode is Mode.RV:  # HTD_46 g, ADD_0011
            train.complete = False
            machine.doubt(train, "it reports Reversing mode")
        elif report.integrity is Integrity.LOST:  # HTD_46 a
            train.confirmed_at = None  # HTD_28 a
            self._facts.splits.remember(train, train.data.length)
            machine.doubt(train, "it reports its integrity lost")
            train.recoverable = recoverable
        elif train.has_run_off_the_line:
            train.complete = False
            machine.doubt(train, "it reports a place beyond the end of the line")
        elif (train.intact or train.vouched) and self._is_overdue(train):  # HTD_46 b
            machine.doubt(train, "the wait integrity timer has expired")
            train.recoverable = recoverable
        machine.run()

        confirmed = None
        if train.complete and report.confirmed_length is not None and report.mode not in NO_LINKING:
            # A confirmed length below the train's own and its L_DOUBTOVER would release track
            # that the same report says the train may be on.
            assumed = train.position.min_front - train.data.length
            confirmed = min(train.position.front - report.confirmed_length, assumed)
        train.move_rear(confirmed, report.backwards, self._margin)
        self.relocate(train)
        if train.complete:
            train.confirmed_at = now  # HTD_27
            if train.shadow_risk:
                self._confirm(train)
        machine.run()

    def _confirm(self, train: Location) -> None:
        length = train.data.length
        self._timers.excuse(
            Kind.INTEGRITY_LOSS,
            train.train.engine,
            lambda owner, needed: owner is train and needed == length,
        )
        for part in () if train.under_table_5 else self._facts.splits.parts_with(train):
            part.vouched = True
            part.unproven.clear()
            for section in part.sections:
                if any(may_be_ahead(other, part) for other in section.trains if other is not part):
                    part.blocked.add(section)
                self._timers.stop(Kind.INTEGRITY_LOSS, section.vss)
                self._timers.stop(Kind.DISCONNECT, section.vss)
                self._touch(section)
        if all(len(section.trains) == 1 for section in train.sections):
            train.intact = True
            facts = self._facts
            if ttd := train.start_shadow_timer(
                facts.wayside.free, self._settings, facts.agenda.now
            ):
                waiting = [t for t in self.shadowed.get(ttd, ()) if ttd in t.shadow_timers]
                self.shadowed[ttd] = dict.fromkeys((*waiting, train))
            self._machine.visit(train.sections)

    def _is_recoverable(self, train: Location) -> bool:
        if not (self._settings.separation.integrity_recovery and train.integer):
            return train.recoverable
        train.trail = []
        return not train.unproven

    def _is_overdue(self, train: Location) -> bool:
        if train.complete or self._facts.agenda.now < train.train.silent_until:  # UC_08_01
            return False
        since = train.confirmed_at
        return (
            since is None or self._facts.agenda.now - since >= self._settings.timers.wait_integrity
        )
