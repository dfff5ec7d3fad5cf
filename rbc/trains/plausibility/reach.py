"""Where a train's front end can be by now, going by all that it has reported.

Each report narrows the interval, and the time to the next widens it by what the train can run. The
tolerance is never added to it, so many small jumps are found as surely as one large one.
"""

from heapq import heappop, heappush
from itertools import count
from math import inf

from msgspec import Struct

from rbc.line.model.graph import CM_PER_SECOND, Segment
from rbc.trains.locate import Position

# V_TRAIN may be rounded down by 5 km/h, from a speed that is up to 2 km/h too low when slow and
# 12 km/h at 500 (SUBSET-041 5.3.1.2).
_SPEED_STEP, _SPEED_ERROR = 7, 1.02
_HARDEST_CHANGE = 3  # m/s2, at which wheels slip or slide


class Motion(Struct, frozen=True):
    """What one report says of time and speed."""

    stamp: int  # T_TRAIN
    arrived: float
    age: float  # the most seconds for which it can have been on its way
    speed: int  # km/h
    may_back: bool  # it may be moving against the way that it faces

    def seconds_until(self, later: "Motion") -> float:
        """Gives the time between two reports.

        Reports that the radio has delayed arrive closer together than they were taken.
        """
        between = later.arrived - self.arrived
        stamped = (later.stamp - self.stamp) % (1 << 32) / 100
        return max(between, min(stamped, between + self.age))

    def may_have_stood_before(self, later: "Motion") -> bool:
        change = (self.speed + later.speed) / 3.6
        return not (self.speed and later.speed) or change <= _HARDEST_CHANGE * self.seconds_until(
            later
        )


class Reach(Struct, frozen=True):
    """The front end was between `low` and `high`, on the path of `position`."""

    position: Position
    low: int
    high: int
    motion: Motion  # of the latest report, even if that gave no place
    placed: Motion  # of the report that gave `position`

    @classmethod
    def of(cls, position: Position, motion: Motion) -> "Reach":
        return cls(position, position.min_front, position.max_front, motion, motion)

    def widened(self, later: Motion, acceleration: float, top_speed: int) -> "Reach":
        """Adds what the train can run until `later`.

        `acceleration` is in m/s2, and `top_speed` in km/h.
        """
        seconds, earlier = self.motion.seconds_until(later), self.motion
        # A false speed must not make a false place plausible.
        latest = min(later.speed, earlier.speed + _HARDEST_CHANGE * 3.6 * seconds / 2)

        def run(speed: float) -> int:
            mean = (speed * _SPEED_ERROR + _SPEED_STEP) * CM_PER_SECOND
            mean += acceleration * 100 * seconds / 2
            return int(min(mean, top_speed * CM_PER_SECOND) * seconds)

        back = run(max(earlier.speed * earlier.may_back, latest * later.may_back))
        on = run(max(earlier.speed, latest))
        return Reach(self.position, self.low - back, self.high + on, later, self.placed)

    def lengthened(self, by: int) -> "Reach":
        return Reach(self.position, self.low - by, self.high + by, self.motion, self.placed)

    def narrowed(self, position: Position) -> "Reach":
        """Narrows the interval by a report that fits it."""
        if position.path is not self.position.path:
            return Reach.of(position, self.motion)
        low = min(max(self.low, position.min_front), self.high)
        high = max(min(self.high, position.max_front), low)
        return Reach(position, low, high, self.motion, self.motion)

    def misses(self, position: Position, slack: int, length: int) -> bool:
        """Whether a report lies more than `slack` outside the interval.

        A change of cab may move the front end by `length`.
        """
        own = self.position
        if position.path is own.path:
            return position.min_front > self.high + slack or position.max_front < self.low - slack
        doubt = max(position.max_front - position.front, position.front - position.min_front)
        most = max(self.high - own.front, own.front - self.low) + slack + length + doubt
        return distance(own, position, most) > most


def distance(one: Position, other: Position, most: float = inf) -> float:
    """Gives the least distance between two front ends, by any track and either way.

    If that is over `most`, the result may be inf.
    """
    if one.path is other.path:
        return abs(other.front - one.front)
    (segment, at), (goal, offset) = _front(one), _front(other)
    goals = {goal: offset, goal.opposite: goal.length - offset}
    best = abs(goals[segment] - at) if segment in goals else inf
    order, seen = count(), set[Segment]()
    queue = [
        (segment.length - at, next(order), segment),  # to the end of each
        (at, next(order), segment.opposite),
    ]
    queue.sort()
    while queue and queue[0][0] <= min(best, most):
        run, _, segment = heappop(queue)
        if segment in seen:
            continue
        seen.add(segment)
        for way in segment.exits:
            if way.to in goals:
                best = min(best, run + goals[way.to])
            heappush(queue, (run + way.to.length, next(order), way.to))
            heappush(queue, (run, next(order), way.to.opposite))  # back into the other leg
    return best


def _front(position: Position) -> tuple[Segment, int]:
    start, segment = position.path.at(position.front)
    return segment, min(max(position.front - start, 0), segment.length)
