"""What the state says of a train, for those who watch it."""

from protocol.etcs import Mode
from tests.rig import CONFIRMED, LOST, Rig


def test_a_stop_comes_with_its_reason():
    rig = Rig()
    train = rig.running(2000)
    assert train.state["stopped_for"] is None
    rig.command("emergency_stop", train=1)
    assert train.state["stopped_for"] == "the dispatcher has ordered it"


def test_integrity_that_is_confirmed_again_is_told_from_integer():
    train = Rig().running(2000)
    train.report(integrity=LOST)
    assert not train.state["integrity_confirmed"]
    train.report(integrity=CONFIRMED)
    assert train.state["integrity_confirmed"] and not train.state["integer"]


def test_a_train_waits_for_staff_responsible_and_then_has_its_distance():
    rig = Rig(authority={"staff_responsible": "ask"})
    train = rig.train()
    train.start(None, status=2)
    train.request()
    assert train.state["needs_staff_responsible"] and train.state["staff_responsible"] is None
    rig.command("staff_responsible", train=1, to="main@700", **{"from": "main@400"})
    train.report(mode=Mode.SR)
    assert not train.state["needs_staff_responsible"] and train.state["staff_responsible"] == 300
