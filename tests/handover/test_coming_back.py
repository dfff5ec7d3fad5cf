"""What an RBC is told of the vehicles that come over its border with no handover."""

import pytest
from msgspec.structs import replace

from protocol import handover as wire
from protocol.etcs import Mode, Msg
from rbc.core import events
from rbc.lab.scenario.file.format import Expectation
from rbc.lab.scenario.file.load import line_of, load_scenario, parse_scenario
from rbc.lab.scenario.player import play
from rbc.lab.scenario.stage import Stage
from tests.handover.kit import BORDER, Pair, is_dismissed
from tests.procedures.trains.test_setting_back import NO_DIRECTION
from tests.rig import toml

METHODS = pytest.mark.parametrize("method", ["vss", "moving_block"])


def facing_the_border(method="vss", **tables):
    """Train 2 stands on the west RBC's last TTD, and train 1 on the east RBC's first."""
    pair = Pair(separation={"method": method}, **tables)
    follower = pair.west.running(2000, engine=2)
    pair.east.occupy("TTD30")
    leader = pair.east.parked(3260)
    pair.west.wait(1, follower, leader)
    assert pair.west.state("VSS23") == "free" and follower.ma.end == 3100
    return pair, leader, follower


@METHODS
def test_a_train_that_sets_back_shortens_the_ma_in_rear(method):
    pair, leader, follower = facing_the_border(method)
    leader.report(3150, mode=Mode.PT, backwards=True)
    assert pair.west.state("VSS23") == "unknown"
    assert follower.ma.end <= 3150 - leader.length - leader.doubt


@METHODS
def test_so_does_one_that_becomes_longer(method):
    pair, leader, _ = facing_the_border(method)
    leader.train_data(700)
    assert [pair.west.state(name) for name in ("VSS22", "VSS23")] == ["unknown"] * 2


@METHODS
def test_so_does_one_that_sets_back_with_no_place(method):  # SUBSET-026 3.4.2.3.3.4
    pair, leader, follower = facing_the_border(method)
    leader.report(mode=Mode.PT)
    leader.report(speed=10, wire=NO_DIRECTION)
    assert pair.west.state("VSS23") == "unknown"
    assert follower.ma.end <= 3260 - leader.length - 200


@METHODS
def test_so_does_one_that_has_the_nid_engine_of_the_train_in_rear(method):
    pair = Pair(separation={"method": method})
    follower = pair.west.running(2000)
    pair.east.occupy("TTD30")
    pair.east.parked(3260).report(3150, mode=Mode.PT, backwards=True)
    assert pair.west.state("VSS23") == "unknown" and follower.ma.end <= 3045


def test_a_train_on_the_same_vss_loses_its_full_supervision():  # HTD_46 d
    pair, leader, follower = facing_the_border()
    follower.drive(2800)
    leader.report(3150, mode=Mode.PT, backwards=True)
    assert pair.west.state("VSS23") == "ambiguous" and follower.ma.on_sight[-1][1] == 3100


@METHODS
def test_a_handover_tells_of_no_overhang_and_no_strays(method):
    pair = Pair(separation={"method": method})
    train = pair.approaching()
    pair.run(3600, train, pair.second_radio(train))
    assert pair.east.notes("handover_completed")
    for side in (pair.west, pair.east):
        assert not side.said(wire.Overhang) and not side.said(wire.Strays)


@METHODS
@pytest.mark.parametrize("fault", ["down", "lost on its way"])
def test_what_was_not_answered_is_said_when_the_link_is_up_again(method, fault):
    pair, leader, _ = facing_the_border(method)
    pair.held = True
    if fault == "down":
        pair.cut()
    leader.report(3150, mode=Mode.PT, backwards=True)
    leader.report(3260, backwards=False)
    pair.cut()
    assert pair.west.state("VSS23") == "free"
    pair.connect()
    assert pair.west.state("VSS23") == "unknown"
    pair.east.forget()
    pair.cut()
    pair.connect()
    assert not pair.east.said(wire.Overhang)


@METHODS
def test_a_propagation_crosses_once_and_does_not_come_back(method):
    pair, leader, follower = facing_the_border(method, timers={"disconnect_propagation": 20})
    follower.report(mode=Mode.PT)  # #1D spares the track of an MA
    leader.end_mission()
    pair.west.wait(25, follower)
    assert pair.west.state("VSS23") == "unknown"
    pair.west.wait(400, follower)
    pair.east.forget()
    pair.west.wait(400, follower)
    assert not pair.west.said(wire.Strays) and not pair.east.said(wire.Strays)


@METHODS
def test_a_ttd_that_clears_with_no_train_leaving_it_is_told(method):  # HTD_41, REQ-TTD-12
    pair, leader, follower = facing_the_border(method)
    pair.west.route("UP", "unset")
    leader.end_mission()
    pair.west.wait(100, follower)
    pair.east.forget()
    pair.east.free("TTD30")
    assert pair.east.said(wire.Strays) and pair.west.state("VSS23") == "unknown"


def test_a_propagation_that_has_come_round_is_not_taken_again():
    pair, _, _ = facing_the_border()
    pair.west.route("UP", "unset")
    line = wire.encode_line(wire.Strays(0, 1, "ghost", (7, 0, 1), ()))
    for expected in ("unknown", "free"):
        pair.west.handle(events.NeighbourLine("E", line))
        assert pair.west.state("VSS23") == expected
        pair.west.command("reset_vss", vss=["VSS23"])


def test_a_border_that_the_two_do_not_have_ends_the_link():
    pair = Pair()
    pair.west.handle(events.NeighbourLine("E", wire.encode_line(wire.Overhang(1, 1, 1, 100))))
    assert pair.west.rejected() == ["bad_line"] and pair.west.rbc.neighbours_up() == {"E": False}


def test_an_outage_costs_nothing_if_nothing_is_beyond_the_border():
    pair = Pair()
    train = pair.approaching()
    pair.cut()
    pair.west.wait(400, train)
    assert train.ma.end == 3100 and pair.west.state("VSS23") == "free"


def passes(scenario, line):
    last = play(scenario, Stage(scenario, line))[-1]
    assert last.passed, last
    return True


@pytest.mark.parametrize(
    "name",
    [
        "handover/set-back-over-an-rbc-border",
        "handover/set-back-towards-a-close-follower",
        "handover/set-back-while-the-link-is-down",
        "handover/train-longer-than-an-area",
        "protections/wagon-rolls-over-an-rbc-border",
    ],
)
def test_in_moving_block_too_no_invariant_breaks(name):
    scenario, _ = load_scenario(name)
    scenario = replace(
        scenario,
        settings={**scenario.settings, "separation": {"method": "moving_block"}},
        step=[replace(step, expect=Expectation()) for step in scenario.step],
    )
    assert passes(scenario, line_of(scenario, name))


def do(what, **keys):
    return {"do": what, **keys}


def runs_to(place, method, train, stop, *actions):
    """On the line three-areas, train 1 stops with its front end in area B and does as told."""
    start = [do("route", id="A-up"), do("route", id="B-up")]
    start += [do("desk", train=1, action="start_mission"), do("drive", train=1, to=f"main@{stop}")]
    end = [do("drive", train=1, wait=False), do("wait", seconds=240)]
    expect = {"trains": [{"id": 1, "passed": f"main@{place}"}]}
    rbc = {"system_version": train.get("system_version", "2.1")}
    tables = {
        "format": 1,
        "line": "three-areas",
        "settings": {"separation": {"method": method}, "rbc": rbc},
        "train": [{"id": 1, "at": "main@1700", **train}],
        "step": [{"actions": [*start, *actions, *end], "expect": expect}],
    }
    text = "\n".join(f"{key} = {toml(value)}" for key, value in tables.items())
    return passes(*parse_scenario(text, "s.toml"))


@METHODS
@pytest.mark.parametrize(
    ("rear", "train"),
    [
        (2900, {"length": 200, "radios": 1}),
        (2992, {"length": 200, "system_version": "2.2"}),
        (2995, {"length": 400, "odometry_error": 0.03}),
        (3000, {"length": 200, "radios": 1}),
        (3008, {"length": 200}),
    ],
)
def test_a_train_turns_back_wherever_its_rear_end_is(method, rear, train):
    turn = [do("desk", train=1, action="change_cab"), do("wait", seconds=30)]
    turn += [do("route", id=name, state="unset") for name in ("A-up", "B-up")]
    turn += [do("wait", seconds=10), do("route", id="A-down"), do("route", id="B-down")]
    turn += [do("desk", train=1, action="start_mission", train_data="first")]
    assert runs_to(2000, method, train, rear + train["length"], *turn)


@METHODS
@pytest.mark.parametrize("radios", [1, 2])
@pytest.mark.parametrize("stop", [3050, 3160])
def test_a_train_that_has_set_back_out_of_the_area_is_handed_over_again(method, radios, stop):
    def command(kind):
        return do("command", command={"type": kind, "train": 1})

    back = [command("emergency_stop"), do("wait", seconds=10)]
    back += [do("drive", train=1, to=f"main@{stop - 190}", backwards=True)]
    back += [command("revoke_emergency_stop"), do("route", id="B-up", state="call_on")]
    assert runs_to(3600, method, {"radios": radios}, stop, *back)


@METHODS
def test_the_dispatchers_stop_holds_a_train_that_sets_back_from_the_very_border(method):
    """It is taken over with its min safe front end still in rear, and the stop goes with it."""
    pair = Pair(separation={"method": method})
    train = pair.approaching()
    twin = pair.second_radio(train)
    pair.run(BORDER + 1, train, twin)
    assert pair.east.notes("handover_completed")
    pair.east.command("emergency_stop", train=1)
    for front in (BORDER + 1, BORDER - 30, BORDER - 60):
        twin.report(front, mode=Mode.PT, backwards=True)
    assert not is_dismissed(twin)
    pair.east.command("revoke_emergency_stop", train=1)
    pair.east.wait(2, twin)
    assert is_dismissed(twin)


@METHODS
@pytest.mark.parametrize("to", [3180, 3230])
def test_a_train_that_has_set_back_into_the_area_keeps_its_track_without_a_session(method, to):
    pair = Pair(separation={"method": method})
    west = pair.west
    train = pair.approaching()
    pair.run(3150, train)
    west.command("emergency_stop", train=1)
    train.mode = Mode.TR
    train.answer_stop(2)
    pair.run(to, train)
    train.report(mode=Mode.PT)
    assert not is_dismissed(train)
    west.occupy("TTD20")
    for front in range(to, 3049, -10):
        west.wait(1)
        train.report(front, speed=35, backwards=True)
    west.free("TTD30")
    train.report(speed=0, backwards=False)
    west.command("revoke_emergency_stop", train=1)
    west.route("UP", "call_on")
    west.wait(3, train)
    n = len(train.authorities)
    train.request()
    west.wait(2, train)
    assert len(train.authorities) > n
    train.report(mode=Mode.OS)
    west.wait(2, train)
    west.forget()
    train.send(Msg.SESSION_END)
    train.hang_up()
    west.wait(2)
    assert not west.notes("authority_released")


@METHODS
def test_a_train_that_has_set_back_short_of_its_lrbg_is_told_to_call_the_next_rbc(method):
    pair = Pair(separation={"method": method})
    train = pair.approaching(length=300)
    pair.run(3280, train, pair.second_radio(train))
    train.report(mode=Mode.TR)
    train.lrbg = (114, -20)
    pair.west.wait(10)
    train.report(3250, mode=Mode.PT, speed=10, backwards=True)
    train.report(speed=0)
    order = train.received(Msg.GENERAL)[-1]
    assert order.packet(42) and not order.packet(131)
