"""The propagation timers (HTD_33 to HTD_44): by section, by direction, and over points."""

from math import inf

import pytest

from protocol.etcs import Mode
from tests.rig import LOST, Rig, junction


def test_a_timer_acts_once():  # HTD_33
    rig = Rig(timers={"disconnect_propagation": 5})
    rig.running(2900).end_mission()
    rig.links[0].front = None
    rig.wait(6)
    sweeper = rig.running(1400, engine=2)
    rig.route("UP", "call_on")
    sweeper.mode = Mode.OS
    sweeper.drive(2400)
    rig.wait(20, sweeper)
    assert rig.states == "F FF FOU FFF F"


def test_a_running_timer_is_not_restarted():  # HTD_34
    rig = Rig(timers={"integrity_loss_propagation": 20})
    train = rig.running(2900)
    train.train_data(length=60)
    rig.wait(15, train)
    train.report(integrity=LOST)
    rig.wait(6, train)
    assert rig.states == "F FF UUA FFF F"


def test_a_free_ttd_stops_the_timers_of_its_vss():  # HTD_37 b, HTD_44 b
    rig = Rig()
    train = rig.running(2900)
    train.report(integrity=LOST)
    train.end_mission()
    assert rig.timers() == {("integrity", "VSS23"), ("disconnect", "VSS23")}
    rig.free("TTD20")
    assert rig.timers() == set()


@pytest.mark.parametrize(
    ("again", "stopped"), [({}, True), ({"engine": 2}, False), ({"sign": -1}, False)]
)
def test_only_the_same_train_facing_the_same_way_stops_its_timer(again, stopped):  # HTD_37 a
    rig = Rig()
    rig.running(2400).end_mission()
    rig.parked(2350, **again)
    assert (("disconnect", "VSS22") not in rig.timers()) == stopped


def test_a_ttd_that_is_occupied_at_start_up_has_a_ghost_timer():  # UC_14_01
    assert Rig(occupied=["TTD20"]).timers() == {("ghost", "TTD20")}


def test_a_section_has_its_own_value_for_each_direction():
    own = {"VSS22": {"disconnect_propagation": {"up": 10, "down": 30}}}
    rig = Rig(own_timers=own, timers={"disconnect_propagation": 1})
    rig.running(2400).end_mission()
    for seconds, states in ((9, "FUF"), (2, "FUU"), (18, "FUU"), (2, "UUU")):
        rig.wait(seconds)
        assert rig.states == f"F FF {states} FFF F"


def test_inf_switches_a_direction_off():
    rig = Rig(own_timers={"TTD20": {"disconnect_propagation": {"up": inf, "down": 1}}})
    rig.running(2400).end_mission()
    rig.wait(1000)
    assert rig.states == "F FF UUF FFF F"


@pytest.mark.parametrize(
    ("position", "states"), [("left", "F UUUUFF"), ("right", "F UUFFUU"), ("unknown", "F UUUUUU")]
)
def test_unknown_spreads_over_the_legs_that_a_vehicle_can_take(position, states):
    rig = Rig(junction(one_ttd=True, timers={"disconnect_propagation": 5}))
    train = rig.parked(800)
    rig.occupy("TM")
    rig.point("P1", position)
    train.end_mission()
    rig.wait(6)
    assert rig.states == states


@pytest.mark.parametrize(
    ("position", "states"), [("left", "F UUUUFF"), ("right", "F UUUUUU"), ("unknown", "F UUUUUU")]
)
def test_a_vehicle_can_run_through_trailing_points_and_back(position, states):
    rig = Rig(junction(one_ttd=True, timers={"disconnect_propagation": 5}))
    train = rig.parked(500, edge="left")
    rig.occupy("TM")
    rig.point("P1", position)
    train.end_mission()
    rig.wait(6)
    assert rig.states == states


def swept_after_an_unreadable_report():
    rig = Rig(timers={"disconnect_propagation": 40, "ghost_propagation": 1})
    train = rig.running(1400)
    rig.tell(type="ttd", id="TTD20", state="?")
    rig.wait(2, train)
    rig.route("UP", "call_on")
    train.mode = Mode.OS
    train.drive(2900)
    assert rig.states == "F FF FFO FFF F"
    return rig, train


def test_a_ttd_whose_state_is_not_known_is_no_barrier():
    rig, train = swept_after_an_unreadable_report()
    train.end_mission()
    rig.wait(41)
    assert rig.states == "F FF UUU FFF F"


def test_a_timer_that_expires_under_a_sweeping_train():  # HTD_46 e
    rig = Rig(timers={"disconnect_propagation": 100})
    rig.running(2550).end_mission()
    rig.links[0].front = None
    sweeper = rig.running(1500, engine=2)
    rig.route("UP", "call_on")
    sweeper.mode = Mode.OS
    sweeper.drive(2300)
    assert rig.states == "F FF FOF FFF F"
    rig.wait(60, sweeper)
    assert rig.states == "F FF UAU FFF F"


class TestBorderDetection:  # #1G, UC_13_04
    def haunted(self):
        rig = Rig(separation={"border_detection": True}, timers={"ghost_propagation": 10})
        train = rig.running(1900)
        rig.occupy("TTD30")
        return rig, train

    @pytest.mark.parametrize(("into", "states"), [("TTD20", "OUU"), ("TTD40", "OFF")])
    def test_a_ghost_spreads_only_over_a_border_that_was_crossed(self, into, states):
        rig, train = self.haunted()
        rig.tell(type="passage", out_of="TTD30", into=into)
        rig.wait(11, train)
        assert rig.states == f"F FF {states} UUU F"

    @pytest.mark.parametrize(
        "line",
        [
            {"type": "passage", "out_of": "TTD30", "into": "TTD20"},
            {"type": "ttd", "id": "TTD30", "state": "unreadable"},
        ],
    )
    def test_it_spreads_as_soon_as_a_crossing_is_no_longer_excluded(self, line):
        rig, train = self.haunted()
        rig.wait(11, train)
        rig.tell(**line)
        assert rig.states == "F FF OUU UUU F"
