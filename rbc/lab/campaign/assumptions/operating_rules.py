"""What the procedures take on trust from dispatchers and drivers (docs/assurance/campaign.md)."""

from typing import Any

from protocol.etcs import Integrity, Mode
from rbc.lab.campaign.assumptions.reachability import is_reachable, stopping_distance
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.stage import Stage
from rbc.line import parse_place
from rbc.line.model.graph import Vss
from rbc.line.model.overlay import Overlay
from rbc.line.model.zone_tables import Berth, LevelCrossing, RadioHole, ShuntingArea
from rbc.sim.physics.body import Body
from rbc.sim.physics.stock import KMH
from rbc.sim.world import Train

_CLEAR_OF, _SIGHT = 30, 20_000  # metres
_UNBOUNDED = (Mode.SR, Mode.SH, Mode.RV, Mode.TR)  # no MA bounds where it goes


def freed_by(command: dict[str, Any]) -> list[str]:
    return [*command.get("vss", ()), *command.get("free", ())]


class OperatingRules:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._world = stage.world
        line = self._world.line
        self.berths = {vss for zone in line.zones_of(Berth).values() for vss in zone.vss}
        separation = line.settings.separation
        self._trusts_integrity = separation.integrity_recovery or separation.method != "vss"
        self._closed = {vss for zone in line.zones_of(LevelCrossing).values() for vss in zone.vss}
        self._closed |= {vss for zone in line.zones_of(RadioHole).values() for vss in zone.vss}

    def allow(self, action: do.Action) -> bool:
        sets_back = any(
            train.body.in_scripted_move and train.onboard.mode is Mode.PT
            for train in self._world.trains.values()
        )
        match action:
            case do.Drive() if sets_back and action.speed != 0:
                return False
            case do.Command(command={"type": "revoke_emergency_stop"}) if sets_back:
                return False
            case do.Command():
                return self._is_true(action.command)
            case do.Drive() if action.speed != 0:  # a shunting movement is a `move`
                return not _shunts(self._stage.train(action.train))
            case do.Desk(action="start_mission") | do.Journey():
                train = self._stage.train(action.train)
                loses_it = isinstance(action, do.Desk) and action.position
                located = train.onboard.odometry.status == "valid" and not loses_it
                return located or self._finds_a_group(train)
            case do.Desk(action="request_shunting"):
                return not self._stage.train(action.train).driver.speed
            case do.SetIntegrity() | do.Desk(action="confirm_integrity"):
                return self._may_seem_whole(self._stage.train(action.train))
            case do.Desk(action="reverse"):
                return self._stage.train(action.train).radio.is_working
            case do.SetRadio() if action.state != "up":  # the RBC has yet to hear that it reverses
                train = self._stage.train(action.train)
                unheard = train.radio.reported <= train.onboard.mode_reported_from
                return not (unheard and train.onboard.mode is Mode.RV)
        return True

    def _may_seem_whole(self, train: Train) -> bool:
        """Whether a train may confirm its integrity.

        One that has lost a vehicle may do so only after reporting the loss, and only to an RBC that
        does not trust a later confirmation.
        """
        if abs(train.onboard.data.length * 100 - train.body.length) < 100:
            return True
        reported = train.onboard.integrity.status is Integrity.LOST and train.radio.is_working
        return reported and not self._trusts_integrity

    def _finds_a_group(self, train: Train) -> bool:
        """Whether a train with no position can reach a balise group before any points or border.

        Otherwise it could never leave. This is not a matter of safety.
        """
        area_of = self._world.areas.of
        for start, segment in self._world.railway.track_ahead(train.body, _SIGHT):
            if area_of(segment) is not area_of(train.body.path.last):
                break
            if any(start + at > 0 and at < segment.length - 500 for at, _ in segment.balise_groups):
                return segment.vss is not None and not train.onboard.equipment.single_balises
            if any(way.point for way in segment.exits):
                break
        return False

    def may_shunt(self, train: Train, metres: float) -> bool:
        """A shunting movement stays within its area, and clear of all other vehicles."""
        railway, body, way = self._world.railway, train.body, 1 if metres > 0 else -1
        reach = abs(metres) + _CLEAR_OF
        if train.onboard.mode is not Mode.SH or body.in_scripted_move:
            return False
        track = {s.vss for _, s in (*body.segments(), *railway.track_ahead(body, reach, way))}
        return not railway.obstacle(body, reach, way) and any(
            track <= set(zone.vss)
            and not any(other.speed for vss in zone.vss for other in self._on(vss))
            for zone in self._world.line.zones_of(ShuntingArea).values()
        )

    def may_set_back(self, train: Train, metres: float, kmh: float) -> bool:
        """A train sets back only under an emergency stop, on plain track, clear of all others."""
        world, body = self._world, train.body
        if body.speed or body.in_scripted_move or not 0 < metres <= train.onboard.may_set_back():
            return False
        if train.onboard.equipment.nid_engine not in self._stage.lab.state()["stopped"]:
            return False
        track = [s for _, s in world.railway.track_ahead(body, metres + _CLEAR_OF, -1)]
        if any(s.vss is None or s.vss in self._closed or _has_points(s.vss) for s in track):
            return False
        strays = (each for each in world.railway.bodies.values() if each.name not in world.trains)
        rolls = any(each.in_scripted_move for each in strays)
        if rolls or world.railway.obstacle(body, metres + _CLEAR_OF, -1):
            return False
        for other in world.trains.values():
            for distance, found in world.railway.obstacles(other.body, _SIGHT):
                stops = distance - metres > stopping_distance(other, metres / (kmh * KMH))
                if found is body and not (stops and is_reachable(self._stage, other)):
                    return False
        return is_reachable(self._stage, train)

    def _is_true(self, command: dict[str, Any]) -> bool:
        """Whether what the dispatcher vouches for is so."""
        world, kind = self._world, command["type"]
        if kind == "release_level_crossing":
            zone = world.line.zones_of(LevelCrossing)[command["id"]]
            road = Overlay([(zone, zone.pieces)])
            return not any(
                world.railway.meets(body, road, -body.length / 100, 0)
                for body in world.railway.bodies.values()
            )
        ends_shunting = kind == "deactivate_area" and command["id"] in world.line.zones_of(
            ShuntingArea
        )
        if ends_shunting and any(map(_shunts, world.trains.values())):
            return False
        if estimate := command.get("at" if kind == "assign_position" else "from"):
            place = parse_place(world.line, estimate)
            return self._stage.is_at(self._stage.body(command["train"]), place)
        names = freed_by(command)
        if any(self._on(world.line.vss[name]) for name in names):
            return False
        return not (names and any(map(self._runs_unbounded, world.railway.bodies.values())))

    def _runs_unbounded(self, body: Body) -> bool:
        train = self._world.trains.get(body.name)
        return (
            train.onboard.mode in _UNBOUNDED if train else bool(body.speed or body.in_scripted_move)
        )

    def _on(self, vss: Vss) -> set[Body]:
        return {body for each in vss.segments for body in self._world.railway.bodies_on(each)}


def _has_points(vss: Vss) -> bool:
    return any(way.point for s in vss.segments for way in (*s.exits, *s.opposite.exits))


def _shunts(train: Train) -> bool:
    return train.onboard.mode is Mode.SH or train.onboard.shunting.requested
