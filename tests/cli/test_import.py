import json
import os

import pytest
from typer.testing import CliRunner

from rbc.cli.main import app
from rbc.line import load_line
from tests.line.importers.layouts import plain, star

WAYS = [("A", "B1", "A_B1"), ("A", "B2", "A_B2")]


def rbc(*words):
    return CliRunner().invoke(app, list(words))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    layout = star("point_switch", WAYS) | {"signals": [{}, {}]}
    (tmp_path / "in.json").write_text(json.dumps(layout), "utf-16")
    (tmp_path / "bad.json").write_text("{")
    (tmp_path / "old.toml").write_text("kept")
    return tmp_path


def test_the_line_passes_a_strict_check_and_carries_traffic():
    result = rbc("import", "railjson", "in.json", "-o", "new/line.toml")
    assert (result.exit_code, "Left out:\n  signals: 2\n" in result.stdout) == (0, True)
    assert rbc("check", "--strict", "new/line.toml").exit_code == 0
    result = rbc("campaign", "--line", "new/line.toml", "--runs", "1", "--jobs", "1")
    assert (result.exit_code, "journey" in result.stdout) == (0, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("bad.json -o old.toml", "not valid JSON"),
        ("none.json -o old.toml", "cannot read the file"),
        ("in.json -o in.json", "the layout itself"),
        ("in.json -o .", "not a folder"),
        ("in.json -o old.toml --vss-length nan", "--vss-length"),
    ],
)
def test_bad_input_changes_no_file(folder, words, cause):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = rbc("import", "railjson", *words.split())
    assert (result.exit_code, cause in result.stderr) == (2, True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(("words", "speed"), [([], 36), (["--no-categories"], 72)])
def test_the_limits_of_categories_can_be_declined(folder, words, speed):
    span = {"track": "t", "begin": 0, "end": 1000}
    section = {"speed_limit": 20, "speed_limit_by_tag": {"HLP": 10}, "track_ranges": [span]}
    (folder / "in.json").write_text(json.dumps(plain(speed_sections=[section])))
    rbc("import", "railjson", "in.json", "-o", "line.toml", *words)
    assert load_line("line.toml").max_speed == speed


def test_a_full_disk_leaves_the_old_file(folder, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    result = rbc("import", "railjson", "in.json", "-o", "old.toml")
    assert (result.exit_code, "No space left" in result.stderr) == (2, True)
    assert (folder / "old.toml").read_text() == "kept"
    assert len(list(folder.iterdir())) == 3


def test_a_campaign_says_why_a_line_is_no_use(folder):
    (folder / "in.json").write_text(json.dumps(star("point_switch")))
    rbc("import", "railjson", "in.json", "-o", "line.toml")
    for words, cause in (
        (["line.toml"], "no train can start"),
        (["none.toml"], "no such file"),
        (["demo", "--handover"], "leave out"),
    ):
        result = rbc("campaign", "--line", *words)
        assert (result.exit_code, cause in result.stderr) == (2, True)
