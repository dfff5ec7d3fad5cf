"""A request for a movement permission, or for a shorter one, read step by step as it is checked."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Annotated

from msgspec import Meta, Struct

from rbc.authority.movement import Movement
from rbc.authority.reservations import Hold
from rbc.line.input.textfile import printable
from rbc.line.model.graph import Piece, Place
from rbc.line.model.notation import parse_place, parse_track
from rbc.line.model.overlay import pieces_of
from rbc.line.model.region import Region
from rbc.occupancy.moving_block.objects import TrainLocation
from rbc.plan_execution import flank
from rbc.plan_execution.operational_state import OperationalState
from rbc.plan_execution.permission import Permission, RiskPath, Steps

Track = Annotated[list[str], Meta(min_length=1, max_length=1000)]
Names = Annotated[list[str], Meta(max_length=1000)]
_MOST_PIECES = 10_000  # in all the paths of one request, which bounds the cost of checking it


class SpeedSection(Struct, frozen=True, forbid_unknown_fields=True):
    track: Track
    speed: Annotated[int, Meta(ge=5, le=600)]


class ModeSection(Struct, frozen=True, forbid_unknown_fields=True):
    track: Track
    mode: str


@dataclass
class Request:
    """A request for a permission. A property may be used only once the checks before it pass."""

    state: OperationalState
    engine: int
    known: Movement | None
    extent: list[str]
    risk_buffer: list[str]
    speeds: list[SpeedSection] = field(default_factory=list)  # by default, those of the line
    modes: list[ModeSection] = field(default_factory=list)  # by default, Full Supervision
    spared: list[str] = field(default_factory=list)
    _read: dict[str, tuple[Piece, ...]] = field(default_factory=dict, init=False)

    def tracks(self) -> Iterator[list[str]]:
        sections: list[SpeedSection | ModeSection] = [*self.speeds, *self.modes]
        return filter(None, (self.extent, self.risk_buffer, *(each.track for each in sections)))

    def pieces(self, track: list[str]) -> tuple[Piece, ...]:
        return tuple(piece for stretch in track for piece in self._stretch(stretch))

    def _stretch(self, text: str) -> tuple[Piece, ...]:
        if text not in self._read:
            self._read[text] = pieces_of(parse_track(self.state.line, [text]))
        return self._read[text]

    def unknown_element(self) -> str | None:
        pieces = (p for track in self.tracks() for text in track for p in self._stretch(text))
        try:
            for count, (segment, _, _) in enumerate(pieces):
                if segment.vss is None:
                    return f"{segment} is outside the area"
                if count >= _MOST_PIECES:
                    return f"it names over {_MOST_PIECES} pieces of track"
        except ValueError as error:
            return printable(str(error)[:200])
        unknown = (name for name in self.spared if name not in self.state.line.points)
        return next((f'there is no point "{printable(name[:80])}"' for name in unknown), None)

    @property
    def movement(self) -> Movement:
        assert self.known
        return self.known

    @property
    def location(self) -> TrainLocation:
        return self.state.occupancy.locations[self.movement.train]

    @property
    def current(self) -> Permission | None:
        return self.state.register.of.get(self.location)

    @cached_property
    def placed(self) -> tuple[list[Hold], int, int] | None:
        """Its segments on the train's path, with the start and the end of its extent."""
        extent, position = self.pieces(self.extent), self.location.position
        pieces = [*extent, *self.pieces(self.risk_buffer)]
        segments = [pieces[0].segment, *(p.segment for p in pieces[1:] if p.start == 0)]
        at, under = position.path.at(max(position.min_front - 1, self.location.rear))
        if under not in segments:
            return None
        at -= sum(segment.length for segment in segments[: segments.index(under)])
        holds = []
        for segment in segments:
            holds.append(Hold(at, segment, None))
            at += segment.length
        start = holds[0].start + extent[0].start
        return holds, start, start + sum(piece.end - piece.start for piece in extent)

    @cached_property
    def permission(self) -> Permission:
        assert self.placed
        holds, _, end = self.placed
        buffer = sum(piece.end - piece.start for piece in self.pieces(self.risk_buffer))
        made = Permission(self.location, holds, end, end + buffer)
        made.spared = [self.state.line.points[name] for name in self.spared]
        on_sight = (each.track for each in self.modes if each.mode.upper() == "OS")
        spans = _joined(span for track in on_sight for span in self._spans(track))
        made.on_sight = [(a, min(b, end)) for a, b in spans if a < end]
        made.speeds = self._speeds() if self.speeds else self.line_speeds
        return made

    @cached_property
    def line_speeds(self) -> Steps:
        assert self.placed
        return [(h.start + at, kmh) for h in self.placed[0] for at, kmh in h.segment.speeds]

    @cached_property
    def risk_paths(self) -> list[RiskPath]:
        return flank.search(self.state, self.permission)

    def leaves_path_at(self) -> int | None:
        """Gives where the request first takes other track than the train's path does."""
        assert self.placed
        path, rear = self.location.position.path, self.location.rear
        on_path = (
            h for h in self.placed[0] if h.end > max(rear, path.start) and h.start < path.end
        )
        return next((h.start for h in on_path if path.at(h.start) != (h.start, h.segment)), None)

    def _spans(self, track: list[str]) -> list[tuple[int, int]]:
        assert self.placed
        region = Region(self.pieces(track))
        return _joined(
            (h.start + a, h.start + b) for h in self.placed[0] for a, b in region.on(h.segment)
        )

    def _speeds(self) -> Steps:
        spans = [(*span, each.speed) for each in self.speeds for span in self._spans(each.track)]
        places = sorted({at for start, end, _ in spans for at in (start, end)})
        steps = ((at, [kmh for start, end, kmh in spans if start <= at < end]) for at in places)
        return [(at, min(speeds)) for at, speeds in steps if speeds]


@dataclass
class ShorteningRequest(Request):
    stop: str = ""

    def unknown_element(self) -> str | None:
        try:
            self.place()
        except ValueError as error:
            return printable(str(error)[:200])
        return super().unknown_element()

    def place(self) -> Place:
        return parse_place(self.state.line, self.stop)

    @cached_property
    def stop_at(self) -> int | None:
        current, place = self.current, self.place()
        if current is None:
            return None
        along = ((hold.start, hold.segment.distance_to(place)) for hold in current.holds)
        found = (at + distance for at, distance in along if distance is not None)
        return next((at for at in found if self.location.rear < at <= current.end), None)

    @cached_property
    def permission(self) -> Permission:
        current, end = self.current, self.stop_at
        assert current and end is not None
        buffer = sum(piece.end - piece.start for piece in self.pieces(self.risk_buffer))
        shorter = replace(current, buffer_end=end + buffer)
        shorter.shorten(end, end + buffer)
        return shorter


def _joined(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for start, end in sorted(spans):
        if joined and joined[-1][1] >= start:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        else:
            joined.append((start, end))
    return joined


def break_in(pieces: Sequence[Piece]) -> str | None:
    """Says why these pieces are not one run of track that a train could take, or gives None."""
    for one, other in pairwise(pieces):
        goes_on = one.segment is other.segment and one.end == other.start
        leads = one.end == one.segment.length and any(
            x.to is other.segment for x in one.segment.exits
        )
        if not (goes_on or (leads and other.start == 0)):
            here, there = one.segment.place(one.end), other.segment.place(other.start)
            return f"no way leads from {here} to {there}"
    if Region(pieces).length < sum(piece.end - piece.start for piece in pieces):
        return "it runs twice over the same track"
    return None
