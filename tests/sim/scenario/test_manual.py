import re
from pathlib import Path
from typing import get_args

from rbc.lab.report.table import Table
from rbc.lab.scenario.file import format as do
from tests.sim.scenario.kit import played, save

PAGES = [Path(__file__).parents[3] / "docs" / f"{p}scenarios.md" for p in ("", "regional-")]
MANUAL = "".join(page.read_text("utf-8") for page in PAGES)


def test_the_example_passes_with_the_table_that_is_shown(tmp_path):
    outcome = played(save(tmp_path, re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]))
    assert outcome.passed
    assert "\n".join(list(Table(outcome).lines())[1:-1]) in MANUAL


def test_every_key_action_and_invariant_is_described():
    actions = get_args(do.Action)
    tables = (do.Scenario, do.TrainTable, do.Step, do.Expectation, do.TrainExpectation, *actions)
    words = {key for table in (*tables, do.Call) for key in table.__struct_fields__}
    words |= {action.__struct_config__.tag for action in actions}
    words |= {*get_args(do.Invariant), *get_args(do.Desk.__annotations__["action"])}
    assert words - set(re.findall(r"`\[*(\w+)\]*`", MANUAL)) == set()
