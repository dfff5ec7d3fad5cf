"""Many TTDs fail together, and fall clear in turn (REQ-TTD-9 and -12)."""

import pytest

from protocol.etcs import Mode
from rbc.occupancy.moving_block import unresolved as module
from tests.occupancy.moving_block.kit import objects, tables, unresolved
from tests.rig import Rig, line_text


def all_but_the_last_cleared(count):
    """TTD n became occupied at n s, and the timer of its object runs for 200 s."""
    ttds = [{"id": f"T{n}", "track": [f"main@{n * 400}..{n * 400 + 400}"]} for n in range(count)]
    edge = [{"id": "main", "length": count * 400, "speed": 100}]
    rig = Rig(line_text(edge=edge, ttd=ttds, **tables(timers={"disconnect_propagation": 200})))
    for n in range(count):
        rig.occupy(f"T{n}")
        rig.wait(1)
    rig.free(*(f"T{n}" for n in range(count - 1)))
    return rig


def test_each_object_is_pushed_on_to_the_last_ttd():
    rig = all_but_the_last_cleared(10)
    assert (len(objects(rig)), unresolved(rig)) == (10, [(3600, 4000)])


def test_a_crowd_of_equal_objects_does_not_grow_with_the_line():
    rig = all_but_the_last_cleared(100)
    assert len(objects(rig)) <= 17 and unresolved(rig) == [(39_600, 40_000)]


def test_a_merged_object_spreads_again_when_each_of_its_parts_would_have():  # REQ-TrainLoc-14
    rig = all_but_the_last_cleared(17)
    merged, last = sorted(objects(rig), key=lambda name: int(name[1:]))
    assert rig.command("remove_unresolved", id=last).error is None
    for due in (200, 203, 215):  # T0, T3 and T15
        rig.wait(due - 0.5 - rig.now)
        assert rig.command("remove_unresolved", id=merged, track=["main@6500..6800"]).error is None
        assert unresolved(rig) == [(6400, 6500)]
        rig.wait(0.5)
        assert unresolved(rig) == [(6400, 6800)]


def spread_in_turn(crowd, monkeypatch):
    """Objects with timers that expire at 200 s and 215 s are left on main@6400..6450."""
    monkeypatch.setattr(module, "_MERGE_FROM", crowd)
    ttds = [{"id": f"T{n}", "track": [f"main@{n * 400}..{n * 400 + 400}"]} for n in range(16)]
    rig = Rig(
        line_text(
            edge=[{"id": "main", "length": 8000, "speed": 100}],
            ttd=[*ttds, {"id": "LAST", "track": ["main@6400..8000"]}],
            balise_group=[{"nid_bg": 101, "at": "main@7990"}],
            **tables(timers={"disconnect_propagation": 200}),
        )
    )
    rig.occupy(*(f"T{n}" for n in range(15)))
    rig.wait(15)
    rig.occupy("T15", "LAST")
    last = max(objects(rig), key=lambda name: int(name[1:]))
    rig.free(*(f"T{n}" for n in range(16)))
    assert rig.command("remove_unresolved", id=last).error is None
    for name in objects(rig):
        assert rig.command("remove_unresolved", id=name, track=["main@6450..8000"]).error is None
    return rig


@pytest.mark.parametrize("crowd", [1000, 16])
def test_a_merged_object_is_new_when_a_part_would_have_grown(crowd, monkeypatch):
    rig = spread_in_turn(crowd, monkeypatch)
    train = rig.parked(7800, sign=-1)
    rig.wait(214 - rig.now, train)
    rig.wait(2)
    train.report(7400, mode=Mode.OS, speed=30)
    assert (7495, 7805) in unresolved(rig)  # REQ-TrackStatus-15, and not -14
