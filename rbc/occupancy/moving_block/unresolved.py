"""Creating, growing, sweeping and removing unresolved trackbound objects (6.10)."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import count
from math import inf

from protocol.handover import StrayKind
from rbc.agenda import Agenda, Timer
from rbc.line.model.graph import Line, Piece, Segment, Ttd, Vss, centimetres
from rbc.line.model.region import Region
from rbc.occupancy.interface import Escape
from rbc.occupancy.moving_block.objects import Origin, TrainLocation, Uto
from rbc.occupancy.moving_block.vss_index import VssIndex
from rbc.occupancy.wayside import Wayside

TtdOrVss = Ttd | Vss | None
_FAR = 10**12
_MERGE_FROM = 16  # objects on one TTD
# An object with no other origin than these stands for no particular vehicle.
_NO_KNOWN_VEHICLE = {
    Origin.START_UP,
    Origin.TTD_OCCUPIED,
    Origin.TTD_CLEARED,
    Origin.TTD_UNAVAILABLE,
    Origin.PROPAGATION,
}


def ttd_or_vss(segment: Segment) -> TtdOrVss:
    """What bounds a propagation: the TTD, or where there is none the VSS."""
    return segment.ttd or segment.vss


class Unresolved:
    def __init__(self, agenda: Agenda, line: Line, wayside: Wayside, vss_index: VssIndex) -> None:
        self.all: dict[str, Uto] = {}
        self.touched: dict[str, None] = {}  # the ids of those that have changed or gone
        self.escapes: list[Escape] = []
        self._agenda = agenda
        self._foreign = line.foreign
        self._wayside = wayside
        self._vss_index = vss_index
        self._shortest = centimetres(line.settings.separation.min_unresolved)
        self._numbers = count(1)

    def create(
        self,
        pieces: Iterable[Piece],
        origin: Origin,
        cause: str,
        name: str | None = None,
        detectable: bool = True,
    ) -> Uto | None:
        """Creates an object, unless all of that track is proven clear or outside the area."""
        region = Region(self._possible(pieces, detectable))
        if not region:
            return None
        name = name or f"#{next(self._numbers)}"
        uto = self.all[name] = Uto(name, region, {origin: None}, cause, self._agenda.now)
        uto.detectable, uto.timer = detectable, Timer(self._agenda, partial(self.propagate, uto))
        if detectable:
            uto.timer.start(min(min(vss.disconnect_propagation) for vss in region.vss()))
        self._placed(uto)
        return uto

    def grow(self, uto: Uto, pieces: Iterable[Piece], origin: Origin) -> None:
        possible = list(self._possible(pieces, uto.detectable))
        # One of those merged into it may be growing onto track that another has taken already.
        if uto.merged or not uto.region.covers(possible):
            uto.region.add(possible)
            uto.origins[origin], uto.since = None, self._agenda.now
            self._placed(uto)

    def shrink(self, uto: Uto, pieces: Iterable[Piece]) -> None:
        if uto.stood:
            pieces = list(pieces)
            uto.stood.remove(pieces)
        if not uto.region.remove(pieces):
            return
        self._drop_short_parts(uto)
        self._placed(uto) if uto.region else self.delete(uto)

    def _drop_short_parts(self, uto: Uto) -> None:
        """Removes the parts that are too short to hold a vehicle (REQ-TrackStatus-19)."""
        if self._shortest and uto.sweepable:
            parts = sorted(uto.region.parts(), key=lambda part: part.length)
            # Of one that is known to hold a vehicle, the longest part stays.
            for part in parts[:-1] if uto.engine is not None else parts:
                if part.length <= self._shortest and not self._adjoins_another(uto, part):
                    uto.region.remove(part)

    def _adjoins_another(self, uto: Uto, part: Region) -> bool:
        """Whether a part touches another object. A vehicle of any length may then be in both."""
        beside = Region(self.reachable_track(part.ends(), lambda _: True, distance=1))
        return any(other is not uto for other in self._vss_index.utos_in(beside))

    def delete(self, uto: Uto) -> None:
        if self.all.pop(uto.id, None):
            uto.region = Region()
            uto.timer.stop()
            self._placed(uto)

    def merge_equal(self, utos: list[Uto]) -> None:
        """Merges objects that say the same, once there are many on a TTD.

        When failed TTDs fall clear one after another, each pushes all its objects onto the next.
        """
        if len(utos) < _MERGE_FROM:
            return
        kept: dict[frozenset[Piece], Uto] = {}
        for uto in utos:
            known = uto.length or uto.owner or uto.engine is not None
            if (
                uto.origins.keys() <= _NO_KNOWN_VEHICLE
                and uto.sweepable
                and uto.detectable
                and not known
            ):
                first = kept.setdefault(frozenset(uto.region), uto)
                if first is not uto:
                    self._merge(first, uto)

    def _merge(self, uto: Uto, other: Uto) -> None:
        """Merges `other` into `uto`, which then propagates whenever either would have."""
        uto.merged = True
        uto.origins |= other.origins
        uto.since, uto.expired = max(uto.since, other.since), uto.expired or other.expired
        deadlines = {uto.timer.deadline, other.timer.deadline, *uto.later, *other.later}
        uto.later = sorted(deadlines - {inf})
        self._await_next(uto)
        self.delete(other)
        self.touched[uto.id] = None

    def _await_next(self, uto: Uto) -> None:
        if uto.later:
            uto.timer.start(uto.later.pop(0) - self._agenda.now)

    def exists(self, uto: Uto) -> bool:
        return self.all.get(uto.id) is uto

    def propagate(self, uto: Uto) -> None:
        """Grows an object over the rest of the TTDs or VSS that it is on (REQ-TrainLoc-14)."""
        uto.expired = True
        uto.timer.stop()
        self._await_next(uto)
        sections = {ttd_or_vss(piece.segment) for piece in uto.region}
        reached = self.reachable_track(uto.region.ends(), lambda s: ttd_or_vss(s) in sections)
        self.grow(uto, reached, Origin.PROPAGATION)
        self.escape(reached, "disconnect")

    def escape(self, reached: Iterable[Piece], kind: StrayKind) -> None:
        """Note each border to another area that this track leads up to."""
        ways = (x.to for s, _, end in reached if end == s.length for x in s.exits)
        self.escapes += (Escape(to, kind) for to in dict.fromkeys(ways) if to in self._foreign)

    def admit(self, escape: Escape, cause: str) -> None:
        """Carries a propagation from another area onto the TTD at the border.

        The object has no timer, which would only send the propagation back.
        """
        entry = escape.onto
        reached = self.reachable_track([(entry, 0)], lambda s: ttd_or_vss(s) is ttd_or_vss(entry))
        origin = Origin.TTD_CLEARED if escape.kind == "ttd_cleared" else Origin.PROPAGATION
        if uto := next(
            (u for u in self._vss_index.utos_in(Region(reached)) if u.cause == cause), None
        ):
            self.grow(uto, reached, origin)
        elif uto := self.create(reached, origin, cause):
            uto.expired = True
            uto.timer.stop()

    def reachable_track(
        self,
        starts: Iterable[tuple[Segment, int]],
        within: Callable[[Segment], bool],
        distance: int = _FAR,
    ) -> list[Piece]:
        """Gives the track that a vehicle can roll onto from these places, up to the first train."""
        pieces, seen = [], set[Segment]()
        stack = [(segment, at, distance) for segment, at in starts]
        while stack:
            segment, at, left = stack.pop()
            trains = self._vss_index.trains_near([segment.vss] if segment.vss else [])
            bodies = (max(a, at) for t in trains for a, b in t.body().on(segment) if b > at)
            end = min(bodies, default=inf)
            pieces.append(Piece(segment, at, int(min(end, at + left, segment.length))))
            left -= segment.length - at
            for onward in self._wayside.ways_on(segment) if end == inf and left > 0 else ():
                clear = onward.vss is None or onward.ttd in self._wayside.free
                if onward not in seen and not clear and within(onward):
                    seen.add(onward)
                    stack.append((onward, 0, left))
        return pieces

    def train_moved(self, train: TrainLocation, before: tuple[int, int], since: float) -> None:
        """Sweeps the objects that a train has run over.

        `before` holds its max safe rear end and its min safe front end, as reported at `since`.
        """
        path, front = train.position.path, train.position.min_front
        # With a wide confidence interval the max safe rear end is ahead of the min safe front end.
        was, rear = min(before[0], before[1] - 1), min(train.max_rear, front - 1)
        start = min(was, rear) - 1
        if not self._vss_index.may_have_uto(path, start, front):
            return
        met = self._vss_index.utos_in(Region.along(path, start, front))
        behind = Region.along(path, was - 1, was)
        is_met_anew = any(uto.since > since and not uto.belongs_to(train) for uto in met)
        for uto in met:
            follows = uto.expired and rear > was and uto.region.overlaps(behind)
            sections = {ttd_or_vss(piece.segment) for piece in behind}
            old = uto.since <= since
            if uto.sweepable and old:  # REQ-TrackStatus-14
                self.shrink(
                    uto, Region.surely_along(path, max(before[1], train.sweeps_from), front)
                )
            # A recorded length stays in one piece until the train's own can be set against it.
            awaited = old and uto.length and not train.confirmed
            if uto.sweepable and not awaited:  # REQ-TrackStatus-15
                self.shrink(uto, Region.surely_along(path, train.max_rear, front))
            if follows and self.exists(uto):  # REQ-TrainLoc-17
                left = Region.along(path, was, rear)
                self.grow(
                    uto, (p for p in left if ttd_or_vss(p.segment) in sections), Origin.PROPAGATION
                )
        if is_met_anew:
            train.sweeps_from = max(train.sweeps_from, train.max_rear)

    def _possible(self, pieces: Iterable[Piece], detectable: bool) -> Iterable[Piece]:
        free = self._wayside.free if detectable else ()
        return (
            p for p in pieces if p.start < p.end and p.segment.vss and p.segment.ttd not in free
        )

    def _placed(self, uto: Uto) -> None:
        self.touched[uto.id] = self._vss_index.changed[uto] = None
        self._vss_index.place(uto)
