"""Entering and leaving the area by level transition (SUBSET-026 5.10).

D15.1 UC_04_01 and UC_04_02; FutuRe D3.2 UC_01_2_10_01, _02, _05 to _07 and UC_01_2_12_06.
"""

from collections.abc import Iterator

from protocol.etcs import Message, Mode, Msg, Packet
from protocol.interlocking import BorderConsent
from rbc.authority.messages.encoding import Description, Frame
from rbc.authority.movement import Movement
from rbc.authority.planning.constraints import (
    Constraint,
    DependsOn,
    Limit,
    Rank,
)
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Hold
from rbc.line.model.graph import Border, centimetres
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.trains.locate import Position
from rbc.trains.sessions.parameters import reporting_parameters
from rbc.trains.sessions.session import PendingMessage, Session
from rbc.trains.train import Ending, Train

_LEVELS = {"0": 0, "ntc": 1, "1": 2, "2": 3, "3": 4}  # M_LEVELTR
_NOW = 32767  # D_LEVELTR
_RUNNING = (Mode.UN, Mode.SN, Mode.FS, Mode.OS, Mode.LS, Mode.SR)  # in another level
_BEYOND = 100  # centimetres: a limit of authority has no danger point, and the train runs on


class LevelTransitions(Procedure):
    def __init__(self, context: Context) -> None:
        borders = context.line.borders.values()
        self.proceed: set[Border] = set()  # where a train may leave
        self.consents: set[Border] = set()
        self._context = context
        self._entries = {border.inward: border for border in borders}
        self._exits = {border.inward.opposite: border for border in borders}
        self._reach = centimetres(max((border.table.approach for border in borders), default=0))
        self._coming: dict[Train, tuple[Border, int, int]] = {}  # with its place and the distance
        self._set_up: dict[Train, Session] = {}  # in which it was told when to report
        self._been_inside: set[Train] = set()
        self._announced: set[Train] = set()  # those that may hold an order to leave

    def reported(self, border: Border, proceed: bool) -> None:
        if proceed != (border in self.proceed):
            self.proceed ^= {border}
            self._context.authorities.changed(border)

    def interlocking_connected(self) -> None:
        for border in self._context.line.borders.values():
            self._context.tell(BorderConsent(border.id, border in self.consents))

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train, report = movement.train, movement.train.report
        before = self._coming.pop(train, None)
        if extent and extent.located:
            self._been_inside.add(train)
        if extent and report and train.data and train.position is extent.position:
            if not report.by_radio:
                self._follow_outside(movement, extent)
            if found := self._approached(extent.position, train):
                self._coming[train] = found
        nears = train in self._coming
        if nears and report and not report.by_radio and (nears := report.mode in _RUNNING):
            movement.assume_request()  # it does not ask before it has the order
        movement.nears_level_border = nears
        if before and train not in self._coming:
            self._context.authorities.changed(before[0])
        elif nears and not before:
            self._context.authorities.request_replan(movement)

    def _follow_outside(self, movement: Movement, extent: Extent) -> None:
        train, path, session = movement.train, extent.position.path, movement.train.session
        outside = all(s.vss is None for _, s in path.between(extent.rear, extent.position.front))
        if train in self._been_inside:
            if outside and not extent.located:  # R_01_2_10_01_03
                self._context.fleet.send_away(train)
        elif self._set_up.get(train) is not session and not session.ending:
            self._set_up[train] = session
            packets = reporting_parameters(self._context.line.settings.reporting)
            session.post("approach", PendingMessage(Message(Msg.GENERAL, {}, packets)))

    def _approached(self, position: Position, train: Train) -> tuple[Border, int, int] | None:
        path, front = position.path, position.min_front
        if path.at(front)[1].vss is not None:
            return None
        path.reach(front + self._reach + 1)
        for at, segment in path.between(front, front + self._reach + 1):
            if segment.vss is not None:
                border = self._entries.get(segment)
                near = border and (train.authority or at - front <= border.table.approach * 100)
                return (border, at, at - front) if border and near else None
        return None

    def _first_at(self, border: Border) -> Train | None:
        queue = ((gap, t.engine, t) for t, (at, _, gap) in self._coming.items() if at is border)
        return min(queue, default=(0, 0, None))[2]

    def begin(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        train = movement.train
        if train not in self._coming or train.report is None:
            return
        _, at, _ = self._coming[train]
        if plan.start < at:
            plan.holds += (
                Hold(*each, None) for each in extent.position.path.between(plan.start, at)
            )
            plan.limit = at
            # Nothing tells the RBC that this track is free. In another level, a signal does.
            current = train.authority
            if current.is_on_sight(at - 1) if current else train.report.by_radio:
                plan.add_on_sight(plan.holds[0].start, at, Cause.BORDER)

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterator[Constraint]:
        train = movement.train
        if train in self._coming:
            border, at, _ = self._coming[train]
            yield DependsOn([border])
            if (first := self._first_at(border)) is not train:
                yield Limit(
                    max(at, plan.start),
                    Reason(Cause.BORDER, f"{first} is nearer to {border}"),
                    Rank.LEVEL_TRANSITION,
                )

    def avoid(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Gives an approaching train no MA unless it leads into the area (R_01_2_10_02_04)."""
        coming = self._coming.get(movement.train)
        if coming and movement.train.authority is None and plan.limit <= coming[1]:
            plan.cut(plan.start, plan.reason)

    def finish(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        last = plan.holds[-1] if plan.holds else None
        border = self._exits.get(last.segment) if last and last.end == plan.limit else None
        if border is None:
            return
        plan.obstacles.append(border)
        if self._lets_trains_leave(border):
            plan.end, plan.limit = plan.limit, plan.limit + _BEYOND
            plan.ending = Ending(speed=border.table.speed)
            plan.reason = Reason(Cause.BORDER, f"it leaves the area at {border}")
        else:
            plan.reason = Reason(Cause.BORDER, f"border {border} is at stop")

    def _lets_trains_leave(self, border: Border) -> bool:
        return border in self.proceed

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        train = movement.train
        if train in self._coming and train.report and not train.report.by_radio:
            border, at, _ = self._coming[train]
            level = {"M_LEVELTR": _LEVELS[border.table.inside]}
            track.packets.append(_order(track.frame, at, border, level))
            if plan.ending.speed:  # an on-board holds one order
                track.fits_to = min(track.fits_to, plan.limit - _BEYOND)
        elif plan.ending.speed and plan.end is not None:
            border = self._exits[plan.holds[-1].segment]
            level = {"M_LEVELTR": _LEVELS[border.table.level]}
            if border.table.level == "ntc":
                level["NID_NTC"] = border.table.nid_ntc
            track.packets.append(_order(track.frame, plan.end, border, level))
            self._announced.add(train)
        elif train in self._announced and train.report and train.report.by_radio:
            # An order outlasts a shortening (SUBSET-026 A.3.4), and would hold on any other route.
            stay = {"M_LEVELTR": train.report.level, "L_ACKLEVELTR": 0}
            track.packets.append(track.frame.packet(41, D_LEVELTR=_NOW, items=[stay]))

    def after_planning(self) -> None:
        if not (self._coming or self.consents):
            return
        movements, consents = self._context.authorities.movements, set()
        for train, (border, at, _) in self._coming.items():
            movement, authority = movements[train], train.authority
            taken = movement.grant.is_acknowledged or border in self.consents
            ready = taken and not (movement.stops or movement.grant.is_dropped) and train.in_session
            if ready and authority and authority.end > at and self._first_at(border) is train:
                consents.add(border)
        for border in sorted(consents ^ self.consents, key=str):
            self._context.tell(BorderConsent(border.id, border in consents))
        self.consents = consents

    def forget(self, train: Train) -> None:
        if coming := self._coming.pop(train, None):
            self._context.authorities.changed(coming[0])
        self._set_up.pop(train, None)
        self._been_inside.discard(train)
        self._announced.discard(train)


def _order(frame: Frame, at: int, border: Border, level: dict[str, int]) -> Packet:
    window = centimetres(border.table.acknowledgement) // frame.unit
    return frame.packet(41, D_LEVELTR=frame.down(at), items=[{**level, "L_ACKLEVELTR": window}])
