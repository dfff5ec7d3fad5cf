import tomllib
from math import inf

import pytest
from msgspec.structs import replace

from rbc.lab.scenario.file.load import bundled_scenarios, line_tables, load_scenario
from rbc.lab.scenario.file.write import write_line, write_scenario
from tests.lab.scenario.kit import HEAD, RUN_IN, TRAIN, save, step


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_scenario_with_its_line_inline_loads_back_equal(tmp_path, name):
    scenario, _ = load_scenario(name)
    tables = line_tables(scenario, name)
    scenario = replace(scenario, line=tables)
    assert load_scenario(save(tmp_path, write_scenario(scenario)))[0] == scenario
    assert tomllib.loads(write_line(tables)) == tables


def test_odd_text_and_numbers_load_back_equal(tmp_path):
    scenario, _ = load_scenario(save(tmp_path, HEAD + TRAIN + step(RUN_IN)))
    name = 'a "b" \\ \n\t\x1b\x7f\u2028 é 🚂 \U000e0001 z'
    scenario = replace(scenario, name=name, settings={"timers": {"mute": inf, "session": 1e16}})
    text = write_scenario(scenario)
    assert load_scenario(save(tmp_path, text))[0] == scenario
    assert "mute = inf" in text.splitlines()
