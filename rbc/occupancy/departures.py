"""Whether a train accounts for a TTD that falls free (REQ-TTD-12; the reason of HTD_41).

If none does, whatever occupied it has gone to the track next to it.
"""

from math import inf
from typing import NamedTuple

from rbc.agenda import Agenda
from rbc.line.model.graph import Line, Segment, Ttd
from rbc.line.model.path import Path
from rbc.line.model.region import Region
from rbc.occupancy.reach import run_since, speed_at
from rbc.trains.locate import Position
from rbc.trains.train import Train


class Departure(NamedTuple):
    explained: bool
    # The NID_ENGINE of a train that has been taken off the track, as a simulator does with one.
    removed: int | None


class _LastHeard(NamedTuple):
    engine: int
    time: float
    speed: float
    doubt: int
    places: list[tuple[Segment, int]]  # under the train, on one TTD


class Departures:
    def __init__(self, agenda: Agenda, line: Line) -> None:
        self._agenda = agenda
        self._line = line
        self._seen_at: dict[Ttd, float] = {}
        self._lost: dict[Ttd, _LastHeard] = {}

    def seen_on(self, ttd: Ttd) -> None:
        """Notes that a train has been on a TTD until now."""
        self._seen_at[ttd] = self._agenda.now

    def lost(self, train: Train, position: Position, length: int, reported_at: float) -> None:
        rear, front = position.front - length, position.front
        places: dict[Ttd, list[tuple[Segment, int]]] = {}
        for at, segment in position.path.between(rear, front):
            ends = max(rear - at, 0), min(front - at, segment.length)
            if segment.ttd:
                offsets = (*ends, sum(ends) // 2)
                places.setdefault(segment.ttd, []).extend((segment, each) for each in offsets)
        speed = speed_at(train, position, self._line)
        doubt = max(position.max_front - front, front - position.min_front)
        for ttd, under in places.items():
            self._lost[ttd] = _LastHeard(train.engine, reported_at, speed, doubt, under)

    def fell_free(self, ttd: Ttd) -> Departure:
        settings, last = self._line.settings, self._lost.pop(ttd, None)
        since = self._agenda.now - self._seen_at.pop(ttd, -inf)
        if last and self._cannot_have_run_off(ttd, last):
            return Departure(True, last.engine)
        return Departure(since <= settings.timers.shadow_train + settings.reporting.period, None)

    def _cannot_have_run_off(self, ttd: Ttd, last: _LastHeard) -> bool:
        """Whether some part of a lost train has not had the time to leave the TTD."""
        run = last.doubt + round(run_since(last.speed, self._agenda.now - last.time, self._line))
        ways = (Region.along(Path(segment), at - run, at + run) for segment, at in last.places)
        return any(all(piece.segment.ttd is ttd for piece in way) for way in ways)
