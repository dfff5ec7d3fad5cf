"""Many runs, over several processes."""

import signal
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import get_context
from typing import Any

from rbc.sim.campaign.lines import Method
from rbc.sim.campaign.run import Outcome, run, run_on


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
    """In the order of their seeds, however many processes share the work.

    With the tables of a `line`, all runs are on that.
    """
    seeds = range(first_seed, first_seed + runs)
    play = partial(run_on, line) if line else partial(_run, method, handover)
    if min(jobs, runs) == 1:
        yield from map(play, seeds)
        return
    with get_context("spawn").Pool(
        min(jobs, runs), initializer=_leave_ctrl_c_to_the_parent
    ) as pool:
        yield from pool.imap(play, seeds, chunksize=4)


def _run(method: Method, handover: bool, seed: int) -> Outcome:
    """One run in four is on a line with no zones."""
    return run(seed, regional=seed % 4 != 1, method=method, handover=handover)


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
