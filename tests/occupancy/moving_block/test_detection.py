"""What TTDs do to unresolved objects (REQ-TTD-1, 6.10.6)."""

import pytest

from tests.occupancy.moving_block.kit import (
    authorised,
    lengths,
    objects,
    plain,
    spans,
    standing,
    unresolved,
)
from tests.rig import CONFIRMED, LOST, SILENT


def test_ttd_1_a_train_that_runs_through_leaves_nothing():
    rig = plain()
    train = authorised(rig, 400)
    train.drive(3400)
    rig.wait(10, train)
    assert unresolved(rig) == []


def test_ttd_1_an_occupation_ahead_is_a_ghost_once_the_train_reports_short_of_it():
    rig = plain()
    train = authorised(rig, 1590)
    rig.occupy("TTD20")
    assert unresolved(rig) == []
    rig.wait(6, train)
    assert unresolved(rig) == [(1600, 3100)]


def test_ttd_9_an_unexpected_occupation_and_ttd_7_its_end():
    rig = plain()
    rig.occupy("TTD20")
    assert unresolved(rig) == [(1600, 3100)]
    rig.free("TTD20")
    assert unresolved(rig) == []


def test_ttd_9_one_that_stays_occupied_behind_a_train():
    rig = plain()
    train = authorised(rig, 1500)
    train.drive(1800, keep=["TTD10"])
    rig.wait(6, train)
    assert unresolved(rig) == [(600, 1600)]


def test_ttd_10_extends_an_object_with_a_length():
    rig = plain()
    standing(rig, 1500).end_mission()
    rig.occupy("TTD20")
    assert len(objects(rig)) == 1 and unresolved(rig) == [(1395, 1505), (1600, 3100)]


def test_ttd_8_what_is_left_is_as_long_as_its_train():
    rig = plain()
    standing(rig, 1630).end_mission()
    rig.free("TTD10")
    ((start, end),) = unresolved(rig)
    assert start == 1600 and end >= 1700


def test_ttd_12_an_unexpected_clearance_moves_the_doubt_to_track_that_is_not_clear():
    rig = plain(("20",))
    standing(rig, 1000).end_mission()
    rig.wait(30)
    rig.free("TTD10")
    assert (unresolved(rig), lengths(rig)) == ([(1600, 2100)], [100])


def test_ttd_8_and_12_a_recorded_vehicle_does_not_vanish_behind_a_train_that_leaves():
    rig = plain()
    train = authorised(rig, 1500)
    train.train_data(60)
    train.drive(1750, keep=["TTD10"])
    rig.free("TTD10")
    assert (unresolved(rig), lengths(rig)) == ([(1600, 1695)], [40])


def test_ttd_12_a_vehicle_that_a_train_has_lost_may_have_rolled_out():
    rig = plain(("00",))
    train = authorised(rig, 1500)
    train.integrity = LOST
    train.drive(1900, keep=["TTD10"])
    rig.wait(30, train)
    rig.free("TTD10")
    assert unresolved(rig) == [(0, 600), (1600, 1805)]


class TestWhatATrainDoesNotExplain:
    @pytest.mark.parametrize("engine", [1, 2])
    def test_a_ttd_that_its_object_was_extended_onto(self, engine):
        rig = plain()
        standing(rig, 1500).end_mission()
        rig.occupy("TTD20")
        rig.parked(1500, engine)
        assert unresolved(rig)[-1] == (1600, 3100)

    def test_nor_does_another_engine_on_that_ttd_explain_the_stabled_train(self):
        rig = plain()
        standing(rig, 1500).end_mission()
        rig.occupy("TTD20")
        rig.parked(2000, engine=2)
        assert unresolved(rig)[0] == (1395, 1505) and lengths(rig) == [100]

    def test_the_next_ttd_of_its_authority_when_it_comes_back_short_of_it(self):
        rig = plain(timers={"mute": 30})
        train = authorised(rig, 1000)
        rig.wait(31)
        rig.occupy("TTD20")
        train.report(1200)
        assert unresolved(rig) == [(1600, 3100)]

    @pytest.mark.parametrize("silence", [5, 31])
    def test_a_ttd_that_is_occupied_again_behind_it_while_it_is_silent(self, silence):
        rig = plain(timers={"mute": 30})
        train = authorised(rig, 1590)
        rig.occupy("TTD20")
        rig.wait(silence)
        rig.free("TTD10")
        rig.occupy("TTD10")
        train.report(1900)
        assert unresolved(rig)[0] == (600, 1600)

    def test_a_ttd_within_its_stretched_location(self):
        rig = plain(("10",))
        train = authorised(rig, 1500)
        train.integrity = SILENT
        train.drive(3400)
        rig.occupy("TTD20")
        train.report(integrity=CONFIRMED)
        assert unresolved(rig) == [(1600, 3100)]

    def test_a_ttd_that_it_has_passed_while_lost(self):
        rig = plain(("10",), timers={"mute": 30})
        authorised(rig, 1000).report(integrity=LOST)
        rig.wait(31)
        rig.occupy("TTD20", "TTD30")
        rig.free("TTD20")
        rig.occupy("TTD20")
        ghosts = [spans(each["track"]) for each in objects(rig).values() if each["train"] is None]
        assert ghosts == [[(1600, 3100)]]


def test_a_late_report_does_not_put_a_train_back_on_a_ttd_that_it_has_left():
    rig = plain()
    train = rig.running(1660)
    rig.free("TTD10")
    train.report(1680, speed=90)
    rig.occupy("TTD10")
    assert [spans(each["track"]) for each in objects(rig).values()] == [[(600, 1600)]]
