"""What the gate is worth: `python -m tests.safety.mutants`. See docs/assurance/hazards.md.

Each condition in the code that plans and issues grants is made true, and false, one at a time; and
each `min` and `max` is made the other. Bundled scenarios that reach it are played without the gate.
If one then breaks an invariant of the separation of trains, it is played again with the gate.
"""

import argparse
import ast
import importlib
import inspect
import os
import signal
import sys
from collections import Counter
from contextlib import suppress
from multiprocessing import get_context
from types import CodeType
from typing import NamedTuple

from msgspec.structs import replace

from rbc.lab.scenario.actions import Unmet, perform
from rbc.lab.scenario.file.load import bundled_scenarios, load_scenario
from rbc.lab.scenario.stage import Stage
from rbc.safety.gate import Gate
from rbc.sim.physics.stock import SimulationError

MODULES = [
    *(f"rbc.authority.planning.{name}" for name in ("planner", "vss", "moving_block")),
    *(f"rbc.authority.planning.{name}" for name in ("obstructions", "conflicts", "plan")),
    "rbc.authority.issuing.issuer",
    "rbc.authority.messages.composer",
    "rbc.authority.messages.encoding",
    "rbc.authority.issuing.staff_responsible",
    "rbc.handover.incoming.offers",
    "rbc.plan_execution.planner",
]
UNSAFE = {"collision", "authority_over_vehicle", "conflicting_authorities", "side_on_conflict"}
LONGEST = 900  # simulated seconds of a scenario that is used, and the most that a mutant adds
SECONDS = 10  # for one play, which a mutant may keep from ending


class Mutant(NamedTuple):
    module: str
    function: str
    number: int  # of the node, in the order of ast.walk
    line: int
    value: bool | None  # None swaps min and max
    text: str


class Endless(BaseException):
    pass


def functions(module):
    for owner in (module, *(c for c in vars(module).values() if inspect.isclass(c))):
        for each in vars(owner).values():
            each = getattr(each, "fget", getattr(each, "__func__", each))
            if inspect.isfunction(each) and each.__code__.co_filename == module.__file__:
                yield each


def definition(module, function):
    tree, first = ast.parse(inspect.getsource(module)), function.__code__.co_firstlineno
    for node in ast.walk(tree):
        lines = [
            each.lineno
            for each in (node, *getattr(node, "decorator_list", ()))
            if hasattr(each, "lineno")
        ]
        if isinstance(node, ast.FunctionDef) and min(lines) == first:
            return node
    raise LookupError(function)


def conditions(test):
    if isinstance(test, ast.BoolOp):
        return [part for value in test.values for part in conditions(value)]
    if isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
        return conditions(test.operand)
    return [test]


def mutants():
    for name in MODULES:
        module = importlib.import_module(name)
        for function in functions(module):
            nodes = list(ast.walk(definition(module, function)))
            for node in nodes:
                changes = []
                if isinstance(node, ast.If | ast.IfExp):
                    changes = [
                        (each, value) for each in conditions(node.test) for value in (True, False)
                    ]
                elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("min", "max"):
                    changes = [(node, None)]
                for each, value in changes:
                    place = (name, function.__qualname__, nodes.index(each), each.lineno)
                    yield Mutant(*place, value, ast.unparse(each))


def plant(mutant):
    module = importlib.import_module(mutant.module)
    function = next(each for each in functions(module) if each.__qualname__ == mutant.function)
    tree = definition(module, function)
    target = list(ast.walk(tree))[mutant.number]

    class Change(ast.NodeTransformer):
        def visit(self, node):
            if node is not target:
                return self.generic_visit(node)
            if mutant.value is None:
                node.func.id = "min" if node.func.id == "max" else "max"
                return node
            return ast.parse(f"({ast.unparse(node)}, {mutant.value})[1]", mode="eval").body

    code = compile(ast.unparse(Change().visit(tree)), "<mutant>", "exec")
    before, function.__code__ = (
        function.__code__,
        next(
            each
            for each in code.co_consts
            if isinstance(each, CodeType) and each.co_name == tree.name
        ),
    )
    return function, before


def play(name, gate, until=LONGEST):
    """The invariants that are broken. Its actions are carried out whatever comes of them."""
    scenario, line = load_scenario(name)
    review = Gate.review
    if not gate:
        Gate.review = lambda _, outputs: (list(outputs), [])
    stage = Stage(replace(scenario, hazard="unsettled"), line)

    def end(*_):
        raise Endless

    stage.after_step.append(lambda: stage.world.now > until and end())
    signal.signal(signal.SIGALRM, end)
    signal.alarm(SECONDS)
    try:
        for action in (action for step in scenario.step for action in step.actions):
            with suppress(Unmet, SimulationError):
                perform(stage, action)
    except (Endless, Exception):  # an exception stops the service, which grants nothing more
        pass
    finally:
        signal.alarm(0)
        Gate.review = review
    return {each.invariant for each in stage.lab.watch.violations}, stage.world.now


def survey(name):
    """How long a scenario takes, and the lines that it reaches; None if it is of no use."""
    files, reached = {importlib.import_module(each).__file__: each for each in MODULES}, set()

    def trace(frame, event, _):
        module = files.get(frame.f_code.co_filename)
        reached.add((module, frame.f_lineno))
        return trace if module else None

    sys.settrace(trace)
    broken, seconds = play(name, gate=True)
    sys.settrace(None)
    several = len(load_scenario(name)[0].train) > 1 or "protections/" in name
    return (name, seconds, reached) if several and not broken and seconds < LONGEST else None


def trial(job):
    mutant, scenarios = job
    function, before = plant(mutant)
    try:
        for name, seconds in scenarios:
            if play(name, False, seconds + 60)[0] & UNSAFE:
                broken = play(name, True, seconds + 60)[0]
                refused = "gate_refusal" in broken
                if broken & UNSAFE:
                    return mutant, "refused, and unsafe all the same" if refused else "missed", name
                return mutant, "turned into a stop" if refused else "harmless", name
    finally:
        function.__code__ = before
    return mutant, "harmless", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=25, help="the most for one fault")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    with get_context("spawn").Pool(options.jobs) as pool:
        usable = list(filter(None, pool.map(survey, bundled_scenarios())))
        usable.sort(key=lambda each: (not each[0].startswith("protections/"), each[1]))
        jobs = []
        for mutant in mutants():
            reaching = [each[:2] for each in usable if (mutant.module, mutant.line) in each[2]]
            step = max(len(reaching) / options.scenarios, 1)
            jobs.append(
                (
                    mutant,
                    [reaching[int(n * step)] for n in range(min(len(reaching), options.scenarios))],
                )
            )
        counts = Counter()
        for mutant, result, name in pool.imap_unordered(trial, jobs):
            counts[result] += 1
            if result != "harmless":
                change = "swapped" if mutant.value is None else mutant.value
                print(
                    f"{result}: {mutant.function}: {mutant.text} -> {change} ({name})", flush=True
                )
    print(f"{len(jobs)} faults: {dict(counts)}")


if __name__ == "__main__":
    main()
