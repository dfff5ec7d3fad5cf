"""Supervision and modes, with a driver at the desk (SUBSET-026 3.8, 3.10, 3.12.4, 4.6, 5)."""

import pytest

from protocol.etcs import Mode
from rbc.line import parse_place
from rbc.sim.physics.stock import SimulationError, Stock
from tests.sim.trackside import (
    COUNTRY,
    Trackside,
    gradients,
    linking,
    ma,
    on_sight,
    packet,
    speeds,
    track,
)

LINKS = linking((500, 2, 1), (500, 3, 0), (500, 4, 1), (500, 5, 1))


def modes(side):
    reported = [Mode(m.packets[0]["M_MODE"]).name for m in side.all(136)]
    return " ".join(m for m, before in zip(reported, ["", *reported], strict=False) if m != before)


@pytest.mark.parametrize("error", [-0.047, 0, 0.052])
@pytest.mark.parametrize("gradient", [0, -35])
def test_it_stops_short_of_the_supervised_location_whatever_its_odometer_does(error, gradient):
    side = Trackside(odometry_error=error, gradient=gradient).start()
    side.send(3, ma(2200), speeds((0, 160), (2200, None)), gradients(2200, gradient), LINKS)
    side.stand()
    # Linking leaves the doubt of the 200 m from group 5: 2 m + 5 %, on either side.
    assert 2300 - 25 < side.front <= 2300
    assert side.onboard.mode == Mode.FS
    assert side.rejections == []


def test_without_linking_the_doubt_of_the_whole_authority_stays():
    side = Trackside().authorise(2200)
    side.stand()
    accuracy = side.world.line.balise_groups[COUNTRY + 1].accuracy
    assert side.front == pytest.approx(100 + (2200 - accuracy) / 1.05, abs=1.5)


@pytest.mark.parametrize("options", [{"danger_point": 200}, {"danger_point": 0, "release": 3}])
def test_a_danger_point_or_a_release_speed_lets_it_reach_the_end_of_authority(options):
    side = Trackside().authorise(1400, **options)
    side.stand()
    assert 1498.5 < side.front <= 1500


@pytest.mark.parametrize(("q_front", "held_to"), [(0, 1800), (1, 1700)])
def test_a_speed_restriction_holds_for_the_length_of_the_train_if_so_marked(q_front, held_to):
    side = Trackside().start()
    profile = speeds((0, 100), (1200, 40), (400, 100), (2000, None), q_front=q_front)
    side.send(3, ma(3000), profile, gradients(3600), LINKS)
    trace = []
    side.run(
        200, until=lambda: side.front > 2200, each=lambda: trace.append((side.front, side.kmh))
    )
    assert max(kmh for _, kmh in trace) > 90
    assert max(kmh for at, kmh in trace if 1300 <= at <= held_to) == pytest.approx(40)
    assert min(kmh for at, kmh in trace if at > held_to + 50) > 42


def test_it_asks_for_more_before_it_has_to_brake_and_repeats_the_request():
    parameters = packet(57, 2, T_MAR=10, T_TIMEOUTRQST=1023, T_CYCRQST=7)
    side = Trackside().authorise(3000, parameters)
    side.heard.clear()
    side.run(200, until=lambda: side.all(132))
    assert (side.last(132)["Q_MARQSTREASON"], round(side.kmh)) == (2, 100)
    side.run(14)
    assert len(side.all(132)) == 3
    side.send(3, ma(5700), NID_LRBG=COUNTRY + 1)
    side.run(14)
    assert len(side.all(132)) == 3


def test_on_sight_from_stand_by_waits_for_the_driver_and_ends_with_the_min_safe_front_end():
    side = Trackside().start()
    side.driver.acknowledges = False
    side.send(3, ma(2000), *track(2000), on_sight((0, 400)))
    side.run(10)
    assert (side.onboard.mode, side.front) == (Mode.SB, 300)
    side.cab.acknowledge()
    side.run(100, until=lambda: side.onboard.mode == Mode.FS)
    assert side.front > 520
    assert side.kmh == pytest.approx(30)
    assert modes(side) == "OS FS"


def test_an_on_sight_area_ahead_is_an_end_of_authority_until_it_is_acknowledged():
    side = Trackside().authorise(3000, on_sight((1400, 300)), LINKS)
    side.run(200, until=lambda: side.onboard.mode == Mode.OS)
    assert 1200 < side.front < 1500
    assert round(side.kmh) <= 30
    side.run(200, until=lambda: side.onboard.mode == Mode.FS)
    assert 1800 < side.front < 1830


def test_on_sight_here_is_entered_at_once_and_brakes_unless_acknowledged():
    side = Trackside().authorise()
    side.driver.speed, side.driver.acknowledges = 25, False
    side.run(15)
    side.send(3, ma(3000), on_sight((0, 3000)))
    assert side.onboard.mode == Mode.OS
    side.run(5)
    assert side.kmh == pytest.approx(25)
    side.run(10)
    assert side.kmh == 0


@pytest.mark.parametrize(("room", "answer", "reaches"), [(1000, 137, None), (450, 138, 2900)])
def test_a_shortening_is_granted_only_in_rear_of_the_braking_curve(room, answer, reaches):
    side = Trackside().authorise(3000)  # 100 km/h takes 482 m to stop from
    side.run(100, until=lambda: side.front > 1000)
    end = round(side.front) + room
    side.send(9, ma(end - 100), NID_LRBG=COUNTRY + 1)
    assert side.last(answer)["T_TRAIN_REF"] == side.last_stamp
    side.stand()
    assert side.front > reaches if reaches else side.front <= end


def stop_at(side, metres, nid_em=1):
    fields = {"Q_SCALE": 1, "D_REF": 0, "Q_DIR": 1, "D_EMERGENCYSTOP": metres - 100}
    side.send(15, NID_EM=nid_em, NID_LRBG=COUNTRY + 1, **fields)
    assert side.last(147)["NID_EM"] == nid_em
    return side.last(147)["Q_EMERGENCYSTOP"]


@pytest.mark.parametrize(
    ("metres", "answer", "eoa", "svl"),
    [(200, 3, 1100, 1200), (800, 0, 800, 800), (1150, 1, 1100, 1150), (1300, 1, 1100, 1200)],
)
def test_the_cases_of_a_conditional_emergency_stop(metres, answer, eoa, svl):
    side = Trackside().authorise(1000, danger_point=100)
    assert stop_at(side, metres) == answer
    held = side.onboard.authority
    assert (300 + held.eoa, 300 + held.svl) == pytest.approx((eoa, svl))


def test_no_authority_until_every_stop_is_revoked():
    side = Trackside().authorise()
    stop_at(side, 900, nid_em=1)
    stop_at(side, 800, nid_em=2)
    for nid_em in (1, 2):
        side.send(3, ma(3000), *track(3000))
        side.send(18, NID_EM=nid_em)
    assert side.rejections == [("3.10.2.4", True)] * 2
    side.send(3, ma(3000), *track(3000))
    assert side.onboard.authority.eoa == pytest.approx(2800)


def test_a_stop_that_is_too_close_ends_in_a_trip_under_the_emergency_brake():
    side = Trackside().authorise()
    side.driver.acknowledges = False
    side.run(100, until=lambda: side.front > 1000)
    assert stop_at(side, round(side.front) + 100) == 0
    braking_from = side.front
    side.stand()
    assert side.onboard.mode == Mode.TR
    assert side.front - braking_from == pytest.approx((100 / 3.6) ** 2 / (2 * 1.2), abs=0.5)


def test_trip_post_trip_and_on_again():
    side = Trackside().authorise()
    side.run(20)
    side.send(16, NID_EM=4)
    assert (side.last(147)["Q_EMERGENCYSTOP"], side.onboard.authority) == (2, None)
    side.stand()
    side.send(18, NID_EM=4)
    assert side.rejections == [("4.8.4 [1]", True)]
    side.send(6)
    side.run(5)
    assert len(side.all(132)) == 1
    stood_at = side.front
    side.driver.set_back(500, kmh=30)
    side.stand()
    assert stood_at - side.front == pytest.approx(200, abs=1)
    assert side.last(136).packet(0)["Q_DIRTRAIN"] == 0
    side.send(18, NID_EM=4)
    side.run(0.5)
    assert len(side.all(132)) == 2
    side.send(3, ma(3000), *track(3000))
    assert modes(side) == "FS TR PT FS"


@pytest.mark.parametrize(
    ("links", "mode"),
    [
        (linking((400, 2, 1), reaction=0), Mode.TR),
        (linking((600, 2, 1), reaction=0), Mode.TR),
        (linking((500, 2, 0), reaction=2), Mode.TR),
        (linking((400, 2, 1), reaction=1), Mode.FS),
    ],
)
def test_wrong_linking_stops_the_train(links, mode):
    side = Trackside().authorise(3000, links)
    side.driver.acknowledges = False
    side.stand()
    assert side.rejections == [("3.16.2.3.1", True)]
    assert [m.packet(4)["M_ERROR"] for m in side.all(136) if m.packet(4)] == [0]
    assert (side.onboard.mode, side.kmh) == (mode, 0)
    assert side.front < 1100


def test_linking_from_an_older_lrbg_skips_what_was_passed_and_narrows_the_doubt():
    side = Trackside().start()
    side.send(2, Q_SCALE=1, D_SR=2000)
    side.run(100, until=lambda: side.lrbg == COUNTRY + 2)
    side.send(3, ma(2200), *track(2200), LINKS, NID_LRBG=COUNTRY + 1)
    side.stand()
    assert side.front > 2280
    assert side.rejections == []


def test_staff_responsible_ends_at_its_distance_and_the_driver_asks_again():
    side = Trackside(position="unknown").start()
    side.send(2, Q_SCALE=1, D_SR=210)
    fastest = []
    side.run(60, each=lambda: fastest.append(side.kmh))
    assert max(fastest) <= 40
    assert side.front == pytest.approx(500, abs=1.5)
    assert (side.onboard.mode, len(side.all(132))) == (Mode.SR, 2)


def test_override_passes_the_end_of_authority():
    side = Trackside().authorise(500)
    side.run(5)
    with pytest.raises(SimulationError, match="too fast"):
        side.cab.override()
    side.stand()
    side.cab.override()
    side.run(100)
    assert side.front > 1200
    assert modes(side) == "FS SR"


def test_an_override_that_has_lapsed_does_not():
    side = Trackside().authorise(500)
    side.stand()
    side.driver.speed = 0
    side.cab.override()
    side.run(61)
    side.driver.speed = 40
    side.run(100, until=lambda: side.onboard.mode == Mode.TR)
    assert 600 < side.front < 700


@pytest.mark.parametrize("mode", [Mode.SH, Mode.SL, Mode.NL, Mode.RV])
def test_other_modes_are_reported_and_take_no_authority(mode):
    side = Trackside().start()
    side.driver.speed = 0
    side.cab.select(mode)
    side.run(0.5)
    side.send(3, ma(1000), *track(1000))
    assert modes(side) == mode.name
    assert side.rejections == [("4.8.4", True)]


def test_the_driver_keeps_a_speed_and_stops_at_a_place():
    side = Trackside().authorise()
    side.driver.speed, side.driver.stop_at = 50, parse_place(side.world.line, "main@1234")
    side.run(40)
    assert side.kmh == pytest.approx(50)
    side.stand()
    assert 1233 < side.front <= 1234
    assert side.last(136).packet(0)["V_TRAIN"] == 0


def test_on_sight_he_stops_short_of_a_vehicle_and_couples_when_told():
    side = Trackside().start()
    wagons = side.world.add_vehicle("wagons", "main@900", stock=Stock(length=50))
    side.send(3, ma(2000), *track(2000), on_sight((0, 2000)))
    side.stand()
    assert 835 < side.front < 845
    side.driver.couple = True
    side.stand()
    assert side.front == 850
    side.world.join(side.body, wagons)
    side.run(0.5)
    assert side.last(129).packet(11)["L_TRAIN"] == 150
    assert side.last(129).packet(0)["D_LRBG"] == 300
    assert side.world.railway.accidents == []


def test_under_full_supervision_he_does_not_look():
    side = Trackside().authorise()
    side.world.add_vehicle("wagons", "main@1500")
    side.run(70)
    accident = side.world.railway.accidents[0]
    assert (accident.kind, accident.other.name, round(accident.kmh)) == ("collision", "wagons", 100)
