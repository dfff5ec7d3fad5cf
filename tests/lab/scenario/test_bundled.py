import pytest
from msgspec.structs import replace

from rbc.lab.report.table import Table
from rbc.lab.scenario.file.load import bundled_scenarios, load_scenario
from rbc.lab.scenario.player import play
from rbc.lab.scenario.stage import Stage
from tests.lab.scenario.kit import played

DAY = "regional/day"  # too long for here: `rbc run regional/day`


@pytest.mark.parametrize("name", [name for name in bundled_scenarios() if name != DAY])
def test_a_bundled_scenario_passes(name):
    outcome = played(name)
    assert outcome.passed, "\n".join(Table(outcome).lines())
    assert len(outcome.steps) == len(outcome.scenario.step) > 0


def test_the_morning_of_the_regional_day():
    """Up to the freight train's arrival in the yard, after a join and a split."""
    day, line = load_scenario(DAY)
    morning = replace(day, step=day.step[:7])
    steps = play(morning, Stage(morning, line))
    assert [step.passed for step in steps] == [True] * 7
    assert "yard" in steps[-1].name


def test_the_nine_of_annex_a_are_among_them():
    names = [name for name in bundled_scenarios() if name.startswith("annex-a/")]
    assert [name.removeprefix("annex-a/")[:2] for name in names] == [f"{n}-" for n in range(1, 10)]
