"""Writes a scenario or a line as the text of a file that loads back equal."""

from typing import Any

import msgspec
import tomli_w

from rbc.lab.scenario.file.format import Scenario


def write_scenario(scenario: Scenario) -> str:
    """Keys that have their default are left out."""
    return tomli_w.dumps(_without_none(msgspec.to_builtins(scenario)))


def write_line(tables: dict[str, Any]) -> str:
    return tomli_w.dumps(_without_none(tables))


def _without_none(value: Any) -> Any:
    """TOML has no null, so a key whose value is None is left out."""
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_without_none(item) for item in value]
    return value
