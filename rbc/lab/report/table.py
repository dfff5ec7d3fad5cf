"""An outcome as plain text: the states step by step, and what went wrong."""

import textwrap
from collections.abc import Iterator
from itertools import groupby, zip_longest

from rich.cells import cell_len

from rbc.lab.scenario.outcome import Outcome
from rbc.lab.scenario.player import StepResult
from rbc.line.input.textfile import printable

_TIME = 10  # the width of the first column
_INDENT = " " * 4
_RULE = len("#10A")


def prose(text: str) -> str:
    """A user's words on one line, with any kind of space as a plain one."""
    return printable(" ".join(text.split()))


def by_ttd(outcome: Outcome) -> list[tuple[str, list[str]]]:
    """The VSS of the table, in groups by their TTD."""
    groups = groupby(outcome.shown, lambda name: outcome.line.vss[name].ttd)
    return [(ttd.id if ttd else "no TTD", list(names)) for ttd, names in groups]


def rules_by_vss(step: StepResult) -> dict[str, list[str]]:
    rules: dict[str, list[str]] = {}
    for _, change in step.changes:
        rules.setdefault(change.vss, []).append(change.rule)
    return rules


def problems(step: StepResult) -> list[str]:
    found = [f"{m.subject}: expected {m.expected}, actual {m.actual}" for m in step.mismatches]
    if broken := step.violation:
        found.insert(0, f"invariant {broken.invariant} broken at {broken.time:g} s: {broken.text}")
    if step.error:
        found.insert(0, step.error)
    return [printable(text) for text in found]


def hazards(outcome: Outcome) -> list[str]:
    """What a scenario with a `hazard` showed."""
    hazard = outcome.scenario.hazard
    return [
        printable(
            f"{'showed the hazard' if invariant == hazard else 'also broke'} {invariant} "
            f"at {time:g} s: {text}"
        )
        for time, invariant, text in sorted(outcome.violations, key=lambda v: v.invariant != hazard)
        if hazard
    ]


def summary(outcome: Outcome) -> str:
    """One line, to follow the verdict and the file's name."""
    total = len(outcome.scenario.step)
    if not outcome.passed:
        last = outcome.steps[-1]
        first, *others = problems(last)
        more = f" (and {len(others)} more)" if others else ""
        return f"step {last.number} of {max(total, last.number)}: {first}{more}"
    time = outcome.steps[-1].time if outcome.steps else 0
    return "; ".join(
        [f"{total} step{'' if total == 1 else 's'}, {time:g} s", *hazards(outcome)[:1]]
    )


def verdict(outcome: Outcome) -> str:
    word = "passed" if outcome.passed else "FAILED"
    return f"{word}  {printable(outcome.source)}: {summary(outcome)}"


class Table:
    """A column for each VSS, with its rules below its state; or, if too wide, just a letter."""

    def __init__(self, outcome: Outcome, width: int = 100, causes: bool = False) -> None:
        self._outcome = outcome
        self._width = max(width, 40)
        self._causes = causes
        self._groups = by_ttd(outcome)
        self._columns = {name: max(cell_len(name), _RULE) for name in outcome.shown}
        for _, change in (each for step in outcome.steps for each in step.changes):
            if change.vss in self._columns:
                self._columns[change.vss] = max(self._columns[change.vss], len(change.rule))
        for ttd, names in self._groups:
            self._columns[names[-1]] += max(cell_len(ttd) - self._span(names), 0)
        self._fits = _TIME + 2 + sum(self._span(names) + 3 for _, names in self._groups) <= width

    def lines(self) -> Iterator[str]:
        yield from self.heading()
        for step in self._outcome.steps:
            yield from self.step(step)
        yield from self.ending()

    def heading(self) -> Iterator[str]:
        outcome = self._outcome
        yield ": ".join(filter(None, (printable(outcome.source), prose(outcome.scenario.name))))
        yield "F free, O occupied, A ambiguous, U unknown"
        if self._fits:
            yield self._ruled("", [_pad(ttd, self._span(names)) for ttd, names in self._groups])
            yield self._row("", {name: name for name in outcome.shown})
        else:
            key = [ttd if [ttd] == vss else f"{ttd} ({_ends(vss)})" for ttd, vss in self._groups]
            yield from self._wrap(f"A letter for each VSS, grouped by TTD: {', '.join(key)}", "")

    def step(self, step: StepResult) -> Iterator[str]:
        yield from self._wrap(f"Step {step.number}{': ' if step.name else ''}{step.name}", "")
        rules, time = rules_by_vss(step), f"{step.time:.1f} s"
        letters = {name: state[0].upper() for name, state in step.states.items()}
        expected = {m.subject: m.expected[0].upper() for m in step.mismatches}
        expected = {name: expected[name] for name in letters if name in expected}
        if letters:
            yield from self._states(time, letters)
        if expected:
            yield from self._states("expected", dict.fromkeys(letters, ".") | expected)
        if self._fits:
            stacks = {name: rules.pop(name) for name in self._columns if name in rules}
            for layer in zip_longest(*stacks.values(), fillvalue=""):
                yield self._row("", dict(zip(stacks, layer, strict=True)))
        if self._causes:
            for at, change in step.changes:
                what = f"{change.vss} {change.previous} -> {change.state}, {change.rule}"
                yield from self._wrap(f"{at:.1f} s {what}: {change.cause}")
        elif not self._fits:
            alike: dict[str, list[str]] = {}
            for name in filter(self._columns.__contains__, rules):
                alike.setdefault(" ".join(rules[name]), []).append(name)
            for applied, names in alike.items():
                yield from self._wrap(f"{applied}: {', '.join(names)}", " " * (_TIME + 2))
        for problem in problems(step):
            yield f"  ! {problem}"

    def note(self, text: str) -> list[str]:
        return self._wrap(f"note: {text}", "")

    def ending(self) -> Iterator[str]:
        for hazard in hazards(self._outcome):
            yield from self._wrap(f"It {hazard}", "")
        yield verdict(self._outcome)

    def _states(self, label: str, letters: dict[str, str]) -> Iterator[str]:
        if self._fits:
            yield self._row(label, letters)
            return
        row = " ".join("".join(letters[name] for name in names) for _, names in self._groups)
        for part in textwrap.wrap(row, self._width - _TIME - 2):
            yield f"{label:>{_TIME}}  {part}"
            label = ""

    def _span(self, names: list[str]) -> int:
        return sum(self._columns[name] + 1 for name in names) - 1

    def _row(self, label: str, cells: dict[str, str]) -> str:
        groups = (
            " ".join(_pad(cells.get(name, ""), self._columns[name]) for name in names)
            for _, names in self._groups
        )
        return self._ruled(label, list(groups))

    def _ruled(self, label: str, groups: list[str]) -> str:
        return " | ".join([f"{label:>{_TIME}}", *groups]) + " |"

    def _wrap(self, text: str, indent: str = _INDENT) -> list[str]:
        return textwrap.wrap(
            prose(text),
            self._width,
            initial_indent=indent,
            subsequent_indent=indent + _INDENT,
            break_on_hyphens=False,
        )


def _pad(text: str, width: int) -> str:
    return text + " " * (width - cell_len(text))


def _ends(names: list[str]) -> str:
    return " ".join(names) if len(names) <= 3 else f"{names[0]} to {names[-1]}"
