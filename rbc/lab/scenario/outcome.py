"""The result of a scenario, also when an error or an interruption cuts it short."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from rbc.lab.scenario.expectations.expect import mismatches
from rbc.lab.scenario.file.format import Scenario
from rbc.lab.scenario.player import StepResult, play
from rbc.lab.scenario.stage import Stage
from rbc.line import Line
from rbc.sim.invariants.watch import Violation
from rbc.sim.physics.stock import SimulationError


class Interrupted(Exception):
    """A lab cannot go on, or has been told to stop."""


@dataclass(slots=True)
class Outcome:
    source: str
    scenario: Scenario
    line: Line
    steps: list[StepResult] = field(default_factory=list)
    violations: list[Violation] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return all(step.passed for step in self.steps)

    @property
    def shown(self) -> list[str]:
        return self.scenario.show or list(self.line.vss)


def play_out(
    outcome: Outcome,
    set_stage: Callable[[], Stage],
    on_step: Callable[[StepResult], None] = lambda _: None,
) -> None:
    """Play the scenario and fill in the outcome. Any exception fails the step that it came in."""

    def record(step: StepResult) -> None:
        outcome.steps.append(step)
        on_step(step)

    stage = None
    try:
        stage = set_stage()
        play(outcome.scenario, stage, record)
    except Exception as error:
        record(_cut_short(outcome, stage, error))
    if stage:
        outcome.violations = stage.lab.watch.violations


def _cut_short(outcome: Outcome, stage: Stage | None, error: Exception) -> StepResult:
    done, steps = len(outcome.steps), outcome.scenario.step
    result = StepResult(done + 1, steps[done].name if done < len(steps) else "")
    if isinstance(error, Interrupted | SimulationError):
        result.error = str(error)
    else:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{'/'.join(Path(frame.filename).parts[-3:])}, line {frame.lineno}"
        result.error = f"internal error: {type(error).__name__}: {error} ({place})"
    if stage:
        result.time, result.changes = stage.world.now, stage.lab.changes[stage.changes_before :]
    # After an internal error the RBC may be half-updated, so it is asked nothing more.
    if stage and isinstance(error, Interrupted):
        states = stage.lab.state()["vss"]
        result.states = {name: states[name] for name in stage.shown}
        try:
            result.mismatches = list(mismatches(stage, steps[done].expect))
        except SimulationError:  # it names a train that the step had not yet placed
            result.mismatches = []
    return result
