"""A line file's tables, each checked on its own."""

from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

from msgspec.structs import fields

from rbc.line.file.schema import ELEMENTS
from rbc.line.input.validation import closest, read_fields
from rbc.line.model.settings import Settings

FORMAT = 1

_SETTINGS = {field.name: field.type for field in fields(Settings)}
_KEYS = ("format", "name", *_SETTINGS, *ELEMENTS)
# The greatest finite value of each on the wire: the next one up means "infinite".
WIRE_LIMITS = (
    ("national_values", "t_nvcontact", 254),
    ("national_values", "d_nvroll", 32_766),
    ("national_values", "d_nvstff", 32_766),
    ("reporting", "distance", 32_766),
)


class Element(NamedTuple):
    """One [[table]]: its name in messages, and its valid keys."""

    where: str
    values: dict[str, Any]


class Document(NamedTuple):
    name: str
    tables: dict[str, dict[str, Any]]  # of the settings
    elements: dict[str, list[Element]]

    def settings(self) -> Settings:
        return Settings(**{key: cls(**self.tables[key]) for key, cls in _SETTINGS.items()})


def future_format(raw: dict[str, Any]) -> str | None:
    """Returns an error message if the file is in a later format than this version reads."""
    number = raw.get("format")
    if isinstance(number, int | float) and FORMAT + 1 <= number < 1e9:
        return f"format: the file is in format {number}, but this version reads format {FORMAT}"
    return None


def read_document(raw: dict[str, Any], problems: list[str]) -> Document:
    raw = _correct_keys(raw, problems)
    if "format" not in raw:
        problems.append(f'format: missing; begin the file with "format = {FORMAT}"')
    elif raw["format"] != FORMAT or raw["format"] is True:
        problems.append(f"format: must be the number {FORMAT}")
    name = raw.get("name", "")
    if not isinstance(name, str):
        problems.append("name: must be text; put it in quotes")
        name = ""
    tables = _read_settings(raw, problems)
    elements = {kind: list(_read_elements(raw, kind, problems)) for kind in ELEMENTS}
    if not elements["edge"]:
        problems.append("[[edge]]: missing; a line needs at least one")
    return Document(name.strip(), tables, elements)


def _correct_keys(raw: dict[str, Any], problems: list[str]) -> dict[str, Any]:
    """Reports each misspelt table and reads it as meant, so that no false errors follow."""
    corrected = {key: value for key, value in raw.items() if key in _KEYS}
    for key, value in raw.items():
        if key in _KEYS:
            continue
        owners = [t for t, cls in _SETTINGS.items() if key in cls.__struct_fields__]
        meant = None if owners else closest(key, _KEYS)
        advice = f'did you mean "{meant}"?' if meant else f"the known ones are {', '.join(_KEYS)}"
        if owners:
            advice = f"it belongs under [{owners[0]}]"
        problems.append(f'unknown key or table "{key}"; {advice}')
        if meant in ELEMENTS:
            if isinstance(value, list) and isinstance(corrected.get(meant, []), list):
                corrected[meant] = corrected.get(meant, []) + value
        elif meant and isinstance(value, dict) == (meant in _SETTINGS):
            corrected.setdefault(meant, value)
    return corrected


def _read_settings(raw: dict[str, Any], problems: list[str]) -> dict[str, dict[str, Any]]:
    tables = {}
    for key, cls in _SETTINGS.items():
        table = raw.get(key, {})
        tables[key] = read_fields(table, cls, f"[{key}]", problems)
    for table, key, limit in WIRE_LIMITS:
        value = tables[table].get(key, inf)
        whole = key == "t_nvcontact"
        if value != inf and (value > limit or (whole and value % 1)):
            unit = "whole seconds" if whole else "metres"
            problems.append(
                f"[{table}]: {key}: {value:.12g} does not fit the radio message, "
                f"which holds {unit} up to {limit}, or inf"
            )
    planned = tables["authority"].get("control") == "plan_execution"
    if planned and tables["separation"].get("method") == "vss":
        problems.append('[authority]: control: "plan_execution" needs method = "moving_block"')
    if tables["timers"].get("report_delay") == inf:
        problems.append("[timers]: report_delay: cannot be inf; it is the age of a position")
    return tables


def _read_elements(raw: dict[str, Any], kind: str, problems: list[str]) -> Iterator[Element]:
    tables = raw.get(kind, [])
    if not isinstance(tables, list):
        problems.append(f"{kind}: write each as a table [[{kind}]], in double brackets")
        tables = [tables] if isinstance(tables, dict) else []
    seen = set()
    for number, table in enumerate(tables, 1):
        where = f"[[{kind}]] {_label(table) or f'number {number}'}"
        values = read_fields(table, ELEMENTS[kind], where, problems)
        if name := values.get("id"):
            if name in seen:
                problems.append(f"{where}: id: another [[{kind}]] has the same id")
            elif not name.isprintable():
                problems.append(f"{where}: id: holds a control or invisible character")
            elif kind == "edge" and "@" in name:
                problems.append(f'{where}: id: cannot hold "@", which ends it in a place')
            seen.add(name)
        yield Element(where, values)


def _label(table: object) -> str:
    label = table.get("id", table.get("nid_bg")) if isinstance(table, dict) else None
    if isinstance(label, str):
        return label.strip()
    return f"{label:.12g}" if isinstance(label, int | float) and abs(label) < 1e12 else ""
