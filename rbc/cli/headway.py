"""`rbc headway`: how closely trains can follow each other on a line."""

import os
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from rbc.cli.output import check_writable, fail, print_line, save
from rbc.line.input.textfile import printable

if TYPE_CHECKING:
    from rbc.lab.study.study import Case, Study

_OWN = "line"  # for --vss: those of the line file


def headway(
    line: Annotated[
        str, typer.Argument(metavar="LINE", help="A line file, or a bundled line's name.")
    ] = "plain-line",
    route: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID",
            help="A route to run over; repeat it, in running order.",
            show_default="the longest chain",
        ),
    ] = None,
    vss: Annotated[
        str, typer.Option(metavar="M,...", help=f"VSS lengths, or '{_OWN}' for the line's own VSS.")
    ] = "500,25",
    periods: Annotated[
        str, typer.Option(metavar="S,...", help="Seconds between position reports.")
    ] = "5,10",
    shares: Annotated[
        str, typer.Option(metavar="PERCENT,...", help="Shares of trains with an integrity monitor.")
    ] = "100,50,0",
    length: Annotated[str, typer.Option(metavar="M", help="The trains' length.")] = "200",
    speed: Annotated[str, typer.Option(metavar="KM/H", help="The trains' top speed.")] = "180",
    braking: Annotated[
        str, typer.Option(metavar="M/S2", help="The rate at which the drivers brake.")
    ] = "0.625",
    acceleration: Annotated[
        str, typer.Option(metavar="M/S2", help="The trains' acceleration.")
    ] = "0.8",
    odometry: Annotated[
        str,
        typer.Option(
            metavar="PERCENT", help="The odometry's uncertainty, as a share of the distance run."
        ),
    ] = "5",
    csv: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the figures as CSV.")
    ] = None,
    svg: Annotated[str | None, typer.Option(metavar="FILE", help="Write a chart as SVG.")] = None,
) -> None:
    """Find the shortest headway without braking: with TTD alone, VSS and moving block."""
    from rbc.lab.study import report
    from rbc.lab.study.chart import as_svg
    from rbc.lab.study.course import course_of
    from rbc.lab.study.layouts import Layout
    from rbc.lab.study.runs import Vehicle
    from rbc.lab.study.study import Study
    from rbc.line import LineError, load_line
    from rbc.sim.physics.stock import SimulationError

    vehicle = Vehicle(
        _number("--length", length, 1, 4095),
        int(_number("--speed", speed, 5, 600, whole=True)),
        _number("--braking", braking, 0.1, 3),
        _number("--acceleration", acceleration, 0.05, 3),
        _number("--odometry", odometry, 0, 5) / 100,
    )
    lengths = dict.fromkeys(
        None if text.strip().casefold() == _OWN else _number("--vss", text, 10, 100_000)
        for text in vss.split(",")
    )
    layouts = [Layout("ttd"), *(Layout("vss", each) for each in lengths), Layout("moving_block")]
    seconds = [int(each) for each in _numbers("--periods", periods, 1, 254, whole=True)]
    percents = _numbers("--shares", shares, 0, 100)
    _check_files(line, {"--csv": csv, "--svg": svg})
    try:
        loaded = load_line(line)
        course = course_of(loaded, route or (), vehicle.length)
        study = Study(loaded, course, vehicle, layouts, seconds, percents)
        cases = _run(study)
    except LineError as error:
        fail(str(error))
    except SimulationError as error:
        fail(f"{line}: {error}")
    if not any(case.figure(share, vehicle) for case in cases for share in percents):
        fail(f"{line}: {report.obstacles(cases)[0]}")
    for text in (*report.caption(study, cases), "", *report.table(study, cases)):
        print_line(printable(text))
    if csv is not None:
        save("--csv", csv, report.as_csv(study, cases))
    if svg is not None:
        save("--svg", svg, as_svg(study, cases))


def _run(study: "Study") -> list["Case"]:
    from rich.console import Console
    from rich.progress import track

    total, console = len(study.layouts) * len(study.periods), Console(stderr=True)
    quiet = not sys.stderr.isatty()
    try:
        return list(track(study.cases(), "Headways", total, console=console, disable=quiet))
    except KeyboardInterrupt:
        raise typer.Exit(130) from None


def _check_files(line: str, files: dict[str, str | None]) -> None:
    taken = {os.path.realpath(line): "the line file"} if os.path.isfile(line) else {}
    for option, path in files.items():
        if path is not None:
            check_writable(option, path)
            if (real := os.path.realpath(path)) in taken:
                fail(f"{option} {path}: that is {taken[real]}")
            taken[real] = f"the file of {option}"


def _numbers(option: str, text: str, low: float, high: float, whole: bool = False) -> list[float]:
    return list(dict.fromkeys(_number(option, each, low, high, whole) for each in text.split(",")))


def _number(option: str, text: str, low: float, high: float, whole: bool = False) -> float:
    try:
        value = float(text)
    except ValueError:
        value = None
    if value is None or not low <= value <= high or (whole and not value.is_integer()):
        kind = "a whole number" if whole else "a number"
        fail(f'{option}: "{printable(text[:40])}" is not {kind} from {low:g} to {high:g}')
    return value
