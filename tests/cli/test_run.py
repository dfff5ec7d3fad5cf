import os
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from rbc.cli.main import app
from rbc.lab.scenario.file import load
from tests.lab.scenario.kit import HEAD, RUN_IN, TRAIN, save, step

GOOD = HEAD + TRAIN + step(RUN_IN, 'vss="F OF FFF FFF F"')
WRONG = HEAD + TRAIN + step(RUN_IN, 'vss="F OU FFF FFF F"') + step()
MARKUP = "<script>[/bold]&\\u001b[2J"


def run(*arguments, columns=100):
    return CliRunner().invoke(app, ["run", *map(str, arguments)], env={"COLUMNS": str(columns)})


@pytest.fixture
def folder(tmp_path):
    for name, text in (("1-bad", "format ="), ("2-wrong", WRONG), ("3-good", GOOD)):
        save(tmp_path, text, f"{name}.toml")
    return tmp_path


def test_the_table_has_each_state_and_its_rules_under_the_vss_and_its_ttd(folder):
    result = run(folder / "3-good.toml")
    rows = [row.split("|")[2].split() for row in result.stdout.splitlines() if "|" in row]
    assert rows == [["TTD10"], ["VSS11", "VSS12"], ["O", "F"], ["#4A", "#4A"], ["#3A"], ["#11A"]]
    assert result.exit_code == 0


def test_a_table_that_is_too_wide_has_a_letter_for_each_vss(folder):
    lines = run(folder / "3-good.toml", columns=50).stdout.splitlines()
    assert any(line.endswith(" s  F OF FFF FFF F") for line in lines)
    assert "#4A #3A #11A: VSS11" in map(str.strip, lines)
    assert max(map(len, lines[1:-2])) <= 50  # all but those with the file's name


def test_a_failure_shows_expected_beside_actual_and_ends_the_scenario(folder):
    result = run(folder / "2-wrong.toml")
    assert result.exit_code == 1
    assert "  expected | .     | .     U     |" in result.stdout
    assert "! VSS12: expected unknown, actual free" in result.stdout
    assert "Step 2" not in result.stdout


def test_causes_are_listed_on_request(folder):
    cause = "VSS12 unknown -> free, #4A: TTD10 is free"
    assert cause not in run(folder / "3-good.toml").stdout
    assert "VSS11 free -> ambiguous, #3A: train 1" in run(folder / "3-good.toml", "--causes").stdout


def test_a_hazard_says_what_it_showed(tmp_path):
    text = HEAD + 'hazard = "vehicle_on_free_track"\n' + TRAIN + step(RUN_IN)
    text += step('{do="place", train=7, at="main@1400"}, {do="wait", seconds=1}')
    result = run(save(tmp_path, text), "--quiet")
    assert result.exit_code == 0
    assert re.search("showed the hazard vehicle_on_free_track .* 7 is on VSS12", result.stdout)


def test_a_bad_file_does_not_stop_the_others(folder):
    result = run(folder, "missing.toml", "--quiet", "--junit", folder / "new" / "junit.xml")
    assert result.exit_code == 2
    assert "1-bad.toml: " in result.stderr
    assert "missing.toml: no such file" in result.stderr
    *verdicts, total = result.stdout.splitlines()
    assert [line.split()[0] for line in verdicts] == ["FAILED", "passed"]
    assert total == "1 passed, 1 failed, 2 could not be read"
    suite = ElementTree.parse(folder / "new" / "junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["4", "1", "2"]
    assert [case[0].tag for case in suite] == ["error", "failure", "system-out", "error"]
    assert suite.findtext("*/failure") == "VSS12: expected unknown, actual free"


def test_bundled_plays_all_that_ship(monkeypatch):
    monkeypatch.setattr(load, "bundled_scenarios", lambda: ["annex-a/1-normal-running"])
    result = run("--bundled", "--quiet")
    assert (result.exit_code, result.stdout.split(":")[0]) == (
        0,
        "passed  annex-a/1-normal-running",
    )


def test_the_report_stands_alone_and_a_user_s_words_stay_text(folder):
    words = f'name = "{MARKUP}"\n'
    save(folder, words + f'description = "{MARKUP}"\n' + GOOD + "[[step]]\n" + words, "<i>.toml")
    save(folder, HEAD, "no-steps.toml")
    result = run(folder, "--report", folder / "r.html", "--junit", folder / "j.xml")
    page, tags = (folder / "r.html").read_text("utf-8"), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert not {"script", "link", "img", "i"} & {tag for tag, _ in tags}
    assert all(attributes.get("href", "#").startswith("#") for _, attributes in tags)
    assert page.count("&lt;script&gt;[/bold]&amp;\\x1b[2J") == 3
    assert page.count('class="diagram"') == 3
    assert "Step 1: VSS12: expected unknown, actual free" in page
    assert "Step 2: <script>[/bold]&\\x1b[2J" in result.stdout
    assert ElementTree.parse(folder / "j.xml").getroot().get("tests") == "5"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name a scenario"),
        (["empty"], "empty: the folder holds no scenario file"),
        (["3-good.toml", "--junit", "empty"], "name a file, not a folder"),
        (["3-good.toml", "--report", "3-good.toml/r.html"], "cannot make its folder"),
        (["--report", "3-good.toml", "2-wrong.toml"], "it would overwrite a TOML file"),
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(folder, monkeypatch, arguments, message):
    monkeypatch.chdir(folder)
    Path("empty").mkdir()
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert Path("3-good.toml").read_text() == GOOD


def test_a_reader_that_has_left_costs_no_report(folder):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "rbc", "run", folder / "3-good.toml", "--report", folder / "r"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, timeout=60)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
    assert "passed" in (folder / "r").read_text("utf-8")
