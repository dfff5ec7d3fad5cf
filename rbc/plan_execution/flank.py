"""The search for flank protection (REQ-RP_SEARCH), and whether what it finds is enough."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from rbc.line.model.allocation import AllocationSection
from rbc.line.model.graph import Exit, Piece, Point, Segment, centimetres
from rbc.line.model.region import Region
from rbc.occupancy.moving_block.objects import Occupant, Uto
from rbc.plan_execution.operational_state import OperationalState
from rbc.plan_execution.permission import Permission, RiskPath


def search(state: OperationalState, permission: Permission) -> list[RiskPath]:
    settings, paths = state.line.settings.flank_protection, list[RiskPath]()
    rear, end, own = permission.location.rear, permission.end, permission.extent
    for section, first, last in state.allocation.sections.along(permission.run(rear, end)):
        if settings.search and section.options.search and first < end and rear < last:
            speed = permission.speed_within(first, min(last, end))
            for origin in section.excludes:
                paths += _Search(state, permission, own, origin, (first, last), speed).paths()
    return paths


def _watched(pieces: list[Piece]) -> list[Hashable]:
    points = (way.point for segment, _, _ in pieces for way in segment.exits if way.point)
    return [*points, pieces[-1].segment.vss]


@dataclass(slots=True)
class _Search:
    state: OperationalState
    permission: Permission
    own: Region
    origin: AllocationSection
    guards: tuple[int, int]
    speed: int

    def paths(self) -> Iterator[RiskPath]:
        reach = centimetres(self.state.line.settings.flank_protection.max_search_distance)
        stack = [(segment, at, list[Piece](), reach) for segment, at in self.origin.outwards]
        seen = set[Segment]()
        while stack:
            segment, at, pieces, left = stack.pop()
            found, kind = self._nearest(segment, at)  # REQ-RPS_NEAREST
            end = min(found, at + left, segment.length)
            pieces = [*pieces, Piece(segment, at, end)]
            left -= end - at
            ways = segment.exits
            if kind and found == end:
                yield self._path(pieces, kind)
            elif end == segment.length and not ways:  # REQ-RPS_TE
                yield self._path(pieces, "TE")
            elif end == segment.length and len(ways) == 1 and self._is_protected_by(ways[0]):
                yield self._path(pieces, "DPS", ways[0].point)
            elif left <= 0:  # REQ-RPS_DIST
                yield self._path(pieces, "DIST")
            else:
                for way in ways:  # REQ-RPS_SPLIT
                    if way.to in seen:
                        yield self._path(pieces, "RP")
                    else:
                        seen.add(way.to)
                        stack.append((way.to, 0, pieces, left))

    def _nearest(self, segment: Segment, at: int) -> tuple[int, str | None]:
        """Gives the nearest thing on a segment that ends a risk path, and its kind.

        See REQ-RPS_TO, _UTO, _MP and _RB. Where two begin together, the less certain one counts.
        """
        state, location = self.state, self.permission.location
        if (
            segment.vss is None
            or state.reservations.claimed_by(segment.vss, location.train) is not None
        ):
            return at, "UTO"  # nothing is known of this track
        occupants = [
            each
            for each in state.occupancy.vss_index.occupants[segment.vss]
            if not self._is_own(each)
        ]
        others = state.register.near([segment.vss], location)
        regions = [(each.region, "UTO") for each in occupants if isinstance(each, Uto)]
        regions += [(each.region, "TO") for each in occupants if not isinstance(each, Uto)]
        regions += [(each.overrun, "RB") for each in others] + [(p.extent, "MP") for p in others]
        regions.append((self.own, "RP"))
        met = (
            (max(a, at), kind) for region, kind in regions for a, b in region.on(segment) if b > at
        )
        return min(met, key=lambda each: each[0], default=(segment.length, None))

    def _is_own(self, occupant: Occupant) -> bool:
        """Whether this is the train itself, or the object that stands for it while it is lost."""
        own = self.permission.location
        return occupant is own or (
            isinstance(occupant, Uto) and occupant.belongs_to(own) and not own.connected
        )

    def _is_protected_by(self, way: Exit) -> bool:
        """Whether trailing points lie for their other leg (REQ-RPS_DPS, REQ-SC_RP_TERM_DPS)."""
        point = way.point
        if point is None or way.leg is None or point in self.permission.spared:
            return False
        options, lies = point.flank[way.leg], self.state.wayside.points.get(point)
        return lies not in (None, way.leg) and options.protects and self.speed <= options.max_speed

    def _path(self, pieces: list[Piece], end: str, point: Point | None = None) -> RiskPath:
        region = Region(pieces)
        fault = self._fault(end, region.length)
        return RiskPath(self.origin, self.guards, region, end, point, fault, _watched(pieces))

    def _fault(self, end: str, length: int) -> str | None:
        """Says why the end of a risk path is not enough protection, or gives None.

        See REQ-SC_RP_TERM_RB, _MP, _RP, _TO, _UTO, _TE and _DIST.
        """
        settings = self.state.line.settings.flank_protection
        if end in ("DPS", "TE", "RP"):
            return None
        what, allowed = {
            "MP": ("another permission", settings.at_permission),
            "RB": ("a risk buffer", settings.at_permission),
            "TO": ("a train", settings.at_train),
            "UTO": ("an unresolved object", settings.at_unresolved),
            "DIST": ("the greatest search distance", settings.after_max_distance),
        }[end]
        fault = f"the risk path from {self.origin} ends at {what}"
        if self.origin.options.points_only:
            return f"{fault}, and only points may end it"
        if not allowed:
            return fault
        if end == "UTO":
            if self.speed > settings.max_speed_at_unresolved:
                return f"{fault}, which allows {settings.max_speed_at_unresolved} km/h"
            table = sorted(settings.min_length_at_unresolved)
            least = next((metres for speed, metres in table if self.speed <= speed), None)
            if table and (least is None or length < centimetres(least)):
                return f"{fault} after {length / 100:g} m, too near for {self.speed} km/h"
        return None
