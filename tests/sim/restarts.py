"""Campaign runs in which the RBC crashes now and then: `python -m tests.sim.restarts RUNS`."""

import sys
from random import Random
from unittest.mock import patch

import msgspec

from rbc.core import Rbc, events
from rbc.core.memory import Memory
from rbc.outputs import CloseRadio, Keep, VssChanged
from rbc.sim import in_memory
from rbc.sim.campaign import lines, run
from rbc.sim.scenario.stage import Stage

CERTAIN = ("free", "occupied")


class Crashing:
    """Stands in for the core, and stores what a journal would."""

    def __init__(self, line, forgetful=False):
        self.line, self.forgetful, self.core = line, forgetful, Rbc(line)
        self.kept, self.vss = {}, dict.fromkeys(line.vss, ("unknown", 0))
        self.crashed_at = None

    def __getattr__(self, name):
        return getattr(self.core, name)

    def next_deadline(self):
        return self.core.next_deadline() if self.crashed_at is None else None

    def handle(self, event, now):
        if self.crashed_at is not None:
            if isinstance(event, events.Command):
                return self.core.handle(events.Command(b"unheard"), now)[-1:]
            return [CloseRadio(event.link, "down")] if type(event) is events.RadioMessage else []
        outputs = self.core.handle(event, now)
        for output in outputs:
            if type(output) is Keep and not self.forgetful:
                self.kept[output.train] = output
            elif type(output) is VssChanged:
                fresh = output.previous in CERTAIN or output.state in CERTAIN
                self.vss[output.vss] = (output.state, now if fresh else self.vss[output.vss][1])
        return outputs

    def restart(self, now):
        states = {name: (state, self.crashed_at - at) for name, (state, at) in self.vss.items()}
        memory = Memory(list(self.kept.values()), now - self.crashed_at, states)
        self.core, self.crashed_at = Rbc(self.line), None
        self.vss = dict.fromkeys(self.line.vss, ("unknown", now))
        return events.Restart(msgspec.json.encode(memory))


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

    def staged(scenario, line):
        with patch.object(in_memory, "Rbc", lambda line: Crashing(line, forgetful)):
            stage = Stage(scenario, line)
        join, world = stage.lab.join, stage.world
        plan = sorted(random.sample(range(20, 300, 40), 2))
        ups = {at + random.choice([1, 3, 10, 30]) for at in plan}

        def drop_links():
            for link in join._open:
                world.from_rbc(link, None, world.now)
            join._open.clear()

        def after_step():
            if world.now in plan:
                join.rbc.crashed_at = world.now
                gone = [VssChanged(vss, "free", "unknown", "HTD_54", "") for vss in line.vss]
                stage.lab.watch.event(gone)
                drop_links()
            elif world.now in ups:
                drop_links()
                join._handle(join.rbc.restart(world.now), world.now)

        stage.after_step.append(after_step)
        return stage

    with (
        patch.object(run, "Stage", staged),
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
