"""The HTTP routes."""

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client.exposition import choose_encoder

from rbc.core.events import Command, Tick
from rbc.outputs import CommandAnswer, Rejected
from rbc.service.hub import Hub
from rbc.service.log import log

_LONGEST_BODY = 64 * 1024
_STATUS = {"BAD_COMMAND": 400, "UNKNOWN_TRAIN": 404, "NOT_STORED": 507}
_HUB = web.AppKey("hub", Hub)
_routes = web.RouteTableDef()


def application(hub: Hub) -> web.Application:
    app = web.Application(middlewares=[_errors_as_json], client_max_size=_LONGEST_BODY)
    app[_HUB] = hub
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
    hub = request.app[_HUB]
    if hub.storage_fault:
        return _error(503, "NOT_READY", f"the journal cannot be written: {hub.storage_fault}")
    if hub.core.interlocking_alive:
        return web.json_response({"status": "ready"})
    return _error(503, "NOT_READY", "the interlocking is not connected, or has fallen silent")


@_routes.get("/metrics")
async def _metrics(request: web.Request) -> web.Response:
    encode, content_type = choose_encoder(request.headers.get("Accept", ""))
    body = encode(request.app[_HUB].metrics.registry)
    return web.Response(body=body, headers={"Content-Type": content_type})


@_routes.get("/api/state")
async def _state(request: web.Request) -> web.Response:
    hub = request.app[_HUB]
    hub.handle(Tick())  # the core knows the time from events alone
    if not hub.running:
        return _stopping()
    return web.Response(body=msgspec.json.encode(hub.core.state()), content_type="application/json")


@_routes.get("/api/events", allow_head=False)
async def _events(request: web.Request) -> web.StreamResponse:
    def drop() -> None:
        log.warning("event_reader_dropped", peer=request.remote, reason="it does not keep up")
        if request.transport:
            request.transport.abort()

    response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
    with request.app[_HUB].feed.subscribe(drop) as chunks:
        try:
            await response.prepare(request)
            await response.write(b": connected\n\n")
            async for chunk in chunks:
                await response.write(chunk)
        except ConnectionError:
            pass  # the reader has gone
    return response


@_routes.post("/api/commands")
async def _command(request: web.Request) -> web.Response:
    hub = request.app[_HUB]
    try:
        body = await request.read()
    except web.HTTPRequestEntityTooLarge:
        message = f"the command is longer than {_LONGEST_BODY} bytes"
        hub.report(Rejected("command", "too_large", message))
        return _error(413, "TOO_LARGE", message)
    except web.RequestPayloadError:
        message = "the body does not match its Content-Encoding or Transfer-Encoding"
        hub.report(Rejected("command", "unreadable", message))
        return _error(400, "BAD_COMMAND", message)
    for output in hub.handle(Command(body)):
        if isinstance(output, CommandAnswer):
            if output.error is None:
                return web.json_response({"message": output.message})
            return _error(_STATUS.get(output.error, 409), output.error, output.message)
    return _stopping()


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    if not request.app[_HUB].running:
        return _stopping()
    try:
        return await handler(request)
    except web.HTTPNotFound:
        return _error(404, "NOT_FOUND", "there is no such route; GET / lists them")
    except web.HTTPMethodNotAllowed as refusal:
        allowed = ", ".join(sorted(refusal.allowed_methods))
        response = _error(405, "METHOD_NOT_ALLOWED", f"this route takes {allowed}")
        response.headers["Allow"] = allowed
        return response
    except Exception as error:  # in reading only: the hub catches whatever could change the core
        log.error("http_error", path=request.path, exc_info=error)
        return _error(500, "INTERNAL_ERROR", "the request failed; the log has the cause")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["Cache-Control"] = "no-store"
    response.headers["X-Content-Type-Options"] = "nosniff"


def _stopping() -> web.Response:
    return _error(503, "STOPPING", "the RBC is stopping")


def _error(status: int, code: str, message: str) -> web.Response:
    return web.json_response({"error": code, "message": message}, status=status)
