"""No train can pass another, whatever their estimated front ends say."""

import pytest

from protocol.etcs import Mode
from tests.occupancy.moving_block.kit import objects, tables
from tests.rig import Rig, line_text

METHODS = ["vss", "moving_block"]
POLICY = {"call_on": "where_needed", "unknown_ahead": "on_sight", "min_extension": 0}


def clear(method, **line):
    rig = Rig(line_text(**line, **tables(separation={"method": method}, authority=POLICY)))
    if method == "vss":
        rig.command("reset_vss", vss=list(rig.line.vss))
    for name in objects(rig):
        rig.command("remove_unresolved", id=name)
    return rig


def started(rig, engine, front, **options):
    train = rig.train(engine, **options)
    train.start(front)
    train.report(mode=Mode.FS)
    return train


def main_line(method, ring=False):
    return clear(
        method,
        edge=[{"id": "main", "length": 4000, "speed": 80}],
        join=[{"ends": ["main.end", "main.start"]}] if ring else [],
        balise_group=[{"nid_bg": n + 1, "at": f"main@{20 + 250 * n}"} for n in range(16)],
        vss=[{"id": f"V{n}", "track": [f"main@{500 * n}..{500 * n + 500}"]} for n in range(8)],
        route=[{"id": f"R{n}", "track": [f"main@{1000 * n}..{1000 * n + 1000}"]} for n in range(4)],
    )


def closed_up(method):
    """Two trains of 30 m. The leader is at 2200, and the follower is called on to it."""
    rig = main_line(method)
    leader, follower = (started(rig, n, at, length=30) for n, at in ((1, 2200), (2, 1300)))
    rig.route("R1")
    rig.route("R2", "call_on")
    follower.request()
    follower.report(2165, mode=Mode.OS)
    return rig, leader, follower


def swap(leader, follower):
    """Each is within its confidence interval, and 20 m out."""
    leader.report(2180, doubt=40)
    follower.report(2185, doubt=40)


def test_a_follower_whose_estimate_passes_its_leader_s_gets_no_full_supervision_over_it():
    rig, leader, follower = closed_up("moving_block")
    swap(leader, follower)
    rig.route("R3")
    follower.request()
    assert follower.state["reason"] == "train 1 is ahead"
    assert follower.ma.end <= 2220 and not rig.notes("gate_refused")


def test_nor_does_one_that_passes_the_last_place_of_a_leader_that_has_run_on_unheard():
    rig, leader, follower = closed_up("moving_block")
    rig.route("R3")
    leader.report(doubt=30)
    leader.request()
    follower.request()
    follower.report(2210, pause=5)
    follower.request()
    assert follower.ma.end <= 2230 and leader.ma.end == 4000


@pytest.mark.parametrize("method", METHODS)
def test_the_leader_can_still_leave(method):
    rig, leader, follower = closed_up(method)
    swap(leader, follower)
    rig.route("R3")
    leader.request()
    assert leader.ma.end == 4000


@pytest.mark.parametrize("method", METHODS)
def test_on_a_ring_the_leader_is_also_behind_its_follower(method):
    rig = main_line(method, ring=True)
    leader, follower = started(rig, 1, 2400), started(rig, 2, 1300)
    for name in ("R3", "R0", "R1"):
        rig.route(name)
    rig.route("R2", "call_on")
    leader.request()
    follower.request()
    follower.report(1400)
    leader.report()
    leader.report(2405)
    rig.wait(1)
    assert follower.state["reason"] in ("train 1 is ahead", "train 1 is on V4")
    assert follower.ma.end <= 2500 and not rig.notes("gate_refused")


def test_a_follower_that_has_overtaken_at_a_loop_in_staff_responsible_is_ahead():
    lengths = {"main": 1500, "a": 800, "b": 800, "e": 2500}
    groups = [f"{name}@{at}" for name, end in lengths.items() for at in range(20, end, 250)]
    sections = [
        ["main@0..1400"],
        ["main@1400..1500", "a@0..100", "b@0..100"],
        ["a@100..700"],
        ["b@100..700"],
        ["a@700..800", "b@700..800", "e@0..100"],
        ["e@100..600"],
        ["e@600..1100"],
        ["e@1100..2500"],
    ]
    rig = clear(
        "vss",
        edge=[{"id": name, "length": end, "speed": 100} for name, end in lengths.items()],
        point=[
            {"id": "P1", "tip": "main.end", "left": "a.start", "right": "b.start"},
            {"id": "P2", "tip": "e.start", "left": "b.end", "right": "a.end"},
        ],
        balise_group=[{"nid_bg": n, "at": at} for n, at in enumerate(groups, 1)],
        vss=[{"id": f"V{n}", "track": track} for n, track in enumerate(sections)],
        route=[
            {"id": "IN", "track": ["main", "a@0..700"]},
            {"id": "OUT", "track": ["a@700..800", "e"]},
        ],
    )
    rig.point("P1", "left")
    rig.point("P2", "right")
    first = started(rig, 1, 1390)
    rig.route("IN", "call_on")
    first.request()
    second = started(rig, 2, 600)
    second.request()
    second.report(mode=Mode.TR)
    second.report(mode=Mode.PT)
    for first.edge, front in (("main", 1450), ("a", 300), ("a", 600)):
        first.report(front)
    for second.edge, front in (("main", 1300), ("b", 300), ("b", 600), ("e", 300), ("e", 900)):
        second.report(front, mode=Mode.SR)
    first.report()
    rig.route("OUT", "call_on")
    first.request()
    second.report(905)
    rig.route("OUT")
    rig.wait(1)
    assert first.state["reason"] == "train 2 is on V6"


@pytest.mark.parametrize("method", METHODS)
def test_a_leader_leaves_whose_tripped_follower_seemed_to_be_ahead_for_a_time(method):
    rig, leader, follower = closed_up(method)
    follower.report(mode=Mode.TR)
    follower.report(mode=Mode.PT)
    swap(leader, follower)
    rig.route("R3")
    leader.request()
    follower.report(2165, doubt=30)
    leader.report(2200, doubt=30)
    leader.request()
    assert leader.ma.end == 4000
