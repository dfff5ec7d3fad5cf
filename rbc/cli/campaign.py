"""`rbc campaign`: random runs, or every short one, against the safety invariants."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from rbc.cli.output import FAILED, fail, print_line, save

if TYPE_CHECKING:
    from rbc.lab.campaign.exhaustive.search import Played
    from rbc.lab.campaign.recording import Outcome
    from rbc.lab.campaign.summary import Summary

_MOST_WRITTEN = 10  # shrinking takes hundreds of runs, and one fault tends to fail many
_MOST_SEQUENCES_WRITTEN = 200
_COUNTED = {"operation:": "Operations", "reached:": "Reached", "staff:": "Staff"}

_Method = Literal["vss", "moving_block", "plan_execution"]
_T = TypeVar("_T")


def campaign(
    runs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many runs; 100 unless given.")
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="The first seed; 0 unless given."),
    ] = None,
    method: Annotated[
        _Method | None,
        typer.Option(help="vss unless given. plan_execution is moving block with no interlocking."),
    ] = None,
    line: Annotated[
        str | None,
        typer.Option("--line", metavar="LINE", help="Run on this line, not on random ones."),
    ] = None,
    handover: Annotated[
        bool, typer.Option("--handover", help="Cut each line into the areas of two or three RBCs.")
    ] = False,
    exhaustive: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="Play every sequence of up to N operations on small lines, not random runs. "
            "--method and --handover then select among those lines.",
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            min=1, max=256, metavar="N", help="How many processes; one for each core unless given."
        ),
    ] = None,
    out: Annotated[
        str, typer.Option(metavar="DIR", help="Where failures are written, as scenario files.")
    ] = "campaign-failures",
    as_json: Annotated[bool, typer.Option("--json", help="Print only the counts.")] = False,
) -> None:
    """Check the RBC against where the vehicles really are, in random runs or in all short ones."""
    from rbc.lab.campaign.summary import Summary, outcomes

    if os.path.exists(out) and not os.path.isdir(out):
        fail(f"--out {out}: it is a file, not a folder")
    if handover and method == "plan_execution":
        fail("--handover: there is none under Plan Execution; use --method vss or moving_block")
    if line is not None and (method or handover):
        fail("--line: the line has its own settings; leave out --method and --handover")
    summary, jobs, failures = Summary(), jobs or os.cpu_count() or 1, list["Played"]()
    if exhaustive:
        for option, value in (("--runs", runs), ("--seed", seed), ("--line", line)):
            if value is not None:
                fail(f"--exhaustive: it has lines and runs of its own; leave out {option}")
        results = _sequences(exhaustive, jobs, method, handover, failures)
        played = f"sequences of up to {exhaustive} operations"
    else:
        runs, seed, tables = runs or 100, seed or 0, None if line is None else _tables(line)
        results = outcomes(seed, runs, jobs, method or "vss", handover, tables)
        played = f"runs from seed {seed}"
    interrupted = False
    try:
        for outcome in _with_progress(results, runs):
            summary.add(outcome)
    except KeyboardInterrupt:
        interrupted = True
    if as_json:
        counts = {"runs": summary.runs, "events": summary.events}
        print_line(json.dumps(counts | {"violations": len(summary.failures)}))
    else:
        _print_totals(summary, played)
    if exhaustive:
        _write_sequences(failures, Path(out))
    else:
        _write_failures(summary, Path(out))
    if summary.failures or interrupted:
        raise typer.Exit(FAILED if summary.failures else 130)


def _with_progress(results: Iterator[_T], total: int | None) -> Iterable[_T]:
    """The bar is drawn without a thread, because a fork would not survive one."""
    from rich.console import Console
    from rich.progress import track

    console, quiet = Console(stderr=True), not sys.stderr.isatty()
    return track(results, "Runs", total, auto_refresh=False, console=console, disable=quiet)


def _sequences(
    depth: int, jobs: int, method: _Method | None, handover: bool, failures: list["Played"]
) -> Iterator["Outcome"]:
    from rbc.lab.campaign.exhaustive.railways import RAILWAYS
    from rbc.lab.campaign.exhaustive.search import every_sequence

    if method == "plan_execution":
        fail("--exhaustive: its operations set routes; use --method vss or moving_block")
    railways = [each for each in RAILWAYS if method in (None, each.method)]
    railways = [each for each in railways if each.name == "border" or not handover]
    for played in every_sequence(railways, depth, jobs):
        if played.outcome.violation:
            failures.append(played)
        yield played.outcome


def _tables(name: str) -> dict[str, Any]:
    from rbc.lab.campaign.generator.given import objection
    from rbc.line.file.loader import line_from_tables, line_text
    from rbc.line.input.textfile import InputError, parse_toml

    try:
        text, source = line_text(name)
        tables = parse_toml(text, source)
        cause = objection(line_from_tables(tables, source))
    except InputError as error:
        fail(str(error))
    if cause:
        fail(f"--line {name}: {cause}")
    return tables


def _print_totals(summary: "Summary", played: str) -> None:
    from rbc.core.separation import RULE_NAMES
    from rbc.occupancy.vss.rules.table_5 import TABLE

    counts = summary.counts
    tables = (*RULE_NAMES.values(), [rule.id for rule in TABLE])
    rules = list(dict.fromkeys(name for names in tables for name in names if name in counts))
    plain = (name for name in counts if not name.startswith(tuple(_COUNTED)))
    rows = {"Actions": sorted(set(plain) - {*rules, "wait"})}
    rows |= {row: sorted(n for n in counts if n.startswith(mark)) for mark, row in _COUNTED.items()}
    for title, names in (rows | {"VSS rules": rules}).items():
        totals = (f"{name.rpartition(':')[2]} {counts[name]:,}" for name in names)
        if names:
            print_line(f"{title}: {', '.join(totals)}")
    print_line(
        f"{summary.runs:,} {played}, {summary.seconds / 3600:,.1f} simulated hours, "
        f"{summary.events:,} events, {len(summary.failures):,} violations"
    )


def _write_failures(summary: "Summary", folder: Path) -> None:
    from rbc.lab.campaign.run import shrink

    for number, failure in enumerate(summary.failures):
        seed = failure.scenario.seed
        _print_violation(f"seed {seed}", failure)
        if number < _MOST_WRITTEN:
            path = _write(shrink(failure), folder, f"seed-{seed}")
            typer.echo(f"  shrunk, for rbc run: {path}", err=True)


def _write_sequences(failures: list["Played"], folder: Path) -> None:
    from rbc.lab.campaign.exhaustive.search import shortest

    for number, (sequence, failure, _) in enumerate(shortest(failures), 1):
        _print_violation(str(sequence), failure)
        if number <= _MOST_SEQUENCES_WRITTEN:
            railway = sequence.railway
            path = _write(failure, folder, f"{railway.name}-{railway.method}-{number}")
            typer.echo(f"  for rbc run: {path}", err=True)


def _print_violation(run: str, failure: "Outcome") -> None:
    assert failure.violation
    time, invariant, text = failure.violation
    typer.echo(f"{run}, at {time:g} s: {invariant}: {text}", err=True)


def _write(failure: "Outcome", folder: Path, name: str) -> str:
    from rbc.lab.scenario.file.write import write_scenario

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        fail(f"--out {folder}: {error.strerror}")
    path = str(folder / f"{name}.toml")
    save("--out", path, write_scenario(failure.scenario))
    return path
