"""Each check of the gate, against a fault that is planted in the code before it."""

import pytest

from protocol.etcs import SCALE_CM, Mode, Msg, encode
from protocol.handover import RouteInformation
from rbc.authority.issuing import eligibility, issuer
from rbc.authority.issuing.staff_responsible import StaffResponsible
from rbc.authority.messages import encoding
from rbc.authority.planning.moving_block import MovingBlockPlanner
from rbc.authority.planning.planner import Planner
from rbc.authority.planning.vss import VssPlanner
from rbc.core.gate_facts import GateFacts
from rbc.handover.outgoing.authority import OnwardAuthorities
from rbc.occupancy.vss.engine import VssOccupancy
from rbc.procedures.areas.shunting import Shunting
from rbc.procedures.areas.supervised_manoeuvre import Manoeuvres
from rbc.safety.checks import CHECKS
from rbc.safety.grants import without
from rbc.trains.sessions import session
from tests.handover.kit import Pair
from tests.planting import edit
from tests.procedures.kit import restarted, zone
from tests.procedures.manoeuvring import yard
from tests.rig import Rig, junction

GRANTS = (Msg.MA, Msg.MA_SHIFTED, Msg.SR_AUTHORISATION, Msg.SH_AUTHORISED, Msg.SM_AUTHORISATION)


@pytest.fixture
def plant(monkeypatch):
    def into(train, function, old, new):
        edit(function, old, new)(monkeypatch)
        train.rig.faulty = True
        train.inbox.clear()

    return into


def is_refused(train, check):
    """The grant is withheld, the train is stopped, and there is an alarm."""
    assert check in CHECKS
    assert [note["check"] for note in train.rig.notes("gate_refused")][:1] == [check]
    assert not train.received(*GRANTS)
    assert train.received(Msg.UNCONDITIONAL_STOP)
    assert (train.state["grant"] or {}).get("status") != "sent"
    assert train.rig.rbc.state()["gate_refusals"][0]["train"] == train.engine


def sees_no_claims(plant, train):
    plant(train, Planner._walk, "if claims else None", "if False else None")
    plant(train, Planner._stay_behind_sr, "if self._reservations.has_claims", "if False")


def sees_nothing(plant, train):
    if train.rig.rbc.method == "vss":
        plant(train, VssPlanner._judge, "if held and alone and", "if True or")
    else:
        plant(
            train,
            MovingBlockPlanner._matters,
            "if isinstance(what, Uto):",
            "return False\n        if False:",
        )


@pytest.fixture(params=["vss", "moving_block"])
def rig(request):
    return Rig(separation={"method": request.param})


def test_a_route_that_is_not_set(rig, plant):
    train = rig.running(900, route="A")
    plant(train, Planner._walk, "if route is None and not", "if False and not")
    train.request()
    is_refused(train, "route")


def test_a_point_that_is_not_detected(plant):
    rig = Rig(junction(), occupied=["TW"])
    rig.route("TO_LEFT")
    train = rig.parked(400)
    plant(train, Planner._way_on, "self._is_detected_for(way)", "True")
    train.request()
    is_refused(train, "point")


def test_track_that_is_not_proven_clear(rig, plant):
    train = rig.running(900, route="A")
    rig.occupy("TTD20")
    sees_nothing(plant, train)
    rig.route("B")
    is_refused(train, "occupied")


def test_a_train_that_the_occupancy_has_overlooked(plant, monkeypatch):
    rig = Rig()
    train = rig.running(900, route="A")
    rig.occupy("TTD20")
    rig.parked(2000, engine=2)
    sees_nothing(plant, train)
    edit(VssOccupancy.clearance, "section.state is State.FREE", "True")(monkeypatch)
    rig.route("B")
    is_refused(train, "train")


def test_the_last_place_of_a_train_that_is_not_believed(monkeypatch):
    rig = Rig(enforce=True)
    leader = rig.running(2000)
    train = rig.running(900, engine=2)
    leader.report(3000)

    def lengthen(packet):  # from main@1600 into the leader
        packet.fields["L_ENDSECTION"] += 35_000 // SCALE_CM[packet["Q_SCALE"]]

    monkeypatch.setattr(GateFacts, "is_proven_clear", lambda *_: True)
    tamper(monkeypatch, train, 15, lengthen)
    train.request()
    is_refused(train, "train")


def tamper(monkeypatch, train, number, change):
    """With a packet, as it is encoded."""

    def encoded(message, version):
        if packet := message.packet(number):
            change(packet)
        return encode(message, version)

    monkeypatch.setattr(session, "encode", encoded)
    train.rig.faulty = True
    train.inbox.clear()


def test_limited_supervision_is_not_on_sight(monkeypatch):
    rig = Rig(occupied=["TTD00", "TTD20"])
    rig.route("UP", "call_on")
    train = rig.parked(400)
    tamper(monkeypatch, train, 80, lambda p: [row.update(M_MAMODE=2) for row in p.rows("items")])
    train.request()
    is_refused(train, "occupied")


def test_the_same_end_with_a_speed_at_it(rig, monkeypatch):
    train = rig.running(900, route="A")
    tamper(monkeypatch, train, 15, lambda packet: packet.fields.update(V_EMA=32))
    train.request()
    is_refused(train, "route")


def test_a_repeat_of_an_sr_authorisation_passes(rig):
    rig.route("UP")
    rig.occupy("TTD00")
    train = rig.train()
    train.start(None, status=2)
    train.deaf = True
    train.request()
    rig.occupy("TTD40")
    rig.parked(4800, engine=2).request()
    rig.wait(6)
    assert len(train.received(Msg.SR_AUTHORISATION)) > 1 and not rig.notes("gate_refused")


def facing(rig):
    """Train 2 holds main@4700 to 1600, and train 1 the track up to there."""
    rig.occupy("TTD40")
    rig.route("A")
    train = rig.running(900, route="A")
    rig.route("DOWN")
    other = rig.parked(4700, engine=2, sign=-1)
    other.request()
    other.report(mode=Mode.OS)
    assert other.ma.end == 1600
    return train, other


def test_the_authority_of_another_train(rig, plant):
    train, _ = facing(rig)
    sees_nothing(plant, train)
    rig.route("B")
    is_refused(train, "conflict")


def test_track_that_is_released_before_the_shorter_ma_is_acknowledged(rig, plant):
    train, other = facing(rig)
    plant(train, issuer._has_taken_a_shorter_one, " and movement.grant.is_acknowledged", "")
    other.deaf = True
    rig.route("DOWN", "unset")
    other.report()
    rig.route("B")
    is_refused(train, "conflict")


def test_an_authority_from_before_a_restart(plant):
    before = Rig()
    before.running(1500).drive(1800)
    rig = restarted(before, ["TTD00", "TTD20"], separation={"method": "moving_block"})
    rig.route("UP", "call_on")
    train = rig.parked(400, engine=2)
    sees_no_claims(plant, train)
    train.request()
    is_refused(train, "conflict")


def test_the_way_of_a_train_in_staff_responsible(rig, plant):
    train = rig.running(900, route="A")
    rig.occupy("TTD30")
    rig.parked(3200, engine=2, sign=-1)
    rig.command("staff_responsible", train=2, to="main@2700")
    if rig.rbc.method == "vss":
        plant(train, VssPlanner._avoid_others, "if found:", "if False:")
        plant(train, VssPlanner._judge, "if not (held or own) and (", "if False and (")
    sees_no_claims(plant, train)
    rig.route("B")
    is_refused(train, "conflict")


def test_staff_responsible_into_an_authority(rig, plant):
    rig.running(900, route="A")
    rig.occupy("TTD20")
    train = rig.train(2)
    train.start(None, status=2)
    plant(train, StaffResponsible._check_free, "in way", "in ()")
    train.request()
    is_refused(train, "conflict")


def test_a_stop_in_force(rig, plant):
    train = rig.running(900, route="A")
    rig.command("emergency_stop", train=1)
    plant(
        train,
        eligibility.ma_inhibition,
        "if inhibition.ma and",
        "if inhibition.ma and inhibition.ma != _STOPPED and",
    )
    rig.route("B")
    is_refused(train, "stop")


@pytest.mark.parametrize(
    ("function", "old", "new", "check"),
    [
        (encoding._level_2_authority, "L_ENDSECTION=end", "L_ENDSECTION=end + 50", "route"),
        (encoding._level_2_authority, "D_DP=beyond", "D_DP=50", "route"),
        (encoding.Frame.packet, "self.direction", "1 - self.direction", "form"),
        (encoding.Frame.header, "group.nid_lrbg", "group.nid_lrbg + 1", "form"),
        (encoding._mode_profile, "if rows else []", "if False else []", "occupied"),
    ],
)
def test_bytes_that_say_more_than_the_plan(rig, plant, function, old, new, check):
    rig.occupy("TTD00")
    rig.route("A")
    train = rig.parked(400)
    plant(train, function, old, new)
    train.request()
    is_refused(train, check)


def test_shunting_outside_an_active_area(plant):
    rig = Rig(shunting_area=[zone("Y", 3100, 4600, permanent=True)])
    train = rig.running(900, route="A")
    plant(train, Shunting.message_received, "self._area_for(movement)", "[*self.active][0], []")
    train.send(Msg.SH_REQUEST, train.position())
    is_refused(train, "area")


def test_a_manoeuvre_out_of_its_area(plant):
    rig = yard()
    rig.route("UP")
    train = rig.consist(2000)
    plant(train, Manoeuvres.constraints, "vss not in inside", "vss is None")
    train.ask()
    is_refused(train, "area")


def test_more_than_the_next_rbc_has_offered(plant):
    pair = Pair()
    train = pair.west.running(2000)
    plant(train, OnwardAuthorities._extend, "plan.limit = at + end", "plan.limit = at + end + 9000")
    pair.east.command("activate_area", id="works", track=["main@3600..4100"])
    pair.east.route("ON")
    is_refused(train, "route")


def test_an_offer_shuts_the_border(plant):
    pair = Pair()
    train = pair.west.running(2000)
    pair.east.occupy("TTD40")
    sees_nothing(plant, train)
    pair.east.faulty = True
    pair.east.route("ON")
    assert pair.east.notes("gate_refused")[0]["check"] == "occupied"
    assert not pair.east.said(RouteInformation)[-1].track
    assert train.state["authority"]["end"] == "main@3100"


def test_spans_that_rounding_has_emptied_take_nothing_away():
    assert without([(0, 1000)], [(510, 490), (520, 500), (600, 700)]) == [(0, 600), (700, 1000)]


def test_a_shorter_ma_passes(rig):
    train = rig.running(900)
    rig.occupy("TTD30")
    assert train.ma.end == 3100 and not rig.notes("gate_refused")


def test_after_a_refusal_the_train_can_go_on(rig, monkeypatch):
    train = rig.running(900, route="A")
    with monkeypatch.context() as patch:
        edit(Planner._walk, "if route is None and not", "if False and not")(patch)
        rig.faulty = True
        train.request()
    train.mode = Mode.TR
    train.answer_stop(2)
    train.report(mode=Mode.PT)
    train.request()
    assert len(rig.notes("gate_refused")) == 1
    assert train.ma.end == 1600 and train.state["authority"]["end"] == "main@1600"


def test_it_holds_the_rear_of_a_whole_train_whose_ttd_has_dropped_out(plant, monkeypatch):
    rig = Rig(occupied=["TTD20", "TTD30"])
    other = rig.parked(3150, engine=2, length=300)
    rig.free("TTD20")
    other.report()
    rig.occupy("TTD20")
    rig.wait(60, other)
    train = rig.running(900, route="A")
    rig.wait(1, other, train)
    sees_nothing(plant, train)
    edit(VssOccupancy.clearance, "section.state is State.FREE", "True")(monkeypatch)
    rig.route("B")
    is_refused(train, "train")
