"""Which of two trains leads, where both face the same way on one track.

Their estimated front ends can swap places, if one report is old or the errors exceed a train's
length. But no train can pass another. So one that a plan has met ahead stays ahead, for as long as
each new plan meets it.
"""

from rbc.authority.plan import Plan
from rbc.trains.locate import Position
from rbc.trains.train import Train


def follows(
    plan: Plan, train: Train, own: Position, other: Train, theirs: Position, shift: int
) -> bool:
    """Whether `other` is in rear of the train that is planned for.

    `shift` takes the coordinates of `theirs` to those of `own`.
    """
    pair = (own.path, theirs.path)
    is_ahead = theirs.min_front + shift > _run_to(train, other, own.max_front)
    if own.min_front > _run_to(other, train, theirs.max_front) + shift:
        return True
    if not is_ahead and other.leaders.get((theirs.path, own.path)):
        return True
    if pair in train.leaders or theirs.front + shift > _run_to(train, other, own.front):
        plan.leaders[pair] = is_ahead or train.leaders.get(pair, False)
        return False
    return theirs.front + shift < own.front


def _run_to(train: Train, other: Train, reported: int) -> int:
    """How far a front end can have got by the time of the other's report."""
    if train.authority is None or train.reported_at >= other.reported_at:
        return reported
    return max(reported, train.held_to)
