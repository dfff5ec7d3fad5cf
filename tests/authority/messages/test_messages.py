"""What an MA says on the wire, worked out by hand from the line."""

from itertools import accumulate

import pytest

from protocol.etcs import Mode, Msg, encode
from tests.rig import Rig, junction, line_text


def first_ma(rig, route, front=400, **options):
    rig.route(route)
    train = rig.parked(front, **options)
    train.request()
    return train.ma


def rows(message, nid, distance, *values):
    items = message.packet(nid).rows("items")
    places = accumulate(item[distance] for item in items)
    return [(at, *(item[v] for v in values)) for at, item in zip(places, items, strict=True)]


def long_line(length=60_000, groups=(20,), exclusions=(), **edge):
    return line_text(
        eoa_exclusion=[{"id": f"X{a}", "track": [f"main@{a}..{b}"]} for a, b in exclusions],
        separation={"max_authority": 100_000},
        edge=[{"id": "main", "length": length, "speed": 100} | edge],
        balise_group=[{"nid_bg": n, "at": f"main@{at}"} for n, at in enumerate(groups)],
        ttd=[
            {"id": "A", "track": ["main@0..600"]},
            {"id": "B", "track": [f"main@600..{length}"], "vss_length": 400},
        ],
        route=[{"id": "R", "track": ["main"]}],
    )


def test_linking_and_profiles_over_an_edge_that_is_drawn_the_other_way():
    rig = Rig(junction(), occupied=["TW"])
    rig.point("P1", "right")
    ma = first_ma(rig, "TO_RIGHT").message
    assert (ma.nid, ma["NID_LRBG"], ma.packet(15)["L_ENDSECTION"]) == (3, 16385, 1980)
    assert rows(ma, 5, "D_LINK", "NID_BG", "Q_LINKORIENTATION", "Q_LINKREACTION") == [
        (680, 2, 1, 1),
        (1280, 4, 0, 1),
        (1880, 5, 0, 1),
    ]
    assert rows(ma, 27, "D_STATIC", "V_STATIC", "Q_FRONT") == [
        (0, 24, 0),
        (980, 8, 0),
        (1981, 127, 0),
    ]
    assert rows(ma, 21, "D_GRADIENT", "Q_GDIR", "G_A") == [(0, 1, 0), (980, 0, 8), (1981, 1, 255)]
    assert rows(ma, 80, "D_MAMODE", "M_MAMODE", "L_MAMODE") == [(0, 0, 580)]


@pytest.mark.parametrize(("front", "first"), [(514, 103), (515, 104), (530, 104)])
def test_a_group_that_may_be_in_rear_of_a_starting_train_is_not_linked(front, first):
    """SUBSET-026 3.4.4.4.5.1. Group 103 is at main@520, and the doubt is 5 m."""
    rig = Rig(occupied=["TTD00"])
    rig.route("A")
    train = rig.train()
    train.lrbg = (102, front - 270)
    train.start(front)
    train.request()
    rig.route("B")
    train.report(mode=Mode.OS)
    assert [each.packet(5).rows("items")[0]["NID_BG"] for each in train.authorities] == [first] * 2


def test_a_group_that_a_running_train_is_about_to_read_stays_linked():
    rig = Rig()
    train = rig.running(1268, route="A")
    rig.route("B")
    assert rows(train.ma.message, 5, "D_LINK", "NID_BG", "Q_LINKREACTION")[0] == (250, 106, 1)


def test_so_does_one_that_its_front_end_has_passed_and_its_antenna_has_not():
    """SUBSET-026 3.4.4.4.2: the on-board would ignore the group."""
    rig = Rig()
    train = rig.running(1268, route="A")
    train.lrbg = (105, 252)
    train.report(1272)
    rig.route("B")
    assert train.ma.message.packet(5).rows("items")[0]["NID_BG"] == 106


def test_after_setting_back_the_groups_up_to_the_first_start_are_linked():
    rig = Rig(occupied=["TTD00"])
    rig.route("UP")
    train = rig.parked(530)
    train.request()
    for mode in (Mode.OS, Mode.TR, Mode.PT):
        train.report(mode=mode)
    for at in (500, 450, 400, 350, 300, 260):
        train.report(at, backwards=True, speed=10)
    train.report(speed=0, backwards=False)
    train.inbox.clear()
    train.request()
    assert train.ma.message.packet(5).rows("items")[0]["NID_BG"] == 102


@pytest.mark.parametrize(("setting", "wire"), [("onboard", 126), ("national", 127), (15, 3)])
def test_danger_point_and_release_speed(setting, wire):
    rig = Rig(occupied=["TTD00"], authority={"danger_point": 25, "release_speed": setting})
    ma = first_ma(rig, "A")
    assert (ma.end, ma.danger_point, ma.message.packet(15)["V_RELEASEDP"]) == (1575, 1600, wire)


def test_everything_is_rounded_to_the_safe_side():
    speed = [[0, 100], [1000.7, 63], [2000.2, 100]]
    gradient = [[0, 2.9], [1000.7, -2.1], [2000.2, 0]]
    text = long_line(3000.9, (20, 520.4), speed=speed, gradient=gradient)
    ma = first_ma(Rig(text, occupied=["A"]), "R").message
    assert ma.packet(15)["L_ENDSECTION"] == 2980
    assert rows(ma, 27, "D_STATIC", "V_STATIC") == [(0, 20), (980, 12), (1981, 20), (2982, 127)]
    assert rows(ma, 21, "D_GRADIENT", "Q_GDIR", "G_A")[:3] == [(0, 1, 2), (980, 0, 3), (1981, 1, 0)]
    assert rows(ma, 5, "D_LINK", "Q_LOCACC") == [(500, 2)]


def test_of_several_speeds_within_one_unit_the_lowest_holds():
    speed = [[0, 40], [1020.2, 100], [1020.8, 60]]
    ma = first_ma(Rig(long_line(3000, speed=speed), occupied=["A"]), "R").message
    assert rows(ma, 27, "D_STATIC", "V_STATIC")[:2] == [(0, 8), (1001, 12)]


@pytest.mark.parametrize(("lrbg", "shift"), [((102, -70), -175), ((103, -70), 175)])
def test_a_front_end_in_rear_of_its_lrbg_gets_a_shifted_reference(lrbg, shift):
    rig = Rig(occupied=["TTD00"])
    rig.route("A")
    train = rig.train()
    train.lrbg = lrbg
    train.start(None)
    train.request()
    ma = train.ma
    assert (ma.message.nid, ma.message["D_REF"], ma.end) == (Msg.MA_SHIFTED, shift, 1600)
    assert ma.on_sight == [(train.origin(ma.message), 600)]
    assert rows(ma.message, 5, "D_LINK", "NID_BG")[0] == (175, lrbg[0])


def test_no_group_is_announced_that_a_train_in_rear_of_its_lrbg_has_not_reached():
    rig = Rig(occupied=["TTD00"])
    rig.route("A")
    train = rig.train(doubt=20)
    train.lrbg = (103, 0)
    train.start(None)
    train.report(lrbg=(103, -245))  # 5 m short of group 102
    train.request()
    assert rows(train.ma.message, 5, "NID_BG")[0] == (103,)


def test_a_front_end_at_its_lrbg_may_be_just_in_rear_of_it():  # SUBSET-026 3.7.2.3
    rig = Rig(occupied=["TTD00"])
    rig.route("A")
    train = rig.parked(270)
    train.request()
    assert train.origin(train.ma.message) < 270


def test_beyond_15_bits_of_metres_the_scale_is_ten_metres():
    ma = first_ma(Rig(long_line(60_005), occupied=["A"]), "R")
    assert (ma.message.packet(15)["Q_SCALE"], ma.end) == (2, 60_000)


@pytest.mark.parametrize(
    ("layout", "end"),
    [
        ({"groups": range(20, 20_000, 500)}, 15_400),  # the 31st group ahead is at 15,520 m
        ({"speed": [[n * 500, 100 + n % 2 * 20] for n in range(40)]}, 15_400),  # 32nd at 15,500 m
        ({"gradient": [[n * 500, n % 2] for n in range(40)]}, 15_400),
    ],
)
def test_a_list_that_does_not_fit_gives_a_shorter_authority(layout, end):
    ma = first_ma(Rig(long_line(**layout), occupied=["A"]), "R")
    assert ma.end == end
    assert rows(ma.message, 27, "D_STATIC", "V_STATIC")[-1] == (end - 19, 127)
    assert rows(ma.message, 21, "D_GRADIENT", "G_A")[-1] == (end - 19, 255)


def test_a_cut_to_fit_leaves_the_train_in_no_exclusion_area():  # ENG-Generic-2
    """The list ends at 15,400 m, in one area. Stopped short of that, its 100 m are in another."""
    exclusions = [(15_200, 15_300), (15_350, 15_450)]
    rig = Rig(long_line(groups=range(20, 20_000, 500), exclusions=exclusions), occupied=["A"])
    assert first_ma(rig, "R").end == 15_200


def test_the_fullest_ma_has_less_than_500_bytes():
    steps = range(20, 20_000, 500)
    speed = [[at - 20, 100 + n % 2 * 20] for n, at in enumerate(steps)]
    gradient = [[at - 20, n % 2] for n, at in enumerate(steps)]
    rig = Rig(long_line(groups=steps, speed=speed, gradient=gradient), occupied=["A"])
    ma = first_ma(rig, "R").message
    assert [len(ma.packet(nid).rows("items")) for nid in (5, 21, 27)] == [30, 32, 32]
    assert len(encode(ma)) < 500


def test_it_goes_on_once_the_next_group_is_passed():
    rig = Rig(long_line(groups=range(20, 20_000, 500)), occupied=["A"])
    first_ma(rig, "R")
    train = rig.links[0]
    train.report(530)
    assert train.ma.end == 15_800
