"""Reads the valid keys of a scenario, and checks the names, places and trains in them."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from msgspec import Struct

from rbc.lab.scenario.file import format as do
from rbc.line import Line, parse_place, parse_track
from rbc.line.input.validation import closest, did_you_mean, read_fields
from rbc.line.model.graph import Place
from rbc.line.model.zone_tables import LevelCrossing, RadioHole

Values = dict[str, Any]


def valid_fields(raw: object, kind: type[Struct]) -> Values:
    return read_fields(raw, kind, "", [])


def value_of(raw: object, kind: type[Struct], key: str) -> object:
    """A key's value as written, also where the key is misspelt."""
    if not isinstance(raw, dict):
        return None
    keys = kind.__struct_fields__
    meant = (
        value for name, value in raw.items() if name not in keys and closest(name, keys) == key
    )
    return raw.get(key, next(meant, None))


def items(raw: object, kind: type[Struct], key: str) -> Iterator[tuple[int, object]]:
    value = value_of(raw, kind, key)
    return enumerate(value if isinstance(value, list) else [value] if value else [], 1)


class Checks:
    def __init__(self, line: Line | None) -> None:
        self._line = line
        self._problems: list[str] = []
        self._shown: list[str] | None = None
        self._fleet: dict[int, do.TrainTable] = {}
        self._lengths: dict[int, float | None] = {}  # of those that may be on the track
        self._seen: set[int] = set()

    def _add_problem(self, where: str, text: str) -> None:
        self._problems.append(f"{where}: {text}")

    @contextmanager
    def _catching_errors(self, where: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self._add_problem(where, str(error))

    # The line

    def _names(self, where: str, kind: str, names: Collection[str], once: bool = True) -> None:
        if (line := self._line) is None:
            return
        tables: dict[str, Collection[str]] = {
            "VSS": line.vss,
            "TTD": line.ttds,
            "route": line.routes,
            "point": line.points,
            "level crossing": line.zones_of(LevelCrossing),
            "radio hole": line.zones_of(RadioHole),
            "border": line.borders,
            "RBC area": line.areas,
        }
        known = tables[kind]
        for name, count in Counter(names).items():
            if name not in known:
                few = f"; the line has {', '.join(known) or 'none'}" if len(known) <= 12 else ""
                self._add_problem(
                    where, f'unknown {kind} "{name}"{did_you_mean(name, known) or few}'
                )
            elif once and count > 1:
                self._add_problem(where, f'"{name}" is listed more than once')

    def _areas(self, where: str, values: Values, *keys: str) -> None:
        for key in keys:
            if (value := values.get(key)) is None:
                continue
            names = [value] if isinstance(value, str) else list(value)
            if key == "supervised_by" and value == "none":
                names = []
            if self._line and not (self._line.areas or names):
                self._add_problem(f"{where}: {key}", "it needs a line with [[rbc_area]] tables")
            self._names(f"{where}: {key}", "RBC area", names)

    def _place(self, where: str, text: str | None) -> Place | None:
        if self._line and text is not None:
            with self._catching_errors(where):
                return parse_place(self._line, text)
        return None

    def _track(self, where: str, track: list[str] | None) -> None:
        if self._line and track:
            with self._catching_errors(where):
                parse_track(self._line, track)

    def _need_moving_block(self, where: str) -> None:
        if self._line and self._line.settings.separation.method != "moving_block":
            self._add_problem(where, 'it needs a line with method = "moving_block"')

    # Trains

    def _is_known(self, where: str, train: int) -> bool:
        """Whether a train has been on the track. If not, that is recorded as a problem."""
        if train in self._seen:
            return True
        if train in self._fleet:
            self._add_problem(
                where, f'train {train} is not on the track yet; give it "at", or place it'
            )
        else:
            known = ", ".join(map(str, sorted({*self._fleet, *self._seen})))
            self._add_problem(where, f"unknown train {train}; the scenario has {known or 'none'}")
        return False

    def _is_there(self, where: str, train: int) -> bool:
        if self._is_known(where, train) and train not in self._lengths:
            self._add_problem(where, f"train {train} is no longer on the track")
        return train in self._lengths

    def _need_onboard(self, where: str, train: int) -> None:
        if train not in self._fleet:
            self._add_problem(
                where, f"train {train} has no on-board, for it has no [[train]] table"
            )
        elif not self._fleet[train].onboard:
            self._add_problem(where, f"train {train} has no on-board")
