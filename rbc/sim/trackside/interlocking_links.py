"""The interlocking's link to each RBC, and which elements are reported over which link."""

from dataclasses import dataclass

from protocol.interlocking import (
    BorderReport,
    CancelRoute,
    CrossingReport,
    FromInterlocking,
    Passage,
    PointReport,
    RouteReport,
    TtdReport,
)
from rbc.line.model.graph import Line, Segment
from rbc.line.model.zone_tables import LevelCrossing
from rbc.sim.trackside.areas import Areas, identity
from rbc.sim.transport.outbox import INTERLOCKING


@dataclass(slots=True, eq=False)
class Link:
    number: int
    rbc: int | None
    connected: bool = False
    dial_at: float = 0.0
    last_sent: float = 0.0


class Links:
    def __init__(self, line: Line) -> None:
        areas = Areas(line)
        links = {area: Link(INTERLOCKING - n, identity(area)) for n, area in enumerate(areas.all)}
        self.all = list(links.values())
        routes = {name: route.segments[0] for name, route in line.routes.items()}
        own = (s for area in line.areas.values() for up in area.segments for s in (up, up.opposite))
        places: dict[type, dict[str, Segment]] = {
            TtdReport: {name: ttd.vss[0].segments[0] for name, ttd in line.ttds.items()},
            PointReport: {way.point.id: s for s in own for way in s.exits if way.point},
            RouteReport: routes,
            CancelRoute: routes,
            CrossingReport: {
                name: zone.pieces[0].segment for name, zone in line.zones_of(LevelCrossing).items()
            },
            BorderReport: {name: border.inward for name, border in line.borders.items()},
        }
        self._owners = {
            (kind, name): links[area]
            for kind, table in places.items()
            for name, segment in table.items()
            if (area := areas.of(segment))
        }

    def numbered(self, number: int) -> Link:
        return self.all[INTERLOCKING - number]

    def of(self, kind: type, name: str) -> Link:
        """The link for the element with this name, in a line of this kind."""
        return self._owners.get((kind, name), self.all[0])

    def taking(self, line: FromInterlocking) -> Link | None:
        """The link for a line. A passage between two areas has none: no RBC knows both TTDs."""
        if isinstance(line, Passage):
            link = self.of(TtdReport, line.into)
            return link if link is self.of(TtdReport, line.out_of) else None
        return self.of(type(line), getattr(line, "id", ""))
