"""Queries on a journal that leave its folder as it is, whether or not an RBC is writing to it.

Even in its read-only mode, SQLite makes a write-ahead log and an index of it beside the database,
and writes to the index. So how the journal is opened depends on what lies there:

    no log          after a clean stop         as an immutable file, which takes no lock
    log and index   running, or after a kill   with the index read-only
    a log alone     a partial copy             from a private copy

A log that SQLite can take nothing from counts as none. So does one beside an empty database, which
SQLite would delete.

The first and the last would not notice an RBC that starts, so the files are watched.
"""

import os
import shutil
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from time import sleep
from typing import Any, TypeVar

import msgspec

from rbc.service.journal.end import END_NAME
from rbc.service.journal.schema import FILE_NAME, JournalError, has_tables

_T = TypeVar("_T")
_TRIES, _PAUSE = 40, 0.025  # seconds
# Errors that an RBC can cause for a moment while it starts or stops.
_TRANSIENT = ("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PROTOCOL")
_LOG_HEADER, _LOG_MAGIC = 32, (0x377F0682, 0x377F0683)  # bytes, and the first four of them
_PAGE_SIZES = [2**n for n in range(9, 17)]


class ReadOnly:
    """Each query is a transaction of its own, so a slow reader holds up no checkpoint."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.path = _find(os.fspath(folder))
        self._file = self.path.resolve()
        self._log, self._index = Path(f"{self._file}-wal"), Path(f"{self._file}-shm")
        self._stack = ExitStack()
        self._database: sqlite3.Connection | None = None
        self._watched: object = None

    def is_empty(self) -> bool:
        """Raises `JournalError` for anything but a journal in a known format."""
        return not self.read(lambda database: has_tables(database, self.path))

    def rows(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        return self.read(lambda database: database.execute(query, values).fetchall())

    def close(self) -> None:
        self._stack.close()
        self._database = None

    def read(self, reader: Callable[[sqlite3.Connection], _T]) -> _T:
        cause = "it keeps changing"
        for _ in range(_TRIES):
            try:
                self._database = self._database or self._connect()
                answer = reader(self._database)
                if self._is_current():
                    return answer
            except (sqlite3.Error, OSError, UnicodeDecodeError, msgspec.DecodeError) as error:
                name = getattr(error, "sqlite_errorname", "")
                cause = _explain(error, name)
                if self._is_current() and not name.startswith(_TRANSIENT):
                    break
            self.close()
            sleep(_PAUSE)
        raise JournalError(f"{self.path}: {cause}")

    def _connect(self) -> sqlite3.Connection:
        self._watched = self._files()
        file, options = self._file, "immutable=1"
        # SQLite takes a file of one byte for empty.
        if self._file.stat().st_size > 1 and _may_hold_commits(self._log):
            if self._index.exists():
                self._watched, options = None, "mode=ro&readonly_shm=1"
            else:
                file = Path(self._stack.enter_context(TemporaryDirectory())) / FILE_NAME
                shutil.copyfile(self._file, file)
                shutil.copyfile(self._log, f"{file}-wal")
                options = "mode=ro"
        database = sqlite3.connect(f"{file.as_uri()}?{options}", uri=True, isolation_level=None)
        return self._stack.enter_context(closing(database))

    def _is_current(self) -> bool:
        return self._watched is None or self._watched == self._files()

    def _files(self) -> object:
        return [_version(file) for file in (self._file, self._log, self._index)]


def _may_hold_commits(log: Path) -> bool:
    """With a read-only index, SQLite retries for ten seconds on a log that holds none."""
    if not log.is_file():
        return False
    with log.open("rb") as file:
        head = file.read(_LOG_HEADER + 1)
    magic, page_size = int.from_bytes(head[:4]), int.from_bytes(head[8:12])
    return len(head) > _LOG_HEADER and magic in _LOG_MAGIC and page_size in _PAGE_SIZES


def _version(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _find(folder: str) -> Path:
    if not folder:
        raise JournalError("DIR is empty; it must name the folder of a journal")
    path = Path(folder) / FILE_NAME
    try:
        path.stat()
    except NotADirectoryError:
        raise JournalError(f"{folder}: it is a file; name the folder of a journal") from None
    except FileNotFoundError:
        if not os.path.isdir(folder):
            raise JournalError(f"{folder}: no such folder") from None
        cause = f"it holds no {FILE_NAME}; `rbc serve --data DIR` writes one"
        if os.path.exists(path.with_name(END_NAME)):
            cause = f"it holds no {FILE_NAME}, but {END_NAME}: the records are missing"
        raise JournalError(f"{folder}: {cause}") from None
    except OSError as error:
        raise JournalError(f"{path}: it cannot be read: {error.strerror}") from None
    if not path.is_file():
        raise JournalError(f"{path}: it is not a journal: it is not a file")
    for file in (f"{path}{suffix}" for suffix in ("", "-wal", "-shm")):
        if not os.access(file, os.R_OK) and os.path.exists(file):
            raise JournalError(f"{file}: it cannot be read: Permission denied")
    return path


def _explain(error: Exception, name: str) -> str:
    if isinstance(error, OSError):
        return f"it cannot be read: {error.strerror}"
    if name == "SQLITE_NOTADB":
        return "it is not a journal: it is no SQLite database"
    if name.startswith((*_TRANSIENT, "SQLITE_BUSY", "SQLITE_IOERR")):
        return f"it cannot be read: {error}"
    return f"it is damaged: {error}"
