"""Position reports (SUBSET-026 3.4.2, 3.6.5), held against where the train really is."""

import pytest

from protocol.etcs import UNKNOWN_LRBG, Mode
from rbc.sim.onboard.position.odometry import Odometry
from rbc.sim.physics.stock import Equipment
from tests.sim.trackside import COUNTRY, Trackside, linking, ma, on_sight, reporting, track


def places(position, group_at, nominal):
    """Min safe, estimated and max safe front end of a train that faces up the line."""
    unit = (0.1, 1, 10)[position["Q_SCALE"]]
    side = nominal if position["Q_DLRBG"] == 1 else -nominal
    front = group_at + side * position["D_LRBG"] * unit
    return front - position["L_DOUBTOVER"] * unit, front, front + position["L_DOUBTUNDER"] * unit


@pytest.mark.parametrize("q_scale", [0, 1, 2])
@pytest.mark.parametrize("error", [-0.047, 0, 0.052])
def test_the_true_train_lies_within_what_is_reported(q_scale, error):
    side = Trackside(q_scale=q_scale, odometry_error=error, integrity_period=3).authorise(
        2800, reporting(period=1), linking((500, 2, 1), (500, 3, 0))
    )
    seen, rears, confirmed = len(side.heard), [], []

    def check():
        nonlocal seen
        rears.append(side.front - 100)
        for position in (m.packets[0] for m in side.heard[seen:]):
            number = position["NID_LRBG"] - COUNTRY
            at, nominal = 100 + 500 * (number - 1), -1 if number == 3 else 1
            least, front, most = places(position, at, nominal)
            assert least - 1e-6 <= side.front <= most + 1e-6
            unit = (0.1, 1, 10)[q_scale]
            assert most - least <= 2 * (12 + 0.05 * (abs(front - at) + unit) + unit)
            assert position["Q_DIRLRBG"] == position["Q_DIRTRAIN"] == (nominal == 1)
            if position["Q_INTEGRITY"] == 1:
                confirmed.append(front - position["L_TRAININT"])
                assert confirmed[-1] <= rears[-1]
        seen = len(side.heard)

    side.run(150, each=check)
    assert len(confirmed) > 40
    # At a standstill it falls short of the true rear end by no more than the whole interval.
    assert side.front - 100 - confirmed[-1] <= 2 * (12 + 0.05 * 530) + 1
    assert side.rejections == []


def test_the_error_grows_from_the_last_group():
    side = Trackside(front="main@500", odometry_error=0.04).connect()
    position = side.last(157).packet(0)
    assert position["D_LRBG"] == 416
    accuracy = side.world.line.balise_groups[COUNTRY + 1].accuracy
    assert position["L_DOUBTOVER"] == position["L_DOUBTUNDER"] == accuracy + 21


def test_a_distance_too_long_for_its_scale_takes_the_next():
    side = Trackside(q_scale=0).authorise(5500, linking((5000, 11, 1)), reporting(period=5))
    side.run(300, until=lambda: side.front > 4000)
    position = side.last(136).packet(0)
    assert (position["NID_LRBG"], position["Q_SCALE"]) == (COUNTRY + 1, 1)


def test_single_balises_are_reported_in_pairs_until_a_co_ordinate_system_is_assigned():
    side = Trackside(position="unknown", single_balises=True).start()
    side.send(2, Q_SCALE=1, D_SR=2000)
    side.run(100, until=lambda: side.lrbg == COUNTRY + 2)
    first = side.last(136).packet(1)
    assert (first["NID_PRVLRBG"], first["Q_DIRLRBG"], first["Q_DLRBG"]) == (UNKNOWN_LRBG, 2, 2)
    side.run(100, until=lambda: side.lrbg == COUNTRY + 3)
    second = side.last(136).packet(1)
    assert (second["NID_PRVLRBG"], second["Q_DIRLRBG"], second["Q_DLRBG"]) == (COUNTRY + 2, 1, 1)
    reverse_ma = (ma(1000, q_dir=0), *track(1000, q_dir=0))
    side.send(3, *reverse_ma)
    assert side.rejections == [("3.6.3.1.4", True)]
    side.send(45, Q_ORIENTATION=0)
    side.send(3, *reverse_ma)
    assert side.onboard.mode == Mode.FS
    assert side.last(136).packet(0)["Q_DIRLRBG"] == 0


def test_after_a_change_of_cab_the_lrbg_lies_ahead_and_message_33_serves():
    side = Trackside(front="main@900").start()
    side.world.change_cab(side.train)
    side.run(0.5)
    side.send(39)
    side.run(1)
    side.start()
    position = side.last(157).packet(0)
    assert (position["D_LRBG"], position["Q_DLRBG"], position["Q_DIRLRBG"]) == (200, 1, 0)
    side.send(33, ma(500, q_dir=0), *track(500, q_dir=0), Q_SCALE=1, D_REF=250)
    side.stand()
    assert 350 < side.front < 420
    assert side.rejections == []


def test_reports_by_time_distance_and_place():
    side = Trackside(odometry_doubt=0).authorise(5000)
    side.driver.speed = 36
    side.run(20)
    for parameters, seconds, count in (
        (reporting(period=4), 40, 10),
        (reporting(distance=100), 50, 5),
        (reporting(m_loc=1), 100, 2),
        (reporting(m_loc=0), 60, 0),
    ):
        side.send(24, parameters)
        assert parameters["M_LOC"] or side.last(136)["T_TRAIN"] == side.world.now * 100
        side.heard.clear()
        side.run(seconds)
        assert len(side.all(136)) == count
    assert side.lrbg == COUNTRY + 5
    side.send(24, reporting(locations=[(1200, 1), (50, 0)], q_dir=1))
    # Group 5 lies at 2100 m, and is known to 12 m; a step is 5 m.
    for expected in (3300 - 12, 3350 + 100 + 12):
        side.heard.clear()
        side.run(100, until=lambda: side.heard)
        assert expected <= side.front <= expected + 5


def integrity(side):
    side.onboard.sender.report()
    side.run(0.5)
    position = side.last(136).packet(0)
    return position["Q_INTEGRITY"], position.get("L_TRAININT")


def test_a_confirmation_is_reported_once_and_only_for_acknowledged_train_data():
    side = Trackside(integrity_period=10, odometry_doubt=0).connect()
    side.run(10)
    assert integrity(side) == (0, None)
    side.driver.presses_start = False
    side.send(8, T_TRAIN_REF=side.last(129)["T_TRAIN"])
    side.run(10)
    accuracy = side.world.line.balise_groups[COUNTRY + 1].accuracy
    assert integrity(side) == (1, 100 + accuracy)
    assert integrity(side) == (0, None)


def test_without_a_monitor_only_the_driver_confirms():
    side = Trackside(integrity_period=None).start()
    side.run(10)
    assert integrity(side) == (0, None)
    side.cab.confirm_integrity()
    side.run(0.5)
    assert side.last(136).packet(0)["Q_INTEGRITY"] == 2


def test_a_loss_is_reported_at_once_and_until_the_monitor_fails_or_the_length_is_entered():
    side = Trackside().start()
    side.send(3, ma(3000), *track(3000), on_sight((0, 3000)))
    side.run(10)
    side.world.break_coupling(side.body, 60, "wagons")
    side.run(1)
    assert side.last(136).packet(0)["Q_INTEGRITY"] == 3
    assert integrity(side) == (3, None)
    side.onboard.integrity.working = False
    side.run(1)
    assert integrity(side) == (0, None)
    side.onboard.integrity.working = True
    side.world.enter_length(side.body)
    side.run(1)
    assert side.last(129).packet(11)["L_TRAIN"] == 60
    assert integrity(side) == (0, None)
    side.send(8, T_TRAIN_REF=side.last(129)["T_TRAIN"])
    side.run(1)
    assert integrity(side)[0] == 1


def test_a_run_backwards_takes_its_error_back():
    odometry = Odometry(Equipment(nid_engine=1, odometry_error=0.04))
    odometry.recall(1, 1, 0, 12)
    odometry.move(300)
    odometry.move(-100)
    assert odometry.run_forwards(odometry.lrbg.chain) == pytest.approx(200 * 1.04)
