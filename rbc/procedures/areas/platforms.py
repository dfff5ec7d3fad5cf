"""Halts on the open line, at which every train stops (FutuRe D3.2 UC_01_2_03_04)."""

from collections.abc import Iterator
from functools import partial

from rbc.authority.movement import Movement
from rbc.authority.planning.constraints import (
    Constraint,
    Limit,
    Rank,
)
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.line.model.graph import Zone
from rbc.line.model.path import Path
from rbc.line.model.zone_tables import Platform
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.trains.train import Train

_Call = tuple[Path, Zone[Platform], int]  # with a place at the platform


class Platforms(Procedure):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._zones = context.overlay(Platform)
        self._due: dict[Train, _Call] = {}  # the one at which its authority ends
        self._served: dict[Train, _Call] = {}

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterator[Constraint]:
        train, position = movement.train, extent.position
        self._due.pop(train, None)
        path, served, at = self._served.get(train, (None, None, 0))
        for zone, start, end in self._zones.along(plan.run()):
            done = path is position.path and served is zone and start <= at
            if not done and max(plan.granted, position.min_front) <= end < plan.limit:
                note = partial(self._due.__setitem__, train, (position.path, zone, end))
                yield Limit(
                    end,
                    Reason(Cause.AREA, f"it has yet to stop at {zone}"),
                    Rank.PLATFORM,
                    halt=note,
                )
                return

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train = movement.train
        if extent and train.report and train.report.speed == 0:
            position = extent.position
            under = position.path.between(position.min_front - 1, position.front)
            for zone, start, end in self._zones.along(under):
                if start < position.front and position.min_front <= end:
                    self._served[train] = (position.path, zone, position.front)
                    if train in self._due:
                        self._context.authorities.request_replan(movement)

    def authorise(self, movement: Movement) -> bool:
        if call := self._due.pop(movement.train, None):
            self._served[movement.train] = call
        return call is not None

    def forget(self, train: Train) -> None:
        self._due.pop(train, None)
        self._served.pop(train, None)
