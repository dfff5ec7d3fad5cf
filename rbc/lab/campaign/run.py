"""One random run, and the shrinking of one that fails."""

from collections.abc import Iterable
from random import Random
from typing import Any

from msgspec.structs import replace

from rbc.lab.campaign.generator.areas import cut_into_areas, with_radios
from rbc.lab.campaign.generator.fleet import PROVING_TRAIN, random_fleet
from rbc.lab.campaign.generator.given import ChainTraffic, fleet_for, random_chains
from rbc.lab.campaign.generator.lines import Layout, Method, random_layout
from rbc.lab.campaign.generator.procedures import RegionalTraffic, end_procedures, regional_fleet
from rbc.lab.campaign.generator.traffic import Traffic
from rbc.lab.campaign.generator.zones import add_zones
from rbc.lab.campaign.recording import Outcome, Recording, kind_of
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.file.expected import VssState
from rbc.lab.scenario.file.load import line_of
from rbc.line import Line
from rbc.line.file.loader import line_from_tables

_TRAFFIC_TIME = (120, 420)  # seconds
_SLOWEST = 200  # cm/s: a queue of trains that sweep a long chain On Sight
_MOST_TRIALS = 400  # of shrinking
_END_PROCEDURES = "Shunting, reversing and works end"


def run(
    seed: int, regional: bool = False, method: Method = "vss", handover: bool = False
) -> Outcome:
    """Play one random run.

    With `regional`, the line gets zones and borders, and the traffic uses the procedures. With
    `handover`, it is cut into the areas of several RBCs.
    """
    random = Random(seed)
    layout = random_layout(random, method)
    if regional:
        add_zones(random, layout)
    if handover:
        cut_into_areas(random, layout)
    fleet = random_fleet(random, layout.tables)
    if regional:
        fleet += regional_fleet(random, layout.tables)
    if handover:
        fleet = [with_radios(random, table, layout) for table in fleet]
    scenario = _scenario(seed, layout, fleet)
    line = line_of(scenario, scenario.name)
    recording = Recording(scenario, line)
    traffic = (RegionalTraffic if regional else Traffic)(random, layout, recording.stage)
    actions = traffic.actions(random.randint(*_TRAFFIC_TIME))
    return _perform(recording, actions, _recovery(layout, line, do.Recover()))


def run_on(tables: dict[str, Any], seed: int) -> Outcome:
    """Play one random run on a user's line, which must have passed `given.objection`."""
    random, line = Random(seed), line_from_tables(tables, "line")
    chains = random_chains(random, line)
    layout = Layout(tables, tuple(chain.way for chain in chains), [])
    scenario = _scenario(seed, layout, fleet_for(random, chains, tables))
    recording = Recording(scenario, line)
    traffic = ChainTraffic(random, chains, layout, recording.stage)
    actions = traffic.actions(random.randint(*_TRAFFIC_TIME))
    longest = max(sum(segment.length for segment in chain.segments) for chain in chains)
    recover = do.Recover(within=do.Recover().within + longest // _SLOWEST)
    return _perform(recording, actions, _recovery(layout, line, recover))


def _scenario(seed: int, layout: Layout, fleet: list[do.TrainTable]) -> do.Scenario:
    return do.Scenario(
        format=do.FORMAT,
        name=f"Campaign run {seed}",
        line=layout.tables,
        seed=seed,
        time_step=1,
        train=fleet,
    )


def replay(scenario: do.Scenario, line: Line, actions: list[do.Action] | None = None) -> Outcome:
    """Play a run again, perhaps with other actions. Those that no longer fit are left out."""
    traffic, *rest = scenario.step
    ending = [step for step in rest if step.name != _END_PROCEDURES]
    return _perform(
        Recording(scenario, line), traffic.actions if actions is None else actions, ending
    )


def shrink(failure: Outcome) -> Outcome:
    """Leave out as many actions as can be while the same invariant still breaks."""
    best, trials = failure, 0
    assert failure.violation
    kind, line = kind_of(failure.violation), line_of(failure.scenario, failure.scenario.name)
    size = max(len(best.scenario.step[0].actions) // 2, 1)
    while size and trials < _MOST_TRIALS:
        at, shrunk = 0, False
        while at < len(actions := best.scenario.step[0].actions) and trials < _MOST_TRIALS:
            trials += 1
            trial = replay(failure.scenario, line, actions[:at] + actions[at + size :])
            same = trial.violation is not None and kind_of(trial.violation) == kind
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
    fleet = [table for table in best.scenario.train if table.id in used]
    best.scenario = replace(
        best.scenario, train=fleet, description=str(best.violation and best.violation.text)
    )
    return best


def _recovery(layout: Layout, line: Line, recover: do.Recover) -> list[do.Step]:
    way = layout.ways[0]
    legs = way.journeys[0]
    swept = {s.vss for leg in legs for name in leg for s in line.routes[name].segments}
    free: dict[str, VssState] = {
        name: "free" for name, vss in line.vss.items() if vss.ttd or vss in swept
    }
    proving_run: list[do.Action] = [
        do.Place(train=PROVING_TRAIN, at=way.start, direction=way.direction),
        do.Journey(train=PROVING_TRAIN, legs=legs),
        do.Desk(train=PROVING_TRAIN, action="start_mission"),
        recover,
    ]
    return [
        do.Step(name="The faults end, and every train completes its journey", actions=[recover]),
        do.Step(
            name="A sound train runs the whole line, and leaves it free",
            actions=proving_run,
            expect=do.Expectation(vss=free),
        ),
    ]


def _perform(recording: Recording, actions: Iterable[do.Action], ending: list[do.Step]) -> Outcome:
    with recording.catching_violations():
        recording.begin("Traffic and faults")
        for action in actions:
            recording.attempt(action)
        recording.begin(_END_PROCEDURES)
        for action in end_procedures(recording.stage):
            recording.carry_out(action)
        for step in ending:
            recording.play(step)
    return recording.outcome()
