"""What radio and interlocking connections have in common: bounded writing, and one way to end."""

import asyncio
import socket
from contextlib import suppress
from typing import TYPE_CHECKING, ClassVar, Literal, cast

from rbc.outputs import Rejected
from rbc.service import limits

if TYPE_CHECKING:
    from rbc.service.hub import Hub

_LINGER = 1.0  # seconds for a peer to read our last words


class Peer(asyncio.Protocol):
    source: ClassVar[Literal["radio", "interlocking"]]

    def __init__(self, hub: "Hub", backlog: int) -> None:
        self.hub = hub
        self.open = False
        self.address = "unknown"
        self._backlog = backlog
        self._allowance = limits.Allowance(
            limits.RADIO_RATE * max(hub.speed, 1), limits.RADIO_BURST
        )
        self._deadline: asyncio.TimerHandle | None = None

    def greeted(self) -> None:
        """Call at the first accepted message. Until then, a deadline runs."""
        if self._deadline:
            self._deadline.cancel()
            self._deadline = None

    def within_rate(self) -> bool:
        """Call for each message. False once the peer has been refused and closed."""
        if self.open and not self._allowance.take():
            reason = f"over {self._allowance.rate:g} messages a second"
            self.reject("too_fast", reason)
            self.close(reason)
        return self.open

    def opened(self) -> None:
        raise NotImplementedError

    def closed(self, reason: str) -> None:
        """Called once, and never in the middle of an event."""
        raise NotImplementedError

    def farewell(self) -> bytes:
        return b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if not self.hub.running:
            self._transport.abort()
            return
        if name := transport.get_extra_info("peername"):
            self.address = f"{name[0]}:{name[1]}"
        with suppress(OSError):  # the peer may have gone already
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.open = True
        self.hub.peers.add(self)
        self.opened()

    def eof_received(self) -> None:
        self.close("the peer closed the connection")

    def connection_lost(self, exc: Exception | None) -> None:
        self.hub.peers.discard(self)
        self.close(f"the connection broke: {exc}")

    def write(self, data: bytes) -> bool:
        """Returns whether the bytes are on their way."""
        if not (self.open and data) or self._transport.is_closing():
            return False
        if self._transport.get_write_buffer_size() > self._backlog:
            reason = f"the peer does not read: over {self._backlog} bytes are waiting"
            self._transport.abort()
            self.close(reason)
            asyncio.get_running_loop().call_soon(self.reject, "not_reading", reason)
            return False
        self._transport.write(data)
        return True

    def reject(self, cause: str, message: str) -> None:
        self.hub.report(Rejected(self.source, cause, f"{self.address}: {message}"))

    def close(self, reason: str) -> None:
        if not self.open:
            return
        self.open = False
        loop = asyncio.get_running_loop()
        loop.call_soon(self.closed, reason)
        if not self._transport.is_closing():
            # To close with input unread would reset, and could cost the peer our last words.
            self._transport.write(self.farewell())
            with suppress(OSError):
                self._transport.write_eof()
            loop.call_later(_LINGER, self._abort)

    def shut_down(self) -> None:
        self.close("the RBC is stopping")
        self._abort()

    def _abort(self) -> None:
        if self in self.hub.peers:
            self._transport.abort()
