"""Train data stored at end of mission, for the optional transitions #4C, #4D and #11B.

ADD_0009, ADD_0018 and ADD_0021 to ADD_0029. The data hold only while nothing unknown can have
entered the TTD. That is so while every VSS around it is free or holds an integer train.
A VSS with no TTD counts as one by itself (FutuRe D3.2 UC_01_2_03_07).
"""

from dataclasses import dataclass, field

from protocol.etcs import Mode
from rbc.agenda import Agenda, Timer
from rbc.line.model.graph import Ttd, Vss
from rbc.line.model.settings import Settings
from rbc.occupancy.interface import State
from rbc.occupancy.vss.location.location import Location, Section
from rbc.occupancy.vss.section import Then


@dataclass(slots=True, eq=False)
class StoredLength:
    ttd: Ttd | Vss
    inside: tuple[Vss, ...]
    sections: list[Section]  # where the train can be
    trains: list[Location]  # the one that ended its mission, and one that has joined it
    length: int
    around: list[Section]
    monitoring: Timer = field(init=False)  # the train length monitoring timer
    first_integrity: Timer = field(init=False)  # the wait first integrity confirmation timer
    claimant: Location | None = None  # the train that has started a mission with these data
    ahead: list[Section] = field(default_factory=list)  # of the claimant, on this TTD

    def stores(self, engine: int) -> bool:
        return any(location.train.engine == engine for location in self.trains)

    def has_vehicles_ahead_of(self, starter: Location) -> bool:
        """Whether a stored engine may be starting from within the train (ADD_0023, #11B's note).

        A train joins cab first, so that cab is at the coupling. Facing the way that it came, only
        the stabled train is at an extremity, and facing back only the one that joined.
        """
        stabled, joiner = self.trains[0], self.trains[-1]
        for own in self.trains:
            if own.train.engine == starter.train.engine:
                outwards = 1 if own is stabled else -1
                if joiner is not stabled and _heading(starter, joiner) != outwards:
                    return True
                return _heading(starter, own) != 1 and not _is_at_rear_end(starter, own)
        return False

    def accounts_for(self, section: Section) -> bool:
        """Whether a VSS is unknown through #1C, and only on account of the stored trains."""
        return (
            section.vss in self.inside
            and Then.KEEP_A_STORED_LENGTH in section.then
            and section.unknown_only_for(*self.trains)
            and not section.trains
        )


def _heading(starter: Location, stored: Location) -> int:
    """Gives 1 if `starter` faces as the stored train did, and -1 if the other way.

    Gives 0 if that is not known.
    """
    segment = starter.path.at(starter.position.front - 1)[1]
    return (segment in stored.path) - (segment.opposite in stored.path)


def _is_at_rear_end(starter: Location, stored: Location) -> bool:
    """Whether `starter` is at the rear end of the stored train.

    The other cab of a locomotive has the same NID_ENGINE, but faces its own wagons.
    """
    rear, position = stored.position.front - stored.data.length, starter.position
    if not stored.path.reach(rear):
        return False
    starter.path.reach(position.max_front)
    place = stored.path.place(rear)
    return starter.path.find(place, starter.rear, position.max_front) is not None


class StoredLengths:
    def __init__(self, agenda: Agenda, settings: Settings, sections: dict[Vss, Section]) -> None:
        self._agenda = agenda
        self._settings = settings
        self._sections = sections
        self._by_ttd: dict[Ttd | Vss, StoredLength] = {}
        self._guarded: dict[Section, list[StoredLength]] = {}

    def of(self, section: Section) -> StoredLength | None:
        return self._by_ttd.get(section.vss.ttd or section.vss)

    def claimed_by(self, location: Location) -> StoredLength | None:
        found = (self.of(section) for section in location.sections)
        return next((stored for stored in found if stored and stored.claimant is location), None)

    def awaits_integrity_of(self, location: Location) -> bool:
        return bool(self._by_ttd) and self.claimed_by(location) is not None

    def store(self, location: Location) -> None:
        """Stores the length of a train that was integer and has no MA (ADD_0009, after #7A)."""
        if not self._settings.separation.optional_transitions:
            return
        if location.train.mode is not Mode.SB:  # its session has ended, but not its mission
            return
        if len(location.sections) != 1 or location.unproven:  # ADD_0021
            return
        section = location.sections[0]
        ttd = section.vss.ttd or section.vss
        if ttd in self._by_ttd:
            return
        own = ttd.vss if isinstance(ttd, Ttd) else (ttd,)
        inside = [self._sections[vss] for vss in own]
        if any(other.state is not State.FREE for other in inside if other is not section):
            return
        around = self._around(own)
        if around is None or not all(other.certain for other in around):
            return
        stored = StoredLength(ttd, own, [section], [location], location.data.length, around)
        self._by_ttd[ttd] = stored
        stored.monitoring = self._timer(stored, "the train length monitoring timer has expired")
        stored.first_integrity = self._timer(stored, "integrity was not confirmed in time")
        stored.monitoring.start(self._settings.timers.train_length_monitoring)
        for neighbour in around:
            self._guarded.setdefault(neighbour, []).append(stored)
        self._agenda.note("length_stored", ttd=ttd.id, length=stored.length / 100)

    def starting(self, engine: int, section: Section) -> None:
        """Drops the stored length if another engine reports from it without data (ADD_0024)."""
        stored = self.of(section)
        if stored and section in stored.sections and not stored.stores(engine):
            self.drop(stored, f"train {engine} is not one of those stored")

    def claim(self, location: Location, front: Section) -> StoredLength | None:
        """Gives the stored length that a train's new data match, if any (ADD_0025, ADD_0026)."""
        self.starting(location.train.engine, front)
        stored = self.of(front)
        if stored is None or front not in stored.sections:
            return None
        if not self._has_the_length(location, stored) or stored.claimant:
            self.drop(stored, f"the train data of {location} are not those stored")
            return None
        if stored.has_vehicles_ahead_of(location):
            self.drop(stored, f"the cab of {location} may not be at an extremity")
            return None
        stored.claimant = location
        stored.first_integrity.start(self._settings.timers.wait_first_integrity)
        for _, segment in location.path.onward(location.position.max_front):
            if segment.vss is None or segment.vss not in stored.inside:
                break
            if self._sections[segment.vss] not in stored.ahead:
                stored.ahead.append(self._sections[segment.vss])
        return stored

    def doubted(self, location: Location) -> None:
        """Drops a stored length whose claimant has lost its integrity or changed its length."""
        if stored := self.claimed_by(location):
            self.drop(stored, f"{location} is not treated as integer: {location.integrity.doubt}")

    def changed(self, section: Section, train: Location | None) -> None:
        """Updates the stored lengths when a VSS changes its state (ADD_0018 and ADD_0023).

        `train` is the cause of the change, if a train is.
        """
        self._watch_for_entries(section)
        stored = self.of(section)
        if stored is None:
            return
        if section.state is State.FREE:
            if section in stored.sections:
                self.drop(stored, f"{section} is free")
        elif section.state is State.OCCUPIED:
            if section in stored.sections and train and train is not stored.claimant:
                self._join(stored, train)
        elif Then.ADD_IT_TO_A_STORED_LENGTH in section.then and train in stored.trains:
            stored.sections.append(section)
        elif Then.KEEP_A_STORED_LENGTH not in section.then and not (
            train and train is stored.claimant
        ):
            self.drop(stored, f"another vehicle may be on {section}")

    def drop(self, stored: StoredLength, reason: str) -> None:
        """Forgets a stored length, and stops its timers (ADD_0022)."""
        del self._by_ttd[stored.ttd]
        stored.monitoring.stop()
        stored.first_integrity.stop()
        for neighbour in stored.around:
            self._guarded[neighbour].remove(stored)
        self._agenda.note("length_forgotten", ttd=stored.ttd.id, reason=reason)

    def _has_the_length(self, location: Location, stored: StoredLength) -> bool:
        tolerance = self._settings.separation.length_tolerance * 100
        return abs(location.data.length - stored.length) <= tolerance

    def _watch_for_entries(self, section: Section) -> None:
        if not section.certain:
            for guarded in list(self._guarded.get(section, ())):
                self.drop(guarded, f"a vehicle may have entered from {section}")

    def _join(self, stored: StoredLength, train: Location) -> None:
        if len(stored.trains) > 1 or stored.claimant:
            self.drop(stored, f"{train} has entered as well")
        else:
            stored.trains.append(train)
            stored.length += train.data.length

    def _timer(self, stored: StoredLength, reason: str) -> Timer:
        return Timer(self._agenda, lambda: self.drop(stored, reason))

    def _around(self, own: tuple[Vss, ...]) -> list[Section] | None:
        """The VSS that border on a TTD. None if track outside the area does."""
        beside = dict.fromkeys(other for vss in own for other in vss.neighbours())
        if None in beside:
            return None
        return [self._sections[vss] for vss in beside if vss and vss not in own]
