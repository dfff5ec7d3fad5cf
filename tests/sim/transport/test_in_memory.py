"""The simulated railway against the real core."""

import itertools

from protocol.etcs import Mode
from rbc.lab.demo.traffic import Traffic
from rbc.line import load_line, parse_place
from rbc.line.model.graph import UP
from rbc.sim.onboard.radio.session import State
from rbc.sim.physics.stock import Equipment
from rbc.sim.transport.in_memory import InMemory
from rbc.sim.world import World


def assert_sound(world):
    assert [str(fault) for fault in world.faults] == []
    assert world.railway.accidents == []
    assert world.interlocking.errors == []


def test_trains_follow_each_other_within_one_ttd_and_keep_coming():
    world = World(load_line("demo"))
    lab, traffic = InMemory(world), Traffic(world)
    ends = []  # of train 2's authority, while train 1 is in TTD C
    while world.now < 900:
        lab.step()
        traffic.step()
        leader, follower = world.trains.get("1"), world.trains.get("2")
        if leader and follower and follower.onboard.mode == leader.onboard.mode == Mode.FS:
            onboard = follower.onboard
            group = world.line.balise_groups[onboard.odometry.lrbg.nid]
            end = round(group.place.offset / 100 + onboard.authority.eoa - onboard.odometry.lrbg.at)
            assert end <= leader.body.rear_place.offset / 100
            if 700 < end < 4600 and end not in ends:
                ends.append(end)
    assert_sound(world)
    # The VSS of TTD C are 400 m long.
    assert [b - a for a, b in itertools.pairwise(ends)][-6:] == [400] * 6
    assert traffic.seconds_together > 300
    assert traffic.started > 4
    assert "3" not in world.trains


def test_two_trains_cross_in_the_passing_loop():
    world = World(load_line("passing-loop"))
    lab, interlocking = InMemory(world), world.interlocking
    eastbound = world.add_train("E", "west@370", Equipment(1, odometry_error=0.03), UP)
    westbound = world.add_train("W", "east@370", Equipment(2, odometry_error=-0.03, q_scale=0), UP)
    for route in ("W-N", "N-east", "E-S", "S-west"):
        interlocking.set_route(route)
    trains = (eastbound, westbound)
    for train in trains:
        train.cab.open_desk()

    def stand_on(*edges):
        return lambda: all(
            not train.body.speed and {part.edge.id for part in train.body.covers()} == {edge}
            for train, edge in zip(trains, edges, strict=True)
        )

    assert lab.run(400, until=stand_on("north", "south"))
    interlocking.cancel_route("W-N")
    interlocking.cancel_route("E-S")
    lab.run(15)
    interlocking.set_route("N-E")
    interlocking.set_route("S-W")
    assert lab.run(400, until=stand_on("east", "west"))
    assert [train.body.path.last.ttd.id for train in trains] == ["TE", "TW"]
    assert [train.onboard.mode for train in trains] == [Mode.FS, Mode.FS]
    assert_sound(world)


def one_train(seed=0, **equipment):
    world = World(load_line("demo"), seed)
    world.interlocking.set_route("R1")
    train = world.add_train("T", "main@200", Equipment(1, **equipment))
    train.cab.open_desk()
    return InMemory(world), train


def test_a_mission_from_an_unknown_position_through_a_trip_to_its_end():
    lab, train = one_train(position="unknown")
    onboard = train.onboard
    assert lab.run(10, until=lambda: onboard.mode == Mode.SR)
    assert lab.run(120, until=lambda: onboard.mode == Mode.FS)
    assert lab.command(type="emergency_stop", train=1).error is None
    assert lab.run(60, until=lambda: onboard.mode == Mode.PT)
    assert lab.command(type="revoke_emergency_stop", train=1).error is None
    assert lab.run(120, until=lambda: onboard.mode == Mode.FS)
    train.driver.stop_at = parse_place(lab.world.line, "main@3000")
    assert lab.run(200, until=lambda: not train.body.speed)
    train.cab.close_desk()
    assert lab.run(10, until=lambda: onboard.session.state is State.CLOSED)
    assert_sound(lab.world)


def test_a_seed_decides_the_whole_run():
    def trace(seed):
        lab, train = one_train(seed)
        train.radio.jitter, train.radio.loss = 1, 0.1
        lab.run(120)
        return train.onboard.received, train.body.front, lab.events

    assert trace(1) == trace(1)
    assert trace(1) != trace(2)
