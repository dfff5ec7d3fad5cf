"""What the manual says of scenarios."""

import re
from pathlib import Path
from typing import get_args

from rbc.lab.report.table import Table
from rbc.sim.invariants.names import Invariant
from tests.lab.scenario.kit import played, save

DOCS = Path(__file__).parents[3] / "docs"


def test_the_example_passes_with_the_table_that_is_shown(tmp_path):
    page = (DOCS / "how-to/write-a-scenario.md").read_text("utf-8")
    outcome = played(save(tmp_path, re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]))
    assert outcome.passed
    assert "\n".join(list(Table(outcome).lines())[1:-1]) in page


def test_every_invariant_is_described():
    page = (DOCS / "reference/invariants.md").read_text("utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == set(get_args(Invariant))
