"""With any one protective rule switched off, a bundled scenario fails."""

import re
from functools import cache
from pathlib import Path

import pytest
from msgspec.structs import replace

from rbc.lab.scenario.file.format import Expectation
from rbc.lab.scenario.file.load import find_scenarios, load_scenario
from rbc.lab.scenario.player import play
from rbc.lab.scenario.stage import Stage
from rbc.occupancy.vss.rules import additions, table_4
from tests.lab.protections.switches import PHYSICAL, SWITCHES, drop, row
from tests.planting import Stale

BY_INVARIANT = [switch for switch in SWITCHES if switch.failure in PHYSICAL]
BY_EXPECTATION = [switch for switch in SWITCHES if switch.failure not in PHYSICAL]
MANUAL = Path(__file__).parents[3] / "docs/assurance/hazards.md"

load = cache(load_scenario)


def outcome(scenario, line):
    """The last step that was played, and the invariants that were broken."""
    stage = Stage(scenario, line)
    last = play(scenario, stage)[-1]
    return last, {violation.invariant for violation in stage.lab.watch.violations}


@cache
def with_every_rule(name):
    return outcome(*load(name))


@pytest.mark.parametrize("switch", BY_INVARIANT, ids=lambda switch: switch.name)
def test_without_the_rule_a_physical_invariant_breaks(switch, monkeypatch):
    last, broken = with_every_rule(switch.scenario)
    assert last.passed
    assert switch.failure not in broken

    scenario, line = load(switch.scenario)
    steps = [replace(step, expect=Expectation()) for step in scenario.step]
    switch.turn_off(monkeypatch)
    _, broken = outcome(replace(scenario, step=steps), line)
    assert switch.failure in broken


@pytest.mark.parametrize("switch", BY_EXPECTATION, ids=lambda switch: switch.name)
def test_without_the_rule_an_expectation_fails_and_something_else_keeps_it_safe(
    switch, monkeypatch
):
    assert with_every_rule(switch.scenario)[0].passed

    switch.turn_off(monkeypatch)
    last, broken = outcome(*load(switch.scenario))
    assert switch.failure in [subject for subject, _, _ in last.mismatches]
    assert switch.covered_by and not broken


def test_every_row_is_switched_off_or_has_its_guards_switched_off():
    named = {word for switch in SWITCHES for word in re.split(r",? ", switch.name)}
    removed = {switch.name for switch in SWITCHES}
    for rule in (*table_4.TABLE, *additions.TO_TABLE_4):
        if rule.target in (table_4.UNKNOWN, table_4.AMBIGUOUS):
            assert rule.id in removed
        elif rule.when != (table_4.ttd_is_free,) and rule.id not in ("TrackInit", "reset"):
            assert rule.id in named


def test_every_scenario_of_a_protection_catches_a_switch():
    assert set(find_scenarios("protections")) <= {switch.scenario for switch in SWITCHES}


@pytest.mark.parametrize("patch", [row("#13A"), drop("#2A", "train_is_lost")])
def test_a_switch_that_does_not_fit_says_so(patch, monkeypatch):
    with pytest.raises(Stale):
        patch(monkeypatch)


def test_the_manual_has_every_hazard_and_the_right_counts():
    manual = MANUAL.read_text(encoding="utf-8")
    listed = set(re.findall(r"`((?:hazards|d15)/[\w-]+)`", manual))
    assert listed >= set(find_scenarios("hazards"))
    assert all(load(name)[0].hazard for name in listed)
    assert f"| All | {len(SWITCHES)} | {len(BY_INVARIANT)} | {len(BY_EXPECTATION)} |" in manual
