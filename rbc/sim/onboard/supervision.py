"""The speed that the authority and the track description allow (SUBSET-026 3.7 to 3.13).

Locations are odometer readings, and speeds are in m/s. A brake works at once and at a constant
rate.
"""

from math import inf, sqrt

from rbc.sim.onboard.position.odometry import Odometry, Span
from rbc.sim.onboard.track.authority import Authority, Element, Limit, cut_profile, overlay
from rbc.sim.physics.stock import COMFORT, KMH, Stock, approach, on_gradient

_KEPT_IN_REAR = 300  # A.3.1
OVERSPEED = 7.5 * KMH  # dV_ebi_min, A.3.1
_INDICATION_TIME = 9  # from the indication limit to the permitted speed, at its least (3.13.9.3.6)


class Supervision:
    def __init__(self, stock: Stock, odometry: Odometry) -> None:
        self._stock = stock
        self._odometry = odometry
        # The max safe front end can gain on a target faster than the train really runs.
        self._caution = (1 - odometry.rate) / (1 + odometry.rate)
        self.length = stock.length
        self.authority: Authority | None = None
        self.speeds: list[Element] = []
        self.gradients: list[Element] = []
        self._service = stock.service_brake
        self._emergency = stock.emergency_brake

    def describe(self, speeds: list[Element] | None, gradients: list[Element] | None) -> None:
        gone = self._odometry.front - self.length - _KEPT_IN_REAR
        self.speeds = [e for e in overlay(self.speeds, speeds) if e.end > gone]
        self.gradients = [e for e in overlay(self.gradients, gradients) if e.end > gone]
        steepest = min([0.0, *(e.value for e in self.gradients)])
        self._service = on_gradient(self._stock.service_brake, steepest)
        self._emergency = on_gradient(self._stock.emergency_brake, steepest)

    def cut(self, at: float) -> None:
        """Delete the track description beyond a location (A.3.4)."""
        self.speeds, self.gradients = cut_profile(self.speeds, at), cut_profile(self.gradients, at)

    def clear(self) -> None:
        self.authority, self.speeds, self.gradients = None, [], []

    def relocate(self, by: float) -> None:
        """3.6.4.2"""
        self.speeds = [Element(e[0] + by, e[1] + by, e[2], e[3]) for e in self.speeds]
        self.gradients = [Element(e[0] + by, e[1] + by, e[2]) for e in self.gradients]
        if old := self.authority:
            areas = tuple(a._replace(start=a.start + by, end=a.end + by) for a in old.areas)
            self.authority = old._replace(eoa=old.eoa + by, svl=old.svl + by, areas=areas)

    def can_stop(self, proposed: Authority, speed: float) -> bool:
        """Whether the train is in rear of the indication limit of an authority (3.8.6.1 b)."""
        needed = speed * speed / (2 * self._service) + speed * _INDICATION_TIME
        front = self._odometry.front
        doubt = self._odometry.doubt(proposed.chain)
        return min(proposed.eoa, proposed.svl - doubt) - front >= needed

    def nears_braking(self, authority: Authority, seconds: float) -> bool:
        """Whether the perturbation location is less than this time ahead (3.8.2.2.1 a)."""
        front, top = self._odometry.front, self._stock.max_speed * KMH
        for element in self.speeds:
            if element.start <= front < element.end:
                top = min(top, element.value)
                break
        lead = top * top / (2 * self._service) + top * (_INDICATION_TIME + seconds)
        return authority.eoa - front < lead

    def stop_within(self, speed: float, distance: float, step: float) -> float:
        return approach(speed, distance * self._caution, 0, self._service * COMFORT, step)

    def braking_distance(self, speed: float) -> float:
        """The distance before a stop at which a driver begins to brake."""
        return (speed * speed / (2 * self._service * COMFORT) + speed) / self._caution

    def restricted(
        self, limits: list[Limit], stops: list[Span], speed: float, step: float
    ) -> tuple[float, bool]:
        """As `permitted`, for further restrictions and for temporary ends of authority."""
        odometry, rate = self._odometry, self._service * COMFORT
        allowed, too_fast = inf, False
        for span, value, delayed in limits:
            doubt = odometry.doubt(span.chain)
            ahead = (span.start - odometry.front - doubt) * self._caution
            if ahead > 0:
                allowed = min(allowed, approach(speed, ahead, value, rate, step))
            elif odometry.front - doubt < span.end + (self.length if delayed else 0):
                allowed = min(allowed, value)
                too_fast |= speed > value + OVERSPEED
        for span in stops:
            ahead = (span.start - odometry.front - odometry.doubt(span.chain)) * self._caution
            allowed = min(allowed, approach(speed, ahead, 0, rate, step))
            braked = speed - self._service * step
            too_fast |= braked > approach(speed, ahead, 0, self._emergency, step)
        return allowed, too_fast

    def permitted(
        self, authority: Authority, on_sight: bool, speed: float, step: float
    ) -> tuple[float, bool]:
        """The speed allowed at the end of a step, and whether only the emergency brake will do."""
        front, doubt = self._odometry.front, self._odometry.doubt(authority.chain)
        foremost, hindmost = front + doubt, front - doubt
        eoa, svl, release = authority.eoa, authority.svl, authority.release_speed
        if release is None:  # slow enough for a trip to stop it in time (3.13.9.4.8)
            spare = svl - eoa - 2 * (doubt + self._odometry.rate * max(eoa - front, 0))
            release = sqrt(2 * self._emergency * spare) if spare > 0 else 0.0
        ceiling, target = inf, authority.end_speed
        for area in authority.areas:
            if area.end <= hindmost:
                continue
            if on_sight and area.on_sight:
                if area.start - area.window <= foremost:
                    ceiling = min(ceiling, area.speed)
            elif area.start < eoa:  # 3.12.4.7
                eoa, target = area.start, 0.0
                if area.start_is_svl:
                    svl, release = area.start, 0.0
        caution, rate = self._caution, self._service * COMFORT
        to_svl = (svl - foremost) * caution
        release = max(release, target)
        limit = min(
            approach(speed, (eoa - front) * caution, target, rate, step),
            approach(speed, to_svl, release, rate, step),
        )
        if not limit and not speed:
            return 0.0, False
        for start, end, value, delayed in self.speeds:
            if start > foremost:
                if value < limit:
                    ahead = (start - foremost) * caution
                    limit = min(limit, approach(speed, ahead, value, rate, step))
            elif value < ceiling and hindmost < (end + self.length if delayed else end):
                ceiling = value
        too_fast = speed > ceiling + OVERSPEED or (
            speed > limit
            and speed - self._service * step
            > approach(speed, to_svl, release, self._emergency, step)
        )
        return min(limit, ceiling), too_fast
