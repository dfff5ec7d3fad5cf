"""A diamond in a line file, in moving block, and in the simulator's invariants."""

import pytest

from tests.line.tables import EDGES, edge, join, line, point, problems, table, ttd
from tests.occupancy.moving_block.kit import authorised, objects, tables
from tests.rig import Rig, line_text
from tests.sim.invariants.test_invariants import Staged, only, train

TRACKS = edge() + edge("other")


def diamond(*at, **keys):
    return table("diamond", id="X", at=at, **keys)


@pytest.mark.parametrize(
    ("at", "cause"),
    [
        (("main@500", "others@500"), 'did you mean "other"?'),
        (("main@500", "other@1001"), "1000 m long"),
        (("main@500",), "2"),
        (("main@500", "main@500"), "are on the same track"),
        (("main@500", "other@700"), "must lie within one VSS, but touch T and no VSS"),
        (("main@500", "other@600"), "must lie within one VSS, but touch T and no VSS"),
    ],
)
def test_a_diamond_that_cannot_work_is_refused(at, cause):
    (problem,) = problems(TRACKS, ttd("T", "main", "other@0..600"), diamond(*at))
    assert problem.startswith("[[diamond]] X: at")
    assert cause in problem


def test_two_ends_that_are_joined_are_one_track():
    joined = TRACKS + join("main.end", "other.start") + ttd("T", "main", "other")
    (problem,) = problems(joined, diamond("main@1000", "other@0"))
    assert "are on the same track" in problem


def test_a_track_may_cross_itself():
    assert line(edge(), ttd("T", "main"), diamond("main@300", "main@700")).diamonds


@pytest.mark.parametrize("kind", ["diamond", "point"])
def test_no_border_between_rbcs_lies_where_a_vehicle_fouls_other_track(kind):
    def cut_at(metres):
        near, far = f"north@0..{metres}", f"north@{metres}..1000"
        return (
            EDGES + (point() if kind == "point" else diamond("north@0", "south@0")),
            ttd("T", "main", "south", near) + ttd("U", far),
            table("rbc_area", id="W", nid_rbc=1, track=["main", "south", near]),
            table("rbc_area", id="E", nid_rbc=2, track=[far]),
        )

    assert len(line(*cut_at(40)).areas) == 2
    (problem,) = problems(*cut_at(39))
    assert problem.startswith(f"[[{kind}]]")
    assert "fouling: it reaches from area" in problem


def scissors(declared=True, **settings):
    """The diagonals x and y, of 200 m, cross halfway. All that lies between the points is S."""
    lengths = dict.fromkeys(("main", "b", "e", "f"), 1000) | dict.fromkeys("cdxy", 200)
    ends = [
        ("main.end", "c.start", "x.start"),
        ("b.end", "y.start", "d.start"),
        ("e.start", "y.end", "c.end"),
        ("f.start", "d.end", "x.end"),
    ]
    sections = {name: [f"{name}@0..900"] for name in ("main", "b")}
    sections |= {name: [f"{name}@100..1000"] for name in "ef"}
    sections["S"] = [*"cdxy", "main@900..1000", "b@900..1000", "e@0..100", "f@0..100"]
    routes = {"X": ["main", "x", "f"], "Y": ["b", "y", "e"]}
    return line_text(
        edge=[{"id": name, "length": length, "speed": 80} for name, length in lengths.items()],
        point=[
            {"id": f"P{n}", "tip": tip, "left": left, "right": right}
            for n, (tip, left, right) in enumerate(ends)
        ],
        diamond=[{"id": "X", "at": ["x@100", "y@100"]}] * declared,
        vss=[{"id": name, "track": track} for name, track in sections.items()],
        balise_group=[{"nid_bg": 1, "at": "main@20"}, {"nid_bg": 2, "at": "b@20"}],
        route=[{"id": name, "track": track} for name, track in routes.items()],
        **tables(**settings),
    )


def converging(**options):
    """Train 1 has an authority over x, and the interlocking sets a route over y as well."""
    rig = Rig(scissors(**options))
    for name in objects(rig):
        rig.command("remove_unresolved", id=name)
    for name, position in (("P0", "right"), ("P1", "left"), ("P2", "left"), ("P3", "right")):
        rig.point(name, position)
    first = authorised(rig, 500, route="X")
    return first, authorised(rig, 500, engine=2, route="Y", edge="b")


def test_moving_block_lets_one_train_at_a_time_onto_the_diamond_of_a_scissors():
    first, second = converging(separation={"rear_margin": 20})
    assert first.ma.end > 2100
    assert second.ma.end == 1000 + 100 - 40 - 20


def test_a_scissors_has_to_declare_its_diamond():
    _, second = converging(declared=False)
    assert second.ma.end > 2100


@pytest.mark.parametrize(("metres", "fires"), [(570, True), (550, False)])
def test_the_simulator_sees_two_authorities_that_cross(tmp_path, metres, fires):
    (tmp_path / "line.toml").write_text(scissors(national_values={"t_nvcontact": 200}))
    staged = Staged(train(1, "main@500"), train(2, "b@500"), line=str(tmp_path / "line.toml"))
    for name, position in (("P0", "right"), ("P1", "left")):
        staged.do("point", id=name, position=position)
    for number, route in ((1, "X"), (2, "Y")):
        staged.start(number, routes=[route])
    staged.do("radio", train=1, state="silent")
    assert staged.broken == []
    staged.authorise(1, 700, on_sight=700)
    staged.authorise(2, metres, on_sight=metres)
    assert staged.broken == only("side_on_conflict", fires)
