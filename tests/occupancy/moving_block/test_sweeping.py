"""Sweeping, propagation and the operator's objects (6.10.4 to 6.10.7)."""

import pytest

from protocol.etcs import Mode
from tests.occupancy.moving_block.kit import (
    INF,
    NO_TTD,
    authorised,
    forked,
    mark,
    objects,
    plain,
    standing,
    unresolved,
)
from tests.procedures.kit import refuses, restarted
from tests.rig import CONFIRMED, LOST, SILENT, Rig


class TestSweeping:
    @pytest.mark.parametrize(("front", "left"), [(1300, [(1295, 1400)]), (1900, [])])
    def test_trackstatus_14_up_to_the_min_safe_front_end(self, front, left):
        rig = plain(NO_TTD)
        mark(rig, "main@1100..1400")
        standing(rig, 1000).report(front)
        assert unresolved(rig) == left

    def test_trackstatus_15_a_new_object_only_under_the_train(self):
        rig = plain(NO_TTD)
        train = standing(rig, 1000)
        rig.wait(1)
        mark(rig, "main@1100..1400")
        train.report(1300)
        assert unresolved(rig) == [(1100, 1205), (1295, 1400)]

    def test_not_what_has_come_to_stand_behind_a_short_train(self):
        """Its rear end may be at 1320, though its min safe front end is at 1260."""
        rig = plain(NO_TTD)
        train = standing(rig, 1000, length=20, doubt=40)
        train.report(1300)
        rig.wait(1)
        mark(rig, "main@1100..1400")
        train.report(1300)
        train.report(1600)
        assert unresolved(rig) == [(1100, 1320)]

    def test_not_in_reversing(self):
        rig = plain(NO_TTD)
        mark(rig, "main@700..850")
        standing(rig, 1000).report(850, mode=Mode.RV, backwards=True)
        assert unresolved(rig) == [(700, 850)]

    @pytest.mark.parametrize(("front", "left"), [(1394, [(1389, 1400)]), (1395, [])])
    def test_trackstatus_19_a_short_rest_is_removed(self, front, left):
        rig = plain(NO_TTD, separation={"min_unresolved": 10})
        mark(rig, "main@1100..1400")
        standing(rig, 1000).report(front)
        assert unresolved(rig) == left

    def test_with_an_interval_longer_than_the_train_the_object_does_not_follow(self):
        rig = plain(occupied=["TTD20"], timers={"disconnect_propagation": 10})
        rig.wait(11)
        train = authorised(rig, 1400, length=20, doubt=40)
        for front in range(1450, 2001, 50):
            train.report(front, mode=Mode.OS)
        assert unresolved(rig) == [(1960, 3100)]

    def test_a_train_that_starts_across_trailing_points_sweeps_neither_leg(self):
        rig = forked()
        mark(rig, "left@0..200", "one")
        mark(rig, "right@900..1000", "other")
        train = rig.train(sign=-1)
        train.lrbg = (2, -260)
        train.start(None)
        assert (unresolved(rig, "left"), unresolved(rig, "right")) == ([(0, 200)], [(900, 1000)])

    def test_a_train_that_runs_over_points_leaves_the_other_leg(self):
        rig = forked(authority={"unknown_ahead": "on_sight"})
        rig.point("P1", "left")
        mark(rig, "left@0..200", "one")
        mark(rig, "right@800..1000", "other")
        authorised(rig, 900, route="TO_LEFT").report(lrbg=(2, 450), mode=Mode.OS)
        assert (unresolved(rig, "left"), unresolved(rig, "right")) == ([(145, 200)], [(800, 1000)])


class TestPropagation:
    @pytest.mark.parametrize(
        ("without", "timer", "after"),
        [((), 60, (1600, 3100)), (NO_TTD, 60, (2100, 2600)), ((), INF, (2295, 2405))],
    )
    def test_trainloc_14_to_the_limits_of_the_ttd_or_else_the_vss(self, without, timer, after):
        rig = plain(without, timers={"disconnect_propagation": timer})
        standing(rig, 2400).end_mission()
        rig.wait(59)
        assert unresolved(rig) == [(2295, 2405)]
        rig.wait(2)
        assert unresolved(rig) == [after]

    def test_trainloc_14_and_17_up_to_a_train_and_then_after_it(self):
        rig = plain(timers={"disconnect_propagation": 60})
        ahead, _ = standing(rig, 2800, engine=2), standing(rig, 1900, engine=3)
        standing(rig, 2400).end_mission()
        rig.wait(61)
        assert unresolved(rig) == [(1895, 2705)]
        ahead.report(2900)
        assert unresolved(rig) == [(1895, 2805)]
        ahead.report(3400)
        assert unresolved(rig) == [(1895, 3100)]

    def test_trainloc_15_and_16_behind_a_train_without_integrity(self):
        rig = plain(timers={"integrity_loss_propagation": 60})
        train = standing(rig, 2400)
        train.report(integrity=LOST)
        rig.wait(59)
        assert unresolved(rig) == []
        rig.wait(2)
        assert unresolved(rig) == [(1600, 2305)]
        train.report(2600)
        assert unresolved(rig) == [(1600, 2505)]
        train.report(integrity=CONFIRMED)
        assert unresolved(rig) == []


class TestTheOperator:
    def test_trackstatus_22_a_sweepable_object_is_longer_than_the_minimum(self):
        rig = plain(separation={"min_unresolved": 10})
        refuses(rig, "BAD_COMMAND", "create_unresolved", id="a", track=["main@100..110"])
        mark(rig, "main@100..111")
        refuses(rig, "ID_IN_USE", "create_unresolved", id="mark", track=["main@100..200"])

    def test_trackstatus_23_neither_a_sweep_nor_a_ttd_removes_the_other_kind(self):
        rig = plain()
        mark(rig, "main@1100..1400", sweepable=False)
        standing(rig, 1000).drive(1900)
        assert unresolved(rig) == [(1100, 1400)]

    def test_trackstatus_24_extending_reducing_and_removing_outlast_a_restart(self):
        rig = plain()
        mark(rig, "main@1100..1400", sweepable=False)
        rig.command("extend_unresolved", id="mark", track=["main@1400..1700"])
        rig.command("remove_unresolved", id="mark", track=["main@1100..1200"])
        again = restarted(rig)
        assert unresolved(again) == [(1200, 1700)] and not objects(again)["mark"]["sweepable"]
        rig.command("remove_unresolved", id="mark")
        assert unresolved(restarted(rig)) == []

    def test_one_that_has_been_swept_does_not_come_back(self):
        rig = plain()
        mark(rig, "main@1100..1400")
        standing(rig, 1000).drive(1500)
        assert "mark" not in objects(restarted(rig))

    def test_an_extension_stays_when_the_rbcs_own_object_goes(self):
        rig = plain(occupied=["TTD20"])
        (name,) = objects(rig)
        rig.command("extend_unresolved", id=name, track=["main@3100..3200"])
        rig.free("TTD20")
        assert unresolved(rig) == [(3100, 3200)]

    def test_trackstatus_24_and_ttd_11_a_train_and_an_occupied_ttd_each_need_a_word(self):
        rig = plain()
        standing(rig, 1000).end_mission()
        (name,) = objects(rig)
        refuses(rig, "OCCUPIED", "remove_unresolved", id=name)
        refuses(rig, "TTD_OCCUPIED", "remove_unresolved", id=name, despite_length=True)
        rig.command("remove_unresolved", id=name, despite_length=True, ttd_failed=True)
        rig.wait(20)
        assert unresolved(rig) == []
        rig.free("TTD10")
        rig.occupy("TTD10")
        assert unresolved(rig) == [(600, 1600)]

    def test_the_object_of_a_train_that_may_be_running_is_not_removed(self):
        rig = plain(NO_TTD, timers={"mute": 30})
        authorised(rig, 1000)
        rig.wait(31)
        (name,) = objects(rig)
        refuses(rig, "RESERVED", "remove_unresolved", id=name, despite_length=True)

    def test_the_object_of_a_train_that_is_back_with_another_length_can_be_removed(self):
        """No confirmation will resolve it (REQ-TrackStatus-9), so nothing else would."""
        rig = plain(NO_TTD, timers={"mute": 30})
        train = authorised(rig, 1000)
        rig.wait(31)
        (name,) = objects(rig)
        train.report(integrity=SILENT)
        refuses(rig, "RESERVED", "remove_unresolved", id=name, despite_length=True)
        train.train_data(60)
        assert rig.command("remove_unresolved", id=name, despite_length=True).error is None
        assert name not in objects(rig)

    def test_the_other_method_has_no_objects(self):
        refuses(Rig(), "WRONG_METHOD", "create_unresolved", id="a", track=["main@100..200"])
