"""The VSS method of train separation: takes each event through the sequence of HTD_51."""

from collections.abc import Collection, Iterable, Iterator
from math import inf

from protocol.etcs import Mode
from rbc.agenda import Agenda
from rbc.line.model import DOWN, UP, Line, Ttd, Vss
from rbc.line.zone_tables import ManoeuvreArea
from rbc.occupancy.interface import (
    PATH_KEPT,
    Clearance,
    Extent,
    Holders,
    RunningTimer,
    Side,
    State,
    Status,
    WayOut,
)
from rbc.occupancy.reuse import Reuse, StoredStates
from rbc.occupancy.vss import ghosts, outlook
from rbc.occupancy.vss.berths import Berths
from rbc.occupancy.vss.facts import Facts
from rbc.occupancy.vss.location import Location
from rbc.occupancy.vss.machine import RESET, Machine
from rbc.occupancy.vss.manoeuvres import Manoeuvres
from rbc.occupancy.vss.propagation import Contact, Countdown, Kind, Propagation, Wave, spread
from rbc.occupancy.vss.section import START_UP, STRANGER, Section
from rbc.occupancy.vss.single import SingleBerths
from rbc.occupancy.vss.splits import Splits
from rbc.occupancy.vss.tracking import Tracking
from rbc.occupancy.wayside import Wayside
from rbc.trains.consist import Turn
from rbc.trains.locate import Position
from rbc.trains.train import SUPERVISED, Train


class VssOccupancy:
    def __init__(self, agenda: Agenda, line: Line, wayside: Wayside, holders: Holders) -> None:
        self.sections = {vss: Section(vss) for vss in line.vss.values()}  # HTD_54
        self.timers = Propagation(agenda, self._propagate)
        berths = Berths(agenda, line.settings, self.sections)
        self._line = line
        splits = Splits(agenda, line.settings, self.sections)
        single = SingleBerths(agenda, line)
        self._facts = Facts(agenda, wayside, holders, self.sections, berths, splits, single)
        self._machine = Machine(self._facts, self.timers)
        areas = line.zones_of(ManoeuvreArea)
        self._manoeuvres = Manoeuvres(line, self._facts, self._machine) if areas else None
        self._tracking = Tracking(line, self._facts, self._machine, self.timers, self._manoeuvres)
        self._never_reported = set(line.ttds.values())
        # TTDs whose ghost timers were started all together, by start-up or a lost link. These need
        # not spread through each other, which would cost the whole line for every one.
        self._blanket: set[Ttd | None] = set()
        # With detection at TTD borders: the neighbours that a TTD's ghost has not entered.
        self._not_entered: dict[Ttd | Vss, set[Ttd | None]] = {}
        self._moved: dict[Train, None] = {}
        self.reuse = Reuse(
            agenda, line.settings.restart, lambda: not self._never_reported, self._use_stored
        )

    def counts(self) -> dict[str, int]:
        return {state.value: self._machine.counts[state] for state in State}

    def unknown_since(self) -> list[float]:
        return list(self._machine.unknown.values())

    def status(self, train: Train) -> Status | None:
        found = self._facts.locations.get(train)
        return found.status(self._line.settings.timers.wait_integrity) if found else None

    def running_timers(self) -> Iterator[RunningTimer]:
        for each in self.timers:
            yield RunningTimer(each.kind.value, each.origin.id, each.signs, each.timer.deadline)

    def ways_out(self, vss: Vss) -> Iterator[WayOut]:
        policy = self._line.settings.authority.unknown_ahead
        return outlook.ways_out(self.sections[vss], self._facts, policy)

    # What the authorities ask

    def extent(self, train: Train) -> Extent | None:
        found = self._facts.locations.get(train)
        if found is None:
            return None
        located = found.connected and bool(found.sections)
        return Extent(found.position, found.rear, found.reach, located, found.intact, found.integer)

    def clearance(self, train: Train, vss: Vss) -> Clearance:
        section, location = self.sections[vss], self._facts.locations[train]
        if section.state is State.FREE:
            return Clearance.CLEAR
        if location in section.trains:
            return Clearance.OWN if section in location.unproven else Clearance.CLEAR
        if section.trains:
            return Clearance.OCCUPIED
        # A train is no obstacle to itself: its MA has to stay valid for #4B and #12A.
        if not location.connected and section.unknown_only_for(location):
            return Clearance.CLEAR
        return Clearance.UNKNOWN

    def trains_on(self, vss: Vss) -> Iterator[Train]:
        return (location.train for location in self.sections[vss].trains)

    def take_changes(self) -> tuple[Collection[Vss], Collection[Train]]:
        if self._manoeuvres:
            self._manoeuvres.settle()
        changes = self._machine.changed, self._moved
        self._machine.changed, self._moved = {}, {}
        return changes

    # What the procedures ask and say

    def is_free(self, vss: Vss) -> bool:
        return self.sections[vss].state is State.FREE

    def recall_berth(self, name: str, data: str) -> None:
        self._facts.single.recall(name, data)

    def is_withheld(self, vss: Vss) -> bool:
        return vss in self._facts.withheld

    def awaits_sweep(self, vss: Vss) -> bool:
        return vss in self._facts.unswept

    def withhold(self, vss: Iterable[Vss], cause: str) -> None:
        facts, sections = self._facts, [self.sections[each] for each in vss]
        for section in sections:
            facts.withheld.setdefault(section.vss, {})[cause] = None
            if berth := facts.berths.of(section):
                facts.berths.drop(berth, cause)
        self._suspect(sections, [STRANGER])
        self._unsettle(sections)

    def hand_back(self, vss: Iterable[Vss], cause: str, unswept: bool) -> None:
        facts, sections = self._facts, [self.sections[each] for each in vss]
        for section in sections:
            causes = facts.withheld.get(section.vss, {})
            causes.pop(cause, None)
            if not causes:
                facts.withheld.pop(section.vss, None)
            if unswept:
                facts.unswept.add(section.vss)
        self._unsettle(sections)

    def _unsettle(self, sections: list[Section]) -> None:
        """Anything may have been put on these, also ahead of a train that is there."""
        self._facts.single.disturb(sections)
        self._forget_lengths(section.vss for section in sections)
        for section in sections:
            self._machine.changed[section.vss] = None
            for train in section.trains:
                train.unproven.add(section)
                train.sweeping.pop(section, None)
                train.recoverable = False
        self._machine.visit(sections)
        self._machine.run()

    def reset(self, vss: Collection[Vss], cause: str) -> None:
        self._facts.unswept.difference_update(vss)
        sections = (self.sections[each] for each in vss)
        self._machine.restore([s for s in sections if s.state is State.UNKNOWN], cause, RESET)
        for ttd in dict.fromkeys(each.ttd for each in vss):
            if ttd and all(self.sections[each].certain for each in ttd.vss):
                self.timers.stop(Kind.GHOST, ttd)

    def suspect(self, vss: list[Vss], cause: str) -> None:
        self._suspect((self.sections[each] for each in vss), [STRANGER])
        self._forget_lengths(vss)
        self._unlocated(vss, cause)

    def _forget_lengths(self, vss: Iterable[Vss]) -> None:
        if self._manoeuvres:
            self._manoeuvres.forget(vss)

    def turn(self, train: Train, turn: Turn) -> None:
        assert self._manoeuvres
        location = self._facts.locations[train]
        self._disown(location, list(location.expected))
        location.expected.clear()
        self._manoeuvres.turn(location, turn)
        self._machine.run()
        self._tracking.relocate(location)
        self._machine.run()
        self._moved[train] = None

    def vouch_ahead(self, train: Train, vss: Vss) -> None:
        self._facts.locations[train].unproven.discard(self.sections[vss])
        self._machine.changed[vss] = None

    def presume(self, train: Train, front: int) -> None:
        location = self._facts.locations.get(train)
        if location and location.connected and front > location.reach:
            location.reach = front
            self._tracking.relocate(location)
            self._machine.run()

    # Trackside train detection

    def ttd_reported(self, ttd: Ttd, occupied: bool) -> None:
        free = self._facts.wayside.free
        first = ttd in self._never_reported
        self._never_reported.discard(ttd)
        if not occupied and ttd not in free:
            self._becomes_free(ttd)
        elif occupied and ttd in free:
            self._becomes_occupied(ttd)
            if cause := ghosts.why_unexplained(ttd, self._facts, self._line):
                self._ghost(ttd, cause, watched=True)
            self._machine.run()
        elif occupied and first and not ghosts.is_located_on(ttd, self._facts):
            self.timers.start(Kind.GHOST, ttd, ttd.ghost_propagation)  # UC_14_01
            self._blanket.add(ttd)
        if first:
            self.reuse.use_if_due()

    def passage(self, out_of: Ttd, into: Ttd) -> None:
        closed = self._not_entered.get(out_of, set())
        at_border = (v for v in out_of.vss if any(n and n.ttd is into for n in v.neighbours()))
        if into in closed and not all(self.sections[vss].certain for vss in at_border):
            self._reopen(out_of, {into})

    def _reopen(self, ttd: Ttd, neighbours: Collection[Ttd | None]) -> None:
        """The ghost may have crossed after all. If its timer has had its turn, it acts again."""
        self._not_entered[ttd].difference_update(neighbours)
        if not self.timers.is_running(Kind.GHOST, ttd) and ttd.ghost_propagation != (inf, inf):
            self._propagate(Countdown(Kind.GHOST, ttd, (UP, DOWN)))

    def ttd_unavailable(self, ttd: Ttd) -> None:
        if ttd not in self._never_reported:
            self.reuse.discard(f"the state of {ttd} was lost before they were used")
        if closed := self._not_entered.get(ttd):
            self._reopen(ttd, list(closed))
        if ttd in self._facts.wayside.free:
            self._becomes_occupied(ttd)
            self._blanket.add(ttd)
            self._ghost(ttd, f"the state of {ttd} is not known, so it counts as occupied")

    def _becomes_occupied(self, ttd: Ttd) -> None:
        self._facts.wayside.free.remove(ttd)
        self._follow(ttd)

    def _becomes_free(self, ttd: Ttd) -> None:
        facts = self._facts
        leaving = [train for vss in ttd.vss for train in self.sections[vss].trains]
        facts.wayside.free.add(ttd)
        self._follow(ttd)
        # A train that has already reported leaving this TTD may be waiting for #11A.
        for train in self._tracking.shadowed.pop(ttd, ()):
            timer = train.shadow_timers.get(ttd)
            if timer and timer.deadline >= facts.agenda.now:
                leaving.append(train)
                self._machine.visit(train.sections)
        self._machine.run()
        for countdown in self.timers.stop(Kind.GHOST, ttd):  # HTD_41
            self._propagate(countdown, spared=leaving)
        self._blanket.discard(ttd)
        self._not_entered.pop(ttd, None)

    def _follow(self, ttd: Ttd) -> None:
        """Move the trains whose location hangs on a TTD that has changed."""
        facts = self._facts
        for train in list(self._tracking.watchers[ttd]):
            self._tracking.relocate(train)
            self._moved[train.train] = None
        for vss in ttd.vss:
            for holder in facts.holders.over(vss):
                held = facts.locations.get(holder)
                if held and not held.connected:
                    held.follow_blind(ttd, facts.wayside.free, facts.agenda.now)
                    self._moved[holder] = None
        self._machine.visit(self.sections[vss] for vss in ttd.vss)

    def _ghost(self, ttd: Ttd, cause: str, watched: bool = False) -> None:
        """`watched` if it is found as it appears, so that no passage of it can have been missed."""
        sections = [self.sections[vss] for vss in ttd.vss]
        self._suspect(sections, [STRANGER])
        self._forget_lengths(ttd.vss)
        self._facts.step.unexplained = (ttd, cause)
        self._machine.visit(sections)
        self._machine.run()
        self.timers.start(Kind.GHOST, ttd, ttd.ghost_propagation)  # HTD_39
        if watched and self._line.settings.separation.border_detection:
            beside = (other for vss in ttd.vss for other in vss.neighbours())
            self._not_entered[ttd] = {other.ttd for other in beside if other and other.ttd}

    # Trains

    def reported(self, train: Train) -> None:
        facts, report, position, data = self._facts, train.report, train.position, train.data
        known = facts.locations.get(train)
        self._moved[train] = None
        if report is None or position is None:
            self._unplaced(train, known)
            return
        if known and not (known.path is position.path and self._fits(known, position)):
            self.lost(train, "it reports a place that it cannot have run to")
            known = None
        manoeuvres = self._manoeuvres
        if manoeuvres and data and data.consist:
            manoeuvres.activate(position, data)
        if data is None:  # not yet a connected train
            if vss := position.path.at(position.front - 1)[1].vss:
                facts.berths.starting(train.engine, self.sections[vss])
            if report.mode not in (Mode.SL, Mode.NL):  # those are part of another's train
                under = position.path.between(position.min_front - 1, position.front)
                cause = f"{train} reports from it, and has no train data"
                self._unlocated([segment.vss for _, segment in under if segment.vss], cause)
            rear = position.min_front
        elif known is None:
            known = facts.locations[train] = Location(train, position, data)
            self._tracking.appear(known, report)
            rear = known.rear
        else:
            compared = manoeuvres is not None and manoeuvres.compare(known, data)
            parted = compared and data.length < known.data.length  # which takes its front back
            if known.connected and known.unproven and not parted and known.has_reversed(position):
                self._machine.doubt(known, "it has backed out of a VSS that it had not swept")
                self._machine.run()
            known.move_front(position)
            known.reported_at = facts.agenda.now
            if known.expected:
                self._disown(known, ghosts.disowned(known, facts, self._line))
            if not known.connected:
                self._tracking.reinstate(known, position)
            self._tracking.advance(known, report, data, compared)
            rear = known.rear
        if manoeuvres and known and known.connected:
            manoeuvres.follow(known)
        if known and known.connected and rear < position.path.start:
            self._unlocated(known.beyond_fork(), f"the rear of {train} may be on it")
        position.path.drop_before(min(rear, position.lrbg.at, position.origin.at) - PATH_KEPT)

    def lost(self, train: Train, cause: str) -> None:
        facts = self._facts
        location = facts.locations.get(train)
        if location is None or not location.connected:
            return
        self._moved[train] = None
        self._tracking.memorise(location)
        facts.step.lost = (location, cause)
        self._machine.visit(location.sections)
        if location.authority:
            self._machine.visit(self.sections[vss] for vss in facts.holders.held_by(train))
        self._machine.run()
        facts.step.lost = None
        if location.authority is None:
            self._disown(location, list(location.expected))
            location.expected.clear()
            if location.integer_when_lost and not (train.session.mute or location.data.consist):
                facts.berths.store(location)

    def forget(self, train: Train) -> None:
        self._facts.locations.pop(train, None)

    def _fits(self, known: Location, position: Position) -> bool:
        """False if the TTDs have moved the train on, and a fresh report gainsays them."""
        if position.max_front > known.rear or known.pushed_at is None:
            return True
        return self._facts.agenda.now - known.pushed_at <= self._line.settings.timers.report_delay

    def _unplaced(self, train: Train, known: Location | None) -> None:
        if known is None:
            return
        self.lost(train, f"its report cannot be placed ({train.unplaced})")
        report = train.report
        if report and report.speed and not (known.authority and report.mode in SUPERVISED):
            # No MA bounds this train and it is moving, so there is no time to wait.
            for section in known.sections:
                for countdown in self.timers.stop(Kind.DISCONNECT, section.vss):
                    self._propagate(countdown)

    def _unlocated(self, vss: list[Vss], cause: str) -> None:
        self._facts.step.unlocated = {self.sections[each]: cause for each in vss}
        for section in self._facts.step.unlocated:
            section.left_by = None
        self._machine.visit(self._facts.step.unlocated)
        self._machine.run()

    def _disown(self, train: Location, ttds: list[Ttd]) -> None:
        for ttd in ttds:
            if ttd not in self._facts.wayside.free and not ghosts.is_located_on(ttd, self._facts):
                self._ghost(ttd, f"{ttd} became occupied, and {train} had not reached it")

    def _use_stored(self, stored: StoredStates, elapsed: float) -> int:
        unheld = (
            vss for vss in stored.still_free(self.sections) if not self._facts.holders.over(vss)
        )
        freed = [self.sections[vss] for vss in unheld if self.sections[vss].rule == START_UP]
        self._machine.restore(freed, f"it was stored as free {elapsed:.0f} s ago, under no MA")
        for vss, section in self.sections.items():
            if not section.certain:
                self.timers.start(Kind.DISCONNECT, vss, stored.time_left(vss, elapsed))
        return len(freed)

    # Timers

    def _propagate(self, countdown: Countdown, spared: Collection[Location] = ()) -> None:
        self.reuse.discard("a propagation timer has expired before they were used")
        barriers = self._blanket if countdown.origin in self._blanket else ()
        closed = () if barriers else self._not_entered.get(countdown.origin, ())
        wave = spread(countdown, self.sections, self._facts.wayside, barriers, closed)
        if countdown.kind is Kind.DISCONNECT:
            for owner in countdown.owners:
                owner.propagated = True
        self._facts.step.wave = wave
        self._machine.visit(wave.reached)
        self._machine.run()
        self._facts.step.wave = None
        self._suspect((*wave.origin, *wave.reached), wave.suspects)
        self._facts.single.disturb(wave.reached)
        for contact in wave.contacts:
            if contact.source.state is State.UNKNOWN or contact.source in wave.origin:
                self._meet(wave, contact, spared)
        for train in [train for section in wave.origin for train in section.trains]:
            vss = train.vss_in_rear()
            in_rear = self.sections[vss] if vss else None
            if in_rear and in_rear in wave.reached and in_rear.state is State.UNKNOWN:
                # HTD_46 e
                self._machine.doubt(train, f"in rear of it, {wave.cause}", side=Side.REAR)
            if self._manoeuvres and train.sections[-1].manoeuvre:
                self._manoeuvres.look_ahead(train, wave)
        self._machine.run()

    def _meet(self, wave: Wave, contact: Contact, spared: Collection[Location]) -> None:
        section, segment = contact.section, contact.segment
        for train in section.trains:
            if train in spared or train in contact.source.trains:
                continue
            if section is train.sections[0] and segment.opposite not in train.path:
                # HTD_46 e and f
                self._machine.doubt(train, f"in rear of it, {wave.cause}", side=Side.REAR)
            if section is train.sections[-1] and segment not in train.path:
                train.unproven.add(section)
                self._machine.changed[section.vss] = None
                if section.manoeuvre:
                    self._machine.doubt(train, wave.cause, side=Side.FRONT)  # HDA_0005 c and d

    def _suspect(self, sections: Iterable[Section], suspects: list[Location | None]) -> None:
        for section in sections:
            if section.state is State.UNKNOWN:
                section.suspect(suspects)
                self._machine.changed[section.vss] = None
