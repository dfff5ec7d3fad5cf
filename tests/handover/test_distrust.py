"""A handover with an on-board that lies, turns too early, or shares its NID_ENGINE."""

from protocol import handover as wire
from protocol.etcs import Mode, Msg
from rbc.core import events
from tests.handover.kit import Pair, is_dismissed

UES = Msg.UNCONDITIONAL_STOP


def checked():
    pair = Pair()
    train = pair.approaching()
    pair.west.wait(5, train)
    for side in (pair.west, pair.east):
        side.handle(events.PlausibilityChosen(b"enforce"))
    return pair, train


def test_a_report_that_is_not_believed_is_not_passed_on():
    pair, train = checked()
    train.report(3300)
    train.report(3300, mode=Mode.TR)
    assert train.received(UES) and not pair.east.notes("finding")
    assert all(each.report.mode is Mode.FS for each in pair.west.said(wire.Progress))


def test_a_false_place_beyond_the_border_is_no_taking_over():
    pair, train = checked()
    twin = pair.second_radio(train)
    twin.report(3300)
    assert twin.received(UES) and not pair.east.notes("handover_completed")


def test_the_accepting_rbc_repeats_a_stop_that_the_train_does_not_obey():
    pair, train = checked()
    twin = pair.second_radio(train)
    pair.west.command("emergency_stop", train=1)
    pair.west.wait(2, train, twin)
    assert not twin.received(UES)
    pair.west.wait(3, train, twin)
    assert {each["NID_EM"] for each in twin.received(UES)} == {train.received(UES)[0]["NID_EM"]}


def test_it_revokes_that_stop_in_case_the_on_board_has_stored_it():  # SUBSET-026 4.8.5
    pair = Pair()
    train = pair.approaching()
    twin = pair.second_radio(train)
    pair.west.command("emergency_stop", train=1)
    pair.west.wait(5, train, twin)
    pair.west.command("revoke_emergency_stop", train=1)
    pair.run(3125, train, twin)
    assert twin.received(Msg.STOP_REVOKED)[0]["NID_EM"] == twin.received(UES)[0]["NID_EM"]


def test_a_namesake_in_the_next_area_does_not_take_the_train_over():
    pair = Pair()
    pair.east.occupy("TTD40")
    pair.east.parked(5000)
    train = pair.approaching()
    pair.west.wait(2, train)
    assert pair.east.said(wire.TakingOver) and train.ma.end == 3100
    pair.west.command("emergency_stop", train=1)
    assert train.received(UES)


def test_the_train_data_of_a_namesake_are_not_taken():
    pair, _ = checked()
    other = pair.east.train(length=30, clock=1000)
    other.front, other.mode = 5000, Mode.FS
    other.open_session()
    other.train_data()
    assert is_dismissed(other) and not other.received(Msg.TRAIN_DATA_ACK)
    assert pair.east.rbc.state()["trains"][0]["length"] == 100
