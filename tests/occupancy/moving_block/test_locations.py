"""Train locations, by 6.7 and 6.9 of the Moving Block System Specification."""

import pytest

from protocol.etcs import Integrity, Mode, Msg
from rbc.core import events
from tests.occupancy.moving_block.kit import (
    NO_TTD,
    authorised,
    forked,
    lengths,
    location,
    objects,
    plain,
    spans,
    standing,
    tables,
    unresolved,
)
from tests.rig import CONFIRMED, LOST, SILENT, Rig

EVERY_FIT = pytest.mark.parametrize("without", [(), ("10", "30"), NO_TTD])


@pytest.mark.parametrize(
    ("without", "left"),
    [((), []), (("10", "30"), [(600, 1600), (3100, 4600)]), (NO_TTD, [(0, 5200)])],
)
def test_req_0028_only_a_clear_ttd_resolves_track_at_start_up(without, left):
    assert unresolved(Rig(without_ttd=without, **tables())) == left


def test_req_0020_a_ttd_that_is_not_heard_counts_as_occupied():
    rig = plain()
    rig.handle(events.InterlockingClosed())
    assert unresolved(rig) == [(0, 5200)]


@EVERY_FIT
def test_trainloc_4_and_6_the_front_end_comes_first_and_the_length_with_the_train_data(without):
    train = plain(without).train()
    train.front, train.integrity = 1000, SILENT
    train.open_session()
    train.send(Msg.SOM_POSITION_REPORT, train.position(), Q_STATUS=1)
    assert location(train) == (995, 1005)
    train.train_data()
    assert location(train) == (895, 1005)
    assert not train.state["integer"]


def test_trainloc_5_a_report_without_a_start_of_mission_makes_a_location():
    train = plain(NO_TTD).train()
    train.open_session()
    train.report(1000, mode=Mode.SR, integrity=SILENT)
    assert location(train) == (995, 1005)


def test_trainloc_12_and_13_a_train_that_appears_in_an_authority_shortens_it():
    rig = plain(NO_TTD)
    first = authorised(rig, 400)
    rig.forget()
    standing(rig, 3000, engine=2)
    assert [note["train"] for note in rig.notes("unexpected_position")] == [2]
    assert first.ma.end == 2895


@EVERY_FIT
@pytest.mark.parametrize(
    ("mode", "integrity", "accepts_driver", "rear"),
    [
        (Mode.FS, CONFIRMED, False, 1095),
        (Mode.OS, CONFIRMED, False, 1095),
        (Mode.SB, CONFIRMED, False, 1095),
        (Mode.SR, CONFIRMED, False, 895),
        (Mode.FS, SILENT, False, 895),
        (Mode.FS, LOST, False, 895),
        (Mode.FS, Integrity.BY_DRIVER, False, 895),
        (Mode.FS, Integrity.BY_DRIVER, True, 1095),
    ],
)
def test_trainloc_7_to_9_which_reports_move_the_rear_end(
    without, mode, integrity, accepts_driver, rear
):
    train = plain(without, separation={"driver_integrity": accepts_driver}).parked(1000)
    train.report(1200, mode=mode, integrity=integrity)
    assert location(train) == (rear, 1205)


def test_the_rear_end_is_where_integrity_was_confirmed():
    train = standing(plain(NO_TTD), 1000)
    train.report(1200, wire={"L_TRAININT": 180})
    assert location(train) == (1020, 1205)


def test_a_train_that_rolls_back_takes_its_rear_end_along():
    train = standing(plain(NO_TTD), 1000)
    train.report(990, integrity=SILENT)
    assert location(train) == (885, 995)


def test_lossti_2_and_7_a_loss_or_a_new_length_ends_the_confirmation():
    train = standing(plain(NO_TTD), 1000)
    train.report(integrity=LOST)
    assert not train.state["integer"]
    train.report(integrity=CONFIRMED)
    assert train.state["integer"]
    train.train_data(120)
    assert not train.state["integer"] and location(train) == (875, 1005)


@pytest.mark.parametrize("integrity", [SILENT, Integrity.BY_DRIVER])
def test_lossti_4_and_5_only_an_external_source_restarts_the_wait(integrity):
    rig = plain(NO_TTD, timers={"wait_integrity": 10}, separation={"driver_integrity": True})
    train = standing(rig, 1000)
    rig.wait(20, train)
    rig.wait(8)
    train.report(integrity=integrity)
    assert train.state["integer"]
    rig.wait(3)
    assert not train.state["integer"]


class TestClearTtds:
    def test_ttd_2_shortens_the_front_until_it_is_occupied(self):
        rig = plain()
        train = standing(rig, 1598)
        train.report(1590, doubt=20)
        assert location(train)[1] == 1600
        rig.occupy("TTD20")
        assert location(train)[1] == 1610 and not objects(rig)

    def test_ttd_2_not_if_the_min_safe_front_end_is_on_it(self):
        train = authorised(plain(), 1500)
        train.report(1620)
        assert location(train) == (1515, 1625)

    @pytest.mark.parametrize(("front", "rear"), [(1800, 1600), (1690, 1395)])
    def test_ttd_3_and_4_shorten_the_rear_but_never_below_the_train_length(self, front, rear):
        rig = plain()
        train = authorised(rig, 1500)
        rig.occupy("TTD20")
        train.report(front, integrity=SILENT)
        rig.free("TTD10")
        assert location(train) == (rear, front + 5)

    def test_ttd_3_does_not_reach_over_track_that_has_none(self):
        rig = plain(("10",))
        train = authorised(rig, 1500)
        train.integrity = SILENT
        train.drive(3400)
        assert location(train) == (1395, 3405)


class TestLostTrains:
    @pytest.mark.parametrize(("without", "end"), [((), 1600), (("20",), 3100), (NO_TTD, 5200)])
    def test_req_0039_its_authority_is_unresolved_but_for_clear_ttds(self, without, end):
        rig = plain(without, timers={"mute": 30})
        train = authorised(rig, 1000)
        rig.wait(29)
        assert not objects(rig)
        rig.wait(2)
        assert (unresolved(rig), lengths(rig), location(train)) == ([(895, end)], [100], None)

    def test_req_0040_without_a_mute_timer_the_end_of_the_session_does_it(self):
        rig = plain(NO_TTD, timers={"disconnect_propagation": 900})
        train = authorised(rig, 1000)
        train.hang_up()
        rig.wait(302)
        assert unresolved(rig) == [(895, 5200)]

    def test_its_length_is_recorded_though_the_wait_for_integrity_ran_out_first(self):
        rig = plain(NO_TTD, timers={"mute": 30, "wait_integrity": 10})
        standing(rig, 1000)
        rig.wait(31)
        assert lengths(rig) == [100]

    def test_req_0039_in_reversing_its_authority_is_not_added(self):
        rig = plain(NO_TTD, timers={"mute": 30})
        authorised(rig, 1000).report(mode=Mode.RV)
        rig.wait(31)
        assert unresolved(rig) == [(895, 1005)]

    def test_no_length_is_recorded_without_integrity(self):
        rig = plain(NO_TTD, timers={"mute": 30})
        standing(rig, 1000).report(integrity=LOST)
        rig.wait(31)
        assert (unresolved(rig), lengths(rig)) == ([(895, 1005)], [])

    def test_ttd_5_its_object_follows_the_ttds_and_goes_when_it_is_back(self):
        rig = plain(timers={"mute": 30})
        train = authorised(rig, 1000)
        rig.wait(31)
        rig.occupy("TTD20")
        assert unresolved(rig) == [(895, 3100)] and len(objects(rig)) == 1
        rig.free("TTD10")
        assert unresolved(rig) == [(1600, 3100)]
        train.report(2000)
        assert (unresolved(rig), location(train)) == ([], (1895, 2005))

    def test_back_without_integrity_it_frees_nothing_in_rear(self):
        rig = plain(NO_TTD, timers={"mute": 30})
        train = authorised(rig, 1000)
        rig.wait(31)
        train.report(2000, integrity=SILENT)
        assert (unresolved(rig), location(train)) == ([(895, 1905)], (895, 2005))

    def test_back_with_another_length_it_leaves_its_object(self):
        rig = plain(NO_TTD, timers={"mute": 30})
        train = authorised(rig, 1000)
        rig.wait(31)
        train.front = 2000
        train.train_data(60)
        train.report()
        assert unresolved(rig)[0] == (895, 1945)

    def test_one_that_passes_facing_points_unplaced_may_be_on_either_leg(self):
        rig = forked()
        standing(rig, 800).report(lrbg=(2, 900), mode=Mode.SR)
        assert (unresolved(rig, "left"), unresolved(rig, "right")) == ([(0, 605)], [(395, 1000)])


@pytest.mark.parametrize(
    ("lie", "length", "legs"),
    [
        ("left", 100, ["left@0..3"]),
        ("right", 100, ["right@997..1000"]),
        ("unknown", 100, ["left@0..3", "right@997..1000"]),
        ("left", 2, ["left@0..3", "right@997..1000"]),  # it may have cleared them
    ],
)
def test_a_front_end_that_may_be_on_facing_points_is_on_the_leg_that_is_detected(lie, length, legs):
    rig = forked()
    rig.point("P1", lie)
    train = standing(rig, 998, length=length)
    assert [each for each in train.state["location"] if not each.startswith("main")] == legs


def test_trainloc_11_a_train_that_has_left_the_area_leaves_nothing():
    vss = [{"id": "V", "track": ["main@0..2000"]}]
    route = [{"id": "UP", "track": ["main@0..2000"]}]
    rig = plain(ttd=[], vss=vss, route=route, border=[{"id": "E", "at": "main@2000"}])
    train = standing(rig, 1900)
    train.report(2104)
    assert rig.state("V") == "occupied"
    train.report(2105)
    assert rig.state("V") == "free"
    train.end_mission()
    assert unresolved(rig) == []


def test_a_train_in_a_radio_hole_is_presumed_on_until_it_reports():  # D15.1 UC_08_01
    rig = plain(radio_hole=[{"id": "hole", "track": ["main@1600..3100"], "timer": 100}])
    train = rig.running(1550)
    train.report(speed=90)
    rig.occupy("TTD20")
    rig.wait(9)
    rig.free("TTD10")
    assert spans(train.state["location"])[0][1] == 3100
    train.report(1800)
    assert spans(train.state["location"]) == [(1695, 1805)]
