"""A random run tells only the lies that an RBC can notice. See docs/assurance/campaign.md."""

from protocol.etcs import Mode
from rbc.lab.campaign.assumptions.reachability import is_reachable
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.stage import Stage
from rbc.line import parse_place
from rbc.line.model.graph import Place, Ttd
from rbc.line.model.zone_tables import LevelCrossing, ShuntingArea, WorkingArea
from rbc.sim.invariants.allowance import REACTION_TIME
from rbc.sim.onboard.lies import usual_amount
from rbc.sim.physics.stock import KMH
from rbc.sim.world import Train

_MARGIN = 30  # metres
_ROUNDING = 10  # metres, with Q_SCALE 2
_WELL_AWAY = 600  # metres from anything else that a lie could be taken for, or do harm to
_OVERRUN = 450  # metres that a train runs in 30 s at the speed of SR, and brakes in
_TO_CLEAR = 15  # seconds for a train to leave the TTD on which its reports stay
_RUNNING = (Mode.FS, Mode.OS)


class LieRules:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._world = stage.world

    def allow(self, action: do.Action) -> bool:
        world = self._world
        trains = world.trains.values()
        liar = next((t for t in trains if world.now < t.onboard.lies.until + REACTION_TIME), None)
        if liar:
            return self._may_go_with_a_lie(action, liar)
        if not isinstance(action, do.Lie):
            return True
        train = self._stage.train(action.train)
        if train.onboard.lies.ever_told or train.onboard.levels.outside:
            return False
        if not world.interlocking.connected or any(
            b.in_scripted_move for b in world.railway.bodies.values()
        ):
            return False
        if action.kind == "place":
            return self._may_start_elsewhere(train, action)
        return is_reachable(self._stage, train) and self._is_noticeable(train, action)

    def _may_go_with_a_lie(self, action: do.Action, liar: Train) -> bool:
        """During a lie, no action may remove the RBC's evidence of it, or need the liar to stop."""
        match action:
            case do.Wait() | do.SetIntegrity() | do.SetRadio(state="up") | do.SetLink(state="up"):
                return True
            case do.Command():
                stops = action.command["type"] in ("emergency_stop", "revoke_emergency_stop")
                return stops and liar.onboard.lies.kind != "frozen"
            case do.Drive() | do.Desk() | do.SetRadio():
                return str(action.train) != liar.body.name
        return False

    def _is_noticeable(self, train: Train, lie: do.Lie) -> bool:
        onboard, authority = train.onboard, train.onboard.authority
        if lie.kind == "mode":
            return onboard.mode is Mode.SB and not (authority or onboard.requests.reasons)
        lrbg = onboard.odometry.lrbg
        if lie.kind == "none" or onboard.mode not in _RUNNING or not (authority and lrbg):
            return False
        doubt = onboard.odometry.doubt(lrbg.chain)
        possible = self._possible_distance(train) + 2 * doubt
        metres = usual_amount(lie.kind, 0) if lie.metres is None else lie.metres
        match lie.kind:
            case "jump":
                return abs(metres) > possible
            case "past_the_end":
                return train.metres_to(authority.eoa) + metres > possible
            case "decimetres":  # just beyond a group, the tenfold interval holds the true place
                error = 9 * (onboard.odometry.front - lrbg.at - doubt)
                return error > possible and not self._meets_a_group(train, lie.lasts or 0)
            case "small_jumps":  # the first of them are possible, so they must free nothing
                confirms = onboard.integrity.working and onboard.equipment.integrity_period
                return onboard.mode is Mode.FS and not confirms and self._is_alone(train)
            case "frozen":
                return onboard.mode is Mode.FS and self._leaves_its_ttd(train, doubt)
            case "overrun":
                return self._may_overrun(train, train.metres_to(authority.eoa))
            case "second_report" | "second_start":
                return not self._is_within(train, self._place(lie), possible + _WELL_AWAY)
        return True

    def _possible_distance(self, train: Train) -> float:
        """How far the RBC must allow that the train has run since its last report."""
        settings = self._world.line.settings
        seconds = self._world.now - train.radio.reported + settings.timers.report_delay
        speed = train.body.speed + 5 * KMH + settings.separation.max_acceleration * seconds
        return speed * seconds + settings.safety.position_tolerance + _MARGIN

    def _place(self, lie: do.Lie) -> Place:
        return parse_place(self._world.line, lie.at or "")

    def _is_within(self, train: Train, place: Place, metres: float) -> bool:
        """Whether a place is within this distance of a train by any way, however the points lie."""
        path = train.body.path
        front = path.end - train.body.front
        reached = [(path.last, front - path.last.length), (path.last.opposite, -front)]
        for segment, at in reached:
            if segment.distance_to(place) is not None:
                return True
            if at + segment.length < metres * 100:
                reached += ((way.to, at + segment.length) for way in segment.exits)
        return False

    def _meets_a_group(self, train: Train, seconds: float) -> bool:
        reach = (train.body.speed + train.body.stock.acceleration * seconds) * seconds + _MARGIN
        ahead = self._world.railway.track_ahead(train.body, reach)
        return any(0 <= at + g <= reach * 100 for at, s in ahead for g, _ in s.balise_groups)

    def _is_alone(self, train: Train) -> bool:
        obstacles = self._world.railway.obstacles
        return not any(x.body for way in (1, -1) for x in obstacles(train.body, _WELL_AWAY, way))

    def _is_empty_but_for(self, ttd: Ttd, train: Train) -> bool:
        bodies = (body for body in self._world.railway.bodies.values() if body is not train.body)
        return not any(segment.ttd is ttd for body in bodies for _, segment in body.segments())

    def _leaves_its_ttd(self, train: Train, doubt: float) -> bool:
        """Whether the train will soon clear its TTD. Only that exposes a frozen report."""
        body, world, authority = train.body, self._world, train.onboard.authority
        ttd, run = body.path.last.ttd, body.speed * _TO_CLEAR
        ahead = world.railway.track_ahead(body, run)
        left = next((at / 100 for at, segment in ahead if segment.ttd is not ttd), None)
        if not (ttd and authority) or left is None or world.interlocking.detection.has_failed(ttd):
            return False
        # The true front end may be anywhere in the confidence interval, which is rounded outwards.
        spread = 2 * doubt + _ROUNDING
        back = round((spread + world.line.settings.safety.position_tolerance) * 100)
        behind = body.path.between(body.front - back, body.front)
        well_inside = left > spread and all(segment.ttd is ttd for _, segment in behind)
        braking = body.speed**2 / body.stock.service_brake
        runs_on = (
            train.driver.speed * KMH >= body.speed
            and train.metres_to(authority.eoa) > run + braking
        )
        clears = left + body.length / 100 < run and self._is_empty_but_for(ttd, train)
        return well_inside and runs_on and clears and self._is_alone(train)

    def _may_overrun(self, train: Train, to_end: float) -> bool:
        """Whether there is room to stop it: plain track with no zone, and no opposing train."""
        world, journeys = self._world, self._stage.signaller.journeys.values()
        if train.body.speed or to_end > 2 * _MARGIN or len({each.goal for each in journeys}) > 1:
            return False
        guarded = (LevelCrossing, WorkingArea, ShuntingArea)
        zoned = {
            v for kind in guarded for z in world.line.zones.get(kind, {}).values() for v in z.vss
        }
        for start, segment in world.railway.track_ahead(train.body, _OVERRUN):
            leaves = start + segment.length < _OVERRUN * 100
            if segment.vss in (None, *zoned) or (leaves and any(x.point for x in segment.exits)):
                return False
        return world.railway.obstacle(train.body, _OVERRUN) is None

    def _may_start_elsewhere(self, train: Train, lie: do.Lie) -> bool:
        """The lie must begin with the first report, and name a free TTD that no train can reach."""
        world, place = self._world, self._place(lie)
        ttd = place.edge.segment_at(place.offset, 1).ttd
        fresh = train.onboard.mode is Mode.SB and not train.onboard.received
        if not (fresh and ttd and train.onboard.odometry.status == "valid"):
            return False
        ends = [s.place(at) for vss in ttd.vss for s in vss.segments for at in (0, s.length)]
        near = (self._is_within(t, end, _WELL_AWAY) for t in world.trains.values() for end in ends)
        segment = place.edge.segment_at(place.offset, 1)
        beside = (  # the TTDs that its confidence interval may reach
            way.to.ttd
            for each in (segment, segment.opposite)
            if abs(each.place(each.length).offset - place.offset) < 2 * _MARGIN * 100
            for way in each.exits
        )
        free = all(
            each and world.interlocking.detection.shows(each, False) for each in (ttd, *beside)
        )
        return free and not any(near)
