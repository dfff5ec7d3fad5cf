"""The runs and records of a journal, as they were when it was opened."""

import os
from bisect import bisect_left
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from math import inf
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

import msgspec
from msgspec import Meta

from protocol.etcs import Version
from protocol.etcs.codec import LONGEST_MESSAGE
from rbc.line import Line, LineError, parse_line
from rbc.service.journal.end import END_NAME, End
from rbc.service.journal.entries import Entry
from rbc.service.journal.readonly import ReadOnly
from rbc.service.journal.restart_state import split_key, text_digest
from rbc.service.journal.schema import JournalError, format_of
from rbc.service.journal.verify import missing_end

_T = TypeVar("_T")
_Seconds = Annotated[float, Meta(ge=0, lt=2**32 - 1)]
_CHUNK = 1000  # ids
_COLUMNS = "id, run, time, wall, direction, kind, link, train, data"
ROUNDING = 0.0005  # times are shown to the millisecond, and a time as shown must find its record


class Record(NamedTuple):
    id: int
    run: int
    time: _Seconds  # on the run's clock
    wall: _Seconds  # since 1970
    direction: Literal["in", "out", "service"]
    kind: str
    link: int | None
    train: int | None
    data: bytes

    @property
    def entry(self) -> Entry:
        return Entry(self.direction, self.kind, self.link, self.train, self.data)


class Run(NamedTuple):
    id: int
    started: _Seconds
    release: str
    line_name: str
    key: str  # of its line
    first: Record | None = None  # the first record that is still kept
    last: Record | None = None

    @property
    def digest(self) -> str:
        return split_key(self.key)[0]

    @property
    def area(self) -> str | None:
        return split_key(self.key)[1]

    @property
    def size(self) -> int:
        return self.last.id - self.first.id + 1 if self.first and self.last else 0

    @property
    def trimmed(self) -> bool:
        return self.first is not None and self.first.kind != "restart"


class Moment(NamedTuple):
    clock: Literal["time", "wall"]  # the field of a record that it is compared with
    seconds: float

    @classmethod
    def parse(cls, text: str) -> Self:
        """Reads seconds of a run, or an ISO 8601 time, which is local unless it has a zone."""
        try:
            try:
                seconds = float(text)
            except ValueError:
                return cls("wall", datetime.fromisoformat(text.strip().upper()).timestamp())
            if 0 <= seconds < inf:
                return cls("time", seconds)
        except (ValueError, OverflowError, OSError):
            pass
        raise ValueError(
            f"{text!r} is not a time; give seconds of a run, such as 90.5, "
            "or a date and time, such as 2026-03-01T14:05:30"
        )


@dataclass(frozen=True, slots=True)
class Selection:
    """A record must meet every condition. An empty collection sets none."""

    runs: Collection[int] = ()
    trains: Collection[int] = ()
    kinds: Collection[str] = ()
    directions: Collection[str] = ()
    since: Moment | None = None
    until: Moment | None = None


class Recording:
    """Raises JournalError, at once or while it reads, for a journal that cannot be used."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._database = ReadOnly(folder)
        self.path = self._database.path
        self.trimmed_while_reading = False  # a running RBC removed records not yet read
        self._lines: dict[str, Line] = {}
        try:
            self.incomplete = self._check_end()  # a message, if records are or may be missing
            self._read_runs()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def run(self, number: int) -> Run:
        if number not in self.runs:
            first, last = min(self.runs), max(self.runs)
            held = f"only run {first}" if first == last else f"runs {first} to {last}"
            raise JournalError(f"{self.path}: it has no run {number}; it holds {held}")
        return self.runs[number]

    def line(self, run: Run) -> Line:
        if run.key not in self._lines:
            text = (self._texts.get(run.key) or b"").decode(errors="surrogateescape")
            if text_digest(text) != run.digest:
                raise self.damage(f"the line of run {run.id} is missing or has been changed")
            try:
                self._lines[run.key] = parse_line(text, f"the line of run {run.id}", run.area)
            except LineError as error:
                raise JournalError(f"{self.path}: {error}") from None
        line = self._lines[run.key]
        # A line without a name is called after its file.
        return line if line.name == run.line_name else replace(line, name=run.line_name)

    def system_version(self, run: int) -> Version:
        return Version.parse(self.line(self.runs[run]).settings.rbc.system_version)

    def records(self, selection: Selection) -> Iterator[Record]:
        """Yields records in the order of writing. No transaction stays open between two of them."""
        conditions, values = _conditions(selection)
        query = f"SELECT {_COLUMNS} FROM records WHERE id BETWEEN ? AND ?{conditions} ORDER BY id"
        for run in map(self.run, sorted(set(selection.runs) or self.runs)):
            if run.first is None or run.last is None:
                continue
            due = run.first.id
            while due <= run.last.id:
                following = self._first_from(due)
                start = max(following.id, due) if following else due
                end = min(start + _CHUNK - 1, run.last.id)
                rows = self._database.rows(query, (start, end, *values))
                self.trimmed_while_reading |= self._id("min") > due
                for record in map(self._record, rows):
                    if record.run != run.id:
                        raise self.damage(f"record {record.id} lies among those of another run")
                    yield record
                due = end + 1 if following else run.last.id + 1

    def damage(self, cause: str) -> JournalError:
        return JournalError(f"{self.path}: it is damaged: {cause}")

    def _check_end(self) -> str | None:
        """Reads the end file before the database, because a running RBC writes it last."""
        unknown = "so nothing shows whether the journal's end is missing"
        file = self.path.with_name(END_NAME)
        try:
            end = End.read(file.parent)
        except JournalError as error:
            return f"{error}, {unknown}"
        except OSError as error:
            return f"{file}: it cannot be read: {error.strerror}, {unknown}"
        if self._database.is_empty():
            if end and end.latest.record:
                lost = f"its {end.latest.record} records are missing"
                raise JournalError(f"{self.path}: it has been emptied: {lost}")
            return None
        if end is None:
            expected = self._database.read(format_of) >= 3
            return f"{file}: it is missing, {unknown}" if expected else None
        found, written = self._id("max"), end.latest.record
        return f"{self.path}: {missing_end(found, written)}" if found < written else None

    def _read_runs(self) -> None:
        rows, empty = self._database.rows, self._database.is_empty()
        # Read before the runs, so that each record up to it has a known run. It ends an event.
        end = 0 if empty else self._id("max")
        query = "SELECT id, started, version, line_name, line FROM runs ORDER BY id"
        runs = [] if empty else [self._checked(row, Run, "run") for row in rows(query)]
        if not runs:
            nothing = f"{self.path}: it is empty: no run has been recorded"
            raise JournalError(self.incomplete or nothing)
        self._texts: dict[str, bytes | None] = dict(
            rows("SELECT digest, CAST(text AS BLOB) FROM lines")
        )
        self.runs: dict[int, Run] = {}
        oldest = self._id("min")
        if oldest < 0 or end >= 2**62:
            raise self.damage("its records are numbered out of order")

        def run_at(number: int) -> int:
            record = self._first_from(number)
            return record.run if record else runs[-1].id + 1

        # The runs follow each other, so no index and no scan is needed to find their borders.
        ids = range(oldest, end + 1)
        start = bisect_left(ids, runs[0].id, key=run_at)
        for run in runs:
            stop = bisect_left(ids, run.id + 1, start, key=run_at)
            if stop > start:
                first, last = self._first_from(ids[start]), self._first_from(ids[stop - 1])
                if first and last and first.run == last.run == run.id:
                    run = run._replace(first=first, last=last)
            self.runs[run.id], start = run, stop
        covered = sum(run.size for run in self.runs.values())
        if end and covered < end + 1 - self._id("min"):
            raise self.damage("it holds records that belong to none of its runs")

    def _id(self, which: Literal["min", "max"]) -> int:
        return int(self._database.rows(f"SELECT {which}(id) FROM records")[0][0] or 0)

    def _first_from(self, number: int) -> Record | None:
        query = f"SELECT {_COLUMNS} FROM records WHERE id >= ? ORDER BY id LIMIT 1"
        return next(map(self._record, self._database.rows(query, (number,))), None)

    def _record(self, row: Any) -> Record:
        record = self._checked(row, Record, "record")
        if record.kind == "radio" and (record.link is None or len(record.data) > LONGEST_MESSAGE):
            raise self.damage(f"record {record.id} is no radio message of a link")
        return record

    def _checked(self, row: Any, kind: type[_T], name: str) -> _T:
        try:
            return msgspec.convert(row, kind, builtin_types=(bytes,))
        except msgspec.ValidationError as error:
            raise self.damage(f"{name} {row[0]}: {error}") from None


def _conditions(selection: Selection) -> tuple[str, list[object]]:
    text, values = "", list[object]()
    for column, wanted in (
        ("train", selection.trains),
        ("kind", selection.kinds),
        ("direction", selection.directions),
    ):
        if wanted:
            text += f" AND {column} IN ({', '.join('?' * len(wanted))})"
            values += wanted
    if since := selection.since:
        text += f" AND {since.clock} >= ?"
        values.append(since.seconds - ROUNDING)
    if until := selection.until:
        text += f" AND {until.clock} <= ?"
        values.append(until.seconds + ROUNDING)
    return text, values
