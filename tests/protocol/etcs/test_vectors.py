"""The codec against messages that other implementations wrote or confirmed."""

import pytest

from protocol.etcs import Version, decode, encode, peek_engine, wire_fields
from tests.protocol.samples import RECORDING, VECTORS

DERIVED = {"NID_MESSAGE", "L_MESSAGE", "NID_PACKET", "L_PACKET", "N_ITER", "L_TEXT"}


def flat(fields):
    for key, value in fields.items():
        if isinstance(value, list):
            for row in value:
                yield from flat(row)
        elif key == "T_TRAIN_REF":
            yield "T_TRAIN", value
        else:
            yield key.removesuffix("_END").removesuffix("_2"), value


def signed(name, value):
    return value - 65536 if name == "D_REF" and value >= 32768 else value


def check(data, version, expected):
    assert wire_fields(data, version) == [tuple(field) for field in expected]
    message = decode(data, version)
    assert message.nid == expected[0][1]
    assert [p.nid for p in message.packets] == [v for n, v in expected if n == "NID_PACKET"]
    values = [field for part in (message, *message.packets) for field in flat(part.fields)]
    assert values == [(n, signed(n, v)) for n, v in expected if n not in DERIVED]
    assert encode(message, version) == data
    assert peek_engine(data) == dict(expected).get("NID_ENGINE")


@pytest.mark.parametrize("version", Version, ids=str)
def test_vectors_decode_to_their_fields_and_encode_to_their_bytes(version):
    vectors = [vector for vector in VECTORS if vector["version"] == str(version)]
    assert len(vectors) > 130
    for vector in vectors:
        check(bytes.fromhex(vector["hex"]), version, vector["fields"])


def test_the_recorded_mission():
    frames = [frame for frame in RECORDING if frame.get("fields")]
    assert len(frames) > 35
    for frame in frames:
        check(bytes.fromhex(frame["message"]), Version.V2_1, frame["fields"])


def test_the_recorded_unknown_packet_is_kept():
    (data,) = [
        bytes.fromhex(f["message"]) for f in RECORDING if "message" in f and not f.get("fields")
    ]
    message = decode(data)
    assert [packet.fields.keys() for packet in message.packets] == [{"Q_DIR", "opaque"}]
    assert encode(message) == data
