"""When a level crossing is asked to close and to open.

A train claims a crossing when it is due there. The crossing is asked to close for as long as any
train claims it, and after that until it is proven clear. Only a train with a claim may pass.
"""

from dataclasses import dataclass, field
from math import inf
from typing import Literal, NamedTuple

from protocol.interlocking import CrossingRequest
from rbc.authority.movement import Movement, RefusedError
from rbc.authority.procedure import Procedure
from rbc.line.model.graph import Zone, centimetres
from rbc.line.model.overlay import Overlay, Span
from rbc.line.model.path import Path
from rbc.line.model.zone_tables import LevelCrossing
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context, named
from rbc.trains.train import Train

KIND = "level_crossing"
State = Literal["open", "protected", "degraded", "failed"]
_NUMBERS = range(127, 256)  # NID_LX: an RBC's


class _Claim(NamedTuple):
    path: Path
    start: int
    end: int
    length: float  # of the train; infinite once that has decreased, as the rest may be on the road


@dataclass(slots=True, eq=False)
class Crossing:
    zone: Zone[LevelCrossing]
    number: int
    distance: int  # of its markers
    state: State = "open"
    closed: bool = False  # as last requested
    # Those that claim it, each with whether its latest MA said that it is not protected.
    trains: dict[Train, bool] = field(default_factory=dict)
    unproven: bool = False  # a train has been on it, or may have been, and may have left something

    @property
    def request(self) -> Literal["close", "open"]:
        return "close" if self.closed else "open"

    def lets_pass(self, train: Train) -> bool:
        return train in self.trains and self.state == "protected"

    def marker(self, start: int) -> int:
        return start - self.distance


class LevelCrossings(Procedure):
    def __init__(self, context: Context) -> None:
        zones = context.line.zones_of(LevelCrossing).values()
        numbers = context.line.own_numbers(_NUMBERS)
        self.crossings = {
            zone.id: Crossing(zone, numbers[index % len(numbers)], _marker_distance(zone))
            for index, zone in enumerate(zones)
        }
        self._context = context
        self.overlay = Overlay((each, each.zone.pieces) for each in self.crossings.values())
        self.ahead: dict[Train, list[Span[Crossing]]] = {}  # the crossings in each plan
        self.held: dict[Train, tuple[Crossing, int]] = {}  # where its plan ends, short of which
        self._claims: dict[Train, dict[Crossing, _Claim]] = {}
        self._to_review: dict[Crossing, None] = {}  # closed, with no claim

    # The interlocking and the dispatcher

    def reported(self, name: str, state: State) -> None:
        crossing = self.crossings[name]
        if state != crossing.state:
            # An authority that goes on On Sight may stay as it is, and only its packet 88 change.
            for train, told_unprotected in crossing.trains.items():
                if crossing.state == "protected" or (state == "protected" and told_unprotected):
                    self._context.authorities.repeat(self._context.authorities.movements[train])
            crossing.state = state
            agenda = self._context.agenda
            note = agenda.warn if state in ("degraded", "failed") else agenda.note
            note("level_crossing", id=name, state=state)
            self._context.authorities.changed(crossing)

    def interlocking_connected(self) -> None:
        for crossing in self.crossings.values():
            self._context.tell(CrossingRequest(crossing.zone.id, crossing.request))

    def release(self, name: str) -> str:
        crossing = named(self.crossings, name, "level crossing")
        inherited = map(self._context.reservations.inherited_by, crossing.zone.vss)
        standing = (t for t in self._context.fleet.trains.values() if self._is_on(crossing, t))
        for engine in (*(train.engine for train in (*crossing.trains, *standing)), *inherited):
            if engine is not None:
                raise RefusedError("RESERVED", f"train {engine} is due at {name}, or may be on it")
        if not crossing.closed:
            raise RefusedError("NOTHING_TO_DECIDE", f"{name} is not being kept closed")
        crossing.unproven = False
        return f"{name} may open"

    def warning(self, movement: Movement) -> str:
        """Names the crossings on a train's way in SR, for the answer to the command.

        An SR order closes no crossing.
        """
        way, crossings = set(movement.sr.way if movement.sr else ()), self.crossings.values()
        names = [str(each.zone) for each in crossings if not way.isdisjoint(each.zone.vss)]
        return f"; this order does not close {', '.join(names)}" if names else ""

    def _is_on(self, crossing: Crossing, train: Train) -> bool:
        extent = self._context.occupancy.extent(train)
        position = extent.position if extent else train.position
        if position is None:
            return False
        rear, front = extent.rear if extent else position.min_front - 1, position.max_front
        spans = self.overlay.along(position.path.between(rear, front))
        return any(each is crossing and a < front and rear < b for each, a, b in spans)

    def recall(self, name: str) -> None:
        if crossing := self.crossings.get(name):
            crossing.closed = crossing.unproven = True
            self._to_review[crossing] = None
        else:
            self._context.keep(KIND, name, None)

    # Claims

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train = movement.train
        if not (movement.wanted or train.authority):
            self.ahead.pop(train, None)
        if extent and (self.ahead.get(train) or train in self._claims):
            before = len(self._claims.get(train, ()))
            self.follow(movement, extent)
            claims = self._claims.get(train, {})
            if len(claims) != before or any(each.state == "degraded" for each in claims):
                self._context.authorities.request_replan(movement)

    def forget(self, train: Train) -> None:
        self.ahead.pop(train, None)
        self.held.pop(train, None)
        for crossing in list(self._claims.get(train, ())):
            self._give_up(train, crossing, proven=False)

    def after_planning(self) -> None:
        context = self._context
        for crossing in list(self._to_review):
            crossing.unproven &= not all(
                context.occupancy.is_free(vss) and context.reservations.inherited_by(vss) is None
                for vss in crossing.zone.vss
            )
            if crossing.trains or not crossing.unproven:
                del self._to_review[crossing]
                if not crossing.trains:
                    self._request(crossing, close=False)

    def follow(self, movement: Movement, extent: Extent) -> None:
        train, position = movement.train, extent.position
        ahead = self.ahead.get(train, [])
        length = train.data.length if train.data else 0
        for crossing, (path, start, end, was) in list(self._claims.get(train, {}).items()):
            if length != was:
                self._claims[train][crossing] = _Claim(
                    path, start, end, length if length > was else inf
                )
            if path is not position.path:
                self._give_up(train, crossing, proven=False)
            elif extent.rear >= end:
                self._give_up(train, crossing, proven=_has_left_nothing(extent, length, was))
            elif not (
                _may_reach(movement, extent, start) or any(s.item is crossing for s in ahead)
            ):
                self._give_up(train, crossing, proven=True)
        for crossing, start, end in ahead:
            if train in crossing.trains or extent.rear >= end:
                continue
            if self._is_due(crossing, start, train, extent):
                claim = _Claim(position.path, start, end, length)
                self._claims.setdefault(train, {})[crossing] = claim
                crossing.trains[train] = False
                self._request(crossing, close=True)
                self._context.authorities.request_replan(movement)

    def _is_due(self, crossing: Crossing, start: int, train: Train, extent: Extent) -> bool:
        """Whether a train is due at a crossing (R_01_2_06_01_01).

        It is once its next report would be too late to spare it from braking.
        """
        if not (train.report and train.data):
            return False
        settings = self._context.line.settings
        period, rates = settings.reporting.period, settings.separation
        # V_TRAIN has steps of 5 km/h.
        speed = (train.report.speed + 5) / 3.6 + rates.max_acceleration * period
        speed = min(speed, min(train.data.max_speed, self._context.line.max_speed) / 3.6)
        seconds = crossing.zone.table.closing_time + period + settings.timers.report_delay
        metres = speed * seconds + speed**2 / (2 * rates.min_deceleration)
        held_by, end = self.held.get(train, (None, 0))
        target = min(crossing.marker(start), end) if held_by is crossing else crossing.marker(start)
        return extent.position.max_front + centimetres(metres) >= target

    def _give_up(self, train: Train, crossing: Crossing, proven: bool) -> None:
        del self._claims[train][crossing], crossing.trains[train]
        if not self._claims[train]:
            del self._claims[train]
        crossing.unproven |= not proven
        self._to_review[crossing] = None

    def _request(self, crossing: Crossing, close: bool) -> None:
        if close == crossing.closed:
            return
        crossing.closed, name = close, crossing.zone.id
        if close and crossing.state != "failed":
            crossing.state = "open"  # an earlier "protected" may be of barriers that are rising
        self._context.keep(KIND, name, "{}" if close else None)
        self._context.tell(CrossingRequest(name, crossing.request))
        self._context.agenda.note("level_crossing_request", id=name, request=crossing.request)


def _marker_distance(zone: Zone[LevelCrossing]) -> int:
    """Gives the distance from a crossing to its markers.

    No route or section may end between a marker and the road, or an MA could end there.
    """
    pieces = [each for piece in zone.pieces for each in (piece, piece.reversed())]
    inside = {
        way.to for segment, _, end in pieces if end == segment.length for way in segment.exits
    }
    room = (start for segment, start, _ in pieces if start or segment not in inside)
    return min([centimetres(zone.table.marker), *room])


def _has_left_nothing(extent: Extent, length: int, was: float) -> bool:
    return extent.integer and length >= was


def _may_reach(movement: Movement, extent: Extent, start: int) -> bool:
    train = movement.train
    if max(extent.position.max_front, extent.reach) > start:
        return True
    if train.authority is None:
        return False
    return (train.held_to if movement.unconfirmed else train.authority.without_overlap) > start
