"""The RBC's state report, with its text turned into pieces of track."""

from collections.abc import Mapping
from functools import cached_property
from itertools import dropwhile
from typing import Any

from rbc.line import Line, parse_track
from rbc.line.model.graph import Piece
from rbc.line.model.overlay import pieces_of
from rbc.line.model.region import Region


def pieces(line: Line, track: list[str]) -> tuple[Piece, ...]:
    return pieces_of(parse_track(line, track)) if track else ()


class LocatedTrain:
    """A train that is connected and located."""

    def __init__(self, line: Line, record: dict[str, Any]) -> None:
        self.record = record
        self.position: dict[str, Any] = record["position"]
        self.permission: dict[str, Any] | None = record["permission"]
        under = pieces(line, self.position["track"] or self.position["interval"])
        # No permission begins outside the area (REQ-TOPO1).
        self.under = tuple(dropwhile(lambda piece: piece.segment.vss is None, under)) or under
        self._line = line

    @cached_property
    def location(self) -> Region:
        return Region(pieces(self._line, self.record["location"]))

    @cached_property
    def locked(self) -> Region:
        """Its permission, with the risk buffer and the risk paths."""
        paths = self.permission["risk_paths"] if self.permission else ()
        flanks = pieces(self._line, [stretch for path in paths for stretch in path["track"]])
        return Region((*self.granted("extent"), *self.granted("risk_buffer"), *flanks))

    def granted(self, part: str) -> tuple[Piece, ...]:
        return pieces(self._line, self.permission[part]) if self.permission else ()


class RbcView:
    def __init__(self, line: Line, state: Mapping[str, Any]) -> None:
        self.line = line
        self.points: dict[str, str] = state["points"]
        self.points_moving: dict[str, str] = state["points_moving"]
        self.unresolved = {
            name: (uto, Region(pieces(line, uto["track"])))
            for name, uto in state["unresolved"].items()
        }
        sightings = (
            LocatedTrain(line, record)
            for record in state["trains"]
            if record["position"] and record["position"]["rear"]
        )
        self.trains = {each.record["nid_engine"]: each for each in sightings if each.under}
        self.unplaced = {
            record["nid_engine"]: record
            for record in state["trains"]
            if record["connected"] and not record["position"]
        }
