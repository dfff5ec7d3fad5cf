"""The on-board's optional functions. Distances count from group 1, at 100 m."""

import pytest

from protocol.etcs import Mode, Packet
from rbc.sim.physics.stock import SimulationError, Stock
from tests.sim.trackside import Trackside, ma, national_values, on_sight, packet, track


def kmh_over(side, start, end):
    seen = []
    side.run(600, lambda: side.front > end, lambda: side.front > start and seen.append(side.kmh))
    return max(seen[:-1])


def tsr(nid=130):
    return packet(65, NID_TSR=nid, D_TSR=900, L_TSR=200, Q_FRONT=0, V_TSR=8)


def crossing(**status):
    return packet(88, NID_LX=130, D_LX=900, L_LX=20, Q_LXSTATUS=int(bool(status)), **status)


def transition(metres, level):
    return packet(41, D_LEVELTR=metres, items=[{"M_LEVELTR": level, "L_ACKLEVELTR": 100}])


def test_a_tsr_holds_until_the_rear_end_has_left_it():  # 3.11.5.3
    assert kmh_over(Trackside().authorise(3000, tsr()), 1000, 1300) == pytest.approx(40)


@pytest.mark.parametrize(("nid", "kmh"), [(130, 100), (255, 40)])
def test_only_a_revocable_tsr_is_revoked(nid, kmh):
    side = Trackside().authorise(3000, tsr(nid))
    side.send(24, Packet(66, {"Q_DIR": 1, "NID_TSR": nid}))
    assert kmh_over(side, 1000, 1200) == pytest.approx(kmh)


@pytest.mark.parametrize(
    ("status", "kmh"),
    [({}, 100), ({"V_LX": 4, "Q_STOPLX": 0}, 20), ({"V_LX": 4, "Q_STOPLX": 1, "L_STOPLX": 99}, 20)],
)
def test_a_crossing_is_passed_at_its_speed(status, kmh):  # 5.16
    side = Trackside().authorise(3000, crossing(**status))
    assert kmh_over(side, 1000, 1020) == pytest.approx(kmh)
    stopped = any(
        m.packet(0)["V_TRAIN"] == 0 and m.packet(0)["D_LRBG"] > 300 for m in side.all(136)
    )
    assert stopped == ("L_STOPLX" in status)


@pytest.mark.parametrize(("kind", "errors"), [(4, 0), (0, 1)])
def test_only_a_radio_hole_suspends_t_nvcontact(kind, errors):
    rows = [{"D_TRACKCOND": 200, "L_TRACKCOND": 2000, "M_TRACKCOND": kind}]
    hole = packet(68, Q_TRACKINIT=0, items=rows)
    side = Trackside().authorise(3000, hole, national_values(T_NVCONTACT=10))
    side.run(60)
    assert sum(bool(message.packet(4)) for message in side.all(136)) == errors


def test_a_braking_distance_gives_a_speed():
    # 60 + 7.5 km/h for 1 s, then 1.2 m/s2, takes 165 m; 65 + 7.5 km/h takes 189 m.
    row = {"D_PBD": 170, "Q_GDIR": 1, "G_PBDSR": 0, "Q_PBDSR": 0, "D_PBDSR": 900, "L_PBDSR": 300}
    side = Trackside().authorise(3000, packet(52, Q_TRACKINIT=0, items=[row]))
    assert kmh_over(side, 1000, 1300) == pytest.approx(60)


@pytest.mark.parametrize(
    ("stock", "row", "stops"),
    [
        ({"loading_gauge": "GC"}, {"Q_SUITABILITY": 0, "M_LINEGAUGE": 7}, True),
        ({"loading_gauge": "GB"}, {"Q_SUITABILITY": 0, "M_LINEGAUGE": 4}, False),
        ({"axle_load": "B2"}, {"Q_SUITABILITY": 1, "M_AXLELOADCAT": 2}, True),
        ({"traction": ("ac15kv",)}, {"Q_SUITABILITY": 2, "M_VOLTAGE": 0}, True),
        ({}, {"Q_SUITABILITY": 2, "M_VOLTAGE": 1, "NID_CTRACTION": 1}, False),
    ],
)
def test_a_train_stops_short_of_unsuitable_track(stock, row, stops):
    data = packet(70, Q_TRACKINIT=0, items=[{"D_SUITABILITY": 900} | row])
    side = Trackside(stock=Stock(**stock)).authorise(2000, data)
    side.stand()
    assert (side.front < 1000) == stops


def test_an_overlap_is_given_up_at_a_standstill():  # 3.8.4.4.3
    side, authority = Trackside().start(), ma(900)
    authority.fields.update(Q_OVERLAP=1, D_STARTOL=300, T_OL=1023, D_OL=200, V_RELEASEOL=126)
    side.send(3, authority, *track(2000))
    assert side.onboard.authority.svl - side.onboard.authority.eoa == 200
    side.stand()
    assert 998 < side.front <= 1000
    assert side.onboard.authority.svl == side.onboard.authority.eoa


def test_a_train_leaves_at_the_speed_of_its_limit_of_authority():
    side, authority = Trackside().start(), ma(900)
    authority.fields["V_EMA"] = 8
    side.send(3, authority, *track(900), transition(900, 0))
    side.run(200, lambda: side.onboard.mode != Mode.FS)
    assert (side.onboard.mode, round(side.kmh)) == (Mode.UN, 40)
    assert side.last(136).packet(0)["M_LEVEL"] == 0


@pytest.mark.parametrize(("later", "mode"), [(2, Mode.FS), (3, Mode.TR)])
def test_the_transition_buffer_holds_three_messages(later, mode):  # 4.8.5.3, 4.6.3 [39]
    side = Trackside(level="ntc")
    side.cab.open_desk()
    side.onboard.session.wanted = True
    side.run(0.5)
    side.send(32, M_VERSION=33)
    side.send(8, T_TRAIN_REF=side.last(129)["T_TRAIN"])
    side.send(3, ma(2000), *track(2000), transition(400, 4))
    for _ in range(later):
        side.send(24, tsr())
    assert (side.onboard.mode, side.onboard.authority) == (Mode.SN, None)
    side.run(60, lambda: side.onboard.mode != Mode.SN)
    assert side.onboard.mode == mode


def test_shunting_is_granted_and_trips_at_a_group_outside_its_list():
    side = Trackside().start()
    side.cab.request_shunting()
    side.run(0.5)
    groups = Packet(49, {"Q_DIR": 2, "items": [{"Q_NEWCOUNTRY": 0, "NID_BG": 2}]})
    side.send(28, groups, T_TRAIN_REF=side.last(130)["T_TRAIN"])
    assert side.onboard.mode == Mode.SH
    side.run(200, lambda: side.onboard.mode == Mode.TR)
    assert 1100 <= side.front < 1110


def test_a_profile_orders_shunting_and_ends_the_mission():  # 5.7
    profile = on_sight((700, 0))
    profile.rows("items")[0]["M_MAMODE"] = 1
    side = Trackside().authorise(2000, profile)
    side.run(200, lambda: side.all(150))
    assert side.last(150).packet(0)["M_MODE"] == Mode.SH
    assert 500 < side.front < 800


def test_a_train_reverses_no_further_than_its_distance():  # 3.15.4.2
    area = packet(138, D_STARTREVERSE=700, L_REVERSEAREA=200)
    side = Trackside().authorise(900, area, packet(139, D_REVERSE=500, V_REVERSE=6))
    with pytest.raises(SimulationError):
        side.cab.reverse()
    side.stand()
    side.cab.reverse()
    side.driver.backwards = True
    side.stand()
    assert 500 <= side.front < 503


@pytest.mark.parametrize(("wagon", "answers"), [(False, 1), (True, 0)])
def test_the_driver_confirms_only_track_that_is_free(wagon, answers):
    side = Trackside().start()
    if wagon:
        side.world.add_vehicle("W", "main@900")
    side.send(34, Q_SCALE=1, D_REF=0, Q_DIR=1, D_TAFDISPLAY=100, L_TAFDISPLAY=300)
    side.run(2)
    assert len(side.all(149)) == answers
