"""Scenario texts on the line annex-a, and an RBC that listens on loopback.

| TTD00 |    TTD10    |       TTD20        |       TTD30        | TTD40 |
|  01   |  11  |  12  |  21  |  22  |  23  |  31  |  32  |  33  |  41   |   VSS
0      600           1600                 3100                 4600    5200
"""

import asyncio
from concurrent.futures import Future
from contextlib import contextmanager
from threading import Thread

from rbc.lab.scenario.file.load import load_scenario
from rbc.lab.scenario.outcome import Outcome, play_out
from rbc.lab.scenario.stage import Stage
from rbc.service import Service

HEAD = 'format = 1\nline = "annex-a"\n'
TRAIN = '[[train]]\nid = 1\nat = "main@400"\n'
WAGONS = '[[train]]\nid = 2\nat = "main@1400"\nonboard = false\n'
START = '{do="route", id="UP"}, {do="desk", train=1, action="start_mission"}'
# Train 1, which is 100 m long, ends up integer and wholly on VSS11.
RUN_IN = START + ', {do="drive", train=1, to="main@1000"}'


def step(actions="", expect=""):
    return f"[[step]]\nactions = [{actions}]\nexpect = {{ {expect} }}\n"


def save(folder, text, name="s.toml"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")
    return str(path)


def played(source):
    outcome = Outcome(source, *load_scenario(source))
    play_out(outcome, lambda: Stage(outcome.scenario, outcome.line))
    return outcome


@contextmanager
def serving(line, speed, **options):
    """A Service in a thread of its own. `halt()` ends it early."""
    started = Future()

    async def serve():
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        loop.call_later(60, stop.set)
        async with Service(line, "127.0.0.1", 0, 0, 0, speed, **options) as service:
            service.halt = lambda: stop.is_set() or loop.call_soon_threadsafe(stop.set)
            started.set_result(service)
            await stop.wait()

    thread = Thread(target=lambda: asyncio.run(serve()))
    thread.start()
    service = started.result(10)
    try:
        yield service
    finally:
        service.halt()
        thread.join()
