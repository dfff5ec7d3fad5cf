"""What each on-board has done wrong: one entry for each train and code."""

from dataclasses import dataclass
from enum import StrEnum, auto

from rbc.agenda import Agenda

_MOST_KEPT = 10_000  # the entry that has not recurred for longest makes room


class Code(StrEnum):
    POSITION_JUMP = auto()
    POSITION_ON_FREE_TTD = auto()
    MODE_WITHOUT_AUTHORITY = auto()
    PAST_END_OF_AUTHORITY = auto()
    CHANGE_WITHOUT_ORDER = auto()
    TRAIN_LENGTH_ZERO = auto()
    TIME_STAMP_AHEAD = auto()
    STALE_REPORT = auto()
    DUPLICATE_ENGINE = auto()
    STOP_NOT_OBEYED = auto()


CLAUSES = {
    Code.POSITION_JUMP: "SUBSET-026 3.6.4.1",
    Code.POSITION_ON_FREE_TTD: "SUBSET-026 3.6.4.1",
    Code.MODE_WITHOUT_AUTHORITY: "SUBSET-026 4.6.3",
    Code.PAST_END_OF_AUTHORITY: "SUBSET-026 4.6.3 [16]",
    Code.CHANGE_WITHOUT_ORDER: "SUBSET-026 4.6.2, 3.18.4.2.4",
    Code.TRAIN_LENGTH_ZERO: "SUBSET-026 3.18.3.2",
    Code.TIME_STAMP_AHEAD: "SUBSET-041 5.3.2.1",
    Code.STALE_REPORT: "D15.1 HTD_24",
    Code.DUPLICATE_ENGINE: "SUBSET-026 3.18.4.4.2",
    Code.STOP_NOT_OBEYED: "SUBSET-026 3.10.2.3",
}


@dataclass(slots=True)
class Finding:
    train: int
    code: Code
    enforced: bool
    first: float
    last: float = 0.0
    message: str = ""  # of the first time, whose figures the later ones mostly follow from
    count: int = 0


class Findings:
    def __init__(self, agenda: Agenda, enforced: bool) -> None:
        self.entries: dict[tuple[int, Code], Finding] = {}
        self.enforced = enforced
        self._agenda = agenda

    def add(self, engine: int, code: Code, text: str) -> None:
        now = self._agenda.now
        if not self.enforced:
            text += '; it is believed all the same, as plausibility is "report"'
        entry = self.entries.pop((engine, code), None)
        entry = entry or Finding(engine, code, self.enforced, now, message=text)
        entry.last, entry.count = now, entry.count + 1
        self.entries[engine, code] = entry
        if len(self.entries) > _MOST_KEPT:
            del self.entries[next(iter(self.entries))]
        clause = CLAUSES[code]
        self._agenda.warn("finding", train=engine, code=code.value, clause=clause, message=text)
