"""Whether an RBC can still stop a train in time."""

from rbc.lab.scenario.lab import MemoryLab
from rbc.lab.scenario.stage import Stage
from rbc.line.model.zone_tables import RadioHole
from rbc.sim.invariants.allowance import REACTION_TIME
from rbc.sim.world import Train


def is_reachable(stage: Stage, train: Train) -> bool:
    """Whether a train reports, would hear any RBC's order at once, and is near no radio hole."""
    world, radio = stage.world, train.radio
    if (
        not radio.is_working
        or world.now - radio.reported > world.line.settings.reporting.period + 2
    ):
        return False
    if isinstance(stage.lab, MemoryLab) and not all(
        each.is_working for each in stage.lab.in_memory.rbc_links
    ):
        return False
    holes = world.line.zones_of(RadioHole)
    silent = {vss for name in world.radio_holes for vss in holes[name].vss}
    ahead = world.railway.track_ahead(train.body, (train.body.speed + 15) * REACTION_TIME)
    return not any(segment.vss in silent for _, segment in ahead)


def stopping_distance(train: Train, seconds: float = 0) -> float:
    """The metres that a train may run, if a vehicle comes into its way and moves for `seconds`."""
    seconds *= bool(train.driver.speed or train.body.speed)
    speed = train.body.speed + 5 + train.body.stock.acceleration * seconds
    return speed * (10 + seconds) + speed**2 / train.body.stock.emergency_brake
