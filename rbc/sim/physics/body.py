"""A body is a rake of coupled vehicles. This is where it is, and how it runs and brakes."""

from collections.abc import Iterator
from typing import NamedTuple

from rbc.line.model.graph import Edge, Place, Segment, centimetres
from rbc.line.model.path import Path
from rbc.sim.physics.stock import COMFORT, KMH, Stock, approach, on_gradient

_CRAWL = 0.02  # m/s; anything slower would not move a body by a centimetre


class Stretch(NamedTuple):
    edge: Edge
    low: int
    high: int


class Passage(NamedTuple):
    """A balise group that the antenna ran over, `after` metres of this step."""

    nid_lrbg: int
    nominal: int  # 1 if its nominal direction is the way the body faces, else -1
    after: float


class Body:
    """`front` and `length` are centimetres on `path`. Speeds are m/s, negative backwards."""

    def __init__(self, name: str, stock: Stock, path: Path, front: int, length: int) -> None:
        self.name = name
        self.stock = stock
        self.path = path  # just the segments that it stands on, facing its way
        self.front = front
        self.length = length
        self.antenna = 0  # centimetres in rear of the front end: where the active cab is
        self.speed = 0.0
        self.wanted = 0.0  # the speed to reach by the end of the next step
        self.emergency = False  # the emergency brake, which holds until standstill
        self.coupling = False  # it means to touch the next vehicle
        self.top_speed = self.least_speed = 0.0  # since they were last reset
        self.heeds_signals = False  # during a scripted move
        self.held_at: int | None = None  # where a signal at stop interrupts its scripted move
        self.intact = True
        self.parted_from: Body | None = None  # by a broken coupling
        self.came_from: Body | None = None  # by any split
        self.moved = 0.0  # metres, in the last step
        self.passed: list[Passage] = []
        self._scripted_move: tuple[int, float] | None = None

    def __repr__(self) -> str:
        return self.name

    @property
    def rear(self) -> int:
        return self.front - self.length

    @property
    def front_place(self) -> Place:
        return self.path.place(self.front)

    @property
    def rear_place(self) -> Place:
        return self.path.first.place(self.rear - self.path.start)

    @property
    def in_scripted_move(self) -> bool:
        return self._scripted_move is not None

    def segments(self) -> Iterator[tuple[int, Segment]]:
        return self.path.between(self.rear, self.front)

    def covers(self) -> list[Stretch]:
        """The track under it, from rear to front, a stretch for each segment."""
        stretches = []
        for start, segment in self.segments():
            one = segment.place(max(self.rear - start, 0)).offset
            other = segment.place(min(self.front - start, segment.length)).offset
            stretches.append(Stretch(segment.edge, min(one, other), max(one, other)))
        return stretches

    def move(self, metres: float, kmh: float, heed_signals: bool = False) -> None:
        """Begin a scripted move, backwards if negative. It heeds no authority and no obstacle."""
        self.heeds_signals, self.held_at = heed_signals and metres > 0, None
        self._scripted_move = (self.front + centimetres(metres), kmh * KMH)

    def halt(self) -> None:
        """Stop dead, as against an obstacle."""
        self.speed = self.wanted = 0.0
        self._scripted_move = None

    def braking(self, rate: float, way: int = 1) -> float:
        """What a brake achieves on the gradient under the front end."""
        start, segment = self.path.at(self.front - 1)
        gradient = 0.0
        for distance, value in segment.gradients:
            if start + distance > self.front:
                break
            gradient = value
        return on_gradient(rate, gradient * way)

    def run(self, step: float) -> int:
        """Change speed for a step, and return the centimetres that this takes it."""
        if self._scripted_move:
            self._follow_scripted_move(*self._scripted_move, step)
        way = 1 if (self.speed or self.wanted) > 0 else -1
        speed = self.speed * way
        wanted = 0.0 if self.emergency or self.wanted * way < _CRAWL else self.wanted * way
        stock = self.stock
        if wanted >= speed:
            end = min(wanted, speed + stock.acceleration * step, stock.max_speed * KMH)
        else:
            rate = stock.emergency_brake if self.emergency else stock.service_brake
            rate = self.braking(rate, way)
            end = max(wanted, speed - rate * step)
            if not end:
                step = speed / rate
        if not end:
            self.emergency = False
        self.speed, self.top_speed = end * way, max(self.top_speed, end)
        self.least_speed = min(self.least_speed, end)
        return round((speed + end) * step * 50) * way

    def _follow_scripted_move(self, goal: int, top: float, step: float) -> None:
        way = 1 if goal >= self.front else -1
        rate = self.braking(self.stock.service_brake, way) * COMFORT
        stop = min(goal, max(self.held_at, self.front)) if self.held_at is not None else goal
        left = abs(stop - self.front) / 100
        self.wanted = way * min(top, approach(abs(self.speed), left, 0, rate, step))
        if not self.wanted and not self.speed and stop == goal:
            self._scripted_move = None
