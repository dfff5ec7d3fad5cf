import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.interlocking import (
    BadLine,
    Heartbeat,
    Hello,
    LinkError,
    Passage,
    PointReport,
    RouteReport,
    RouteReserved,
    TtdReport,
    VssReport,
    decode_from_interlocking,
    decode_from_rbc,
    encode_line,
)

UP, DOWN = decode_from_interlocking, decode_from_rbc


@pytest.mark.parametrize(
    ("decode", "line", "meant"),
    [
        (UP, b'{"type": "hello", "token": " A b"}', Hello(" A b")),
        (UP, b'{"type": "ttd", "id": "TTD10", "state": "free"}', TtdReport("TTD10", "free")),
        (UP, b'{"type": "point", "id": "P1", "position": "left"}', PointReport("P1", "left")),
        (UP, b'{"type": "route", "id": "R:1", "state": "call_on"}', RouteReport("R:1", "call_on")),
        (UP, b'{"type": "heartbeat"}', Heartbeat()),
        (DOWN, b'{"type": "vss", "id": "V", "state": "ambiguous"}', VssReport("V", "ambiguous")),
        (DOWN, b'{"type": "route", "id": "R1", "reserved": true}', RouteReserved("R1", True)),
        (DOWN, b'{"type": "error", "message": "a\\nb"}', LinkError("a\nb")),
    ],
)
def test_each_line_both_ways(decode, line, meant):
    assert decode(line) == meant
    written = encode_line(meant)
    assert json.loads(written) == json.loads(line)
    assert written.index(b"\n") == len(written) - 1


def test_what_other_tools_add_is_tolerated():
    line = '\ufeff {"type": " TTD ", "id": "Süd", "state": "Occupied ", "at": {"state": 1}} \r\n'
    assert UP(line.encode()) == TtdReport("Süd", "occupied")
    assert UP(b'{"type": "point", "id": "P", "position": "LEFT"}') == PointReport("P", "left")


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        (b'{"type": "ttd", "id": " T1 ", "state": "occupied"}', TtdReport("T1", "occupied")),
        (b'{"type": "passage", "out_of": "A ", "into": " B"}', Passage("A", "B")),
        (b'{"type": "route", "id": "R", "state": "Call-On"}', RouteReport("R", "call_on")),
        (b'{"type": "route", "id": "R", "state": "call on"}', RouteReport("R", "call_on")),
        (
            b'{"type":"ttd", "id":"T", "state":"occupied", "at":"S\xfcd"}',
            TtdReport("T", "occupied"),
        ),
    ],
)
def test_a_line_as_people_type_it(line, meant):
    assert UP(line) == meant


@pytest.mark.parametrize(
    ("line", "cause", "kind", "name"),
    [
        (b"\r\n", "empty", None, None),
        (b'{"type": "ttd", "id": "\xff"}', "not UTF-8 (byte 23)", "ttd", "\ufffd"),
        (b'{"type": "ttd", "id": "S\xfcd", "state": "free"}', "not UTF-8", None, None),
        (b'{"type": "ttd", "id": "T", "state": "gest\xf6rt"}', "not UTF-8", "ttd", "T"),
        ('{"type": "heartbeat"}'.encode("utf-16"), "UTF-16", None, None),
        (b'{"type": "ttd", "id": " T "}', '"state" is missing', "ttd", "T"),
        (b'{"type": "ttd", "id": "T"', "not one JSON object", None, None),
        (b'{"type": "heartbeat"}{"type": "heartbeat"}', "not one JSON object", None, None),
        (b"[" * 100_000, "nested too deeply", None, None),
        (b"[1]", "not an object", None, None),
        (b'{"id": "T"}', '"type" is missing', None, "T"),
        (b'{"type": ["ttd"]}', '"type" is a list', None, None),
        (
            b'{"type": "vss", "id": "V"}',
            '"hello", "ttd", "point", "route", "passage", "level_crossing"',
            "vss",
            "V",
        ),
        (b'{"type": "TTD", "id": "T", "state": "clear"}', '"free", "occupied"', "ttd", "T"),
        (b'{"type": "ttd", "id": "T"}', 'ttd "T": "state" is missing', "ttd", "T"),
        (b'{"type": "ttd", "id": 10, "state": "free"}', "10; expected a string", "ttd", None),
        (b'{"type": "point", "id": "P", "position": null}', '"position" is null', "point", "P"),
        (b'{"type":"ttd","id":"T","state":"occupied","state":"free"}', "twice", "ttd", "T"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_line_names_its_cause_and_its_element(line, cause, kind, name):
    with pytest.raises(BadLine) as caught:
        UP(line)
    assert cause in str(caught.value)
    assert (caught.value.kind, caught.value.id) == (kind, name)


def test_reserved_must_be_a_boolean():
    with pytest.raises(BadLine, match="true or false"):
        DOWN(b'{"type": "route", "id": "R1", "reserved": 1}')


def test_a_token_is_never_shown():
    assert "secret" not in repr(Hello("secret"))
    with pytest.raises(BadLine) as caught:
        UP(b'{"type": "hello", "token": 123456}')
    assert "123456" not in str(caught.value)


VALUES = st.sampled_from(["ttd", "free", "\x1b[2J", "x" * 999, 1.5, None, [], {}]) | st.text()
OBJECTS = st.dictionaries(st.sampled_from(["type", "id", "state"]), VALUES)


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.binary() | OBJECTS.map(lambda found: json.dumps({"type": "ttd"} | found).encode()))
def test_any_line_is_read_or_gets_a_short_printable_cause(line):
    try:
        assert UP(line).state == "free"
    except BadLine as bad:
        assert str(bad).isprintable() and len(str(bad)) < 250
