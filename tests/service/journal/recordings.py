"""Journals for the tests that read them, written by the real writer from the real core."""

import json
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec
from typer.testing import CliRunner

from rbc.cli.main import app
from rbc.core import Rbc, events
from rbc.core.memory import Memory
from rbc.line import parse_line
from rbc.outputs import Held, Keep, Restriction
from rbc.service.journal.store import Journal
from tests.service.rig import LINE, from_train

DATA = Path(__file__).parents[2] / "data"
# What an outside on-board sent, with the fields as an outside dissector reads them.
EVC = [
    frame
    for frame in json.loads((DATA / "evc-recording.json").read_text())["frames"]
    if frame["from"] == "on-board" and "message" in frame
]
EVC_ENGINE = 4436737
FREE = b'{"type": "ttd", "id": "TTD20", "state": "free"}'
HELD = Keep(7, True, (1,), Held(("VSS12",), ("R1",), 200))
TSR = Restriction("tsr", "Süd\0'", '{"speed": 40}')
REUSING = LINE + "restart = { reuse_within = 60, confirm = false }\n"


def rbc(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)


@contextmanager
def recording(folder, text=LINE, speed=1, megabytes=100, area=None):
    """One run. Gives a function that takes a time and an event, as the hub would."""
    line = parse_line(text, "yard.toml", area)
    with closing(Journal(folder, megabytes, 30)) as journal:
        core = Rbc(line)

        def handle(now, event):
            try:
                outputs = core.handle(event, now)
            except Exception as error:
                journal.record_crash(now, event, error)
            else:
                journal.record(now, event, outputs)
                journal.commit()

        handle.core, handle.journal = core, journal
        journal.begin(line, speed)
        handle(0.001, events.Restart(journal.memory))
        yield handle


def record_session(folder, **options):
    with recording(folder, **options) as handle:
        handle(1, events.InterlockingOpened())
        handle(2, events.InterlockingLine(FREE))
        handle(3, events.RadioMessage(1, from_train(155, 7)))
        handle(4, events.RadioMessage(2, from_train(155, 8)))
        handle(5, events.Command(b'{"type": "emergency_stop", "train": 7}'))
        handle(6, events.RadioClosed(2))


def record_no_input(folder):
    """A run that ended before its first record."""
    with closing(Journal(folder, 100, 30)) as journal:
        journal.begin(parse_line(LINE), 1)


def query(folder, text):
    with closing(sqlite3.connect(folder / "journal.sqlite3")) as database, database:
        return database.execute(text).fetchall()


def stored(journal, now, event, outputs):
    journal.record(now, event, outputs)
    return journal.commit()


@contextmanager
def begun(folder, text=LINE, megabytes=10, days=1):
    with closing(Journal(folder, megabytes, days)) as journal:
        journal.begin(parse_line(text), 1)
        stored(journal, 0, events.Restart(journal.memory), [])
        yield journal


def memory(folder, text=LINE):
    with begun(folder, text) as journal:
        return msgspec.json.decode(journal.memory, type=Memory)


def leave(folder, *outputs, text=LINE):
    with begun(folder, text) as journal:
        assert stored(journal, 0, events.Tick(), list(outputs))


def sql(folder, script):
    with closing(sqlite3.connect(folder / "journal.sqlite3")) as database:
        database.executescript(script)


def contents(folder):
    return {file.name: (file.read_bytes(), file.stat().st_mtime_ns) for file in folder.iterdir()}
