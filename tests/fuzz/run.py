"""The targets, and how they are run and counted.

A case is a few inputs to one target, and follows from the target's name, the seed and its number.
"""

import signal
import time
import traceback
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from random import Random
from typing import NamedTuple

from rbc.core.events import Tick
from tests.fuzz import radio, senseless, texts
from tests.fuzz.oracles import Violation

_PATIENCE = 120  # seconds of processor time, for a case that needs a fraction of one


def _parser(inputs):
    """`inputs` gives each input with a function that reads it, and says if it was accepted."""

    def case(random, log):
        for data, read in inputs(random):
            log.append([data, None])
            log[-1][1] = read()

    return case


# With each its share of the inputs, per thousand. A file costs as much as a hundred messages.
TARGETS = {
    "messages": (_parser(radio.messages), 235),
    "bare": (_parser(radio.bare_streams), 40),
    "euroradio": (_parser(radio.euroradio_streams), 50),
    "keyed": (_parser(radio.keyed_streams), 50),
    "interlocking": (_parser(texts.interlocking_lines), 120),
    "commands": (senseless.commands, 80),
    "lines": (_parser(texts.line_files), 15),
    "scenarios": (_parser(texts.scenario_files), 10),
    "core": (partial(senseless.core, "vss"), 200),
    "moving_block": (partial(senseless.core, "moving_block"), 100),
    "plan_execution": (partial(senseless.core, "plan_execution"), 100),
}


class Failure(NamedTuple):
    case: int
    error: Exception
    inputs: list  # those of the case, up to the one that failed

    @property
    def kind(self):
        if isinstance(self.error, Violation):
            return self.error.oracle
        place = traceback.extract_tb(self.error.__traceback__)[-1]
        return f"{type(self.error).__name__} in {place.name}"


@dataclass
class Tally:
    accepted: int = 0
    rejected: int = 0
    failed: int = 0
    seconds: float = 0
    failures: dict = field(default_factory=dict)  # the first of each kind

    @property
    def inputs(self):
        return self.accepted + self.rejected + self.failed


def fuzz(target, inputs, seed, first=0):
    """Whole cases, until there have been at least so many inputs."""
    tally, began = Tally(), time.process_time()
    for case in count(first):
        if tally.inputs >= inputs:
            break
        log = []
        try:
            with _bounded():
                TARGETS[target][0](Random(f"{target} {seed} {case}"), log)
        except Exception as error:
            failure = Failure(case, error, [data for data, _ in log])
            tally.failures.setdefault(failure.kind, failure)
            tally.failed += 1
            del log[-1:]
        outcomes = [accepted for data, accepted in log if not _is_tick(data)]
        tally.accepted += outcomes.count(True)
        tally.rejected += outcomes.count(False)
    tally.seconds = time.process_time() - began
    return tally


def _is_tick(data):
    return isinstance(data, tuple) and type(data[1]) is Tick


@contextmanager
def _bounded():
    def give_up(*_):
        raise Violation("hang", f"the case has not ended after {_PATIENCE} s")

    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, _PATIENCE)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
