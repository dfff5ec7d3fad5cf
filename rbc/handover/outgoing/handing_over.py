"""The handing over RBC (SUBSET-026 3.15.1.2; D15.1 UC_02_01 to UC_02_04)."""

from itertools import count

from msgspec import convert

from protocol import handover as wire
from protocol.etcs import Message, Mode, Msg
from rbc.authority.messages.encoding import Frame
from rbc.authority.movement import MA, Movement
from rbc.authority.procedure import Procedure
from rbc.handover import route_information
from rbc.handover.links import Link
from rbc.handover.orders import has_no_ma, order_to_switch_rbc, takes_an_order
from rbc.handover.outgoing.departure import Departure, rear_margin
from rbc.line.model.graph import Segment
from rbc.line.model.overlay import pieces_beyond
from rbc.line.model.path import Path
from rbc.line.model.stretches import track_text
from rbc.occupancy.interface import Extent
from rbc.occupancy.reach import could_reach
from rbc.procedures.context import Context
from rbc.trains.sessions.session import PendingMessage
from rbc.trains.train import Train

_MOST_REMEMBERED = 10_000  # cancellations, for a neighbour whose link was down
_OLDEST_REPORT = 15  # seconds. The neighbour's mute timer runs from when it gets one


class HandingOver(Procedure):
    def __init__(self, context: Context) -> None:
        self.departures: dict[Train, Departure] = {}
        self._context = context
        self._numbers = count(1)
        self._cancelled: dict[int, int] = {}  # the number of the handover, by NID_ENGINE
        # The trains that a neighbour keeps track for, and that this RBC knows nothing of.
        self._forgotten: dict[int, tuple[Link, int]] = {}
        self._due: dict[Train, None] = {}
        self._margin = rear_margin(context.line)

    def start(self, train: Train, link: Link, path: Path, border: int, entry: Segment) -> Departure:
        departure = Departure(link, next(self._numbers), path, border, entry)
        self.departures[train] = departure
        self._forgotten.pop(train.engine, None)  # its number may be used again
        self._note("handover_started", train, departure)
        return departure

    def review(self, train: Train) -> None:
        """When the event has been planned, see what the neighbour has to be told."""
        self._due[train] = None

    def link_changed(self, link: Link) -> None:
        for train, departure in self.departures.items():
            if departure.link is link:
                self._start_again(train, departure)
        self._forgotten = {n: each for n, each in self._forgotten.items() if each[0] is not link}

    def take(self, link: Link, line: wire.ToHandingOver) -> None:
        """Takes a line from the accepting RBC. Raises BadLine if it cannot be used."""
        train = self._context.fleet.trains.get(line.train)
        departure = self.departures.get(train) if train else None
        if not (
            train and departure and (departure.link, departure.number) == (link, line.handover)
        ):
            if isinstance(line, wire.RouteInformation):
                # The cancellation of a later one speaks for this one too.
                known = self._cancelled.get(line.train, -1) >= line.handover
                answer = wire.Cancellation if known else wire.NotHandingOver
                link.send(answer(line.train, line.handover))
                if not (known or departure) and len(self._forgotten) < _MOST_REMEMBERED:
                    self._forgotten[line.train] = (link, line.handover)
            elif isinstance(line, wire.TakingOver) and not (train and train.in_session):
                # After a restart, the train has been stopped and has run on over the border.
                link.send(self._stops(line.train, line.handover))
        elif isinstance(line, wire.NotAccepting):
            if departure.route:
                self._start_again(train, departure)
        elif isinstance(line, wire.TakingOver):
            if self._may_be_at_border(train, departure):  # else it is said again on the next report
                self._taken_over(train, departure)
        else:
            before, own = departure.route, self._context.line
            departure.offered = route_information.offered(
                own, line.track, link.area, departure.entry
            )
            departure.route, authorities = line, self._context.authorities
            movement = authorities.movement(train)
            if before is None or _description(before) != _description(line):
                if _holds_beyond(train, departure):
                    movement.tell_again()
                departure.untold = True
            authorities.request_replan(movement)

    def _start_again(self, train: Train, departure: Departure) -> None:
        departure.route, departure.offered, departure.sent = None, [], {}
        self._context.authorities.request_replan(self._context.authorities.movement(train))
        self._due[train] = None

    def _may_be_at_border(self, train: Train, departure: Departure) -> bool:
        """Whether a train can have reached the border, as the neighbour says.

        The neighbour may have another on-board with this NID_ENGINE, or a false report.
        """
        position, silent = train.position, self._context.agenda.now - train.reported_at
        if position is None or position.path is not departure.path:
            return True
        return could_reach(train, position, departure.border, silent, self._context.line)

    def _taken_over(self, train: Train, departure: Departure) -> None:
        """Stops supervising a train that the neighbour has taken over (3.15.1.2.8)."""
        if departure.taken_over:
            return
        movement = self._context.authorities.movement(train)
        departure.taken_over, train.supervised_by = True, str(departure.link)
        movement.drop_proposal()
        self._context.authorities.request_replan(movement)
        self._note("handover_completed", train, departure)
        departure.link.send(self._stops(train.engine, departure.number))
        if train.engine in self._context.authorities.stopped_by_dispatcher:
            self._context.authorities.orders.revoke_emergency_stop(train.engine, train)
        if not train.session.ending:
            train.session.wind_down()

    def _take_back(self, train: Train, departure: Departure) -> None:
        """Supervises a train again that has set back from the next area.

        The neighbour sees the same, and sends it here.
        """
        authorities = self._context.authorities
        movement = authorities.movement(train)
        del self.departures[train]
        train.supervised_by = None
        movement.withdraw_request()
        train.session.carry_on()
        authorities.issuer.release(movement, "it has set back from the next area")
        self._note("handover_cancelled", train, departure)

    def _stops(self, engine: int, handover: int) -> wire.Stops:
        authorities = self._context.authorities
        stopped = engine in authorities.stopped_by_dispatcher
        return wire.Stops(engine, handover, stopped, list(authorities.stops_of(engine)))

    def _order_to_switch_rbc(self, train: Train, departure: Departure) -> None:
        """Orders a standing train that has been taken over to switch to the next RBC.

        It may not have done so, if its report was rounded up or a trip has deleted its order.
        """
        position, report = train.position, train.report
        stands = report and not report.speed and train.reported_at == self._context.agenda.now
        is_short = position and position.front < departure.border
        if stands and takes_an_order(train) and position and (is_short or train.mode is Mode.PT):
            frame = Frame.spanning(position, position.origin.at, position.front)
            order = order_to_switch_rbc(position, frame.down(position.front), departure.link.area)
            if train.mode is Mode.PT:  # it has ignored the first, if it had turned away then
                train.session.send(Message(Msg.TRIP_EXIT_RECOGNISED, {}))
            message = Message(Msg.GENERAL, frame.header(shifted=False), [order])
            train.session.post(MA, PendingMessage(message))

    # The train

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        position = movement.train.position
        if departure := self.departures.get(movement.train):
            self._due[movement.train] = None
            if position and position.path is departure.path:
                departure.announced |= position.max_front >= departure.border
        elif self._forgotten:
            self._cancel_forgotten(movement.train)

    def _cancel_forgotten(self, train: Train) -> None:
        """Cancels a handover that only the neighbour remembers.

        That is done once the train is known to hold no MA but one that this RBC knows.
        """
        report, inherited = train.report, self._context.authorities.inherited.held
        fresh = train.reported_at == self._context.agenda.now and not train.trust.distrusted
        if not (report and fresh) or train.supervised_by or train.engine in inherited:
            return
        holds_none = train.authority or (has_no_ma(train) and not report.speed)
        if holds_none and (asked := self._forgotten.pop(train.engine, None)):
            asked[0].send(wire.Cancellation(train.engine, asked[1]))

    def message_received(self, movement: Movement, message: Message) -> None:
        self.moved(movement, None)

    def released(self, train: Train) -> None:
        departure, position = self.departures.get(train), train.position
        if departure and not departure.taken_over:
            there = position and position.path is departure.path
            if not (there and position and position.min_front >= departure.border):
                self._cancel(train, departure)

    def forget(self, train: Train) -> None:
        self.released(train)
        if departure := self.departures.pop(train, None):
            if departure.taken_over:
                train.supervised_by = None
            elif train.in_session:  # its mission has ended beyond the border
                self._cancel(train, departure)
            else:  # it has yet to call the neighbour, and may never do so
                departure.link.send(wire.NotHandingOver(train.engine, departure.number))

    def after_planning(self) -> None:
        due, self._due = self._due, {}
        for train in due:
            departure = self.departures.get(train)
            if departure is None:
                continue
            if departure.taken_over and _is_back(train, departure):
                self._take_back(train, departure)
            elif departure.taken_over:
                self._order_to_switch_rbc(train, departure)
            elif departure.wanted or _holds_beyond(train, departure):
                self._keep_informed(train, departure)
                if self._is_held_by_next_border(train, departure):
                    self._context.fleet.send_away(train)
            else:
                self._cancel(train, departure)
                self._context.authorities.request_replan(self._context.authorities.movement(train))

    def _is_held_by_next_border(self, train: Train, departure: Departure) -> bool:
        """Whether a train stands at the far border of the next area until this session ends.

        With one radio it calls the next RBC only after that, and gets no further before.
        """
        position, authority, data = train.position, train.authority, train.data
        if not (departure.offered and position and authority and data and train.supervised):
            return False
        stands = train.report is not None and not train.report.speed
        if not (stands and authority.end - position.max_front < data.length):
            return False
        last, _, end = departure.offered[-1]
        onward = (each.segment for each in pieces_beyond(Path(last), end, end + self._margin + 1))
        areas = {self._context.line.foreign.get(each) for each in onward if each.vss is None}
        is_over = position.path is departure.path and position.min_front > departure.border
        unhindered = not self._context.authorities.movement(train).stops
        return is_over and unhindered and bool(areas - {departure.link.area, None})

    def _keep_informed(self, train: Train, departure: Departure) -> None:
        link, route = departure.link, departure.route
        if not (link.up and train.report and train.data):
            return

        def say(line: wire.OfHandover) -> None:
            if departure.sent.get(type(line)) != line:
                departure.sent[type(line)] = line
                link.send(line)  # type: ignore[arg-type]

        authorities, authority = self._context.authorities, train.authority
        about = (train.engine, departure.number)
        report = convert(train.report, wire.Report, from_attributes=True)
        data = convert(train.data, wire.TrainData, from_attributes=True)
        is_believed = not train.trust.distrusted  # for a cause that the neighbour may not see
        age = self._context.agenda.now - train.heard_at + train.session.clock.behind(train.stamp)
        is_of_use = is_believed and age <= _OLDEST_REPORT
        if route is None and not is_of_use:
            return
        if route is None:
            track, stops = track_text(departure.approach), authorities.restart.stops_within(train)
            say(wire.PreAnnouncement(*about, track, data, train.stamp, report, stops is not None))
            return
        if is_of_use:
            say(wire.Progress(*about, train.stamp, report, data))
        say(self._stops(train.engine, departure.number))
        last = departure.border - self._margin - 1
        clear = authority is not None and authority.limit > last and not authority.is_on_sight(last)
        say(wire.Approach(*about, clear))
        # An on-board that has turned to the next RBC still acknowledges what it ignores
        # (3.15.1.3.5). So it takes a later report to show that it had not.
        fresh = train.reported_at == self._context.agenda.now
        if fresh and is_believed and not authorities.movement(train).grant.is_restricting:
            reach = train.held_to - departure.border if _holds_beyond(train, departure) else 0
            given = sum(piece.end for piece in departure.offered)
            say(wire.Confirmation(*about, route.serial, max(reach, given), departure.announced))
        if departure.announced:
            say(wire.Announcement(*about))

    def _cancel(self, train: Train, departure: Departure) -> None:
        if departure.route:  # its last report may say why
            self._keep_informed(train, departure)
        self.departures.pop(train, None)
        self._cancelled.pop(train.engine, None)
        self._cancelled[train.engine] = departure.number
        if len(self._cancelled) > _MOST_REMEMBERED:
            del self._cancelled[next(iter(self._cancelled))]
        departure.link.send(wire.Cancellation(train.engine, departure.number))
        self._note("handover_cancelled", train, departure)

    def _note(self, event: str, train: Train, departure: Departure) -> None:
        area = departure.link.area.id
        self._context.agenda.note(event, train=train.engine, role="handing_over", neighbour=area)


def _holds_beyond(train: Train, departure: Departure) -> bool:
    authority = train.authority
    return bool(authority and authority.path is departure.path and train.held_to > departure.border)


def _is_back(train: Train, departure: Departure) -> bool:
    position = train.position
    if not (departure.announced and position and position.path is departure.path):
        return False
    return position.max_front < departure.border and train.reachable and has_no_ma(train)


def _description(route: wire.RouteInformation) -> object:
    return route.conditions, route.tsrs, route.crossings
