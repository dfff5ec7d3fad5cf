"""While a link is down, nothing tells this RBC what comes over the border.

If the neighbour's last word was that something could, no Full Supervision leads onto the track that
a train can set back to. That ends with the outage. If it lasts, that track becomes unknown too, as
for a train that is silent: after the mute timer, or for strays after a propagation timer.
"""

from dataclasses import dataclass, field
from functools import partial

from protocol import handover as wire
from rbc.agenda import Timer
from rbc.authority.movement import Movement
from rbc.authority.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.handover.borders import Border, Borders
from rbc.handover.links import Link
from rbc.handover.notices import Notices
from rbc.line.model import Vss, centimetres
from rbc.line.overlay import vss_under
from rbc.occupancy.interface import Escape, Extent
from rbc.procedures.context import Context


@dataclass(slots=True, eq=False)
class _Beyond:
    """What is known of the other side of one border."""

    within_reach: tuple[Vss, ...]  # on this side
    trains: dict[int, None] = field(default_factory=dict)  # by NID_ENGINE
    tripped: bool = False
    doubt: bool = False
    is_stale: bool = False
    set_back: Timer = field(init=False)
    strays: Timer = field(init=False)


class Outages(Procedure):
    def __init__(self, context: Context, borders: Borders, notices: Notices) -> None:
        self._context = context
        self._borders = borders
        self._notices = notices
        self._timers = context.line.settings.timers
        self._reach = max(centimetres(context.line.settings.national_values.d_nvpotrp), 1)
        self._beyond: dict[Border, _Beyond] = {}
        self._exposed: dict[Vss | None, list[Border]] = {}
        for border in borders:
            sections = vss_under(piece for piece, _ in border.track(self._reach))
            self._beyond[border] = beyond = _Beyond(sections)
            beyond.set_back = Timer(context.agenda, partial(self._may_have_set_back, border))
            beyond.strays = Timer(context.agenda, partial(self._may_have_strayed, border))

    def take(self, link: Link, line: wire.Nearby) -> None:
        """Raises BadLine for a line that cannot be used."""
        self._know(self._borders.named(link, line), line)

    def introduced(self, link: Link) -> None:
        for border in () if link.knows_borders else self._borders.of(link):
            self._know(border, wire.Nearby(border.number, (), (), False))

    def link_changed(self, link: Link) -> None:
        for border in () if link.up else self._borders.of(link):
            beyond, entry = self._beyond[border], border.inward
            if beyond.is_stale:  # it was not up for long enough to say anything
                continue
            beyond.is_stale = True
            if beyond.trains:
                beyond.set_back.start(0 if beyond.tripped else self._timers.mute)
            if beyond.doubt and entry.vss and entry.ttd:
                timers = entry.vss.disconnect_propagation, entry.vss.integrity_loss_propagation
                beyond.strays.start(min(map(min, (*timers, entry.ttd.ghost_propagation))))
            self._changed(border)

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        """A train that passes the border meanwhile may stop just beyond it."""
        train, position = movement.train, movement.train.position
        if position is None or not train.data:
            return
        rear = position.min_front - train.data.length
        for border, _, inward in self._borders.on(position.path, rear, position.front):
            beyond = self._beyond[border]
            if beyond.is_stale and not inward and train.engine not in beyond.trains:
                beyond.trains[train.engine] = None
                if not beyond.set_back.running:
                    beyond.set_back.start(self._timers.mute)
                self._changed(border)

    def bound(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        for hold in plan.holds if self._exposed else ():
            for border in self._exposed.get(hold.segment.vss, ()):
                beyond, engine = self._beyond[border], movement.train.engine
                on_sight = any(start <= hold.start < end for start, end in plan.on_sight)
                others = beyond.doubt or any(each != engine for each in beyond.trains)
                if others and not on_sight and hold.start > extent.position.max_front:
                    text = (
                        f"the link to {border.link} is down, and a vehicle may come over {border}"
                    )
                    plan.obstacles.append(border)
                    plan.cut(hold.start, Reason(Cause.NEIGHBOUR, text))
                    return

    def _know(self, border: Border, line: wire.Nearby) -> None:
        beyond = self._beyond[border]
        beyond.trains, beyond.doubt = dict.fromkeys(line.trains), line.doubt
        beyond.tripped = bool(line.tripped)
        if beyond.is_stale:
            beyond.is_stale = False
            beyond.set_back.stop()
            beyond.strays.stop()
            self._changed(border)

    def _changed(self, border: Border) -> None:
        authorities, self._exposed = self._context.authorities, {}
        for each, beyond in self._beyond.items():
            for vss in beyond.within_reach if beyond.is_stale else ():
                self._exposed.setdefault(vss, []).append(each)
        authorities.changed(border)
        for vss in self._beyond[border].within_reach:
            for train in self._context.reservations.over(vss):
                authorities.wake(authorities.movement(train))

    def _may_have_set_back(self, border: Border) -> None:
        """Again and again, as a TTD that is free now may be occupied later."""
        beyond = self._beyond[border]
        for engine in beyond.trains:
            if not self._notices.follows(engine):
                cause = f"the link to {border.link} is down, and train {engine} may have set back"
                self._notices.intrude(border, engine, self._reach, cause, reported=False)
        beyond.set_back.start(self._timers.neighbour_timeout)

    def _may_have_strayed(self, border: Border) -> None:
        cause = f"the link to {border.link} has been down for as long as a propagation timer"
        self._context.occupancy.admit(Escape(border.inward, "disconnect"), cause)
