"""What the HTTP routes share."""

import asyncio
from collections.abc import Sequence
from functools import partial
from typing import Protocol, cast

import msgspec
from aiohttp import web

from rbc.core.events import Tick
from rbc.service.access import Token
from rbc.service.http.connection import HttpConnection, error_response
from rbc.service.http.drawing import drawing
from rbc.service.hub import Hub
from rbc.service.scheduling import OnePerTurn, SharedAnswer

_Bytes = bytes | memoryview


class Fault(Protocol):
    """A fault that the page of `rbc demo` can inject into its simulated railway."""

    id: str
    title: str
    lesson: str

    def status(self) -> str | None:
        """Returns what the fault is doing now, or None if it is not injected."""

    def inject(self) -> str | None:
        """Injects the fault and returns None, or returns why that is not possible now."""


class Site:
    def __init__(
        self, hub: Hub, token: Token, host: str, loopback: bool, faults: Sequence[Fault]
    ) -> None:
        """`host` is the name that the RBC was told to listen on."""
        self.hub, self.token, self.host, self.loopback = hub, token, host, loopback
        self.faults = faults
        # Commands have their own queue, so that an emergency stop waits for no other request.
        self.commands, self.others = OnePerTurn(), OnePerTurn()
        self.states = {
            why: SharedAnswer(partial(self._current_state, why)) for why in (True, False)
        }
        self.findings = SharedAnswer(self._current_findings)
        self._drawing: asyncio.Future[bytes] | None = None

    async def drawing(self) -> bytes:
        """The line is laid out once, and in a thread, because a long line takes a while."""
        if self._drawing is None:
            work = asyncio.to_thread(lambda: msgspec.json.encode(drawing(self.hub.line)))
            self._drawing = asyncio.ensure_future(work)
        return await asyncio.shield(self._drawing)

    async def _current_findings(self) -> bytes:
        self.hub.handle(Tick())
        return msgspec.json.encode({"findings": self.hub.core.findings()})

    async def _current_state(self, why: bool) -> bytes:
        """Builds the state in parts, so that a long line does not hold up other work."""
        self.hub.handle(Tick())  # the core knows the time from events alone
        values: dict[str, list[bytes]] = {}
        for part, more in self.hub.core.state_in_parts(why) if self.hub.running else ():
            for key, value in part.items():
                values.setdefault(key, []).append(msgspec.json.encode(value))
            if more:
                await asyncio.sleep(0)
                self.hub.flush()  # nothing is shown before it is stored
            if not self.hub.running:
                break
        members = [[msgspec.json.encode(key), b":", *_joined(each)] for key, each in values.items()]
        return b"".join([b"{", *_with_commas(members), b"}"])  # one copy: it may be a megabyte


def _joined(pieces: list[bytes]) -> list[_Bytes]:
    """Merges several JSON arrays or objects into one. A single value stays as it is."""
    first = pieces[0]
    if len(pieces) == 1:
        return [first]
    entries: list[list[_Bytes]] = [[memoryview(each)[1:-1]] for each in pieces if len(each) > 2]
    return [first[:1], *_with_commas(entries), first[-1:]]


def _with_commas(items: list[list[_Bytes]]) -> list[_Bytes]:
    return [piece for item in items for piece in (b",", *item)][1:]


SITE = web.AppKey("site", Site)


def connection_of(request: web.Request) -> HttpConnection:
    return cast(HttpConnection, request.protocol)


def refuse(
    request: web.Request, status: int, code: str, message: str, cause: str | None = None
) -> web.Response:
    """Returns an error response, and counts and logs the request as rejected input."""
    connection_of(request).reject(cause or code.lower(), message)
    return error_response(status, code, message)


def stopping() -> web.Response:
    return error_response(503, "STOPPING", "the RBC is stopping")
