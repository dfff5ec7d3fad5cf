"""Each fault shows what its lesson says, by the rules of D15.1 Table 4, and the demo runs on."""

from random import Random

import pytest

from rbc.lab.demo.faults import DemoFaults
from rbc.lab.demo.traffic import Traffic
from rbc.line import load_line
from rbc.outputs import VssChanged
from rbc.sim.transport.in_memory import InMemory
from rbc.sim.world import World


class Demo:
    def __init__(self):
        self.world, self.rules = World(load_line("demo")), set()
        self.traffic = Traffic(self.world)
        self._faults = DemoFaults(self.traffic)
        self.faults = {fault.id: fault for fault in self._faults.all}
        self._join = InMemory(self.world, self._observe)

    def _observe(self, now, area, outputs):
        self.rules |= {output.rule for output in outputs if isinstance(output, VssChanged)}

    def run(self, seconds):
        for _ in range(seconds * 2):
            self._join.step()
            self._faults.step()
            self.traffic.step()

    def recovers(self):
        started = self.traffic.started
        self.run(1200)
        assert (self.world.railway.accidents, self.world.faults) == ([], [])
        assert not any(fault.status() for fault in self.faults.values())
        return self.traffic.started >= started + 2


@pytest.mark.parametrize(
    ("name", "rules"),
    [
        ("lose_integrity", {"#8A", "#10A", "#12B"}),
        ("cut_radio", {"#7A", "#1B", "#4B"}),
        ("ghost_train", {"#1A", "#1G", "#8A"}),
    ],
)
def test_a_fault_shows_its_lesson_and_passes(name, rules):
    demo = Demo()
    demo.run(100)
    demo.rules.clear()
    assert demo.faults[name].inject() is None
    assert demo.faults[name].inject() is not None  # only one at a time
    demo.run(120)
    assert rules <= demo.rules
    assert demo.recovers()


@pytest.mark.parametrize("seed", range(3))
def test_a_visitor_who_presses_everything(seed):
    demo, random = Demo(), Random(seed)
    for _ in range(25):
        random.choice(list(demo.faults.values())).inject()
        demo.run(random.randrange(60))
    assert demo.recovers()
