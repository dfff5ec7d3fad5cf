"""Computes positions on one axis from the least distances between them."""

from collections.abc import Hashable, Iterable
from heapq import heappop, heappush
from itertools import count
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T", bound=Hashable)


class Gap(NamedTuple, Generic[T]):
    before: T
    after: T
    least: float
    slack: float  # if some gap must widen, the one with the most slack does


def spread(order: list[T], gaps: Iterable[Gap[T]]) -> dict[T, float]:
    """Each gap leads forwards in `order`. The positions start at 0 and span no more than needed."""
    into: dict[T, list[Gap[T]]] = {item: [] for item in order}
    out: dict[T, list[Gap[T]]] = {item: [] for item in order}
    for gap in gaps:
        into[gap.after].append(gap)
        out[gap.before].append(gap)

    def push(at: dict[T, float]) -> dict[T, float]:
        for item in order:
            for gap in out[item]:
                at[gap.after] = max(at[gap.after], at[item] + gap.least)
        return at

    earliest = push(dict.fromkeys(order, 0.0))
    last = max(order, key=earliest.__getitem__)
    latest = dict.fromkeys(order, earliest[last])
    for item in reversed(order):
        for gap in into[item]:
            latest[gap.before] = min(latest[gap.before], latest[item] - gap.least)

    # The longest chain has no choice. The rest follows it by the gaps with the least slack.
    chain = [last]
    while into[chain[-1]]:
        chain.append(max(into[chain[-1]], key=lambda g: earliest[g.before] + g.least).before)
    serial = count()
    queue = [(-1.0, next(serial), item, earliest[item]) for item in chain]
    wished: dict[T, float] = {}
    while queue:
        _, _, item, at = heappop(queue)
        if item in wished:
            continue
        at = wished[item] = max(earliest[item], min(at, latest[item]))
        for gap in out[item]:
            if gap.after not in wished:
                heappush(queue, (gap.slack, next(serial), gap.after, at + gap.least))
        for gap in into[item]:
            if gap.before not in wished:
                heappush(queue, (gap.slack, next(serial), gap.before, at - gap.least))
    placed = push(earliest | wished)

    # Pushing may have widened a gap with little slack: let what is before it catch up.
    for item in reversed(order):
        if out[item] and all(min(g.slack for g in out[item]) < gap.slack for gap in into[item]):
            placed[item] = min(placed[gap.after] - gap.least for gap in out[item])
    return placed
