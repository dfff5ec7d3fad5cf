"""Everything that a user can write in a file, a command or an option has a description."""

import json
import re
from typing import get_args

import pytest
from msgspec import Struct
from msgspec.structs import fields
from typer.main import get_command

from docs.generate import DOCS, line_file, scenario_file
from docs.generate.keys import key_table
from docs.generate.options import commands
from rbc.cli.main import app
from rbc.core.commands import AnyCommand, read
from rbc.lab.scenario.file.format import Desk, Lie, Scenario
from rbc.lab.scenario.file.json_schema import scenario_schema
from rbc.line.file.descriptions import key_descriptions, table_description
from rbc.line.file.json_schema import line_schema, schema_of
from rbc.sim.onboard.lies import Kind

TABLES = [*line_file.TABLES, Scenario, *scenario_file.TABLES, *get_args(AnyCommand)]


class Signal(Struct):
    """A signal, whose description
    has two lines.
    """

    at: str
    """Its place."""


class MainSignal(Signal):
    aspects: int = 2
    """How many it shows.

    - The first is a long item
      on two lines.
    - The second is short.
    """
    lit: bool = True


def test_docstrings_are_read_unwrapped_and_inherited():
    assert table_description(Signal) == "A signal, whose description has two lines."
    assert table_description(MainSignal) is None
    assert key_descriptions(MainSignal) == {
        "at": "Its place.",
        "aspects": "How many it shows.\n\n"
        "- The first is a long item on two lines.\n- The second is short.",
    }


def test_a_docstring_reaches_the_schema_and_the_reference():
    assert schema_of(Signal)["properties"]["at"]["description"] == "Its place."
    assert key_table(Signal, {}).endswith("| `at` | string | required | Its place. |")


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.__name__)
def test_a_table_and_each_of_its_keys_have_a_docstring(table):
    assert table_description(table)
    assert set(key_descriptions(table)) == {field.name for field in fields(table)}


def undescribed(schema):
    """The keys, at any depth, that say nothing of themselves or of their items."""
    if isinstance(schema, dict):
        for name, key in schema.get("properties", {}).items():
            if not {"description", "const", "$ref"} & {*key, *key.get("items", ())}:
                yield name
    if isinstance(schema, dict | list):
        for part in schema.values() if isinstance(schema, dict) else schema:
            yield from undescribed(part)


@pytest.mark.parametrize("schema", [line_schema, scenario_schema])
def test_every_key_of_a_schema_has_a_description(schema):
    assert list(undescribed(schema())) == []
    assert list(undescribed(schema_of(list[MainSignal]))) == ["lit"]


@pytest.mark.parametrize(
    ("table", "key", "values"),
    [(Desk, "action", get_args(Desk.__annotations__["action"])), (Lie, "kind", get_args(Kind))],
)
def test_every_act_of_a_driver_and_every_lie_is_described(table, key, values):
    assert [value for value in values if f"`{value}`" not in key_descriptions(table)[key]] == []


def test_every_option_has_a_help_text():
    found = commands("rbc", get_command(app))
    shown = [(name, each) for name, command in found for each in command.params if not each.hidden]
    assert [(name, each.name) for name, each in shown if not each.help] == []


def test_every_bundled_line_is_listed():
    page = (DOCS / "reference/line-file.md").read_text("utf-8")
    section = page.partition("## Bundled lines")[2].partition("\n## ")[0]
    bundled = {path.stem for path in (DOCS.parent / "config/lines").glob("*.toml")}
    assert set(re.findall(r"^\| `([\w-]+)`", section, re.MULTILINE)) == bundled


def test_the_example_of_a_command_can_be_read():
    page = (DOCS / "reference/commands.md").read_text("utf-8")
    example = re.search(r"```json\n(.*?)```", page, re.DOTALL)[1]
    assert read(example.encode()).speed == json.loads(example)["speed"]
