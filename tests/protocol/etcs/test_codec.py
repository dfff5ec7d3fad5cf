"""What the codec tolerates and refuses. The bytes are packed here from the SRS tables."""

import re

import pytest

from protocol.etcs import (
    DecodeError,
    EncodeError,
    Message,
    Msg,
    Packet,
    Version,
    decode,
    encode,
    peek_engine,
    wire_fields,
)
from tests.protocol.samples import pack


def from_train(nid, *rest):
    return pack((nid, 8), (None, 10), (500, 32), (77, 24), *rest)


def from_track(nid, *rest):
    return pack((nid, 8), (None, 10), (500, 32), (0, 1), (16385, 24), *rest)


def position(length=114):
    return (0, 8), (length, 13), (1, 2), (16385, 24), (20, 15), (0, 52)


TRAIN = {"T_TRAIN": 500, "NID_ENGINE": 77}
TRACK = {"T_TRAIN": 500, "M_ACK": 0, "NID_LRBG": 16385}
STOP = TRACK | {"NID_EM": 1, "Q_SCALE": 1, "D_REF": 0, "Q_DIR": 1, "D_EMERGENCYSTOP": 9}
STEP = {"D_GRADIENT": 0, "Q_GDIR": 1, "G_A": 3}
ERROR = (4, 8), (29, 13), (3, 8)


def authority(**changes):
    off = dict.fromkeys(["Q_SECTIONTIMER", "Q_ENDTIMER", "Q_DANGERPOINT", "Q_OVERLAP"], 0)
    fields = {"Q_DIR": 1, "Q_SCALE": 1, "V_EMA": 0, "T_EMA": 1023, "items": [], "L_ENDSECTION": 9}
    return Packet(15, fields | off | changes)


def gradient(items, q_dir=1):
    return Packet(21, {"Q_DIR": q_dir, "Q_SCALE": 1, "items": items})


def opaque(bits, nid=200):
    return Packet(nid, {"Q_DIR": 1, "opaque": bits})


def ma(*packets):
    return Message(Msg.MA, TRACK, list(packets))


def general(*packets):
    return Message(Msg.GENERAL, TRACK, list(packets))


def test_versions():
    assert (Version.parse("2.0"), Version.parse("2.1")) == (32, 33)
    assert (str(Version.V2_1), f"{Version.V2_0}") == ("2.1", "2.0")
    with pytest.raises(ValueError, match=r"'1\.1' is not supported; use one of 2\.0, .* 3\.0"):
        Version.parse("1.1")


def test_fields_and_packets_are_found_by_name_and_number():
    message = decode(from_train(136, *position()))
    report = message.packet(0)
    assert (message["NID_ENGINE"], report["D_LRBG"], report.get("Q_SCALE")) == (77, 20, 1)
    assert (report.get("L_TRAININT"), message.packet(1)) == (None, None)


@pytest.mark.parametrize(("d_ref", "raw"), [(-32768, 0x8000), (-1, 0xFFFF), (32767, 0x7FFF)])
def test_d_ref_is_two_s_complement(d_ref, raw):
    data = from_track(15, (1, 4), (1, 2), (raw, 16), (1, 2), (9, 15))
    assert decode(data)["D_REF"] == d_ref
    assert encode(Message(15, STOP | {"D_REF": d_ref})) == data
    assert ("D_REF", raw) in wire_fields(data)


@pytest.mark.parametrize("version", Version, ids=str)
def test_message_159_comes_with_either_packet_or_none(version):
    versions = decode(from_train(159, (2, 8), (33, 13), (33, 7), (0, 5)), version)
    assert versions.packet(2).rows("items") == [{"M_VERSION": 33}]
    numbers = decode(from_train(159, (3, 8), (90, 13), (1, 5), (12, 64)), version)
    assert numbers.packet(3).rows("items") == [{"NID_RADIO": 12}]
    assert decode(from_train(159), version) == Message(159, TRAIN, [])


def test_padding_may_have_any_value():
    assert decode(from_train(155, (63, 6))) == Message(155, TRAIN, [])


def test_packet_255_ends_the_message():
    data = from_train(136, *position(), (255, 8), (0xABCDEF, 24))
    assert decode(data) == decode(from_train(136, *position()))
    assert wire_fields(data)[-1] == ("NID_PACKET", 255)


def test_an_unknown_packet_is_skipped_and_kept():
    data = from_train(136, *position(), (99, 8), (26, 13), (0b00110, 5), *ERROR)
    message = decode(data)
    assert message.packets[1:] == [Packet(99, {"opaque": "00110"}), Packet(4, {"M_ERROR": 3})]
    assert encode(message) == data


def test_packet_44_keeps_its_data_and_may_repeat():
    application = (44, 8), (33, 13), (102, 9), (0b010, 3)
    data = from_train(136, *position(), *application, *application)
    assert decode(data).packets[1:] == [Packet(44, {"NID_XUSER": 102, "opaque": "010"})] * 2
    assert encode(decode(data)) == data


def test_the_receiver_does_not_depend_on_the_order_of_packets():
    assert [p.nid for p in decode(from_train(136, *ERROR, *position())).packets] == [4, 0]


def test_the_message_38_of_2_0_is_gone_in_2_1():
    assert decode(from_track(38), Version.V2_0).nid == 38
    with pytest.raises(DecodeError, match=r"38 is not a message of system version 2\.1"):
        decode(from_track(38), Version.V2_1)


def test_infill_messages():
    request = decode(from_train(153, (5, 10), (6, 14), (1, 1), *position()))
    assert request.fields == TRAIN | {"NID_C": 5, "NID_BG": 6, "Q_INFILL": 1}
    reference = (136, 8), (1, 2), (38, 13), (0, 1), (6, 14)
    level_1 = (
        (12, 8),
        (1, 2),
        (73, 13),
        (1, 2),
        (20, 7),
        (0, 7),
        (1023, 10),
        (0, 5),
        (9, 15),
        (0, 4),
    )
    assert decode(from_track(37, *reference, *level_1)).packets == [
        Packet(136, {"Q_DIR": 1, "Q_NEWCOUNTRY": 0, "NID_BG": 6}),
        Packet(12, authority(V_MAIN=20).fields),
    ]


def test_peek_engine_needs_only_a_header():
    assert peek_engine(from_train(250, (1, 30))) == 77
    assert peek_engine(from_train(155)[:9]) is None


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "too short"),
        (from_train(250), "NID_MESSAGE 250 is not a message"),
        (from_train(155) + b"\0", "message 155: L_MESSAGE is 10, but it has 11 bytes"),
        (from_train(146)[:9], "L_MESSAGE is 10, but it has 9 bytes"),
        (from_train(146), "message 146: ends before T_TRAIN is complete"),
        (from_train(155, (0, 8)), "the message ends within the packet's header"),
        (from_train(136), "message 136: mandatory packet 0 or 1 is missing"),
        (from_train(129, *position()), "mandatory packet 11 is missing"),
        (from_track(3), "mandatory packet 15 is missing"),
        (from_train(136, *position(113)), "packet 0: L_PACKET is 113, so it ends before M_LEVEL"),
        (from_train(136, *position(115)), "packet 0: L_PACKET is 115, but it has 114 bits"),
        (from_train(136, *position(200)), "packet 0: L_PACKET is 200"),
        (from_train(136, *position(), (99, 8), (0, 13)), "packet 99: L_PACKET is 0"),
        (from_train(136, *position(), *position()), "packet 0 comes twice"),
        (from_train(136, *position(), (1, 8), (138, 13), (0, 117)), "0 and 1 exclude each other"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_decode_names_the_cause(data, cause):
    with pytest.raises(DecodeError, match=re.escape(cause)):
        decode(data)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (Message(250, TRAIN), "NID_MESSAGE 250 is not a message"),
        (Message(16, TRACK), "message 16: NID_EM is missing"),
        (Message(15, STOP | {"D_REF": 32768}), "D_REF is 32768, outside -32768 to 32767"),
        (Message(15, STOP | {"D_REF": -32769}), "D_REF is -32769"),
        (ma(authority(L_ENDSECTION=32768)), "3: packet 15: L_ENDSECTION is 32768, outside 0 to"),
        (ma(authority(L_ENDSECTION=-1)), "L_ENDSECTION is -1"),
        (ma(authority(L_ENDSECTION=9.0)), "L_ENDSECTION is 9.0, not an integer"),
        (ma(authority(Q_DIR=4)), "Q_DIR is 4"),
        (ma(authority(Q_DANGERPOINT=1)), "D_DP is missing"),
        (ma(authority(D_DP=5)), "D_DP is given, but Q_DANGERPOINT = 0"),
        (ma(authority(D_DP=None)), "D_DP is None"),
        (ma(authority(V_LOA=0)), "'V_LOA' is not one of its fields"),
        (ma(authority(items={})), "items is {}, not a list"),
        (ma(), "mandatory packet 15 is missing"),
        (ma(gradient([STEP]), authority()), "packet 15 must come before packet 21"),
        (general(authority()), "packet 15 is not one of its optional packets"),
        (general(gradient([])), "items has 0 rows, outside 1 to 32"),
        (general(gradient([STEP] * 33)), "items has 33 rows, outside 1 to 32"),
        (general(gradient([STEP, STEP | {"G_A": 256}])), "packet 21: items[1]: G_A is 256"),
        (general(gradient([STEP, 7])), "items[1]: expected a dict"),
        (general(gradient([STEP]), gradient([STEP], q_dir=2)), "packet 21 comes twice"),
        (general(Packet(200, {"Q_DIR": 1})), "packet 200: has no layout"),
        (general(opaque("1_0")), "not a string of 0 and 1"),
        (general(opaque("", nid=255)), "NID_PACKET is 255"),
        (general(opaque("0" * 8169)), "L_PACKET would be 8192"),
        (general(opaque("0" * 8087)), "L_MESSAGE would be 1024"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_encode_names_the_cause_and_cuts_nothing(message, cause):
    with pytest.raises(EncodeError, match=re.escape(cause)):
        encode(message)


def test_the_limits_themselves_fit():
    both_ways = general(gradient([STEP] * 32), gradient([STEP], q_dir=0))
    assert decode(encode(both_ways)) == both_ways
    assert len(encode(general(opaque("1" * 8086)))) == 1023
