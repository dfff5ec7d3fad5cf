import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

from rbc.cli.main import app
from rbc.lab.scenario.file.load import load_scenario
from rbc.line import load_line, parse_line
from rbc.line.file.loader import line_text
from tests.lab.scenario.kit import HEAD, START, TRAIN, save, serving, step
from tests.protocol.euroradio.by_the_book import ANNEX_B_KEY as KEY

SPEED = 40
TOKEN = "s3cret-word"
# So that a busy machine does not look like a lost link.
PATIENT = HEAD + "[settings.timers]\ninterlocking_timeout = 60\nmute = inf\n"


@pytest.fixture
def deaf():
    """A port of our own on which nothing listens."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound.getsockname()[1]


def ports(service, **others):
    found = {side: getattr(service, f"{side}_port") for side in ("radio", "interlocking", "http")}
    return [f"--{side}-port={port}" for side, port in (found | others).items()]


def sim(*arguments, **env):
    return CliRunner().invoke(app, ["sim", f"--speed={SPEED}", *map(str, arguments)], env=env)


def key_file(folder, engine=1, key=KEY):
    text = f'format = 1\n[[key]]\nnid_engine = {engine}\nkmac = "{key.hex()}"'
    return save(folder, text, "keys.toml")


def written_line(source):
    path = Path(source).with_name("line.toml")
    assert sim(source, "--write-line", path).exit_code == 0
    return load_line(path)


def test_a_scenario_plays_over_tcp_on_the_line_that_it_writes(tmp_path):
    text = PATIENT + TRAIN.replace("400", "570")
    text += step(
        START + ', {do="drive", train=1, to="main@620"}',
        'vss="A AF FFF FFF F", rules={VSS11="#4A #3A"}, trains=[{id=1, known=true}]',
    )
    text += step(
        '{do="command", command={type="authorise", train=9}, refused="UNKNOWN_TRAIN"},'
        '{do="command", command={type="emergency_stop", train=1}},'
        '{do="wait_until", until={trains=[{id=1, received=[16]}]}}'
    )
    text += step(expect='vss={VSS41="unknown"}')
    source = save(tmp_path, text)
    line = written_line(source)
    assert line.settings == load_scenario(source)[1].settings
    with serving(line, SPEED) as service:
        result = sim(source, *ports(service))
        again = sim(source, "--duration=1", "--no-interlocking", *ports(service))
    assert result.exit_code == 1
    assert result.stdout.endswith("step 3 of 3: VSS41: expected unknown, actual free\n")
    assert "the RBC knows trains already (1)" in again.stdout


def test_a_broken_invariant_is_seen_over_tcp_and_a_detected_vehicle_is_none(tmp_path):
    wait = '{do="wait", seconds=3}'
    text = PATIENT + step(wait) + step('{do="place", train=7, at="main@4000"}, ' + wait)
    text += TRAIN + step(START + ', {do="wait_until", until={vss={VSS01="ambiguous"}}}')
    text += step(
        '{do="move", train=1, metres=310, speed=160}, {do="desk", train=1, action="report"}'
    )
    text += step('{do="place", train=8, at="main@1400"}, ' + wait)
    source = save(tmp_path, text)
    with serving(written_line(source), SPEED) as service:
        result = sim(source, *ports(service))
    assert "step 5 of 5: invariant vehicle_on_free_track broken" in result.stdout


@pytest.mark.parametrize("side", ["http", "radio", "interlocking"])
def test_a_port_on_which_nothing_listens_is_named(tmp_path, deaf, side):
    source = save(tmp_path, HEAD + TRAIN + step(START + ', {do="wait", seconds=30}'))
    with serving(load_line("annex-a"), SPEED) as service:
        result = sim(source, *ports(service, **{side: deaf}))
    assert result.exit_code == 2
    assert f"no RBC answers at 127.0.0.1:{deaf}: Connection refused" in result.stderr


def test_it_plays_against_an_rbc_with_keys_and_a_token(tmp_path):
    stop = (
        '{do="command", command={type="emergency_stop", train=1}},'
        '{do="wait_until", until={trains=[{id=1, received=[16]}]}}'
    )
    started = START + ', {do="wait_until", until={vss={VSS01="ambiguous", VSS11="free"}}}'
    source = save(tmp_path, PATIENT + TRAIN + step(started) + step(stop))
    with serving(written_line(source), SPEED, keys={1: KEY}, token=TOKEN) as service:
        result = sim(source, *ports(service), RBC_KEYS=key_file(tmp_path), RBC_TOKEN=TOKEN)
    assert result.exit_code == 0, result.output
    assert TOKEN not in result.output and KEY.hex() not in result.output


@pytest.mark.parametrize(
    ("guards", "own_key", "token", "message"),
    [
        ({"keys": {1: KEY}}, None, None, "train 1 cannot connect to the RBC: it hung up on bare"),
        ({"keys": {1: KEY}}, (1, KEY[::-1]), None, "AU2 from RBC 16385: the keys differ"),
        ({"keys": {2: KEY}}, (1, KEY), None, "sub-reason 2: it has no key"),
        ({"keys": {1: KEY}}, (2, KEY), None, "the key file has no key for train 1"),
        ({}, (1, KEY), None, "a sender without keys"),
        ({"token": TOKEN}, None, None, "the interlocking cannot connect to the RBC: a token is"),
        ({"token": TOKEN}, None, "another", "the token is wrong"),
    ],
)
def test_a_key_or_token_that_does_not_fit_is_named(tmp_path, guards, own_key, token, message):
    source = save(tmp_path, HEAD + TRAIN + step(START + ', {do="wait", seconds=200}'))
    options = ["--keys", key_file(tmp_path, *own_key)] if own_key else []
    with serving(load_line("annex-a"), SPEED, **guards) as service:
        result = sim(source, *ports(service), *options, RBC_TOKEN=token)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_token_that_fits_no_header_is_refused_unquoted(tmp_path, deaf):
    result = sim(save(tmp_path, HEAD), f"--http-port={deaf}", RBC_TOKEN=TOKEN + "\r\nX: y")
    assert result.exit_code == 2
    assert "RBC_TOKEN" in result.stderr and TOKEN not in result.output


def test_a_port_that_is_not_http_is_named(tmp_path):
    with serving(load_line("annex-a"), SPEED) as service:
        result = sim(save(tmp_path, HEAD), *ports(service, http=service.interlocking_port))
    assert result.exit_code == 2
    assert "does not answer as the HTTP port of an RBC" in result.stderr


@pytest.mark.parametrize(
    ("text", "change", "message"),
    [
        (HEAD, ("Annex A", "B"), 'runs the line "B", but the scenario needs "Annex A"'),
        (HEAD, ("VSS41", "VSS42"), "only the scenario's has VSS VSS41"),
        (
            PATIENT,
            ("", ""),
            "settings (timers.interlocking_timeout, timers.mute) cannot be applied",
        ),
        (
            'format = 1\n[line]\nformat = 1\nname = "Annex A"\nrbc = {nid_c=1, nid_rbc=1}\n'
            'edge = [{id="main", length=900, speed=80}]',
            ("", ""),
            "the line that the scenario holds cannot be applied",
        ),
    ],
)
def test_an_rbc_with_another_line_is_refused(tmp_path, text, change, message):
    with serving(parse_line(line_text("annex-a")[0].replace(*change)), SPEED) as service:
        result = sim(save(tmp_path, text), *ports(service))
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_line_written_for_other_settings_is_refused(tmp_path):
    line = written_line(save(tmp_path, PATIENT))
    with serving(line, SPEED) as service:
        result = sim(save(tmp_path, PATIENT + "session = 9"), *ports(service))
    assert result.exit_code == 2
    assert "--write-line" in result.stderr


def test_an_interlocking_that_is_connected_is_not_displaced(tmp_path):
    source = save(tmp_path, PATIENT)
    with (
        serving(written_line(source), 1) as service,
        socket.create_connection((service.host, service.interlocking_port), 10) as link,
    ):
        link.sendall(b'{"type": "heartbeat"}\n')
        link.recv(1)
        time.sleep(0.05)
        result = sim(source, *ports(service))
    assert result.exit_code == 2
    assert "give --no-interlocking" in result.stderr


def test_duration_ends_a_wait_and_says_what_was_missing(tmp_path):
    source = save(tmp_path, PATIENT + TRAIN + step(START, "trains=[{id=1, known=true}]"))
    with serving(written_line(source), SPEED) as service:
        result = sim(source, "--no-trains", "--duration=4", *ports(service))
    assert result.exit_code == 1
    assert "! not finished: --duration is over" in result.stdout
    assert "! train 1: known to the RBC: expected true, actual false" in result.stdout


def test_without_trains_it_runs_on_until_ctrl_c(tmp_path):
    source = save(tmp_path, HEAD + step('{do="route", id="UP"}, {do="wait", seconds=0.5}'))
    with serving(load_line("annex-a"), 1) as service:
        command = [sys.executable, "-m", "rbc", "sim", source, "--no-trains", "--duration=30"]
        with subprocess.Popen([*command, *ports(service)], stdout=subprocess.PIPE, text=True) as it:
            assert any("runs on until Ctrl-C" in line for line in it.stdout)
            assert it.poll() is None
            it.send_signal(signal.SIGINT)
            assert it.stdout.read().splitlines()[-1].startswith("passed")
            assert it.wait(10) == 0


def test_write_line_overwrites_only_its_own_file(tmp_path):
    source = save(tmp_path, PATIENT)
    assert written_line(source).name == written_line(source).name
    result = sim(source, "--write-line", source)
    assert (result.exit_code, Path(source).read_text()) == (2, PATIENT)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (HEAD, ["--no-trains", "--no-interlocking"], "nothing to simulate"),
        (HEAD, ["--duration=nan"], "above 0"),
        (HEAD, ["--keys=no-such.toml"], "no-such.toml: cannot read the file"),
        ("format = 1", [], "line: missing"),
    ],
)
def test_bad_input_is_refused(tmp_path, deaf, text, options, message):
    result = sim(save(tmp_path, text), f"--http-port={deaf}", *options)
    assert result.exit_code == 2
    assert message in result.stderr
