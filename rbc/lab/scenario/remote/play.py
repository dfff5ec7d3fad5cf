"""A scenario played against a running RBC, over TCP and in real time."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rbc.lab.report.table import Table
from rbc.lab.scenario.outcome import Interrupted, Outcome, play_out
from rbc.lab.scenario.player import StepResult
from rbc.lab.scenario.remote.lab import RemoteLab
from rbc.lab.scenario.remote.lab import Rig as Rig
from rbc.lab.scenario.remote.leave_out import Remainder, leave_out
from rbc.lab.scenario.remote.served import ServedLine
from rbc.lab.scenario.remote.stand_ins import ExternalInterlocking, ExternalTrains
from rbc.lab.scenario.stage import Broken, Stage
from rbc.sim.transport.network import NoRbc
from rbc.sim.world import World

_TOO_FAR_BEHIND = 2  # seconds of the RBC's clock


def play_remote(outcome: Outcome, rig: Rig, table: Table, say: Callable[[str], None]) -> None:
    """Play the scenario, fill in the outcome, and pass each line of the table to `say`.

    Raises NoRbc if there is no RBC to play against, and Interrupted if the RBC is lost after the
    last step.
    """
    whole = outcome.scenario
    served = ServedLine(whole, outcome.line, outcome.source)
    rest = leave_out(whole, rig.without) if rig.without else Remainder(whole, {})
    outcome.scenario = rest.scenario

    def note(text: str) -> None:
        for line in table.note(text):
            say(line)

    def announce(number: int) -> None:
        if said := rest.notes.get(number):
            note(f"step {number}: {'; '.join(said)}")

    def on_step(step: StepResult) -> None:
        for line in () if lab.unreachable else table.step(step):
            say(line)
        if step.passed:
            announce(step.number + 1)

    def join(world: World) -> RemoteLab:
        stand_in: ExternalTrains | ExternalInterlocking | None = None
        if rig.without == "trains":
            stand_in = ExternalTrains(
                world, [t for t in whole.train if t not in rest.scenario.train]
            )
        elif rig.without:
            stand_in = ExternalInterlocking(world)
        return lab.join(world, stand_in.follow if stand_in else lambda _: None)

    with RemoteLab(rig, outcome.line, note) as lab:
        state = lab.state()
        if objection := served.objection(state) or _other_interlocking(state, rig):
            raise NoRbc(objection)
        for line in table.heading():
            say(line)
        for warning in _warnings(state, rig):
            note(warning)
        announce(1)
        stage = Stage(rest.scenario, outcome.line, join)
        if rig.without:
            _tell_changes(stage, note)
        play_out(outcome, lambda: stage, on_step)
        if rig.without == "trains" and not lab.over:
            note("the steps are over; the interlocking runs on until Ctrl-C or --duration")
            _run_on(stage)
        if lab.unreachable:
            raise lab.unreachable
        if lab.most_behind > _TOO_FAR_BEHIND:
            note(f"the simulation fell up to {lab.most_behind:.0f} s behind the RBC's clock")
        if lab.lost and outcome.passed:
            raise Interrupted(lab.lost)


def _other_interlocking(state: dict[str, Any], rig: Rig) -> str | None:
    if state["interlocking"] and rig.without != "interlocking":
        return "another interlocking is connected to the RBC; give --no-interlocking to use it"
    return None


def _warnings(state: dict[str, Any], rig: Rig) -> list[str]:
    found = []
    if rig.without == "interlocking" and not state["interlocking"]:
        found.append("no interlocking is connected to the RBC yet")
    if rig.without != "trains" and state["trains"]:
        engines = ", ".join(str(train["nid_engine"]) for train in state["trains"])
        found.append(f"the RBC knows trains already ({engines}); a scenario expects a fresh one")
    return found


def _tell_changes(stage: Stage, note: Callable[[str], None]) -> None:
    """Print each VSS change at once, because a step may wait long for the lab's own equipment."""
    told = 0

    def tell() -> None:
        nonlocal told
        for time, change in stage.lab.changes[told:]:
            note(f"{time:.1f} s {change.vss} {change.state}, {change.rule}")
        told = len(stage.lab.changes)

    stage.after_step.append(tell)


def _run_on(stage: Stage) -> None:
    with suppress(Interrupted):
        while True:
            with suppress(Broken):  # the verdict is already decided
                stage.step()
