import json
from pathlib import Path
from random import Random

import pytest

from rbc.line import warnings_for
from rbc.line.importers.railjson import Options, import_railjson
from rbc.line.input.textfile import InputError
from rbc.line.model.allocation import Allocation
from tests.line.importers.layouts import (
    DOWN,
    UP,
    at,
    counts,
    end,
    imported,
    plain,
    route,
    star,
    tangle,
)
from tests.rig import Rig

SAMPLES = Path(__file__).parents[4] / "shared" / "samples"
AVOIDABLE = {
    "ShadowTrainTimer-2",
    "StartOfMission-1",
    "GhostTrainPropagationTimer-1",
    "balises",
    "area",
    "ENG-Generic-5",
}
STRAIGHT = [("A1", "B1", "STATIC"), ("A2", "B2", "STATIC")]
KINDS = {  # the connections that OSRD defines, and the points that they need
    "link": ([("A", "B", "STATIC")], 0),
    "point_switch": ([("A", "B1", "A_B1"), ("A", "B2", "A_B2")], 1),
    "crossing": (STRAIGHT, 0),
    "single_slip_switch": ([*STRAIGHT, ("A1", "B2", "A1_B2")], 2),
    "double_slip_switch": ([(a, b, f"{a}_{b}") for a in ("A1", "A2") for b in ("B1", "B2")], 4),
    "three_way": ([("A", b, f"A_{b}") for b in ("B1", "B2", "B3")], 2),
}


def rules(line):
    return {finding.rule for finding in warnings_for(line)}


def ends_reached(segment):
    return [e for way in segment.exits for e in ends_reached(way.to)] or [segment.edge.id]


def metres(section):
    return sum(segment.length for segment in section.segments) / 100


@pytest.mark.parametrize("kind", KINDS)
def test_a_switch_connects_what_its_kind_does_and_no_more(kind):
    ways, points = KINDS[kind]
    layout = star(kind, ways)
    line, notes = imported(layout)
    ports = layout["switches"][0]["ports"]
    wanted = sorted(pair for a, b, _ in ways for pair in ((a, b), (b, a)))
    found = [(p, to) for p in ports for to in ends_reached(line.edges[p].segments[-1].opposite)]
    assert sorted(found) == wanted
    assert len(line.points) == points
    assert (
        sorted((r.segments[0].edge.id, r.segments[-1].edge.id) for r in line.routes.values())
        == wanted
    )
    assert len({line.edges[port].segments[0].vss for port in ports}) == 1
    assert len(line.ttds) == len(ports) + 1
    assert (notes.left_out, rules(line)) == ({}, set())


def test_detectors_on_a_crossing_still_leave_it_one_section():
    line, notes = imported(star("crossing", STRAIGHT, detector=0))
    assert metres(line.vss["S"]) == 4
    assert counts(notes.assumed)["detectors moved up to 1 m off a switch"] == 4


def test_long_legs_are_divided_and_the_point_keeps_100_m_of_each():
    line, notes = imported(star("point_switch") | {"detectors": []}, vss_length=250)
    assert sorted(map(metres, line.vss.values())) == [250] * 6 + [300]
    assert len(line.ttds) == 1
    assert "no detectors, so connected track is one TTD" in notes.assumed


@pytest.mark.parametrize(
    ("north", "left"), [(1, "B1"), (-1, "B2"), *((bad, "B1") for bad in (0, None, "south", "nan"))]
)
def test_left_is_read_off_the_map_or_listed_as_a_guess(north, left):
    layout = star("point_switch")
    for track, far in zip(layout["track_sections"], ([-9, 0], [9, north], [9, 0]), strict=True):
        track["geo"] = {"type": "LineString", "coordinates": [[0, 0], far]}
    line, notes = imported(layout)[:2]
    exits = line.edges["A"].segments[0].opposite.exits
    assert [way.to.edge.id for way in exits if way.leg == "left"] == [left]
    guessed = "points whose left and right the map does not show" in notes.assumed
    assert guessed == (north not in (1, -1))


@pytest.mark.parametrize(
    ("length", "sizes"), [(999, [400, 599]), (1000, [400, 400, 200]), (90, [90])]
)
def test_vss_have_the_length_asked_for(length, sizes):
    line, _ = imported(plain(length), vss_length=400)
    assert list(map(metres, line.vss.values())) == sizes


def limit(speed, begin=0, to=1000, way="BOTH", **by_tag):
    span = {"track": "t", "begin": begin, "end": to, "applicable_directions": way}
    return {"id": "v", "speed_limit": speed, "speed_limit_by_tag": by_tag, "track_ranges": [span]}


def sloped(*slopes):
    slopes = [dict(zip(("begin", "end", "gradient"), each, strict=True)) for each in slopes]
    return {"track_sections": [{"id": "t", "length": 500, "slopes": slopes}]}


def speeds(*sections, **options):
    line, notes = imported(
        plain(speed_sections=sections, detectors=[at("d", "t", 0)]), vss_length=1000, **options
    )
    return line.edges["t"].segments[0].speeds, notes


def test_the_lowest_speed_holds_whatever_its_direction():
    sections = limit(10, 300, 200, DOWN), limit(75, 0, 800), limit(None, 0, 9), limit(50, 900, 5000)
    found, _ = speeds(*sections, default_speed=70)
    assert found == ((0, 270), (20000, 36), (30000, 270), (80000, 70), (90000, 180))


@pytest.mark.parametrize(
    ("given", "kmh", "noted"),
    [(300 / 3.6, 300, 0), (83.3333, 300, 0), (83.33, 299, 1), (27.78, 100, 0), (200, 600, 1)],
)
def test_a_speed_is_rounded_down(given, kmh, noted):
    found, notes = speeds(limit(given))
    assert (found, len(notes.assumed)) == (((0, kmh),), noted)


def test_a_limit_is_not_shortened_by_rounding():
    assert speeds(limit(10, 1.009, 2.001))[0] == ((0, 100), (100, 36), (201, 100))


def test_the_limit_of_a_category_holds_for_all_unless_it_is_declined():
    sections = limit(50, 0, 500, MA100=25, fast=60), limit(None, 500, 1000, HLP=10)
    found, notes = speeds(*sections)
    assert found == ((0, 90), (50000, 36))
    assert counts(notes.left_out) == {"higher speed limits for a category of train": 1}
    assert list(counts(notes.assumed).values()) == [2]
    found, notes = speeds(*sections, categories=False)
    assert found == ((0, 180), (50000, 100))
    assert counts(notes.left_out) == {"speed limits for a category of train": 3}


@pytest.mark.parametrize(
    ("slopes", "profile", "overlaps"),
    [  # as OSRD's own reader takes them
        ([(100, 300, -6)], [(0, 0), (100, -6), (300, 0)], 0),
        ([(300, 100, 6)], [(0, 0), (100, -6), (300, 0)], 0),
        ([(0, 300, 6), (200, 500, -2.5)], [(0, 6), (200, -2.5)], 1),
        ([(0, 500, -6), (200, 300, 0)], [(0, -6)], 0),
    ],
)
def test_a_slope_rises_from_its_begin_and_the_last_one_holds(slopes, profile, overlaps):
    line, notes = imported(sloped(*slopes))
    assert line.edges["t"].segments[0].gradients == tuple((m * 100, g) for m, g in profile)
    assert sum("overlap" in kind for kind in notes.assumed) == overlaps


@pytest.mark.parametrize("kind", ["double_slip_switch", "three_way"])
def test_a_gradient_runs_on_through_a_switch(kind):
    layout = star(kind, KINDS[kind][0])
    for track in layout["track_sections"]:  # downhill from the A side to the B side
        track["slopes"] = [{"begin": 0, "end": 600, "gradient": 9 if "A" in track["id"] else -9}]
    for name, way in imported(layout)[0].routes.items():
        found = {value for segment in way.segments for _, value in segment.gradients}
        assert found == {-9 if name[0] == "A" else 9}


def test_a_range_that_covers_no_track_is_listed():
    sections = [limit(10, 600, 700), limit(10, 5, 5)]
    _, notes = imported(sloped((510, 600, -9)) | {"speed_sections": sections})
    assert counts(notes.left_out) == {
        "speed limits with no length on their track": 2,
        "slopes with no length on their track": 1,
    }


def test_every_key_that_is_not_read_is_listed():
    layout = star("three_way") | {"owner": "x", "electrifications": []}
    layout["switches"][0] |= {"group_change_delay": 6, "extensions": {"sncf": {"label": "S"}}}
    layout["track_sections"][0] |= {"curves": [{}, {}], "geo": {"coordinates": []}}
    layout["detectors"][0]["applicable_directions"] = UP
    one_way = {"id": "trap", "groups": {"G": [{"src": "A", "dst": "B", "bidirectional": False}]}}
    _, notes = imported(layout | {"switch_types": [one_way]})
    assert counts(notes.left_out) == {
        "owner": 1,
        "group change delay of switches": 1,
        "extensions of switches": 1,
        "curves of track sections": 2,
        "map coordinates of track sections": 1,
        "applicable directions of detectors": 1,
    }
    assert any("one-way" in kind for kind in notes.assumed)


@pytest.mark.parametrize(("detector", "warned"), [(39, True), (40, False), (600, False)])
def test_a_detector_too_near_a_crossing_is_warned_of(detector, warned):
    line, _ = imported(star("crossing", detector=detector))
    assert ("ENG-PTS-2" in rules(line)) == warned


def test_a_crossing_is_a_diamond_even_if_a_point_leads_to_both_of_its_tracks():
    layout = star("crossing") | {"buffer_stops": [], "detectors": []}
    for track in layout["track_sections"]:
        track["length"] = 90
    layout["track_sections"].append({"id": "A", "length": 90})
    ports = {"A": end("A", "END"), "B1": end("A1", "END"), "B2": end("A2", "END")}
    layout["switches"].append({"id": "P", "switch_type": "point_switch", "ports": ports})
    line, _ = imported(layout)
    assert list(map(str, line.diamonds["S"].places)) == ["A1@0", "A2@0"]
    ((section, start, stop),) = Allocation(line).sections.along([(0, line.edges["B1"].segments[0])])
    (other,) = section.excludes
    assert (start, stop) == (0, 40_00)
    assert {piece.segment.edge.id for piece in other.region} == {"A2", "B2"}


def test_track_nodes_are_switches():
    layout = star("three_way", KINDS["three_way"][0])
    text = json.dumps(layout).replace("switches", "track_nodes").replace("switch_", "track_node_")
    assert import_railjson(text, "x", Options()) == import_railjson(
        json.dumps(layout), "x", Options()
    )


def test_a_route_may_go_round_a_ring():
    ports = {"A": end("t", "END"), "B": end("t", "BEGIN")}
    ring = plain(switches=[{"id": "j", "switch_type": "link", "ports": ports}])
    line, _ = imported(ring | {"detectors": [at("d", "t", 300)], "routes": [route("r", "d", "d")]})
    assert (metres(line.routes["r"]), len(line.ttds)) == (1000, 1)


def test_what_is_left_out_is_counted():
    layout = star("point_switch") | {"signals": [{}, {}], "level_crossings": [{}]}
    layout["detectors"] += [at("twin", "A", 60), at("far", "A", 700)]
    layout["buffer_stops"].append(at("stop early", "B2", 300))
    layout["routes"] = [
        route("open", "d A", "d B1", DOWN),
        route("wrong", "d A", "d B1", DOWN, S="A_B2"),
        route("against", "d B1", "d A", DOWN, S="A_B2"),
        route("empty", "d A", "twin"),
        route("stray", "d A", "far"),
        route("crash", "d B2", "stop B2"),
    ]
    line, notes = imported(layout)
    assert not line.routes
    assert counts(notes.left_out) == {
        "signals": 2,
        "level crossings": 1,
        "detectors that lie off their track": 1,
        "routes that give no position for a facing switch": 1,
        "routes that do not reach their exit": 2,
        "routes that have no length": 1,
        "routes that name an unknown detector or buffer stop": 1,
        "routes that run through a buffer stop": 1,
    }


@pytest.mark.parametrize("routes", ["ab", "b"])
def test_no_authority_passes_a_buffer_stop_with_track_on_both_sides(routes):
    line, _ = imported(
        plain(
            buffer_stops=[at(f"stop{n}", "t", 500 * n) for n in range(3)],
            routes=[route("a", "stop0", "stop1"), route("b", "stop1", "stop2")],
        )
    )
    rig = Rig(line.text, occupied=["t/1", "t/2"])
    for name in routes:
        rig.route(name)
    behind, ahead = rig.parked(300, edge="t"), rig.parked(700, engine=2, edge="t")
    ahead.request()
    assert ahead.ma.end == 1000
    ahead.end_mission()
    rig.free("t/2")
    behind.request()
    assert (behind.ma and behind.ma.end) == (500 if "a" in routes else None)


def test_odd_ids_stay_apart():
    names = ["a@b", "a_b", " a_b", "", 'q"\\.end', "\x1b[2J\n", "Zürich <b>", 7]
    line, notes = imported(
        {"track_sections": [{"id": n, "length": i + 1} for i, n in enumerate(names)]}
    )
    assert list(line.edges) == ["a_b~2", "a_b", "a_b~3", "_", 'q"\\.end', "_[2J", "Zürich <b>", "7"]
    assert all(row.isprintable() for row in notes.rows())


def test_version_2_has_references_links_and_paths():
    def track(name):
        return {"id": name, "type": "TrackSection"}

    path = [{"track": track(n), "begin": 0, "end": 500, "direction": DOWN} for n in "ba"]
    old = route("r", "d2", "d1", None) | {"path": path, "switches_directions": None}
    line, _ = imported(
        {
            "version": "2.2.2",
            "track_sections": [{"id": name, "length": 500} for name in "ab"],
            "track_section_links": [
                {"src": end(track("a"), "END"), "dst": end(track("b"), "BEGIN")}
            ],
            "detectors": [at("d1", track("a"), 100), at("d2", track("b"), 50)],
            "routes": [old],
        }
    )
    assert list(map(repr, line.routes["r"].segments)) == ["b@50..0", "a@500..100"]


def test_any_tangle_loads_with_no_avoidable_warning():
    routes = 0
    for seed in range(60):
        line, _ = imported(tangle(Random(seed)), vss_length=[150, 500][seed % 2])
        assert not rules(line) & AVOIDABLE, seed
        routes += len(line.routes)
    assert routes > 100


def _switch(**changes):
    layout = star("point_switch")
    layout["switches"][0] |= changes
    return layout


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("", "the file is empty"),
        ('{"a": 1,}', "line 1, column"),
        ("[" * 100_000, "too deep"),
        ('{"a": 1, "a": 2}', 'the key "a" twice'),
        ([], "not a RailJSON layout"),
        (plain(-1), 'track_sections[0].length (id "t")'),
        (plain(float("nan")), "length"),
        (plain(speed_sections=[limit(1.3)]), 'speed section "v": 1.3 m/s is below 5 km/h'),
        (plain(speed_sections=[limit(9, HLP=0)]), "0 m/s is below 5 km/h"),
        (sloped((0, 9, -255)), 'track section "t": its slope of -255'),
        (plain(None), 'missing required field "length"'),
        (plain(detectors=[at("d", "u", 1)]), 'detector "d": there is no track section "u"'),
        (plain(detectors=[at("d", "t", 1)] * 2), 'the id "d" is used twice'),
        (_switch(switch_type="turntable"), 'its kind "turntable"'),
        (_switch(ports={"A": end("A", "END")}), 'its port "B1" is missing'),
        (_switch(ports={p: end("A", "END") for p in ("A", "B1", "B2")}), "A.end is already used"),
        ({"track_sections": [{"id": n, "length": 2e7} for n in range(20)]}, "too much"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_names_its_cause(given, cause):
    with pytest.raises(InputError) as caught:
        import_railjson(given if isinstance(given, str) else json.dumps(given), "x", Options())
    assert cause in str(caught.value)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="OSRD's layouts are not here")
@pytest.mark.parametrize(("name", "points"), [("tiny", 1), ("small", 14 + 4)])
def test_osrd_layouts_keep_every_route(name, points):
    layout = json.loads((SAMPLES / f"osrd-{name}-infra.json").read_text())
    line, _ = imported(layout)
    assert list(line.routes) == [each["id"] for each in layout["routes"]]
    assert len(line.points) == points
    assert rules(line) <= {"ENG-FVB-1", "ENG-TTD-1", "ENG-PTS-3"}  # where its detectors lie
