"""The VSS method of train separation: takes each event through the sequence of HTD_51."""

from collections.abc import Collection, Iterable, Iterator

from protocol.etcs import Mode
from rbc.agenda import Agenda
from rbc.line.model.graph import Line, Piece, Ttd, Vss
from rbc.line.model.overlay import vss_under
from rbc.line.model.zone_tables import ManoeuvreArea
from rbc.occupancy.departures import Departures
from rbc.occupancy.interface import (
    PATH_KEPT,
    Clearance,
    Escape,
    Extent,
    Holders,
    RunningTimer,
    State,
    Status,
    WayOut,
)
from rbc.occupancy.reuse import Reuse, StoredStates
from rbc.occupancy.stabled import Stabled
from rbc.occupancy.vss import ghosts
from rbc.occupancy.vss.detection import Detection
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.location.single_berths import SingleBerths
from rbc.occupancy.vss.location.splits import Splits
from rbc.occupancy.vss.location.stored_lengths import Berths
from rbc.occupancy.vss.location.tracking import Tracking
from rbc.occupancy.vss.manoeuvres import Manoeuvres
from rbc.occupancy.vss.propagation.cache import Wake
from rbc.occupancy.vss.propagation.effects import Waves
from rbc.occupancy.vss.propagation.timers import Kind, Propagation
from rbc.occupancy.vss.rules import outlook
from rbc.occupancy.vss.rules.facts import Facts
from rbc.occupancy.vss.rules.machine import RESET, Machine
from rbc.occupancy.vss.section import START_UP, Section
from rbc.occupancy.wayside import Wayside
from rbc.trains.consist import Turn
from rbc.trains.locate import Position
from rbc.trains.train import SUPERVISED, Train


class VssOccupancy:
    def __init__(self, agenda: Agenda, line: Line, wayside: Wayside, holders: Holders) -> None:
        self.sections = {vss: Section(vss) for vss in line.vss.values()}  # HTD_54
        self.timers = Propagation(agenda, lambda countdown: self._waves.propagate(countdown))
        berths = Berths(agenda, line.settings, self.sections)
        self._line = line
        self.stabled = Stabled(agenda, line)
        splits = Splits(agenda, line.settings, self.sections)
        single = SingleBerths(agenda, line)
        wake, departures = Wake(wayside), Departures(agenda, line)
        self._facts = Facts(
            agenda, wayside, holders, self.sections, berths, splits, single, wake, departures
        )
        self._machine = Machine(self._facts, self.timers)
        areas = line.zones_of(ManoeuvreArea)
        self._manoeuvres = Manoeuvres(line, self._facts, self._machine) if areas else None
        self._tracking = Tracking(line, self._facts, self._machine, self.timers, self._manoeuvres)
        self._never_reported = set(line.ttds.values())
        self.reuse = Reuse(
            agenda, line.settings.restart, lambda: not self._never_reported, self._use_stored
        )
        self._waves: Waves = Waves(line, self._facts, self._machine, self._manoeuvres, self.reuse)
        self.escapes = self._waves.escapes
        self._detection = Detection(
            line, self._facts, self._machine, self.timers, self._tracking, self._waves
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
        confirmed = found.confirms_integrity(self._line.settings.timers.wait_integrity)
        return Extent(found.position, found.rear, found.reach, located, confirmed, found.integer)

    def clearance(self, train: Train, vss: Vss) -> Clearance:
        section, location = self.sections[vss], self._facts.locations[train]
        if section.state is State.FREE:
            return Clearance.CLEAR
        if location in section.trains:
            in_doubt = section in location.unproven or section in location.blocked
            return Clearance.OWN if in_doubt else Clearance.CLEAR
        if section.trains:
            return Clearance.OCCUPIED
        # A train is no obstacle to itself: its MA has to stay valid for #4B and #12A.
        if not location.connected and section.unknown_only_for(location):
            return Clearance.CLEAR
        return Clearance.UNKNOWN

    def trains_on(self, vss: Vss) -> list[Train]:
        locations = self.sections[vss].trains
        return [location.train for location in locations] if locations else []

    def take_changes(self) -> tuple[Collection[Vss], Collection[Train]]:
        if self._manoeuvres:
            self._manoeuvres.settle()
        changes = self._machine.changed, self._facts.moved
        self._machine.changed, self._facts.moved = {}, {}
        for vss in filter(self.is_free, changes[0]):
            self.stabled.freed(vss)
            self._detection.vacated(vss.ttd)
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
        self._waves.admit_stranger(sections)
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
        self._machine.unvouch(sections)
        if self._manoeuvres:
            self._manoeuvres.forget(section.vss for section in sections)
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
        self._waves.admit_stranger([self.sections[each] for each in vss])
        self._unlocated(vss, cause)

    def suspect_track(self, pieces: Iterable[Piece], cause: str) -> None:
        self.suspect(list(vss_under(pieces)), cause)

    def admit(self, escape: Escape, cause: str) -> None:
        ttd = escape.onto.ttd
        if ttd and ttd not in self._facts.wayside.free:
            timed = escape.kind == "ttd_cleared" and self.timers.runs_both_ways(Kind.GHOST, ttd)
            self._waves.admit(escape, cause, ends_on=[ttd] if timed else ())

    def intrude(self, pieces: list[Piece], cause: str, reported: bool) -> None:
        ways = [piece.segment for piece in pieces]
        for ttd in (way.ttd for way in ways if way.ttd and reported):
            self._facts.departures.seen_on(ttd)
        self._waves.intrude(ways, cause)
        self._unlocated([way.vss for way in ways if way.vss], cause)

    def turn(self, train: Train, turn: Turn) -> None:
        assert self._manoeuvres
        location = self._facts.locations[train]
        self._detection.disown(location, list(location.expected))
        location.expected.clear()
        self._manoeuvres.turn(location, turn)
        self._machine.run()
        self._tracking.relocate(location)
        self._machine.run()
        self._facts.moved[train] = None

    def vouch_ahead(self, train: Train, vss: Vss) -> None:
        self._facts.locations[train].unproven.discard(self.sections[vss])
        self._machine.changed[vss] = None

    def presume(self, train: Train, front: int) -> None:
        location = self._facts.locations.get(train)
        if location and location.connected and front > location.reach:
            location.presume(front)
            self._tracking.relocate(location)
            self._machine.run()

    # Trackside train detection

    def ttd_reported(self, ttd: Ttd, occupied: bool) -> None:
        first = ttd in self._never_reported
        self._never_reported.discard(ttd)
        self._detection.reported(ttd, occupied, first)
        if first:
            self.reuse.use_if_due()

    def passage(self, out_of: Ttd, into: Ttd) -> None:
        self._detection.passage(out_of, into)

    def ttd_unavailable(self, ttd: Ttd) -> None:
        if ttd not in self._never_reported:
            self.reuse.discard(f"the state of {ttd} was lost before they were used")
        self._detection.unavailable(ttd)

    # Trains

    def reported(self, train: Train) -> None:
        facts, report, position, data = self._facts, train.report, train.position, train.data
        known = facts.locations.get(train)
        self._facts.moved[train] = None
        if report is None or position is None:
            self._unplaced(train, known)
            return
        if known and not (known.path is position.path and self._fits(known, position)):
            self.lost(train, "it reports a place that it cannot have run to")
            known = None
        manoeuvres = self._manoeuvres
        if manoeuvres and data and data.consist:
            manoeuvres.activate(train, position, data)
        if data is None:  # not yet a connected train
            if vss := position.path.at(position.front - 1)[1].vss:
                facts.berths.starting(train.engine, self.sections[vss])
            if report.mode not in (Mode.SL, Mode.NL):  # those are part of another's train
                under = position.path.between(position.min_front - 1, position.front)
                cause = f"{train} reports from it, and has no train data"
                self._unlocated([segment.vss for _, segment in under if segment.vss], cause)
            rear = position.min_front
        elif known is None:
            self.stabled.located(train, data.length)
            known = facts.locations[train] = Location(train, position, data)
            self._tracking.appear(known, report)
            rear = known.rear
        else:
            compared = manoeuvres is not None and manoeuvres.compare(known, data)
            parted = compared and data.length < known.data.length  # which takes its front back
            if known.connected and known.unproven and not parted and known.has_reversed(position):
                self._machine.doubt(known, "it has backed out of a VSS that it had not swept")
                self._machine.run()
            elif known.connected and ghosts.is_hidden_by(known, position, facts):
                self._machine.doubt(known, "a vehicle may be where it was presumed to be")
                self._machine.run()
            known.move_front(position)
            known.reported_at = facts.agenda.now
            if known.expected:
                self._detection.disown(known, ghosts.disowned(known, facts, self._line))
            if not known.connected:
                self.stabled.located(train, data.length)
                self._tracking.reinstate(known, position)
            elif data.length < known.data.length:
                self.stabled.parted(train, (section.vss for section in known.sections))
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
        if location is None and train.position:  # it never had train data
            vss = train.position.path.at(train.position.front - 1)[1].vss
            self.stabled.lost(train, 0, [vss] if vss and not self.is_free(vss) else [], ())
        if location is None or not location.connected:
            return
        under = (section.vss for section in location.sections)
        self.stabled.lost(train, location.data.length, under, facts.holders.held_by(train))
        self._facts.moved[train] = None
        self._tracking.memorise(location)
        facts.step.lost = (location, cause)
        self._machine.visit(location.sections)
        if location.authority:
            self._machine.visit(self.sections[vss] for vss in facts.holders.held_by(train))
        self._machine.run()
        facts.step.lost = None
        if location.authority is None:
            self._detection.disown(location, list(location.expected))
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
                    self._waves.propagate(countdown)

    def _unlocated(self, vss: list[Vss], cause: str) -> None:
        self._facts.step.unlocated = {self.sections[each]: cause for each in vss}
        for section in self._facts.step.unlocated:
            section.left_by = None
        self._machine.visit(self._facts.step.unlocated)
        self._machine.run()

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
