"""Plays actions as far as the assumptions allow, and keeps them as a scenario."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from msgspec.structs import replace

from rbc.lab.campaign.assumptions.general import Assumptions
from rbc.lab.campaign.coverage import CountingLab
from rbc.lab.scenario.actions import Unmet, perform
from rbc.lab.scenario.expectations.expect import mismatches
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.stage import Broken, Stage
from rbc.line import Line
from rbc.sim.invariants.watch import Violation
from rbc.sim.physics.stock import SimulationError


@dataclass(slots=True)
class Outcome:
    scenario: do.Scenario  # all that was done, which `rbc run` can play again
    violation: Violation | None = None
    events: int = 0
    seconds: float = 0.0
    counts: Counter[str] = field(default_factory=Counter)  # actions, VSS rules, what is reached


def kind_of(violation: Violation) -> tuple[str, str]:
    """A violation's invariant, and its text about the first train without numbers and places."""
    return violation.invariant, re.sub(r"\S*\d\S*", "", violation.text.partition(". train")[0])


class Recording:
    def __init__(self, scenario: do.Scenario, line: Line) -> None:
        self.stage = Stage(scenario, line, CountingLab)
        self.violation: Violation | None = None
        self._scenario = scenario
        self._assumptions = Assumptions(self.stage)
        self._steps: list[do.Step] = []

    def begin(self, name: str) -> None:
        """Begin a step, to which the next actions belong."""
        self._steps.append(do.Step(name=name, actions=[]))

    def drop_empty_step(self) -> bool:
        """Drop the current step if it has no actions. Returns whether it was dropped."""
        return not self._steps[-1].actions and bool(self._steps.pop())

    def attempt(self, action: do.Action) -> bool:
        """Play and record an action. False if it breaks an assumption or cannot be carried out."""
        done = self._steps[-1].actions
        count = len(done)
        try:
            if not self._assumptions.allow(action):
                return False
            self.carry_out(action)
        except SimulationError:
            if isinstance(action, do.Wait):  # then it is the simulator that is at fault
                raise
            del done[count:]
            return False
        self._assumptions.performed(action)
        return True

    def carry_out(self, action: do.Action) -> None:
        done = self._steps[-1].actions
        if isinstance(action, do.Wait) and done and isinstance(last := done[-1], do.Wait):
            done[-1] = do.Wait(seconds=last.seconds + action.seconds)
        else:
            done.append(action)
        perform(self.stage, action)

    def play(self, step: do.Step) -> None:
        """Play a whole step, and raise `Unmet` unless its expectation holds."""
        self._steps.append(step)
        for action in step.actions:
            perform(self.stage, action)
        if found := list(mismatches(self.stage, step.expect)):
            raise Unmet(found)

    @contextmanager
    def catching_violations(self) -> Iterator[None]:
        """Record whatever goes wrong within the block as the violation."""
        world = self.stage.world
        try:
            yield
        except Broken as broken:
            self.violation = broken.violation
        except Unmet as unmet:
            text = "{} should be {}, and is {}".format(*unmet.mismatches[0])
            self.violation = Violation(world.now, "no_recovery", text)
        except Exception as error:  # a campaign reports any exception of the RBC, and goes on
            self.violation = Violation(world.now, "unsettled", f"an exception: {error!r}")

    def outcome(self) -> Outcome:
        stage, lab = self.stage, self.stage.lab
        assert isinstance(lab, CountingLab)
        first, *rest = self._steps
        steps = [first, *(step for step in rest if step.actions)]
        counts = Counter(str(each.__struct_config__.tag) for s in steps for each in s.actions)
        counts.update({f"staff:{act}": n for act, n in (+stage.staff_acts).items()})
        counts.update({f"reached:{name}": n for name, n in lab.reached.items()})
        counts.update(change.rule for _, change in lab.changes)
        scenario = replace(self._scenario, step=steps)
        return Outcome(scenario, self.violation, lab.in_memory.events, stage.world.now, counts)
