import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

from rbc.cli.main import app

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="rbc bench needs Linux")


def rbc(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_trains_keep_moving_with_macs_a_page_and_a_reconnection_and_it_replays(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("RBC_TOKEN", "meant for another RBC, and not for this one")
    monkeypatch.setattr("rbc.lab.bench.load._LEAST_SENT", 0)  # the machine may be busy
    monkeypatch.setattr("rbc.lab.bench.session._FLOOR_SECONDS", 1)
    options = "--trains 3 --method vss --duration 10 --speed 10 --macs --page --reconnect"
    result = rbc("bench", *options.split(), "--no-reference", "--json", "--keep", tmp_path)
    assert result.exit_code == 0, result.output
    (found,) = json.loads(result.stdout)
    run = found["run"]
    assert (run["faults"], run["reconnect_faults"]) == ([], [])
    assert run["extensions"] >= 3
    assert 0 < run["p50_ms"] <= run["p99_ms"] <= run["max_ms"]
    assert (tmp_path / "vss" / "log").read_text().count("radio_authenticated") == 6
    assert rbc("replay", tmp_path / "vss").exit_code == 0


def test_an_interruption_leaves_neither_a_server_nor_a_file(tmp_path):
    command = [sys.executable, "-m", "rbc", "bench", "--trains", "2"]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}) as bench:
        deadline = time.monotonic() + 30
        while not list(tmp_path.glob("*/journal.sqlite3")) and time.monotonic() < deadline:
            time.sleep(0.02)
        (server,) = Path(f"/proc/{bench.pid}/task/{bench.pid}/children").read_text().split()
        bench.send_signal(signal.SIGINT)
        assert bench.wait(30) == 130
    assert not list(tmp_path.iterdir())
    assert not Path("/proc", server).exists()


def test_too_few_vss_and_a_folder_in_use_are_refused(tmp_path):
    result = rbc("bench", "--trains", 10, "--vss", 50)
    assert (result.exit_code, "10 trains need 100 to 1000 VSS" in result.output) == (2, True)
    (tmp_path / "vss").mkdir()
    result = rbc("bench", "--keep", tmp_path)
    assert (result.exit_code, "File exists" in result.output) == (2, True)
