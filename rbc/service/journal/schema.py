"""The journal's file and tables. docs/reference/journal.md describes them."""

import sqlite3
from pathlib import Path

FORMAT = 3
FILE_NAME = "journal.sqlite3"
_APPLICATION_ID = int.from_bytes(b"ERBC")
# Format 2 adds this table, and changes no other.
_RESTRICTIONS = """CREATE TABLE restrictions (
    kind TEXT NOT NULL,
    id TEXT NOT NULL,
    data TEXT NOT NULL,
    PRIMARY KEY (kind, id)
) WITHOUT ROWID"""
# Format 3 adds this one, and the file `journal.end`.
_CHECKSUMS = """CREATE TABLE checksums (
    id INTEGER PRIMARY KEY,
    journal BLOB NOT NULL,
    revision INTEGER NOT NULL,
    trains INTEGER NOT NULL,
    restrictions INTEGER NOT NULL,
    vss INTEGER NOT NULL,
    runs INTEGER NOT NULL
)"""

CREATE = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE lines (digest TEXT PRIMARY KEY, track TEXT NOT NULL, text TEXT NOT NULL);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    started REAL NOT NULL,
    version TEXT NOT NULL,
    line_name TEXT NOT NULL,
    line TEXT NOT NULL REFERENCES lines
);
CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    run INTEGER NOT NULL,
    time REAL NOT NULL,
    wall REAL NOT NULL,
    direction TEXT NOT NULL,
    kind TEXT NOT NULL,
    link INTEGER,
    train INTEGER,
    data BLOB NOT NULL
);
CREATE TABLE trains (train INTEGER PRIMARY KEY, kept BLOB NOT NULL);
CREATE TABLE vss (id TEXT PRIMARY KEY, state TEXT NOT NULL, since REAL NOT NULL) WITHOUT ROWID;
{_RESTRICTIONS};
{_CHECKSUMS};
COMMIT;
"""


class JournalError(Exception):
    """A journal that cannot be used. The message names the file and the cause."""


def format_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def has_tables(database: sqlite3.Connection, path: Path) -> bool:
    """Returns False for an empty database, and raises for anything but a known journal."""
    (application,) = database.execute("PRAGMA application_id").fetchone()
    version = format_of(database)
    if (
        application == version == 0
        and not database.execute("SELECT 1 FROM sqlite_master").fetchone()
    ):
        return False
    if application != _APPLICATION_ID:
        raise JournalError(f"{path}: it is a database, but not a journal of this RBC")
    if not 1 <= version <= FORMAT:
        raise JournalError(f"{path}: it has format {version}, and this release reads 1 to {FORMAT}")
    return True


def migrate(database: sqlite3.Connection) -> None:
    """Call it within the transaction that begins a run, so that a failed start changes nothing."""
    for version, table in ((2, _RESTRICTIONS), (3, _CHECKSUMS)):
        if format_of(database) < version:
            database.execute(table)
            database.execute(f"PRAGMA user_version = {version}")
