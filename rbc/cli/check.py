"""`rbc check`: the errors and warnings of a line file."""

from collections.abc import Iterator
from typing import Annotated

import typer

from rbc.cli.output import FAILED, fail
from rbc.line import Line, LineError, load_line, warnings_for
from rbc.line.input.textfile import printable
from rbc.line.model.stretches import area_borders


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
        fail(str(error))
    findings = warnings_for(loaded)
    typer.echo(printable(f"{_summary(loaded)}; {_count(len(findings), 'warning')}"))
    for row in _areas(loaded):
        typer.echo(printable(row))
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


def _areas(line: Line) -> Iterator[str]:
    for area in line.areas.values():
        rbc, kilometres = area.identity, sum(each.length for each in area.segments) / 100_000
        borders = [
            f"{other} at {', '.join(area_borders(area, other))}"
            for other in line.areas.values()
            if other in area.neighbours
        ]
        yield (
            f"area {area}: NID_C {rbc.nid_c}, NID_RBC {rbc.nid_rbc}, "
            f"system version {rbc.system_version}, {kilometres:.1f} km; "
            + (f"borders {' and '.join(borders)}" if borders else "no neighbour")
        )


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
