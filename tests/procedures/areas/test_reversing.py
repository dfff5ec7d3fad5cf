"""A train that may run back from 3000 to 2150, and others on that track."""

import pytest

from protocol.etcs import Mode
from tests.procedures.kit import general, restarted, zone
from tests.rig import Rig


def line(**tables):
    return Rig(reversing_area=[zone("tunnel", 2700, 3000, distance=700, margin=150)], **tables)


def test_a_train_that_starts_behind_it_waits_until_it_has_gone():  # ENG-Rev-1
    rig = line()
    leader = rig.running(2900)
    starter = rig.parked(2300, engine=2)
    starter.request()
    assert starter.ma is None
    leader.drive(3400, keep=["TTD20"])
    assert starter.ma is not None


def test_a_train_that_starts_ahead_of_it_may_go():
    rig = line()
    rig.running(2300)
    starter = rig.parked(2900, engine=2)
    starter.request()
    assert starter.ma.end == 5200


def test_a_tsr_is_not_sent_in_reversing():  # SUBSET-026 4.8.4
    rig = line()
    train = rig.running(2900)
    train.report(mode=Mode.RV)
    answer = rig.command("set_tsr", id="works", track=["main@2800..2850"], speed=40)
    assert not general(train, 65) and "train 1 cannot be reached" in answer.message


@pytest.mark.parametrize("method", ["vss", "moving_block"])
@pytest.mark.parametrize("mode", [Mode.RV, Mode.FS], ids=["heard reversing", "may begin unheard"])
@pytest.mark.parametrize("restart", [False, True])
class TestATrainOfWhichTheRbcHasNoRecord:  # ENG-Rev-1
    @pytest.fixture
    def rig(self, method, mode, restart):
        """On the track that train 1 may reverse over, it holds no authority any more."""
        rig = line(separation={"method": method}, authority={"unknown_ahead": "on_sight"})
        rig.forget = lambda: None  # the outputs are what a restart is given
        train = rig.running(2900)
        train.report(mode=mode)
        train.hang_up()
        rig = restarted(rig, occupied=["TTD20"]) if restart else rig
        rig.wait(600)
        assert rig.rbc.state()["trains"] == []
        assert rig.notes("may_reverse_unheard") == [{"train": 1}]
        assert rig.rbc.state()["may_reverse_unheard"] == [1]
        return rig

    @pytest.fixture
    def follower(self, rig):
        rig.route("UP")
        rig.occupy("TTD10")
        train = rig.parked(1000, engine=2)
        train.request()
        assert train.ma.end == 2100
        return train

    def test_keeps_others_out_until_the_dispatcher_releases_it(self, rig, follower):
        assert rig.command("release_authority", train=1).error is None
        assert follower.ma.end > 2100
        assert rig.rbc.state()["may_reverse_unheard"] == []

    def test_or_it_starts_a_mission(self, rig, follower):
        rig.parked(2900)
        assert follower.ma.end > 2100

    def test_or_that_track_is_free(self, rig, follower):
        rig.free("TTD20")
        assert follower.ma.end > 2100

    def test_nor_may_a_train_that_starts_there_move(self, rig):
        rig.route("UP")
        starter = rig.parked(2300, engine=2)
        starter.request()
        assert starter.ma is None


@pytest.mark.parametrize("way_out", ["runs on", "ends its mission"])
def test_nothing_is_kept_of_a_train_that_can_reverse_no_more(way_out):
    rig = line()
    rig.forget = lambda: None
    train = rig.running(2900)
    train.drive(3400) if way_out == "runs on" else train.end_mission()
    assert restarted(rig, occupied=["TTD20"]).notes("may_reverse_unheard") == []


def test_an_area_that_is_renamed_over_a_restart_is_still_kept_clear():
    rig = line()
    rig.forget = lambda: None
    rig.running(2900).report(mode=Mode.RV)
    other = [zone("bore", 2700, 3000, distance=700, margin=150)]
    rig = restarted(rig, occupied=["TTD20"], reversing_area=other)
    rig.route("UP")
    starter = rig.parked(2300, engine=2)
    starter.request()
    assert starter.ma is None


@pytest.mark.parametrize("method", ["vss", "moving_block"])
@pytest.mark.parametrize(
    ("front", "start", "allowed"),
    [(2000, 2500, True), (2300, 2500, True), (2300, 2800, True), (2900, 2300, False)],
)
def test_sr_is_given_ahead_of_a_train_that_may_reverse_and_not_behind_it(
    method, front, start, allowed
):  # ENG-Rev-1
    separation, authority = {"method": method}, {"unknown_ahead": "on_sight"}
    rig = line(occupied=["TTD20"], separation=separation, authority=authority)
    rig.route("UP", "call_on")
    other = rig.parked(front)
    other.request()
    other.report(mode=Mode.OS)
    assert other.authorities[-1].packet(138)
    rig.train(2).start(None, status=2)
    way = {"from": f"main@{start}", "to": f"main@{start + 200}"}
    assert rig.command("staff_responsible", train=2, **way).error == (
        None if allowed else "AREA_ACTIVE"
    )
