"""All that an RBC has to do with those of the areas next to its own."""

from protocol import handover as wire
from rbc.authority.procedure import Procedure
from rbc.handover.border_watch import outages
from rbc.handover.border_watch.monitor import BorderMonitor
from rbc.handover.border_watch.notices import Notices
from rbc.handover.border_watch.outages import Outages
from rbc.handover.borders import Borders
from rbc.handover.identities import Identities
from rbc.handover.incoming import stored_offers
from rbc.handover.incoming.accepting import Accepting
from rbc.handover.incoming.approaches import Approaches
from rbc.handover.incoming.offers import Offers
from rbc.handover.incoming.revocations import Revocations
from rbc.handover.incoming.stored_offers import StoredOffers
from rbc.handover.links import Link
from rbc.handover.outgoing.authority import OnwardAuthorities
from rbc.handover.outgoing.handing_over import HandingOver
from rbc.handover.outgoing.session_termination import SessionTermination
from rbc.outputs import Restriction
from rbc.procedures.context import Context

KINDS = (outages.KIND, stored_offers.KIND)  # of what is stored for a restart


class Neighbours:
    def __init__(self, context: Context) -> None:
        line = context.line
        links = {
            area: Link(context.agenda, line, area, self._changed, self._features_known)
            for area in (line.area.neighbours if line.area else ())
        }
        self.links = {area.id: link for area, link in links.items()}
        offers, borders = Offers(context), Borders(line, links)
        self.handing_over = HandingOver(context)
        departures = self.handing_over.departures
        approaches, identities = Approaches(context, borders), Identities(context, borders)
        self.accepting = Accepting(context, offers, approaches)
        self._stored_offers = StoredOffers(context, self.accepting.arrivals)
        self._notices = Notices(context, borders, identities)
        self._monitor = BorderMonitor(context, borders, self._notices, departures)
        self._outages = Outages(context, borders, self._notices, identities, departures)
        parts = [identities, self.accepting, approaches, self._outages, self.handing_over]
        parts += [OnwardAuthorities(context, links, self.handing_over)]
        parts += [SessionTermination(context), Revocations(borders, identities)]
        parts += [self._notices, self._monitor, self._stored_offers, offers]
        self.procedures: list[Procedure] = parts if line.area else []

    def recall(self, stored: Restriction) -> None:
        part = self._outages if stored.kind == outages.KIND else self._stored_offers
        part.recall(stored.id, stored.data or "")

    def take(self, area: str, data: bytes) -> None:
        link = self.links[area]
        try:
            line = link.read(data)
            if isinstance(line, wire.ToHandingOver):
                self.handing_over.take(link, line)
            elif isinstance(line, wire.ToAccepting):
                if isinstance(line, wire.Cancellation):
                    self._stored_offers.cancelled(link, line)
                self.accepting.take(link, line)
            elif isinstance(line, wire.Nearby):
                self._outages.take(link, line)
            elif isinstance(line, wire.AboutBorders):
                self._notices.take(link, line)
        except wire.BadLine as error:
            link.refuse(str(error))

    def _changed(self, link: Link) -> None:
        self.handing_over.link_changed(link)
        self.accepting.link_changed(link)
        self._stored_offers.link_changed(link)
        self._outages.link_changed(link)

    def _features_known(self, link: Link) -> None:
        self._notices.features_known(link)
        self._monitor.features_known(link)
        self._outages.features_known(link)
