"""TTDs and points: what a report of one, or the loss of it, does, whichever link it belongs to."""

from rbc.line.model.graph import Leg, Point, Ttd
from rbc.procedures.operations import Operations


class Elements:
    def __init__(self, operations: Operations) -> None:
        # The id of its object controller. Any other element belongs to the interlocking link.
        self.owners: dict[Point | Ttd, str] = {}
        self._operations = operations
        self._context = operations.context
        self._wayside = operations.context.wayside

    def ttd_reported(self, ttd: Ttd, occupied: bool) -> None:
        self._wayside.touched[ttd] = None
        was_free = ttd in self._wayside.free
        if not (occupied or was_free):
            self._wayside.freed_at[ttd] = self._context.agenda.now
        self._context.occupancy.ttds.reported(ttd, occupied)
        if occupied and was_free:
            self._operations.unheard.ttd_occupied(ttd)
        if occupied:
            self._context.fleet.plausibility.ttd_occupied(ttd)
        self._operations.clearing.reported(ttd, occupied)

    def ttd_disturbed(self, ttd: Ttd) -> None:
        """Takes a TTD that reports that it cannot tell its state.

        No train that is due there explains that.
        """
        if ttd in self._wayside.free:
            self._operations.clearing.reported(ttd, True)
        else:
            self.ttd_reported(ttd, True)
        self.ttd_lost(ttd)

    def ttd_lost(self, ttd: Ttd) -> None:
        self._wayside.touched[ttd] = None
        was_free = ttd in self._wayside.free
        self._context.occupancy.ttds.unavailable(ttd)
        if was_free:
            self._operations.unheard.ttd_occupied(ttd)
        self._context.fleet.plausibility.ttd_occupied(ttd)

    def point_reported(self, point: Point, leg: Leg | None) -> None:
        if self._wayside.report_point(point, leg):
            self._context.authorities.wayside_changed(point)

    def point_takes_commands(self, point: Point, able: bool) -> None:
        controlled = self._wayside.controlled
        (controlled.add if able else controlled.discard)(point)

    def end_movement(self, point: Point) -> None:
        """Ends the movement of a point, which is then unknown until its next report."""
        if self._wayside.moving.pop(point, None):
            self._wayside.touched[point] = None
        self.point_reported(point, None)

    def point_lost(self, point: Point) -> None:
        self.point_takes_commands(point, False)
        self.end_movement(point)
