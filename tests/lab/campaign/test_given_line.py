"""Trains on imported layouts."""

import json
from random import Random

import pytest

from rbc.lab.campaign.generator.given import random_chains
from rbc.lab.campaign.run import run_on
from rbc.lab.scenario.actions import perform
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.stage import Stage
from rbc.line.importers.railjson import Options, import_railjson
from tests.line.importers.layouts import imported, star

SLIP = star("double_slip_switch", [(a, b, f"{a}_{b}") for a in ("A1", "A2") for b in ("B1", "B2")])


@pytest.mark.parametrize("seed", [0, 3])
def test_random_trains_cross_a_double_slip(seed):
    tables, _ = import_railjson(json.dumps(SLIP), "slip", Options())
    outcome = run_on(tables, seed)
    assert outcome.violation is None
    assert outcome.counts["journey"]


def test_no_train_starts_on_a_route_of_another_chain():
    line, _ = imported(SLIP)
    for seed in range(10):
        chains = random_chains(Random(seed), line)
        assert len({chain.way.start for chain in chains}) == len(chains) > 1


def test_only_one_train_is_authorised_over_a_crossing():
    line, _ = imported(star("crossing", [("A1", "B1", "STATIC"), ("A2", "B2", "STATIC")]))
    fleet = [do.TrainTable(id=1), do.TrainTable(id=2)]
    stage = Stage(do.Scenario(format=do.FORMAT, name="x", line="x", train=fleet, step=[]), line)
    for n in (1, 2):
        for action in (
            do.Wait(seconds=1),
            do.Place(train=n, at=f"A{n}@400", direction="down"),
            do.Desk(train=n, action="start_mission"),
            do.Drive(train=n, speed=0, wait=False),
            do.SetRoute(id=f"A{n}>B{n}"),
            do.Wait(seconds=15),
        ):
            perform(stage, action)
    ends = [train["authority"]["end"] for train in stage.lab.state()["trains"]]
    assert ends == ["B1@600", "A2@60"]
