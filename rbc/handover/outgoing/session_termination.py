"""Ending the session of a train that is in another RBC's area (SUBSET-026 3.15.1.2.7).

The session stays while the train may hold an emergency stop: the next RBC would not know of that,
and the on-board would refuse its MAs.
"""

from protocol.etcs import Message, Msg
from rbc.agenda import Timer
from rbc.authority.movement import Movement
from rbc.authority.procedure import Procedure
from rbc.handover.orders import has_no_ma, order_to_switch_rbc, takes_an_order
from rbc.line.model.graph import CM_PER_SECOND, RbcArea
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.trains.locate import Position
from rbc.trains.sessions.parameters import session_order
from rbc.trains.train import Train

_TO_CALL = 20  # seconds to change sessions with one radio, and confirm integrity in the new one
_LONGEST_DELAY = 45  # seconds. After 60 an on-board ends the session by itself (3.15.1.3.9)


class SessionTermination(Procedure):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._been_here: set[Train] = set()
        self._started_here: set[Train] = set()  # their mission, in a session with this RBC
        self._out: dict[Train, float] = {}  # of the area, as a whole, and since when
        self._gone: dict[Movement, None] = {}
        # Not at once: the gate needs a train's place to check what this event gives its follower.
        self._release = Timer(context.agenda, self._release_gone)

    def message_received(self, movement: Movement, message: Message) -> None:
        if message.nid == Msg.SOM_POSITION_REPORT:
            self._started_here.add(movement.train)

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train, position = movement.train, movement.train.position
        if position is None or (movement.entering and train.supervised_by):
            return
        extent = extent if extent and extent.position.path is position.path else None
        if extent and extent.located:
            self._been_here.add(train)
            if not self._area(position, position.min_front):  # it has set back
                self._out.pop(train, None)
        if movement.entering:
            return
        if not train.in_session:
            if train in self._out or self._area(position, position.min_front):
                self._gone[movement] = None
                self._release.start(0)
        elif train in self._been_here:
            self._follow_out(movement, position, extent)
        elif train in self._started_here:
            area = self._area(position, position.front - 1)
            if area and not movement.stops:
                self._context.agenda.note("train_redirected", train=train.engine, to=area.id)
                self._context.fleet.send_away(train, session_order(area.identity, area.nid_radio))
                self._started_here.discard(train)
        elif self._area(position, position.min_front) and self._area(position, position.max_front):
            self._context.fleet.send_away(train)  # it has come for a handover that is off

    def _follow_out(self, movement: Movement, position: Position, extent: Extent | None) -> None:
        train, area = movement.train, self._area(position, position.min_front)
        if area is None or train.report is None:
            return
        # Without integrity it may be located here for good (D15.1 UC_02_04).
        out = self._has_left(train, position) and not (extent and extent.integrity_confirmed)
        stranded = train.report.speed == 0 and has_no_ma(train)
        out |= not (extent and extent.located) and train.reachable
        if out:
            self._out.setdefault(train, self._context.agenda.now)
        busy = movement.stops or (train.session.has_train_data and not takes_an_order(train))
        waits = not train.supervised_by and (busy or self._must_be_heard(train, position, extent))
        if (out or (stranded and not train.supervised_by)) and not waits:
            # Only an on-board that holds an order calls the next RBC.
            wanted = takes_an_order(train) and not train.supervised_by
            orders = [order_to_switch_rbc(position, 0, area)] if wanted else []
            self._context.fleet.send_away(train, *orders)

    def _must_be_heard(self, train: Train, position: Position, extent: Extent | None) -> bool:
        """Whether to put off ending the session of a train at track with no TTD (UC_02_03).

        With one radio it is silent between its sessions. On such track, or just before it, it would
        then miss #11A and leave that track unknown.
        """
        line, now, report = self._context.line, self._context.agenda.now, train.report
        if not (report and extent and extent.integrity_confirmed and train.supervised):
            return False
        if line.settings.separation.method != "vss":
            return False
        rear = position.min_front - (train.data.length if train.data else 0)
        soon = position.max_front + round(report.speed * CM_PER_SECOND * _TO_CALL)
        track = (segment for _, segment in position.path.between(rear, soon))
        in_time = now - self._out.get(train, now) < _LONGEST_DELAY
        return in_time and not line.undetected.isdisjoint(track)

    def _has_left(self, train: Train, position: Position) -> bool:
        rear = position.min_front - (train.data.length if train.data else 0)
        return self._area(position, rear) is self._area(position, position.min_front) is not None

    def _area(self, position: Position, at: int) -> RbcArea | None:
        return self._context.line.foreign.get(position.path.at(at)[1])

    def _release_gone(self) -> None:
        gone, self._gone = self._gone, {}
        for movement in gone:
            train = movement.train
            has_left = train in self._out or not any(self._context.reservations.held_by(train))
            if has_left and train.authority and not train.in_session:
                self._context.authorities.lapse(train, "it has left the area")

    def forget(self, train: Train) -> None:
        self._been_here.discard(train)
        self._started_here.discard(train)
        self._out.pop(train, None)
