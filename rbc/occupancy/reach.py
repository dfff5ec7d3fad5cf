"""How far a train can have run since its last report."""

from rbc.line.model.graph import CM_PER_SECOND, Line, centimetres
from rbc.trains.locate import Position
from rbc.trains.train import Train

_OVERSPEED = 15  # km/h above the ceiling before the emergency brake acts (SUBSET-026 A.3.1)
_SPEED_STEP = 5  # km/h, of V_TRAIN
_BRAKE_DELAY = 3  # seconds


def _top_speed(train: Train, line: Line) -> float:
    speed = min(train.data.max_speed if train.data else line.max_speed, line.max_speed)
    return (speed + _OVERSPEED) * CM_PER_SECOND


def speed_at(train: Train, position: Position, line: Line) -> float:
    """The most that a train's speed was at a position that it has reported, in cm/s."""
    if train.report is None or train.position is not position:
        return _top_speed(train, line)
    return (train.report.speed + _SPEED_STEP) * CM_PER_SECOND


def run_since(speed: float, silent: float, line: Line) -> float:
    """Gives the centimetres run at full acceleration since a report, `silent` seconds ago."""
    seconds = silent + line.settings.timers.report_delay
    return speed * seconds + line.settings.separation.max_acceleration * 100 * seconds**2 / 2


def run_to_a_stand(kmh: int, age: float, line: Line) -> int:
    """Gives the centimetres that a train runs if it is told now to brake.

    They count from a report of `age` seconds ago.
    """
    rates = line.settings.separation
    speed = (kmh + _SPEED_STEP) / 3.6 + rates.max_acceleration * age
    return centimetres(speed * (age + _BRAKE_DELAY) + speed**2 / (2 * rates.min_deceleration))


def could_reach(train: Train, position: Position, at: int, silent: float, line: Line) -> bool:
    """Whether a train can have got to a place, `silent` seconds after its report arrived.

    `silent` is negative for a moment before that arrival, which is asked of a report short of the
    place.
    """
    seconds = silent + line.settings.timers.report_delay
    if seconds < 0:
        return False
    run = _top_speed(train, line) * seconds
    if _is_held_to_its_reported_speed(train):
        run = min(run, run_since(speed_at(train, position, line), silent, line))
    return position.max_front + run >= at


def _is_held_to_its_reported_speed(train: Train) -> bool:
    return train.trust.checked
