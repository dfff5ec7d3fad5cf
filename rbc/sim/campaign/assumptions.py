"""What a random run may not do, as no RBC could make it safe. docs/campaign.md has the reasons.

Each is judged on the physical railway and on what the interlocking shows, never on a VSS state.
"""

from dataclasses import dataclass
from math import inf

from protocol.etcs import Mode
from rbc.line import parse_place
from rbc.line.model import Place, Segment, Ttd
from rbc.sim.allowance import REACTION_TIME
from rbc.sim.body import Body
from rbc.sim.campaign.operating_rules import OperatingRules, freed_by
from rbc.sim.scenario import format as do
from rbc.sim.scenario.stage import MemoryLab, Stage
from rbc.sim.stock import KMH
from rbc.sim.world import Train

_SIGHT = 20_000  # metres: the whole of a random line
_WITHIN_REACH = 600  # metres that a train could have run since its last report
_SLACK = 15  # seconds, for the radio and the TTDs


@dataclass(slots=True)
class _Stray:
    """A vehicle that nobody reports."""

    since: float
    parent: Body | None
    alone: bool = True  # nothing but its parent has been on its TTD, or the parent's next, since
    parent_left: float = inf  # when the parent's rear end left its TTD


class Assumptions:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._world = stage.world
        self._strays: dict[Body, _Stray] = {}
        self._ghost_at = -inf
        self._rules = OperatingRules(stage)
        stage.after_step.append(self._watch)

    def allow(self, action: do.Action) -> bool:
        world = self._world
        if not self._rules.allow(action):
            return False
        match action:
            case do.Place():
                return self._may_appear(action)
            case do.Move() if str(action.train) in world.trains:
                return self._rules.may_shunt(self._stage.train(action.train), action.metres)
            case do.Move():
                return self._may_move(self._stage.body(action.train), action.metres)
            case do.Journey():
                return self._may_travel(action)
            case (
                do.SetRadio() | do.SetLink()
            ):  # a train must be able to hear of a ghost that is in its way
                return action.state == "up" or world.now - self._ghost_at > REACTION_TIME
            case do.Restart() if world.line.areas:  # it cannot pass on what its neighbour sees
                still = not any(body.on_errand for body in world.railway.bodies.values())
                return still and world.now - self._ghost_at > REACTION_TIME
            case do.Restart() | do.SetRadioHole(active=True):
                return world.now - self._ghost_at > REACTION_TIME
            case do.SetTtd():  # ADD_0003
                return not any(body.on_errand for body in world.railway.bodies.values())
            case do.Desk(action="change_cab"):
                return not self._stage.signaller.journeys
            case do.Join():  # UC_03_01: a new train begins with a start of mission
                free = str(action.other) not in self._stage.signaller.journeys
                return free and not self._stage.train(action.train).onboard.desk_open
            case do.Remove():
                train = world.trains.get(str(action.train))
                return train is None or not train.onboard.desk_open
        return True

    def performed(self, action: do.Action) -> None:
        now = self._world.now
        if isinstance(action, do.Split) and str(action.rest) not in self._world.trains:
            self._strays[self._stage.body(action.rest)] = _Stray(
                now, self._stage.body(action.train)
            )
        elif isinstance(action, do.Place) and str(action.train) not in self._world.trains:
            self._strays[self._stage.body(action.train)] = _Stray(now, None)
            self._ghost_at = now
        elif isinstance(action, do.Command):  # a reset does what a sweep does
            reset = {self._world.line.vss[name].ttd for name in freed_by(action.command)}
            for body, stray in self._strays.items():
                stray.alone &= not reset & _ttds(body)
        elif isinstance(action, do.Move) and str(action.train) not in self._world.trains:
            body = self._stage.body(action.train)
            parent = self._strays[body].parent
            shadows = parent is not None and action.metres > 0 and self._is_behind(body, parent)
            # Wherever it comes to rest, it is a ghost from then on.
            arrives = now + abs(action.metres) / (action.speed * KMH)
            self._strays[body] = _Stray(arrives, None, alone=not shadows)
            self._ghost_at = now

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
        return ttd is not None and interlocking.shows(ttd, False) and interlocking.connected

    def _may_appear(self, action: do.Place) -> bool:
        """Only on a free TTD (Level Transition Eng. Rule 1), and where every train can stop."""
        world = self._world
        place = parse_place(world.line, action.at)
        segment = place.edge.segment_at(place.offset, 1)
        if segment.vss is None:  # the approach to a border is one block section
            bodies = world.railway.bodies.values()
            return not any(s.edge is place.edge for body in bodies for _, s in body.segments())
        if not self._is_vacant(segment.ttd):
            return False
        if any(body.on_errand for body in world.railway.bodies.values()):
            return False
        if self._stage.cast[action.train].onboard:  # the signaller knows of a train
            own = segment if action.direction == "up" else segment.opposite
            return self._is_idle([own.opposite]) and not self._is_approached(place)
        if len(segment.vss.segments) > 2 or segment.vss in self._rules.berths:  # ENG-PTS-3
            return False
        return all(self._has_warning(train, segment.ttd) for train in world.trains.values())

    def _has_warning(self, train: Train, ttd: Ttd | None) -> bool:
        """Whether a train cannot be taken for a ghost on this TTD (#1A), and can stop before it."""
        world, radio = self._world, train.radio
        ahead = world.railway.track_ahead(train.body, _SIGHT)
        distance = next((start / 100 for start, segment in ahead if segment.ttd is ttd), None)
        if distance is None:
            return True
        heard = world.now - radio.reported <= world.line.settings.reporting.period + 2
        healthy = heard and radio.link is not None and not radio.out_of_order and not radio.loss
        if isinstance(lab := self._stage.lab, MemoryLab):
            healthy &= all(trunk.sound for trunk in lab.join.trunks)
        speed = train.body.speed + 5
        healthy &= not self._rules.nears_a_hole(train, (speed + 10) * REACTION_TIME)
        braking = speed * 10 + speed**2 / train.body.stock.emergency_brake
        return healthy and distance > max(braking, _WITHIN_REACH)

    def _is_approached(self, place: Place) -> bool:
        railway = self._world.railway
        return any(
            railway.distance_to(train.body, place, _SIGHT if outside else 600) is not None
            for train in self._world.trains.values()
            if (outside := train.onboard.levels.outside) or train.onboard.authority
        )

    def _is_idle(self, segments: list[Segment]) -> bool:
        """No route over these is set, or reserved."""
        interlocking = self._world.interlocking
        claimed = self._stage.signaller.claimed()
        return not any(
            route in interlocking.reserved
            or route in claimed
            or interlocking.route_state(route.id) != "unset"
            for segment in segments
            for route in segment.routes
        )

    def _may_move(self, body: Body, metres: float) -> bool:
        """ADD_0001 and ADD_0004: it keeps to the zone of its propagation timer, or is detected."""
        world, stray = self._world, self._strays.get(body)
        own, way = _ttds(body), 1 if metres > 0 else -1
        if stray is None or not stray.alone or body.speed or len(own) != 1 or None in own:
            return False
        if world.railway.obstacle(body, abs(metres) + 30, way):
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
        return all(
            self._is_vacant(ttd) and all(self._has_warning(t, ttd) for t in world.trains.values())
            for ttd in beyond
        ) and not any(self._is_near(train, own) for train in world.trains.values())

    def _is_near(self, train: Train, ttds: set[Ttd | None]) -> bool:
        ahead = self._world.railway.track_ahead(train.body, _WITHIN_REACH)
        return train.body.speed > 0 and any(segment.ttd in ttds for _, segment in ahead)

    def _may_travel(self, action: do.Journey) -> bool:
        """Not a matter of safety: a single track has room for only so many trains that meet."""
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
        opposing = sum(journey.goal is not goal for journey in journeys.values())
        following = len(journeys) - opposing
        return not opposing or (bool(self._world.line.points) and min(opposing, following + 1) == 1)


def _ttds(body: Body) -> set[Ttd | None]:
    return {segment.ttd for _, segment in body.segments()}
