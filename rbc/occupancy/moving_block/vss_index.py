"""Which trains and objects are on each VSS.

In moving block a VSS is only an index, and a summary for the interlocking and the display.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

from rbc.agenda import Agenda
from rbc.line.model.graph import Line, Vss
from rbc.line.model.path import Path
from rbc.line.model.region import Region
from rbc.occupancy.interface import State
from rbc.occupancy.moving_block.objects import Occupant, TrainLocation, Uto
from rbc.outputs import VssChanged

RULE_NAMES = ("TrainLoc", "UTO", "clear")


@dataclass(slots=True)
class Summary:
    state: State = State.UNKNOWN
    rule: str = "UTO"
    cause: str = "all track is unresolved at start-up"
    since: float = 0.0


class VssIndex:
    def __init__(self, agenda: Agenda, line: Line) -> None:
        self.summaries = {vss: Summary() for vss in line.vss.values()}
        self.counts = Counter({State.UNKNOWN: len(line.vss)})
        self.unknown = dict.fromkeys(line.vss.values(), 0.0)  # since when, the oldest first
        self.changed: dict[Hashable, None] = {}  # where a plan may have to change
        self.occupants: dict[Vss, dict[Occupant, None]] = {vss: {} for vss in line.vss.values()}
        self._agenda = agenda
        self._placed: dict[Occupant, list[Vss]] = {}
        self._stale: dict[Vss, None] = {}

    def near(self, sections: Iterable[Vss]) -> list[Occupant]:
        return [*{occupant: None for vss in sections for occupant in self.occupants[vss]}]

    def utos_in(self, region: Region) -> list[Uto]:
        occupants = self.near(region.vss())
        return [
            each for each in occupants if isinstance(each, Uto) and each.region.overlaps(region)
        ]

    def may_have_uto(self, path: Path, start: int, end: int) -> bool:
        """Whether an unresolved object may lie there. It is a quick test before `utos_in`."""
        if start < path.start or end > path.end:
            return True
        for _, segment in path.between(start, end):
            if segment.vss and Uto in map(type, self.occupants[segment.vss]):
                return True
        return False

    def trains_near(self, sections: Iterable[Vss]) -> Iterator[TrainLocation]:
        return (each for each in self.near(sections) if isinstance(each, TrainLocation))

    def sections_of(self, occupant: Occupant) -> list[Vss]:
        return self._placed.get(occupant, [])

    def place(self, occupant: Occupant, quietly: bool = False) -> None:
        """Indexes a location or an object whose region has changed.

        With `quietly`, only the VSS that it has entered or left count as changed.
        """
        before, now = self._placed.pop(occupant, []), occupant.region.vss()
        if now:
            self._placed[occupant] = now
        if before != now:
            for vss in before:
                del self.occupants[vss][occupant]
            for vss in now:
                self.occupants[vss][occupant] = None
            self._stale |= dict.fromkeys((*before, *now))
            self.changed |= dict.fromkeys(_in_only_one(before, now))
        if not quietly:
            self._stale |= dict.fromkeys(now)
            self.changed |= dict.fromkeys((*before, *now))

    def summarise(self) -> None:
        """Bring the state of each VSS that has been touched in line with what is on it."""
        if not self._stale:
            return
        stale, self._stale = self._stale, {}
        for vss in stale:
            summary, (state, rule, cause) = self.summaries[vss], self._judge(vss)
            if state is not summary.state:
                change = VssChanged(vss.id, summary.state.value, state.value, rule, cause)
                self._agenda.outputs.append(change)
                self.counts[summary.state] -= 1
                self.counts[state] += 1
                summary.state, summary.since = state, self._agenda.now
                self.unknown.pop(vss, None)
                if state is State.UNKNOWN:
                    self.unknown[vss] = summary.since
            summary.rule, summary.cause = rule, cause

    def _judge(self, vss: Vss) -> tuple[State, str, str]:
        trains = [each for each in self.occupants[vss] if isinstance(each, TrainLocation)]
        for uto in self.occupants[vss]:
            if isinstance(uto, Uto):
                return State.AMBIGUOUS if trains else State.UNKNOWN, "UTO", f"{uto}: {uto.cause}"
        for train in trains:
            if not train.confirmed:
                return State.AMBIGUOUS, "TrainLoc", f"{train} is on it, and {train.doubt}"
        if trains:
            return State.OCCUPIED, "TrainLoc", f"{trains[0]} is on it"
        return State.FREE, "clear", "no train location or unresolved object is on it"


def _in_only_one(one: list[Vss], other: list[Vss]) -> list[Vss]:
    """Gives the VSS that are in only one of the two lists."""
    return [vss for vss in (*one, *other) if (vss in one) != (vss in other)]
