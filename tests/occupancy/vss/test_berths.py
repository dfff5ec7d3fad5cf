"""The optional transitions #4C, #4D and #11B, and the stored data that they rest on."""

import pytest

from protocol.etcs import Mode
from tests.rig import CONFIRMED, LOST, SILENT, Rig

TIMERS = {"disconnect_propagation": 20, "train_length_monitoring": 200, "wait_first_integrity": 15}


def stabled(optional=True, front=2400, wait=21, **timers):
    rig = Rig(separation={"optional_transitions": optional}, timers=TIMERS | timers)
    train = rig.running(front)
    train.end_mission()
    train.front = None
    rig.wait(wait)
    rig.forget()
    return rig


def start(rig, front=2400, engine=1, **options):
    """A start of mission up to the train data, with integrity not yet confirmed."""
    train = rig.train(engine, **options)
    train.integrity = SILENT
    train.start(front)
    return train


def test_uc_01_06():
    rig = stabled()
    assert rig.states == "F FF UUU FFF F"
    train = start(rig)
    assert (rig.rules("VSS22"), rig.rules("VSS23")) == (["#5A"], ["#4D"])
    assert rig.states == "F FF UAF FFF F"
    train.report(integrity=CONFIRMED)
    assert (rig.rules("VSS21"), rig.rules("VSS22")) == (["#4C"], ["#5A", "#11B"])
    assert rig.timers() == set()
    train.request()
    assert (train.ma.end, train.ma.on_sight) == (5200, [])


def test_4d_follows_the_way_that_the_train_faces():
    rig = stabled()
    start(rig, 2300, sign=-1)
    assert rig.states == "F FF FAU FFF F"


def test_11b_deletes_the_stored_data():  # ADD_0029
    rig = stabled()
    train = start(rig)
    assert rig.notes("length_forgotten") == []
    train.report(integrity=CONFIRMED)
    assert [note["ttd"] for note in rig.notes("length_forgotten")] == ["TTD20"]
    rig.wait(200, train)  # neither timer is left to expire
    assert len(rig.notes("length_forgotten")) == 1


@pytest.mark.parametrize(
    ("wait", "entered", "on_sight_to"),
    [(1, [], []), (1, ["TTD30"], [2100]), (201, [], [2100])],
    ids=["UC_01_2_03_07", "UC_01_2_03_08 violated", "UC_01_2_03_08 too late"],
)
def test_a_change_of_cab(wait, entered, on_sight_to):
    rig = stabled(wait=wait, disconnect_propagation=300)
    rig.occupy(*entered)
    rig.route("UP", "unset")
    rig.route("DOWN")
    train = start(rig, 2300, sign=-1)
    train.report(integrity=CONFIRMED)
    train.request()
    assert train.ma.end == 0
    assert [end for begin, end in train.ma.on_sight if begin >= 2300] == on_sight_to
    assert len(train.ma.on_sight) == len(on_sight_to)


@pytest.mark.parametrize(
    ("front", "vss", "rule"), [(2400, "VSS22", "#12A"), (5000, "VSS41", "#5A")]
)
def test_12a_needs_a_known_vss_in_rear(front, vss, rule):  # HTD_57
    rig = stabled(front=front, wait=1)  # only #11B makes a train integer at the end of the line
    rig.route("UP", "unset")
    rig.route("DOWN")
    train = start(rig, front - 100, sign=-1)
    train.report(integrity=CONFIRMED)
    train.request()
    train.report(mode=Mode.FS)
    rig.forget()
    rig.wait(31)
    train.report()
    assert rig.rules(vss) == ["#7A", rule]


def test_they_are_off_by_default():
    rig = stabled(optional=False)
    start(rig).report(integrity=CONFIRMED)
    assert rig.states == "F FF UAU FFF F"


@pytest.mark.parametrize("other", [{"engine": 2}, {"length": 99}], ids=["ADD_0024", "ADD_0025"])
def test_not_for_another_train(other):
    rig = stabled()
    start(rig, **other).report(integrity=CONFIRMED)
    assert rig.states == "F FF UAU FFF F"


def test_not_after_the_train_length_monitoring_timer():  # ADD_0022
    rig = stabled(wait=201)
    start(rig).report(integrity=CONFIRMED)
    assert rig.states == "F FF UAU FFF F"


def test_not_if_a_vehicle_may_have_entered():  # ADD_0023
    rig = stabled()
    rig.occupy("TTD10")
    start(rig).report(integrity=CONFIRMED)
    assert rig.states == "F UU UAU FFF F"


def test_not_once_the_vss_has_been_free():  # ADD_0018
    rig = stabled()
    rig.free("TTD20")
    assert rig.notes("length_forgotten") == [{"ttd": "TTD20", "reason": "VSS22 is free"}]


def test_not_for_a_train_on_two_vss():  # ADD_0009
    rig = stabled(front=2650)
    start(rig, 2650).report(integrity=CONFIRMED)
    assert rig.states == "F FF UAA FFF F"


def test_not_for_a_train_that_came_in_on_sight():  # ADD_0021
    rig = Rig(separation={"optional_transitions": True}, occupied=["TTD40"])
    train = rig.running(4500)
    rig.route("UP", "call_on")
    train.mode = Mode.OS
    train.drive(4900)
    assert rig.states == "F FF FFF FFF O"
    train.end_mission()
    start(rig, 4900).report(integrity=CONFIRMED)
    assert rig.state("VSS41") == "ambiguous"


@pytest.mark.parametrize("mute", [30, float("inf")])
def test_not_for_a_train_that_fell_silent_on_its_mission(mute):
    rig = Rig(separation={"optional_transitions": True}, timers={"mute": mute, "session": 100})
    train = rig.running(2400)
    train.report(mode=Mode.SR)
    train.hang_up()
    rig.wait(101)
    start(rig).report(integrity=CONFIRMED)
    assert rig.state("VSS22") == "ambiguous"


def test_11b_and_4c_not_after_the_wait_first_integrity_timer():  # ADD_0028
    rig = stabled()
    train = start(rig)
    rig.wait(16, train)
    train.report(integrity=CONFIRMED)
    assert rig.states == "F FF UAF FFF F"


def test_11b_not_after_integrity_was_lost():
    rig = stabled()
    train = start(rig)
    train.report(integrity=LOST)
    train.report(integrity=CONFIRMED)
    assert rig.state("VSS22") == "ambiguous"


def joined(nose_to_nose=False):
    """Train 1 stands on main@2400..2500. Train 2, of 80 m, has come up to main@2400."""
    rig = stabled(wait=1, front=2500)
    if nose_to_nose:
        turned = start(rig, 2400, sign=-1)
        turned.report(integrity=CONFIRMED)
        turned.end_mission()
        turned.front = None
        rig.forget()
    rig.route("UP")
    joiner = rig.running(1500, engine=2, length=80)
    rig.route("UP", "call_on")
    joiner.mode = Mode.OS
    joiner.drive(2400)
    assert rig.rules("VSS22") == ["#12B"]
    joiner.end_mission()
    return rig


@pytest.mark.parametrize(("length", "state"), [(180, "occupied"), (100, "ambiguous")])
def test_a_joined_train_must_have_the_sum_of_the_lengths(length, state):  # ADD_0023
    rig = joined()
    start(rig, 2500, length=length).report(integrity=CONFIRMED)
    assert rig.state("VSS22") == state


@pytest.mark.parametrize("nose_to_nose", [False, True])
@pytest.mark.parametrize(
    ("engine", "front", "sign", "state"),
    [
        (1, 2500, 1, "occupied"),
        (2, 2320, -1, "occupied"),
        (2, 2400, 1, "ambiguous"),
        (1, 2400, -1, "ambiguous"),
        (2, 2380, -1, "ambiguous"),
    ],
    ids=["far end", "near end", "2 at the coupling", "1 at the coupling", "2 facing its wagons"],
)
def test_a_joined_train_must_start_from_an_extremity(nose_to_nose, engine, front, sign, state):
    rig = joined(nose_to_nose)  # ADD_0023, and the note on #11B
    train = start(rig, front, engine, length=180, sign=sign)
    train.report(integrity=CONFIRMED)
    assert rig.state("VSS22") == state
    rig.route("UP", "unset")
    rig.route("UP" if sign > 0 else "DOWN")
    train.request()
    assert bool(train.ma.on_sight) == (state == "ambiguous")


@pytest.mark.parametrize(("front", "states"), [(2305, "FOF"), (2306, "UAU"), (2380, "UAU")])
def test_a_turned_train_must_start_from_its_old_rear_end(front, states):  # the note on #11B
    rig = stabled()  # on main@2300..2400, and a report is good to 5 m
    start(rig, front, sign=-1).report(integrity=CONFIRMED)
    assert rig.states == f"F FF {states} FFF F"
