"""How a free VSS becomes unknown: #1A to #1G of D15.1 Table 4, each with its near misses."""

from protocol.etcs import Mode
from tests.occupancy.staging import QUICK, two_trains
from tests.rig import CONFIRMED, LOST, Rig


def routed(front, *routes, **tables):
    """An integer train at `front`, whose MA runs over some of the routes A, B and C."""
    rig = Rig(**tables)
    for route in routes:
        rig.route(route)
    return rig, rig.running(front, route="A")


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
        train.report(speed=90)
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
        train.report(speed=90)
        rig.occupy("TTD20")
        rig.wait(1, train)
        assert rig.states == "F FO FFF FFF F"  # this report may be older than the occupation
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
        rig, train = routed(1900, "B", "C")
        train.report(speed=90)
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
