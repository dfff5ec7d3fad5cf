"""The checks that every HTTP request passes before its route, and the headers of every answer."""

from aiohttp import web
from aiohttp.typedefs import Handler

from rbc.service import limits
from rbc.service.access import foreign_name, foreign_page
from rbc.service.http.connection import error_response
from rbc.service.http.routes import routes
from rbc.service.http.site import SITE, Site, connection_of, refuse, stopping
from rbc.service.monitoring.log import log

_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"


def application(site: Site) -> web.Application:
    """The application must be served over `HttpConnection`."""
    app = web.Application(
        middlewares=[_admission, _errors_as_json], client_max_size=limits.LONGEST_BODY
    )
    app[SITE] = site
    routes.serve_on(app)
    app.on_response_prepare.append(_add_headers)
    return app


@web.middleware
async def _admission(request: web.Request, handler: Handler) -> web.StreamResponse:
    """No handler runs before its request is whole, within the limits and allowed."""
    site, connection = request.app[SITE], connection_of(request)
    connection.receiving()
    refusal = await _read_body(request)
    connection.answering()
    if refusal is None and not connection.requests.take():
        refusal = refuse(request, 429, "TOO_FAST", f"more requests than {connection.requests.rate}")
    if refusal is not None:
        refusal.force_close()
        return refusal
    # The method decides, so that a new route that changes something is guarded too.
    changes = request.method not in ("GET", "HEAD") and not request.match_info.http_exception
    refusal = _guard(request) if changes else None
    await (site.commands if changes and refusal is None else site.others).wait()
    if refusal is not None:
        return refusal
    return await handler(request) if site.hub.running else stopping()


async def _read_body(request: web.Request) -> web.Response | None:
    try:
        await request.read()
    except web.HTTPRequestEntityTooLarge:
        message = f"the command is longer than {limits.LONGEST_BODY} bytes"
        return refuse(request, 413, "TOO_LARGE", message)
    except web.RequestPayloadError:
        message = "the body does not match its Transfer-Encoding"
    else:
        if request.headers.get("Content-Encoding", "identity") == "identity":
            return None
        message = "send the body as it is, with no Content-Encoding"
    return refuse(request, 400, "BAD_COMMAND", message, "unreadable")


def _guard(request: web.Request) -> web.Response | None:
    site, headers = request.app[SITE], request.headers
    if foreign_page(headers):
        return refuse(request, 403, "FOREIGN_ORIGIN", "a page of another origin may not command")
    if site.token.required:
        scheme, _, offered = headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            message = "a command needs the header Authorization: Bearer, with RBC_TOKEN"
        elif not site.token.matches(offered.strip()):
            message = "the token is wrong"
        else:
            return None
        refusal = refuse(request, 401, "UNAUTHORISED", message)
        refusal.headers["WWW-Authenticate"] = "Bearer"
        return refusal
    # On a network the RBC may have any name. There a browser is known by its Origin.
    watched = "Host" in headers and (site.loopback or "Origin" in headers)
    if watched and foreign_name(headers["Host"], site.host):
        message = "with no RBC_TOKEN, call the RBC by its address, its --host or localhost"
        return refuse(request, 403, "FOREIGN_HOST", message)
    return None


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPNotFound:
        return error_response(
            404, "NOT_FOUND", "there is no such route; /api/openapi.json lists them"
        )
    except web.HTTPMethodNotAllowed as refusal:
        allowed = ", ".join(sorted(refusal.allowed_methods))
        response = error_response(405, "METHOD_NOT_ALLOWED", f"this route takes {allowed}")
        response.headers["Allow"] = allowed
        return response
    except Exception as error:  # only from reading the state: the hub catches errors in events
        log.error("http_error", path=request.path, exc_info=error)
        return error_response(500, "INTERNAL_ERROR", "the request failed; the log has the cause")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["Cache-Control"] = "no-store"
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["X-Frame-Options"] = "DENY"
    response.headers["Content-Security-Policy"] = _POLICY
