"""FutuRe D3.2 UC_01_2_06_01 to _05. The road is at 3400 to 3410, and the marker at 3350."""

import pytest

from protocol.etcs import Mode, Msg
from protocol.interlocking import CrossingRequest
from rbc.core import events
from tests.procedures.kit import refuses, restarted, spans, zone
from tests.rig import SILENT, Rig


def line(**keys):
    return Rig(level_crossing=[zone("LX", 3400, 3410, **keys)])


def requests(rig):
    return [each.request for each in rig.told(CrossingRequest)]


def state(rig, value):
    rig.tell(type="level_crossing", id="LX", state=value)
    rig.wait(0.1)


def approaching(front=2500, **keys):
    rig = line(**keys)
    train = rig.running(900)
    train.drive(front)
    return rig, train


def test_the_ma_ends_at_the_marker_with_an_overlap_over_the_road():
    _, train = approaching(1000, speed=15, stop=True)
    message = train.ma.message
    assert (train.ma.end, train.ma.danger_point) == (3350, 3410)
    assert (message.packet(15)["Q_OVERLAP"], message.packet(15)["V_RELEASEOL"]) == (1, 126)
    crossing = message.packet(88)
    assert spans(train, message, [crossing], "D_LX", "L_LX") == [(3400, 3410)]
    assert [crossing[key] for key in ("Q_LXSTATUS", "V_LX", "Q_STOPLX")] == [1, 3, 1]


def test_there_is_no_overlap_on_a_vss_that_is_not_free():  # R_01_2_06_02_03
    rig = Rig(level_crossing=[zone("LX", 3150, 3160)], authority={"unknown_ahead": "on_sight"})
    rig.occupy("TTD30")
    train = rig.running(1000)
    assert (train.ma.end, train.ma.message.packet(15)["Q_OVERLAP"]) == (3100, 0)


@pytest.mark.parametrize("speed", [90, 35])
def test_the_request_is_timed_from_the_speed(speed):
    # v is the speed, 5 km/h and 5 s at 1 m/s2; it is due 38 s * v + v^2 / 1 m/s2 from the marker.
    v = (speed + 5) / 3.6 + 5
    due = 3350 - 5 - round(38 * v + v * v)
    rig = Rig(level_crossing=[zone("LX", 3400, 3410)], occupied=["TTD10", "TTD20"])
    rig.route("UP", "call_on")
    train = rig.parked(due - 40)
    train.request()
    train.report(due - 2, mode=Mode.OS, speed=speed)
    assert requests(rig) == ["open"]
    train.report(due + 2)
    assert requests(rig) == ["open", "close"]


def test_protected_it_is_passed_and_opens_behind_the_confirmed_rear_end():
    rig, train = approaching()
    state(rig, "protected")
    assert (train.ma.end, train.ma.message.packet(88)["Q_LXSTATUS"]) == (5200, 0)
    train.drive(3514)
    assert requests(rig) == ["close"]
    train.drive(3515)
    assert requests(rig) == ["close", "open"]


def test_what_it_was_before_the_request_does_not_count():
    rig = line()
    train = rig.running(900)
    state(rig, "protected")
    train.drive(2500)
    assert train.ma.end == 3350


@pytest.mark.parametrize("fault", ["open", "failed", "degraded", "unreadable"])
def test_a_crossing_that_fails_takes_the_ma_back(fault):
    rig, train = approaching()
    state(rig, "protected")
    state(rig, fault)
    assert train.ma.end == 3350
    assert rig.notes("authority")[-1]["kind"] != "first"


def test_past_the_marker_it_is_taken_back_to_the_road_and_on_the_road_not_at_all():
    for front, end in ((3370, 3400), (3406, 5200)):
        rig, train = approaching()
        state(rig, "protected")
        train.drive(front)
        state(rig, "failed")
        assert train.ma.end == end and not train.received(15, 16)


def test_degraded_it_is_passed_on_sight_once_the_train_is_near_and_slow():
    rig, train = approaching()
    state(rig, "degraded")
    train.report(speed=20)
    assert train.ma.end == 3350
    train.report(3060, speed=25)
    assert train.ma.end == 3350
    train.report(3070, speed=20)
    assert (train.ma.end, train.ma.on_sight) == (5200, [(3350, 3410)])
    assert train.ma.message.packet(88)["Q_LXSTATUS"] == 1


def test_a_stop_is_not_asked_for_twice():
    rig, train = approaching(3340, stop=True)
    state(rig, "degraded")
    assert train.ma.message.packet(88)["L_STOPLX"] == 100
    train.request()
    assert train.ma.on_sight and train.ma.message.packet(88) is None


def test_a_train_that_goes_on_sight_is_told_when_it_is_protected_again():
    rig, train = approaching(3340, stop=True)
    rig.route("UP", "call_on")
    state(rig, "degraded")
    train.report(3402, mode=Mode.OS)  # past its stopping area, so the on-board bars the way
    state(rig, "protected")
    assert train.ma.message.packet(88)["Q_LXSTATUS"] == 0


def test_after_an_override_the_next_ma_comes_beyond_the_road():
    rig, train = approaching(3340)
    state(rig, "failed")
    train.report(mode=Mode.SR)
    train.inbox.clear()
    for front in (3390, 3414):
        train.report(front, speed=10)
        assert train.ma is None and requests(rig) == ["close"]
    train.report(3415)
    assert train.ma.end == 5200


def test_behind_a_train_without_integrity_it_waits_for_the_dispatcher_or_the_ttd():
    for by_command in (True, False):
        rig, train = approaching()
        state(rig, "protected")
        refuses(rig, "RESERVED", "release_level_crossing", id="LX")
        train.integrity = SILENT
        train.drive(4000)
        assert requests(rig) == ["close"] and rig.rbc.state()["level_crossings"]["LX"]["unproven"]
        rig.command("release_level_crossing", id="LX") if by_command else train.drive(4800)
        assert requests(rig) == ["close", "open"]
    refuses(rig, "NOTHING_TO_DECIDE", "release_level_crossing", id="LX")
    refuses(rig, "UNKNOWN_LEVEL_CROSSING", "release_level_crossing", id="XL")


def test_it_opens_again_only_when_the_train_has_taken_a_shorter_ma():
    rig = line()
    for name in "ABC":
        rig.route(name)
    train = rig.running(2500, route="A")
    state(rig, "protected")
    train.deaf = True
    rig.route("C", "unset")
    assert requests(rig) == []
    train.acknowledge(train.received(Msg.MA)[-1])
    train.report()
    assert requests(rig) == ["open"]


def test_it_stays_closed_for_a_lost_train_and_over_a_restart():
    rig, train = approaching()
    state(rig, "protected")
    train.hang_up()
    rig.wait(100)
    assert requests(rig) == ["close"]
    again = restarted(rig, ["TTD20"])
    again.wait(5)
    assert requests(again) == ["close"]
    refuses(again, "RESERVED", "release_level_crossing", id="LX")
    again.command("release_authority", train=1)
    assert requests(again) == ["close", "open"]


def test_a_lost_interlocking_leaves_it_unprotected():
    rig, _ = approaching()
    state(rig, "protected")
    rig.handle(events.InterlockingClosed())
    assert rig.rbc.state()["level_crossings"]["LX"]["state"] == "open"


def test_a_train_on_sight_is_told_when_it_degrades():
    rig = line(stop=True)
    rig.route("B")
    rig.route("C", "call_on")
    train = rig.running(3000, route="A")
    train.mode = Mode.OS
    train.drive(3320)
    state(rig, "protected")
    train.request()
    assert train.ma.message.packet(88)["Q_LXSTATUS"] == 0
    state(rig, "degraded")
    assert train.ma.message.packet(88)["Q_LXSTATUS"] == 1


def test_it_is_not_released_under_a_train_that_has_asked_for_nothing():
    rig, train = approaching()
    state(rig, "protected")
    train.drive(3450)
    train.end_mission()
    rig.parked(3450)
    refuses(rig, "RESERVED", "release_level_crossing", id="LX")


def test_the_marker_is_no_further_back_than_the_end_of_a_route():
    rig = Rig(level_crossing=[zone("LX", 3120, 3130)])
    for name in "ABC":
        rig.route(name)
    assert rig.running(1000, route="A").ma.end == 3100


def test_it_is_closed_for_a_train_that_waits_in_rear_of_an_exclusion_area():
    rig = Rig(level_crossing=[zone("LX", 3400, 3410)], eoa_exclusion=[zone("X", 2300, 3300)])
    rig.occupy("TTD20")
    rig.route("UP", "call_on")
    train = rig.parked(2250)
    train.request()
    train.report(mode=Mode.OS)
    assert (train.ma.end, requests(rig)) == (2300, ["open", "close"])


def test_the_answer_to_an_sr_order_names_it():
    rig = line()
    rig.occupy("TTD30")
    rig.parked(3300)
    assert "not close LX" in rig.command("staff_responsible", train=1, to="main@3800").message


def test_the_step_to_the_marker_is_given_however_short():  # or the train would never be due
    rig = Rig(level_crossing=[zone("LX", 3400, 3410)], authority={"min_extension": 400})
    rig.occupy("TTD30")
    train = rig.running(1000)
    assert train.ma.end == 3100
    rig.free("TTD30")
    rig.wait(0.1)
    assert train.ma.end == 3350


@pytest.mark.parametrize("lengths", [(200, 100), (50, 100)])
def test_it_stays_closed_behind_a_train_whose_length_has_once_decreased(lengths):
    rig = Rig(level_crossing=[zone("LX", 3400, 3410)], separation={"method": "moving_block"})
    train = rig.running(900)
    train.drive(2500)
    rig.tell(type="level_crossing", id="LX", state="protected")
    rig.wait(0.1)
    for front, length in zip((3440, 3505), lengths, strict=True):
        train.drive(front)
        train.train_data(length)
        train.report()
    train.drive(3700)
    assert [each.request for each in rig.told(CrossingRequest)] == ["close"]
