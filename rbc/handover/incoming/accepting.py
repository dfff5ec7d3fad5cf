"""The accepting RBC (SUBSET-026 3.15.1.4; D15.1 UC_02_01 to UC_02_04).

From its pre-announcement a train is followed and planned for like any other, on the reports that
the neighbour passes on. Only the authority goes to the neighbour, until the train is taken over.
"""

from copy import copy
from dataclasses import dataclass, field
from functools import partial
from math import inf

from msgspec import convert

from protocol import handover as wire
from protocol.etcs import Message, Mode, Msg
from rbc.agenda import Timer
from rbc.authority.movement import Movement
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.handover import route_information
from rbc.handover.incoming.approaches import Approach, Approaches
from rbc.handover.incoming.offers import Offer, Offers
from rbc.handover.links import Link
from rbc.line.model.path import Path
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.trains.locate import Position, Reference
from rbc.trains.report import Report, TrainData
from rbc.trains.sessions.fleet import MOST_TRAINS
from rbc.trains.sessions.mission import Mission
from rbc.trains.sessions.session import (
    AUTOMATIC_STOP,
    DISPATCHERS_STOP,
    PendingMessage,
    Session,
    unconditional_stop,
)
from rbc.trains.train import MAY_RUN, SUPERVISED, Train

_WRAP = 1 << 32  # of T_TRAIN
_LONGEST_SET_BACK = 1_000_000  # centimetres


@dataclass(slots=True, eq=False)
class Arrival:
    train: Train
    mission: Mission
    offer: Offer
    has_called: bool = False
    has_own_data: bool = False  # which go before the neighbour's (3.15.1.4.3)
    stops: wire.Stops | None = None
    stopped_at: float = inf  # since when the neighbour has had an unconditional stop for it
    stops_sent: set[int] = field(default_factory=set)  # by this RBC, as NID_EM
    announced: bool = False
    mute: Timer = field(init=False)


class Accepting(Procedure):
    def __init__(self, context: Context, offers: Offers, approaches: Approaches) -> None:
        self.arrivals: dict[int, Arrival] = {}  # by NID_ENGINE
        self._context = context
        self._offers = offers
        self._approaches = approaches.of
        self._ended: list[Arrival] = []

    # The neighbour

    def link_changed(self, link: Link) -> None:
        for arrival in self.arrivals.values():
            if arrival.offer.link is link:
                self._offers.restate(arrival.train, arrival.offer)

    def take(self, link: Link, line: wire.ToAccepting) -> None:
        """Takes a line from the handing over RBC. Raises BadLine if it cannot be used."""
        arrival, authorities = self.arrivals.get(line.train), self._context.authorities
        if isinstance(line, wire.PreAnnouncement):
            self._pre_announced(link, line)
            return
        if not arrival or (arrival.offer.link, arrival.offer.number) != (link, line.handover):
            if isinstance(line, wire.Progress):
                answer = wire.TakingOver if self._is_here(line.train) else wire.NotAccepting
                link.send(answer(line.train, line.handover))
            elif isinstance(line, wire.Stops) and not arrival:
                self._adopt(line)
            return
        train, movement = arrival.train, authorities.movement(arrival.train)
        if isinstance(line, wire.Progress):
            self._passed_on(arrival, line)
        elif isinstance(line, wire.Confirmation):
            if not (line.at_border and arrival.has_called):
                self._offers.confirmed(movement, arrival.offer, line)
        elif isinstance(line, wire.Approach):
            if approach := self._approaches.get(train):
                approach.full_supervision = line.full_supervision
                authorities.request_replan(movement)
        elif isinstance(line, wire.Stops):
            arrival.stops, now = line, self._context.agenda.now
            arrival.stopped_at = min(arrival.stopped_at, now) if _unconditional(line) else inf
            # If it is stopped for a report that is not believed, no more are passed on.
            wait = self._context.line.settings.reporting.period + 1
            if AUTOMATIC_STOP in line.held and now + wait < arrival.mute.deadline < inf:
                arrival.mute.start(wait)
        elif isinstance(line, wire.Announcement):
            if not arrival.announced:
                arrival.announced = True
                self._note("handover_announced", arrival)
        elif isinstance(line, wire.Cancellation):
            self._note("handover_cancelled", arrival)
            self._end(arrival, f"{link} has cancelled its handover")
        elif (seconds := authorities.restart.stops_within(train)) and not movement.lapse.running:
            movement.lapse.start(seconds)  # no RBC renews what it may hold

    def _adopt(self, line: wire.Stops) -> None:
        authorities, train = self._context.authorities, self._context.fleet.trains.get(line.train)
        if train:
            authorities.movement(train).stops.adopt(line.held)
            if line.by_dispatcher and train.engine not in authorities.stopped_by_dispatcher:
                authorities.orders.emergency_stop(train.engine, train)

    def _pre_announced(self, link: Link, line: wire.PreAnnouncement) -> None:
        context, engine = self._context, line.train
        start = self._place(link, line)
        arrival, known = self.arrivals.get(engine), context.fleet.trains.get(engine)
        if arrival and arrival.offer.link is not link:
            return
        if arrival and not _is_same_way(self._approaches.get(arrival.train), start):
            # The neighbour supervises it, and has taken back what it held on the other way.
            self._end(arrival, f"{link} has announced it on another way")
            arrival = None
        elif known and not arrival and known.in_session:
            if self._is_here(engine):
                link.send(wire.TakingOver(engine, line.handover))
            return
        elif known and not arrival:
            if known.authority and not _is_later(line.stamp, known.stamp):
                link.send(wire.TakingOver(engine, line.handover))  # while the link was down
                return
            context.authorities.lapse(known, f"{link} supervises it")
        if arrival is None and (start is None or len(context.fleet.trains) >= MOST_TRAINS):
            return
        if arrival is None:
            assert start
            arrival = self._await(link, line, start)
        arrival.offer.number = line.handover
        arrival.mission.configured_by_neighbour(line.stops_unheard)
        context.authorities.movement(arrival.train).lapse.stop()
        self._offers.restate(arrival.train, arrival.offer)
        self._passed_on(arrival, line)

    def _place(self, link: Link, line: wire.PreAnnouncement) -> Position | None:
        """Gives a position on a path that ends at the border, to fit the first report to."""
        own = self._context.line
        pieces = route_information.run_of(own, line.track)
        last = pieces[-1] if pieces else None
        if not last or own.foreign.get(last.segment) is not link.area:
            raise wire.BadLine(f"track: it does not end in area {link.area}")
        if last.end < last.segment.length or not any(x.to.vss for x in last.segment.exits):
            raise wire.BadLine("track: it does not end at the border")
        path = Path(pieces[0].segment)
        for piece in pieces[1:]:
            path.append(piece.segment)
        group = own.balise_groups.get(line.report.lrbg)
        if group is None:
            return None
        # One that has set back may count from a group beyond the border.
        way = copy(path)
        way.reach(path.end + _LONGEST_SET_BACK)
        if (at := way.find(group.place, way.start, way.end)) is None:
            return None
        sign = next(s.sign for _, s in way.between(at - 1, at + 1) if s.edge is group.place.edge)
        lrbg = Reference(group, at, sign == group.nominal)
        return Position(path, lrbg, lrbg, at, at, at)

    def _await(self, link: Link, line: wire.PreAnnouncement, start: Position) -> Arrival:
        context, path, border = self._context, start.path, start.path.end
        waiting = partial(self._waiting, line.train)
        train, mission = context.fleet.await_train(line.train, start, line.stamp, waiting)
        arrival = Arrival(train, mission, Offer(link, line.handover, path, border))
        arrival.mute = Timer(context.agenda, lambda: context.fleet.fell_mute(train))
        self.arrivals[line.train] = arrival
        self._approaches[train] = Approach(path, border, awaited=True)
        train.supervised_by = str(link)
        # Without an MA, no end of authority has kept it out (HTD_7).
        beyond = 0 if line.report.mode in SUPERVISED else _reach_beyond(start, line.report)
        movement = context.authorities.movement(train)
        context.authorities.issuer.await_at(movement, path, border, border + beyond)
        self._note("handover_started", arrival)
        return arrival

    def _passed_on(self, arrival: Arrival, line: wire.PreAnnouncement | wire.Progress) -> None:
        report = convert(line.report, Report, from_attributes=True)
        data = convert(line.data, TrainData, from_attributes=True)
        if arrival.train.report is None or _is_later(line.stamp, arrival.train.stamp):
            self._reported(arrival, line.stamp, report, None if arrival.has_own_data else data)

    def _reported(
        self, arrival: Arrival, stamp: int, report: Report, data: TrainData | None
    ) -> None:
        train = arrival.train
        self._context.fleet.heard_through_neighbour(train)
        arrival.mute.start(self._context.line.settings.timers.mute)
        message = Message(Msg.POSITION_REPORT, {"T_TRAIN": stamp % _WRAP})
        arrival.mission.take(message, report, None if data == train.data else data)

    def _is_here(self, engine: int) -> bool:
        train = self._context.fleet.trains.get(engine)
        if not (train and train.reachable and train.position) or engine in self.arrivals:
            return False
        position = train.position
        return train in self._approaches or position.path.at(position.max_front)[1].vss is not None

    # The train, in a session of its own

    def _waiting(self, engine: int, session: Session) -> "_Waiting":
        self.arrivals[engine].has_called = True
        return _Waiting(self, engine, session)

    def heard(
        self,
        engine: int,
        session: Session,
        message: Message,
        report: Report,
        data: TrainData | None,
    ) -> None:
        arrival, stamp = self.arrivals.get(engine), message["T_TRAIN"]
        if arrival is None:
            self._send_away(Train(engine, session, report=report))
            return
        train, offer, arrival.has_called = arrival.train, arrival.offer, True
        if message.nid == Msg.SOM_POSITION_REPORT:  # its last mission, and that MA, are over
            if self._context.fleet.plausibility.is_another(train, message, report):
                self._context.fleet.send_away(train)
                return
            self._context.authorities.issuer.release(
                self._context.authorities.movement(train), "it starts a new mission"
            )
            self._take_over(arrival).take(message, report, data)
            return
        if data and self._is_another(train, message, report):
            self._send_away(Train(engine, session, report=report))
            return
        if data or _is_later(stamp, train.stamp):  # 3.15.1.4.3
            latest = report if _is_later(stamp, train.stamp) else train.report or report
            self._reported(arrival, stamp if latest is report else train.stamp, latest, data)
        if data:  # 3.15.1.3.6
            arrival.has_own_data = True
            session.has_train_data = train.session.has_train_data
            if session.has_train_data:
                session.post(
                    "train data",
                    PendingMessage(Message(Msg.TRAIN_DATA_ACK, {"T_TRAIN_REF": stamp})),
                )
        position = train.position
        if report.mode in MAY_RUN and message.nid != Msg.STOP_ACK:
            self._send_own_stop(arrival, session)
        if position is None or engine not in self.arrivals:
            return
        there = position.path.at(position.max_front)[1].vss is not None
        if position.max_front >= offer.border if position.path is offer.path else there:
            latest = train.report or report
            self._take_over(arrival).take(message, latest, None)

    def _is_another(self, train: Train, message: Message, report: Report) -> bool:
        """Whether a report is from another on-board with the same NID_ENGINE.

        A report that those passed on by the neighbour have overtaken may well lie in rear of them.
        """
        overtaken_by = (train.stamp - message["T_TRAIN"]) % _WRAP / 100
        if overtaken_by <= self._context.line.settings.timers.mute:
            return False
        return bool(self._context.fleet.plausibility.is_another(train, message, report))

    def _send_own_stop(self, arrival: Arrival, session: Session) -> None:
        """Stops a train that is distrusted, or whose stop from the neighbour is overdue.

        An on-board may turn to this RBC too early, and then ignores the neighbour's stop. If it
        keeps to 4.8.5 it stores this stop, and is tripped at the border if not before.
        """
        waited = self._context.agenda.now - arrival.stopped_at
        is_overdue = waited > self._context.line.settings.timers.acknowledgement
        nid_em = _unconditional(arrival.stops) if arrival.stops and is_overdue else None
        if nid_em := nid_em or (AUTOMATIC_STOP if arrival.train.trust.distrusted else None):
            arrival.stops_sent.add(nid_em)
            session.send(unconditional_stop(nid_em))

    def _take_over(self, arrival: Arrival) -> Mission:
        """Takes over the supervision of a train, and tells the neighbour (3.15.1.4.2)."""
        context, train, offer = self._context, arrival.train, arrival.offer
        movement = context.authorities.movement(train)
        del self.arrivals[train.engine]
        arrival.mute.stop()
        train.supervised_by = None
        if approach := self._approaches.get(train):
            approach.awaited = False
        if train.mode is Mode.SR:  # D15.1 UC_02_02
            context.authorities.issuer.release(movement, "it has passed the border in mode SR")
        elif self._may_hold_an_inherited_ma(
            train
        ):  # so it is stopped, as any train with an unknown MA
            context.authorities.issuer.release(movement, "its MA is from before the restart")
        restricts = train.authority is not None and (offer.narrowed or movement.unconfirmed)
        movement.grant.taken_over(restricts, offer.cause)
        offer.link.send(wire.TakingOver(train.engine, offer.number))
        self._note("handover_completed", arrival)
        mission = context.fleet.take_over(train)
        if arrival.stops:
            self._adopt(arrival.stops)
        if arrival.stops_sent:
            movement.stops.adopt(sorted(arrival.stops_sent))
        return mission

    def _may_hold_an_inherited_ma(self, train: Train) -> bool:
        """Whether a train may hold more track than this RBC has offered since it started."""
        return train.supervised and train.engine in self._context.authorities.inherited.held

    def _end(self, arrival: Arrival, reason: str) -> None:
        context, train = self._context, arrival.train
        del self.arrivals[train.engine]
        arrival.mute.stop()
        context.authorities.issuer.release(context.authorities.movement(train), reason)
        self._send_away(train)
        context.fleet.give_up(train)

    def _send_away(self, train: Train) -> None:
        """Orders a train to terminate its session (3.15.1.4.4), unless it is tripped.

        After a trip it takes no order until its own RBC has answered (4.8.4).
        """
        if train.mode not in (Mode.TR, Mode.PT):
            self._context.fleet.send_away(train)

    # Authorities

    def pass_on(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        if arrival := self.arrivals.get(movement.train.engine):
            self._offers.follow(arrival.offer, movement, extent, plan)

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train = movement.train
        arrival = self.arrivals.get(train.engine)
        if arrival and not (extent and extent.position.path is arrival.offer.path):
            self._offers.withdraw(train, arrival.offer, "it cannot follow the train")

    def released(self, train: Train) -> None:
        if arrival := self.arrivals.get(train.engine):
            self._ended.append(arrival)

    def after_planning(self) -> None:
        """Ends each arrival whose authority has ended: with its mission, by command or in time."""
        while self._ended:
            arrival = self._ended.pop()
            if self.arrivals.get(arrival.train.engine) is arrival:
                arrival.offer.link.send(
                    wire.NotAccepting(arrival.train.engine, arrival.offer.number)
                )
                self._end(arrival, "it holds no authority")

    def _note(self, event: str, arrival: Arrival) -> None:
        area = arrival.offer.link.area.id
        self._context.agenda.note(
            event, train=arrival.train.engine, role="accepting", neighbour=area
        )


@dataclass(slots=True)
class _Waiting:
    """Takes the messages of a train that is not yet taken over.

    Until then, an on-board would only store what this RBC says (3.15.1.3.6).
    """

    accepting: Accepting
    engine: int
    session: Session

    def resume(self) -> None:
        """Does nothing, as no message is due."""

    def take(self, message: Message, report: Report | None, data: TrainData | None) -> bool:
        if report:
            self.session.lrbg = report.lrbg
            self.accepting.heard(self.engine, self.session, message, report, data)
        return True


def _unconditional(stops: wire.Stops) -> int | None:
    """Gives the NID_EM of the neighbour's unconditional stop, if it has one in force."""
    if stops.by_dispatcher:
        return DISPATCHERS_STOP
    return AUTOMATIC_STOP if AUTOMATIC_STOP in stops.held else None


def _reach_beyond(start: Position, report: wire.Report) -> int:
    """How far the max safe front end is beyond the border, at which the path of `start` ends."""
    front = start.lrbg.at + (report.distance or 0) * report.side * report.orientation
    return max(front + report.doubt_under - start.path.end, 0)


def _is_later(stamp: int, than: int) -> bool:
    return 0 < (stamp - than) % _WRAP < _WRAP // 2


def _is_same_way(approach: Approach | None, start: Position | None) -> bool:
    if approach is None or start is None:
        return approach is not None
    path, shift = start.path, approach.border - start.path.end
    first = max(min(start.lrbg.at, path.end - 1), approach.path.start - shift)
    shared = path.between(first, path.end)
    return all(approach.path.at(at + shift) == (at + shift, segment) for at, segment in shared)
