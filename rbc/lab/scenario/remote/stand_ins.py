"""Stand-ins for a lab's own interlocking or trains. Each follows the RBC's state."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from rbc.lab.scenario.file.format import TrainTable
from rbc.line import parse_place
from rbc.line.model.graph import DOWN, UP, Point, Segment, Ttd, centimetres
from rbc.sim.physics.railway import Railway
from rbc.sim.trackside.detection import TrackDetection
from rbc.sim.trackside.interlocking import Interlocking
from rbc.sim.transport.network import NoRbc
from rbc.sim.world import World


class _ReportedDetection(TrackDetection):
    """Shows each TTD as the RBC last had it."""

    states: Mapping[str, str] = {}

    def shows(self, ttd: Ttd, occupied: bool) -> bool:
        return (self.states.get(ttd.id) == "occupied") == occupied


class ExternalInterlocking(Interlocking):
    """Sets nothing and sends nothing. Points and routes are as the RBC last had them."""

    def __init__(self, world: World) -> None:
        super().__init__(world.railway, world.outbox)
        self.detection: _ReportedDetection = _ReportedDetection(world.railway, self._tell)
        world.interlocking = self

    def follow(self, state: dict[str, Any]) -> None:
        self.detection.states = state["ttd"]
        for name, position in state["points"].items():
            if position != "unknown":
                self._railway.lie[self._line.points[name]] = position
        for name, known in state["routes"].items():
            route = self._line.routes[name]
            if known["state"] != self.route_state(name):
                changed = self.unset_at if known["state"] == "unset" else self.set_at
                changed[route], self._cleared[route] = self._railway.now, known["state"]
        for name, crossing in self.crossings.items():
            known = state["level_crossings"][name]
            crossing.state, crossing.request = known["state"], known["request"]
            crossing.fault = known["state"] if known["state"] in ("degraded", "failed") else "none"
        for name, signal in self.borders.items():
            signal.entry = state["borders"][name]["entry"]

    def set_route(self, name: str, call_on: bool = False) -> None:
        """Do nothing: the trains of the automatic signaller wait for the lab's own routes."""

    def step(self, now: float) -> None:
        self._railway.changed_ttds.clear()


class ExternalTrains(Railway):
    """A railway that is also occupied where the RBC last placed each of the lab's trains.

    Until a train reports, it is where the scenario puts it. One that falls silent stays put.
    """

    def __init__(self, world: World, fleet: list[TrainTable]) -> None:
        super().__init__(world.line)
        world.railway, world.interlocking = self, Interlocking(self, world.outbox)
        self._lengths = {table.id: table.length for table in fleet}
        self._places: dict[int, tuple[str, str, float]] = {}
        self._tracks: dict[int, list[Segment]] = {}  # from the front end to the rear
        for table in fleet:
            if table.at is not None:
                self._move(table.id, table.at, table.direction, table.length)
        self._awaited = set(self._tracks)

    def follow(self, state: dict[str, Any]) -> None:
        for train in state["trains"]:
            engine, position = train["nid_engine"], train["position"]
            if position is None:
                continue
            is_new = engine not in self._tracks and engine not in self._lengths
            self._lengths[engine] = train["length"] or self._lengths.get(engine, 1)
            try:
                self._move(engine, position["front"], position["direction"], self._lengths[engine])
            except ValueError as error:
                raise NoRbc(f"its line is not the scenario's: train {engine}: {error}") from None
            self._awaited.discard(engine)
            if is_new:
                self._take_over(engine)

    def occupied(self, ttd: Ttd) -> bool:
        return super().occupied(ttd) or any(ttd in self._ttds(engine) for engine in self._tracks)

    def fouled(self, point: Point) -> bool:
        return super().fouled(point) or any(
            way.point is point and way.to is second
            for track in self._tracks.values()
            for first, second in pairwise(track)
            for way in first.exits
        )

    def _take_over(self, engine: int) -> None:
        """Take an unknown train that appears where one of the scenario's stands to be that one."""
        for other in sorted(self._awaited):
            if self._ttds(other) & self._ttds(engine):
                self.changed_ttds |= dict.fromkeys(self._ttds(other))
                self._awaited.remove(other)
                del self._tracks[other], self._places[other]
                return

    def _ttds(self, engine: int) -> set[Ttd]:
        return {segment.ttd for segment in self._tracks.get(engine, ()) if segment.ttd}

    def _move(self, engine: int, front: str, direction: str, length: float) -> None:
        if self._places.get(engine) != (front, direction, length):
            before = self._ttds(engine)
            self._places[engine] = (front, direction, length)
            self._tracks[engine] = list(self._back_from(front, direction, length))
            changed = before ^ self._ttds(engine)
            self.changed_ttds |= dict.fromkeys(sorted(changed, key=lambda ttd: ttd.id))

    def _back_from(self, front: str, direction: str, length: float) -> Iterator[Segment]:
        edge, offset = parse_place(self.line, front)
        first = edge.segment_at(offset, DOWN if direction == "up" else UP)
        left = centimetres(length) + abs(offset - first.start)
        segment: Segment | None = first
        while segment and left > 0:
            yield segment
            left -= segment.length
            segment = self._onward(segment)
