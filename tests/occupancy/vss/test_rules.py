"""D15.1 Table 4 under a connected train: where each row fires, and near misses where it must not.

The line is drawn in tests/rig.py. #1A to #1G are in test_unknown.py, the loss of a train and its
return in test_connection.py, and #4C, #4D and #11B in test_berths.py.
"""

import pytest

from protocol.etcs import Mode
from rbc.occupancy.vss.rules.table_4 import TABLE
from tests.occupancy.staging import QUICK, two_trains
from tests.rig import CONFIRMED, LOST, SILENT, Rig


def test_the_table_has_the_rows_of_table_4():
    rows = {
        "FU": "1A 1B 1C 1D 1E 1F 1G", "FO": "2A", "FA": "3A", "UF": "4A 4B 4C 4D", "UA": "5A",
        "OF": "6A 6B", "OU": "7A", "OA": "8A 8B", "AF": "9A", "AU": "10A 10B", "AO": "11A 11B",
        "UO": "12A 12B",
    }  # fmt: skip
    expected = {f"#{row}": states for states, ids in rows.items() for row in ids.split()}

    found = [(rule.id, (rule.source[0] + rule.target[0]).upper()) for rule in TABLE]
    assert sorted(found) == sorted(expected.items())


class TestEntering:
    def test_2a_from_an_occupied_vss(self):
        rig = Rig()
        rig.running(1000).report(1096)
        assert rig.rules("VSS12") == ["#2A"]

    def test_2a_not_before_the_max_safe_front_end_has_entered(self):
        rig = Rig()
        rig.running(1000).report(1095)
        assert rig.state("VSS12") == "free"

    def test_2a_not_while_the_ttd_is_free(self):  # HTD_8
        rig = Rig()
        rig.running(1550).report(1620)
        assert rig.state("VSS21") == "free"
        rig.occupy("TTD20")
        assert rig.rules("VSS21") == ["#2A"]

    def test_3a_from_an_ambiguous_vss(self):
        rig = Rig()
        train = rig.running(1000)
        train.report(integrity=LOST)
        train.report(1150)
        assert rig.rules("VSS12") == ["#3A"]

    def test_3a_and_not_2a_when_it_moves_backwards(self):
        rig = Rig()
        rig.running(1250).report(1180, backwards=True, speed=5)
        assert rig.rules("VSS11") == ["#3A"]
        assert rig.states == "F AA FFF FFF F"

    def test_3a_not_while_the_ttd_is_free(self):
        rig = Rig()
        rig.parked(900)
        assert rig.states == "F FF FFF FFF F"
        rig.forget()
        rig.occupy("TTD10")
        assert rig.rules("VSS11") == ["#3A"]


class TestFreeTtd:
    def test_4a_at_start_up_only_where_the_ttd_is_free(self):  # HTD_54
        rig = Rig(occupied=["TTD10"])
        assert rig.states == "F UU FFF FFF F"
        assert rig.rules("VSS21") == ["#4A"]

    def test_6a(self):
        rig = Rig()
        train = rig.running(1650)
        train.report(1720, integrity=SILENT)
        assert rig.state("VSS12") == "occupied"
        rig.free("TTD10")
        assert rig.rules("VSS12") == ["#6A"]

    def test_9a_comes_before_10a(self):
        rig = Rig()
        train = rig.running(1650)
        train.report(integrity=LOST)
        rig.occupy("TTD10")
        assert rig.state("VSS12") == "ambiguous"
        rig.free("TTD10")
        assert rig.rules("VSS12") == ["#8A", "#9A"]


class Test5A:
    def test_a_train_with_train_data_on_an_unknown_vss(self):
        rig = Rig(occupied=["TTD10"])
        rig.parked(900)
        assert rig.rules("VSS11") == ["#5A"]
        assert rig.states == "F AU FFF FFF F"
        assert ("integrity", "VSS11") in rig.timers()  # UC_01_07, step 6

    def test_not_without_train_data(self):  # UC_01_07, step 3
        rig = Rig(occupied=["TTD10"])
        train = rig.train()
        train.open_session()
        train.front = 900
        train.send(157, train.position(), Q_STATUS=1)
        assert rig.states == "F UU FFF FFF F"


def test_a_free_vss_from_which_a_train_without_train_data_reports():  # D15.1 4.3
    rig = Rig()
    rig.running(1900)
    stranger = rig.train(2)
    stranger.open_session()
    stranger.report(2900, mode=Mode.SL)
    assert rig.state("VSS23") == "free"
    stranger.report(mode=Mode.SB)
    assert (rig.rules("VSS23"), rig.timers()) == (["4.3"], {("disconnect", "VSS23")})


class Test6B:
    def test_the_confirmed_rear_end_has_left(self):
        rig = Rig()
        train = rig.running(1150)
        train.report(1204)
        assert rig.state("VSS11") == "occupied"
        train.report(1205)
        assert rig.rules("VSS11") == ["#6B"]

    @pytest.mark.parametrize("change", [{"integrity": SILENT}, {"mode": Mode.SR}])
    def test_not_by_a_report_that_cannot_confirm_it(self, change):  # HTD_48, HTD_12
        rig = Rig()
        rig.running(1150).report(1400, **change)
        assert rig.states == "F OO FFF FFF F"

    def test_not_by_the_report_that_says_integrity_is_lost(self):
        rig = Rig()
        rig.running(1150).report(1400, integrity=LOST)
        assert rig.rules("VSS11") == ["#8A", "#10A"]


class Test8:
    def test_8a_integrity_lost(self):  # HTD_46 a
        rig = Rig()
        rig.running(1150).report(integrity=LOST)
        assert rig.rules("VSS11") == rig.rules("VSS12") == ["#8A"]
        assert rig.timers() == {("integrity", "VSS11"), ("integrity", "VSS12")}

    def test_8a_no_information_only_after_the_wait_integrity_timer(self):  # HTD_46 b
        rig = Rig()
        train = rig.running(1400)
        train.integrity = SILENT
        rig.wait(9, train)
        rig.wait(5)
        assert rig.state("VSS12") == "occupied"
        train.report()
        assert rig.rules("VSS12") == ["#8A"]

    def test_8a_a_new_length_but_not_the_same_one(self):  # HTD_46 c
        rig = Rig()
        train = rig.running(1400)
        train.train_data()
        assert rig.state("VSS12") == "occupied"
        train.train_data(length=99)
        assert rig.rules("VSS12") == ["#8A"]

    def test_8a_two_trains_on_one_vss(self):  # HTD_46 d
        rig, _, follower = two_trains(1400, 1000)
        rig.route("UP", "call_on")
        follower.report(1090, mode=Mode.OS)
        assert rig.states == "F OO FFF FFF F"
        follower.report(1150)
        assert rig.states == "F AA FFF FFF F"

    def test_8a_unknown_is_propagated_up_to_its_rear(self):  # HTD_46 e
        rig, leader, follower = two_trains(2900, 1900, timers=QUICK)
        follower.end_mission()
        rig.wait(19, leader)
        assert rig.state("VSS23") == "occupied"
        rig.wait(2, leader)
        assert rig.rules("VSS23") == ["#8A"]

    def test_8a_the_timer_of_the_vss_in_rear_expires(self):  # HTD_46 f
        rig, leader, follower = two_trains(1400, 900, timers=QUICK)
        follower.end_mission()
        rig.wait(21, leader)
        assert rig.rules("VSS12") == ["#8A"]

    def test_8a_not_for_what_is_propagated_ahead_of_it(self):
        rig, leader, follower = two_trains(1400, 900, timers=QUICK)
        leader.end_mission()
        rig.wait(21, follower)
        assert rig.state("VSS11") == "occupied"

    def test_8b_in_reversing_mode_only(self):  # ADD_0011
        rig = Rig()
        train = rig.running(1400)
        train.report(mode=Mode.OS)
        assert rig.state("VSS12") == "occupied"
        train.report(mode=Mode.RV)
        assert rig.rules("VSS12") == ["#8B"]
        assert not train.state["integer"]


class Test10A:
    def test_the_assumed_rear_end_has_left(self):  # HTD_16
        rig = Rig()
        train = rig.running(1150)
        train.report(1204, integrity=LOST)
        assert rig.state("VSS11") == "ambiguous"
        train.report(1205)
        assert rig.rules("VSS11") == ["#8A", "#10A"]

    def test_not_while_another_train_is_on_it(self):
        rig = Rig(occupied=["TTD10"])
        rig.parked(800, engine=2)
        rig.parked(1000).report(1400, mode=Mode.SR)
        assert rig.states == "F AA FFF FFF F"


class Test11A:
    """The last report with the rear on TTD10 starts the timer: 7 s, and 0.2 s to run out."""

    def crossing(self, **tables):
        rig = Rig(occupied=["TTD10"], **tables)
        rig.route("UP")
        train = rig.parked(1550)
        train.request()
        train.report(mode=Mode.OS, speed=90)
        rig.occupy("TTD20")
        train.report(1690)
        rig.forget()
        return rig, train

    def test_the_ttd_in_rear_becomes_free_before_the_next_report(self):
        rig, _ = self.crossing()
        rig.wait(7)
        rig.free("TTD10")
        assert rig.rules("VSS21") == ["#11A"]

    def test_the_ttd_in_rear_becomes_free_after_the_next_report(self):
        rig, train = self.crossing()
        train.report(1750)
        assert rig.states == "F UU AFF FFF F"
        rig.free("TTD10")
        assert rig.states == "F FF OFF FFF F"

    def test_not_after_the_timer(self):
        rig, train = self.crossing()
        train.report(1750)
        rig.wait(7.2, train)
        rig.free("TTD10")
        assert rig.states == "F FF AFF FFF F"

    def test_a_late_report_does_not_start_it_for_a_ttd_that_is_free(self):
        rig, train = self.crossing()
        rig.wait(8)
        rig.free("TTD10")
        train.report(1692)
        assert rig.states == "F FF AFF FFF F"

    def test_the_time_to_the_limit_is_at_most_one_report_period(self):  # HTD_31
        for delay, state in ((11.9, "occupied"), (12.1, "ambiguous")):
            rig, train = self.crossing()
            train.report(1610, speed=0)  # 85 m to go, which takes longer than 5 s
            rig.wait(delay)
            rig.free("TTD10")
            assert rig.state("VSS21") == state

    def test_not_for_a_train_that_has_lost_integrity_since(self):  # HTD_32
        rig, train = self.crossing()
        train.report(1750, integrity=LOST)
        train.report(1760, integrity=CONFIRMED)
        rig.free("TTD10")
        assert rig.state("VSS21") == "ambiguous"

    @pytest.mark.parametrize(
        ("sign", "front", "behind"), [(1, 1698, "TTD10"), (-1, 3002, "TTD30")], ids=["up", "down"]
    )
    def test_not_for_the_ttd_in_advance(self, sign, front, behind):
        rig = Rig(occupied=[behind, "TTD20"])
        train = rig.parked(front, sign=sign)  # of its rear end, only the max safe one is on TTD20
        rig.free("TTD20")
        assert not train.state["integer"]
        assert "#11A" not in rig.rules("VSS12") + rig.rules("VSS31")

    @pytest.mark.parametrize("change", [{"mode": Mode.PT}, {"backwards": True, "speed": 20}])
    def test_not_for_a_train_that_may_have_left_the_ttd_backwards(self, change):  # HTD_29
        rig = Rig(occupied=["TTD20", "TTD30"])
        train = rig.parked(1640, length=20)
        train.report(**change)
        rig.occupy("TTD10")
        rig.free("TTD20")
        assert "#11A" not in rig.rules("VSS31")

    def test_not_for_a_train_that_never_confirms_integrity(self):  # HTD_30
        rig = Rig(occupied=["TTD10"])
        train = rig.train()
        train.integrity = SILENT
        train.start(1550)
        train.mode = Mode.SR
        train.drive(1800)
        assert rig.state("VSS21") == "ambiguous"


class Test12B:
    def sweeper(self):
        rig = Rig(timers={"ghost_propagation": float("inf")})
        train = rig.running(1400)
        rig.occupy("TTD20", "TTD30")
        rig.wait(5, train)
        rig.route("UP", "call_on")
        rig.forget()
        return rig, train

    def test_an_integer_train_sweeps(self):  # UC_13_01
        rig, train = self.sweeper()
        train.mode = Mode.OS
        train.drive(2400)
        assert rig.rules("VSS21") == ["#12B", "#6B"]
        assert rig.states == "F FF FOU UUU F"

    def test_a_train_that_is_not_integer_does_not(self):
        rig, train = self.sweeper()
        train.mode, train.integrity = Mode.OS, LOST
        train.drive(2400)
        assert rig.rules("VSS21") == ["#5A", "#10A"]

    def test_backing_out_does_not_sweep(self):
        rig, train = self.sweeper()
        train.report(1650, mode=Mode.OS)
        assert rig.state("VSS21") == "occupied"
        train.report(1500, backwards=True, speed=5)
        assert rig.state("VSS21") == "unknown"
