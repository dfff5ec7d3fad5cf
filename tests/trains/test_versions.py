"""System versions 2.2 to 3.0, and the fallback for each train (SUBSET-026 4.0.0, chapter 6)."""

import pytest

from protocol.etcs import Mode, Msg, Packet
from rbc.outputs import Rejected, SendRadio
from tests.handover.kit import AREAS, Pair, is_dismissed
from tests.rig import Puppet, Rig


def rig_of(version, **options):
    return Rig(rbc={"nid_c": 1, "nid_rbc": 1, "system_version": version}, **options)


def nids(train):
    return [message.nid for message in train.inbox]


def versions(rig):
    return [note["version"] for note in rig.notes("session_established")]


def offer(*m_versions):
    return Packet(2, {"items": [{"M_VERSION": each} for each in m_versions]})


class TestEstablishment:
    @pytest.mark.parametrize(
        ("rbc", "number", "onboard", "used", "answers"),
        [
            ("2.0", 32, "3.0", "2.0", [32]),
            ("2.1", 33, "2.0", "2.0", [32]),
            ("2.1", 33, "3.0", "2.1", [32]),
            ("2.2", 34, "2.0", "2.0", [32]),  # 6.5.2.3.3
            ("2.2", 34, "2.1", "2.1", [32]),
            ("2.2", 34, "3.0", "2.2", [32]),
            ("2.3", 35, "2.0", "2.0", [32]),
            ("2.3", 35, "2.1", "2.1", [32]),
            ("2.3", 35, "2.2", "2.2", [32]),  # 6.5.2.2.2, 6.5.2.3.6
            ("2.3", 35, "3.0", "2.3", [32, 38]),  # 3.5.3.7 e
            ("3.0", 48, "3.0", "3.0", [32, 38]),
        ],
    )
    def test_the_version_of_a_session(self, rbc, number, onboard, used, answers):
        rig = rig_of(rbc)
        train = rig.train(version=onboard)
        train.open_session()
        assert (train.inbox[0]["M_VERSION"], versions(rig), nids(train)) == (
            number,
            [used],
            answers,
        )

    def test_a_bare_message_159_is_from_a_2_0_on_board(self):
        rig = rig_of("2.3")
        train = rig.train(version="2.0")
        train.send(Msg.SESSION_START)
        train.send(Msg.SESSION_ESTABLISHED)
        assert versions(rig) == ["2.0"]

    def test_message_38_is_a_header_without_an_lrbg(self):  # 8.7.16
        rig = rig_of("3.0")
        rig.train(version="3.0").open_session()
        data = rig.of(SendRadio)[-1].data
        assert (data[0], len(data), data[6] >> 5 & 1) == (38, 7, 0)

    @pytest.mark.parametrize(("onboard", "answers"), [("2.2", [32]), ("3.0", [32, 38, 38])])
    def test_a_repeated_message_159(self, onboard, answers):  # 3.5.4.6, 6.5.1.2.1.5
        rig = rig_of("2.3")
        train = rig.train(version=onboard)
        train.open_session()
        train.establish()
        assert (nids(train), len(versions(rig))) == (answers, 1)

    def test_a_session_keeps_its_version_and_the_next_may_have_another(self):  # 3.17.3.2
        rig = rig_of("2.3")
        train = rig.running(900)
        train.send(Msg.SESSION_ESTABLISHED, offer(48, 35))
        train.report()
        assert (rig.rejected(), versions(rig), train.received(38)) == ([], [], [])
        rig.train(version="3.0").start(900)
        assert (rig.rejected(), versions(rig)) == ([], ["2.3"])

    @pytest.mark.parametrize(
        ("rbc", "packets", "names"),
        [
            ("3.0", [offer(34, 17)], "2.2, 1.1"),
            ("3.0", [Packet(3, {"items": []})], "2.0"),
            ("3.0", [], "2.0"),
            ("2.3", [offer(17)], "1.1"),
        ],
    )
    def test_no_common_version(self, rbc, packets, names):
        rig = rig_of(rbc)
        train = rig.train(version="2.2")
        train.send(Msg.SESSION_START)
        train.send(Msg.SESSION_ESTABLISHED, *packets)
        text = (
            f"no common system version: the on-board supports {names}, and this RBC operates {rbc}"
        )
        assert rig.of(Rejected) == [Rejected("radio", "version", text, 1)]
        assert (nids(train), train.inbox[-1].packet(42)["Q_RBC"]) == ([32, 24], 0)

    def test_an_on_board_that_finds_no_common_version_itself(self):  # 3.5.3.7 d
        rig = rig_of("3.0")
        train = rig.train()
        for nid in (Msg.SESSION_START, Msg.NO_COMPATIBLE_VERSION, Msg.SESSION_END):
            train.send(nid)
        (refusal,) = rig.of(Rejected)
        assert refusal.message == "the on-board does not support system version 3.0"
        assert (nids(train), rig.rbc.train_count()) == ([32, 39], 0)

    def test_a_report_in_another_format_than_the_session_s_is_refused(self):
        rig = rig_of("2.3")
        train = rig.running(900, version="3.0")
        train.version = rig.train(2).version
        train.report(1400)
        assert (rig.rejected(), rig.state("VSS11")) == (["malformed"], "occupied")


class TestWithoutMessage159:
    @pytest.mark.parametrize(
        ("rbc", "onboard", "asked"),
        [("2.3", "2.1", 1), ("2.2", "2.1", 1), ("2.2", "2.2", 1), ("2.3", "2.2", 2)],
    )
    def test_a_report_shows_its_format_or_the_version_is_named_again(self, rbc, onboard, asked):
        rig = rig_of(rbc, occupied=["TTD00"])
        train = rig.train(version=onboard)
        train.send(Msg.SESSION_START)
        train.front = 400
        train.send(Msg.SOM_POSITION_REPORT, train.position(), Q_STATUS=1)
        assert (rig.rejected(), train.state["mode"]) == ([], "SB")
        assert nids(train).count(32) == asked  # 3.5.4.7.1

    def test_speed_0_is_a_standstill_only_once_the_on_board_is_known_to_be_2_2(self):
        rig = rig_of("2.3")
        train = rig.train(version="2.2")
        train.send(Msg.SESSION_START)
        train.report(400)
        assert train.state["speed"] > 0
        train.establish()
        train.report()
        assert (train.state["speed"], nids(train).count(32)) == (0, 2)

    @pytest.mark.parametrize("onboard", ["2.0", "2.1", "2.2", "3.0"])
    def test_a_session_from_before_a_restart_is_ended(self, onboard):
        rig = rig_of("2.3")
        train = rig.train(version=onboard)
        train.report(900, mode=Mode.PT)
        assert (rig.rejected(), nids(train)) == (["no_session"], [6, 24])
        assert train.inbox[-1]["NID_LRBG"] == 16384 + 104

    @pytest.mark.parametrize("onboard", ["2.1", "2.2", "3.0"])
    def test_a_new_connection_keeps_the_session_s_version(self, onboard):  # 3.5.4.1
        rig = rig_of("2.3")
        train = rig.running(900, version=onboard)
        train.hang_up()
        train.connect()
        train.report()
        assert (rig.rejected(), train.state["speed"], nids(train).count(32)) == ([], 0, 1)


class TestReports:
    @pytest.mark.parametrize(
        ("rbc", "spare"),
        [
            ("2.2", {"V_TRAIN": 127}),  # 6.5.2.3.8.2
            ("2.3", {"V_TRAIN": 126}),
            ("2.2", {"M_MODE": 17}),  # 6.5.2.3.6.1
            ("3.0", {"M_MODE": 18}),
            ("2.3", {"M_LEVEL": 5}),  # 6.5.2.3.9.2
            ("3.0", {"M_LEVEL": 4}),  # 7.5.1.65
        ],
    )
    def test_spare_values(self, rbc, spare):
        rig = rig_of(rbc)
        rig.running(900, version="3.0").report(1400, wire=spare)
        assert (rig.rejected(), rig.state("VSS11")) == (["spare_value"], "occupied")

    @pytest.mark.parametrize("rbc", ["2.3", "3.0"])
    def test_a_tripped_train_keeps_its_track_until_v_train_is_127(self, rbc):  # 7.5.1.172
        train = rig_of(rbc).running(900, version="3.0")
        train.report(mode=Mode.TR, wire={"V_TRAIN": 0})
        assert train.state["authority"]
        train.report(wire={"V_TRAIN": 127})
        assert (train.state["authority"], train.state["speed"]) == (None, 0)

    def test_automatic_driving_is_full_supervision(self):
        rig = rig_of("2.2")
        leader = rig.running(1400, version="2.2")
        train = rig.running(900, engine=2, version="2.2")
        train.report(mode=Mode.AD)
        leader.drive(1900)
        assert (train.ma.end, train.ma.on_sight, rig.states) == (1600, [], "F OF OFF FFF F")
        train.report(mode=Mode.FS)
        assert [note["mode"] for note in rig.notes("mode")] == ["AD", "FS"]


class TestMissions:
    def starting(self, rbc, status=1, deaf=False):
        rig = rig_of(rbc, occupied=["TTD00"])
        rig.route("UP")
        train = rig.train(version="3.0")
        train.open_session()
        train.front, train.deaf = 400, deaf
        train.send(Msg.SOM_POSITION_REPORT, train.position(), train.validated(), Q_STATUS=status)
        return train

    @pytest.mark.parametrize("rbc", ["2.2", "2.3", "3.0"])
    def test_train_data_in_message_157(self, rbc):  # 5.4.3.2 A33, 6.6.5.5.4
        train = self.starting(rbc)
        stamp = train.stamp
        train.request()
        assert [m["T_TRAIN_REF"] for m in train.received(Msg.TRAIN_DATA_ACK)] == [stamp]
        assert train.ma.end == 5200

    def test_with_them_an_invalid_position_is_still_answered_until_heard(self):  # A34, A23
        train = self.starting("3.0", status=0, deaf=True)
        train.rig.wait(4)
        assert len(train.received(Msg.TRAIN_ACCEPTED)) == 2

    @pytest.mark.parametrize("q_desk", [0, 1])
    def test_end_of_mission(self, q_desk):  # 5.5.3.1.3, 5.5.3.1.4
        rig = rig_of("2.3")
        train = rig.running(900, version="3.0")
        train.mode = Mode.SB
        train.send(Msg.END_OF_MISSION, train.position(), Q_DESK=q_desk)
        assert train.inbox[-1].packet(42)["Q_RBC"] == 0
        assert (rig.rejected(), train.state["authority"], train.state["length"]) == ([], None, None)


class TestWhatIsSent:
    @pytest.mark.parametrize(
        ("rbc", "onboard", "packet", "any_level"),
        [
            ("2.3", "2.1", 72, 5),
            ("2.2", "3.0", 73, 5),
            ("2.3", "3.0", 73, 5),
            ("3.0", "3.0", 73, 4),
        ],
    )
    def test_texts(self, rbc, onboard, packet, any_level):  # 6.5.2.3.4.1, 7.5.1.66
        train = rig_of(rbc, trains={"max_length": 50}).parked(400, version=onboard)
        (text,) = [m.packet(packet) for m in train.inbox if m.packet(packet)]
        assert (text["M_LEVELTEXTDISPLAY"], text["M_LEVELTEXTDISPLAY_END"]) == (any_level,) * 2

    @pytest.mark.parametrize(
        ("rbc", "expected"),
        [("2.3", {"M_AXLELOADCAT": 4}), ("3.0", {"M_LINEAXLELOADCAT": 0b11111})],
    )
    def test_route_suitability(self, rbc, expected):  # 6.5.2.3.12.2, 6.6.3.2.3 [18]
        zone = {"id": "S", "track": ["main@2000..2500"], "axle_load": "C2"}
        train = rig_of(rbc, route_suitability=[zone]).running(900, version="3.0")
        (row,) = train.ma.message.packet(70).rows("items")
        assert row.items() >= expected.items()

    @pytest.mark.parametrize(("rbc", "level"), [("2.3", 4), ("3.0", 3)])
    def test_the_order_into_the_area(self, rbc, level):  # 6.5.2.3.9.2, 7.5.1.67
        rig = rig_of(
            rbc,
            ttd=[{"id": "TTD10", "track": ["main@1100..5200"]}],
            vss=[],
            route=[{"id": "UP", "track": ["main@1100..5200"]}],
            border=[{"id": "W", "at": "main@1100", "approach": 800}],
        )
        rig.route("UP")
        train = rig.train(level=0, version="3.0")
        train.front, train.mode, train.speed = 900, Mode.UN, 60
        train.open_session()
        train.train_data()
        rig.wait(0.2)
        assert [row["M_LEVELTR"] for row in train.ma.message.packet(41).rows("items")] == [level]


class TestSupervisedManoeuvre:
    def test_a_request_is_refused(self):
        train = rig_of("2.3", occupied=["TTD00"]).parked(400, version="3.0")
        train.send(Msg.SM_REQUEST, train.position(), Packet(10, {"Q_SAFECONSISTLENGTH": 0}))
        assert (train.inbox[-1].nid, train.inbox[-1]["T_TRAIN_REF"]) == (5, train.stamp)

    @pytest.mark.parametrize("speed", [0, 20])
    def test_a_train_in_that_mode_is_stopped_and_frees_nothing(self, speed):
        rig = rig_of("3.0")
        train = rig.running(900, version="3.0")
        train.inbox.clear()
        train.report(1400, mode=Mode.SM, speed=speed)
        train.request()
        rig.wait(5, train)
        assert set(nids(train)) == {Msg.UNCONDITIONAL_STOP}
        assert rig.states == "F UU FFF FFF F"


def test_a_mixed_fleet_follows_itself_along_one_line():
    rig = rig_of("2.3")
    places = {"3.0": 3500, "2.2": 2500, "2.1": 1900, "2.0": 900}
    fleet = [
        rig.running(front, engine, version=version)
        for engine, (version, front) in enumerate(places.items(), 1)
    ]
    rig.wait(2, *fleet)
    assert [train.ma.end for train in fleet] == [5200, 3100, 2100, 1600]
    for train, to in zip(fleet, [4400, 3500, 2900, 1900], strict=True):
        train.drive(to)
    rig.wait(2, *fleet)
    assert [train.ma.end for train in fleet] == [5200, 4100, 3100, 2600]
    assert rig.rejected() == []


@pytest.mark.parametrize(
    ("west", "east", "onboard", "used"),
    [("2.1", "3.0", "3.0", "3.0"), ("3.0", "2.2", "3.0", "2.2"), ("2.1", "2.3", "2.1", "2.1")],
)
def test_a_handover_between_areas_of_different_versions(west, east, onboard, used):  # 3.17.2.8 c
    areas = [area | {"system_version": v} for area, v in zip(AREAS, (west, east), strict=True)]
    pair = Pair(rbc_area=areas)
    train = pair.approaching(version=onboard)
    assert train.ma.end == 5200
    twin = Puppet(pair.east, train.engine, version=onboard)
    twin.front, twin.mode = train.front, train.mode
    twin.open_session()
    twin.train_data()
    pair.run(3500, train, twin)
    assert (versions(pair.east), twin.ma.end, is_dismissed(train)) == ([used], 5200, True)
    assert pair.west.rejected() == pair.east.rejected() == []


def test_a_packet_of_a_later_version_is_passed_over():
    rig = Rig()
    train = rig.running(900)
    train.send(Msg.POSITION_REPORT, train.position(), Packet(10, {"opaque": "101"}))
    assert train.state["report_age"] == 0 and not rig.rejected()
