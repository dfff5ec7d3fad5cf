"""kill -9 of the real process. `make crash-test` does it a hundred times."""

import re
import shlex
import shutil
import subprocess
from contextlib import closing

import pytest

from rbc.line import parse_line
from tests.crash import PATIENCE, RBC, Life, Trial, crash_line
from tests.line.zoned import zoned
from tests.rig import Puppet
from tests.service.journal.recordings import rbc


def test_commands_and_authorities_outlast_it_and_every_run_replays(tmp_path):
    trial = Trial(tmp_path, seed=0, patient=True)
    counts = trial.run(kills=4)
    assert (counts["kills under traffic"], counts["authorities checked"]) == (4, 12)
    assert counts["commands checked"] > 0
    assert trial.replay().returncode == 0


def test_the_trial_notices_a_lost_journal(tmp_path):
    trial = Trial(tmp_path, seed=0, patient=True)
    trial.run(kills=1)
    shutil.rmtree(tmp_path / "data")
    trial.stopped.clear()
    with pytest.raises(AssertionError, match="is in two authorities"):
        trial.run(kills=0)
    trial.stopped[21] = True
    with pytest.raises(AssertionError, match="the command for 21 is lost"):
        trial.run(kills=0)


def test_a_flipped_bit_refuses_the_start_and_the_way_out_holds_authorities_back(tmp_path):
    (tmp_path / "line.toml").write_text(crash_line())
    line, data = parse_line(crash_line()), tmp_path / "data"
    log = data / "journal.sqlite3-wal"
    with closing(Life(line, tmp_path)) as life:
        life.connect()
        for engine in (21, 22):
            Puppet(life, engine, edge="yard").start(100 * engine)
            life.until(lambda engine=engine: len(life.state()["trains"]) == engine - 20)
            size = log.stat().st_size
            assert (
                life.request("/api/commands", {"type": "emergency_stop", "train": engine})[0] == 200
            )
    damaged = bytearray(log.read_bytes())
    damaged[size + 100] ^= 1
    log.write_bytes(damaged)

    ports = [f"--{name}-port=0" for name in ("radio", "interlocking", "http")]
    serve = [*RBC, "serve", tmp_path / "line.toml", "--data", data, *ports]
    refused = subprocess.run(serve, capture_output=True, text=True, timeout=PATIENCE)
    assert (refused.returncode, refused.stderr.count("\n"), log.read_bytes()) == (2, 1, damaged)
    assert refused.stderr.startswith(f"{data}/journal.sqlite3: its end is missing")

    command, option = map(shlex.split, re.findall("`(.*?)`", refused.stderr))
    assert rbc(*command[1:]).exit_code == 0
    data.rename(tmp_path / "damaged")
    assert option == ["--data", str(data / "salvaged")]
    (tmp_path / "damaged" / "salvaged").rename(data)
    for restarted in (False, True):
        with closing(Life(line, tmp_path)) as life:
            life.connect()
            for name in line.ttds:
                life.tell(type="ttd", id=name, state="occupied" if name == "a0" else "free")
            life.tell(type="route", id="a up 1", state="set")
            train = Puppet(life, 1, edge="a")
            train.start(400)
            train.request()
            life.until(lambda life=life: "journal-loss" in str(life.state()["trains"]))
            assert (life.state()["stopped"], train.ma) == ([21], None)
            if restarted:
                lift = {"type": "deactivate_area", "id": "journal-loss"}
                assert life.request("/api/commands", lift)[0] == 200
                assert life.until(lambda train=train: train.ma).end > 500


def test_a_tsr_an_active_area_and_a_closed_crossing_outlast_it(tmp_path):
    text = zoned(timers={"interlocking_timeout": 60})
    (tmp_path / "line.toml").write_text(text)
    line = parse_line(text)

    def detect(life):
        life.connect()
        for name in line.ttds:
            life.tell(type="ttd", id=name, state="occupied" if name == "C" else "free")
        life.until(lambda: life.state()["ttd"]["E"] == "free")

    def request(life):
        return life.state()["level_crossings"]["LX1"]["request"]

    with closing(Life(line, tmp_path)) as life:
        detect(life)
        assert (request(life), life.state()["vss"]["E.1"]) == ("open", "free")
        life.tell(type="route", id="OUT", state="call_on")
        train = Puppet(life, 1)
        train.start(1950)
        train.request()
        life.until(lambda: request(life) == "close")
        for command in (
            {"type": "set_tsr", "id": "slow", "track": ["main@800..1200"], "speed": 40},
            {"type": "set_tsr", "id": "gone", "track": ["main@500..600"], "speed": 20},
            {"type": "revoke_tsr", "id": "gone"},
            {"type": "activate_area", "id": "BRIDGE"},
        ):
            assert life.request("/api/commands", command)[0] == 200

    for _ in range(2):  # the second run must hand on what it has only inherited
        with closing(Life(line, tmp_path)) as life:
            detect(life)
            state = life.state()
            tsrs = {name: (tsr["track"], tsr["speed"]) for name, tsr in state["tsrs"].items()}
            assert tsrs == {"slow": (["main@800..1200"], 40)}
            assert (state["areas"]["BRIDGE"]["state"], request(life)) == ("active", "close")
            assert state["vss"]["E.1"] == "unknown"
    assert rbc("replay", tmp_path / "data").exit_code == 0
