"""Makes a plan into an authority, and cuts it to what one message can carry."""

from protocol.etcs import Message, Version, encode
from protocol.etcs.translation import translated
from rbc.authority.messages import encoding
from rbc.authority.movement import Movement
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedures
from rbc.authority.reasons import Cause, Reason
from rbc.line.model.graph import Line, centimetres
from rbc.occupancy.interface import Extent
from rbc.trains.locate import Position
from rbc.trains.train import Authority

_MOST_BYTES = 500  # SUBSET-040 4.3.2.1
_FULL = Reason(Cause.EXTENT, "no more track fits into one message")


class Composer:
    def __init__(self, line: Line, procedures: Procedures) -> None:
        self._settings = line.settings.authority
        self._version = Version.parse(line.settings.rbc.system_version)
        self._procedures = procedures

    def compose(
        self, movement: Movement, extent: Extent, plan: Plan
    ) -> tuple[Authority, Message | None]:
        """Gives the authority for a plan, and its message or None if nothing can be sent."""
        position, before = extent.position, movement.train.authority
        unlinked_to = _unlinked_to(movement, position)
        while True:
            track = encoding.Description(
                position, extent.rear, plan.limit, plan.speeds, unlinked_to
            )
            for describe in self._procedures.describe:
                describe(track, plan, movement)
            authority, fits_to = self._authority(movement, extent, plan), track.fits_to
            if encoding.ends_in_rear_of_the_train(plan.limit, position):
                return authority, None
            if fits_to >= plan.limit:
                message = encoding.movement_authority(authority, track, self._settings)
                if message and (manoeuvre := movement.train.manoeuvre):
                    message = encoding.sm_authorisation(message, authority, track.frame, manoeuvre)
                if not (message and (track.packets or track.conditions) and self._is_long(message)):
                    return authority, message
                fits_to = plan.limit - (plan.limit - position.max_front) // 4 - 1
            border = plan.border_before(fits_to)
            granted = min(before.limit, fits_to) if before else position.max_front + 1
            plan.cut(border if border >= granted else fits_to, _FULL)
            self._procedures.avoid_all(plan, movement, extent)
            if (route := plan.ending_route) and route.danger_point is not None:
                plan.end = plan.limit - route.danger_point  # by which the zones were judged
            plan.shown, plan.replan_after = plan.reason.text, position.lrbg.group

    def _is_long(self, message: Message) -> bool:
        packets = translated(message.packets, self._version)  # no fallback makes them longer
        stamped = Message(message.nid, {"T_TRAIN": 0, "M_ACK": 1} | message.fields, packets)
        return len(encode(stamped, self._version)) > _MOST_BYTES

    def _authority(self, movement: Movement, extent: Extent, plan: Plan) -> Authority:
        position, before = extent.position, movement.train.authority
        end = plan.end
        if end is None:
            end = plan.limit - centimetres(self._settings.danger_point)
        if before and plan.limit >= before.limit and plan.without_overlap >= before.end:
            same = plan.limit == before.limit and plan.ending == before.ending
            end = before.end if same and plan.end is None else max(end, before.end)
        elif before and end < position.max_front:  # the margin gives way before ADD_0015 does
            end = min(position.max_front + 1000, plan.without_overlap)
            end = min(end, before.end) if plan.limit < before.limit else end
        return Authority(position.path, end, plan.limit, tuple(plan.on_sight), plan.ending)


def _unlinked_to(movement: Movement, position: Position) -> int:
    """Gives the place up to which a train's MAs leave balise groups out of the linking.

    After a change of cab, a group within the confidence interval may lie unread in rear of the
    train. The on-board would expect it, and react to missing it (SUBSET-026 3.4.4.4.5.1). The place
    stays for every later MA. The RBC that hands a train over may have left such a group out too.
    """
    unlinked = movement.unlinked
    if not (movement.train.authority and unlinked and unlinked[0] is position.path):
        movement.unlinked = unlinked = (position.path, position.max_front)
    return unlinked[1]
