"""Where the bodies really are on the track, and how the points really lie."""

from collections.abc import Hashable, Iterator
from itertools import pairwise
from operator import itemgetter
from typing import Literal, NamedTuple, TypeVar

from rbc.line.model.graph import UP, BaliseGroup, Leg, Line, Place, Point, Segment, Ttd, centimetres
from rbc.line.model.overlay import Overlay, Span
from rbc.line.model.path import Path
from rbc.sim.physics.body import Body, Passage
from rbc.sim.physics.fouling import Fouling, Side
from rbc.sim.physics.stock import KMH, SimulationError, Stock

_COUPLING_SPEED = 5 * KMH
_COUPLING_GAP = 150  # centimetres
_LONGEST_SEARCH = 30_000  # metres

_T = TypeVar("_T", bound=Hashable)
_Kind = Literal["collision", "derailment", "run through", "end of line"]


class Accident(NamedTuple):
    time: float
    kind: _Kind
    body: Body
    other: Body | None
    place: Place
    kmh: float


class Obstacle(NamedTuple):
    """A body or, if `body` is None, the end of the line or a point that cannot be passed."""

    distance: float  # metres
    body: Body | None


class StoredGroup(NamedTuple):
    """A balise group as seen from a body's front end: `behind` is negative if it lies ahead."""

    group: BaliseGroup
    nominal: int
    behind: float


def undirected(segment: Segment) -> Segment:
    """One object that stands for both directions of a segment."""
    return segment if segment.sign == UP else segment.opposite


class Railway:
    def __init__(self, line: Line) -> None:
        self.line = line
        self.now = 0.0
        self.bodies: dict[str, Body] = {}
        self.lie: dict[Point, Leg | None] = dict.fromkeys(line.points.values(), "left")
        """A point's lie is None while its blades move."""
        self.fouling = Fouling(line)
        self.accidents: list[Accident] = []
        self.changed_ttds: dict[Ttd, None] = {}
        """The TTDs that a body has entered or left. The track detection empties this."""
        self.passages: list[tuple[Ttd, Ttd]] = []
        """The TTD borders that a body has begun to cross. The track detection empties this."""
        self._on: dict[Segment, list[Body]] = {}
        self._under: dict[Body, list[Segment]] = {}
        self._load: dict[Ttd, int] = {}

    # Queries

    def occupied(self, ttd: Ttd) -> bool:
        return self._load.get(ttd, 0) > 0

    def bodies_on(self, segment: Segment) -> list[Body]:
        return self._on.get(undirected(segment), [])

    def fouled(self, point: Point) -> bool:
        """Whether a body stands across a point."""
        return any(
            way.point is point and way.to is second
            for body in self.bodies.values()
            for (_, first), (_, second) in pairwise(body.segments())
            for way in first.exits
        )

    def on_side(self, side: Side) -> list[Body]:
        """The bodies that foul the other leg of a point."""
        near = (body for each in self.fouling.segments[side] for body in self.bodies_on(each))
        return [
            body
            for body in dict.fromkeys(near)
            if any(
                found == side
                for at, segment in body.segments()
                for found, _, _ in self.fouling.within(segment, body.rear - at, body.front - at)
            )
        ]

    def fouler(self, body: Body, metres: float, way: int = 1) -> Obstacle | None:
        """The first body that fouls the way from the side, within a distance."""
        for at, segment in self.track_ahead(body, metres, way):
            for side, start, _ in self.fouling.within(segment, -at, round(metres * 100) - at):
                for other in self.on_side(side.other):
                    if other is not body:
                        return Obstacle((at + start) / 100, other)
        return None

    def track_ahead(self, body: Body, metres: float, way: int = 1) -> Iterator[tuple[int, Segment]]:
        """The segments that the front end (way 1) or the rear end (-1) would run over.

        Each comes with the centimetres to its beginning, which for the first are negative.
        """
        path = body.path
        if way > 0:
            segment, start = path.last, path.end - path.last.length - body.front
        else:
            segment, start = path.first.opposite, body.rear - path.start - path.first.length
        while start <= metres * 100:
            yield start, segment
            for exit_ in segment.exits:
                if exit_.point is None or self.lie[exit_.point] == exit_.leg:
                    start += segment.length
                    segment = exit_.to
                    break
            else:
                return

    def obstacle(self, body: Body, metres: float, way: int = 1) -> Obstacle | None:
        """The first thing in the way, within a distance."""
        return next(self.obstacles(body, metres, way), None)

    def obstacles(self, body: Body, metres: float, way: int = 1) -> Iterator[Obstacle]:
        """The bodies on each segment within a distance, in order, and where the way ends."""
        end = 0
        for start, segment in self.track_ahead(body, metres, way):
            for distance, other in self._all_on(segment, start, body):
                if distance <= metres * 100:
                    yield Obstacle(distance / 100, other)
            end = start + segment.length
        if end <= metres * 100:
            yield Obstacle(end / 100, None)

    def distance_to(self, body: Body, place: Place, metres: float) -> float | None:
        """How far ahead of the front end a place lies, if it is within a distance."""
        for start, segment in self.track_ahead(body, metres):
            distance = segment.distance_to(place)
            if distance is not None and 0 <= start + distance <= metres * 100:
                return (start + distance) / 100
        return None

    def distance_back(self, body: Body, place: Place, metres: float) -> float | None:
        """How far in rear of the front end a place lies, if within a distance of the rear end."""
        if (at := body.path.find(place, body.rear, body.front)) is not None:
            return (body.front - at) / 100
        for start, segment in self.track_ahead(body, metres, -1):
            distance = segment.distance_to(place)
            if distance is not None and 0 <= start + distance <= metres * 100:
                return (body.length + start + distance) / 100
        return None

    def meets(self, body: Body, overlay: Overlay[_T], low: float, high: float) -> list[Span[_T]]:
        """What lies under a body or ahead of it, from `low` to `high` metres from its front end.

        The spans are whole, as far as those segments go, and in centimetres from the front end.
        """
        under = [(at - body.front, s) for at, s in body.segments() if s is not body.path.last]
        spans = overlay.along([*under, *self.track_ahead(body, max(high, 0))])
        return [span for span in spans if span.end > low * 100 and span.start < high * 100]

    def last_group(self, body: Body) -> StoredGroup | None:
        """The group that a body passed last on its way here; failing that, the next ahead."""
        for start, segment in reversed(list(body.segments())):
            for distance, group in reversed(segment.balise_groups):
                if body.rear <= start + distance < body.front - body.antenna:
                    behind = (body.front - start - distance) / 100
                    return StoredGroup(group, group.nominal * segment.sign, behind)
        for way, offset in ((-1, body.length), (1, 0)):
            for start, segment in self.track_ahead(body, _LONGEST_SEARCH, way):
                for distance, group in segment.balise_groups:
                    if start + distance >= 0:
                        behind = -way * (start + distance + offset) / 100
                        return StoredGroup(group, group.nominal * segment.sign * way, behind)
        return None

    def group_at(self, place: Place, direction: int) -> StoredGroup | None:
        """As `last_group`, for a front end that faces UP or DOWN at a place."""
        segment = place.edge.segment_at(place.offset, direction)
        at = abs(place.offset - segment.start)
        return self.last_group(Body("", Stock(), Path(segment), at, at))

    def _first_on(self, segment: Segment, start: int, but: Body) -> tuple[int, Body] | None:
        return next(iter(self._all_on(segment, start, but)), None)

    def _all_on(self, segment: Segment, start: int, but: Body) -> list[tuple[int, Body]]:
        """The bodies on a segment that begins `start` centimetres ahead, the nearest first."""
        found = []
        for other in self.bodies_on(segment):
            if other is but:
                continue
            for begins, own in other.segments():
                low, high = max(other.rear - begins, 0), min(other.front - begins, own.length)
                if own is segment.opposite:
                    low, high = own.length - high, own.length - low
                elif own is not segment:
                    continue
                if start + high > 0:
                    found.append((max(start + low, 0), other))
        found.sort(key=itemgetter(0))
        return found

    # Putting bodies together and taking them apart

    def place(self, name: str, stock: Stock, front: Place, direction: int) -> Body:
        """Put a body on the track, facing UP or DOWN. Its rear follows the points as they lie."""
        self._check_name(name)
        if not 0 <= front.offset <= front.edge.length:
            raise SimulationError(f"{name}: {front} is not on its edge")
        segment = front.edge.segment_at(front.offset, direction)
        at = abs(front.offset - segment.start)
        body = Body(name, stock, Path(segment), at, centimetres(stock.length))
        while body.path.start > body.rear:
            if (behind := self._onward(body.path.first.opposite)) is None:
                raise SimulationError(f"{name}: {stock.length:g} m do not fit in rear of {front}")
            body.path.prepend(behind.opposite)
        for start, under in body.segments():
            found = self._first_on(under, start - body.rear, body)
            if found and found[0] < body.length:
                raise SimulationError(f"{name}: at {front} it would stand on {found[1].name}")
        self.bodies[name] = body
        self._register(body)
        return body

    def remove(self, body: Body) -> None:
        del self.bodies[body.name]
        self._occupy(body, [])
        del self._under[body]

    def split(self, body: Body, metres: float, name: str) -> Body:
        """Leave a body its first `metres`. The rest becomes a new one, at the same speed."""
        self._check_name(name)
        keep = centimetres(metres)
        if not 100 <= keep <= body.length - 100:
            raise SimulationError(
                f"{body.name} is {body.length / 100:g} m long, and cannot part at {metres:g} m"
            )
        path = _path_of([segment for _, segment in body.segments()])
        front = body.front - keep - body.path.start
        rest = Body(name, body.stock, path, front, body.length - keep)
        rest.speed, rest.came_from = body.speed, body
        body.length = keep
        self.bodies[name] = rest
        self._register(rest)
        self._register(body)
        return rest

    def join(self, body: Body, other: Body) -> float:
        """Make another body part of this one. Returns the metres that its front end gains."""
        if body.speed or other.speed:
            raise SimulationError(f"{body.name} and {other.name} must stand to be joined")
        for way in (1, -1):
            found = self.obstacle(body, _COUPLING_GAP / 100, way)
            if found and found.body is other:
                break
        else:
            raise SimulationError(f"{body.name} and {other.name} do not touch")
        added = other.length + centimetres(found.distance)
        onward = [s for _, s in self.track_ahead(body, added / 100, way)][1:]
        for segment in onward:
            if way > 0:
                body.path.append(segment)
            else:
                body.path.prepend(segment.opposite)
        gained = added if way > 0 else 0
        body.front += gained
        body.length += added
        self._register(body)
        self.remove(other)
        return gained / 100

    def turn(self, body: Body) -> None:
        """Make the rear end the front end."""
        front = body.path.end - body.rear
        body.path = _path_of([segment.opposite for _, segment in body.segments()][::-1])
        body.front, body.antenna = front, body.length - body.antenna
        body.speed, body.wanted = -body.speed if body.speed else 0.0, 0.0

    def _check_name(self, name: str) -> None:
        if name in self.bodies:
            raise SimulationError(f"there is already a vehicle called {name}")

    # Motion

    def step(self, now: float) -> None:
        step, self.now = now - self.now, now
        pending: dict[Body, int] = {}
        for body in self.bodies.values():
            if body.moved:
                body.moved, body.passed = 0.0, []
            if body.speed or body.wanted or body.in_scripted_move:
                pending[body] = body.run(step)
        while pending:
            self._advance(next(iter(pending)), pending)

    def _advance(self, body: Body, pending: dict[Body, int]) -> None:
        run = pending.pop(body)
        path = body.path
        front = body.front + run
        if run > 0 and front <= path.end and len(self.bodies_on(path.last)) == 1:
            self._shift(body, run, front - body.length >= path.start + path.first.length)
        elif run:
            way = 1 if run > 0 else -1
            self._shift(body, way * self._clear_run(body, abs(run), way, pending), True)

    def _clear_run(self, body: Body, run: int, way: int, pending: dict[Body, int]) -> int:
        """Extend the body's path for a run, and return how much of the run is free."""
        path = body.path
        segment = path.last if way > 0 else path.first.opposite
        end = path.end - body.front if way > 0 else body.rear - path.start
        while True:
            found = self._first_on(segment, end - segment.length, body)
            if found and found[0] < run:
                if found[1] in pending:  # it may be moving out of the way in this very step
                    self._advance(found[1], pending)
                    continue
                self._touch(body, found[1])
                return found[0]
            if end >= run:
                return run
            onward = self._onward(segment)
            if onward is None:
                self._record("derailment" if segment.exits else "end of line", body)
                body.halt()
                return end
            point, leg = segment.exits[0][1:]
            if len(segment.exits) == 1 and point and self.lie[point] != leg:
                self._record("run through", body)
            segment = onward
            end += segment.length
            if way > 0:
                path.append(segment)
            else:
                path.prepend(segment.opposite)

    def _onward(self, segment: Segment) -> Segment | None:
        """The next segment. A facing point decides it, and a trailing point is run through."""
        if len(segment.exits) == 1:
            return segment.exits[0].to
        return next((x.to for x in segment.exits if x.point and self.lie[x.point] == x.leg), None)

    def _touch(self, body: Body, other: Body) -> None:
        if body.parted_from is other:
            body.speed = min(body.speed, abs(other.speed))
            return
        if not (body.coupling and abs(body.speed) <= _COUPLING_SPEED and not other.speed):
            self._record("collision", body, other)
            other.halt()
        body.halt()

    def _record(self, kind: _Kind, body: Body, other: Body | None = None) -> None:
        """Record an accident once, however long a body goes on pushing."""
        for known in self.accidents:
            if known.kind == kind and {known.body, known.other} == {body, other}:
                return
        kmh = abs(body.speed) / KMH
        self.accidents.append(Accident(self.now, kind, body, other, body.front_place, kmh))

    def _shift(self, body: Body, run: int, new_track: bool) -> None:
        old = body.front - body.antenna
        body.front += run
        body.moved = run / 100
        low, high = (old, old + run) if run > 0 else (old + run, old)
        for start, segment in body.path.between(low - 1, high):
            for distance, group in segment.balise_groups:
                if low <= start + distance < high:
                    after = (start + distance - old) / 100
                    body.passed.append(Passage(group.nid_lrbg, group.nominal * segment.sign, after))
        if run < 0:
            body.passed.reverse()
        if new_track:
            self._register(body)

    def _register(self, body: Body) -> None:
        body.path.drop_before(body.rear)
        body.path.drop_after(body.front)
        self._occupy(body, [undirected(segment) for _, segment in body.segments()])

    def _occupy(self, body: Body, pieces: list[Segment]) -> None:
        before = self._under.get(body, [])
        if pieces == before:
            return
        for one, other in pairwise(pieces if before else ()):
            if one.ttd and other.ttd and one.ttd is not other.ttd:
                if other not in before:
                    self.passages.append((one.ttd, other.ttd))
                elif one not in before:
                    self.passages.append((other.ttd, one.ttd))
        for change, changed in ((-1, before), (1, pieces)):
            for piece in changed:
                if change > 0:
                    self._on.setdefault(piece, []).append(body)
                else:
                    self._on[piece].remove(body)
                if piece.ttd:
                    self._load[piece.ttd] = self._load.get(piece.ttd, 0) + change
                    self.changed_ttds[piece.ttd] = None
        self._under[body] = pieces


def _path_of(segments: list[Segment]) -> Path:
    path = Path(segments[0])
    for segment in segments[1:]:
        path.append(segment)
    return path
