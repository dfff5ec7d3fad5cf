"""R2DATO WP13 6.12, 6.14 and 6.18: co-operative shortening."""

from protocol.etcs import Mode, Msg
from rbc.plan_execution.shortening_checks import CHECKS
from tests.plan_execution.kit import Cases, Railway, answer_shortening, asking, modes
from tests.rig import LOST

# REQ-SAFETY-COOPERATIVE after REQ-SYNTAX, with REQ-COOP_RISK_BUFFER written out as in 6.11.4.
ORDER = """TOPO1 TOPO2 COOP_TO_EXIST COOP_FS_OS STOP_LOCATION_IN_REAR_OF_EOA COOP_TRANSLATE
TOPO4 SC_RB_TO SC_RB_UTO SC_RB_TO_AS SC_RB_UTO_AS SC_RB_MP SC_RB_RB SC_RB_RP SC_RB_MP_AS
SC_RB_RB_AS SC_RB_SIZE SC_RB_DPS COOP_PENDING"""
MARGIN = {"separation": {"rear_margin": 60}}
ON_SIGHT = {"modes": modes(("w", "OS"))}
case = Cases()


def to(stop, risk_buffer, train=1):
    return {"train": train, "stop": stop, "risk_buffer": risk_buffer.split()}


PLAIN = to("w@1000", "w@1000..1050")


def running(rig, **more):
    return rig.grant(rig.standing("w@500"), "w@390..1500", "w@1500..1550", **more)


def short_of_p1(rig):
    """Only the safe margin lies over P1, so nothing that happens there cuts the permission."""
    rig.grant(rig.standing("w@1500"), "w@1390..1950", "w@1950..2000 a@0..10")
    return to("w@1900", "w@1900..2000 a@0..10")


@case("TOPO1", "INVALID_TOPOLOGY", gate=True)
def _(rig):
    running(rig)
    return to("x@1000", "")


@case("TOPO2", "INVALID_TOPOLOGY")
def _(rig):
    running(rig)
    return to("w@1000", "w@1020..1050 w@1000..1020")


@case("COOP_TO_EXIST", "COOP_TO_NOT_EXISTENT", gate=True)
def _(rig):
    return PLAIN


@case("COOP_FS_OS", "COOP_INVALID_MODE", also=["COOP_TRANSLATE"])
def _(rig):
    """Message 9 is made only for a train that runs under its MA."""
    rig.standing("w@500")
    rig.do("request_permission", **asking("w@390..1500", "w@1500..1550"))
    return PLAIN


@case("STOP_LOCATION_IN_REAR_OF_EOA", "COOP_NOT_IN_REAR", gate=True)
def _(rig):
    running(rig)
    return to("w@1501", "w@1501..1550")


@case("COOP_TRANSLATE", "COOP_MA_CONSTRUCTION_FAILED")
def _(rig):
    running(rig)
    return to("w@494", "w@494..550")


@case("COOP_TRANSLATE", "COOP_MA_CONSTRUCTION_FAILED")
def _(rig):
    running(rig)
    return to("w@1400", "w@1400..1551")


@case("TOPO4", "INVALID_TOPOLOGY")
def _(rig):
    running(rig)
    return to("w@1000", "w@1001..1050")


@case("SC_RB_TO", "RISK_BUFFER_OCCUPIED")
def _(rig):
    rig.standing("w@1150", 2)
    running(rig, modes=modes(("w", "FS"), ("w@1020..1500", "OS")))
    return PLAIN


@case("SC_RB_UTO", "RISK_BUFFER_OCCUPIED")
def _(rig):
    rig.obstruct("w@1040..1100")
    running(rig, modes=modes(("w", "FS"), ("w@1020..1500", "OS")))
    return PLAIN


@case("SC_RB_TO_AS", "AS_OCCUPIED", **MARGIN)
def _(rig):
    request = short_of_p1(rig)
    rig.standing("b@140", 2)
    return request


@case("SC_RB_UTO_AS", "AS_OCCUPIED", **MARGIN)
def _(rig):
    request = short_of_p1(rig)
    rig.obstruct("b@30..40")
    return request


@case("SC_RB_MP", "RISK_BUFFER_CONFLICT")
def _(rig):
    other = rig.grant(rig.standing("w@800", 2), "w@690..815", "w@815..850")
    rig.grant(rig.standing("w@500"), "w@390..710", "w@710..720", **ON_SIGHT)
    other.report(speed=5)
    return to("w@690", "w@690..700")


@case("SC_RB_RB", "RISK_BUFFER_CONFLICT")
def _(rig):
    rig.grant(rig.standing("w@800"), "w@690..815", "w@815..850", **ON_SIGHT)
    rig.grant(rig.standing("w@500", 2), "w@390..690", "w@690..815", **ON_SIGHT)
    return to("w@810", "w@810..850")


@case("SC_RB_SIZE", "RISK_BUFFER_TOO_SHORT")
def _(rig):
    running(rig)
    return to("w@1000", "w@1000..1005")


@case("SC_RB_DPS", "RISK_BUFFER_DPS_INVALID_STATE", **MARGIN)
def _(rig):
    request = short_of_p1(rig)
    rig.point("P1", "unknown")
    return request


def given_up_margin(rig, stop):
    """A longer risk buffer moves no danger point, so long as it is within the safe margin."""
    train = rig.grant(rig.standing("b@500"), f"b@390..{stop}", f"b@{stop}..{stop + 30}")
    rig.do("request_shortening", **to(f"b@{stop}", f"b@{stop}..{stop + 6}"))
    answer_shortening(train, granted=True)
    return to(f"b@{stop}", f"b@{stop}..{stop + 30}")


@case("SC_RB_RP", "EXTENT_CONFLICT", **MARGIN)
def _(rig):
    request = given_up_margin(rig, 900)
    rig.grant(rig.standing("a@500", 2), "a@390..1000 e@0..200", "e@200..250")
    return request


@case("SC_RB_MP_AS", "RISK_BUFFER_AS_CONFLICT", **MARGIN, flank_protection={"search": False})
def _(rig):
    request = given_up_margin(rig, 950)
    rig.grant(rig.standing("a@500", 2), "a@390..1000 e@0..200", "e@200..250")
    return request


@case("SC_RB_RB_AS", "RISK_BUFFER_AS_CONFLICT", **MARGIN)
def _(rig):
    request = given_up_margin(rig, 950)
    rig.grant(rig.standing("a@500", 2), "a@390..950", "a@950..980")
    return request


@case("COOP_PENDING", "COOP_PENDING")
def _(rig):
    running(rig)
    rig.do("request_shortening", **to("w@1200", "w@1200..1250"))
    return PLAIN


@case.each
def test_only_this_check_rejects(case, monkeypatch):
    case.prove(monkeypatch, "request_shortening")


def test_the_checks_are_in_the_stated_order_and_each_has_a_case():
    listed = [check.requirement for check in CHECKS]
    assert listed == [f"REQ-{name}" for name in ORDER.split()]
    assert {each.requirement for each in case} == set(listed)


def asked(**tables):
    rig = Railway(**tables)
    train = running(rig)
    assert rig.do("request_shortening", **PLAIN).startswith("REQUEST_GRANTED")
    return rig, train


def track(train):
    return train.state["permission"]["extent"] + train.state["permission"]["risk_buffer"]


def outcomes(rig):
    return [len(rig.notes(f"cooperative_request_{each}")) for each in ("granted", "rejected")]


def test_granted():  # REQ-0067 to REQ-0069, REQ-0072
    rig, train = asked(separation={"rear_margin": 20})
    proposal = train.read(train.received(Msg.SHORTEN_REQUEST)[0])
    assert (proposal.end, proposal.danger_point) == (1000, 1030)
    rig.standing("w@1800", 2, sign=-1)
    other = asking("w@1910..1100", "w@1100..1050", train=2)
    assert rig.command("request_permission", **other).error == "EXTENT_CONFLICT"
    answer_shortening(train, granted=True)
    rig.wait(3, train)
    assert track(train) == ["w@395..1000", "w@1000..1050"] and outcomes(rig) == [1, 0]
    assert len(train.authorities) == 1
    rig.do("request_permission", **other)


def test_rejected():  # REQ-0074
    rig, train = asked()
    answer_shortening(train, granted=False)
    assert track(train) == ["w@395..1500", "w@1500..1550"] and outcomes(rig) == [0, 1]
    assert rig.grant(train, "w@390..1600", "w@1600..1650").ma.end == 1600


def test_unanswered_it_counts_as_rejected_and_the_ma_is_sent_again():
    rig, train = asked()
    rig.wait(60, train)
    assert track(train) == ["w@395..1500", "w@1500..1550"] and outcomes(rig) == [0, 1]
    assert (len(train.authorities), train.ma.end) == (2, 1500)


def test_a_hazard_overtakes_it_and_a_late_answer_gives_nothing_back():
    rig, train = asked()
    rig.obstruct("w@800..810")
    answer_shortening(train, granted=True)
    assert (track(train), train.ma.end, outcomes(rig)) == (["w@395..800"], 800, [0, 1])


def test_the_end_of_the_mission_ends_it():
    rig, train = asked()
    train.end_mission()
    assert outcomes(rig) == [0, 1]


def test_at_a_standstill_the_risk_buffer_alone_can_be_cut():  # the rationale of REQ-0053
    rig = Railway()
    train = rig.grant(rig.standing("w@1900"), "w@1790..1950", "w@1950..2000 a@0..50")
    train.report(1948, mode=Mode.FS, pause=9)
    rig.do("request_shortening", **to("w@1950", "w@1950..1960"))
    answer_shortening(train, granted=True)
    rig.do("request_point", id="P1", position="right")
    assert track(train) == ["w@1843..1950", "w@1950..1960"] and not train.received(15, 16)


def test_a_risk_buffer_that_grows_is_held_from_the_request_on():  # REQ-0072
    rig = Railway(**MARGIN)
    rig.do("request_shortening", **given_up_margin(rig, 950))
    rig.standing("a@500", 2)
    other = asking("a@390..950", "a@950..980", train=2)
    assert rig.command("request_permission", **other).error == "RISK_BUFFER_AS_CONFLICT"
    answer_shortening(rig.links[0], granted=True)
    assert track(rig.links[0]) == ["b@395..950", "b@950..980"]


HALT = {"platform": [{"id": "halt", "track": ["w@800..900"]}]}


def test_beyond_the_end_of_a_shorter_ma_the_train_is_not_asked():  # SUBSET-026 3.8.6.1 a
    rig = Railway(**HALT)
    train = running(rig)
    assert train.ma.end == 900
    rig.do("request_shortening", **PLAIN)
    assert track(train) == ["w@395..1000", "w@1000..1050"] and outcomes(rig) == [1, 0]
    assert not train.received(Msg.SHORTEN_REQUEST)
    rig.do("authorise", train=1)
    assert (train.ma.end, train.ma.danger_point) == (1000, 1050)


def test_nor_at_its_end():
    rig = Railway(**HALT)
    train = running(rig)
    rig.do("request_shortening", **to("w@900", "w@900..1000"))
    assert not train.received(Msg.SHORTEN_REQUEST)


def test_a_request_never_moves_the_danger_point_of_a_shorter_ma_on():
    rig = Railway(**HALT)
    train = running(rig)
    rig.do("request_shortening", **to("w@880", "w@880..1000"))
    proposal = train.read(train.received(Msg.SHORTEN_REQUEST)[0])
    assert (proposal.end, proposal.danger_point) == (880, 900)
    answer_shortening(train, granted=True)
    assert track(train) == ["w@395..880", "w@880..1000"] and outcomes(rig) == [1, 0]


def test_a_permission_that_no_ma_has_followed_is_shortened_in_any_mode():
    rig = Railway(authority={"without_integrity": "withhold"})
    train = rig.standing("w@500")
    train.report(integrity=LOST)
    rig.do("request_permission", **asking("w@390..1500", "w@1500..1550"))
    assert (train.mode, train.ma) == (Mode.SB, None)
    rig.do("request_shortening", **PLAIN)
    assert track(train) == ["w@395..1000", "w@1000..1050"] and outcomes(rig) == [1, 0]
