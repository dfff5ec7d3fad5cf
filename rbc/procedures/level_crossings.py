"""Level crossings (SUBSET-026 3.12.5; FutuRe D3.2 UC_01_2_06_01 to _05).

A train claims a crossing when it is due there. The crossing is asked to close for as long as any
train claims it, and after that until it is proven clear. Only a train with a claim may pass.
"""

from dataclasses import dataclass, field
from math import inf
from typing import Literal, NamedTuple

from protocol.etcs import Packet
from protocol.interlocking import CrossingRequest
from rbc.authority.messages.encoding import Description, Frame
from rbc.authority.movement import MA, Movement, RefusedError
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.line.model.graph import Zone, centimetres
from rbc.line.model.overlay import Overlay, Span
from rbc.line.model.path import Path
from rbc.line.model.zone_tables import LevelCrossing
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context, named
from rbc.procedures.routes.overlaps import add_overlap
from rbc.trains.train import Ending, Train

KIND = "level_crossing"
State = Literal["open", "protected", "degraded", "failed"]
_NUMBERS = range(127, 256)  # NID_LX: an RBC's
_MOST_IN_A_MESSAGE = 10  # SUBSET-040 4.3.2.1
_STOPPING_AREA = 5000  # centimetres in rear of the marker at which it begins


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
        self._overlay = Overlay((each, each.zone.pieces) for each in self.crossings.values())
        self._ahead: dict[Train, list[Span[Crossing]]] = {}  # those that its plan would pass
        self._held: dict[Train, tuple[Crossing, int]] = {}  # where its plan ends, short of which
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

    def greet(self) -> None:
        for crossing in self.crossings.values():
            self._context.tell(CrossingRequest(crossing.zone.id, crossing.request))

    def release(self, name: str) -> str:
        crossing = named(self.crossings, name, "level crossing")
        heirs = map(self._context.reservations.inherited_by, crossing.zone.vss)
        standing = (t for t in self._context.fleet.trains.values() if self._is_on(crossing, t))
        for engine in (*(train.engine for train in (*crossing.trains, *standing)), *heirs):
            if engine is not None:
                raise RefusedError("RESERVED", f"train {engine} is due at {name}, or may be on it")
        if not crossing.closed:
            raise RefusedError("NOTHING_TO_DECIDE", f"{name} is not being kept closed")
        crossing.unproven = False
        return f"{name} may open"

    def warning(self, movement: Movement) -> str:
        """The end of the answer to an SR order, which closes no crossing."""
        way, crossings = set(movement.sr.way if movement.sr else ()), self.crossings.values()
        names = [str(each.zone) for each in crossings if not way.isdisjoint(each.zone.vss)]
        return f"; this order does not close {', '.join(names)}" if names else ""

    def _is_on(self, crossing: Crossing, train: Train) -> bool:
        extent = self._context.occupancy.extent(train)
        position = extent.position if extent else train.position
        if position is None:
            return False
        rear, front = extent.rear if extent else position.min_front - 1, position.max_front
        spans = self._overlay.along(position.path.between(rear, front))
        return any(each is crossing and a < front and rear < b for each, a, b in spans)

    def recall(self, name: str) -> None:
        if crossing := self.crossings.get(name):
            crossing.closed = crossing.unproven = True
            self._to_review[crossing] = None
        else:
            self._context.keep(KIND, name, None)

    # Authorities

    def bound(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        train, position = movement.train, extent.position
        spans = self._overlay.along(plan.run())
        spans = [span for span in spans if span.start < plan.limit and span.end > extent.rear]
        self._ahead[train] = spans
        self._follow(movement, extent)
        self._held.pop(train, None)
        for crossing, start, end in spans:
            on_it = start < position.min_front
            if end <= position.min_front or (on_it and train.supervised):
                continue  # it is better off the crossing than stopped on it
            plan.obstacles.append(crossing)
            claimed, marker = train in crossing.trains, crossing.marker(start)
            if claimed and crossing.state == "protected":
                continue
            if claimed and not on_it and self._may_creep(crossing, start, train, extent):
                plan.add_on_sight(marker, end, Cause.LEVEL_CROSSING)
                continue
            limit = max(marker, plan.start)
            if train.supervised and marker < plan.granted <= start:
                limit = plan.granted  # as to a platform
            elif train.supervised and plan.granted > marker <= position.max_front:
                limit = start  # it is too late for the marker
            self._held[train] = (crossing, limit)
            plan.replan_at = min(plan.replan_at, end)  # for a driver who overrides
            text = f"level crossing {crossing.zone} is not protected"
            plan.cut(limit, Reason(Cause.LEVEL_CROSSING, text))
            return

    def finish(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """R_01_2_06_02_02: an overlap over the crossing, if its VSS is free."""
        if held := self._held.get(movement.train):  # an exclusion area may have moved the end
            self._held[movement.train] = (held[0], plan.limit)
        if plan.reason.cause is Cause.LEVEL_CROSSING and plan.holds:
            for crossing, start, end in self._ahead[movement.train]:
                if plan.limit == crossing.marker(start):
                    add_overlap(self._context, plan, movement.train, end, Ending())
                    return

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        front, numbers = track.frame.position.min_front, set()
        spans = [span for span in track.meets(self._overlay) if span.start >= front]
        for span in track.at_most(_MOST_IN_A_MESSAGE, spans):
            if span.item.number in numbers:  # it would take the other's place on board
                track.fits_to = min(track.fits_to, span.item.marker(span.start))
                return
            numbers.add(span.item.number)
            if not _may_have_stopped(span, movement, front):
                packet = _packet(track.frame, span, movement.train)
                track.packets.append(packet)
                if movement.train in span.item.trains:
                    span.item.trains[movement.train] = bool(packet["Q_LXSTATUS"])

    def _may_creep(self, crossing: Crossing, start: int, train: Train, extent: Extent) -> bool:
        """UC_01_2_06_03: with the barriers down, once the train is near and slow."""
        if crossing.state != "degraded" or train.report is None:
            return False
        if train.authority and train.authority.is_on_sight(start):
            return True
        window = centimetres(self._context.line.settings.authority.on_sight_window)
        near = extent.position.front >= crossing.marker(start) - window
        return near and train.report.speed <= crossing.zone.table.speed

    # Claims

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train = movement.train
        if not (movement.wanted or train.authority):
            self._ahead.pop(train, None)
        if extent and (self._ahead.get(train) or train in self._claims):
            before = len(self._claims.get(train, ()))
            self._follow(movement, extent)
            claims = self._claims.get(train, {})
            if len(claims) != before or any(each.state == "degraded" for each in claims):
                self._context.authorities.wake(movement)

    def forget(self, train: Train) -> None:
        self._ahead.pop(train, None)
        self._held.pop(train, None)
        for crossing in list(self._claims.get(train, ())):
            self._give_up(train, crossing, proven=False)

    def settled(self) -> None:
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

    def _follow(self, movement: Movement, extent: Extent) -> None:
        train, position = movement.train, extent.position
        ahead = self._ahead.get(train, [])
        length = train.data.length if train.data else 0
        for crossing, (path, start, end, was) in list(self._claims.get(train, {}).items()):
            if length != was:
                self._claims[train][crossing] = _Claim(
                    path, start, end, length if length > was else inf
                )
            if path is not position.path:
                self._give_up(train, crossing, proven=False)
            elif extent.rear >= end:
                self._give_up(train, crossing, proven=extent.integer and length >= was)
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
                self._context.authorities.wake(movement)

    def _is_due(self, crossing: Crossing, start: int, train: Train, extent: Extent) -> bool:
        """R_01_2_06_01_01: the next report would be too late to spare the train from braking."""
        if not (train.report and train.data):
            return False
        settings = self._context.line.settings
        period, rates = settings.reporting.period, settings.separation
        # V_TRAIN has steps of 5 km/h.
        speed = (train.report.speed + 5) / 3.6 + rates.max_acceleration * period
        speed = min(speed, min(train.data.max_speed, self._context.line.max_speed) / 3.6)
        seconds = crossing.zone.table.closing_time + period + settings.timers.report_delay
        metres = speed * seconds + speed**2 / (2 * rates.min_deceleration)
        held_by, end = self._held.get(train, (None, 0))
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
    """No route or section may end between a marker and the road, or an MA could end there."""
    pieces = [each for piece in zone.pieces for each in (piece, piece.reversed())]
    inside = {
        way.to for segment, _, end in pieces if end == segment.length for way in segment.exits
    }
    room = (start for segment, start, _ in pieces if start or segment not in inside)
    return min([centimetres(zone.table.marker), *room])


def _may_reach(movement: Movement, extent: Extent, start: int) -> bool:
    train = movement.train
    if max(extent.position.max_front, extent.reach) > start:
        return True
    if train.authority is None:
        return False
    return (train.held_to if movement.unconfirmed else train.authority.without_overlap) > start


def _may_have_stopped(span: Span[Crossing], movement: Movement, front: int) -> bool:
    """Told again, an on-board would ask for the stop again (SUBSET-026 3.12.5.3)."""
    crossing, authority = span.item, movement.train.authority
    told = crossing.trains.get(movement.train) and not movement.train.session.unanswered(MA)
    let_on = authority and authority.is_on_sight(span.start)
    near = front >= crossing.marker(span.start) - _STOPPING_AREA
    return bool(
        told and let_on and near and crossing.zone.table.stop and crossing.state == "degraded"
    )


def _packet(frame: Frame, span: Span[Crossing], train: Train) -> Packet:
    crossing, start = span.item, frame.down(span.start)
    fields = {"NID_LX": crossing.number, "D_LX": start, "L_LX": frame.up(span.end) - start}
    if crossing.state == "protected" and train in crossing.trains:
        return frame.packet(88, **fields, Q_LXSTATUS=0)
    table = crossing.zone.table
    fields |= {"V_LX": table.speed // 5, "Q_STOPLX": int(table.stop)}
    if table.stop:
        fields["L_STOPLX"] = (crossing.distance + _STOPPING_AREA) // frame.unit
    return frame.packet(88, **fields, Q_LXSTATUS=1)
