"""What no vector covers of versions 2.2 to 3.0. The bytes are packed from SRS 4.0.0's tables."""

import pytest

from protocol.etcs import DecodeError, Packet, Version, decode, encode, format_of
from protocol.etcs.listing import listing
from protocol.etcs.meanings import meaning
from protocol.etcs.translation import translated
from protocol.radio import OnboardLink, Received
from tests.protocol.etcs.test_codec import from_track, from_train
from tests.protocol.samples import VECTORS, pack

V2_0, V2_1, V2_2, V2_3, V3_0 = Version
POSITION = (0, 8), (115, 13), (1, 2), (16385, 24), (20, 15), (0, 45), (17, 5), (3, 3)
CONSIST = (10, 8), (94, 13), (1, 1), *((metres, 12) for metres in (50, 49, 51, 200, 198, 202))
ACK = pack((38, 8), (None, 10), (500, 32), (0, 1))


def packet(nid, *fields):
    return (nid, 8), (1, 2), (23 + sum(bits for _, bits in fields), 13), *fields


def read(data, version):
    message = decode(data, version)
    assert encode(message, version) == data
    return message


@pytest.mark.parametrize("version", [V2_3, V3_0], ids=str)
def test_supervised_manoeuvre(version):  # 8.6.2.1, 8.6.3.1, 8.7.2.1, 8.7.2.2, 8.7.3.1
    defaults = (12, 8), (79, 13), (0, 19), (6, 7), (0, 17), (8, 10), (0, 5)
    request = read(from_train(131, *POSITION, *CONSIST, *defaults), version)
    assert (request.packet(0)["M_MODE"], request.packet(12)["V_MAXTRAIN"]) == (17, 6)
    consist = read(from_train(133, *POSITION, *CONSIST), version).packet(10)
    assert (consist["L_CONSISTFRONTENGINEMIN"], consist["L_CONSISTREARENGINEMAX"]) == (49, 202)
    content = (
        *packet(15, (1, 2), (0, 7), (1023, 10), (0, 5), (90, 15), (0, 4)),
        *packet(21, (1, 2), (0, 15), (1, 1), (3, 8), (0, 5)),
        *packet(27, (1, 2), (0, 15), (8, 7), (0, 1), (0, 5), (0, 5)),
    )
    granted = read(from_track(4, (400, 32), (1, 2), (0xFFFE, 16), (6, 7), *content), version)
    assert (granted["T_TRAIN_REF"], granted["D_REF"], granted["V_SM"]) == (400, -2, 6)
    for nid in (5, 7):
        assert read(from_track(nid, (400, 32)), version)["T_TRAIN_REF"] == 400


@pytest.mark.parametrize("nid", [4, 5, 7, 38, 131, 133])
def test_messages_that_2_2_does_not_have(nid):  # 6.5.2.3.7.1, 6.5.2.3.8.1
    with pytest.raises(DecodeError, match=rf"{nid} is not a message of system version 2\.2"):
        decode(from_track(nid), V2_2)


@pytest.mark.parametrize(
    ("version", "nid", "fields", "expected"),
    [
        (V3_0, 45, [(0, 2)], {"Q_NETWORKTYPE": 0}),
        (V3_0, 45, [(2, 2), (9, 24)], {"Q_NETWORKTYPE": 2, "NID_MN": 9}),
        (V2_3, 245, [(1, 2)], {"Q_NETWORKTYPE": 1}),
        (V2_3, 31, [(1, 2), (70, 15), (5, 10), (6, 14), (1, 1)], {"D_RBCTR": 70, "NID_RBC": 6}),
        (V3_0, 32, [(1, 1), (5, 10), (6, 14), (0, 1)], {"Q_RBC": 1, "NID_RBC": 6}),
        (V2_2, 74, [(0, 61), (1, 8)], {"Q_TEXT": 1}),
        (V2_1, 76, [(0, 61), (1, 8)], {"Q_TEXT": 1}),
    ],
)
def test_packets(version, nid, fields, expected):
    (found,) = read(from_track(24, *packet(nid, *fields)), version).packets
    assert found.fields.items() >= expected.items()


@pytest.mark.parametrize(
    ("version", "name", "bits"), [(V2_3, "M_AXLELOADCAT", 7), (V3_0, "M_LINEAXLELOADCAT", 16)]
)
def test_the_axle_load_of_packet_70(version, name, bits):  # 6.5.2.3.12.2, 7.4.2.21
    data = from_track(24, *packet(70, (1, 2), (0, 1), (90, 15), (1, 2), (7, bits), (0, 5)))
    assert read(data, version).packet(70).rows("items")[0][name] == 7


def test_message_38_passes_a_bare_connection():
    link = OnboardLink("bare", 1, 2, bytes(8))
    assert link.receive(ACK + ACK) == [Received(ACK)] * 2


@pytest.mark.parametrize(
    ("name", "value", "meanings"),
    [
        ("M_MODE", 16, ["spare", "AD, Automatic Driving", "AD, Automatic Driving"]),
        ("M_MODE", 17, ["spare", "spare", "SM, Supervised Manoeuvre"]),
        ("M_MODETEXTDISPLAY", 5, ["spare", "spare", "SM, Supervised Manoeuvre"]),
        ("V_TRAIN", 127, ["spare", "spare", "standstill"]),
        ("M_ERROR", 9, ["spare", "odometer accuracy impaired", "odometer accuracy impaired"]),
        ("M_LEVELTR", 4, ["level 3", "level 3", "spare"]),
        ("M_LEVELTEXTDISPLAY", 4, ["level 3", "level 3", "no condition"]),
    ],
)
def test_meanings_in_2_1_and_2_2_and_3_0(name, value, meanings):
    assert [meaning(name, value, 1, version) for version in (V2_1, V2_2, V3_0)] == meanings


def test_every_vector_can_be_listed_and_shows_its_format_to_a_2_3_rbc():
    for vector in VECTORS:
        data, version = bytes.fromhex(vector["hex"]), Version.parse(vector["version"])
        assert len(list(listing(data, version))) > len(vector["fields"])
        if V2_1 <= version <= V2_3:
            assert decode(data, format_of(data, V2_3)) == decode(data, version)


@pytest.mark.parametrize(("version", "level"), [(V2_3, 4), (V3_0, 3)])
def test_an_order_to_level_3(version, level):  # 6.6.3.2.3 [21]
    order = Packet(41, {"items": [{"M_LEVELTR": 4}, {"M_LEVELTR": 2}]})
    (sent,) = translated([order], version)
    assert sent.rows("items") == [{"M_LEVELTR": level}, {"M_LEVELTR": 2}]
    assert order.rows("items")[0] == {"M_LEVELTR": 4}
