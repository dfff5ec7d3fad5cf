"""Replays a recorded run through a new core, up to the first output that differs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from math import inf
from typing import Any

import msgspec
from msgspec.structs import replace

from protocol.handover import KNOWS_BORDERS
from rbc.core import Rbc
from rbc.core.events import Tick
from rbc.line import Line
from rbc.outputs import Note
from rbc.service.journal import entries
from rbc.service.journal.entries import Entry
from rbc.service.journal.reader import ROUNDING, Moment, Record, Recording, Run, Selection

_ADDRESS = re.compile(rb" at 0x[0-9a-f]+")  # of an object, in the text of an error
_GREETING = msgspec.json.encode(KNOWS_BORDERS)
_MOST_BEYOND = 3600  # seconds after the last record. Some timers repeat for ever


class NotReplayable(Exception):
    """The message names the run and the cause."""


@dataclass(frozen=True, slots=True)
class Difference:
    input: Record
    agreed: int  # outputs of this input that came before
    # The outputs from the first that differs. An internal error is an entry of kind `crash`.
    recorded: list[Entry]
    replayed: list[Entry]


class Replay:
    def __init__(self, recording: Recording, run: Run, line: Line | None = None) -> None:
        if run.first is None or run.last is None:
            raise NotReplayable(f"run {run.id} cannot be replayed: it has no records")
        if run.trimmed:
            raise NotReplayable(
                f"run {run.id} cannot be replayed: its records before {run.first.time:.3f} s have "
                "been removed, to keep the journal within --journal-size and --journal-days"
            )
        self.inputs = self.outputs = 0  # how many have agreed
        self.difference: Difference | None = None
        self.gap: Record | None = None  # where the recording breaks off
        self.crashed_on: Record | None = None  # the input, if the error is the recorded one
        self.error: Exception | None = None  # that the new core raised
        self._recording, self._run, self._last = recording, run, run.last
        self._core = Rbc(line or recording.line(run))

    def compare(self, until: float = inf) -> None:
        """Call it once. The first input, which gives the core its restart state, is always used."""
        for cause, recorded in self._events(until + ROUNDING):
            replayed = [e for e in self._handle(cause) if e in recorded or not _is_newer(e)]
            for index, (old, new) in enumerate(zip_longest(recorded, replayed)):
                if old != new and not (_same_crash(old, new) or _same_note(old, new)):
                    self.difference = Difference(cause, index, recorded[index:], replayed[index:])
                    return
            self.inputs += 1
            if self.error:
                self.crashed_on = cause
                return
            self.outputs += len(recorded)

    def seconds_at(self, moment: Moment) -> float:
        """Returns the time on the run's clock, which may have run faster than the real one."""
        seconds, number, last = moment.seconds, self._run.id, self._last
        if moment.clock == "wall":
            lasted = last.wall - self._run.started
            speed = last.time / lasted if lasted > 0.01 else 1
            seconds = max(seconds - self._run.started, 0) * speed
        if seconds > last.time + _MOST_BEYOND:
            raise NotReplayable(f"run {number} ends at {last.time:.3f} s, over an hour before that")
        return seconds

    def state(self, time: float) -> dict[str, Any]:
        """Call it only after `compare` has found no difference up to the same time."""
        unknown = f"the state of run {self._run.id} at {time:.3f} s is not known"
        if self.gap:
            raise NotReplayable(f"{unknown}: its recording has a gap at {self.gap.time:.3f} s")
        if self.error is None:
            try:
                self._core.handle(Tick(), time)
            except Exception as error:
                self.error = error
        if self.error:
            raise NotReplayable(f"{unknown}: the core fails before that, with {self.error!r}")
        return dict(self._core.state())

    def _events(self, until: float) -> Iterator[tuple[Record, list[Entry]]]:
        """Yields each input with its recorded outputs."""
        recording, cause, results, due = self._recording, None, list[Entry](), None
        for record in recording.records(Selection(runs=[self._run.id])):
            if record.id != due and (due is not None or record != self._run.first):
                break
            due = record.id + 1
            if record.direction == "out" or record.kind == "crash":
                if cause is None:
                    raise recording.damage(f"record {record.id} follows no input")
                results.append(record.entry)
            elif record.direction == "in" or record.kind == "gap":
                if cause:
                    yield cause, results
                    if record.time > until:
                        return
                if record.kind == "gap":
                    self.gap = record
                    return
                cause, results = record, []
        if due != self._last.id + 1:
            if not recording.trimmed_while_reading:
                raise recording.damage(f"record {due} is missing")
            reason = "the running RBC removed its oldest records meanwhile; replay a copy"
            raise NotReplayable(f"run {self._run.id} cannot be replayed: {reason}")
        if cause:
            yield cause, results

    def _handle(self, cause: Record) -> list[Entry]:
        try:
            event = entries.to_event(cause.entry)
        except ValueError as error:
            raise self._recording.damage(f"record {cause.id}: {error}") from None
        try:
            return entries.of_outputs(self._core.handle(event, cause.time))
        except Exception as error:
            self.error = error
            return [entries.of_service("crash", {"error": repr(error)})]


def _is_newer(entry: Entry) -> bool:
    """Returns whether the entry is part of a neighbours' hello that the first release lacked."""
    if entry.kind == "note":
        return msgspec.json.decode(entry.data, type=Note).event == "neighbour_outdated"
    return entry.kind == "neighbour" and entry.data.endswith(_GREETING)


def _same_crash(old: Entry | None, new: Entry | None) -> bool:
    if old is None or new is None or not old.kind == new.kind == "crash":
        return False
    return _ADDRESS.sub(b"", old.data) == _ADDRESS.sub(b"", new.data)


def _same_note(old: Entry | None, new: Entry | None) -> bool:
    """A later release may say more in the log, as long as it says all that was recorded."""
    if old is None or new is None or old.kind != "note" or replace(old, data=new.data) != new:
        return False
    try:
        before, now = (msgspec.json.decode(each.data, type=Note) for each in (old, new))
    except (ValueError, msgspec.DecodeError, RecursionError):
        return False
    alike = (before.event, before.warning) == (now.event, now.warning)
    return alike and before.details.items() < now.details.items()
