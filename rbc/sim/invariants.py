"""What must hold of a railway whatever its RBC thinks: judged on where the vehicles really are.

It learns VSS states from the RBC's outputs, and authorities from what each on-board holds.
"""

from collections import Counter
from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

from protocol.etcs import Mode
from rbc.line.model import RbcArea, Route, Segment, Vss
from rbc.line.overlay import Overlay
from rbc.line.zone_tables import ManoeuvreArea
from rbc.outputs import Note, Output, VssChanged
from rbc.sim.areas import identity
from rbc.sim.body import Body
from rbc.sim.crossing_rules import CrossingRules
from rbc.sim.onboard import SUPERVISED
from rbc.sim.overview import command_type
from rbc.sim.point_rules import PointRules
from rbc.sim.railway import undirected
from rbc.sim.scenario.format import Invariant
from rbc.sim.track_rules import TrackRules
from rbc.sim.world import TOLERANCE, Train, World

# How long a vehicle that has come uninvited may be in an authority before that is the RBC's fault.
REACTION_TIME = 20
_FAR = 400_000  # metres
_MOST_CHANGES = 8  # of one VSS in one event
_OF_AUTHORITY = ("authority", "authority_released", "handover_started")
_BY_TTD = ("#4A", "#6A", "#9A")  # the rules by which a TTD frees a VSS


class Violation(NamedTuple):
    time: float
    invariant: Invariant
    text: str


class _Claim(NamedTuple):
    """A part of an authority on one segment, in centimetres along that segment."""

    segment: Segment
    low: int
    high: int
    ahead: int  # from the front end to the beginning of the segment


class Watch:
    """`event` goes with each event of the RBC, and `step` after each step of the world."""

    def __init__(self, world: World) -> None:
        self.violations: list[Violation] = []
        self._world = world
        self._free: set[Vss] = set()
        # When each body came onto each VSS that it is on, and whether under an authority.
        self._entered: dict[Body, dict[Vss, tuple[float, bool]]] = {}
        # When it last appeared, or came onto a VSS with no driver.
        self._uninvited: dict[Body, float] = {}
        # The trains that the RBC of an area takes to hold no authority.
        self.released: set[tuple[RbcArea | None, str]] = set()
        self._stirred = False  # a body without an authority has come onto a VSS
        self._seen_at = -1.0
        self._accidents = self._rejections = 0
        self._authorities: tuple[object, ...] = ()
        self._given_back = 0
        yards = world.line.zones_of(ManoeuvreArea)
        self._yards = Overlay((name, zone.pieces) for name, zone in yards.items())
        self._track = TrackRules(world, self.report)
        self._crossings = CrossingRules(world, self.report)
        self._points = PointRules(world, self.report, self._is_news)

    def command(self, command: dict[str, Any]) -> None:
        """One that the RBC has carried out."""
        kind = command_type(command)
        name = str(command.get("id")).strip()
        self._track.command(kind, name, command)
        if kind == "release_level_crossing":
            self._crossings.release(name)

    def event(self, outputs: list[Output], area: RbcArea | None = None) -> None:
        for note in outputs:
            if type(note) is Note and note.event == "shortening_requested":
                self._track.decided(str(note.details["train"]), shortened=True)
            elif type(note) is Note and note.event in _OF_AUTHORITY:
                ends, name = note.event == "authority_released", str(note.details["train"])
                (self.released.add if ends else self.released.discard)((area, name))
                if note.event == "authority":
                    self._track.decided(name, note.details.get("kind") == "shortened")
        changes = [output for output in outputs if type(output) is VssChanged]
        if not changes:
            return
        self._look()
        for name, count in Counter(change.vss for change in changes).items():
            if count > _MOST_CHANGES:
                self.report("unsettled", f"{name} changed its state {count} times in one event")
        sections = self._world.line.vss
        for change in changes:
            (self._free.add if change.state == "free" else self._free.discard)(sections[change.vss])
        freed = {sections[change.vss] for change in changes if not self._may_cross(change)}
        self._check_vehicles(freed & self._free)

    def _may_cross(self, change: VssChanged) -> bool:
        """A TTD's report and a vehicle's entry may cross within a step, so its end is judged."""
        if change.rule == "clear":  # moving block names no cause
            return self._world.interlocking.has_just_reported(self._world.line.vss[change.vss].ttd)
        return change.rule[:3] in _BY_TTD

    def step(self) -> None:
        world = self._world
        self._look()
        self._check_vehicles(self._free)
        for accident in world.railway.accidents[self._accidents :]:
            self._check_accident(accident.body, accident.other, accident.kind, str(accident.place))
        self._accidents = len(world.railway.accidents)
        for rejection in world.rejections[self._rejections :]:
            if rejection.fault:
                self.report("rejected_message", str(rejection))
        self._rejections = len(world.rejections)
        if world.line.points:
            self._stirred |= self._points.step()
        # A train stays within its authority, so only these can bring about a conflict.
        trains = [t for t in world.trains.values() if t.onboard.mode in SUPERVISED]
        now = (*(train.onboard.authority for train in trains), *world.railway.lie.values())
        recent = any(world.now - at <= REACTION_TIME + 3 for at in self._uninvited.values())
        if recent or self._stirred or now != self._authorities:
            self._authorities, self._stirred = now, False
            self._check_authorities(trains)
        for train in world.trains.values():
            if train.onboard.mode == Mode.RV:
                self._check_reversing(train, trains)
        for route in world.interlocking.given_back[self._given_back :]:
            self._check_given_back(route)
        self._given_back = len(world.interlocking.given_back)
        self._track.step()
        self._crossings.step()

    def report(self, invariant: Invariant, text: str) -> None:
        if all(known.invariant != invariant for known in self.violations):
            self.violations.append(Violation(self._world.now, invariant, text))

    def _look(self) -> None:
        world = self._world
        bodies = world.railway.bodies.values()
        if self._seen_at == world.now and len(bodies) == len(self._entered):
            return
        self._seen_at, before, self._entered = world.now, self._entered, {}
        for body in bodies:
            known = before.get(body)
            if known is not None and not body.moved and len(before) == len(bodies):
                self._entered[body] = known
                continue
            train = self.reporter(body)
            if known is None:
                known = before.get(body.came_from, {}) if body.came_from else {}
            invited = train is not None and train.onboard.mode in (*SUPERVISED, Mode.TR)
            entry = (world.now, invited and not body.on_errand)
            self._entered[body] = {
                s.vss: known.get(s.vss, entry) for _, s in body.segments() if s.vss
            }
            if self._entered[body].keys() - known.keys():
                self._stirred |= not entry[1]
                shunts = train is not None and train.onboard.mode == Mode.SH
                if body.on_errand or shunts or not (known or body.came_from):
                    self._uninvited[body] = world.now

    def reporter(self, body: Body) -> Train | None:
        """The train whose reports tell the RBC of this body."""
        trains = self._world.trains
        if body.name not in trains and body.came_from and not body.on_errand:
            return trains.get(body.came_from.name)  # it runs on in the track of its train
        return trains.get(body.name)

    def _is_news(self, body: Body) -> bool:
        return self._world.now - self._uninvited.get(body, -inf) <= REACTION_TIME

    def _check_vehicles(self, free: set[Vss]) -> None:
        world = self._world
        for body, entered in self._entered.items():
            for vss, (since, authorised) in entered.items():
                if vss not in free or (vss.ttd and not world.interlocking.shows(vss.ttd, True)):
                    continue
                train, area = self.reporter(body), world.areas.of(vss.segments[0])
                if train and (reported := train.radio.reported_to(identity(area))) < since:
                    # The RBC cannot know yet. Without an authority, its mute timer is the limit.
                    silent_for = world.now - max(reported, min(train.radio.reported, since))
                    if authorised and (area, train.body.name) not in self.released:
                        continue
                    if silent_for < world.line.settings.timers.mute + REACTION_TIME:
                        continue
                self.report(
                    "vehicle_on_free_track", f"vehicle {body.name} is on {vss}, which is free"
                )

    def _check_accident(self, body: Body, other: Body | None, kind: str, place: str) -> None:
        trains = (self._world.trains.get(each.name) for each in (body, other) if each)
        # A train that was tripped on its way was under its authority until then.
        modes = (Mode.FS, Mode.SM, Mode.TR) if other else (*SUPERVISED, Mode.TR)
        held = [t for t in trains if t and t.onboard.mode in modes and not t.onboard.levels.outside]
        if any(not (other and train.driver.sweeps) for train in held):
            second = f" with vehicle {other.name}" if other else ""
            self.report("collision", f"{kind} of vehicle {body.name}{second} at {place}")

    def _check_authorities(self, trains: list[Train]) -> None:
        claims, reaches = {}, {}
        for train in trains:
            authority = train.onboard.authority
            reach = train.metres_to(authority.svl) - TOLERANCE if authority else 0
            if reach <= 0 or _is_held(train):
                continue
            claims[train], reaches[train] = list(self._claims(train, reach)), reach
            self._check_obstacles(train, reach)
            if authority and train.onboard.mode == Mode.SM:
                self._check_manoeuvre(train, train.metres_to(authority.eoa) - TOLERANCE)
        if self._world.line.points:
            self._points.check_authorities(reaches)
        for first, own in claims.items():
            for second, theirs in claims.items():
                if first is not second and (where := self._clash(first, own, second, theirs)):
                    names = f"trains {first.body.name} and {second.body.name}"
                    self.report("conflicting_authorities", f"{names} may both run over {where}")

    def _check_manoeuvre(self, train: Train, reach: float) -> None:
        spans = self._world.railway.meets(train.body, self._yards, 0, reach)
        if reach > 0 and not any(
            s.start <= TOLERANCE * 100 and s.end >= reach * 100 for s in spans
        ):
            text = f"train {train.body.name} may manoeuvre outside a manoeuvre area"
            self.report("authority_into_area", text)

    def _check_obstacles(self, train: Train, reach: float) -> None:
        world, name = self._world, train.body.name
        for distance, body in world.railway.obstacles(train.body, reach):
            if body is None:
                if self._is_at_points_in_overlap(train, distance):
                    continue
                text = f"train {name} may run over points that are not set, {distance:.0f} m on"
                self.report("conflicting_authorities", text)
            elif not (train.is_on_sight(distance, distance) or self._is_news(body)):
                kind = (
                    "a manoeuvre at full speed"
                    if train.onboard.mode == Mode.SM
                    else "Full Supervision"
                )
                text = f"train {name} has {kind} over vehicle {body.name}"
                self.report("authority_over_vehicle", f"{text}, {distance:.0f} m on")

    def _is_at_points_in_overlap(self, train: Train, distance: float) -> bool:
        """An overlap lies beyond the route, so nothing has set them."""
        authority = train.onboard.authority
        if not (authority and authority.overlap):
            return False
        *_, (_, last) = self._world.railway.track_ahead(train.body, distance)
        return bool(last.exits) and distance >= train.metres_to(authority.eoa) - TOLERANCE

    def _check_reversing(self, train: Train, others: list[Train]) -> None:
        """Against all the track that it may yet run back over."""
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
            for claim in self._claims(other, other.metres_to(authority.svl) if authority else 0):
                low, high = own.get(claim.segment, (0, 0))
                if left > 0 and low < claim.high and claim.low < high:
                    text = f"train {train.body.name} may reverse into the authority of train"
                    self.report("reversing_conflict", f"{text} {other.body.name}")

    def _check_given_back(self, route: Route) -> None:
        area, state = self._world.areas.of(route.segments[0]), self._world.interlocking.route_state
        loose = {  # another route that is set keeps the rest locked
            segment
            for segment in route.segments
            if all(other is route or state(other.id) == "unset" for other in segment.routes)
        }
        for name, train in self._world.trains.items():
            authority = train.onboard.authority
            if authority and (area, name) not in self.released:
                claims = self._claims(train, train.metres_to(authority.eoa) - TOLERANCE)
                if any(claim.segment in loose for claim in claims):
                    text = f"route {route.id} is given back under the authority of train {name}"
                    self.report("cancelled_under_authority", text)

    def _claims(self, train: Train, reach: float) -> Iterator[_Claim]:
        for start, segment in self._world.railway.track_ahead(train.body, reach):
            low, high = max(-start, 0), min(round(reach * 100) - start, segment.length)
            if low < high:
                yield _Claim(segment, low, high, start)

    def _clash(
        self, first: Train, own: list[_Claim], second: Train, theirs: list[_Claim]
    ) -> Segment | None:
        """Two authorities share track only where one train follows the other on sight."""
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


def _is_held(train: Train) -> bool:
    """It stands with its max safe front end at its SvL: to be turned, or after T_NVCONTACT."""
    onboard, authority = train.onboard, train.onboard.authority
    if onboard.speed or not authority or authority.release_speed:
        return False
    # A release speed that is computed on board is 0 there.
    foremost = onboard.odometry.front + onboard.odometry.doubt(authority.chain)
    return authority.svl - foremost < TOLERANCE


def _is_on(body: Body, claims: list[_Claim]) -> bool:
    """Whether a body's front end is within an authority."""
    at = body.front - (body.path.end - body.path.last.length)
    return any(claim.segment is body.path.last and claim.low <= at for claim in claims)
