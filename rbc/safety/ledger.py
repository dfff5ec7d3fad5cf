"""Who may hold which track, by the messages that have passed the gate."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from rbc.line.model.graph import Segment, Ttd, Vss
from rbc.line.model.path import Path
from rbc.safety.grants import Grant

Run = list[tuple[int, Segment]]  # consecutive segments, each with its start


@dataclass(slots=True)
class Holding:
    """One train's MA."""

    path: Path  # only as the name of its coordinates
    run: Run
    latest: Grant
    held: int  # how far it may run, without an overlap, until it has taken a shorter one
    rear: int  # where its train's rear end was last seen on this path
    # What each message leaves it once it is answered: by T_TRAIN, and for a stop by NID_EM.
    by_stamp: dict[int, Grant] = field(default_factory=dict)
    by_stop: dict[int, int] = field(default_factory=dict)


class Body(NamedTuple):
    """Where a train certainly was."""

    run: Run
    rear: int
    front: int
    time: float
    left: tuple[Ttd, ...] = ()  # under its rear by its length, and seen to be free
    lost: bool = False


class Index:
    """Which trains have something on a piece of track, whichever way it runs."""

    def __init__(self) -> None:
        self._on: dict[Segment, dict[int, None]] = {}
        self._of: dict[int, set[Segment]] = {}

    def put(self, engine: int, segments: Iterable[Segment]) -> None:
        before, now = self._of.pop(engine, set()), set(segments)
        for segment in before - now:
            del self._on[segment][engine]
        for segment in now - before:
            self._on.setdefault(segment, {})[engine] = None
        if now:
            self._of[engine] = now

    def of(self, engine: int) -> set[Segment]:
        return self._of.get(engine, set())

    def others(self, segment: Segment, engine: int) -> Iterator[int]:
        for each in (segment, segment.opposite):
            yield from (other for other in self._on.get(each, ()) if other != engine)


class Ledger:
    def __init__(self) -> None:
        self.holdings: dict[int, Holding] = {}  # by NID_ENGINE, like all the others
        self.held = Index()
        self.bodies: dict[int, Body] = {}
        self.stood_on = Index()
        self.sr_distances: dict[int, int] = {}
        self.sr_ways = Index()
        self.sr_unanswered: dict[int, list[int]] = {}  # the T_TRAIN of the latest and its repeats
        self.inherited: dict[int, set[Vss] | None] = {}  # None for the whole line
        self.stops: dict[int, dict[int, bool]] = {}  # each NID_EM, and if it is unconditional

    def hold(self, engine: int, holding: Holding | None) -> None:
        self.holdings.pop(engine, None)
        if holding:
            self.holdings[engine] = holding
        elif engine in self.bodies and self.bodies[engine].lost:
            self.stand(engine, None)
        self.held.put(engine, (segment for _, segment in holding.run) if holding else ())

    def stand(self, engine: int, body: Body | None) -> None:
        before = self.bodies.pop(engine, None)
        if body:
            self.bodies[engine] = body
        if not (before and body and before.run == body.run):
            self.stood_on.put(engine, (segment for _, segment in body.run) if body else ())

    def end_sr(self, engine: int) -> None:
        self.sr_distances.pop(engine, None)
        self.sr_unanswered.pop(engine, None)
        self.sr_ways.put(engine, ())

    def inherited_by(self, vss: Vss | None) -> int | None:
        """A train that may hold an authority for a VSS from before the restart."""
        found = (e for e, held in self.inherited.items() if vss and (held is None or vss in held))
        return next(found, None)
