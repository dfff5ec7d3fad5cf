"""Answers the gate's questions from the trains, the wayside and the occupancy."""

from collections.abc import Iterable

from protocol.etcs import Version
from rbc.authority.issuing.sr_ways import beyond_its_group
from rbc.handover.neighbours import Neighbours
from rbc.line.model.graph import Leg, Piece, Point, Segment, Ttd, Vss, Zone
from rbc.line.model.region import Region
from rbc.line.model.zone_tables import ShuntingArea
from rbc.occupancy.interface import Clearance, State
from rbc.occupancy.moving_block.engine import MovingBlock
from rbc.occupancy.moving_block.objects import Occupant, TrainLocation, Uto
from rbc.plan_execution.execution import Execution
from rbc.procedures.operations import Operations
from rbc.safety.facts import Allowed, Start, Whereabouts


class GateFacts:
    def __init__(
        self, operations: Operations, neighbours: Neighbours, execution: Execution | None
    ) -> None:
        self._operations = operations
        self._context = context = operations.context
        self._trains = context.fleet.trains
        self._wayside = context.wayside
        self._departures = neighbours.handing_over.departures
        self._execution = execution

    def version(self, engine: int) -> Version:
        return self._context.fleet.version_of(engine)

    def is_own_link(self, engine: int, link: int) -> bool:
        return engine in self._trains and self._trains[engine].session.link == link

    def is_stopped(self, engine: int) -> bool:
        return engine in self._context.authorities.stopped_by_dispatcher

    def whereabouts(self, engine: int) -> Whereabouts | None:
        train = self._trains.get(engine)
        extent = self._context.occupancy.extent(train) if train else None
        if train is None or extent is None:
            return None
        position = extent.position
        groups = {r.group.nid_lrbg: (r.at, r.nominal) for r in (position.lrbg, position.origin)}
        start = max(position.min_front, extent.rear)  # the TTDs may have moved it on
        ends = (max(end, start) for end in (position.front, position.max_front))
        return Whereabouts(position.path, start, next(ends), next(ends), groups)

    def start(self, engine: int) -> Start | None:
        train = self._trains[engine]
        if position := train.position:
            path = position.path
            return Start(path.place(position.front), path.at(position.front - 1)[1].sign)
        given = self._context.authorities.movement(train).sr
        if given and given.estimate:
            return Start(*given.estimate)
        found = beyond_its_group(self._context.line, train)
        return Start(*found) if found else None

    def in_doubt(self) -> Iterable[Vss]:
        sections = self._context.occupancy.sections.items()
        return [vss for vss, each in sections if each.state in (State.UNKNOWN, State.AMBIGUOUS)]

    def has_route(self, segment: Segment) -> bool:
        return any(route in self._wayside.routes for route in segment.routes)

    def may_leave_by(self, segment: Segment) -> bool:
        return any(each.inward.opposite is segment for each in self._operations.borders.proceed)

    def permission(self, engine: int) -> Allowed | None:
        given = self._execution.permission_of(self._trains[engine]) if self._execution else None
        return Allowed([hold.segment for hold in given.holds], given.end) if given else None

    def offer(self, engine: int) -> Allowed | None:
        departure = self._departures.get(self._trains[engine])
        if departure is None:
            return None
        limit = departure.border + sum(piece.end for piece in departure.offered)
        return Allowed([piece.segment for piece in departure.offered], limit)

    def lies(self, point: Point) -> Leg | None:
        return self._wayside.points.get(point)

    def is_free(self, ttd: Ttd) -> bool:
        return ttd in self._wayside.free

    def has_fallen_free(self, ttd: Ttd, since: float) -> bool:
        return self._wayside.freed_at.get(ttd, since) > since

    def is_proven_clear(self, engine: int, piece: Piece) -> bool:
        occupancy, train, vss = self._context.occupancy, self._trains[engine], piece.segment.vss
        assert vss
        if not isinstance(occupancy, MovingBlock):
            return occupancy.clearance(train, vss) is Clearance.CLEAR
        own, occupants = occupancy.locations[train], occupancy.vss_index.occupants[vss]
        return not any(_is_ahead(each, own) and each.region.overlaps([piece]) for each in occupants)

    def shunting_areas(self) -> Iterable[Zone[ShuntingArea]]:
        return self._operations.shunting.active


def _is_ahead(occupant: Occupant, own: TrainLocation) -> bool:
    """Whether a location or an object counts as ahead of a train.

    A location that overlaps the train's body is in rear of it, however wide its confidence
    interval. That is not so if its train may have run on unheard, or has room in it ahead of this
    one.
    """
    if isinstance(occupant, Uto):
        return own.connected or not occupant.belongs_to(own)
    if occupant is own:
        return False
    if occupant.presumed is not None or not occupant.region.overlaps(own.body()):
        return True
    path, front = own.position.path, own.position.min_front
    room = Region.along(path, front, front + (occupant.length or 0) + 1)
    return path.at(front)[1] in occupant.position.path and occupant.region.covers(room)
