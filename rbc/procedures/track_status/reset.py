"""Freeing VSS on the dispatcher's word (FutuRe D3.2 UC_01_2_12_08; ENG-Generic-7)."""

from collections.abc import Collection, Iterator

from rbc.authority.movement import RefusedError
from rbc.line.model.graph import Ttd, Vss
from rbc.procedures.context import Context, named
from rbc.trains.train import Train

_CAUSE = "the dispatcher has reset it"
_NEVER_CLEARED = "the line file has clear_failed_ttd = false"


def check(context: Context, names: list[str], ttd_failed: bool, train_gone: bool) -> list[Vss]:
    """Gives the named VSS, or raises RefusedError if anything speaks against their being free."""
    chosen = list(dict.fromkeys(named(context.line.vss, name, "VSS") for name in names))
    occupancy, wayside = context.occupancy, context.wayside
    to_free = {vss for vss in chosen if not occupancy.is_free(vss)}
    for train in context.fleet.trains.values():
        for vss in _may_be_on(context, train):
            # Where a train was last heard, a TTD that is free knows better.
            if vss in to_free and (train.in_session or vss.ttd not in wayside.free):
                raise RefusedError("OCCUPIED", f"{train} is on {vss}, or may be")
    for vss in (vss for vss in chosen if vss in to_free):
        if (earlier_holder := context.reservations.inherited_by(vss)) is not None:
            raise RefusedError(
                "RESERVED", f"train {earlier_holder} may hold an authority for {vss}"
            )
        if not train_gone:
            check_no_train_was_left(context, vss, "train_gone")
        ttd = vss.ttd
        if ttd is None or ttd in wayside.free:
            continue
        if all(each in to_free or occupancy.is_free(each) for each in ttd.vss):
            check_failed(context, ttd, ttd_failed, 'reset_vss takes "ttd_failed" for a fault')
    return chosen


def check_no_train_was_left(context: Context, vss: Vss, key: str) -> None:
    if (engine := context.occupancy.stabled.left_by(vss)) is not None:
        text = f"train {engine} or a part of it was left on {vss}, which has not been free since"
        raise RefusedError("OCCUPIED", f'{text}; say "{key}" if that has gone')


def check_failed(context: Context, ttd: Ttd, ttd_failed: bool, hint: str) -> None:
    """Refuses to leave an occupied TTD with nothing on it, unless it is said to have failed.

    See ENG-Generic-7.
    """
    allowed = context.line.settings.separation.clear_failed_ttd
    if not (allowed and ttd_failed):
        text = f"{ttd} is occupied, and nothing else would explain that"
        raise RefusedError("TTD_OCCUPIED", f"{text}; {hint if allowed else _NEVER_CLEARED}")


def reset(context: Context, names: list[str], ttd_failed: bool, train_gone: bool) -> str:
    chosen = check(context, names, ttd_failed, train_gone)
    for vss in chosen:
        if context.occupancy.is_withheld(vss):
            text = f'{vss} is in an active area; list it under "free" in deactivate_area'
            raise RefusedError("AREA_ACTIVE", text)
    if all(map(context.occupancy.is_free, chosen)):
        raise RefusedError("NOTHING_TO_DECIDE", "these VSS are free already")
    free(context, chosen)
    return f"{', '.join(map(str, chosen))}: free"


def free(context: Context, chosen: Collection[Vss]) -> None:
    context.occupancy.track.reset(chosen, _CAUSE)
    context.agenda.warn("vss_reset", vss=", ".join(map(str, chosen)))


def _may_be_on(context: Context, train: Train) -> Iterator[Vss | None]:
    """Gives the VSS that a train may be on.

    Out of contact, it may be anywhere in its authority or on its way in SR.
    """
    extent, position = context.occupancy.extent(train), train.position
    if position:  # also one that has no train data yet
        yield from (s.vss for _, s in position.path.between(position.min_front - 1, position.front))
    if extent:
        yield from (s.vss for _, s in extent.position.path.between(extent.rear, extent.reach))
    if not (extent and extent.located):
        yield from context.reservations.held_by(train) if train.authority else ()
        yield from context.reservations.sr_way(train)
    movement = context.authorities.movements.get(train)
    if movement and movement.assigned:
        place, sign = movement.assigned
        yield place.edge.segment_at(place.offset, -sign).vss
