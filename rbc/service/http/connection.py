"""One HTTP connection, with the limits that aiohttp leaves to a proxy."""

import asyncio
import json
from collections.abc import Callable
from http import HTTPStatus
from typing import Any, cast

from aiohttp import web

from rbc.outputs import Rejected
from rbc.service import limits
from rbc.service.hub import Hub
from rbc.service.ports import peer_address

_READ_SIZE = 4096  # bytes
_LINGER = 1.0  # seconds for which a refused body is read and thrown away


def error_response(status: int, code: str, message: str) -> web.Response:
    return web.json_response({"error": code, "message": message}, status=status)


class HttpSocket(asyncio.BufferedProtocol):
    """Feeds an `HttpConnection` in small pieces. uvloop would otherwise give it large ones."""

    def __init__(self, server: web.Server, hub: Hub) -> None:
        self._connection = HttpConnection(server, hub)
        self._buffer = bytearray(_READ_SIZE)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._connection.connection_made(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connection.connection_lost(exc)

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._connection.take(bytes(self._buffer[:nbytes]))

    def pause_writing(self) -> None:
        self._connection.pause_writing()

    def resume_writing(self) -> None:
        self._connection.resume_writing()


class HttpConnection(web.RequestHandler):
    """A connection is idle, receiving a request or answering one. Each state has a deadline."""

    def __init__(self, server: web.Server, hub: Hub) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]
            auto_decompress=False,
            lingering_time=_LINGER,
            max_headers=100,
        )
        self.address = "unknown"
        self.requests = limits.TokenBucket(limits.HTTP_REQUESTS)
        self._hub, self._connection_limit = hub, hub.connection_limits["http"]
        self._deadline: asyncio.TimerHandle | None = None
        self._idle = self._answering = self._pipelined = self._ending = self._lost = False
        self._unanswered = 0  # bytes

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._socket = cast(asyncio.Transport, transport)
        self.address = peer_address(transport)
        if self._connection_limit.admit(self):
            self.receiving()

    def connection_lost(self, exc: BaseException | None) -> None:
        self._lost = True
        self._connection_limit.remove(self)
        self._set_deadline(None, self.abort)
        super().connection_lost(exc)

    def take(self, data: bytes) -> None:
        if not self._ending:  # after that, aiohttp discards input while the client reads
            if self._idle:
                self.receiving()
            self._pipelined |= self._answering
            self._unanswered += len(data)
        if self._unanswered > limits.LONGEST_REQUEST:
            message = f"over {limits.LONGEST_REQUEST} bytes of requests have no answer yet"
            self._refuse(413, "TOO_LARGE", "too_large", message)
        else:
            self.data_received(data)

    def receiving(self) -> None:
        if self._idle or not self._deadline:
            self._idle = False
            message = f"no whole request within {limits.FIRST_MESSAGE:g} s"
            self._set_deadline(
                limits.FIRST_MESSAGE, lambda: self._refuse(408, "TOO_SLOW", "too_slow", message)
            )

    def answering(self) -> None:
        self._answering = True
        self._connection_limit.make_replaceable(self)
        self._set_deadline(limits.FIRST_MESSAGE, self._not_reading)

    def streaming(self) -> None:
        """An event stream has no deadline, because the feed drops a reader that falls behind."""
        self._connection_limit.protect(self)
        self._set_deadline(None, self.abort)

    async def finish_response(
        self, request: web.BaseRequest, resp: web.StreamResponse, start_time: Any
    ) -> Any:
        try:
            return await super().finish_response(request, resp, start_time)
        finally:
            self._ending = not resp.keep_alive
            if not self._pipelined:
                self._unanswered = 0
            self._idle, self._answering, self._pipelined = True, False, False
            self._connection_limit.make_replaceable(self)
            self._set_deadline(limits.HTTP_IDLE, self.abort)

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        """Replaces aiohttp's answer, which quotes the faulty line and so may quote the token."""
        if status != 400:
            return super().handle_error(request, status, exc, message)
        message = f"the request is not valid HTTP, or a header is too long ({type(exc).__name__})"
        self.reject("bad_request", message)
        response = error_response(400, "BAD_REQUEST", message)
        response.force_close()
        return response

    def reject(self, cause: str, message: str) -> None:
        self._hub.report(Rejected("command", cause, f"{self.address}: {message}"))

    def close_over_limit(self, reason: str) -> None:
        self._refuse(503, "TOO_MANY_CONNECTIONS", "too_many_connections", reason)

    def abort(self) -> None:
        if not self._lost:
            self._socket.abort()

    def _not_reading(self) -> None:
        self.reject("not_reading", f"the answer was not read within {limits.FIRST_MESSAGE:g} s")
        self.abort()

    def _refuse(self, status: int, code: str, cause: str, message: str) -> None:
        """Writes the answer itself, because aiohttp may have no request to answer yet."""
        if not (self._idle or self._answering or self._socket.is_closing()):
            body = json.dumps({"error": code, "message": message})
            answer = (
                f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\nConnection: close\r\n"
                f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n{body}"
            )
            self._socket.write(answer.encode())
        self.reject(cause, message)
        self.abort()

    def _set_deadline(self, seconds: float | None, on_expiry: Callable[[], None]) -> None:
        if self._deadline:
            self._deadline.cancel()
        self._deadline = None
        if seconds is not None and not self._lost:
            self._deadline = asyncio.get_running_loop().call_later(seconds, on_expiry)
