"""The scenarios of Annex A of EUG 16E042 1A, against the published states."""

import re
import tomllib
from functools import cache
from pathlib import Path

import pytest

from docs.generate.catalogue import notes
from rbc.lab.scenario.file.load import load_scenario
from rbc.lab.scenario.player import play
from rbc.lab.scenario.stage import Stage

ROOT = Path(__file__).parents[3]
FILES = {int(path.name[0]): path for path in (ROOT / "config/scenarios/annex-a").glob("*.toml")}
PUBLISHED = tomllib.loads((ROOT / "tests/data/annex-a.toml").read_text(encoding="utf-8"))
VSS = ["VSS11", "VSS12", "VSS21", "VSS22", "VSS23", "VSS31", "VSS32", "VSS33"]
SCENARIOS, STEPS = range(1, 10), range(1, 9)

# By scenario and step: the row that D15.1 gives instead, and the clauses that make it so.
DIFFERENCES = {
    (2, 7): ("UUFFFOFF", "HTD_30, #11A, UC_12_01 step 7"),
    (8, 2): ("AAFFFFFF", "HTD_46 d, #8A"),
    (8, 3): ("UAAFFFFF", "HTD_46 d, HTD_49, #10A"),
    (8, 4): ("UAUUAFFF", "HTD_49"),
}


def published(scenario, step):
    return PUBLISHED[str(scenario)]["rows"][step - 1]


def number_of(name):
    """None for a step that only prepares."""
    return int(name.split()[0]) if name[0].isdigit() else None


@cache
def played(scenario):
    script, line = load_scenario(FILES[scenario])
    return script, play(script, Stage(script, line))


def reached(scenario, step):
    (result,) = [result for result in played(scenario)[1] if number_of(result.name) == step]
    return "".join(result.states[vss][0].upper() for vss in VSS)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_file_meets_its_own_expectations(scenario):
    script, results = played(scenario)
    assert [(r.name, r.mismatches, r.violation, r.error) for r in results if not r.passed] == []
    assert [n for result in results if (n := number_of(result.name))] == list(STEPS)
    assert script.show == VSS
    assert script.hazard is None


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_each_step_expects_a_whole_row_and_the_rules_of_every_change(scenario):
    script, results = played(scenario)
    for step, result in zip(script.step, results, strict=True):
        if number_of(step.name):
            assert re.fullmatch("[FOAU]{8}", step.expect.vss.replace(" ", "")), step.name
            changed = {change.vss for _, change in result.changes if change.vss in VSS}
            assert set(step.expect.rules) == changed, step.name


@pytest.mark.parametrize(
    ("scenario", "step"), [(n, k) for n in SCENARIOS for k in STEPS if (n, k) not in DIFFERENCES]
)
def test_the_step_reaches_the_published_states(scenario, step):
    assert reached(scenario, step) == published(scenario, step)


@pytest.mark.parametrize(("scenario", "step"), DIFFERENCES)
def test_the_listed_difference_occurs(scenario, step):
    row, clauses = DIFFERENCES[scenario, step]
    assert reached(scenario, step) == row != published(scenario, step), clauses


def test_the_manual_gives_the_same_count():
    text = (ROOT / "docs/assurance/conformance.md").read_text(encoding="utf-8")
    assert f"{72 - len(DIFFERENCES)} of the 72 steps" in text


def test_the_files_note_the_same_differences():
    pattern = r"In step (\d), Annex A has `([FOAU ]+)` and this RBC has `([FOAU ]+)` \((.+?)\)"
    noted = {
        (scenario, int(step)): (theirs.replace(" ", ""), ours.replace(" ", ""), clauses)
        for scenario, path in FILES.items()
        for _, note in notes(path.read_text(encoding="utf-8"))
        for step, theirs, ours, clauses in re.findall(pattern, note)
    }
    assert noted == {where: (published(*where), *row) for where, row in DIFFERENCES.items()}
