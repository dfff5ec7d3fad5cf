"""`rbc serve` as a real process, and its refusals."""

import asyncio
import json
import os
import signal
import socket
import sys
from contextlib import asynccontextmanager
from subprocess import PIPE
from types import SimpleNamespace

import aiohttp
import pytest
from typer.testing import CliRunner

from protocol.radio import Closed
from rbc.cli.main import app
from tests.service.rig import AREAS, HOST, LINE, Clients

FREE = {"RBC_RADIO_PORT": "0", "RBC_INTERLOCKING_PORT": "0", "RBC_HTTP_PORT": "0"}
DISCONNECT = Closed("the peer disconnected", fault=False)


@pytest.fixture
def line(tmp_path):
    path = tmp_path / "line.toml"
    path.write_text(LINE)
    return str(path)


@asynccontextmanager
async def process(*arguments, prelude="", stdout=PIPE, **environment):
    code = f"{prelude}\nfrom rbc.cli.main import main\nmain()"
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("RBC_", "PYTHONUNBUF"))}
    rbc = await asyncio.create_subprocess_exec(
        *(sys.executable, "-c", code, "serve", *arguments),
        stdout=stdout,
        stderr=PIPE,
        env={**inherited, **FREE, "RBC_LOG_FORMAT": "json", **environment},
    )
    try:
        async with asyncio.timeout(60):
            yield rbc
    finally:
        if rbc.returncode is None:
            rbc.kill()
        await rbc.communicate()


async def listening(stream):
    """Clients for its ports, and what it logged before."""
    earlier = []
    while (entry := json.loads(await stream.readline()))["event"] != "listening":
        earlier.append(entry)
    return Clients(SimpleNamespace(**entry), None), earlier


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
async def test_a_signal_stops_it_cleanly(line, number):
    async with process(RBC_LINE=line) as rbc:
        clients, _ = await listening(rbc.stdout)
        train = await clients.train(1, "euroradio")
        await train.open_session()
        rbc.send_signal(number)
        assert await train.receive() == DISCONNECT
        log, errors = await rbc.communicate()
        clients.close()
    assert (rbc.returncode, errors) == (0, b"")
    assert json.loads(log.splitlines()[-1])["event"] == "stopped"


async def test_a_signal_while_the_line_loads_is_a_clean_stop_too(line):
    prelude = (
        "import signal, rbc.cli.serve as serve\n"
        "serve.load_line = lambda *_: signal.raise_signal(signal.SIGTERM)"
    )
    async with process(line, prelude=prelude) as rbc:
        assert await rbc.communicate() == (b"", b"")
    assert rbc.returncode == 0


async def test_it_warns_of_the_line_outgrows_a_file_limit_and_outlives_its_log(line, tmp_path):
    risky = tmp_path / "risky.toml"
    risky.write_text(LINE.replace("interlocking_timeout = 60", "mute = 1"))
    prelude = "import resource as r; r.setrlimit(r.RLIMIT_NOFILE, (32, 256))"
    ours, theirs = os.pipe()
    async with process(str(risky), prelude=prelude, stdout=theirs) as rbc:
        os.close(theirs)
        log = asyncio.StreamReader()
        pipe, _ = await asyncio.get_running_loop().connect_read_pipe(
            lambda: asyncio.StreamReaderProtocol(log), os.fdopen(ours, "rb")
        )
        clients, earlier = await listening(log)
        assert any(e["event"] == "line_warning" and "mute" in e["message"] for e in earlier)
        pipe.close()
        for engine in range(64):
            await (await clients.train(engine)).open_session()
        rbc.terminate()
        _, errors = await rbc.communicate()
        clients.close()
    assert (rbc.returncode, errors) == (0, b"")


async def test_an_error_in_the_core_ends_the_process(line):
    prelude = (
        "from rbc.core import Rbc, events\n"
        "handle = Rbc.handle\n"
        "Rbc.handle = lambda s, e, t: 1 / 0 if type(e) is events.RadioMessage else handle(s, e, t)"
    )
    async with process(line, prelude=prelude) as rbc:
        clients, _ = await listening(rbc.stdout)
        train = await clients.train(1, "euroradio")
        train.send(155)
        assert await train.receive() == DISCONNECT
        log, errors = await rbc.communicate()
        clients.close()
    assert rbc.returncode == 1
    assert b"internal_error" in log
    assert errors.startswith(b"the RBC stopped on an internal error: ZeroDivisionError")


async def test_a_port_in_use_gets_one_plain_line(line):
    with socket.create_server((HOST, 0)) as other:
        port = other.getsockname()[1]
        async with process(line, "--http-port", str(port)) as rbc:  # wins over RBC_HTTP_PORT
            _, errors = await rbc.communicate()
    assert rbc.returncode == 2
    [message] = errors.decode().splitlines()
    assert f"port {port} (--http-port): the port is already in use" in message


@pytest.mark.parametrize(
    ("arguments", "environment", "named"),
    [
        ([], {}, "LINE"),
        (["no-[/such]-line"], {}, "no-[/such]-line: no such file"),
        (["annex-a", "--radio-port", "65536"], {}, "--radio-port"),
        (["annex-a"], {"RBC_RADIO_PORT": "-1"}, "RBC_RADIO_PORT"),
        (["annex-a"], {"RBC_INTERLOCKING_PORT": "x"}, "RBC_INTERLOCKING_PORT"),
        (["annex-a"], {"RBC_HTTP_PORT": "80.5"}, "RBC_HTTP_PORT"),
        (["annex-a"], {"RBC_LOG_FORMAT": "xml"}, "--log-format"),
        (["annex-a"], {"RBC_LOG_LEVEL": "loud"}, "--log-level"),
        (["annex-a"], {"RBC_PLAUSIBILITY": "off"}, "--plausibility"),
    ],
)
def test_bad_input_is_named(arguments, environment, named):
    result = CliRunner().invoke(app, ["serve", *arguments], env={**FREE, **environment})
    assert result.exit_code == 2
    assert named in result.stderr


@pytest.mark.parametrize(
    ("arguments", "environment", "named", "unnamed"),
    [
        (["--host", "0.0.0.0"], {}, ["--keys", "RBC_TOKEN", "--insecure"], []),
        ([], {"RBC_HOST": "::", "RBC_TOKEN": "sesame"}, ["--keys", "--insecure"], ["RBC_TOKEN"]),
        (["--host", "0.0.0.0"], {"RBC_INSECURE": "false"}, ["--insecure"], []),
        ([], {"RBC_TOKEN": ""}, ["RBC_TOKEN is empty"], []),
        ([], {"RBC_TOKEN": "sesame\n"}, ["character 7 is a space or a line end"], []),
        (["--keys", "absent.toml"], {}, ["absent.toml"], []),
        ([], {"RBC_KEYS": "absent.toml"}, ["absent.toml"], []),
    ],
)
def test_a_missing_or_unusable_guard_is_named(monkeypatch, arguments, environment, named, unnamed):
    monkeypatch.setattr(socket, "create_server", None)  # so that it cannot listen, come what may
    result = CliRunner().invoke(app, ["serve", "demo", *arguments], env={**FREE, **environment})
    assert result.exit_code == 2
    [message] = result.stderr.splitlines()
    assert [word for word in (*named, *unnamed, "sesame") if word in message] == named


async def test_the_token_and_the_keys_reach_the_service(line, tmp_path):
    keys = tmp_path / "keys.toml"
    keys.write_text(f'format = 1\n[[key]]\nnid_engine = 1\nkmac = "{bytes(range(40, 64)).hex()}"')
    async with process(line, RBC_TOKEN="sesame", RBC_KEYS=str(keys)) as rbc:
        clients, _ = await listening(rbc.stdout)
        await (await clients.interlocking("guess")).expect(message="the token is wrong")
        await (await clients.interlocking("sesame")).expect(id="VSS11")
        bare = await clients.train(1)
        bare.send(155)
        assert await bare.rest() == b""
        clients.close()


@pytest.mark.parametrize(
    ("options", "mode"), [([], "report"), (["--plausibility", "ENFORCE"], "enforce")]
)
async def test_plausibility_is_chosen_journalled_and_warned_of(line, tmp_path, options, mode):
    data = str(tmp_path / "data")
    async with process(line, "--data", data, *options, RBC_PLAUSIBILITY="report") as rbc:
        _, earlier = await listening(rbc.stdout)
    warned = [entry["level"] for entry in earlier if entry["event"] == "plausibility_not_enforced"]
    assert warned == ["warning"] * (mode == "report")
    records = CliRunner().invoke(app, ["journal", data, "--kind", "plausibility"]).stdout
    assert records.split()[-5:] == ["in", "plausibility", "-", "-", mode]


async def test_a_log_that_is_not_read_holds_up_neither_trains_nor_the_exit(line):
    prelude = "from rbc.service import limits; limits.LOG_BACKLOG = 4096"
    ours, theirs = os.pipe()
    with os.fdopen(ours, "rb") as log:
        async with process(line, prelude=prelude, stdout=theirs) as rbc:
            os.close(theirs)
            while (entry := json.loads(log.readline()))["event"] != "listening":
                pass
            async with aiohttp.ClientSession() as http:
                clients = Clients(SimpleNamespace(**entry), http)
                link = await clients.interlocking()
                link.writer.write(b"x\n" * 2000 + b'{"type":"ttd","id":"TTD20","state":"free"}\n')
                await link.expect(id="VSS21", state="free")
                await (await clients.train(1)).open_session()
                assert await clients.metric("rbc_log_dropped_total") > 1000
            rbc.terminate()
            assert await rbc.wait() == 0
            clients.close()


async def test_a_bad_host_gets_one_plain_line(line):
    async with process(line, RBC_HOST="a..b") as rbc:
        _, errors = await rbc.communicate()
    assert rbc.returncode == 2
    assert errors == b"cannot listen on 'a..b' (--host): not an address or a known host name\n"


async def test_two_areas_link_up_and_their_journal_replays(tmp_path):
    (path := tmp_path / "areas.toml").write_text(AREAS)
    line, data = str(path), str(tmp_path / "data")
    async with process(line, "--area", "W", "--neighbour-port", "0", "--data", data) as west:
        clients, _ = await listening(west.stdout)
        address = f"W={HOST}:{clients.ports.neighbour_port}"
        async with process(line, RBC_AREA="M", RBC_NEIGHBOUR_PORT="0", RBC_NEIGHBOUR=address):
            while json.loads(await west.stdout.readline())["event"] != "neighbour_up":
                pass
    for options in [], ["--line", line]:
        result = CliRunner().invoke(app, ["replay", data, *options])
        assert (result.exit_code, "no difference" in result.stdout) == (0, True)
    result = CliRunner().invoke(app, ["journal", data, "--kind", "neighbour", "--json"])
    assert json.loads(result.stdout.splitlines()[0])["area"] == "M"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--neighbour M=127.0.0.1:1", "--neighbour needs --area"),
        ("--neighbour-port 0", "--neighbour-port needs --area"),
        ("--area W --speed 0", "a finite number above 0"),
        ("--area X", "its areas are W, M, E"),
        ("--area W --neighbour M=127.0.0.1", "write ID=HOST:PORT"),
        ("--area W --neighbour M=[::1]:1 --neighbour M=[::1]:2", "'M' is given twice"),
        ("--area W --neighbour M=127.0.0.1:70000", "from 1 to 65535"),
        ("--area W --neighbour M=a..b:1", "no address or host name"),
        ("--area W --neighbour E=127.0.0.1:1", "no border with W"),
    ],
)
def test_options_of_an_area_that_cannot_work(tmp_path, options, words):
    (path := tmp_path / "areas.toml").write_text(AREAS)
    result = CliRunner().invoke(app, ["serve", str(path), *options.split()], env=FREE)
    assert result.exit_code == 2
    assert words in result.stderr
