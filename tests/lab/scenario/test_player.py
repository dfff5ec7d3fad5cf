"""Each kind of expectation can fail, and each action does something or says why it cannot."""

import pytest

from rbc.core import Rbc
from rbc.lab.report.table import problems
from tests.lab.scenario.kit import HEAD, RUN_IN, START, TRAIN, WAGONS, played, save, step

LOOP = 'format = 1\nline = "passing-loop"\n[[train]]\nid = 1\nat = "west@300"\n'
WAIT = '{do="wait", seconds=5}'


def failures(folder, text):
    return [problem for each in played(save(folder, text)).steps for problem in problems(each)]


def of_train(fact):
    return f"trains=[{{id=1, {fact}}}]"


@pytest.mark.parametrize(
    ("true", "false", "message"),
    [
        ('vss="F OF FFF FFF ."', 'vss=". .A ... ... ."', "VSS12: expected ambiguous, actual free"),
        ('vss={VSS11="occupied"}', 'vss={VSS11="free"}', "VSS11: expected free, actual occupied"),
        ('rules={VSS12="#4a"}', 'rules={VSS12=""}', "rules on VSS12: expected none, actual #4A"),
        ('ttd={TTD00="free"}', 'ttd={TTD10="free"}', "TTD10: expected free, actual occupied"),
        ("reserved={UP=true}", "reserved={DOWN=true}", "route DOWN reserved: expected true"),
        ("timers=[]", 'timers=["ghost TTD10"]', "timers: expected ghost TTD10, actual none"),
        *(
            (of_train(true), of_train(false), f"train 1: {message}")
            for true, false, message in [
                ('passed="main@950"', 'passed="main@1050"', "front end past main@1050"),
                ('cleared="main@850"', 'cleared="main@950"', "rear end past main@950"),
                ("standing=true", "standing=false", "standing: expected false, actual true"),
                ('mode="FS"', 'mode="OS"', "mode: expected OS, actual FS"),
                ('end_of_authority="main@5200"', 'end_of_authority="main@5100"', "end of"),
                ('end_of_authority="main@5200"', 'end_of_authority="none"', "end of authority"),
                ('full_supervision=["main@2000"]', 'on_sight=["main@2000"]', "mode of its"),
                ('full_supervision=["main@5000"]', 'full_supervision=["main@9"]', "mode of its"),
                ("report_period=5", "report_period=6", "report period: expected 6"),
                ("standing=true", "report_locations=99", "report locations: expected 99"),
                ("received=[32, 8, 3]", "received=[8, 32]", "messages, among others"),
                ("not_received=[16]", "not_received=[3]", "received message 3"),
                ("integer=true", "integer=false", "integer: expected false, actual true"),
                ('located_on=["VSS11"]', "located_on=[]", "located on: expected none"),
                ("known=true", "known=false", "known to the RBC: expected false"),
            ]
        ),
    ],
)
def test_an_expectation_holds_or_fails(tmp_path, true, false, message):
    assert failures(tmp_path, HEAD + TRAIN + step(RUN_IN, true)) == []
    (found,) = failures(tmp_path, HEAD + TRAIN + step(RUN_IN, false))
    assert found.startswith(message)


@pytest.mark.parametrize(
    ("actions", "expect"),
    [
        ('{do="ttd", id="TTD30", failed=true}', 'ttd={TTD30="occupied"}'),
        ('{do="interlocking", connected=false}', 'ttd={TTD40="occupied"}'),
        ('{do="place", train=7, at="main@4000"}', 'vss={VSS32="unknown"}'),
        ('{do="remove", train=1}', 'ttd={TTD10="free"}'),
        ('{do="route", id="UP", state="unset"}', of_train("received=[15]")),
        ('{do="command", command={type="emergency_stop", train=1}}', of_train("received=[16]")),
        ('{do="desk", train=1, action="end_mission"}', of_train('mode="SB"')),
        ('{do="drive", train=1, speed=40}', of_train("standing=false")),
        ('{do="move", train=1, metres=60}', of_train('passed="main@1050"')),
        ('{do="radio", train=1, state="silent"}, {do="wait", seconds=31}', 'vss={VSS11="unknown"}'),
        ('{do="integrity", train=1, state="lost"}', of_train("integer=false")),
        ('{do="split", train=1, keep=40, rest=7}', of_train('cleared="main@950"')),
        ('{do="journey", train=1, legs=[["UP"]]}, {do="recover"}', 'vss="F FF FFF FFF F"'),
    ],
)
def test_an_action_brings_about_what_is_not_so_without_it(tmp_path, actions, expect):
    before = HEAD + TRAIN + step(RUN_IN)
    assert failures(tmp_path, before + step(f"{actions}, {WAIT}", expect)) == []
    assert failures(tmp_path, before + step(WAIT, expect)) != []


@pytest.mark.parametrize(
    ("head", "actions", "message"),
    [
        (HEAD, '{do="wait_until", until={vss={VSS11="occupied"}}, within=9}', "VSS11: expected"),
        (HEAD, '{do="route", id="UP"}, {do="route", id="DOWN"}', "action 2: route DOWN opposes"),
        (
            LOOP,
            '{do="route", id="W-N"}, {do="point", id="P1", position="right"}',
            "action 2: point P1 is under route W-N",
        ),
        (
            HEAD + TRAIN,
            '{do="command", command={type="authorise", train=1}}',
            "the command: expected carried out, actual UNKNOWN_TRAIN",
        ),
        (
            HEAD + TRAIN,
            RUN_IN + ', {do="command", command={type="emergency_stop", train=1}, refused="BUSY"}',
            "the command: expected BUSY, actual carried out",
        ),
        (HEAD + TRAIN, '{do="place", train=7, at="main@450"}', "action 1: 7: at main@450 it would"),
        (HEAD + TRAIN, '{do="desk", train=1, action="override"}', "action 1: override needs"),
        (HEAD + TRAIN, '{do="drive", train=1, to="main@900"}', "train 1: expected standing at"),
        (HEAD + TRAIN, '{do="move", train=1, metres=900, speed=0.1}', "train 1: expected at the"),
        (HEAD + TRAIN + WAGONS, '{do="join", train=1, other=2}', "action 1: 1 and 2 do not touch"),
        (
            HEAD + TRAIN,
            f'{{do="move", train=1, metres=99, wait=false}}, {WAIT}, '
            '{do="split", train=1, keep=9, rest=7}',
            "action 3: 1 must stand to be split",
        ),
        (
            HEAD + TRAIN,
            START + ', {do="journey", train=1, legs=[["UP"]]}, {do="recover", within=10}',
            "invariant no_recovery broken",
        ),
    ],
)
def test_an_action_that_cannot_be_done_fails_its_step(tmp_path, head, actions, message):
    outcome = played(save(tmp_path, head + step(actions) + step(WAIT)))
    (only,) = outcome.steps
    assert problems(only)[0].startswith(message)


# A vehicle is put ahead of a train within its TTD, where nothing can detect it.
INTRUDER = step(RUN_IN) + step('{do="place", train=7, at="main@1400"}, ' + WAIT)


def test_a_broken_invariant_fails_a_scenario_unless_it_is_its_hazard(tmp_path):
    (found,) = failures(tmp_path, HEAD + TRAIN + INTRUDER)
    assert found.startswith("invariant vehicle_on_free_track broken at ")
    assert failures(tmp_path, HEAD + 'hazard = "vehicle_on_free_track"\n' + TRAIN + INTRUDER) == []


def test_a_hazard_that_does_not_show_fails(tmp_path):
    found = failures(tmp_path, HEAD + 'hazard = "collision"\n' + TRAIN + step(RUN_IN))
    assert found == ["broken invariant: expected collision, actual none"]


def test_an_exception_out_of_the_rbc_fails_the_step_that_it_came_in(tmp_path, monkeypatch):
    handle = Rbc.handle
    monkeypatch.setattr(Rbc, "handle", lambda *a: handle(*a) if a[2] <= 5 else {}["key"])
    outcome = played(save(tmp_path, HEAD + step(WAIT) * 3))
    assert [each.passed for each in outcome.steps] == [True, False]
    assert outcome.steps[1].error.startswith("internal error: KeyError: 'key' (")
