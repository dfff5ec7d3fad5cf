"""Checks that a journal still holds all that an RBC has acted on, and changes no file.

This comes before the database is opened for writing, which would merge and delete a damaged log.
"""

import shlex
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec

from rbc.service.journal import checksums
from rbc.service.journal.end import END_NAME, Commit, End
from rbc.service.journal.readonly import ReadOnly
from rbc.service.journal.schema import FILE_NAME, JournalError, format_of, has_tables


def verify(folder: Path) -> End | None:
    """Returns the end file's content, or None for a new folder or a journal of format 1 or 2."""
    for name in (FILE_NAME, f"{FILE_NAME}-wal", f"{FILE_NAME}-shm", END_NAME):
        if (folder / name).is_file():
            (folder / name).open("r+b").close()  # a lack of permission is not damage
    try:
        end = End.read(folder)
        _check_files(folder / FILE_NAME, end)
    except JournalError as error:
        raise refusal(folder, str(error)) from None
    return end


def refusal(folder: Path, fault: str) -> JournalError:
    old, new = (shlex.quote(str(each)) for each in (folder, folder / "salvaged"))
    return JournalError(
        f"{fault}. Stops, authorities or restrictions may be lost, so the RBC does not start. "
        f"Run `rbc journal {old} --salvage {new}`, and start with `--data {new}`. "
        "That keeps what is sound, and gives no MA until the dispatcher allows it."
    )


def last_commit(database: sqlite3.Connection) -> Commit:
    sums = checksums.stored(database)
    last = database.execute("SELECT id, wall FROM records ORDER BY id DESC LIMIT 1").fetchone()
    return msgspec.convert((sums.revision if sums else 0, *(last or ())), Commit)


def is_behind(found: Commit, written: Commit) -> bool:
    return found.revision < written.revision or found.record < written.record


def missing_end(found: int, written: int) -> str:
    """Describes the loss, given the ids of the last record found and the last written."""
    lost = "its latest changes are gone"
    if found < written:
        lost = f"it ends at record {found}, but {written} were written"
    return (
        f"its end is missing: {lost} ({FILE_NAME}-wal is damaged, cut short or deleted, "
        "or the database is an older copy)"
    )


def _check_files(path: Path, end: End | None) -> None:
    if end and not end.latest.revision:
        return  # the start that made the file went no further
    if not path.exists():
        if end or Path(f"{path}-wal").exists():
            raise JournalError(f"{path}: it is missing, but other files of the journal are there")
        return
    with closing(ReadOnly(path.parent)) as database:
        database.read(lambda connection: _check_database(connection, path, end))


def _check_database(database: sqlite3.Connection, path: Path, end: End | None) -> None:
    if not has_tables(database, path):
        raise JournalError(f"{path}: it has been emptied")
    if end is None:
        if format_of(database) >= 3:
            cause = "it is missing, so nothing shows whether the journal is whole"
            raise JournalError(f"{path.with_name(END_NAME)}: {cause}")
        return
    sums, found, required = checksums.stored(database), last_commit(database), end.required
    if sums and sums.journal != end.journal:
        raise JournalError(f"{path}: it is not the journal that {END_NAME} belongs to")
    if sums is None or is_behind(found, required):
        raise JournalError(f"{path}: {missing_end(found.record, required.record)}")
    # The downtime is counted from it.
    if any(found.record == m.record and found.wall != m.wall for m in (end.latest, end.synced)):
        raise JournalError(f"{path}: it is damaged: the time of its last record has changed")
    checksums.check_tables(database, sums)
