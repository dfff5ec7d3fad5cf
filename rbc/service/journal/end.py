"""The file that says where the journal ends.

SQLite takes a damaged or shortened log for one that a crash has cut off, and an empty file for a
new database. Only a second file can show that something is missing. It is written after each
commit and before that commit's outputs leave, so the database may be ahead of it, but not behind.

The exception is a power cut, which can keep this file's latest write and lose commits that did not
wait for the disk. So the file also has the last commit that did, and the id of the system's boot.
"""

import os
import struct
from pathlib import Path
from time import sleep
from typing import NamedTuple, Self
from zlib import crc32

from rbc.service.journal.schema import JournalError

END_NAME = "journal.end"
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_SECTOR = 512  # bytes. The file has two copies, so that a torn write leaves one whole
_FIELDS = struct.Struct("<16s 33p qqd qqd")
_TRIES, _PAUSE = 3, 0.01  # seconds. A reader may meet a write


class Commit(NamedTuple):
    revision: int = 0  # in the table `checksums`
    record: int = 0  # the id of the last record
    wall: float = 0  # the time of that record


class End(NamedTuple):
    journal: bytes  # a random id, which the database has too
    boot: bytes
    latest: Commit = Commit()
    synced: Commit = Commit()

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """Returns None if the file does not exist."""
        path = folder / END_NAME
        for _ in range(_TRIES):
            try:
                if path.exists() and not path.is_file():
                    raise JournalError(f"{path}: it is not a file")
                with path.open("rb") as file:
                    copies = file.read(_SECTOR), file.read(_SECTOR)
            except FileNotFoundError:
                return None
            for copy in copies:
                if copy == _sector(copy[: _FIELDS.size]):
                    journal, boot, *commits = _FIELDS.unpack_from(copy)
                    return cls(journal, boot, Commit(*commits[:3]), Commit(*commits[3:]))
            sleep(_PAUSE)
        raise JournalError(f"{path}: it is damaged")

    @property
    def required(self) -> Commit:
        """The latest commit that the database must still hold."""
        boot = _boot_id()
        return self.synced if boot and self.boot and boot != self.boot else self.latest


class EndWriter:
    """Overwrites the file in place, which needs no free space."""

    def __init__(self, folder: Path, end: End | None) -> None:
        """Without an `end`, it creates the file atomically, before the database exists."""
        path, self._boot = folder / END_NAME, _boot_id()
        if end is None:
            end, draft = End(os.urandom(16), self._boot), folder / f"{END_NAME}.new"
            draft.write_bytes(_encode(*end))
            sync(draft)
            draft.replace(path)
            sync(folder)
        self.journal, self._synced = end.journal, end.synced
        self._descriptor = os.open(path, os.O_WRONLY)

    def write(self, commit: Commit, synced: bool) -> None:
        """If the commit is `synced` to the disk, this file is synced too."""
        if synced:
            self._synced = commit
        os.pwrite(self._descriptor, _encode(self.journal, self._boot, commit, self._synced), 0)
        if synced:
            os.fsync(self._descriptor)

    def close(self) -> None:
        os.close(self._descriptor)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _encode(journal: bytes, boot: bytes, latest: Commit, synced: Commit) -> bytes:
    return 2 * _sector(_FIELDS.pack(journal, boot, *latest, *synced))


def _sector(fields: bytes) -> bytes:
    return (fields + crc32(fields).to_bytes(4)).ljust(_SECTOR, b"\0")


def _boot_id() -> bytes:
    """Returns no bytes on a system that has no boot id."""
    try:
        return _BOOT_ID.read_bytes().strip().replace(b"-", b"")[:32]
    except OSError:
        return b""
