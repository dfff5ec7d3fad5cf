"""Each sub-condition of D15.1 Table 4: where it fires, and near misses where it must not.

The line is drawn in tests/rig.py. #4C, #4D and #11B are in test_berths.py.
"""

import pytest

from protocol.etcs import Mode
from rbc.occupancy.vss.rules import TABLE
from tests.rig import CONFIRMED, LOST, SILENT, Rig

QUICK = {"disconnect_propagation": 20, "integrity_loss_propagation": 20, "ghost_propagation": 20}


def test_the_table_has_the_rows_of_table_4():
    rows = {
        "FU": "1A 1B 1C 1D 1E 1F 1G", "FO": "2A", "FA": "3A", "UF": "4A 4B 4C 4D", "UA": "5A",
        "OF": "6A 6B", "OU": "7A", "OA": "8A 8B", "AF": "9A", "AU": "10A 10B", "AO": "11A 11B",
        "UO": "12A 12B",
    }  # fmt: skip
    expected = {f"#{row}": states for states, ids in rows.items() for row in ids.split()}
    assert {r.id: (r.source[0] + r.target[0]).upper() for r in TABLE} == expected | {
        "4.3": "FU",
        "UC_12_02": "AO",
    }


def routed(front, *routes, **tables):
    """An integer train at `front`, whose MA runs over some of the routes A, B and C."""
    rig = Rig(**tables)
    for route in routes:
        rig.route(route)
    return rig, rig.running(front, route="A")


def two_trains(leader_at, follower_at, **tables):
    rig = Rig(**tables)
    leader = rig.running(leader_at)
    return rig, leader, rig.running(follower_at, engine=2)


class Test1A:
    def test_a_ttd_becomes_occupied_with_no_ma_over_it(self):
        rig = Rig()
        rig.forget()
        rig.occupy("TTD20")
        assert rig.states == "F FF UUU FFF F"
        assert rig.rules("VSS22") == ["#1A"]
        assert rig.timers() == {("ghost", "TTD20")}

    def test_not_when_the_train_with_the_ma_could_have_reached_it(self):
        rig = Rig()
        train = rig.running(1550)
        rig.occupy("TTD20")
        assert rig.states == "F FO FFF FFF F"
        train.report(1620)
        rig.wait(10, train)
        assert rig.states == "F FO OFF FFF F"

    def test_the_train_with_the_ma_is_too_far_away(self):
        rig = Rig()
        rig.running(1550)
        rig.occupy("TTD30")
        assert rig.states == "F FO FFF UUU F"
        assert "could have reached" in rig.rbc.state()["why"]["VSS31"]["cause"]

    def test_the_train_then_reports_that_it_had_not_reached_it(self):
        rig = Rig()
        train = rig.running(1550)
        rig.occupy("TTD20")
        rig.wait(2, train)
        assert rig.states == "F FO FFF FFF F"  # these reports may be older than the occupation
        rig.wait(2, train)
        assert rig.rules("VSS21") == ["#1A"]

    def test_not_when_a_train_is_located_on_it(self):
        rig, train = routed(1500)
        train.report(1610, mode=Mode.SR)  # past its MA, ahead of the TTD's report
        train.report(speed=0)
        assert train.state["authority"] is None
        rig.occupy("TTD20")
        assert rig.states == "F FO OFF FFF F"

    def test_not_when_the_ttd_was_occupied_already(self):
        rig = Rig()
        rig.running(2400)
        rig.occupy("TTD20")
        assert rig.states == "F FF FOF FFF F"


class Test1B:
    def test_the_ma_of_a_mute_train_on_occupied_ttds(self):
        rig, _ = routed(1900, "B", "C")
        rig.wait(29)
        assert rig.states == "F FF OFF FFF F"
        rig.wait(2)
        assert rig.states == "F FF UUU FFF F"
        assert rig.rules("VSS23") == ["#1B"]
        rig.occupy("TTD30")
        assert rig.rules("VSS33") == ["#1B"]

    def test_not_in_rear_of_the_train_nor_beyond_its_ma(self):
        rig = Rig()
        train = rig.running(2400)
        rig.command("shorten", train=1, to="main@2600")
        train.send(137, train.position(), T_TRAIN_REF=train.received(9)[-1]["T_TRAIN"])
        rig.wait(31)
        assert rig.states == "F FF FUF FFF F"


class TestDisconnectPropagation:
    def test_1c_over_the_same_ttd_both_ways(self):
        rig = Rig(timers=QUICK)
        rig.running(2400).end_mission()
        rig.wait(19)
        assert rig.states == "F FF FUF FFF F"
        rig.wait(2)
        assert rig.rules("VSS21") == rig.rules("VSS23") == ["#1C"]
        assert rig.states == "F FF UUU FFF F"

    def test_1c_stops_at_a_train(self):
        rig, leader, follower = two_trains(2900, 2400, timers=QUICK)
        leader.end_mission()
        rig.wait(21, follower)
        assert rig.states == "F FF FOU FFF F"

    def test_1d_onto_another_ttd(self):
        rig, leader, follower = two_trains(2400, 1400, timers=QUICK)
        follower.end_mission()
        rig.wait(21, leader)
        assert rig.rules("VSS21") == ["#1D"]

    def test_1d_not_onto_an_ma(self):
        rig, leader, follower = two_trains(1900, 900, timers=QUICK)
        leader.end_mission()
        rig.wait(21, follower)
        assert rig.states == "F OF UUU FFF F"

    def test_1d_not_over_a_free_ttd(self):
        rig, leader, follower = two_trains(3900, 1400, timers=QUICK)
        follower.end_mission()
        rig.wait(21, leader)
        assert rig.states == "F UU FFF FOF F"


class TestIntegrityLossPropagation:
    def test_1e_over_the_same_ttd(self):
        rig = Rig(timers=QUICK)
        train = rig.running(2900)
        train.report(integrity=LOST)
        rig.wait(19, train)
        assert rig.states == "F FF FFA FFF F"
        rig.wait(2, train)
        assert rig.rules("VSS21") == rig.rules("VSS22") == ["#1E"]

    def test_1e_not_once_integrity_is_confirmed_with_the_same_length(self):
        rig = Rig(timers=QUICK)
        train = rig.running(2900)
        train.report(integrity=LOST)
        train.report(integrity=CONFIRMED)
        rig.wait(25, train)
        assert rig.states == "F FF FFA FFF F"

    def test_1e_still_when_it_is_confirmed_with_another_length(self):
        rig = Rig(timers=QUICK)
        train = rig.running(2900)
        train.train_data(length=60)
        rig.wait(21, train)
        assert rig.states == "F FF UUA FFF F"

    def test_1f_onto_another_ttd(self):
        rig, leader, follower = two_trains(2400, 1400, timers=QUICK)
        follower.report(integrity=LOST, mode=Mode.TR)  # it has no MA any more
        rig.wait(21, leader, follower)
        assert rig.rules("VSS21") == ["#1F"]

    def test_1f_not_onto_an_ma(self):
        rig, leader, follower = two_trains(1900, 900, timers=QUICK)
        leader.report(integrity=LOST)
        rig.wait(21, leader, follower)
        assert rig.states == "F OF AUU FFF F"


class Test1G:
    def test_a_ghost_spreads_to_an_occupied_ttd_even_under_an_ma(self):
        rig = Rig(timers=QUICK)
        train = rig.running(1900)
        rig.occupy("TTD30")
        rig.wait(19, train)
        assert rig.states == "F FF OFF UUU F"
        rig.wait(2, train)
        assert rig.rules("VSS22") == rig.rules("VSS23") == ["#1G"]
        assert rig.states == "F FF OUU UUU F"

    def test_not_over_a_free_ttd(self):
        rig = Rig(timers=QUICK)
        train = rig.running(1900)
        rig.occupy("TTD40")
        rig.wait(21, train)
        assert rig.states == "F FF OFF FFF U"

    def test_at_once_when_the_ghosts_ttd_becomes_free(self):  # HTD_41
        rig = Rig()
        rig.running(2900)
        rig.occupy("TTD10")
        rig.free("TTD10")
        assert rig.states == "F FF UUA FFF F"
        assert rig.rules("VSS21") == ["#1G"]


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
        rig.occupy("TTD20")
        train.report(1690, mode=Mode.OS, speed=90)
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

    def test_not_for_a_train_that_never_confirms_integrity(self):  # HTD_30
        rig = Rig(occupied=["TTD10"])
        train = rig.train()
        train.integrity = SILENT
        train.start(1550)
        train.mode = Mode.SR
        train.drive(1800)
        assert rig.state("VSS21") == "ambiguous"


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
