"""R2DATO WP13 6.2 to 6.5: moving a point."""

import pytest

from protocol.interlocking import MovePoint
from rbc.core import events
from rbc.plan_execution.point_checks import CHECKS
from tests.plan_execution.kit import Cases, Railway, asking

# REQ-SAFETY after REQ-SC_SYNTAX. It calls the last one REQ-SC_DPS_RP.
ORDER = """DPSG_EXISTS DPS_EXISTS DPS_DPSG DPSG_REACHABLE DPSG_CHANGE DPSG_STATE DPS_TO DPS_UTO
DPS_MP DPS_RB AS_RP"""
THROW = {"id": "P1", "position": "right"}
INTO_A = ("w@1390..2000 a@0..500", "a@500..550")
case = Cases()


@case("SC_DPSG_EXISTS", "DPS_UNKNOWN", also=["SC_DPSG_STATE"], gate=True)
def _(rig):
    """A group that does not exist has no allowed combination."""
    return {"id": "P9", "sections": {}}


@case("SC_DPS_EXISTS", "DPS_UNKNOWN", also=["SC_DPSG_STATE"])
def _(rig):
    """No allowed combination has an unknown section."""
    return {"id": "P1", "sections": {"P1.left": "NONE", "P1.middle": "FULL"}}


@case("SC_DPS_DPSG", "DPS_UNKNOWN", also=["SC_DPSG_STATE"])
def _(rig):
    """No allowed combination has a section of another group."""
    return {"id": "P1", "sections": {"P1.left": "NONE", "P2.right": "FULL"}}


@case("SC_DPSG_REACHABLE", "DPS_GROUP_NOT_READY")
def _(rig):
    rig.handle(events.InterlockingClosed())
    return THROW


@case("SC_DPSG_CHANGE", "DPS_GROUP_NO_CHANGE")
def _(rig):
    return {"id": "P1", "position": "left"}


@case("SC_DPSG_CHANGE", "DPS_GROUP_NO_CHANGE")
def _(rig):
    rig.do("request_point", **THROW)  # which sets the target state
    return THROW


@case("SC_DPSG_STATE", "INVALID_COMBINATION")
def _(rig):
    return {"id": "P1", "sections": {"P1.left": "FULL", "P1.right": "FULL"}}


@case("SC_DPS_TO", "DPS_OCCUPIED")
def _(rig):
    rig.standing("a@119")  # its rear may be at 14
    return THROW


@case("SC_DPS_UTO", "DPS_OCCUPIED")
def _(rig):
    rig.obstruct("b@14..100")
    return THROW


@case("SC_DPS_MP", "DPS_LOCKED")
def _(rig):
    rig.grant(rig.standing("w@1500"), *INTO_A)
    return THROW


@case("SC_DPS_RB", "DPS_LOCKED")
def _(rig):
    rig.grant(rig.standing("w@1500"), "w@1390..1990", "w@1990..2000 a@0..1")
    return THROW


@case("SC_AS_RP", "DPS_SECURING_RISKPATH")
def _(rig):
    rig.grant(rig.standing("w@1500"), *INTO_A)
    return {"id": "P2", "position": "left"}


@case.each
def test_only_this_check_rejects(case, monkeypatch):
    case.prove(monkeypatch, "request_point")


def test_the_checks_are_in_the_stated_order_and_each_has_a_case():
    listed = [check.requirement for check in CHECKS]
    assert listed == [f"REQ-SC_{name}" for name in ORDER.split()]
    assert {each.requirement for each in case} == set(listed)


@pytest.mark.parametrize(
    "form", [THROW, {"id": "P1", "sections": {"P1.left": "NONE", "P1.right": "FULL"}}]
)
def test_a_point_counts_only_once_it_is_where_it_was_sent(form):  # REQ-0003, -0062, -0035
    rig = Railway()
    train = rig.standing("w@1500")
    assert rig.do("request_point", **form).startswith("REQUEST_GRANTED")
    assert rig.told(MovePoint) == [MovePoint("P1", "right")]
    rig.point("P1", "left")
    state = rig.rbc.state()
    assert (state["points"]["P1"], state["points_moving"]) == ("unknown", {"P1": "right"})
    assert rig.command("request_permission", **asking(*INTO_A)).error == "DPS_INVALID_STATE"
    rig.point("P1", "right")
    assert rig.rbc.state()["points_moving"] == {}
    assert rig.grant(train, "w@1390..2000 b@0..500", "b@500..550").ma.end == 2500


def test_a_point_is_released_behind_the_train():  # REQ-0071 and REQ-0075
    rig = Railway()
    train = rig.grant(rig.standing("w@1500"), *INTO_A)
    train.report(119, edge="a", speed=100, pause=9)
    assert rig.command("request_point", **THROW).error == "DPS_OCCUPIED"
    train.report(120)
    rig.do("request_point", **THROW)
    assert rig.command("request_point", id="P2", position="left").error == "DPS_SECURING_RISKPATH"
    train.report(145, pause=1)
    rig.do("request_point", id="P2", position="left")
    permission = train.state["permission"]
    assert (permission["extent"], permission["risk_paths"]) == (["a@40..500"], [])
    assert len(train.authorities) == 1


def test_a_risk_buffer_that_is_given_up_locks_until_the_train_has_the_new_ma():
    rig = Railway()
    train = rig.grant(rig.standing("w@1500"), "w@1390..1900", "w@1900..2000 a@0..30")
    train.deaf = True
    rig.grant(train, "w@1390..1910", "w@1910..1920")
    assert (train.ma.end, train.ma.danger_point) == (1910, 1920)
    assert rig.command("request_point", **THROW).error == "DPS_LOCKED"
    train.acknowledge(train.authorities[-1])
    train.report()
    rig.do("request_point", **THROW)
