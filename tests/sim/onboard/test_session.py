"""SUBSET-026 3.5, 3.16.3, 5.4 and 5.5."""

import pytest

from protocol.etcs import UNKNOWN_LRBG, UNKNOWN_TIME, Mode, Version
from tests.sim.trackside import COUNTRY, Trackside, national_values, packet

TERMINATE = packet(42, 2, Q_RBC=0, NID_C=1, NID_RBC=1, NID_RADIO=2**64 - 1, Q_SLEEPSESSION=0)


def numbers(side):
    return [message.nid for message in side.heard]


def test_start_of_mission_with_a_valid_position():
    side = Trackside().start()
    assert numbers(side) == [155, 159, 157, 129, 132]
    assert side.last(157)["Q_STATUS"] == 1
    position = side.last(157).packet(0)
    assert (position["NID_LRBG"], position["D_LRBG"], position["M_MODE"]) == (COUNTRY + 1, 200, 6)
    assert side.last(129).packet(11)["L_TRAIN"] == 100
    assert side.last(132)["Q_MARQSTREASON"] == 1


@pytest.mark.parametrize(
    ("position", "q_status", "answer", "lrbg_after"),
    [
        ("unknown", 2, 41, UNKNOWN_LRBG),
        ("invalid", 0, 41, UNKNOWN_LRBG),
        ("invalid", 0, 43, COUNTRY + 1),
    ],
)
def test_a_doubtful_position_waits_for_the_answer(position, q_status, answer, lrbg_after):
    side = Trackside(position=position).connect()
    side.run(5)
    assert numbers(side) == [155, 159, 157]
    assert side.last(157)["Q_STATUS"] == q_status
    side.send(answer)
    assert side.last(129).packet(0)["NID_LRBG"] == lrbg_after


def test_a_rejected_train_ends_the_session():
    side = Trackside(position="unknown").connect()
    side.send(40)
    assert numbers(side)[-1] == 156


def test_versions():
    assert Trackside().connect().last(159).packet(2).rows("items")[0] == {"M_VERSION": 33}
    assert Trackside(version=Version.V2_0).connect().last(159).packets == []
    side = Trackside()
    side.cab.open_desk()
    side.run(0.5)
    side.send(32, M_VERSION=48)
    assert numbers(side) == [155, 154, 156]


def test_train_data_are_repeated_three_times_and_then_the_session_ends():
    side = Trackside().connect()
    side.run(61)
    stamps = [message["T_TRAIN"] for message in side.all(129)]
    assert [round((stamp - stamps[0]) / 100) for stamp in stamps] == [0, 15, 30, 45]
    assert numbers(side)[-1] == 156


def test_it_calls_again_when_no_version_comes():
    side = Trackside()
    side.cab.open_desk()
    side.run(20)
    assert side.links == ["Connect", "Disconnect", "Connect"]
    assert numbers(side) == [155, 155]


def test_end_of_mission():
    side = Trackside().authorise(230)
    side.run(30)
    side.cab.close_desk()
    side.run(16)
    assert [message.packet(0)["M_MODE"] for message in side.all(150)] == [6, 6]
    side.send(24, TERMINATE)
    assert numbers(side)[-1] == 156
    side.send(39)
    side.run(30)
    assert side.links == ["Connect", "Disconnect"]
    assert side.onboard.authority is None
    assert side.rejections == []


@pytest.mark.parametrize("before", range(90, 240, 20))
def test_the_clock_wraps_round(before):
    side = Trackside(clock=UNKNOWN_TIME - before - 1).authorise()
    stamps = [message["T_TRAIN"] for message in side.heard]
    assert stamps[-1] < 1000 < stamps[0]
    assert side.rejections == []


def test_stamps_increase_and_are_never_unknown():
    side = Trackside(clock=UNKNOWN_TIME - 101).connect()
    assert [message["T_TRAIN"] for message in side.heard[1:]] == [UNKNOWN_TIME - 1, 0, 1]


def test_an_acknowledgement_names_the_stamp():
    side = Trackside().start()
    side.send(24, M_ACK=1)
    assert side.last(146)["T_TRAIN_REF"] == side.last_stamp


def test_it_comes_back_within_the_session_with_a_position_report():
    side = Trackside().authorise()
    side.train.radio.fail(drop_connection=True)
    side.run(100)
    side.heard.clear()
    side.train.radio.restore()
    side.run(1)
    assert side.links == ["Connect", "Disconnect", "Connect"]
    assert numbers(side) == [136]


def test_after_five_minutes_it_opens_a_new_session_and_sends_its_train_data():
    side = Trackside().authorise(500)
    side.train.radio.fail(drop_connection=True)
    side.run(301)
    side.heard.clear()
    side.train.radio.restore()
    side.run(1)
    side.send(32, M_VERSION=33)
    assert numbers(side) == [155, 159, 136, 129]
    assert side.onboard.mode == Mode.FS


def test_silence_trips_the_train_if_the_national_value_says_so():
    side = Trackside().authorise(3000, national_values(T_NVCONTACT=20, M_NVCONTACT=0))
    side.run(19.5)
    assert side.onboard.mode == Mode.FS
    side.run(0.5)
    assert side.onboard.mode == Mode.TR
    assert side.last(136).packet(4)["M_ERROR"] == 5


def test_a_message_releases_the_service_brake():
    side = Trackside().authorise(3000, national_values(T_NVCONTACT=20, M_NVCONTACT=1))
    side.run(20)
    fastest = side.kmh
    side.run(5)
    slowed = side.kmh
    assert slowed == pytest.approx(fastest - 5 * 0.8 * 3.6)
    side.send(24)
    side.run(2)
    assert side.kmh > slowed


def test_silence_until_standstill_withdraws_the_authority_and_then_the_connection():
    side = Trackside().authorise(3000, national_values(T_NVCONTACT=20, M_NVCONTACT=1))
    side.stand()
    assert side.onboard.authority.eoa == side.onboard.odometry.front
    assert side.last(132)["Q_MARQSTREASON"] == 8
    side.run(40)
    assert side.links == ["Connect", "Disconnect", "Connect"]
    side.send(24)
    side.run(5)
    assert side.kmh == 0


def test_order_is_kept_through_jitter_and_loss():
    side = Trackside().start()
    radio = side.train.radio
    radio.delay, radio.jitter, radio.loss = 1, 3, 0.3
    side.heard.clear()
    for _ in range(200):
        side.onboard.sender.report()
        side.run(0.5)
    side.run(5)
    stamps = [message["T_TRAIN"] for message in side.all(136)]
    assert stamps == sorted(stamps)
    assert 110 < len(stamps) < 170
