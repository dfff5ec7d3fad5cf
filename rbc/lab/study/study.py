"""The search for each shortest headway, and the figures that follow from them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import product
from typing import NamedTuple

from rbc.lab.study.course import Course
from rbc.lab.study.layouts import Layout, signalled
from rbc.lab.study.runs import Stuck, Vehicle, close_run, hindrance
from rbc.line.model.graph import Line

Pair = tuple[bool, bool]  # whether the leader has an integrity monitor, and whether the follower
PAIRS: tuple[Pair, ...] = ((True, True), (True, False), (False, True), (False, False))


class Headway(NamedTuple):
    seconds: int
    binds_at: str  # where a train is slowed at a second less


class Figure(NamedTuple):
    seconds: float
    trains_an_hour: float
    braking_distances: float  # from front end to front end, at the top speed
    gap: float  # the same, from the leader's rear end


class Case(NamedTuple):
    """One layout at one report period."""

    layout: Layout
    period: int
    headways: dict[Pair, Headway]
    stuck: dict[Pair, str]  # why a pair has none
    top_speed: float  # m/s, the highest that a leader reached

    def figure(self, share: float, vehicle: Vehicle) -> Figure | None:
        """The mean over trains in random order, of which `share` per cent are monitored."""
        weights = _weights(share)
        if not weights.keys() <= self.headways.keys():
            return None
        seconds = sum(weight * self.headways[pair].seconds for pair, weight in weights.items())
        metres, braking = seconds * self.top_speed, vehicle.braking_distance(self.top_speed)
        gap = metres - vehicle.length
        return Figure(seconds, 3600 / seconds, metres / braking, gap / braking)


class Study(NamedTuple):
    line: Line
    course: Course
    vehicle: Vehicle
    layouts: Sequence[Layout]
    periods: Sequence[int]
    shares: Sequence[float]  # per cent

    @property
    def pairs(self) -> list[Pair]:
        """The pairs that occur at any of the shares."""
        return [pair for pair in PAIRS if any(pair in _weights(share) for share in self.shares)]

    def cases(self) -> Iterator[Case]:
        for layout, period in product(self.layouts, self.periods):
            yield self._case(layout, period)

    def _case(self, layout: Layout, period: int) -> Case:
        setting = (signalled(self.line, self.course, layout, period), self.course, self.vehicle)
        close_runs = cache(partial(close_run, *setting))
        headways: dict[Pair, Headway] = {}
        stuck, top_speed = {}, 0.0
        for pair in self.pairs:
            try:
                ahead, free = close_runs(pair[0]), close_runs(pair[1]).leader
                trial = partial(hindrance, *setting, ahead.leader, free)
                like = headways.get((pair[0], not pair[1]))  # the leader matters most
                candidate = like.seconds if like else ahead.candidate(free)
                headways[pair] = shortest(trial, candidate, ahead.longest_useful_headway)
                top_speed = max(top_speed, ahead.leader.top_speed(self.course.goal))
            except Stuck as cause:
                stuck[pair] = str(cause)
        return Case(layout, period, headways, stuck, top_speed)


def _weights(share: float) -> dict[Pair, float]:
    chance = {True: share / 100, False: 1 - share / 100}
    return {pair: weight for pair in PAIRS if (weight := chance[pair[0]] * chance[pair[1]])}


def shortest(trial: Callable[[int], str | None], candidate: int, most: int) -> Headway:
    """A headway at which `trial` finds no hindrance, though it finds one at a second less.

    That takes two trials if the candidate is right. Else the stride doubles, and then halves.
    """
    hindered = cache(trial)
    low, high, stride = candidate - 1, candidate, 1
    while place := hindered(high):
        if high >= most:
            raise Stuck(f"a train is slowed at {place} even at a headway of {high} s")
        low, high, stride = high, min(high + stride, most), 2 * stride
    while low > 0 and not hindered(low):
        low, high, stride = max(low - stride, 0), low, 2 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if hindered(middle) else (low, middle)
    return Headway(high, hindered(low) or "")
