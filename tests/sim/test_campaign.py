"""A short seeded campaign, and that a campaign can fail."""

import pytest

from rbc.core.rbc import Rbc
from rbc.sim.campaign.run import run, shrink
from rbc.sim.campaign.summary import Summary, outcomes
from rbc.sim.scenario.load import load_scenario
from rbc.sim.scenario.player import play
from rbc.sim.scenario.stage import Stage
from rbc.sim.scenario.write import write_scenario
from tests.sim.switches import SWITCHES

SWITCH = {switch.name: switch for switch in SWITCHES}


def played(outcome, folder):
    """The stage after the run's file has been written, loaded and played, and whether it passed."""
    path = folder / "run.toml"
    path.write_text(write_scenario(outcome.scenario), encoding="utf-8")
    scenario, line = load_scenario(str(path))
    stage = Stage(scenario, line)
    return stage, play(scenario, stage)[-1].passed


def first_failure():
    return next(outcome for outcome in map(run, range(60)) if outcome.violation)


RARE = {
    1627: "a train turns back over its last group while an MA that announces it is on its way",
    4045: "a train overruns onto points that are set for another",
    4384: "train data are repeated at speed, just beyond a TTD border",
    6497: "a change of cab reverses the odometry error",
}


@pytest.mark.parametrize("seed", [*range(1, 60, 4), *RARE])
def test_no_invariant_breaks_on_a_line_without_zones(seed):
    outcome = run(seed)
    assert outcome.violation is None
    assert outcome.counts["#6B"], "at the least, the last train frees VSS behind it"


RARE_WITH_ZONES = {
    507: "a follower on sight would get an overlap beyond the train ahead",
    2088: "a train starts just ahead of one that reverses away from it",
    2159: "the part of a split train would get an overlap over a crossing, in its leader's way",
    5783: "after a split that adds up, the front part loses a vehicle ahead of the rear one",
    6523: "a train is taken away during a move",
    7179: "a route is set under a train that has its authority already, and then cancelled",
    8706: "an authority would be extended back to a dispatcher's end in an exclusion area",
}


@pytest.mark.parametrize("seed", RARE_WITH_ZONES)
def test_no_invariant_breaks_on_a_line_with_zones(seed):
    assert run(seed, regional=True).violation is None


RARE_IN_MOVING_BLOCK = {
    161: "the part of a split train stands just beyond points that its follower has taken",
    1396: "a train starts inside the authority of a silent follower, which goes on beyond it",
    1409: "a train splits, and its confidence interval is longer than what is left of it",
    1778: "a stop is revoked while the train is silent, and it comes back in another level",
    2181: "a train ignores its co-ordinate system after a trip",
    3112: "a short train with a long confidence interval confirms its integrity after a split",
    3272: "a tripped train that is turned away after a restart is under the dispatcher's stop",
    4916: "a train starts ahead of a follower that has been told of a reversing area",
    4626: "a part of a split train moves off in SR, and cannot be placed",
    5022: "a train that waits to enter is under a conditional stop",
    5432: "the driver of a short train confirms the track ahead free, after a split",
    5692: "a train is tripped while its session is being ended",
    5816: "the dispatcher shortens an authority into a radio hole",
    6788: "a train follows one that T_NVCONTACT has stopped just short of a TTD limit",
    7836: "a train brakes for a crossing that fails, and stands on it until it is protected again",
    8054: "each call-on begins with a shortening, and lasts little longer than min_interval",
    9084: "a route is given back that shares its first metres with the one that a train has",
    7149: "a mission ends within the confidence interval of a short train ahead, which moves off",
    7319: "the On Sight part of an authority has shrunk to between its end and its danger point",
    1550: "a shortening leaves only the danger point in an exclusion area",
}


@pytest.mark.parametrize("seed", [*range(8), *RARE_IN_MOVING_BLOCK])
def test_no_invariant_breaks_in_moving_block(seed):
    outcome = run(seed, regional=seed % 4 != 1, method="moving_block")
    assert outcome.violation is None and outcome.counts["clear"]


@pytest.mark.parametrize("seed", [*range(3), 50])  # in 50, a train runs far out of the area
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


def test_the_first_seeds_reach_every_procedure_and_break_no_invariant():
    summary = Summary()
    for outcome in outcomes(0, 40):
        summary.add(outcome)
    assert [(failure.seed, failure.violation) for failure in summary.failures] == []
    wanted = [*(f"reached:{name}" for name in PROCEDURES), "area", "R_01_07", "UC_04_06"]
    assert [name for name in wanted if not summary.counts[name]] == []


def test_a_seed_gives_the_same_run_in_any_process():
    here, apart = list(outcomes(7, 3)), list(outcomes(7, 3, jobs=2))
    assert here == apart
    assert here[0].scenario.line != here[1].scenario.line


@pytest.mark.parametrize("seed", range(6))
def test_a_run_plays_the_same_from_its_file(seed, tmp_path):
    outcome = run(seed, regional=seed > 1)
    stage, passed = played(outcome, tmp_path)
    assert passed
    assert (stage.lab.join.events, stage.world.now) == (outcome.events, outcome.seconds)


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
    monkeypatch.setattr("rbc.authority.issuer.Issuer._send", lambda *_, **__: None)
    assert run(0).violation.invariant == "no_recovery"


def test_an_exception_of_the_rbc_is_a_violation(monkeypatch):
    monkeypatch.setattr(Rbc, "handle", lambda *_: 1 / 0)
    assert "ZeroDivisionError" in run(0).violation.text
