"""Timetables, against the real core."""

from rbc.lab.scenario.file.write import write_line
from tests.lab.scenario.kit import HEAD, TRAIN, played, save, step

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


def loop_line():
    """Edges w and e, of 2000 m, with a loop of n and s, of 600 m, between them."""
    edges = {"w": 2000, "n": 600, "s": 600, "e": 2000}
    places = [f"{edge}@{at}" for edge, length in edges.items() for at in range(150, length, 300)]
    ttds = {
        "W0": ["w@0..500"], "W1": ["w@500..1900"], "P": ["w@1900..2000", "n@0..100", "s@0..100"],
        "N": ["n@100..500"], "S": ["s@100..500"],
        "Q": ["n@500..600", "s@500..600", "e@0..100"],
        "E1": ["e@100..1500"], "E0": ["e@1500..2000"],
    }  # fmt: skip
    routes = {
        "WN": ["w", "n@0..100"], "N": ["n@100..500"], "NE": ["n@500..600", "e"],
        "ES": ["e@2000..0", "s@600..500"], "S": ["s@500..100"], "SW": ["s@100..0", "w@2000..0"],
    }  # fmt: skip
    return write_line(
        {
            "format": 1,
            "rbc": {"nid_c": 1, "nid_rbc": 1},
            "edge": [{"id": name, "length": n, "speed": 100} for name, n in edges.items()],
            "point": [
                {"id": "P1", "tip": "w.end", "left": "n.start", "right": "s.start"},
                {"id": "P2", "tip": "e.start", "left": "s.end", "right": "n.end"},
            ],
            "balise_group": [{"nid_bg": n, "at": at} for n, at in enumerate(places, 1)],
            "ttd": [{"id": name, "track": track} for name, track in ttds.items()],
            "route": [{"id": name, "track": track} for name, track in routes.items()],
        }
    )


def test_two_trains_cross_in_a_loop_and_one_turns_back(tmp_path):
    save(tmp_path, loop_line(), "loop.toml")
    east = '{routes=["WN", "N"], to="n@450"}, {when={trains=[{id=2, front="s@150"}]},'
    east += ' routes=["NE"], to="e@1800", then="turn_back"},'
    back = '{routes=["ES", "S"], to="s@150"}'
    west = '{not_before=200, routes=["ES", "S"], to="s@150"}, {routes=["SW"], to="w@200"}'
    fleet = '[[train]]\nid=1\nat="w@300"\n[[train]]\nid=2\nat="e@1700"\ndirection="down"\n'
    actions = timetable(east + back) + timetable(west, train=2) + FINISH
    steps = step(actions, 'trains=[{id=1, front="s@150"}, {id=2, front="w@200"}]')
    outcome = played(save(tmp_path, 'format = 1\nline = "loop.toml"\n' + fleet + steps))
    assert outcome.passed, outcome.steps[-1]
