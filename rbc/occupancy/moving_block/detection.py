"""What trackside train detection does to locations and unresolved objects (6.9.8, 6.10.6)."""

from functools import partial

from rbc.agenda import Agenda, Timer
from rbc.line.model.graph import Line, Piece, Segment, Ttd
from rbc.line.model.region import Region
from rbc.occupancy.departures import Departures
from rbc.occupancy.interface import Holders
from rbc.occupancy.moving_block.localising import Localising
from rbc.occupancy.moving_block.objects import Origin, TrainLocation, Uto
from rbc.occupancy.moving_block.unresolved import Unresolved, ttd_or_vss
from rbc.occupancy.moving_block.vss_index import VssIndex
from rbc.occupancy.reach import could_reach
from rbc.occupancy.reuse import Reuse
from rbc.occupancy.wayside import Wayside


class Detection:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        wayside: Wayside,
        holders: Holders,
        vss_index: VssIndex,
        unresolved: Unresolved,
        localising: Localising,
        reuse: Reuse,
    ) -> None:
        self._state_unknown = set(
            line.ttds.values()
        )  # not heard since start-up, or since a lost link
        self.failed: set[Ttd | None] = set()  # by the operator's word, until they fall clear
        self._agenda = agenda
        self._line = line
        self._free = wayside.free
        self._holders = holders
        self._vss_index = vss_index
        self._unresolved = unresolved
        self._localising = localising
        self._reuse = reuse
        self.departures = Departures(agenda, line)
        self._empty: dict[Ttd, Timer] = {}  # occupied with nothing on it, and given time to clear

    def reported(self, ttd: Ttd, occupied: bool) -> None:
        was_unknown = ttd in self._state_unknown
        self._state_unknown.discard(ttd)
        if occupied and ttd in self._free:
            explained = [self._may_enter_unheard(train, ttd) for train in self._near(ttd)]
            self._becomes_occupied(ttd)
            if not (any(explained) or self._has_entered(ttd) or self._is_expected(ttd)):
                self._unexplained(ttd, f"{ttd} became occupied with no train due on it")
        elif not occupied and ttd not in self._free:
            self._becomes_clear(ttd, was_unknown)
        self._reuse.ttd_reported(ttd)

    def passage(self, out_of: Ttd, into: Ttd) -> None:
        """Does nothing: the specification makes no use of passages."""

    def unavailable(self, ttd: Ttd) -> None:
        """Counts a TTD of unknown state as occupied, and puts an object on it (REQ-0020)."""
        self._reuse.ttd_lost(ttd)
        self._state_unknown.add(ttd)
        if ttd in self._free:
            self._becomes_occupied(ttd)
            cause = f"the state of {ttd} is not known, so it counts as occupied"
            self._unresolved.create(Region.of_vss(ttd.vss), Origin.TTD_UNAVAILABLE, cause)

    def train_reported(self, train: TrainLocation) -> None:
        """Checks whether the train has reached the TTDs that it was expected on (REQ-TTD-1).

        Only a report that is late enough shows that.
        """
        now, position = self._agenda.now, train.position
        if train.left:  # a report may be older than the TTD's
            train.left &= {piece.segment.ttd for piece in train.envelope()}
        for _, segment in position.path.between(
            position.min_front - (train.length or 0), position.front
        ):
            if segment.ttd:
                self.departures.seen_on(segment.ttd)
        for ttd, (since, entry) in list(train.expected.items()):
            if ttd in self._free or position.max_front > entry:
                del train.expected[ttd]
            elif not could_reach(train.train, position, entry, since - now, self._line):
                del train.expected[ttd]
                self._unexplained(ttd, f"{ttd} became occupied, and {train} had not reached it")

    def train_lost(self, train: TrainLocation) -> None:
        if train.length:
            self.departures.lost(train.train, train.position, train.length, train.reported_at)
        expected, train.expected = train.expected, {}
        for ttd in expected:
            self.vacated(ttd)

    def vacated(self, ttd: Ttd) -> None:
        """Starts a timer for an occupied TTD that should have fallen clear (REQ-TTD-9)."""
        if ttd not in self._free and ttd not in self._empty and not self._is_explained(ttd):
            self._empty[ttd] = Timer(self._agenda, partial(self._still_occupied, ttd))
            self._empty[ttd].start(self._line.settings.timers.report_delay)

    def _still_occupied(self, ttd: Ttd) -> None:
        del self._empty[ttd]
        if not (self._is_explained(ttd) or ttd in self.failed or self._is_expected(ttd)):
            self._unexplained(ttd, f"{ttd} stays occupied with no train on it")

    def _becomes_occupied(self, ttd: Ttd) -> None:
        self._free.remove(ttd)
        for train in self._near(ttd):
            if train.connected:
                self._localising.redraw(train)
                continue
            reach = [piece for piece in self._reach(train) if piece.segment.ttd is ttd]
            for uto in self._localising.owned_by(train)[-1:] if reach else ():  # REQ-TTD-5
                self._unresolved.grow(uto, reach, Origin.TTD_OCCUPIED)
                uto.guessed.add(ttd)

    def _reach(self, lost: TrainLocation) -> Region:
        return Region.along(lost.position.path, *self._localising.bounds(lost))

    def _may_enter_unheard(self, train: TrainLocation, ttd: Ttd) -> bool:
        """Whether a train is lost, and this is the next TTD of its authority."""
        if train.connected or ttd in train.left:
            return False
        regions, is_in_rear = [uto.region for uto in self._localising.owned_by(train)], False
        for _, segment in train.position.path.between(*self._localising.bounds(train)):
            if segment.ttd is ttd:
                return is_in_rear
            is_in_rear = any(region.on(segment) for region in regions)
        return False

    def _is_explained(self, ttd: Ttd) -> bool:
        occupants = self._vss_index.near(ttd.vss)
        return any(isinstance(each, TrainLocation) or each.detectable for each in occupants)

    def _has_entered(self, ttd: Ttd) -> bool:
        """Whether a known train, and not a lost part of one, may have just occupied a TTD."""
        track, trains = Region.of_vss(ttd.vss), self._vss_index.trains_near(ttd.vss)
        return any(ttd not in each.left and track.overlaps(each.envelope()) for each in trains)

    def _is_expected(self, ttd: Ttd) -> bool:
        entries: dict[TrainLocation, int] = {}
        for vss in ttd.vss:
            for holder, at in self._holders.over(vss).items():
                if (train := self._localising.locations.get(holder)) and train.connected:
                    entries[train] = min(at, entries.get(train, at))
        for train, entry in entries.items():
            silent = self._agenda.now - train.reported_at
            ahead = entry >= train.position.max_front
            if ahead and could_reach(train.train, train.position, entry, silent, self._line):
                train.expected.setdefault(ttd, (self._agenda.now, entry))
                return True
        return False

    def _unexplained(self, ttd: Ttd, cause: str) -> None:
        """Covers an occupied TTD that no train explains with an object (REQ-TTD-9 and -10)."""
        if ttd in self._free:
            return
        track = Region.of_vss(ttd.vss)
        beside = (other for vss in ttd.vss for other in vss.neighbours() if other)
        sections = [vss for other in beside if other.ttd for vss in other.ttd.vss]
        known = [u for u in self._vss_index.near(sections) if isinstance(u, Uto) and u.length]
        if len(known) == 1 and known[0].detectable:
            self._unresolved.grow(known[0], track, Origin.TTD_OCCUPIED)
            known[0].guessed.add(ttd)
        else:
            self._unresolved.create(track, Origin.TTD_OCCUPIED, cause)

    def _becomes_clear(self, ttd: Ttd, was_unknown: bool) -> None:
        self._free.add(ttd)
        self.failed.discard(ttd)
        if timer := self._empty.pop(ttd, None):
            timer.stop()
        self._unresolved.merge_equal(
            [t for t in self._vss_index.near(ttd.vss) if isinstance(t, Uto)]
        )
        track, occupants = Region.of_vss(ttd.vss), self._vss_index.near(ttd.vss)
        regular, removed = self.departures.fell_free(ttd)
        for occupant in occupants:
            if isinstance(occupant, TrainLocation):
                position = occupant.position
                # One that has left the TTD of its min safe front end may be beyond its interval.
                is_gone = position.path.at(position.min_front - 1)[1].ttd in occupant.left
                front = position.max_front if is_gone else position.min_front
                if track.overlaps(Region.along(position.path, occupant.rear, front)):
                    occupant.left.add(ttd)
                if not (regular or occupant.confirmed) and occupant.length is not None:
                    self._escaped(
                        ttd, track, f"a vehicle that {occupant} has lost may have left {ttd}"
                    )
            elif occupant.detectable:
                gone = removed is not None and occupant.engine == removed
                explained = regular or (was_unknown and _is_only_for_an_unknown_ttd(occupant))
                explained &= gone or not self._would_vanish(occupant, track)
                self._clear(occupant, ttd, track, explained)
        for train in self._near(ttd):
            self._localising.redraw(train) if train.connected else self._follow_by_ttds(train)

    def _clear(self, uto: Uto, ttd: Ttd, track: Region, explained: bool) -> None:
        """Takes a clear TTD out of an object (REQ-TTD-7).

        Unless that is explained, the object grows onto the neighbouring track (REQ-TTD-12).
        """
        owner = uto.owner[0] if uto.owner else None
        passed = owner and owner.train.authority and self._reach(owner).overlaps(track)
        if not (explained or (passed and uto.length)):
            self._unresolved.grow(uto, self._beside(ttd, track), Origin.TTD_CLEARED)
            if ttd in uto.guessed and not passed:  # the object's train will not account for it
                self._escaped(ttd, track, f"whatever occupied {ttd} has left it")
        self._unresolved.shrink(uto, track)
        uto.guessed.discard(ttd)
        if owner and not owner.connected:
            owner.left.add(ttd)
        self._keep_recorded_length(uto, within_authority=bool(passed))

    def _keep_recorded_length(self, uto: Uto, within_authority: bool) -> None:
        """Grows an object that has become shorter than its recorded length (REQ-TTD-8)."""
        if uto.region and (missing := (uto.length or 0) - uto.region.length) > 0:
            reached = self._unresolved.reachable_track(
                list(uto.region.ends()), lambda _: True, missing
            )
            self._unresolved.grow(uto, reached, Origin.TTD_CLEARED)
            if not within_authority:  # else the next RBC follows it within its authority
                self._unresolved.escape(reached, "ttd_cleared")

    def _would_vanish(self, uto: Uto, track: Region) -> bool:
        """Whether clearing this track would leave a recorded vehicle nowhere.

        That is not so if a connected train accounts for the vehicle.
        """
        if not uto.length or not track.covers(uto.region):
            return False
        return not any(
            (train.associated is uto or uto.belongs_to(train)) and train.length == uto.length
            for train in self._localising.locations.values()
            if train.connected
        )

    def _escaped(self, ttd: Ttd, track: Region, cause: str) -> None:
        self._unresolved.create(self._beside(ttd, track), Origin.TTD_CLEARED, cause)

    def _beside(self, ttd: Ttd, track: Region) -> list[Piece]:
        """Gives each neighbouring section that is not clear, up to the first train.

        A section in another area is left to its own RBC.
        """
        exits = [(s, at) for s, at in track.ends() if any(x.to.ttd is not ttd for x in s.exits)]
        sections = {ttd_or_vss(way.to) for segment, _ in exits for way in segment.exits} - {ttd}

        def within(segment: Segment) -> bool:
            return ttd_or_vss(segment) in sections

        self._unresolved.escape((Piece(s, at, at) for s, at in exits), "ttd_cleared")
        return self._unresolved.reachable_track(exits, within)

    def _follow_by_ttds(self, train: TrainLocation) -> None:
        """Releases what a lost train holds in rear of its object, as it is on no clear TTD."""
        path = train.position.path
        if (border := self._left_area_at(train)) is not None:
            train.rear = border
            self._localising.moved[train.train] = None
            return
        if path.at(train.position.min_front)[1].vss is None:
            return  # it may still be outside the area, where no object stands for it
        regions = [uto.region for uto in self._localising.owned_by(train)]
        for at, segment in path.between(*self._localising.bounds(train)):
            if starts := [
                at + a for each in regions for a, b in each.on(segment) if at + b > train.rear
            ]:
                train.rear = max(train.rear, min(starts))
                self._localising.moved[train.train] = None
                return

    def _left_area_at(self, lost: TrainLocation) -> int | None:
        """Gives the RBC border that a lost train has passed, if any.

        It must have left the last TTD, and all those in rear must be clear too.
        """
        last: Ttd | None = None
        for at, segment in lost.position.path.between(*self._localising.bounds(lost)):
            if segment in self._line.foreign:
                return at if last in lost.left else None
            if (last := segment.ttd) not in self._free:
                break
        return None

    def _near(self, ttd: Ttd) -> list[TrainLocation]:
        """The trains that are on a TTD, next to it or authorised over it."""
        beside = (other for vss in ttd.vss for other in vss.neighbours() if other)
        found = list(self._vss_index.trains_near((*ttd.vss, *beside)))
        holders = (train for vss in ttd.vss for train in self._holders.over(vss))
        found += filter(None, map(self._localising.locations.get, holders))
        return list(dict.fromkeys(found))


def _is_only_for_an_unknown_ttd(uto: Uto) -> bool:
    """Whether an object stands only for a TTD's unknown state, and for nothing detected."""
    return uto.origins.keys() <= {Origin.START_UP, Origin.TTD_UNAVAILABLE, Origin.PROPAGATION}
