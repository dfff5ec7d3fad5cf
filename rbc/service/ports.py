"""Listening sockets, and why one cannot be had."""

import errno
import socket
import sys
from contextlib import ExitStack, suppress

BACKLOG = 4096  # after a restart, every train calls at once
_OPEN_FILES = 65536


class PortError(Exception):
    """The service cannot listen. The message names the option and the cause."""


def listen(host: str, ports: dict[str, int]) -> list[socket.socket]:
    """A socket for each port, which is keyed by its option: all of them, or none."""
    family, address = _resolve(host)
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
                where = (address[0], port, *address[2:])
                sock = socket.create_server(where, family=family, backlog=BACKLOG)
            except OSError as error:
                raise PortError(f"{place}: {_cause(error)}") from None
            sockets.append(opened.enter_context(sock))
            taken[sock.getsockname()[1]] = option
        opened.pop_all()
    return sockets


def allow_many_connections() -> None:
    """The usual soft limit of 1,024 open files is too low for 1,000 trains."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
        if soft != resource.RLIM_INFINITY and soft < wanted:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _resolve(host: str) -> tuple[socket.AddressFamily, tuple[object, ...]]:
    """One address, so that port 0 gives one port. IPv4 first: most on-boards know no other."""
    try:
        found = socket.getaddrinfo(host.encode("idna"), 0, type=socket.SOCK_STREAM) if host else []
    except (OSError, ValueError):
        found = []
    if not found:
        raise PortError(f"cannot listen on {host!r} (--host): not an address or a known host name")
    family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address


def _cause(error: OSError) -> str:
    match error.errno:
        case errno.EADDRINUSE:
            return "the port is already in use; choose another, or 0 for a free one"
        case errno.EACCES:
            return "permission denied; ports below 1024 need privileges"
        case errno.EADDRNOTAVAIL:
            return "--host is not an address of this machine"
    return error.strerror or str(error)
