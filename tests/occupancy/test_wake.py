"""Many TTDs fail together: each wave still has its whole effect, but no longer costs the line."""

from math import inf
from random import Random

import pytest

from rbc.occupancy.vss import wake
from rbc.occupancy.wayside import Wayside
from rbc.outputs import VssChanged
from tests.rig import CONFIRMED, LOST, Rig, line_text


def chain(count, **tables):
    """TTDs T0, T1, ... of two VSS on main, and then over point P to TTD L or R."""
    ends = {"L": "left", "R": "right"}
    ttds = {f"T{n}": f"main@{n * 400}..{n * 400 + 400}" for n in range(count)} | ends
    edges = {"main": count * 400, "left": 400, "right": 400}
    return line_text(
        edge=[{"id": name, "length": length, "speed": 100} for name, length in edges.items()],
        point=[{"id": "P", "tip": "main.end", "left": "left.start", "right": "right.start"}],
        balise_group=[{"nid_bg": 101 + n, "at": f"main@{20 + 250 * n}"} for n in range(21)],
        ttd=[{"id": name, "track": [track], "vss_length": 200} for name, track in ttds.items()],
        **tables,
    )


@pytest.mark.parametrize("ending", ["they fall free", "their timers expire"])
def test_the_steps_taken_grow_with_the_line_and_not_with_its_square(ending, monkeypatch):
    steps, ways_on = [], Wayside.ways_on
    rig, names = Rig(chain(300, timers={"ghost_propagation": 5})), [f"T{n}" for n in range(300)]
    rig.occupy(*names)
    monkeypatch.setattr(Wayside, "ways_on", lambda *both: steps.append(1) or ways_on(*both))
    rig.free(*names) if ending == "they fall free" else rig.wait(6)
    assert set(rig.states) == ({"F", " "} if ending == "they fall free" else {"U", "F", " "})
    assert rig.timers() == set()
    assert len(steps) < 50 * 600  # a walk over all that is left would be 150 to 300 for each VSS


@pytest.mark.parametrize("opening", ["the point is thrown", "a free TTD becomes occupied"])
def test_a_later_wave_goes_where_the_first_could_not(opening):  # #1G
    rig, by_point = Rig(chain(60)), opening == "the point is thrown"
    rig.point("P", "left" if by_point else "right")
    rig.occupy(*(f"T{n}" for n in range(59 + by_point)), "R")
    beyond = [vss.id for vss in rig.line.ttds["R"].vss]
    assert rig.command("reset_vss", vss=beyond, ttd_failed=True).error is None
    rig.free("T0")
    rig.point("P", "right") if by_point else rig.occupy("T59")
    assert rig.states.endswith(" FF")
    rig.free("T1")
    assert rig.states.endswith(" UU")


def play(seed):
    """Every change of a VSS, and each train's integrity after each action."""
    random = Random(seed)
    rig = Rig(chain(14, timers={"ghost_propagation": 8, "mute": inf, "wait_integrity": inf}))
    names, trains, seen = list(rig.line.ttds), [], []
    rig.occupy(*random.sample(names, len(names)))
    for _ in range(60):
        name, vss = random.choice(names), random.choice(list(rig.line.vss))
        match random.choice(["free", "occupy", "wait", "point", "reset", "reset", "start", "say"]):
            case "free":
                rig.free(name)
            case "occupy":
                rig.occupy(name)
            case "wait":
                rig.wait(2)
            case "point":
                rig.point("P", random.choice(["left", "right", "unknown"]))
            case "reset":
                rig.command("reset_vss", vss=[vss], ttd_failed=True)
            case "start" if len(trains) < 2:
                trains.append(rig.parked(random.randrange(150, 5000, 200), len(trains) + 1))
            case "say" if trains:
                random.choice(trains).report(integrity=random.choice([CONFIRMED, CONFIRMED, LOST]))
        seen.append([(t["integrity_confirmed"], t["integer"]) for t in rig.rbc.state()["trains"]])
    return seen, [(each.vss, each.state, each.rule) for each in rig.of(VssChanged)]


@pytest.mark.parametrize("seed", range(40))
def test_remembered_waves_change_nothing(seed, monkeypatch):
    monkeypatch.setattr(wake, "_LONG", inf)
    walked = play(seed)
    monkeypatch.setattr(wake, "_LONG", 0)
    assert play(seed) == walked
