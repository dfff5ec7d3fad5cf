"""Both ends of the radio link. Frames are from the recording, or from SUBSET-037-2's tables."""

from binascii import crc_hqx

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.radio import Closed, OnboardLink, Received, Reply, TracksideLink
from tests.protocol.samples import RECORDING

RBC_ID = 1 * 16384 + 1
MAC = bytes(8)


def recorded(side, key):
    return [bytes.fromhex(f[key]) for f in RECORDING if f["from"] == side and key in f]


UP, UP_MESSAGES = recorded("on-board", "frame"), recorded("on-board", "message")
DOWN, DOWN_MESSAGES = recorded("stand-in RBC", "frame"), recorded("stand-in RBC", "message")
HANG_UP = Closed("the peer disconnected", fault=False)


def trackside():
    return TracksideLink(RBC_ID, bytes(8))


def onboard(rbc_id=RBC_ID):
    return OnboardLink("euroradio", 0, rbc_id, UP[0][-8:])


def connected():
    link = trackside()
    link.receive(UP[0] + UP[1])
    return link


def frame(kind, body, length=None):
    header = (length or len(body) + 8).to_bytes(2) + bytes([0, 16, 0, 0, 1, kind])
    return header + crc_hqx(header, 0xFFFF).to_bytes(2) + body


def cuts(stream):
    """In one piece, in two at every byte, and byte by byte."""
    for cut in range(len(stream) + 1):
        yield stream[:cut], stream[cut:]
    yield [bytes([byte]) for byte in stream]


def feed(link, chunks):
    return [event for chunk in chunks for event in link.receive(chunk)]


def test_the_recorded_on_board_is_understood_however_tcp_cuts_it():
    expected = [Reply(DOWN[0]), Reply(DOWN[1]), *map(Received, UP_MESSAGES), HANG_UP]
    for chunks in cuts(b"".join(UP)):
        link = trackside()
        assert feed(link, chunks) == expected
        assert link.framing == "euroradio"


def test_the_recorded_rbc_is_understood_however_tcp_cuts_it():
    for chunks in cuts(b"".join(DOWN)):
        link = onboard()
        link.start()
        assert feed(link, chunks) == [Reply(UP[1]), *map(Received, DOWN_MESSAGES)]


def test_bare_messages_are_found_however_tcp_cuts_them():
    for chunks in cuts(b"".join(UP_MESSAGES)):
        link = trackside()
        assert feed(link, chunks) == list(map(Received, UP_MESSAGES))
        assert link.framing == "bare"


def test_the_trackside_writes_the_recorded_frames():
    link = connected()
    assert [link.frame(message) for message in DOWN_MESSAGES] == DOWN[2:]
    farewell = link.disconnect()
    assert (farewell[7], farewell[10:]) == (4, b"\x11\x00\x00")
    assert (link.disconnect(), link.frame(DOWN_MESSAGES[0]), link.receive(UP[2])) == (b"", b"", [])


def test_the_on_board_writes_the_recorded_frames():
    link = onboard()
    assert link.start() == UP[0]
    link.receive(DOWN[0])
    assert not link.ready
    link.receive(DOWN[1])
    assert link.ready
    assert [*map(link.frame, UP_MESSAGES), link.disconnect()] == UP[2:]
    assert not link.ready


def test_a_bare_on_board_needs_no_handshake():
    link = OnboardLink("bare", 7, RBC_ID, bytes(8))
    assert (link.start(), link.ready, link.frame(UP_MESSAGES[0])) == (b"", True, UP_MESSAGES[0])
    assert link.receive(b"".join(DOWN_MESSAGES)) == list(map(Received, DOWN_MESSAGES))
    assert link.disconnect() == b""


def test_nothing_is_sent_before_the_handshake():
    link = trackside()
    assert (link.receive(b""), link.framing) == ([], None)
    link.receive(UP[0])
    with pytest.raises(RuntimeError, match="before the connection is set up"):
        link.frame(DOWN_MESSAGES[0])


def test_a_bare_message_with_bad_content_is_passed_on():
    nonsense = b"\x63\x02\x80" + b"\xff" * 7
    assert trackside().receive(nonsense + UP_MESSAGES[0]) == [
        Received(nonsense),
        Received(UP_MESSAGES[0]),
    ]


@pytest.mark.parametrize("length", [0, 9])
def test_an_impossible_l_message_ends_a_bare_stream(length):
    link = trackside()
    first, last = link.receive(UP_MESSAGES[0] + b"\x88" + (length << 6).to_bytes(2))
    assert first == Received(UP_MESSAGES[0])
    assert last.fault and f"L_MESSAGE is {length}" in last.reason
    assert link.receive(UP_MESSAGES[0]) == []


@pytest.mark.parametrize(
    ("good", "bad", "cause", "code"),
    [
        (3, UP[3][:9] + b"\x00" + UP[3][10:], "bad CRC", (127, 127)),
        (3, frame(3, b"", length=7), "impossible length 7", (127, 127)),
        (3, frame(3, b"", length=1041), "impossible length 1041", (127, 127)),
        (3, frame(3, b"\x0a" + MAC), "impossible length 9", (10, 5)),
        (3, frame(3, b""), "impossible length 0", (10, 5)),
        (3, DOWN[2], "direction flag 1", (6, 2)),
        (3, UP[0], "type 1 where DT", (5, 1)),
        (3, UP[1], "AU3 where DT", (5, 1)),
        (1, UP[2], "DT where AU3", (9, 2)),
        (1, frame(3, b"\x06"), "impossible length 1", (10, 3)),
        (0, UP[2], "type 3 where AU1", (8, 1)),
        (0, frame(1, UP[0][10:-1]), "impossible length 12", (10, 1)),
        (0, frame(1, UP[0][10:19] + b"\x22" + UP[0][20:]), "ETCS ID type 1", (8, 1)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_ends_the_link_after_what_came_before_it(good, bad, cause, code):
    link = trackside()
    *before, farewell, closed = link.receive(b"".join(UP[:good]) + bad + UP[4])
    assert before == [Reply(DOWN[0]), Reply(DOWN[1]), Received(UP_MESSAGES[0])][:good]
    assert farewell.data[10:] == bytes([0x11, *code])
    assert closed.fault and cause in closed.reason
    assert link.receive(UP[4]) == []


def test_the_longest_message_fits_a_frame_and_a_longer_one_is_refused():
    link = connected()
    assert link.receive(frame(3, b"\x0a" + bytes(1023) + MAC)) == [Received(bytes(1023))]
    assert len(link.frame(bytes(1023))) == 10 + 1 + 1023 + 8
    with pytest.raises(ValueError, match="not 1024"):
        link.frame(bytes(1024))


def test_the_mac_is_not_checked():
    assert connected().receive(UP[2][:-8] + b"\xaa" * 8) == [Received(UP_MESSAGES[0])]


def test_the_sequence_number_wraps():
    link = connected()
    frames = [link.frame(b"x") for _ in range(65535)]
    assert [int.from_bytes(f[4:6]) for f in frames[-2:]] == [65535, 0]


def test_the_peer_s_reason_is_reported():
    (closed,) = connected().receive(frame(4, b"\x10\x04\x02"))
    assert not closed.fault and "reason 4, sub-reason 2" in closed.reason
    assert connected().receive(frame(4, b"")) == [HANG_UP]


def test_an_on_board_takes_only_the_rbc_that_it_called_or_any_if_it_called_none():
    farewell, closed = onboard(RBC_ID + 1).receive(DOWN[0])
    assert farewell.data[10:] == b"\x10\x08\x04"
    assert closed == Closed("RBC 16385 answered a call to RBC 16386", fault=True)
    (reply,) = onboard(16384 + 16383).receive(DOWN[0])
    assert reply.data[10:] == b"\x06" + MAC


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: TracksideLink(1 << 24, bytes(8)), "24 bits"),
        (lambda: TracksideLink(1, bytes(7)), "7 bytes"),
        (lambda: OnboardLink("raw", 1, 1, bytes(8)), "'raw'"),
    ],
)
def test_bad_arguments_are_named(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.binary(max_size=40)
        | st.sampled_from(UP[:4])
        | st.builds(frame, st.integers(0, 5), st.binary(max_size=30))
    )
)
def test_any_stream_gives_the_same_events_whole_or_in_pieces(chunks):
    events = feed(trackside(), chunks)
    assert events == trackside().receive(b"".join(chunks))
    assert not any(isinstance(event, Closed) for event in events[:-1])
