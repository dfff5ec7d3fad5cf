"""`rbc campaign`: random lines, traffic and faults against the safety invariants."""

import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from rbc.cli.output import FAILED, leave, save, say

if TYPE_CHECKING:
    from rbc.sim.campaign.summary import Summary

_REACHED = "reached:"
_MOST_WRITTEN = 10  # shrinking takes hundreds of runs, and one fault tends to fail many


def campaign(
    runs: Annotated[int, typer.Option(min=1, metavar="N", help="How many runs.")] = 100,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the first run.")] = 0,
    method: Annotated[
        Literal["vss", "moving_block", "plan_execution"] | None,
        typer.Option(help="vss unless given. The last is moving block too, with no interlocking."),
    ] = None,
    line: Annotated[
        str | None,
        typer.Option("--line", metavar="LINE", help="Run on this line, not on random ones."),
    ] = None,
    handover: Annotated[
        bool, typer.Option("--handover", help="Cut each line into the areas of two or three RBCs.")
    ] = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=256, metavar="N", help="Processes; one for each core.")
    ] = None,
    out: Annotated[
        str, typer.Option(metavar="DIR", help="Where failures are written, as scenario files.")
    ] = "campaign-failures",
    as_json: Annotated[bool, typer.Option("--json", help="Print only the counts.")] = False,
) -> None:
    """Check the RBC against where the vehicles really are, in random runs."""
    from rich.console import Console
    from rich.progress import track

    from rbc.sim.campaign.summary import Summary, outcomes

    if os.path.exists(out) and not os.path.isdir(out):
        leave(f"--out {out}: it is a file, not a folder")
    if handover and method == "plan_execution":
        leave("--handover: there is none under Plan Execution; use --method vss or moving_block")
    if line is not None and (method or handover):
        leave("--line: the line has its own settings; leave out --method and --handover")
    tables = None if line is None else _tables(line)
    summary, interrupted = Summary(), False
    results = outcomes(seed, runs, jobs or os.cpu_count() or 1, method or "vss", handover, tables)
    quiet = not sys.stderr.isatty()
    try:
        for outcome in track(results, "Runs", runs, console=Console(stderr=True), disable=quiet):
            summary.add(outcome)
    except KeyboardInterrupt:
        interrupted = True
    if as_json:
        counts = {"runs": summary.runs, "events": summary.events}
        say(json.dumps(counts | {"violations": len(summary.failures)}))
    else:
        _print_totals(summary, seed)
    _write_failures(summary, Path(out))
    if summary.failures or interrupted:
        raise typer.Exit(FAILED if summary.failures else 130)


def _tables(name: str) -> dict[str, Any]:
    from rbc.line.loader import line_from_tables, line_text
    from rbc.line.textfile import InputError, parse_toml
    from rbc.sim.campaign.given import objection

    try:
        text, source = line_text(name)
        tables = parse_toml(text, source)
        cause = objection(line_from_tables(tables, source))
    except InputError as error:
        leave(str(error))
    if cause:
        leave(f"--line {name}: {cause}")
    return tables


def _print_totals(summary: "Summary", seed: int) -> None:
    from rbc.core.separation import RULE_NAMES
    from rbc.occupancy.vss.manoeuvre_rules import TABLE

    counts = summary.counts
    tables = (*RULE_NAMES.values(), [rule.id for rule in TABLE])
    rules = list(dict.fromkeys(name for names in tables for name in names if name in counts))
    reached = sorted(name for name in counts if name.startswith(_REACHED))
    actions = sorted(counts.keys() - {*rules, *reached, "wait"})
    for title, names in (("Actions", actions), ("Reached", reached), ("VSS rules", rules)):
        totals = (f"{name.removeprefix(_REACHED).strip()} {counts[name]:,}" for name in names)
        if names:
            say(f"{title}: {', '.join(totals)}")
    say(
        f"{summary.runs:,} runs from seed {seed}, {summary.seconds / 3600:,.1f} simulated hours, "
        f"{summary.events:,} events, {len(summary.failures):,} violations"
    )


def _write_failures(summary: "Summary", folder: Path) -> None:
    from rbc.sim.campaign.run import shrink
    from rbc.sim.scenario.write import write_scenario

    for number, failure in enumerate(summary.failures):
        assert failure.violation
        time, invariant, text = failure.violation
        typer.echo(f"seed {failure.seed}, at {time:g} s: {invariant}: {text}", err=True)
        if number < _MOST_WRITTEN:
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                leave(f"--out {folder}: {error.strerror}")
            path = str(folder / f"seed-{failure.seed}.toml")
            save("--out", path, write_scenario(shrink(failure).scenario))
            typer.echo(f"  shrunk, for rbc run: {path}", err=True)
