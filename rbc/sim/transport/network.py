"""A world joined to a running RBC over TCP."""

import asyncio
import os
import time
from collections import Counter
from collections.abc import Callable, Mapping
from types import TracebackType
from typing import NamedTuple, Self

from protocol.euroradio.safety import NONCE_SIZE
from protocol.interlocking import BadLine, Hello, LinkError, decode_from_rbc, encode_line
from protocol.radio import Closed, OnboardLink, Received, Reply
from rbc.sim.physics.stock import SimulationError
from rbc.sim.transport.outbox import INTERLOCKING, Connect, Outgoing, Send
from rbc.sim.world import World

SOCKET_LAG = 0.25  # wall seconds in which the RBC is taken to have read what was written
_MOST_BEHIND = 1  # seconds beyond its next step, for an RBC that waits for the world
_ATTEMPTS = 3  # refusals, before a caller that has never been let in gives up


class NoRbc(SimulationError):
    """There is no RBC at an address, or not the one that is needed."""


class Address(NamedTuple):
    host: str
    radio_port: int
    interlocking_port: int
    http_port: int


def no_answer(host: str, port: int, error: OSError) -> NoRbc:
    cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or error
    return NoRbc(f"no RBC answers at {host}:{port}: {cause}")


def _link_error(line: bytes) -> str | None:
    try:
        said = decode_from_rbc(line)
    except BadLine:
        return None
    return said.message if isinstance(said, LinkError) else None


class _Connection(asyncio.Protocol):
    """Holds back what is sent before the socket and the Euroradio handshake are ready."""

    def __init__(self, link: OnboardLink | None, deliver: Callable[[bytes | None], None]) -> None:
        self._link = link  # None for the interlocking's lines
        self._deliver = deliver
        self._transport: asyncio.WriteTransport | None = None
        self._waiting: list[bytes] = []
        self._unfinished = b""
        self._ending = False
        self.let_in = False
        self.refusal: str | None = None  # why it is not let in, once it has asked

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.WriteTransport)
        self._transport = transport
        if self._link:
            transport.write(self._link.start())
        self._flush()

    def data_received(self, data: bytes) -> None:
        assert self._transport
        if self._link is None:
            *lines, self._unfinished = (self._unfinished + data).split(b"\n")
            for line in lines:
                if not self.let_in:
                    self.refusal = _link_error(line)
                    self.let_in = self.refusal is None
                self._deliver(line)
            return
        for event in self._link.receive(data):
            match event:
                case Received(message):
                    self.let_in = True
                    self._deliver(message)
                case Reply(reply):
                    self._transport.write(reply)
                case Closed(reason):
                    self.refusal = reason
                    self._transport.close()
        self._flush()

    def connection_lost(self, exc: Exception | None) -> None:
        if not self._ending:
            self._deliver(None)

    def send(self, data: bytes) -> None:
        self._waiting.append(data)
        self._flush()

    def end(self) -> None:
        self._ending = True
        self._flush()

    def _flush(self) -> None:
        transport, link = self._transport, self._link
        if transport is None or transport.is_closing():
            return
        if self._waiting and (link is None or link.ready):
            transport.write(b"".join(map(link.frame, self._waiting) if link else self._waiting))
            self._waiting.clear()
            if link and link.framing == "bare":
                self.refusal = "it hung up on bare messages, as it does when it has keys"
        if link and link.ready and link.framing == "euroradio":
            self.let_in = True
        if self._ending:
            transport.write(link.disconnect() if link else b"")
            transport.close()


class Network:
    """Runs a world at `speed` times the wall clock. A port of None leaves that side out.

    `clock` gives the RBC's seconds, and must already run at that speed. Without one the wall
    clock is used, which suits an RBC that was started with the same speed.
    With `keys`, a KMAC for each NID_ENGINE, every on-board speaks Euroradio with its key.
    With `token`, the interlocking begins each connection with it.
    On a line with several RBCs, `addresses` says where each is, by its ETCS identity.
    """

    def __init__(
        self,
        world: World,
        host: str,
        radio_port: int | None,
        interlocking_port: int | None,
        speed: float = 1.0,
        clock: Callable[[], float] | None = None,
        *,
        keys: Mapping[int, bytes] | None = None,
        token: str | None = None,
        addresses: Mapping[int | None, Address] | None = None,
    ) -> None:
        if not 0 < speed < float("inf"):
            raise SimulationError(f"speed is {speed}; it must be above 0")
        self.world = world
        self._host = host
        self._radio_port = radio_port
        self._interlocking_port = interlocking_port
        self._speed = speed
        self._clock = clock or (lambda: time.monotonic() * speed)
        self._origin = 0.0
        self._connections: dict[int, _Connection] = {}
        self._calls: set[asyncio.Task[None]] = set()
        self._addresses = addresses or {}
        self._reached: set[tuple[str, int]] = set()
        self._keys, self._token = keys, token
        self._let_in: set[str] = set()
        self._refusals = Counter[str]()
        self.failure: NoRbc | None = None
        self.unanswered: dict[int, NoRbc] = {}
        """The RBCs that have never answered. One may just be down, so the caller decides."""

    async def __aenter__(self) -> Self:
        self._origin = self._clock() - self.world.now
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        for call in self._calls:
            call.cancel()
        for connection in self._connections.values():
            connection.end()
        await asyncio.gather(*self._calls, asyncio.sleep(0), return_exceptions=True)

    def _now(self) -> float:
        return self._clock() - self._origin

    async def step(self) -> None:
        """Wait for the world's next step and make it. Raises if a caller never gets in."""
        world, outbox = self.world, self.world.outbox
        end = world.now + world.step_time
        while True:
            now = self._now()
            # Never beyond the step: what the world has yet to post may be due earlier.
            while outbox.next_due <= min(now, end):
                self._dispatch(outbox.take(now))
            await asyncio.sleep(max(min(outbox.next_due, end) - now, 0) / self._speed)
            if self.failure:
                raise self.failure
            if now >= end:
                break
        world.step()

    async def flush(self) -> bool:
        """Send at once what is due by the world's time. Returns whether there was anything."""
        outbox = self.world.outbox
        due = outbox.next_due <= self.world.now
        while outbox.next_due <= self.world.now:
            self._dispatch(outbox.take(self._now()))
        if self._calls:
            await asyncio.wait(self._calls, timeout=SOCKET_LAG)
        if self.failure:
            raise self.failure
        return due

    @property
    def behind(self) -> float:
        """The seconds by which the world lags the RBC's clock."""
        return self._now() - self.world.now

    def horizon(self) -> float:
        """The latest time that `clock` should show, or the world's reports would seem old."""
        return self._origin + self.world.now + self.world.step_time + _MOST_BEHIND

    def _dispatch(self, item: Outgoing) -> None:
        if isinstance(item, Connect):
            self._connect(item)
        elif connection := self._connections.get(item.link):
            if isinstance(item, Send):
                connection.send(item.data)
            else:
                self._connections.pop(item.link).end()

    def _connect(self, call: Connect) -> None:
        radio = call.link > INTERLOCKING
        port = self._radio_port if radio else self._interlocking_port
        if port is None:
            return
        host = self._host
        if address := self._addresses.get(call.rbc):
            host, port = address.host, address.radio_port if radio else address.interlocking_port
        caller = f"train {call.nid_engine}" if radio else "the interlocking"
        if radio and self._keys is not None and call.nid_engine not in self._keys:
            self.failure = NoRbc(f"the key file has no key for {caller}")
            return

        def deliver(data: bytes | None) -> None:
            self._count_refusal(caller, connection, ended=data is None)
            self.world.from_rbc(call.link, data, self._now(), SOCKET_LAG * self._speed)

        link = self._radio_link(call) if radio else None
        connection = self._connections[call.link] = _Connection(link, deliver)
        if self._token and not radio:
            connection.send(encode_line(Hello(self._token)))
        task = asyncio.create_task(self._dial(connection, host, port, call.rbc))
        self._calls.add(task)
        task.add_done_callback(self._calls.discard)

    def _radio_link(self, call: Connect) -> OnboardLink:
        key = None if self._keys is None else self._keys[call.nid_engine]
        framing = call.framing if key is None else "euroradio"
        rbc_id = self.world.line.settings.rbc.etcs_id if call.rbc is None else call.rbc
        return OnboardLink(framing, call.nid_engine, rbc_id, os.urandom(NONCE_SIZE), key)

    def _count_refusal(self, caller: str, connection: _Connection, ended: bool) -> None:
        """Fail after a few refusals: no further attempt will mend a wrong key or token."""
        if connection.let_in:
            self._let_in.add(caller)
        elif ended and connection.refusal and caller not in self._let_in:
            self._refusals[caller] += 1
            if self._refusals[caller] >= _ATTEMPTS:
                self.failure = NoRbc(f"{caller} cannot connect to the RBC: {connection.refusal}")

    async def _dial(self, connection: _Connection, host: str, port: int, rbc: int | None) -> None:
        try:
            await asyncio.get_running_loop().create_connection(lambda: connection, host, port)
        except OSError as error:
            if (host, port) not in self._reached:
                if rbc is None:
                    self.failure = no_answer(host, port, error)
                else:
                    self.unanswered[rbc] = no_answer(host, port, error)
            connection.connection_lost(error)
        else:
            self._reached.add((host, port))
