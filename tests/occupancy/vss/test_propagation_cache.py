"""Many TTDs fail together: each wave still has its whole effect, but no longer costs the line."""

from math import inf
from random import Random

import pytest

from rbc.occupancy.vss.propagation import cache
from rbc.occupancy.wayside import Wayside
from rbc.outputs import VssChanged
from tests.procedures.manoeuvring import yard
from tests.rig import CONFIRMED, LOST, Rig, junction, line_text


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


ONLY_GHOSTS = {"ghost_propagation": 8, "integrity_loss_propagation": inf, "mute": inf}


@pytest.mark.parametrize("long", [inf, 0])
def test_a_later_wave_meets_the_rear_end_that_a_ttd_has_moved(long, monkeypatch):  # HTD_46 f
    monkeypatch.setattr(cache, "_LONG", long)
    tracks = {"M": ["main@0..900"], "J": ["main@900..1000", "left@0..100", "right@900..1000"]}
    tracks |= {"L": ["left@100..1000"], "R1": ["right@600..900"]}
    tracks |= {"R2": ["right@300..600"], "R3": ["right@0..300"]}
    ttds = [{"id": f"T{name}", "track": track} for name, track in tracks.items()]
    vss = [{"id": name, "track": track} for name, track in tracks.items()]
    rig = Rig(junction(ttd=ttds, vss=vss, timers=ONLY_GHOSTS), ["TM", "TJ", "TL", "TR1"])
    rig.wait(9)
    train = rig.parked(310, edge="left", length=450)
    assert train.state["vss"] == ["M", "J", "L"]
    rig.occupy("TR2")
    rig.wait(3)
    rig.occupy("TR3")
    rig.wait(6)  # the wave of TR2 comes up against the middle of the train
    rig.free("TM")
    assert (train.state["vss"], train.state["integrity_confirmed"]) == (["J", "L"], True)
    rig.wait(3)
    assert not train.state["integrity_confirmed"]


@pytest.mark.parametrize("long", [inf, 0])
def test_a_later_wave_meets_a_train_under_the_table_now_in_force(long, monkeypatch):  # HDA_0005 d
    monkeypatch.setattr(cache, "_LONG", long)
    rig = yard(occupied=(), timers=ONLY_GHOSTS)
    rig.running(2400, version="3.0")
    rig.route("UP", "unset")
    rig.occupy("TTD30")
    rig.wait(4)
    rig.occupy("TTD40")
    rig.wait(5)
    rig.consist(1900, 2)
    assert rig.letter("VSS22") == "O"
    rig.wait(4)
    assert rig.letter("VSS22") == "L"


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
    monkeypatch.setattr(cache, "_LONG", inf)
    walked = play(seed)
    monkeypatch.setattr(cache, "_LONG", 0)
    assert play(seed) == walked
