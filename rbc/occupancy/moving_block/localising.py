"""Train locations, in the order of Table 10 (6.9), and the object that a lost train leaves."""

from functools import partial

from protocol.etcs import Integrity, Mode
from rbc.agenda import Agenda, Timer
from rbc.line.model.graph import Line
from rbc.line.model.overlay import pieces_beyond
from rbc.line.model.path import Path
from rbc.line.model.region import Region
from rbc.occupancy.moving_block.lengths import Lengths
from rbc.occupancy.moving_block.objects import Origin, TrainLocation, Uto
from rbc.occupancy.moving_block.unresolved import Unresolved, ttd_or_vss
from rbc.occupancy.moving_block.vss_index import VssIndex
from rbc.occupancy.wayside import Wayside
from rbc.trains.locate import Position
from rbc.trains.report import Report
from rbc.trains.train import Train

_CONFIRMS_ITS_REAR = (Mode.FS, Mode.OS, Mode.SB)  # REQ-TrainLoc-8
_LEFT_STANDING = (Mode.SB, Mode.SL, Mode.NL)  # it does not move by itself


class Localising:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        wayside: Wayside,
        vss_index: VssIndex,
        unresolved: Unresolved,
    ) -> None:
        self.locations: dict[Train, TrainLocation] = {}
        self.moved: dict[Train, None] = {}
        self._agenda = agenda
        self._settings = line.settings
        self._free = wayside.free
        self._points = wayside.points
        self._vss_index = vss_index
        self._unresolved = unresolved
        self._lengths = Lengths(agenda, line, vss_index, unresolved)
        self._owned: dict[TrainLocation, list[Uto]] = {}

    def appear(self, train: Train, position: Position, report: Report) -> TrainLocation:
        """Makes the first location of a train (REQ-TrainLoc-4 and -5)."""
        self.forget(train)
        location = TrainLocation(
            train, position, self._agenda.now, position.min_front, position.max_front
        )
        location.wait_integrity = Timer(
            self._agenda, partial(self._wait_integrity_expired, location)
        )
        location.roll_away = Timer(self._agenda, partial(self._may_have_rolled, location))
        self.locations[train] = location
        front = Region.along(position.path, position.min_front - 1, position.max_front)
        if front.vss() and not self._vss_index.utos_in(front):  # REQ-TrainLoc-13
            place = str(position.path.place(position.front))
            self._agenda.warn("unexpected_position", train=train.engine, front=place)
        self._take_rear(location, report)
        self.redraw(location)
        return location

    def advance(self, location: TrainLocation, position: Position, report: Report) -> None:
        """Moves the front end to a new report (REQ-TrainLoc-7), and then the rear end."""
        previous, since, was = location.position, location.reported_at, location.confirmed
        before, rear = (location.max_rear, previous.min_front), location.rear
        returned, location.connected = not location.connected, True
        location.position, location.reported_at = position, self._agenda.now
        location.presumed = None
        rolled = position.lrbg == previous.lrbg and position.front < previous.front
        if report.backwards or rolled or position.max_front < previous.min_front:
            location.rear = min(rear, position.min_front - (location.length or 0))
            location.sweeps_from = min(location.sweeps_from, location.max_rear)
        if returned:
            self._come_back(location)
        self._take_rear(location, report)
        if report.mode is not Mode.RV and location.length is not None:
            self._unresolved.train_moved(location, before, since)
        authority = location.train.authority
        within = authority is not None and position.max_front <= location.train.held_to
        same = location.rear >= rear and location.confirmed == was and not returned
        self.redraw(location, quietly=within and same)

    def redraw(self, location: TrainLocation, quietly: bool = False) -> None:
        position, path = location.position, location.position.path
        location.rear = min(location.rear, location.max_rear, position.max_front - 1)
        path.reach(location.rear)
        self._shorten_rear(location)
        location.front = position.max_front
        self._shorten_front(location)
        if location.presumed is not None:
            location.front = max(location.front, location.presumed)
        location.region = Region.along(path, location.rear, location.front)
        if location.front > path.end:
            location.region.remove(self._other_leg(location))
        self._vss_index.place(location, quietly)
        self.moved[location.train] = None

    def _shorten_rear(self, location: TrainLocation) -> None:
        """Moves the rear end forward over TTDs that are clear (REQ-TTD-3)."""
        path = location.position.path
        for at, segment in path.between(location.rear, location.max_rear):
            end = at + segment.length
            if at > location.rear or segment.ttd not in self._free or end > location.max_rear:
                break
            if segment.ttd is path.at(location.max_rear)[1].ttd or location.length is None:
                break
            location.rear = end

    def _shorten_front(self, location: TrainLocation) -> None:
        """Takes the front end back from TTDs that are clear (REQ-TTD-2 and -4)."""
        position, path = location.position, location.position.path
        own = path.at(position.min_front)[1].ttd
        for at, segment in reversed(list(path.between(position.min_front, position.max_front))):
            if segment.ttd not in self._free or segment.ttd is own or location.front > path.end:
                break
            if at - location.rear >= (location.length or 0):
                location.front = at

    def _other_leg(self, location: TrainLocation) -> Region:
        """Gives the leg that the train is not on, at facing points that it cannot have cleared.

        If it is on the points they have not moved, so it is on the leg for which they are detected.
        """
        path, other = location.position.path, Region()
        if location.length and location.max_rear < path.end:
            for way in path.last.exits:
                if way.point and self._points.get(way.point, way.leg) != way.leg:
                    other.add(pieces_beyond(Path(way.to), 0, location.front - path.end))
        return other

    def lose(self, location: TrainLocation, cause: str) -> None:
        """Replaces the location of a lost train with an unresolved object.

        See REQ-TrainLoc-10, REQ-TrackStatus-16, REQ-0039 and REQ-0040.
        """
        train, region = location.train, Region.along(location.position.path, *self.bounds(location))
        recorded = location.length if location.last_heard_whole else None
        location.connected, location.associated, location.region = False, None, Region()
        self._unconfirm(location, train.why_lost)
        location.roll_away.stop()
        self._vss_index.place(location)
        self.moved[train] = None
        around = self._vss_index.utos_in(region)
        inside = [uto for uto in around if uto.region.covers(region)]
        for area in (uto for uto in inside if Origin.AREA in uto.origins and not uto.sweepable):
            if train.mode is Mode.SH:
                area.length = (area.length or 0) + (recorded or 0) or None
                area.accounted.discard(train.engine)
                return
        if location.length is None and any(_stands_for(uto, location) for uto in inside):
            return
        if uto := self._unresolved.create(region, Origin.DISCONNECTED, f"{train}: {cause}"):
            uto.length, uto.engine = recorded, train.engine
            if train.mode in _LEFT_STANDING and train.report and not train.report.speed:
                uto.stood = location.envelope()
            self._own(location, uto)

    def bounds(self, location: TrainLocation) -> tuple[int, int]:
        """Gives the two ends of the track on which a train can be that has stopped reporting."""
        train, front = location.train, location.position.max_front
        own = train.authority is not None and train.authority.path is location.position.path
        return location.rear, max(
            front, train.held_to
        ) if own and train.mode is not Mode.RV else front

    def owned_by(self, location: TrainLocation) -> list[Uto]:
        return [uto for uto in self._owned.get(location, ()) if self._unresolved.exists(uto)]

    def forget(self, train: Train) -> None:
        if location := self.locations.pop(train, None):
            for uto in self._owned.pop(location, ()):
                uto.owner = None

    def _own(self, location: TrainLocation, uto: Uto) -> None:
        if location.length is not None:
            uto.owner = (location, location.length)
            self._owned[location] = [*self.owned_by(location), uto]

    def _come_back(self, location: TrainLocation) -> None:
        """Shrinks the objects of a train that reports again, as it is no further on than it says.

        What it may have lost in rear stays until it confirms its integrity.
        """
        position = location.position
        ahead = Region.along(position.path, position.min_front, self.bounds(location)[1])
        under = {piece.segment.ttd for piece in location.envelope()}
        for uto in self.owned_by(location):
            doubtful = uto.guessed - under
            same = location.train.data and uto.owner == (location, location.train.data.length)
            if same and not uto.expired:
                self._unresolved.shrink(uto, (p for p in ahead if p.segment.ttd not in doubtful))
            uto.guessed -= {piece.segment.ttd for piece in location.body()}
        self._start_roll_away(location)

    def _take_rear(self, location: TrainLocation, report: Report) -> None:
        data, position = location.train.data, location.position
        if data is None:
            return
        if data.length != location.length:
            self._take_length(location, data.length)
        elif report.integrity is Integrity.LOST:  # REQ-LossTI-2
            self._unconfirm(location, "it reports its integrity lost")
        elif self._confirms(report) and not _is_off_the_line(position):
            self._confirm(location, report)
        location.last_heard_whole = location.confirmed

    def _take_length(self, location: TrainLocation, length: int) -> None:
        """Takes a first or a changed train length (REQ-TrainLoc-6 and REQ-LossTI-7)."""
        assumed = location.position.min_front - length
        if location.length is not None:
            self._lengths.changed(location, length)
            self._unconfirm(location, "its train length has changed")
        shorter = location.length is not None and length < location.length
        location.rear = assumed if shorter else min(location.rear, assumed)
        first, location.length = location.length is None, length
        if first:
            self._lengths.associate(location)
        location.sweeps_from = location.max_rear
        self._start_roll_away(location)

    def _confirms(self, report: Report) -> bool:
        by_driver = report.integrity is Integrity.BY_DRIVER
        accepted = by_driver and self._settings.separation.driver_integrity
        return report.integrity is Integrity.BY_DEVICE or accepted

    def _confirm(self, location: TrainLocation, report: Report) -> None:
        """Takes a confirmation of integrity (REQ-0027, REQ-LossTI-5, REQ-TrainLoc-8 and -9)."""
        assert location.length is not None and report.confirmed_length is not None
        position, by_driver = location.position, report.integrity is Integrity.BY_DRIVER
        if not (by_driver and location.wait_integrity.running):
            location.wait_integrity.start(self._settings.timers.wait_integrity)
        location.roll_away.stop()
        if report.mode in _CONFIRMS_ITS_REAR:
            assumed = position.min_front - location.length
            location.rear = max(
                location.rear, min(position.front - report.confirmed_length, assumed)
            )
        if not location.confirmed or (location.by_driver and not by_driver):
            location.confirmed, location.by_driver = True, by_driver
            location.region = Region.along(position.path, location.rear, position.max_front)
            self._lengths.confirmed(location, by_driver, self.owned_by(location))

    def _wait_integrity_expired(self, location: TrainLocation) -> None:
        """Ends the confirmed integrity of a train (REQ-LossTI-4).

        In a radio hole, the timer waits for the train (D15.1 UC_08_01).
        """
        if (left := location.train.silent_until - self._agenda.now) > 0:
            location.wait_integrity.start(min(left, self._settings.reporting.period))
            return
        self._unconfirm(location, "the wait integrity timer has expired")
        self.redraw(location)

    def _unconfirm(self, location: TrainLocation, doubt: str) -> None:
        if location.confirmed:
            self._start_roll_away(location)
        location.confirmed, location.doubt = False, doubt
        location.wait_integrity.stop()

    def _start_roll_away(self, location: TrainLocation) -> None:
        path = location.position.path
        under = [
            s.vss for _, s in path.between(location.rear, location.position.max_front) if s.vss
        ]
        if under and not location.roll_away.running:
            location.roll_away.start(min(min(vss.integrity_loss_propagation) for vss in under))

    def _may_have_rolled(self, location: TrainLocation) -> None:
        """Puts an object where a lost vehicle may have rolled to (REQ-TrainLoc-15 and -16)."""
        path, unresolved = location.position.path, self._unresolved
        end = max(min(location.max_rear, location.position.min_front), location.rear + 1)
        at, segment = path.at(location.rear)
        back = (segment.opposite, min(at + segment.length - location.rear, segment.length))
        rolled = unresolved.reachable_track(
            [back], lambda onward: ttd_or_vss(onward) is ttd_or_vss(segment)
        )
        pieces = [*Region.along(path, location.rear, end), *rolled]
        unresolved.escape((piece for piece in rolled if piece.segment.vss), "integrity_loss")
        cause = f"{location} has not confirmed its integrity for too long"
        if uto := unresolved.create(pieces, Origin.INTEGRITY, cause):
            uto.expired = True
            uto.timer.stop()
            self._own(location, uto)


def _stands_for(uto: Uto, location: TrainLocation) -> bool:
    """Whether an object also covers a train without train data that has shown up in it.

    An object that is deleted when its own train is accounted for must not take in another.
    """
    if not (uto.length or uto.owner) or uto.engine == location.train.engine:
        return True
    return uto.stood.covers(location.body())


def _is_off_the_line(position: Position) -> bool:
    return position.min_front > position.path.end and not position.path.last.exits
