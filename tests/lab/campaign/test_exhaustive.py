"""Every short sequence of operations, and that one of them finds what is switched off."""

from functools import cache

import pytest

from rbc.lab.campaign.exhaustive.railways import RAILWAYS, Railway
from rbc.lab.campaign.exhaustive.search import (
    Played,
    Sequence,
    every_sequence,
    extensions,
    shortest,
)
from rbc.lab.campaign.recording import Outcome
from rbc.lab.scenario.file.write import write_scenario
from rbc.sim.invariants.watch import Violation
from tests.lab.protections.switches import SWITCHES
from tests.lab.scenario.kit import played, save

PLAIN = Railway("plain", "vss")
STARTED = Sequence(PLAIN, ("train 1 starts",))


@cache
def after_a_start():
    return extensions(STARTED)


def failures(found):
    return [
        (str(each.sequence), each.outcome.violation) for each in found if each.outcome.violation
    ]


def test_no_single_operation_breaks_an_invariant_on_any_line():
    found = list(every_sequence(RAILWAYS, 1))
    assert {each.sequence.railway for each in found} == set(RAILWAYS)
    assert failures(found) == []


def test_no_two_operations_break_an_invariant_over_a_border():
    found = list(every_sequence([Railway("border", "moving_block")], 2))
    assert len({each.sequence for each in found}) == len(found) > 50
    assert failures(found) == []


def test_only_what_can_be_done_is_played():
    names = {each.sequence.operations[-1] for each in after_a_start()}
    assert names >= {
        "train 1 sets back",
        "train 1 turns back",
        "train 2 starts",
        "the RBC restarts",
    }
    assert not names & {
        "train 1 starts",
        "train 1 joins",
        "train 2 sets back",
        "the wagon rolls on",
    }


def test_without_fork_the_outcomes_are_the_same(monkeypatch):
    shared = after_a_start()
    monkeypatch.delattr("os.fork", raising=False)
    assert extensions(STARTED) == shared


def test_several_processes_give_the_same_in_the_same_order():
    railways = [PLAIN, Railway("loop", "moving_block")]
    assert list(every_sequence(railways, 1, jobs=2)) == list(every_sequence(railways, 1))


@pytest.mark.parametrize(
    ("name", "beginning"),
    [
        (
            "REQ-TrackStatus-3 proven association",
            ("train 1 is stabled", "train 2 starts in SR"),
        ),
        ("REQ-TrackStatus-9 coupled where it stood", ("train 1 is stabled", "train 2 splits")),
    ],
)
def test_a_third_operation_finds_a_rule_that_is_switched_off(
    name, beginning, tmp_path, monkeypatch
):
    with monkeypatch.context() as patch:
        next(each for each in SWITCHES if each.name == name).turn_off(patch)
        found = extensions(Sequence(Railway("plain", "moving_block"), beginning))
        broken = (each.outcome for each in found if each.outcome.violation)
        failure = next(each for each in broken if "vehicle 1 " in each.violation.text)
        path = save(tmp_path, write_scenario(failure.scenario))
        assert played(path).violations[0] == failure.violation
    assert failure.violation not in played(path).violations


@pytest.mark.parametrize(("longer", "kept"), [("abc", 1), ("cab", 2), ("abd", 2)])
def test_a_failure_is_left_out_if_it_contains_a_shorter_one(longer, kept):
    outcome = Outcome(None, Violation(0, "collision", ""))
    both = [Played(Sequence(PLAIN, tuple(name)), outcome, True) for name in ("ac", longer)]
    assert len(shortest(both)) == kept
