"""`rbc run`: scenario files, in simulated time."""

from pathlib import Path
from typing import Annotated

import typer

from rbc.line.textfile import InputError


def run(
    scenarios: Annotated[list[str], typer.Argument(metavar="SCENARIO...")],
    causes: Annotated[bool, typer.Option("--causes")] = False,
    quiet: Annotated[bool, typer.Option("--quiet")] = False,
) -> None:
    """Play scenario files, or folders of them, in simulated time."""
    from rbc.sim.scenario.load import load_scenario
    from rbc.sim.scenario.player import play
    from rbc.sim.scenario.stage import Stage

    status = 0
    for name in scenarios:
        for path in sorted(Path(name).rglob("*.toml")) if Path(name).is_dir() else [Path(name)]:
            try:
                scenario, line = load_scenario(path)
            except InputError as error:
                typer.echo(str(error), err=True)
                status = 2
                continue
            results = play(scenario, Stage(scenario, line))
            passed = all(step.passed for step in results)
            status = max(status, 0 if passed else 1)
            typer.echo(f"{'passed' if passed else 'FAILED'} {path}")
            for step in results:
                if quiet and step.passed:
                    continue
                row = " ".join(state[0].upper() for state in step.states.values())
                rules = " ".join(f"{change.vss}:{change.rule}" for _, change in step.changes)
                typer.echo(f"{step.number:3} {step.time:7.1f}  {row}  {step.name}  {rules}")
                for time, change in step.changes if causes else ():
                    typer.echo(f"      {time:7.1f} {change}")
                for problem in (*step.mismatches, step.violation, step.error):
                    if problem:
                        typer.echo(f"    {problem}")
    raise typer.Exit(status)
