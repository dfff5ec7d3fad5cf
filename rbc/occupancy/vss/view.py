"""What is shown of the VSS, their trains and their timers."""

from collections.abc import Iterator

from rbc.line.model.graph import Vss
from rbc.occupancy.interface import (
    RunningTimer,
    State,
    Status,
    WayOut,
)
from rbc.occupancy.vss.propagation.timers import PropagationTimers
from rbc.occupancy.vss.rules import outlook
from rbc.occupancy.vss.rules.facts import Facts
from rbc.occupancy.vss.rules.machine import Machine
from rbc.occupancy.vss.rules.rule import Case
from rbc.trains.train import Train


class View:
    def __init__(self, facts: Facts, machine: Machine, timers: PropagationTimers) -> None:
        self._facts = facts
        self._machine = machine
        self._timers = timers

    def counts(self) -> dict[str, int]:
        return {state.value: self._machine.counts[state] for state in State}

    def unknown_since(self) -> list[float]:
        return list(self._machine.unknown.values())

    def status(self, train: Train) -> Status | None:
        found = self._facts.locations.get(train)
        return found.status(self._facts.line.settings.timers.wait_integrity) if found else None

    def running_timers(self) -> Iterator[RunningTimer]:
        for each in self._timers:
            yield RunningTimer(each.kind.value, each.origin.id, each.signs, each.timer.deadline)

    def ways_out(self, vss: Vss) -> Iterator[WayOut]:
        section = self._facts.sections[vss]
        return outlook.ways_out(Case(section, self._facts), self._machine.rows_from(section))
