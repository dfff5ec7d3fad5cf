"""The invariants of authorities: none leads over a vehicle, and none conflicts with another."""

from itertools import combinations

from protocol.etcs import Mode
from rbc.line.model.graph import Segment
from rbc.line.model.overlay import Overlay
from rbc.line.model.zone_tables import ManoeuvreArea
from rbc.sim.invariants.allowance import Allowance
from rbc.sim.invariants.claims import Claim, claims_of, name_of, reach_of
from rbc.sim.invariants.names import Report
from rbc.sim.invariants.points import PointRules
from rbc.sim.onboard.status import SUPERVISED
from rbc.sim.physics.body import Body
from rbc.sim.physics.railway import undirected
from rbc.sim.world import TOLERANCE, Train, World

_FAR = 400_000  # metres


class AuthorityRules:
    def __init__(
        self, world: World, report: Report, allowance: Allowance, points: PointRules
    ) -> None:
        self._world = world
        self._report = report
        self._allowance = allowance
        self._points = points
        yards = world.line.zones_of(ManoeuvreArea)
        self._yards = Overlay((name, zone.pieces) for name, zone in yards.items())

    def step(self) -> None:
        trains = self._world.trains.values()
        reaches = {train: reach for train in trains if (reach := reach_of(self._world, train)) > 0}
        for train, reach in reaches.items():
            if authority := train.onboard.authority:  # in SR the driver must avoid obstacles
                self._check_obstacles(train, reach)
                if train.onboard.mode == Mode.SM:
                    self._check_manoeuvre(train, train.metres_to(authority.eoa) - TOLERANCE)
        if self._world.line.points:
            self._points.check_authorities(reaches)
        if len(reaches) > 1:
            self._check_conflicts(reaches)
        for train in trains:
            if train.onboard.mode == Mode.RV:
                self._check_reversing(train, [t for t in trains if t.onboard.mode in SUPERVISED])

    def _check_conflicts(self, reaches: dict[Train, float]) -> None:
        claims = {train: claims_of(self._world, train, reach) for train, reach in reaches.items()}
        for first, second in combinations(claims, 2):
            where = self._conflict(first, claims[first], second, claims[second])
            if where and not self._allowance.for_conflict(first, second):
                names = f"trains {name_of(first)} and {name_of(second)}"
                self._report("conflicting_authorities", f"{names} may both run over {where}")

    def _check_manoeuvre(self, train: Train, reach: float) -> None:
        spans = self._world.railway.meets(train.body, self._yards, 0, reach)
        if reach > 0 and not any(
            s.start <= TOLERANCE * 100 and s.end >= reach * 100 for s in spans
        ):
            text = f"train {train.body.name} may manoeuvre outside a manoeuvre area"
            self._report("authority_into_area", text)

    def _check_obstacles(self, train: Train, reach: float) -> None:
        world, name = self._world, train.body.name
        for distance, body in world.railway.obstacles(train.body, reach):
            if body is None:
                if self._is_at_points_in_overlap(train, distance):
                    continue
                text = f"train {name} may run over points that are not set, {distance:.0f} m on"
                self._report("conflicting_authorities", text)
            elif not (
                train.is_on_sight(distance, distance)
                or self._allowance.for_intrusion(train, reach, body, distance)
            ):
                kind = (
                    "a manoeuvre at full speed"
                    if train.onboard.mode == Mode.SM
                    else "Full Supervision"
                )
                text = f"train {name} has {kind} over vehicle {body.name}"
                self._report("authority_over_vehicle", f"{text}, {distance:.0f} m on")

    def _is_at_points_in_overlap(self, train: Train, distance: float) -> bool:
        """Points in an overlap lie beyond the route, so no route has set them."""
        authority = train.onboard.authority
        if not (authority and authority.overlap):
            return False
        *_, (_, last) = self._world.railway.track_ahead(train.body, distance)
        return bool(last.exits) and distance >= train.metres_to(authority.eoa) - TOLERANCE

    def _check_reversing(self, train: Train, others: list[Train]) -> None:
        """Check all the track that the train may still reverse over against other authorities."""
        left = min(train.onboard.may_set_back() / train.onboard.odometry.gain, _FAR) - TOLERANCE
        own = {
            segment.opposite: (
                segment.length - min(round(left * 100) - start, segment.length),
                segment.length + min(start, 0),
            )
            for start, segment in self._world.railway.track_ahead(train.body, left, -1)
        }
        for other in others:
            authority = other.onboard.authority
            reach = other.metres_to(authority.svl) if authority else 0
            for claim in claims_of(self._world, other, reach):
                low, high = own.get(claim.segment, (0, 0))
                if left > 0 and low < claim.high and claim.low < high:
                    text = f"train {train.body.name} may reverse into the authority of train"
                    self._report("reversing_conflict", f"{text} {other.body.name}")

    def _conflict(
        self, first: Train, own: list[Claim], second: Train, theirs: list[Claim]
    ) -> Segment | None:
        """A segment on which two authorities conflict. Following on sight is no conflict."""
        by_piece = {undirected(claim.segment): claim for claim in theirs}
        for claim in own:
            other = by_piece.get(undirected(claim.segment))
            if other is None:
                continue
            if other.segment is not claim.segment:
                length = claim.segment.length
                if claim.low < length - other.low and length - other.high < claim.high:
                    return claim.segment
            elif claim.low < other.high and other.low < claim.high:
                shared = (max(claim.low, other.low), min(claim.high, other.high))
                if not any(
                    _is_on(leader.body, claims)
                    and follower.is_on_sight(*((part.ahead + at) / 100 for at in shared))
                    for follower, part, claims, leader in (
                        (first, claim, own, second),
                        (second, other, theirs, first),
                    )
                ):
                    return claim.segment
        return None


def _is_on(body: Body, claims: list[Claim]) -> bool:
    """Whether a body's front end is within an authority."""
    at = body.front - (body.path.end - body.path.last.length)
    return any(claim.segment is body.path.last and claim.low <= at for claim in claims)
