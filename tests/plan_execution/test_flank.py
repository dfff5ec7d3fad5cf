"""R2DATO WP13 6.11.4.6 and 6.18.5: how a risk path ends, and every option of Table 15."""

import pytest

from tests.plan_execution.kit import EDGES, NO_BUFFER, P1, P2, Railway, asking, layout, speeds

INTO_A = ("w@1390..2000 a@0..500", "a@500..550")  # at the 100 km/h of a
INSUFFICIENT = "RP_TERMINATION_INSUFFICIENT"
OPEN = {"lie": {"P2": "left"}}  # a vehicle could run from e through b into the flank


def paths(train):
    found = train.state["permission"]["risk_paths"]
    return sorted((path["end"], *path["track"]) for path in found)


def ask(rig, request=INTO_A, **more):
    """The reject code, or else how its risk paths end and their track."""
    train = rig.standing("w@1500")
    return rig.command("request_permission", **asking(*request, **more)).error or paths(train)


def flank(**options):
    return {"flank_protection": options}


def legs(p1=None, p2=None):
    return {"points": (P1 | (p1 or {}), P2 | (p2 or {}))}


def wagon(rig):
    rig.obstruct("b@300..320")


def train(rig):
    rig.standing("b@600", 2)


def permission(rig):
    rig.grant(rig.standing("b@800", 2, sign=-1), "b@910..400", "")


def risk_buffer(rig):
    rig.grant(rig.standing("b@800", 2, sign=-1), "b@910..400", "b@400..350")


def nothing(rig):
    pass


AT_P2, FAR = [("DPS", "b@40..1000")], [("DIST", "b@40..1000", "e@0..40")]
AT_WAGON = [("UTO", "b@40..300")]
ONLY = legs({"right_flank": {"points_only": True}})
TABLE_15 = {
    "points": ({}, nothing, AT_P2),
    "no fpSearch": (flank(search=False), wagon, []),
    "no fpSearchOnDependentAs": (legs({"left_flank": {"search": False}}), wagon, []),
    "that of the other leg": (legs({"right_flank": {"search": False}}), wagon, INSUFFICIENT),
    "rpMaxSearchDistance": (flank(max_search_distance=259), wagon, [("DIST", "b@40..299")]),
    "just within it": (flank(max_search_distance=260), wagon, INSUFFICIENT),
    "points that lie open": (OPEN, nothing, FAR),
    "points without detection": ({"lie": {"P2": "unknown"}}, nothing, FAR),
    "no rpTermAllowedAfterMaxDistance": (
        OPEN | flank(after_max_distance=False),
        nothing,
        INSUFFICIENT,
    ),
    "no dpsProvidesFlankProtection": (legs(p2={"left_flank": {"protects": False}}), nothing, FAR),
    "that of the other DPS": (legs(p2={"right_flank": {"protects": False}}), nothing, AT_P2),
    "dpsMaxFlankProtectionSpeed": (legs(p2={"left_flank": {"max_speed": 100}}), nothing, AT_P2),
    "above it": (legs(p2={"left_flank": {"max_speed": 95}}), nothing, FAR),
    "a train": ({}, train, [("TO", "b@40..495")]),
    "no rpTermAllowedAtTo": (flank(at_train=False), train, INSUFFICIENT),
    "a permission": (NO_BUFFER, permission, [("MP", "b@40..400")]),
    "a risk buffer": ({}, risk_buffer, [("RB", "b@40..350")]),
    "no rpTermAllowedAtRbAndMp, MP": (
        NO_BUFFER | flank(at_permission=False),
        permission,
        INSUFFICIENT,
    ),
    "no rpTermAllowedAtRbAndMp, RB": (flank(at_permission=False), risk_buffer, INSUFFICIENT),
    "no rpTermAllowedAtUto": (flank(max_speed_at_unresolved=100), wagon, INSUFFICIENT),
    "rpTermMaxSpeedUto": (flank(at_unresolved=True, max_speed_at_unresolved=100), wagon, AT_WAGON),
    "above that": (flank(at_unresolved=True, max_speed_at_unresolved=95), wagon, INSUFFICIENT),
    "rpTermAtDpsOnly": (ONLY, nothing, AT_P2),
    "rpTermAtDpsOnly, TO": (ONLY, train, INSUFFICIENT),
    "rpTermAtDpsOnly, MP": (ONLY | NO_BUFFER, permission, INSUFFICIENT),
    "rpTermAtDpsOnly, RB": (ONLY, risk_buffer, INSUFFICIENT),
    "rpTermAtDpsOnly, DIST": (ONLY | OPEN, nothing, INSUFFICIENT),
    "rpTermAtDpsOnly, UTO": (
        ONLY | flank(at_unresolved=True, max_speed_at_unresolved=100),
        wagon,
        INSUFFICIENT,
    ),
    "that of its own leg": (
        legs({"left_flank": {"points_only": True}}),
        train,
        [("TO", "b@40..495")],
    ),
}


@pytest.mark.parametrize(("tables", "scene", "expected"), TABLE_15.values(), ids=TABLE_15)
def test_table_15(tables, scene, expected):
    rig = Railway(**tables)
    scene(rig)
    assert ask(rig) == expected


@pytest.mark.parametrize(
    ("speed", "expected"), [(40, AT_WAGON), (45, INSUFFICIENT), (65, INSUFFICIENT)]
)
def test_the_least_length_up_to_an_object_goes_by_the_speed_at_the_points(speed, expected):
    table = [(40, 260), (60, 261)]
    rig = Railway(
        **flank(at_unresolved=True, max_speed_at_unresolved=100, min_length_at_unresolved=table)
    )
    wagon(rig)
    assert ask(rig, speeds=speeds(("w a", 100), ("a@0..40", speed))) == expected


def test_a_point_that_plan_execution_spares_stays_free_to_move():  # REQ-RPS_DPS
    rig = Railway()
    assert ask(rig, no_flank_protection_by=["P2"]) == FAR
    rig.do("request_point", id="P2", position="left")


def test_a_risk_buffer_needs_no_flank_protection():  # the rationale of REQ-RP_SEARCH
    rig = Railway()
    wagon(rig)
    assert ask(rig, ("w@1390..2000", "a@0..50")) == []


def test_it_splits_at_facing_points_and_ends_at_buffer_stops():  # REQ-RPS_SPLIT, REQ-RPS_TE
    edges = EDGES | {"b": (300, 60), "c": (200, 40), "e": (100, 40)}
    fork = {"id": "P3", "tip": "b.end", "left": "c.start", "right": "e.start"}
    rig = Railway(edges=edges, points=(P1, fork), lie={"P3": "left"})
    assert ask(rig) == [("TE", "b@40..300", "c@0..200"), ("TE", "b@40..300", "e@0..100")]
    rig.do("request_point", id="P3", position="right")  # it is passed, and protects nothing


def test_it_ends_where_another_path_of_the_same_permission_goes_on():  # REQ-SC_RP_TERM_RP
    edges = EDGES | {"b": (100, 60), "c": (100, 40), "d": (100, 40), "e": (100, 40)}
    fork = {"id": "P3", "tip": "b.end", "left": "c.start", "right": "d.start"}
    join = {"id": "P4", "tip": "e.start", "left": "d.end", "right": "c.end"}
    rig = Railway(edges=edges, points=(P1, fork, join))
    assert [path[0] for path in ask(rig)] == ["RP", "TE"]


def diamond(**tables):
    """w and e cross each other from 980 to 1020."""
    vss = {
        f"{e}{n}": [f"{e}@{span}"] for e in "we" for n, span in enumerate(["0..980", "1020..2000"])
    }
    vss["X"] = ["w@980..1020", "e@980..1020"]
    rows = [{"id": name, "track": track} for name, track in vss.items()]
    return Railway(text=layout({name: EDGES[name] for name in "we"}, (), vss=rows, **tables))


def test_a_diamond_is_protected_from_both_sides_and_taken_by_one_at_a_time():
    rig = diamond()
    rig.standing("e@500", 2)
    first = rig.grant(rig.standing("w@500"), "w@390..1500", "w@1500..1550")
    assert paths(first) == [("TE", "e@1020..2000"), ("TO", "e@505..980")]
    across = asking("e@390..1500", "e@1500..1550", train=2)
    assert rig.command("request_permission", **across).error == "EXTENT_CONFLICT"
    first.report(1125, speed=100, pause=9)
    rig.do("request_permission", **across)


def test_a_diamond_is_exclusive_without_flank_protection_too():
    rig = diamond(**flank(search=False))
    rig.standing("e@500", 2)
    rig.grant(rig.standing("w@500"), "w@390..981", "w@981..990")
    across = asking("e@390..1500", "e@1500..1550", train=2)
    assert rig.command("request_permission", **across).error == "EXTENT_AS_CONFLICT"


def granted(**tables):
    rig = Railway(**tables)
    return rig, rig.grant(rig.standing("w@1500"), *INTO_A)


def test_when_its_point_is_lost_the_search_goes_further():  # REQ-0076
    rig, own = granted()
    rig.point("P2", "unknown")
    assert paths(own) == FAR and len(own.authorities) == 1


def test_with_nothing_further_the_train_is_held_short_of_the_points():  # REQ-0076
    rig, own = granted(**flank(after_max_distance=False), separation={"rear_margin": 20})
    rig.point("P2", "unknown")
    assert (own.ma.end, own.ma.danger_point, paths(own)) == (1980, 1980, [])
    rig.point("P2", "right")
    assert own.ma.end == 1980


@pytest.mark.parametrize(("scene", "end"), [(train, 2500), (wagon, 2000)])
def test_something_turns_up_on_a_risk_path(scene, end):  # REQ-0077
    rig, own = granted()
    scene(rig)
    assert own.ma.end == end
    assert paths(own) == ([("TO", "b@40..495")] if scene is train else [])


def test_a_train_that_is_at_the_points_runs_on():
    rig, own = granted()
    own.report(10, edge="a", speed=100, pause=9)
    wagon(rig)
    assert len(own.authorities) == 1 and not own.received(15, 16)
    assert "unresolved object" in own.state["permission"]["risk_paths"][0]["fault"]


def test_a_path_follows_a_permission_that_is_given_up():  # REQ-0076
    rig = Railway()
    risk_buffer(rig)
    own = rig.grant(rig.standing("w@1500"), *INTO_A)
    rig.do("request_shortening", train=2, stop="b@600", risk_buffer=["b@600..550"])
    other = rig.links[0]
    other.send(137, other.position(), T_TRAIN_REF=other.received(9)[0]["T_TRAIN"])
    assert paths(own) == [("RB", "b@40..550")]
