"""Ends an authority short of a level crossing that is not protected, and describes each one."""

from protocol.etcs import Packet
from rbc.authority.messages.encoding import Description, Frame
from rbc.authority.movement import MA, Movement
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.line.model.graph import centimetres
from rbc.line.model.overlay import Span
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.procedures.level_crossings.closing import Crossing, LevelCrossings
from rbc.procedures.routes.overlaps import add_overlap
from rbc.trains.train import Ending, Train

_MOST_IN_A_MESSAGE = 10  # SUBSET-040 4.3.2.1
_STOPPING_AREA = 5000  # centimetres in rear of the marker at which it begins


class CrossingAuthorities(Procedure):
    def __init__(self, context: Context, closing: LevelCrossings) -> None:
        self._context = context
        self._closing = closing
        self._overlay = closing.overlay

    def cut_short(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Ends the plan short of the first level crossing that does not let the train pass.

        This comes after all constraints, so that a crossing closes only for a train that can get
        there.
        """
        train, position = movement.train, extent.position
        spans = self._overlay.along(plan.run())
        spans = [span for span in spans if span.start < plan.limit and span.end > extent.rear]
        self._closing.ahead[train] = spans
        self._closing.follow(movement, extent)
        self._closing.held.pop(train, None)
        for crossing, start, end in spans:
            on_it = start < position.min_front
            if end <= position.min_front or (on_it and train.supervised):
                continue  # it is better off the crossing than stopped on it
            plan.obstacles.append(crossing)
            claimed, marker = train in crossing.trains, crossing.marker(start)
            if crossing.lets_pass(train):
                continue
            if claimed and not on_it and self._may_creep(crossing, start, train, extent):
                plan.add_on_sight(marker, end, Cause.LEVEL_CROSSING)
                continue
            limit = max(marker, plan.start)
            if train.supervised and marker < plan.granted <= start:
                limit = plan.granted  # as to a platform
            elif train.supervised and plan.granted > marker <= position.max_front:
                limit = start  # it is too late for the marker
            self._closing.held[train] = (crossing, limit)
            plan.replan_at = min(plan.replan_at, end)  # for a driver who overrides
            text = f"level crossing {crossing.zone} is not protected"
            plan.cut(limit, Reason(Cause.LEVEL_CROSSING, text))
            return

    def finish(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Adds an overlap over the crossing, if its VSS is free (R_01_2_06_02_02)."""
        # An exclusion area may have moved the end.
        if held := self._closing.held.get(movement.train):
            self._closing.held[movement.train] = (held[0], plan.limit)
        if plan.reason.cause is Cause.LEVEL_CROSSING and plan.holds:
            for crossing, start, end in self._closing.ahead[movement.train]:
                if plan.limit == crossing.marker(start):
                    add_overlap(self._context, plan, movement.train, end, Ending())
                    return

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        front, numbers = track.frame.position.min_front, set()
        spans = [span for span in track.meets(self._overlay) if span.start >= front]
        for span in track.at_most(_MOST_IN_A_MESSAGE, spans):
            if span.item.number in numbers:  # it would take the other's place on board
                track.fits_to = min(track.fits_to, span.item.marker(span.start))
                return
            numbers.add(span.item.number)
            if not _may_have_stopped(span, movement, front):
                packet = _packet(track.frame, span, movement.train)
                track.packets.append(packet)
                if movement.train in span.item.trains:
                    span.item.trains[movement.train] = bool(packet["Q_LXSTATUS"])

    def _may_creep(self, crossing: Crossing, start: int, train: Train, extent: Extent) -> bool:
        """Whether a train may pass a degraded crossing On Sight (UC_01_2_06_03).

        The barriers must be down, and the train near and slow.
        """
        if crossing.state != "degraded" or train.report is None:
            return False
        if train.authority and train.authority.is_on_sight(start):
            return True
        window = centimetres(self._context.line.settings.authority.on_sight_window)
        near = extent.position.front >= crossing.marker(start) - window
        return near and train.report.speed <= crossing.zone.table.speed


def _may_have_stopped(span: Span[Crossing], movement: Movement, front: int) -> bool:
    """Whether a train may have made its stop at a degraded crossing already.

    If it were told of the crossing again, it would ask for the stop again (SUBSET-026 3.12.5.3).
    """
    crossing, authority = span.item, movement.train.authority
    told = crossing.trains.get(movement.train) and not movement.train.session.unanswered(MA)
    let_on = authority and authority.is_on_sight(span.start)
    near = front >= crossing.marker(span.start) - _STOPPING_AREA
    return bool(
        told and let_on and near and crossing.zone.table.stop and crossing.state == "degraded"
    )


def _packet(frame: Frame, span: Span[Crossing], train: Train) -> Packet:
    crossing, start = span.item, frame.down(span.start)
    fields = {"NID_LX": crossing.number, "D_LX": start, "L_LX": frame.up(span.end) - start}
    if crossing.lets_pass(train):
        return frame.packet(88, **fields, Q_LXSTATUS=0)
    table = crossing.zone.table
    fields |= {"V_LX": table.speed // 5, "Q_STOPLX": int(table.stop)}
    if table.stop:
        fields["L_STOPLX"] = (crossing.distance + _STOPPING_AREA) // frame.unit
    return frame.packet(88, **fields, Q_LXSTATUS=1)
