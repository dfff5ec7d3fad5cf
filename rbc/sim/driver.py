"""A driver, who sees the cab display and, when on sight, the track ahead."""

from math import inf

from protocol.etcs import Mode
from rbc.line.model import Place
from rbc.sim.body import Body
from rbc.sim.cab import Cab
from rbc.sim.onboard import Onboard
from rbc.sim.railway import Railway
from rbc.sim.stock import COMFORT, KMH, approach

_ON_SIGHT = (Mode.OS, Mode.SR, Mode.SH)
_KEEP_CLEAR = 10  # metres
_COUPLING_SPEED = 3 * KMH


class Driver:
    """The orders below can be changed at any time."""

    def __init__(self, railway: Railway, body: Body, onboard: Onboard, cab: Cab) -> None:
        self.speed = inf  # km/h; never above the permitted speed
        self.stop_at: Place | None = None
        self.couple = False  # run up to the vehicle ahead until the two touch
        self.acknowledges = True  # On Sight, Staff Responsible and a trip
        self.presses_start = True
        self._railway = railway
        self._body = body
        self._onboard = onboard
        self._cab = cab

    def set_back(self, metres: float, kmh: float = 10) -> None:
        """Run backwards, as far as the on-board lets the train."""
        self._body.move(-min(metres, self._onboard.may_set_back()), kmh)

    def drive(self, step: float) -> None:
        onboard, body = self._onboard, self._body
        if onboard.to_acknowledge is not None and self.acknowledges:
            self._cab.acknowledge()
        if not body.speed and self.presses_start and self._cab.can_start:
            self._cab.start()
        permitted, emergency = onboard.permitted(step)
        if emergency and body.speed:
            body.emergency = True
        wanted = min(permitted, self.speed * KMH) if onboard.desk_open else 0.0
        if wanted and (self.stop_at or onboard.mode in _ON_SIGHT):
            wanted = self._look_ahead(wanted, step)
        body.wanted, body.coupling = wanted, self.couple

    def _look_ahead(self, wanted: float, step: float) -> float:
        body, speed = self._body, abs(self._body.speed)
        rate = body.braking(body.stock.service_brake) * COMFORT
        soon = speed + body.stock.acceleration * step
        horizon = soon * soon / (2 * rate) + 2 * soon * step + _KEEP_CLEAR
        if place := self.stop_at:
            if body.path.find(place, body.rear, body.front) is not None:
                return 0.0
            distance = self._railway.distance_to(body, place, horizon)
            if distance is not None:
                wanted = min(wanted, approach(speed, distance, 0, rate, step))
        if self._onboard.mode not in _ON_SIGHT:
            return wanted
        obstacle = self._railway.obstacle(body, 2 * horizon)
        if obstacle is None:
            return wanted
        distance, other = obstacle
        if other and other.speed:  # it may be coming this way, and needs its half to stop in
            distance /= 2
        elif other and self.couple:
            creep = approach(speed, distance - 2 * step, _COUPLING_SPEED, rate, step)
            return min(wanted, creep) if distance else 0.0
        return min(wanted, approach(speed, distance - _KEEP_CLEAR, 0, rate, step))
