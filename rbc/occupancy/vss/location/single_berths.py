"""Berths on which the operating rules allow one train only (FutuRe D3.2 R_01_2_01_07_01).

A train that starts a mission there is taken to be alone, unless the RBC has seen a sign against
that since the VSS was last free. Such signs outlast a restart.
"""

import json
from collections.abc import Iterable

from rbc.agenda import Agenda
from rbc.line.model.graph import Line
from rbc.line.model.zone_tables import Berth
from rbc.occupancy.interface import BERTH
from rbc.occupancy.vss.location.location import Location, Section
from rbc.outputs import Restriction


class SingleBerths:
    def __init__(self, agenda: Agenda, line: Line) -> None:
        self._agenda = agenda
        self._ids = {vss.id for zone in line.zones_of(Berth).values() for vss in zone.vss}
        self._tolerance = line.settings.separation.length_tolerance * 100
        # By VSS: the length of the one train that was left there, or None if there may be more.
        self._left: dict[str, int | None] = {}

    def holds_only(self, section: Section, train: Location) -> bool:
        left = self._left.get(section.vss.id, train.data.length)
        if section.vss.id not in self._ids or left is None:
            return False
        same = abs(left - train.data.length) <= self._tolerance
        return same and section.trains == [train] and train.sections == [section]

    def lie_on(self, sections: Iterable[Section]) -> bool:
        return any(section.vss.id in self._ids for section in sections)

    def invalidate(self, sections: Iterable[Section]) -> None:
        for section in sections if self._ids else ():
            self._note(section, None)

    def left_on(self, section: Section, train: Location) -> None:
        alone = train.integer_when_lost and self._left.get(section.vss.id, 0) is not None
        self._note(section, train.data.length if alone else None)

    def freed(self, section: Section) -> None:
        if section.vss.id in self._left:
            del self._left[section.vss.id]
            self._agenda.outputs.append(Restriction(BERTH, section.vss.id, None))

    def recall(self, name: str, data: str) -> None:
        self._left[name] = json.loads(data)

    def _note(self, section: Section, length: int | None) -> None:
        name = section.vss.id
        if name in self._ids and self._left.get(name, -1) != length:
            self._left[name] = length
            self._agenda.outputs.append(Restriction(BERTH, name, json.dumps(length)))
