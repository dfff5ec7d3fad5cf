"""`rbc run`: scenario files, in simulated time."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from rbc.cli.options import CausesOption
from rbc.cli.output import BAD_INPUT, FAILED, check_writable, fail, print_line, save, width
from rbc.line.input.textfile import InputError, printable

# What is slow to load is imported where it is used, so that the other commands start quickly.
if TYPE_CHECKING:
    from rbc.lab.scenario.outcome import Outcome
    from rbc.lab.scenario.trace import Trace


class _Run(NamedTuple):
    result: "Outcome | InputError"
    seconds: float = 0
    trace: "Trace | None" = None


def run(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SCENARIO...",
            help="Files or folders, or bundled ones such as annex-a/1-normal-running.",
        ),
    ] = None,
    bundled: Annotated[bool, typer.Option("--bundled", help="Play all bundled scenarios.")] = False,
    junit: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the results as JUnit XML.")
    ] = None,
    report: Annotated[
        str | None,
        typer.Option(metavar="FILE.html", help="Write a page with time-distance diagrams."),
    ] = None,
    quiet: Annotated[
        bool, typer.Option("--quiet", "-q", help="Print one line for each scenario.")
    ] = False,
    causes: CausesOption = False,
) -> None:
    """Play scenarios in simulated time, and check what they expect."""
    from rbc.lab.report.html import html_report
    from rbc.lab.report.junit import junit_xml
    from rbc.lab.report.table import Table, verdict
    from rbc.lab.scenario.file.load import bundled_scenarios

    names = [*(scenarios or ()), *(bundled_scenarios() if bundled else ())]
    if not names:
        fail("name a scenario file or a folder of them, or give --bundled")
    for option, path in (("--junit", junit), ("--report", report)):
        if path is not None:
            check_writable(option, path)
            if path.casefold().endswith(".toml"):  # as in `rbc run --report *.toml`
                fail(f"{option} {path}: it would overwrite a TOML file; name the file to write")

    runs, passed, failed = [], 0, 0
    for each in _play_all(names, traced=report is not None):
        runs.append(each)
        if isinstance(result := each.result, InputError):
            typer.echo(str(result), err=True)
            continue
        passed, failed = passed + result.passed, failed + (not result.passed)
        table = Table(result, width(), causes)
        print_line(verdict(result) if quiet else "\n".join([*table.lines(), ""]))
    bad = len(runs) - passed - failed
    if len(runs) > 1:
        print_line(f"{passed} passed, {failed} failed{f', {bad} could not be read' if bad else ''}")
        for each in () if quiet else runs:
            if isinstance(each.result, InputError) or not each.result.passed:
                print_line(f"  {printable(each.result.source)}")
    if junit is not None:
        save("--junit", junit, junit_xml([(each.result, each.seconds) for each in runs]))
    if report is not None:
        save("--report", report, html_report([(each.result, each.trace) for each in runs]))
    raise typer.Exit(BAD_INPUT if bad else FAILED if failed else 0)


def _play_all(names: list[str], traced: bool) -> Iterator[_Run]:
    from rbc.lab.scenario.file.load import find_scenarios

    for name in names:
        try:
            sources = find_scenarios(name)
        except InputError as error:
            yield _Run(error)
        else:
            yield from (_play(source, traced) for source in sources)


def _play(source: str, traced: bool) -> _Run:
    from rbc.lab.scenario.file.load import load_scenario
    from rbc.lab.scenario.outcome import Outcome, play_out
    from rbc.lab.scenario.stage import Stage
    from rbc.lab.scenario.trace import Trace

    began, trace = time.perf_counter(), None
    try:
        outcome = Outcome(source, *load_scenario(source))
    except InputError as error:
        return _Run(error)

    def set_stage() -> Stage:
        nonlocal trace
        stage = Stage(outcome.scenario, outcome.line)
        trace = Trace(stage) if traced else None
        return stage

    play_out(outcome, set_stage)
    return _Run(outcome, time.perf_counter() - began, trace)
