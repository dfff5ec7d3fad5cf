"""What dispatchers and drivers do about a standstill that no route or request can end."""

from math import inf

from protocol.etcs import Mode
from rbc.line import parse_track
from rbc.line.model import Piece
from rbc.line.overlay import pieces_of, vss_under
from rbc.line.region import Region
from rbc.line.stretches import pieces_text
from rbc.sim.plan_execution.picture import Picture, pieces
from rbc.sim.plan_execution.plan import Plan
from rbc.sim.scenario.stage import Stage

_PATIENCE = 120  # seconds
_TRAILS = 100  # metres
_BARS = ("AS_OCCUPIED", "DPS_OCCUPIED", "RP_TERMINATION_INSUFFICIENT")


def end_standstill(stage: Stage, still_for: float) -> None:
    """`still_for` are the seconds since any vehicle has moved."""
    world = stage.world
    moving_block = world.line.settings.separation.method == "moving_block"
    if moving_block and stage.execution is None and still_for >= _PATIENCE:
        _make_room(stage, Picture(world.line, stage.lab.state()))
    for train in world.trains.values() if world.line.areas and still_for >= _PATIENCE else ():
        if train.onboard.mode is Mode.PT:  # at a border, where neither RBC may have its ear
            train.cab.close_desk()
    plans = stage.execution.plans.values() if stage.execution else ()
    if not plans or any(world.now - plan.moved_at < _PATIENCE for plan in plans):
        return
    if any(body.speed for body in world.railway.bodies.values()):
        return
    picture = Picture(world.line, stage.lab.state())
    _make_room(stage, picture)
    if barred := [plan for plan in plans if (plan.rejection or "").startswith(_BARS)]:
        _inspect(stage, picture, barred[0])


def reset_works_at_borders(stage: Stage) -> None:
    """On an empty line. No train is integer on its first TTD in an area, so none sweeps that."""
    world = stage.world
    if not world.line.areas or world.railway.bodies:
        return
    for area in stage.lab.state()["areas"].values():
        if area["state"] == "handed_back":
            for vss in vss_under(pieces_of(parse_track(world.line, area["track"]))):
                if vss.ttd and world.areas.is_at_a_border(vss.ttd):
                    stage.lab.command({"type": "reset_vss", "vss": [vss.id]})


def _make_room(stage: Stage, picture: Picture) -> None:
    """End the mission of a train that holds track which no shortening can take back.

    It has crept up to another on sight, or its location trails behind it for want of integrity.
    """
    for engine, train in picture.trains.items():
        if str(engine) not in stage.world.trains:
            continue
        others = (other for other in picture.trains.values() if other is not train)
        blocks = any(other.location.overlaps(train.granted("risk_buffer")) for other in others)
        is_long = train.location.length / 100 > (train.record["length"] or inf) + _TRAILS
        if blocks or (is_long and not train.record["integer"]) or _crowds(stage, picture, engine):
            stage.train(engine).cab.close_desk()


def _crowds(stage: Stage, picture: Picture, engine: int) -> bool:
    """It stands so close behind a train that the RBC cannot tell which of them leads."""
    own = picture.trains[engine]
    interval = Region(pieces(picture.line, own.position["interval"]))
    for _, body in stage.world.railway.obstacles(stage.train(engine).body, interval.length / 100):
        leader = picture.trains.get(int(body.name)) if body else None
        if leader and interval.overlaps(pieces(picture.line, leader.position["interval"])):
            return True
    return False


def _inspect(stage: Stage, picture: Picture, plan: Plan) -> None:
    """Remove the objects that no vehicle is on, but for what the train can sweep.

    No permission leads past one that fouls points or threatens a flank, not even on sight.
    """
    railway = stage.world.railway
    way = (s for route in plan.claimed for s in route.segments)
    kept = Region(Piece(s, 0, s.length) for s in way)
    kept.remove(Piece(s, 0, s.length) for each in railway.fouling.segments.values() for s in each)
    for body in railway.bodies.values():
        if int(body.name) not in picture.trains:
            kept.add(Piece(s, 0, s.length) for _, s in body.segments())
    for name, (uto, region) in picture.unresolved.items():
        region.remove(kept)
        if region:
            command = {"type": "remove_unresolved", "id": name, "despite_length": True}
            error, _ = stage.lab.command(command | {"track": pieces_text(region)})
            owner = stage.world.trains.get(str(uto["train"]))
            if error == "RESERVED" and owner:  # it is that train's until its mission has ended
                owner.cab.close_desk()
