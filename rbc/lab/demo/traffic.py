"""The traffic of `rbc demo`: two trains at a time, a slow one and a fast one by turns."""

from math import inf

from protocol.etcs import Mode
from rbc.line import parse_place
from rbc.sim.onboard.radio.session import State
from rbc.sim.physics.stock import Equipment
from rbc.sim.plan_execution.execution import PlanExecution
from rbc.sim.plan_execution.plan import Plan
from rbc.sim.world import Train, World

_SLOW, _FAST = 60, 120  # km/h


class Traffic:
    """Runs on the bundled line `demo`. Call `step` after each step of the world."""

    def __init__(self, world: World) -> None:
        line = world.line
        self.world = world
        self._entry = (line.ttds["A"], line.ttds["B"])
        self._shared = line.ttds["C"]
        self.start = parse_place(line, "main@380")
        self._outside_terminus = parse_place(line, "main@4650")
        self._buffers = parse_place(line, "main@5300")
        self.held = False  # while this is set, no train is added
        self.started = 0
        self.seconds_together = 0.0  # with two trains wholly in TTD C, under Full Supervision
        self.least_gap = inf  # metres, over that time
        planned = line.settings.authority.control == "plan_execution"
        self.execution = PlanExecution(line) if planned else None
        if not planned:
            world.interlocking.set_route("R1")
        self.step()

    @property
    def entry_is_clear(self) -> bool:
        return not any(map(self.world.railway.occupied, self._entry))

    def step(self) -> None:
        world, railway = self.world, self.world.railway
        if len(world.trains) < 2 and self.entry_is_clear and not self.held:
            self._add_train()
        trains = list(world.trains.values())
        if trains:
            self._terminate(trains[0])
        following = [train for train in trains if self._in_shared_ttd(train)]
        if len(following) > 1:
            self.seconds_together += world.step_time
            for train in following[1:]:
                if ahead := railway.obstacle(train.body, inf):
                    self.least_gap = min(self.least_gap, ahead.distance)

    def _add_train(self) -> None:
        number = self.started = self.started + 1
        slow = number % 2 == 1
        equipment = Equipment(
            nid_engine=number,
            framing="bare" if slow else "euroradio",
            odometry_error=0.01 if slow else -0.02,
            clock=number * 123_456,
        )
        train = self.world.add_train(str(number), self.start, equipment)
        train.driver.speed = _SLOW if slow else _FAST
        train.driver.stop_at = self._outside_terminus
        train.cab.open_desk()
        if self.execution:
            legs = [[self.world.line.routes["R1"]]]
            self.execution.plans[number] = Plan(number, legs, moved_at=self.world.now)

    def _terminate(self, train: Train) -> None:
        """Run a train into the terminus and remove it: one at a time, so that TTD D falls free."""
        train.driver.stop_at = self._buffers
        if not train.onboard.desk_open:
            if train.onboard.session.state is State.CLOSED:
                self.world.remove(train.body)
                if self.execution:
                    del self.execution.plans[int(train.body.name)]
        elif not train.body.speed and train.body.front_place.offset > self._buffers.offset - 500:
            train.cab.close_desk()

    def _in_shared_ttd(self, train: Train) -> bool:
        return train.onboard.mode == Mode.FS and all(
            segment.ttd is self._shared for _, segment in train.body.segments()
        )
