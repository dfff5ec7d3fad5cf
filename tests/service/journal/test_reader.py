import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from random import Random

import pytest

from rbc.core import events
from rbc.service.journal.reader import Moment, Recording, Selection
from rbc.service.journal.schema import JournalError
from tests.service.journal.recordings import (
    DATA,
    contents,
    record_no_input,
    record_session,
    recording,
    sql,
)
from tests.service.rig import LINE, from_train

HEARTBEAT = b'{"type": "heartbeat"}'
# Another process, since SQLite shares its locks within one. It records each line that it is given.
WRITER = f"""
import sys
from contextlib import closing
from rbc.core.events import InterlockingLine, Restart
from rbc.line import parse_line
from rbc.service.journal.store import Journal

with closing(Journal(sys.argv[1], 100, 30)) as journal:
    journal.begin(parse_line({LINE!r}), 1)
    journal.record(0, Restart(journal.memory), [])
    journal.commit()
    for count in sys.stdin:
        for _ in range(int(count)):
            journal.record(1, InterlockingLine({HEARTBEAT!r}), [])
            journal.commit()
        print(flush=True)
"""


@contextmanager
def writer(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER, folder], **pipes, bufsize=0) as process:

        def write(count):
            process.stdin.write(b"%d\n" % count)
            assert process.stdout.readline() == b"\n"

        process.write = write
        yield process


def read(folder, **conditions):
    with Recording(folder) as journal:
        return list(journal.records(Selection(**conditions)))


def lengthen(folder, count):
    sql(
        folder,
        f"""WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count})
        INSERT INTO records SELECT NULL, (SELECT max(id) FROM runs), 7, 7, 'in', 'tick',
        NULL, NULL, x'' FROM n""",
    )


def test_a_journal_of_format_1_always_opens(tmp_path):
    sql(tmp_path, (DATA / "journal-format-1.sql").read_text())
    with Recording(tmp_path) as journal:
        assert [(run.id, run.size) for run in journal.runs.values()] == [(1, 37), (2, 4)]
        assert list(journal.line(journal.run(2)).vss) == ["VSS11", "VSS12", "VSS21"]
    first = read(tmp_path, kinds=["radio"])[0]
    assert first[:-1] == (10, 1, 3.0, 1772373603.0, "in", "radio", 1, 4436737)
    assert first.data.hex() == "9b0280001f8e50ecc040"


def test_every_record_comes_once_and_in_order_whatever_the_borders_of_runs_and_chunks(tmp_path):
    for count in (980, 1, 2100):
        record_session(tmp_path)
        lengthen(tmp_path, count)
        record_no_input(tmp_path)
    sql(tmp_path, "DELETE FROM records WHERE id < 5")
    with closing(sqlite3.connect(tmp_path / "journal.sqlite3")) as database:
        rows = database.execute("SELECT * FROM records ORDER BY id").fetchall()
    assert read(tmp_path) == rows
    assert read(tmp_path, runs=[5, 3, 4]) == [row for row in rows if row[1] > 1]
    with Recording(tmp_path) as journal:
        runs = journal.runs.values()
    assert [run.size for run in runs] == [sum(r[1] == n for r in rows) for n in range(1, 7)]
    assert [run.id for run in runs if run.trimmed] == [1]


def test_conditions_combine(tmp_path):
    record_session(tmp_path)
    record_session(tmp_path)
    calls = read(tmp_path, trains=[8], kinds=["radio"], directions=["in"], runs=[2])
    assert [(call.run, call.data) for call in calls] == [(2, from_train(155, 8))]
    between = read(tmp_path, directions=["in"], since=Moment("time", 2), until=Moment("time", 4))
    assert [record.time for record in between] == [2, 3, 4] * 2


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        (" 90.5", ("time", 90.5)),
        ("2001-09-09T01:46:40Z", ("wall", 1e9)),
        ("2001-09-09 02:46:40.5+01:00", ("wall", 1e9 + 0.5)),
        ("2001-09-09t06:46:40", ("wall", 1e9)),
    ],
)
def test_a_time_is_seconds_or_a_date_which_is_local_without_a_zone(monkeypatch, text, moment):
    try:
        monkeypatch.setenv("TZ", "LAB-5")
        time.tzset()
        assert Moment.parse(text) == moment
    finally:
        monkeypatch.undo()
        time.tzset()


def test_the_folder_stays_as_it_is_while_running_after_a_kill_and_in_a_copy(tmp_path):
    folder, copy, stopped = (tmp_path / name for name in ("data ?#%41", "copy", "stopped"))

    def check(folder, count):
        before = contents(folder)
        assert len(read(folder, kinds=["interlocking"], directions=["in"])) == count
        assert contents(folder) == before

    with writer(folder) as process:
        process.write(5)
        check(folder, 5)
        process.write(2)
        process.kill()
    assert len(contents(folder)) == 4
    check(folder, 7)
    shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("*-shm"))
    check(copy, 7)
    record_session(stopped)
    assert len(contents(stopped)) == 2
    check(stopped, 1)


def test_a_slow_reader_holds_up_no_checkpoint_and_ends_where_the_journal_ended(tmp_path):
    with writer(tmp_path) as process:
        process.write(1500)
        with Recording(tmp_path) as journal:
            records = journal.records(Selection())
            next(records)
            process.write(10)
            code = "import sqlite3, sys; print(*sqlite3.connect(sys.argv[1]).execute(sys.argv[2]))"
            checkpoint = [journal.path, "PRAGMA wal_checkpoint(TRUNCATE)"]
            assert subprocess.check_output([sys.executable, "-c", code, *checkpoint]) == (
                b"(0, 0, 0)\n"  # not blocked, and nothing left in the log
            )
            assert len(list(records)) == 1500


def test_a_writer_that_starts_during_the_reading_is_noticed(tmp_path):
    record_session(tmp_path)
    lengthen(tmp_path, 4000)
    with Recording(tmp_path) as journal:
        records = journal.records(Selection())
        next(records)
        sql(tmp_path, "DELETE FROM records WHERE id < 3000; VACUUM")
        ids = [record.id for record in records]
        assert ids == [*range(2, 1001), *range(3000, journal.run(1).last.id + 1)]
        assert journal.trimmed_while_reading


def test_a_line_without_a_name_keeps_that_of_its_file(tmp_path):
    with recording(tmp_path, LINE.replace('name = "Test line"', "")) as handle:
        handle(1, events.InterlockingOpened())
    with Recording(tmp_path) as journal:
        assert journal.line(journal.run(1)).name == "yard"


def test_damage_anywhere_is_a_journal_error_or_goes_unnoticed(tmp_path):
    sql(tmp_path, (DATA / "journal-format-1.sql").read_text())
    file, random, errors = tmp_path / "journal.sqlite3", Random(0), 0
    whole = file.read_bytes()
    used = [place for place, byte in enumerate(whole) if byte]
    for _ in range(150):
        damaged = bytearray(whole)
        for place in random.sample(used, 4):
            damaged[place] = random.randrange(256)
        file.write_bytes(damaged)
        try:
            with Recording(tmp_path) as journal:
                for record in journal.records(Selection()):
                    journal.system_version(record.run)
        except JournalError as error:
            errors += 1
            assert str(file) in str(error)
    assert errors > 50
