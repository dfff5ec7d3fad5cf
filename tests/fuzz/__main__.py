"""Fuzzes the parsers and the core, in memory. The exit status is 1 if anything fails."""

import argparse
import sys
import traceback

from rbc.line.input.textfile import printable
from tests.fuzz import senseless
from tests.fuzz.oracles import Violation
from tests.fuzz.run import TARGETS, fuzz

_ROW = "{:<15}{:>9}{:>10}{:>10}{:>8}{:>9.1f}"


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("--inputs", type=int, default=100_000, help="in all, at least")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--target", choices=TARGETS, help="give this one all the inputs")
    parser.add_argument("--case", type=int, help="with --target: this case alone, with its inputs")
    options = parser.parse_args(arguments)
    if options.case is not None:
        if not options.target:
            parser.error("--case needs --target")
        return _one_case(options.target, options.seed, options.case)

    shares = {name: share for name, (_, share) in TARGETS.items()}
    print("target            inputs  accepted  rejected  failed  seconds")
    tallies, rows = {}, []
    for name, share in {options.target: 1000}.items() if options.target else shares.items():
        tally = tallies[name] = fuzz(name, options.inputs * share / 1000, options.seed)
        rows.append((tally.inputs, tally.accepted, tally.rejected, tally.failed, tally.seconds))
        print(_ROW.format(name, *rows[-1]), flush=True)
    print(_ROW.format("all", *map(sum, zip(*rows, strict=True))))
    for what, number in sorted(senseless.seen.items()):
        print(f"{number:>10}  {what}")
    for name, tally in tallies.items():
        for failure in tally.failures.values():
            print(f"\n{name}: {printable(_summary(failure)[:300])}")
            print(f"  {parser.prog} --target {name} --seed {options.seed} --case {failure.case}")
    return int(any(tally.failed for tally in tallies.values()))


def _summary(failure):
    error = failure.error
    return str(error) if isinstance(error, Violation) else f"{failure.kind}: {error}"


def _one_case(target, seed, case):
    tally = fuzz(target, 1, seed, case)
    for failure in tally.failures.values():
        for data in failure.inputs if type(failure.inputs[0]) is tuple else failure.inputs[-1:]:
            print(ascii(data))
        print("".join(traceback.format_exception(failure.error)), end="")
    print(f"{tally.inputs} inputs, {tally.failed} failed")
    return tally.failed


if __name__ == "__main__":
    sys.exit(main())
