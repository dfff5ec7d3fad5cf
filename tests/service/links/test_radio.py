import asyncio

import pytest

from protocol.radio import Closed
from rbc.outputs import SendRadio
from tests.protocol.samples import RECORDING, pack
from tests.service.rig import PATIENCE, from_train, until
from tests.service.wired import wired

DISCONNECT = Closed("the peer disconnected", fault=False)


@pytest.mark.parametrize("framing", ["bare", "euroradio"])
async def test_a_session_is_opened_ended_and_counted(rbc, framing):
    train = await rbc.train(7, framing)
    await train.open_session()
    assert await rbc.metric("rbc_trains") == 1
    assert await rbc.metric("rbc_radio_connections") == 1
    train.send(156, stamp=1100)
    assert await train.receive() == 39  # SUBSET-026 3.5.5.2
    for direction, message in (("in", "155"), ("out", "32"), ("in", "156"), ("out", "39")):
        labels = {"direction": direction, "message": message}
        assert await rbc.metric("rbc_radio_messages_total", **labels) == 1


async def test_the_recorded_on_board_is_understood_byte_by_byte(rbc):
    frames = [bytes.fromhex(frame["frame"]) for frame in RECORDING[:6]]
    client = await rbc.connect(rbc.ports.radio_port)
    answers = []
    for sent, recorded in zip(frames[::2], frames[1::2], strict=True):
        for byte in sent:
            client.writer.write(bytes([byte]))
            await asyncio.sleep(0.001)
        answers.append(await asyncio.wait_for(client.reader.readexactly(len(recorded)), PATIENCE))
        assert answers[-1][:11] == recorded[:11]
    assert answers[-1][11] == 32


async def test_each_connection_gets_its_own_random_number(rbc):
    call, answer = (bytes.fromhex(frame["frame"]) for frame in RECORDING[:2])
    answers = set()
    for _ in range(2):
        client = await rbc.connect(rbc.ports.radio_port)
        client.writer.write(call)
        answers.add(await client.reader.readexactly(len(answer)))
    assert len(answers) == 2


@pytest.mark.parametrize(
    ("garbage", "cause"), [(b"\x88\x00\x00", "L_MESSAGE is 0"), (bytes(10), "bad CRC")]
)
async def test_a_framing_fault_closes_that_connection_only(rbc, logged, garbage, cause):
    other = await rbc.train(1)
    client = await rbc.connect(rbc.ports.radio_port)
    client.writer.write(garbage)
    await client.rest()
    await other.open_session()
    [entry] = logged("rejected")
    assert cause in entry["message"]
    assert await rbc.metric("rbc_rejected_total", source="radio", cause="framing") == 1
    assert await rbc.metric("rbc_radio_connections") == 1


async def test_a_malformed_message_is_counted_and_the_connection_stays(rbc, logged):
    train = await rbc.train(1)
    train.writer.write(from_train(136, 1))  # a position report with no position
    await train.open_session()
    [entry] = logged("rejected")
    assert await rbc.metric("rbc_rejected_total", source="radio", cause=entry["cause"]) == 1
    assert await rbc.metric("rbc_radio_messages_total", direction="in", message="136") is None


async def test_a_train_that_calls_again_loses_its_old_connection(rbc):
    old, new = await rbc.train(1, "euroradio"), await rbc.train(1)
    await old.open_session()
    new.send(155, stamp=1100)
    assert await new.receive() == 32
    assert await old.receive() == DISCONNECT
    assert await old.rest() == b""


@pytest.mark.parametrize("ending", ["close", "abort"])
async def test_the_core_hears_of_a_lost_connection(rbc, logged, ending):
    train = await rbc.train(1)
    await train.open_session()
    getattr(train.writer.transport, ending)()
    await until(lambda: logged("connection_lost"))
    assert await rbc.metric("rbc_radio_connections") == 0


async def test_a_train_that_does_not_read_is_closed(rbc, logged, add_outputs):
    deaf, other = await rbc.train(1), await rbc.train(2)
    await deaf.open_session()
    deaf.writer.transport.pause_reading()
    link = logged("radio_opened")[0]["link"]
    longest = pack((24, 8), (None, 10), (0, 8 * 1020))
    add_outputs([SendRadio(link, longest, 1)] * 20_000)
    await other.open_session()
    await until(lambda: logged("rejected"))
    assert await rbc.metric("rbc_rejected_total", source="radio", cause="not_reading") == 1
    assert await rbc.metric("rbc_radio_messages_total", direction="out", message="24") < 20_000
    assert await rbc.metric("rbc_radio_connections") == 1


async def test_a_thousand_trains_call_at_once(rbc):
    trains = await asyncio.gather(*(rbc.train(engine) for engine in range(1000)))
    await asyncio.gather(*(train.open_session() for train in trains))
    assert await rbc.metric("rbc_radio_connections") == 1000
    assert await rbc.metric("rbc_trains") == 1000


async def test_a_message_is_not_logged_at_info_level(rbc, logged):
    await (await rbc.train(1)).open_session()
    assert logged("radio_opened")
    assert logged("radio_message") == []


async def test_a_second_caller_may_wait_for_the_verdict_beyond_the_deadline(monkeypatch, logged):
    monkeypatch.setattr("rbc.service.limits.FIRST_MESSAGE", 1)
    async with wired() as rig:
        await rig.authorised()
        again = await rig.train()
        again.open_session()
        silent = await rig.train(2)
        await until(lambda: silent in rig.hung_up)
        assert [entry["cause"] for entry in logged("rejected")] == ["too_slow"]
        assert again not in rig.hung_up
