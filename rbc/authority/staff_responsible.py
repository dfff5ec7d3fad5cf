"""SR authorisations: for a train that has no location, or at the dispatcher's command."""

from collections.abc import Iterator

from protocol.etcs import Message, Mode, Msg, Packet
from rbc.agenda import Agenda
from rbc.authority.movement import MA, Movement, RefusedError
from rbc.authority.procedure import Procedures
from rbc.authority.reservations import Reservations
from rbc.line.model import DOWN, UP, Line, Place, Segment, centimetres
from rbc.occupancy.wayside import Wayside
from rbc.trains.parameters import balise_list
from rbc.trains.session import Letter

_MODES = (Mode.SB, Mode.SR, Mode.PT)  # SUBSET-026 4.8.4
_MOST_GROUPS = 15  # SUBSET-040 4.3.2.1 b

_Way = list[tuple[int, Segment]]  # each segment with the distance to its beginning


class StaffResponsible:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        wayside: Wayside,
        reservations: Reservations,
        procedures: Procedures,
    ) -> None:
        self._procedures = procedures
        self._agenda = agenda
        self._line = line
        self._settings = line.settings.authority
        self._wayside = wayside
        self._reservations = reservations

    def requested(self, movement: Movement, by_driver: bool) -> None:
        """A train with no location has asked for an MA."""
        mode = movement.train.mode
        if not self._can_take(movement) or (mode is Mode.SR and not by_driver):
            return
        reason = "it is not located, and needs the command staff_responsible"
        if self._settings.staff_responsible == "automatic":
            try:
                self._grant_unasked(movement)
            except RefusedError as refusal:
                reason += f": {refusal}"
            else:
                return
        movement.needs_sr = True
        self._agenda.warn("decision_needed", train=movement.train.engine, reason=reason)

    def _grant_unasked(self, movement: Movement) -> None:
        """From an assigned place, no further than it takes to find a balise group."""
        if movement.assigned is None:
            self._send(movement, int(self._settings.sr_distance), [])
            return
        found = None
        for at, segment in self._way(*movement.assigned):
            if found and segment.vss is not found[1].vss:
                break
            if found or any(at + offset > 0 for offset, _ in segment.balise_groups):
                found = (at, segment)
        if found is None:
            raise RefusedError("NO_WAY", "no balise group lies ahead of it within sr_distance")
        at, segment = found
        left = centimetres(self._settings.sr_distance) - at
        self.order(movement, None, segment.place(min(segment.length, left)))

    def order(self, movement: Movement, start: Place | None, to: Place) -> None:
        """D15.1 UC_07_01. `start` is the dispatcher's estimate, for a train with no position."""
        train = movement.train
        if not (train.reachable and self._can_take(movement)):
            raise RefusedError("NOT_READY", f"{train} is not waiting for an authorisation to move")
        if train.position and start:
            raise RefusedError("LOCATED", f'{train} has a position, so "from" must be left out')
        if train.position:
            path, front = train.position.path, train.position.front
            start, signs = path.place(front), [path.at(front - 1)[1].sign]
        elif start is None and movement.assigned:
            start, signs = movement.assigned[0], [movement.assigned[1]]
        elif start is None:
            raise RefusedError(
                "NOT_LOCATED", f'{train} has no position; give an estimate as "from"'
            )
        else:
            signs = [UP, DOWN]
        found = next((way for sign in signs for way in self._ways(start, sign, to)), None)
        if found is None:
            reach = f"{self._settings.sr_distance:g} m"
            raise RefusedError(
                "NO_WAY", f"no way over detected points leads to {to} within {reach}"
            )
        way, distance = found
        for vss in (segment.vss for _, segment in way if segment.vss):
            holders = (train.engine for train in self._reservations.over(vss))
            if (other := next(holders, self._reservations.inherited_by(vss))) is not None:
                raise RefusedError("RESERVED", f"{vss} is in the authority of train {other}")
            for bars in self._procedures.bars:
                if cause := bars(vss, train):
                    raise RefusedError("AREA_ACTIVE", cause)
        groups = [
            group
            for begins, segment in way
            for at, group in segment.balise_groups
            if 0 <= begins + at <= distance
        ]
        if len(groups) > _MOST_GROUPS:
            raise RefusedError("NOT_ENCODABLE", f"the way has over {_MOST_GROUPS} balise groups")
        self._send(movement, distance // 100, [balise_list(63, groups)])
        movement.sr_way = [segment.vss for _, segment in way if segment.vss]

    @staticmethod
    def _can_take(movement: Movement) -> bool:
        train = movement.train
        ready = train.data is not None and train.authority is None
        return ready and train.mode in _MODES and not movement.stops.unconditional

    def _ways(self, start: Place, sign: int, to: Place) -> Iterator[tuple[_Way, int]]:
        way = []
        for at, segment in self._way(start, sign):
            way.append((at, segment))
            distance = segment.distance_to(to)
            if distance is not None and 0 < at + distance <= centimetres(
                self._settings.sr_distance
            ):
                yield way, at + distance
                return

    def _way(self, start: Place, sign: int) -> Iterator[tuple[int, Segment]]:
        """Over detected points, as far as an SR authorisation may reach."""
        segment = start.edge.segment_at(start.offset, sign)
        at = -abs(start.offset - segment.start)
        while at <= centimetres(self._settings.sr_distance):
            yield at, segment
            points = self._wayside.points
            onward = [x.to for x in segment.exits if not x.point or points.get(x.point) == x.leg]
            if not onward:
                return
            at, segment = at + segment.length, onward[0]

    def _send(self, movement: Movement, metres: int, packets: list[Packet]) -> None:
        message = Message(Msg.SR_AUTHORISATION, {"Q_SCALE": 1, "D_SR": metres}, packets)
        movement.train.session.post(MA, Letter(message))
        movement.needs_sr, movement.sr_distance, movement.sr_way = False, metres, []
        self._agenda.note("staff_responsible", train=movement.train.engine, distance=metres)
