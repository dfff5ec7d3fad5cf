"""Many runs, over several processes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rbc.lab.campaign.generator.lines import Method
from rbc.lab.campaign.recording import Outcome
from rbc.lab.campaign.run import run, run_on
from rbc.lab.campaign.workers import workers


@dataclass(slots=True)
class Summary:
    runs: int = 0
    events: int = 0
    seconds: float = 0.0  # simulated
    counts: Counter[str] = field(default_factory=Counter)
    failures: list[Outcome] = field(default_factory=list)

    def add(self, outcome: Outcome) -> None:
        self.runs += 1
        self.events += outcome.events
        self.seconds += outcome.seconds
        self.counts += outcome.counts
        if outcome.violation:
            self.failures.append(outcome)


def outcomes(
    first_seed: int,
    runs: int,
    jobs: int = 1,
    method: Method = "vss",
    handover: bool = False,
    line: dict[str, Any] | None = None,
) -> Iterator[Outcome]:
    """Yield the outcomes in the order of their seeds, however many processes share the work.

    If the tables of a `line` are given, all runs are on that line.
    """
    seeds = range(first_seed, first_seed + runs)
    play = partial(run_on, line) if line else partial(_run, method, handover)
    with workers(min(jobs, runs)) as each:
        yield from each(play, seeds)


def _run(method: Method, handover: bool, seed: int) -> Outcome:
    """One run in four is on a line with no zones."""
    return run(seed, regional=seed % 4 != 1, method=method, handover=handover)
