"""Tells the interlocking the states of the VSS, and which routes are reserved."""

from protocol.interlocking import RouteReserved, VssReport
from rbc.outputs import SendInterlocking, VssChanged
from rbc.procedures.context import Context


class TrackReports:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._told = 0  # how many of the event's outputs have been passed on

    def tell_all(self) -> None:
        """Tells an interlocking that has just connected every state that it needs."""
        context = self._context
        self._told = len(context.agenda.outputs)
        for vss, section in context.occupancy.sections.items():
            context.tell(VssReport(vss.id, section.state.value))
        for route in context.line.routes.values():
            if context.reservations.is_reserved(route):
                context.tell(RouteReserved(route.id, True))
        for interlocking_connected in context.authorities.procedures.interlocking_connected:
            interlocking_connected()

    def tell_changes(self, connected: bool) -> None:
        """Tells the interlocking where an event has left each VSS, not the states on the way."""
        outputs = self._context.agenda.outputs
        if connected and VssChanged in map(type, outputs[self._told :]):
            changes: dict[str, tuple[str, VssChanged]] = {}
            for output in outputs[self._told :]:
                if type(output) is VssChanged:
                    first = changes.get(output.vss, (output.previous,))[0]
                    changes[output.vss] = (first, output)
            for vss, (before, last) in changes.items():
                if before != last.state:
                    outputs.append(SendInterlocking(VssReport(vss, last.state)))
        self._told = len(outputs)

    def event_ended(self) -> None:
        self._told = 0
