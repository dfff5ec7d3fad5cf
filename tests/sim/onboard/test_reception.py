"""What the on-board refuses, and whether it blames the RBC."""

import pytest

from protocol.etcs import UNKNOWN_LRBG, UNKNOWN_TIME, Mode, Packet
from rbc.sim.onboard.radio.session import State
from tests.sim.trackside import (
    COUNTRY,
    Trackside,
    gradients,
    linking,
    ma,
    national_values,
    on_sight,
    reporting,
    speeds,
    track,
)

GOOD = (ma(1000, danger_point=50), *track(1050))


def padded(bits):
    return Packet(200, {"Q_DIR": 2, "opaque": "0" * bits})


@pytest.mark.parametrize(
    ("packets", "header", "clause", "m_error"),
    [
        (GOOD, {"T_TRAIN": 100}, "3.16.3.3.3", 4),
        (GOOD, {"T_TRAIN": 252}, "3.16.3.2.2", 4),
        (GOOD, {"T_TRAIN": UNKNOWN_TIME}, "3.16.3.3.1", 4),
        (GOOD, {"NID_LRBG": COUNTRY + 2}, "3.6.2.2.2", 3),
        (GOOD, {"NID_LRBG": UNKNOWN_LRBG}, "3.6.2.2.2.3", 3),
        ((GOOD[0], speeds((0, 100), (1049, None)), gradients(1050)), {}, "3.7.2.3", None),
        ((GOOD[0], speeds((0, 100), (1050, None)), gradients(1049)), {}, "3.7.2.3", None),
        ((GOOD[0], speeds((201, 100), (900, None)), gradients(1050)), {}, "3.7.2.3", None),
        ((GOOD[0],), {}, "3.7.2.3", None),
        ((ma(1000, q_dir=0), *track(1000, q_dir=0)), {}, "3.6.3.1.3", None),
        ((ma(1000, q_dir=3), *track(1000)), {}, "3.16.1.1", 3),
        ((ma(1000), *track(1000, kmh=605)), {}, "3.16.1.1", 3),
        ((ma(1000, danger_point=0, release=125), *track(1000)), {}, "3.16.1.1", 3),
        ((*GOOD, padded(3700)), {}, "SUBSET-040 4.2.2.1", 3),
        ((ma(400, sections=[100] * 6), *track(1000)), {}, "SUBSET-040 4.3.2.1", 3),
        ((*GOOD, on_sight(*[(100, 50)] * 4)), {}, "SUBSET-040 4.3.2.1", 3),
        ((*GOOD, linking(*[(500, 2, 1)] * 31)), {}, "SUBSET-040 4.3.2.1", 3),
        ((*GOOD, reporting(locations=[(9, 1)] * 16)), {}, "SUBSET-040 4.3.2.1", 3),
        ((*GOOD, on_sight((400, 101), (100, 50))), {}, "SUBSET-040 4.2.4.6.1", 3),
    ],
)
def test_a_faulty_authority_is_refused(packets, header, clause, m_error):
    side = Trackside().start()
    side.send(3, *packets, M_ACK=1, **header)
    assert side.rejections == [(clause, True)]
    assert (side.onboard.mode, side.onboard.authority) == (Mode.SB, None)
    # 3.16.3.5.1, 3.16.3.1.1.2: an inconsistent message is reported, and any other acknowledged.
    assert [m.packet(4)["M_ERROR"] for m in side.all(136)] == ([m_error] if m_error else [])
    assert len(side.all(146)) == (m_error is None)


@pytest.mark.parametrize(
    "packets",
    [
        GOOD,
        (GOOD[0], speeds((200, 100), (850, None)), gradients(1050)),
        (ma(500, sections=[100] * 5), *track(1000, kmh=600)),
        (*GOOD, on_sight((400, 100), (100, 50), (100, 50)), linking(*[(500, 2, 1)] * 30)),
        (*GOOD, reporting(locations=[(9, 1)] * 15), padded(3000)),
    ],
)
def test_an_authority_at_the_limits_is_taken(packets):
    side = Trackside().start()
    side.send(3, *packets)
    assert side.rejections == []
    assert side.onboard.mode == Mode.FS
    assert side.onboard.authority.eoa == pytest.approx(800)


@pytest.mark.parametrize(
    "data", [b"\x03\x02\x80", b"\x63\x02\x80" + bytes(7), b"\x9b\x02\x80" + bytes(7)]
)
def test_bytes_that_are_no_message_from_an_rbc(data):
    side = Trackside().start()
    side.post_bytes(data)
    side.run(0.5)
    assert side.rejections == [("3.16.1.1", True)]


def test_no_authority_before_train_data_are_acknowledged():
    side = Trackside().connect()
    side.send(3, *GOOD)
    side.send(2, Q_SCALE=1, D_SR=100)
    side.send(8, T_TRAIN_REF=12345)
    assert side.rejections == [("4.8.3 [3]", True), ("4.8.3 [3]", True), ("8.7.4", True)]


def test_a_lost_acknowledgement_of_train_data_excuses_the_rbc():
    side = Trackside().connect()
    side.train.radio.fail()
    side.send(8, T_TRAIN_REF=side.last(129)["T_TRAIN"])
    side.train.radio.restore()
    side.send(3, *GOOD)
    assert side.rejections == [("4.8.3 [3]", False)]


def test_an_authority_that_crosses_the_report_of_a_trip_is_a_race_and_a_later_one_a_fault():
    side = Trackside().authorise()
    side.driver.acknowledges = False
    side.train.radio.delay = 2
    side.onboard.modes.trip("for the test")
    side.run(1)
    side.send(3, *GOOD)
    side.run(2)
    side.send(3, *GOOD)
    side.run(2)
    assert side.rejections == [("4.8.4", False), ("4.8.4", True)]


@pytest.mark.parametrize(
    ("nid", "fields"),
    [(2, {"Q_SCALE": 1, "D_SR": 9}), (6, {}), (41, {}), (45, {"Q_ORIENTATION": 1})],
)
def test_what_full_supervision_does_not_accept(nid, fields):
    side = Trackside().authorise()
    side.send(nid, **fields)
    assert side.rejections == [("4.8.4", True)]


def terminate():
    fields = {"Q_RBC": 0, "NID_C": 1, "NID_RBC": 1, "NID_RADIO": 0, "Q_SLEEPSESSION": 0}
    return Packet(42, {"Q_DIR": 2, **fields})


@pytest.mark.parametrize(
    ("packet", "obeyed"),
    [
        (national_values(D_NVROLL=77), lambda onboard: onboard.status.values.roll_away == 77),
        (terminate(), lambda onboard: onboard.session.state is not State.OPEN),
    ],
    ids=["national values", "session management"],
)
def test_post_trip_takes_nothing_before_message_6(packet, obeyed):  # 4.8.4 [1]
    side = Trackside().authorise()
    side.onboard.modes.trip("for the test")
    side.run(60, until=lambda: side.onboard.mode == Mode.PT)
    side.run(1)
    side.send(24, packet)
    assert (side.rejections, obeyed(side.onboard)) == ([("4.8.4 [1]", True)], False)
    side.send(6)
    side.send(24, packet)
    assert (len(side.rejections), obeyed(side.onboard)) == (1, True)


def test_a_closed_desk_takes_session_management_but_no_national_values():  # 4.8.4 [2]
    side = Trackside().authorise()
    side.stand()
    side.cab.close_desk()
    side.send(24, national_values(D_NVROLL=77))
    assert [clause for clause, _ in side.rejections] == ["4.8.4"]
    assert side.onboard.status.values.roll_away != 77
    side.send(24, terminate())
    assert (len(side.rejections), side.onboard.session.state) == (1, State.CLOSING)


def test_the_last_eight_groups_reported_serve_as_references():
    side = Trackside().authorise(5500)
    side.run(300, until=lambda: side.lrbg == COUNTRY + 9)
    side.send(24, NID_LRBG=COUNTRY + 2)
    assert side.rejections == []
    side.send(24, NID_LRBG=COUNTRY + 1)
    assert side.rejections == [("3.6.2.2.2", True)]


def test_an_authority_may_rest_on_profiles_sent_earlier_unless_a_shortening_deleted_them():
    side = Trackside().authorise(1000)
    side.send(3, ma(2000))
    side.send(3, ma(1500))
    assert side.rejections == []
    side.send(3, ma(1501))
    assert side.rejections == [("3.7.2.3", True)]
