"""The connections to the RBCs of the neighbouring areas. All seconds are real ones.

The caller says hello first. The called RBC answers only after it has checked that, so it never
tells the token to an unknown caller. The newest connection holds the link, because a neighbour
calls only when it has none.
"""

import asyncio
from collections.abc import Mapping
from time import monotonic

import msgspec

from protocol import handover as wire
from rbc.core.events import NeighbourClosed, NeighbourLine, NeighbourOpened
from rbc.line.model.graph import Line
from rbc.service import limits
from rbc.service.access import Token
from rbc.service.hub import Hub
from rbc.service.links.peer import Peer
from rbc.service.monitoring.log import log
from rbc.service.ports import connection_fault
from rbc.service.redaction import WITHHELD, neighbour_line_for_core
from rbc.service.scheduling import RoundRobin

Addresses = Mapping[str, tuple[str, int]]  # host and port, by area

_CONNECT = 5.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 4.0
_STABLE = 10.0  # a link that has lasted so long starts the back-off afresh
_SIMULTANEOUS = 2.0  # two calls within this time count as made at once
_NO_HELLO = 'the first line must be {"type": "hello", "area": "...", "token": "..."}'


class NeighbourError(ValueError):
    """An address that is given for a neighbour cannot be used."""


class _AnyHello(msgspec.Struct):
    """The fields that a hello has in every version."""

    type: str
    version: int = wire.VERSION


def check_addresses(line: Line, addresses: Addresses) -> None:
    for area, (host, port) in addresses.items():
        if line.area is None:
            raise NeighbourError("--neighbour needs --area: one RBC for the whole line has none")
        if fault := _neighbour_fault(line, area):
            raise NeighbourError(f"--neighbour: {fault}")
        try:
            usable = bool(host.encode("idna")) and host.isprintable() and " " not in host
        except UnicodeError:
            usable = False
        if not usable:
            raise NeighbourError(f"--neighbour {area}: {host!r} is no address or host name")
        if not 0 < port <= 65535:
            raise NeighbourError(f"--neighbour {area}: a port is a number from 1 to 65535")


def _neighbour_fault(line: Line, name: str) -> str | None:
    assert line.area
    if name in (neighbours := [area.id for area in line.area.neighbours]):
        return None
    if name == line.area.id:
        fault = f"{name!r} is this RBC's own area"
    elif name in line.areas:
        fault = f"area {name!r} has no border with {line.area}"
    else:
        fault = f"the line has no area {name[:80]!r}"
    return f"{fault}; the neighbours of {line.area} are: {', '.join(neighbours) or 'none'}"


class NeighbourLinks:
    """Calls the neighbours, and holds what the connections to them share."""

    def __init__(self, hub: Hub, holders: dict[str, "NeighbourPeer"], token: Token) -> None:
        assert hub.line.area
        self.hub, self.token, self.area = hub, token, hub.line.area.id
        self.holders = holders  # the connection that holds the link to each area
        self.calls: dict[str, NeighbourPeer] = {}  # this RBC's latest call to each area
        self.renewals = {
            area.id: limits.TokenBucket(limits.NEIGHBOUR_LINKS, hub.speed)
            for area in hub.line.area.neighbours
        }

    async def keep_calling(self, area: str, host: str, port: int) -> None:
        pause, logged_fault = _FIRST_PAUSE, None
        while self.hub.running:
            fault = None if area in self.holders else await self._call(area, host, port)
            if holder := self.holders.get(area):
                await holder.ended.wait()
                logged_fault = None
                pause = _FIRST_PAUSE if monotonic() - holder.began > _STABLE else pause
            elif fault and fault != logged_fault:
                logged_fault = fault
                log.warning("neighbour_unreachable", area=area, peer=f"{host}:{port}", reason=fault)
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _call(self, area: str, host: str, port: int) -> str | None:
        """Returns why the call gave no link, or None if it gave one."""
        try:
            async with asyncio.timeout(_CONNECT):
                _, peer = await asyncio.get_running_loop().create_connection(
                    lambda: NeighbourPeer(self, called=area), host, port
                )
        except OSError as error:
            return connection_fault(error)
        return await peer.outcome() if peer.open else None


class NeighbourPeer(Peer):
    """`called` is the area that this RBC has dialled, and None for a connection that came in."""

    source = "neighbour"
    read_size = 16 * 1024

    def __init__(self, links: NeighbourLinks, called: str | None = None) -> None:
        super().__init__(links.hub, links.hub.backlog)
        self.began = monotonic()
        self.ended = asyncio.Event()
        self._messages = limits.TokenBucket(limits.NEIGHBOUR_LINES, links.hub.speed)
        self._links, self._called = links, called
        self._area: str | None = None  # once it has held the link
        self._line = bytearray()
        self._decided = asyncio.Event()
        self._fault: str | None = None

    async def outcome(self) -> str | None:
        """Waits until it holds the link and returns None, or returns why it never will."""
        await self._decided.wait()
        return self._fault

    def opened(self) -> None:
        if self._called in self._links.holders:
            self.close("the neighbour has called meanwhile")
        elif self._called:
            self._links.calls[self._called] = self
            self._say_hello()

    def piece_end(self, buffer: bytearray, start: int, end: int) -> int:
        return buffer.find(b"\n", start, end) + 1 or end

    def data_received(self, data: bytes) -> None:
        self._line += data.removesuffix(b"\n")
        if self._area is None and len(self._line) > limits.LONGEST_HELLO:
            self.refuse("unauthorised", _NO_HELLO)
        elif len(self._line) > limits.LONGEST_LINE:
            self.refuse("line_too_long", f"the line is longer than {limits.LONGEST_LINE} bytes")
        elif data.endswith(b"\n") and self.within_rate():
            line = bytes(self._line)
            self._line.clear()
            if self._area is None:
                self._check_hello(line)
            elif (clean := neighbour_line_for_core(line, self._links.token, self.hub.line)) is None:
                self.refuse("bad_line", f"the line cannot be used; {WITHHELD}")
            else:
                self.hub.handle(NeighbourLine(self._area, clean))

    def eof_received(self) -> None:
        if self._called and self._area is None:
            self.close("it hung up without a hello; its log says why, such as a wrong token")
        super().eof_received()

    def closed(self, reason: str) -> None:
        if self._area is None:
            self._fault = reason
        elif self._links.holders.get(self._area) is self:
            del self._links.holders[self._area]
            log.info("neighbour_closed", area=self._area, peer=self.address, reason=reason)
            self.hub.handle(NeighbourClosed(self._area))
        self._decided.set()
        self.ended.set()

    def _say_hello(self) -> None:
        self.write(wire.encode_line(wire.Hello(self._links.area, self._links.token.reveal())))

    def _check_hello(self, line: bytes) -> None:
        token = self._links.token
        try:
            any_hello = msgspec.json.decode(line, type=_AnyHello)
            if any_hello.type == "hello" and any_hello.version != wire.VERSION:
                theirs = any_hello.version if 0 <= any_hello.version < 1000 else "unknown"
                self.refuse("version", f"its link has version {theirs}, and ours {wire.VERSION}")
                return
            hello = wire.decode_line(line)
        except (ValueError, msgspec.DecodeError, RecursionError):  # its text may quote a token
            hello = None
        if not isinstance(hello, wire.Hello):
            self.refuse("unauthorised", _NO_HELLO)
        elif token.required and not token.matches(hello.token):
            self.refuse("unauthorised", f"the token is {'wrong' if hello.token else 'missing'}")
        elif hello.area not in self.hub.line.areas and token.may_be_in(hello.area.encode()):
            self.refuse("wrong_area", f"the line has no such area; {WITHHELD}")
        elif fault := _neighbour_fault(self.hub.line, hello.area):
            self.refuse("wrong_area", fault)
        elif self._called not in (None, hello.area):
            self.refuse("wrong_area", f"this is the RBC of {hello.area}, not of {self._called}")
        else:
            self._take_link(hello.area)

    def _take_link(self, area: str) -> None:
        hub, links = self.hub, self._links
        if (own := links.calls.get(area)) and own is not self and own.open:
            # Both sides must keep the same call, so they keep that of the area with the lower id.
            if links.area < area and monotonic() - own.began < _SIMULTANEOUS:
                self.close("both have called")
                return
            if own._area is None:
                own.close("both have called")
        if not links.renewals[area].take():
            self.refuse("too_fast", f"more new links than {links.renewals[area].rate}")
            return
        if holder := links.holders.get(area):
            reason = f"a connection with {self.address} replaces it"
            holder.close(reason)
            holder.closed(reason)  # at once, so that the core learns of its end first
        if not self._called:
            self._say_hello()
        self._area, links.holders[area] = area, self
        self._decided.set()
        self.first_message_accepted()
        self.round_robin = RoundRobin()  # so that no other peer's flood delays its lines
        log.info("neighbour_opened", area=area, peer=self.address, called=bool(self._called))
        hub.handle(NeighbourOpened(area))
