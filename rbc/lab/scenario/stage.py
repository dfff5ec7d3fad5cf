"""The stage on which a scenario plays: its world, its staff, and the lab that joins the RBC."""

from collections import Counter
from collections.abc import Callable, Iterator

from rbc.lab.scenario.file.format import Scenario, TrainTable
from rbc.lab.scenario.file.trains import equipment_of, stock_of
from rbc.lab.scenario.lab import Lab, MemoryLab
from rbc.line import Line
from rbc.line.model.graph import DOWN, UP, Place
from rbc.sim.invariants.watch import Violation
from rbc.sim.physics.body import Body
from rbc.sim.physics.stock import SimulationError
from rbc.sim.plan_execution.execution import PlanExecution, send_commands
from rbc.sim.plan_execution.staff import PlannedJourneys, PlannedRoutes
from rbc.sim.staff.route_queue import RouteQueue
from rbc.sim.staff.signaller import Signaller
from rbc.sim.world import Train, World


class Broken(Exception):
    """An invariant does not hold."""

    def __init__(self, violation: Violation) -> None:
        super().__init__(violation.text)
        self.violation = violation


class Stage:
    def __init__(
        self, scenario: Scenario, line: Line, join: Callable[[World], Lab] = MemoryLab
    ) -> None:
        self.world = World(line, scenario.seed, scenario.time_step)
        self.lab = join(self.world)
        planned = line.settings.authority.control == "plan_execution"
        self.execution = execution = PlanExecution(line) if planned else None
        world = self.world
        self.signaller = PlannedJourneys(world, execution) if execution else Signaller(world)
        self.routes = PlannedRoutes(world, execution) if execution else RouteQueue(world)
        self.timetables: dict[int, Iterator[str]] = {}
        self.waiting: dict[int, str] = {}  # what each timetable waits for
        self.staff_acts: Counter[str] = Counter()  # during `recover`
        self.fleet = {table.id: table for table in scenario.train}
        self.shown = scenario.show or list(line.vss)
        self.after_step: list[Callable[[], None]] = []
        self.trains_ever: dict[int, Train] = {}
        self.step_began = 0.0
        self.changes_before = 0
        self._hazard = scenario.hazard
        for table in scenario.train:
            if table.at is not None:
                self.place(table.id, table.at, table.direction)

    def begin_step(self) -> None:
        """Begin a step of the scenario. Some expectations look back to this moment."""
        self.step_began, self.changes_before = self.world.now, len(self.lab.changes)
        self.world.interlocking.received.clear()
        for body in self.world.railway.bodies.values():
            body.top_speed = body.least_speed = abs(body.speed)

    def step(self) -> None:
        self.signaller.step()
        for train, timetable in list(self.timetables.items()):
            try:
                self.waiting[train] = next(timetable, "")
            except SimulationError as cause:
                raise SimulationError(f"the timetable of train {train}: {cause}") from None
            if not self.waiting[train]:
                del self.timetables[train], self.waiting[train]
        self.routes.step()
        if self.execution and self.execution.is_due(self.world.now):
            send_commands(self.execution.look(self.lab.state(), self.world.now), self.lab.command)
        self.lab.step()
        for call in self.after_step:
            call()
        for violation in self.lab.watch.violations if self._hazard is None else ():
            raise Broken(violation)

    def run(self, seconds: float, until: Callable[[], object] | None = None) -> bool:
        """Run for a time, or less if `until` comes true. Returns whether it did."""
        end = self.world.now + seconds - 1e-9
        while not (until and until()):
            if self.world.now >= end:
                return False
            self.step()
        return True

    def body(self, train: int) -> Body:
        body = self.world.railway.bodies.get(str(train))
        if body is None:
            raise SimulationError(f"train {train} is not on the track")
        return body

    def is_at(self, body: Body, place: Place, metres: float = 3) -> bool:
        """Whether a body's front end is within a distance of a place."""
        railway = self.world.railway
        back = railway.distance_back(body, place, metres)
        ahead = railway.distance_to(body, place, metres)
        return ahead is not None or (back is not None and back <= metres)

    def train(self, train: int) -> Train:
        found = self.world.trains.get(self.body(train).name)
        if found is None:
            raise SimulationError(f"train {train} has no on-board")
        return found

    def place(self, train: int, at: str, direction: str) -> None:
        table = self.fleet.get(train, TrainTable(id=train, onboard=False))
        sign = UP if direction == "up" else DOWN
        self.equip(train, self.world.add_vehicle(str(train), at, sign, stock_of(table)))

    def equip(self, train: int, body: Body) -> None:
        table = self.fleet.get(train)
        if table and table.onboard:
            equipped = self.trains_ever[train] = self.world.equip(body, equipment_of(table))
            equipped.driver.speed = 0  # until it is told to drive
