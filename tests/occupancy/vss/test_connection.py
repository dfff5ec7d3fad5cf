"""A train is lost and comes back: #7A, #10B, #4B and #12A of D15.1 Table 4."""

import pytest

from protocol.etcs import Mode
from tests.occupancy.staging import QUICK, two_trains
from tests.rig import CONFIRMED, LOST, SILENT, Rig


class TestLosingTheTrain:
    def test_7a_when_the_mute_timer_expires(self):
        rig = Rig()
        train = rig.running(1400)
        rig.wait(29)
        train.report()
        train.hang_up()
        rig.wait(29)
        assert rig.state("VSS12") == "occupied"
        rig.wait(2)
        assert rig.rules("VSS12") == ["#7A"]
        assert rig.timers() == {("disconnect", "VSS12")}

    @pytest.mark.parametrize("hangs_up", [False, True])
    def test_7a_and_1b_at_session_expiry_if_there_is_no_mute_timer(self, hangs_up):
        rig = Rig(timers={"mute": float("inf"), "session": 100})  # ENG-LossComms-1
        train = rig.running(2400)
        train.deaf = True
        if hangs_up:
            train.hang_up()
        rig.wait(99)
        assert rig.states == "F FF FOF FFF F"
        rig.wait(2)
        assert (rig.rules("VSS22"), rig.rules("VSS23")) == (["#7A"], ["#1B"])
        assert rig.states == "F FF FUU FFF F"

    def test_7a_at_end_of_mission_for_the_memorised_location_only(self):
        rig, leader, _ = two_trains(1400, 900)
        leader.end_mission()
        assert rig.rules("VSS12") == ["#7A"]
        assert rig.states == "F OU FFF FFF F"

    def test_10b(self):
        rig = Rig(occupied=["TTD10"])
        rig.parked(900).end_mission()
        assert rig.rules("VSS11") == ["#5A", "#10B"]

    def test_10b_not_while_another_train_is_on_it(self):
        rig = Rig(occupied=["TTD10"])
        rig.parked(800, engine=2)
        rig.parked(1000).end_mission()
        assert rig.rules("VSS11") == ["#5A"]


class TestReconnection:
    def mute(self, front=2400, **tables):
        rig = Rig(**tables)
        train = rig.running(front)
        rig.wait(31)
        assert rig.states == "F FF FUU FFF F"
        rig.forget()
        return rig, train

    def test_12a_and_4b(self):
        rig, train = self.mute()
        train.report(2450)
        assert (rig.rules("VSS22"), rig.rules("VSS23")) == (["#12A"], ["#4B"])
        assert rig.timers() == set()  # HTD_37 a

    def test_12a_frees_what_the_train_has_left(self):
        rig, train = self.mute()
        train.report(2900)
        assert rig.rules("VSS22") == ["#12A", "#6B"]
        assert rig.states == "F FF FFO FFF F"

    def test_12a_not_without_confirmed_integrity(self):
        rig, train = self.mute()
        train.report(integrity=SILENT)
        assert rig.states == "F FF FAF FFF F"

    def test_12a_and_4b_not_with_another_length(self):
        rig, train = self.mute()
        train.train_data(length=60)
        assert rig.states == "F FF FAU FFF F"

    def test_12a_and_4b_not_without_a_valid_ma(self):
        rig, train = self.mute()
        train.report(mode=Mode.TR)
        assert rig.states == "F FF FAU FFF F"

    def test_12a_not_if_it_was_ambiguous(self):
        rig = Rig()
        train = rig.running(2400)
        train.report(integrity=LOST)
        rig.wait(31)
        train.report(integrity=CONFIRMED)
        assert rig.state("VSS22") == "ambiguous"

    def test_12a_not_unless_the_vss_in_rear_is_free(self):
        rig, leader, follower = two_trains(2400, 1900)
        rig.wait(31, follower)
        leader.report()
        assert rig.states == "F FF OAF FFF F"

    def test_12a_not_after_propagation(self):  # ADD_0019
        rig = Rig(timers=QUICK)
        train = rig.running(1900)
        rig.wait(31)
        rig.occupy("TTD10")
        rig.free("TTD10")  # the ghost has gone on into TTD20
        train.report()
        assert rig.states == "F FF AUU FFF F"

    def test_12a_and_4b_not_facing_the_other_way(self):
        rig, train = self.mute()
        train.report(2300, sign=-1)
        assert rig.states == "F FF FAU FFF F"

    def test_4b_not_for_an_on_sight_part_of_the_ma(self):
        rig = Rig()
        train = rig.running(2400)
        rig.route("UP", "call_on")
        rig.wait(31)
        train.report(mode=Mode.OS)
        assert rig.state("VSS23") == "unknown"

    def test_4b_not_on_a_ttd_that_something_else_has_occupied(self):
        rig, train = self.mute()
        rig.occupy("TTD30")
        rig.wait(5)
        train.report()
        assert rig.states == "F FF FOF UUU F"


def test_joining_a_train_that_stays_connected():  # UC_01_2_09_01
    rig, first, second = two_trains(2500, 1500)
    rig.route("B", "call_on")
    assert (second.ma.end, second.ma.on_sight) == (2600, [(1600, 2600)])
    first.mode = second.mode = Mode.OS
    second.drive(2400)
    second.end_mission()
    second.front = None
    first.train_data(length=200)
    first.report()
    # HTD_46 d held while the second train's rear end was still on VSS21, so it left that by #10A.
    assert rig.states == "F FF UAF FFF F"
    first.request()
    assert first.ma.end == 5200
    first.drive(3400)
    assert rig.states == "F FF FFF OFF F"
