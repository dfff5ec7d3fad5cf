"""SR authorisations by command (D15.1 UC_07_01)."""

import pytest

from protocol.etcs import Msg
from tests.rig import Rig


def order(train):
    (message,) = train.received(Msg.SR_AUTHORISATION)
    return message["D_SR"], [item["NID_BG"] for item in message.packet(63).rows("items")]


def test_for_a_located_train():
    rig = Rig(occupied=["TTD00"])
    train = rig.parked(400)
    assert rig.command("staff_responsible", train=1, to="main@1000").error is None
    assert order(train) == (600, [103, 104])


def test_for_a_train_with_no_position_it_needs_an_estimate():
    rig = Rig(authority={"staff_responsible": "ask"})
    train = rig.train()
    train.start(None, status=2)
    train.request()
    assert rig.command("staff_responsible", train=1, to="main@500").error == "NOT_LOCATED"
    rig.command("staff_responsible", train=1, to="main@500", **{"from": "main@900"})
    assert order(train) == (400, [104, 103])


@pytest.mark.parametrize(
    ("engine", "to", "error"),
    [(2, "main@100", "NO_WAY"), (2, "main@1500", "NO_WAY"), (2, "main@1200", "RESERVED"),
     (1, "main@1500", "NOT_READY")],
)  # fmt: skip
def test_refusals(engine, to, error):
    rig = Rig()
    rig.running(1400)
    rig.occupy("TTD00")
    train = rig.parked(400, engine=2)
    assert rig.command("staff_responsible", train=engine, to=to).error == error
    assert train.received(Msg.SR_AUTHORISATION) == []
