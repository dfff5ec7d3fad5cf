"""What the neighbours do when track is taken back, or one of them or their link fails."""

import json

import pytest

from protocol import handover as wire
from protocol.etcs import Mode, Msg
from rbc.core import events
from rbc.outputs import CloseNeighbour, SendNeighbour
from tests.handover.kit import AREAS, BORDER, ROUTES, Pair, Side, is_dismissed, two_areas
from tests.procedures.kit import packets, refuses, zone
from tests.rig import SILENT

STOPS = (Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP)


def reserved(pair):
    return pair.east.rbc.state()["routes"]["ON"]["reserved"]


def test_a_ghost_beyond_the_border_shortens_the_ma():
    pair = Pair()
    train = pair.approaching()
    pair.east.occupy("TTD40")
    assert train.ma.end == 4600
    assert train.state["reason"] == "RBC E says: VSS41 is unknown"


def test_on_sight_beyond_the_border_is_passed_on():
    pair = Pair()
    train = pair.approaching()
    pair.east.route("ON", "call_on")
    assert train.ma.on_sight[-1] == (BORDER, 5200)


def test_a_tsr_beyond_the_border_is_passed_on_and_revoked():  # 3.15.1.4.1
    pair = Pair()
    train = pair.approaching()
    pair.west.command("set_tsr", id="own", track=["main@2500..2600"], speed=60)
    answer = pair.east.command("set_tsr", id="works", track=["main@3300..3500"], speed=40)
    assert "cannot be reached" not in answer.message
    message = train.ma.message
    own, theirs = packets(message, 65)
    start = train.origin(message) + theirs["D_TSR"]
    assert (start, theirs["L_TSR"], theirs["V_TSR"]) == (3300, 200, 8)
    assert own["NID_TSR"] != theirs["NID_TSR"]
    pair.east.command("revoke_tsr", id="works")
    assert [each["NID_TSR"] for each in packets(train.ma.message, 66)] == [theirs["NID_TSR"]]


def test_a_crossing_beyond_the_border_is_closed_for_the_train():
    pair = Pair(level_crossing=[zone("LX", 3400, 3410)])
    train = pair.approaching(2000)
    assert train.ma.end == 3350
    pair.run(2900, train)
    assert pair.east.notes("level_crossing_request")[-1]["request"] == "close"
    pair.east.tell(type="level_crossing", id="LX", state="protected")
    (crossing,) = packets(train.ma.message, 88)
    assert train.ma.end == 5200 and crossing["Q_LXSTATUS"] == 0
    assert train.origin(train.ma.message) + crossing["D_LX"] == 3400


def test_a_follower_gets_nothing_beyond_the_border_through_its_leader():
    pair = Pair()
    pair.approaching(2900)
    pair.west.route("UP", "call_on")
    pair.west.occupy("TTD00")
    follower = pair.west.parked(400, engine=2)
    follower.request()
    assert follower.ma.end == BORDER
    assert {line.train for line in pair.west.said(wire.PreAnnouncement)} <= {1}


def test_in_moving_block_the_margin_is_kept_from_a_border_that_is_shut():
    pair = Pair(separation={"method": "moving_block", "rear_margin": 30})
    train = pair.approaching()
    assert train.ma.end == 5200
    pair.east.occupy("TTD30")
    assert train.ma.end == BORDER - 30


def test_the_accepting_dispatcher_keeps_a_train_out():
    pair = Pair()
    train = pair.approaching()
    assert "only RBC W can stop it" in pair.east.command("emergency_stop", train=1).message
    assert train.ma.end == BORDER
    pair.east.command("revoke_emergency_stop", train=1)
    assert train.ma.end == 5200


def test_a_train_with_one_radio_is_stopped_beyond_the_border():
    pair = Pair()
    train = pair.approaching()
    pair.run(3150, train)
    pair.cut()
    assert train.received(*STOPS)


def test_what_was_taken_back_unconfirmed_is_told_again_at_the_taking_over():
    pair = Pair()
    train = pair.approaching()
    twin = pair.second_radio(train)
    pair.run(3075, train, twin)
    pair.held = True
    pair.east.occupy("TTD40")
    pair.run(3125, train, twin)
    assert (train.ma.end, twin.ma.end) == (5200, 4600)


def test_a_train_that_waits_at_the_border_is_made_to_turn_to_the_next_rbc():
    pair = Pair()
    train = pair.approaching()
    twin = pair.second_radio(train)
    pair.run(3096, train, twin)
    pair.west.wait(1, train)
    message = train.received(Msg.GENERAL)[-1]
    assert train.origin(message) + message.packet(131)["D_RBCTR"] == 3096
    assert twin.ma.end == 5200 and not twin.ma.on_sight and not is_dismissed(train)


def test_route_information_for_a_cancelled_handover_is_not_used_for_the_next():
    pair = Pair()
    train = pair.approaching()
    (*_, old) = pair.east.said(wire.RouteInformation)
    pair.west.route("UP", "unset")
    train.answer_stop(0)
    pair.west.wait(1, train)
    assert pair.west.said(wire.Cancellation) and not reserved(pair)
    pair.east.route("ON", "unset")
    pair.west.route("UP")
    pair.west.handle(events.NeighbourLine("E", wire.encode_line(old)))
    assert train.ma.end == BORDER


def test_a_cancellation_outlasts_a_link_that_is_down():
    pair = Pair()
    train = pair.approaching()
    pair.cut()
    train.end_mission()
    assert reserved(pair)
    pair.connect()
    assert not reserved(pair)


def test_a_neighbour_that_has_forgotten_the_train_frees_nothing_until_it_has_had_time_to_stop():
    pair = Pair(national_values={"t_nvcontact": 30, "m_nvcontact": "trip"})
    pair.approaching()
    pair.cut()
    now, pair.west = pair.west.now, Side(pair.text, area="W")
    pair.west.pair, pair.west.now = pair, now
    pair.connect()
    pair.east.wait(200)
    assert reserved(pair)
    pair.east.wait(15)
    assert not reserved(pair) and pair.east.rbc.state()["trains"] == []


def test_a_silent_link_is_closed():
    pair = Pair()
    train = pair.approaching()
    pair.held = True
    pair.west.wait(3, train)
    assert train.ma.end == 5200
    pair.west.wait(3, train)
    assert train.ma.end == BORDER and pair.west.of(CloseNeighbour)


def test_a_journal_that_fails_shuts_the_border_with_a_line_that_grants_nothing():
    pair = Pair()
    train = pair.approaching()
    (sent,) = [o for o in pair.east.handle(events.StorageFailed()) if type(o) is SendNeighbour]
    assert not sent.grants and train.ma.end == BORDER
    (sent,) = [o for o in pair.east.handle(events.StorageRecovered()) if type(o) is SendNeighbour]
    assert sent.grants


def test_line_files_that_differ_keep_the_link_down():
    pair = Pair()
    pair.cut()
    pair.east = Side(two_areas(speed=[[0, 160], [4000, 80]]), area="E")
    pair.east.pair = pair
    pair.connect()
    assert pair.west.rbc.neighbours_up() == {"E": False}
    assert "line file differs" in pair.east.rbc.state()["neighbours"]["W"]["fault"]


@pytest.mark.parametrize(
    "change",
    [
        {"track": ["main@3200..5200"]},
        {"track": ["main@3100..3600", "main@4100..5200"]},
        {"track": ["main@3100..0"]},
        {"track": ["nowhere"]},
        {"danger_point": -1},
        {"on_sight": [{"start": 5, "end": 5}]},
        {"type": "agreement"},
        {"more": 1},
    ],
    ids=str,
)
def test_a_line_that_cannot_be_used_ends_the_link(change):
    pair = Pair()
    pair.east.route("ON")
    train = pair.west.running(2000)
    pair.east.occupy("TTD40")
    line = json.loads(wire.encode_line(pair.east.said(wire.RouteInformation)[-1])) | change
    pair.west.handle(events.NeighbourLine("E", json.dumps(line).encode()))
    assert pair.west.rejected() == ["bad_line"] and train.ma.end == BORDER


def test_a_mission_that_starts_with_the_wrong_rbc_is_sent_to_the_right_one():
    pair = Pair()
    train = pair.west.parked(4000)
    order = train.received(Msg.GENERAL)[-1].packet(42)
    assert (order["Q_RBC"], order["NID_RBC"]) == (1, 2)


def test_it_stays_there_until_its_stop_is_revoked():  # the right one could not revoke that
    pair = Pair()
    train = pair.west.parked(2000)
    pair.west.command("emergency_stop", train=1)
    train.end_mission()
    train = pair.west.parked(4000)
    train.report(mode=Mode.PT)
    assert not is_dismissed(train)
    pair.west.command("revoke_emergency_stop", train=1)
    pair.west.wait(2, train)
    assert train.received(Msg.STOP_REVOKED) and is_dismissed(train)


def test_a_train_that_calls_for_a_handover_that_is_off_is_sent_away_and_not_stopped():
    pair = Pair()
    train = pair.west.train()
    train.front, train.mode = 2000, Mode.FS
    twin = pair.second_radio(train)
    assert is_dismissed(twin) and not twin.received(*STOPS)


def test_a_train_is_not_sent_to_an_rbc_that_it_cannot_talk_to():  # SUBSET-026 3.17.3
    pair = Pair(rbc_area=[AREAS[0], AREAS[1] | {"system_version": "3.0"}])
    train = pair.approaching()
    assert train.ma.end == BORDER and "does not support version 3.0" in train.state["reason"]


@pytest.mark.parametrize(("has_called", "kept"), [(True, "main@5200"), (False, "main@4600")])
def test_an_acknowledgement_at_the_border_counts_only_with_one_session(
    has_called, kept
):  # 3.15.1.3.5
    pair = Pair()
    train = pair.approaching()
    if has_called:
        pair.second_radio(train)
    pair.run(3110, train)
    pair.east.occupy("TTD40")
    pair.west.wait(2, train)
    (accepted,) = pair.east.rbc.state()["trains"]
    assert (train.ma.end, accepted["authority"]["reserved_to"]) == (4600, kept)


def test_a_tsr_on_the_neighbours_track_is_refused():
    refuses(Pair().west, "BAD_COMMAND", "set_tsr", id="x", track=["main@3000..3200"], speed=40)


def test_the_second_session_of_a_tripped_train_ends_once_it_takes_orders_again():  # 4.8.4
    pair = Pair()
    train = pair.approaching()
    twin = pair.second_radio(train)
    train.report(mode=Mode.TR)
    twin.report(mode=Mode.PT)
    assert pair.west.said(wire.Cancellation) and not is_dismissed(twin)
    twin.report(mode=Mode.SR)
    assert is_dismissed(twin)


def test_a_mission_may_start_just_short_of_the_border():
    pair = Pair()
    pair.west.occupy("TTD20")
    assert not is_dismissed(pair.west.parked(3098))


def test_a_train_just_inside_that_starts_again_with_no_position_is_not_taken_for_entering():
    pair = Pair()
    pair.east.route("ON")
    pair.east.occupy("TTD20", "TTD30")
    train = pair.east.parked(3102)
    train.request()
    assert train.authorities
    train.mode, train.front = Mode.SB, None
    train.send(Msg.SOM_POSITION_REPORT, train.position(), Q_STATUS=2)
    train.train_data()
    train.request()
    assert "staff_responsible" in pair.east.notes("decision_needed")[-1]["reason"]


@pytest.mark.parametrize("method", ["vss", "moving_block"])
@pytest.mark.parametrize("front", [3090, 3150])
def test_the_ttd_releases_the_route_behind_a_train_whose_session_has_ended_early(method, front):
    pair = Pair(separation={"method": method})
    train = pair.approaching()
    pair.run(front, train)
    train.send(Msg.SESSION_END)
    pair.west.occupy("TTD30")
    pair.west.wait(5)
    assert pair.west.rbc.state()["routes"]["UP"]["reserved"]
    pair.west.free("TTD20")
    assert not pair.west.rbc.state()["routes"]["UP"]["reserved"]
    assert pair.west.rbc.knows(1) is (front < 3100)


def test_a_group_that_may_lie_unread_under_the_train_is_linked_by_neither_rbc():  # 3.4.4.4.5.1
    pair = Pair()
    pair.east.route("ON")
    pair.west.route("UP")
    pair.west.occupy("TTD20")
    train = pair.west.parked(3010, doubt=20)
    train.request()
    train.report(mode=Mode.OS)
    twin = pair.second_radio(train)
    twin.lrbg = (112, 315)
    twin.report(3085, doubt=20)
    assert 113 not in {row["NID_BG"] for row in twin.ma.message.packet(5).rows("items")}


def test_the_last_step_to_a_shut_border_is_given_however_short():  # ENG-Generic-1
    route = [each for each in ROUTES if each["id"] != "UP"]
    route += [{"id": "UP", "track": ["main@0..2600"]}, {"id": "LAST", "track": ["main@2600..3100"]}]
    pair = Pair(
        route=route,
        separation={"method": "moving_block", "rear_margin": 30},
        authority={"min_extension": 600},
        rbc_area=[AREAS[0], AREAS[1] | {"system_version": "3.0"}],
        rbc={"nid_c": 1, "nid_rbc": 1, "system_version": "2.0"},
    )
    train = pair.west.running(2000, version="2.0")
    pair.west.route("LAST")
    assert train.ma.danger_point == 3070


@pytest.mark.parametrize("method", ["vss", "moving_block"])
def test_a_train_that_has_left_the_area_is_not_taken_to_reverse_unheard(method):  # 3.15.4
    area = zone("tunnel", 2700, 3000, distance=700, margin=150)
    pair = Pair(separation={"method": method}, reversing_area=[area])
    train = pair.approaching()
    train.integrity = SILENT
    pair.run(3150, train, pair.second_radio(train))
    train.report(3250)
    train.send(Msg.SESSION_END)
    assert not pair.west.rbc.knows(1) and not pair.west.notes("may_reverse_unheard")


@pytest.mark.parametrize("method", ["vss", "moving_block"])
def test_the_follower_gets_that_track_at_once(method):
    pair = Pair(separation={"method": method})
    leader = pair.approaching()
    pair.run(3075, leader)
    follower = pair.west.running(1000, engine=2)
    pair.run(3150, leader)
    leader.send(Msg.SESSION_END)
    pair.west.wait(5, follower)
    pair.west.free("TTD20")
    assert follower.ma.end > 3000


def test_a_train_just_short_of_the_border_is_shown_to_need_a_route_up_to_it():
    pair = Pair()
    pair.east.route("ON")
    pair.west.occupy("TTD20")
    train = pair.west.parked(3050)
    train.request()
    assert train.ma is None and train.state["reason"] == "no route is set from here"
