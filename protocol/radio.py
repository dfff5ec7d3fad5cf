"""The two ends of a TCP connection that carries radio messages, bare or in Euroradio frames.

No I/O: feed `receive` what the socket read, and write the bytes that come back, in order.
"""

from collections.abc import Mapping
from typing import Literal

from msgspec import Struct

from protocol.etcs.codec import LONGEST_MESSAGE, SHORTEST_MESSAGE, header_length, message_length
from protocol.euroradio.connection import (
    NORMAL_RELEASE,
    Connection,
    Initiator,
    Responder,
    release_reason,
)
from protocol.euroradio.frames import Discard, FrameType, StreamFault, cut_frame
from protocol.euroradio.safety import Pdu
from protocol.euroradio.screen import Screen

Framing = Literal["bare", "euroradio"]


class Received(Struct, frozen=True):
    """One radio message, not yet decoded."""

    message: bytes


class Reply(Struct, frozen=True):
    """Bytes to write: a step of the handshake, or the disconnect that answers a fault."""

    data: bytes


class Refused(Struct, frozen=True):
    """A frame was dropped and the link goes on, which needs keys. `cause` is one word."""

    reason: str
    cause: str


class Closed(Struct, frozen=True):
    """The last event: the peer disconnected or, with `fault`, was refused for `cause`."""

    reason: str
    fault: bool
    cause: str = "framing"


LinkEvent = Received | Reply | Refused | Closed


class _Link:
    def __init__(self, framing: Framing | None, connection: Connection) -> None:
        self.framing = framing
        self._connection = connection
        self._unfinished = b""  # always less than one message or frame
        self._closed = False

    @property
    def ready(self) -> bool:
        """Whether messages can be sent."""
        return not self._closed and (self.framing == "bare" or self._connection.ready)

    def receive(self, data: bytes) -> list[LinkEvent]:
        if self._closed or not data:
            return []
        if self.framing is None:
            # A connect frame is short, so its length starts with 0, which is no NID_MESSAGE.
            self.framing = "bare" if data[0] else "euroradio"
        events: list[LinkEvent] = []
        take = self._take_messages if self.framing == "bare" else self._take_frames
        data, self._unfinished = self._unfinished + data, b""
        try:
            self._unfinished = data[take(data, events) :]
        except StreamFault as fault:
            if disconnect := self._close(fault.code):
                events.append(Reply(disconnect))
            events.append(Closed(str(fault), fault=True, cause=fault.cause))
        return events

    def frame(self, message: bytes) -> bytes:
        """The bytes to write for a message. After a Euroradio disconnect, they are empty."""
        if self.framing == "bare":
            return message
        if self._closed:
            return b""
        if not self._connection.ready:
            raise RuntimeError("no message can be sent before the connection is set up")
        if not 0 < len(message) <= LONGEST_MESSAGE:
            raise ValueError(f"a frame holds 1 to {LONGEST_MESSAGE} bytes, not {len(message)}")
        return self._connection.send(Pdu.DT, message)

    def disconnect(self) -> bytes:
        """Ends the link, and returns the last bytes to write, which may be none."""
        return self._close(NORMAL_RELEASE)

    def _close(self, code: tuple[int, int]) -> bytes:
        tell_peer = self.framing == "euroradio" and not self._closed
        self._closed = True
        return self._connection.release(code) if tell_peer else b""

    def _take_messages(self, data: bytes, events: list[LinkEvent]) -> int:
        """Returns how many bytes it used."""
        start = 0
        while len(data) - start >= 3:
            length = message_length(data, start)
            if length < SHORTEST_MESSAGE and length < header_length(data[start]):
                raise StreamFault(
                    f"impossible length: L_MESSAGE is {length} in message {data[start]}, "
                    f"and a header takes {header_length(data[start])} bytes"
                )
            if start + length > len(data):
                break
            events.append(Received(data[start : start + length]))
            start += length
        return start

    def _take_frames(self, data: bytes, events: list[LinkEvent]) -> int:
        """Returns how many bytes it used."""
        connection, start = self._connection, 0
        while frame := cut_frame(data, start):
            kind, body, start = frame
            if kind == FrameType.DISCONNECT:
                self._closed = True
                events.append(Closed(release_reason(body), fault=False))
                return len(data)
            try:
                content = connection.open(kind, body)
                if connection.ready:
                    events.append(self._admit(content))
                elif answer := connection.answer(content):
                    events.append(Reply(answer))
            except Discard as discard:
                events.append(Refused(str(discard), discard.cause))
        return start

    def _admit(self, message: bytes) -> Received:
        return Received(message)


class TracksideLink(_Link):
    """The RBC's end. `rbc_id` is NID_C * 16384 + NID_RBC; `nonce` is eight random bytes.

    With `keys`, a KMAC for each NID_ENGINE, whatever is `Received` is a new message that the
    train `caller` sent in its own name. That holds only if no nonce is ever used twice.
    """

    def __init__(self, rbc_id: int, nonce: bytes, keys: Mapping[int, bytes] | None = None) -> None:
        self._responder = Responder(rbc_id, nonce, keys)
        super().__init__(None, self._responder)
        self._keyed = keys is not None
        self._screen: Screen | None = None

    @property
    def caller(self) -> int | None:
        """The train whose key is in use. It is a mere claim until `authenticated`."""
        return self._responder.caller

    @property
    def authenticated(self) -> bool:
        return self._keyed and self._responder.ready

    def _take_messages(self, data: bytes, events: list[LinkEvent]) -> int:
        if self._keyed:
            reason = "not a Euroradio connect frame: with keys set, bare messages are refused"
            raise StreamFault(reason, cause="bare_framing")
        return super()._take_messages(data, events)

    def _admit(self, message: bytes) -> Received:
        if self.caller is not None:
            self._screen = self._screen or Screen(self.caller)
            self._screen.admit(message)
        return Received(message)


class OnboardLink(_Link):
    """The train's end. With `key`, its KMAC, it talks only to an RBC that has the same."""

    def __init__(
        self, framing: Framing, nid_engine: int, rbc_id: int, nonce: bytes, key: bytes | None = None
    ) -> None:
        if framing not in ("bare", "euroradio"):
            raise ValueError(f"framing is {framing!r}; use 'bare' or 'euroradio'")
        if framing == "bare" and key is not None:
            raise ValueError("bare framing has no MAC; with a key, use 'euroradio'")
        self._initiator = Initiator(nid_engine, rbc_id, nonce, key)
        super().__init__(framing, self._initiator)

    def start(self) -> bytes:
        """The first bytes to write, which may be none."""
        return self._initiator.call() if self.framing == "euroradio" else b""
