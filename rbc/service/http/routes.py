"""The HTTP routes."""

import asyncio
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any, TypedDict, get_args

import msgspec
from aiohttp import web
from prometheus_client.exposition import choose_encoder

from rbc.core.commands import AnyCommand
from rbc.core.events import Command, Tick
from rbc.core.links.controllers import State
from rbc.core.views import shapes
from rbc.outputs import CommandAnswer
from rbc.service import limits
from rbc.service.http.connection import error_response
from rbc.service.http.dialogue import Messages
from rbc.service.http.drawing import Drawing
from rbc.service.http.openapi import Parameter, Routes
from rbc.service.http.site import SITE, connection_of, refuse, stopping
from rbc.service.monitoring.log import log
from rbc.service.redaction import WITHHELD, command_is_withheld

_CHUNK = 64 * 1024  # bytes of a long answer in one turn of the loop
_REFUSAL_DELAY = 1.0  # seconds, during a flood of refused commands
_STATUS = {"BAD_COMMAND": 400, "SYNTAX": 400, "NOT_STORED": 507}
_MEDIA = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}

routes = Routes()


class Status(TypedDict):
    status: str


class Done(TypedDict):
    message: str


class Findings(TypedDict):
    findings: list[shapes.Finding]


class FaultState(TypedDict):
    """`status` is null unless it is injected."""

    id: str
    title: str
    lesson: str
    status: str | None


class Faults(TypedDict):
    faults: list[FaultState]


class Injection(msgspec.Struct, forbid_unknown_fields=True):
    id: str


@cache
def description() -> dict[str, Any]:
    """Returns the OpenAPI document. `x-confirm` marks the commands that need confirming."""
    document = routes.describe()
    for command in get_args(AnyCommand):
        if command.danger:
            document["components"]["schemas"][command.__name__]["x-confirm"] = command.danger
    return document


@routes.add("GET", "/", "text/html")
async def _page(request: web.Request) -> web.Response:
    """The dispatcher's page."""
    return _file("index.html")


@routes.add(
    "GET",
    "/page/{file}",
    "*/*",
    parameters=[Parameter("file", str, "Its name")],
    errors={404: "NOT_FOUND"},
)
async def _page_file(request: web.Request) -> web.Response:
    """A script or style sheet of the page."""
    return _file(request.match_info["file"])


def _file(name: str) -> web.Response:
    if name not in _page_files():
        raise web.HTTPNotFound
    media = _MEDIA[name.rpartition(".")[2]]
    return web.Response(body=_page_files()[name], content_type=media, charset="utf-8")


@cache
def _page_files() -> dict[str, bytes]:
    found = (files("rbc.service") / "page").iterdir()
    return {f.name: f.read_bytes() for f in found if f.name.rpartition(".")[2] in _MEDIA}


@routes.add("GET", "/healthz", Status)
async def _health(request: web.Request) -> web.Response:
    """200 while the service runs."""
    return web.json_response(Status(status="ok"))


@routes.add("GET", "/readyz", Status, errors={503: "NOT_READY"})
async def _readiness(request: web.Request) -> web.Response:
    """200 while the journal can be written and every link that the line needs is up.

    Those are each object controller's, and the interlocking's unless it has nothing to report.
    """
    hub = request.app[SITE].hub
    if hub.storage_fault:
        cause = f"the journal cannot be written: {hub.storage_fault}"
    elif down := [name for name, up in hub.core.controllers_up().items() if not up]:
        cause = f"these object controllers are not up: {', '.join(down)}"
    elif hub.core.interlocking_needed and not hub.core.interlocking_alive:
        cause = "the interlocking is not connected, or has fallen silent"
    else:
        return web.json_response(Status(status="ready"))
    return error_response(503, "NOT_READY", cause)


@routes.add("GET", "/metrics", "text/plain")
async def _metrics(request: web.Request) -> web.Response:
    """The metrics, for Prometheus."""
    encode, content_type = choose_encoder(request.headers.get("Accept", ""))
    hub = request.app[SITE].hub
    hub.flush()
    return web.Response(body=encode(hub.metrics.registry), headers={"Content-Type": content_type})


@routes.add("GET", "/api/openapi.json", dict[str, Any])
async def _openapi(request: web.Request) -> web.Response:
    """This description."""
    return web.json_response(description())


@routes.add("GET", "/api/line", Drawing)
async def _line(request: web.Request) -> web.StreamResponse:
    """The track, its sections and its schematic layout."""
    return await _long_answer(request, await request.app[SITE].drawing())


@routes.add(
    "GET",
    "/api/state",
    State,
    parameters=[Parameter("why", bool, "false leaves `why` out, which is the most of it", False)],
    errors={400: "BAD_REQUEST"},
)
async def _state(request: web.Request) -> web.StreamResponse:
    """The state of every section and train, no older than the request."""
    site, why = request.app[SITE], request.query.get("why", "true").lower()
    if why not in ("true", "false"):
        return error_response(400, "BAD_REQUEST", "why must be true or false")
    body = await site.states[why == "true"].get()
    return await _long_answer(request, body) if site.hub.running else stopping()


async def _long_answer(request: web.Request, body: bytes) -> web.StreamResponse:
    response = web.StreamResponse(headers={"Content-Type": "application/json"})
    response.content_length = len(body)
    with suppress(ConnectionError):  # the reader has gone
        await response.prepare(request)
        for start in range(0, 0 if request.method == "HEAD" else len(body), _CHUNK):
            await request.app[SITE].others.wait()
            await response.write(body[start : start + _CHUNK])
    return response


@routes.add(
    "GET",
    "/api/vss",
    shapes.VssAccount,
    parameters=[Parameter("id", str, "The VSS")],
    errors={400: "BAD_REQUEST", 404: "UNKNOWN_VSS"},
)
async def _vss(request: web.Request) -> web.Response:
    """Why a VSS is in its state, and what would clear it."""
    hub, name = request.app[SITE].hub, request.query.get("id")
    if name is None:
        return error_response(400, "BAD_REQUEST", "name the VSS, as in /api/vss?id=VSS11")
    if name not in hub.line.vss:
        return error_response(404, "UNKNOWN_VSS", "this line has no VSS of that id")
    hub.handle(Tick())
    return web.json_response(hub.core.account(hub.line.vss[name])) if hub.running else stopping()


@routes.add(
    "GET",
    "/api/messages",
    Messages,
    parameters=[Parameter("train", int, "Its NID_ENGINE")],
    errors={400: "BAD_REQUEST", 404: "UNKNOWN_TRAIN"},
)
async def _messages(request: web.Request) -> web.Response:
    """The latest radio messages of a train, decoded."""
    if (engine := _engine(request)) is None:
        return error_response(400, "BAD_REQUEST", "give a NID_ENGINE, as in /api/messages?train=1")
    hub = request.app[SITE].hub
    hub.flush()
    if messages := hub.dialogues.of(engine):
        return web.json_response(messages)
    return error_response(404, "UNKNOWN_TRAIN", f"no train has NID_ENGINE {engine}")


@routes.add(
    "GET",
    "/api/findings",
    Findings,
    parameters=[Parameter("train", int, "Only those of this NID_ENGINE", False)],
    errors={400: "BAD_REQUEST"},
)
async def _findings(request: web.Request) -> web.StreamResponse:
    """What peers have done wrong: one entry for each peer and code, the oldest first."""
    site = request.app[SITE]
    if "train" not in request.query:
        body = await site.findings.get()
    elif (engine := _engine(request)) is None:
        return error_response(400, "BAD_REQUEST", "give a NID_ENGINE, as in /api/findings?train=1")
    else:
        site.hub.flush()
        body = msgspec.json.encode(Findings(findings=site.hub.core.findings(engine)))
    return await _long_answer(request, body) if site.hub.running else stopping()


def _engine(request: web.Request) -> int | None:
    text = request.query.get("train", "")
    return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else None


@routes.add("GET", "/api/events", "text/event-stream", errors={503: "TOO_MANY_READERS"})
async def _events(request: web.Request) -> web.StreamResponse:
    """Changes, as the server-sent events vss, rejected, note and state.

    Only Plan Execution gets state: the time, kind (train, unresolved, point or ttd), id and new
    state of one object, as in /api/state. A point may be moving, and what is gone is null.
    """
    site, connection = request.app[SITE], connection_of(request)

    def drop() -> None:
        log.warning("event_reader_dropped", peer=request.remote, reason="it does not keep up")
        connection.abort()

    # A reader's connection is never replaced, so readers must leave some room for commands.
    most = min(limits.EVENT_READERS, site.hub.connection_limits["http"].limit // 2)
    if site.hub.feed.readers >= most:
        return refuse(request, 503, "TOO_MANY_READERS", f"the stream has {most} readers already")
    connection.streaming()
    response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
    with site.hub.feed.subscribe(drop) as chunks, suppress(ConnectionError):
        await response.prepare(request)
        await response.write(b": connected\n\n")
        async for chunk in chunks:
            await response.write(chunk)
            await site.others.wait()
    return response


@routes.add(
    "POST",
    "/api/commands",
    Done,
    takes=AnyCommand,
    errors={
        400: "BAD_COMMAND",
        404: "UNKNOWN_TRAIN, or another code that begins with UNKNOWN",
        409: "It is unsafe, or does not fit the situation. Nothing has changed",
        507: "NOT_STORED: the journal cannot be written",
    },
)
async def _command(request: web.Request) -> web.Response:
    """Carry out one of the dispatcher's commands."""
    site, body = request.app[SITE], await request.read()
    if command_is_withheld(body, site.token):
        message = (
            f"the command cannot be used; {WITHHELD}. A token goes in the Authorization header"
        )
        return refuse(request, 400, "BAD_COMMAND", message)
    for output in site.hub.handle(Command(body)):
        if isinstance(output, CommandAnswer):
            if output.error is None:
                return web.json_response(Done(message=output.message))
            if not site.hub.connection_limits["http"].faults.take():
                await asyncio.sleep(_REFUSAL_DELAY)
            status = 404 if output.error.startswith("UNKNOWN_") else _STATUS.get(output.error, 409)
            return error_response(status, output.error, output.message)
    return stopping()


@routes.add("GET", "/api/faults", Faults)
async def _faults(request: web.Request) -> web.Response:
    """The faults that can be injected. Only `rbc demo` has any."""
    faults = [
        FaultState(id=fault.id, title=fault.title, lesson=fault.lesson, status=fault.status())
        for fault in request.app[SITE].faults
    ]
    return web.json_response(Faults(faults=faults))


@routes.add(
    "POST",
    "/api/faults",
    Done,
    takes=Injection,
    errors={400: "BAD_COMMAND", 404: "UNKNOWN_FAULT", 409: "NOT_NOW"},
)
async def _inject(request: web.Request) -> web.Response:
    """Inject a fault into the railway of `rbc demo`."""
    faults = {fault.id: fault for fault in request.app[SITE].faults}
    try:
        fault = faults.get(msgspec.json.decode(await request.read(), type=Injection).id)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return refuse(request, 400, "BAD_COMMAND", 'name a fault, as in {"id": "cut_radio"}')
    if fault is None:
        known = f"the faults are {', '.join(faults)}" if faults else "only rbc demo has faults"
        return refuse(request, 404, "UNKNOWN_FAULT", known)
    if obstacle := fault.inject():
        return error_response(409, "NOT_NOW", obstacle)
    return web.json_response(Done(message=fault.status() or fault.title))
