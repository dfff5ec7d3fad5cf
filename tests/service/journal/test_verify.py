"""What a start makes of a journal that has lost something, and of one that has not."""

import errno
import os
import shutil
from random import Random

import pytest

from rbc.core import events
from rbc.core.memory import Memory
from rbc.outputs import Keep, VssChanged
from rbc.service import JournalError
from rbc.service.journal import end, store
from tests.service.journal.recordings import (
    DATA,
    HELD,
    REUSING,
    TSR,
    begun,
    contents,
    leave,
    memory,
    query,
    rbc,
    sql,
    stored,
)

DATABASE, LOG, END = "journal.sqlite3", "journal.sqlite3-wal", "journal.end"
HEADER, FRAME = 32, 24 + 4096  # bytes in SQLite's log
STOP, LATER = Keep(5, stopped=True), Keep(9, held=HELD.held)
FREE = VssChanged("VSS11", "unknown", "free", "", "")
MISSING = "its end is missing"


def flip(file, place, bit=0):
    data = bytearray(file.read_bytes())
    data[place] ^= 1 << bit
    file.write_bytes(data)


def cut(file, count):
    os.truncate(file, file.stat().st_size - count)


def replace_by(folder, other):
    shutil.copy(folder.parent / other / DATABASE, folder)
    (folder / LOG).unlink()


@pytest.fixture
def killed(tmp_path):
    """A copy of an open journal is what a kill leaves. Beside it lie copies of earlier moments."""
    live = tmp_path / "live"
    leave(live, TSR, text=REUSING)
    shutil.copytree(live, tmp_path / "older")
    for _ in range(9):
        leave(tmp_path / "other", TSR)
    with begun(live, REUSING) as journal:
        stored(journal, 0, events.Tick(), [HELD, FREE])
        shutil.copytree(live, tmp_path / "before the stop")
        stored(journal, 0, events.Command(b"stop"), [STOP])
        shutil.copytree(live, tmp_path / "at the stop")
        stored(journal, 0, events.Tick(), [LATER])
        return shutil.copytree(live, tmp_path / "killed")


DAMAGE = {
    "log deleted": (lambda d: (d / LOG).unlink(), MISSING),
    "log emptied": (lambda d: os.truncate(d / LOG, 0), MISSING),
    "log cut to its header": (lambda d: os.truncate(d / LOG, HEADER), MISSING),
    "log cut between frames": (lambda d: cut(d / LOG, FRAME), MISSING),
    "log cut in a frame": (lambda d: cut(d / LOG, 1), MISSING),
    "bit in the magic number": (lambda d: flip(d / LOG, 0), MISSING),
    "bit in the page size": (lambda d: flip(d / LOG, 11), MISSING),
    "bit in the salt": (lambda d: flip(d / LOG, 17), MISSING),
    "bit in the first frame": (lambda d: flip(d / LOG, HEADER + 500), MISSING),
    "bit in the last frame": (lambda d: flip(d / LOG, -1), MISSING),
    "database emptied": (lambda d: os.truncate(d / DATABASE, 0), "it has been emptied"),
    "database cut to a byte": (lambda d: os.truncate(d / DATABASE, 1), "it has been emptied"),
    "database deleted": (lambda d: (d / DATABASE).unlink(), f"{DATABASE}: it is missing"),
    "older database": (lambda d: replace_by(d, "older"), MISSING),
    "another database": (lambda d: replace_by(d, "other"), "it is not the journal that"),
    "end deleted": (lambda d: (d / END).unlink(), f"{END}: it is missing"),
    "end emptied": (lambda d: os.truncate(d / END, 0), f"{END}: it is damaged"),
    "end zeroed": (lambda d: (d / END).write_bytes(bytes(1024)), f"{END}: it is damaged"),
    "a bit in each copy of the end": (
        lambda d: (flip(d / END, 60), flip(d / END, 572)),
        f"{END}: it is damaged",
    ),
    "only the log left": (
        lambda d: ((d / END).unlink(), (d / DATABASE).unlink()),
        f"{DATABASE}: it is missing",
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_loss_is_refused_every_time_with_no_file_changed_and_can_be_salvaged(killed, damage):
    spoil, cause = DAMAGE[damage]
    spoil(killed)
    before = contents(killed)
    for _ in range(2):
        with pytest.raises(JournalError, match=f"^{killed}/.*--salvage") as refusal:
            memory(killed)
        assert cause in str(refusal.value)
        rbc("journal", killed)
    new = killed.parent / "new"
    assert rbc("journal", killed, "--salvage", new).exit_code == 0
    assert contents(killed) == before
    assert memory(new).restrictions[0].id == "journal-loss"


@pytest.mark.parametrize(
    "change",
    [
        lambda d: None,
        lambda d: (d / f"{DATABASE}-shm").unlink(),
        lambda d: flip(d / f"{DATABASE}-shm", 16),
        lambda d: flip(d / END, 60),
        lambda d: flip(d / END, 572),
        lambda d: os.truncate(d / END, 512),
        lambda d: shutil.copy(d.parent / "at the stop" / END, d),  # killed right after the commit
        lambda d: (d / LOG).write_bytes((d / LOG).read_bytes() + b"half a frame"),
    ],
)
def test_what_loses_nothing_is_not_refused(killed, change, logged):
    change(killed)
    found = memory(killed, REUSING)
    assert (found.trains, found.restrictions) == ([STOP, HELD, LATER], [TSR])
    assert (found.vss["VSS11"][0], logged("journal_end_missing")) == ("free", [])


def test_a_kill_after_the_header_of_a_new_log_is_not_refused(killed):
    older = killed.parent / "older"
    (older / LOG).write_bytes((killed / LOG).read_bytes()[:HEADER])
    shutil.copy(killed / f"{DATABASE}-shm", older)
    assert memory(older).restrictions == [TSR]


@pytest.mark.parametrize("files", [[END], [END, DATABASE], [f"{END}.new"]])
def test_a_kill_during_the_first_start_is_not_refused(tmp_path, files):
    store.Journal(tmp_path, 1, 1).close()
    os.truncate(tmp_path / DATABASE, 0)
    (tmp_path / f"{END}.new").touch()
    for file in tmp_path.iterdir():
        if file.name not in files:
            file.unlink()
    assert memory(tmp_path) == Memory()


def test_a_flipped_bit_in_the_database_is_refused_or_changes_nothing(killed, monkeypatch):
    live, copy, refused = killed.parent / "live", killed.parent / "copy", 0
    later = store.time() + 10
    monkeypatch.setattr(store, "time", lambda: later)
    expected = memory(killed, REUSING)
    random, whole = Random(0), (live / DATABASE).read_bytes()
    for place in random.sample([place for place, byte in enumerate(whole) if byte], 150):
        shutil.copytree(live, copy)
        flip(copy / DATABASE, place, random.randrange(8))
        try:
            assert memory(copy, REUSING) == expected
        except JournalError:
            refused += 1
        shutil.rmtree(copy)
    assert (expected.trains, refused > 20) == ([STOP, HELD, LATER], True)


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("DELETE FROM trains WHERE train = 5", "table trains"),
        ("UPDATE trains SET kept = CAST(replace(kept, 'S12', 'S13') AS BLOB)", "table trains"),
        ("UPDATE restrictions SET data = replace(data, '40', '60')", "table restrictions"),
        ("UPDATE vss SET state = 'free'", "table vss"),
        ("UPDATE vss SET since = since + 64", "table vss"),
        ("UPDATE lines SET track = ''", "table runs"),
        ("UPDATE records SET wall = wall + 64", "the time of its last record"),
        ("DELETE FROM checksums", MISSING),
        ("PRAGMA user_version = 2", MISSING),
    ],
)
def test_a_well_formed_change_to_what_is_recalled_is_refused(killed, script, cause):
    sql(killed, script)
    with pytest.raises(JournalError, match=cause):
        memory(killed)


@pytest.mark.parametrize(
    "place",
    [lambda _: 18, lambda data: data.index(b"PRIMARY KEY,\n    run ")],
    ids=["header", "schema"],
)
def test_a_bit_that_spoils_writing_is_refused_with_the_way_out(tmp_path, place):
    leave(tmp_path, STOP)
    flip(tmp_path / DATABASE, place((tmp_path / DATABASE).read_bytes()))
    with pytest.raises(JournalError, match="--salvage"):
        memory(tmp_path)


class TestAfterAPowerCut:
    @pytest.fixture
    def reboot(self, tmp_path, monkeypatch):
        """The system's boot id is set before the journal is written, and changed by a call."""
        file = tmp_path / "boot"
        monkeypatch.setattr(end, "_BOOT_ID", file)
        file.write_text("first")
        return lambda name="second": file.write_text(name)

    def test_what_did_not_wait_for_the_disk_may_be_gone(self, reboot, killed, logged):
        shutil.copy(killed.parent / "at the stop" / LOG, killed)
        reboot()
        assert memory(killed, REUSING) == Memory([STOP, HELD], restrictions=[TSR])
        assert logged("journal_end_missing")[0]["records"] == 2
        assert memory(killed).trains == [STOP, HELD]

    def test_an_answered_stop_may_not(self, reboot, killed):
        shutil.copy(killed.parent / "before the stop" / LOG, killed)
        reboot()
        with pytest.raises(JournalError, match=MISSING):
            memory(killed)

    def test_nor_may_anything_after_a_clean_stop(self, reboot, killed):
        folder = killed.parent / "at the stop"
        shutil.copy(killed.parent / "live" / END, folder)
        reboot()
        with pytest.raises(JournalError, match=MISSING):
            memory(folder)

    def test_nor_on_a_system_without_a_boot_id(self, reboot, killed):
        shutil.copy(killed.parent / "at the stop" / LOG, killed)
        reboot("")
        with pytest.raises(JournalError, match=MISSING):
            memory(killed)


def test_a_commit_counts_as_stored_only_once_its_end_is(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with begun(tmp_path) as journal:
        with monkeypatch.context() as patch:
            patch.setattr(os, "pwrite", full)
            assert not stored(journal, 1, events.Command(b"stop"), [STOP])
        assert journal.fault == "journal.end: No space left on device"
        assert journal.retry()
    assert query(tmp_path, "SELECT count(*) FROM records WHERE kind = 'command'") == [(1,)]
    assert memory(tmp_path).trains == [STOP]


class TestReading:
    def test_what_is_there_is_shown_and_the_missing_end_is_named(self, killed):
        whole = rbc("journal", killed)
        cut(killed / LOG, 1)
        part = rbc("journal", killed)
        assert (whole.stderr, part.exit_code) == ("", 0)
        assert part.stdout.splitlines() == whole.stdout.splitlines()[:-2]
        assert f"{MISSING}: it ends at record 9, but 11 were written" in part.stderr
        assert part.stderr in rbc("replay", killed).stderr

    @pytest.mark.parametrize("damage", ["end deleted", "end emptied"])
    def test_without_the_end_it_says_that_it_cannot_tell(self, killed, damage):
        DAMAGE[damage][0](killed)
        result = rbc("journal", killed)
        assert (result.exit_code, len(result.stdout.splitlines())) == (0, 12)
        assert "nothing shows whether the journal's end is missing" in result.stderr


class TestSalvage:
    def test_sound_tables_are_kept_and_an_authority_may_be_anywhere(self, killed):
        sql(killed, "UPDATE restrictions SET data = '[]'")
        said = rbc("journal", killed, "--salvage", killed / "new").stdout
        assert "no restrictions are kept" in said and "kept: the stop of train 5" in said
        found = memory(killed / "new", REUSING)
        assert [(each.train, each.stopped) for each in found.trains] == [
            (5, True), (7, True), (9, False)
        ]  # fmt: skip
        assert (found.trains[2].held.vss, found.vss) == (None, {})
        assert [each.id for each in found.restrictions] == ["journal-loss"]

    def test_format_1(self, tmp_path):
        sql(tmp_path, (DATA / "journal-format-1.sql").read_text())
        said = rbc("journal", tmp_path, "--salvage", tmp_path / "new").stdout
        assert said.startswith("kept: the stop of train 4436737\nStart")
        assert memory(tmp_path / "new").trains == [Keep(4436737, True, (1,))]

    def test_a_folder_without_a_journal_is_refused(self, tmp_path):
        result = rbc("journal", tmp_path, "--salvage", tmp_path / "new")
        assert (result.exit_code, contents(tmp_path)) == (2, {})
