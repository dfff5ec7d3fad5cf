"""Where Table 5 is in force, and on which side of a consist a vehicle may be (HDA_0005, 0006)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import permutations

from rbc.line.model.graph import Ttd, Vss, Zone, centimetres
from rbc.line.model.zone_tables import ManoeuvreArea
from rbc.occupancy.interface import Side, State
from rbc.occupancy.vss.location.doubts import Doubts
from rbc.occupancy.vss.location.location import Location, Section
from rbc.occupancy.vss.propagation.spread import Spread
from rbc.occupancy.vss.rules.facts import Facts
from rbc.occupancy.vss.rules.integrity import Change
from rbc.occupancy.vss.rules.machine import Machine
from rbc.occupancy.vss.section import UNREPORTED
from rbc.trains.consist import Turn
from rbc.trains.locate import Position
from rbc.trains.report import TrainData
from rbc.trains.train import Train


@dataclass(slots=True, eq=False)
class _Area:
    zone: Zone[ManoeuvreArea]
    sections: list[Section]
    ttds_around: set[Ttd | None]  # None stands for track with no TTD
    active: bool = False
    total: int | None = None  # the length of all the vehicles in it, while that is known
    # The consists whose last report reaches into it, though a TTD may locate them outside.
    touching: set[Train] = field(default_factory=set)

    @property
    def trains(self) -> list[Location]:
        return list(dict.fromkeys(train for section in self.sections for train in section.trains))

    @property
    def shortest_vehicle(self) -> int:
        return centimetres(self.zone.table.shortest_vehicle)

    def holds(self, train: Location) -> bool:
        return all(section in self.sections for section in train.sections)


class Manoeuvres:
    def __init__(self, facts: Facts, machine: Machine, doubts: Doubts) -> None:
        line = facts.line
        self._doubts = doubts
        self._facts = facts
        self._machine = machine
        self._counts = line.settings.separation.optional_transitions
        self._wait_integrity = line.settings.timers.wait_integrity
        self._areas: list[_Area] = []
        for zone in line.zones_of(ManoeuvreArea).values():
            around = (other for vss in zone.vss for other in vss.neighbours())
            ttds_around = {
                other.ttd if other else None for other in around if other not in zone.vss
            }
            self._areas.append(_Area(zone, [facts.sections[vss] for vss in zone.vss], ttds_around))
        self._area_of = {vss: area for area in self._areas for vss in area.zone.vss}

    # The change-over between the tables

    def activate(self, train: Train, position: Position, data: TrainData) -> None:
        """Puts Table 5 in force in each area that a consist reports from (D15.1 4.1.3)."""
        rear = position.min_front - data.length
        position.path.reach(rear)
        for each in self._areas:
            each.touching.discard(train)
        for _, segment in position.path.between(rear, position.max_front):
            area = self._area_of.get(segment.vss) if segment.vss else None
            if area:
                area.touching.add(train)
                if not area.active:
                    self._switch(area, active=True)

    def update_areas(self) -> None:
        """Returns areas with no consist to Table 4, and updates each area's total length."""
        for area in self._areas:
            trains = area.trains
            area.touching = {train for train in area.touching if self._is_a_consist(train)}
            if area.active and not (area.touching or any(train.data.consist for train in trains)):
                self._switch(area, active=False)
            if not area.ttds_around.issubset(self._facts.wayside.free):
                area.total = None
            elif all(section.certain for section in area.sections) and all(
                train.integrity.is_integer and not train.unproven and area.holds(train)
                for train in trains
            ):
                area.total = sum(train.data.length for train in trains)

    def _is_a_consist(self, train: Train) -> bool:
        found = self._facts.locations.get(train)
        return found is not None and found.connected and found.data.consist is not None

    def _switch(self, area: _Area, active: bool) -> None:
        facts = self._facts
        area.active = active
        facts.agenda.note("manoeuvre_table", area=area.zone.id, table=5 if active else 4)
        facts.single_berths.invalidate(area.sections)
        for section in area.sections:
            ambiguous = section.state is State.AMBIGUOUS
            section.manoeuvre = active
            section.side = Side.REAR if active and ambiguous else Side.NONE
            if stored := facts.stored_lengths.of(section):
                facts.stored_lengths.drop(stored, f"area {area.zone} has changed its table")
        for section in area.sections:
            for train in section.trains:
                train.integrity.end_options()
                if not active:
                    train.suspected.discard(section)  # it stays unproven
                    if section.state is State.AMBIGUOUS and train.integrity.is_integer:
                        self._doubts.add(train, f"{section} under it is ambiguous", side=Side.REAR)
                elif section.side and (section in train.unproven or len(section.trains) > 1):
                    self._doubts.add(train, f"{section} was not free", side=Side.FRONT)
        self._machine.run()

    # A consist

    def compare(self, train: Location, data: TrainData) -> bool:
        """Compares old and new consist lengths, before the ends move (HDA_0005 a, HDA_0006 a).

        Gives False if it is no matter for Table 5.
        """
        old, new = train.data.consist, data.consist
        if not (old and new and train.connected and train.under_table_5):
            if _ahead(train.data) != _ahead(data) or (old and new and old[:2] != new[:2]):
                self._doubt_both_sides(train)
            return False
        if old == new:
            return True
        ends = zip((Side.FRONT, Side.REAR), old[:2], new[:2], strict=True)
        changed = [(side, before, now) for side, before, now in ends if before != now]
        side = Side.BOTH
        if len(changed) == 1 and new.available and train.train.cab:
            end, before, now = changed[0]
            if now.nominal < before.nominal:  # of a longer one, no clause says where to look
                side = end if train.train.cab > 0 else ~end
        reason = f"its safe consist length {'has changed' if new.available else 'is not available'}"
        self._doubts.add(train, reason, train.data.length, side)
        if not train.integrity.is_confirmed:
            train.integrity.stop_wait_timer()
        self._doubts.start_integrity_timers(train, None, side)
        train.count_again()
        self._machine.run()
        return True

    def _doubt_both_sides(self, train: Location) -> None:
        """Doubts both sides of a train whose length on one side of its cab has changed.

        Table 4 looks only at the whole length, and only for a vehicle in rear.
        """
        if not train.connected:
            for section in train.sections:
                if section.state is State.UNKNOWN:
                    section.suspect([UNREPORTED])
            return
        self._doubts.add(train, "its length on a side of its cab has changed", side=Side.BOTH)
        self._doubts.start_integrity_timers(train, None)
        train.unproven.update(train.sections)
        train.count_again()
        self._machine.run()

    def meet(self, train: Location, section: Section) -> None:
        """Doubts the side of a train on which another shares its VSS (HDA_0005 b, HDA_0006 b)."""
        for other in section.trains:
            if other is not train:
                side = _side_of(other, train) | (Side.NONE if train.data.consist else Side.REAR)
                self._doubts.add(train, f"{other} is on {section} too", side=side)

    def look_ahead(self, train: Location, spread: Spread) -> None:
        """Doubts a train's front if a timer under it makes the VSS ahead unknown (HDA_0005 c)."""
        last = train.path.at(train.end_of(train.sections[-1]) - 1)[1]
        ahead = (self._facts.sections[way.to.vss] for way in last.exits if way.to.vss)
        if any(each in spread.reached and each.state is State.UNKNOWN for each in ahead):
            self._doubts.add(train, spread.cause, side=Side.FRONT)

    def follow(self, train: Location) -> None:
        """Notes after a report what the train has swept, and whether the lengths add up."""
        if train.integrity.complete:
            train.proven = train.data.consist
        if train.authority:
            for section in [each for each in train.suspected if each.trains == [train]]:
                if self._is_at_end(train, section):
                    train.suspected.remove(section)
                    self._facts.visit(train.sections)
        area = self._area_of.get(train.sections[0].vss) if train.sections else None
        if (
            area
            and area.active
            and train.uncounted
            and train.integrity.complete
            and self._adds_up(area)
        ):
            train.integrity.change(Change.NO_SHADOW_TRAIN)
            train.uncounted = False
            train.suspected.clear()
            train.unproven.clear()
            self._facts.step.counted = train
            for section in train.sections:
                self._facts.changed[section.vss] = None
                self.meet(train, section)
            self._facts.visit(train.sections)
        self._machine.run()

    def turn(self, train: Location, turn: Turn) -> None:
        """Turns a consist round.

        What was in doubt in rear is now so in front, and what it has not swept is in rear.
        """
        behind, reason = not train.integrity.is_integer, train.integrity.doubt
        ahead = [each for each in train.unproven if not self._is_swept(train, each)]
        train.turn(turn)
        train.integrity.change(Change.TURN)
        if ahead:
            self._doubts.add(train, "it has turned from track not swept", side=Side.REAR)
        if behind:
            self._doubts.add(train, f"before it turned, {reason}", side=Side.FRONT)
        self._facts.visit(train.sections)

    def _is_at_end(self, train: Location, section: Section) -> bool:
        """Whether no whole vehicle fits between the min safe front end and the end of the VSS."""
        area = self._area_of.get(section.vss)
        gap = train.end_of(section) - train.position.min_front
        return area is not None and gap < area.shortest_vehicle

    def _is_swept(self, train: Location, section: Section) -> bool:
        """Whether no vehicle can be ahead of the train on a VSS, nor reach in from the next."""
        end = train.end_of(section)
        if len(section.trains) > 1 or not self._is_at_end(train, section):
            return False
        beyond = (way.to.vss for way in train.path.at(end - 1)[1].exits)
        return end <= train.position.min_front or all(
            vss and self._facts.sections[vss].state is State.FREE for vss in beyond
        )

    # The sum of the lengths (#SM24B, #SM26A, #SM27A)

    def forget(self, sections: Iterable[Vss]) -> None:
        """Forgets the total length in the areas of these VSS, as a vehicle may have been added."""
        for vss in sections:
            if area := self._area_of.get(vss):
                area.total = None

    def _is_confirmed(self, train: Location) -> bool:
        since = train.integrity.confirmed_at
        return since is not None and self._facts.agenda.now - since <= self._wait_integrity

    def _adds_up(self, area: _Area) -> bool:
        trains, least = area.trains, 0
        if not self._counts or area.total is None:
            return False
        if not self._facts.withheld.keys().isdisjoint(area.zone.vss):
            return False
        for train in trains:
            consist = train.data.consist
            if not (consist and consist.available and area.holds(train)):
                return False
            if train.proven != consist or not self._is_confirmed(train):
                return False
            least += consist.least
        if any(_lies_within(one, other) for one, other in permutations(trains, 2)):
            return False  # two cabs report the same vehicles
        return 0 <= area.total - least < area.shortest_vehicle


def _ahead(data: TrainData) -> int:
    """Gives the length in front of the engine.

    Validated train data have none (SUBSET-026 3.18.3.5).
    """
    return data.consist.front.nominal if data.consist else 0


def _middle(train: Location) -> int:
    return train.position.front - train.data.length // 2


def _lies_within(one: Location, other: Location) -> bool:
    front, place = other.position.front, one.path.place(_middle(one))
    return other.path.find(place, front - other.data.length, front) is not None


def _side_of(other: Location, train: Location) -> Side:
    """Gives the side of `train` on which `other` is, or both if that cannot be told."""
    if not _lies_within(other, train):
        front, path = other.position.front, train.path
        for at in (_middle(other), front, front - other.data.length):
            if (found := path.find(other.path.place(at), path.start, path.end)) is not None:
                return Side.FRONT if found > _middle(train) else Side.REAR
    return Side.BOTH
