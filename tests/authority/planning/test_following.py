"""Authorities in moving block under an interlocking (D3.2 family 13, ENG-Generic-1 and -5)."""

import pytest

from protocol.etcs import Mode, Msg
from rbc.authority.planning.obstructions import Obstructions
from rbc.line.model.region import Region
from rbc.trains.train import Train
from tests.occupancy.moving_block.kit import (
    NO_TTD,
    authorised,
    forked,
    mark,
    plain,
    standing,
)
from tests.rig import CONFIRMED, LOST, SILENT, Rig

MARGIN = {"rear_margin": 20}


def pair(without=NO_TTD, **settings):
    rig = plain(without, separation=MARGIN, **settings)
    return rig, authorised(rig, 2000), authorised(rig, 1000, engine=2)


@pytest.mark.parametrize("without", [(), ("20",), NO_TTD])
def test_it_follows_the_confirmed_rear_end_less_the_margin(without):
    rig, leader, follower = pair(without)
    assert (follower.ma.end, follower.ma.on_sight) == (1875, [])
    leader.report(2037)
    rig.wait(0.2)
    assert follower.ma.end == 1912


@pytest.mark.parametrize("integrity", [SILENT, LOST])
def test_it_waits_for_a_confirmation(integrity):
    rig, leader, follower = pair()
    leader.report(2300, integrity=integrity)
    rig.wait(1)
    assert follower.ma.end == 1875
    leader.report(integrity=CONFIRMED)
    rig.wait(0.2)
    assert follower.ma.end == 2175


@pytest.mark.parametrize("fault", ["mute", "end of mission", "split"])
def test_no_fault_of_the_train_ahead_lengthens_it(fault):
    rig, leader, follower = pair(timers={"mute": 30})
    if fault == "split":
        leader.train_data(60)
        leader.report(2500)
    elif fault == "end of mission":
        leader.end_mission()
    rig.wait(40, follower)
    assert {follower.read(each).end for each in follower.authorities} == {1875}


def test_eng_generic_1_the_least_extension():
    rig, leader, follower = pair(authority={"min_extension": 100})
    leader.report(2099)
    rig.wait(1)
    assert follower.ma.end == 1875
    leader.report(2100)
    rig.wait(0.2)
    assert follower.ma.end == 1975


def test_eng_generic_1_the_least_interval_holds_back_no_restriction():
    rig, leader, follower = pair(authority={"min_interval": 10})
    leader.report(2300)
    rig.wait(8)
    assert follower.ma.end == 1875
    rig.wait(3)
    assert follower.ma.end == 2175
    mark(rig, "main@1500..1600")
    assert follower.ma.end == 1480  # REQ-TrackStatus-26


def test_the_margin_is_kept_from_a_train_that_faces_it():
    rig = plain(NO_TTD, separation=MARGIN)
    standing(rig, 2000, sign=-1)
    assert authorised(rig, 1000, engine=2).ma.end == 1975


def test_the_margin_is_kept_from_a_train_beyond_the_end_of_the_route():
    rig = plain(NO_TTD, separation=MARGIN)
    standing(rig, 1710)
    assert authorised(rig, 1000, engine=2, route="A").ma.end == 1585


@pytest.mark.parametrize(
    ("policy", "end", "on_sight"), [("restrict", 1480, []), ("on_sight", 5200, [(1480, 1600)])]
)
def test_an_object_ahead(policy, end, on_sight):
    rig = plain(NO_TTD, separation=MARGIN, authority={"unknown_ahead": policy})
    mark(rig, "main@1500..1600")
    train = authorised(rig, 1000)
    assert (train.ma.end, train.ma.on_sight) == (end, on_sight)


def test_on_sight_keeps_its_margin_when_the_authority_is_planned_again():
    rig = plain(NO_TTD, separation=MARGIN, authority={"unknown_ahead": "on_sight"})
    mark(rig, "main@1400..1500")
    train = authorised(rig, 1000, route="A")
    rig.route("B")
    assert (train.ma.end, train.ma.on_sight) == (3100, [(1380, 1500)])


def test_a_train_that_rolls_back_within_the_margin_takes_nothing_back():
    rig, leader, follower = pair()
    leader.report(1990)
    rig.wait(1)
    assert len(follower.authorities) == 1


def test_an_object_that_is_not_sweepable_is_not_passed_by_that_policy():
    rig = plain(NO_TTD, authority={"unknown_ahead": "on_sight"})
    mark(rig, "main@1500..1600", sweepable=False)
    assert authorised(rig, 1000).ma.end == 1500


def test_a_train_sweeps_the_object_that_it_starts_in():
    rig = plain(occupied=["TTD10"])
    train = authorised(rig, 1000)
    assert train.ma.end == 5200 and [end for _, end in train.ma.on_sight] == [1600]


def test_running_up_to_an_object_does_not_open_it():
    rig = plain(NO_TTD)
    mark(rig, "main@1500..1600")
    train = authorised(rig, 1000)
    train.report(1498)
    train.request()
    assert max(train.read(each).end for each in train.authorities) == 1500


def test_an_object_that_spreads_to_a_train_stops_it_and_lengthens_nothing():
    rig = plain(timers={"disconnect_propagation": 60})
    standing(rig, 2800).end_mission()
    train = authorised(rig, 1900, engine=2)
    rig.wait(62, train)
    assert max(train.read(each).end for each in train.authorities) == 2695
    assert train.received(Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP)


def test_an_object_within_what_another_train_still_holds_is_not_skipped(monkeypatch):
    rig = plain(NO_TTD)
    mark(rig, "main@1500..1550", "far")
    train = authorised(rig, 1250)
    authorised(rig, 800, engine=2)
    users = Obstructions._users

    def with_a_longer_authority(self, own, things, holders, segments):
        """As if train 2 had yet to acknowledge that its authority was taken back."""
        for what, region in users(self, own, things, holders, segments):
            held = isinstance(what, Train) and what.engine == 2
            yield what, Region.of_vss(each.vss for each in segments) if held else region

    monkeypatch.setattr(Obstructions, "_users", with_a_longer_authority)
    mark(rig, "main@1400..1450")
    assert train.ma.end == 1400


def test_a_shortened_authority_does_not_move_its_end_on():
    rig = plain(NO_TTD, authority={"danger_point": 50})
    train = authorised(rig, 1000, route="A")
    assert (train.ma.end, train.ma.danger_point) == (1550, 1600)
    train.report(1543, mode=Mode.FS)
    mark(rig, "main@1580..1600")
    assert (train.ma.end, train.ma.danger_point) == (1550, 1580)


class TestFouling:
    """A vehicle within 40 m of P1 fouls the other leg."""

    @pytest.mark.parametrize(("start", "end"), [(39, 1000), (40, 2000)])
    def test_by_an_object(self, start, end):
        rig = forked()
        rig.point("P1", "right")
        mark(rig, f"left@{start}..200")
        assert authorised(rig, 800, route="TO_RIGHT").ma.end == end

    def test_by_a_train_until_its_rear_end_is_clear(self):
        rig = forked()
        rig.point("P1", "left")
        other = authorised(rig, 800, engine=2, route="TO_LEFT")
        other.report(lrbg=(2, 440))
        rig.route("TO_LEFT", "unset")
        rig.point("P1", "right")
        train = authorised(rig, 800, route="TO_RIGHT")
        assert train.ma.end == 1000
        other.report(lrbg=(2, 445))
        rig.wait(0.2)
        assert train.ma.end == 2000

    def test_what_comes_to_foul_an_authority_shortens_it(self):
        rig = forked()
        rig.point("P1", "right")
        train = authorised(rig, 400, route="TO_RIGHT")
        mark(rig, "left@20..200")
        assert train.ma.end == 1000


@pytest.mark.parametrize("method", ["vss", "moving_block"])
def test_no_full_supervision_through_a_train_that_reports_across_this_one(method):
    rig = Rig(separation={"method": method})
    train = rig.running(1800, route="A")
    rig.parked(1650, engine=2, sign=-1, length=400)  # its rear end is at 2050
    rig.route("B")
    train.request()
    assert train.ma.end <= 1805 or train.ma.on_sight


def test_a_route_unset_under_a_train_that_has_not_left_its_first_vss_stops_it():
    rig, leader, follower = pair()
    rig.route("UP", "unset")
    assert follower.received(Msg.CONDITIONAL_STOP)
    follower.answer_stop(0)
    follower.inbox.clear()
    leader.report(2037)
    rig.wait(1)
    assert follower.authorities == []
