"""Changes as server-sent events, for any number of readers."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import contextmanager

import msgspec

from rbc.outputs import Note, Rejected, StateReport, VssChanged
from rbc.service.limits import Rate, TokenBucket

_NAMES = {VssChanged: b"vss", Rejected: b"rejected", Note: b"note", StateReport: b"state"}
_KEEP_ALIVE = 15  # seconds; proxies drop a quiet stream
_CHUNK = 64 * 1024  # bytes
_WRITES = Rate(1000, 100)  # for each reader; a write for each event would delay the trains


class _Reader:
    def __init__(self, drop: Callable[[], None]) -> None:
        self.drop = drop
        self.unread: deque[bytes] = deque()  # all readers share one copy of each event
        self.behind = 0  # bytes
        self.has_events = asyncio.Event()

    def take(self) -> bytes:
        chunk = bytearray()
        while self.unread and len(chunk) < _CHUNK:
            chunk += self.unread.popleft()
        self.behind -= len(chunk)
        return bytes(chunk)


class Feed:
    """A reader more than `backlog` bytes behind is dropped, so none misses a change silently."""

    def __init__(self, backlog: int) -> None:
        self._backlog = backlog
        self._readers: set[_Reader] = set()
        self._closed = False

    @property
    def readers(self) -> int:
        return len(self._readers)

    def publish(self, output: VssChanged | Rejected | Note | StateReport, now: float) -> None:
        if not self._readers:
            return
        data = msgspec.json.encode({"time": round(now, 3), **msgspec.to_builtins(output)})
        event = b"event: %b\ndata: %b\n\n" % (_NAMES[type(output)], data)
        for reader in tuple(self._readers):
            reader.unread.append(event)
            reader.behind += len(event)
            reader.has_events.set()
            if reader.behind > self._backlog:
                self._readers.remove(reader)
                reader.drop()

    @contextmanager
    def subscribe(self, drop: Callable[[], None]) -> Iterator[AsyncIterator[bytes]]:
        reader = _Reader(drop)
        self._readers.add(reader)
        try:
            yield self._chunks(reader)
        finally:
            self._readers.discard(reader)

    def close(self) -> None:
        self._closed = True
        for reader in self._readers:
            reader.has_events.set()

    async def _chunks(self, reader: _Reader) -> AsyncIterator[bytes]:
        writes = TokenBucket(_WRITES)
        while reader in self._readers:
            if reader.unread:
                yield reader.take()
                if not (reader.unread or writes.take()):
                    await asyncio.sleep(1 / _WRITES.per_second)  # so that more events gather
            elif self._closed:
                return
            else:
                reader.has_events.clear()
                try:
                    async with asyncio.timeout(_KEEP_ALIVE):
                        await reader.has_events.wait()
                except TimeoutError:
                    yield b": keep-alive\n\n"
