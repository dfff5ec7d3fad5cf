import asyncio
import json

from protocol.interlocking import LinkError
from rbc.outputs import SendInterlocking
from tests.service.rig import until

FREE = b'{"type": "ttd", "id": "TTD10", "state": "free"}'


async def test_all_vss_come_on_connection_and_then_each_change(rbc, logged):
    link = await rbc.interlocking()
    for vss in ("VSS11", "VSS12", "VSS21"):
        await link.expect(type="vss", id=vss, state="unknown")  # HTD_54
    link.send(type="ttd", id="TTD20", state="free")
    assert await link.expect(type="vss") == {"type": "vss", "id": "VSS21", "state": "free"}
    [entry] = logged("vss_changed")
    change = {"vss": "VSS21", "previous": "unknown", "state": "free", "rule": "#4A"}
    assert change.items() <= entry.items()
    assert entry["cause"]
    assert await rbc.metric("rbc_vss_transitions_total", rule="#4A") == 1
    counts = [await rbc.metric("rbc_vss", state=s) for s in ("free", "unknown", "occupied")]
    assert counts == [1, 2, 0]


async def test_lines_may_be_split_joined_blank_and_end_in_crlf(rbc, logged):
    link = await rbc.interlocking()
    link.writer.write(b"\r\n\n" + FREE + b"\r\n" + FREE[:20])
    await link.expect(id="VSS11", state="free")
    link.writer.write(FREE[20:].replace(b"10", b"20") + b"\n")
    await link.expect(id="VSS21", state="free")
    assert logged("rejected") == []


async def test_a_bad_line_gets_an_error_and_the_link_stays_up(rbc, logged):
    link = await rbc.interlocking()
    link.writer.write(b"free TTD10\n" + FREE + b"\n")
    assert "JSON" in (await link.expect(type="error"))["message"]
    await link.expect(id="VSS11", state="free")
    [entry] = logged("rejected")
    assert await rbc.metric("rbc_rejected_total", source="interlocking", cause=entry["cause"]) == 1


async def test_no_part_of_a_line_that_is_too_long_is_used(rbc, logged):
    link = await rbc.interlocking()
    link.writer.write(FREE + b" " * 1_000_000 + FREE + b"\n")
    link.send(type="ttd", id="TTD20", state="free")
    assert "longer than 65536 bytes" in (await link.expect(type="error"))["message"]
    await link.expect(id="VSS21", state="free")
    assert (await rbc.state())["ttd"] == {"TTD10": "occupied", "TTD20": "free"}
    assert [entry["cause"] for entry in logged("rejected")] == ["line_too_long"]


async def test_the_longest_line_is_used(rbc):
    link = await rbc.interlocking()
    link.writer.write(FREE.ljust(65536) + b"\n")
    assert await link.expect(id="VSS11", state="free")


async def test_a_last_line_needs_no_newline(rbc):
    link = await rbc.interlocking()
    link.writer.write(FREE)
    link.writer.write_eof()
    await link.expect(id="VSS11", state="free")
    await link.rest()
    assert (await rbc.state())["ttd"]["TTD10"] == "occupied"


async def test_ready_only_while_connected(rbc, logged):
    async def readiness():
        return await rbc.status("/readyz"), await rbc.metric("rbc_interlocking_up")

    assert await readiness() == (503, 0)
    for round in (1, 2):
        link = await rbc.interlocking()
        link.writer.write(FREE + b"\n")
        await link.expect(id="VSS11", state="free")
        assert await readiness() == (200, 1)
        link.writer.transport.abort()
        await until(lambda round=round: len(logged("interlocking_closed")) == round)
        assert await readiness() == (503, 0)
        assert await rbc.status("/healthz") == 200


async def test_a_second_interlocking_is_refused_and_changes_nothing(rbc):
    first = await rbc.interlocking()
    first.send(type="ttd", id="TTD20", state="free")
    await first.expect(id="VSS21", state="free")
    second = await rbc.interlocking()
    second.writer.write(FREE + b"\n" + FREE)
    refusal = json.loads(await second.rest())
    assert refusal["type"] == "error"
    assert "another interlocking is connected" in refusal["message"]
    second.writer.close()
    labels = {"source": "interlocking", "cause": "already_connected"}
    assert await rbc.metric("rbc_rejected_total", **labels) == 1
    assert (await rbc.state())["ttd"] == {"TTD10": "occupied", "TTD20": "free"}


async def test_a_silent_interlocking_times_out_and_is_replaced(running):
    async with running(speed=100) as rbc:
        first = await rbc.interlocking()
        first.writer.write(FREE + b"\n")
        await first.expect(id="VSS11", state="free")
        await first.expect(id="VSS11", state="unknown")  # nothing but the timer causes this
        assert rbc.ports.now() >= 60
        assert await rbc.status("/readyz") == 503
        second = await rbc.interlocking()
        await second.expect(id="VSS21")
        first.writer.write(FREE + b"\n")
        assert b"replaces it" in await first.rest()
        first.writer.close()
        await asyncio.sleep(0.01)
        second.send(type="ttd", id="TTD20", state="free")
        assert (await second.expect(state="free"))["id"] == "VSS21"


async def test_an_interlocking_that_does_not_read_is_closed(rbc, logged, add_outputs):
    link = await rbc.interlocking()
    await link.expect(id="VSS21")
    link.writer.transport.pause_reading()
    for _ in range(20):
        add_outputs([SendInterlocking(LinkError("x" * 2**20))])
        await rbc.state()
    assert [entry["cause"] for entry in logged("rejected")] == ["not_reading"]
    assert await rbc.status("/readyz") == 503
