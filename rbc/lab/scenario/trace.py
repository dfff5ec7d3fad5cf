"""Where the vehicles and their authorities were, and the states of the VSS, over time."""

from dataclasses import dataclass, field
from typing import NamedTuple

from rbc.lab.scenario.stage import Stage
from rbc.line.model.graph import Edge, Place
from rbc.sim.physics.body import Body, Stretch
from rbc.sim.world import Train

_JUMP = 40_000  # centimetres: more than any vehicle runs in a step
_STRAIGHT = 30  # centimetres by which a sample may be off a straight line and still be dropped


class Sample(NamedTuple):
    time: float
    low: int
    high: int


@dataclass(slots=True)
class Band:
    """A vehicle's stay on one edge."""

    vehicle: str
    onboard: bool
    edge: Edge
    samples: list[Sample] = field(default_factory=list)


class StatePeriod(NamedTuple):
    start: float
    end: float
    state: str
    rule: str


class Trace:
    """Records a stage from the moment at which it is created."""

    def __init__(self, stage: Stage) -> None:
        self.bands: list[Band] = []
        self.authorities: dict[str, list[tuple[float, Place | None]]] = {}  # each new end
        self._stage = stage
        self._first: dict[str, str] = stage.lab.state()["vss"]
        self._open: dict[tuple[Body, Edge, int], Band] = {}
        self._held: dict[str, object] = {}
        stage.after_step.append(self._sample)
        self._sample()

    @property
    def duration(self) -> float:
        return self._stage.world.now

    def state_periods(self) -> dict[str, list[StatePeriod]]:
        """By VSS, each state that it was in, with its start and end."""
        state_periods = {
            name: [StatePeriod(0, self.duration, state, "")] for name, state in self._first.items()
        }
        for time, change in self._stage.lab.changes:
            own = state_periods[change.vss]
            own[-1] = own[-1]._replace(end=time)
            own.append(StatePeriod(time, self.duration, change.state, change.rule))
        return {name: [s for s in own if s.end > s.start] for name, own in state_periods.items()}

    def _sample(self) -> None:
        world = self._stage.world
        before, self._open = self._open, {}
        for body in world.railway.bodies.values():
            for edge, low, high in _by_edge(body):
                # On a ring, a body can be on one edge twice.
                key = (body, edge, int((body, edge, 0) in self._open))
                band = before.get(key)
                if band is None or abs(band.samples[-1].low - low) > _JUMP:
                    band = Band(body.name, body.name in world.trains, edge)
                    self.bands.append(band)
                self._open[key] = band
                _extend(band.samples, Sample(world.now, low, high))
        for name in {**self._held, **world.trains}:
            train = world.trains.get(name)
            authority = train.onboard.authority if train else None
            if authority is not self._held.get(name):
                self._held[name] = authority
                end = self._end(train, authority.eoa) if train and authority else None
                self.authorities.setdefault(name, []).append((world.now, end))

    def _end(self, train: Train, reading: float) -> Place:
        metres = train.metres_to(reading)
        *_, (start, segment) = self._stage.world.railway.track_ahead(train.body, max(metres, 0))
        return segment.place(min(max(round(metres * 100) - start, 0), segment.length))


def _by_edge(body: Body) -> list[Stretch]:
    joined: list[Stretch] = []
    for edge, low, high in body.covers():
        last = joined[-1] if joined else None
        if last and last.edge is edge and (last.high == low or last.low == high):
            joined[-1] = Stretch(edge, min(last.low, low), max(last.high, high))
        else:
            joined.append(Stretch(edge, low, high))
    return joined


def _extend(samples: list[Sample], new: Sample) -> None:
    if len(samples) > 1:
        first, middle = samples[-2:]
        share = (middle.time - first.time) / (new.time - first.time)
        # A dropped sample is not checked again, so the longer the line the less it may bend.
        allowed = _STRAIGHT * (1 - share)
        if all(abs(first[i] + (new[i] - first[i]) * share - middle[i]) <= allowed for i in (1, 2)):
            samples.pop()
    samples.append(new)
