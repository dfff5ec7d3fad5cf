"""While a link is down, nothing tells this RBC what comes over the border.

If the neighbour last said that something could, no Full Supervision leads onto the track that a
train can set back to. That ends with the outage. If the outage lasts, that track becomes unknown
too, as for a silent train: after the mute timer, or for an unreported vehicle after a propagation
timer. What the neighbour last said is stored, and a restart is an outage until it speaks again.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import msgspec

from protocol import handover as wire
from rbc.agenda import Timer
from rbc.authority.movement import Movement
from rbc.authority.planning.constraints import (
    Constraint,
    DependsOn,
    Limit,
    OnSight,
    Rank,
)
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Hold
from rbc.handover.border_watch.notices import Notices
from rbc.handover.borders import Border, Borders
from rbc.handover.identities import Identities
from rbc.handover.links import Link
from rbc.handover.outgoing.departure import Departure
from rbc.line.model.graph import Segment, Vss
from rbc.line.model.overlay import vss_under
from rbc.occupancy.interface import Escape, Extent
from rbc.procedures.context import Context
from rbc.procedures.trains.setting_back import furthest_back
from rbc.trains.train import Train

KIND = "border"


class _Stored(msgspec.Struct, frozen=True):
    trains: tuple[int, ...] = ()
    tripped: bool = False
    doubt: bool = False
    leaving: tuple[int, ...] = ()  # in a handover, so they may pass while this RBC is down


@dataclass(slots=True, eq=False)
class _Beyond:
    """What is known of the other side of one border."""

    within_reach: tuple[Vss, ...]  # on this side
    away: set[Segment]  # the segments of these VSS that lead only away from the border
    trains: dict[int, None] = field(default_factory=dict)  # by NID_ENGINE
    tripped: bool = False
    doubt: bool = False
    unheard: dict[int, None] = field(default_factory=dict)  # those leaving before a restart
    is_stale: bool = True  # until the neighbour has spoken
    stored: _Stored = field(default_factory=_Stored)
    set_back: Timer = field(init=False)
    propagation: Timer = field(init=False)


class Outages(Procedure):
    def __init__(
        self,
        context: Context,
        borders: Borders,
        notices: Notices,
        identities: Identities,
        departures: dict[Train, Departure],
    ) -> None:
        self._context = context
        self._borders = borders
        self._notices = notices
        self._identities = identities
        self._departures = departures
        self._timers = context.line.settings.timers
        self._reach = furthest_back(context.line.settings)
        self._beyond: dict[Border, _Beyond] = {}
        self._exposed: dict[Vss | None, list[Border]] = {}
        for border in borders:
            sections = vss_under(piece for piece, _ in border.track(self._reach))
            ways = border.ways_into(sections)
            away = {way for way in ways if way.opposite not in ways}
            self._beyond[border] = beyond = _Beyond(sections, away)
            beyond.set_back = Timer(context.agenda, partial(self._may_have_set_back, border))
            beyond.propagation = Timer(context.agenda, partial(self._propagation_expired, border))

    def take(self, link: Link, line: wire.Nearby) -> None:
        """Takes what a neighbour says is near a border. Raises BadLine if it cannot be used."""
        self._know(self._borders.named(link, line), line)

    def features_known(self, link: Link) -> None:
        for border in () if link.knows_borders else self._borders.of(link):
            self._know(border, wire.Nearby(border.number, (), (), False))

    def link_changed(self, link: Link) -> None:
        for border in () if link.up else self._borders.of(link):
            if not self._beyond[border].is_stale:  # else it was not up for long enough to speak
                self._begin(border)

    def recall(self, name: str, data: str) -> None:
        """Takes back what was stored of a border.

        If the line file no longer has that border, it counts for every border.
        """
        stored = msgspec.json.decode(data, type=_Stored)
        named = [each for each in self._borders if str(each) == name]
        if named:
            self._beyond[named[0]].stored = stored
        else:
            self._context.keep(KIND, name, None)
        for border in named or self._borders:
            beyond = self._beyond[border]
            beyond.trains |= dict.fromkeys(stored.trains)
            beyond.unheard |= dict.fromkeys(stored.leaving)
            beyond.tripped |= stored.tripped
            beyond.doubt |= stored.doubt
            self._begin(border)

    def after_planning(self) -> None:
        for border, beyond in self._beyond.items():
            leaving = {t.engine for t, d in self._departures.items() if d.entry is border.outward}
            leaving = leaving.union(beyond.unheard).difference(beyond.trains)
            stored = _Stored((*beyond.trains,), beyond.tripped, beyond.doubt, (*sorted(leaving),))
            if stored != beyond.stored:
                beyond.stored = stored
                data = None if stored == _Stored() else msgspec.json.encode(stored).decode()
                self._context.keep(KIND, str(border), data)

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        """Notes a train that passes a border during an outage, as it may stop just beyond it."""
        train, position = movement.train, movement.train.position
        if position is None or not train.data:
            return
        for border, beyond in self._beyond.items():
            if train.engine in beyond.unheard and not self._identities.is_at(train, border):
                del beyond.unheard[train.engine]
                self._changed(border)
        rear = position.min_front - train.data.length
        for border, _, inward in self._borders.on(position.path, rear, position.front):
            beyond = self._beyond[border]
            if beyond.is_stale and not inward and train.engine not in beyond.trains:
                beyond.trains[train.engine] = None
                if not beyond.set_back.running:
                    beyond.set_back.start(self._timers.mute)
                self._changed(border)

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterator[Constraint]:
        front, entered = extent.position.max_front, set[Vss | None]()
        for hold in plan.holds if self._exposed else ():
            vss = hold.segment.vss
            borders = self._exposed.get(vss, ())
            border = next(
                (b for b in borders if self._threatens(b, plan, hold, movement, front)), None
            )
            if border is None:
                continue
            yield DependsOn([border])
            # A max safe front end may lie beyond the end of authority, and earns no more track.
            is_on_it = hold.start <= plan.start or hold.start < min(front, plan.granted)
            if not (is_on_it or vss in entered or self._is_called_on(plan, hold)):
                text = f"the link to {border.link} is down, and a vehicle may come over {border}"
                yield Limit(hold.start, Reason(Cause.NEIGHBOUR, text), Rank.LINK_DOWN)
                return
            entered.add(vss)
            yield OnSight(hold.start, hold.end, Cause.NEIGHBOUR)

    def _threatens(
        self, border: Border, plan: Plan, hold: Hold, movement: Movement, front: int
    ) -> bool:
        """Whether a vehicle from beyond a border can get ahead of the train, onto this hold."""
        beyond, train = self._beyond[border], movement.train
        under = (each.segment for each in plan.holds_before(front + 1))
        if hold.segment in beyond.away and not beyond.away.isdisjoint(under):
            return False
        itself = {train.engine} if self._identities.is_at(train, border) else set()
        return beyond.doubt or bool({*beyond.trains, *beyond.unheard} - itself)

    def _is_called_on(self, plan: Plan, hold: Hold) -> bool:
        if self._context.wayside.is_call_on(hold.route):
            return True
        return any(start <= hold.start < end for start, end in plan.on_sight)

    def _begin(self, border: Border) -> None:
        beyond, entry = self._beyond[border], border.inward
        beyond.is_stale = True
        if beyond.trains or beyond.unheard:
            beyond.set_back.start(0 if beyond.tripped else self._timers.mute)
        if beyond.doubt and entry.vss and entry.ttd:
            timers = entry.vss.disconnect_propagation, entry.vss.integrity_loss_propagation
            beyond.propagation.start(min(map(min, (*timers, entry.ttd.ghost_propagation))))
        self._changed(border)

    def _know(self, border: Border, line: wire.Nearby) -> None:
        beyond = self._beyond[border]
        beyond.trains, beyond.doubt = dict.fromkeys(line.trains), line.doubt
        beyond.tripped, beyond.unheard = bool(line.tripped), {}
        if beyond.is_stale:
            beyond.is_stale = False
            beyond.set_back.stop()
            beyond.propagation.stop()
            self._changed(border)

    def _changed(self, border: Border) -> None:
        authorities, self._exposed = self._context.authorities, {}
        for each, beyond in self._beyond.items():
            for vss in beyond.within_reach if beyond.is_stale else ():
                self._exposed.setdefault(vss, []).append(each)
        authorities.changed(border)
        for vss in self._beyond[border].within_reach:
            for train in self._context.reservations.over(vss):
                authorities.request_replan(authorities.movement(train))

    def _may_have_set_back(self, border: Border) -> None:
        """Suspects the track that the trains beyond a border can set back to.

        This is repeated, as a TTD that is free now may be occupied later.
        """
        beyond = self._beyond[border]
        for engine in beyond.trains | beyond.unheard:
            if not self._identities.follows(engine, border):
                cause = f"the link to {border.link} is down, and train {engine} may have set back"
                self._notices.suspect_foreign_train(
                    border, engine, self._reach, cause, reported=False
                )
        beyond.set_back.start(self._timers.neighbour_timeout)

    def _propagation_expired(self, border: Border) -> None:
        cause = f"the link to {border.link} has been down for as long as a propagation timer"
        self._context.occupancy.track.admit(Escape(border.inward, "disconnect"), cause)
