import json
import os
import subprocess
import sys

import pytest

from rbc.core import Rbc, events
from rbc.lab.campaign.run import run as campaign_run
from rbc.lab.scenario.file.write import write_line
from rbc.service.journal import store
from rbc.sim.transport import in_memory
from tests.service.journal.recordings import (
    DATA,
    contents,
    rbc,
    record_no_input,
    record_session,
    recording,
    sql,
)
from tests.service.rig import LINE


def test_campaign_runs_replay_in_other_processes_under_other_hash_seeds(tmp_path, monkeypatch):
    inputs = []

    class Tapped(Rbc):
        def handle(self, event, now):
            inputs.append((now + 0.001, event))
            return super().handle(event, now)

    monkeypatch.setattr(in_memory, "Rbc", Tapped)
    line = campaign_run(1).scenario.line
    with recording(tmp_path, write_line({"format": 1} | line)) as handle:
        for now, event in inputs:
            handle(now, event)
    before = contents(tmp_path)
    least = sum(not isinstance(event, events.Tick) for _, event in inputs)
    for seed in ("1", "2"):
        command = [sys.executable, "-m", "rbc", "replay", tmp_path]
        said = subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}).split()
        assert said[2:5] == [b"no", b"difference", b"in"]
        assert int(said[5].replace(b",", b"")) > least > 100
    assert contents(tmp_path) == before


def test_a_difference_shows_its_input_and_both_messages_side_by_side(tmp_path):
    record_session(tmp_path / "data")
    other = tmp_path / "other.toml"
    other.write_text(LINE.replace("nid_rbc = 1", 'nid_rbc = 1, system_version = "2.0"'))
    sql(tmp_path / "data", "UPDATE runs SET version = '0.0.1'")
    result = rbc("replay", tmp_path / "data", "--line", other)
    rows = [" ".join(row.split()) for row in result.stdout.splitlines()]
    assert result.exit_code == 1
    assert rows[0].startswith("run 1: the first difference is at 3.000 s")
    assert rows[1].startswith("it was recorded by rbc 0.0.1")
    assert rows[2] == "input in radio 1 7 155 Initiation of a communication session"
    assert [row for row in rows if row.startswith("!")] == ["! M_VERSION 33 2.1 | M_VERSION 32 2.0"]
    stopped = rbc("replay", tmp_path / "data", "--line", other, "--until=4")
    assert (stopped.exit_code, stopped.stdout) == (1, "")


def test_a_difference_in_one_run_fails_all_and_its_text_stays_text(tmp_path):
    record_session(tmp_path)
    record_session(tmp_path)
    sql(tmp_path, "UPDATE records SET data = x'1b5b324a' WHERE kind = 'answer' AND run = 1")
    result = rbc("replay", tmp_path)
    assert result.exit_code == 1
    assert "\\x1b[2J" in result.stdout and "\x1b" not in result.stdout
    assert result.stdout.endswith("a difference in 1 of 2 runs\n")
    assert rbc("replay", tmp_path, "--run=2").exit_code == 0


def test_what_was_not_compared_is_never_called_the_same(tmp_path):
    with recording(tmp_path / "idle"):
        pass
    record_session(tmp_path)
    record_no_input(tmp_path)
    sql(tmp_path, "DELETE FROM records WHERE time < 2")
    for arguments, message in (
        ([tmp_path / "idle"], "nothing could be compared"),
        ([tmp_path], "nothing could be compared"),
        ([tmp_path, "--run=1"], "run 1 cannot be replayed: its records before 2.000 s"),
        ([tmp_path, "--run=2"], "run 2 cannot be replayed: it has no records"),
    ):
        result = rbc("replay", *arguments)
        assert result.exit_code == 2 and message in result.stderr
        assert "no difference" not in result.output
    record_session(tmp_path)
    sql(tmp_path, "UPDATE records SET direction = 'service', kind = 'gap' WHERE time = 5")
    result = rbc("replay", tmp_path)
    assert result.exit_code == 0
    assert "the recording has a gap at 5.000 s" in result.stdout
    assert result.stdout.endswith("in 1 of 3 runs; 2 not compared; 1 compared only up to a gap\n")


def test_an_internal_error_that_recurs_is_shown_with_its_traceback(tmp_path, monkeypatch):
    def broken(core, data):
        raise KeyError("lost")

    monkeypatch.setattr(Rbc, "_command", broken)
    record_session(tmp_path)
    result = rbc("replay", tmp_path)
    assert result.exit_code == 0
    assert "the recorded internal error recurs at 5.000 s" in result.stdout
    assert "in broken" in result.stdout and result.stdout.endswith("KeyError: 'lost'\n")


def test_until_prints_the_state_of_the_run_that_is_meant(tmp_path):
    record_session(tmp_path)
    record_session(tmp_path)
    for run, began in ((1, 1e9), (2, 1e9 + 60)):  # 2001-09-09T01:46:40Z
        sql(tmp_path, f"UPDATE runs SET started = {began} WHERE id = {run}")
        sql(tmp_path, f"UPDATE records SET wall = {began} + time WHERE run = {run}")

    def state(*options):
        found = json.loads(rbc("replay", tmp_path, *options).stdout)
        return found["time"], [train["nid_engine"] for train in found["trains"]], found["stopped"]

    assert state("--run=1", "--until=3.5") == (3.5, [7], [])
    assert state("--run=1", "--until=5") == (5, [7, 8], [7])
    assert state("--until=2001-09-09T01:46:43.5Z") == (3.5, [7], [])
    assert state("--until=2001-09-09T01:47:41Z") == state("--until=1") == (1, [], [7])
    assert "its last record is at 6.000 s" in rbc("replay", tmp_path, "--until=9").stderr


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--run=2", "it has no run 2; it holds only run 1"),
        ("--until=-1", "'-1' is not a time"),
        ("--until=2001-01-01", "that is before run 1 began"),
        ("--until=1e12", "run 1 ends at 6.000 s, over an hour before that"),
        ("--line=nowhere", "nowhere: no such file"),
    ],
)
def test_a_bad_option_is_named(tmp_path, option, message):
    record_session(tmp_path)
    result = rbc("replay", tmp_path, option)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize("format", [1, 2])
def test_a_journal_of_each_format_replays_before_and_after_a_new_run(tmp_path, monkeypatch, format):
    sql(tmp_path, (DATA / f"journal-format-{format}.sql").read_text())
    before = contents(tmp_path)
    assert rbc("replay", tmp_path).stdout.endswith("no difference in 2 of 2 runs\n")
    assert contents(tmp_path) == before
    monkeypatch.setattr(store, "time", lambda: 1772373720)  # or they would be too old to keep
    with recording(tmp_path) as handle:
        handle(1, events.InterlockingOpened())
        assert list(handle.core.state()["areas"]) == ["works"] * (format == 2)
    assert rbc("replay", tmp_path).stdout.endswith("no difference in 3 of 3 runs\n")


@pytest.mark.parametrize(
    ("old", "new"), [("ordered it", "wished it"), ("reason", "motive"), ("true", "false")]
)
def test_a_note_may_gain_a_detail_but_not_change_or_lose_one(tmp_path, old, new):
    sql(tmp_path, (DATA / "journal-format-1.sql").read_text())
    changed = f"CAST(replace(CAST(data AS TEXT), '{old}', '{new}') AS BLOB)"
    sql(tmp_path, f"UPDATE records SET data = {changed} WHERE id = 23")
    assert "first difference is at 6.000 s, record 22" in rbc("replay", tmp_path).stdout
