"""The action `lie`, and what a scenario can expect of findings. `plausibility` has each kind."""

from typing import get_args

import pytest

from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.file.load import find_scenarios, load_scenario
from rbc.line.input.textfile import InputError
from rbc.sim.onboard.lies import Kind
from tests.lab.scenario.kit import HEAD, RUN_IN, TRAIN, played, save, step

WAIT = '{do="wait", seconds=10}'


def test_each_kind_has_a_bundled_scenario():
    steps = (s for name in find_scenarios("plausibility") for s in load_scenario(name)[0].step)
    told = {action.kind for each in steps for action in each.actions if isinstance(action, do.Lie)}
    assert told == {*get_args(Kind), "none"}


@pytest.mark.parametrize(
    ("expected", "passes"),
    [('["position_jump"]', True), ("[]", False), ('["stale_report"]', False)],
)
def test_findings_are_all_the_codes_that_are_held_against_a_train(expected, passes, tmp_path):
    actions = f'{RUN_IN}, {{do="lie", train=1, kind="jump"}}, {WAIT}'
    text = HEAD + TRAIN + step(actions, f"trains = [{{id=1, findings={expected}}}]")
    assert played(save(tmp_path, text)).passed == passes


@pytest.mark.parametrize(("lasts", "believed"), [(", lasts=3", True), ("", False)])
def test_a_lie_ends_when_it_has_lasted(lasts, believed, tmp_path):
    actions = f'{RUN_IN}, {{do="lie", train=1, kind="jump"{lasts}}}, {WAIT}, {WAIT}'
    text = HEAD + TRAIN + step(actions, 'trains = [{id=1, located_on=["VSS11"]}]')
    assert played(save(tmp_path, text)).passed == believed


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ('kind="place"', "at: missing"),
        ('kind="place", at="side@5"', "side"),
        ('kind="frozen", metres=5', "metres: it goes only with the kind jump"),
        ('kind="clock", lasts=5', "over at once"),
        ('kind="fib"', "kind"),
    ],
)
def test_keys_that_do_not_go_with_the_kind_are_refused(keys, problem, tmp_path):
    with pytest.raises(InputError, match=problem):
        load_scenario(save(tmp_path, HEAD + TRAIN + step(f'{{do="lie", train=1, {keys}}}')))


def test_a_train_with_no_authority_cannot_report_a_place_past_its_end(tmp_path):
    text = HEAD + TRAIN + step('{do="lie", train=1, kind="past_the_end"}')
    assert "no end of authority" in played(save(tmp_path, text)).steps[0].error
