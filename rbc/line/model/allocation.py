"""Allocation sections: track on which a vehicle fouls other track (R2DATO WP13 6.11)."""

from dataclasses import dataclass, field

from rbc.line.model.graph import Leg, Line, Piece, Point, Segment, centimetres
from rbc.line.model.overlay import Overlay, around, pieces_beyond
from rbc.line.model.path import Path
from rbc.line.model.region import Region
from rbc.line.model.settings import FlankOptions

_BLADES = 1500  # centimetres of each leg that make its drive protection section


@dataclass(slots=True, eq=False, repr=False)
class AllocationSection:
    name: str
    region: Region
    outwards: list[tuple[Segment, int]]  # where a vehicle could come into it from the side
    options: FlankOptions
    excludes: list["AllocationSection"] = field(default_factory=list)

    def __repr__(self) -> str:
        return self.name


class Allocation:
    """A section on each leg of a point, and each track of a diamond or of a VSS with several."""

    def __init__(self, line: Line) -> None:
        self.sections = Overlay[AllocationSection]()
        self.blades = Overlay[tuple[Point, Leg]]()  # the drive protection sections
        self.blades_of: dict[Point, Region] = {}
        self.groups: dict[str, list[AllocationSection]] = {}  # by the table that they come from
        legs: dict[Point, list[AllocationSection]] = {}
        for up in (segment for edge in line.edges.values() for segment in edge.segments):
            for way in (way for s in (up, up.opposite) if len(s.exits) > 1 for way in s.exits):
                assert way.point and way.leg
                legs.setdefault(way.point, []).append(self._leg(way.point, way.leg, way.to))
        for point, sections in legs.items():
            self._exclude(f"[[point]] {point}", sections)
        for diamond in line.diamonds.values():
            tracks = (Region(around(at, centimetres(diamond.fouling))) for at in diamond.places)
            self._exclude(f"[[diamond]] {diamond}", [_crossing(diamond.id, t) for t in tracks])
        for vss in line.vss.values():
            parts = Region.of_vss([vss]).parts() if len(vss.segments) > 1 else []
            if len(parts) > 1:
                self._exclude(f"[[vss]] {vss}", [_crossing(vss.id, part) for part in parts])

    def _leg(self, point: Point, leg: Leg, first: Segment) -> AllocationSection:
        length = centimetres(point.fouling)
        pieces = pieces_beyond(Path(first), 0, length)
        blades = pieces_beyond(Path(first), 0, min(length, _BLADES))
        self.blades.add((point, leg), blades)
        self.blades_of.setdefault(point, Region()).add(blades)
        region = Region(pieces)
        ends = [(s, end) for s, _, end in pieces if not _goes_on(region, s, end)]
        return AllocationSection(f"{point}.{leg}", region, ends, point.flank[leg])

    def _exclude(self, where: str, sections: list[AllocationSection]) -> None:
        self.groups[where] = sections
        for section in sections:
            section.excludes = [other for other in sections if other is not section]
            self.sections.add(section, section.region)


def _goes_on(region: Region, segment: Segment, at: int) -> bool:
    return at == segment.length and region.overlaps(Piece(way.to, 0, 1) for way in segment.exits)


def _crossing(name: str, part: Region) -> AllocationSection:
    ends = [(segment, at) for segment, at in part.ends() if not _goes_on(part, segment, at)]
    return AllocationSection(
        f"{name} on {next(iter(part)).segment.edge}", part, ends, FlankOptions()
    )
