"""What a procedure may demand of a plan. All see the same plan, so their order does not matter."""

from collections.abc import Callable, Iterable
from enum import IntEnum, auto
from typing import NamedTuple

from rbc.authority.planning.plan import Obstacle, Plan
from rbc.authority.reasons import Cause, Reason


class Rank(IntEnum):
    """Of two limits at one place, the one whose rank comes first gives the reason."""

    STALE_RESTRICTION = auto()
    CANCELLED_ROUTE = auto()
    WORKING_AREA = auto()
    SHUNTING_AREA = auto()
    MANOEUVRE = auto()
    TTD_CLEARING = auto()
    COUPLING = auto()
    REVERSING = auto()
    PLATFORM = auto()
    LEVEL_TRANSITION = auto()
    TSR = auto()
    TRAIN_AT_BORDER = auto()
    LINK_DOWN = auto()


class Limit(NamedTuple):
    """The train may go no further."""

    at: int
    reason: Reason
    rank: Rank
    halt: Callable[[], None] | None = None  # it has to stop there; called if the plan ends there


class OnSight(NamedTuple):
    start: int
    end: int
    cause: Cause


class DependsOn(NamedTuple):
    """The train is planned for again when one of these changes."""

    obstacles: Iterable[Obstacle]


class StayInArea:
    """The train may not be handed over to another RBC."""


Constraint = Limit | OnSight | DependsOn | StayInArea


def apply(plan: Plan, constraints: list[Constraint]) -> None:
    limits = []
    for each in constraints:
        if isinstance(each, Limit):
            limits.append(each)
        elif isinstance(each, OnSight):
            plan.add_on_sight(*each)
        elif isinstance(each, DependsOn):
            plan.obstacles += each.obstacles
        else:
            plan.exit = None
    nearest = min(limits, key=lambda limit: (limit.at, limit.rank), default=None)
    if nearest and nearest.at < plan.limit:
        plan.cut(nearest.at, nearest.reason)
        if nearest.halt:
            plan.halt = True
            nearest.halt()
