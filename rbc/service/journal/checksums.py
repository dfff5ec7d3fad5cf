"""Checksums of the tables that a restart reads. SQLite keeps no checksums of its pages.

A table's checksum is the sum of its rows' CRC-32, so a commit costs only the rows that it changes.
"""

import sqlite3
from typing import Any, NamedTuple
from zlib import crc32

import msgspec

from rbc.service.journal.schema import format_of

Row = tuple[Any, ...]
# The number of key columns and the query of each table. A restart reads only the latest run.
_TABLES = {
    "trains": (1, "SELECT train, kept FROM trains"),
    "restrictions": (2, "SELECT kind, id, data FROM restrictions"),
    "vss": (1, "SELECT id, state, since FROM vss"),
    "runs": (
        1,
        "SELECT id, line_name, digest, track FROM runs LEFT JOIN lines ON line = digest "
        "ORDER BY id DESC LIMIT 1",
    ),
}
_pack = msgspec.msgpack.Encoder().encode


class Stored(NamedTuple):
    """The one row of the table `checksums`."""

    journal: bytes
    revision: int  # counts the commits that wrote it
    trains: int
    restrictions: int
    vss: int
    runs: int


def stored(database: sqlite3.Connection) -> Stored | None:
    """Returns None until a run has begun in format 3."""
    if format_of(database) < 3:
        return None
    row = database.execute(f"SELECT {', '.join(Stored._fields)} FROM checksums").fetchone()
    return None if row is None else msgspec.convert(row, Stored, builtin_types=(bytes,))


def check_table(database: sqlite3.Connection, sums: Stored, table: str) -> None:
    rows = database.execute(_TABLES[table][1])
    if sum(crc32(_pack(row)) for row in rows) != getattr(sums, table):
        raise sqlite3.DatabaseError(f"the table {table} does not match its checksum")


def check_tables(database: sqlite3.Connection, sums: Stored) -> None:
    for table in _TABLES:
        check_table(database, sums, table)


class Checksums:
    """Keeps the sums up to date. A change may be repeated, as it is after a failed commit."""

    def __init__(self, database: sqlite3.Connection, journal: bytes) -> None:
        self._database, self._journal = database, journal
        self.revision = before.revision if (before := stored(database)) else 0
        self._rows: dict[str, dict[Row, int]] = {table: {} for table in _TABLES}
        self._sums = dict.fromkeys(_TABLES, 0)
        for table, (_, query) in _TABLES.items():
            for row in database.execute(query):
                self.replace(table, row)

    def replace(self, table: str, row: Row) -> None:
        rows, key, crc = self._rows[table], row[: _TABLES[table][0]], crc32(_pack(row))
        self._sums[table] += crc - rows.get(key, 0)
        rows[key] = crc

    def delete(self, table: str, key: Row) -> None:
        self._sums[table] -= self._rows[table].pop(key, 0)

    def write(self) -> None:
        """Call it within the transaction that changes the rows."""
        self.revision += 1
        row = (self._journal, self.revision, *self._sums.values())
        self._database.execute("REPLACE INTO checksums VALUES (1, ?, ?, ?, ?, ?, ?)", row)
