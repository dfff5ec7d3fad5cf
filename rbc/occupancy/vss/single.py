"""Berths on which the operating rules allow one train only (FutuRe D3.2 R_01_2_01_07_01).

A train that starts a mission there is taken to be alone, unless the RBC has seen a sign against
that since the VSS was last free.
"""

from collections.abc import Iterable

from rbc.line.model import Line
from rbc.line.zone_tables import Berth
from rbc.occupancy.vss.location import Location
from rbc.occupancy.vss.section import Section


class SingleBerths:
    def __init__(self, line: Line) -> None:
        self._vss = {vss for zone in line.zones_of(Berth).values() for vss in zone.vss}
        self._tolerance = line.settings.separation.length_tolerance * 100
        self._disturbed: set[Section] = set()
        self._stabled: dict[Section, int] = {}  # the length of the train that was left there

    def holds_only(self, section: Section, train: Location) -> bool:
        if section.vss not in self._vss or section in self._disturbed:
            return False
        length = train.data.length
        same = abs(self._stabled.get(section, length) - length) <= self._tolerance
        return same and section.trains == [train] and train.sections == [section]

    def disturb(self, sections: Iterable[Section]) -> None:
        if self._vss:
            self._disturbed.update(each for each in sections if each.vss in self._vss)

    def left_on(self, section: Section, train: Location) -> None:
        if section.vss in self._vss:
            if not train.integer_when_lost:
                self._disturbed.add(section)
            self._stabled[section] = train.data.length

    def freed(self, section: Section) -> None:
        self._disturbed.discard(section)
        self._stabled.pop(section, None)
