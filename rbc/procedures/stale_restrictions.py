"""Stored restrictions that no longer fit the line, as its file has changed.

Nobody knows what track they were meant for, so no MA or SR is given until they are lifted.
"""

from collections.abc import Iterator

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
from rbc.line.model.graph import Vss
from rbc.occupancy.interface import Extent
from rbc.outputs import JOURNAL_LOSS, Restriction
from rbc.procedures.context import Context
from rbc.trains.train import Train


class StaleRestrictions(Procedure):
    def __init__(self, context: Context) -> None:
        self.stored: dict[tuple[str, str], None] = {}  # each kind and id
        self._context = context

    def add(self, restriction: Restriction) -> None:
        self.stored[restriction.kind, restriction.id] = None
        self._context.agenda.warn("restriction_misfits", kind=restriction.kind, id=restriction.id)

    def lift(self, kind: str, name: str) -> bool:
        if (kind, name) not in self.stored:
            return False
        del self.stored[kind, name]
        self._context.keep(kind, name, None)
        self._context.authorities.changed(self)
        return True

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterator[Constraint]:
        if cause := self._cause():
            yield DependsOn([self])
            yield Limit(plan.start, Reason(Cause.AREA, cause), Rank.STALE_RESTRICTION)

    def why_unavailable(self, vss: Vss, train: Train | None) -> str | None:
        return self._cause() if train else None  # an area may be activated in its place

    def _cause(self) -> str | None:
        if ("area", JOURNAL_LOSS) in self.stored:
            return f"the journal has been salvaged, and {JOURNAL_LOSS} is not yet deactivated"
        causes = (f"the stored {kind} {name} misfits this line" for kind, name in self.stored)
        return next(causes, None)
