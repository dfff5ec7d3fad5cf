"""Takes what happens to a train to its location, and to the objects that it leaves."""

from protocol.etcs import Mode
from rbc.line.model.graph import Line, Piece, Vss
from rbc.line.model.path import Path
from rbc.line.model.region import Region
from rbc.occupancy.interface import (
    PATH_KEPT,
    Holders,
)
from rbc.occupancy.moving_block.detection import Detection
from rbc.occupancy.moving_block.localising import Localising
from rbc.occupancy.moving_block.objects import Origin, TrainLocation
from rbc.occupancy.moving_block.track import Track
from rbc.occupancy.moving_block.unresolved import Unresolved
from rbc.occupancy.moving_block.vss_index import VssIndex
from rbc.occupancy.stabled import Stabled
from rbc.trains.report import Report
from rbc.trains.train import Train

_NOT_LEADING = (Mode.SL, Mode.NL)


class Trains:
    def __init__(
        self,
        line: Line,
        holders: Holders,
        vss_index: VssIndex,
        unresolved: Unresolved,
        localising: Localising,
        detection: Detection,
        track: Track,
        stabled: Stabled,
    ) -> None:
        self._line = line
        self._holders = holders
        self._vss_index = vss_index
        self._unresolved = unresolved
        self._localising = localising
        self._locations = localising.locations
        self._detection = detection
        self._track = track
        self._stabled = stabled

    def reported(self, train: Train) -> None:
        report, position, known = train.report, train.position, self._locations.get(train)
        self._localising.moved[train] = None
        if report is None or position is None:
            self._unplaced(train, known)
            return
        if report.mode in _NOT_LEADING:  # it is part of another's train
            self.lost(train, f"it is in mode {report.mode.name}")
            return
        if known and known.position.path is not position.path:
            self.lost(train, "it reports a place that it cannot have run to")
            known = None
        if train.data and known and known.connected and train.data.length < (known.length or 0):
            self._stabled.parted(train, self._vss_index.sections_of(known))
        elif train.data:
            self._stabled.located(train, train.data.length)
        if known is None or (known.length is not None and train.data is None):
            self.lost(train, "it has no train data")
            known = self._localising.appear(train, position, report)
        else:
            self._localising.advance(known, position, report)
        self._detection.train_reported(known)
        position.path.drop_before(min(known.rear, position.lrbg.at, position.origin.at) - PATH_KEPT)

    def lost(self, train: Train, cause: str) -> None:
        if (location := self._locations.get(train)) and location.connected:
            under, held = self._vss_index.sections_of(location), self._holders.held_by(train)
            self._stabled.lost(train, location.length or 0, under, held)
            self._localising.lose(location, cause)
            self._detection.train_lost(location)

    def forget(self, train: Train) -> None:
        self._localising.forget(train)

    def seen_clear_ahead(self, train: Train, vss: Vss) -> None:
        location = self._locations[train]
        start = max(location.position.min_front, location.max_rear)  # the driver looks only ahead
        ahead = Region.along(location.position.path, start, train.held_to)
        seen = Region(piece for piece in ahead if piece.segment.vss is vss)
        for uto in self._vss_index.utos_in(seen):
            if uto.sweepable:
                self._unresolved.shrink(uto, seen)

    def presume(self, train: Train, front: int) -> None:
        location = self._locations.get(train)
        if location and location.connected and front > location.front:
            location.presumed = front
            self._localising.redraw(location)

    def _unplaced(self, train: Train, known: TrainLocation | None) -> None:
        self.lost(train, f"its report cannot be placed ({train.unplaced})")
        report = train.report
        if report is None or (train.authority and train.supervised):
            return
        if report.speed and train.session.lrbg == report.lrbg:  # its position is not invalid
            ways = _ways_reported(self._line, report, train.data.length if train.data else 0)
            self._track.suspect_track(ways, f"{train} moves on one of the ways beyond points")
        if known is None:
            return
        for uto in self._localising.owned_by(known):
            self._unresolved.grow(uto, _undetected_ways(known, report), Origin.DISCONNECTED)
            if report.speed:  # No MA bounds this train, so there is no time to wait.
                self._unresolved.propagate(uto)


def _undetected_ways(known: TrainLocation, report: Report) -> list[Piece]:
    """Where it says that it has run, on either leg of any points, and no TTD will show it."""
    position = known.position
    if report.lrbg != position.lrbg.group.nid_lrbg or report.distance is None:
        return []
    front = position.lrbg.at + report.distance * report.side * report.orientation
    start, end = front - report.doubt_over - (known.length or 0), front + report.doubt_under
    ways = Region.along(position.path, min(start, known.rear), end)
    return [piece for piece in ways if piece.segment.ttd is None]


def _ways_reported(line: Line, report: Report, length: int) -> Region:
    """Every place that a report from a known balise group can mean."""
    group = line.balise_groups.get(report.lrbg)
    if not (group and report.orientation) or report.distance is None or report.previous_lrbg:
        return Region()
    segment = group.place.edge.segment_at(group.place.offset, group.nominal * report.orientation)
    front = (
        abs(group.place.offset - segment.start) + report.distance * report.side * report.orientation
    )
    return Region.along(
        Path(segment), front - report.doubt_over - length, front + report.doubt_under
    )
