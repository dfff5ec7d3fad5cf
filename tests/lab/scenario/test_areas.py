"""Scenarios and campaign runs with several RBCs."""

from collections import Counter

import pytest

from rbc.lab.campaign.run import run
from rbc.lab.scenario.file.load import parse_scenario
from rbc.lab.scenario.file.write import write_scenario
from rbc.lab.scenario.stage import Stage
from rbc.line.input.textfile import InputError
from tests.lab.scenario.kit import played, save, step

HEAD = 'format = 1\nline = "three-areas"\n[[train]]\nid = 1\nat = "main@1700"\n'
RUN = """{do="route", id="A-up"}, {do="route", id="B-up"},
{do="desk", train=1, action="start_mission"}, {do="drive", train=1, to="main@2300"}"""


def staged():
    return Stage(*parse_scenario(HEAD, "s.toml"))


def test_each_rbc_is_told_of_its_own_elements_and_of_no_others():
    stage = staged()
    stage.run(3)
    state = stage.lab.state()
    assert stage.world.interlocking.errors == []
    assert state["rbcs"]["A"]["ttd"] == {"A1": "free", "A2": "occupied", "A3": "free"}
    assert list(state["ttd"]) == list(stage.world.line.ttds)


def test_a_command_goes_to_the_rbc_that_it_concerns_or_that_is_named():
    lab = staged().lab
    tsr = {"type": "set_tsr", "id": "T", "track": ["main@7000..7100"], "speed": 40}
    assert lab.command(tsr)[0] is None
    assert [list(each["tsrs"]) for each in lab.state()["rbcs"].values()] == [[], [], ["T"]]
    assert lab.command({"type": "revoke_tsr", "id": "T"}, "A")[0] is not None
    assert lab.command({"type": "revoke_tsr", "id": "T"})[0] is None
    assert lab.command(tsr | {"track": 7})[0] == "BAD_COMMAND"


@pytest.mark.parametrize(
    "expect",
    [
        'trains=[{id=1, supervised_by="B"}]',
        'trains=[{id=1, sessions=["A"]}]',
        'trains=[{id=1, rbc_contact="B"}]',
        'trains=[{id=1, handover={B="none"}}]',
        "trains=[{id=1, speed_at_least=10}]",
        "linked={A=[]}",
    ],
)
def test_each_expectation_can_fail(tmp_path, expect):
    (result,) = played(save(tmp_path, HEAD + step(RUN, expect))).steps
    assert len(result.mismatches) == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (step('{do="link", between=["A", "C"], state="down"}'), "have no common border"),
        (step('{do="link", between=["A", "A"], state="down"}'), "more than once"),
        (step('{do="link", between=["A", "B"]}'), "it changes nothing"),
        (step('{do="restart", area="X"}'), 'unknown RBC area "X"'),
        (step("", 'trains=[{id=1, sessions=["X"]}]'), 'unknown RBC area "X"'),
        ('rbc = "X"', 'unknown RBC area "X"'),
    ],
)
def test_what_names_no_area_or_no_link_is_an_error(text, words):
    with pytest.raises(InputError, match=words):
        parse_scenario(HEAD + text, "s.toml")


@pytest.mark.parametrize("method", ["vss", "moving_block"])
def test_the_campaign_hands_trains_over_and_its_runs_can_be_played_again(tmp_path, method):
    outcomes = [run(seed, seed % 4 != 1, method, handover=True) for seed in range(4)]
    assert [outcome.violation for outcome in outcomes] == [None] * 4
    counts = sum((outcome.counts for outcome in outcomes), Counter())
    assert counts["reached:taken_over_with_one_radio"] and counts["link"]
    assert counts["reached:taken_over_with_two_radios"]
    again = played(save(tmp_path, write_scenario(outcomes[0].scenario)))
    assert (again.passed, again.steps[-1].time) == (True, outcomes[0].seconds)
