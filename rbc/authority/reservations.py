"""The track that each train may hold an authority for, from its rear end on (HTD_1)."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType

from msgspec import Struct

from protocol.interlocking import RouteReserved
from rbc.agenda import Agenda
from rbc.line.model.graph import Route, Segment, Vss
from rbc.line.model.path import Path
from rbc.outputs import SendInterlocking
from rbc.trains.train import Train

_NOBODY: Mapping[Train, int] = MappingProxyType({})


class Hold(Struct, frozen=True):
    """One segment of an authority."""

    start: int
    segment: Segment
    route: Route | None  # the one on which it was granted

    @property
    def end(self) -> int:
        return self.start + self.segment.length


class Reservations:
    def __init__(self, agenda: Agenda) -> None:
        self.changed: dict[Vss | Train, None] = {}  # where track has been given up, and by whom
        self._agenda = agenda
        self._holds: dict[Train, list[Hold]] = {}
        self._by_vss: dict[Vss, dict[Train, int]] = {}
        self._by_route: dict[Route, dict[Train, int]] = {}  # how many segments each train has
        self._was_reserved: dict[Route, bool] = {}  # before this event, for those it has touched
        self.touched: dict[int, None] = {}  # the NID_ENGINE whose track has changed
        # From before a restart, by NID_ENGINE. None stands for every VSS.
        self._inherited: dict[int, tuple[list[Vss | None], list[Route]]] = {}
        self._inherited_by: dict[Vss | Route | None, dict[int, None]] = {}
        self._sr_ways: dict[Train, dict[Vss, None]] = {}
        self._sr_holders: dict[Vss, Train] = {}

    def over(self, vss: Vss) -> Mapping[Train, int]:
        return self._by_vss.get(vss, _NOBODY)

    def held_by_others(self, vss: Vss, train: Train) -> bool:
        holders = self._by_vss.get(vss, _NOBODY)
        return len(holders) > (train in holders)

    def on(self, route: Route) -> Iterable[Train]:
        return self._by_route.get(route, _NOBODY)

    def is_reserved(self, route: Route) -> bool:
        return route in self._by_route or route in self._inherited_by

    def inherited_by(self, vss: Vss) -> int | None:
        """A train that may hold an authority over a VSS from before the restart."""
        engines = self._inherited_by.get(vss) or self._inherited_by.get(None)
        return next(iter(engines)) if engines else None

    def claimed_by(self, vss: Vss, but: Train | None = None) -> int | None:
        """A train that may run over a VSS on no known path: in SR, or from before the restart."""
        holder = self._sr_holders.get(vss)
        return holder.engine if holder and holder is not but else self.inherited_by(vss)

    def in_sr_over(self, vss: Vss) -> Train | None:
        return self._sr_holders.get(vss)

    @property
    def has_claims(self) -> bool:
        return bool(self._inherited_by or self._sr_holders)

    def sr_way(self, train: Train) -> Iterable[Vss]:
        return self._sr_ways.get(train, ())

    def reserve_sr_way(self, train: Train, way: Iterable[Vss]) -> None:
        """Reserves a train's way in SR, in place of its last. No other train may hold any of it."""
        before, now = self._sr_ways.pop(train, {}), dict.fromkeys(way)
        for vss in before:
            if vss not in now:
                del self._sr_holders[vss]
                self.changed[vss] = None
        self._sr_holders |= dict.fromkeys(now, train)
        if now:
            self._sr_ways[train] = now
        self.touched[train.engine] = None

    def routes_of(self, train: Train) -> list[Route]:
        return [hold.route for hold in self._holds.get(train, ()) if hold.route]

    def enters(self, train: Train, route: Route) -> int:
        """Where the first segment begins that a train holds on a route."""
        return next(hold.start for hold in self._holds[train] if hold.route is route)

    def inherit(self, engine: int, sections: list[Vss] | None, routes: list[Route]) -> None:
        own: list[Vss | None] = [None] if sections is None else list(sections)
        self._inherited[engine] = (own, routes)
        for route in routes:
            self._was_reserved.setdefault(route, self.is_reserved(route))
        for each in (*own, *routes):
            self._inherited_by.setdefault(each, {})[engine] = None

    def release_inherited(self, engine: int, whole_line: Iterable[Vss]) -> None:
        sections, routes = self._inherited.pop(engine)
        self.touched[engine] = None
        for route in routes:
            self._was_reserved.setdefault(route, True)
        for each in (*sections, *routes):
            del self._inherited_by[each][engine]
            if not self._inherited_by[each]:
                del self._inherited_by[each]
                if not isinstance(each, Route):
                    self.changed |= dict.fromkeys([each] if each else whole_line)

    def held_by(self, train: Train) -> list[Vss]:
        return [hold.segment.vss for hold in self._holds.get(train, ()) if hold.segment.vss]

    def held_before(self, train: Train, at: int) -> list[Segment]:
        return [hold.segment for hold in self._holds.get(train, ()) if hold.start < at]

    def ends_with(self, train: Train, segment: Segment) -> bool:
        """Whether a train may run up to the end of this segment, and no further."""
        last = self._holds[train][-1]
        return last.segment is segment and train.held_to >= last.end

    def extend(self, train: Train, holds: list[Hold]) -> None:
        """Adds consecutive segments. A segment that is held already takes the route given here."""
        own = self._holds.setdefault(train, [])
        if holds and holds[0] in own:  # mostly it has them all, or all but the last
            ahead = own[own.index(holds[0]) :]
            if ahead[: len(holds)] == holds[: len(ahead)]:
                holds = holds[len(ahead) :]
        known = {hold.start: index for index, hold in enumerate(own)} if holds else {}
        for hold in holds:
            index = known.get(hold.start)
            if index is None and (not own or hold.start >= own[-1].end):
                own.append(hold)
                self.touched[train.engine] = None
                self._count(train, hold.route, 1)
                if vss := hold.segment.vss:
                    self._by_vss.setdefault(vss, {}).setdefault(train, hold.start)
            elif index is not None and hold.route and hold.route is not own[index].route:
                self._count(train, own[index].route, -1)
                self._count(train, hold.route, 1)
                own[index] = hold
                self.touched[train.engine] = None

    def follow_rear(self, train: Train, path: Path, rear: int, limit: int) -> bool:
        """Make the holds begin at a train's rear end. True if that has taken track back."""
        own = self._holds.setdefault(train, [])
        while own and own[0].end <= rear:
            hold = own.pop(0)
            self._release(train, hold, own[0] if own else None)
        if own and own[0].start <= rear:
            return False
        missing = list(path.between(rear, own[0].start if own else limit))
        for start, segment in reversed(missing):
            own.insert(0, Hold(start, segment, None))
            self.touched[train.engine] = None
            if segment.vss:
                self._by_vss.setdefault(segment.vss, {})[train] = start
        return bool(missing)

    def release_after(self, train: Train, limit: int) -> None:
        own = self._holds.get(train)
        while own and own[-1].start >= limit:
            hold = own.pop()
            self._release(train, hold, own[-1] if own else None)
        self.changed[train] = None
        if own and (vss := own[-1].segment.vss):
            self.changed[vss] = None

    def release_all(self, train: Train) -> None:
        self.changed[train] = None
        for hold in self._holds.pop(train, ()):
            self._release(train, hold, None)

    def announce(self) -> None:
        """Tell the interlocking which routes this event has reserved or given up."""
        for route, before in self._was_reserved.items():
            if self.is_reserved(route) != before:
                self._agenda.outputs.append(SendInterlocking(RouteReserved(route.id, not before)))
        self._was_reserved.clear()

    def _release(self, train: Train, hold: Hold, neighbour: Hold | None) -> None:
        self.touched[train.engine] = None
        self._count(train, hold.route, -1)
        vss = hold.segment.vss
        if vss and not (neighbour and neighbour.segment.vss is vss) and train in self.over(vss):
            # A path can leave a VSS and come back to it, as at a crossing.
            again = (other for other in self._holds.get(train, ()) if other.segment.vss is vss)
            if other := next(again, None):
                self._by_vss[vss][train] = other.start
                return
            del self._by_vss[vss][train]
            if not self._by_vss[vss]:
                del self._by_vss[vss]
            self.changed[vss] = None

    def _count(self, train: Train, route: Route | None, change: int) -> None:
        if route is None:
            return
        self._was_reserved.setdefault(route, self.is_reserved(route))
        counts = self._by_route.setdefault(route, {})
        counts[train] = counts.get(train, 0) + change
        if not counts[train]:
            del counts[train]
            if not counts:
                del self._by_route[route]
