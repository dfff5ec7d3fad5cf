"""The dispatcher's estimate of where a train without a position is (D15.1 UC_07_01).

It protects that track, and aims the train's SR authorisation. It is never a basis for an MA.
"""

from rbc.authority.movement import Movement, RefusedError
from rbc.authority.procedure import Procedure
from rbc.line.model.graph import Place
from rbc.line.model.overlay import pieces_beyond, vss_under
from rbc.line.model.path import Path
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.trains.train import Train


class AssignedPlaces(Procedure):
    def __init__(self, context: Context) -> None:
        self._context = context

    def assign(self, train: Train, front: Place, sign: int) -> str:
        movement = self._context.authorities.movements.get(train)
        if train.position:
            raise RefusedError("LOCATED", f"{train} reports a position of its own")
        if not (movement and train.in_session and train.data) or train.authority:
            raise RefusedError("NOT_READY", f"{train} is not waiting for an authorisation to move")
        back = front.edge.segment_at(front.offset, -sign)
        at = abs(front.offset - back.start)
        under = vss_under(pieces_beyond(Path(back), at, at + max(train.data.length, 1)))
        if not under:
            raise RefusedError("BAD_COMMAND", f"at: there is no VSS at {front}")
        if all(vss.ttd in self._context.wayside.free for vss in under):
            raise RefusedError("TTD_FREE", f"{under[0].ttd} is free, so no train is at {front}")
        movement.assigned = (front, sign)
        self._context.occupancy.track.suspect(
            list(under), f"the dispatcher has placed {train} on it"
        )
        return f"{train} is taken to be at {front}"

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train = movement.train
        if movement.assigned and (train.position or (train.report and train.report.speed)):
            movement.assigned = None

    def forget(self, train: Train) -> None:
        if movement := self._context.authorities.movements.get(train):
            movement.assigned = None
