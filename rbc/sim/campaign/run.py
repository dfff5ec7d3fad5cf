"""One random run, and the shrinking of one that fails."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from random import Random
from typing import Any

from msgspec.structs import replace

from rbc.line import Line
from rbc.line.loader import line_from_tables
from rbc.sim.campaign.areas import cut_into_areas, with_radios
from rbc.sim.campaign.assumptions import Assumptions
from rbc.sim.campaign.coverage import CountingLab
from rbc.sim.campaign.given import ChainTraffic, cast_for, random_chains, with_short_sr
from rbc.sim.campaign.lines import Layout, Method, random_layout
from rbc.sim.campaign.procedures import CAST, RegionalTraffic, wind_up
from rbc.sim.campaign.traffic import PROBE, Traffic, random_cast
from rbc.sim.campaign.zones import add_zones
from rbc.sim.invariants import Violation
from rbc.sim.scenario import format as do
from rbc.sim.scenario.actions import Unmet, perform
from rbc.sim.scenario.expect import mismatches
from rbc.sim.scenario.expected import VssState
from rbc.sim.scenario.load import line_of
from rbc.sim.scenario.stage import Broken, MemoryLab, Stage
from rbc.sim.stock import SimulationError

_TRAFFIC_TIME = (120, 420)  # seconds
_SLOWEST = 200  # cm/s: a queue of trains that sweep a long chain On Sight
_MOST_TRIALS = 400  # of shrinking
_WIND_UP = "Shunting, reversing and works end"


@dataclass(slots=True)
class Outcome:
    seed: int
    scenario: do.Scenario  # all that was done, which `rbc run` can play again
    violation: Violation | None = None
    events: int = 0
    seconds: float = 0.0
    counts: Counter[str] = field(default_factory=Counter)  # actions, VSS rules, what is reached


def run(
    seed: int, regional: bool = False, method: Method = "vss", handover: bool = False
) -> Outcome:
    """With `regional`, the line gets zones and borders, and the traffic works the procedures.

    With `handover`, it is cut into the areas of several RBCs.
    """
    random = Random(seed)
    layout = random_layout(random, method)
    if regional:
        add_zones(random, layout)
    cast = random_cast(random) + CAST * regional
    if handover:
        cut_into_areas(random, layout)
        cast = [with_radios(random, table, layout) for table in cast]
    scenario = _scenario(seed, layout, cast)
    line = line_of(scenario, scenario.name)
    stage = Stage(scenario, line, CountingLab) if regional or handover else Stage(scenario, line)
    traffic = (RegionalTraffic if regional else Traffic)(random, layout, stage)
    actions = traffic.actions(random.randint(*_TRAFFIC_TIME))
    outcome = _perform(scenario, stage, actions, _recovery(layout, line, do.Recover()))
    if isinstance(stage.lab, CountingLab):
        outcome.counts.update({f"reached:{name}": n for name, n in stage.lab.reached.items()})
    return outcome


def run_on(tables: dict[str, Any], seed: int) -> Outcome:
    """On the line with these tables, to which `given.objection` has none."""
    tables = with_short_sr(tables)
    random, line = Random(seed), line_from_tables(tables, "line")
    chains = random_chains(random, line)
    layout = Layout(tables, tuple(chain.way for chain in chains), [])
    scenario = _scenario(seed, layout, cast_for(random, chains))
    stage = Stage(scenario, line)
    actions = ChainTraffic(random, chains, layout, stage).actions(random.randint(*_TRAFFIC_TIME))
    longest = max(sum(segment.length for segment in chain.segments) for chain in chains)
    recover = do.Recover(within=do.Recover().within + longest // _SLOWEST)
    return _perform(scenario, stage, actions, _recovery(layout, line, recover))


def _scenario(seed: int, layout: Layout, cast: list[do.TrainTable]) -> do.Scenario:
    return do.Scenario(
        format=do.FORMAT,
        name=f"Campaign run {seed}",
        line=layout.tables,
        seed=seed,
        time_step=1,
        train=cast,
    )


def shrink(failure: Outcome) -> Outcome:
    """Leave out as many actions as can be while the same invariant still breaks."""
    best, trials = failure, 0
    assert failure.violation
    kind, line = _kind(failure.violation), line_of(failure.scenario, failure.scenario.name)
    ending = [step for step in failure.scenario.step[1:] if step.name != _WIND_UP]
    size = max(len(best.scenario.step[0].actions) // 2, 1)
    while size and trials < _MOST_TRIALS:
        at, shrunk = 0, False
        while at < len(actions := best.scenario.step[0].actions) and trials < _MOST_TRIALS:
            trials += 1
            fewer = actions[:at] + actions[at + size :]
            trial = _perform(best.scenario, Stage(best.scenario, line), fewer, ending)
            same = trial.violation is not None and _kind(trial.violation) == kind
            if same and len(trial.scenario.step[0].actions) < len(actions):
                best, shrunk = trial, True
            else:
                at += size
        size = size if shrunk and size == 1 else size // 2
    used = {
        getattr(action, key, None)
        for step in best.scenario.step
        for action in step.actions
        for key in ("train", "rest")
    }
    cast = [table for table in best.scenario.train if table.id in used]
    best.scenario = replace(
        best.scenario, train=cast, description=str(best.violation and best.violation.text)
    )
    return best


def _recovery(layout: Layout, line: Line, recover: do.Recover) -> list[do.Step]:
    way = layout.ways[0]
    legs = way.journeys[0]
    swept = {s.vss for leg in legs for name in leg for s in line.routes[name].segments}
    free: dict[str, VssState] = {
        name: "free" for name, vss in line.vss.items() if vss.ttd or vss in swept
    }
    probe: list[do.Action] = [
        do.Place(train=PROBE, at=way.start, direction=way.direction),
        do.Journey(train=PROBE, legs=legs),
        do.Desk(train=PROBE, action="start_mission"),
        recover,
    ]
    return [
        do.Step(name="The faults end, and every train completes its journey", actions=[recover]),
        do.Step(
            name="A sound train runs the whole line, and leaves it free",
            actions=probe,
            expect=do.Expectation(vss=free),
        ),
    ]


def _perform(
    scenario: do.Scenario, stage: Stage, actions: Iterable[do.Action], ending: list[do.Step]
) -> Outcome:
    """Actions that break an assumption, or that cannot be carried out, are left out."""
    assumptions, outcome = Assumptions(stage), Outcome(scenario.seed, scenario)
    done: list[do.Action] = []
    steps = [do.Step(name="Traffic and faults", actions=done)]
    try:
        for action in actions:
            _attempt(stage, assumptions, action, done)
        last: list[do.Action] = []
        for action in wind_up(stage):
            if not last:
                steps.append(do.Step(name=_WIND_UP, actions=last))
            last.append(action)
            perform(stage, action)
        for step in ending:
            steps.append(step)
            for action in step.actions:
                perform(stage, action)
            if found := list(mismatches(stage, step.expect)):
                raise Unmet(found)
    except Broken as broken:
        outcome.violation = broken.violation
    except Unmet as unmet:
        text = "{} should be {}, and is {}".format(*unmet.mismatches[0])
        outcome.violation = Violation(stage.world.now, "no_recovery", text)
    except Exception as error:  # whatever comes out of the RBC, the campaign reports and goes on
        outcome.violation = Violation(stage.world.now, "unsettled", f"an exception: {error!r}")
    assert isinstance(stage.lab, MemoryLab)
    outcome.scenario = replace(scenario, step=steps)
    outcome.events, outcome.seconds = stage.lab.join.events, stage.world.now
    outcome.counts.update(str(action.__struct_config__.tag) for action in done)
    outcome.counts.update({f"staff:{act}": n for act, n in (+stage.staff_acts).items()})
    outcome.counts.update(change.rule for _, change in stage.lab.changes)
    return outcome


def _attempt(
    stage: Stage, assumptions: Assumptions, action: do.Action, done: list[do.Action]
) -> None:
    count = len(done)
    try:
        if not assumptions.allow(action):
            return
        if isinstance(action, do.Wait) and done and isinstance(last := done[-1], do.Wait):
            done[-1] = do.Wait(seconds=last.seconds + action.seconds)
        else:
            done.append(action)
        perform(stage, action)
    except SimulationError:
        if isinstance(action, do.Wait):  # then it is the simulator that is at fault
            raise
        del done[count:]
    else:
        assumptions.performed(action)


def _kind(violation: Violation) -> tuple[str, str]:
    """What a violation says, less the trains and places that it names."""
    return violation.invariant, re.sub(r"\S*\d\S*", "", violation.text)
