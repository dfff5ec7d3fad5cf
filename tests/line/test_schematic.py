from itertools import combinations, pairwise
from math import dist, isfinite
from random import Random

import pytest

from rbc.lab.campaign.generator.lines import random_layout
from rbc.line import bundled_lines, load_line, warnings_for
from rbc.line.file.loader import line_from_tables
from rbc.line.schematic import schematic
from tests.line.layouts import LOOP, PLANAR, SCISSORS, build, double_track, ladder
from tests.line.tables import problems, table

FOLDED = {"ring of one edge", "ring with a loop", "double ring"}


def by_id(line):
    return {edge.id: vertices for edge, vertices in schematic(line).items()}


def xy(vertex):
    return vertex.x, vertex.y


def at(vertices, offset, key):
    a, b = next((a, b) for a, b in pairwise(vertices) if offset <= b.offset)
    share = (offset - a.offset) / (b.offset - a.offset)
    return getattr(a, key) * (1 - share) + getattr(b, key) * share


def connections(line, drawn):
    """Each way between two edges, with the knots of both, counted from where they meet."""
    for each in line.edges.values():
        for last, order in ((each.segments[-1], -1), (each.segments[0].opposite, 1)):
            for way in last.exits:
                yield way, drawn[each][::order], drawn[way.to.edge][:: way.to.sign]


def cross(o, a, b):
    product = (a[0] - o[0]) * (b[1] - o[1]) - (a[1] - o[1]) * (b[0] - o[0])
    return 0 if abs(product) < 1e-9 else product


def meetings(drawn):
    """The pairs of edges that run along each other, and those that cross or touch midway."""
    strokes = [(e, xy(a), xy(b)) for e, vertices in drawn.items() for a, b in pairwise(vertices)]
    ends = {xy(vertices[n]) for vertices in drawn.values() for n in (0, -1)}
    along, crossing = set(), set()
    for (one, a, b), (other, c, d) in combinations(strokes, 2):
        if max(a, b)[0] < min(c, d)[0] or max(c, d)[0] < min(a, b)[0]:
            continue
        if cross(a, b, c) == cross(a, b, d) == 0:
            low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
            if low < high and dist(low, high) > 1e-6:
                along.add((one.id, other.id))
        elif cross(a, b, c) * cross(a, b, d) <= 0 and cross(c, d, a) * cross(c, d, b) <= 0:
            shared = {a, b} & {c, d}
            if not (shared and (one is other or shared & ends)):
                crossing.add((one.id, other.id))
    return along, crossing


def assert_sound(line):
    drawn = schematic(line)
    assert list(drawn) == list(line.edges.values())
    for each, vertices in drawn.items():
        assert (vertices[0].offset, vertices[-1].offset) == (0, each.length)
        assert all(a.offset < b.offset and xy(a) != xy(b) for a, b in pairwise(vertices))
        assert all(isfinite(value) for vertex in vertices for value in vertex)
    for _, one, other in connections(line, drawn):
        assert xy(one[0]) == xy(other[0])
    assert meetings(drawn)[0] == set()
    return drawn


def wrong_sides(line, drawn):
    legs = {}
    for way, tip, leg in connections(line, drawn):
        if way.point and len(way.to.opposite.exits) == 1:
            legs.setdefault(way.point.id, {})[way.leg] = xy(leg[1])
            legs[way.point.id]["tip"] = xy(tip[0])
    assert len(legs) == len(line.points)
    # With y downwards, turning from the left leg to the right one is a positive product.
    return [name for name, p in legs.items() if cross(p["tip"], p["left"], p["right"]) <= 0]


@pytest.mark.parametrize("name", [*PLANAR, *bundled_lines()])
def test_a_plane_layout_has_no_crossing_and_true_sides(name):
    line = build(*PLANAR[name]) if name in PLANAR else load_line(name)
    drawn = assert_sound(line)
    assert meetings(drawn)[1] == set()
    assert wrong_sides(line, drawn) == []
    for segment in (s for each in line.edges.values() for s in each.segments):
        if segment.vss and segment.vss.segments == (segment,):
            vertices = [k for k in drawn[segment.edge] if segment.start <= k.offset <= segment.end]
            assert sum(abs(a.x - b.x) for a, b in pairwise(vertices)) >= 0.59
    if name not in FOLDED:
        for _, one, other in connections(line, drawn):
            assert one[0].chainage == other[0].chainage


def test_only_the_diagonals_of_a_scissors_cross():
    line = build(*SCISSORS)
    drawn = assert_sound(line)
    assert meetings(drawn)[1] == {("x", "y")}
    assert wrong_sides(line, drawn) == []


def test_double_track_is_two_straight_rows_with_its_loops_outside():
    drawn = by_id(build(*double_track(3)))

    def rows(initials):
        return {k.y - drawn["a0"][0].y for e, ks in drawn.items() if e[0] in initials for k in ks}

    assert [rows(each) for each in ("acde", "bfgh", "n", "s")] == [{0}, {1}, {-1, 0}, {1, 2}]
    assert all(
        len(ks) == 2 and abs(ks[0].x - ks[1].x) < 2 for e, ks in drawn.items() if e[0] in "xy"
    )


@pytest.mark.parametrize(("slow", "main", "row"), [("n", "s", -1), ("s", "n", 1)])
def test_the_faster_leg_runs_straight_on(slow, main, row):
    drawn = by_id(build(*LOOP, speed={slow: 40}))
    (y,) = {vertex.y for name in ("w", main, "e") for vertex in drawn[name]}
    first, bend = drawn[slow][:2]
    assert bend.y == y + row
    assert 0.3 <= bend.x - first.x <= 0.5


def test_a_siding_leaves_the_main_line_whichever_comes_first_in_the_file():
    lengths = {"siding": 600, "a": 2000, "b": 100, "c": 3000, "stub": 200}
    drawn = by_id(build(lengths, ["a> <siding <b", "b> <c <stub"]))
    assert len({vertex.y for name in "abc" for vertex in drawn[name]}) == 1


def test_a_crossover_is_not_cut_by_a_siding_between_its_tracks():
    lengths = dict.fromkeys(("a", "b", "c", "siding"), 2000) | {"e": 4000, "x": 50, "d": 50}
    line = build(lengths, ["a> <b <x", "<d c> siding>", "<e d> x>"], speed={"siding": 30})
    assert meetings(assert_sound(line))[1] == set()


def test_short_sections_are_widened_and_long_ones_compressed():
    drawn = by_id(build({"a": 30, "b": 400, "c": 10_000}, ["a> <b", "b> <c"], vss_length=20_000))
    short, ordinary, long = (vertices[-1].x - vertices[0].x for vertices in drawn.values())
    assert 0.5 < short < ordinary < long < 4
    assert ordinary == pytest.approx(1)


def test_chainage_is_real_distance_and_the_shorter_parallel_is_stretched():
    lengths = {"w": 1000, "n": 800, "s": 600, "e": 500}
    drawn = by_id(build(lengths, ["w> <n s>", "e> <s n>"]))
    ends = {name: (vertices[0].chainage, vertices[-1].chainage) for name, vertices in drawn.items()}
    assert ends == {"w": (0, 1000), "n": (1000, 1800), "s": (1800, 1000), "e": (2300, 1800)}
    assert at(drawn["w"], 12_300, "chainage") == pytest.approx(123)
    assert at(drawn["s"], 15_000, "chainage") == pytest.approx(1600)


def test_chainage_runs_on_round_a_ring():
    drawn = by_id(build({"a": 1000, "b": 3000}, ["a> <b", "b> <a"]))
    assert [at(drawn["b"], cm, "chainage") for cm in (0, 150_000, 300_000)] == pytest.approx(
        [1000, 2500, 4000]
    )


def test_unconnected_parts_are_stacked():
    drawn = by_id(build(*PLANAR["apart"]))
    assert max(k.y for k in drawn["s"]) < drawn["z"][0].y < drawn["long"][0].y


def test_the_random_lines_of_a_campaign():
    for seed in range(40):
        line = line_from_tables(random_layout(Random(seed)).tables, "random")
        assert meetings(assert_sound(line))[1] == set()


def tangle(random):
    """Ends connected at random, which no railway would build."""
    lengths = {f"e{n}": random.choice([1, 50, 400, 900]) for n in range(random.randint(1, 12))}
    ends = [end for name in lengths for end in (f"<{name}", f"{name}>")]
    random.shuffle(ends)
    links = []
    while len(ends) >= (size := random.choice([1, 2, 3, 3, 3])):
        links.append(" ".join(ends.pop() for _ in range(size)))
    return lengths, [link for link in links if " " in link]


def test_any_tangle_is_drawn_without_overlap():
    for seed in [*range(200), 1897, 3158, 4344]:  # these three bring two diagonals into line
        assert_sound(build(*tangle(Random(seed))))


def test_a_line_always_gets_the_same_drawing():
    for seed in range(30):
        assert by_id(build(*tangle(Random(seed)))) == by_id(build(*tangle(Random(seed))))


def test_a_long_line_keeps_to_four_rows():
    line = build(*double_track(167, between=10_400))
    assert len(line.edges) > 2000 and len(line.vss) > 10_000
    assert len({vertex.y for vertices in schematic(line).values() for vertex in vertices}) == 4


def test_a_yard_has_a_row_for_each_track():
    drawn = by_id(build(*ladder(120)))
    assert [drawn[f"t{n}"][0].y for n in range(120)] == list(range(120))


def test_an_edge_of_one_centimetre_keeps_its_shape():
    vertices = by_id(build(LOOP[0] | {"s": 0.01}, LOOP[1]))["s"]
    assert [vertex.offset for vertex in vertices] == [0, 0, 1, 1]
    assert [vertex.y for vertex in vertices] == [0, 1, 1, 0]


# Coordinates of its own


def test_drawn_points_are_kept_and_the_sections_spread_between_them():
    vertices = by_id(build({"a": 1600}, [], draw={"a": [[1, 1], [4, 1], [4, 1], [4, 6]]}))["a"]
    assert [at(vertices, cm, "x") for cm in (0, 40_000, 60_000, 160_000)] == [1, 3, 4, 4]
    assert at(vertices, 120_000, "y") == pytest.approx(4, abs=1e-3)
    assert vertices[-1] == (160_000, 4, 6, 1600)


@pytest.mark.parametrize(
    "draw",
    [
        {"s": [[0, 0], [0.5, -1], [4, -1], [4.5, 0]]},
        {"n": [[0, 0], [0.5, 1], [4, 1], [4.5, 0]]},  # where the other track would have gone
        {"n": [[0, 0], [1, 0]]},
        {"w": [[0.1, 0.1], [3.3, 0.1]], "e": [[20, 2.7], [30, 2.7]]},
        {"e": [[0, 0], [-3, 0]]},
    ],
)
def test_the_other_edges_meet_the_drawn_ones(draw):
    line = build(LOOP[0] | {"apart": 500}, LOOP[1], draw=draw)
    drawn = assert_sound(line)
    assert meetings(drawn)[1] == set()
    for name, points in draw.items():
        assert {tuple(point) for point in points} <= {xy(k) for k in drawn[line.edges[name]]}
    assert "draw" not in [finding.rule for finding in warnings_for(line)]


def test_track_between_drawn_edges_is_squeezed_in_order():
    lengths = dict.fromkeys("abcde", 2000)
    links = ["a> <b", "b> <c", "c> <d", "d> <e"]
    drawn = by_id(build(lengths, links, draw={"a": [[0, 0], [1, 0]], "e": [[4, 0], [5, 0]]}))
    assert [vertices[0].x for vertices in drawn.values()] == pytest.approx([0, 1, 2, 3, 4])


def test_drawn_ends_that_do_not_meet_are_a_warning():
    draw = {"n": [[0, 0], [4, 0]], "s": [[0, 1], [4, 0]], "e": [[4, 0], [6, 0]]}
    found = [f.message for f in warnings_for(build(*LOOP, draw=draw)) if f.rule == "draw"]
    assert found == ["ends that are connected are drawn apart: n.start [0, 0] and s.start [0, 1]"]


@pytest.mark.parametrize(
    ("draw", "problem"),
    [
        ("[[0, 0]]", "must be a list of at least 2, not a list of 1"),
        ("[[0, 0], [1, 2, 3]]", "item 2: must be a list of 2, not a list of 3"),
        ("[[0, 0], [inf, 0]]", "item 2: item 1: must be a number from -1000000 up to 1000000"),
        ("[[0, nan], [1, 0]]", "item 1: item 2: must be a number from -1000000 up to 1000000"),
        ("[[1, 2], [1, 2]]", "all its points are the same"),
    ],
)
def test_bad_coordinates(draw, problem):
    (found,) = problems(table("edge", f"draw = {draw}", id="a", length=10, speed=50))
    assert found.startswith(f"[[edge]] a: draw: {problem}")
