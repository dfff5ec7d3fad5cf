"""The train location of D15.1 4.1.4: a front end and a rear end, as coordinates on a path."""

from collections.abc import Collection
from math import sqrt

from protocol.etcs import Mode
from rbc.line.model.graph import CM_PER_SECOND, Ttd, Vss
from rbc.line.model.settings import Settings
from rbc.occupancy.interface import Status
from rbc.occupancy.vss.rules.integrity import Integrity, ShadowTimer
from rbc.occupancy.vss.section import VssRecord
from rbc.trains.consist import Turn
from rbc.trains.locate import Position
from rbc.trains.report import Consist, TrainData
from rbc.trains.train import Authority, Train

Section = VssRecord["Location"]
FreeTtds = Collection[Ttd | None]
NO_LINKING = (Mode.SL, Mode.NL, Mode.SR)  # HTD_12: in these, a confirmed rear end is not used


class Location:
    """One train's location. When the train is lost it stays, as the memorised one (HTD_5)."""

    def __init__(self, train: Train, position: Position, data: TrainData) -> None:
        self.train = train
        self.path = position.path
        self.position = position
        self.data = data
        self.reported_at = train.reported_at
        self.connected = True

        self.rear = position.min_front - data.length
        self.reach = position.min_front  # the front end, before free TTDs are left out
        self.front: int | None = None  # just inside the foremost VSS that it has been on
        self.pushed_at: float | None = None  # when a TTD last moved the rear end
        self.sections: list[Section] = []  # from the rear
        self.unproven: set[Section] = set()  # its VSS that were not free ahead of it
        self.sweeping: dict[Section, int] = {}  # after works; with where it entered each
        self.watched: list[Ttd] = []  # the TTDs whose state decides `sections`
        self._entered: set[Ttd | None] = set()  # the watched TTDs that it has been on
        self._before = position  # the position of the previous report
        self._reported_reach: int | None = None  # while `reach` is only presumed
        self._furthest = position.min_front
        self._assumed = self.rear  # the two rear ends as they were last reported
        self._confirmed: int | None = None

        self.integrity = Integrity()
        self.blocked: set[Section] = set()  # where the other part of a split train may be ahead

        # Under Table 5: its VSS on which something may be in front of it, and the last event.
        self.suspected: set[Section] = set()
        self.doubt_ahead = self.integrity.doubt
        self.proven: Consist | None = None  # the lengths with which it last confirmed its integrity
        self.uncounted = True  # since it was last found part of the sum of the lengths

        self.trail: list[Section] = []  # the VSS that it has left unknown while it may recover

        self.length_when_lost = data.length
        self.integer_when_lost = False
        self.propagated = False  # one of its disconnect propagation timers has expired
        # TTDs that became occupied ahead of it, which it is expected to report reaching.
        self.expected: dict[Ttd, tuple[float, int]] = {}

    def __str__(self) -> str:
        return str(self.train)

    def confirms_integrity(self, wait_integrity: float) -> bool:
        """Whether the train confirms its integrity, for ENG-Generic-9.

        That goes by what it reports, even if another train shares its VSS (HTD_46 d).
        """
        if self.integrity.is_confirmed or self.integrity.confirmed_at is None:
            return self.integrity.is_confirmed
        shares = any(len(section.trains) > 1 for section in self.sections)
        return shares and (
            self.integrity.complete
            or self.reported_at - self.integrity.confirmed_at < wait_integrity
        )

    @property
    def under_table_5(self) -> bool:
        return any(section.manoeuvre for section in self.sections)

    @property
    def authority(self) -> Authority | None:
        authority = self.train.authority
        return authority if authority and authority.path is self.path else None

    @property
    def is_confirmed_in_place(self) -> bool:
        """Whether its latest report confirms its integrity, as of after it last left a VSS."""
        if not (self.integrity.complete and self.sections and self._confirmed is not None):
            return False
        return self.path.at(self._confirmed)[1].vss is self.sections[0].vss

    def status(self, wait_integrity: float) -> Status:
        deadlines = {}
        if (
            self.integrity.is_confirmed
            and not self.integrity.complete
            and self.integrity.confirmed_at is not None
        ):
            deadlines["wait integrity"] = self.integrity.confirmed_at + wait_integrity
        if not self.integrity.is_integer and self.integrity.shadow_timers:
            deadlines["shadow train"] = max(
                each.deadline for each in self.integrity.shadow_timers.values()
            )
        vss = [section.vss for section in self.sections]
        return Status(
            self.connected,
            self.path,
            self.rear,
            vss,
            self.integrity.is_confirmed,
            self.integrity.is_integer,
            self.integrity.doubt,
            deadlines,
        )

    def count_again(self) -> None:
        """Requires its lengths to be confirmed again, and added up with the others in its area."""
        self.uncounted, self.proven = True, None

    def may_have_a_vehicle_ahead_on(self, section: Section) -> bool:
        return section in self.unproven or section in self.blocked

    def may_have_ahead(self, section: Section) -> bool:
        """Whether a vehicle may be in front of the train, on this VSS or a later one (HDA_0005).

        What it has swept past is not carried into the next VSS (#SM5A).
        """
        return not self.suspected.isdisjoint(self.sections[self.sections.index(section) :])

    def only_reaches_into(self, section: Section) -> bool:
        """Whether a VSS lies ahead of its estimated front end, within its confidence interval."""
        front = self.position.front
        ahead = self.path.between(front, self.position.max_front)
        return any(at >= front and segment.vss is section.vss for at, segment in ahead)

    def end_of(self, section: Section) -> int:
        """Gives where the train would leave one of its VSS.

        If points in the VSS leave that open, the place is out of its reach.
        """
        path, end = self.path, self.rear
        for start, segment in path.between(self.rear, self.reach):
            if segment.vss is section.vss:
                end = start + segment.length
        for start, segment in path.onward(end):
            if segment.vss is not section.vss:
                break
            end = start + segment.length
        inside = end >= path.end and any(way.to.vss is section.vss for way in path.last.exits)
        return end + sum(s.length for s in section.vss.segments) if inside else end

    def turn(self, turn: Turn) -> None:
        """Turns the location round. It keeps its VSS, in the reverse order."""
        position, reach = turn.position, min(self.reach, self.end_of(self.sections[-1]))
        self.rear, self.reach = turn.offset - reach, turn.offset - self.rear
        self.path, self.position, self._before = position.path, position, position
        self.path.reach(self.rear)
        self.sections, self.front = self.sections[::-1], None
        self._furthest, self._confirmed = position.min_front, None
        self._assumed = position.min_front - self.data.length
        for stale in (self.integrity.shadow_timers, self.sweeping, self.suspected, self.unproven):
            stale.clear()

    def has_reversed(self, position: Position) -> bool:
        """Whether the front has really moved back, beyond its confidence interval (HTD_10)."""
        return position.max_front < self._furthest

    def presume(self, front: int) -> None:
        """Takes the train, which cannot report, to have got as far as `front`."""
        if self._reported_reach is None:
            self._reported_reach = self.reach
        self.reach = front

    def only_presumed(self, position: Position) -> list[Section]:
        """Gives the VSS that the train was presumed on, and that a report shows it short of."""
        if self._reported_reach is None:
            return []
        reach = max(self._reported_reach, position.max_front)
        reached = {segment.vss for _, segment in self.path.between(self.rear, reach)}
        return [section for section in self.sections if section.vss not in reached]

    def is_only_presumed_on(self, section: Section) -> bool:
        return section in self.only_presumed(self.position)

    @property
    def has_moved(self) -> bool:
        """Whether the front end has moved since the report before."""
        return self.position.front != self._before.front

    def move_front(self, position: Position) -> None:
        """Moves the front end to a new report (HTD_6, HTD_7 and HTD_10)."""
        reach, authority = position.max_front, self.authority
        if self._reported_reach is not None:  # the report shows how far it has really got
            self.reach, self._reported_reach = max(self._reported_reach, self.rear + 1), None
        # A train that cannot stop short of a shortened authority is followed beyond it.
        if authority and position.min_front <= authority.end and reach > self.train.held_to:
            reach = self._end_of_vss(self.train.held_to, reach)
        if self.has_reversed(position):
            self.reach = reach
            self.rear = min(self.rear, position.min_front - 1)
            self._furthest = position.min_front
        else:
            self.reach = max(self.reach, reach)
            self._furthest = max(self._furthest, position.min_front)
        self._before, self.position = self.position, position

    def move_rear(self, confirmed: int | None, backwards: bool, margin: int) -> None:
        """Moves the rear end to a new report (HTD_3, HTD_20).

        The established rear end moves an integer train on, and the assumed one any other. Either
        takes it back, if it is in rear of the one reported before (HTD_15, HTD_19).
        """
        position, before = self.position, self._before
        # Unless the train has moved back, that is only its confidence interval shifting.
        rolled = backwards or (position.lrbg == before.lrbg and position.front < before.front)
        slack = 0 if rolled else position.max_front - position.min_front
        integer = self.integrity.is_integer or self.integrity.parts_add_up  # UC_12_02, step 4
        assumed = position.min_front - self.data.length
        if assumed < self._assumed - slack:
            self.rear = min(self.rear, assumed - margin if integer else assumed)
        elif not integer:
            self.rear = max(self.rear, assumed)
        self._assumed = assumed
        if confirmed is not None:
            if integer and self._confirmed is not None and confirmed < self._confirmed - slack:
                self.rear = min(self.rear, confirmed - margin)
            elif integer:
                self.rear = max(self.rear, confirmed - margin)
            self._confirmed = confirmed
        self.rear = min(self.rear, self.reach - 1)  # HTD_14, HTD_18
        self.path.reach(self.rear)

    def cover(self, free: FreeTtds, now: float) -> dict[Vss, int]:
        """Apply the TTDs to both ends. Gives each VSS with where the location enters it."""
        awaited = self._leave_free_ttds(free, now)
        covered: dict[Vss, int] = {}
        watched: list[Ttd] = []
        entered: set[Ttd | None] = set()
        for start, segment in self.path.between(self.rear, self.reach):
            ttd = segment.ttd
            if ttd and ttd not in watched:
                watched.append(ttd)
            end = start + segment.length
            at_front = ttd in free and covered and end > self.position.min_front
            if at_front and not self._is_located_beyond(end, free):
                if self._stops_short_of(start):
                    self.reach = start  # or it would be put there when another train enters
                break  # HTD_8
            if ttd not in free or ttd in self._entered:
                entered.add(ttd)
            if ttd not in free and segment.vss:
                covered.setdefault(segment.vss, start)
        if awaited and awaited not in watched:
            watched.append(awaited)
        self.watched, self._entered = watched, entered
        return covered

    def follow_by_ttds(self, ttd: Ttd, free: FreeTtds, now: float) -> None:
        """Follows a memorised train when a TTD in its authority changes. It is on no free TTD."""
        self._leave_free_ttds(free, now)
        own = self.path.at(self.rear)[1].ttd
        if ttd is not own:
            self._entered.discard(ttd)
        if own not in free:
            self._entered.add(own)

    def start_shadow_timer(self, free: FreeTtds, settings: Settings, now: float) -> Ttd | None:
        """Starts the shadow train timer on a report that confirms integrity (HTD_30, HTD_31).

        Gives the TTD of that timer.
        """
        timers = self.integrity.shadow_timers
        for ttd in [ttd for ttd, timer in timers.items() if timer.deadline < now]:
            del timers[ttd]
        max_rear = self.position.max_front - self.data.length
        inside = self.path.at(max_rear)[1].ttd
        if inside is None or inside in free or not self.train.report:
            return None
        period = settings.reporting.period
        speed = (self.train.report.speed + 5) * CM_PER_SECOND  # V_TRAIN has steps of 5 km/h
        acceleration = settings.separation.max_acceleration * 100
        furthest = max_rear + int(speed * period + acceleration * period**2 / 2)
        self.path.reach(furthest)
        beyond = (at for at, s in self.path.between(max_rear, furthest) if s.ttd is not inside)
        distance = next(beyond, min(furthest, self.path.end)) - max_rear
        to_limit = (sqrt(speed**2 + 2 * acceleration * max(distance, 0)) - speed) / acceleration
        timers[inside] = ShadowTimer(now + _shadow_train_time(settings) + to_limit, max_rear)
        return inside

    def vss_in_rear(self) -> Vss | None:
        """Gives the VSS in rear, or None if there is none or it is not known which (HTD_57)."""
        start, own = self.path.at(self.rear)
        seen = {own}
        while self.path.reach(start - 1):
            start, segment = self.path.at(start - 1)
            if segment in seen:  # a ring
                break
            if segment.vss is not own.vss:
                return segment.vss
            seen.add(segment)
        return None

    def beyond_fork(self) -> list[Vss]:
        """Where the train's rear may be, if it lies beyond points and the leg is not known."""
        found: dict[Vss, None] = {}
        stack = [(self.path.first.opposite, self.path.start - self.rear)]
        while stack:
            segment, left = stack.pop()
            for way in segment.exits if left > 0 else ():
                stack.append((way.to, left - way.to.length))
                found.update({way.to.vss: None} if way.to.vss else {})
        return list(found)

    def _stops_short_of(self, at: int) -> bool:
        """Whether the train's authority keeps it in rear of `at` (HTD_7).

        This is for track that it had reached into and has given up since, such as an overlap.
        """
        authority = self.authority
        if authority is None or self._reported_reach is not None:
            return False
        return self.position.min_front <= authority.end and self.train.held_to <= at

    def _is_located_beyond(self, at: int, free: FreeTtds) -> bool:
        """Whether the train is located on an occupied TTD beyond `at`.

        A free TTD in rear of `at` is then one that it has passed since its last report.
        """
        own = {section.vss for section in self.sections}
        beyond = self.path.between(at, self.reach) if at < self.reach else ()
        return any(segment.vss in own and segment.ttd not in free for _, segment in beyond)

    def _end_of_vss(self, inside: int, at_most: int) -> int:
        vss = self.path.at(inside - 1)[1].vss
        beyond = (at for at, s in self.path.between(inside, at_most) if s.vss is not vss)
        return next(beyond, at_most)

    def _leave_free_ttds(self, free: FreeTtds, now: float) -> Ttd | None:
        """Moves the rear end off free TTDs (HTD_11, HTD_13, HTD_16, HTD_17).

        Gives the following TTD, if that has yet to report. Only a TTD that the train has been on
        counts as left. Any other may just be slow.
        """
        path, at = self.path, self.rear
        if path.start <= at < path.end and path.at(at)[1].ttd not in free:
            return None
        for start, segment in path.onward(at):
            if segment.ttd not in free:
                break
            if segment.ttd not in self._entered:
                return segment.ttd  # HTD_14, HTD_18
            at = start + segment.length
        else:
            if path.last.exits:  # else it has left the area (HTD_50)
                return None
        if at > self.rear:
            self.rear, self.reach, self.pushed_at = at, max(self.reach, at + 1), now
        return None


def _shadow_train_time(settings: Settings) -> float:
    return settings.timers.shadow_train
