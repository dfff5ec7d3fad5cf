"""A train that sets back in Post Trip, and cannot be placed (SUBSET-026 4.4.14.1.3).

A single balise that is read backwards leaves it without a direction (3.4.2.3.3.4). No authority
bounds it then, but only D_NVPOTRP.
"""

from math import sqrt

from protocol.etcs import Mode
from rbc.authority.movement import Movement
from rbc.authority.procedure import Procedure
from rbc.line.model.graph import centimetres
from rbc.line.model.region import Region
from rbc.line.model.settings import Settings
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.trains.report import Report
from rbc.trains.train import Train

_ODOMETRY = 1.05  # SUBSET-041 5.3.1.1
_BRAKE_DELAY = 3  # seconds
_SPEED_STEP = 5  # km/h, of V_TRAIN


def furthest_back(settings: Settings, speed: float | None = None) -> int:
    """How far a train gets in Post Trip. The brake is commanded only once D_NVPOTRP has been run.

    That mode has no speed limit. Where no speed is reported, it is taken to be that of SR at most.
    """
    values, rates = settings.national_values, settings.separation
    distance = values.d_nvpotrp * _ODOMETRY
    if speed is None:
        speed = min(values.v_nvstff, sqrt(2 * rates.max_acceleration * distance) * 3.6)
    rate = (speed + _SPEED_STEP) / 3.6
    return centimetres(distance + rate * _BRAKE_DELAY + rate**2 / (2 * rates.min_deceleration))


class SettingBack(Procedure):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._latest: dict[Train, Report] = {}  # of each train in Post Trip

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train, report = movement.train, movement.train.report
        before = self._latest.pop(train, None)
        if report is None or report.mode is not Mode.PT:
            return
        self._latest[train] = report
        if train.position or extent is None or report is before:
            return
        crept = before and (before.lrbg, before.distance) != (report.lrbg, report.distance)
        if report.speed or crept:
            reach = furthest_back(self._context.line.settings, report.speed)
            track = Region.along(extent.position.path, extent.rear - reach, extent.rear)
            self._context.occupancy.track.suspect(
                track.vss(), f"{train} sets back, and has no place"
            )
            for sets_back in self._context.authorities.procedures.sets_back:
                sets_back(train, reach)

    def forget(self, train: Train) -> None:
        self._latest.pop(train, None)
