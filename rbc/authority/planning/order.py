"""Which of two trains leads, where both face the same way on one track.

Their estimated front ends can swap places, if one report is old or the errors exceed a train's
length. But no train can pass another. So one that a plan has met ahead stays ahead, for as long as
each new plan meets it. That only decides which of the two may leave. As long as the reports allow
the other to be ahead, it leaves On Sight.
"""

from math import inf

from rbc.authority.planning.plan import Plan
from rbc.trains.locate import Position
from rbc.trains.train import Train


def follows(
    plan: Plan, train: Train, own: Position, other: Train, theirs: Position, shift: int
) -> bool:
    """Whether `other` is in rear of the train that is planned for.

    `shift` takes the coordinates of `theirs` to those of `own`.
    """
    if own.min_front > _run_to(other, train, theirs.max_front) + shift:
        return True
    is_ahead = theirs.min_front + shift > _run_to(train, other, own.max_front)
    its_view = other.leaders.get((theirs.path, own.path, -shift))
    # One with no MA is not planned for, and may have passed this train at a loop since.
    is_behind = its_view is not None and other.authority is not None and not is_ahead
    if not is_behind:
        key = (own.path, theirs.path, shift)  # on a ring, each is also a lap ahead of the other
        seems_ahead = its_view is None and theirs.front + shift > _run_to(train, other, own.front)
        if is_ahead or seems_ahead or key in train.leaders:
            plan.leaders[key] = is_ahead or train.leaders.get(key, False)
            return False
        if theirs.front + shift >= own.front:
            return False
    furthest_rear = theirs.max_front - (other.data.length if other.data else 0)
    if max(furthest_rear, theirs.min_front) + shift >= own.min_front:
        reach = max(theirs.max_front, other.held_to) + shift if is_behind and its_view else inf
        plan.unsure_to = max(plan.unsure_to, reach)
        plan.obstacles.append(other)
    return True


def _run_to(train: Train, other: Train, reported: int) -> int:
    """How far a front end can have got by the time of the other's report."""
    if train.authority is None or train.reported_at >= other.reported_at:
        return reported
    return max(reported, train.held_to)
