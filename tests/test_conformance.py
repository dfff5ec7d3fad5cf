"""The conformance page cites only what exists, and leaves out no id of a specification."""

import ast
import re
from collections import Counter
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest

from rbc.lab.scenario.file.load import bundled_scenarios, find_scenarios, load_scenario

TESTS = Path(__file__).parent
MANUAL = TESTS.parent / "docs/assurance/conformance.md"
TEXTS = TESTS.parent.parent / "shared/specs"

HEAD = "| Ids | Topic | Status | Shown by, or why |"
STATUSES = ("done", "not yet", "not the RBC's")
TRANSITION = r"#\d+[A-Z]"


def matches(text, *patterns):
    return {each for pattern in patterns for each in re.findall(pattern, text, re.MULTILINE)}


def htd_system_specification(text):
    names = r"\b(?:HTD|ADD|HDA|REG|EXT_TO_EVC)_\d+", r"\bUC_\d\d_\d\d", r"\[(Pre \d+)\]", r"^OP\d+"
    # An engineering rule has no id but its clause.
    return matches(text, r"#(?:SM)?\d+[A-Z]", r"^(7(?:\.\d+){4}) ", *names)


def hl3_principles(text):
    return matches(text, rf"^{TRANSITION}", r"^(?:- )?([3457](?:\.\d+){3,4}) ", r"Scenario \d")


def engineering_rules(text):
    # "[X2R3 D4.2: ENG-...]" is the rule's id in an earlier document.
    return set(re.findall(r"(?<!D4\.2: )ENG-[A-Za-z]+-\d+", text))


def regional_use_cases(text):
    # Families 13 to 15 are spelt both UC_01_2_ and UC_01_02_.
    return set(re.findall(r"(?:UC|R)_01_2(?:_\d\d){2,3}", text.replace("UC_01_02_", "UC_01_2_")))


def moving_block_system(text):
    # Headings only, as cross-references misspell some ids. Some headings have a stray space.
    text = re.sub(r"(?<=REQ-) | (?=_)|(?<=RPS_) ", "", text)
    heading = r"^ ?(REQ-[\w-]+)(?: FOR FURTHER RELEASE)?(?: \[X2R5 .*)? *$"
    return set(re.findall(heading, text, re.MULTILINE))


# By the heading of its section: a specification's text, and what finds the ids in it.
SPECIFICATIONS = {
    "R2DATO D15.1, HL3/HTD System Specification": (
        "htd-system-specification.txt",
        htd_system_specification,
    ),
    "EUG 16E042 1A, Hybrid ERTMS/ETCS Level 3": ("hl3-principles-1a.txt", hl3_principles),
    "X2Rail-5 D4.1 Part 5, Engineering Rules": ("engineering-rules.txt", engineering_rules),
    "FutuRe D3.2, Use Cases and Scenarios for ETCS L3 Demos on G1 Regional Lines": (
        "regional-use-cases.txt",
        regional_use_cases,
    ),
    "R2DATO WP13, Moving Block System Specification, release 3": (
        "moving-block-system.txt",
        moving_block_system,
    ),
}


class Row(NamedTuple):
    ids: list[str]
    topic: str
    status: str
    why: str

    @property
    def scenarios(self):
        return re.findall(r"`([\w-]+/[\w-]*)`", self.why)

    @property
    def tests(self):
        return re.findall(r"`([^`]*\.py[^`]*)`", self.why)


@cache
def sections():
    found = {}
    for part in re.split(r"^## ", MANUAL.read_text(encoding="utf-8"), flags=re.MULTILINE)[1:]:
        heading, *lines = part.splitlines()
        rows = found.setdefault(heading, [])
        for line in lines:
            if line.startswith("|") and line not in (HEAD, "|---|---|---|---|"):
                cells = [cell.strip() for cell in line.strip("|").split("|")]
                assert len(cells) == len(Row._fields), line
                rows.append(Row(cells[0].split(", "), *cells[1:]))
    return found


@cache
def parsed(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def definition(reference):
    """A test file, or a class or test in it. None unless there is exactly one of that name."""
    file, *names = reference.split("::")
    path = TESTS / file
    if not (path.name.startswith("test_") and path.is_file()):
        return None
    node = parsed(path)
    for name in names:
        found = [
            each
            for each in ast.walk(node)
            if isinstance(each, ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef)
            and each.name == name
        ]
        if len(found) != 1 or not name.lower().startswith("test"):
            return None
        (node,) = found
    return node


def transitions_expected(row):
    """Those in a scenario's expectations or a test's assertions. A comment does not count."""
    named = set()
    for name in (name for cited in row.scenarios for name in find_scenarios(cited)):
        for step in load_scenario(name)[0].step:
            named.update(" ".join(step.expect.rules.values()).split())
    for node in filter(None, map(definition, row.tests)):
        for statement in ast.walk(node):
            if isinstance(statement, ast.Assert):
                named.update(re.findall(TRANSITION, ast.unparse(statement.test)))
    return named


def test_there_is_a_section_for_each_specification():
    assert list(sections()) == list(SPECIFICATIONS)
    assert all(sections().values())


@pytest.mark.parametrize("heading", SPECIFICATIONS)
class TestSection:
    def test_each_row_has_a_status_and_its_evidence_or_reason(self, heading):
        for row in sections()[heading]:
            assert row.status in STATUSES, row
            assert all(row.ids) and row.topic and row.why, row
            assert row.status != "done" or row.scenarios or row.tests, row

    def test_no_id_is_there_twice(self, heading):
        counts = Counter(each for row in sections()[heading] for each in row.ids)
        assert [each for each, count in counts.items() if count > 1] == []

    def test_the_scenarios_exist(self, heading):
        cited = {name for row in sections()[heading] for name in row.scenarios}
        found = {name for each in cited for name in find_scenarios(each)}
        assert found - set(bundled_scenarios()) == set()

    def test_the_tests_exist(self, heading):
        cited = {name for row in sections()[heading] for name in row.tests}
        assert {name for name in cited if definition(name) is None} == set()

    def test_the_evidence_for_a_transition_expects_it(self, heading):
        for row in sections()[heading]:
            claimed = [each for each in row.ids if re.fullmatch(TRANSITION, each)]
            if row.status == "done" and claimed:
                if renumbered := re.match(r"As (#.*?):", row.why):
                    claimed = re.findall(TRANSITION, renumbered[1])
                assert set(claimed) - transitions_expected(row) == set(), row

    def test_the_ids_are_those_of_the_specification(self, heading):
        file, ids_in = SPECIFICATIONS[heading]
        if not (TEXTS / file).exists():
            pytest.skip("the specification is not at hand")
        listed = {each for row in sections()[heading] for each in row.ids}
        assert listed == ids_in((TEXTS / file).read_text(encoding="utf-8"))
