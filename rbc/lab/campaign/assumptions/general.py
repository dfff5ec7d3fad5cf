"""The actions that a campaign leaves out. docs/assurance/campaign.md gives the reasons.

They are judged on the physical railway and on what the interlocking shows. The RBC's own state only
ever allows more.
"""

from dataclasses import dataclass
from math import inf

from protocol.etcs import Mode
from rbc.lab.campaign.assumptions.lie_rules import LieRules
from rbc.lab.campaign.assumptions.operating_rules import OperatingRules, freed_by
from rbc.lab.campaign.assumptions.reachability import is_reachable, stopping_distance
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.stage import Stage
from rbc.line import parse_place
from rbc.line.model.graph import Place, Segment, Ttd
from rbc.line.model.region import Region
from rbc.sim.invariants.allowance import REACTION_TIME
from rbc.sim.invariants.claims import reach_of
from rbc.sim.physics.body import Body
from rbc.sim.physics.stock import KMH
from rbc.sim.plan_execution.rbc_view import pieces
from rbc.sim.world import Train

_SIGHT = 20_000  # metres: the whole of a random line
_WITHIN_REACH = 600  # metres that a train could have run since its last report
_SLACK = 15  # seconds, for the radio and the TTDs


@dataclass(slots=True)
class _Stray:
    """A vehicle that nobody reports."""

    since: float
    parent: Body | None
    alone: bool = True  # no vehicle but its parent has shared its TTD since
    parent_left: float = inf  # when the parent's rear end left its TTD


class Assumptions:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._world = stage.world
        self._strays: dict[Body, _Stray] = {}
        self._last_ghost_at = -inf  # when the last ghost appeared or came to rest, or will do
        self._was_vacant = False  # whether the TTD of the last vehicle to be placed was vacant
        self._rules, self._lies = OperatingRules(stage), LieRules(stage)
        stage.after_step.append(self._watch)

    def allow(self, action: do.Action) -> bool:
        world = self._world
        if not (self._lies.allow(action) and self._rules.allow(action)):
            return False
        match action:
            case do.Place():
                return self._may_appear(action)
            case do.Move() if str(action.train) in world.trains:
                train = self._stage.train(action.train)
                if train.onboard.mode is Mode.PT:
                    return self._rules.may_set_back(train, -action.metres, action.speed)
                return self._rules.may_shunt(train, action.metres)
            case do.Move():
                return self._may_move(self._stage.body(action.train), action.metres, action.speed)
            case do.Journey():
                return self._may_travel(action)
            case do.Lie():
                return world.now - self._last_ghost_at > REACTION_TIME
            case do.SetRadio() | do.SetLink():  # a train must be able to hear of a ghost in its way
                return action.state == "up" or world.now - self._last_ghost_at > REACTION_TIME
            case do.Restart() if world.line.areas:  # an RBC that is down cannot pass on a ghost
                still = not any(body.in_scripted_move for body in world.railway.bodies.values())
                return still and world.now - self._last_ghost_at > REACTION_TIME
            case do.Restart() | do.SetRadioHole(active=True):
                return world.now - self._last_ghost_at > REACTION_TIME
            case do.SetTtd():  # ADD_0003
                return not any(body.in_scripted_move for body in world.railway.bodies.values())
            case do.Desk(action="change_cab"):
                return not self._stage.signaller.journeys
            case do.Join():
                return self._may_join(
                    self._stage.train(action.train), self._stage.body(action.other)
                )
            case do.Desk() | do.Split() if self._stage.body(action.train).in_scripted_move:
                return False
            case do.Remove():
                lifted = world.trains.get(str(action.train))
                return lifted is None or not lifted.onboard.desk_open
        return True

    def performed(self, action: do.Action) -> None:
        now = self._world.now
        if isinstance(action, do.Split) and str(action.rest) not in self._world.trains:
            self._strays[self._stage.body(action.rest)] = _Stray(
                now, self._stage.body(action.train)
            )
        elif isinstance(action, do.Place) and str(action.train) not in self._world.trains:
            body = self._stage.body(action.train)
            # On a TTD that was occupied already, it has started no timer of its own.
            self._strays[body] = _Stray(now, None, alone=self._was_vacant)
            self._last_ghost_at = max(self._last_ghost_at, now)
        elif isinstance(action, do.Command):  # a reset does what a sweep does
            reset = {self._world.line.vss[name].ttd for name in freed_by(action.command)}
            for body, stray in self._strays.items():
                stray.alone &= not reset & _ttds(body)
        elif isinstance(action, do.Move) and str(action.train) in self._world.trains:
            if self._stage.train(action.train).onboard.mode is Mode.PT:
                arrives = now + abs(action.metres) / (action.speed * KMH)
                self._last_ghost_at = max(self._last_ghost_at, arrives)
        elif isinstance(action, do.Move):
            body = self._stage.body(action.train)
            parent = self._strays[body].parent
            shadows = parent is not None and action.metres > 0 and self._is_behind(body, parent)
            # Wherever it comes to rest, it is a ghost from then on.
            arrives = now + abs(action.metres) / (action.speed * KMH)
            self._strays[body] = _Stray(arrives, None, alone=not shadows)
            self._last_ghost_at = max(self._last_ghost_at, arrives)

    def _is_behind(self, body: Body, parent: Body) -> bool:
        """Whether the next TTD ahead of a vehicle is that of the train that it has parted from."""
        own, ahead = _ttds(body), self._world.railway.track_ahead(body, _SIGHT)
        return next((s.ttd for _, s in ahead if s.ttd not in own), None) in _ttds(parent)

    def _watch(self) -> None:
        bodies = self._world.railway.bodies
        for body, stray in list(self._strays.items()):
            if bodies.get(body.name) is not body:
                del self._strays[body]
            elif stray.alone:
                own, near = _ttds(body), _ttds(stray.parent) if stray.parent else set()
                others = (other for other in bodies.values() if other not in (body, stray.parent))
                stray.alone = not any(_ttds(other) & own for other in others)
                if own & near:
                    stray.parent_left = inf
                elif stray.parent_left == inf:
                    stray.parent_left = self._world.now

    def _is_vacant(self, ttd: Ttd | None) -> bool:
        """Whether a vehicle that came onto a section now would be detected."""
        interlocking = self._world.interlocking
        return (
            ttd is not None and interlocking.detection.shows(ttd, False) and interlocking.connected
        )

    def _may_appear(self, action: do.Place) -> bool:
        """A vehicle may appear only where every train can stop short of it.

        The place must be on a free TTD (Level Transition Eng. Rule 1), or on track that is unknown.
        """
        world = self._world
        place = parse_place(world.line, action.at)
        segment = place.edge.segment_at(place.offset, 1)
        if segment.vss is None:  # the approach to a border is one block section
            bodies = world.railway.bodies.values()
            return not any(s.edge is place.edge for body in bodies for _, s in body.segments())
        is_train = self._stage.fleet[action.train].onboard
        if not world.now:  # at its start, the RBC holds no track free until a TTD shows that
            return segment.vss not in self._rules.berths
        self._was_vacant = self._is_vacant(segment.ttd)
        if not self._was_vacant and (is_train or not self._is_in_doubt(place)):
            return False
        if any(body.in_scripted_move for body in world.railway.bodies.values()):
            return False
        if is_train:  # the signaller knows of it
            own = segment if action.direction == "up" else segment.opposite
            return self._is_idle([own.opposite]) and not self._is_approached(place)
        if len(segment.vss.segments) > 2 or segment.vss in self._rules.berths:  # ENG-PTS-3
            return False
        trains = world.trains.values() if self._was_vacant else ()
        return all(self._has_warning(train, segment.ttd) for train in trains)

    def _may_join(self, train: Train, other: Body) -> bool:
        """In a mission a train joins only at its rear. A new front needs a new cab (UC_03_01)."""
        partner = self._world.trains.get(other.name)
        if other.name in self._stage.signaller.journeys or (partner and partner.onboard.desk_open):
            return False
        behind = self._world.railway.obstacle(train.body, _SIGHT, -1)
        keeps_cab = train.onboard.desk_open or train.onboard.equipment.consist_length
        return not keeps_cab or (behind is not None and behind.body is other)

    def _has_warning(self, train: Train, ttd: Ttd | None, seconds: float = 0) -> bool:
        """Whether a train cannot be taken for a ghost on this TTD (#1A), and can stop before it.

        The vehicle may take `seconds` to get there.
        """
        ahead = self._world.railway.track_ahead(train.body, _SIGHT)
        distance = next((start / 100 for start, segment in ahead if segment.ttd is ttd), None)
        if distance is None:
            return True
        far = distance > max(stopping_distance(train, seconds), _WITHIN_REACH)
        return far and is_reachable(self._stage, train)

    def _is_in_doubt(self, place: Place) -> bool:
        """Whether the RBC holds this track unknown, until it is swept or its TTD clears.

        Track that is held for a known train does not count: the RBC may free it when that train
        returns.
        """
        world, segment = self._world, place.edge.segment_at(place.offset, 1)
        assert segment.vss
        section = segment.ttd.vss if segment.ttd else (segment.vss,)
        for train in world.trains.values():
            ahead = world.railway.track_ahead(
                train.body, max(reach_of(world, train), _WITHIN_REACH)
            )
            behind = world.railway.track_ahead(train.body, _WITHIN_REACH, -1)
            if any(each.vss in section for _, each in (*behind, *train.body.segments(), *ahead)):
                return False
        state = self._stage.lab.state()
        if state["method"] == "vss":
            return all(state["vss"][vss.id] == "unknown" for vss in section)
        objects = (each for each in state["unresolved"].values() if each["train"] is None)
        unknown = Region(piece for each in objects for piece in pieces(world.line, each["track"]))
        return unknown.covers(Region.of_vss(section))

    def _is_approached(self, place: Place) -> bool:
        railway = self._world.railway
        return any(
            railway.distance_to(train.body, place, _SIGHT if outside else 600) is not None
            for train in self._world.trains.values()
            if (outside := train.onboard.levels.outside) or train.onboard.authority
        )

    def _is_idle(self, segments: list[Segment]) -> bool:
        """Whether no route over these segments is set, claimed or reserved."""
        interlocking = self._world.interlocking
        claimed = self._stage.signaller.claimed()
        return not any(
            route in interlocking.reserved
            or route in claimed
            or interlocking.route_state(route.id) != "unset"
            for segment in segments
            for route in segment.routes
        )

    def _may_move(self, body: Body, metres: float, kmh: float) -> bool:
        """A stray vehicle stays in its propagation zone, or is detected (ADD_0001, ADD_0004)."""
        world, stray = self._world, self._strays.get(body)
        own, way = _ttds(body), 1 if metres > 0 else -1
        if stray is None or not stray.alone or body.speed or len(own) != 1 or None in own:
            return False
        sets_back = any(train.body.in_scripted_move for train in world.trains.values())
        if sets_back or world.railway.obstacle(body, abs(metres) + 30, way):
            return False
        track = [segment for _, segment in world.railway.track_ahead(body, abs(metres) + 5, way)]
        if any(segment.vss and len(segment.vss.segments) > 2 for segment in track):
            return False
        if any(segment.vss in self._rules.berths for segment in track):
            return False
        beyond = {segment.ttd for segment in track} - own
        if len(beyond) > 1 or None in beyond:
            return False
        timers, period = world.line.settings.timers, world.line.settings.reporting.period
        if stray.parent and way > 0 and beyond == _ttds(stray.parent):
            if world.line.settings.separation.method != "vss":  # WP13 6.10.2
                return False
            # A shadow train. One that follows within the timer is a hazard of #11A.
            others = (b for b in world.railway.bodies.values() if b not in (body, stray.parent))
            if any(_ttds(other) & beyond for other in others):
                return False
            rest = [train for train in world.trains.values() if train.body is not stray.parent]
            if not all(self._has_warning(train, ttd) for train in rest for ttd in beyond):
                return False
            return world.now - stray.parent_left > timers.shadow_train + period + 5
        if stray.parent:  # its train tells of the loss, or else falls mute
            timer = max(timers.integrity_loss_propagation, timers.disconnect_propagation)
            timer += max(timers.mute, timers.wait_integrity)
        else:
            timer = timers.ghost_propagation
        if world.now - stray.since < timer + _SLACK or stray.parent_left == inf:
            return False
        trains, seconds = world.trains.values(), abs(metres) / (kmh * KMH)
        return all(
            self._is_vacant(ttd) and all(self._has_warning(t, ttd, seconds) for t in trains)
            for ttd in beyond
        ) and not any(self._is_near(train, own) for train in trains)

    def _is_near(self, train: Train, ttds: set[Ttd | None]) -> bool:
        ahead = self._world.railway.track_ahead(train.body, _WITHIN_REACH)
        return train.body.speed > 0 and any(segment.ttd in ttds for _, segment in ahead)

    def _may_travel(self, action: do.Journey) -> bool:
        """A single track has room for few opposing trains. This is not a matter of safety."""
        train, routes = self._stage.train(action.train), self._world.line.routes
        journeys = self._stage.signaller.journeys
        first = {routes[name] for name in action.legs[0]}
        track = [*train.body.segments()]
        if train.onboard.levels.outside:
            track += self._world.railway.track_ahead(train.body, _SIGHT)
        on_it = any(first.intersection(segment.routes) for _, segment in track)
        if not on_it or train.body.name in journeys or train.onboard.mode is not Mode.SB:
            return False
        goal = routes[action.legs[-1][-1]]
        opposing = [journey.train.body for journey in journeys.values() if journey.goal is not goal]
        if not opposing:
            return True
        following = len(journeys) - len(opposing)
        can_pass = self._world.line.points and not self._meets(train.body, opposing)
        return bool(can_pass) and min(len(opposing), following + 1) == 1

    def _meets(self, body: Body, others: list[Body]) -> bool:
        """Whether one of the others faces this body, with no points between the two."""
        facing = {segment.opposite for other in others for _, segment in other.segments()}
        for _, segment in self._world.railway.track_ahead(body, _SIGHT):
            if segment in facing:
                return True
            if any(way.point for way in segment.exits):
                break
        return False


def _ttds(body: Body) -> set[Ttd | None]:
    return {segment.ttd for _, segment in body.segments()}
