"""Plays a scenario step by step, up to the first step that fails."""

from collections.abc import Callable
from dataclasses import dataclass, field

from rbc.lab.scenario.actions import Unmet, perform
from rbc.lab.scenario.expectations.expect import Mismatch, mismatches
from rbc.lab.scenario.file.format import Scenario, Step
from rbc.lab.scenario.stage import Broken, Stage
from rbc.outputs import VssChanged
from rbc.sim.invariants.watch import Violation
from rbc.sim.physics.stock import SimulationError


@dataclass(slots=True)
class StepResult:
    number: int  # from 1
    name: str
    time: float = 0.0  # at its end
    states: dict[str, str] = field(default_factory=dict)  # of the VSS that are shown
    changes: list[tuple[float, VssChanged]] = field(default_factory=list)
    mismatches: list[Mismatch] = field(default_factory=list)
    violation: Violation | None = None
    error: str | None = None  # an action that could not be carried out

    @property
    def passed(self) -> bool:
        return not (self.mismatches or self.violation or self.error)


def play(
    scenario: Scenario, stage: Stage, on_step: Callable[[StepResult], None] | None = None
) -> list[StepResult]:
    results = []
    for number, step in enumerate(scenario.step, 1):
        result = _play_step(stage, number, step)
        if number == len(scenario.step) and scenario.hazard and result.passed:
            _require_hazard(scenario.hazard, stage, result)
        results.append(result)
        if on_step:
            on_step(result)
        if not result.passed:
            break
    return results


def _play_step(stage: Stage, number: int, step: Step) -> StepResult:
    result = StepResult(number, step.name)
    stage.begin_step()
    index = 0
    try:
        for index, action in enumerate(step.actions, 1):  # noqa: B007
            perform(stage, action)
        index = 0
        result.mismatches = list(mismatches(stage, step.expect))
    except Unmet as unmet:
        result.mismatches = unmet.mismatches
    except Broken as broken:
        result.violation = broken.violation
    except SimulationError as error:
        result.error = f"action {index}: {error}" if index else str(error)
    states = stage.lab.state()["vss"]
    result.time, result.states = stage.world.now, {name: states[name] for name in stage.shown}
    result.changes = stage.lab.changes[stage.changes_before :]
    return result


def _require_hazard(hazard: str, stage: Stage, result: StepResult) -> None:
    violations = stage.lab.watch.violations
    if all(violation.invariant != hazard for violation in violations):
        found = ", ".join(violation.invariant for violation in violations) or "none"
        result.mismatches.append(Mismatch("broken invariant", hazard, found))
