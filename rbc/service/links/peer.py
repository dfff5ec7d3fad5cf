"""The base of radio, interlocking and neighbour connections. It bounds their input and output."""

import asyncio
import re
from contextlib import suppress
from typing import ClassVar, Literal, cast

from rbc.outputs import Rejected
from rbc.service import limits
from rbc.service.hub import Hub
from rbc.service.monitoring.log import log
from rbc.service.ports import peer_address, tune

_LINGER = 1.0  # seconds for a peer to read what was written last
_DISCARDED = 2**20  # bytes that are read from a peer after its end
_PIECE = 64  # bytes: a position report in its frame, or six of the shortest messages
# A web page can have a browser send bytes of its choice to any port, but only after the opening of
# HTTP, TLS or STUN. No radio message from a train and no JSON object begins like these.
_BROWSER = re.compile(rb"[A-Z]{3,7} [/*]|\x16\x03[\x00-\x04]|\x00[\x01\x03]..!\x12\xa4B", re.DOTALL)
_OPENING = 9  # bytes that suffice to tell


class Peer(asyncio.BufferedProtocol):
    """Hands its input to `data_received` in small pieces, and reads no more until all are used."""

    source: ClassVar[Literal["radio", "interlocking", "neighbour"]]
    read_size: ClassVar[int] = 2048

    def __init__(self, hub: Hub, backlog: int) -> None:
        self.hub = hub
        self.open = False
        self.address = "unknown"
        self.round_robin = hub.round_robin
        self._connection_limit = hub.connection_limits[self.source]
        self._backlog = backlog
        self._messages = limits.TokenBucket(limits.RADIO_MESSAGES, hub.speed / 50)
        self._faults = limits.TokenBucket(limits.FAULTS_OF_A_PEER)
        self._deadline: asyncio.TimerHandle | None = None
        self._buffer = bytearray(self.read_size)
        self._used = self._filled = self._discarded = 0
        self._opening = b""

    def opened(self) -> None:
        raise NotImplementedError

    def data_received(self, data: bytes) -> None:
        raise NotImplementedError

    def closed(self, reason: str) -> None:
        """This is called once, and never in the middle of an event."""
        raise NotImplementedError

    def disconnect_bytes(self) -> bytes:
        return b""

    def refusal_bytes(self, reason: str) -> bytes:
        """Returns the reason in the peer's protocol, or nothing if that has no way to say it."""
        return b""

    def piece_end(self, buffer: bytearray, start: int, end: int) -> int:
        """Returns where the next piece for `data_received` ends."""
        return min(start + _PIECE, end)

    def first_message_accepted(self) -> None:
        """Cancels the deadline for a first message, and protects the connection."""
        if self._deadline and self.open:
            self._deadline.cancel()
            self._deadline = None
            self._connection_limit.protect(self)

    def within_rate(self) -> bool:
        """Call it for each message. It returns False once the peer is refused and closed."""
        if self.open and not self._messages.take():
            self.refuse("too_fast", f"more messages than {self._messages.rate}")
        return self.open

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.address = peer_address(transport)
        if not self.hub.running:
            self._transport.abort()
        elif self._connection_limit.admit(self):
            tune(transport.get_extra_info("socket"), radio=self.source == "radio")
            self.open = True
            self.hub.connections.add(self)
            late = f"no valid first message within {limits.FIRST_MESSAGE:g} s"
            self._deadline = asyncio.get_running_loop().call_later(
                limits.FIRST_MESSAGE, self.refuse, "too_slow", late
            )
            self.opened()

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        if not self.open:
            self._discarded += nbytes
            if self._discarded > _DISCARDED:
                self._transport.pause_reading()
            return
        if len(self._opening) < _OPENING:
            self._opening += self._buffer[: min(nbytes, _OPENING)]
            if _BROWSER.match(self._opening):
                self.refuse("wrong_protocol", f"this is the {self.source} port, not a web server")
        self._used, self._filled = 0, nbytes
        if self._step():
            self._transport.pause_reading()
            self.round_robin.add(self._step)

    def _step(self) -> bool:
        """Uses one piece. Returns whether there are more."""
        if self.open:
            start, before = self._used, self.hub.rejections
            self._used = self.piece_end(self._buffer, start, self._filled)
            try:
                self.data_received(bytes(self._buffer[start : self._used]))
            except Exception as error:  # not in the core: the hub catches those
                log.error("connection_error", peer=self.address, exc_info=error)
                self._transport.abort()
                self.close("an internal error")
            if faults := self.hub.rejections - before:
                self._count(faults)
        if self.open and self._used < self._filled:
            return True
        self._transport.resume_reading()
        return False

    def _count(self, faults: int) -> None:
        own, shared = self._faults.take(faults), self._connection_limit.faults.take(faults)
        if not (own or shared):
            self.refuse(
                "too_many_faults", f"more unusable input than {self._connection_limit.faults.rate}"
            )

    def eof_received(self) -> None:
        self.close("the peer closed the connection")

    def connection_lost(self, exc: Exception | None) -> None:
        self.hub.connections.discard(self)
        self._connection_limit.remove(self)
        self.close(f"the connection broke: {exc}")
        if self._deadline:
            self._deadline.cancel()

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

    def refuse(self, cause: str, reason: str) -> None:
        """Tells the peer and the log why, and closes."""
        if self.open:
            self.write(self.refusal_bytes(reason))
            self.reject(cause, reason)
            self.close(reason)

    def close_over_limit(self, reason: str) -> None:
        if self in self.hub.connections:
            self.refuse("too_many_connections", reason)
        else:
            self._transport.write(self.refusal_bytes(reason))
            self.reject("too_many_connections", reason)
        self._transport.abort()

    def close(self, reason: str) -> None:
        self.hub.flush()  # the answer to its last message may be waiting
        if not self.open:
            return
        self.open = False
        self._connection_limit.make_replaceable(self)
        loop = asyncio.get_running_loop()
        loop.call_soon(self.closed, reason)
        if not self._transport.is_closing():
            # Closing with unread input resets TCP, and the peer could lose the last bytes.
            self._transport.write(self.disconnect_bytes())
            with suppress(OSError):
                self._transport.write_eof()
        if self._deadline:
            self._deadline.cancel()
        self._deadline = loop.call_later(_LINGER, self._abort)

    def shut_down(self) -> None:
        self.close("the RBC is stopping")
        self._abort()

    def _abort(self) -> None:
        if self in self.hub.connections:
            self._transport.abort()
