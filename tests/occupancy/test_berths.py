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


class TestSumOfLengths:  # UC_12_02
    def parts(self, second=40, between=lambda *_: None, sign=1):
        rig = Rig(separation={"optional_transitions": True}, timers={"split_wait": 60})
        first = rig.running(2500)
        first.report(integrity=LOST)
        first.train_data(length=60)
        first.report(integrity=CONFIRMED)
        between(rig, first)
        other = rig.parked(2440 if sign > 0 else 2400, engine=2, length=second, sign=sign)
        assert rig.state("VSS22") == "ambiguous"
        return rig, first, other

    def leave(self, rig, first, other):
        first.report(2800)
        other.report()
        return rig.states

    def test_each_part_is_integer_once_it_is_alone(self):
        rig, first, other = self.parts()
        assert rig.timers() == set()
        assert self.leave(rig, first, other) == "F FF FOO FFF F"
        assert rig.rules("VSS23") == ["#3A", "UC_12_02"]

    @pytest.mark.parametrize(
        ("second", "between"),
        [
            (39, lambda *_: None),
            (40, lambda rig, first: rig.wait(61, first)),
            (40, lambda rig, _: (rig.occupy("TTD10"), rig.free("TTD10"))),
        ],
        ids=["a metre missing", "too late", "something has come in"],
    )
    def test_not_otherwise(self, second, between):
        assert self.leave(*self.parts(second, between))[6:8] == "AA"

    def test_not_when_a_part_has_run_into_unknown_track(self):
        rig = Rig(separation={"optional_transitions": True}, occupied=["TTD30"])
        first = rig.running(3090)
        first.report(integrity=LOST)
        rig.route("UP", "call_on")
        first.report(3120, mode=Mode.OS, integrity=CONFIRMED)
        first.train_data(length=60)
        first.report()
        rig.parked(3060, engine=2, length=40)
        first.report(3300)
        assert rig.state("VSS31") == "ambiguous"

    def test_the_rear_part_gets_full_supervision(self):  # step 4
        rig, first, other = self.parts()
        self.leave(rig, first, other)
        other.request()
        assert (other.ma.end, other.ma.on_sight) == (2600, [])

    def test_a_part_leaves_by_its_confirmed_rear_end(self):
        rig, first, other = self.parts()
        first.report(2800, integrity=SILENT)
        other.report()
        assert rig.states == "F FF FAA FFF F"
        first.report(integrity=CONFIRMED)
        other.report()
        assert rig.states == "F FF FOO FFF F"

    @pytest.mark.parametrize("first_to_go", [0, 1])
    @pytest.mark.parametrize("integrity", [LOST, SILENT])
    def test_not_once_a_part_may_have_lost_a_vehicle(self, integrity, first_to_go):  # HTD_46 a, b
        rig, front, rear = self.parts(sign=-1)
        front.report(2620, speed=20)
        front.report(2630, integrity=integrity)
        rig.wait(rig.line.settings.timers.wait_integrity + 10, front, rear)
        assert ("integrity", "VSS22") in rig.timers()
        rear.mode = Mode.OS
        moves = [(front, 2800), (rear, 1900)]
        for train, to in (moves[first_to_go], moves[1 - first_to_go]):
            train.report()
            train.report(to, speed=20)
        assert rig.states == "F FF AUA FFF F"

    def split_at(self, front):
        rig = Rig(separation={"optional_transitions": True}, timers={"split_wait": 600})
        first = rig.running(front)
        first.report(integrity=LOST)
        first.train_data(length=60)
        first.report(integrity=CONFIRMED)
        return rig, first

    @pytest.mark.parametrize(
        "report", [{"integrity": SILENT}, {"wire": {"L_TRAININT": 230}}], ids=["none", "old"]
    )
    def test_not_on_a_confirmation_from_before_a_part_left_the_vss(self, report):
        rig, first = self.split_at(2630)
        first.report(2800, speed=20, **report)
        rig.parked(2570, engine=2, length=40)
        assert rig.state("VSS22") == "ambiguous"

    def test_not_for_a_part_that_was_on_no_vss_before_it_met_unknown_track(self):
        rig = Rig(separation={"optional_transitions": True}, occupied=["TTD40"])
        first = rig.running(3000)
        first.report(integrity=LOST)
        first.train_data(length=60)
        first.report(integrity=CONFIRMED)
        rig.parked(2940, engine=2, length=40)
        first.report(3300, mode=Mode.OS, speed=30)  # TTD30 fails to show it
        assert first.state["vss"] == []
        first.report(4800)
        assert rig.state("VSS41") == "ambiguous"

    def test_a_part_that_rolls_back_does_not_clear_what_stands_there(self):
        rig, first = self.split_at(2210)
        other = rig.parked(2150, engine=2, length=40)
        rig.parked(1900, engine=3).end_mission()
        other.mode = Mode.OS
        other.report(2130, speed=5, backwards=True)
        other.report(speed=0, backwards=False)
        self.leave(rig, first, other)
        other.report(2400, speed=20)
        assert rig.state("VSS21") == "unknown"

    def test_a_train_that_waited_in_rear_is_not_a_part(self):  # steps 1 and 3
        rig = Rig(separation={"optional_transitions": True})
        first, follower = rig.running(2500), rig.running(2050, engine=2, length=40)
        first.report(integrity=LOST)
        first.train_data(length=60)  # it leaves 40 m of wagons
        first.report(integrity=CONFIRMED)
        rig.route("B", "call_on")
        follower.report(2120, mode=Mode.OS, speed=20)
        first.report(2800)
        rig.route("B", "unset")
        follower.report(2200)
        follower.request()
        assert rig.state("VSS22") == "ambiguous"
        assert any(start <= 2400 and end >= 2440 for start, end in follower.ma.on_sight)

    @pytest.mark.parametrize("mode", [Mode.SL, Mode.NL, Mode.SR])
    def test_not_with_a_part_whose_rear_end_does_not_count(self, mode):  # HTD_12
        rig, first, other = self.parts(between=lambda _, first: first.report(integrity=SILENT))
        other.report(mode=mode)
        first.report(integrity=CONFIRMED)
        assert self.leave(rig, first, other)[6:8] == "AA"

    def test_nor_does_one_that_gets_there_between_two_reports(self):
        rig, first = self.split_at(2210)
        other = rig.parked(2150, engine=2, length=40)
        rig.parked(1900, engine=3).end_mission()
        other.report(2090, mode=Mode.OS, speed=20, backwards=True)
        other.report(speed=0, backwards=False)
        self.leave(rig, first, other)
        other.report(2400, speed=20)
        assert rig.state("VSS21") == "unknown"

    @pytest.mark.parametrize("area", [{"id": "S"}, {"id": "W", "track": ["main@2520..2590"]}])
    def test_not_after_an_area_has_been_active_there(self, area):  # step 3
        zones = [{"id": "S", "track": ["main@2100..2600"]}]
        rig = Rig(separation={"optional_transitions": True}, shunting_area=zones)
        rig.running(2500).end_mission()
        assert not rig.command("activate_area", **area).error
        assert not rig.command("deactivate_area", id=area["id"]).error
        first = rig.parked(2500, length=60)
        rig.parked(2440, engine=2, length=40)
        first.request()
        assert [end for _, end in first.ma.on_sight] == [2600]

    def test_parts_that_face_each_other_run_on_sight(self):
        rig = Rig(separation={"optional_transitions": True})
        rig.running(2500).end_mission()
        rig.parked(2438, length=60, sign=-1)  # both cabs are at 2440
        other = rig.parked(2442, engine=2, length=40)
        other.request()
        assert [end for _, end in other.ma.on_sight] == [2600]

    def test_so_does_one_that_passes_where_the_other_last_reported(self):
        _, _, other = self.parts()
        other.request()
        other.report(2520, mode=Mode.OS, speed=20)
        other.request()
        assert [end for _, end in other.ma.on_sight] == [2600]

    @pytest.mark.parametrize("sign", [1, -1])
    def test_the_front_part_gets_full_supervision(self, sign):  # step 4
        _, first, _ = self.parts(sign=sign)
        first.request()
        assert (first.ma.end, first.ma.on_sight) == (5200, [])

    def test_the_timer_waits_for_both_parts(self):  # HTD_44 a
        rig, first, other = self.parts()
        first.report(integrity=LOST)
        other.report(integrity=LOST)
        first.report(integrity=CONFIRMED)
        assert rig.timers() == {("integrity", "VSS22")}
        other.report(integrity=CONFIRMED)
        assert rig.timers() == set()

    def test_not_once_the_other_part_is_lost(self):
        rig, first, other = self.parts()
        other.end_mission()
        first.report(2800)
        assert rig.states == "F FF FUA FFF F"
