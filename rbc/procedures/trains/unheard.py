"""Track onto which a train may run unheard, and with no MA that the RBC supervises.

A free TTD shows that it has not. Once that TTD is occupied, be it by another train, those VSS are
unknown, as #1B makes them in the MA of a train that is not connected.
"""

from rbc.line.model.graph import Ttd, Vss
from rbc.procedures.areas.reversing import Reversing
from rbc.procedures.context import Context


class UnheardMovements:
    def __init__(self, context: Context, reversing: Reversing) -> None:
        self._context = context
        self._reversing = reversing

    def ttd_occupied(self, ttd: Ttd) -> None:
        suspected: dict[str, list[Vss]] = {}
        for vss in ttd.vss:
            if cause := self._cause(vss):
                suspected.setdefault(cause, []).append(vss)
        for cause, sections in suspected.items():
            self._context.occupancy.track.suspect(sections, cause)

    def _cause(self, vss: Vss) -> str | None:
        reservations = self._context.reservations
        if (engine := reservations.inherited_by(vss)) is not None:
            return f"train {engine} may have run onto it under an authority from before the restart"
        if (train := reservations.in_sr_over(vss)) and not train.reachable:
            return f"{train} may have run onto it in Staff Responsible"
        if other := self._reversing.backs_onto(vss):
            return f"{other} may have reversed onto it"
        return None
