"""What the interlocking has said. Whatever it has not said is in its restrictive state."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from rbc.line.model import Leg, Point, Route, Segment, Ttd


@dataclass(slots=True)
class Wayside:
    free: set[Ttd | None] = field(default_factory=set)  # never holds None: no TTD is never free
    points: dict[Point, Leg] = field(default_factory=dict)  # those that are detected
    routes: dict[Route, Literal["set", "call_on"]] = field(default_factory=dict)

    def ways_on(self, segment: Segment) -> Iterator[Segment]:
        """Where a vehicle can roll from here: it can run through trailing points either way."""
        facing = len(segment.exits) > 1
        for way in segment.exits:
            if not facing or way.point is None or self.points.get(way.point, way.leg) == way.leg:
                yield way.to
