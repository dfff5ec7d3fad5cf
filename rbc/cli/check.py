"""`rbc check`: the errors and warnings of a line file."""

from typing import Annotated

import typer

from rbc.cli.output import FAILED, leave
from rbc.line import Line, LineError, load_line, warnings_for
from rbc.line.textfile import printable


def check(
    line: Annotated[
        str, typer.Argument(metavar="LINE", help="A line file, or the name of a bundled line.")
    ],
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with status 1 if there is a warning.")
    ] = False,
) -> None:
    """Report a line file's errors, and the engineering rules that it breaks."""
    try:
        loaded = load_line(line)
    except LineError as error:
        leave(str(error))
    findings = warnings_for(loaded)
    typer.echo(printable(f"{_summary(loaded)}; {_count(len(findings), 'warning')}"))
    for finding in findings:
        typer.echo(printable(f"warning: {finding}"))
    if strict and findings:
        raise typer.Exit(FAILED)


def _summary(line: Line) -> str:
    kilometres = sum(edge.length for edge in line.edges.values()) / 100_000
    counts = [
        _count(len(line.points), "point"),
        _count(len(line.ttds), "TTD"),
        f"{len(line.vss)} VSS",
        _count(len(line.balise_groups), "balise group"),
        _count(len(line.routes), "route"),
    ]
    for number, noun in (sum(map(len, line.zones.values())), "zone"), (len(line.borders), "border"):
        if number:
            counts.append(_count(number, noun))
    return f"{line.name}: {kilometres:.1f} km of track, {', '.join(counts)}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
