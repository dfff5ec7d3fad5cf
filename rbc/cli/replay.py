"""`rbc replay`: a recording through the core again."""

import json
from collections.abc import Iterator
from difflib import SequenceMatcher
from itertools import zip_longest
from traceback import format_exception
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from protocol.etcs import Version
from rbc.cli.journal import FolderArgument, field_rows, moment
from rbc.cli.output import FAILED, fail, print_lines
from rbc.line import Line, LineError, load_line
from rbc.line.input.textfile import printable

if TYPE_CHECKING:
    from rbc.service.journal.reader import Moment, Recording, Run
    from rbc.service.journal.replay import Difference, Replay

_MOST_OUTPUTS = 5  # of each side, from the first that differs


def replay(
    folder: FolderArgument,
    run: Annotated[int | None, typer.Option(metavar="N", help="Only this run.")] = None,
    until: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Stop at so many seconds of a run, or at a date and time, and print the state.",
        ),
    ] = None,
    line: Annotated[
        str | None,
        typer.Option("--line", metavar="LINE", help="Use this line in place of the recorded one."),
    ] = None,
) -> None:
    """Run a recording through the core again, and compare."""
    # Imported here so that the other commands start quickly.
    from rbc.service.journal.reader import Recording
    from rbc.service.journal.replay import NotReplayable
    from rbc.service.journal.schema import JournalError

    end = moment("--until", until)
    try:
        with Recording(folder) as recording:
            if recording.incomplete:
                typer.echo(printable(recording.incomplete), err=True)
            runs = list(recording.runs.values()) if run is None else [recording.run(run)]
            if end is None:
                _compare(recording, runs, line)
            else:
                chosen = _run_at(end, runs)
                _print_state(recording, chosen, _other_line(line, chosen.area), end)
    except (JournalError, LineError, NotReplayable) as error:
        fail(str(error))


def _other_line(name: str | None, area: str | None) -> Line | None:
    return None if name is None else load_line(name, area)


def _compare(recording: "Recording", runs: list["Run"], other: str | None) -> None:
    from rbc.service.journal.replay import NotReplayable, Replay

    differing = agreeing = partial = crashes = 0
    lines = {area: _other_line(other, area) for area in dict.fromkeys(run.area for run in runs)}
    for run in runs:
        line = lines[run.area]
        try:
            result = Replay(recording, run, line)
            result.compare()
        except NotReplayable as error:
            if len(runs) == 1:
                raise
            print_lines([str(error)])
            continue
        print_lines(_report(recording, run, line, result))
        differing += result.difference is not None
        if result.difference is None and _has_compared(result):
            agreeing += 1
            partial += result.gap is not None
            crashes += result.crashed_on is not None
    if not differing + agreeing:
        fail(f"{recording.path}: nothing could be compared")
    if len(runs) > 1:
        verdict = f"a difference in {differing}" if differing else f"no difference in {agreeing}"
        remarks = (
            (len(runs) - differing - agreeing, "not compared"),
            (partial, "compared only up to a gap"),
            (crashes, "ended by an internal error"),
        )
        rest = "".join(f"; {count} {what}" for count, what in remarks if count)
        print_lines([f"{verdict} of {len(runs)} runs{rest}"])
    if differing:
        raise typer.Exit(FAILED)


def _run_at(end: "Moment", runs: list["Run"]) -> "Run":
    """Returns the last run that had begun by then."""
    from rbc.service.journal.describe import local_time
    from rbc.service.journal.reader import ROUNDING

    begun = [run for run in runs if end.clock == "time" or run.started <= end.seconds + ROUNDING]
    if not begun:
        fail(f"--until: that is before run {runs[0].id} began, at {local_time(runs[0].started)}")
    return begun[-1]


def _print_state(recording: "Recording", run: "Run", line: Line | None, end: "Moment") -> None:
    """Standard output holds the JSON and nothing else."""
    from rbc.service.journal.replay import Replay

    result = Replay(recording, run, line)
    seconds = result.seconds_at(end)
    result.compare(seconds)
    typer.echo("\n".join(_report(recording, run, line, result)), err=True)
    if result.difference:
        fail(f"the state at {seconds:.3f} s is not shown, as it is not the recorded one", FAILED)
    state = result.state(seconds)
    if run.last and round(seconds, 3) > round(run.last.time, 3):
        typer.echo(f"its last record is at {run.last.time:.3f} s; then only timers ran", err=True)
    # msgspec encodes as /api/state does, and json makes ASCII, which cannot steer a terminal.
    print_lines([json.dumps(json.loads(msgspec.json.encode(state)), indent=2)])


def _has_compared(result: "Replay") -> bool:
    """Every run has a first input, so that one alone does not count."""
    return bool(result.inputs > 1 or result.outputs or result.crashed_on)


def _report(
    recording: "Recording", run: "Run", line: Line | None, result: "Replay"
) -> Iterator[str]:
    from importlib.metadata import version as release_of

    from rbc.service.journal.describe import entry_line

    version = recording.system_version(run.id)
    counts = f"{_count(result.inputs, 'input')} and {_count(result.outputs, 'output')}"
    if difference := result.difference:
        where = f"{difference.input.time:.3f} s, record {difference.input.id}"
        yield f"run {run.id}: the first difference is at {where}, after {counts}"
        if run.release != (release := release_of("etcs-rbc")):
            yield printable(f"  it was recorded by rbc {run.release}, and this is {release}")
        replayed = Version.parse(line.settings.rbc.system_version) if line else version
        yield from _difference(difference, version, replayed)
    elif _has_compared(result):
        yield f"run {run.id}: no difference in {counts}"
    else:
        yield f"run {run.id}: nothing to compare but its start"
    if gap := result.gap:
        yield f"  the recording has a gap at {gap.time:.3f} s, and the rest cannot be compared:"
        yield f"    {entry_line(gap.entry, version)}"
    if cause := result.crashed_on:
        yield f"  the recorded internal error recurs at {cause.time:.3f} s, record {cause.id}:"
        yield f"    {entry_line(cause.entry, version)}"
    if result.error:
        rows = "".join(format_exception(result.error)).rstrip().split("\n")
        yield from (f"  {printable(row)}" for row in rows)


def _difference(difference: "Difference", old: Version, new: Version) -> Iterator[str]:
    from rbc.service.journal.describe import entry_line

    yield f"  input     {entry_line(difference.input.entry, old)}"
    if difference.agreed:
        yield f"  the same  {_count(difference.agreed, 'output')}, and then:"
    listings = []
    sides = (("recorded", difference.recorded, old), ("replayed", difference.replayed, new))
    for side, entries, version in sides:
        rows = [entry_line(entry, version) for entry in entries[:_MOST_OUTPUTS]] or ["nothing"]
        if len(entries) > _MOST_OUTPUTS:
            rows.append(f"and {len(entries) - _MOST_OUTPUTS} more")
        for label, row in zip_longest([side], rows, fillvalue=""):
            yield f"  {label:<8}  {row}"
        listings.append(field_rows(entries[0], version) if entries else [])
    if any(listings):
        yield ""
        yield from _side_by_side(["recorded", *listings[0]], ["replayed", *listings[1]])
    if all(listings):  # they may differ in their padding alone
        yield from (f"  {side}  {entries[0].data.hex()}" for side, entries, _ in sides)


def _side_by_side(left: list[str], right: list[str]) -> Iterator[str]:
    """The first row of each is its heading."""
    width = max(map(len, left))
    yield f"    {left.pop(0):<{width}} | {right.pop(0)}"
    for change, a, b, c, d in SequenceMatcher(None, left, right, autojunk=False).get_opcodes():
        for one, other in zip_longest(left[a:b], right[c:d], fillvalue=""):
            yield f"  {' ' if change == 'equal' else '!'} {one:<{width}} | {other}".rstrip()


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
