"""The expectations of moving block, and the simulator's Plan Execution."""

import pytest

from rbc.lab.report.table import Table
from rbc.lab.scenario.file.load import parse_scenario
from rbc.line.input.textfile import InputError
from tests.lab.scenario.kit import HEAD, played, save, serving, step
from tests.lab.scenario.test_remote import PATIENT, SPEED, Player

PLANNED = 'format = 1\nline = "plan-execution"\n'
TRAIN = '[[train]]\nid = 1\nat = "west@380"\n'
START = '{do="desk", train=1, action="start_mission"}'
TO_NORTH = '{do="journey", train=1, legs=[["W-N", "N-east"]], then="stay"}, ' + START
STOP = '{do="drive", train=1, to="west@1360"}'
END = '{do="desk", train=1, action="end_mission"}, {do="wait", seconds=5}'


def passes(tmp_path, text):
    outcome = played(save(tmp_path, text))
    assert outcome.passed, "\n".join(Table(outcome).lines())


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ('rear_end="west@1245..1260"', 'rear_end="west@1300"'),
        ('permission_end="north@680"', 'permission_end="none"'),
        ('risk_buffer_end="north@700"', 'risk_buffer_end="south@0..800"'),
        ('end_of_authority="north@600..700"', 'end_of_authority="north@0..600"'),
        ('protected_by=["P2"]', "protected_by=[]"),
    ],
)
def test_what_is_expected_of_a_train(tmp_path, right, wrong):
    text = PLANNED + TRAIN + step('{do="point", id="P2", position="right"}, {do="wait", seconds=5}')
    text += step(f'{TO_NORTH}, {{do="wait", seconds=5}}, {STOP}', f"trains=[{{id=1, {right}}}]")
    text += step("", f"trains=[{{id=1, {wrong}}}]")
    assert [each.passed for each in played(save(tmp_path, text)).steps] == [True, True, False]


@pytest.mark.parametrize(
    "wrong",
    [
        'unresolved=[{covers=["west@1000..1360"]}]',
        'unresolved=[{within=["west@1300..3000"]}]',
        "unresolved=[{length=90}]",
        'unresolved=[{length="none"}]',
        "unresolved=[{train=2}]",
        "unresolved=[{sweepable=false}]",
        'resolved=["west@1300..1301"]',
    ],
)
def test_what_is_expected_of_unresolved_objects(tmp_path, wrong):
    right = 'unresolved=[{covers=["west@1260..1360"], within=["west@1200..3000", "north"], '
    right += 'length=100, train=1, sweepable=true}], resolved=["west@0..1200"]'
    text = 'format = 1\nline = "moving-block"\n' + TRAIN
    text += step(f'{{do="route", id="W-N"}}, {START}, {STOP}, {END}', right) + step("", wrong)
    assert [each.passed for each in played(save(tmp_path, text)).steps] == [True, False]


@pytest.mark.parametrize(
    ("head", "expect", "cause"),
    [
        (HEAD, 'resolved=["main"]', 'needs a line with method = "moving_block"'),
        (PLANNED, "unresolved=[]", "it expects nothing"),
        (PLANNED, 'unresolved=[{covers=["wst"]}]', 'unknown edge "wst"'),
        (PLANNED, 'points={P9="left"}', 'unknown point "P9"'),
        (PLANNED + TRAIN, 'trains=[{id=1, rear_end="west@5..5"}]', "has no length"),
    ],
)
def test_an_expectation_that_cannot_be_checked(head, expect, cause):
    with pytest.raises(InputError, match=cause):
        parse_scenario(head + step("", expect), "s.toml")


def test_a_flank_that_ends_at_wagons_is_passed_slowly(tmp_path):
    text = PLANNED + "[settings.flank_protection]\nat_unresolved = true\n" + TRAIN
    text += '[[train]]\nid = 9\nat = "south@400"\nonboard = false\n'
    until = '{do="wait_until", until={trains=[{id=1, passed="north@%d"}]}}'
    text += step(f"{TO_NORTH}, {until % 1}")
    passes(tmp_path, text + step(until % 40, "trains=[{id=1, speed_at_most=40}]"))


def test_a_dispatcher_clears_what_bars_a_flank_and_cannot_be_swept(tmp_path):
    mark = '{do="command", command={type="create_unresolved", id="x", track=["south@20..30"]}}'
    text = PLANNED + TRAIN + step(f"{mark}, {TO_NORTH}")
    text += step('{do="wait", seconds=400}', 'trains=[{id=1, permission_end="west@2980"}]')
    passes(tmp_path, text + step('{do="recover"}', 'finished=true, resolved=["south"]'))


def test_a_call_on_leads_a_train_to_join_another(tmp_path):
    text = PLANNED + TRAIN + '[[train]]\nid = 2\nat = "west@700"\nonboard = false\n'
    calls = '[{routes=["W-N"], call_on=true, join=2}]'
    actions = f'{{do="timetable", train=1, calls={calls}}}'
    actions += ', {do="wait_until", until={finished=true}}'
    passes(tmp_path, text + step(actions, 'trains=[{id=1, front="west@700"}]'))


def test_it_works_a_running_rbc_over_http(tmp_path):
    text = PLANNED + PATIENT + '[[train]]\nid = 1\nat = "west@2870"\n'
    actions = '{do="journey", train=1, legs=[["W-S", "S-east"]], then="stay"}, ' + START
    actions += ', {do="wait_until", until={trains=[{id=1, passed="south@30"}]}}'
    text += step(actions, 'points={P1="right"}, trains=[{id=1, permission_end="south@680"}]')
    player = Player(save(tmp_path, text))
    with serving(player.line, SPEED) as service:
        player.aim(service, None)
        player.play()
    assert player.outcome.passed, "\n".join(player.said)
