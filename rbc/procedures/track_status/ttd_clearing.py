"""Having a TTD cleared that has been occupied for too long (D15.1 ADD_0003 and UC_16_01).

A TTD that never falls free cannot show a ghost train, nor that it still works. So the RBC asks
for it to be cleared, and lets no further train in meanwhile.
"""

from collections.abc import Iterator
from functools import partial
from math import inf

from protocol.interlocking import ClearTtd
from rbc.agenda import Timer
from rbc.authority.movement import Movement
from rbc.authority.planning.constraints import (
    Constraint,
    DependsOn,
    Limit,
    Rank,
)
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.line.model.graph import Ttd
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context


class TtdClearing(Procedure):
    def __init__(self, context: Context) -> None:
        self.wanted: dict[Ttd, None] = {}
        self._context = context
        self._timers: dict[Ttd, Timer] = {}  # of those that are occupied
        self._longest = context.line.settings.timers.ttd_occupied

    def reported(self, ttd: Ttd, occupied: bool) -> None:
        if occupied and ttd not in self._timers and self._longest < inf:
            self._timers[ttd] = Timer(self._context.agenda, partial(self._expired, ttd))
            self._timers[ttd].start(self._longest)
        elif not occupied and ttd in self._timers:
            self._timers.pop(ttd).stop()
            if ttd in self.wanted:
                self._context.agenda.note("ttd_cleared", ttd=ttd.id)
                self._give_up(ttd)

    def interlocking_connected(self) -> None:
        for ttd in self.wanted:
            self._context.tell(ClearTtd(ttd.id, True))

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterator[Constraint]:
        wayside, inside = self._context.wayside, set()
        for hold in plan.holds if self.wanted else ():
            start, segment, route = hold.start, hold.segment, hold.route
            ttd, call_on = segment.ttd, wayside.is_call_on(route)
            if start < max(plan.granted, extent.position.front) or call_on:
                inside.add(ttd)
            elif ttd in self.wanted and ttd not in inside:
                yield DependsOn((ttd, *segment.routes))
                yield Limit(
                    start,
                    Reason(Cause.AREA, f"{ttd} is being cleared (ADD_0003)"),
                    Rank.TTD_CLEARING,
                )
                return

    def after_planning(self) -> None:
        """Shortens the wait for a TTD that no train is left to clear.

        It then gets only as long as a TTD takes to report.
        """
        context = self._context
        grace = context.line.settings.timers.shadow_train
        for ttd in self.wanted:
            timer = self._timers[ttd]
            used = (
                context.holder(v) is not None or any(context.occupancy.trains_on(v))
                for v in ttd.vss
            )
            if timer.deadline > context.agenda.now + grace and not any(used):
                timer.start(grace)

    def _expired(self, ttd: Ttd) -> None:
        context = self._context
        self._timers[ttd].start(max(self._longest, 1))  # or the repeats might never end
        if ttd in self.wanted:
            context.agenda.warn("ttd_not_cleared", ttd=ttd.id)
            self._give_up(ttd)
        else:
            self.wanted[ttd] = None
            context.agenda.warn("ttd_to_clear", ttd=ttd.id)
            context.tell(ClearTtd(ttd.id, True))

    def _give_up(self, ttd: Ttd) -> None:
        del self.wanted[ttd]
        self._context.tell(ClearTtd(ttd.id, False))
        self._context.authorities.changed(ttd)
