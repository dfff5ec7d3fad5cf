"""A scenario less the part that a lab plays itself: the interlocking, or the trains."""

from math import inf
from typing import Literal, NamedTuple

from msgspec.structs import replace

from rbc.lab.scenario.expectations.expect import RBC_FACTS
from rbc.lab.scenario.file import format as do

Side = Literal["interlocking", "trains"]

_SIGNALLING = (
    do.SetRoute,
    do.SetPoint,
    do.SetTtd,
    do.SetInterlocking,
    do.CancelRoute,
    do.SetCrossing,
    do.SetBorder,
)


class Remainder(NamedTuple):
    scenario: do.Scenario
    notes: dict[int, list[str]]  # by step number, what has been left out


def leave_out(scenario: do.Scenario, side: Side) -> Remainder:
    """Remove one side's actions. Such a step then waits without limit for what it expects."""
    strays = _strays(scenario)
    steps, notes = [], {}
    for number, step in enumerate(scenario.step, 1):
        actions: list[do.Action] = []
        skipped, hidden = [], False
        for index, action in enumerate(step.actions, 1):
            if _belongs_to(side, action, strays):
                skipped.append(f"{index} ({action.__struct_config__.tag})")
                action = do.Wait(seconds=0)  # so that the others keep their numbers
            elif isinstance(action, do.WaitUntil):
                until = _visible(action.until, side, strays)
                hidden |= until != action.until
                action = do.WaitUntil(until=until, within=inf)
            actions.append(action)
        expect = _visible(step.expect, side, strays)
        said = []
        if skipped:
            plural = "s" if len(skipped) > 1 else ""
            said.append(f"action{plural} {', '.join(skipped)} left to your {side}")
        if expect != step.expect or hidden:
            said.append("facts on board and on the track are not checked")
        # A lab's trains keep their own time, also through a step that tells them nothing.
        if (skipped or side == "trains") and expect != do.Expectation():
            actions.append(do.WaitUntil(until=expect, within=inf))
            said.append("waiting for what it expects")
        notes[number] = said
        steps.append(replace(step, actions=actions, expect=expect))
    rest = replace(scenario, step=steps)
    if side == "trains":
        rest = replace(rest, train=[t for t in scenario.train if t.id in strays], hazard=None)
        if scenario.hazard:
            notes[len(steps)].append("its hazard cannot be judged without simulated trains")
    return Remainder(rest, notes)


def _strays(scenario: do.Scenario) -> set[int]:
    """Vehicles with no on-board that are never part of a train: only a TTD can tell of them."""
    actions = [action for step in scenario.step for action in step.actions]
    found = {action.train for action in actions if isinstance(action, do.Place)}
    found |= {table.id for table in scenario.train}
    found -= {table.id for table in scenario.train if table.onboard}
    for action in actions:
        if isinstance(action, do.Split):
            found -= {action.train, action.rest}
        elif isinstance(action, do.Join):
            found -= {action.train, action.other}
    return found


def _belongs_to(side: Side, action: do.Action, strays: set[int]) -> bool:
    if side == "interlocking":
        return isinstance(action, _SIGNALLING)
    train = getattr(action, "train", None)
    return isinstance(action, do.Recover) or (train is not None and train not in strays)


def _visible(expect: do.Expectation, side: Side, strays: set[int]) -> do.Expectation:
    """The part of an expectation that can be checked without the side that is left out."""
    if side == "interlocking":
        return replace(expect, routes={}, ttds_to_clear=None, lines=[], not_lines=[])
    trains = [
        train
        if train.id in strays
        else do.TrainExpectation(id=train.id, **{key: getattr(train, key) for key in RBC_FACTS})
        for train in expect.trains
    ]
    return replace(
        expect, finished=None, trains=[t for t in trains if t != do.TrainExpectation(id=t.id)]
    )
