"""`rbc import`: a line file from another tool's layout."""

import os
from contextlib import suppress
from math import isnan
from pathlib import Path
from typing import Annotated

import tomli_w
import typer

from rbc.cli.output import check_writable, fail, print_line
from rbc.line import parse_line, warnings_for
from rbc.line.input.textfile import LARGEST_FILE, InputError, printable, read_text

import_ = typer.Typer(
    help="Make a line file from another tool's layout.", no_args_is_help=True, rich_markup_mode=None
)


@import_.command()
def railjson(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A layout in OSRD's RailJSON.")],
    out: Annotated[str, typer.Option("--out", "-o", metavar="LINE", help="The file to write.")],
    vss_length: Annotated[
        float,
        typer.Option(
            min=10, max=1_000_000, metavar="M", help="The length of a VSS on plain track."
        ),
    ] = 500,
    default_speed: Annotated[
        float,
        typer.Option(
            min=5, max=600, metavar="KM/H", help="The speed limit where the layout gives none."
        ),
    ] = 100,
    categories: Annotated[
        bool,
        typer.Option(help="Whether a lower speed limit for a category of train holds for all."),
    ] = True,
    nid_c: Annotated[
        int, typer.Option(min=0, max=1023, metavar="N", help="The NID_C of the line.")
    ] = 1,
    nid_rbc: Annotated[
        int, typer.Option(min=0, max=16382, metavar="N", help="The NID_RBC of its RBC.")
    ] = 1,
) -> None:
    """Import an OSRD layout, and list what was left out."""
    from rbc.line.importers.railjson import Options, import_railjson

    for option, value in (("--vss-length", vss_length), ("--default-speed", default_speed)):
        if isnan(value):
            fail(f"{option}: nan is not a number")
    try:
        options = Options(vss_length, default_speed, nid_c, nid_rbc, categories)
        tables, notes = import_railjson(read_text(file), file, options)
        rows = list(notes.rows())
        text = "".join(f"# {row}\n" for row in ("Imported from RailJSON.", *rows))
        text += tomli_w.dumps(tables)
        line = parse_line(text, f"the line made from {file}")
    except InputError as error:
        fail(str(error))
    check_writable("-o", out)
    if os.path.exists(out) and os.path.samefile(file, out):
        fail(f"-o {out}: that is the layout itself; name another file")
    _replace(out, text.encode())
    print_line(
        printable(
            f"Wrote {out}: edges {len(line.edges)}, points {len(line.points)}, "
            f"TTDs {len(line.ttds)}, VSS {len(line.vss)}, "
            f"balise groups {len(line.balise_groups)}, routes {len(line.routes)}"
        )
    )
    for row in rows:
        print_line(row)
    if rules := dict.fromkeys(finding.rule for finding in warnings_for(line)):
        print_line(f"Warnings, which rbc check explains: {', '.join(rules)}")


def _replace(out: str, data: bytes) -> None:
    """Writes the file atomically, so that a failure leaves the old one."""
    if len(data) > LARGEST_FILE:
        fail(f"-o {out}: it would be too large to load; give a greater --vss-length")
    if os.path.exists(out) and not os.path.isfile(out):
        fail(f"-o {out}: it is a pipe or a device; name a file")
    target = Path(os.path.realpath(out))
    draft = target.with_name(f".rbc-import-{os.getpid()}")
    try:
        with open(draft, "wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        fail(f"-o {out}: cannot write the file: {error.strerror}")
    finally:
        with suppress(OSError):
            draft.unlink()
