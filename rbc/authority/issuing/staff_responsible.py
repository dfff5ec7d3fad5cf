"""SR authorisations: for a train that has no location, or at the dispatcher's command.

The way is reserved before the message leaves (ENG-MovSR-1), and until the train is known to have
left the mode. Nothing stops a train in it that hears no RBC, so silence releases nothing.
"""

from collections.abc import Collection, Iterator, Mapping

from protocol.etcs import Message, Mode, Msg, Packet
from rbc.agenda import Agenda
from rbc.authority.issuing import sr_ways
from rbc.authority.movement import MA, Movement, RefusedError, SrAuthorisation
from rbc.authority.procedure import Procedures
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Reservations
from rbc.line.model.graph import DOWN, UP, Line, Place, Point, Route, Segment, Ttd, Vss, centimetres
from rbc.occupancy.interface import Occupancy, State
from rbc.occupancy.wayside import Wayside
from rbc.trains.sessions.parameters import balise_list
from rbc.trains.sessions.session import PendingMessage
from rbc.trains.train import Train

_MODES = (Mode.SB, Mode.SR, Mode.PT)  # SUBSET-026 4.8.4
_MOST_GROUPS = 15  # SUBSET-040 4.3.2.1 b
_OFF_PATH = Reason(Cause.OFF_PATH, "it is not on the way of its SR authorisation")


class StaffResponsible:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        wayside: Wayside,
        occupancy: Occupancy,
        reservations: Reservations,
        procedures: Procedures,
        movements: Mapping[Train, Movement],
    ) -> None:
        self._movements = movements
        self._procedures = procedures
        self._agenda = agenda
        self._line = line
        self._settings = line.settings.authority
        self._reach = centimetres(self._settings.sr_distance)
        self._wayside = wayside
        self._occupancy = occupancy
        self._reservations = reservations
        self._holders: dict[Movement, None] = {}

    # Granting

    def requested(self, movement: Movement, by_driver: bool) -> None:
        """A train with no location has asked for an MA."""
        mode = movement.train.mode
        if not self._can_take(movement) or (mode is Mode.SR and not by_driver):
            return
        if self._is_unanswered(movement):  # the request has crossed it
            return
        reason = "it is not located, and needs the command staff_responsible"
        if self._settings.staff_responsible == "automatic":
            try:
                self._grant_unasked(movement)
            except RefusedError as refusal:
                reason += f": {refusal}"
            else:
                return
        if movement.needs_sr != reason:
            self._agenda.warn("decision_needed", train=movement.train.engine, reason=reason)
        movement.wait_for_sr(reason)

    def _grant_unasked(self, movement: Movement) -> None:
        train = movement.train
        if movement.assigned:
            self.order(movement, None, self._next_group(*movement.assigned))
        elif train.trust.distrusted or train.trust.unseen:
            raise RefusedError("NOT_READY", "its position is in doubt")
        else:
            way, reach = self._anywhere(movement)
            self._check_free(train, way)
            self._send(movement, reach // 100, [], way, None)

    def _next_group(self, start: Place, sign: int) -> Place:
        """Gives where SR from an assigned place ends: no further than it takes to find a group."""
        found = None
        for at, segment in sr_ways.over_detected_points(self._wayside, start, sign, self._reach):
            if found and segment.vss is not found[1].vss:
                break
            if found or any(at + offset > 0 for offset, _ in segment.balise_groups):
                found = (at, segment)
        if found is None:
            raise RefusedError("NO_WAY", "no balise group lies ahead of it within sr_distance")
        at, segment = found
        return segment.place(min(segment.length, self._reach - at))

    def _anywhere(self, movement: Movement) -> tuple[Collection[Vss], int]:
        """Gives all the VSS that a train may get to, and how far it may run.

        That distance ends short of another RBC's track.
        """
        train = movement.train
        position, report = train.position, train.report
        if position:
            track = list(sr_ways.from_its_front(position, self._reach))
            self._check_entry(track)
        elif report and (found := sr_ways.beyond_its_group(self._line, train)):
            track = list(sr_ways.from_its_group(*found, report.doubt_over, self._reach))
            self._check_entry(track)
        else:
            # A new authorisation counts from wherever the last has let it get to (3.6.7.5).
            places = sr_ways.possible_places(self._line, self._occupancy)
            places += self._reservations.sr_way(train)
            track = list(sr_ways.around(places, self._reach))
            outside = [vss for vss in places if not self._why_no_entry(vss)]
            if len(outside) < len(places):
                self._check_entry(list(sr_ways.around(outside, self._reach)))
        way: dict[Vss, None] = {}
        for at, segment in track:
            if area := self._line.foreign.get(segment):
                if at < 100:
                    raise RefusedError("RESERVED", f"it may be at the border to RBC {area}")
                return way, at
            if segment.vss:
                way[segment.vss] = None
        return way, self._reach

    def order(self, movement: Movement, start: Place | None, to: Place) -> None:
        """Grants SR up to a place (D15.1 UC_07_01).

        `start` is the dispatcher's estimate, for a train with no position.
        """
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
        for _, segment in way:
            if area := self._line.foreign.get(segment):
                raise RefusedError("RESERVED", f"{segment} is for the RBC of {area}")
        sections = dict.fromkeys(segment.vss for _, segment in way if segment.vss)
        self._check_free(train, sections, self._followers(way))
        self._check_entry([way[0], *(each for each in way[1:] if not self._is_called_on(each[1]))])
        groups = [
            group
            for begins, segment in way
            for at, group in segment.balise_groups
            if 0 <= begins + at <= distance
        ]
        if len(groups) > _MOST_GROUPS:
            raise RefusedError("NOT_ENCODABLE", f"the way has over {_MOST_GROUPS} balise groups")
        estimate = (start, way[0][1].sign)
        given = self._send(movement, distance // 100, [balise_list(63, groups)], sections, estimate)
        given.called_on |= {segment for _, segment in way if self._is_entry(way[0][1], segment)}

    def _followers(self, way: sr_ways.Way) -> list[Train]:
        """Gives the trains in rear on the first VSS of a way that may share it.

        They face the same way, and hold none of it except On Sight.
        """
        (behind, first), found = way[0], []
        for other in self._reservations.over(first.vss) if first.vss else ():
            authority, position = other.authority, other.position
            begins = authority.path.start_of(first, other.held_to) if authority else None
            if not (authority and position) or begins is None:
                continue
            start = begins - behind
            end = min(other.held_to, start + way[-1][0] + way[-1][1].length)
            on_sight = any(
                a <= start and end <= b for a, b in self._movements[other].known_on_sight
            )
            if end <= start or (on_sight and position.front < start):
                found.append(other)
        return found

    def _check_free(
        self, train: Train, way: Collection[Vss], followers: Collection[Train] = ()
    ) -> None:
        for vss in way:
            if (other := self._other_holder(train, vss, followers)) is not None:
                raise RefusedError("RESERVED", f"{vss} is in the authority of train {other}")
            for ask in self._procedures.why_unavailable:
                if cause := ask(vss, train):
                    raise RefusedError("AREA_ACTIVE", cause)

    def _check_entry(self, way: sr_ways.Way) -> None:
        """Refuses a way into an active shunting area, which needs a call-on (D15.1 UC_11_01)."""
        inside = [segment for _, segment in way if segment.vss]
        for segment in inside:
            if self._is_entry(inside[0], segment):
                cause = self._why_no_entry(segment.vss)
                raise RefusedError("AREA_ACTIVE", f"{cause}, and no call-on route leads into it")

    def _is_entry(self, start: Segment, segment: Segment) -> bool:
        return self._why_no_entry(segment.vss) not in (None, self._why_no_entry(start.vss))

    def _why_no_entry(self, vss: Vss | None) -> str | None:
        if vss is None:
            return None
        return next(filter(None, (ask(vss) for ask in self._procedures.why_no_entry)), None)

    def _is_called_on(self, segment: Segment) -> bool:
        routes = (route for route in segment.routes if route not in self._wayside.given_back)
        return any(map(self._wayside.is_call_on, routes))

    def _other_holder(self, train: Train, vss: Vss, but: Collection[Train] = ()) -> int | None:
        holders = (t.engine for t in self._reservations.over(vss) if not (t is train or t in but))
        return next(holders, self._reservations.claimed_by(vss, but=train))

    @staticmethod
    def _can_take(movement: Movement) -> bool:
        train = movement.train
        ready = train.data is not None and train.authority is None and not train.session.ending
        return ready and train.mode in _MODES and not movement.stops.unconditional

    def _ways(self, start: Place, sign: int, to: Place) -> Iterator[tuple[sr_ways.Way, int]]:
        way = []
        for at, segment in sr_ways.over_detected_points(self._wayside, start, sign, self._reach):
            way.append((at, segment))
            distance = segment.distance_to(to)
            if distance is not None and 0 < at + distance <= self._reach:
                yield way, at + distance
                return

    def _send(
        self,
        movement: Movement,
        metres: int,
        packets: list[Packet],
        way: Collection[Vss],
        estimate: tuple[Place, int] | None,
    ) -> SrAuthorisation:
        """Reserves the way and sends the authorisation.

        The earlier way stays reserved, as the train may use it until it has taken this one.
        """
        train, called_on = movement.train, movement.sr.called_on if movement.sr else set()
        to_a_place = estimate is not None or bool(movement.sr and movement.sr.to_a_place)
        given = movement.sr = SrAuthorisation(metres, tuple(way), estimate, called_on)
        given.to_a_place = to_a_place
        given.taken, given.is_located = train.mode is Mode.SR, train.position is not None
        self._holders[movement] = None
        given.earlier = tuple(self._reservations.sr_way(train))
        self._reserve(train, [*given.earlier, *way])

        def answered() -> None:
            movement.answer.acknowledged()
            given.earlier, given.to_a_place = (), estimate is not None
            if movement.sr is given:
                self._reserve(train, given.way)

        message = Message(Msg.SR_AUTHORISATION, {"Q_SCALE": 1, "D_SR": metres}, packets)
        movement.answer.ordered()
        train.session.post(MA, PendingMessage(message, answered, sent=movement.answer.sent))
        movement.wait_for_sr(None)
        self._agenda.note("staff_responsible", train=train.engine, distance=metres)
        return given

    # Following the train

    def reported(self, movement: Movement) -> None:
        train, given, report = movement.train, movement.sr, movement.train.report
        assert given and report
        if train.supervised and train.authority:
            self.release(movement, "it runs under an MA")
            return
        given.taken |= report.mode in (Mode.SR, Mode.TR)
        if given.taken and report.mode is not Mode.SR and not (report.speed and report.by_radio):
            self.release(movement, f"it is in mode {report.mode.name}")
            return
        if report.speed:
            self._stop_repeating(movement)  # it would count the distance anew (3.6.7.5)
        if train.position and not train.trust.unseen:
            self._narrow(movement, given)
        elif report.speed and not given.is_suspected:
            self._suspect(
                movement, given, () if given.estimate else self._ttds_it_may_start_on(given)
            )

    def _ttds_it_may_start_on(self, given: SrAuthorisation) -> set[Ttd]:
        """Gives the TTDs on a train's way that it may have started from.

        There the reservation alone protects it, and what proves to lie ahead stays free. FutuRe
        D3.2 UC_01_2_01_04 has Full Supervision over that once the train is located.
        """
        sections = self._occupancy.sections
        return {vss.ttd for vss in given.way if vss.ttd and sections[vss].state is State.UNKNOWN}

    def _narrow(self, movement: Movement, given: SrAuthorisation) -> None:
        """Narrows the way of a train to what lies ahead of it, once its place is known."""
        train = movement.train
        assert train.position
        ahead = sr_ways.ahead_of(train.position, centimetres(given.metres))
        front = train.position.path.at(train.position.front - 1)[1].vss
        if not given.is_located:
            passed = sr_ways.passed(train.position, centimetres(given.metres), self._occupancy)
            cause = f"{train} may have run over it in Staff Responsible"
            self._occupancy.track.suspect([vss for vss in passed if vss in given.way], cause)
        least = train.position.path.at(train.position.min_front - 1)[1].vss
        if front in given.way or front is None or (given.is_located and least in given.way):
            ahead = tuple(vss for vss in ahead if vss in given.way)
        elif given.is_located or any(self._other_holder(train, vss) is not None for vss in ahead):
            # An override lets it pass the end (SUBSET-026 4.6.3 [42]), or the estimate was wrong.
            movement.stops.order_unconditional(_OFF_PATH)
            ahead = tuple(vss for vss in ahead if self._other_holder(train, vss) is None)
        given.way, given.is_located = ahead, True
        if self._is_unanswered(movement):
            self._reserve(train, (*self._reservations.sr_way(train), *ahead))
        else:
            in_reach = sr_ways.ahead_of(train.position, self._reach) if given.earlier else ()
            given.earlier = tuple(vss for vss in given.earlier if vss in in_reach)
            self._reserve(train, (*ahead, *given.earlier))

    def lost(self, movement: Movement) -> None:
        if movement.sr and not movement.train.reachable:
            self._suspect(movement, movement.sr)

    def point_changed(self, point: Point) -> None:
        """Stops each train whose way was worked out over a point as it lay before."""
        for movement in self._holders:
            way = self._reservations.sr_way(movement.train)
            if movement.sr and movement.sr.to_a_place and any(_has(vss, point) for vss in way):
                self._stop(movement, Cause.POINT, f"point {point} on its way is no longer detected")

    def route_changed(self, route: Route) -> None:
        """Stops a train that loses its call-on before it has entered an active shunting area."""
        for movement in self._holders:
            position, way = movement.train.position, set(self._reservations.sr_way(movement.train))
            own = position.path.at(position.min_front - 1)[1].vss if position else None
            for segment in route.segments:
                needed = movement.sr and segment in movement.sr.called_on and segment.vss in way
                cause = self._why_no_entry(segment.vss) if needed else None
                if cause not in (None, self._why_no_entry(own)) and not self._is_called_on(segment):
                    self._stop(
                        movement, Cause.AREA, f"{cause}, and route {route} is no call-on any more"
                    )

    def _stop(self, movement: Movement, cause: Cause, text: str) -> None:
        self._stop_repeating(movement)
        movement.stops.order_unconditional(Reason(cause, text))

    def release(self, movement: Movement, reason: str) -> None:
        train, given = movement.train, movement.sr
        if given is None:
            return
        extent = self._occupancy.extent(train)
        if (given.taken or not train.reachable) and not (extent and extent.located):
            self._suspect(movement, given)
        self._stop_repeating(movement)
        del self._holders[movement]
        movement.sr, train.has_sr = None, False
        self._reservations.reserve_sr_way(train, ())
        self._agenda.note("staff_responsible_ended", train=train.engine, reason=reason)

    def _reserve(self, train: Train, way: Collection[Vss]) -> None:
        train.has_sr = True
        self._reservations.reserve_sr_way(train, way)

    def _suspect(
        self, movement: Movement, given: SrAuthorisation, but: Collection[Ttd] = ()
    ) -> None:
        """Makes the way unknown, as #1B does for the MA of a train that is not connected."""
        train, given.is_suspected = movement.train, True
        # In moving block, a VSS that is not free may be unresolved only in part.
        spared = {vss for ttd in but for vss in ttd.vss if self._occupancy.is_free(vss)}
        way = [vss for vss in self._reservations.sr_way(train) if vss not in spared]
        self._occupancy.track.suspect(way, f"{train} may have run onto it in Staff Responsible")

    def _stop_repeating(self, movement: Movement) -> None:
        if self._is_unanswered(movement):
            movement.train.session.withdraw(MA)
            movement.answer.given_up()

    @staticmethod
    def _is_unanswered(movement: Movement) -> bool:
        pending = movement.train.session.unanswered(MA)
        return pending is not None and pending.message.nid == Msg.SR_AUTHORISATION


def _has(vss: Vss, point: Point) -> bool:
    ways = (way for s in vss.segments for way in (*s.exits, *s.opposite.exits))
    return any(way.point is point for way in ways)
