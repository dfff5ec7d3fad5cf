"""Each limit of docs/reference/limits.md, mostly made small."""

import asyncio
import json
import resource
import socket
import sys
import time

import pytest
import uvloop

from rbc.core import Rbc
from rbc.core.events import InterlockingLine, RadioMessage
from rbc.service import limits, ports, scheduling
from rbc.service.limits import Rate
from rbc.service.links.radio import RadioPeer
from tests.service.rig import from_train, until

HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
EVENTS = HEALTH.replace(b"healthz", b"api/events")
POST = b"POST /api/commands HTTP/1.1\r\nHost: localhost\r\n"
FREE = b'{"type": "ttd", "id": "TTD10", "state": "free"}\n'
BEAT = b'{"type": "heartbeat"}\n'


@pytest.fixture
def limit(monkeypatch):
    def limit(**values):
        for name, value in values.items():
            if name.islower():
                monkeypatch.setitem(limits.CONNECTIONS, name, value)
            else:
                monkeypatch.setattr(limits, name, value)

    return limit


@pytest.fixture
def causes(logged):
    return lambda: [entry["cause"] for entry in logged("rejected")]


@pytest.fixture
def events(monkeypatch):
    seen, handle = [], Rbc.handle
    monkeypatch.setattr(Rbc, "handle", lambda s, e, now: seen.append(e) or handle(s, e, now))
    return seen


@pytest.mark.skipif(sys.platform != "linux", reason="other systems lack some of the options")
async def test_a_radio_connection_has_the_tcp_options_of_subset_037_1_table_6(rbc):
    await (await rbc.train(1)).open_session()
    [peer] = rbc.ports._router.radios.values()
    sock = peer._transport.get_extra_info("socket")
    assert sock.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
    table = {"KEEPIDLE": 10, "KEEPINTVL": 2, "KEEPCNT": 2, "USER_TIMEOUT": 11_000, "NODELAY": 1}
    for name, value in table.items():
        assert sock.getsockopt(socket.IPPROTO_TCP, getattr(socket, f"TCP_{name}")) == value
    # Less the 12 bytes of TCP timestamps, where the system uses them.
    assert sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG) in (1416, 1404)


def test_an_allowance_refills_at_its_rate_up_to_its_burst(monkeypatch):
    now = 0
    monkeypatch.setattr(limits, "monotonic", lambda: now)
    plain, fast = limits.TokenBucket(Rate(50, 2)), limits.TokenBucket(Rate(50, 2), scale=10)
    taken = []
    for now in (0, 1, 1000):  # noqa: B007
        taken.append([sum(each.take() for _ in range(99)) for each in (plain, fast)])
    assert taken == [[50, 50], [2, 20], [50, 50]]


@pytest.mark.parametrize("files", [256, 1024, 4096])
def test_the_ports_together_stay_within_the_open_files(monkeypatch, files):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (files, files))
    most = ports.connection_limits()
    assert sum(most.values()) < files
    assert most["radio"] > files / 2
    assert min(most.values()) > 4


async def test_a_full_radio_port_drops_the_silent_first_and_never_a_train(running, limit, causes):
    limit(radio=2)
    async with running() as rbc:
        first = await rbc.train(1)
        await first.open_session()
        silent, second = await rbc.train(9), await rbc.train(2)
        await second.open_session()
        assert await silent.rest() == b""
        assert await (await rbc.train(3)).rest() == b""
        assert causes() == ["too_many_connections"] * 2
        await first.open_session()
        second.writer.close()
        await until(lambda: len(rbc.ports._router.radios) == 1)
        await (await rbc.train(3)).open_session()


async def test_strangers_cannot_keep_the_interlocking_out_or_push_it_out(running, limit):
    limit(interlocking=4)
    async with running(token="sesame") as rbc:
        strangers = [await rbc.interlocking() for _ in range(4)]
        link = await rbc.interlocking("sesame")
        await link.expect(id="VSS21")
        strangers += [await rbc.interlocking() for _ in range(4)]
        for stranger in strangers[:5]:
            assert "limit of 4 connections" in json.loads(await stranger.rest())["message"]
        link.writer.write(FREE)
        await link.expect(id="VSS11", state="free")


async def test_a_full_http_port_takes_a_newcomer_and_keeps_its_readers(running, limit):
    limit(http=4, EVENT_READERS=1)
    async with running() as rbc:
        reader = await rbc.raw_http(EVENTS)
        await reader.reader.readuntil(b": connected")
        sitting = [await rbc.raw_http(b"") for _ in range(3)]
        status, answer = await (await rbc.raw_http(EVENTS)).answer()
        assert (status, answer["error"]) == (503, "TOO_MANY_READERS")
        status, answer = await sitting[0].answer()
        assert (status, answer["error"]) == (503, "TOO_MANY_CONNECTIONS")
        await reader.reader.readuntil(b"too_many_readers")


async def test_the_first_message_has_a_deadline_and_no_later_one(running, limit, causes):
    limit(FIRST_MESSAGE=0.3)
    async with running(token="sesame") as rbc:
        train, link = await rbc.train(1), await rbc.interlocking("sesame")
        await train.open_session()
        reader, idle = await rbc.raw_http(EVENTS), await rbc.raw_http(HEALTH)
        await idle.answer()
        silent, garbled, stranger = await rbc.train(2), await rbc.train(3), await rbc.interlocking()
        garbled.send(136)
        assert await silent.rest() == await garbled.rest() == b""
        assert b"within 0.3 s" in await stranger.rest()
        assert sorted(causes()) == ["malformed", *["too_slow"] * 3]
        await train.open_session()
        link.writer.write(FREE)
        await reader.reader.readuntil(b"event: vss")
        idle.writer.write(HEALTH)
        assert (await idle.answer())[0] == 200


async def test_a_slow_request_gets_408_and_an_idle_connection_is_closed(running, limit):
    limit(FIRST_MESSAGE=0.3, HTTP_IDLE=0.5)
    async with running() as rbc:
        later, idle = await rbc.raw_http(HEALTH), await rbc.raw_http(HEALTH)
        assert [(await client.answer())[0] for client in (later, idle)] == [200, 200]
        later.writer.write(POST)
        slow = [
            await rbc.raw_http(part) for part in (b"", POST, POST + b"Content-Length: 9\r\n\r\n{")
        ]
        for client in (later, *slow):
            status, answer = await client.answer()
            assert (status, answer["error"], await client.rest()) == (408, "TOO_SLOW", b"")
        assert await idle.rest() == b""


async def test_an_answer_that_is_not_read_is_given_up(running, limit, causes, monkeypatch):
    limit(FIRST_MESSAGE=0.3)
    monkeypatch.setattr(Rbc, "state_in_parts", lambda *_: [({"line": "x" * 20_000_000}, False)])
    async with running() as rbc:
        deaf = await rbc.raw_http(HEALTH.replace(b"healthz", b"api/state"))
        deaf.writer.transport.pause_reading()
        await until(causes)
        assert causes() == ["not_reading"]


async def test_a_long_state_arrives_whole_and_head_has_none_of_it(rbc, monkeypatch):
    state = {"trains": list(range(100_000))}
    monkeypatch.setattr(Rbc, "state_in_parts", lambda *_: [(state, False)])
    get = HEALTH.replace(b"healthz", b"api/state")
    client = await rbc.raw_http(get.replace(b"GET", b"HEAD") + get)
    await client.reader.readuntil(b"\r\n\r\n")
    assert await client.answer() == (200, state)


async def test_a_huge_body_is_answered_and_huge_headers_are_cut_off(rbc, causes):
    client = await rbc.raw_http(POST + b"Content-Length: 3000000\r\n\r\n" + bytes(3_000_000))
    await client.writer.drain()
    assert (await client.answer())[0] == 413
    await rbc.raw_http(POST + b"X: %b\r\n" % (b"x" * 8000) * 20)
    await until(lambda: causes() == ["too_large"] * 2)


def test_the_limits_hold_for_a_program_that_runs_the_service_on_uvloop(running, limit):
    async def statuses():
        async with running() as rbc:
            await rbc.raw_http(POST + headers)
            slow = await rbc.raw_http(POST)
            return (await slow.answer())[0], await rbc.metric(rejected, **too_large)

    rejected, too_large = "rbc_rejected_total", {"source": "command", "cause": "too_large"}
    headers = b"X: %b\r\n" % (b"x" * 8000) * 20
    limit(FIRST_MESSAGE=0.5)
    assert uvloop.run(statuses()) == (408, 1)


async def test_too_many_requests_end_that_connection_only(running, limit):
    limit(HTTP_REQUESTS=Rate(3, 0))
    async with running() as rbc:
        client = await rbc.raw_http(HEALTH * 5)
        assert [(await client.answer())[0] for _ in range(4)] == [200, 200, 200, 429]
        assert await client.rest() == b""
        assert await rbc.status("/healthz") == 200


async def test_a_flooding_train_is_closed_and_another_is_served_meanwhile(running, limit, events):
    limit(RADIO_MESSAGES=Rate(1000, 0))
    async with running() as rbc:
        flooder, other = await rbc.train(1), await rbc.train(2)
        flooder.writer.write(from_train(155, 1) * 20_000)
        await other.open_session()
        await flooder.rest()
        assert await rbc.metric("rbc_rejected_total", source="radio", cause="too_fast") == 1
    senders = [event.data == from_train(155, 2) for event in events if type(event) is RadioMessage]
    assert len(senders) == 1001
    assert senders.index(True) < 200  # the first read alone holds 204


async def test_a_burst_from_the_interlocking_is_used_whole_and_in_order(rbc, events):
    link, train = await rbc.interlocking(), await rbc.train(1)
    lines = [b'{"type": "heartbeat", "n": %d}' % n for n in range(20_000)]
    link.writer.write(b"\n".join(lines) + b"\n" + FREE)
    await train.open_session()
    assert len(events) < 2000
    await link.expect(id="VSS11", state="free")
    assert [event.data for event in events if type(event) is InterlockingLine][:-1] == lines


async def test_an_interlocking_that_the_rbc_cannot_catch_up_with_is_closed(rbc, limit):
    limit(INTERLOCKING_BEHIND=0.05)
    link = await rbc.interlocking()
    link.writer.write(FREE + BEAT * 200_000)
    assert "faster than they are used" in (await link.expect(type="error"))["message"]
    assert (await rbc.state())["ttd"]["TTD10"] == "occupied"


@pytest.mark.parametrize(("pause", "closed_after"), [(0, 36), (0.25, None)])
async def test_pauses_make_up_for_being_behind_and_a_short_read_does_not(
    rbc, monkeypatch, pause, closed_after
):
    """Each read takes 1 s, and every seventh is short: 31 of reads 1 to 36 are full."""
    await (await rbc.interlocking()).expect(id="VSS21")
    peer, now = rbc.ports._router.interlocking.holder, time.monotonic()
    monkeypatch.setattr("rbc.service.links.interlocking.monotonic", lambda: now)
    for read in range(200):
        size = 100 if read % 7 == 6 else peer.read_size
        peer.get_buffer(size)[:size] = BEAT.rjust(size)
        peer.buffer_updated(size)
        if not peer.open:
            break
        now += 1
        peer.data_received(BEAT)
        now += pause
    assert (None if peer.open else read) == closed_after


async def test_a_flood_of_bad_input_is_cut_off_and_a_single_fault_is_not(running, limit, causes):
    limit(FAULTS_OF_A_PORT=Rate(30, 0), FAULTS_OF_A_PEER=Rate(10, 0))
    async with running() as rbc:
        for allowed in (30, 10):
            link = await rbc.interlocking()
            link.writer.write(b"x\n" * 10_000)
            assert (await link.rest()).count(b"JSON object") == allowed + 1
        flooder, train = await rbc.train(1), await rbc.train(2)
        flooder.writer.write(from_train(136, 1) * 900)
        await flooder.rest()
        train.send(136)
        await train.open_session()
        assert causes().count("too_many_faults") == 3


async def test_the_link_cannot_be_taken_over_and_over(running, limit):
    limit(INTERLOCKING_LINKS=Rate(2, 0))
    async with running() as rbc:
        answers = []
        for _ in range(3):
            link = await rbc.interlocking()
            link.writer.write_eof()
            answers.append(await link.rest())
    assert [b"VSS11" in answer for answer in answers] == [True, True, False]
    assert b"more new links than 2 at once" in answers[2]


async def test_a_flood_of_refusals_is_counted_but_not_recorded(running, limit, logged, tmp_path):
    limit(RECORDED_REFUSALS=Rate(3, 0))
    async with running(token="sesame", data=tmp_path / "data") as rbc:
        for _ in range(20):
            await (await rbc.interlocking("guess")).rest()
        assert (
            await rbc.metric("rbc_rejected_total", source="interlocking", cause="unauthorised")
            == 20
        )
    assert len(logged("rejected")) == 3
    stored = b"".join(file.read_bytes() for file in (tmp_path / "data").iterdir())
    assert stored.count(b"the token is wrong") == 3


async def test_an_error_in_one_connection_ends_that_one_only(rbc, logged, monkeypatch):
    other = await rbc.train(2)
    with monkeypatch.context() as patch:
        patch.setattr(RadioPeer, "data_received", lambda self, data: 1 / 0)
        (await rbc.train(1)).send(155)
        await until(lambda: logged("radio_closed"))
    assert "ZeroDivisionError" in logged("connection_error")[0]["exception"]
    await other.open_session()


async def test_those_who_wait_together_share_a_snapshot_and_none_gets_an_old_one():
    bodies = iter([b"1", b"2"])

    async def build():
        return next(bodies)

    snapshot = scheduling.SharedAnswer(build)
    assert await asyncio.gather(*(snapshot.get() for _ in range(50))) == [b"1"] * 50
    assert await snapshot.get() == b"2"
