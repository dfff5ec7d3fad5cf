"""A Scenario as the text of a file that loads back equal."""

import re
from collections.abc import Iterator
from typing import Any

import msgspec

from rbc.lab.scenario.file.format import Scenario

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t"}


def write_scenario(scenario: Scenario) -> str:
    """Keys that have their default are left out."""
    tables = msgspec.to_builtins(scenario)
    trains, steps = tables.pop("train", []), tables.pop("step", [])
    settings = tables.pop("settings", {})
    inline = None if isinstance(scenario.line, str) else tables.pop("line")
    lines = list(_pairs(tables))
    for name, values in settings.items():
        lines += ["", f"[settings.{_key(name)}]", *_pairs(values)]
    if inline is not None:
        lines += ["", "[line]", *_pairs(inline)]
    for train in trains:
        lines += ["", "[[train]]", *_pairs(train)]
    for step in steps:
        expect = step.pop("expect", {})
        lines += ["", "[[step]]", *_pairs(step), *_pairs(expect, "expect.")]
    return "\n".join(lines) + "\n"


def write_line(tables: dict[str, Any]) -> str:
    """The tables of a line as a line file."""
    plain: dict[str, Any] = {}
    lines: list[str] = []
    for key, value in tables.items():
        if isinstance(value, dict):
            lines += ["", f"[{_key(key)}]", *_pairs(value)]
        elif _is_tables(value):
            for item in value:
                lines += ["", f"[[{_key(key)}]]", *_pairs(item)]
        else:
            plain[key] = value
    return "\n".join([*_pairs(plain), *lines]) + "\n"


def _pairs(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        if _is_tables(value):
            yield f"{prefix}{_key(key)} = ["
            yield from (f"  {_value(item)}," for item in value)
            yield "]"
        elif value is not None:
            yield f"{prefix}{_key(key)} = {_value(value)}"


def _is_tables(value: object) -> bool:
    return isinstance(value, list | tuple) and {type(item) for item in value} == {dict}


def _key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else _value(key)


def _value(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    if isinstance(value, str):
        return f'"{"".join(map(_character, value))}"'
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        pairs = [f"{_key(key)} = {_value(item)}" for key, item in value.items() if item is not None]
        return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
    raise TypeError(f"TOML has no way to write {value!r}")


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isprintable():
        return character
    code = ord(character)
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"
