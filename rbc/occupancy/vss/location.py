"""The train location of D15.1 4.1.4: a front end and a rear end, as coordinates on a path."""

from collections.abc import Collection
from math import sqrt
from typing import NamedTuple

from rbc.line.model import Ttd, Vss
from rbc.line.settings import Settings
from rbc.occupancy.vss.section import Section
from rbc.trains.locate import Position
from rbc.trains.report import TrainData
from rbc.trains.train import Authority, Train

FreeTtds = Collection[Ttd | None]
CM_PER_SECOND = 100 / 3.6  # of one km/h


class ShadowTimer(NamedTuple):
    deadline: float
    max_rear: int  # where the max safe rear end was at its start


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
        self.unproven: set[Section] = set()  # of those, the ones that were not free ahead of it
        self.watched: list[Ttd] = []  # the TTDs whose state decides `sections`
        self._marks = {"front": position.min_front, "assumed": self.rear}

        self.complete = False  # the latest report confirmed its integrity
        self.intact = False  # integrity confirmed since the last event of HTD_46
        self.shadow_risk = True
        self.doubt = "it has just been located"  # the last event of HTD_46
        self.confirmed_at: float | None = None  # the start of the wait integrity timer
        self.shadow_timers: dict[Ttd, ShadowTimer] = {}

        self.length_when_lost: int | None = None  # if it was treated as integer then
        self.propagated = False  # one of its disconnect propagation timers has expired
        # TTDs that became occupied ahead of it, which it is expected to report reaching.
        self.expected: dict[Ttd, tuple[float, int]] = {}

    def __str__(self) -> str:
        return str(self.train)

    @property
    def integer(self) -> bool:
        """HTD_45."""
        return self.intact and not self.shadow_risk

    @property
    def authority(self) -> Authority | None:
        authority = self.train.authority
        return authority if authority and authority.path is self.path else None

    def has_reversed(self, position: Position) -> bool:
        """Whether the front has really moved back, beyond its confidence interval (HTD_10)."""
        return position.max_front < self._marks["front"]

    def move_front(self, position: Position) -> None:
        """HTD_6, HTD_7 and HTD_10."""
        reach, authority = position.max_front, self.authority
        if authority and position.min_front <= authority.end and reach > authority.limit:
            reach = self._end_of_vss(authority.limit, reach)
        if self.has_reversed(position):
            self.reach = reach
            self.rear = min(self.rear, position.min_front - 1)
            self._marks["front"] = position.min_front
        else:
            self.reach = max(self.reach, reach)
            self._marks["front"] = max(self._marks["front"], position.min_front)
        self.position = position

    def move_rear(self, confirmed: int | None, backwards: bool) -> None:
        """The established rear end for an integer train, else the assumed one (HTD_3, HTD_20)."""
        position = self.position
        # Reading a balise group shifts a report about within its confidence interval.
        slack = 0 if backwards else position.max_front - position.min_front
        assumed = position.min_front - self.data.length
        in_use = "confirmed" if self.integer else "assumed"
        for kind, rear in (("assumed", assumed), ("confirmed", confirmed)):
            if rear is None:
                continue
            mark = self._marks.get(kind, rear)
            fell_back = rear < mark - slack  # HTD_15, HTD_19
            self._marks[kind] = rear if fell_back else max(mark, rear)
            if kind == in_use:
                self.rear = min(self.rear, rear) if fell_back else max(self.rear, rear)
        self.rear = min(self.rear, self.reach - 1)  # HTD_14, HTD_18
        self.path.reach(self.rear)

    def cover(self, free: FreeTtds, now: float) -> dict[Vss, int]:
        """Apply the TTDs to both ends. Gives each VSS with where the location enters it."""
        covered: dict[Vss, int] = {}
        watched: list[Ttd] = []
        for start, segment in self.path.between(self.rear, self.reach):
            ttd = segment.ttd
            if ttd and ttd not in watched:
                watched.append(ttd)
            if ttd in free:
                if covered and start + segment.length > self.position.min_front:
                    break  # HTD_8
            elif segment.vss:
                if not covered and start > self.rear and self._is_on_free(free):
                    self.rear, self.pushed_at = start, now  # HTD_11, HTD_16
                covered.setdefault(segment.vss, start)
        self.watched = watched
        if not covered and watched and self.front is not None:
            return self._jump(free, now)
        return covered

    def skip_free(self, free: FreeTtds) -> None:
        """A memorised train is not on a free TTD either, but further on in its authority."""
        limit = self.authority.limit if self.authority else self.reach
        for start, segment in self.path.between(self.rear, limit):
            if segment.ttd not in free:
                self.rear = max(self.rear, start)
                self.reach = max(self.reach, self.rear + 1)
                return

    def start_shadow_timer(self, free: FreeTtds, settings: Settings, now: float) -> Ttd | None:
        """HTD_30 and HTD_31, for a report that confirms integrity. Gives the timer's TTD."""
        timers = self.shadow_timers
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
        timers[inside] = ShadowTimer(now + settings.timers.shadow_train + to_limit, max_rear)
        return inside

    def is_next_after(self, ttd: Ttd, since: int) -> bool:
        """Whether `ttd`, which held the coordinate `since`, is the TTD in rear of the train."""
        own = self.path.at(self.rear)[1].ttd
        passed = (segment.ttd for _, segment in self.path.between(since, self.rear))
        return own is not ttd and all(other is ttd or other is own for other in passed)

    def vss_in_rear(self) -> Vss | None:
        """None where there is none, or it is not known which (HTD_57)."""
        start, own = self.path.at(self.rear)
        while self.path.reach(start - 1):
            start, segment = self.path.at(start - 1)
            if segment.vss is not own.vss:
                return segment.vss
        return None

    def _is_on_free(self, free: FreeTtds) -> bool:
        return self.path.at(self.rear)[1].ttd in free

    def _end_of_vss(self, inside: int, at_most: int) -> int:
        vss = self.path.at(inside - 1)[1].vss
        beyond = (at for at, s in self.path.between(inside, at_most) if s.vss is not vss)
        return next(beyond, at_most)

    def _jump(self, free: FreeTtds, now: float) -> dict[Vss, int]:
        """HTD_13 and HTD_17: every TTD under the train is free, so it is on the following one."""
        at = min(self.reach, self.path.end) - 1
        left = self.path.at(at)[1].ttd
        while self.path.reach(at + 1):
            start, segment = self.path.at(at)
            if segment.ttd is not left or left is None:
                if segment.ttd in free:  # HTD_14, HTD_18: wait for it
                    self.watched += [segment.ttd] if segment.ttd else []
                    return {}
                self.rear, self.reach, self.pushed_at = start, max(self.reach, start + 1), now
                self.watched = [segment.ttd] if segment.ttd else []
                return {segment.vss: start} if segment.vss else {}
            at = start + segment.length
        if not self.path.last.exits:  # HTD_50: it has left the area
            self.rear, self.reach, self.pushed_at = self.path.end, self.path.end + 1, now
        return {}
