"""R2DATO WP13 6.11.4: for each check, a request that only it rejects."""

import pytest

from protocol.etcs import Msg
from rbc.plan_execution.permission_checks import CHECKS
from tests.plan_execution.kit import NO_BUFFER, NO_SEARCH, Cases, Railway, asking, modes, speeds

# REQ-SAFETY, between REQ-SYNTAX and the end, in the spelling of each requirement's own heading.
# REQ-RP_SEARCH, which stands before REQ-SC_RP_TERM, rejects nothing.
ORDER = """TO_EXISTS TO_READY TOPO1 TOPO2 TOPO3 TOPO4 TOPO5 TRANSLATE SC_MP_SPEED SC_RB_SPEED
SC_MP_SPEED_LOWER SC_MODE SC_MP_MODE_MISMATCH SC_MP_SHORTER SC_RB_SHORTER SC_MP_TO SC_MP_UTO
SC_RB_TO SC_RB_UTO SC_MP_TO_AS SC_MP_UTO_AS SC_RB_TO_AS SC_RB_UTO_AS SC_MP_MP SC_MP_RB SC_MP_RP
SC_MP_MP_AS SC_MP_RB_AS SC_RB_MP SC_RB_RB SC_RB_RP SC_RB_MP_AS SC_RB_RB_AS SC_RB_SIZE SC_MP_DPS
SC_RB_DPS SC_RP_TERM COOP_PENDING"""
PLAIN = ("w@390..1000", "w@1000..1050")  # from w@500
INTO_A = ("w@1390..2000 a@0..500", "a@500..550")  # from w@1500
UP_TO_P1 = ("w@1390..1990", "w@1990..2000 a@0..30")
OUT_OF_A = ("a@390..1000 e@0..200", "e@200..250")  # from a@500
UP_TO_P2 = ("a@390..950", "a@950..980")
case = Cases()


def at(rig, place, *request, **more):
    rig.standing(place)
    return asking(*request, **more)


def again(rig, *request, **more):
    rig.grant(rig.standing("w@500"), *PLAIN)
    return asking(*request, **more)


def oncoming(rig, risk_buffer):
    return rig.grant(rig.standing("w@1500", 2, sign=-1), "w@1610..1000", risk_buffer)


def on_b(rig, extent, risk_buffer):
    rig.grant(rig.standing("b@500", 2), extent, risk_buffer)


@case("TO_EXISTS", "INCONSISTENT_WITH_TO", gate=True)
def _(rig):
    return at(rig, "w@500", *PLAIN, train=9)


@case("TO_READY", "TO_NOT_READY")
def _(rig):
    train = rig.train(edge="w")
    train.front = 500
    train.open_session()
    train.send(Msg.SOM_POSITION_REPORT, train.position(), Q_STATUS=1)
    return asking(*PLAIN)


@case("TOPO1", "INVALID_TOPOLOGY", gate=True)
def _(rig):
    return at(rig, "w@500", "w@390..2000 x", "")


@case("TOPO2", "INVALID_TOPOLOGY")
def _(rig):
    gapped = speeds(("w@390..600 w@700..1050", 80), ("w@600..700", 80))
    return at(rig, "w@500", *PLAIN, speeds=gapped)


@case("TOPO3", "INVALID_TOPOLOGY")
def _(rig):
    return at(rig, "w@500", *PLAIN, modes=modes(("w@390..999", "FS")))


@case("TOPO3", "INVALID_TOPOLOGY")
def _(rig):
    return at(rig, "w@500", *PLAIN, speeds=speeds(("w@390..1049", 80)))


@case("TOPO4", "INVALID_TOPOLOGY")
def _(rig):
    return at(rig, "w@500", "w@390..1000", "w@1001..1050")


@case("TOPO5", "INVALID_TOPOLOGY")
def _(rig):
    return at(rig, "w@500", "w@396..1000", "w@1000..1050")


@case("TOPO5", "INVALID_TOPOLOGY", gate=True)
def _(rig):
    return at(rig, "w@500", "w@1000..100", "w@100..50")  # against the way that it faces


@case("TRANSLATE", "MA_CONSTRUCTION_FAILED")
def _(rig):
    steps = ((f"w@{m}..{m + 10}", 80 + m % 20) for m in range(390, 1050, 10))
    return at(rig, "w@500", *PLAIN, speeds=speeds(*steps))


@case("TRANSLATE", "MA_CONSTRUCTION_FAILED")
def _(rig):
    four = ((f"w@{m}..{m + 50}", "OS") for m in (600, 700, 800, 900))
    return at(rig, "w@500", *PLAIN, modes=modes(("w", "FS"), *four))


@case("SC_MP_SPEED", "SPEED_PROFILE")
def _(rig):
    return at(rig, "w@1500", *INTO_A, speeds=speeds(("w a@0..1", 120), ("a@1..550", 100)))


@case("SC_RB_SPEED", "SPEED_PROFILE")
def _(rig):
    return at(rig, "w@1500", *UP_TO_P1, speeds=speeds(("w a", 120)))


@case("SC_MP_SPEED_LOWER", "SPEED_LOWER")
def _(rig):
    return again(rig, *PLAIN, speeds=speeds(("w", 120), ("w@900..910", 115)))


@case("SC_MP_SPEED_LOWER", "SPEED_LOWER")
def _(rig):
    return again(rig, *PLAIN, speeds=speeds(("w", 120), ("w@400..450", 20)))  # under the train


@case("SC_MODE", "SAFETY_RESPONSIBILITY_PROFILE_INVALID")
def _(rig):
    return at(rig, "w@500", *PLAIN, modes=modes(("w", "SR")))


@case("SC_MP_MODE_MISMATCH", "SAFETY_RESPONSIBILITY_PROFILE_MISMATCH")
def _(rig):
    return again(rig, *PLAIN, modes=modes(("w@0..999", "FS"), ("w@999..1000", "OS")))


@case("SC_MP_SHORTER", "MP_SHORTER")
def _(rig):
    return again(rig, "w@390..999", "w@999..1050")


@case("SC_RB_SHORTER", "MP_SHORTER")
def _(rig):
    return again(rig, "w@390..1000", "w@1000..1049")


@case("SC_MP_TO", "PATH_OCCUPIED")
def _(rig):
    rig.standing("w@800", 2)
    return at(rig, "w@500", *PLAIN)


@case("SC_MP_UTO", "PATH_OCCUPIED")
def _(rig):
    rig.obstruct("w@999..1000")
    return at(rig, "w@500", *PLAIN)


@case("SC_RB_TO", "RISK_BUFFER_OCCUPIED")
def _(rig):
    rig.standing("w@1154", 2)  # its rear may be at 1049
    return at(rig, "w@500", *PLAIN)


@case("SC_RB_UTO", "RISK_BUFFER_OCCUPIED")
def _(rig):
    rig.obstruct("w@1049..1100")
    return at(rig, "w@500", *PLAIN)


@case("SC_MP_TO_AS", "AS_OCCUPIED")
def _(rig):
    rig.standing("b@144", 2)  # its rear may be 1 m within the fouling point
    return at(rig, "w@1500", *INTO_A)


@case("SC_MP_UTO_AS", "AS_OCCUPIED")
def _(rig):
    rig.obstruct("b@39..40")
    return at(rig, "w@1500", *INTO_A)


@case("SC_RB_TO_AS", "AS_OCCUPIED")
def _(rig):
    rig.standing("b@144", 2)
    return at(rig, "w@1500", *UP_TO_P1)


@case("SC_RB_UTO_AS", "AS_OCCUPIED")
def _(rig):
    rig.obstruct("b@39..40")
    return at(rig, "w@1500", *UP_TO_P1)


@case("SC_MP_MP", "EXTENT_CONFLICT", **NO_BUFFER)
def _(rig):
    oncoming(rig, "")
    return at(rig, "w@500", "w@390..1001", "")


@case("SC_MP_RB", "EXTENT_CONFLICT", **NO_BUFFER)
def _(rig):
    oncoming(rig, "w@1000..950")
    return at(rig, "w@500", "w@390..951", "")


@case("SC_MP_RB", "EXTENT_CONFLICT")
def _(rig):
    rig.standing("w@500")  # another comes to join it from behind
    rig.grant(rig.standing("w@200", 2), "w@90..400", "w@400..410", modes=modes(("w", "OS")))
    return asking(*PLAIN)


@case("SC_MP_RP", "EXTENT_CONFLICT", **NO_BUFFER)
def _(rig):
    rig.standing("b@800", sign=-1)
    rig.grant(rig.standing("w@1500", 2), *INTO_A)
    return asking("b@910..500", "")


@case("SC_MP_MP_AS", "EXTENT_AS_CONFLICT", **NO_BUFFER, **NO_SEARCH)
def _(rig):
    on_b(rig, "b@390..961", "")
    return at(rig, "a@500", *OUT_OF_A)


@case("SC_MP_RB_AS", "EXTENT_AS_CONFLICT")
def _(rig):
    on_b(rig, "b@390..950", "b@950..961")
    return at(rig, "a@500", *OUT_OF_A)


@case("SC_RB_MP", "RISK_BUFFER_CONFLICT", **NO_BUFFER)
def _(rig):
    oncoming(rig, "")
    return at(rig, "w@500", "w@390..950", "w@950..1001")


@case("SC_RB_RB", "RISK_BUFFER_CONFLICT")
def _(rig):
    oncoming(rig, "w@1000..950")
    return at(rig, "w@500", "w@390..900", "w@900..951")


@case("SC_RB_RP", "EXTENT_CONFLICT", flank_protection={"max_search_distance": 300})
def _(rig):
    rig.standing("b@800", sign=-1)
    rig.grant(rig.standing("w@1500", 2), *INTO_A)  # its risk path is b@40..340
    return asking("b@910..400", "b@400..339")


@case("SC_RB_MP_AS", "RISK_BUFFER_AS_CONFLICT", **NO_BUFFER, **NO_SEARCH)
def _(rig):
    on_b(rig, "b@390..961", "")
    return at(rig, "a@500", *UP_TO_P2)


@case("SC_RB_RB_AS", "RISK_BUFFER_AS_CONFLICT")
def _(rig):
    on_b(rig, "b@390..950", "b@950..961")
    return at(rig, "a@500", *UP_TO_P2)


@case("SC_RB_SIZE", "RISK_BUFFER_TOO_SHORT")
def _(rig):
    return at(rig, "w@500", "w@390..1000", "w@1000..1005.99")


@case("SC_MP_DPS", "DPS_INVALID_STATE", lie={"P1": "right"})
def _(rig):
    return at(rig, "w@1500", *INTO_A)


@case("SC_MP_DPS", "DPS_INVALID_STATE", lie={"P2": "unknown"})
def _(rig):
    return at(rig, "a@500", *OUT_OF_A)  # trailing


@case("SC_RB_DPS", "RISK_BUFFER_DPS_INVALID_STATE", lie={"P1": "right"})
def _(rig):
    return at(rig, "w@1500", *UP_TO_P1)


@case("SC_RP_TERM", "RP_TERMINATION_INSUFFICIENT")
def _(rig):
    rig.obstruct("b@500..520")
    return at(rig, "w@1500", *INTO_A)


@case("COOP_PENDING", "COOP_PENDING")
def _(rig):
    request = again(rig, "w@390..1500", "w@1500..1550")
    rig.do("request_shortening", train=1, stop="w@800", risk_buffer=["w@800..850"])
    return request


@case.each
def test_only_this_check_rejects(case, monkeypatch):
    case.prove(monkeypatch, "request_permission")


def test_the_checks_are_in_the_stated_order_and_each_has_a_case():
    listed = [check.requirement for check in CHECKS]
    assert listed == [f"REQ-{name}" for name in ORDER.split()]
    assert {each.requirement for each in case} == set(listed)


def test_the_first_check_that_fails_answers():  # REQ-0032
    rig = Railway(lie={"P1": "right"})
    rig.obstruct("a@100..200")
    assert rig.command("request_permission", **at(rig, "w@1500", *INTO_A)).error == "PATH_OCCUPIED"


def test_what_only_touches_is_granted():
    rig = Railway()
    rig.standing("b@145", 2)
    rig.obstruct("a@506..600")
    rig.grant(rig.standing("w@1500"), "w@1395..2000 a@0..500", "a@500..506")


@pytest.mark.parametrize(
    ("requirement", "option"),
    [
        ("REQ-SC_RB_TO", {"clear_risk_buffer": False}),
        ("REQ-SC_RB_UTO", {"clear_risk_buffer": False}),
        ("REQ-SC_RB_RB", {"exclusive_risk_buffer": False}),
        ("REQ-SC_RB_RB_AS", {"exclusive_risk_buffer": False}),
        ("REQ-SC_RB_SIZE", {"min_risk_buffer": 5}),
    ],
)
def test_a_check_that_the_configuration_turns_off(requirement, option):
    rig = Railway(permissions=option)
    request = next(each for each in case if each.requirement == requirement).request(rig)
    rig.do("request_permission", **request)
    rig.wait(1)
    assert rig.rbc.state()["trains"][0]["permission"]["risk_buffer"] == request["risk_buffer"]


@pytest.mark.parametrize("requirement", ["SC_MP_TO", "SC_MP_UTO", "SC_RB_TO", "SC_RB_UTO"])
def test_on_sight_a_vehicle_is_no_obstacle(requirement):
    rig = Railway()
    request = next(each for each in case if each.requirement == f"REQ-{requirement}").request(rig)
    rig.do("request_permission", **request, modes=modes(("w@0..600", "FS"), ("w@600..1000", "OS")))
    ma = next(train for train in rig.links.values() if train.engine == 1).ma
    assert (ma.end, ma.danger_point, ma.on_sight) == (1000, 1050, [(600, 1000)])


@pytest.mark.parametrize(
    ("end", "speed", "error"),
    [(815, 0, None), (816, 0, "EXTENT_CONFLICT"), (815, 5, "EXTENT_CONFLICT")],
)
def test_a_train_that_is_supervised_at_standstill_may_be_joined(end, speed, error):  # SC_MP_MP
    rig = Railway()
    rig.grant(rig.standing("w@800", 2), f"w@690..{end}", f"w@{end}..850").report(speed=speed)
    request = at(rig, "w@500", "w@390..710", "w@710..720", modes=modes(("w", "OS")))
    assert rig.command("request_permission", **request).error == error


def test_a_vehicle_in_rear_of_the_min_safe_front_end_is_ignored():  # as after a split
    rig = Railway()
    train = rig.standing("w@500")
    rig.obstruct("w@300..495")
    assert rig.grant(train, *PLAIN).ma.end == 1000
