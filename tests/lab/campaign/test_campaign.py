"""A short seeded campaign, and that a campaign can fail."""

from pathlib import Path
from typing import get_args

import pytest
from msgspec.structs import replace

from rbc.core.rbc import Rbc
from rbc.lab.campaign.recording import Recording
from rbc.lab.campaign.run import replay, run, shrink
from rbc.lab.campaign.summary import Summary, outcomes
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.file.load import line_of, load_scenario, parse_scenario
from rbc.lab.scenario.file.write import write_scenario
from rbc.lab.scenario.player import play
from rbc.lab.scenario.stage import Stage
from rbc.line.model.settings import SystemVersion
from rbc.sim.onboard.lies import Kind
from tests.lab.protections.switches import SWITCHES

SWITCH = {switch.name: switch for switch in SWITCHES}
RARE = sorted((Path(__file__).parent / "rare").glob("*.toml"))  # each names what it showed


def played(outcome, folder):
    """The stage after the run's file has been written, loaded and played, and whether it passed."""
    path = folder / "run.toml"
    path.write_text(write_scenario(outcome.scenario), encoding="utf-8")
    scenario, line = load_scenario(str(path))
    stage = Stage(scenario, line)
    return stage, play(scenario, stage)[-1].passed


def first_failure():
    return next(outcome for outcome in map(run, range(60)) if outcome.violation)


@pytest.mark.parametrize("seed", range(1, 40, 4))
def test_no_invariant_breaks_on_a_line_without_zones(seed):
    outcome = run(seed)
    assert outcome.violation is None
    assert outcome.counts["#6B"], "at the least, the last train frees VSS behind it"


@pytest.mark.parametrize("path", RARE, ids=lambda path: path.stem)
def test_no_invariant_breaks_in_a_run_that_once_showed_something_rare(path):
    scenario, line = load_scenario(str(path))
    outcome = replay(scenario, line)
    assert outcome.violation is None
    assert len(outcome.scenario.step[0].actions) > len(scenario.step[0].actions) * 0.8


@pytest.mark.parametrize("seed", range(8))
def test_no_invariant_breaks_in_moving_block(seed):
    outcome = run(seed, regional=seed % 4 != 1, method="moving_block")
    assert outcome.violation is None and outcome.counts["clear"]


@pytest.mark.parametrize("seed", range(3))
def test_no_invariant_breaks_under_plan_execution(seed):
    outcome = run(seed, regional=seed != 1, method="plan_execution")
    assert outcome.violation is None and outcome.counts["clear"]


PROCEDURES = [
    "set_tsr",
    "tsr_held",
    "revoke_tsr",
    "working_area",
    "shunting_area",
    "radio_hole",
    "deactivate_area",
    "reset_vss",
    "at_protected_crossing",
    "at_failed_crossing",
    "release_level_crossing",
    "cancellation_granted",
    "cancellation_refused",
    "shunting_move",
    "in_radio_hole",
    "reversing_move",
    "entered_the_area",
    "left_the_area",
    "track_ahead_free",
    "assign_position",
    "train_data_refused",
    "ttd_to_clear",
    "overlap_held",
    "authority_inherited",
]


TRAFFIC = [
    "equal_lengths",
    "stabled_near_traffic",
    "unlocated_near_traffic",
    "staff_responsible",
    "set_back",
    "joined_within_a_mission",
    "ghost_unseen_by_a_ttd",
    "manoeuvre_move",
    "consist_turned",
    *(f"version_{version}" for version in get_args(SystemVersion)),
]


def test_the_first_seeds_reach_every_procedure_and_break_no_invariant():
    summary = Summary()
    wanted = [*(f"reached:{name}" for name in PROCEDURES + TRAFFIC), "area", "R_01_07", "UC_04_06"]
    for outcome in outcomes(0, 150):
        summary.add(outcome)
        if summary.runs >= 40 and all(summary.counts[name] for name in wanted):
            break
    assert [name for name in wanted if not summary.counts[name]] == []
    assert [(failure.scenario.seed, failure.violation) for failure in summary.failures] == []


@pytest.mark.parametrize("kind", get_args(Kind))
def test_a_run_can_tell_each_lie_and_the_rbc_withstands_it(kind, monkeypatch):
    monkeypatch.setattr("rbc.lab.campaign.generator.lying.random_kinds", lambda _: [kind])
    outcome = next(each for each in map(run, range(60)) if each.counts[f"reached:lie_{kind}"])
    assert outcome.violation is None


def test_an_rbc_that_believes_lies_breaks_an_invariant(monkeypatch):
    monkeypatch.setattr("rbc.lab.campaign.generator.lying.random_kinds", lambda _: ["jump"])
    lying = (each.scenario for each in map(run, range(60)) if each.counts["reached:lie_jump"])
    credulous = (replace(each, settings={"safety": {"plausibility": "report"}}) for each in lying)
    assert any(replay(each, line_of(each, "")).violation for each in credulous)


def test_a_seed_gives_the_same_run_in_any_process():
    here, apart = list(outcomes(7, 3)), list(outcomes(7, 3, jobs=2))
    assert here == apart
    assert here[0].scenario.line != here[1].scenario.line


@pytest.mark.parametrize("seed", range(6))
def test_a_run_plays_the_same_from_its_file(seed, tmp_path):
    outcome = run(seed, regional=seed > 1)
    stage, passed = played(outcome, tmp_path)
    assert passed
    assert (stage.lab.in_memory.events, stage.world.now) == (outcome.events, outcome.seconds)


@pytest.mark.parametrize("name", ["stop at another train's VSS", "#1A", "#3A"])
def test_a_failure_shrinks_to_a_file_that_fails_for_want_of_the_rule(name, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        SWITCH[name].turn_off(patch)
        failure = first_failure()
        small = shrink(failure)
        stage, passed = played(small, tmp_path)
    assert len(small.scenario.step[0].actions) < len(failure.scenario.step[0].actions)
    assert not passed
    assert stage.lab.watch.violations[0].invariant == failure.violation.invariant
    assert not played(small, tmp_path)[0].lab.watch.violations


def test_traffic_that_never_recovers_is_a_violation(monkeypatch):
    monkeypatch.setattr("rbc.authority.issuing.issuer.Issuer._send", lambda *_, **__: None)
    assert run(0).violation.invariant == "no_recovery"


def test_an_exception_of_the_rbc_is_a_violation(monkeypatch):
    monkeypatch.setattr(Rbc, "handle", lambda *_: 1 / 0)
    assert "ZeroDivisionError" in run(0).violation.text


def test_no_radio_fails_until_20_s_after_a_stray_vehicle_has_come_to_rest():
    """It may come onto a TTD ahead of the train at any time on its way."""
    text = """
        format = 1
        line = "annex-a"
        train = [{ id = 1, at = "main@400" }, { id = 2, onboard = false, length = 20 }]
        step = [{ actions = [{ do = "wait", seconds = 1 }] }]
    """
    recording = Recording(*parse_scenario(text, "s.toml"))
    recording.begin("Traffic")
    recording.carry_out(do.Desk(train=1, action="start_mission"))
    recording.carry_out(do.Wait(seconds=20))
    assert recording.attempt(do.Place(train=2, at="main@3200"))
    recording.carry_out(do.Wait(seconds=1000))
    assert recording.attempt(do.Move(train=2, metres=400, speed=36, wait=False))
    recording.carry_out(do.Wait(seconds=55))
    assert not recording.attempt(do.SetRadio(train=1, state="down"))
    recording.carry_out(do.Wait(seconds=6))
    assert recording.attempt(do.SetRadio(train=1, state="down"))
