"""The scenario files cover the use cases of R2DATO D15.1 chapter 8, event by event."""

import re
from pathlib import Path

import pytest
from msgspec.structs import replace

from docs.generate.catalogue import notes
from rbc.lab.scenario.file.format import Expectation
from rbc.lab.scenario.file.load import line_of, load_scenario
from rbc.lab.scenario.player import play
from rbc.lab.scenario.stage import Stage

ROOT = Path(__file__).parents[3]
FILES = sorted((ROOT / "config/scenarios/d15").glob("*.toml"))
SPECIFICATION = ROOT.parent / "shared/specs/htd-system-specification.txt"

# The number of events in each flow. UC_07_01 has two flows, and UC_02_04 two branches.
EVENTS = {
    "01_01": [5], "01_02": [4], "01_03": [12], "01_04": [8], "01_05": [8], "01_06": [16],
    "01_07": [11], "03_01": [8], "05_01": [4], "06_01": [4], "06_02": [5], "06_03": [5],
    "07_01": [6, 8], "09_01": [6], "09_02": [4], "09_03": [6], "12_01": [8], "12_02": [4],
    "13_01": [5], "13_02": [8], "13_03": [9], "13_04": [8], "13_05": [9], "14_01": [3],
    "17_01": [2], "17_02": [4], "19_01": [5], "19_02": [1], "04_01": [14], "04_02": [11],
    "08_01": [6], "08_02": [8], "10_01": [4], "11_01": [4], "11_02": [3], "11_03": [7],
    "11_04": [8], "16_01": [3], "02_01": [5], "02_02": [7], "02_03": [5], "02_04": [4, 5],
    "18_01": [3], "18_02": [5],
}  # fmt: skip

# The use cases whose text differs from what the RBC does.
DIFFERENT = {"01_07", "02_03", "06_03", "10_01", "12_02", "13_01", "13_02", "13_03", "18_01"}

# The use cases of FutuRe D3.2 that have no flow of events, or none in which the RBC takes part.
NOTHING_TO_PLAY = {"01_10", "04_03", "11_01", "11_02", "12_02", "12_04", "12_07"}


def use_case(path):
    return path.name[3:8].replace("-", "_")


def files_of(case):
    return [path for path in FILES if use_case(path) == case]


def events(step):
    """The numbers that a step's name begins with, as in "3." or "2-4."."""
    if step.name.startswith(("Before: ", "After: ")):
        return []
    first, last = re.match(r"(\d+)(?:-(\d+))?\. ", step.name).groups()
    return list(range(int(first), int(last or first) + 1))


def test_every_file_is_of_a_use_case():
    assert {use_case(path) for path in FILES} == set(EVENTS)


@pytest.mark.parametrize("case", EVENTS)
def test_the_steps_follow_the_flow_of_events_and_each_expects_something(case):
    flows = []
    for path in files_of(case):
        scenario, _ = load_scenario(path)
        assert scenario.name.startswith(f"UC_{case} ")
        assert all(step.expect != Expectation() for step in scenario.step)
        numbers = [number for step in scenario.step for number in events(step)]
        assert numbers == sorted(numbers)
        flows.append(sorted(set(numbers)))
    assert sorted(flows) == [list(range(1, count + 1)) for count in EVENTS[case]]


@pytest.mark.skipif(not SPECIFICATION.exists(), reason="the specification is not at hand")
def test_those_are_all_the_use_cases_of_their_groups_and_all_their_events():
    text = SPECIFICATION.read_text(encoding="utf-8")
    pattern = r"^UC ID UC_(\d\d_\d\d)$.*?^Flow of events(.*?)^Postcondition"
    found = {}
    for case, flow in re.findall(pattern, text, re.MULTILINE | re.DOTALL):
        mark = "-" if case.startswith("18") else r"\."
        numbers = [int(n) for n in re.findall(rf"^ ?(\d\d?){mark} ", flow, re.MULTILINE)]
        ends = zip(numbers, [*numbers[1:], 1], strict=True)
        found[case] = sorted(number for number, following in ends if following == 1)
    assert found == EVENTS | {"02_04": [5]}  # event 5 is only in its second branch


@pytest.mark.parametrize(
    ("case", "table", "key", "event"),
    [
        ("01_03", "separation", "optional_transitions", 5),
        ("01_06", "separation", "optional_transitions", 10),
        ("12_02", "separation", "optional_transitions", 4),
        ("13_04", "separation", "border_detection", 3),
        ("16_01", "timers", "ttd_occupied", 1),
        ("17_01", "reporting", "at_borders", 1),
        ("17_02", "reporting", "border_period", 1),
    ],
)
def test_without_its_option_a_use_case_fails_at_the_event_that_needs_it(case, table, key, event):
    (path,) = files_of(case)
    scenario, _ = load_scenario(path)
    rest = {name: value for name, value in scenario.settings[table].items() if name != key}
    scenario = replace(scenario, settings=scenario.settings | {table: rest})
    last = play(scenario, Stage(scenario, line_of(scenario, str(path))))[-1]
    assert last.mismatches
    assert event in events(last)


def test_each_difference_from_the_text_is_noted_with_its_clause():
    differences = [
        (use_case(path), note)
        for path in FILES
        for kind, note in notes(path.read_text(encoding="utf-8"))
        if kind == "Differs"
    ]
    assert {case for case, _ in differences} == DIFFERENT
    assert [note for _, note in differences if not re.search(r"HTD_\d+|Table [45]", note)] == []


@pytest.mark.skipif(not SPECIFICATION.exists(), reason="the specification is not at hand")
def test_every_use_case_of_d3_2_has_a_file_unless_there_is_nothing_to_play():
    text = SPECIFICATION.with_name("regional-use-cases.txt").read_text(encoding="utf-8")
    cases = set(re.findall(r"^#+ 7\.\d+\.\d+\.? +UC_01_2_((?:0\d|1[0-2])_\d\d)", text, re.M))
    played = {use_case(path) for path in (ROOT / "config/scenarios/d32").glob("uc-*.toml")}
    assert len(cases) > 80
    assert cases - played == NOTHING_TO_PLAY
