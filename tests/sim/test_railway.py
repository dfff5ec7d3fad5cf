"""On the bundled passing loop: west (3300 m), then north or south (800 m), then east, reversed."""

import pytest

from rbc.line import load_line
from rbc.line.model.graph import DOWN, UP
from rbc.sim.physics.stock import Equipment, SimulationError, Stock
from rbc.sim.world import World

LINE = load_line("passing-loop")


@pytest.fixture
def world():
    return World(LINE)


def run(world, seconds):
    passed = []
    for _ in range(round(seconds / world.step_time)):
        world.step()
        for body in world.railway.bodies.values():
            passed += [(group.nid_lrbg % 16384, group.nominal) for group in body.passed]
    return passed


def covered(body):
    return [(edge.id, low / 100, high / 100) for edge, low, high in body.covers()]


def occupied(world):
    return [name for name, ttd in LINE.ttds.items() if world.railway.occupied(ttd)]


def near(body, edge, metres):
    place = body.front_place
    return place.edge.id == edge and abs(place.offset / 100 - metres) <= 1


def accidents(world):
    return [accident.kind for accident in world.railway.accidents]


def test_a_body_covers_track_across_a_point(world):
    body = world.add_vehicle("a", "north@130", stock=Stock(length=150))
    assert covered(body) == [("west", 3280, 3300), ("north", 0, 100), ("north", 100, 130)]
    assert occupied(world) == ["P1", "N"]
    assert world.railway.fouled(LINE.points["P1"])
    assert not world.railway.fouled(LINE.points["P2"])
    world.remove(body)
    assert occupied(world) == []


def test_a_body_that_ends_at_a_border_does_not_occupy_the_next_ttd(world):
    world.add_vehicle("a", "west@700", stock=Stock(length=300))
    assert occupied(world) == ["WA"]


@pytest.mark.parametrize(
    ("leg", "edge", "groups"),
    [
        ("left", "north", [(108, 1), (201, 1), (202, 1)]),
        ("right", "south", [(108, 1), (301, -1), (302, 1)]),
    ],
)
def test_it_follows_the_point_there_and_back(world, leg, edge, groups):
    world.railway.lie[LINE.points["P1"]] = leg
    body = world.add_vehicle("a", "west@3100")
    body.move(700, 60)
    assert run(world, 100) == groups
    assert near(body, edge, 500)
    body.move(-700, 60)
    assert run(world, 100) == groups[::-1]
    assert near(body, "west", 3100)
    assert (occupied(world), accidents(world)) == (["W"], [])


def test_acceleration_and_braking_follow_the_equations_of_motion(world):
    body = world.add_vehicle("a", "west@100", stock=Stock(acceleration=0.5, emergency_brake=1.25))
    body.wanted = 20
    run(world, 40)
    assert body.speed == pytest.approx(20)
    assert near(body, "west", 100 + 20**2 / (2 * 0.5))
    body.wanted, body.emergency = 0, True
    run(world, 20)
    assert near(body, "west", 500 + 20**2 / (2 * 1.25))


def test_the_gap_is_measured_along_the_points_to_either_end_of_a_body(world):
    body = world.add_vehicle("a", "west@3000")
    north = world.add_vehicle("north", "north@300")
    south = world.add_vehicle("south", "south@300", DOWN)
    assert world.railway.obstacle(body, 1000) == (500, north)
    assert world.railway.obstacle(body, 499) is None
    world.railway.lie[LINE.points["P1"]] = "right"
    assert world.railway.obstacle(body, 1000) == (600, south)
    assert world.railway.obstacle(north, 1000, way=-1) == (200, None)
    assert world.railway.obstacle(body, 3000, way=-1) == (2900, None)


@pytest.mark.parametrize(
    ("front", "direction", "metres", "stops"),
    [("west@2800", UP, 900, "west@3230"), ("south@300", DOWN, 900, "south@0")],
)
def test_collisions_from_behind_and_in_the_flank(world, front, direction, metres, stops):
    world.add_vehicle("a", "north@30")
    body = world.add_vehicle("b", front, direction)
    body.move(metres, 100)
    run(world, 100)
    assert accidents(world)[-1] == "collision"
    assert str(body.front_place) == stops


def test_fast_bodies_cannot_pass_through_each_other_within_a_step():
    world = World(LINE, step=2)
    short = Stock(length=5)
    one, other = (
        world.add_vehicle("a", "west@100", UP, short),
        world.add_vehicle("b", "west@3000", DOWN, short),
    )
    one.move(3000, 160)
    other.move(2900, 160)
    run(world, 200)
    assert accidents(world) == ["collision"]
    assert one.front_place == other.front_place


def test_a_shadow_may_follow_closer_than_it_runs_in_a_step(world):
    shadow, body = world.add_vehicle("shadow", "west@199"), world.add_vehicle("a", "west@300")
    shadow.wanted = body.wanted = 30
    run(world, 60)
    assert accidents(world) == []
    assert world.railway.obstacle(shadow, 10) == (1, body)


@pytest.mark.parametrize(
    ("front", "direction", "lie", "kind"),
    [
        ("west@3200", UP, None, "derailment"),
        ("south@150", DOWN, "left", "run through"),
        ("west@150", DOWN, "left", "end of line"),
    ],
)
def test_other_accidents(world, front, direction, lie, kind):
    world.railway.lie[LINE.points["P1"]] = lie
    world.add_vehicle("a", front, direction).move(300, 40)
    run(world, 60)
    assert accidents(world) == [kind]


def test_split_turn_and_join(world):
    body = world.add_vehicle("a", "north@150", stock=Stock(length=300))
    rest = world.split(body, 50, "b")
    assert covered(body) == [("north", 100, 150)]
    assert covered(rest) == [("west", 3150, 3200), ("west", 3200, 3300), ("north", 0, 100)]
    world.railway.turn(rest)
    assert (str(rest.front_place), str(rest.rear_place)) == ("west@3150", "north@100")
    world.join(rest, body)
    assert (str(rest.rear_place), rest.length) == ("north@150", 30000)
    assert (list(world.railway.bodies), occupied(world)) == (["b"], ["W", "P1", "N"])


def test_both_parts_brake_when_a_coupling_breaks(world):
    body = world.add_vehicle("a", "west@400", stock=Stock(length=300))
    body.wanted = 25
    run(world, 36)
    rest = world.break_coupling(body, 100, "b")
    run(world, 10)
    assert max(body.speed, rest.speed) <= 25 - 10 * 1.2 + 1e-6
    run(world, 60)
    assert (rest.speed, accidents(world)) == (0, [])
    assert world.railway.obstacle(rest, 3000).distance > 100


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda w: w.add_vehicle("b", "west@50"), "do not fit"),
        (lambda w: w.add_vehicle("b", "west@1099"), "would stand on a"),
        (lambda w: w.add_vehicle("b", "west@801", DOWN), "would stand on a"),
        (lambda w: w.add_vehicle("a", "west@2000"), "already a vehicle"),
        (lambda w: w.add_vehicle("b", "wset@2000"), "wset"),
        (lambda w: w.split(w.railway.bodies["a"], 100, "b"), "cannot part"),
        (lambda w: w.join(w.railway.bodies["a"], w.add_vehicle("b", "west@890")), "do not touch"),
        (lambda w: w.add_train("b", "west@2000", Equipment(1)), "already has NID_ENGINE 1"),
        (lambda w: Equipment(2, odometry_error=-0.05), "outside its confidence interval"),
        (lambda w: Stock(length=5000), "L_TRAIN"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(world, action, cause):
    world.add_train("a", "west@1000", Equipment(1))
    with pytest.raises(SimulationError, match=cause):
        action(world)
