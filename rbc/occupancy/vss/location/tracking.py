"""Keeps each train's location and integrity up to date, in the steps of HTD_51."""

from protocol.etcs import Integrity
from rbc.line.model.graph import Ttd
from rbc.occupancy.interface import Side, State
from rbc.occupancy.vss.location.doubts import Doubts
from rbc.occupancy.vss.location.location import NO_LINKING, Location, Section
from rbc.occupancy.vss.location.splits import may_be_ahead
from rbc.occupancy.vss.manoeuvres import Manoeuvres
from rbc.occupancy.vss.propagation.timers import Kind, PropagationTimers
from rbc.occupancy.vss.rules import integrity_events as events
from rbc.occupancy.vss.rules.facts import Entry, Exit, Facts
from rbc.occupancy.vss.rules.integrity import Change
from rbc.occupancy.vss.rules.machine import Machine
from rbc.trains.locate import Position
from rbc.trains.report import Report, TrainData


class Tracking:
    def __init__(
        self,
        facts: Facts,
        machine: Machine,
        doubts: Doubts,
        timers: PropagationTimers,
        manoeuvres: Manoeuvres | None,
    ) -> None:
        line = facts.line
        self.watchers: dict[Ttd, dict[Location, None]] = {ttd: {} for ttd in line.ttds.values()}
        # The trains that have had a shadow train timer on a TTD since it was last free.
        self.shadowed: dict[Ttd, dict[Location, None]] = {}
        self._settings = line.settings
        self._facts = facts
        self._machine = machine
        self._doubts = doubts
        self._timers = timers
        self._manoeuvres = manoeuvres
        self._confirming = [Integrity.BY_DEVICE]
        if line.settings.separation.driver_integrity:
            self._confirming.append(Integrity.BY_DRIVER)

    def appear(self, train: Location, report: Report) -> None:
        """Takes a train's first location, or one that has nothing to do with its last."""
        facts, position = self._facts, train.position
        train.move_front(position)
        train.path.reach(train.rear)
        self.relocate(train)
        if self._manoeuvres and train.under_table_5:
            self._doubts.add(train, train.integrity.doubt, side=Side.BOTH)
        if len(train.sections) > 1:
            facts.single_berths.invalidate(train.sections)
        front = train.path.at(position.front - 1)[1]
        if front.vss and (stored := facts.stored_lengths.claim(train, facts.sections[front.vss])):
            facts.step.claimed = stored
            self._facts.visit(stored.ahead)
        self._timers.stop_accounted_for(
            Kind.DISCONNECT,
            train.train.engine,
            lambda old, _: front in old.path and any(s in old.sections for s in train.sections),
        )
        self._machine.run()
        # HTD_46 c: the train data are new, so no confirmation will stop these.
        self._doubts.start_integrity_timers(train, None)
        self._update_rear(train, report, changed=False)

    def reinstate(self, train: Location, position: Position) -> None:
        """Reconnects a memorised train (HTD_51, step 1). Its VSS follow with the front end."""
        train.connected, train.sections = True, []
        train.unproven.clear()  # the suspects on each VSS have carried this since the loss
        train.suspected.clear()
        train.count_again()
        self._facts.step.reconnected = train
        self._timers.stop_accounted_for(
            Kind.DISCONNECT, train.train.engine, lambda old, _: old is train
        )
        if authority := train.authority:
            held = train.path.between(position.min_front, authority.limit)
            self._facts.visit(self._facts.sections[s.vss] for _, s in held if s.vss)

    def advance(self, train: Location, report: Report, data: TrainData, compared: bool) -> None:
        """Takes a report through steps 2 to 5 of HTD_51, after `train.move_front`.

        With `compared`, a change of length has been dealt with already, for each side of the cab.
        """
        length, train.data = train.data.length, data
        train.integrity.complete = self._confirms(report)
        returned = self._facts.step.reconnected is train
        self.relocate(train)
        self._machine.run()
        self._facts.step.reconnected = None
        changed = events.NEW_LENGTH.when(train, length)
        if changed and not compared:
            self._put_in_doubt(train, events.NEW_LENGTH, length)
        elif returned and not changed and events.BACK_UNCONFIRMED.when(train):
            self._put_in_doubt(train, events.BACK_UNCONFIRMED, length)
        self._update_rear(train, report, changed)

    def memorise(self, train: Location) -> None:
        """Keeps the last location of a lost train, and starts its disconnect timers (HTD_5)."""
        if not train.authority:
            self._facts.splits.remember(train, train.data.length)
        self._facts.departures.lost(
            train.train, train.position, train.data.length, train.reported_at
        )
        train.connected, train.propagated = False, False
        train.length_when_lost, train.integer_when_lost = (
            train.data.length,
            train.integrity.is_integer,
        )
        train.integrity.lose(train.train.why_lost)
        self._watch(train, train.watched, [])
        train.watched = []
        for section in train.sections:
            section.trains.remove(train)
            self._facts.single_berths.left_on(section, train)
            self._doubts.end_sum_of_parts([section])
            for other in section.trains:
                other.unproven.add(section)
                if section.manoeuvre:
                    self._doubts.add(other, f"{train} was lost on {section}")
            self._facts.changed[section.vss] = None
            self._timers.start_disconnect(section.vss, train)

    def relocate(self, train: Location) -> None:
        """Work out the VSS that a train is on, and note what has changed for the machine."""
        facts, watched = self._facts, train.watched
        if train.integrity.is_integer and events.EITHER_LEG.when(train):
            self._doubts.add(train, events.EITHER_LEG.reason)
            self._machine.run()
        covered = train.cover(facts.wayside.free, facts.agenda.now)
        if train.watched != watched:
            self._watch(train, watched, train.watched)
        sections = [facts.sections[vss] for vss in covered]
        if sections != train.sections:
            new = (section for section in sections if section not in train.sections)
            if train.integrity.parts_add_up and any(
                section.state is not State.FREE for section in new
            ):
                self._doubts.end_sum_of_parts(train.sections)
                # The train may have been on no VSS, as beyond a TTD that is slow.
                train.integrity.parts_add_up = False
            before, train.sections, integer = train.sections, sections, train.integrity.is_integer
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
            self._check_shared_vss(train)
        if covered:
            train.front = covered[sections[-1].vss] + 1

    def _enter(self, section: Section, entry: Entry) -> None:
        train = entry.train
        returned = self._facts.step.reconnected is train and section.unknown_only_for(train)
        if section.state is State.FREE or returned:
            train.unproven.discard(section)
        else:
            train.unproven.add(section)
            train.integrity.recoverable = False
        if entry.forwards and not (entry.was_integer and section.state is State.FREE):
            self._facts.single_berths.invalidate([section])
        section.trains.append(train)
        self._facts.step.entered[section] = entry
        self._touch(section)

    def _leave(self, train: Location, section: Section, integer: bool) -> None:
        section.trains.remove(train)
        if section.vss.ttd and not train.only_reaches_into(section):
            self._facts.departures.seen_on(section.vss.ttd)
        backed_out = section.manoeuvre and section in train.unproven and _is_ahead(section, train)
        how = Exit(integer, backed_out)
        if not (how.leaves_nothing or train.integrity.parts_add_up):
            # It may have left a vehicle ahead of the others.
            for other in section.trains:
                other.unproven.add(section)
        for each in (train, *section.trains):
            each.blocked.discard(section)
        train.suspected.discard(section)
        train.unproven.discard(section)
        if train.sweeping.pop(section, train.rear) < train.rear:
            self._facts.unswept.discard(section.vss)
        self._facts.step.left.setdefault(section, {})[train] = how
        self._touch(section)

    def _touch(self, section: Section) -> None:
        self._facts.changed[section.vss] = None
        self._facts.visit((section,))
        self._facts.propagation_cache.changed(section)

    def _watch(self, train: Location, before: list[Ttd], now: list[Ttd]) -> None:
        for ttd in before:
            self.watchers[ttd].pop(train, None)
        for ttd in now:
            self.watchers[ttd][train] = None

    def _check_shared_vss(self, train: Location) -> None:
        for section in train.sections:
            if not events.SHARED_VSS.when(section):
                continue
            if section.manoeuvre and self._manoeuvres:
                for each in section.trains:
                    self._manoeuvres.meet(each, section)
            else:
                parts = (
                    section.trains
                    if all(each.integrity.parts_add_up for each in section.trains)
                    else []
                )
                for part in parts:
                    # Otherwise their meeting would start propagation timers.
                    part.integrity.parts_add_up = False
                for each in section.trains:
                    self._doubts.add(each, events.SHARED_VSS.reason.format(vss=section))
                for part in parts:
                    part.integrity.parts_add_up = True

    def _confirms(self, report: Report) -> bool:
        return report.integrity in self._confirming

    def _update_rear(self, train: Location, report: Report, changed: bool) -> None:
        """Takes the integrity and the rear end of a report (HTD_51, steps 3 to 5)."""
        integrity = train.integrity
        integrity.complete = self._confirms(report) and not changed
        recoverable = self._is_recoverable(train)
        moved = report.speed or train.has_moved
        if moved and not (integrity.complete or integrity.is_confirmed):
            self._facts.single_berths.invalidate(train.sections)  # it may leave a vehicle behind
        # The machine must see a doubt while the train is still on the VSS that it is leaving.
        for event in events.ON_A_REPORT:
            if event.when(train, self._facts):
                integrity.complete = False
                self._put_in_doubt(train, event, train.data.length)
                integrity.recoverable = recoverable and event.recoverable
                break
        self._machine.run()

        train.move_rear(_confirmed_rear(train, report), report.backwards, self._rear_margin())
        self.relocate(train)
        if integrity.complete:
            integrity.confirmed_at = self._facts.agenda.now  # HTD_27
            if not integrity.is_integer:
                self._confirm(train)
        self._machine.run()

    def _put_in_doubt(self, train: Location, event: events.Event[...], length: int) -> None:
        if event.may_be_a_split:
            train.integrity.stop_wait_timer()
            self._facts.splits.remember(train, length)
        self._doubts.add(train, event.reason, length)

    def _rear_margin(self) -> int:
        return round(self._settings.separation.rear_margin * 100)

    def _confirm(self, train: Location) -> None:
        length = train.data.length
        self._timers.stop_accounted_for(
            Kind.INTEGRITY_LOSS,
            train.train.engine,
            lambda owner, needed: owner is train and needed == length,
        )
        for part in () if train.under_table_5 else self._facts.splits.parts_with(train):
            part.integrity.parts_add_up = True
            part.unproven.clear()
            for section in part.sections:
                if any(may_be_ahead(other, part) for other in section.trains if other is not part):
                    part.blocked.add(section)
                self._timers.stop(Kind.INTEGRITY_LOSS, section.vss)
                self._timers.stop(Kind.DISCONNECT, section.vss)
                self._touch(section)
        if all(len(section.trains) == 1 for section in train.sections):
            train.integrity.change(Change.CONFIRMATION)
            facts = self._facts
            if ttd := train.start_shadow_timer(
                facts.wayside.free, self._settings, facts.agenda.now
            ):
                waiting = [
                    t for t in self.shadowed.get(ttd, ()) if ttd in t.integrity.shadow_timers
                ]
                self.shadowed[ttd] = dict.fromkeys((*waiting, train))
            self._facts.visit(train.sections)

    def _is_recoverable(self, train: Location) -> bool:
        if not (self._allows_recovery() and train.integrity.is_integer):
            return train.integrity.recoverable
        train.trail = []
        return not train.unproven

    def _allows_recovery(self) -> bool:
        return self._settings.separation.integrity_recovery


def _confirmed_rear(train: Location, report: Report) -> int | None:
    if not (train.integrity.complete and _has_linking(report)) or report.confirmed_length is None:
        return None
    # A confirmed length below the train's own and its L_DOUBTOVER would release track that the
    # same report says the train may be on.
    assumed = train.position.min_front - train.data.length
    return min(train.position.front - report.confirmed_length, assumed)


def _has_linking(report: Report) -> bool:
    """Whether the mode has linking, so that a confirmed rear end may be used (HTD_12)."""
    return report.mode not in NO_LINKING


def _is_ahead(section: Section, train: Location) -> bool:
    ahead = train.path.between(train.rear, train.path.end)
    return any(segment.vss is section.vss for _, segment in ahead)
