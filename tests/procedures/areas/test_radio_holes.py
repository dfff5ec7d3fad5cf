"""D15.1 UC_08_01 and UC_08_02. The hole is TTD20, from 1600 to 3100."""

from protocol.etcs import Mode
from rbc.outputs import Keep
from tests.procedures.kit import restarted, zone
from tests.rig import Rig


def entering(**keys):
    rig = Rig(radio_hole=[zone("hole", 1600, 3100, **keys)])
    train = rig.running(1550)
    train.report(speed=90)
    train.hang_up()
    rig.occupy("TTD20")
    rig.wait(9)
    rig.free("TTD10")
    return rig, train


def test_in_time_the_train_is_never_lost():
    rig, train = entering(timer=100)
    rig.wait(85)
    assert rig.states == "F FF OOO FFF F"
    rig.occupy("TTD30")
    train.connect()
    train.report(3300)
    assert rig.states == "F FF FFF OFF F" and not rig.notes("train_mute")
    assert [each["timer"] for each in train.state["timers"]] == ["mute"]


def test_too_late_it_is_lost_and_the_dispatcher_is_told():
    rig, _ = entering(timer=100)
    rig.wait(95)
    assert rig.states == "F FF UUU FFF F" and rig.notes("radio_hole_overdue") == [{"train": 1}]
    assert "radio hole timer" in rig.rbc.state()["why"]["VSS22"]["cause"]
    rig.occupy("TTD30")
    assert rig.states == "F FF UUU UUU F"


def test_the_default_time_is_that_at_80_per_cent_and_one_mute_time():  # ENG-RadioHole-2
    rig, _ = entering()
    rig.wait(1550 / (160 / 3.6 * 0.8) + 30 - 9 - 1)
    assert not rig.notes("train_mute")
    rig.wait(2)
    assert rig.notes("train_mute")


def test_far_from_it_the_mute_timer_runs():
    rig = Rig(radio_hole=[zone("hole", 3100, 4600)])
    rig.running(1700).hang_up()  # 30 s at 160 km/h are 1333 m
    rig.wait(31)
    assert rig.notes("train_mute") and not rig.notes("radio_hole_overdue")


def test_no_ma_ends_in_it_and_none_over_it_lapses():
    rig = Rig(radio_hole=[zone("hole", 1600, 3100)])
    rig.route("B")
    train = rig.running(1000, route="A")
    assert train.ma.end == 1600
    rig.route("C")
    assert train.ma.end == 4600 and rig.of(Keep)[-1].held.stops_within is None


def test_a_temporary_one_is_told_at_once_and_survives_a_restart():
    rig = Rig(radio_hole=[zone("hole", 3100, 4600, permanent=False)])
    train = rig.running(1000)
    assert train.ma.message.packet(68) is None
    rig.command("activate_area", id="hole")
    assert train.ma.message.packet(68).rows("items")[0]["M_TRACKCOND"] == 4
    assert restarted(rig).rbc.state()["areas"]["hole"]["state"] == "active"


def test_a_train_that_was_presumed_in_the_hole_is_where_it_reports_again():
    rig, train = entering(timer=100)
    rig.wait(20)
    assert rig.states == "F FF OOO FFF F"
    train.connect()
    train.report(1900)  # in VSS21, which ends at 2100
    assert rig.states == "F FF OFF FFF F"


def test_unknown_track_that_a_train_was_only_presumed_to_enter_is_not_swept():
    rig = Rig(radio_hole=[zone("hole", 1600, 3100)])
    train = rig.running(1500)
    rig.route("UP", "call_on")
    rig.occupy("TTD20")  # by a wagon
    train.report(mode=Mode.OS)
    rig.wait(20)
    assert "F" not in rig.states.split()[2]
    train.report()
    assert rig.states.split()[2] == "UUU"
