"""Each invariant of the zones fires on a forged case, and not on its near miss.

The test is the trackside. The train starts at 300 m, and distances count from 100 m.
"""

import pytest

from protocol.interlocking import Cancellation, CrossingRequest, encode_line
from rbc.line import parse_line
from rbc.outputs import Note
from rbc.sim.invariants.watch import Watch
from rbc.sim.onboard.track.authority import Authority
from rbc.sim.physics.stock import Equipment
from tests.sim import trackside
from tests.sim.onboard.test_functions import crossing, tsr
from tests.sim.trackside import Trackside, ma, on_sight, packet, track

ZONE = '[[{}]]\nid = "Z"\ntrack = ["main@1000..{}"]\n'


@pytest.fixture
def staged(monkeypatch):
    def stage(kind, end=1200, keys=""):
        line = parse_line(trackside.plain_line().text + ZONE.format(kind, end) + keys)
        monkeypatch.setattr(trackside, "plain_line", lambda _=0: line)
        side = Trackside().start()
        side.watch = Watch(side.world)
        return side

    return stage


def broken(side, seconds=1):
    side.run(seconds, each=side.watch.step)
    return [violation.invariant for violation in side.watch.violations]


def tell(side, line):
    side.world.interlocking.from_rbc(encode_line(line))


@pytest.mark.parametrize(("speed", "fires"), [(None, True), (8, True), (4, False)])
def test_an_unprotected_crossing(staged, speed, fires):
    side = staged("level_crossing", 1020)
    side.send(3, ma(2000), *track(2000), crossing(V_LX=speed, Q_STOPLX=0) if speed else crossing())
    assert broken(side, 120) == ["unprotected_crossing"] * fires


@pytest.mark.parametrize("released", [False, True])
def test_a_crossing_that_opens_under_a_train(staged, released):
    side = staged("level_crossing", 1020)
    tell(side, CrossingRequest("Z", "close"))
    side.send(3, ma(1000), *track(1000), crossing())
    assert broken(side, 100) == []
    if released:
        side.watch.command({"type": "release_level_crossing", "id": "Z"})
    tell(side, CrossingRequest("Z", "open"))
    assert broken(side) == ["crossing_opened"] * (not released)


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize("held_before", [False, True])
def test_a_missing_tsr(staged, held_before, told):
    side = staged("platform")
    if held_before:
        side.send(3, ma(2000), *track(2000))
    side.watch.command({"type": "set_tsr", "id": "t", "track": ["main@1000..1200"], "speed": 40})
    assert broken(side, 5) == []
    extra = [tsr()] if told else []
    side.send(24, *extra) if held_before else side.send(3, ma(2000), *track(2000), *extra)
    assert broken(side, 15 if held_before else 1) == ["missing_tsr"] * (not told)


@pytest.mark.parametrize(
    ("kind", "length", "extra", "invariant"),
    [
        ("working_area", 910, [], "authority_into_area"),
        ("working_area", 900, [], None),
        ("shunting_area", 1000, [], "authority_into_area"),
        ("shunting_area", 1000, [on_sight((900, 100))], None),
        ("eoa_exclusion", 1190, [], "end_in_exclusion"),
        ("eoa_exclusion", 1200, [], None),
        ("radio_hole", 1000, [], "end_in_exclusion"),
    ],
)
def test_an_authority_and_an_area(staged, kind, length, extra, invariant):
    side = staged(kind)
    side.watch.command({"type": "activate_area", "id": "Z"})
    side.run(1)
    side.send(3, ma(length), *track(2000), *extra)
    assert broken(side) == ([invariant] if invariant else [])


@pytest.mark.parametrize(
    ("kind", "before", "fires"),
    [("first", False, True), ("first", True, False), ("shortened", False, False)],
)
def test_an_end_in_a_hole_counts_if_the_rbc_chose_it_knowing_that(staged, kind, before, fires):
    side = staged("radio_hole", keys="permanent = false\n")
    for now in (before, not before):
        if now:
            side.watch.event([Note("authority", {"train": side.train.body.name, "kind": kind})])
        else:
            side.watch.command({"type": "activate_area", "id": "Z"})
        side.run(1)
    side.send(3, ma(1000), *track(2000))
    assert broken(side) == ["end_in_exclusion"] * fires


@pytest.mark.parametrize(("length", "fires"), [(910, True), (900, False)])
def test_a_cancellation(staged, length, fires):
    side = staged("route")
    side.send(3, ma(length), *track(2000))
    tell(side, Cancellation("Z", True, ""))
    assert broken(side) == ["cancelled_under_authority"] * fires


@pytest.mark.parametrize(("reach", "fires"), [(210, True), (190, False)])
def test_a_follower_of_a_reversing_train(staged, reach, fires):
    side = staged("platform")
    area = packet(138, D_STARTREVERSE=700, L_REVERSEAREA=200)
    side.send(3, ma(900), *track(900), area, packet(139, D_REVERSE=500, V_REVERSE=6))
    side.stand()
    side.cab.reverse()  # its rear end may now get back to 400 m
    follower = side.world.add_train("F", "main@200", Equipment(8)).onboard
    follower.authorities.hold(Authority(follower.odometry.lrbg.chain, reach, reach, 0))
    follower.check_authority()
    assert broken(side) == ["reversing_conflict"] * fires


def test_there_is_no_radio_in_a_hole_and_the_train_calls_after_it(staged):
    side = staged("radio_hole")
    side.send(3, ma(2000), *track(2000))
    side.run(100, lambda: side.front > 1050)
    assert side.links == ["Connect", "Disconnect"]
    side.run(100, lambda: side.front > 1250)
    assert side.links == ["Connect", "Disconnect", "Connect"]
