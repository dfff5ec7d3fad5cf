"""The moving block method of train separation, behind the interface that the VSS method has."""

from collections.abc import Collection, Hashable, Iterable, Iterator

from protocol.etcs import Mode
from rbc.agenda import Agenda
from rbc.line.model.graph import Line, Piece, Ttd, Vss
from rbc.line.model.path import Path
from rbc.line.model.region import Region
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
from rbc.occupancy.moving_block.chart import Chart
from rbc.occupancy.moving_block.detection import Detection
from rbc.occupancy.moving_block.localising import Localising
from rbc.occupancy.moving_block.objects import Origin, TrainLocation, Uto
from rbc.occupancy.moving_block.unresolved import Unresolved
from rbc.occupancy.reuse import Reuse, StoredStates
from rbc.occupancy.stabled import Stabled
from rbc.occupancy.wayside import Wayside
from rbc.trains.report import Report
from rbc.trains.train import Train

_NOT_LEADING = (Mode.SL, Mode.NL)


class MovingBlock:
    def __init__(self, agenda: Agenda, line: Line, wayside: Wayside, holders: Holders) -> None:
        self.chart = chart = Chart(agenda, line)
        self.sections = chart.summaries
        self.unresolved = unresolved = Unresolved(agenda, line, wayside, chart)
        self._localising = localising = Localising(agenda, line, wayside, chart, unresolved)
        self.locations = localising.locations
        self._detection = Detection(agenda, line, wayside, holders, chart, unresolved, localising)
        self.failed_ttds = self._detection.failed
        self.escapes = unresolved.escapes
        self._free = wayside.free
        self._line = line
        self.stabled = Stabled(agenda, line)
        self._holders = holders
        self._areas: dict[str, Uto] = {}  # by cause
        self._never_reported = set(line.ttds.values())
        self.reuse = Reuse(
            agenda, line.settings.restart, lambda: not self._never_reported, self._use_stored
        )
        sections = dict.fromkeys(vss.ttd or vss for vss in line.vss.values())
        for section in sections:  # REQ-0028
            track = Region.of_vss(section.vss if isinstance(section, Ttd) else [section])
            unresolved.create(track, Origin.START_UP, "all track is unresolved at start-up")

    # For those who watch

    def counts(self) -> dict[str, int]:
        return {state.value: self.chart.counts[state] for state in State}

    def unknown_since(self) -> list[float]:
        return list(self.chart.unknown.values())

    def status(self, train: Train) -> Status | None:
        found = self.locations.get(train)
        if found is None:
            return None
        timers = {"wait integrity": found.wait_integrity, "roll-away": found.roll_away}
        return Status(
            connected=found.connected,
            path=found.position.path,
            rear=found.rear,
            vss=self.chart.sections_of(found),
            intact=found.confirmed,
            integer=found.confirmed,
            doubt=found.doubt,
            deadlines={name: timer.deadline for name, timer in timers.items()},
            location=found.region,
        )

    def running_timers(self) -> Iterator[RunningTimer]:
        for uto in self.unresolved.all.values():
            if uto.timer.running and not uto.region.covers(_sections_under(uto)):
                yield RunningTimer(
                    "propagation", uto.region.vss()[0].id, (1, -1), uto.timer.deadline
                )

    def ways_out(self, vss: Vss) -> Iterator[WayOut]:
        for thing in self.chart.things[vss]:
            if isinstance(thing, TrainLocation):
                yield "clear", State.FREE, f"{thing} reports its confirmed rear end beyond it"
                continue
            ways = ["the dispatcher removes it"]
            if thing.sweepable:
                ways.insert(0, "a train sweeps it")
            if thing.detectable and vss.ttd:
                ways.insert(0, f"{vss.ttd} falls clear")
            if thing.length and thing.sweepable:
                ways.insert(0, f"a train of {thing.length / 100:g} m confirms its integrity in it")
            yield "clear", State.FREE, f"{thing} goes: {', or '.join(ways)}"

    # What the authorities ask

    def extent(self, train: Train) -> Extent | None:
        found = self.locations.get(train)
        if found is None or found.length is None:
            return None
        located = bool(self.chart.sections_of(found))
        return Extent(
            found.position, found.rear, found.front, located, found.confirmed, found.confirmed
        )

    def clearance(self, train: Train, vss: Vss) -> Clearance:
        own, things = self.locations[train], self.chart.things[vss]
        if any(isinstance(each, TrainLocation) and each is not own for each in things):
            return Clearance.OCCUPIED
        position = own.position
        behind = Region.along(position.path, position.path.start, position.min_front)
        for uto in (each for each in things if isinstance(each, Uto)):
            if not behind.covers(piece for piece in uto.region if piece.segment.vss is vss):
                return Clearance.OWN if own in things else Clearance.UNKNOWN
        return Clearance.CLEAR

    def trains_on(self, vss: Vss) -> list[Train]:
        return [each.train for each in self.chart.things[vss] if isinstance(each, TrainLocation)]

    def take_changes(self) -> tuple[Collection[Hashable], Collection[Train]]:
        chart, localising = self.chart, self._localising
        changes = chart.changed, localising.moved
        chart.changed, localising.moved = {}, {}
        if changes[0]:
            sections = [vss for vss in changes[0] if isinstance(vss, Vss)]
            for vss in filter(self.is_free, sections):
                self.stabled.freed(vss)
            for ttd in {vss.ttd: None for vss in sections if vss.ttd}:
                self._detection.vacated(ttd)
        chart.summarise()
        return changes

    # What the procedures ask and say

    def is_free(self, vss: Vss) -> bool:
        return not self.chart.things[vss]

    def is_withheld(self, vss: Vss) -> bool:
        return any(not uto.sweepable for uto in self._of_areas(vss))

    def awaits_sweep(self, vss: Vss) -> bool:
        return any(uto.sweepable and not uto.detectable for uto in self._of_areas(vss))

    def _of_areas(self, vss: Vss) -> Iterator[Uto]:
        things = self.chart.things[vss]
        return (u for u in things if isinstance(u, Uto) and Origin.AREA in u.origins)

    def withhold(self, vss: Iterable[Vss], cause: str) -> None:
        if uto := self.unresolved.create(Region.of_vss(vss), Origin.AREA, cause, detectable=False):
            uto.sweepable, self._areas[cause] = False, uto

    def hand_back(self, vss: Iterable[Vss], cause: str, unswept: bool) -> None:
        track, area = Region.of_vss(vss), self._areas.get(cause)
        if area:
            self.unresolved.shrink(area, track)
            if not area.region:
                del self._areas[cause]
        after = f"it has not been cleared since {cause.removesuffix(' is active')} was active"
        self.unresolved.create(track, Origin.AREA, after, detectable=not unswept)

    def reset(self, vss: Collection[Vss], cause: str) -> None:
        """REQ-TTD-11."""
        track = Region.of_vss(vss)
        for uto in self.chart.utos_in(track):
            if uto.sweepable:
                self.unresolved.shrink(uto, track)
        for ttd in (each.ttd for each in vss if each.ttd and each.ttd not in self._free):
            if not self.chart.near(ttd.vss):
                self.failed_ttds.add(ttd)

    def suspect(self, vss: list[Vss], cause: str) -> None:
        self.suspect_track(Region.of_vss(vss), cause)

    def admit(self, escape: Escape, cause: str) -> None:
        self.unresolved.admit(escape, cause)

    def intrude(self, pieces: list[Piece], cause: str, reported: bool) -> None:
        for ttd in (piece.segment.ttd for piece in pieces if piece.segment.ttd and reported):
            self._detection.departures.seen_on(ttd)
        self.suspect_track(pieces, cause)

    def suspect_track(self, pieces: Iterable[Piece], cause: str) -> None:
        track = Region(pieces)
        known = (uto for uto in self.chart.utos_in(track) if uto.cause == cause)
        if uto := next(known, None):
            self.unresolved.grow(uto, track, Origin.SUSPECTED)
        else:
            self.unresolved.create(track, Origin.SUSPECTED, cause)

    def vouch_ahead(self, train: Train, vss: Vss) -> None:
        location = self.locations[train]
        start = max(location.position.min_front, location.max_rear)  # the driver looks only ahead
        ahead = Region.along(location.position.path, start, train.held_to)
        seen = Region(piece for piece in ahead if piece.segment.vss is vss)
        for uto in self.chart.utos_in(seen):
            if uto.sweepable:
                self.unresolved.shrink(uto, seen)

    def presume(self, train: Train, front: int) -> None:
        location = self.locations.get(train)
        if location and location.connected and front > location.front:
            location.presumed = front
            self._localising.redraw(location)

    def recall_berth(self, name: str, data: str) -> None:
        """This method goes by recorded lengths, and assumes nothing of a berth."""

    # Trackside train detection

    def ttd_reported(self, ttd: Ttd, occupied: bool) -> None:
        self._detection.reported(ttd, occupied)
        if ttd in self._never_reported:
            self._never_reported.remove(ttd)
            self.reuse.use_if_due()

    def ttd_unavailable(self, ttd: Ttd) -> None:
        if ttd not in self._never_reported:
            self.reuse.discard(f"the state of {ttd} was lost before they were used")
        self._detection.unavailable(ttd)

    def passage(self, out_of: Ttd, into: Ttd) -> None:
        """The specification makes no use of these."""

    def _use_stored(self, stored: StoredStates, elapsed: float) -> int:
        """REQ-0029."""
        freed = [vss for vss in stored.still_free(self.sections) if not self._holders.over(vss)]
        track = Region.of_vss(freed)
        for uto in self.chart.utos_in(track):
            if uto.origins.keys() == {Origin.START_UP}:
                self.unresolved.shrink(uto, track)
                if left := [min(stored.time_left(vss, elapsed)) for vss in uto.region.vss()]:
                    uto.timer.start(min(left))
        return sum(map(self.is_free, freed))

    # Trains

    def reported(self, train: Train) -> None:
        report, position, known = train.report, train.position, self.locations.get(train)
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
            self.stabled.parted(train, self.chart.sections_of(known))
        elif train.data:
            self.stabled.located(train, train.data.length)
        if known is None or (known.length is not None and train.data is None):
            self.lost(train, "it has no train data")
            known = self._localising.appear(train, position, report)
        else:
            self._localising.advance(known, position, report)
        self._detection.train_reported(known)
        position.path.drop_before(min(known.rear, position.lrbg.at, position.origin.at) - PATH_KEPT)

    def lost(self, train: Train, cause: str) -> None:
        if (location := self.locations.get(train)) and location.connected:
            under, held = self.chart.sections_of(location), self._holders.held_by(train)
            self.stabled.lost(train, location.length or 0, under, held)
            self._localising.lose(location, cause)
            self._detection.train_lost(location)

    def forget(self, train: Train) -> None:
        self._localising.forget(train)

    def _unplaced(self, train: Train, known: TrainLocation | None) -> None:
        self.lost(train, f"its report cannot be placed ({train.unplaced})")
        report = train.report
        if report is None or (train.authority and train.supervised):
            return
        if report.speed and train.session.lrbg == report.lrbg:  # its position is not invalid
            ways = _ways_reported(self._line, report, train.data.length if train.data else 0)
            self.suspect_track(ways, f"{train} moves on one of the ways beyond points")
        if known is None:
            return
        for uto in self._localising.owned_by(known):
            self.unresolved.grow(uto, _undetected_ways(known, report), Origin.DISCONNECTED)
            if report.speed:  # No MA bounds this train, so there is no time to wait.
                self.unresolved.propagate(uto)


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


def _sections_under(uto: Uto) -> Region:
    return Region.of_vss(v for vss in uto.region.vss() for v in (vss.ttd.vss if vss.ttd else [vss]))
