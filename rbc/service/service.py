"""Starting and stopping."""

import asyncio
import os
from contextlib import AsyncExitStack, closing
from itertools import count
from math import inf
from typing import Any, Self

from aiohttp import web

from rbc.line.model import Line
from rbc.service.http import application
from rbc.service.hub import Hub, Observer
from rbc.service.interlocking import InterlockingPeer
from rbc.service.journal.store import DAYS, MEGABYTES, Journal
from rbc.service.log import log
from rbc.service.ports import BACKLOG, allow_many_connections, listen
from rbc.service.radio import RadioPeer

_HTTP_GRACE = 0.25  # seconds for requests under way at a stop


class ServiceFailed(Exception):
    """An internal error stopped the service."""


class Service:
    """An RBC that listens for as long as its `async with` block runs.

    Its clock runs `speed` times as fast as the real one. `observer` gets the outputs of each event.
    With `data`, it keeps a journal in that folder, and takes up what an earlier run left there.
    An internal error closes every connection and ends the block with `ServiceFailed`.
    """

    def __init__(
        self,
        line: Line,
        host: str = "127.0.0.1",
        radio_port: int = 7911,
        interlocking_port: int = 7912,
        http_port: int = 8080,
        speed: float = 1.0,
        observer: Observer | None = None,
        *,
        data: str | os.PathLike[str] | None = None,
        journal_size: float = MEGABYTES,
        journal_days: float = DAYS,
    ) -> None:
        if not 0 < speed < inf:
            raise ValueError(f"the speed is {speed}; it must be a finite number above 0")
        self.host = host
        self.radio_port = radio_port
        self.interlocking_port = interlocking_port
        self.http_port = http_port
        self._line = line
        self._hub = Hub(line, speed, observer, self._interrupt)
        self._speed = speed
        self._data, self._retention = data, (journal_size, journal_days)
        self._used = False
        self._block: asyncio.Task[Any] | None = None
        self._interrupted = False

    def now(self) -> float:
        """Seconds on the RBC's clock since it began to listen."""
        return self._hub.now()

    def state(self) -> dict[str, Any]:
        """As /api/state, at the last event."""
        return self._hub.core.state()

    async def __aenter__(self) -> Self:
        if self._used:
            raise RuntimeError("a Service runs once; make a new one")
        allow_many_connections()
        async with AsyncExitStack() as stack:
            await self._listen(stack)
            self._raise_failure()
            self._stack = stack.pop_all()
        self._block = asyncio.current_task()
        log.info(
            "listening",
            line=self._line.name,
            host=self.host,
            radio_port=self.radio_port,
            interlocking_port=self.interlocking_port,
            http_port=self.http_port,
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        block, self._block = self._block, None
        try:
            await self._stack.aclose()
        finally:
            log.info("stopped")
            if block and self._interrupted:
                block.uncancel()
            self._raise_failure()

    async def _listen(self, stack: AsyncExitStack) -> None:
        ports = {
            "--radio-port": self.radio_port,
            "--interlocking-port": self.interlocking_port,
            "--http-port": self.http_port,
        }
        journal = None
        if self._data is not None:
            journal = stack.enter_context(closing(Journal(self._data, *self._retention)))
        radio, interlocking, http = map(stack.enter_context, listen(self.host, ports))
        self._used = True
        self.radio_port = radio.getsockname()[1]
        self.interlocking_port = interlocking.getsockname()[1]
        self.http_port = http.getsockname()[1]

        hub, loop = self._hub, asyncio.get_running_loop()
        runner = web.AppRunner(
            application(hub),
            access_log=None,
            handler_cancellation=True,
            shutdown_timeout=_HTTP_GRACE,
        )
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        stack.push_async_callback(asyncio.sleep, 0)  # transports close on the loop's next turn
        stack.callback(hub.stop)
        if journal:
            journal.begin(self._line, self._speed)
        hub.start(journal)

        rbc_id, links = self._line.settings.rbc.etcs_id, count(1)
        for sock, peer in (
            (radio, lambda: RadioPeer(hub, rbc_id, next(links))),
            (interlocking, lambda: InterlockingPeer(hub)),
        ):
            server = await loop.create_server(peer, sock=sock, backlog=BACKLOG)
            stack.callback(server.close)
        await web.SockSite(runner, http).start()

    def _interrupt(self) -> None:
        if self._block:
            self._interrupted = self._block.cancel()

    def _raise_failure(self) -> None:
        if error := self._hub.failure:
            raise ServiceFailed(f"the RBC stopped on an internal error: {error!r}") from error
