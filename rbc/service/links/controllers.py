"""The connections that the RBC opens to EULYNX object controllers. All seconds are real ones."""

import asyncio
import os
import socket
import ssl
from contextlib import suppress
from math import inf
from time import monotonic
from typing import cast

from protocol.eulynx import telegrams
from protocol.eulynx.framing import BadFrame, Deframer, frame
from rbc.controller_file import Controller, ControllerFile, Tls
from rbc.core.events import ControllerClosed, ControllerOpened, ControllerTelegram
from rbc.line.input.textfile import InputError
from rbc.outputs import Rejected
from rbc.service import limits
from rbc.service.hub import Hub
from rbc.service.monitoring.log import log
from rbc.service.ports import connection_fault

_CONNECT = 5.0  # including the TLS handshake
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8.0
_STABLE = 30.0  # a connection that has lasted so long starts the back-off afresh
_LINGER = 1.0  # for the last telegram to leave
_READ_SIZE, _MOST_UNSENT = 4 * 1024, 64 * 1024  # bytes
# A host that has gone is noticed after 5 s, whether or not a telegram is on its way to it.
_TCP = {"TCP_KEEPIDLE": 2, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 5000}


Connections = dict[int, "ControllerConnection"]  # those that are open, by link number


def controller_clients(
    hub: Hub, connections: Connections, file: ControllerFile
) -> list["ControllerClient"]:
    """Raises `InputError` for TLS files that cannot be used."""
    found, problems = [], []
    for link, controller in enumerate(file.controllers, 1):
        try:
            found.append(ControllerClient(hub, connections, link, file.name, controller))
        except ValueError as error:
            problems.append(f"[[controller]] {controller.id}: tls: {error}")
    if problems:
        raise InputError(file.source, problems)
    return found


class ControllerClient:
    """Keeps one controller connected (R2DATO WP13 REQ-1002)."""

    def __init__(
        self, hub: Hub, connections: Connections, link: int, own: str, controller: Controller
    ) -> None:
        self._hub, self._link, self._own, self._controller = hub, link, own, controller
        self._connections = connections
        self._context = _client_context(controller.tls) if controller.tls else None

    async def run(self) -> None:
        controller, pause, logged_reason = self._controller, _FIRST_PAUSE, None
        who = {"controller": controller.id, "peer": f"{controller.host}:{controller.port}"}
        if not controller.is_local and not (controller.tls and controller.tls.verify):
            log.warning("controller_unverified", **who)
        while self._hub.running:
            try:
                connection = await self._connect()
            except OSError as error:
                if logged_reason != (reason := _cause(error)):
                    log.warning("controller_unreachable", **who, reason=reason)
                logged_reason = reason
            else:
                logged_reason, began = None, monotonic()
                await connection.ended.wait()
                pause = _FIRST_PAUSE if monotonic() - began > _STABLE else pause
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _connect(self) -> "ControllerConnection":
        controller = self._controller
        async with asyncio.timeout(_CONNECT):
            _, connection = await asyncio.get_running_loop().create_connection(
                lambda: ControllerConnection(
                    self._hub, self._connections, self._link, self._own, controller
                ),
                controller.host,
                controller.port,
                ssl=self._context,
                server_hostname=controller.tls.server_name if controller.tls else None,
            )
        return connection


class ControllerConnection(asyncio.BufferedProtocol):
    def __init__(
        self, hub: Hub, connections: Connections, link: int, own: str, controller: Controller
    ) -> None:
        self.ended = asyncio.Event()
        self._hub, self._link, self._own, self._controller = hub, link, own, controller
        self._connections = connections
        self._loop = asyncio.get_running_loop()
        self._buffer, self._frames = memoryview(bytearray(_READ_SIZE)), Deframer()
        at_once, per_second = limits.CONTROLLER_FRAMES
        rate = limits.Rate(at_once + len(controller.ttds), per_second)
        self._bucket = limits.TokenBucket(rate, hub.speed)
        self._silence: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if not self._hub.running:
            self.close()
            return
        with suppress(OSError):  # the peer may have gone already
            sock = transport.get_extra_info("socket")
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name, value in _TCP.items():
                if hasattr(socket, name):  # Linux has them all
                    sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        if earlier := self._connections.get(self._link):  # it connected just after its timeout
            earlier.close()
        self._connections[self._link] = self
        self._hub.connections.add(self)
        self._restart_silence_timer()
        self._hub.handle(ControllerOpened(self._link))

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        if self.ended.is_set():
            return
        try:
            for telegram in self._frames.feed(bytes(self._buffer[:nbytes])):
                self._restart_silence_timer()
                if not self._bucket.take():
                    self._refuse("too_fast", f"more frames than {self._bucket.rate}")
                elif telegram:
                    self._hub.handle(ControllerTelegram(self._link, telegram))
                if self.ended.is_set():
                    return
        except BadFrame as error:
            self._refuse("framing", str(error))

    def eof_received(self) -> None:
        self.connection_lost(None)

    def connection_lost(self, exc: Exception | None) -> None:
        self._lose(_cause(exc) if exc else "the controller closed the connection")

    def send(self, telegram: bytes) -> None:
        self._transport.write(frame(telegram))
        if self._transport.get_write_buffer_size() > _MOST_UNSENT:
            # The refusal waits, because the hub is in the middle of an event.
            self._loop.call_soon(self._refuse, "not_reading", "it does not read what it is sent")

    def close(self) -> None:
        """Closes without telling the core, which has ordered this or has stopped."""
        self.ended.set()
        self._connections.pop(self._link, None)
        self._hub.connections.discard(self)
        if self._silence:
            self._silence.cancel()
        self._transport.close()
        self._loop.call_later(_LINGER, self._transport.abort)

    def shut_down(self) -> None:
        controller, body = self._controller, telegrams.Close("normal")
        closing = telegrams.Telegram(controller.type, self._own, controller.id, body)
        self.send(telegrams.encode(closing))
        self.close()
        self._transport.abort()  # TLS would wait for an answer

    def _restart_silence_timer(self) -> None:
        if self._silence:
            self._silence.cancel()
        if (timeout := self._controller.timeout) != inf:
            reason = f"nothing was heard for {timeout:g} s"
            self._silence = self._loop.call_later(timeout, self._lose, reason)

    def _refuse(self, cause: str, message: str) -> None:
        if not self.ended.is_set():
            self._hub.report(Rejected("controller", cause, f"{self._controller.id}: {message}"))
            self._lose(message)

    def _lose(self, reason: str) -> None:
        if not self.ended.is_set():
            self.close()
            self._hub.handle(ControllerClosed(self._link, reason))


def _client_context(tls: Tls) -> ssl.SSLContext:
    """Sets up TLS as in R2DATO WP13 REQ-0021. Raises ValueError for unusable files."""
    for key in ("ca", "certificate", "key"):
        if (path := getattr(tls, key)) and not os.path.isfile(path):
            raise ValueError(f"{key}: {path} is not a file")
    try:
        context = ssl.create_default_context(cafile=tls.ca)
    except OSError as error:
        raise ValueError(f"ca: {tls.ca} is no readable PEM certificate: {_cause(error)}") from None
    if not tls.verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    if tls.certificate:
        try:
            context.load_cert_chain(tls.certificate, tls.key, password="")  # so it never prompts
        except OSError as error:
            wanted = "must be in PEM, with its own key, which has no password"
            raise ValueError(f"certificate: {tls.certificate} {wanted}: {_cause(error)}") from None
    return context


def _cause(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is refused: {error.verify_message}"
    if isinstance(error, ssl.SSLError):
        return f"TLS: {(getattr(error, 'reason', None) or 'unreadable').lower().replace('_', ' ')}"
    return connection_fault(error) or "the controller closed the connection"
