import asyncio
import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from rbc.service import Service
from rbc.service.http.routes import description
from rbc.sim.transport.network import Network
from tests.page.lab import station
from tests.service.rig import FREE_PORTS, Clients

PUBLISHED = Path(__file__).parents[3] / "docs/schemas/openapi.json"


def errors(schema, value):
    """An answer may hold no key that the description lacks."""
    schemas = {
        name: {**each, "additionalProperties": False}
        for name, each in description()["components"]["schemas"].items()
    }
    checker = Draft202012Validator({**schema, "components": {"schemas": schemas}})
    return [error.message for error in checker.iter_errors(value)]


def test_the_published_description_is_valid_and_current():
    validate(description())
    assert json.loads(PUBLISHED.read_text()) == description(), "run `make reference`"


@pytest.mark.parametrize(
    ("command", "valid"),
    [
        ({"type": "emergency_stop", "train": 1}, True),
        ({"type": "shorten", "train": 1, "to": "main@1500"}, True),
        ({"type": "shorten", "train": 1}, False),
        ({"type": "emergency_stop", "train": 1 << 24}, False),
    ],
)
def test_it_describes_the_commands(command, valid):
    body = description()["paths"]["/api/commands"]["post"]["requestBody"]
    assert (not errors(body["content"]["application/json"]["schema"], command)) == valid


async def test_every_route_answers_as_described(rbc):
    world = station()
    asked = [
        ("GET", "/", 200),
        ("GET", "/page/main.js", 200),
        ("GET", "/page/..%2Fhub.py", 404),
        ("GET", "/healthz", 200),
        ("GET", "/readyz", 200),
        ("GET", "/metrics", 200),
        ("GET", "/api/openapi.json", 200),
        ("GET", "/api/line", 200),
        ("GET", "/api/state", 200),
        ("GET", "/api/state?why=false", 200),
        ("GET", "/api/state?why=perhaps", 400),
        ("GET", "/api/vss?id=TW", 200),
        ("GET", "/api/vss?id=nowhere", 404),
        ("GET", "/api/vss", 400),
        ("GET", "/api/messages?train=7", 200),
        ("GET", "/api/messages?train=8", 404),
        ("GET", "/api/messages?train=%C2%B2", 400),
        ("GET", "/api/findings", 200),
        ("GET", "/api/findings?train=8", 200),
        ("GET", "/api/findings?train=", 400),
        ("GET", "/api/events", 200),
        ("GET", "/api/faults", 200),
        ("POST", "/api/faults", 404, {"id": "cut_radio"}),
        ("POST", "/api/faults", 400, ["cut_radio"]),
        ("POST", "/api/commands", 200, {"type": "emergency_stop", "train": 7}),
        ("POST", "/api/commands", 409, {"type": "authorise", "train": 7}),
    ]
    paths, covered = description()["paths"], set()
    async with Service(world.line, **FREE_PORTS, speed=20) as service:
        ports = (service.radio_port, service.interlocking_port)
        async with Network(world, service.host, *ports, 20, service.now) as network:
            async with asyncio.timeout(10):
                while not world.trains["7"].onboard.authority:
                    await network.step()
            clients = Clients(service, rbc._http)
            for method, url, status, *body in asked:
                path = "/page/{file}" if url.startswith("/page") else url.partition("?")[0]
                covered.add((method.lower(), path))
                async with clients.request(method, url, json=body[0] if body else None) as answer:
                    assert answer.status == status, url
                    content = paths[path][method.lower()]["responses"][str(status)]["content"]
                    assert {answer.content_type, "*/*"} & content.keys(), url
                    if answer.content_type == "application/json":
                        schema = content["application/json"]["schema"]
                        assert errors(schema, await answer.json()) == [], url
    assert covered == {(method, path) for path in paths for method in paths[path]}
