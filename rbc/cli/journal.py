"""`rbc journal`: what an RBC has recorded, as text, JSON lines or a packet capture."""

import os
import shlex
import sys
from collections.abc import Iterable, Iterator
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from protocol import etcs
from protocol.etcs.listing import listing
from rbc.cli.output import check_writable, fail, print_lines, write_chunks
from rbc.line.input.textfile import printable

if TYPE_CHECKING:
    from rbc.service.journal.entries import Entry
    from rbc.service.journal.reader import Moment, Recording, Selection

FolderArgument = Annotated[
    str, typer.Argument(metavar="DIR", help="The folder that `rbc serve --data` wrote to.")
]


class Direction(StrEnum):
    in_ = "in"
    out = "out"
    service = "service"


def journal(
    folder: FolderArgument,
    runs: Annotated[bool, typer.Option("--runs", help="List the runs, not the records.")] = False,
    run: Annotated[list[int] | None, typer.Option(metavar="N", help="Only this run.")] = None,
    train: Annotated[
        list[int] | None,
        typer.Option(metavar="NID_ENGINE", min=0, max=2**24 - 1, help="Only this train."),
    ] = None,
    kind: Annotated[
        list[str] | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="Only this kind of record, such as radio, interlocking, command or vss.",
        ),
    ] = None,
    direction: Annotated[
        list[Direction] | None,
        typer.Option(
            case_sensitive=False,
            help="Only the core's inputs (in), its outputs (out) or the service's own records.",
        ),
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="TIME",
            help="Only records from this time on: seconds of a run, or a date and time.",
        ),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Only records up to this time, written as for --from."),
    ] = None,
    fields: Annotated[
        bool, typer.Option("--fields", help="Show radio messages field by field.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
    pcap: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write the radio messages as a capture; - for a pipe."),
    ] = None,
    udp: Annotated[
        bool, typer.Option("--udp", help="With --pcap: use UDP in place of TCP.")
    ] = False,
    salvage: Annotated[
        str | None,
        typer.Option(
            metavar="NEW", help="Make a journal to start from, out of one that `rbc serve` refuses."
        ),
    ] = None,
) -> None:
    """Show or export what an RBC has recorded.

    --run, --train, --kind and --direction may be given several times.
    """
    # Imported here so that the other commands start quickly.
    from rbc.service.journal import describe
    from rbc.service.journal.pcap import capture
    from rbc.service.journal.reader import Recording, Selection
    from rbc.service.journal.schema import JournalError

    if salvage is not None:
        if any((runs, run, train, kind, direction, since, until, fields, as_json, pcap, udp)):
            fail("--salvage takes no other option")
        _salvage(folder, salvage)
        return
    if pcap is not None and (runs or fields or as_json):
        fail("--pcap cannot be combined with --runs, --fields or --json")
    if udp and pcap is None:
        fail("--udp needs --pcap FILE")
    if runs and (train or kind or direction or fields or (since, until) != (None, None)):
        fail("--runs takes only --run and --json")
    first, last = moment("--from", since), moment("--until", until)
    if first and last and first.clock == last.clock and first.seconds > last.seconds:
        fail(f"--from {since} is after --until {until}")
    selection = Selection(run or (), train or (), _kinds(kind or ()), direction or (), first, last)
    try:
        with Recording(folder) as recording:
            if recording.incomplete:
                typer.echo(printable(recording.incomplete), err=True)
            chosen = [recording.run(number) for number in sorted(set(run or recording.runs))]
            if runs:
                print_lines(map(describe.run_json if as_json else describe.run_line, chosen))
            elif pcap is None:
                print_lines(_lines(recording, selection, fields, as_json))
            elif _export(pcap, folder, capture(recording.records(selection), udp)) == 1:
                typer.echo("no radio message matches, so the capture is empty", err=True)
            if recording.trimmed_while_reading:
                typer.echo("the running RBC removed old records before they were read", err=True)
    except JournalError as error:
        fail(str(error))


def moment(option: str, text: str | None) -> "Moment | None":
    from rbc.service.journal.reader import Moment

    try:
        return None if text is None else Moment.parse(text)
    except ValueError as error:
        fail(f"{option}: {error}")


def field_rows(entry: "Entry", version: etcs.Version) -> list[str]:
    """Returns the rows that `rbc decode` shows, or none unless it is a valid radio message."""
    if entry.kind != "radio":
        return []
    try:
        return list(listing(entry.data, etcs.format_of(entry.data, version)))
    except etcs.DecodeError:
        return []


def _salvage(folder: str, target: str) -> None:
    from rbc.service.journal.salvage import HOLD, salvage
    from rbc.service.journal.schema import JournalError

    try:
        found = salvage(folder, target)
    except JournalError as error:
        fail(str(error))
    lines = [
        *found.faults,
        *(f"kept: the stop of train {each.train}" for each in found.trains if each.stopped),
        *(f"kept: the authority of train {each.train}" for each in found.trains if each.held),
        *(f"kept: {each.kind} {each.id}" for each in found.restrictions if each != HOLD),
        f"Start the RBC with --data {shlex.quote(target)}. It gives no MA until you have",
        "  1. made sure that every train stands and has ended its mission,",
        "  2. given again each stop and restriction that is missing, and",
        f'  3. sent the command {{"type": "deactivate_area", "id": "{HOLD.id}"}}.',
    ]
    print_lines(map(printable, lines))


def _kinds(words: Iterable[str]) -> list[str]:
    from rbc.service.journal.entries import KINDS

    kinds = [kind.strip().lower() for word in words for kind in word.split(",")]
    for kind in kinds:
        if kind not in KINDS:
            fail(f"--kind: {kind!r} is no kind of record; the kinds are {', '.join(KINDS)}")
    return kinds


def _lines(
    recording: "Recording", selection: "Selection", fields: bool, as_json: bool
) -> Iterator[str]:
    from rbc.service.journal import describe

    version_of, found = cache(recording.system_version), False
    for record in recording.records(selection):
        version = version_of(record.run)
        if as_json:
            yield describe.record_json(record, version)
        else:
            if not found:
                yield describe.HEADING
            yield describe.record_line(record, version)
            if fields:
                yield from (f"{'':8}{row}" for row in field_rows(record.entry, version))
        found = True
    if not found:
        typer.echo("no record matches", err=True)


def _export(path: str, folder: str, chunks: Iterable[bytes]) -> int | None:
    from rbc.service.journal.pcap import FILE_HEADER
    from rbc.service.journal.schema import FILE_NAME

    if path == "-":
        if sys.stdout and sys.stdout.isatty():
            fail("--pcap -: a capture is not for a terminal; name a file, or use a pipe")
        return write_chunks(chunks)
    target = Path(os.path.realpath(path))
    if path and any(os.path.exists(each) and each.samefile(folder) for each in target.parents):
        fail(f"--pcap {path}: it lies in the journal's folder; name a file elsewhere")
    if target.name.startswith(FILE_NAME):
        fail(f"--pcap {path}: that name belongs to a journal; name another")
    check_writable("--pcap", path)
    try:
        if target.is_file():
            with open(target, "rb") as old:
                if old.read(len(FILE_HEADER)) not in (b"", FILE_HEADER):
                    fail(f"--pcap {path}: the file exists; name another, or delete it")
        with open(path, "wb") as file:
            return sum(1 for _ in map(file.write, chunks))
    except BrokenPipeError:
        return None
    except OSError as error:
        fail(f"--pcap {path}: cannot write the file: {error.strerror}")
