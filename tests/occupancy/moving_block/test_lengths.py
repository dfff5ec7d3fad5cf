"""Recorded train lengths through missions, splitting and joining (6.10.3, 6.10.4)."""

import pytest

from protocol.etcs import Integrity, Mode, Msg
from tests.occupancy.moving_block.kit import (
    NO_TTD,
    authorised,
    forked,
    lengths,
    location,
    objects,
    plain,
    standing,
    unresolved,
)
from tests.rig import CONFIRMED, LOST, SILENT


def stabled(rig, front, engine=1, **options):
    standing(rig, front, engine, **options).end_mission()


def starts(rig, front, engine=1, integrity=CONFIRMED, **options):
    train = rig.train(engine, **options)
    train.integrity = integrity
    train.start(front)
    return train


@pytest.mark.parametrize("without", [(), NO_TTD])
def test_trackstatus_16_and_27_an_end_of_mission_leaves_the_location(without):
    rig = plain(without)
    authorised(rig, 1000).end_mission()
    (found,) = objects(rig).values()
    assert unresolved(rig) == [(895, 1005)]
    assert (found["length"], found["train"], found["reasons"]) == (100, 1, ["disconnected"])


def test_req_0036_a_wider_interval_at_the_end_of_mission_is_taken():
    rig = plain(NO_TTD)
    train = standing(rig, 1000)
    train.doubt = 20
    train.end_mission()
    assert (unresolved(rig), lengths(rig)) == ([(895, 1020)], [100])


@pytest.mark.parametrize("without", [(), NO_TTD])
@pytest.mark.parametrize(("engine", "front", "sign"), [(1, 1000, 1), (2, 900, -1)])
def test_trackstatus_3_and_9_the_same_length_from_either_cab(without, engine, front, sign):
    rig = plain(without)
    stabled(rig, 1000)
    train = starts(rig, front, engine, SILENT, sign=sign)
    assert lengths(rig) == [100]
    train.report(integrity=CONFIRMED)
    assert (unresolved(rig), location(train)) == ([], (895, 1005))


@pytest.mark.parametrize(("tolerance", "left"), [(0, [3]), (5, [])])
def test_trackstatus_9_with_a_tolerance(tolerance, left):
    rig = plain(NO_TTD, separation={"length_tolerance": tolerance})
    stabled(rig, 1000)
    starts(rig, 1000, length=97)
    assert lengths(rig) == left


def test_trackstatus_9_two_objects_add_up_to_a_joined_train():
    rig = plain(NO_TTD)
    stabled(rig, 1000)
    stabled(rig, 900, engine=2, length=80)
    starts(rig, 1000, length=180)
    assert unresolved(rig) == []


def test_trackstatus_9_lengths_that_do_not_add_up_delete_nothing():
    rig = plain(NO_TTD)
    stabled(rig, 1000)
    stabled(rig, 900, engine=2, length=80)
    starts(rig, 1000, length=150)
    assert lengths(rig) == [80, 100] and unresolved(rig)[0] == (815, 855)


def test_trackstatus_10_and_11_a_shorter_train_leaves_the_rest_in_both_parts():
    rig = plain(NO_TTD)
    stabled(rig, 1000)
    starts(rig, 1000, length=60)
    assert (unresolved(rig), lengths(rig)) == ([(895, 945), (995, 1005)], [40])
    starts(rig, 900, engine=2, length=40, sign=-1)
    assert unresolved(rig) == []


def test_one_engine_cannot_account_for_both_halves():
    rig = plain(NO_TTD)
    stabled(rig, 1000)
    starts(rig, 1000, length=50).end_mission()
    starts(rig, 1000, length=50)
    assert lengths(rig) == [50] and unresolved(rig)[0] == (895, 955)


def test_trackstatus_25_splitting_in_a_mission():
    rig = plain(NO_TTD)
    train = standing(rig, 1000)
    train.train_data(60)
    assert (unresolved(rig), lengths(rig), location(train)) == ([(895, 945)], [100], (935, 1005))
    train.report(1300)
    assert (unresolved(rig), lengths(rig)) == ([(895, 945)], [40])


def test_trackstatus_25_without_integrity_all_its_way_is_left_and_no_length():
    rig = plain(NO_TTD)
    train = standing(rig, 1000)
    train.report(1300, integrity=LOST)
    train.train_data(60)
    train.report(integrity=CONFIRMED)
    assert (unresolved(rig), lengths(rig)) == ([(895, 1245)], [])


@pytest.mark.parametrize(("wagons", "alerts"), [(True, 0), (False, 1)])
def test_trackstatus_8_a_longer_train_needs_an_object_to_explain_it(wagons, alerts):
    rig = plain(NO_TTD)
    if wagons:
        stabled(rig, 900, engine=2, length=80)
    train = standing(rig, 1000)
    train.train_data(180)
    train.report()
    assert len(rig.notes("length_unexplained")) == alerts
    assert (unresolved(rig), location(train)) == ([], (815, 1005))


class TestByTheDriver:
    @pytest.fixture
    def rig(self):
        return plain(NO_TTD, separation={"driver_integrity": True}, timers={"mute": 30})

    def test_trackstatus_12_reduces_the_length(self, rig):
        stabled(rig, 1000)
        starts(rig, 1000, integrity=Integrity.BY_DRIVER, length=60)
        assert lengths(rig) == [40]

    def test_the_whole_length_waits_for_an_external_source(self, rig):
        stabled(rig, 1000)
        train = starts(rig, 1000, integrity=Integrity.BY_DRIVER)
        assert lengths(rig) == [100]
        train.report(integrity=CONFIRMED)
        assert unresolved(rig) == []

    def test_so_does_the_object_of_a_lost_train(self, rig):
        train = authorised(rig, 1000)
        rig.wait(31)
        train.report(2000, integrity=Integrity.BY_DRIVER)
        assert unresolved(rig) == [(895, 1905)]
        train.report(integrity=CONFIRMED)
        assert unresolved(rig) == []


def test_another_train_of_its_length_does_not_replace_a_train_that_runs_unheard():
    rig = plain(NO_TTD, timers={"mute": 30})
    authorised(rig, 1000)
    rig.wait(31)
    starts(rig, 3000, engine=2)
    assert (unresolved(rig), lengths(rig)) == ([(895, 2905), (2995, 5200)], [100])


def test_an_object_on_a_leg_that_the_train_may_not_have_come_from_is_not_associated():
    rig = forked()
    parked = rig.train(sign=-1)
    parked.lrbg = (3, 280)  # left@20
    parked.start(None)
    parked.end_mission()
    train = rig.train(2, sign=-1, doubt=20)
    train.lrbg = (2, -298)  # main@998
    train.start(None)
    assert (unresolved(rig, "left"), lengths(rig)) == ([(15, 125)], [100])


def test_trackstatus_13_and_16_a_shunting_area_counts_the_trains_in_it():
    rig = plain(NO_TTD, shunting_area=[{"id": "Y", "track": ["main@600..1600"]}])
    train = rig.parked(1000)
    assert rig.command("activate_area", id="Y").error is None
    for _ in range(2):
        train.report(mode=Mode.SH, integrity=SILENT)
        train.send(Msg.END_OF_MISSION, train.position())
        train.send(Msg.SESSION_END)
        train.hang_up()
        assert len(objects(rig)) == 1 and lengths(rig) == [100]
        train = starts(rig, 1300)
        assert (unresolved(rig), lengths(rig)) == ([(600, 1600)], [])


def test_what_a_moving_train_leaves_behind_follows_it():
    rig = plain()
    train = rig.running(2000)
    train.speed = 40
    train.train_data(30)
    train.report(2200)
    assert unresolved(rig) == [(1600, 2175)]


class TestALengthThatOnlyHappensToFit:
    """Train 1 is stabled on 2900..3000, and its object has spread over TTD20."""

    @pytest.fixture
    def rig(self):
        rig = plain(timers={"disconnect_propagation": 20})
        stabled(rig, 3000)
        rig.wait(21)
        assert (unresolved(rig), lengths(rig)) == ([(1600, 3100)], [100])
        return rig

    @staticmethod
    def holds(rig, start, end):
        return any(a <= start and end <= b for a, b in unresolved(rig))

    @pytest.mark.parametrize("length", [100, 60])
    @pytest.mark.parametrize(("front", "sign"), [(2000, 1), (2000, -1), (2899, 1), (3001, -1)])
    def test_another_train_that_starts_in_it(self, rig, front, sign, length):
        starts(rig, front, engine=2, sign=sign, length=length)
        assert self.holds(rig, 2900, 3000) and lengths(rig) == [100]

    def test_but_the_other_cab_is_that_train(self, rig):
        starts(rig, 2900, engine=2, sign=-1)
        assert unresolved(rig) == []

    def test_and_so_is_its_own_engine_wherever_it_has_rolled(self, rig):
        starts(rig, 2000)
        assert unresolved(rig) == []

    def test_a_train_that_has_coupled_other_vehicles(self, rig):
        train = standing(rig, 2000, engine=2)
        train.train_data(200)
        train.report()
        assert self.holds(rig, 2900, 3000) and lengths(rig) == [100]

    def test_a_sum_with_an_object_that_has_spread_to_its_own(self, rig):
        stabled(rig, 2000, engine=2, length=80)
        starts(rig, 2000, engine=2, length=180)
        assert self.holds(rig, 2900, 3000) and 100 in lengths(rig)

    def test_a_train_without_train_data_is_not_taken_in(self, rig):
        other = rig.train(2)
        other.front = 2000
        other.open_session()
        other.send(Msg.SOM_POSITION_REPORT, other.position(), Q_STATUS=1)
        other.end_mission()
        starts(rig, 3000)
        assert self.holds(rig, 1995, 2005) and lengths(rig) == []

    def test_nor_a_vehicle_that_has_come_by_the_next_ttd(self, rig):
        rig.occupy("TTD10")
        rig.wait(30)
        rig.free("TTD10")
        starts(rig, 3000)
        assert self.holds(rig, 1600, 2800) and lengths(rig) == []

    @pytest.mark.parametrize("integrity_first", [SILENT, CONFIRMED])
    def test_nor_one_on_a_ttd_that_its_train_then_moves_onto(self, rig, integrity_first):
        rig.occupy("TTD30")
        train = starts(rig, 3000 if integrity_first is SILENT else 3300, integrity=integrity_first)
        train.mode = Mode.SR
        train.drive(3300, keep=["TTD20"])
        train.report(integrity=CONFIRMED)
        assert self.holds(rig, 3400, 4600)

    def test_an_engine_that_has_left_its_wagons_and_coupled_others(self, rig):
        engine = starts(rig, 2900, integrity=SILENT, length=20, sign=-1)
        engine.mode = Mode.SR
        engine.drive(2000)
        engine.end_mission()
        starts(rig, 2000, sign=-1)
        assert self.holds(rig, 2920, 3000) and lengths(rig) == [100]


def test_a_train_that_starts_where_a_lost_one_was_last_heard_is_not_that_train():
    rig = plain(NO_TTD, timers={"mute": 30})
    authorised(rig, 1000).hang_up()
    rig.wait(600)
    assert rig.rbc.state()["trains"] == []
    starts(rig, 1000, engine=2)
    assert (unresolved(rig)[-1], lengths(rig)) == ((995, 5200), [100])
