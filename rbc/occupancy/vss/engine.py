"""The VSS method of train separation: its parts, and what the authorities ask of it."""

from collections.abc import Collection

from rbc.agenda import Agenda
from rbc.line.model.graph import Line, Vss
from rbc.line.model.zone_tables import ManoeuvreArea
from rbc.occupancy.departures import Departures
from rbc.occupancy.interface import (
    Clearance,
    Extent,
    Holders,
    State,
)
from rbc.occupancy.reuse import Reuse
from rbc.occupancy.stabled import Stabled
from rbc.occupancy.vss.detection import Detection
from rbc.occupancy.vss.location.doubts import Doubts
from rbc.occupancy.vss.location.location import Section
from rbc.occupancy.vss.location.single_berths import SingleBerths
from rbc.occupancy.vss.location.splits import Splits
from rbc.occupancy.vss.location.stored_lengths import StoredLengths
from rbc.occupancy.vss.location.tracking import Tracking
from rbc.occupancy.vss.manoeuvres import Manoeuvres
from rbc.occupancy.vss.propagation.cache import PropagationCache
from rbc.occupancy.vss.propagation.effects import Propagation
from rbc.occupancy.vss.propagation.timers import PropagationTimers
from rbc.occupancy.vss.rules.facts import Facts
from rbc.occupancy.vss.rules.machine import Machine
from rbc.occupancy.vss.track import Track
from rbc.occupancy.vss.trains import Trains
from rbc.occupancy.vss.view import View
from rbc.occupancy.wayside import Wayside
from rbc.trains.train import Train


class VssOccupancy:
    def __init__(self, agenda: Agenda, line: Line, wayside: Wayside, holders: Holders) -> None:
        self.sections = sections = {vss: Section(vss) for vss in line.vss.values()}  # HTD_54
        self._line = line
        self._facts = facts = Facts(
            agenda,
            line,
            wayside,
            holders,
            sections,
            StoredLengths(agenda, line.settings, sections),
            Splits(agenda, line.settings, sections),
            SingleBerths(agenda, line),
            PropagationCache(wayside),
            Departures(agenda, line),
        )
        timers = PropagationTimers(agenda, lambda countdown: propagation.propagate(countdown))
        self.reuse = Reuse(agenda, line, lambda *stored: self.track.use_stored(*stored))
        self.stabled = Stabled(agenda, line)
        doubts = Doubts(facts, timers)
        machine = Machine(facts, timers, doubts)
        manoeuvres = Manoeuvres(facts, machine, doubts) if line.zones_of(ManoeuvreArea) else None
        tracking = Tracking(facts, machine, doubts, timers, manoeuvres)
        propagation: Propagation = Propagation(facts, machine, doubts, manoeuvres, self.reuse)
        self._manoeuvres = manoeuvres
        self.escapes = propagation.escapes
        self.view = View(facts, machine, timers)
        self.ttds = Detection(facts, machine, timers, tracking, propagation, self.reuse)
        self.track: Track = Track(facts, machine, doubts, timers, propagation, manoeuvres)
        self.trains = Trains(
            facts, machine, doubts, tracking, self.ttds, self.track, self.stabled, manoeuvres
        )

    def extent(self, train: Train) -> Extent | None:
        found = self._facts.locations.get(train)
        if found is None:
            return None
        located = found.connected and bool(found.sections)
        confirmed = found.confirms_integrity(self._line.settings.timers.wait_integrity)
        return Extent(
            found.position, found.rear, found.reach, located, confirmed, found.integrity.is_integer
        )

    def clearance(self, train: Train, vss: Vss) -> Clearance:
        section, location = self.sections[vss], self._facts.locations[train]
        if section.state is State.FREE:
            return Clearance.CLEAR
        if location in section.trains:
            return (
                Clearance.OWN if location.may_have_a_vehicle_ahead_on(section) else Clearance.CLEAR
            )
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
            self._manoeuvres.update_areas()
        changes = self._facts.changed, self._facts.moved
        self._facts.changed, self._facts.moved = {}, {}
        for vss in filter(self.is_free, changes[0]):
            self.stabled.freed(vss)
            self.ttds.vacated(vss.ttd)
        return changes

    def is_free(self, vss: Vss) -> bool:
        return self.sections[vss].state is State.FREE

    def is_withheld(self, vss: Vss) -> bool:
        return vss in self._facts.withheld

    def awaits_sweep(self, vss: Vss) -> bool:
        return vss in self._facts.unswept
