"""Sessions, time stamps, acknowledgements and missions (SUBSET-026 3.5, 3.16.3, 5.4, 5.5, 5.11)."""

import json
from itertools import pairwise
from pathlib import Path

import pytest

from protocol.etcs import UNKNOWN_LRBG, UNKNOWN_TIME, Message, Mode, Msg, Packet, decode, encode
from protocol.radio import Closed, Received, TracksideLink
from rbc.core import events
from rbc.outputs import RadioAccepted, SendRadio
from tests.rig import Rig


def nids(train):
    return [message.nid for message in train.inbox]


def test_the_recorded_on_board_is_understood_from_first_frame_to_last():
    recording = json.loads((Path(__file__).parents[1] / "data/evc-recording.json").read_text())
    frames = [frame for frame in recording["frames"] if frame["from"] == "on-board"]
    rig = Rig(occupied=["TTD00"])
    rig.route("UP")
    rig.train().deaf = True
    link, clock, last = TracksideLink(16385, bytes(8)), 32313, None
    for frame in frames:
        for last in link.receive(bytes.fromhex(frame["frame"])):
            if isinstance(last, Received):
                stamp = decode(last.message)["T_TRAIN"]
                rig.wait((stamp - clock) / 100)
                clock = stamp
                rig.handle(events.RadioMessage(0, last.message))
    assert isinstance(last, Closed) and not last.fault
    assert rig.rejected() == []
    assert len(rig.of(RadioAccepted)) == sum("message" in frame for frame in frames)
    answers = list(dict.fromkeys(decode(sent.data).nid for sent in rig.of(SendRadio)))
    assert answers == [32, 41, 24, 8, 2, 3, 6, 27, 39]
    assert rig.rules("VSS01") == ["#5A", "#10B"]
    assert rig.rbc.train_count() == 0


@pytest.mark.parametrize(("version", "number"), [("2.0", 32), ("2.1", 33)])
def test_the_rbc_names_its_system_version(version, number):
    train = Rig(rbc={"nid_c": 1, "nid_rbc": 1, "system_version": version}).train()
    train.send(Msg.SESSION_START)
    (answer,) = train.inbox
    assert (answer.nid, answer["M_VERSION"], answer["NID_LRBG"]) == (32, number, UNKNOWN_LRBG)


def test_an_on_board_with_no_common_version_is_sent_away():
    rig = Rig()
    train = rig.train()
    train.send(Msg.SESSION_START)
    train.send(Msg.SESSION_ESTABLISHED, Packet(2, {"items": [{"M_VERSION": 17}]}))
    assert rig.rejected() == ["version"]
    assert train.inbox[-1].packet(42)["Q_RBC"] == 0


class TestStartOfMission:
    def test_a_valid_position_needs_no_answer(self):
        train = Rig(occupied=["TTD00"]).parked(400)
        assert nids(train) == [32, 24, 8]
        assert [packet.nid for packet in train.inbox[1].packets] == [3, 57, 58]
        assert train.inbox[2]["NID_LRBG"] == 16384 + 102

    def test_the_parameters_are_the_lines(self):
        national = {"v_nvonsight": 25, "t_nvcontact": 40, "m_nvcontact": "trip"}
        rig = Rig(national_values=national, reporting={"period": 3, "distance": 200})
        values, _, reports = rig.parked(400).inbox[1].packets
        assert (values["V_NVONSIGHT"], values["T_NVCONTACT"], values["M_NVCONTACT"]) == (5, 40, 0)
        assert (values["D_VALIDNV"], values["D_NVSTFF"]) == (32767, 32767)
        assert (reports["T_CYCLOC"], reports["D_CYCLOC"]) == (3, 200)

    @pytest.mark.parametrize(("front", "status"), [(400, 0), (None, 2)], ids=["invalid", "unknown"])
    def test_without_a_valid_position_it_goes_in_staff_responsible(self, front, status):
        rig = Rig(occupied=["TTD00"], authority={"sr_distance": 350})
        rig.route("UP")
        train = rig.train()
        train.start(front, status)
        train.request()
        assert nids(train) == [32, 41, 24, 8, 2]
        assert {message["NID_LRBG"] for message in train.inbox} == {UNKNOWN_LRBG}
        assert (train.inbox[-1]["Q_SCALE"], train.inbox[-1]["D_SR"]) == (1, 350)
        assert rig.state("VSS01") == "unknown"
        train.report(530, mode=Mode.SR, speed=20)
        assert train.ma.end == 5200

    def test_no_authority_before_the_train_data(self):
        rig = Rig(occupied=["TTD00"])
        rig.route("UP")
        train = rig.train()
        train.open_session()
        train.front = 400
        train.send(Msg.SOM_POSITION_REPORT, train.position(), Q_STATUS=1)
        train.request()
        assert nids(train) == [32, 24]


def test_end_of_mission():
    rig = Rig()
    train = rig.running(900)
    train.inbox.clear()
    train.end_mission()
    order, farewell = train.inbox
    assert (order.packet(42)["Q_RBC"], order.packet(42)["NID_RBC"]) == (0, 1)
    assert (farewell.nid, farewell["M_ACK"]) == (39, 0)
    assert rig.rbc.state()["trains"] == []
    assert rig.rbc.state()["routes"]["UP"] == {"state": "set", "reserved": False}


def test_train_data_are_not_acknowledged_again_once_the_desk_is_closed():  # SUBSET-026 4.8.4
    rig = Rig()
    train = rig.running(900)
    train.deaf = True
    train.train_data(80)
    train.report(mode=Mode.SB)
    train.inbox.clear()
    rig.wait(10, train)
    assert not train.received(Msg.TRAIN_DATA_ACK)


def test_post_trip_is_recognised_again_after_missed_reports():  # it may have been tripped anew
    rig = Rig()
    train = rig.running(900)
    train.report(mode=Mode.PT)
    rig.wait(12, train)
    assert len(train.received(Msg.TRIP_EXIT_RECOGNISED)) == 1
    rig.wait(12)
    train.report()
    rig.wait(0.1)
    assert len(train.received(Msg.TRIP_EXIT_RECOGNISED)) == 2


def test_trip_and_post_trip():
    rig = Rig()
    train = rig.running(900)
    train.inbox.clear()
    train.report(mode=Mode.TR, speed=60)
    assert train.state["authority"]  # it is still running on that track
    train.report(950, speed=0)
    assert train.state["authority"] is None
    train.report(mode=Mode.PT)
    rig.wait(2, train)
    assert nids(train) == [Msg.TRIP_EXIT_RECOGNISED]
    train.request()
    assert train.ma.end == 5200


class TestTimeStamps:
    @pytest.mark.parametrize("clock", [0, 1000, UNKNOWN_TIME - 500])
    def test_they_rise_and_are_never_ahead_of_the_train(self, clock):
        rig = Rig()
        train, ages = rig.train(clock=clock), []
        react = train.react
        train.react = lambda message: (
            ages.append((train.stamp - message["T_TRAIN"]) % 2**32),
            react(message),
        )
        train.start(400)
        for _ in range(40):  # more answers in one instant than the clock has ticks for
            train.send(Msg.SH_REQUEST, train.position(), pause=0)
        rig.wait(20, train)
        assert len(train.received(Msg.SH_REFUSED)) == 40
        stamps = [message["T_TRAIN"] for message in train.inbox]
        assert all(0 < (b - a) % 2**32 < 2**31 for a, b in pairwise(stamps))
        assert UNKNOWN_TIME not in stamps
        assert max(ages) < 20

    def test_an_older_message_is_rejected(self):
        rig = Rig()
        train = rig.running(1150)
        train.clock -= 100
        train.report(1400)
        assert (rig.rejected(), rig.state("VSS11")) == (["time_stamp"], "occupied")

    @pytest.mark.parametrize("clock", [-2990, -2000])
    def test_a_new_session_may_have_a_new_clock(self, clock):
        rig = Rig()
        rig.train(clock=100).open_session()
        rig.wait(30)
        again = rig.train(clock=clock)
        again.open_session()
        assert again.inbox[0]["T_TRAIN"] <= again.stamp
        assert (rig.rejected(), rig.closed()) == ([], [0])


def test_an_idle_train_hears_something_well_within_t_nvcontact():
    rig = Rig(national_values={"t_nvcontact": 12})
    train = rig.parked(400)
    train.inbox.clear()
    rig.wait(60, train)
    assert {(message.nid, len(message.packets)) for message in train.inbox} == {(24, 0)}
    assert len(train.inbox) >= 10
    assert all(b["T_TRAIN"] - a["T_TRAIN"] < 600 for a, b in pairwise(train.inbox))


def test_a_mute_train_is_left_to_its_t_nvcontact():
    rig = Rig()
    train = rig.running(900)
    rig.wait(31)
    train.inbox.clear()
    rig.wait(60)
    assert train.inbox == []


def test_a_message_is_repeated_until_any_copy_is_acknowledged():
    rig = Rig()
    train = rig.train()
    train.deaf = True
    train.start(400)
    rig.wait(7, train)
    copies = train.received(Msg.TRAIN_DATA_ACK)
    assert len(copies) == 3
    assert len({copy["T_TRAIN_REF"] for copy in copies}) == 1
    train.acknowledge(copies[0])
    rig.wait(7, train)
    assert len(train.received(Msg.TRAIN_DATA_ACK)) == 3


class TestReconnection:
    def test_a_position_report_on_a_new_connection_continues_the_session(self):
        rig = Rig()
        leader = rig.running(1400)
        follower = rig.running(900, engine=2)
        follower.hang_up()
        follower.deaf = True
        leader.drive(1900)
        assert follower.ma.end == 1100
        follower.connect()
        follower.report()
        assert follower.ma.end == 1600

    def test_a_second_connection_replaces_the_first(self):
        rig = Rig()
        train = rig.running(900)
        train.connect()
        train.report()
        rig.handle(events.RadioClosed(0))
        assert (rig.closed(), train.state["connected"]) == ([0], True)

    def test_the_session_ends_after_five_minutes_and_the_authority_with_it(self):
        rig = Rig()
        train = rig.running(900)
        train.hang_up()
        rig.wait(299)
        assert rig.rbc.state()["routes"]["UP"]["reserved"]
        rig.wait(2)
        assert not rig.rbc.state()["routes"]["UP"]["reserved"]
        assert (rig.rbc.train_count(), rig.states) == (0, "F UU FFF FFF F")
        train.connect()
        train.report()
        assert rig.rejected() == ["no_session"]
        assert train.inbox[-1].packet(42)["Q_RBC"] == 0
        assert train.inbox[-1]["NID_LRBG"] == 16384 + 104
        assert train.inbox[-2].nid == Msg.UNCONDITIONAL_STOP
        train.inbox.clear()
        train.mode = Mode.TR
        rig.wait(60, train)
        assert train.inbox == []

    def test_a_trip_that_went_unheard_is_recognised(self):
        rig = Rig()
        train = rig.running(900)
        train.report(mode=Mode.PT)
        train.hang_up()
        train.connect()
        train.report()
        assert len(train.received(Msg.TRIP_EXIT_RECOGNISED)) == 2

    def test_a_train_that_nothing_stops_keeps_its_track(self):
        rig = Rig(national_values={"m_nvcontact": "none"})
        rig.running(900).hang_up()
        rig.wait(1000)
        assert rig.rbc.state()["routes"]["UP"]["reserved"]

    def test_a_new_session_continues_the_mission(self):
        rig = Rig()
        train = rig.running(1400)
        train.hang_up()
        train.connect()
        train.open_session()
        train.report()
        assert rig.rules("VSS12") == ["#7A", "#12A"]
        train.inbox.clear()
        train.request(reason=2)
        assert train.ma is None
        train.train_data()
        assert [message.nid for message in train.inbox] == [8, 3]


class TestBadMessages:
    @pytest.mark.parametrize(
        ("data", "cause"),
        [
            (b"\x88\x01\x00\x00", "malformed"),
            (encode(Message(24, {"T_TRAIN": 1, "M_ACK": 0, "NID_LRBG": 1})), "wrong_direction"),
            (encode(Message(155, {"T_TRAIN": 99_999, "NID_ENGINE": 2})), "wrong_engine"),
            (encode(Message(156, {"T_TRAIN": UNKNOWN_TIME, "NID_ENGINE": 1})), "time_stamp"),
        ],
    )
    def test_they_change_nothing(self, data, cause):
        rig = Rig()
        train = rig.running(1400)
        rig.running(900, engine=2)
        before = rig.rbc.state()
        rig.handle(events.RadioMessage(train.link, data))
        assert (rig.rejected(), rig.rbc.state()) == ([cause], before)

    @pytest.mark.parametrize("spare", [{"Q_SCALE": 3}, {"Q_DIRLRBG": 3}, {"V_TRAIN": 121}])
    def test_a_spare_value_voids_the_report(self, spare):
        rig = Rig()
        rig.running(1150).report(1400, wire=spare)
        assert (rig.rejected(), rig.states) == (["spare_value"], "F OO FFF FFF F")

    def test_an_unknown_balise_group_disturbs_no_other_train(self):
        rig = Rig()
        leader = rig.running(1400)
        follower = rig.running(900, engine=2)
        heard = len(follower.inbox)
        leader.report(wire={"NID_LRBG": 16384 + 999})
        assert (rig.rejected(), rig.states) == (["unknown_balise_group"], "F OU FFF FFF F")
        assert "999" in leader.state["unplaced"]
        assert len(follower.inbox) == heard


@pytest.mark.parametrize(
    "said",
    [
        (Msg.NO_COMPATIBLE_VERSION,),
        (Msg.SESSION_ESTABLISHED, Packet(2, {"items": [{"M_VERSION": 16}]})),
    ],
)
def test_a_train_under_way_that_disowns_the_system_version_is_lost(said):
    rig = Rig()
    train = rig.running(1800)
    train.send(*said)
    train.drive(2900)
    assert rig.states == "F FF UUU FFF F"  # #7A and #1B: it is not left standing on VSS21
