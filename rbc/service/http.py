"""The HTTP routes."""

import asyncio
from contextlib import suppress
from functools import partial
from typing import cast

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client.exposition import choose_encoder

from rbc.core.events import Command, Tick
from rbc.outputs import CommandAnswer
from rbc.service import limits
from rbc.service.access import Token, foreign_name, foreign_page
from rbc.service.http_connection import HttpConnection, error_response
from rbc.service.hub import Hub
from rbc.service.log import log
from rbc.service.redaction import WITHHELD, command_is_withheld
from rbc.service.sharing import Lane, Snapshot

_CHUNK = 64 * 1024  # bytes of a long answer in one turn of the loop
_PENALTY = 1.0  # seconds by which a refusal is late, in a flood of refused commands
_STATUS = {"BAD_COMMAND": 400, "UNKNOWN_TRAIN": 404, "NOT_STORED": 507}
_routes = web.RouteTableDef()


class _Site:
    def __init__(self, hub: Hub, token: Token, host: str, loopback: bool) -> None:
        self.hub, self.token, self.host, self.loopback = hub, token, host, loopback
        # Apart, so that an emergency stop waits for no reader and no stranger.
        self.commands, self.others = Lane(), Lane()
        self.state = Snapshot(partial(_state_of_now, hub))


_SITE = web.AppKey("site", _Site)


def application(hub: Hub, token: Token, host: str, loopback: bool) -> web.Application:
    """To be served over `HttpConnection`. `host` is the name that the RBC was told to listen on."""
    app = web.Application(
        middlewares=[_admission, _errors_as_json], client_max_size=limits.LONGEST_BODY
    )
    app[_SITE] = _Site(hub, token, host, loopback)
    app.add_routes(_routes)
    app.on_response_prepare.append(_add_headers)
    return app


@_routes.get("/")
async def _index(request: web.Request) -> web.Response:
    routes = (route for route in _routes if isinstance(route, web.RouteDef))
    return web.json_response({"routes": [f"{route.method} {route.path}" for route in routes]})


@_routes.get("/healthz")
async def _health(request: web.Request) -> web.Response:
    return web.json_response({"status": "ok"})


@_routes.get("/readyz")
async def _readiness(request: web.Request) -> web.Response:
    hub = request.app[_SITE].hub
    if hub.storage_fault:
        cause = f"the journal cannot be written: {hub.storage_fault}"
    elif not hub.core.interlocking_alive:
        cause = "the interlocking is not connected, or has fallen silent"
    else:
        return web.json_response({"status": "ready"})
    return error_response(503, "NOT_READY", cause)


@_routes.get("/metrics")
async def _metrics(request: web.Request) -> web.Response:
    encode, content_type = choose_encoder(request.headers.get("Accept", ""))
    body = encode(request.app[_SITE].hub.metrics.registry)
    return web.Response(body=body, headers={"Content-Type": content_type})


@_routes.get("/api/state")
async def _state(request: web.Request) -> web.StreamResponse:
    site = request.app[_SITE]
    body = await site.state.get()
    if not site.hub.running:
        return _stopping()
    response = web.StreamResponse(headers={"Content-Type": "application/json"})
    response.content_length = len(body)
    with suppress(ConnectionError):  # the reader has gone
        await response.prepare(request)
        for start in range(0, 0 if request.method == "HEAD" else len(body), _CHUNK):
            await site.others.wait()
            await response.write(body[start : start + _CHUNK])
    return response


def _state_of_now(hub: Hub) -> bytes:
    hub.handle(Tick())  # the core knows the time from events alone
    return msgspec.json.encode(hub.core.state()) if hub.running else b""


@_routes.get("/api/events", allow_head=False)
async def _events(request: web.Request) -> web.StreamResponse:
    site, connection = request.app[_SITE], _connection(request)

    def drop() -> None:
        log.warning("event_reader_dropped", peer=request.remote, reason="it does not keep up")
        connection.abort()

    # Readers keep their places, so they must leave some for commands.
    most = min(limits.EVENT_READERS, site.hub.doors["http"].limit // 2)
    if site.hub.feed.readers >= most:
        return _refuse(request, 503, "TOO_MANY_READERS", f"the stream has {most} readers already")
    connection.streaming()
    response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
    with site.hub.feed.subscribe(drop) as chunks, suppress(ConnectionError):
        await response.prepare(request)
        await response.write(b": connected\n\n")
        async for chunk in chunks:
            await response.write(chunk)
            await site.others.wait()
    return response


@_routes.post("/api/commands")
async def _command(request: web.Request) -> web.Response:
    site, body = request.app[_SITE], await request.read()
    if command_is_withheld(body, site.token):
        message = (
            f"the command cannot be used; {WITHHELD}. A token goes in the Authorization header"
        )
        return _refuse(request, 400, "BAD_COMMAND", message)
    for output in site.hub.handle(Command(body)):
        if isinstance(output, CommandAnswer):
            if output.error is None:
                return web.json_response({"message": output.message})
            if not site.hub.doors["http"].faults.take():
                await asyncio.sleep(_PENALTY)
            return error_response(_STATUS.get(output.error, 409), output.error, output.message)
    return _stopping()


@web.middleware
async def _admission(request: web.Request, handler: Handler) -> web.StreamResponse:
    """No handler runs before its request is whole, within the limits and allowed."""
    site, connection = request.app[_SITE], _connection(request)
    connection.receiving()
    refusal = await _read_body(request)
    connection.answering()
    if refusal is None and not connection.requests.take():
        refusal = _refuse(
            request, 429, "TOO_FAST", f"more requests than {connection.requests.rate}"
        )
    if refusal is not None:
        refusal.force_close()
        return refusal
    # Whatever route changes something in future is guarded too.
    changes = request.method not in ("GET", "HEAD") and not request.match_info.http_exception
    refusal = _guard(request) if changes else None
    await (site.commands if changes and refusal is None else site.others).wait()
    if refusal is not None:
        return refusal
    return await handler(request) if site.hub.running else _stopping()


async def _read_body(request: web.Request) -> web.Response | None:
    try:
        await request.read()
    except web.HTTPRequestEntityTooLarge:
        message = f"the command is longer than {limits.LONGEST_BODY} bytes"
        return _refuse(request, 413, "TOO_LARGE", message)
    except web.RequestPayloadError:
        message = "the body does not match its Transfer-Encoding"
    else:
        if request.headers.get("Content-Encoding", "identity") == "identity":
            return None
        message = "send the body as it is, with no Content-Encoding"
    return _refuse(request, 400, "BAD_COMMAND", message, "unreadable")


def _guard(request: web.Request) -> web.Response | None:
    site, headers = request.app[_SITE], request.headers
    if foreign_page(headers):
        return _refuse(request, 403, "FOREIGN_ORIGIN", "a page of another origin may not command")
    if site.token.required:
        scheme, _, offered = headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            message = "a command needs the header Authorization: Bearer, with RBC_TOKEN"
        elif not site.token.matches(offered.strip()):
            message = "the token is wrong"
        else:
            return None
        refusal = _refuse(request, 401, "UNAUTHORISED", message)
        refusal.headers["WWW-Authenticate"] = "Bearer"
        return refusal
    # On a network the RBC may have any name. There a browser is known by its Origin.
    watched = "Host" in headers and (site.loopback or "Origin" in headers)
    if watched and foreign_name(headers["Host"], site.host):
        message = "with no RBC_TOKEN, call the RBC by its address, its --host or localhost"
        return _refuse(request, 403, "FOREIGN_HOST", message)
    return None


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPNotFound:
        return error_response(404, "NOT_FOUND", "there is no such route; GET / lists them")
    except web.HTTPMethodNotAllowed as refusal:
        allowed = ", ".join(sorted(refusal.allowed_methods))
        response = error_response(405, "METHOD_NOT_ALLOWED", f"this route takes {allowed}")
        response.headers["Allow"] = allowed
        return response
    except Exception as error:  # in reading only: the hub catches whatever could change the core
        log.error("http_error", path=request.path, exc_info=error)
        return error_response(500, "INTERNAL_ERROR", "the request failed; the log has the cause")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["Cache-Control"] = "no-store"
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["X-Frame-Options"] = "DENY"


def _connection(request: web.Request) -> HttpConnection:
    return cast(HttpConnection, request.protocol)


def _refuse(
    request: web.Request, status: int, code: str, message: str, cause: str | None = None
) -> web.Response:
    _connection(request).reject(cause or code.lower(), message)
    return error_response(status, code, message)


def _stopping() -> web.Response:
    return error_response(503, "STOPPING", "the RBC is stopping")
