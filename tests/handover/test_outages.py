"""What an RBC makes of its neighbour's last word, while their link is down."""

import pytest

from protocol import handover as wire
from protocol.etcs import Mode, Msg
from protocol.interlocking import CrossingRequest
from rbc.core import events
from rbc.outputs import Restriction
from tests.handover.kit import BORDER, Pair
from tests.handover.test_coming_back import METHODS, facing_the_border
from tests.procedures.kit import zone


def full_supervision_ends(train):
    ahead = (start for start, end in train.ma.on_sight if end > train.front)
    return min([train.ma.end, *ahead])


@METHODS
def test_a_train_that_is_on_that_track_already_runs_on_sight(method):
    pair, leader, follower = facing_the_border(method)
    follower.drive(2700)
    leader.report()
    pair.cut()
    pair.west.wait(1, follower)
    assert follower.ma.end > 3000 and full_supervision_ends(follower) <= 2700


@METHODS
def test_one_that_runs_away_from_the_border_keeps_its_ma(method):
    pair = Pair(separation={"method": method}, national_values={"d_nvpotrp": 600})
    pair.east.route("BACK")
    pair.west.route("DOWN")
    pair.west.occupy("TTD20")
    train = pair.west.parked(2800, engine=2, sign=-1)
    pair.west.command("reset_vss", vss=["VSS21", "VSS22"])
    train.request()
    train.report(mode=Mode.OS)
    pair.east.occupy("TTD30")
    pair.west.wait(2, train, pair.east.parked(3260))
    before = train.ma
    pair.cut()
    pair.west.wait(2, train)
    assert before.end < 1600 and (train.ma.end, train.ma.on_sight) == (before.end, before.on_sight)


@METHODS
@pytest.mark.parametrize(("rear", "is_near"), [(210, True), (600, False)])
def test_a_train_overruns_d_nvpotrp_as_it_brakes(method, rear, is_near):
    """The brake is commanded only after those 200 m (SUBSET-026 4.4.14.1.3)."""
    pair = Pair(separation={"method": method})
    pair.east.occupy("TTD30")
    pair.east.parked(BORDER + rear + 105)
    assert (1 in pair.east.said(wire.Nearby)[-1].trains) is is_near


@METHODS
def test_so_it_may_get_further_than_d_nvpotrp_into_the_area(method):
    pair, _, follower = facing_the_border(method, national_values={"d_nvpotrp": 490})
    pair.cut()
    pair.west.wait(1, follower)
    assert full_supervision_ends(follower) <= 2100


@METHODS
@pytest.mark.parametrize("restarts", [1, 2])
def test_the_last_word_outlasts_a_restart(method, restarts):
    pair = Pair(separation={"method": method})
    pair.east.occupy("TTD30")
    pair.east.parked(3260).report(mode=Mode.PT)
    for _ in range(restarts):
        pair.restart(pair.west)
    pair.west.free("TTD20")
    follower = pair.west.running(1000, engine=2)
    assert full_supervision_ends(follower) <= 2600
    pair.connect()
    pair.west.wait(1, follower)
    assert follower.ma.end > 3000


@METHODS
def test_a_train_in_a_handover_may_pass_while_the_rbc_is_down(method):
    pair = Pair(separation={"method": method})
    pair.approaching()
    pair.restart(pair.west)
    pair.west.free("TTD20")
    pair.west.command("release_authority", train=1)
    assert full_supervision_ends(pair.west.running(1000, engine=2)) <= 2600


def test_nothing_stays_stored_once_the_train_has_gone():
    pair = Pair()
    train = pair.approaching()
    twin = pair.second_radio(train)
    pair.run(3400, train, twin)
    train.send(Msg.SESSION_END)
    pair.east.occupy("TTD40")
    pair.run(4800, twin)
    for side in (pair.west, pair.east):
        stored = {(each.kind, each.id): each.data for each in side.of(Restriction)}
        assert stored and not any(stored.values())


@METHODS
def test_a_train_is_not_taken_for_the_one_beyond_the_border_by_its_nid_engine(method):
    pair = Pair(separation={"method": method})
    follower = pair.west.running(2000)
    pair.west.handle(events.NeighbourLine("E", wire.encode_line(wire.Nearby(0, (1,), (), False))))
    pair.cut()
    pair.west.wait(1, follower)
    assert full_supervision_ends(follower) <= 2600


@METHODS
@pytest.mark.parametrize("how", ["cut", "restart"])
def test_a_train_passes_the_border_by_override_before_the_neighbour_has_spoken(method, how):
    pair = Pair(separation={"method": method})
    pair.cut() if how == "cut" else pair.restart(pair.west)
    pair.west.free("TTD20")
    train = pair.west.running(3050)
    train.mode = Mode.SR
    pair.run(3260, train)
    train.send(Msg.SESSION_END)
    train.hang_up()
    train.front = None
    follower = pair.west.running(2000, engine=2)
    assert full_supervision_ends(follower) <= 2600


@METHODS
@pytest.mark.parametrize("change", ["none", "renamed edge"])
def test_the_last_word_holds_with_a_changed_line_file(method, change):
    pair = Pair(separation={"method": method})
    pair.east.occupy("TTD30")
    pair.east.parked(3260).report(mode=Mode.PT)
    edge = "main"
    if change != "none":
        pair.text, edge = pair.text.replace("main", "line1"), "line1"
    pair.restart(pair.west)
    pair.west.free("TTD20")
    follower = pair.west.running(1000, engine=2, edge=edge)
    assert full_supervision_ends(follower) <= 2600


def held_short_by_an_outage(**tables):
    """Train 2 has an MA up to the border, until the link fails with a train just beyond it."""
    pair = Pair(**tables)
    train = pair.west.running(2000, engine=2)
    pair.east.occupy("TTD30")
    pair.west.wait(1, train, pair.east.parked(3260))
    return pair, train


def test_no_crossing_is_closed_for_a_train_that_an_outage_keeps_from_it():
    pair, train = held_short_by_an_outage(level_crossing=[zone("LX", 2750, 2760)])
    pair.cut()
    pair.west.wait(1, train)
    train.drive(2550)
    assert train.ma.end == 2600
    assert "close" not in [each.request for each in pair.west.told(CrossingRequest)]


def test_a_halt_beyond_the_limit_of_an_outage_cannot_be_waived_yet():
    pair, train = held_short_by_an_outage(platform=[zone("P", 2700, 2900)])
    pair.cut()
    pair.west.wait(1, train)
    assert pair.west.command("authorise", train=2).error == "NOTHING_TO_DECIDE"
