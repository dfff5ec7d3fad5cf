"""Routes that describe themselves, and the OpenAPI description that is generated from them."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from importlib.metadata import version
from inspect import getdoc
from typing import Any, NamedTuple, TypedDict, TypeVar

import msgspec
from aiohttp import web

Handler = TypeVar("Handler", bound=Callable[[web.Request], Awaitable[web.StreamResponse]])

_JSON = "application/json"
_GUARDS = {
    401: "UNAUTHORISED: the token is missing or wrong",
    403: "FOREIGN_ORIGIN, FOREIGN_HOST: it may come from another site's page",
}
_OTHERWISE = "A limit of the port is exceeded, or the RBC is stopping"


class Error(TypedDict):
    """`error` is a fixed code, and `message` says the cause."""

    error: str
    message: str


class Parameter(NamedTuple):
    name: str
    kind: Any
    description: str
    required: bool = True


class _Route(NamedTuple):
    method: str
    path: str
    handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    gives: Any  # the type of its JSON, or a media type
    takes: Any
    parameters: Sequence[Parameter]
    errors: Mapping[int, str]


class Routes:
    def __init__(self) -> None:
        self._routes: list[_Route] = []

    def add(
        self,
        method: str,
        path: str,
        gives: Any,
        takes: Any = None,
        parameters: Sequence[Parameter] = (),
        errors: Mapping[int, str] | None = None,
    ) -> Callable[[Handler], Handler]:
        """The handler's docstring is the route's summary."""

        def register(handler: Handler) -> Handler:
            route = _Route(method, path, handler, gives, takes, parameters, errors or {})
            self._routes.append(route)
            return handler

        return register

    def serve_on(self, app: web.Application) -> None:
        for route in self._routes:
            if route.method == "GET":
                endless = route.gives == "text/event-stream"
                app.router.add_get(route.path, route.handler, allow_head=not endless)
            else:
                app.router.add_route(route.method, route.path, route.handler)

    def describe(self) -> dict[str, Any]:
        kinds: list[Any] = [Error]
        for route in self._routes:
            kinds += [route.gives, route.takes, *(each.kind for each in route.parameters)]
        kinds = [kind for kind in kinds if kind and not isinstance(kind, str)]
        found, components = msgspec.json.schema_components(
            kinds, ref_template="#/components/schemas/{name}"
        )
        schemas = dict(zip(kinds, found, strict=True))
        paths: dict[str, dict[str, Any]] = {}
        for route in self._routes:
            paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas)
        return {
            "openapi": "3.1.0",
            "info": {
                "title": "ETCS RBC",
                "version": version("etcs-rbc"),
                "description": "Units are metres, seconds and km/h. A place is edge@metres, "
                "and track is a list of edge@from..to.",
            },
            "paths": paths,
            "components": {
                "schemas": components,
                "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            },
        }


def _operation(route: _Route, schemas: dict[Any, Any]) -> dict[str, Any]:
    def content(kind: Any) -> dict[str, Any]:
        return {kind: {}} if isinstance(kind, str) else {_JSON: {"schema": schemas[kind]}}

    errors = {**route.errors, **(_GUARDS if route.takes else {})}
    responses = {"200": {"description": "OK", "content": content(route.gives)}}
    for status, text in (*sorted(errors.items()), ("default", _OTHERWISE)):
        responses[str(status)] = {"description": text, "content": content(Error)}
    operation: dict[str, Any] = {
        "operationId": route.handler.__name__.lstrip("_"),
        "summary": " ".join((getdoc(route.handler) or "").split()),
        "responses": responses,
    }
    if route.parameters:
        operation["parameters"] = [
            {
                "name": name,
                "in": "path" if f"{{{name}}}" in route.path else "query",
                "required": required,
                "description": description,
                "schema": schemas[kind],
            }
            for name, kind, description, required in route.parameters
        ]
    if route.takes:
        operation["requestBody"] = {"required": True, "content": content(route.takes)}
        operation["security"] = [{}, {"token": []}]  # needed only if RBC_TOKEN is set
    return operation
