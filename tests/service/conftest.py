import json
import logging
from contextlib import asynccontextmanager

import aiohttp
import pytest
import structlog

from rbc.core import Rbc
from rbc.line import load_line
from rbc.service import Service, configure_logging
from tests.service.rig import FREE_PORTS, LINE, Clients


@pytest.fixture
def line(tmp_path):
    path = tmp_path / "line.toml"
    path.write_text(LINE)
    return load_line(path)


@pytest.fixture(autouse=True)
def logged(capsys):
    """The entries so far with a given event. No library may have had to report an error."""
    configure_logging("json")
    entries = []

    def logged(event):
        entries.extend(map(json.loads, capsys.readouterr().out.splitlines()))
        return [entry for entry in entries if entry["event"] == event]

    yield logged
    structlog.reset_defaults()
    for library in map(logging.getLogger, ("aiohttp", "asyncio")):
        library.handlers, library.propagate = [], True
    assert logged("library") == []


@pytest.fixture
def running(line):
    @asynccontextmanager
    async def running(**options):
        service = Service(line, **FREE_PORTS, **options)
        async with aiohttp.ClientSession() as http:
            clients = Clients(service, http)
            try:
                async with service:
                    yield clients
            finally:
                clients.close()

    return running


@pytest.fixture
async def rbc(running):
    async with running() as clients:
        yield clients


@pytest.fixture
def add_outputs(monkeypatch):
    """Has the core add outputs to its next event, for what is slow to bring about by rail."""
    extra, handle = [], Rbc.handle

    def with_extra(self, event, now):
        outputs = [*handle(self, event, now), *extra]
        extra.clear()
        return outputs

    monkeypatch.setattr(Rbc, "handle", with_extra)
    return extra.extend
