"""Opens the listening sockets, and sets the TCP options and the number of connections."""

import asyncio
import errno
import os
import resource
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from rbc.service import limits

_BACKLOG = 4096  # after a restart, every train calls at once
_ACCEPTED = 8  # connections of a port in one turn of the loop
_OPEN_FILES = 65536
_OTHER_FILES = 96  # the journal, the listeners, and connections on their way in or out

# The recommended values of SUBSET-037-1 6.4.3, Table 6, rows 8 to 11, 14 and 16.
_EVERY_LINK = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 2, "TCP_NODELAY": 1}
_RADIO_LINK = {**_EVERY_LINK, "TCP_USER_TIMEOUT": 11_000}
_RADIO_SEGMENT = 1416
_RADIO_BUFFER = 64 * 1024  # bytes; left alone, the system grows each to megabytes


class Address(NamedTuple):
    host: str  # as it was given
    family: socket.AddressFamily
    where: tuple[Any, ...]


class PortError(Exception):
    """The service cannot listen. The message names the option and the cause."""


def listen(address: Address, ports: dict[str, int]) -> list[socket.socket]:
    """Opens all the `ports` or none. Each is keyed by the option that sets it."""
    host, family, (number, _, *scope) = address
    sockets: list[socket.socket] = []
    taken: dict[int, str] = {}
    with ExitStack() as opened:
        for option, port in ports.items():
            place = f"cannot listen on {host!r}, port {port} ({option})"
            if not 0 <= port <= 65535:
                raise PortError(f"{place}: a port is a number from 0 to 65535")
            if port in taken:
                raise PortError(f"{place}: {taken[port]} has the same port")
            try:
                where = (number, port, *scope)
                sock = socket.create_server(where, family=family, backlog=_BACKLOG)
            except OSError as error:
                raise PortError(f"{place}: {_cause(error)}") from None
            sockets.append(opened.enter_context(sock))
            taken[sock.getsockname()[1]] = option
        opened.pop_all()
    return sockets


async def accept(sock: socket.socket, peer: Callable[[], asyncio.BaseProtocol]) -> asyncio.Server:
    """Listens again, as asyncio uses one number for the queue and for the accepts in a turn."""
    server = await asyncio.get_running_loop().create_server(peer, sock=sock, backlog=_ACCEPTED)
    sock.listen(_BACKLOG)
    return server


def tune_radio_listener(sock: socket.socket) -> None:
    """Sets the options that TCP fixes in its handshake. Connections inherit them."""
    with suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _RADIO_BUFFER)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RADIO_BUFFER)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, _RADIO_SEGMENT)


def tune(sock: socket.socket, radio: bool) -> None:
    with suppress(OSError):  # the peer may have gone already
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)  # SUBSET-037-1 6.4.2.5.1
        for name, value in (_RADIO_LINK if radio else _EVERY_LINK).items():
            if hasattr(socket, name):  # Linux has them all
                sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def peer_address(transport: asyncio.BaseTransport) -> str:
    name = transport.get_extra_info("peername")
    return f"{name[0]}:{name[1]}" if name else "unknown"


def connection_fault(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "it does not answer"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) if error.errno > 0 else str(error.strerror)
    return str(error)


def connection_limits(neighbours: bool = False) -> dict[str, int]:
    """Returns a limit for each port, so that none takes another's file descriptors."""
    most = dict(limits.CONNECTIONS)
    if not neighbours:
        del most["neighbour"]
    files = max(_raise_file_limit() - _OTHER_FILES, 32)
    if files < sum(most.values()):
        most["interlocking"] = min(most["interlocking"], files // 16)
        most["http"] = min(most["http"], files // 8)
        if neighbours:
            most["neighbour"] = min(most["neighbour"], files // 16)
        others = sum(limit for port, limit in most.items() if port != "radio")
        most["radio"] = min(most["radio"], files - others)
    return most


def _raise_file_limit() -> int:
    """The usual soft limit of 1,024 open files is too low for 1,000 trains."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return wanted
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    except (OSError, ValueError):
        return soft
    return wanted


def resolve(host: str) -> Address:
    """Picks one address, so that port 0 gives one port. IPv4 wins, as on-boards mostly use it."""
    try:
        found = socket.getaddrinfo(host.encode("idna"), 0, type=socket.SOCK_STREAM) if host else []
    except (OSError, ValueError):
        found = []
    if not found:
        raise PortError(f"cannot listen on {host!r} (--host): not an address or a known host name")
    family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return Address(host, family, address)


def _cause(error: OSError) -> str:
    match error.errno:
        case errno.EADDRINUSE:
            return "the port is already in use; choose another, or 0 for a free one"
        case errno.EACCES:
            return "permission denied; ports below 1024 need privileges"
        case errno.EADDRNOTAVAIL:
            return "--host is not an address of this machine"
    return error.strerror or str(error)
