"""All that an RBC has to do with those of the areas next to its own."""

from protocol import handover as wire
from rbc.authority.procedure import Procedure
from rbc.handover.accepting import Accepting
from rbc.handover.dismissal import Dismissal
from rbc.handover.handing_over import HandingOver
from rbc.handover.links import Link
from rbc.handover.offers import Offers
from rbc.procedures.context import Context


class Neighbours:
    def __init__(self, context: Context) -> None:
        line = context.line
        areas = line.area.neighbours if line.area else ()
        links = {area: Link(context.agenda, line, area, self._changed) for area in areas}
        self.links = {area.id: link for area, link in links.items()}
        offers = Offers(context)
        self.handing_over = HandingOver(context, links)
        self.accepting = Accepting(context, offers)
        parts = [self.accepting, self.handing_over, Dismissal(context), offers]
        self.procedures: list[Procedure] = parts if line.area else []

    def take(self, area: str, data: bytes) -> None:
        link = self.links[area]
        try:
            line = link.read(data)
            if isinstance(line, wire.ToHandingOver):
                self.handing_over.take(link, line)
            elif isinstance(line, wire.ToAccepting):
                self.accepting.take(link, line)
        except wire.BadLine as error:
            link.refuse(str(error))

    def _changed(self, link: Link) -> None:
        self.handing_over.link_changed(link)
        self.accepting.link_changed(link)
