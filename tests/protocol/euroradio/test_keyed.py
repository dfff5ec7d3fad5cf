"""Both ends of the radio link with keys, against frames that are built from the standard."""

import pytest

from protocol.radio import Closed, OnboardLink, Received, Refused, Reply, TracksideLink
from tests.protocol.euroradio.by_the_book import ANNEX_B_KEY as KEY
from tests.protocol.euroradio.by_the_book import Dialogue, frame
from tests.protocol.samples import RECORDING, pack

ENGINE, RBC_ID = 0x123456, 16385
OTHER_KEY = bytes(range(100, 148, 2))
RA, RB = bytes.fromhex("a0a1a2a3a4a5a6a7"), bytes.fromhex("b0b1b2b3b4b5b6b7")
BOOK = Dialogue(KEY, ENGINE, RBC_ID, RA, RB)
FROM_RBC = pack((24, 8), (None, 10), (1000, 32), (0, 1), (0, 24))
LAST_TICK = 2**32 - 2  # the next value means "unknown"


def message(nid=155, stamp=1000, engine=ENGINE, *more):
    return pack((nid, 8), (None, 10), (stamp, 32), (engine, 24), *more)


def trackside(nonce=RA):
    return TracksideLink(RBC_ID, nonce, {ENGINE: KEY, 7: OTHER_KEY})


def onboard(key=KEY, nonce=RB):
    link = OnboardLink("euroradio", ENGINE, RBC_ID, nonce, key)
    link.start()
    return link


def connected(book=BOOK, link=None):
    link = link or trackside()
    link.receive(book.au1 + book.au3)
    assert link.authenticated
    return link


def outcomes(link, *messages):
    events = link.receive(b"".join(map(BOOK.up, messages)))
    return [event.cause if isinstance(event, Refused) else event for event in events]


def ending(link, data):
    """The cause, the text, and the body of the disconnect frame."""
    *before, farewell, closed = link.receive(data)
    assert not any(isinstance(event, Received) for event in before)
    assert closed.fault and not link.ready and farewell.data[7] == 4
    return closed.cause, closed.reason, farewell.data[10:]


def flipped(data, bit):
    return (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data))


def test_the_trackside_speaks_as_the_standard_says():
    link = trackside()
    assert link.receive(BOOK.au1) == [Reply(BOOK.au2)]
    assert (link.caller, link.authenticated, link.ready) == (ENGINE, False, False)
    assert link.receive(BOOK.au3) == [Reply(BOOK.ar)]
    assert link.authenticated
    assert link.receive(BOOK.up(message())) == [Received(message())]
    assert link.frame(FROM_RBC) == BOOK.down(FROM_RBC)


def test_the_on_board_speaks_as_the_standard_says():
    link = OnboardLink("euroradio", ENGINE, RBC_ID, RB, KEY)
    assert link.start() == BOOK.au1
    assert link.receive(BOOK.au2) == [Reply(BOOK.au3)]
    assert link.receive(BOOK.ar + BOOK.down(FROM_RBC)) == [Received(FROM_RBC)]
    assert link.frame(message()) == BOOK.up(message())


@pytest.mark.parametrize("size", [*range(10, 19), 1023])
def test_every_length_of_padding(size):
    data = message().ljust(size, b"\xff")
    assert outcomes(connected(), data) == [Received(data)]


def test_every_message_of_the_recorded_on_board_would_pass():
    sent = [
        bytes.fromhex(f["message"]) for f in RECORDING if f["from"] == "on-board" and "message" in f
    ]
    engine = int.from_bytes(sent[0][:10]) >> 6 & 0xFFFFFF
    book = Dialogue(KEY, engine, RBC_ID, RA, RB)
    link = connected(book, TracksideLink(RBC_ID, RA, {engine: KEY}))
    assert link.receive(b"".join(map(book.up, sent))) == list(map(Received, sent))


@pytest.mark.parametrize("keys", [{ENGINE: KEY}, {}])
def test_bare_framing_is_refused_at_its_first_byte(keys):
    link = TracksideLink(RBC_ID, RA, keys)
    [closed] = link.receive(message()[:1])
    assert (closed.fault, closed.cause) == (True, "bare_framing")
    assert link.receive(message()) == []


def test_a_train_with_no_key_gets_no_au2():
    found = ending(trackside(), Dialogue(KEY, 8, RBC_ID, RA, RB).au1)
    assert found == ("no_key", "there is no key for train 8", b"\x11\x03\x02")  # Table 25


@pytest.mark.parametrize(
    ("au3", "why"),
    [
        (Dialogue(OTHER_KEY, ENGINE, RBC_ID, RA, RB).au3, "the keys differ"),  # those of train 7
        (frame(3, b"\x06" + bytes(8)), "a sender without keys"),
        (frame(3, b"\x06" + BOOK.au2[-8:]), "wrong MAC"),
        (flipped(BOOK.au3, 0), "wrong MAC"),
    ],
)
def test_a_wrong_mac_in_au3_ends_the_connection(au3, why):
    cause, text, di = ending(trackside(), BOOK.au1 + au3 + BOOK.up(message()))
    assert (cause, di) == ("wrong_mac", b"\x11\x04\x03")  # Table 26
    assert why in text and f"train {ENGINE}" in text


def test_a_recorded_connection_fails_on_the_new_random_number():
    recorded = BOOK.au1 + BOOK.au3 + BOOK.up(message())
    cause, text, _ = ending(trackside(nonce=flipped(RA, 0)), recorded)
    assert cause == "wrong_mac" and "replayed" in text


def test_data_cannot_take_the_place_of_au3():
    assert ending(trackside(), BOOK.au1 + BOOK.up(message()))[2] == b"\x11\x09\x02"  # Table 31


@pytest.mark.parametrize("link", [lambda: onboard(key=OTHER_KEY), lambda: onboard(nonce=RA)])
def test_the_on_board_leaves_an_rbc_with_another_key_or_a_recorded_au2(link):
    cause, _, di = ending(link(), BOOK.au2)
    assert (cause, di) == ("wrong_mac", b"")  # Table 20, note 1


def test_the_on_board_leaves_an_rbc_without_keys_or_with_another_safety_feature():
    [au2] = TracksideLink(RBC_ID, RA).receive(BOOK.au1)
    assert "without keys" in ending(onboard(), au2.data)[1]
    assert "safety feature 3" in ending(onboard(), flipped(BOOK.au2, 16 * 8 + 1))[1]


def test_the_on_board_checks_ar_and_data():
    assert ending(onboard(), BOOK.au2 + flipped(BOOK.ar, 0))[2] == b"\x10\x04\x04"  # Table 26
    link, good = onboard(), BOOK.down(FROM_RBC)
    _, altered, reflected, last = link.receive(
        BOOK.au2 + BOOK.ar + flipped(good, 70) + BOOK.up(message()) + good
    )
    assert (altered.cause, reflected.cause, last) == ("wrong_mac", "wrong_mac", Received(FROM_RBC))


def test_any_changed_bit_costs_that_frame_and_not_the_connection():
    link, good = connected(), BOOK.up(message())
    # The MAC, the message and the direction flag (6.3.3.5.6, and Pre5 of Table 20).
    for bit in range((8 + len(message())) * 8 + 1):
        assert [event.cause for event in link.receive(flipped(good, bit))] == ["wrong_mac"]
    assert link.receive(good) == [Received(message())]


def test_a_frame_from_another_connection_or_a_reflected_one_is_dropped():
    link, earlier = connected(), Dialogue(KEY, ENGINE, RBC_ID, flipped(RA, 63), RB)
    old, reflected = link.receive(earlier.up(message()) + link.frame(FROM_RBC))
    assert old.cause == reflected.cause == "wrong_mac"
    assert "another connection" in old.reason and "reflected" in reflected.reason
    assert outcomes(link, message()) == [Received(message())]


def test_the_direction_flag_stops_a_reflection_when_both_have_one_identity():
    book = Dialogue(KEY, RBC_ID, RBC_ID, RA, RB)
    link = connected(book, TracksideLink(RBC_ID, RA, {RBC_ID: KEY}))
    assert ending(link, link.frame(FROM_RBC))[2] == b"\x11\x06\x02"  # Table 28


@pytest.mark.parametrize("again", [BOOK.au1, BOOK.au3])
def test_a_handshake_frame_after_the_handshake_ends_the_connection(again):
    assert ending(connected(), again)[2] == b"\x11\x05\x01"  # Table 27


@pytest.mark.parametrize("nid", [155, 156, 136])
def test_a_message_is_taken_once(nid):
    first, later = message(nid), message(159, 1001)
    assert outcomes(connected(), first, first, later, first, later) == [
        Received(first),
        "replay",
        Received(later),
        "replay",
        "replay",
    ]


def test_different_messages_may_share_a_stamp_up_to_a_limit():
    acks = [message(146, 1000, ENGINE, (n, 32)) for n in range(65)]
    link = connected()
    assert outcomes(link, *acks[:2], acks[0]) == [*map(Received, acks[:2]), "replay"]
    assert outcomes(link, *acks[2:], acks[1]) == [
        *map(Received, acks[2:64]),
        "time_stamp",
        "replay",
    ]


def test_the_clock_may_wrap_and_no_stamp_comes_back():
    stamps = [LAST_TICK, 0, 2**31 - 1, 2**31 + 5]  # from the last, the first looks newer
    sent = [message(136, stamp) for stamp in stamps]
    assert outcomes(connected(), *sent, *sent) == [*map(Received, sent), *["replay"] * 4]


@pytest.mark.parametrize(
    ("refused", "cause"),
    [
        (message(156, 5000, 7), "wrong_engine"),
        (message(156, 5000, ENGINE ^ 1 << 23), "wrong_engine"),
        (message(156, LAST_TICK + 1), "time_stamp"),
        (message(156, 5000)[:9], "malformed"),
        (FROM_RBC, "wrong_direction"),
    ],
)
def test_a_refused_message_leaves_no_trace(refused, cause):
    assert outcomes(connected(), refused, message()) == [cause, Received(message())]


def test_a_disconnect_for_want_of_a_key_is_put_in_words():
    [closed] = onboard().receive(frame(4, b"\x11\x03\x02"))
    assert isinstance(closed, Closed) and "no key" in closed.reason


def test_a_key_needs_euroradio():
    with pytest.raises(ValueError, match="bare framing has no MAC"):
        OnboardLink("bare", ENGINE, RBC_ID, RB, KEY)
