import json
import tomllib
from functools import cache
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from msgspec import Struct
from typer.testing import CliRunner

from rbc.cli.main import app
from rbc.lab.scenario.file.load import parse_scenario
from rbc.line import parse_line
from rbc.line.file.schema import ELEMENTS
from rbc.line.input.textfile import InputError
from tests.line.tables import HEAD, edge

ROOT = Path(__file__).parents[2]
LINE = HEAD + edge()
SCENARIO = 'format = 1\nline = "demo"\n'
INLINE = 'format = 1\n[line]\nformat = 1\nedge = [{ id = "a", length = 9, speed = 50 }]\n'


def printed(kind):
    result = CliRunner().invoke(app, ["schema", kind])
    assert result.exit_code == 0
    return result.stdout


@cache
def validator(kind):
    return Draft202012Validator(json.loads(printed(kind)))


def verdicts(kind, text):
    """Whether the schema takes it, and whether the loader does."""
    valid = validator(kind).is_valid(tomllib.loads(text))
    try:
        (parse_line if kind == "line" else parse_scenario)(text, "test")
    except InputError:
        return valid, False
    return valid, True


def action(keys):
    return f"{SCENARIO}[[step]]\nactions = [{{ {keys} }}]"


@pytest.mark.parametrize("kind", ["line", "scenario"])
def test_the_published_schema_is_current_and_valid(kind):
    published = (ROOT / "docs" / "schemas" / f"{kind}.schema.json").read_text("utf-8")
    current = published == printed(kind)
    assert current, f"docs/schemas/{kind}.schema.json is out of date: run `make reference`"
    Draft202012Validator.check_schema(json.loads(published))


@pytest.mark.parametrize("kind", ["line", "scenario"])
def test_every_bundled_file_is_valid(kind):
    paths = sorted((ROOT / "config" / f"{kind}s").rglob("*.toml"))
    assert len(paths) >= 3
    for path in paths:
        tables = tomllib.loads(path.read_text("utf-8"))
        errors = validator("line" if "edge" in tables else "scenario").iter_errors(tables)
        assert [error.message for error in errors] == [], path


@pytest.mark.parametrize(
    ("text", "sound"),
    [
        (LINE, True),
        (HEAD, False),
        ("format = 1\n" + edge(), False),
        (LINE.replace("format = 1", "format = 2"), False),
        (LINE.replace("nid_c = 1", "nid_c = 1023.0"), True),
        (LINE.replace("nid_c = 1", "nid_c = 1024"), False),
        (LINE.replace("nid_c = 1", "nid_c = true"), False),
        (HEAD + edge(id=""), False),
        (HEAD + edge(speed=601), False),
        (HEAD + edge(speed=[[0, 80], {"from": 5, "value": 90}]).replace('":', '" ='), True),
        (HEAD + edge(speed=[[0, 80, 1]]), False),
        (HEAD + edge(speed=[[0, 4]]), False),
        (LINE + "colour = 1", False),
        (LINE + "draw = [[0, 0], [1, -1]]", True),
        (LINE + "draw = [[0, 0]]", False),
        (LINE + "draw = [[0, 0], [inf, 0]]", False),
        (LINE + "[signals]", False),
        (LINE + "[timers]\nmutte = 5", False),
        (LINE + "[timers]\nmute = 0", False),
        (LINE + "[timers]\nmute = inf", True),
        (LINE + "[timers]\nmute = -inf", False),
        (LINE + "[timers]\nreport_delay = inf", False),
        (LINE + "[separation]\nrear_margin = inf", False),
        (LINE + "[authority]\nrelease_speed = 42", False),
        (LINE + '[authority]\nrelease_speed = "national"', True),
        (LINE + '[authority]\nunknown_ahead = "go"', False),
        (LINE + "[national_values]\nt_nvcontact = 254", True),
        (LINE + "[national_values]\nt_nvcontact = 255", False),
        (LINE + "[national_values]\nt_nvcontact = 20.5", False),
        (LINE + "[national_values]\nt_nvcontact = inf", True),
        (LINE + "[reporting]\ndistance = 32767", False),
        (LINE + "[reporting]\ndistance = inf", True),
        (LINE + '[[ttd]]\nid = "A"\ntrack = ["main"]\ntimers.ghost_propagation.up = inf', True),
        (LINE + '[[vss]]\nid = "A"\ntrack = ["main"]\ntimers.ghost_propagation = 9', False),
    ],
)
def test_the_line_schema_agrees_with_the_loader(text, sound):
    assert verdicts("line", text) == (sound, sound)


@pytest.mark.parametrize(
    ("text", "sound"),
    [
        (SCENARIO, True),
        ("format = 1", False),
        (SCENARIO + "colour = 1", False),
        (SCENARIO + "time_step = 3", False),
        (SCENARIO + "settings.timers.mute = inf", True),
        (SCENARIO + "settings.timers.mutte = 5", False),
        (SCENARIO + "settings.rbc.nid_rbc = 2", True),
        (SCENARIO + "[[train]]\nid = 16777216", False),
        (INLINE + "[settings.rbc]\nnid_c = 1\nnid_rbc = 1", True),
        (INLINE + "colour = 1\n[line.rbc]\nnid_c = 1\nnid_rbc = 1", False),
        (action('do = "wait", seconds = 5'), True),
        (action('do = "wait", seconds = -1'), False),
        (action('do = "wait", seconds = 5, within = 5'), False),
        (action('do = "wait"'), False),
        (action('do = "fly"'), False),
        (action("seconds = 5"), False),
    ],
)
def test_the_scenario_schema_agrees_with_the_loader(text, sound):
    assert verdicts("scenario", text) == (sound, sound)


def test_inf_may_reach_a_validator_as_null():
    def valid(**settings):
        return validator("line").is_valid(tomllib.loads(LINE) | settings)

    assert valid(timers={"mute": None}, national_values={"t_nvcontact": None})
    assert not valid(timers={"report_delay": None})
    assert not valid(separation={"rear_margin": None})


def test_a_new_table_appears_by_itself(monkeypatch):
    class Signal(Struct):
        at: str

    monkeypatch.setitem(ELEMENTS, "signal", Signal)
    assert json.loads(printed("line"))["properties"]["signal"]["items"]["required"] == ["at"]


def test_an_unknown_kind_lists_the_known_ones():
    result = CliRunner().invoke(app, ["schema", "keys"])
    assert result.exit_code == 2
    assert "'line', 'scenario', 'openapi'" in result.stderr
