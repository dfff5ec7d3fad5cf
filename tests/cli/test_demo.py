import os
import re
import signal
import socket
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from rbc.cli.main import app
from rbc.core.gate_facts import GateFacts
from rbc.lab.demo.traffic import Traffic

FREE_PORTS = ["--radio-port", "0", "--interlocking-port", "0", "--http-port", "0"]
BRIEFLY = ["--duration", "0.5", "--speed", "20"]


def demo(*options, **settings):
    return CliRunner().invoke(app, ["demo", *options], **settings)


@pytest.fixture
def busy_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        yield taken.getsockname()[1]


def test_two_trains_follow_each_other_over_sockets_until_ctrl_c():
    command = [sys.executable, "-c", "from rbc.cli.main import main; main()", "demo", *FREE_PORTS]
    plain = {k: v for k, v in os.environ.items() if k not in ("FORCE_COLOR", "TTY_COMPATIBLE")}
    with subprocess.Popen(
        [*command, "--speed", "25", "--duration", "40"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=plain,
    ) as process:
        lines = []
        for line in process.stdout:
            lines.append(line)
            if re.search(r"train 2 at \d+ m: FS, authority to 1900 m", line):
                process.send_signal(signal.SIGINT)
                break
        output = "".join(lines) + process.stdout.read()
        assert (process.wait(), process.stderr.read()) == (0, "")
    assert re.search(r"\|\.\|\.\|O\.O\.{7}\|\.\.\|  C\.2 free by #6B: train 1", output)
    assert re.search(
        r"together, under Full Supervision, for \d+ s; the least gap was \d+ m", output
    )
    assert "(faults of the RBC: 0). Inputs rejected by the RBC: 0. Collisions: 0." in output
    assert "Findings: 0. Grants refused by the gate: 0." in output
    assert "\x1b" not in output


@pytest.mark.parametrize("method", ["vss", "moving_block", "plan_execution"])
def test_at_a_speed_that_no_machine_keeps_up_with_its_trains_are_believed(method):
    result = demo(*FREE_PORTS, "--method", method, "--duration", "2", "--speed", "1e6")
    assert result.exit_code == 0
    assert re.search(r"train 1 at \d+ m: (OS|FS), authority to", result.output)
    assert "Findings: 0. Grants refused by the gate: 0." in result.output
    assert "mute timer" not in result.output


def test_a_refusal_of_the_gate_fails_the_demo(monkeypatch):
    monkeypatch.setattr(GateFacts, "has_route", lambda *_: False)
    result = demo(*FREE_PORTS, "--duration", "1.5", "--speed", "20")
    assert result.exit_code == 1
    assert "the gate refused train 1: no route is set over" in result.output


def test_a_terminal_gets_a_picture():
    result = demo(*FREE_PORTS, *BRIEFLY, env={"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "80"})
    assert result.exit_code == 0
    text = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", result.output)
    assert re.search(r"TTD +=+A=+ -+B-+ -+C-+ -+D-+", text)
    assert re.search(r"VSS +[AU]{4} [.U]{4} ", text)
    assert re.search(r"\n1 +bare +(SB|OS) +\d+ +38\d", text)


def test_a_busy_default_port_gives_way(busy_port):
    defaults = {"demo": {"radio_port": busy_port, "interlocking_port": 0, "http_port": busy_port}}
    result = demo(*BRIEFLY, default_map=defaults)
    assert result.exit_code == 0
    assert f"Port {busy_port} (--radio-port) is busy" in result.output
    assert f"Port {busy_port} (--http-port) is busy" in result.output


def test_a_busy_port_that_was_asked_for_is_an_error(busy_port):
    result = demo(*FREE_PORTS[:-1], str(busy_port), *BRIEFLY)
    assert result.exit_code == 2
    assert f"port {busy_port} (--http-port): the port is already in use" in result.output


@pytest.mark.parametrize("option", ["--speed", "--duration"])
@pytest.mark.parametrize("value", ["0", "-1", "nan", "inf"])
def test_bad_numbers(option, value):
    result = demo(*FREE_PORTS, f"{option}={value}")
    assert result.exit_code == 2
    assert option in result.output


def test_beyond_loopback_it_needs_insecure(monkeypatch):
    monkeypatch.setattr(socket, "create_server", None)  # so that it cannot listen, come what may
    result = demo(*FREE_PORTS, *BRIEFLY, "--host", "0.0.0.0")
    assert result.exit_code == 2
    assert "always needs --insecure" in result.output


def test_with_a_token_its_own_interlocking_gets_in():
    result = demo(*FREE_PORTS, *BRIEFLY, env={"RBC_TOKEN": "sesame"})
    assert result.exit_code == 0
    assert "free by #4A" in result.output
    assert "sesame" not in result.output
    assert demo(*FREE_PORTS, *BRIEFLY, env={"RBC_TOKEN": ""}).exit_code == 2


def test_a_collision_fails_the_demo(monkeypatch):
    start = Traffic.__init__

    def with_a_runaway(self, world):
        start(self, world)
        world.add_vehicle("runaway", "main@279.9").move(50, 40)

    monkeypatch.setattr(Traffic, "__init__", with_a_runaway)
    result = demo(*FREE_PORTS, *BRIEFLY)
    assert result.exit_code == 1
    assert "runaway: collision at main@" in result.output


@pytest.mark.parametrize("method", ["moving_block", "plan_execution"])
def test_a_train_gets_its_authority_in_moving_block(method):
    result = demo(*FREE_PORTS, "--method", method, "--duration", "1.5", "--speed", "20")
    assert result.exit_code == 0
    assert re.search(r"train 1 at \d+ m: (OS|FS), authority to 5[45]\d\d m", result.output)
    assert "by TrainLoc" in result.output
