"""A scenario played again and again against a running RBC, which may be restarted meanwhile."""

from collections.abc import Callable
from dataclasses import replace
from time import monotonic

from rbc.lab.report.table import Table
from rbc.lab.scenario.outcome import Interrupted, Outcome
from rbc.lab.scenario.remote.play import Rig, play_remote
from rbc.sim.transport.network import NoRbc

_PAUSE = 2  # seconds of the RBC's clock, in which it sees the last round's connections close


def play_rounds(
    first: Outcome, rig: Rig, table_for: Callable[[Outcome], Table], say: Callable[[str], None]
) -> bool:
    """Play until the duration is over or it is told to stop. Returns False if a round failed.

    A round that the end cuts short does not count, unless it has broken an invariant. Raises NoRbc
    if the first round cannot be played: that is a fault of the set-up.
    """
    began, passed, failed = monotonic(), 0, 0
    complaint = None

    def left() -> float:
        return 0 if rig.stop.is_set() else rig.duration - (monotonic() - began) * rig.speed

    while (duration := left()) > 0:
        outcome = Outcome(first.source, first.scenario, first.line)
        table = table_for(outcome)
        try:
            play_remote(outcome, replace(rig, duration=duration), table, say)
        except NoRbc as error:
            if not (passed or failed):
                raise
            if str(error) != complaint:
                say(f"{error}; trying again")
            complaint = str(error)
        except Interrupted as error:
            say(str(error))
            failed += 1
        else:
            complaint = None
            if outcome.passed or left() > 0 or any(step.violation for step in outcome.steps):
                say("\n".join(table.ending()))
                passed, failed = passed + outcome.passed, failed + (not outcome.passed)
        rig.stop.wait(min(_PAUSE, max(left(), 0)) / rig.speed)
    say(f"Rounds passed: {passed}. Failed: {failed}.")
    return not failed
