"""Plays every sequence, the shorter ones first. Those with a common beginning share its work."""

import gc
import os
import pickle
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from rbc.lab.campaign.exhaustive.ending import finish
from rbc.lab.campaign.exhaustive.operations import OPERATIONS
from rbc.lab.campaign.exhaustive.operator import Impossible, Operator
from rbc.lab.campaign.exhaustive.railways import Railway
from rbc.lab.campaign.recording import Outcome
from rbc.lab.campaign.workers import workers


class Sequence(NamedTuple):
    railway: Railway
    operations: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.railway}: {'; '.join(self.operations)}"

    def contains(self, other: "Sequence") -> bool:
        """Whether the other is this one with some operations left out."""
        rest = iter(self.operations)
        return self.railway == other.railway and all(name in rest for name in other.operations)


class Played(NamedTuple):
    """A sequence and its outcome, which counts only the last operation and the ending."""

    sequence: Sequence
    outcome: Outcome
    goes_on: bool  # no invariant broke before the ending


_Progress = tuple[Played | None, list[str]]  # with the operations that are left to try


def every_sequence(railways: Iterable[Railway], depth: int, jobs: int = 1) -> Iterator[Played]:
    """Yield the sequences in the same order, however many processes share the work."""
    beginnings = [Sequence(railway) for railway in railways]
    with workers(jobs) as each:
        for _ in range(depth):
            found, beginnings = each(extensions, beginnings), []
            for played in (one for batch in found for one in batch):
                beginnings += [played.sequence] * played.goes_on
                yield played


def shortest(failures: list[Played]) -> list[Played]:
    """The failures that contain no shorter one that breaks the same invariant."""
    kept: list[Played] = []
    for failure in failures:
        alike = (each for each in kept if _invariant(each) == _invariant(failure))
        if not any(failure.sequence.contains(each.sequence) for each in alike):
            kept.append(failure)
    return kept


def _invariant(played: Played) -> str | None:
    return played.outcome.violation and played.outcome.violation.invariant


def extensions(beginning: Sequence) -> list[Played]:
    """Extend a sequence by each possible operation. Without `fork`, each is played anew."""
    shared = _replay(beginning) if hasattr(os, "fork") else None
    found, untried = [], list(OPERATIONS)
    while untried:
        if shared:
            played, untried = _in_a_fork(partial(_extend_once, shared, beginning, untried))
        else:
            played, untried = _extend_once(_replay(beginning), beginning, untried)
        found += [played] if played else []
    return found


def _extend_once(operator: Operator, beginning: Sequence, names: list[str]) -> _Progress:
    """Try operations until one changes anything. One that is refused at once costs no new copy."""
    before = operator.recording.outcome()
    for tried, name in enumerate(names, 1):
        played = _extend(
            operator, before, Sequence(beginning.railway, (*beginning.operations, name))
        )
        if played or not operator.recording.drop_empty_step():
            return played, names[tried:]
    return None, []


def _replay(sequence: Sequence) -> Operator:
    operator = Operator(sequence.railway)
    operator.recording.begin("The RBC starts")
    operator.wait(2)
    for name in sequence.operations:
        _operate(operator, name)
    return operator


def _operate(operator: Operator, name: str) -> None:
    operator.recording.begin(name[0].upper() + name[1:])
    OPERATIONS[name](operator)


def _extend(operator: Operator, before: Outcome, sequence: Sequence) -> Played | None:
    recording, name, goes_on = operator.recording, sequence.operations[-1], False
    try:
        with recording.catching_violations():
            _operate(operator, name)
            goes_on = True
            finish(operator)
    except Impossible:
        if goes_on:  # the ending is always possible
            raise
        return None
    after = recording.outcome()
    scenario = replace(after.scenario, name=str(sequence))
    if after.violation:
        scenario = replace(scenario, description=after.violation.text)
    counts = after.counts - before.counts + Counter([f"operation:{name}"])
    events, seconds = after.events - before.events, after.seconds - before.seconds
    return Played(sequence, Outcome(scenario, after.violation, events, seconds, counts), goes_on)


def _in_a_fork(play: Callable[[], _Progress]) -> _Progress:
    """The RBC's state holds closures, so only a whole process can be copied."""
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        try:
            gc.disable()  # it would touch, and so copy, every page
            os.close(reader)
            with open(writer, "wb") as pipe:
                pickle.dump(play(), pipe)
        except (Exception, Impossible):
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(writer)
    try:
        with open(reader, "rb") as pipe:
            progress: _Progress = pickle.load(pipe)
            return progress
    finally:
        os.waitpid(child, 0)
