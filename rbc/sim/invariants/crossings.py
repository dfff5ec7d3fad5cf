"""The invariants of level crossings, judged on the barriers as they really are."""

from rbc.line.model.overlay import Overlay
from rbc.sim.invariants.names import Report
from rbc.sim.onboard.status import SUPERVISED
from rbc.sim.physics.body import Body
from rbc.sim.physics.stock import COMFORT, KMH
from rbc.sim.world import Train, World

_WARNING_TIME = 10  # seconds from a failure until a train can be braking for it
_MARGIN = 100  # metres, for a train's doubt
_SPEED_TOLERANCE = 1  # km/h


class CrossingRules:
    def __init__(self, world: World, report: Report) -> None:
        self._world = world
        self._report = report
        crossings = world.interlocking.crossings
        self._overlay = Overlay((name, each.zone.pieces) for name, each in crossings.items())
        self._before = dict.fromkeys(crossings, ("open", "open"))  # state and request
        self._failed: set[str] = set()  # those that failed while they were protected
        self._excused: set[tuple[Train, str]] = set()  # trains that could not be warned in time
        self._entered_without_authority: set[tuple[Body, str]] = set()
        # The value turns False once the dispatcher releases it.
        self._entered_with_authority: dict[tuple[Body, str], bool] = {}

    def release(self, name: str) -> None:
        self._entered_with_authority = {
            key: held and key[1] != name for key, held in self._entered_with_authority.items()
        }

    def step(self) -> None:
        if not self._overlay:
            return
        world, opened = self._world, set()
        for name, crossing in world.interlocking.crossings.items():
            state, request = self._before[name]
            self._before[name] = (crossing.state, crossing.request)
            if (request, crossing.request) == ("close", "open"):
                opened.add(name)
            if crossing.state == "protected":
                self._failed.discard(name)
                self._excused = {key for key in self._excused if key[1] != name}
            elif (state == "protected" and crossing.fault != "none") or name in self._failed:
                self._excuse(name, at_once=name not in self._failed)
                self._failed.add(name)
        before, self._entered_with_authority = self._entered_with_authority, {}
        by_driver, self._entered_without_authority = self._entered_without_authority, set()
        for body in world.railway.bodies.values():
            train = world.trains.get(body.name)
            for name, _, end in world.railway.meets(body, self._overlay, -body.length / 100, 0):
                known = before.get((body, name), before.get((body.came_from or body, name)))
                under_front = end > -body.moved * 100 or end >= 0
                authorised = train is not None and _is_authorised(train)
                if (body, name) in by_driver or (known is None and not authorised):
                    self._entered_without_authority.add((body, name))
                if train and under_front and authorised:
                    if known is not False and (body, name) not in by_driver:
                        self._check_passing(train, name)
                    known = known is not False
                if known is not None:
                    self._entered_with_authority[body, name] = known
                if known and name in opened:
                    text = f"level crossing {name} may open, with vehicle {body.name} on it"
                    self._report("crossing_opened", text)

    def _excuse(self, name: str, at_once: bool) -> None:
        world = self._world
        for train in world.trains.values():
            body, radio = train.body, train.radio
            cut_off = not (radio.is_working and world.interlocking.connected)
            if cut_off or at_once:
                speed, rate = abs(body.speed), body.braking(body.stock.service_brake) * COMFORT
                warning = _WARNING_TIME + radio.delay + radio.jitter
                reach = speed * warning + speed * speed / (2 * rate) + _MARGIN
                met = world.railway.meets(body, self._overlay, -1 - abs(body.moved), reach)
                if any(span.item == name for span in met):
                    self._excused.add((train, name))

    def _check_passing(self, train: Train, name: str) -> None:
        crossing, onboard = self._world.interlocking.crossings[name], train.onboard
        if crossing.state == "protected" or (train, name) in self._excused or not train.body.moved:
            return
        front, doubt, kmh = onboard.odometry.front, onboard.odometry.doubt, train.body.speed / KMH
        told = any(
            each.speed is not None
            and each.span.start - doubt(each.span.chain) - 2 <= front
            and front - train.body.moved <= each.span.end + doubt(each.span.chain) + 2
            for each in onboard.description.crossings.held.values()
        )
        text = f"train {train.body.name} is on level crossing {name}, which is {crossing.state}"
        if not told:
            self._report("unprotected_crossing", f"{text}, and has not been told")
        elif kmh > crossing.zone.table.speed + _SPEED_TOLERANCE:
            self._report("unprotected_crossing", f"{text}, at {kmh:.0f} km/h")


def _is_authorised(train: Train) -> bool:
    return train.onboard.mode in SUPERVISED and train.onboard.authority is not None
