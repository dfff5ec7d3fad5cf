"""Trains whose min safe front end is still in a neighbour's area, and that face this one.

Their authority has to begin there. Such a train is being handed over, or has started or stopped
with its front end just inside.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from rbc.authority.movement import Movement
from rbc.authority.planning.constraints import (
    Constraint,
    Limit,
    Rank,
)
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Hold
from rbc.handover.borders import Borders
from rbc.line.model.path import Path
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.trains.locate import Position
from rbc.trains.train import Train


@dataclass(slots=True)
class Approach:
    path: Path
    border: int
    awaited: bool = False  # the neighbour still supervises it
    full_supervision: bool = False  # by the neighbour's word


class Approaches(Procedure):
    def __init__(self, context: Context, borders: Borders) -> None:
        self.of: dict[Train, Approach] = {}
        self._movements = context.authorities.movements
        self._borders = borders

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train, position = movement.train, movement.train.position
        before = self.of.get(train)
        if position and not (before and _goes_on(before, train, position)):
            self.of.pop(train, None)
            self._find(train, position)
        elif before and not (position or before.awaited or train.authority):
            del self.of[train]
        movement.nears_rbc_border = train in self.of

    def _find(self, train: Train, position: Position) -> None:
        """Starts the approach of a train whose front end is over a border.

        An on-board turns to the next RBC by its max safe front end (SUBSET-026 3.15.1.3.5).
        """
        front = position.front if train.session.has_started else position.max_front + 1
        for _, at, inward in self._borders.on(position.path, position.min_front, front):
            if inward and train.data and not train.supervised_by:
                self.of[train] = Approach(position.path, at)

    def begin(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        approach, current = self.of.get(movement.train), movement.train.authority
        if approach and approach.path is extent.position.path and plan.start < approach.border:
            run = approach.path.between(plan.start, approach.border)
            plan.holds += (Hold(at, segment, None) for at, segment in run)
            plan.limit = approach.border
            if not (current and approach.full_supervision):
                plan.add_on_sight(plan.holds[0].start, approach.border, Cause.NEIGHBOUR)

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterator[Constraint]:
        """Holds an awaited train back while another stands at the border with no MA.

        That train goes first, as it cannot be passed.
        """
        own = self.of.get(movement.train)
        if not (own and own.awaited and extent.position.max_front < own.border):
            return
        for other, theirs in self.of.items():
            is_there = theirs.path.at(theirs.border - 1)[1] is own.path.at(own.border - 1)[1]
            if is_there and other.reachable and not (theirs.awaited or other.authority):
                yield Limit(
                    own.border,
                    Reason(Cause.NEIGHBOUR, f"{other} stands at the border"),
                    Rank.TRAIN_AT_BORDER,
                )

    def released(self, train: Train) -> None:
        if approach := self.of.get(train):
            approach.full_supervision = False

    def forget(self, train: Train) -> None:
        if self.of.pop(train, None) and (movement := self._movements.get(train)):
            movement.nears_rbc_border = False


def _goes_on(approach: Approach, train: Train, position: Position) -> bool:
    """Whether an approach still holds.

    A train that has set back out of the area is the neighbour's again.
    """
    if approach.awaited:
        return True
    is_back = position.max_front < approach.border and train.authority is None
    return position.path is approach.path and position.min_front < approach.border and not is_back
