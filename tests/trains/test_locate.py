"""Position reports as places on the line (SUBSET-026 3.4.2.3.3, 3.6)."""

from typing import ClassVar

import pytest

from protocol.etcs import UNKNOWN_LRBG, Mode, Msg
from rbc.line import parse_line
from rbc.trains.locate import locate
from rbc.trains.report import read_report
from tests.fuzz.layouts import ring
from tests.rig import Puppet, Rig, junction

C = 16384  # NID_C 1


def ends(train):
    position = train.state["position"]
    return position and [position[key] for key in ("min_front", "front", "max_front", "direction")]


def reporting(rig, **wire):
    train = rig.train()
    train.open_session()
    train.report(wire={"Q_DIRTRAIN": 2, "L_DOUBTOVER": 2, "L_DOUBTUNDER": 3} | wire)
    return train


# Group 104 lies at main@770 and points up; group 103 lies at main@520 and points down.
@pytest.mark.parametrize(
    ("group", "side", "orientation", "expected"),
    [
        (104, 1, 1, ["main@808", "main@810", "main@813", "up"]),
        (104, 0, 1, ["main@728", "main@730", "main@733", "up"]),
        (104, 1, 0, ["main@812", "main@810", "main@807", "down"]),
        (104, 0, 0, ["main@732", "main@730", "main@727", "down"]),
        (103, 1, 1, ["main@482", "main@480", "main@477", "down"]),
        (103, 0, 0, ["main@558", "main@560", "main@563", "up"]),
    ],
)
def test_each_side_and_orientation(group, side, orientation, expected):
    train = reporting(Rig(), NID_LRBG=C + group, D_LRBG=40, Q_DLRBG=side, Q_DIRLRBG=orientation)
    assert ends(train) == expected


@pytest.mark.parametrize(
    ("scale", "expected"),
    [(0, ["main@773.8", "main@774", "main@774.3"]), (2, ["main@1150", "main@1170", "main@1200"])],
)
def test_q_scale(scale, expected):
    train = reporting(Rig(), Q_SCALE=scale, NID_LRBG=C + 104, D_LRBG=40, Q_DLRBG=1, Q_DIRLRBG=1)
    assert ends(train)[:3] == expected


def test_the_confirmed_length_is_in_metres_whatever_the_scale():
    train = Rig().running(1150)
    train.report(1400, wire={"Q_SCALE": 2, "D_LRBG": 13, "L_DOUBTOVER": 1, "L_TRAININT": 110})
    assert train.state["position"]["rear"] == "main@1290"


@pytest.mark.parametrize(
    ("previous", "front", "direction", "orientation"),
    [(102, "main@560", "up", 0), (104, "main@480", "down", 1)],
)
def test_packet_1_counts_from_the_previous_group(previous, front, direction, orientation):
    wire = {"NID_LRBG": C + 103, "NID_PRVLRBG": C + previous, "Q_DLRBG": 1, "Q_DIRLRBG": 1}
    train = reporting(Rig(), D_LRBG=40, **wire)
    assert ends(train)[1::2] == [front, direction]
    (assignment,) = train.received(Msg.COORDINATE_SYSTEM)
    assert (assignment["NID_LRBG"], assignment["Q_ORIENTATION"]) == (C + 103, orientation)


@pytest.mark.parametrize(
    ("wire", "cause"),
    [
        ({"NID_PRVLRBG": UNKNOWN_LRBG, "Q_DLRBG": 2, "Q_DIRLRBG": 2}, "ambiguous_position"),
        ({"NID_PRVLRBG": C + 7, "Q_DLRBG": 1, "Q_DIRLRBG": 1}, "unknown_balise_group"),
        ({"Q_DLRBG": 2, "Q_DIRLRBG": 1}, "ambiguous_position"),
        ({"Q_DLRBG": 0, "Q_DIRLRBG": 1}, "position_off_line"),
    ],
)
def test_reports_that_name_no_place(wire, cause):
    rig = Rig()
    assert ends(reporting(rig, NID_LRBG=C + 101, D_LRBG=40, **wire)) is None
    assert rig.rejected() == [cause]


class TestSingleBaliseUnderFullSupervision:  # a mode that takes no message 45
    WIRE: ClassVar = {"NID_PRVLRBG": C + 106, "NID_LRBG": C + 107, "D_LRBG": 10}
    WIRE |= {"Q_DLRBG": 1, "Q_DIRLRBG": 1}

    def test_messages_count_from_the_group_before(self):
        rig = Rig()
        train = rig.running(1400)
        train.report(wire=self.WIRE)
        rig.occupy("TTD30")
        assert train.received(Msg.COORDINATE_SYSTEM) == []
        assert (train.ma.message["NID_LRBG"], train.ma.end) == (C + 106, 3100)

    def test_with_none_in_this_session_the_train_is_stopped_outright(self):
        rig = Rig()
        train = rig.running(1400)
        train.open_session()
        train.report(wire=self.WIRE)
        rig.occupy("TTD30")
        assert train.received(Msg.UNCONDITIONAL_STOP)


class TestPoints:
    def approaching(self):
        rig = Rig(junction(), occupied=["TM"])
        rig.point("P1", "right")
        return rig, rig.parked(800)

    def test_beyond_facing_points_it_follows_its_authority_not_the_blades(self):
        rig, train = self.approaching()
        rig.route("TO_RIGHT")
        train.request()
        train.report(mode=Mode.OS)
        train.deaf = True
        rig.point("P1", "left")
        train.report(lrbg=(2, 450))
        assert ends(train) == ["right@855", "right@850", "right@845", "down"]

    def test_an_authority_that_is_given_up_no_longer_says_which_leg(self):
        rig, train = self.approaching()
        rig.route("TO_RIGHT")
        train.request()
        rig.occupy("TJ")
        train.report(990, mode=Mode.OS, doubt=30)
        train.report(mode=Mode.PT)
        train.report(lrbg=(2, 350), mode=Mode.SR, doubt=5)
        assert ends(train) is None

    def test_without_an_authority_it_is_not_located_there(self):
        rig, train = self.approaching()
        train.report(lrbg=(2, 450), mode=Mode.SR, speed=20)
        assert (ends(train), rig.rejected()) == (None, ["ambiguous_position"])
        assert "P1" in train.state["unplaced"]
        train.report(lrbg=(3, 10))
        assert ends(train)[1] == "left@310"

    def test_a_train_that_is_lost_so_makes_the_track_around_it_unknown_at_once(self):
        rig = Rig(junction(one_ttd=True))
        train = rig.parked(800)
        rig.occupy("TM")
        train.report(lrbg=(2, 450), mode=Mode.SR, speed=20)
        assert rig.states == "F UUUUUU"

    def test_trailing_points_need_no_authority(self):
        train = reporting(Rig(junction()), NID_LRBG=C + 4, D_LRBG=350, Q_DLRBG=1, Q_DIRLRBG=1)
        assert ends(train) == ["main@952", "main@950", "main@947", "down"]

    def test_a_train_on_the_wrong_leg_is_stopped(self):
        rig, train = self.approaching()
        rig.route("TO_RIGHT")
        train.request()
        train.report(mode=Mode.OS)
        train.report(lrbg=(3, 10), speed=20)
        assert train.received(Msg.UNCONDITIONAL_STOP)


def on_a_ring(*reports):
    """2 km round, with groups 0, 1 and 2 at 20, 620 and 1220 m. Gives how far it has moved."""
    line = parse_line(ring())
    positions = [None]
    for group, metres in reports:
        train = Puppet(Rig(ring()), 1)
        train.lrbg = (group, metres)
        positions.append(locate(line, read_report(train.position()), positions[-1]))
    assert positions[-1].path is positions[1].path
    return (positions[-1].front - positions[1].front) / 100


def test_a_train_that_comes_round_a_ring_is_a_lap_on():
    assert on_a_ring((0, 100), (1, 100), (2, 680), (0, 10)) == 1910


def test_a_train_that_backs_over_a_group_on_a_ring_is_not():
    assert on_a_ring((0, 100), (1, 10), (0, 550)) == 450
