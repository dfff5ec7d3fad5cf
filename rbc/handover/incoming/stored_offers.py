"""Which trains hold track only by an offer to a neighbour, stored for a restart.

Such a train has had no MA from this RBC. So the neighbour's cancellation frees its track after a
restart as it does before, whatever has become of the train since.
"""

import msgspec

from protocol import handover as wire
from rbc.authority.procedure import Procedure
from rbc.handover.incoming.accepting import Arrival
from rbc.handover.links import Link
from rbc.procedures.context import Context

KIND = "offer"
_Handover = tuple[str, int]  # the neighbour's area, and its number


class StoredOffers(Procedure):
    def __init__(self, context: Context, arrivals: dict[int, Arrival]) -> None:
        self._context = context
        self._arrivals = arrivals
        self._inherited = context.authorities.inherited
        self._stored: dict[int, _Handover] = {}  # by NID_ENGINE

    def recall(self, name: str, data: str) -> None:
        if self._context.line.area:
            self._stored[int(name)] = msgspec.json.decode(data, type=_Handover)
        else:  # it runs the whole line now
            self._context.keep(KIND, name, None)

    def link_changed(self, link: Link) -> None:
        """Sends empty route information for each stored offer.

        The neighbour answers that with a cancellation, if there has been one.
        """
        for engine, (area, number) in self._stored.items():
            if area == link.area.id and engine not in self._arrivals:
                link.send(wire.RouteInformation(engine, number, 0, "it has restarted"))

    def cancelled(self, link: Link, line: wire.Cancellation) -> None:
        is_offered = self._stored.get(line.train) == (link.area.id, line.handover)
        if is_offered and line.train in self._inherited.held:
            self._inherited.release(line.train, f"{link} has cancelled its handover")

    def after_planning(self) -> None:
        for engine, arrival in self._arrivals.items():
            handover = (arrival.offer.link.area.id, arrival.offer.number)
            stored = self._stored.get(engine)
            if stored != handover and (stored or engine not in self._inherited.held):
                self._stored[engine] = handover
                self._context.keep(KIND, str(engine), msgspec.json.encode(handover).decode())
        for engine in [each for each in self._stored if each not in self._arrivals]:
            train = self._context.fleet.trains.get(engine)
            if engine not in self._inherited.held or (train and train.is_authorised):
                del self._stored[engine]
                self._context.keep(KIND, str(engine), None)
