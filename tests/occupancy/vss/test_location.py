"""The train location (HTD_2 to HTD_20, HTD_50), and the settings that bear on it."""

import pytest

from protocol.etcs import Integrity, Mode
from tests.rig import LOST, SILENT, Rig, junction, straight


def test_one_report_can_cover_several_vss():  # HTD_4, HTD_6
    rig = Rig()
    rig.running(1900).report(2900)
    assert rig.rules("VSS22") == ["#2A", "#6B"]
    assert rig.states == "F FF FFO FFF F"


def test_the_max_safe_front_end_does_not_count_beyond_the_end_of_authority():  # HTD_7
    rig = Rig()
    rig.running(1400)
    follower = rig.running(1000, engine=2)
    follower.report(1100, doubt=20)
    assert follower.state["vss"] == ["VSS11"]
    follower.report(1121)
    assert follower.state["vss"] == ["VSS11", "VSS12"]


def test_a_free_ttd_within_the_location_does_not_take_the_front_end_off_the_track_beyond():
    # HTD_8 speaks of the TTD at the front end. This one the train has left since its report.
    rig = Rig(straight(ttd=[
        {"id": "TTD00", "track": ["main@0..600"]},
        {"id": "TTD10", "track": ["main@1100..1600"]},
        {"id": "TTD20", "track": ["main@1600..3100"]},
    ]), occupied=["TTD00"])  # fmt: skip
    rig.route("UP")
    train = rig.parked(400, length=520)
    train.request()
    rig.route("UP", "call_on")
    rig.occupy("TTD10", "TTD20")
    train.report(1598, mode=Mode.OS, speed=100)
    assert train.state["vss"] == ["VSS11", "VSS12", "VSS21"]
    rig.free("TTD10")
    assert train.state["vss"] == ["VSS11", "VSS21"]


def test_the_front_end_is_taken_off_a_ttd_that_the_train_ahead_leaves_free():  # HTD_8
    rig = Rig()
    leader = rig.running(3150)
    follower = rig.running(1500, engine=2)
    follower.report(1590, doubt=20)
    assert follower.state["vss"] == ["VSS12", "VSS21"]
    leader.drive(3300)
    assert (follower.state["vss"], rig.states) == (["VSS12"], "F FO FFF OFF F")


@pytest.mark.parametrize(
    ("mode", "state"), [(Mode.OS, "free"), (Mode.NL, "occupied"), (Mode.SL, "unknown")]
)
def test_no_report_in_sleeping_or_non_leading_moves_the_rear_end(mode, state):  # HTD_12
    rig = Rig()
    rig.running(1150).report(1400, mode=mode)
    assert rig.state("VSS11") == state  # Sleeping also ends the mission, hence #7A


def test_a_front_end_that_moves_back_within_its_interval_keeps_its_vss():  # HTD_10
    rig = Rig()
    train = rig.running(1000)
    train.report(1080, doubt=40)
    train.report(1070, doubt=2)
    assert rig.states == "F OO FFF FFF F"
    train.report(1030)
    assert rig.states == "F OF FFF FFF F"


@pytest.mark.parametrize(("integrity", "state"), [(SILENT, "occupied"), (LOST, "ambiguous")])
def test_a_jumping_train_is_put_on_the_following_ttd(integrity, state):  # HTD_13, HTD_17
    rig = Rig()
    train = rig.running(1550)
    train.report(integrity=integrity)
    rig.occupy("TTD20")
    rig.free("TTD10")
    assert (rig.state("VSS12"), rig.state("VSS21")) == ("free", state)
    train.report(1590)  # sent before the jump
    assert train.state["vss"] == ["VSS21"]


@pytest.mark.parametrize(("integrity", "state"), [(SILENT, "O"), (LOST, "A")])
def test_the_jump_waits_for_a_slow_ttd(integrity, state):  # HTD_14, HTD_18
    rig = Rig()
    rig.running(1550).report(integrity=integrity)
    rig.free("TTD10")
    assert rig.states == "F FF FFF FFF F"
    rig.occupy("TTD20")
    assert rig.states == f"F FF {state}FF FFF F"


def test_a_train_that_has_not_jumped_after_all_is_located_afresh():
    rig = Rig()
    train = rig.running(1550)
    rig.occupy("TTD20")
    rig.free("TTD10")
    rig.occupy("TTD10")
    rig.wait(5, train)
    assert (rig.state("VSS12"), rig.state("VSS21")) == ("ambiguous", "unknown")


def test_a_lagging_rear_end_does_not_return_to_a_ttd_that_it_has_left():  # HTD_15
    rig = Rig()
    train = rig.running(1650)
    rig.free("TTD10")
    rig.occupy("TTD10")
    train.report(1720, wire={"L_TRAININT": 170})
    assert train.state["vss"] == ["VSS21"]
    train.report(1720, wire={"L_TRAININT": 250})
    assert train.state["vss"] == ["VSS12", "VSS21"]


def test_nor_does_an_assumed_rear_end_unless_it_is_further_back_than_before():  # HTD_19
    rig = Rig()
    train = rig.running(1650)
    train.report(integrity=LOST)  # its rear end is reported at 1545
    rig.free("TTD10")
    rig.occupy("TTD10")
    train.report(1660)
    assert train.state["vss"] == ["VSS21"]
    train.report(1640)
    assert train.state["vss"] == ["VSS12", "VSS21"]


def test_a_free_ttd_under_the_middle_does_not_free_the_track_in_rear_of_it():
    text = straight(
        ttd=[
            {"id": "TTD00", "track": ["main@0..600"]},
            {"id": "TTD10", "track": ["main@600..1100"]},
            {"id": "SHORT", "track": ["main@1100..1600"]},
            {"id": "TTD20", "track": ["main@1600..5200"]},
        ]
    )
    rig = Rig(text)
    train = rig.running(1090)
    rig.occupy("SHORT")
    train.report(1590, integrity=SILENT)
    rig.occupy("TTD20")
    train.report(1800)
    rig.free("SHORT")  # a wagon may be what keeps TTD10 occupied
    assert rig.states == "F O F OFFFFFF"


def test_a_train_leaves_the_area():  # HTD_50
    rig = Rig()
    train = rig.running(5150)
    rig.free("TTD40")
    train.report(5400)
    rig.wait(40)
    assert rig.states == "F FF FFF FFF F"
    assert not rig.rbc.state()["routes"]["UP"]["reserved"]
    assert rig.timers() == set()


def test_the_rear_margin():  # ADD_0010
    rig = Rig(separation={"rear_margin": 30})
    train = rig.running(1234)
    assert rig.state("VSS11") == "occupied"
    train.report(1235)
    assert rig.state("VSS11") == "free"


def test_a_confirmed_length_below_the_trains_own_is_not_believed():
    rig = Rig()
    rig.running(1150).report(wire={"L_TRAININT": 10})
    assert rig.state("VSS11") == "occupied"


@pytest.mark.parametrize(("accepted", "state"), [(True, "free"), (False, "occupied")])
def test_integrity_confirmed_by_the_driver(accepted, state):
    rig = Rig(separation={"driver_integrity": accepted})
    rig.running(1150).report(1400, integrity=Integrity.BY_DRIVER)
    assert rig.state("VSS11") == state


def test_a_vss_without_ttd_is_freed_only_by_sweeping():
    rig = Rig(without_ttd=["20"])
    train = rig.running(1400)
    assert (rig.states, train.ma.end) == ("F FO UUU FFF F", 1600)
    rig.route("UP", "call_on")
    train.mode = Mode.OS
    train.drive(3400)
    assert rig.states == "F FF FFF OFF F"


def test_a_report_from_a_ttd_that_is_slow_is_no_jump():  # HTD_13 needs TTD information
    rig = Rig()
    rig.running(4400)
    train = rig.running(1590, engine=2)
    follower = rig.running(900, engine=3)
    train.report(1710)
    assert (train.state["vss"], follower.ma.end) == ([], 1600)
    rig.occupy("TTD20")
    assert rig.states == "F OF OFF FFO F"


def test_a_mute_train_does_not_jump_a_ttd_that_is_slow():
    rig = Rig()
    leader = rig.running(4400)
    rig.running(1590, engine=2).deaf = True
    rig.wait(31, leader)
    rig.free("TTD10")
    follower = rig.running(900, engine=3)
    rig.occupy("TTD20")
    assert rig.states == "F OU UUU UUO F"
    assert follower.ma.end <= 1600


@pytest.mark.parametrize(
    "how", [{"integrity": SILENT, "mode": Mode.PT}, {"mode": Mode.SR}, {"doubt": 50}]
)
def test_a_train_that_sets_back_takes_its_rear_end_with_it(how):
    rig = Rig()
    train = rig.running(2260)
    train.report(**how)
    assert rig.state("VSS21") == "free"
    train.report(2190)
    assert rig.state("VSS21") == "ambiguous"


def test_a_balise_group_that_shifts_the_interval_does_not():
    rig = Rig()
    train = rig.running(2206)
    train.report(lrbg=(110, -68), doubt=12)
    assert rig.states == "F FF FOF FFF F"


def test_a_rear_end_beyond_points_may_be_on_either_leg():
    rig = Rig(junction(one_ttd=True))
    train = rig.parked(650, sign=-1, length=600)
    rig.occupy("TM")
    train.report()
    assert rig.states == "F AAUFUF"


def test_a_request_after_a_jump():
    rig = Rig(occupied=["TTD10", "TTD20"])
    train = rig.parked(1372)
    rig.free("TTD10")
    train.request()
    assert (train.ma, train.state["vss"]) == (None, ["VSS21"])


def test_a_confirmed_rear_end_is_never_ahead_of_the_min_safe_one():
    rig = Rig()
    train = rig.running(2150)  # VSS21 ends at 2100
    train.report(2250, wire={"L_DOUBTOVER": 60, "L_TRAININT": 100})
    assert rig.state("VSS21") == "occupied"  # the rear end may be at 2250 - 60 - 100
    train.report(2270, wire={"L_DOUBTOVER": 60, "L_TRAININT": 100})
    assert rig.state("VSS21") == "free"


def test_a_report_from_beyond_the_end_of_the_line_frees_nothing_under_an_ma():
    rig = Rig()
    train = rig.running(4900)
    train.report(6400)
    assert rig.state("VSS41") == "unknown"
    assert train.state["position"]["off_line"] == 1200
    assert train.state["authority"]["remaining"] == -1200
