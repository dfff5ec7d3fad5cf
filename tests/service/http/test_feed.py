import asyncio

from rbc.outputs import Note
from rbc.service import limits
from rbc.service.http import feed
from rbc.service.http.feed import Feed


async def chunks_of(count):
    """Of events that come one in each turn of the loop."""
    changes, chunks = Feed(2**20), []

    async def read(stream):
        async for chunk in stream:
            chunks.append(chunk)

    with changes.subscribe(lambda: None) as stream:
        reading = asyncio.create_task(read(stream))
        for number in range(count):
            changes.publish(Note(f"n{number}", {}), 0)
            for _ in range(3):
                await asyncio.sleep(0)
        changes.close()
        await reading
    events = b"".join(chunks).split(b"\n\n")[:-1]
    assert len(events) == count
    assert all(b'"n%d"' % number in event for number, event in enumerate(events))
    return chunks


async def test_a_burst_is_written_as_it_comes():
    assert len(await chunks_of(50)) == 50


async def test_a_lasting_flow_is_gathered_and_loses_nothing(monkeypatch):
    monkeypatch.setattr(feed, "_WRITES", limits.Rate(5, 10))
    monkeypatch.setattr(limits, "monotonic", lambda: 0)
    assert 6 < len(await chunks_of(50)) < 50
