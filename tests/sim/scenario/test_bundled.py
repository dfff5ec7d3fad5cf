import pytest

from rbc.sim.scenario.load import bundled_scenarios
from rbc.sim.scenario.table import Table
from tests.sim.scenario.kit import played


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_passes(name):
    outcome = played(name)
    assert outcome.passed, "\n".join(Table(outcome).lines())
    assert len(outcome.steps) == len(outcome.scenario.step) > 0


def test_the_nine_of_annex_a_are_among_them():
    names = [name for name in bundled_scenarios() if name.startswith("annex-a/")]
    assert [name.removeprefix("annex-a/")[:2] for name in names] == [f"{n}-" for n in range(1, 10)]
