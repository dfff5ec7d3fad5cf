"""Finds scenario files, and loads one as a Scenario and its line, or lists all its problems."""

import os
import posixpath
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from rbc.lab.scenario.file.format import FORMAT, Scenario
from rbc.lab.scenario.file.review import review
from rbc.lab.scenario.file.write import write_line
from rbc.line import Line, bundled_lines
from rbc.line.file.document import future_format
from rbc.line.file.loader import line_from_tables
from rbc.line.input.textfile import InputError, parse_toml, read_text
from rbc.line.input.validation import did_you_mean, read_fields, read_struct
from rbc.line.model.settings import Settings

_Tables = dict[str, Any]
_ITEMS = (
    (r"^step: item (\d+): actions: item (\d+)", r"step \1, action \2"),
    (r"^step: item (\d+)", r"step \1"),
    (r"^train: item (\d+)", r"[[train]] number \1"),
    (
        r"^(step|train): must be a list, not a table",
        r"\1: write each as [[\1]], in double brackets",
    ),
)


def bundled_scenarios() -> list[str]:
    """The names of the bundled scenarios, such as "annex-a/1-normal-running"."""
    return list(_bundled())


def find_scenarios(name: str) -> list[str]:
    """The scenarios in a folder, on disk or bundled; otherwise the name itself."""
    if os.path.isdir(name):
        try:
            found = [os.path.join(name, *parts) for parts, _ in _walk(Path(name))]
        except OSError as error:
            raise InputError(name, [f"cannot read {error.filename}: {error.strerror}"]) from None
        if not found:
            raise InputError(name, ["the folder holds no scenario file (*.toml)"])
        return found
    folder = name.rstrip("/") + "/"
    inside = [] if os.path.exists(name) else [n for n in _bundled() if n.startswith(folder)]
    return inside or [name]


def load_scenario(path: str | os.PathLike[str]) -> tuple[Scenario, Line]:
    """Load a file or, if there is no such file, the bundled scenario of that name."""
    source = os.fspath(path)
    return parse_scenario(_text(source), source)


def parse_scenario(text: str, source: str) -> tuple[Scenario, Line]:
    """`source` names the scenario in errors. A path to its line starts from that file's folder."""
    raw = parse_toml(text, source)
    if not raw:
        raise InputError(source, ["the file is empty"])
    if problem := future_format(raw):
        raise InputError(source, [problem])
    if _is_line(raw):
        raise InputError(source, ['a line file, not a scenario; a scenario names it in "line"'])

    problems: list[str] = []
    scenario = read_struct(raw, Scenario, "", problems)
    valid = read_fields(raw, Scenario, "", [])
    if valid.get("format", FORMAT) != FORMAT:
        problems.append(f"format: must be the number {FORMAT}")
    line = None
    if "line" in valid:
        line = _line(valid["line"], valid.get("settings", {}), source, problems)
    problems = [_numbered(problem) for problem in problems] + review(raw, line)
    if problems or scenario is None or line is None:
        raise InputError(source, sorted(problems, key=_position))
    return scenario, line


def line_of(scenario: Scenario, source: str) -> Line:
    """The line with the scenario's settings. A path to it starts from the folder of `source`."""
    problems: list[str] = []
    line = _line(scenario.line, scenario.settings, source, problems)
    if line is None or problems:
        raise InputError(source, problems)
    return line


def line_tables(scenario: Scenario, source: str) -> _Tables:
    """The tables of the scenario's line, with the scenario's settings applied."""
    return _with_settings(_own_tables(scenario.line, source)[0], scenario.settings)


def _numbered(problem: str) -> str:
    for pattern, replacement in _ITEMS:
        problem = re.sub(pattern, replacement, problem)
    return problem


def _position(problem: str) -> tuple[int, float]:
    match = re.match(r"step (\d+)(?:, action (\d+))?", problem)
    return (int(match[1]), float(match[2] or "inf")) if match else (0, 0)


# The line


def _line(given: str | _Tables, settings: _Tables, source: str, problems: list[str]) -> Line | None:
    """The line. If only the settings are wrong, it comes without them, to check the steps on."""
    known = Settings.__struct_fields__
    for name in settings:
        if name not in known:
            advice = did_you_mean(name, known) or f"; the tables are {', '.join(known)}"
            problems.append(f'settings: unknown table "{name}"{advice}')
    label = f'line "{given}"' if isinstance(given, str) else "line"
    try:
        tables, origin = _own_tables(given, source)
    except InputError as error:
        problems += [f"{label}: {problem}" for problem in error.problems]
        return None
    try:
        whole = line_from_tables(tables_in_use := _with_settings(tables, settings), origin)
        # Each RBC reads its own view of the line from the text.
        return replace(whole, text=write_line(tables_in_use)) if whole.areas else whole
    except InputError as error:
        found = error.problems
    line, own = None, []
    try:
        line = line_from_tables(tables, origin)
    except InputError as error:
        own = error.problems
    problems += [f"{label if problem in own else 'settings'}: {problem}" for problem in found]
    return line


def _own_tables(given: str | _Tables, source: str) -> tuple[_Tables, str]:
    """The line's tables without the settings, and the name that it takes if it gives none."""
    if not isinstance(given, str):
        if not given:
            raise InputError(source, ["the table is empty"])
        return given, source
    relative = given.replace("\\", "/")
    if name := _bundled_name(source):
        inside = posixpath.normpath(posixpath.join("scenarios", name, "..", relative))
        if (resource := _resource(inside)).is_file():
            return parse_toml(resource.read_text("utf-8"), given), relative
    else:
        beside = os.path.join(os.path.dirname(source), relative)
        if os.path.exists(beside) and not os.path.isdir(beside):
            return parse_toml(read_text(beside), given), relative
    lines = bundled_lines()
    if (name := given.casefold()) in lines:
        return parse_toml(_resource(f"lines/{name}.toml").read_text("utf-8"), name), name
    advice = did_you_mean(given, lines) or f"; the bundled lines are {', '.join(lines)}"
    raise InputError(given, [f"no such file, counted from the scenario's folder{advice}"])


def _with_settings(tables: _Tables, settings: _Tables) -> _Tables:
    return tables | {
        name: tables.get(name, {}) | values
        for name, values in settings.items()
        if name in Settings.__struct_fields__ and isinstance(tables.get(name, {}), dict)
    }


# Files


def _text(source: str) -> str:
    if name := _bundled_name(source):
        return _bundled()[name].read_text("utf-8")
    if not os.path.lexists(source):
        advice = did_you_mean(source, _bundled())
        raise InputError(source, [f"no such file, folder or bundled scenario{advice}"])
    return read_text(source)


def _bundled_name(source: str) -> str | None:
    name = source.removesuffix(".toml")
    return name if not os.path.exists(source) and name in _bundled() else None


def _resource(path: str) -> Traversable:
    resource = files("rbc.config")
    for part in path.split("/"):
        resource /= part
    return resource


@cache
def _bundled() -> dict[str, Traversable]:
    root = _resource("scenarios")
    found = _walk(root) if root.is_dir() else ()
    return {"/".join(parts).removesuffix(".toml"): entry for parts, entry in found}


def _walk(folder: Traversable) -> Iterator[tuple[tuple[str, ...], Traversable]]:
    """The TOML files that are not line files, sorted so that 2 comes before 10."""
    for entry in sorted(folder.iterdir(), key=lambda entry: _in_number_order(entry.name)):
        if entry.name.startswith("."):
            continue
        if entry.is_dir():
            if not (isinstance(entry, Path) and _leads_back(entry)):
                yield from (((entry.name, *parts), file) for parts, file in _walk(entry))
        elif entry.name.casefold().endswith(".toml") and not _holds_line(entry):
            yield (entry.name,), entry


def _leads_back(folder: Path) -> bool:
    return folder.is_symlink() and any(folder.samefile(up) for up in folder.absolute().parents)


def _in_number_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def _holds_line(entry: Traversable) -> bool:
    try:
        text = read_text(entry) if isinstance(entry, Path) else entry.read_text("utf-8")
        return _is_line(parse_toml(text, entry.name))
    except InputError:
        return False  # loading it will say why


def _is_line(raw: _Tables) -> bool:
    return "edge" in raw and not raw.keys() & {"line", "step", "train"}
