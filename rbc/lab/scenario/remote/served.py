"""The line that a running RBC needs for a scenario.

An RBC tells its line's name and its elements, but not its settings. So a line that exists only in
a scenario is written out with a digest of its tables in its name, and is known again by that.
"""

import hashlib
from typing import Any

import msgspec

from rbc.lab.scenario.file.format import Scenario
from rbc.lab.scenario.file.load import line_of, line_tables
from rbc.lab.scenario.file.write import write_line
from rbc.line import Line
from rbc.line.input.textfile import InputError


class ServedLine:
    def __init__(self, scenario: Scenario, line: Line, source: str) -> None:
        self._line = line
        self._tables = line_tables(scenario, source)
        self._given = scenario.line
        self._own = _own_part(scenario, line, source)
        self._name = line.name
        if self._own:
            digest = hashlib.sha256(msgspec.json.encode(self._tables, order="sorted")).hexdigest()
            self._name += f" ({digest[:8]})"

    def text(self) -> str:
        return write_line({"format": self._tables["format"]} | self._tables | {"name": self._name})

    def objection(self, state: dict[str, Any]) -> str | None:
        """Why an RBC with this /api/state does not suit the scenario, or None if it does."""
        line = self._line
        names = {each["line"] for each in state.get("rbcs", {"": state}).values()}
        if others := sorted(names - {self._name}):
            found = f'the RBC runs the line "{others[0]}"'
            if self._own:
                return (
                    f"{found}, and {self._own} cannot be applied to a running RBC. "
                    "Run this again with --write-line FILE, then start `rbc serve FILE`"
                )
            return f'{found}, but the scenario needs "{line.name}", from {self._given}'
        elements = (
            ("VSS", line.vss, state["vss"]),
            ("TTD", line.ttds, state["ttd"]),
            ("point", line.points, state["points"]),
            ("route", line.routes, state["routes"]),
        )
        for kind, ours, theirs in elements:
            for name in sorted(ours.keys() ^ theirs.keys()):
                holder = "the scenario's" if name in ours else "the RBC's"
                return f'the RBC runs another line "{line.name}": only {holder} has {kind} {name}'
        return None


def _own_part(scenario: Scenario, line: Line, source: str) -> str | None:
    """Describe the part of the line that only the scenario holds, or return None."""
    if not isinstance(scenario.line, str):
        return "the line that the scenario holds"
    try:
        if (
            line_of(msgspec.structs.replace(scenario, settings={}), source).settings
            == line.settings
        ):
            return None
    except InputError:
        pass  # the line is not complete without them
    keys = (f"{table}.{key}" for table, values in scenario.settings.items() for key in values)
    return f"the scenario's settings ({', '.join(keys)})"
