"""From a scenario file to a Scenario and its line."""

import os
from pathlib import Path

from rbc.line import Line
from rbc.line.loader import line_from_tables, line_text
from rbc.line.textfile import InputError, parse_toml, read_text
from rbc.line.validation import read_struct
from rbc.sim.scenario.format import FORMAT, Scenario


def load_scenario(path: str | os.PathLike[str]) -> tuple[Scenario, Line]:
    source = os.fspath(path)
    problems: list[str] = []
    scenario = read_struct(parse_toml(read_text(source), source), Scenario, "", problems)
    if scenario is None:
        raise InputError(source, problems)
    if scenario.format != FORMAT:
        raise InputError(source, [f"format: this version reads format {FORMAT}"])
    return scenario, line_of(scenario, source)


def line_of(scenario: Scenario, source: str) -> Line:
    if isinstance(scenario.line, str):
        beside = Path(source).parent / scenario.line
        text, source = line_text(beside if beside.is_file() else scenario.line)
        tables = parse_toml(text, source)
    else:
        tables = dict(scenario.line)
    for name, values in scenario.settings.items():
        tables[name] = tables.get(name, {}) | values
    return line_from_tables(tables, source)
