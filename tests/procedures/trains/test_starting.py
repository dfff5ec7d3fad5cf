"""Train data, assigned places, track ahead free, berths and recovered integrity."""

import pytest

from protocol.etcs import Mode, Msg
from tests.procedures.kit import general, refuses, restarted, zone
from tests.rig import CONFIRMED, LOST, SILENT, Rig

LINE = {"max_length": 200, "loading_gauges": ["G1", "GA"], "axle_load": "C3", "voltage": "dc3kv"}
FITS = {"M_LOADINGGAUGE": 2, "M_AXLELOADCAT": 5}


def text(message):
    return bytes(row["X_TEXT"] for row in message.packet(72).rows("items")).decode("latin-1")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"length": 201}, "train length"),
        ({"data": FITS | {"M_LOADINGGAUGE": 3}}, "loading gauge"),
        ({"data": FITS | {"M_LOADINGGAUGE": 0}}, "loading gauge"),
        ({"data": FITS | {"M_AXLELOADCAT": 6}}, "axle load"),
        ({"data": FITS | {"traction": [{"M_VOLTAGE": 1, "NID_CTRACTION": 0}]}}, "traction"),
    ],
)
def test_data_that_do_not_fit_get_a_text_and_a_disconnection(options, cause):
    rig = Rig(trains=LINE, occupied=["TTD00"])
    rig.route("UP")
    train = rig.parked(400, **{"data": FITS} | options)
    train.request()
    (message,) = general(train, 72)
    assert cause in text(message) and message.packet(42)["Q_RBC"] == 0
    assert not train.received(Msg.TRAIN_DATA_ACK) and train.ma is None


@pytest.mark.parametrize("traction", [[], [{"M_VOLTAGE": 3, "NID_CTRACTION": 5}]])
def test_data_at_the_limits_fit(traction):
    rig = Rig(trains=LINE, occupied=["TTD00"])
    assert rig.parked(400, length=200, data=FITS | {"traction": traction}).received(8)


def test_a_train_that_grows_too_long_under_way_stays_in_session_and_gets_no_more():
    rig = Rig(trains=LINE)
    train = rig.running(1000, route="A", data=FITS)
    train.train_data(300)
    rig.route("B")
    assert general(train, 72) and not general(train, 42) and train.ma.end == 1600
    train.train_data(100)
    train.report()
    assert train.ma.end == 3100


class TestAssignedPlace:
    def lost(self, rig):
        train = rig.train()
        train.start(None, status=2)
        return train

    def test_it_protects_the_track_and_aims_the_sr_authorisation(self):
        rig = Rig(without_ttd=["20"])
        rig.command("reset_vss", vss=["VSS21", "VSS22", "VSS23"])
        train = self.lost(rig)
        rig.command("assign_position", train=1, at="main@2150", direction="up")
        assert rig.states == "F FF UUF FFF F"
        train.request()
        (message,) = train.received(Msg.SR_AUTHORISATION)
        assert message["D_SR"] == 450 and train.ma is None
        assert [row["NID_BG"] for row in message.packet(63).rows("items")] == [110, 111]
        refuses(rig, "OCCUPIED", "reset_vss", vss=["VSS22"])

    def test_it_is_refused_against_better_knowledge(self):
        rig = Rig(occupied=["TTD00"])
        self.lost(rig)
        rig.parked(400, engine=2)
        place = {"at": "main@2150", "direction": "up"}
        refuses(rig, "TTD_FREE", "assign_position", train=1, **place)
        refuses(rig, "LOCATED", "assign_position", train=2, **place)
        refuses(rig, "UNKNOWN_TRAIN", "assign_position", train=3, **place)


def test_track_ahead_free_is_asked_near_the_end_of_the_vss_and_gives_full_supervision():
    rig = Rig(occupied=["TTD00"], authority={"track_ahead_free": 100})
    rig.route("UP")
    train = rig.parked(400)
    train.request()
    train.report(490, mode=Mode.OS)
    train.send(Msg.TAF_GRANTED, train.position())
    assert not train.received(Msg.TAF_REQUEST) and train.ma.on_sight
    train.report(510)
    (request,) = train.received(Msg.TAF_REQUEST)
    assert (train.origin(request) + request["D_TAFDISPLAY"], request["L_TAFDISPLAY"]) == (500, 100)
    train.send(Msg.TAF_GRANTED, train.position())
    rig.wait(0.1)
    assert train.ma.on_sight == [] and rig.state("VSS01") == "ambiguous"


def test_track_ahead_free_is_not_asked_before_the_train_data():  # SUBSET-026 4.8.3
    rig = Rig(occupied=["TTD00"], authority={"track_ahead_free": 100})
    rig.route("UP")
    train = rig.parked(400)
    train.request()
    train.report(490, mode=Mode.OS)
    train.open_session()
    train.report(510)
    assert not train.received(Msg.TAF_REQUEST)
    train.train_data()
    assert train.received(Msg.TAF_REQUEST)


class TestBerth:
    def line(self, **tables):
        rig = Rig(without_ttd=["00"], berth=[zone("platform", 0, 600)], **tables)
        rig.route("UP")
        return rig

    def test_a_train_alone_starts_on_sight_and_leaves_it_free(self):  # UC_01_2_01_07
        rig = self.line()
        train = rig.parked(400)
        train.request()
        assert rig.state("VSS01") == "occupied" and train.ma.on_sight[0][1] == 600
        train.mode = Mode.OS
        train.drive(800)
        assert rig.state("VSS01") == "free"

    @pytest.mark.parametrize(
        ("front", "speed", "integrity", "left"),
        [(400, 0, SILENT, "free"), (400, 10, SILENT, "unknown"), (405, 0, SILENT, "unknown"),
         (405, 10, CONFIRMED, "free")],
    )  # fmt: skip
    def test_not_for_a_train_that_has_moved_before_its_first_confirmation(
        self, front, speed, integrity, left
    ):
        rig = self.line()
        train = rig.train()
        train.integrity = SILENT
        train.start(400)
        train.request()
        train.report(front, mode=Mode.OS, speed=speed, integrity=integrity)
        train.integrity = CONFIRMED
        train.report(speed=0)
        train.drive(800)
        assert rig.state("VSS01") == left

    @pytest.mark.parametrize("sign", ["second train", "split", "shorter after a pause"])
    def test_not_after_a_sign_of_a_second_vehicle(self, sign):
        rig = self.line()
        train = rig.parked(400)
        if sign == "second train":
            rig.parked(200, engine=2).end_mission()
        elif sign == "split":
            train.report(integrity=LOST)
        train.end_mission()
        rig.parked(400, length=60 if sign == "shorter after a pause" else 100)
        assert rig.state("VSS01") == "ambiguous"


@pytest.mark.parametrize("disturbed", [False, True])
def test_a_turn_back_without_a_ttd_has_full_supervision_only_if_undisturbed(disturbed):
    tracks = {"TTD00": (0, 600), "TTD10": (600, 1600), "TTD30": (2100, 4600)}
    rig = Rig(
        ttd=[zone(n, *at) for n, at in tracks.items()], separation={"optional_transitions": True}
    )
    rig.command("reset_vss", vss=["VSS21"])
    train = rig.running(2000, route="UP")
    train.end_mission()
    rig.route("UP", "unset")
    if disturbed:
        rig.occupy("TTD30")
        rig.free("TTD30")
    rig.route("DOWN")
    train = rig.parked(1900, sign=-1)
    train.request()
    assert bool(train.ma.on_sight) == disturbed  # UC_01_2_03_07 and _08


class TestRecovery:
    def broken(self, recovery=True):
        rig = Rig(separation={"integrity_recovery": recovery})
        train = rig.running(1900)
        train.integrity = LOST
        train.drive(2400)
        assert rig.states == "F FF UAF FFF F"
        return rig, train

    @pytest.mark.parametrize(("on", "states"), [(True, "FOF"), (False, "UAF")])
    def test_the_same_length_clears_the_trail(self, on, states):  # UC_01_2_04_06
        rig, train = self.broken(on)
        train.report(integrity=CONFIRMED)
        assert rig.states == f"F FF {states} FFF F"

    def test_not_with_another_length_nor_after_a_timer(self):
        rig, train = self.broken()
        train.integrity = SILENT
        train.train_data(60)
        train.report(integrity=CONFIRMED)
        assert rig.states == "F FF UAF FFF F"
        rig, train = self.broken()
        rig.wait(301, train)
        train.report(integrity=CONFIRMED)
        assert rig.state("VSS21") == "unknown"

    def test_not_on_a_confirmation_from_within_the_trail(self):
        rig, train = self.broken()
        train.report(integrity=CONFIRMED, wire={"L_TRAININT": 310})
        assert rig.states == "F FF UAF FFF F"

    def test_not_past_a_train_that_has_reported_from_the_trail(self):
        rig, train = self.broken()
        other = rig.train(2)
        other.front, other.integrity = 1900, SILENT
        other.open_session()
        other.send(Msg.SOM_POSITION_REPORT, other.position(), Q_STATUS=1)
        train.report(integrity=CONFIRMED)
        assert rig.states == "F FF UAF FFF F"


def test_a_restart_does_not_forget_a_second_train_on_a_berth():
    rig = Rig(berth=[zone("b", 2100, 2600)], without_ttd=["20"])
    for train in (rig.parked(2250, engine=2), rig.parked(2550)):
        train.end_mission()
    rig = restarted(rig)
    rig.parked(2550)
    assert rig.state("VSS22") == "ambiguous"


@pytest.mark.parametrize("method", ["vss", "moving_block"])
def test_the_route_by_which_it_came_is_released_under_it(method):
    rig = Rig(occupied=["TTD10"], separation={"method": method})
    rig.route("A")
    rig.route("B")
    train = rig.parked(1500)
    train.request()
    train.report(mode=Mode.OS)
    rig.route("A", "unset")
    rig.wait(20, train)
    assert train.ma.end > 3000 and not train.received(Msg.CONDITIONAL_STOP)
