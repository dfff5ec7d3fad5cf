"""The connections from the load to the server, and the pace at which they are written to."""

import asyncio
import os
from collections.abc import Callable, Sequence
from itertools import count
from time import monotonic
from typing import Any, cast

from protocol.radio import OnboardLink, Received, Reply
from rbc.lab.bench.process import HOST, BenchError
from rbc.lab.bench.ring import RBC_ID
from rbc.lab.bench.trains import Train

_CONNECT_TIMEOUT = 30  # seconds


class Socket(asyncio.BufferedProtocol):
    """A connection that discards what it reads."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport, self.buffer = cast(asyncio.Transport, transport), bytearray(4096)

    def get_buffer(self, sizehint: int) -> bytearray:
        return self.buffer

    def buffer_updated(self, nbytes: int) -> None:
        pass

    def write(self, data: bytes) -> None:
        if not self.transport.is_closing():
            self.transport.write(data)


class Radio(Socket):
    def __init__(self, train: Train, key: bytes | None, ready: Callable[[], None]) -> None:
        self._train, self._ready = train, ready
        framing: Any = "euroradio" if key else "bare"
        self._link = OnboardLink(framing, train.engine, RBC_ID, os.urandom(8), key)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self.write(self._link.start())
        self._attach()

    def buffer_updated(self, nbytes: int) -> None:
        for event in self._link.receive(bytes(self.buffer[:nbytes])):
            if isinstance(event, Received):
                self._train.receive(event.message)
            elif isinstance(event, Reply):
                self.write(event.data)
        self._attach()

    def _attach(self) -> None:
        if self._train.send is None and self._link.ready:
            self._train.send = lambda message: self.write(self._link.frame(message))
            self._ready()


async def connect(port: int, socket: Socket) -> None:
    try:
        async with asyncio.timeout(_CONNECT_TIMEOUT):
            await asyncio.get_running_loop().create_connection(lambda: socket, HOST, port)
    except OSError as error:
        raise BenchError(f"the server takes no connection: {error!r}") from None


async def pace(actions: Sequence[Callable[[], None]], period: float = 1.0) -> None:
    """Call each action once a period, evenly spread, whether or not the server keeps up."""
    began = monotonic()
    for turn in count():
        await asyncio.sleep(max(began + turn * period / len(actions) - monotonic(), 0))
        actions[turn % len(actions)]()
