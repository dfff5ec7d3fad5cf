"""Two trains whose lengths add up to that of the train which split (D15.1 UC_12_02, optional).

They then account for every vehicle that was there, provided that nothing has come in since.
"""

from typing import NamedTuple

from rbc.agenda import Agenda
from rbc.line.model.graph import Vss
from rbc.line.model.settings import Settings
from rbc.occupancy.interface import State
from rbc.occupancy.vss.location.location import NO_LINKING, Location, Section


class _Whole(NamedTuple):
    sections: tuple[Section, ...]
    beside: tuple[Section, ...]  # the VSS next to those that were free at the split
    length: int
    time: float


class Splits:
    def __init__(self, agenda: Agenda, settings: Settings, sections: dict[Vss, Section]) -> None:
        self._agenda = agenda
        self._settings = settings
        self._sections = sections
        self._wholes: dict[Section, _Whole] = {}

    def remember(self, train: Location, length: int) -> None:
        """Notes the length of a train that may have split.

        It has lost its integrity, changed its length or ended its mission.
        """
        report = train.train.report
        standing = report is not None and report.speed == 0
        certain = train.integrity.is_integer and standing and not train.unproven
        if self._settings.separation.optional_transitions and certain:
            around = (self._sections[v] for s in train.sections for v in s.vss.neighbours() if v)
            beside = tuple(section for section in around if section.state is State.FREE)
            whole = _Whole(tuple(train.sections), beside, length, self._agenda.now)
            self._wholes.update(dict.fromkeys(train.sections, whole))

    def invalidate(self, sections: list[Section]) -> None:
        """Forgets the splits on these VSS: a vehicle may have come without passing a neighbour."""
        for section in sections:
            if whole := self._wholes.get(section):
                for each in whole.sections:
                    self._wholes.pop(each, None)

    def parts_with(self, train: Location) -> list[Location]:
        """The two parts, if the train that has just confirmed its integrity completes the sum."""
        whole = next((self._wholes[s] for s in train.sections if s in self._wholes), None)
        if whole is None or self._agenda.now - whole.time > self._settings.timers.split_wait:
            return []
        parts = list(dict.fromkeys(part for section in whole.sections for part in section.trains))
        if len(parts) != 2 or not self._add_up(parts, whole):
            return []
        under = {section for part in parts for section in part.sections}
        # A part may reach into a neighbouring VSS, but only into one that was free: at the split,
        # or it may be another train that stood there, and also when it entered.
        if not under.issubset((*whole.sections, *whole.beside)):
            return []
        if any(not part.unproven.issubset(whole.sections) for part in parts):
            return []
        if not (
            _both_confirm(parts)
            and under.issuperset(whole.sections)
            and self._nothing_can_have_entered(under, whole)
        ):
            return []
        for section in whole.sections:
            self._wholes.pop(section, None)
        return parts

    def _add_up(self, parts: list[Location], whole: _Whole) -> bool:
        missing = abs(sum(part.data.length for part in parts) - whole.length)
        return missing <= self._settings.separation.length_tolerance * 100

    def _nothing_can_have_entered(self, under: set[Section], whole: _Whole) -> bool:
        """Whether every VSS around the two has been free since before the split."""
        for section in under:
            for vss in section.vss.neighbours():
                other = self._sections[vss] if vss else None
                if other is None:
                    return False
                if other not in under and (
                    other.state is not State.FREE or other.since > whole.time
                ):
                    return False
        return True


def _both_confirm(parts: list[Location]) -> bool:
    return all(part.is_confirmed_in_place and part.train.mode not in NO_LINKING for part in parts)


def may_be_ahead(other: Location, part: Location) -> bool:
    """Whether `other` may be ahead of `part`, wherever in their intervals the two are."""
    own, theirs = part.position, other.position
    doubt = max(theirs.max_front - theirs.front, theirs.front - theirs.min_front)
    start = part.rear - sum(s.length for section in other.sections for s in section.vss.segments)
    part.path.reach(start)
    return part.path.find(other.path.place(theirs.front), start, own.min_front - doubt) is None
