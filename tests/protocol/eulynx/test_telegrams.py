import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.eulynx import telegrams as t
from protocol.eulynx.framing import BadFrame, Deframer, frame
from tests.protocol.eulynx.wire import framed, point, raw, section, tds

GENERIC = [
    (0x21, "", t.InitialisationRequest()),
    (0x22, "", t.InitialisationStarted()),
    (0x23, "", t.InitialisationCompleted()),
    (0x24, "03", t.VersionCheck(3)),
    (0x25, "02 01 02 abcd", t.VersionAnswer(True, 1, b"\xab\xcd")),
    (0x25, "01 04 00", t.VersionAnswer(False, 4)),
    (0x26, "", t.StatusReportCompleted()),
    (0x27, "04", t.Close("normal")),
    (0x27, "07", t.Close("checksum")),
    (0x28, "", t.ReleaseForMaintenance()),
    (0x29, "", t.Available()),
    (0x2A, "", t.NotAvailable()),
    (0x2B, "03", t.Reset(3)),
]
TDS = [
    (0x01, "03", t.ForceClear("fc_p_a")),
    (0x02, "", t.UpdateFillingLevel()),
    (0x03, "", t.LiftRestriction()),
    (0x06, "02", t.CommandRejected("technical")),
    (0x07, "01 01 ffff ff ff ff", t.OccupancyStatus("vacant")),
    (0x07, "02 01 0401 01 ff 01", t.OccupancyStatus("occupied", False, 260, "ok", None, "passing")),
    (
        0x07,
        "03 02 0000 02 02 04",
        t.OccupancyStatus("disturbed", True, 0, "not_ok", "technical", "failure"),
    ),
    (0x08, "", t.Cancel()),
    (0x0B, "02 02", t.DetectionPointStatus("passed", "against")),
    (0x10, "06", t.FcpFailed("cancelled")),
    (0x11, "02", t.FcpaFailed("timeout")),
    (0x12, "0120 0920", t.AdditionalInformation(b"\x01\x20", b"\x09\x20")),
]
POINT = [
    (0x01, "01", t.MovePoint("right")),
    (0x01, "02", t.MovePoint("left")),
    (0x0B, "01 ff", t.PointPosition("right")),
    (0x0B, "02 03", t.PointPosition("left", "no")),
    (0x0B, "03 01", t.PointPosition("no_end_position", "right")),
    (0x0B, "04 02", t.PointPosition("unintended", "left")),
    (0x0C, "", t.MovementFailed()),
    (0x0D, "01", t.AbilityToMove(True)),
    (0x0D, "02", t.AbilityToMove(False)),
]


@pytest.mark.parametrize(
    ("protocol", "code", "rows"), [("tds", 0x20, GENERIC + TDS), ("point", 0x40, GENERIC + POINT)]
)
def test_every_layout_in_both_directions(protocol, code, rows):
    for kind, payload, body in rows:
        data = raw(code, kind, "Süd_1", "R" * 20, payload)
        telegram = t.Telegram(protocol, "Süd_1", "R" * 20, body)
        assert t.decode(data) == telegram
        assert t.encode(telegram) == data


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (tds(0x22)[:42], "42 bytes, and the header alone takes 43"),
        (raw(0x30, 0x22, "A", "B"), "protocol type 0x30"),
        (tds(0x2200), "SCI-TDS has no message type 0x2200"),
        (point(0x07), "SCI-P has no message type 0x0007"),
        (point(0x0B, "01"), "takes 45 bytes, not 44"),
        (tds(0x23, "00"), "takes 43 bytes, not 44"),
        (tds(0x25, "02 01 02 ab"), "takes 48 bytes, not 47"),
        (tds(0x25), "takes 46 bytes, not 43"),
        (section("T", 0), r"byte 43 \(state\) of OccupancyStatus is 0x00"),
        (section("T", 1, power="03"), r"byte 47 \(power\)"),
    ],
)
def test_a_bad_telegram_names_its_fault(data, cause):
    with pytest.raises(t.BadTelegram, match=cause):
        t.decode(data)


@pytest.mark.parametrize(
    ("sender", "body", "cause"),
    [
        ("A" * 21, t.Cancel(), "21 characters"),
        ("Łódź", t.Cancel(), "Latin-1"),
        ("A", t.MovePoint("left"), "SCI-TDS has no MovePoint"),
        ("A", t.VersionCheck(256), "does not fit"),
    ],
)
def test_what_does_not_fit_is_not_encoded(sender, body, cause):
    with pytest.raises(t.BadTelegram, match=cause):
        t.encode(t.Telegram("tds", sender, "B", body))


@given(st.sampled_from([0x20, 0x40]), st.integers(0, 0x2C), st.binary(max_size=8))
def test_any_payload_is_refused_or_read_without_loss(protocol, kind, payload):
    data = raw(protocol, kind, "A", "B", payload.hex())
    try:
        telegram = t.decode(data)
    except t.BadTelegram:
        return
    assert t.encode(telegram) == data


@pytest.mark.parametrize("size", [1, 2, 44, 1000])
def test_frames_survive_any_cut(size):
    telegrams = [tds(0x22), b"", tds(0x25, "02 01 ff" + "aa" * 255), section("T", 1)]
    stream, frames = framed(*telegrams), Deframer()
    pieces = (stream[n : n + size] for n in range(0, len(stream), size))
    assert [each for piece in pieces for each in frames.feed(piece)] == telegrams
    assert b"".join(map(frame, telegrams)) == stream


@pytest.mark.parametrize("start", [b"\x2a\x00", b"\x2e\x01", b"\x00\x2b", tds(0x22)])
def test_an_impossible_length_ends_the_stream(start):
    with pytest.raises(BadFrame, match="low byte first"):
        list(Deframer().feed(start))
