"""A timetable on the line annex-a, against the real core."""

from tests.sim.scenario.kit import HEAD, TRAIN, played, save, step

FINISH = '{do="wait_until", until={finished=true}, within=1500}'


def timetable(calls, train=1):
    return f'{{do="timetable", train={train}, calls=[{calls}]}}, '


def test_a_train_dwells_splits_and_is_joined_by_its_rest(tmp_path):
    first = timetable(
        '{not_before=50, routes=["UP"], to="main@1000", dwell=100, split={keep=50, rest=2}},'
        '{to="main@1400", then="end_mission"}'
    )
    second = timetable(
        '{when={trains=[{id=1, front="main@1400", session=false}]}, routes=["UP"], call_on=true,'
        ' join=1, then="turn_back"}',
        train=2,
    )
    steps = step(first + second + FINISH, 'trains=[{id=2, front="main@1300", mode="SB"}]')
    assert played(save(tmp_path, HEAD + TRAIN + "[[train]]\nid = 2\n" + steps)).passed


def test_a_stuck_train_is_named(tmp_path):
    steps = step(timetable('{to="main@1000"}') + '{do="wait", seconds=30}', "finished=true")
    (found,) = played(save(tmp_path, HEAD + TRAIN + steps)).steps[0].mismatches
    assert found == ("train 1", "finished", "at main@400, call 1: on its way to main@1000")
