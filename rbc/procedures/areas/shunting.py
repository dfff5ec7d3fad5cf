"""Shunting areas, and who may change to Shunting (SUBSET-026 5.6 and 5.7).

D15.1 UC_11_01 to UC_11_04; FutuRe D3.2 UC_01_2_12_01, _05 and _09.
"""

from collections.abc import Iterator

from protocol.etcs import Message, Msg
from rbc.authority.messages.encoding import Description
from rbc.authority.movement import Movement, RefusedError
from rbc.authority.planning.constraints import (
    Constraint,
    DependsOn,
    Limit,
    OnSight,
    Rank,
)
from rbc.authority.planning.plan import Plan
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Hold
from rbc.line.file.zones import MOST_SHUNTING_GROUPS
from rbc.line.model.graph import BaliseGroup, Vss, Zone, centimetres
from rbc.line.model.overlay import Span
from rbc.line.model.zone_tables import ShuntingArea
from rbc.occupancy.interface import Extent
from rbc.procedures.areas.switched import ClosedAreas
from rbc.procedures.context import Context
from rbc.trains.locate import Position
from rbc.trains.sessions.parameters import balise_list
from rbc.trains.train import Train

Area = Zone[ShuntingArea]


class _NotHere(Exception):
    """Why a train may not shunt where it is."""


class Shunting(ClosedAreas[ShuntingArea]):
    kind = "shunting_area"

    def __init__(self, context: Context) -> None:
        super().__init__(context, ShuntingArea)
        self._overlay = context.overlay(ShuntingArea)

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterator[Constraint]:
        """A train enters only on a call-on route, and is On Sight for as long as it is inside."""
        previous = None
        for hold, zone in self._met(plan):
            yield DependsOn([zone])
            enters = hold.start != previous and hold.start >= max(
                plan.granted, extent.position.front
            )
            if enters and not self._is_called_on(hold):
                yield DependsOn(hold.segment.routes)
                yield Limit(hold.start, Reason(Cause.AREA, self._cause(zone)), Rank.SHUNTING_AREA)
                return
            yield OnSight(hold.start, hold.end, Cause.AREA)
            previous = hold.end

    def _is_called_on(self, hold: Hold) -> bool:
        return self._context.wayside.is_call_on(hold.route)

    def why_no_entry(self, vss: Vss) -> str | None:
        return self._cause(self._on[vss][0]) if vss in self._on else None

    def finish(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        if self._is_ordered_in(plan, movement.train, extent):
            plan.ending = plan.ending._replace(shunting=True)

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        around = (
            self._active_around(track.frame.position, track.rear) if plan.ending.shunting else []
        )
        track.packets += (balise_list(49, span.item.balise_groups()) for span in around[:1])

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        report = movement.train.report
        if self.active and extent and report and not report.speed and movement.train.supervised:
            spans = self._active_around(extent.position, extent.rear)
            if any(span.item.table.entry == "order" for span in spans):
                self._context.authorities.request_replan(movement)

    def message_received(self, movement: Movement, message: Message) -> None:
        if message.nid != Msg.SH_REQUEST:
            return
        train, agenda = movement.train, self._context.agenda
        fields = {"T_TRAIN_REF": message["T_TRAIN"]}
        try:
            zone, groups = self._area_for(movement)
        except _NotHere as refusal:
            agenda.warn("shunting_refused", train=train.engine, reason=str(refusal))
            train.session.send(Message(Msg.SH_REFUSED, fields))
        else:
            agenda.note("shunting_granted", train=train.engine, area=zone.id)
            train.session.send(Message(Msg.SH_AUTHORISED, fields, [balise_list(49, groups)]))

    def _area_for(self, movement: Movement) -> tuple[Area, list[BaliseGroup]]:
        train, context = movement.train, self._context
        position, extent = train.position, context.occupancy.extent(train)
        if position is None:
            raise _NotHere(train.unplaced)
        if movement.stops.unconditional or context.authorities.issuer.halted:
            raise _NotHere("it is under an emergency stop, or the journal cannot be written")
        known = extent if extent and extent.position is position else None
        for span in self._active_around(position, known.rear if known else position.min_front - 1):
            if known is None or self._is_all_inside(span, known):
                self._check_nobody_is_coming(span.item, train)
                return span.item, span.item.balise_groups()
        return self._area_ahead(train, position)

    def _area_ahead(self, train: Train, position: Position) -> tuple[Area, list[BaliseGroup]]:
        """Gives the active area that a train approaches, and its groups (R_01_2_12_05_03)."""
        path, front = position.path, position.min_front
        reach = front + centimetres(max((z.table.approach for z in self.active), default=0)) + 1
        path.reach(reach)
        for zone, start, _ in self._overlay.along(path.between(front, reach)):
            if zone in self.active and 0 <= start - front < centimetres(zone.table.approach):
                groups = zone.balise_groups()
                for begins, segment in path.between(front, start):
                    groups += [
                        g for at, g in segment.balise_groups if front <= begins + at <= start
                    ]
                    if segment.vss and (other := self._context.other_user(segment.vss, train)):
                        raise _NotHere(f"{segment.vss} is in use by {other}")
                groups = list(dict.fromkeys(groups))
                self._check_nobody_is_coming(zone, train)
                return zone, groups[-MOST_SHUNTING_GROUPS:]
        raise _NotHere("it is not wholly inside an active shunting area")

    def _check_nobody_is_coming(self, zone: Area, train: Train) -> None:
        if cause := self._who_is_coming(zone, train):
            raise _NotHere(cause)

    def _who_is_coming(self, zone: Area, train: Train) -> str | None:
        """Another train that may run in the area, other than On Sight."""
        reservations = self._context.reservations
        for vss in zone.vss:
            claimant = reservations.claimed_by(vss, but=train)
            if claimant not in (None, train.engine):
                return f"train {claimant} may hold an authority for {vss}"
        holders = dict.fromkeys(other for vss in zone.vss for other in reservations.over(vss))
        for other in holders:
            if other is not train and self._may_have_full_supervision(other, zone):
                return f"{other} may still have Full Supervision in {zone}"
        return None

    def _may_have_full_supervision(self, train: Train, zone: Area) -> bool:
        """Whether a train may still have Full Supervision in an area.

        The activation has taken that back, but the train may not have heard, or may overrun.
        """
        context, authority = self._context, train.authority
        if authority is None:
            return False
        extent, path = context.occupancy.extent(train), authority.path
        front = extent.position.max_front if extent and extent.position.path is path else path.start
        known = context.authorities.movements[train].known_on_sight
        for area, start, end in self._overlay.along(path.between(front, train.held_to)):
            start, end = max(start, front), min(end, train.held_to)
            if area is zone and start < end and not any(a <= start and end <= b for a, b in known):
                return True
        return False

    def _active_around(self, position: Position, rear: int) -> list[Span[Area]]:
        """The active areas that hold all from `rear` to the front end."""
        position.path.reach(rear - 1)
        spans = self._overlay.along(position.path.between(rear - 1, position.front))
        inside = (s for s in spans if s.start <= rear and position.front <= s.end)
        return [span for span in inside if span.item in self.active]

    def _is_all_inside(self, span: Span[Area], extent: Extent) -> bool:
        """Whether all of a train is known to be inside an area (UC_11_01).

        Without its integrity, the track by which it came in has to be free.
        """
        if extent.integrity_confirmed:
            return True
        path, occupancy = extent.position.path, self._context.occupancy
        passed = (segment.vss for _, segment in path.between(path.start, extent.rear))
        outside = [vss for vss in passed if vss not in span.item.vss]
        return not outside or outside[-1] is None or occupancy.is_free(outside[-1])

    def _is_ordered_in(self, plan: Plan, train: Train, extent: Extent) -> bool:
        """Whether a train is to be ordered into Shunting (UC_11_02).

        It must stand inside the area, and have no authority to leave.
        """
        report = train.report
        if not (self.active and plan.holds and train.supervised and report and not report.speed):
            return False
        for span in self._active_around(extent.position, extent.rear)[:1]:
            holds = (hold for hold in plan.holds if hold.start < plan.without_overlap)
            stays = all(hold.segment.vss in span.item.vss for hold in holds)
            if span.item.table.entry == "order" and stays and self._is_all_inside(span, extent):
                return self._who_is_coming(span.item, train) is None
        return False

    def _check_activation(self, zone: Area) -> None:
        super()._check_activation(zone)
        context = self._context
        for vss in zone.vss:
            if (earlier_holder := context.reservations.inherited_by(vss)) is not None:
                raise RefusedError(
                    "RESERVED", f"{vss} is in the authority of train {earlier_holder}"
                )
            for train in context.reservations.over(vss):
                extent = context.occupancy.extent(train)
                under = extent.position.path.between(extent.rear, extent.reach) if extent else ()
                inside = all(segment.vss in zone.vss for _, segment in under)
                if not (inside and train.reachable and train.report and not train.report.speed):
                    text = f"{vss} is in the authority of {train}, which does not stand inside"
                    raise RefusedError("RESERVED", text)

    def _switch_off(self, zone: Area) -> None:
        super()._switch_off(zone)
        self._context.occupancy.track.hand_back(zone.vss, self._cause(zone), unswept=False)
