"""What the checks ask of the railway: who is on some track, or may come onto it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from rbc.authority.movement import RefusedError
from rbc.authority.reservations import Reservations
from rbc.line.model.allocation import Allocation
from rbc.line.model.graph import Line
from rbc.line.model.region import Region
from rbc.occupancy.moving_block.engine import MovingBlock
from rbc.occupancy.moving_block.objects import TrainLocation
from rbc.occupancy.wayside import Wayside
from rbc.plan_execution.permission import Register

R = TypeVar("R")


class Check(NamedTuple, Generic[R]):
    requirement: str
    code: str
    fault: Callable[[R], str | None]


def run(checks: Iterable[Check[R]], request: R) -> None:
    """Runs checks in order, and refuses the request at the first that fails.

    See REQ-0004, REQ-0032 and REQ-COOP-FAILS.
    """
    for check in checks:
        if fault := check.fault(request):
            raise RefusedError(check.code, f"{check.requirement}: {fault}")


@dataclass(slots=True, frozen=True)
class OperationalState:
    """Answers each question with the first thing found, in words. `own` is left out."""

    line: Line
    wayside: Wayside
    occupancy: MovingBlock
    reservations: Reservations
    allocation: Allocation
    register: Register

    def train_on(self, region: Region, own: TrainLocation | None) -> str | None:
        trains = self.occupancy.vss_index.trains_near(region.vss())
        return _first(
            str(each) for each in trains if each is not own and each.region.overlaps(region)
        )

    def uto_on(self, region: Region) -> str | None:
        return _first(map(str, self.occupancy.vss_index.utos_in(region)))

    def extent_on(
        self, region: Region, own: TrainLocation | None, moving: bool = False
    ) -> str | None:
        """Names a permission or another authority on this track.

        With `moving`, a train that is supervised at a standstill does not count.
        """
        for other in self.register.near(region.vss(), own):
            if other.extent.overlaps(region) and not (moving and other.is_at_a_standstill):
                return f"the permission of {other.location}"
        train = own.train if own else None
        for vss in region.vss():
            if (earlier_holder := self.reservations.inherited_by(vss)) is not None:
                return f"the earlier authority of train {earlier_holder}"
            if (holder := self.reservations.claimed_by(vss, but=train)) is not None:
                return f"the SR authorisation of train {holder}"
        return None

    def buffer_on(self, region: Region, own: TrainLocation | None) -> str | None:
        others = self.register.near(region.vss(), own)
        return _first(
            f"the risk buffer of {p.location}" for p in others if p.overrun.overlaps(region)
        )

    def risk_path_on(self, region: Region, own: TrainLocation | None) -> str | None:
        return _first(
            f"a risk path of {other.location}"
            for other in self.register.near(region.vss(), own)
            if any(path.region.overlaps(region) for path in other.needed_risk_paths())
        )

    def excluded_by(self, region: Region) -> Region:
        """Gives the allocation sections that are mutually exclusive with those under a region."""
        excluded = Region()
        for segment, start, end in region:
            for section, first, last in self.allocation.sections.along([(0, segment)]):
                for other in section.excludes if first < end and start < last else ():
                    excluded.add(other.region)
        return excluded

    def point_not_set(self, region: Region) -> str | None:
        """Names a point on this track whose drive protection section is not FULL."""
        for segment, start, end in region:
            for (point, leg), first, last in self.allocation.blades.along([(0, segment)]):
                if first < end and start < last and self.wayside.points.get(point) != leg:
                    return f"point {point} is not detected {leg}"
        return None


def _first(texts: Iterable[str]) -> str | None:
    return next(iter(texts), None)
