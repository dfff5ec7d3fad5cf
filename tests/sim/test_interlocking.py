import json

import pytest

from rbc.line import load_line
from rbc.sim.physics.stock import Stock
from rbc.sim.trackside.interlocking import Refused
from rbc.sim.transport.outbox import INTERLOCKING, Send
from rbc.sim.world import World

LINE = load_line("passing-loop")


@pytest.fixture
def world():
    world = World(LINE)
    run(world, 1)
    return world


def run(world, seconds, heartbeats=False):
    """What the RBC is told, with the seconds from now."""
    start, told = world.now, []
    while world.now < start + seconds:
        world.step()
        while (due := world.outbox.next_due) <= world.now:
            item = world.outbox.take(due)
            words = (
                json.loads(item.data).values() if isinstance(item, Send) else [type(item).__name__]
            )
            told.append((due - start, " ".join(words)))
    return [line for line in told if heartbeats or line[1] != "heartbeat"]


def reserve(world, route, reserved):
    line = {"type": "route", "id": route, "reserved": reserved}
    world.from_rbc(INTERLOCKING, json.dumps(line).encode(), world.now)


def test_the_whole_state_follows_each_connection(world):
    world.from_rbc(INTERLOCKING, None, world.now)
    world.add_vehicle("a", "north@400")
    world.interlocking.set_route("W-N")
    told = [line for _, line in run(world, 2)]
    assert told[:2] == ["Disconnect", "Connect"]
    assert len(told) == 2 + len(LINE.ttds) + len(LINE.points) + len(LINE.routes)
    assert {"ttd N occupied", "ttd S free", "point P1 left", "route W-N set"} <= set(told)


def test_heartbeats_come_well_within_the_timeout(world):
    times = [time for time, _ in run(world, 20, heartbeats=True)]
    gaps = [later - earlier for earlier, later in zip([0, *times], [*times, 20], strict=True)]
    assert max(gaps) < LINE.settings.timers.interlocking_timeout / 2


def test_ttd_reports_are_delayed_and_keep_their_order(world):
    world.interlocking.detection.occupied_delay, world.interlocking.detection.ttd_delays["N"] = 3, 1
    body = world.add_vehicle("a", "north@400")
    assert run(world, 1) == []
    world.remove(body)
    assert run(world, 10) == [(3.5, "ttd N occupied"), (3.5, "ttd N free")]


def test_the_next_ttd_is_occupied_before_the_last_is_freed():
    world = World(LINE, step=2)
    body = world.add_vehicle("a", "west@390", stock=Stock(length=5))
    run(world, 2)
    body.speed = body.wanted = 20
    assert [line for _, line in run(world, 2)] == ["ttd WA occupied", "ttd TW free"]


def test_a_failed_ttd_shows_occupied(world):
    world.interlocking.fail_ttd("S")
    body = world.add_vehicle("a", "south@400")
    assert run(world, 1) == [(0.5, "ttd S occupied")]
    world.remove(body)
    assert run(world, 1) == []
    world.interlocking.fail_ttd("S", False)
    assert run(world, 1) == [(0.5, "ttd S free")]


def test_a_route_is_set_once_its_points_have_moved_and_are_detected(world):
    interlocking = world.interlocking
    interlocking.set_route("W-S", call_on=True)
    assert run(world, 10) == [
        (0, "point P1 unknown"),
        (4, "point P1 right"),
        (4, "route W-S call_on"),
    ]
    interlocking.lose_detection("P2")
    interlocking.set_route("S-E")
    assert run(world, 10) == [(0, "point P2 unknown")]
    interlocking.lose_detection("P2", False)
    assert run(world, 1) == [(0, "point P2 left"), (0, "route S-E set")]


@pytest.mark.parametrize(
    ("route", "cause"), [("S-W", "opposes route W-N"), ("N-W", "opposes"), ("W-S", "point P1")]
)
def test_conflicting_routes_are_refused_until_the_first_is_released(world, route, cause):
    interlocking = world.interlocking
    interlocking.set_route("W-N")
    for change in (
        lambda: None,
        lambda: interlocking.cancel_route("W-N"),
        lambda: (reserve(world, "W-N", True), run(world, 60)),
        lambda: (interlocking.disconnect(), run(world, 60)),
        lambda: (interlocking.reconnect(), run(world, 1)),
        lambda: (reserve(world, "W-N", True), run(world, 60)),
    ):
        change()
        with pytest.raises(Refused, match=cause):
            interlocking.set_route(route)
    reserve(world, "W-N", False)
    interlocking.set_route(route)
    run(world, 5)
    assert interlocking.route_state(route) == "set"


def test_no_point_moves_under_a_vehicle(world):
    world.add_vehicle("a", "north@30")
    with pytest.raises(Refused, match="under a vehicle"):
        world.interlocking.set_route("W-S")
    with pytest.raises(Refused, match="under a vehicle"):
        world.interlocking.move_point("P1", "right")
    assert world.railway.lie[LINE.points["P1"]] == "left"


def test_it_keeps_what_the_rbc_says(world):
    for line in (
        b'{"type":"vss","id":"N.1","state":"free"}',
        b'{"type":"error","message":"no"}',
        b"?",
    ):
        world.from_rbc(INTERLOCKING, line, world.now)
    assert world.interlocking.vss == {"N.1": "free"}
    assert len(world.interlocking.errors) == 2


def test_a_route_that_is_granted_back_is_shown_unset_even_if_it_is_wanted_again(world):
    world.interlocking.set_route("W-N")
    world.interlocking.ask_for_route("W-N")
    world.interlocking.set_route("W-N", call_on=True)
    run(world, 1)
    grant = {"type": "cancel_route", "id": "W-N", "granted": True, "reason": ""}
    world.from_rbc(INTERLOCKING, json.dumps(grant).encode(), world.now)
    assert [line for _, line in run(world, 1)] == ["route W-N unset", "route W-N call_on"]
