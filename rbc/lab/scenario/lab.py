"""A world joined to an RBC, with the invariants checked after each step."""

from typing import Any, Protocol

from rbc.line.model.graph import RbcArea
from rbc.outputs import Output, VssChanged
from rbc.sim.invariants.location_coverage import LocationCoverage
from rbc.sim.invariants.watch import Watch
from rbc.sim.staff import overview
from rbc.sim.transport.in_memory import InMemory
from rbc.sim.world import World


class Lab(Protocol):
    """A world joined to an RBC."""

    world: World
    changes: list[tuple[float, VssChanged]]  # all so far, each with its time
    watch: Watch

    def step(self) -> None: ...

    def state(self) -> dict[str, Any]:
        """The state as in GET /api/state. The states of several RBCs are merged."""

    def command(self, command: dict[str, Any], area: str | None = None) -> overview.Answer:
        """Send a dispatcher's command. Without `area`, it goes to the RBC that it concerns."""


class MemoryLab:
    def __init__(self, world: World) -> None:
        self.world = world
        self.changes: list[tuple[float, VssChanged]] = []
        self.watch = Watch(world)
        self.in_memory = InMemory(world, self._observe)
        exact = world.line.settings.separation.method == "moving_block"
        cores = self.in_memory.cores.values() if exact else ()
        self._coverage = [
            LocationCoverage(world, self.watch, each.state, each.area) for each in cores
        ]

    def step(self) -> None:
        self.in_memory.step()
        self.watch.step()
        for coverage in self._coverage:
            coverage.step()

    def state(self) -> dict[str, Any]:
        states = self._states()
        return overview.merged(states) if self.world.line.areas else states[""]

    def _states(self) -> dict[str, overview.State]:
        return {
            name: core.state() or overview.when_down(dict(core.rbc.state()))
            for name, core in self.in_memory.cores.items()
        }

    def command(self, command: dict[str, Any], area: str | None = None) -> overview.Answer:
        line, areas = self.world.line, [area or ""]
        if line.areas and area is None:
            areas = overview.concerned(line, self._states(), command)
        answers = [self.in_memory.command(each, **command) for each in areas]
        error, message = overview.best((each.error, each.message) for each in answers)
        if error is None:
            self.watch.command(command)
        return error, message

    def _observe(self, now: float, area: RbcArea | None, outputs: list[Output]) -> None:
        self.changes += [(now, output) for output in outputs if type(output) is VssChanged]
        self.watch.event(outputs, area)
