"""Table 5 of R2DATO D15.1: the rules of an area in Supervised Manoeuvre, in the form of Table 4.

Ambiguous is split by where a lost vehicle or another cab may be, as the consists on the VSS face:
in front (L), in rear (R) or both (LR). A consist in L is still integer as to its rear end.

The table gives one priority only. We take a free TTD first, then a lost train, a train that
leaves, more doubt, and last less doubt.
"""

from typing import Any

from rbc.occupancy.interface import Side, State
from rbc.occupancy.vss.rules import table_4
from rbc.occupancy.vss.rules.rule import Case, Clause, Outlook, Rule
from rbc.occupancy.vss.rules.table_4 import (
    BY_TTD,
    expired_timer,
    free_ttd,
    lost_train,
    no_area_keeps_it_unknown,
    no_other_train_is_located_on_it,
    not_on_the_ttd_of_the_timer,
    only_free_or_unknown_up_to_an_expired_disconnect_timer,
    only_free_or_unknown_up_to_an_expired_integrity_loss_timer,
    part_of_its_memorised_location,
    train_has_left_it,
    train_is_alone_on_it,
    train_is_located_on_it,
    train_is_lost,
    train_is_not_reconnecting,
    train_is_treated_as_integer,
    train_just_lost,
    train_that_has_entered,
    train_was_treated_as_integer,
    train_with_doubt_in_rear,
    trains_on_it,
    trains_that_have_left,
    ttd_is_free,
    ttd_is_occupied,
    vss_before_is_in_rear,
)
from rbc.occupancy.vss.section import Then

_State = tuple[State, Side]
F, O, U = ((state, Side.NONE) for state in (State.FREE, State.OCCUPIED, State.UNKNOWN))  # noqa: E741
L, R, LR = ((State.AMBIGUOUS, side) for side in (Side.FRONT, Side.REAR, Side.BOTH))


# Where a consist has come from


def vss_before_was_occupied(c: Case) -> bool:
    """The VSS on which the consist was located before was occupied."""
    return _came_from(c, Side.NONE)


def vss_before_was_l(c: Case) -> bool:
    """The VSS on which the consist was located before was L.

    That decides, whichever speed the authority had: a consist in L has only a sweeping one.
    """
    return _came_from(c, Side.FRONT)


def vss_before_was_occupied_or_l(c: Case) -> bool:
    """The VSS on which the consist was located before was occupied or L.

    So "treated as integer" is asked of the rear only, or the row could not apply to L (HDA_0005).
    The authority stays a sweeping one, as something may still be ahead on this VSS.
    """
    return _came_from(c, Side.NONE) or _came_from(c, Side.FRONT)


def vss_before_was_lr(c: Case) -> bool:
    """The VSS on which the consist was located before was LR."""
    entry = c.step.entered.get(c.vss)
    return entry is not None and entry.from_side is Side.BOTH


def entered_in_the_direction_of_its_ma(c: Case) -> bool:
    """The consist has entered it in the direction in which it is authorised."""
    return c.step.entered[c.vss].forwards


def entered_with_a_sweeping_ma(c: Case) -> bool:
    """The consist has entered it forwards, under an authority and not by reconnecting.

    Any authority counts, since only a sweeping one leads into an unknown VSS.
    """
    entry = c.step.entered.get(c.vss)
    if not (entry and entry.forwards and entry.train is not c.step.reconnected):
        return False
    return entry.train.authority is not None


def train_is_located_on_it_in_any_way(c: Case) -> bool:
    """A train is located on it, however it has come there.

    No other row is for one that rolls back, reconnects or has no authority, and the VSS would stay
    free or unknown under it.
    """
    return c.train in c.vss.trains


def _came_from(c: Case, side: Side) -> bool:
    entry = c.step.entered[c.vss]
    return entry.was_integer and entry.from_side is side


# How it has left


def it_has_swept_it(c: Case) -> bool:
    """The consist has left it by its rear end, or had found it free."""
    return not c.step.left[c.vss][c.train].backed_out


def left_in_either_direction(c: Case) -> bool:
    """The consist has left it, in either direction.

    No row is for the other direction, and nothing else proves the VSS clear.
    """
    return train_has_left_it(c)


# Where something may be


def something_may_be_in_front_only(c: Case) -> bool:
    """Its consists can have a lost vehicle or a cab in front, and none in rear.

    After a sweep and a change of orientation, the next VSS must be free or the line end there.
    Otherwise a part of a vehicle could reach in from it.
    """
    return _sides_in_doubt(c) is Side.FRONT


def something_may_be_in_rear_only(c: Case) -> bool:
    """Its consists can have a lost vehicle or a cab in rear, and none in front.

    A sweep has reached the end of a VSS when less than `shortest_vehicle` is left beyond the min
    safe front end. No authority lets a consist stand exactly on a border.
    """
    return _sides_in_doubt(c) is Side.REAR


def something_may_be_on_both_sides(c: Case) -> bool:
    """Its consists can have lost vehicles or cabs in front and in rear.

    #SM11A repeats "in front" from #SM12A. L says that already, so we read it as "in rear".
    """
    return _sides_in_doubt(c) is Side.BOTH


def nothing_is_in_doubt_on_either_side(c: Case) -> bool:
    """The consist is treated as integer, in front and in rear."""
    return _sides_in_doubt(c) is Side.NONE


def the_lengths_add_up(c: Case) -> bool:
    """The lengths of the consists add up to that of the vehicles which can be in the area.

    The sum is noted while every VSS of the area is free or occupied, every train is wholly inside,
    and every TTD around it is free. It is forgotten when one of those TTDs is occupied or not
    known, a ghost appears in the area, an area in it is switched, the dispatcher places a train
    there, or the RBC restarts. Every train in the area must be a consist wholly inside it, which
    has confirmed its present lengths within `wait_integrity` and overlaps no other. Their minimum
    lengths may fall short of the sum by less than `shortest_vehicle`, and may not exceed it. A
    consist is counted once after each doubt of its own. It needs `optional_transitions`.
    """
    return c.train is c.step.counted


def _sides_in_doubt(c: Case) -> Side:
    sides = Side.NONE
    for train in c.vss.trains:
        if train.may_have_ahead(c.vss):
            sides |= Side.FRONT
        if not train.integrity.is_integer:
            sides |= Side.REAR
    return sides


def _doubts(c: Case) -> str:
    causes = []
    for train in c.vss.trains:
        if train.may_have_ahead(c.vss):
            causes.append(f"something may be in front of {train}: {train.doubt_ahead}")
        if not train.integrity.is_integer:
            causes.append(f"something may be in rear of {train}: {train.integrity.doubt}")
    return "; ".join(causes)


# The rows


def _row(name: str, source: _State, target: _State, **keys: Any) -> Rule:
    return Rule(name, source[0], target[0], source_side=source[1], target_side=target[1], **keys)


def _as_in_table_4(name: str, source: _State, original: str, **changes: Any) -> Rule:
    (rule,) = (each for each in table_4.TABLE if each.id == original)
    return rule._replace(id=name, source=source[0], source_side=source[1], **changes)


def _by_ttd(name: str, source: _State) -> Rule:
    stricter = (no_area_keeps_it_unknown,)
    return _row(
        name, source, F, when=(ttd_is_free,), stricter=stricter, cause=free_ttd, outlook=BY_TTD
    )


def _by_doubt(name: str, source: _State, target: _State, clause: Clause, outlook: str = "") -> Rule:
    offered = Outlook(lambda _: outlook) if outlook else None
    return _row(
        name, source, target, about=trains_on_it, when=(clause,), cause=_doubts, outlook=offered
    )


# fmt: off
_COMPLETE = (train_was_treated_as_integer, it_has_swept_it, no_other_train_is_located_on_it)


def _by_leaving_complete(name: str, source: _State, outlook: str, *clauses: Clause) -> Rule:
    return _row(name, source, F, about=trains_that_have_left,
                when=(train_has_left_it, *clauses),
                stricter=(*(each for each in _COMPLETE if each not in clauses),
                          no_area_keeps_it_unknown),
                cause=lambda c: f"{c.train}, which has nothing in rear, has left it",
                outlook=Outlook(lambda _: outlook))


def _by_leaving(name: str, source: _State) -> Rule:
    return _row(name, source, U, about=trains_that_have_left,
                when=(left_in_either_direction, no_other_train_is_located_on_it),
                cause=lambda c: f"{c.train} has left it, and a vehicle may be left on it")


def _by_loss(name: str, source: _State) -> Rule:
    return _row(name, source, U, about=train_just_lost,
                when=(train_is_lost, part_of_its_memorised_location,
                      no_other_train_is_located_on_it),
                then=Then.AWAIT_THE_LOST_TRAIN,
                cause=lost_train)


def _by_lengths(name: str, source: _State) -> Rule:
    return _row(name, source, O, about=trains_on_it,
                when=(nothing_is_in_doubt_on_either_side, train_is_located_on_it,
                      the_lengths_add_up),
                stricter=(train_is_alone_on_it,),
                then=Then.RULE_OUT_A_SHADOW_TRAIN,
                cause=lambda c: f"{c.train} is complete, and the lengths in the area add up")


TABLE = (
    # From free
    _row("#SM2A", F, O, about=train_that_has_entered,
         when=(ttd_is_occupied, train_is_located_on_it, vss_before_was_occupied),
         stricter=(train_is_treated_as_integer,),
         then=Then.RULE_OUT_A_SHADOW_TRAIN,
         cause=lambda c: f"{c.train} has entered it from an occupied VSS"),
    _row("#SM2B", F, O, about=train_that_has_entered,
         when=(ttd_is_occupied, train_is_located_on_it, vss_before_was_l,
               entered_in_the_direction_of_its_ma),
         stricter=(train_is_treated_as_integer,),
         then=Then.RULE_OUT_A_SHADOW_TRAIN,
         cause=lambda c: f"{c.train} has swept its way into it"),
    _row("#SM3B", F, R, about=trains_on_it,
         when=(ttd_is_occupied, train_is_located_on_it, vss_before_was_lr,
               entered_in_the_direction_of_its_ma),
         cause=train_with_doubt_in_rear),
    _row("#SM3A", F, R, about=trains_on_it,
         when=(ttd_is_occupied, train_is_located_on_it_in_any_way),
         cause=train_with_doubt_in_rear),
    _as_in_table_4("#SM1A", F, "#1A"),
    _as_in_table_4("#SM1B", F, "#1B"),
    _as_in_table_4("#SM1C", F, "#1C", then=Then.NOTHING),
    _row("#SM1D", F, U,
         when=(ttd_is_occupied, only_free_or_unknown_up_to_an_expired_disconnect_timer,
               not_on_the_ttd_of_the_timer),
         cause=expired_timer),
    _as_in_table_4("#SM1E", F, "#1E"),
    _row("#SM1F", F, U,
         when=(ttd_is_occupied, only_free_or_unknown_up_to_an_expired_integrity_loss_timer,
               not_on_the_ttd_of_the_timer),
         cause=expired_timer),
    _as_in_table_4("#SM1G", F, "#1G"),

    # From unknown
    _by_ttd("#SM4A", U),
    _row("#SM25A", U, O, about=train_that_has_entered,
         when=(train_is_located_on_it, vss_before_was_occupied_or_l, vss_before_is_in_rear,
               train_is_not_reconnecting, train_is_treated_as_integer),
         stricter=(ttd_is_occupied,),
         then=Then.RULE_OUT_A_SHADOW_TRAIN,
         cause=lambda c: f"{c.train}, with nothing in rear, is sweeping it",
         outlook=Outlook(lambda _: "a consist with nothing in rear sweeps it")),
    _row("#SM5A", U, R, about=trains_on_it,
         when=(train_is_located_on_it, entered_with_a_sweeping_ma),
         cause=train_with_doubt_in_rear),
    _row("#SM6A", U, LR, about=trains_on_it,
         when=(train_is_located_on_it_in_any_way,),
         cause=lambda c: f"{c.train} is on it, and vehicles on either side are not ruled out"),

    # From occupied
    _by_ttd("#SM7A", O),
    _by_leaving_complete("#SM7B", O, "its train reports its confirmed rear end beyond it",
                         train_was_treated_as_integer),
    _as_in_table_4("#SM8A", O, "#7A", then=Then.AWAIT_THE_LOST_TRAIN),
    _by_doubt("#SM13A", O, LR, something_may_be_on_both_sides),
    _by_doubt("#SM9A", O, L, something_may_be_in_front_only),
    _by_doubt("#SM10A", O, R, something_may_be_in_rear_only),

    # From L
    _by_ttd("#SM18A", L),
    _by_loss("#SM23B", L),
    _by_leaving_complete("#SM18B", L, "its consist sweeps the rest of it, and leaves it complete",
                         no_other_train_is_located_on_it, it_has_swept_it),
    _by_leaving("#SM23A", L),
    _by_doubt("#SM11A", L, LR, something_may_be_on_both_sides),
    _by_doubt("#SM14A", L, R, something_may_be_in_rear_only),
    _by_lengths("#SM26A", L),

    # From R
    _by_ttd("#SM19A", R),
    _by_loss("#SM21B", R),
    _by_leaving("#SM21A", R),
    _by_doubt("#SM12A", R, LR, something_may_be_on_both_sides),
    _by_doubt("#SM15A", R, L, something_may_be_in_front_only,
              "its consist sweeps up to free track, and is then authorised the other way"),
    _as_in_table_4("#SM24A", R, "#11A", stricter=(train_is_alone_on_it,), outlook=Outlook(
        lambda _: "its consist clears a TTD, which falls free within the shadow train timer")),
    _by_lengths("#SM24B", R),

    # From LR
    _by_ttd("#SM20A", LR),
    _by_loss("#SM22B", LR),
    _by_leaving("#SM22A", LR),
    _by_doubt("#SM16A", LR, R, something_may_be_in_rear_only,
              "a consist that is alone on it sweeps it up to its end"),
    _by_doubt("#SM17A", LR, L, something_may_be_in_front_only),
    _by_lengths("#SM27A", LR),
)
# fmt: on
