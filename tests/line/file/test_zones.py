"""Zones, borders and overlaps: where they lie, and what is refused."""

import pytest

from rbc.line import parse_track
from rbc.line.file.zones import reversing_track
from rbc.line.model.overlay import Overlay, pieces_of
from rbc.line.model.zone_tables import ZONES, LevelCrossing, ReversingArea, ShuntingArea
from tests.line.tables import FORK, edge, group, join, line, names, problems, table, ttd

#   0    200   400   600   800   1000
#   |.....|-T.1-|-T.2-|-T.3-|.....|
PLAIN = edge() + ttd("T", "main@200..800", vss_length=200)
POINTS = FORK + ttd("T", "main") + ttd("N", "north") + ttd("S", "south")
NEEDS = {
    "reversing_area": {"distance": 10, "margin": 0},
    "braking_distance": {"distance": 100},
    "route_suitability": {"axle_load": "C2"},
}
WITHIN = {"level_crossing", "working_area", "shunting_area", "reversing_area", "coupling_area"}
WITHIN.add("manoeuvre_area")
LATER = 'system_version = "3.0"\n'  # continues [rbc]


def zone(kind, *track, id="Z", **keys):
    return table(kind, id=id, track=track, **NEEDS.get(kind, {}) | keys)


def border(at, id="B"):
    return table("border", id=id, at=at)


def only(*tables):
    [problem] = problems(*tables)
    return problem


@pytest.mark.parametrize("kind", ZONES)
class TestEveryKind:
    def test_it_knows_the_vss_that_it_shares_more_than_a_point_with(self, kind):
        found = line(LATER, PLAIN, zone(kind, "main@400..800")).zones_of(ZONES[kind])["Z"]
        assert names(found.vss) == ["T.2", "T.3"]

    def test_only_some_need_a_vss(self, kind):
        text = LATER + PLAIN + zone(kind, "main@600..850")
        if kind in {*WITHIN, "berth"}:
            assert f"[[{kind}]] Z: track: has no VSS on main@800..850" in problems(text)
        else:
            assert names(line(text).zones_of(ZONES[kind])["Z"].vss) == ["T.3"]

    @pytest.mark.parametrize("track", [["mian"], ["main@900..1100"], ["main@5..5"], []])
    def test_bad_track(self, kind, track):
        assert only(PLAIN, zone(kind, *track)).startswith(f"[[{kind}]] Z: track")

    def test_an_id_used_twice(self, kind):
        assert "id" in only(PLAIN, zone(kind, "main@400..600") * 2)


def test_a_permanent_shunting_area_may_lie_outside():
    found = line(PLAIN, zone("shunting_area", "main@0..200", permanent=True))
    assert found.zones_of(ShuntingArea)["Z"].vss == ()


@pytest.mark.parametrize("kind", ["working_area", "radio_hole"])
def test_areas_that_one_command_names_share_their_ids(kind):
    first = PLAIN + zone("shunting_area", "main@200..400")
    assert "a [[shunting_area]] has the same id" in only(first, zone(kind, "main@400..600"))
    assert len(line(first, zone("platform", "main@400..600")).zones) == 2


@pytest.mark.parametrize("kind", ["berth", "coupling_area"])
def test_whole_vss(kind):
    assert only(PLAIN, zone(kind, "main@200..599")).endswith("covers only part of T.2")
    assert only(PLAIN, zone(kind, "main@200..300", "main@300..200")).endswith("part of T.1")
    assert line(PLAIN, zone(kind, "main@400..250", "main@200..300")).zones


def test_a_shunting_area_has_at_most_15_balise_groups_with_those_at_its_ends():
    groups = "".join(group(n, f"main@{400 + 10 * n}") for n in range(15))
    area = PLAIN + zone("shunting_area", "main@400..600") + groups
    found = line(area, group(99, "main@601")).zones_of(ShuntingArea)["Z"]
    assert {each.nid_bg for each in found.balise_groups()} == set(range(15))
    assert "over 15 balise groups" in only(area, group(99, "main@600"))


def test_a_route_suitability_restricts_something():
    assert "needs loading_gauges" in only(PLAIN, table("route_suitability", id="Z", track=["main"]))


class TestReversing:
    def reach(self, *tables):
        return names(reversing_track(line(*tables).zones_of(ReversingArea)["Z"]))

    def test_it_counts_back_from_the_end_of_the_area(self):
        def area(track, distance):
            return PLAIN + zone("reversing_area", track, distance=distance, margin=100)

        assert self.reach(area("main@650..700", 200)) == ["main@600..800", "main@400..600"]
        assert self.reach(area("main@650..700", 201))[-1] == "main@200..400"
        assert self.reach(area("main@350..300", 200)) == ["main@400..200", "main@600..400"]
        assert len(self.reach(area("main@650..700", 400))) == 3
        assert "off the VSS" in only(area("main@650..700", 401))

    def test_a_long_area_is_all_in_it(self):
        assert len(self.reach(PLAIN, zone("reversing_area", "main@300..700"))) == 3

    def test_points_and_the_end_of_the_line(self):
        assert self.reach(POINTS, zone("reversing_area", "north@50..100", distance=100))
        for track in (["north@50..100"], ["main@50..100"], ["main@990..1000", "north@0..500"]):
            assert "over points" in only(POINTS, zone("reversing_area", *track, distance=101))

    def test_it_does_not_lap_a_ring(self):
        ring = edge() + join("main.end", "main.start") + ttd("T", "main", vss_length=500)
        assert "distance" in only(ring, zone("reversing_area", "main@0..100", distance=2000))

    def test_broken_track(self):
        area = zone("reversing_area", "main@400..450", "main@500..550")
        assert only(PLAIN, area).endswith("is broken after main@400..450")


class TestBorders:
    def test_it_leads_into_the_area(self):
        borders = line(PLAIN, border("main@200", "W"), border("main@800", "E")).borders
        assert names(each.inward for each in borders.values()) == ["main@200..400", "main@800..600"]

    @pytest.mark.parametrize("at", ["main@1000", "next@1000"])
    def test_at_a_join_it_may_be_named_from_either_side(self, at):
        track = edge() + edge("next") + join("main.end", "next.end") + ttd("T", "main")
        assert repr(line(track, border(at)).borders["B"].inward) == "main@1000..0"

    @pytest.mark.parametrize("at", [0, 100, 300, 400, 1000])
    def test_anywhere_else(self, at):
        assert "a VSS on one side and none on the other" in only(PLAIN, border(f"main@{at}"))

    @pytest.mark.parametrize("at", ["main@1000", "north@0"])
    def test_at_points(self, at):
        assert "not on plain track" in only(FORK, ttd("T", "main"), border(at))

    def test_two_at_one_place_and_one_at_none(self):
        assert "border B is there too" in only(PLAIN, border("main@200"), border("main@200", "C"))
        assert only(PLAIN, border("mian@200")).startswith("[[border]] B: at")


class TestOverlaps:
    def route(self, track, overlap):
        return table("route", id="R", track=[track], overlap=overlap)

    def test_up_to_the_last_vss(self):
        assert line(PLAIN, self.route("main@200..400", 400)).routes["R"].overlap == 40_000
        assert only(PLAIN, self.route("main@200..400", 401)).endswith("off the VSS at main@800")
        assert only(POINTS, self.route("main@500..0", 1)).endswith("off the VSS at main@0")

    @pytest.mark.parametrize("track", ["main@0..900", "north@1000..100"])
    def test_up_to_facing_or_trailing_points(self, track):
        assert line(POINTS, self.route(track, 100)).routes
        assert "overlap: runs over point P" in only(POINTS, self.route(track, 101))


class TestOverlay:
    LINE = line(PLAIN, zone("level_crossing", "main@650..350"))
    UP = tuple((s.start, s) for s in LINE.edges["main"].segments)
    DOWN = tuple((100_000 - s.end, s.opposite) for _, s in reversed(UP))

    def pieces(self, *track):
        return pieces_of(parse_track(self.LINE, list(track)))

    def test_pieces_keep_the_direction_of_their_track(self):
        pieces = self.LINE.zones_of(LevelCrossing)["Z"].pieces
        assert [(repr(s), start, end) for s, start, end in pieces] == [
            ("main@800..600", 15_000, 20_000),
            ("main@600..400", 0, 20_000),
            ("main@400..200", 0, 5000),
        ]

    def test_it_is_met_both_ways_unless_it_is_directed(self):
        items = [("a", self.pieces("main@350..700"))]
        assert Overlay(items).along(self.DOWN) == [("a", 30_000, 65_000)]
        directed = Overlay(items, directed=True)
        assert (directed.along(self.UP), directed.along(self.DOWN)) == ([("a", 35_000, 70_000)], [])

    def test_a_break_makes_two_spans_and_track_named_twice_one(self):
        a = self.pieces("main@500..700", "main@100..300", "main@550..560")
        overlay = Overlay([("a", a), ("b", self.pieces("main@250..520"))])
        spans = [("a", 10_000, 30_000), ("b", 25_000, 52_000), ("a", 50_000, 70_000)]
        assert overlay.along(self.UP) == spans
        overlay.remove("a", a)
        assert overlay.along(self.UP) == spans[1:2]
        overlay.remove("b", self.pieces("main@250..520"))
        assert not overlay
