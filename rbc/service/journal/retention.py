"""Keeps the journal within its size and age by deleting the oldest records. Restrictions stay."""

import sqlite3
from math import inf

from rbc.service.monitoring.log import log

_CHECK_BYTES, _CHECK_SECONDS = 128 * 1024, 60
_CHUNK = 500  # records
_MOST_CHUNKS = 20  # in one commit, because trains are waiting for it


class Retention:
    def __init__(self, database: sqlite3.Connection, megabytes: float, days: float) -> None:
        self._database = database
        self._size = megabytes * 1e6
        self._age = days * 86_400
        self._written = 0
        self._checked = -inf
        self._warned = False

    def is_due(self, written: int, now: float) -> bool:
        self._written += written
        if self._written < _CHECK_BYTES and now - self._checked < _CHECK_SECONDS:
            return False
        self._written, self._checked = 0, now
        return True

    def trim(self, run: int, wall: float, limit: float = _MOST_CHUNKS) -> None:
        """Call it within a transaction.

        SQLite reuses the freed pages, so the file stops growing.
        """
        execute, chunks = self._database.execute, 0
        while chunks < limit and self._delete_chunk(wall):
            chunks += 1
        if not chunks:
            return
        if chunks == limit:
            self._checked = -inf
        oldest = execute("SELECT run FROM records ORDER BY id LIMIT 1").fetchone()
        execute("DELETE FROM runs WHERE id < ?", oldest)
        execute("DELETE FROM lines WHERE digest NOT IN (SELECT line FROM runs)")
        first = execute("SELECT kind FROM records ORDER BY id LIMIT 1").fetchone()
        if oldest == (run,) and first != ("restart",) and not self._warned:
            self._warned = True
            log.warning("journal_trimmed", run=run, reason="this run can no longer be replayed")

    def _delete_chunk(self, wall: float) -> bool:
        """The latest record always stays: it tells when the RBC last ran."""
        execute = self._database.execute
        first = execute("SELECT id FROM records ORDER BY id LIMIT 1").fetchone()
        if first is None:
            return False
        (last,) = execute("SELECT max(id) FROM records").fetchone()
        end = min(first[0] + _CHUNK, last)
        if self._used() <= self._size:
            young = "SELECT min(id) FROM records WHERE id < ? AND wall >= ?"
            end = execute(young, (end, wall - self._age)).fetchone()[0] or end
        return execute("DELETE FROM records WHERE id < ?", (end,)).rowcount > 0

    def _used(self) -> int:
        pages, free, size = (
            int(self._database.execute(f"PRAGMA {name}").fetchone()[0])
            for name in ("page_count", "freelist_count", "page_size")
        )
        return (pages - free) * size
