"""A train that is split, and whose two parts add up to its length (UC_12_02)."""

import pytest

from protocol.etcs import Mode
from tests.rig import CONFIRMED, LOST, SILENT, Rig

TIMERS = {"disconnect_propagation": 20, "train_length_monitoring": 200, "wait_first_integrity": 15}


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

    def test_parts_that_face_each_other_run_on_sight_and_only_on_a_call_on(self):
        rig = Rig(separation={"optional_transitions": True}, authority={"call_on": "where_needed"})
        rig.running(2500).end_mission()
        rig.parked(2438, length=60, sign=-1)  # both cabs are at 2440
        other = rig.parked(2442, engine=2, length=40)
        other.request()
        assert other.ma is None
        rig.route("UP", "call_on")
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
