"""The rows that we add to Tables 4 and 5. Each is judged directly after the row that it names."""

from collections.abc import Iterable, Iterator

from rbc.occupancy.interface import Side, State
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.rules import table_4, table_5
from rbc.occupancy.vss.rules.rule import Case, Outlook, Rule, lasting
from rbc.occupancy.vss.rules.table_4 import (
    AMBIGUOUS,
    FREE,
    OCCUPIED,
    UNKNOWN,
    no_area_keeps_it_unknown,
    train_is_complete,
    train_is_integer_but_for_the_shadow_train_risk,
    trains_on_it,
    ttd_is_occupied,
)
from rbc.occupancy.vss.section import Then


def ttd_may_hold_a_ghost(c: Case) -> bool:
    """Its TTD is found to be unaccounted for, after it became occupied or without that being seen.

    That is so when its state is lost, and when a train that could have reached it reports that it
    had not. With `clear_failed_ttd = false` it is also so when the TTD stays occupied for
    `shadow_train` seconds with all its VSS free.
    """
    return c.step.ghost is not None and c.step.ghost.ttd is c.ttd


def a_train_may_be_on_it_unlocated(c: Case) -> bool:
    """A train may be on it without being located there.

    It reports from there without train data, its rear lies beyond points on a leg that is not
    known, it is not believed, the dispatcher places it there, or it may have run there unheard.
    The specification takes for granted that such a VSS is unknown already.
    """
    return c.vss in c.step.unlocated


def in_an_active_area(c: Case) -> bool:
    """It is in an active shunting or working area (R_01_2_11_05_02, R_01_2_12_01_02)."""
    return bool(c.facts.withheld.get(c.vss.vss))


def not_in_an_active_area(c: Case) -> bool:
    """It is in no active shunting or working area."""
    return c.vss.vss not in c.facts.withheld


def an_area_keeps_it_unknown(c: Case) -> bool:
    """It is in an active shunting or working area, or awaits a sweep after works."""
    return not no_area_keeps_it_unknown(c)


def stored_as_free_before_the_restart(c: Case) -> bool:
    """It was stored as free before the restart, under no MA, and those states may be used."""
    return c.vss in c.step.stored_free


def the_dispatcher_resets_it(c: Case) -> bool:
    """The dispatcher resets it."""
    return c.vss in c.step.reset


def its_parts_add_up(c: Case) -> bool:
    """The train is one of two whose lengths add up to that of the train which split.

    The latest report of each must confirm its rear end on the VSS that it is on, and not in SL, NL
    or SR (HTD_12). A part may reach one VSS beyond those of the whole train, if that was free at
    the split, and every VSS around the two must have been free since then. The two stay ambiguous
    while they share a VSS (HTD_46 d). There a part runs On Sight, unless the other's front end was
    certainly in rear of its own. Each leaves that VSS by its confirmed rear end. The sum ends for
    both if one has any other event of HTD_46 or enters a VSS that is not free, or if an area is
    activated under them. It needs `optional_transitions`.
    """
    return c.train.integrity.parts_add_up


@lasting
def alone_on_a_berth(c: Case) -> bool:
    """It is a berth that takes one train only, and nothing has shown that there is another."""
    return c.facts.single_berths.holds_only(c.vss, c.train)


@lasting
def only_its_reports_put_it_in_doubt(c: Case) -> bool:
    """The train was integer, and only its reports of integrity have put that in doubt.

    It needs `integrity_recovery`.
    """
    return c.train.integrity.recoverable


def it_confirms_its_rear_end_in_place(c: Case) -> bool:
    """Its latest report confirms its rear end on the VSS that it is on."""
    return c.train.is_confirmed_in_place


def nothing_else_is_in_doubt_behind_it(c: Case) -> bool:
    """Every VSS that it has left since is free, or unknown on its account alone."""
    return all(each.left_by is c.train or each.state is FREE for each in c.train.trail)


def the_train_that_left_it_recovers(c: Case) -> bool:
    """It is unknown only because a train left it by #10A, and that train recovers its integrity."""
    return c.step.recovered is not None and c.vss.left_by is c.step.recovered


def _train_that_may_recover(c: Case) -> Iterable[Location]:
    train = c.vss.left_by
    return (train,) if train and train.integrity.recoverable else ()


def _area(c: Case) -> str:
    causes = c.facts.withheld.get(c.vss.vss, ["no train has run through it since the works"])
    return next(iter(causes))


def _ghost(c: Case) -> str:
    assert c.step.ghost
    return c.step.ghost.cause


def _recovers(c: Case) -> str:
    return f"{c.train} confirms its integrity, with the same length"


# fmt: off
def _for_both_tables(table: Iterable[Rule], ghost: str, last_to_unknown: str) -> Iterator[Rule]:
    yield Rule("TrackInit", UNKNOWN, FREE,
               when=(stored_as_free_before_the_restart, no_area_keeps_it_unknown),
               cause=lambda c: c.step.stored_free[c.vss])
    yield Rule("reset", UNKNOWN, FREE,
               when=(the_dispatcher_resets_it, not_in_an_active_area),
               cause=lambda c: c.step.reset[c.vss],
               outlook=Outlook(lambda _: "the dispatcher has had it checked, and resets it"))
    yield Rule(ghost, FREE, UNKNOWN, after=ghost,
               when=(ttd_may_hold_a_ghost,),
               cause=_ghost)
    yield Rule("4.3", FREE, UNKNOWN, after=last_to_unknown,
               when=(a_train_may_be_on_it_unlocated, ttd_is_occupied),
               then=Then.START_THE_DISCONNECT_TIMER,
               cause=lambda c: c.step.unlocated[c.vss])
    yield Rule("area", FREE, UNKNOWN, after=last_to_unknown,
               when=(in_an_active_area,),
               cause=_area)
    # What a row would free from under a train becomes unknown instead, if an area keeps it so.
    for rule in table:
        if rule.target is State.FREE and rule.source is not State.UNKNOWN:
            yield Rule("area", rule.source, UNKNOWN, after=rule.id, about=rule.about,
                       when=(an_area_keeps_it_unknown, *rule.when),
                       cause=_area, source_side=rule.source_side, target_side=Side.NONE)


TO_TABLE_4 = (
    *_for_both_tables(table_4.TABLE, "#1A", "#1G"),
    Rule("UC_04_06", UNKNOWN, FREE, after="#4D",
         when=(the_train_that_left_it_recovers, no_area_keeps_it_unknown),
         cause=lambda c: f"{c.step.recovered} had left it complete",
         outlook=Outlook(_recovers, _train_that_may_recover)),
    Rule("UC_12_02", AMBIGUOUS, OCCUPIED, after="#11B", about=trains_on_it,
         when=(its_parts_add_up, train_is_integer_but_for_the_shadow_train_risk),
         then=Then.RULE_OUT_A_SHADOW_TRAIN,
         cause=lambda c: f"{c.train} and its other part have the length of the whole train"),
    Rule("R_01_07", AMBIGUOUS, OCCUPIED, after="#11B", about=trains_on_it,
         when=(train_is_complete, alone_on_a_berth),
         then=Then.RULE_OUT_A_SHADOW_TRAIN,
         cause=lambda c: f"{c.train} is complete, on a berth that takes one train only",
         outlook=Outlook(lambda c: f"{c.train} confirms its integrity", trains_on_it)),
    Rule("UC_04_06", AMBIGUOUS, OCCUPIED, after="#11B", about=trains_on_it,
         when=(only_its_reports_put_it_in_doubt, train_is_integer_but_for_the_shadow_train_risk,
               it_confirms_its_rear_end_in_place, nothing_else_is_in_doubt_behind_it),
         then=Then.RULE_OUT_A_SHADOW_TRAIN | Then.REVIEW_WHAT_THE_TRAIN_LEFT,
         cause=lambda c: f"{c.train} confirms its integrity again, with the same length",
         outlook=Outlook(_recovers, trains_on_it)),
)
# fmt: on

TO_TABLE_5 = tuple(_for_both_tables(table_5.TABLE, "#SM1A", "#SM1G"))
