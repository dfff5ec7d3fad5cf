from math import inf

import pytest

from rbc.line import parse_line
from rbc.line.model.graph import DOWN, UP
from tests.line.tables import FORK, HEAD, edge, group, join, line, names, route, ttd, vss


def exits(segment):
    return [(repr(way.to), way.point and way.point.id, way.leg) for way in segment.exits]


def test_edges_are_cut_at_sections_and_routes():
    built = line(edge(), ttd("T", "main@100..900"), route("R", "main@900..250.5"))
    segments = built.edges["main"].segments
    assert names(segments) == [
        "main@0..100",
        "main@100..250.5",
        "main@250.5..900",
        "main@900..1000",
    ]
    assert names(s.opposite.vss for s in segments) == ["None", "T", "T", "None"]
    assert [names(s.opposite.routes) for s in segments] == [[], [], ["R"], []]
    assert not any(s.routes for s in segments)
    assert built.ttds["T"].vss == (built.vss["T"],)
    assert built.vss["T"].segments == segments[1:3]


def test_a_point_is_wired_from_all_three_sides():
    main, north, south = (e.segments[0] for e in line(FORK).edges.values())
    assert exits(main) == [("north@0..1000", "P", "left"), ("south@0..1000", "P", "right")]
    assert exits(north.opposite) == [("main@1000..0", "P", "left")]
    assert exits(south.opposite) == [("main@1000..0", "P", "right")]
    assert north.exits == main.opposite.exits == ()


def test_joins_take_any_pair_of_ends():
    built = line(edge("a"), edge("b"), join("a.end", "b.end"), join("b.start", "a.start"))
    a = built.edges["a"].segments[0]
    assert exits(a) == [("b@1000..0", None, None)]
    assert exits(a.opposite) == [("b@0..1000", None, None)]


def test_a_route_crosses_the_seam_of_a_ring():
    ring = edge(), join("main.end", "main.start"), ttd("T", "main")
    built = line(*ring, route("R", "main@800..1000", "main@0..100"))
    assert names(built.routes["R"].segments) == ["main@800..1000", "main@0..100"]


@pytest.mark.parametrize(
    ("track", "segments", "legs"),
    [
        (["main"], ["main@0..1000"], []),
        (["main", "north"], ["main@0..1000", "north@0..1000"], ["left"]),
        (["south", "main"], ["south@1000..0", "main@1000..0"], ["right"]),
    ],
)
def test_bare_edges_turn_to_fit(track, segments, legs):
    built = line(FORK, ttd("T", "main", "north", "south"), route("R", *track))
    assert names(built.routes["R"].segments) == segments
    assert built.routes["R"].points == tuple((built.points["P"], leg) for leg in legs)
    assert names(built.points["P"].routes) == ["R"] * len(legs)


def test_profiles_in_both_directions():
    gradient = "gradient = [{ from = 0, value = 5 }, { from = 300, value = -2.5 }]"
    speed = [[0, 60], [200, 123], [500, 80]]
    built = line(edge(speed=speed, extra=gradient), ttd("T", "main@0..500"))
    first, second = built.edges["main"].segments
    assert first.speeds == ((0, 60), (20000, 123))
    assert first.opposite.speeds == ((0, 123), (30000, 60))
    assert first.gradients == ((0, 5), (30000, -2.5))
    assert first.opposite.gradients == ((0, 2.5), (20000, -5))
    assert second.speeds == second.opposite.speeds == ((0, 80),)
    assert built.max_speed == 123


def test_a_group_at_a_cut_is_met_once_each_way():
    groups = group(2, "main@500", reversed=True, nid_c=3, accuracy=9), group(1, "main@100")
    built = line(edge(), ttd("T", "main@0..500"), *groups)
    one, two = built.balise_groups[16384 + 1], built.balise_groups[3 * 16384 + 2]
    first, second = built.edges["main"].segments
    assert (one.nominal, one.accuracy, two.nominal, two.accuracy) == (UP, 1, DOWN, 9)
    assert first.balise_groups == ((10000, one),)
    assert second.balise_groups == ((0, two),)
    assert first.opposite.balise_groups == ((0, two), (40000, one))
    assert second.opposite.balise_groups == ()


@pytest.mark.parametrize(
    ("track", "expected"),
    [
        (["main@0..999"], [["main@0..400"], ["main@400..999"]]),
        (["main"], [["main@0..400"], ["main@400..800"], ["main@800..1000"]]),
        (["main@900..100"], [["main@500..900"], ["main@100..500"]]),
        (["main@0..100"], [["main@0..100"]]),
        (
            ["north@500..0", "main@1000..700"],
            [["north@100..500"], ["north@0..100", "main@700..1000"]],
        ),
        (["north@0..300", "south@0..300"], [["north@0..300"], ["south@0..300"]]),
    ],
)
def test_vss_length(track, expected):
    made = line(FORK, ttd("T", *track, vss_length=400)).ttds["T"].vss
    assert [names(v.segments) for v in made] == expected
    assert names(made) == ["T.1", "T.2", "T.3"][: len(expected)]


def test_vss_keep_the_order_of_the_file():
    built = line(
        edge(),
        ttd("A", "main@0..100") + ttd("B", "main@100..300") + ttd("C", "main@300..400"),
        vss("B2", "main@200..300") + vss("B1", "main@100..200"),
    )
    assert list(built.vss) == ["A", "B2", "B1", "C"]
    assert names(built.ttds["B"].vss) == ["B1", "B2"]


def test_timers_are_inherited_for_each_direction():
    of_ttd = "timers = { disconnect_propagation = 600, ghost_propagation = { down = 9 } }"
    of_vss = "timers = { disconnect_propagation = { up = inf }, integrity_loss_propagation = 0 }"
    built = line(
        "[timers]\nintegrity_loss_propagation = 400\nghost_propagation = 50\n",
        edge(),
        ttd("T", "main@0..600", extra=of_ttd),
        vss("A", "main@0..300", extra=of_vss) + vss("B", "main@300..600"),
        vss("C", "main@600..1000"),
    )
    assert built.ttds["T"].ghost_propagation == (50, 9)
    assert [
        (v.disconnect_propagation, v.integrity_loss_propagation) for v in built.vss.values()
    ] == [
        ((inf, 600), (0, 0)),
        ((600, 600), (400, 400)),
        ((300, 300), (400, 400)),
    ]
    assert built.vss["C"].ttd is None


def test_values_as_people_type_them():
    built = parse_line(
        HEAD.replace("= 1\n", "= 1.0\n")
        + 'system_version = 2.0\n[national_values]\nm_nvcontact = " Trip"\n'
        + '[authority]\nunknown_ahead = "On Sight"\nrelease_speed = 20.0\n'
        + edge(" main ", 1000.0)
        + ttd("T ", " main @ 0 .. 500.0 ")
        + join("main.END", " main.Start ")
    )
    settings = built.settings
    assert (repr(settings.rbc.nid_c), settings.rbc.system_version) == ("1", "2.0")
    assert settings.national_values.m_nvcontact == "trip"
    assert (settings.authority.unknown_ahead, settings.authority.release_speed) == ("on_sight", 20)
    assert names(built.vss["T"].segments) == ["main@0..500"]
