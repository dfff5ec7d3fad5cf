"""Campaign runs in which the RBC crashes now and then: `python -m tests.lab.restarts RUNS`."""

import sys
from random import Random
from unittest.mock import patch

from rbc.lab.campaign import recording, run
from rbc.lab.campaign.generator import lines
from rbc.lab.scenario.stage import Stage


def crashing_run(seed, forgetful=False):
    random = Random(f"crashes {seed}")
    restart = {"reuse_within": random.choice([0, 60]), "confirm": False}
    settings = lines._settings

    def with_reuse(random):
        tables = settings(random)
        # Short authorities leave more track to restore, and long ones more to forget.
        if restart["reuse_within"] and seed % 2 and not forgetful:
            tables["separation"]["max_authority"] = 400
        return tables | {"restart": restart}

    def staged(*args):
        stage = Stage(*args)
        join, world = stage.lab.in_memory, stage.world
        plan = sorted(random.sample(range(20, 300, 40), 2))
        ups = {at + random.choice([1, 3, 10, 30]) for at in plan}

        def after_step():
            if world.now in plan:
                join.crash()
            elif world.now in ups:
                if forgetful:
                    join.cores[""].kept.clear()
                join.restart()

        stage.after_step.append(after_step)
        return stage

    with (
        patch.object(recording, "Stage", staged),
        patch.object(lines, "_settings", with_reuse),
    ):
        return run.run(seed)


if __name__ == "__main__":
    outcomes = map(crashing_run, range(int(sys.argv[1])))
    failures = restored = 0
    for outcome in outcomes:
        restored += outcome.counts["TrackInit"]
        if outcome.violation:
            failures += 1
            print(outcome.seed, outcome.violation, flush=True)
    print(f"{sys.argv[1]} runs, {restored} VSS restored as free, {failures} violations")
    sys.exit(bool(failures))
