"""No restriction is dropped at the border, and no track is freed under an MA."""

import msgspec
import pytest

from protocol import handover as wire
from protocol.etcs import Mode, Msg
from rbc.core import events
from tests.handover.kit import AREAS, Pair, Side, two_areas
from tests.procedures.kit import packets, zone

UES = Msg.UNCONDITIONAL_STOP


def reserved(pair):
    return pair.east.rbc.state()["routes"]["ON"]["reserved"]


def with_two_radios(front, **tables):
    pair = Pair(**tables)
    train = pair.approaching()
    twin = pair.second_radio(train)
    pair.run(front, train, twin)
    return pair, train, twin


def test_a_tsr_is_not_revoked_under_the_train():
    pair = Pair()
    train = pair.approaching(length=400)
    pair.east.command("set_tsr", id="x", track=["main@3150..3250"], speed=40)
    pair.run(3325, train)
    pair.east.occupy("TTD40")
    assert train.ma.end == 4600 and not any(packets(each, 66) for each in train.inbox)


def test_a_tsr_that_cannot_be_told_stops_the_train():
    pair = Pair()
    train = pair.approaching()
    pair.west.handle(events.StorageFailed())
    pair.east.command("set_tsr", id="x", track=["main@3300..3350"], speed=20)
    assert train.received(Msg.CONDITIONAL_STOP)


def test_the_dispatchers_stop_goes_over_with_the_train():
    pair, train, twin = with_two_radios(3075)
    pair.west.command("emergency_stop", train=1)
    pair.run(3125, train, twin)
    assert twin.received(UES) and not twin.authorities
    assert (pair.west.rbc.state()["stopped"], pair.east.rbc.state()["stopped"]) == ([], [1])


def test_with_one_radio_too():
    pair = Pair()
    train = pair.approaching()
    pair.run(3150, train)
    pair.west.command("emergency_stop", train=1)
    pair.run(3225, train)
    train.send(Msg.SESSION_END)
    twin = pair.second_radio(train)
    pair.run(3300, twin)
    assert twin.received(UES) and not twin.authorities


def test_it_is_revoked_by_the_rbc_that_the_train_listens_to():
    pair, train, twin = with_two_radios(3050)
    train.speed = 90
    pair.west.command("emergency_stop", train=1)
    train.mode = twin.mode = Mode.TR
    train.answer_stop(2)
    pair.run(3150, train, twin)
    twin.report(mode=Mode.PT)
    pair.east.command("revoke_emergency_stop", train=1)
    assert [each["NID_EM"] for each in twin.received(Msg.STOP_REVOKED)] == [1]


def test_a_restarted_rbc_keeps_what_it_may_have_given_a_train_on_the_border():
    pair, train, twin = with_two_radios(3000)
    pair.cut()
    pair.run(3096, train, twin)
    assert (train.ma.end, twin.ma.end) == (3100, 5200)
    pair.restart(pair.east)
    pair.connect()
    pair.west.wait(2, train)
    assert reserved(pair)
    assert pair.east.command("release_authority", train=1).error is None and not reserved(pair)


def test_an_old_pre_announcement_releases_nothing():
    pair, _, twin = with_two_radios(3075)
    pair.cut()
    pair.run(3125, twin)
    twin.send(Msg.SESSION_END)
    pair.connect()
    assert reserved(pair) and not pair.east.notes("authority_released")


def test_a_train_on_the_border_is_stopped_by_an_rbc_that_has_forgotten_its_ma():
    pair = Pair()
    pair.run(3097, pair.approaching())
    pair.restart(pair.west)
    train = pair.west.train()
    train.open_session()
    train.report(3097, mode=Mode.FS)
    assert train.received(UES)


def test_the_on_boards_train_data_go_first():  # SUBSET-026 3.15.1.4.3
    pair, train, twin = with_two_radios(2100)
    twin.train_data(400)
    train.report()
    assert pair.east.rbc.state()["trains"][0]["length"] == 400


def test_a_nearer_end_with_the_same_limit_shortens_the_ma():
    pair = Pair()
    train = pair.approaching()
    offer = msgspec.structs.replace(pair.east.said(wire.RouteInformation)[-1], danger_point=20_000)
    pair.west.handle(events.NeighbourLine("E", wire.encode_line(offer)))
    pair.west.wait(2, train)
    assert train.ma.end == 5000


def test_a_train_that_never_calls_is_given_time_to_stop():
    pair = Pair(national_values={"t_nvcontact": 30, "m_nvcontact": "trip"})
    train = pair.approaching()
    pair.run(3225, train)
    train.send(Msg.SESSION_END)
    pair.west.wait(200)
    assert reserved(pair)
    pair.west.wait(15)
    assert not reserved(pair) and pair.east.state("VSS31") == "unknown"


@pytest.mark.parametrize(
    "tables",
    [
        {"separation": {"method": "moving_block"}},
        {"national_values": {"t_nvcontact": 31}},
        {"rbc_area": [AREAS[0], AREAS[1] | {"nid_rbc": 9}]},
        {"braking_distance": [zone("B", 3300, 3400, distance=300)]},
    ],
    ids=lambda tables: next(iter(tables)),
)
def test_the_link_stays_down_if_the_files_differ_in(tables):
    pair = Pair()
    pair.cut()
    pair.east = Side(two_areas(**tables), area="E")
    pair.east.pair = pair
    pair.connect()
    assert pair.west.rbc.neighbours_up() == {"E": False}


def test_a_train_that_enters_on_an_ma_from_before_the_restart_is_stopped_and_not_blamed():
    pair = Pair()
    train = pair.approaching()
    pair.restart(pair.east)
    train.deaf = True
    pair.run(3300, train)
    pair.connect()
    pair.east.handle(events.PlausibilityChosen(b"enforce"))
    twin = pair.second_radio(train)
    assert pair.east.notes("emergency_stop")[0]["cause"] == "unknown_authority"
    assert twin.received(UES) and not pair.east.notes("finding")
    twin.report(mode=Mode.PT, speed=0)
    assert not reserved(pair)


@pytest.mark.parametrize("then", ["stays", "ends its mission", "both restart"])
def test_a_restarted_rbc_learns_that_a_handover_was_cancelled_meanwhile(then):
    pair = Pair()
    train = pair.approaching()
    pair.restart(pair.east)
    train.report(mode=Mode.PT)
    assert reserved(pair) and pair.west.notes("handover_cancelled")
    if then == "ends its mission":
        train.end_mission()
    elif then == "both restart":  # and then nobody knows of the cancellation
        pair.restart(pair.west)
    pair.connect()
    assert reserved(pair) is (then == "both restart")


def test_a_cancellation_frees_nothing_that_the_restarted_rbc_has_given_itself():
    pair, _, twin = with_two_radios(3075)
    pair.cut()
    pair.run(3125, twin)
    pair.restart(pair.east)
    pair.connect()
    pair.east.handle(events.NeighbourLine("W", wire.encode_line(wire.Cancellation(1, 1))))
    assert reserved(pair)


@pytest.mark.parametrize("both", [False, True])
@pytest.mark.parametrize("heard_first", [False, True])
def test_a_restarted_rbc_cancels_a_forgotten_handover_once_the_ma_is_gone(both, heard_first):
    pair = Pair()
    pair.approaching()
    pair.restart(pair.west)
    if both:
        pair.restart(pair.east)
    if not heard_first:
        pair.connect()
    train = pair.west.train()
    train.open_session()
    train.report(2000, mode=Mode.FS)
    assert reserved(pair)
    train.report(mode=Mode.PT)
    if heard_first:
        pair.connect()
        train.report()
    assert not reserved(pair)
