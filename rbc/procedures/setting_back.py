"""A train that sets back in Post Trip, and cannot be placed (SUBSET-026 4.4.14.1.3).

A single balise that is read backwards leaves it without a direction (3.4.2.3.3.4). No authority
bounds it then, but only D_NVPOTRP.
"""

from protocol.etcs import Mode
from rbc.authority.movement import Movement
from rbc.authority.procedure import Procedure
from rbc.line.model import centimetres
from rbc.line.region import Region
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.trains.report import Report
from rbc.trains.train import Train

_ODOMETRY = 1.05  # SUBSET-041 5.3.1.1
_BRAKE_DELAY = 3  # seconds
_SPEED_STEP = 5  # km/h, of V_TRAIN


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
            track = Region.along(
                extent.position.path, extent.rear - self._reach(report), extent.rear
            )
            self._context.occupancy.suspect(track.vss(), f"{train} sets back, and has no place")

    def forget(self, train: Train) -> None:
        self._latest.pop(train, None)

    def _reach(self, report: Report) -> int:
        """The brake is commanded only once the distance has been run."""
        settings, speed = self._context.line.settings, (report.speed + _SPEED_STEP) / 3.6
        braking = speed * _BRAKE_DELAY + speed**2 / (2 * settings.separation.min_deceleration)
        return centimetres(settings.national_values.d_nvpotrp * _ODOMETRY + braking)
