"""The moving block method of train separation: its parts, and what the authorities ask of it."""

from collections.abc import Collection, Hashable, Iterator

from rbc.agenda import Agenda
from rbc.line.model.graph import Line, Vss
from rbc.line.model.region import Region
from rbc.occupancy.interface import (
    Clearance,
    Extent,
    Holders,
)
from rbc.occupancy.moving_block.detection import Detection
from rbc.occupancy.moving_block.localising import Localising
from rbc.occupancy.moving_block.objects import Origin, TrainLocation, Uto
from rbc.occupancy.moving_block.track import Track
from rbc.occupancy.moving_block.trains import Trains
from rbc.occupancy.moving_block.unresolved import Unresolved
from rbc.occupancy.moving_block.view import View
from rbc.occupancy.moving_block.vss_index import VssIndex
from rbc.occupancy.reuse import Reuse
from rbc.occupancy.stabled import Stabled
from rbc.occupancy.wayside import Wayside
from rbc.trains.train import Train


class MovingBlock:
    def __init__(self, agenda: Agenda, line: Line, wayside: Wayside, holders: Holders) -> None:
        self.vss_index = vss_index = VssIndex(agenda, line)
        self.sections = vss_index.summaries
        self.unresolved = unresolved = Unresolved(agenda, line, wayside, vss_index)
        self.escapes = unresolved.escapes
        self._localising = localising = Localising(agenda, line, wayside, vss_index, unresolved)
        self.locations = localising.locations
        self.stabled = Stabled(agenda, line)
        self.reuse = Reuse(agenda, line, lambda *stored: self.track.use_stored(*stored))
        self.ttds = Detection(
            agenda, line, wayside, holders, vss_index, unresolved, localising, self.reuse
        )
        self.track: Track = Track(wayside, holders, vss_index, unresolved, self.ttds)
        self.trains = Trains(
            line, holders, vss_index, unresolved, localising, self.ttds, self.track, self.stabled
        )
        self.view = View(vss_index, unresolved, self.locations)
        self.track.start_up(line)

    def extent(self, train: Train) -> Extent | None:
        found = self.locations.get(train)
        if found is None or found.length is None:
            return None
        located = bool(self.vss_index.sections_of(found))
        return Extent(
            found.position, found.rear, found.front, located, found.confirmed, found.confirmed
        )

    def clearance(self, train: Train, vss: Vss) -> Clearance:
        own, occupants = self.locations[train], self.vss_index.occupants[vss]
        if any(isinstance(each, TrainLocation) and each is not own for each in occupants):
            return Clearance.OCCUPIED
        position = own.position
        behind = Region.along(position.path, position.path.start, position.min_front)
        for uto in (each for each in occupants if isinstance(each, Uto)):
            if not behind.covers(piece for piece in uto.region if piece.segment.vss is vss):
                return Clearance.OWN if own in occupants else Clearance.UNKNOWN
        return Clearance.CLEAR

    def trains_on(self, vss: Vss) -> list[Train]:
        return [
            each.train for each in self.vss_index.occupants[vss] if isinstance(each, TrainLocation)
        ]

    def take_changes(self) -> tuple[Collection[Hashable], Collection[Train]]:
        vss_index, localising = self.vss_index, self._localising
        changes = vss_index.changed, localising.moved
        vss_index.changed, localising.moved = {}, {}
        if changes[0]:
            sections = [vss for vss in changes[0] if isinstance(vss, Vss)]
            for vss in filter(self.is_free, sections):
                self.stabled.freed(vss)
            for ttd in {vss.ttd: None for vss in sections if vss.ttd}:
                self.ttds.vacated(ttd)
        vss_index.summarise()
        return changes

    def is_free(self, vss: Vss) -> bool:
        return not self.vss_index.occupants[vss]

    def is_withheld(self, vss: Vss) -> bool:
        return any(not uto.sweepable for uto in self._of_areas(vss))

    def awaits_sweep(self, vss: Vss) -> bool:
        return any(uto.sweepable and not uto.detectable for uto in self._of_areas(vss))

    def _of_areas(self, vss: Vss) -> Iterator[Uto]:
        occupants = self.vss_index.occupants[vss]
        return (u for u in occupants if isinstance(u, Uto) and Origin.AREA in u.origins)
