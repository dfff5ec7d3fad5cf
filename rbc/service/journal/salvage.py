"""Makes a new journal from the intact tables of one that the RBC refuses."""

import os
import sqlite3
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from rbc.outputs import JOURNAL_LOSS, Keep, Restriction
from rbc.service.journal import checksums
from rbc.service.journal.end import END_NAME, sync
from rbc.service.journal.readonly import ReadOnly
from rbc.service.journal.restart_state import stored_restrictions, stored_trains, without_vss
from rbc.service.journal.schema import FILE_NAME, JournalError, format_of, has_tables
from rbc.service.journal.store import Journal

_T = TypeVar("_T")
# It fits no line, so the core gives no MA until the dispatcher deactivates it.
HOLD = Restriction("area", JOURNAL_LOSS, '{"track": ["@"]}')


@dataclass(frozen=True, slots=True)
class Salvaged:
    trains: list[Keep]
    restrictions: list[Restriction]
    faults: list[str]  # why a table was left out


def salvage(folder: str, target: str) -> Salvaged:
    """The old files stay as they are. No records and no VSS states are taken over."""
    names = (FILE_NAME, f"{FILE_NAME}-wal", END_NAME)
    if not any(os.path.exists(Path(folder) / name) for name in names):
        raise JournalError(f"{folder}: it holds no file of a journal")
    if not target or os.path.lexists(target):
        raise JournalError(f"--salvage {target}: name a folder that does not exist yet")
    faults: list[str] = []
    # The line that the names of the VSS belong to is not taken over.
    trains = [*map(without_vss, _intact_rows(folder, "trains", stored_trains, faults))]
    restrictions = _intact_rows(folder, "restrictions", stored_restrictions, faults)
    try:
        # It has another name until it is complete, so that no RBC starts on it without the hold.
        with TemporaryDirectory(dir=Path(target).parent) as scratch:
            draft = Path(scratch) / "journal"
            with closing(Journal(draft, inf, inf)) as journal:
                journal.store_salvaged(trains, [*restrictions, HOLD])
            draft.rename(target)
        sync(Path(target).parent)
    except OSError as error:
        raise JournalError(f"--salvage {target}: cannot make it: {error.strerror}") from None
    return Salvaged(trains, restrictions, faults)


def _intact_rows(
    folder: str, table: str, read: Callable[[sqlite3.Connection], list[_T]], faults: list[str]
) -> list[_T]:
    """Returns no row of a damaged table, because nothing shows which rows are damaged."""

    def checked(database: sqlite3.Connection) -> list[_T]:
        if not has_tables(database, source.path):
            raise JournalError(f"{source.path}: it is empty")
        if table == "restrictions" and format_of(database) == 1:
            return []
        if sums := checksums.stored(database):
            checksums.check_table(database, sums, table)
        return read(database)

    try:
        with closing(ReadOnly(folder)) as source:
            return source.read(checked)
    except JournalError as error:
        faults.append(f"no {table} are kept: {error}")
        return []
