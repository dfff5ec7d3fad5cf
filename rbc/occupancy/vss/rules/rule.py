"""The form of a row of Tables 4 and 5, and how one is judged."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from rbc.occupancy.interface import Side, State
from rbc.occupancy.vss.location.location import Location, Section
from rbc.occupancy.vss.rules.facts import Facts
from rbc.occupancy.vss.section import Then


class Case:
    """What a clause is asked about: one VSS and, if the row speaks of one, a train (HTD_58)."""

    __slots__ = ("facts", "step", "train", "ttd", "vss")
    train: Location

    def __init__(self, vss: Section, facts: Facts) -> None:
        self.vss, self.ttd, self.facts, self.step = vss, vss.vss.ttd, facts, facts.step


Clause = Callable[[Case], bool]
Trains = Callable[[Case], Iterable[Location]]
LASTING: set[Clause] = set()


def lasting(clause: Clause) -> Clause:
    """Marks a clause that waiting does not make true. While it is false, its row is no way out."""
    LASTING.add(clause)
    return clause


class Outlook(NamedTuple):
    """How a row is offered as a way to clear a VSS."""

    when: Callable[[Case], str | None]  # what has to happen; None if it cannot
    about: Trains | None = None


class Match(NamedTuple):
    cause: str
    train: Location | None


class Rule(NamedTuple):
    id: str
    source: State
    target: State
    when: tuple[Clause, ...]  # the specification's, all of which must hold
    cause: Callable[[Case], str]
    stricter: tuple[Clause, ...] = ()  # ours, which must hold too
    about: Trains | None = None  # the row holds if it does so for one of these
    then: Then = Then.NOTHING
    outlook: Outlook | None = None
    whole_ttd: bool = False  # it asks nothing of the VSS itself, so one answer serves its TTD
    after: str | None = None  # for a row of our own: the row that it is judged after, if any
    source_side: Side = Side.NONE  # in Table 5
    target_side: Side = Side.NONE

    def match(self, case: Case) -> Match | None:
        if self.about is None:
            return Match(self.cause(case), None) if self._holds(case) else None
        for train in self.about(case):
            case.train = train
            if self._holds(case):
                return Match(self.cause(case), case.train)
        return None

    def _holds(self, case: Case) -> bool:
        for clause in self.when:
            if not clause(case):
                return False
        return all(clause(case) for clause in self.stricter)


Rows = dict[tuple[State, Side], list[Rule]]


def by_source(table: Sequence[Rule], additions: Sequence[Rule]) -> Rows:
    """The rows that start from each state, in the order in which they are judged."""
    rows: Rows = {}
    ordered = [own for own in additions if own.after is None]
    for rule in table:
        ordered += (rule, *(own for own in additions if own.after == rule.id))
    for rule in ordered:
        rows.setdefault((rule.source, rule.source_side), []).append(rule)
    return rows
