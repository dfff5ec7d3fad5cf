"""Writes the journal. Each event is committed before its outputs are sent."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from math import inf
from pathlib import Path
from time import monotonic, time

import msgspec
from msgspec.structs import replace

from rbc.core.events import Command, Event, Tick
from rbc.line.model.graph import Line
from rbc.outputs import Keep, Output, Rejected, Restriction, VssChanged
from rbc.service.journal import entries
from rbc.service.journal.checksums import Checksums
from rbc.service.journal.end import END_NAME, Commit, EndWriter
from rbc.service.journal.entries import Entry
from rbc.service.journal.restart_state import (
    CERTAIN,
    in_doubt_since,
    line_key,
    restart_state,
    track_digest,
)
from rbc.service.journal.retention import Retention
from rbc.service.journal.schema import CREATE, FILE_NAME, JournalError, has_tables, migrate
from rbc.service.journal.verify import is_behind, last_commit, refusal, verify
from rbc.service.monitoring.log import log

MEGABYTES, DAYS = 1000, 30
_MOST_WAITING = 16 * 2**20  # bytes of records that are held in memory while the disk fails
_ROW_BYTES = 200  # what a waiting record costs beside its data
_BUSY_TIMEOUT = 0.05  # seconds, for another program that has locked the file
_LOG_BYTES = 8 * 2**20  # to which SQLite cuts its write-ahead log back
_COLUMNS, _MOST_ROWS = 8, 24  # in one statement
_INSERT = {
    rows * _COLUMNS: "INSERT INTO records VALUES " + ", ".join([f"(NULL{', ?' * _COLUMNS})"] * rows)
    for rows in range(1, _MOST_ROWS + 1)
}  # by the number of values
_NOT_DAMAGE = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_BUSY", "SQLITE_CANTOPEN", "SQLITE_READONLY_")


class Journal:
    """The folder is locked against other RBCs until `close`."""

    def __init__(self, folder: str | os.PathLike[str], megabytes: float, days: float) -> None:
        if not megabytes >= 1:
            raise JournalError(f"--journal-size is {megabytes:g}; it must be at least 1 (MB)")
        if not days > 0:
            raise JournalError(f"--journal-days is {days:g}; it must be above 0")
        if not os.fspath(folder):
            raise JournalError("--data is empty; it must name a folder")
        self.fault: str | None = None  # why it cannot be written
        self.memory = b""  # for the event Restart
        self._path = Path(folder) / FILE_NAME
        self._run, self._started, self._speed = 0, 0.0, 1.0
        # A timer that began while a VSS was ambiguous runs on when it is unknown.
        self._since: dict[str, float] = {}
        self._checksums: Checksums  # from `begin`
        self._last_commit = Commit()  # the last commit of this run
        # What has yet to be written.
        self._records: list[object] = []  # their values, one after the other
        self._bytes, self._last_wall = 0, 0.0
        self._gap = self._durable = False
        self._trains: dict[int, Keep] = {}
        self._restrictions: dict[tuple[str, str], str | None] = {}
        self._vss: dict[str, tuple[str, str, float]] = {}
        with ExitStack() as stack, self._as_journal_error():
            self._lock(stack)
            end = verify(self._path.parent)
            self._written = end.latest if end else Commit()  # by the run before
            self._end = EndWriter(self._path.parent, end)
            stack.callback(self._end.close)
            stack.callback(self._mark_clean_stop)
            self._database = sqlite3.connect(self._path, timeout=1, isolation_level=None)
            stack.callback(self._database.close)
            if not has_tables(self._database, self._path):
                self._database.executescript(CREATE)
            self._database.execute("PRAGMA journal_mode = WAL")
            self._database.execute("PRAGMA synchronous = FULL")
            self._database.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
            self._stack = stack.pop_all()
        self._retention = Retention(self._database, megabytes, days)

    def begin(self, line: Line, speed: float) -> None:
        """Starts a run, and sets `memory` from what the run before has stored."""
        if line.text is None:
            raise JournalError(f"{self._path}: the line has no file, so it cannot be recorded")
        database, digest, track = self._database, line_key(line.text, line), track_digest(line)
        self._started, self._speed = time(), speed
        with self._as_journal_error():
            with self._transaction():
                migrate(database)
                memory = restart_state(database, line, digest, track, self._started)
                found = last_commit(database)
                if is_behind(found, self._written):  # by no more than a power cut may lose
                    lost = max(self._written.record - found.record, 0)
                    log.warning("journal_end_missing", records=lost)
                    memory = replace(memory, downtime=None, vss={})
                self.memory = msgspec.json.encode(memory)
                database.execute(
                    "INSERT OR IGNORE INTO lines VALUES (?, ?, ?)", (digest, track, line.text)
                )
                run = (self._started, version("etcs-rbc"), line.name, digest)
                added = database.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?)", run)
                self._run = added.lastrowid or 0
                earlier = in_doubt_since(database)
                database.execute("DELETE FROM vss")
                self._checksums = Checksums(database, self._end.journal)
                self._since = {name: float(earlier.get(name, self._started)) for name in line.vss}
                self._vss = {name: (name, "unknown", at) for name, at in self._since.items()}
                self._trains = {kept.train: kept for kept in memory.trains}
                self._write_state()
                self._retention.trim(self._run, self._started, limit=inf)
            self._last_wall = found.wall
            self._last_commit = found._replace(revision=self._checksums.revision)
            self._end.write(self._last_commit, synced=True)
            database.execute("PRAGMA synchronous = NORMAL")
            database.execute(f"PRAGMA busy_timeout = {int(_BUSY_TIMEOUT * 1000)}")

    def store_salvaged(self, trains: list[Keep], restrictions: list[Restriction]) -> None:
        """Stores what the first run of a new journal inherits. Call it in place of `begin`."""
        self._checksums = Checksums(self._database, self._end.journal)
        self._trains = {kept.train: kept for kept in trains}
        self._restrictions = {(each.kind, each.id): each.data for each in restrictions}
        if not self._flush(durable=True):
            raise JournalError(f"{self._path}: it cannot be written: {self.fault}")

    def record(self, now: float, event: Event, outputs: list[Output]) -> None:
        """The event and its outputs are stored by the next `commit`."""
        results = entries.of_outputs(outputs)
        if not results and isinstance(
            event, Tick
        ):  # in a replay, the next event has the same effect
            return
        self._add(now, [entries.of_event(event), *results])
        for output in outputs:
            if type(output) is Keep:
                self._trains[output.train] = output
                # This outlasts a power cut too. Authorities change too often to wait for the disk.
                self._durable |= isinstance(event, Command)
            elif type(output) is Restriction:
                self._restrictions[output.kind, output.id] = output.data
                self._durable = True
            elif type(output) is VssChanged:
                if output.previous in CERTAIN or output.state in CERTAIN:
                    self._since[output.vss] = self._wall(now)
                self._vss[output.vss] = (output.vss, output.state, self._since[output.vss])

    def commit(self) -> bool:
        """Returns whether all records are stored. If not, they wait in memory for `retry`."""
        return self.fault is None and (not self._records or self._flush(self._durable))

    def record_refusal(self, now: float, rejected: Rejected) -> None:
        self._add(now, [entries.of_service("rejected", rejected, rejected.train)])
        self.commit()

    def record_withheld(self, now: float, outputs: list[Output]) -> None:
        """Notes outputs that were recorded, but were not sent as recorded."""
        withheld = entries.of_outputs(outputs)
        self._add(
            now, [entries.of_service("withheld", {"kind": e.kind}, e.train) for e in withheld]
        )

    def record_crash(self, now: float, event: Event, error: Exception) -> None:
        """Stores the event that raised an error, so that a replay meets the same error."""
        self._add(
            now, [entries.of_event(event), entries.of_service("crash", {"error": repr(error)})]
        )
        self._flush(durable=True)

    def retry(self) -> bool:
        return self._flush(durable=True)

    def close(self) -> None:
        if self.fault:
            self.retry()
        self._stack.close()

    def _mark_clean_stop(self) -> None:
        """SQLite deletes its log only when the database has all of it on the disk."""
        if self._last_commit.revision and not os.path.exists(f"{self._path.resolve()}-wal"):
            with suppress(OSError):  # the end file's earlier content is still true
                self._end.write(self._last_commit, synced=True)

    def _wall(self, now: float) -> float:
        return self._started + now / self._speed

    def _add(self, now: float, batch: list[Entry]) -> None:
        if self.fault and self._bytes > _MOST_WAITING:
            batch = [] if self._gap else [entries.of_service("gap", {"cause": self.fault})]
            self._gap = True
        run, wall = self._run, self._wall(now)
        for each in batch:
            data = bytearray(each.data)  # for bytes, sqlite3 first searches for an adapter
            self._records += (
                run,
                now,
                wall,
                each.direction,
                each.kind,
                each.link,
                each.train,
                data,
            )
            self._bytes += _ROW_BYTES + len(data)
            self._last_wall = wall

    def _flush(self, durable: bool) -> bool:
        database, last = self._database, self._last_commit.record
        try:
            if durable:
                database.execute("PRAGMA synchronous = FULL")
            records, trim = self._records, self._retention.is_due(self._bytes, monotonic())
            changes = durable or self._trains or self._vss
            if len(records) in _INSERT and not (changes or trim):
                # This is the usual case. One statement is its own transaction, and costs less.
                last = database.execute(_INSERT[len(records)], records).lastrowid or 0
            else:
                with self._transaction():
                    for first in range(0, len(records), _COLUMNS * _MOST_ROWS):
                        some = records[first : first + _COLUMNS * _MOST_ROWS]
                        last = database.execute(_INSERT[len(some)], some).lastrowid or 0
                    if changes:
                        self._write_state()
                    if trim:
                        self._retention.trim(self._run, time())
            if durable:
                database.execute("PRAGMA synchronous = NORMAL")
        except sqlite3.Error as error:
            self.fault = str(error)
            return False
        self.fault, self._bytes, self._gap, self._durable = None, 0, False, False
        for written in (self._records, self._trains, self._restrictions, self._vss):
            written.clear()
        self._last_commit = Commit(self._checksums.revision, last, self._last_wall)
        try:
            self._end.write(self._last_commit, synced=durable)
        except OSError as error:
            self.fault = f"{END_NAME}: {error.strerror}"
        return self.fault is None

    def _write_state(self) -> None:
        database, checksums = self._database, self._checksums
        for engine, kept in self._trains.items():
            if kept == Keep(engine):
                database.execute("DELETE FROM trains WHERE train = ?", (engine,))
                checksums.delete("trains", (engine,))
            else:
                row = (engine, msgspec.json.encode(kept))
                database.execute("REPLACE INTO trains VALUES (?, ?)", row)
                checksums.replace("trains", row)
        for key, data in self._restrictions.items():
            if data is None:
                database.execute("DELETE FROM restrictions WHERE kind = ? AND id = ?", key)
                checksums.delete("restrictions", key)
            else:
                database.execute("REPLACE INTO restrictions VALUES (?, ?, ?)", (*key, data))
                checksums.replace("restrictions", (*key, data))
        if self._vss:
            database.executemany("REPLACE INTO vss VALUES (?, ?, ?)", self._vss.values())
            for state in self._vss.values():
                checksums.replace("vss", state)
        checksums.write()

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._database.execute("BEGIN IMMEDIATE")
        try:
            yield
            self._database.execute("COMMIT")
        except BaseException:
            with suppress(sqlite3.Error):  # a full disk has rolled it back already
                self._database.execute("ROLLBACK")
            raise

    def _lock(self, stack: ExitStack) -> None:
        """The system lifts the lock when the process ends, however it ends."""
        folder = self._path.parent
        if folder.exists() and not folder.is_dir():
            raise JournalError(f"--data {folder}: it is a file, not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise JournalError(f"--data {folder}: another RBC is using this folder") from None

    @contextmanager
    def _as_journal_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise JournalError(f"--data {self._path.parent}: {error.strerror}") from None
        except (sqlite3.Error, msgspec.DecodeError, UnicodeDecodeError) as error:
            fault = f"{self._path}: it cannot be used: {error}"
            if getattr(error, "sqlite_errorname", "").startswith(_NOT_DAMAGE):
                raise JournalError(fault) from None
            raise refusal(self._path.parent, fault) from None
