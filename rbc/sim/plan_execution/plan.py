"""Where each train is to go, and whose turn it is on track that trains need both ways."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from rbc.line.model.graph import Point, Route
from rbc.sim.plan_execution.rbc_view import LocatedTrain, RbcView

_TAKE_BACK_AFTER = 300  # seconds before a leg that has become obstructed is taken back
_WAIT_UNLOCATED = (
    60  # seconds that a train with no position stands in SR before it gets its next leg
)


@dataclass(slots=True, eq=False)
class Plan:
    engine: int
    legs: list[list[Route]] = field(default_factory=list)  # those not yet claimed
    call_on: bool = False  # on sight, up to whatever stands there
    claimed: list[Route] = field(default_factory=list)
    last_leg: list[Route] = field(default_factory=list)  # until the train has entered it
    objection: str | None = None  # why its next leg cannot be claimed
    rejection: str | None = None  # the RBC's last rejection at the last attempt
    moved_at: float = 0.0
    stands_unlocated_since: float = 0.0  # when it came to a stand in SR, with no position
    retry_at: float = 0.0
    aimed_at: str = ""  # how far its way was free at the last check
    # Points whose flank is guarded only by an unresolved object.
    slow: set[Point] = field(default_factory=set)

    def take_back(self) -> None:
        leg, self.last_leg = self.last_leg, []
        self.claimed = [route for route in self.claimed if route not in leg]
        self.legs.insert(0, leg)


def advance(
    plan: Plan, others: list[Plan], withheld: Collection[Route], view: RbcView, now: float
) -> None:
    """Give up the routes in rear of a train, and claim its next leg if that is clear."""
    if train := view.trains.get(plan.engine):
        if train.record["speed"]:
            plan.moved_at = now
        under = [route for route in plan.claimed if _touches(train, route)]
        if under:
            del plan.claimed[: plan.claimed.index(under[0])]
        if any(route in plan.last_leg for route in under):
            plan.last_leg = []
    elif record := view.unplaced.get(plan.engine):
        if record["speed"] or record["mode"] != "SR":
            plan.stands_unlocated_since = now
        # The balise group that will locate it may lie beyond its leg.
        way = record["staff_responsible_way"]
        onward = (s.vss for leg in plan.legs[:1] for route in leg for s in route.segments)
        if now - plan.stands_unlocated_since > _WAIT_UNLOCATED and any(
            vss and vss.id in way for vss in onward
        ):
            plan.last_leg = []
    if plan.last_leg:
        leg, stuck = plan.last_leg, now - plan.moved_at > _TAKE_BACK_AFTER
        cancelled = any(route in withheld for route in leg)
        unwanted = cancelled or (stuck and any(_conflicts(plan, leg, others, view)))
        if unwanted and train and not _is_granted(train, leg):
            plan.take_back()
    elif plan.legs and any(route in withheld for route in plan.legs[0]):
        plan.objection = "a route is cancelled"
    elif plan.legs:
        plan.objection = next(_conflicts(plan, plan.legs[0], others, view), None)
        if plan.objection is None:
            plan.last_leg = [route for route in plan.legs.pop(0) if route not in plan.claimed]
            plan.claimed += plan.last_leg


def _is_granted(train: LocatedTrain, routes: list[Route]) -> bool:
    """Whether the train's permission lies on any of these routes."""
    pieces = (*train.granted("extent"), *train.granted("risk_buffer"))
    return any(route in piece.segment.routes for piece in pieces for route in routes)


def _conflicts(plan: Plan, leg: list[Route], others: list[Plan], view: RbcView) -> Iterator[str]:
    against = {segment.opposite for route in leg for segment in route.segments}
    points = {point: lie for route in leg for point, lie in route.points}
    for other in others:
        # One that has yet to report is taken to stand on its first route.
        due = other.legs[0][:1] if other.legs and other.engine not in view.trains else []
        for route in other.claimed or due:
            if against.intersection(route.segments):
                yield f"route {route.id} is planned the other way for train {other.engine}"
        for route in other.claimed:
            for point, lie in route.points:
                if points.get(point, lie) != lie:
                    yield f"point {point.id} is planned {lie} for train {other.engine}"
    for engine, train in () if plan.call_on else view.trains.items():
        if engine != plan.engine and any(piece.segment in against for piece in train.under):
            yield f"train {engine} faces it"


def _touches(train: LocatedTrain, route: Route) -> bool:
    return any(route in piece.segment.routes for piece in train.under)
