"""The invariants of Shunting: it is granted for an active area, which others enter on sight."""

from rbc.line.model.graph import Piece, Zone
from rbc.line.model.region import Region
from rbc.line.model.zone_tables import ShuntingArea
from rbc.sim.invariants.allowance import REACTION_TIME
from rbc.sim.invariants.claims import Claim, claims_of, name_of, reach_of
from rbc.sim.invariants.names import Report
from rbc.sim.invariants.track import TrackRules
from rbc.sim.world import TOLERANCE, Train, World


class ShuntingRules:
    def __init__(self, world: World, report: Report, track: TrackRules) -> None:
        self._world = world
        self._report = report
        self._track = track
        self._zones = list(world.line.zones_of(ShuntingArea).values())
        self._active_at: dict[Zone[ShuntingArea], float] = {}  # when each was last active
        self._granted: dict[Train, tuple[float, Zone[ShuntingArea] | None]] = {}

    def step(self) -> None:
        world = self._world
        self._active_at |= {z: world.now for z in self._zones if self._track.is_active(z)}
        for train in world.trains.values():
            if (since := train.onboard.shunting.grant.since) is None:
                continue
            if train not in self._granted or self._granted[train][0] != since:
                self._granted[train] = (since, self._check_grant(train))
            zone = self._granted[train][1]
            # The dispatcher who hands an area back vouches that the shunting has ended.
            if zone and self._track.is_active(zone) and world.now > since + REACTION_TIME:
                self._check_others(train, zone)

    def _check_grant(self, train: Train) -> Zone[ShuntingArea] | None:
        """Check a new grant of Shunting, and return the area that it is for."""
        world, body, groups = self._world, train.body, train.onboard.shunting.grant.groups
        odometry = train.onboard.odometry
        doubt = 2 * odometry.doubt(odometry.lrbg.chain) if odometry.lrbg else 0
        for zone, active_at in self._active_at.items():
            way = [s for _, s in body.segments()]
            way += (s for _, s in world.railway.track_ahead(body, zone.table.approach + doubt))
            if world.now - active_at > REACTION_TIME:
                continue
            if not Region(zone.pieces).overlaps(Piece(s, 0, s.length) for s in way):
                continue
            passable = [*zone.balise_groups(), *(g for s in way for _, g in s.balise_groups)]
            if groups is not None and groups <= {group.nid_lrbg for group in passable}:
                return zone
        text = f"train {body.name} may shunt outside an active shunting area"
        self._report("authority_into_area", text)
        return None

    def _check_others(self, train: Train, zone: Zone[ShuntingArea]) -> None:
        world, area = self._world, Region(zone.pieces)
        track = Region((*zone.pieces, *self._way_in(train, zone, area)))
        for other in world.trains.values():
            for claim in claims_of(world, other, reach_of(world, other)):
                for low, high in track.on(claim.segment):
                    part = claim._replace(low=max(low, claim.low), high=min(high, claim.high))
                    if part.high - part.low > TOLERANCE * 100 and not self._may_enter(
                        other, part, area
                    ):
                        text = f"train {name_of(other)} may run over {claim.segment}"
                        self._report(
                            "conflicting_authorities", f"{text}, where {train.body.name} may shunt"
                        )

    def _way_in(self, train: Train, zone: Zone[ShuntingArea], area: Region) -> list[Piece]:
        """The track from a train that was granted Shunting on the approach, up to the area."""
        way: list[Piece] = []
        for segment, low, high, _ in claims_of(self._world, train, zone.table.approach):
            if area.overlaps([Piece(segment, low, high)]):
                return way
            way.append(Piece(segment, low, high))
        return []

    def _may_enter(self, train: Train, claim: Claim, area: Region) -> bool:
        """A train may enter on sight (UC_11_01), or in SR by a call-on route or from within."""
        if train.onboard.authority:
            return train.is_on_sight(*((claim.ahead + at) / 100 for at in claim[1:3]))
        state = self._world.interlocking.route_state
        inside = area.overlaps(Piece(s, 0, s.length) for _, s in train.body.segments())
        return inside or any(state(route.id) == "call_on" for route in claim.segment.routes)
