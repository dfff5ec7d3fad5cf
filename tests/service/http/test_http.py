import asyncio
import json

import pytest

from rbc.core import Rbc
from rbc.outputs import Note
from tests.service.rig import PATIENCE, until

EVENTS = b"GET /api/events HTTP/1.1\r\nHost: rbc\r\n\r\n"


async def next_event(response, name):
    async with asyncio.timeout(PATIENCE):
        while await response.content.readline() != f"event: {name}\n".encode():
            pass
        return json.loads((await response.content.readline()).removeprefix(b"data: "))


async def test_the_state_is_that_of_now(rbc):
    await (await rbc.train(7)).open_session()
    await asyncio.sleep(0.05)
    before = rbc.ports.now()
    state = await rbc.state()
    assert state["vss"] == dict.fromkeys(("VSS11", "VSS12", "VSS21"), "unknown")
    assert [train["nid_engine"] for train in state["trains"]] == [7]
    assert state["time"] >= before - 0.01
    assert rbc.ports.state()["vss"] == state["vss"]


async def test_a_command_reaches_the_train(rbc):
    train = await rbc.train(7)
    await train.open_session()
    status, body = await rbc.json(
        "POST", "/api/commands", json={"type": "emergency_stop", "train": 7}
    )
    assert (status, list(body)) == (200, ["message"])
    assert await train.receive() == 16


@pytest.mark.parametrize(
    ("body", "status", "error"),
    [
        (b"", 400, "BAD_COMMAND"),
        (b"\xff{", 400, "BAD_COMMAND"),
        (b'{"type": "fly"}', 400, "BAD_COMMAND"),
        (b'{"type": "emergency_stop", "train": 8}', 404, "UNKNOWN_TRAIN"),
        (b" " * 70_000, 413, "TOO_LARGE"),
    ],
    ids=["empty", "not JSON", "unknown type", "unknown train", "too large"],
)
async def test_a_refused_command_says_why(rbc, body, status, error):
    answered, answer = await rbc.json("POST", "/api/commands", data=body)
    assert (answered, answer["error"]) == (status, error)
    assert answer["message"]


async def test_a_command_that_does_not_fit_the_situation_is_a_conflict(rbc):
    await (await rbc.train(7)).open_session()
    command = {"type": "shorten", "train": 7, "to": "main@500"}  # it has no authority
    status, answer = await rbc.json("POST", "/api/commands", json=command)
    assert (status, list(answer)) == (409, ["error", "message"])


async def test_a_body_that_is_not_in_its_encoding_is_refused(rbc):
    options = {"data": b"plain", "headers": {"Content-Encoding": "gzip"}}
    async with rbc.request("POST", "/api/commands", **options) as response:
        assert response.status == 400


async def test_wrong_routes_and_methods_are_answered_in_json(rbc):
    status, answer = await rbc.json("GET", "/api/trains")
    assert (status, answer["error"]) == (404, "NOT_FOUND")
    async with rbc.request("GET", "/api/commands") as response:
        assert (response.status, response.headers["Allow"]) == (405, "POST")
        assert (await response.json())["error"] == "METHOD_NOT_ALLOWED"


async def test_what_is_not_http_costs_one_log_line(rbc, logged):
    client = await rbc.connect(rbc.ports.http_port)
    client.writer.write(b"GET / HTTP/1.1\r\nno colon\r\n\r\n")
    assert b" 400 " in await client.rest()
    assert [entry["cause"] for entry in logged("rejected")] == ["bad_request"]


async def test_an_error_in_reading_the_state_is_a_500(rbc, logged, monkeypatch):
    monkeypatch.setattr(Rbc, "state_in_parts", lambda self, why: 1 / 0)
    assert await rbc.status("/api/state") == 500
    assert "ZeroDivisionError" in logged("http_error")[0]["exception"]
    assert await rbc.status("/healthz") == 200


async def test_every_event_is_timed(rbc):
    before = await rbc.metric("rbc_event_seconds_count")
    await rbc.json("POST", "/api/commands", data=b"{}")
    assert await rbc.metric("rbc_event_seconds_count") == before + 1


async def test_changes_are_streamed_to_every_reader(rbc, add_outputs):
    async with rbc.request("GET", "/api/events") as one, rbc.request("GET", "/api/events") as two:
        assert one.content_type == "text/event-stream"
        link = await rbc.interlocking()
        link.send(type="ttd", id="TTD20", state="free")
        link.send(type="ttd", id="TTD99", state="free")
        await link.expect(type="error")
        forgery = "\n\nevent: vss\rdata: {}"
        add_outputs([Note("remark", {"text": forgery})])
        await rbc.state()
        for reader in (one, two):
            change = await next_event(reader, "vss")
            assert (change["vss"], change["state"], change["rule"]) == ("VSS21", "free", "#4A")
            assert 0 <= change["time"] <= rbc.ports.now() + 0.001
            assert "TTD99" in (await next_event(reader, "rejected"))["message"]
            assert (await next_event(reader, "note"))["details"] == {"text": forgery}


async def test_a_reader_that_falls_behind_is_dropped(rbc, logged, add_outputs):
    slow = await rbc.connect(rbc.ports.http_port)
    slow.writer.write(EVENTS)
    await slow.reader.readuntil(b": connected")
    slow.writer.transport.pause_reading()
    for _ in range(100):
        add_outputs([Note("remark", {"text": "x" * 200_000})])
        await rbc.state()
        if logged("event_reader_dropped"):
            break
    assert len(logged("event_reader_dropped")) == 1
    assert len(logged("remark")) > 5  # not before it was a mebibyte behind


async def test_neither_a_reader_nor_half_a_request_holds_up_the_stop(running, logged):
    async with asyncio.timeout(PATIENCE), running() as rbc:
        reader, half = [await rbc.connect(rbc.ports.http_port) for _ in range(2)]
        half.writer.write(b"POST /api/commands HTTP/1.1\r\nHost: rbc\r\nContent-Length: 9\r\n\r\n{")
        reader.writer.write(EVENTS)
        await reader.reader.readuntil(b": connected")
    await until(lambda: logged("stopped"))
