"""The VSS on which a train has left itself, or a part of itself, and that were not free since.

The train's record is dropped with its session. This outlasts that and a restart, so that a reset
can be refused (FutuRe D3.2 UC_01_2_12_08). It frees nothing, and no authority depends on it.
"""

import json
from collections.abc import Iterable
from typing import NamedTuple

from protocol.etcs import Mode
from rbc.agenda import Agenda
from rbc.line.model.graph import Line, Vss, centimetres
from rbc.outputs import Restriction
from rbc.trains.train import Train

KIND = "stabled"
# It shunts on, which the hand-back of its area is for; or it is part of another train.
_NOT_LEFT = (Mode.SH, Mode.SL, Mode.NL)


class _Left(NamedTuple):
    engine: int
    length: int | None  # None if that train's return will not account for all that is there
    stored: bool


class Stabled:
    def __init__(self, agenda: Agenda, line: Line) -> None:
        self._agenda = agenda
        self._line = line
        self._tolerance = centimetres(line.settings.separation.length_tolerance)
        self._on: dict[Vss, _Left] = {}
        self._by_engine: dict[int, dict[Vss, None]] = {}  # those that its return accounts for

    def left_by(self, vss: Vss) -> int | None:
        """Gives the NID_ENGINE of the train that was left on a VSS, wholly or in part."""
        return self._on[vss].engine if vss in self._on else None

    def lost(self, train: Train, length: int, under: Iterable[Vss], held: Iterable[Vss]) -> None:
        """Notes the VSS `under` a lost train, and those `held` by its authority.

        Only the first are stored, as a restart keeps the authority by other means.
        """
        if train.mode in _NOT_LEFT:
            return
        for sections, stored in ((under, True), (held, False)):
            for vss in sections:
                before = self._on.get(vss)
                if before is None:
                    self._note(vss, _Left(train.engine, length, stored))
                elif before.engine != train.engine and stored:
                    self._note(vss, _Left(train.engine, None, stored))

    def parted(self, train: Train, under: Iterable[Vss]) -> None:
        for vss in under:
            self._note(vss, _Left(train.engine, None, True))

    def located(self, train: Train, length: int) -> None:
        for vss in list(self._by_engine.get(train.engine, ())):
            left = self._on[vss]
            whole = length + self._tolerance >= (left.length or 0)
            self._note(vss, None if whole else left._replace(length=None))

    def freed(self, vss: Vss) -> None:
        if vss in self._on:
            self._note(vss, None)

    def recall(self, name: str, data: str) -> None:
        if vss := self._line.vss.get(name):
            engine, length = json.loads(data)
            self._index(vss, _Left(engine, length, True))
        else:
            self._agenda.outputs.append(Restriction(KIND, name, None))

    def _note(self, vss: Vss, left: _Left | None) -> None:
        before = self._on.get(vss)
        self._index(vss, left)
        if left != before and any(each and each.stored for each in (before, left)):
            data = json.dumps([left.engine, left.length]) if left else None
            self._agenda.outputs.append(Restriction(KIND, vss.id, data))

    def _index(self, vss: Vss, left: _Left | None) -> None:
        before = self._on.pop(vss, None)
        if before and before.length is not None:
            del self._by_engine[before.engine][vss]
            if not self._by_engine[before.engine]:
                del self._by_engine[before.engine]
        if left:
            self._on[vss] = left
            if left.length is not None:
                self._by_engine.setdefault(left.engine, {})[vss] = None
