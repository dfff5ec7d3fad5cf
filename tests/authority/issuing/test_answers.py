"""Ordered, sent and acknowledged, and the alarm when an answer stays away."""

import pytest

from protocol.etcs import Mode, Msg
from tests.procedures.kit import restarted
from tests.rig import Rig


@pytest.fixture
def rig():
    return Rig()


def stops(train):
    return [(stop["kind"], stop["status"], stop["unanswered"]) for stop in train.state["stops"]]


def test_a_stop_is_ordered_then_sent_then_acknowledged(rig):
    train = rig.running(900)
    train.hang_up()
    rig.command("emergency_stop", train=1)
    assert stops(train) == [("unconditional", "ordered", False)]
    train.connect()
    train.report()
    assert stops(train) == [("unconditional", "sent", False)]
    train.mode = Mode.TR
    train.answer_stop(2)
    rig.wait(20, train)
    assert stops(train) == [("unconditional", "acknowledged", False)]
    assert not rig.notes("stop_unanswered")


@pytest.mark.parametrize("status", ["ordered", "sent"])
def test_one_alarm_for_a_stop_that_goes_unanswered(rig, status):
    train = rig.running(900)
    if status == "ordered":
        train.hang_up()
    rig.command("emergency_stop", train=1)
    rig.wait(5)
    assert not rig.notes("stop_unanswered")
    rig.wait(20)
    assert rig.notes("stop_unanswered") == [{"train": 1, "nid_em": 1, "status": status}]
    assert stops(train) == [("unconditional", status, True)]


def test_a_late_answer_ends_the_alarm(rig):
    train = rig.running(900)
    rig.route("UP", "unset")
    rig.wait(7, train)
    assert stops(train) == [("conditional", "sent", True)]
    train.answer_stop(0)
    assert stops(train) == []


def test_a_stop_that_a_reversing_train_cannot_take_raises_the_alarm(rig):
    train = rig.running(900)
    train.report(mode=Mode.RV, speed=20)
    rig.command("emergency_stop", train=1)
    rig.wait(7, train)
    assert stops(train) == [("unconditional", "ordered", True)]


def test_an_ma(rig):
    train = rig.running(900, route="A")
    assert train.state["grant"] == {"status": "acknowledged", "unanswered": False}
    train.deaf = True
    rig.route("B")
    assert train.state["grant"] == {"status": "sent", "unanswered": False}
    rig.wait(10, train)
    assert train.state["grant"] == {"status": "sent", "unanswered": True}
    assert rig.notes("authority_unanswered") == [{"train": 1, "status": "sent"}]
    train.acknowledge(train.authorities[-1])
    assert train.state["grant"] == {"status": "acknowledged", "unanswered": False}


@pytest.mark.parametrize("mode", [Mode.FS, Mode.OS, Mode.LS, Mode.SR])
def test_after_a_restart_a_train_that_may_run_is_stopped_and_can_go_on(rig, mode):
    rig.running(800).drive(1250)
    again = restarted(rig, ["TTD10"])
    again.route("UP")
    train = again.train()
    train.report(1250, mode=mode)
    assert [message.nid for message in train.inbox] == [Msg.UNCONDITIONAL_STOP, Msg.GENERAL]
    train.send(Msg.SESSION_END)
    train.open_session()
    train.report(mode=Mode.PT)
    train.train_data()
    train.report()
    train.request()
    stop, revocation = train.received(Msg.UNCONDITIONAL_STOP, Msg.STOP_REVOKED)[:2]
    assert (revocation.nid, revocation["NID_EM"]) == (Msg.STOP_REVOKED, stop["NID_EM"])
    assert train.authorities
