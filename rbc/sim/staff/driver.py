"""A driver, who sees the cab display and, when on sight or outside the area, the track ahead."""

from math import inf

from protocol.etcs import Mode
from rbc.line.model.graph import Leg, Place, Point
from rbc.line.model.overlay import Overlay
from rbc.line.model.zone_tables import LevelCrossing, ManoeuvreArea
from rbc.sim.onboard.cab import Cab
from rbc.sim.onboard.permitted_speed import permitted_speed
from rbc.sim.onboard.unit import Onboard
from rbc.sim.physics.body import Body
from rbc.sim.physics.railway import Railway
from rbc.sim.physics.stock import COMFORT, KMH, approach
from rbc.sim.trackside.border_equipment import SHORT_OF_SIGNAL, entry_ahead
from rbc.sim.trackside.interlocking import Interlocking

_ON_SIGHT = (Mode.OS, Mode.SR, Mode.SH)
_KEEP_CLEAR = 10  # metres
_COUPLING_SPEED = 3 * KMH
_SETTING_BACK = 10 * KMH  # in Post Trip
_LONGEST_FOULING = 200  # metres
_LONGEST_SIGHT = 30_000  # metres

_Target = tuple[float, float]  # a speed, and the metres to where it holds


class Driver:
    """The public attributes are the driver's orders. They can be changed at any time."""

    def __init__(self, railway: Railway, body: Body, onboard: Onboard, cab: Cab) -> None:
        self.speed = inf  # km/h; never above the permitted speed
        self.stop_at: Place | None = None  # for the front end
        self.points: dict[Point, Leg] | None = None  # in SR it passes only these, so set
        self.backwards = False  # in Shunting, Reversing or Post Trip
        self.couple = False  # run up to the next vehicle until the two touch
        self.acknowledges = True  # modes, a trip and texts
        self.presses_start = True
        self.confirms_track_ahead = True  # if it really is free
        self.heeds_signals = True
        self._railway = railway
        self._body = body
        self._onboard = onboard
        self._cab = cab
        crossings = railway.line.zones_of(LevelCrossing)
        self._crossings = Overlay((name, zone.pieces) for name, zone in crossings.items())
        yards = railway.line.zones_of(ManoeuvreArea).values()
        self._sweeping_speeds = Overlay((zone.table.sweeping_speed, zone.pieces) for zone in yards)

    @property
    def sweeps(self) -> bool:
        """Whether the area's sweeping speed tells it to run a Supervised Manoeuvre on sight."""
        if self._onboard.mode != Mode.SM:
            return False
        under = self._railway.meets(self._body, self._sweeping_speeds, -self._body.length / 100, 0)
        return any(self._onboard.manoeuvre.speed <= span.item * KMH + 1e-6 for span in under)

    @property
    def _on_sight(self) -> bool:
        return self._onboard.mode in _ON_SIGHT or self._onboard.levels.outside or self.sweeps

    def set_back(self, metres: float, kmh: float = 10) -> None:
        """Run backwards, as far as the on-board lets the train."""
        self._body.move(-min(metres, self._onboard.may_set_back()), kmh)

    def drive(self, step: float, interlocking: Interlocking) -> None:
        onboard, body = self._onboard, self._body
        self._work_desk()
        permitted, emergency = permitted_speed(onboard, step)
        if emergency and body.speed:
            body.emergency = True
        if self.backwards:
            permitted = self._permitted_back(permitted, step)
        ready = onboard.desk_open and not (
            onboard.shunting.requested or onboard.manoeuvre.requested
        )
        wanted = min(permitted, self.speed * KMH) if ready else 0.0
        if wanted and (self.stop_at or self._on_sight):
            wanted = self._look_ahead(wanted, step, interlocking)
        body.wanted, body.coupling = -wanted if self.backwards else wanted, self.couple

    def _work_desk(self) -> None:
        onboard, cab = self._onboard, self._cab
        if onboard.status.to_acknowledge is not None and self.acknowledges:
            cab.acknowledge()
        if onboard.texts.to_report and self.acknowledges:
            cab.acknowledge_texts()
        ready = not (self._body.speed or self._body.in_scripted_move or self.backwards)
        if ready and self.presses_start and cab.can_start:
            cab.start()
        if self.confirms_track_ahead and onboard.track_ahead.shown and self._sees_free_track():
            cab.confirm_track_ahead()

    def _sees_free_track(self) -> bool:
        """Whether the track is free to the end of the VSS in which the request ends (3.15.5.3)."""
        odometry, window = self._onboard.odometry, self._onboard.track_ahead.window
        assert window is not None
        least = (window.end - odometry.front - odometry.doubt(window.chain)) * 100
        end, vss = 0, self._body.path.last.vss
        for start, segment in self._railway.track_ahead(self._body, _LONGEST_SIGHT):
            if segment.vss is not vss and start >= least:
                break
            end, vss = start + segment.length, segment.vss
        return not any(found.body for found in self._railway.obstacles(self._body, end / 100))

    def _permitted_back(self, forwards: float, step: float) -> float:
        onboard = self._onboard
        tops = {
            Mode.SH: forwards,
            Mode.RV: onboard.description.reversing.speed,
            Mode.PT: _SETTING_BACK,
        }
        left = onboard.supervision.stop_within(abs(self._body.speed), onboard.may_set_back(), step)
        return min(tops.get(onboard.mode, 0.0), left)

    def _look_ahead(self, wanted: float, step: float, interlocking: Interlocking) -> float:
        body, speed, onboard = self._body, abs(self._body.speed), self._onboard
        way = -1 if self.backwards else 1
        rate = body.braking(body.stock.service_brake, way) * COMFORT
        soon = speed + body.stock.acceleration * step
        horizon = soon * soon / (2 * rate) + 2 * soon * step + _KEEP_CLEAR
        targets = self._stop(self.stop_at, horizon) if self.stop_at else []
        if way > 0 and onboard.levels.outside:
            targets += self._lineside(horizon, interlocking)
        if way > 0 and self._crossings and onboard.mode in (Mode.SR, Mode.SH):
            targets += self._open_crossings(horizon, interlocking)
        if way > 0 and onboard.mode == Mode.SR and self.points is not None:
            targets += self._wrong_points(horizon, self.points)
        for target, metres in targets:
            wanted = min(wanted, approach(speed, metres, target, rate, step))
        if not self._on_sight:
            return wanted
        if self._railway.lie and (beside := self._railway.fouler(body, horizon, way)):
            wanted = min(wanted, approach(speed, beside.distance - _KEEP_CLEAR, 0, rate, step))
        obstacle = self._railway.obstacle(body, 2 * horizon, way)
        if obstacle is None:
            return wanted
        distance, other = obstacle
        if other and other.speed:  # it may be coming this way, and needs its half to stop in
            distance /= 2
        elif other and self.couple:
            creep = approach(speed, distance - 2 * step, _COUPLING_SPEED, rate, step)
            return min(wanted, creep) if distance else 0.0
        return min(wanted, approach(speed, distance - _KEEP_CLEAR, 0, rate, step))

    def _stop(self, place: Place, horizon: float) -> list[_Target]:
        body, railway = self._body, self._railway
        if self.backwards:
            metres = railway.distance_back(body, place, horizon)
            passed = metres is None and railway.distance_to(body, place, _KEEP_CLEAR) is not None
        else:
            passed = body.path.find(place, body.rear, body.front) is not None
            metres = None if passed else railway.distance_to(body, place, horizon)
        return [(0, -inf)] if passed else [] if metres is None else [(0, metres)]

    def _wrong_points(self, horizon: float, wanted: dict[Point, Leg]) -> list[_Target]:
        railway = self._railway
        return [
            (0, (start + segment.length) / 100 - point.fouling - _KEEP_CLEAR)
            for start, segment in railway.track_ahead(self._body, horizon + _LONGEST_FOULING)
            for point in {way.point for way in segment.exits if way.point}
            if railway.lie[point] != wanted.get(point, "")
        ]

    def _lineside(self, horizon: float, interlocking: Interlocking) -> list[_Target]:
        """The targets outside the area: the speed boards, and the signal at the border."""
        boards = [
            (kmh * KMH, (start + at) / 100)
            for start, segment in self._railway.track_ahead(self._body, horizon)
            for at, kmh in segment.speeds
        ]
        here = [board for board in boards if board[1] <= 0][-1:]
        targets = here + [board for board in boards if board[1] > 0]
        found = entry_ahead(self._railway, self._body, horizon + SHORT_OF_SIGNAL)
        if found and self.heeds_signals:
            metres, border = found
            if not interlocking.borders[border.id].entry:
                targets.append((0, metres - SHORT_OF_SIGNAL))
            elif border.table.speed:
                targets.append((border.table.speed * KMH, metres))
        return targets

    def _open_crossings(self, horizon: float, interlocking: Interlocking) -> list[_Target]:
        """With no authority, the operating rules give the speed over an unprotected crossing."""
        return [
            (crossing.zone.table.speed * KMH, span.start / 100)
            for span in self._railway.meets(self._body, self._crossings, 0, horizon)
            if (crossing := interlocking.crossings[span.item]).state != "protected"
        ]
