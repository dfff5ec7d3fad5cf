"""`rbc sim --repeat`, which keeps the compose file's trains running."""

import itertools
import socket
from contextlib import ExitStack

from typer.testing import CliRunner

from rbc.cli.main import app
from rbc.lab.report.table import Table
from rbc.lab.scenario.file.load import load_scenario
from rbc.lab.scenario.outcome import Outcome
from rbc.lab.scenario.remote import rounds
from rbc.lab.scenario.remote.client import Client
from rbc.lab.scenario.remote.play import Rig
from rbc.line import parse_line
from rbc.service import Service
from tests.docker.stack import HOST
from tests.lab.scenario import kit
from tests.service.rig import LINE

SPEED = 40


def scenario(folder, expect="FF F"):
    kit.save(folder, LINE, "line.toml")
    text = 'format = 1\nline = "line.toml"\n'
    return kit.save(folder, text + kit.step('{do="wait", seconds=2}', f'vss="{expect}"'))


def ports(service):
    return service.radio_port, service.interlocking_port, service.http_port


def repeat(source, numbers, *options):
    sides = ("radio", "interlocking", "http")
    given = [f"--{side}-port={port}" for side, port in zip(sides, numbers, strict=True)]
    return CliRunner().invoke(
        app, ["sim", source, "--repeat", f"--speed={SPEED}", *given, *options]
    )


def test_it_goes_on_through_a_restart_of_the_rbc(tmp_path, monkeypatch):
    source, line, said = scenario(tmp_path), parse_line(LINE), []
    with ExitStack() as stack:
        first = stack.enter_context(kit.serving(line, SPEED))
        rig = Rig(HOST, *ports(first), duration=20 * SPEED, speed=SPEED)

        def on_the_same_ports(line, host, *rest):
            return Service(line, host, *ports(first), rest[-1])

        def say(text):
            said.append(text)
            passed = sum("passed  " in each for each in said)
            if "passed  " in text and passed == 2:
                stack.close()
            elif text.startswith("no RBC answers"):
                monkeypatch.setattr(kit, "Service", on_the_same_ports)
                stack.enter_context(kit.serving(line, SPEED))
            elif passed == 3:
                rig.stop.set()

        assert rounds.play_rounds(Outcome(source, *load_scenario(source)), rig, Table, say)
    assert any(text.endswith("Connection refused; trying again") for text in said)
    assert said[-1] == "Rounds passed: 3. Failed: 0."


def test_a_restart_between_two_requests_ends_the_round(tmp_path, monkeypatch):
    state = Client.state
    times = itertools.chain([1000] * 3, itertools.repeat(0))

    async def with_a_clock_that_starts_again(self):
        return await state(self) | {"time": next(times)}

    monkeypatch.setattr(Client, "state", with_a_clock_that_starts_again)
    with kit.serving(parse_line(LINE), SPEED) as service:
        result = repeat(scenario(tmp_path), ports(service), "--duration=40")
    assert "the RBC is lost: it has been restarted" in result.output


def test_a_failed_round_shows_in_the_exit_status(tmp_path):
    with kit.serving(parse_line(LINE), SPEED) as service:
        result = repeat(scenario(tmp_path, "OO O"), ports(service), "--duration=40")
    assert result.exit_code == 1
    assert "Rounds passed: 0. Failed: " in result.output


def test_a_round_that_the_duration_cuts_short_is_no_failure(tmp_path):
    with kit.serving(parse_line(LINE), SPEED) as service:
        result = repeat(scenario(tmp_path), ports(service), "--duration=0.5")
    assert result.exit_code == 0
    assert result.output.endswith("Rounds passed: 0. Failed: 0.\n")


def test_it_does_not_wait_for_an_rbc_that_was_never_there(tmp_path):
    with socket.socket() as deaf:
        deaf.bind((HOST, 0))
        numbers = [deaf.getsockname()[1]] * 3
        result = repeat(scenario(tmp_path), numbers)
        assert (result.exit_code, "no RBC answers" in result.output) == (2, True)
        result = repeat(scenario(tmp_path), numbers, "--no-trains")
        assert (result.exit_code, "leave out --repeat" in result.output) == (2, True)
