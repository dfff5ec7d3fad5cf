"""SR authorisations: for a train that has no location, or at the dispatcher's command."""

from collections.abc import Iterator

from protocol.etcs import Message, Mode, Msg, Packet
from rbc.agenda import Agenda
from rbc.authority.movement import MA, Movement, RefusedError
from rbc.authority.reservations import Reservations
from rbc.line.model import DOWN, UP, Line, Place, Segment, centimetres
from rbc.occupancy.wayside import Wayside
from rbc.trains.parameters import BOTH_DIRECTIONS
from rbc.trains.session import Letter

_MODES = (Mode.SB, Mode.SR, Mode.PT)  # SUBSET-026 4.8.4
_MOST_GROUPS = 15  # SUBSET-040 4.3.2.1 b

_Way = list[tuple[int, Segment]]  # each segment with the distance to its beginning


class StaffResponsible:
    def __init__(
        self, agenda: Agenda, line: Line, wayside: Wayside, reservations: Reservations
    ) -> None:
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
        if self._settings.staff_responsible == "ask":
            movement.needs_sr = True
            reason = "it is not located, and needs the command staff_responsible"
            self._agenda.warn("decision_needed", train=movement.train.engine, reason=reason)
        else:
            self._send(movement, int(self._settings.sr_distance), [])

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
        groups = [
            group
            for begins, segment in way
            for at, group in segment.balise_groups
            if 0 <= begins + at <= distance
        ]
        if len(groups) > _MOST_GROUPS:
            raise RefusedError("NOT_ENCODABLE", f"the way has over {_MOST_GROUPS} balise groups")
        # With an unknown LRBG there is no country to count from, so each entry names its own.
        items = [{"Q_NEWCOUNTRY": 1, "NID_C": g.nid_c, "NID_BG": g.nid_bg} for g in groups]
        self._send(
            movement, distance // 100, [Packet(63, {"Q_DIR": BOTH_DIRECTIONS, "items": items})]
        )

    @staticmethod
    def _can_take(movement: Movement) -> bool:
        train = movement.train
        ready = train.data is not None and train.authority is None
        return ready and train.mode in _MODES and not movement.stops.unconditional

    def _ways(self, start: Place, sign: int, to: Place) -> Iterator[tuple[_Way, int]]:
        segment = start.edge.segment_at(start.offset, sign)
        at, way = -abs(start.offset - segment.start), []
        longest = centimetres(self._settings.sr_distance)
        while at <= longest:
            way.append((at, segment))
            distance = segment.distance_to(to)
            if distance is not None and 0 < at + distance <= longest:
                yield way, at + distance
                return
            points = self._wayside.points
            onward = [x.to for x in segment.exits if not x.point or points.get(x.point) == x.leg]
            if not onward:
                return
            at, segment = at + segment.length, onward[0]

    def _send(self, movement: Movement, metres: int, packets: list[Packet]) -> None:
        message = Message(Msg.SR_AUTHORISATION, {"Q_SCALE": 1, "D_SR": metres}, packets)
        movement.train.session.post(MA, Letter(message))
        movement.needs_sr, movement.sr_distance = False, metres
        self._agenda.note("staff_responsible", train=movement.train.engine, distance=metres)
