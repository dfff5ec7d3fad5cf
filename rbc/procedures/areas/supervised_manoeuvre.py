"""Supervised Manoeuvre (SUBSET-026 5.21): the answer to a request, and the direction in it.

The authority itself is planned, extended and taken back like any other.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from protocol.etcs import Message, Mode, Msg
from rbc.authority.movement import MA, Movement
from rbc.authority.planning.constraints import (
    Constraint,
    Limit,
    Rank,
    StayInArea,
)
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.line.model.graph import Zone
from rbc.line.model.zone_tables import ManoeuvreArea
from rbc.occupancy.interface import Extent, Turning
from rbc.procedures.context import Context
from rbc.procedures.trains.train_data import mismatches
from rbc.trains.consist import turned
from rbc.trains.locate import Position
from rbc.trains.report import Consist, read_train_data
from rbc.trains.train import SUPERVISED, Manoeuvre, Train

_ASKS_FROM = (*SUPERVISED, Mode.SR, Mode.SB, Mode.PT, Mode.SM)  # 5.21.2, S0
_UNAUTHORISED = Reason(
    Cause.UNKNOWN_AUTHORITY, "it is in Supervised Manoeuvre without an authorisation"
)
_AREA_ENDS = Reason(Cause.AREA, "the manoeuvre area ends")
_GIVEN_UP = Reason(Cause.ROUTE, "it has asked for a manoeuvre in place of this authority")
_NOT_ASKED = Reason(Cause.ROUTE, "it has not asked for another manoeuvre")
_NO_LENGTH = Reason(Cause.EXTENT, "its safe consist length is not available")


class _Refusal(Exception):
    pass


@dataclass(slots=True)
class _Request:
    message: Message
    replaces: bool = False  # it waits until the train has given up the authority that it has


class NoManoeuvres(Procedure):
    """Refuses every request, on a line with no manoeuvre area."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def message_received(self, movement: Movement, message: Message) -> None:
        train = movement.train
        if train.mode is Mode.SM and not (train.manoeuvre or train.supervised_by):
            movement.stops.order_unconditional(_UNAUTHORISED)
        if message.nid == Msg.SM_REQUEST:
            self._requested(train, message)

    def _requested(self, train: Train, message: Message) -> None:
        self._refuse(train, message, "the line has no manoeuvre area")

    def _refuse(self, train: Train, request: Message, reason: str) -> None:
        self._context.agenda.warn("manoeuvre_refused", train=train.engine, reason=reason)
        if train.mode in _ASKS_FROM:  # in any other it has given the request up (4.8.4)
            train.session.send(Message(Msg.SM_REFUSED, {"T_TRAIN_REF": request["T_TRAIN"]}))


class Manoeuvres(NoManoeuvres):
    def __init__(self, context: Context, *directed: Procedure) -> None:
        """`directed` are the procedures that must forget a train when its orientation changes."""
        super().__init__(context)
        self._directed = directed
        self._areas = list(context.line.zones_of(ManoeuvreArea).values())
        self._requests: dict[Train, _Request] = {}
        self._answering: Train | None = None

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterator[Constraint]:
        train = movement.train
        if (request := self._requests.get(train)) and request.replaces:
            yield Limit(plan.start, _GIVEN_UP, Rank.MANOEUVRE)
        elif train.manoeuvre and not _consist(train):
            yield Limit(plan.start, _NO_LENGTH, Rank.MANOEUVRE)
        elif train.manoeuvre and train.authority is None and train is not self._answering:
            # After a trip it would still take one with its last request's stamp (4.8.4 [14]).
            yield Limit(plan.start, _NOT_ASKED, Rank.MANOEUVRE)
        elif train.manoeuvre:
            inside = train.manoeuvre.area.vss
            outside = (hold.start for hold in plan.holds if hold.segment.vss not in inside)
            yield Limit(max(next(outside, plan.limit), plan.start), _AREA_ENDS, Rank.MANOEUVRE)
            yield StayInArea()  # neither over a border, nor to another RBC

    def message_received(self, movement: Movement, message: Message) -> None:
        super().message_received(movement, message)
        if movement.train.manoeuvre and message.packet(10) and message.nid != Msg.SM_REQUEST:
            self._context.authorities.repeat(movement)  # 3.18.3.8: it may need more description

    def after_planning(self) -> None:
        for train, request in list(self._requests.items()):
            movement = self._context.authorities.movement(train)
            try:
                self._answer(movement, request)
            except _Refusal as refusal:
                self._requests.pop(train, None)
                self._refuse(train, request.message, str(refusal))
                self._context.authorities.request_replan(movement)

    def forget(self, train: Train) -> None:
        self._requests.pop(train, None)

    def _requested(self, train: Train, message: Message) -> None:
        earlier = self._requests.get(train)
        self._requests[train] = _Request(message, earlier is not None and earlier.replaces)

    def _answer(self, movement: Movement, request: _Request) -> None:
        train, authorities = movement.train, self._context.authorities
        extent, consist = self._check(movement, request.message)
        area = self._area_of(extent)
        # An authorisation that may be on its way decides the orientation before any later one.
        open_to_it = train.authority is None or (train.supervised and not train.turning)
        turns = open_to_it and self._is_sent_back(extent, consist)
        if train.authority and (turns or not train.manoeuvre):
            if not _has_no_track_ahead(movement, extent.position):
                if not request.replaces:
                    request.replaces = True
                    authorities.request_replan(movement)
                return
            authorities.issuer.release(movement, _GIVEN_UP.text)
            movement.account_for_its_ma()  # what it holds ends where it stands
        elif request.replaces and (movement.stops or movement.grant.is_restricting):
            return
        del self._requests[train]
        self._grant(movement, Manoeuvre(area, request.message["T_TRAIN"]), turns)

    def _grant(self, movement: Movement, manoeuvre: Manoeuvre, turns: bool) -> None:
        train, session, context = movement.train, movement.train.session, self._context
        before, wanted = (train.manoeuvre, session.has_train_data), movement.wanted
        if turns:
            self._turn(train)
        train.set_manoeuvre(manoeuvre, has_train_data=True)
        movement.request(despite_override=True)
        self._answering = train
        context.authorities.plan_now(movement)
        self._answering = None
        pending = session.unanswered(MA)
        if pending and pending.message.get("T_TRAIN_REF") == manoeuvre.stamp:
            area = manoeuvre.area.id
            context.agenda.note("manoeuvre_granted", train=train.engine, area=area, turned=turns)
            return
        if train.authority is None:
            train.set_manoeuvre(*before)
            if train.manoeuvre or not wanted:
                movement.withdraw_request()
            if turns:
                self._turn(train)
        raise _Refusal(movement.reason)

    def _turn(self, train: Train) -> None:
        occupancy, extent = self._context.occupancy, self._context.occupancy.extent(train)
        assert (
            isinstance(occupancy.trains, Turning) and extent and train.data and train.data.consist
        )
        turn = turned(extent.position, train.data.consist, extent.rear)
        train.turn(turn.position)
        for each in self._directed:  # as the on-board does (SUBSET-026 3.7.3.4)
            each.forget(train)
        occupancy.trains.turn(train, turn)

    def _check(self, movement: Movement, request: Message) -> tuple[Extent, Consist]:
        train, context = movement.train, self._context
        extent, consist, report = context.occupancy.extent(train), _consist(train), train.report
        if not any(packet.get("Q_SAFECONSISTLENGTH") for packet in request.packets):
            raise _Refusal(_NO_LENGTH.text)
        if train.position is None or report is None:
            raise _Refusal(train.unplaced)
        if not (consist and train.data and extent and extent.located):
            raise _Refusal("it is not located in a manoeuvre area")
        if report.speed or not (report.mode in _ASKS_FROM and report.by_radio):
            raise _Refusal("it is not at a standstill in a mode and level that allow it")
        if not train.reachable or train.supervised_by or extent.position is not train.position:
            raise _Refusal("it is not connected to this RBC")
        if not train.has_national_values:
            raise _Refusal("it has not acknowledged T_NVCONTACT (HDA_0003)")
        if movement.stops.unconditional or context.authorities.issuer.halted:
            raise _Refusal("it is under an emergency stop, or the journal cannot be written")
        if train.authority and not (train.manoeuvre or train.supervised):
            raise _Refusal("it has been sent an MA, and does not run under it")
        defaults = request.packet(12)
        data = replace(read_train_data(defaults), length=consist.most) if defaults else train.data
        if cause := ", ".join(mismatches(context.line.settings.trains, data)):
            raise _Refusal(f"its data do not suit the line: {cause}")
        return extent, consist

    def _area_of(self, extent: Extent) -> Zone[ManoeuvreArea]:
        path = extent.position.path
        # A front end at the limit of the area is in doubt of it, and may yet be sent back.
        under = {segment.vss for _, segment in path.between(extent.rear, extent.position.front)}
        on_one_leg = extent.rear >= path.start or not path.first.opposite.exits
        for area in self._areas:
            # Nothing is under it if the TTDs have moved it on beyond its report.
            if on_one_leg and under and under.issubset(area.vss):
                return area
        raise _Refusal("it is not wholly inside a manoeuvre area")

    def _is_sent_back(self, extent: Extent, consist: Consist) -> bool:
        """Whether a consist is to move against its orientation.

        The direction is that of the route which was set last, at either end of the consist.
        """
        back = turned(extent.position, consist, extent.rear).position
        return self._last_set(back) > self._last_set(extent.position)

    def _last_set(self, position: Position) -> int:
        """Gives the order number of the latest route set ahead of a front end, or 0.

        The routes that count are those over the rest of its VSS, or from the end of it.
        """
        wayside = self._context.wayside
        own = position.path.at(position.front - 1)[1]
        track = [own]
        for segment in track:
            if segment.vss is own.vss:
                track += [way.to for way in segment.exits if way.to not in track]
        routes = (route for segment in track for route in segment.routes)
        return max((wayside.reports[r][1] for r in routes if r in wayside.routes), default=0)


def _consist(train: Train) -> Consist | None:
    consist = train.data.consist if train.data else None
    return consist if consist and consist.available else None


def _has_no_track_ahead(movement: Movement, position: Position) -> bool:
    """Whether the train is known to hold no authority beyond where it stands."""
    train = movement.train
    quiet = not (movement.stops or train.session.unanswered(MA))
    return quiet and movement.grant.is_acknowledged and train.held_to <= position.max_front
