"""R2DATO WP13 6.1, 6.16 and 7.2: what Plan Execution is told, and what it may send."""

import random

import pytest

from rbc.outputs import StateReport
from tests.plan_execution.kit import Railway, asking, modes, speeds
from tests.rig import Rig

PLAIN = ("w@390..1000", "w@1000..1050")


def reports(rig, kind, name):
    return [each.state for each in rig.of(StateReport) if (each.kind, each.id) == (kind, name)]


def test_each_ma_request_is_passed_on_with_its_reasons():  # REQ-0044; SUBSET-026 7.5.1.118.3
    rig = Railway()
    train = rig.standing("w@500")
    for reason in (1, 2, 0b1100):
        train.request(reason)
    reasons = [note["reason"] for note in rig.notes("authorisation_requested")]
    assert reasons == ["start", "perturbation", "timer, track_description_deleted"]


def test_a_train_is_reported_from_its_session_to_its_end():  # REQ-0001, REQ-0065, REQ-0094
    rig = Railway()
    train = rig.train(edge="w")
    train.open_session()
    assert reports(rig, "train", "1")[-1]["position"] is None
    train.hang_up()
    train = rig.grant(rig.standing("w@500"), *PLAIN)
    assert reports(rig, "train", "1")[-1]["permission"]["extent"] == ["w@395..1000"]
    train.report(600, pause=5)
    assert reports(rig, "train", "1")[-1]["position"]["front"] == "w@600"
    rig.obstruct("w@900..910")
    assert reports(rig, "train", "1")[-1]["permission"]["extent"] == ["w@495..900"]
    train.end_mission()
    rig.wait(1)
    assert reports(rig, "train", "1")[-1] is None


@pytest.mark.parametrize("located", [True, False])
def test_a_lost_connection_is_reported(located):  # REQ-0094
    rig = Railway()
    train = rig.standing("w@500") if located else rig.train()
    if not located:
        train.open_session()
    train.hang_up()
    last = reports(rig, "train", "1")[-1]
    assert last is None or not last["connected"]


def test_points_objects_and_ttds_are_reported():  # REQ-0001
    rig = Railway(ttd=[{"id": "T", "track": ["a"]}])
    rig.forget()
    rig.do("request_point", id="P1", position="right")
    rig.point("P1", "right")
    rig.obstruct("w@1..2")
    rig.do("remove_unresolved", id="wagon")
    rig.occupy("T")
    assert reports(rig, "point", "P1") == ["moving", "right"]
    assert [each and each["track"] for each in reports(rig, "unresolved", "wagon")] == [
        ["w@1..2"],
        None,
    ]
    assert reports(rig, "ttd", "T") == ["occupied"]


def test_under_an_interlocking_there_are_no_requests_and_no_reports():
    rig = Rig(separation={"method": "moving_block"})
    assert rig.command("request_point", id="P1", position="left").error == "WRONG_METHOD"
    assert not rig.of(StateReport)


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("request_permission", {"train": 1}),
        ("request_permission", {"train": 1, "extent": "w"}),
        ("request_permission", asking("", "")),
        ("request_permission", asking("w " * 1001, "")),
        ("request_permission", asking("w", "w " * 1001)),
        ("request_permission", asking(*PLAIN, speeds=speeds(("w", 0)))),
        ("request_permission", asking(*PLAIN, speeds=speeds(("w", 40)) * 201)),
        ("request_permission", asking(*PLAIN, modes=modes(("", "FS")))),
        ("request_permission", asking(*PLAIN, overlap=5)),
        ("request_shortening", {"train": 1, "stop": 5}),
        ("request_point", {"id": "P1"}),
        ("request_point", {"id": "P1\n\x1b[2J", "position": "left"}),
        ("request_point", {"id": "P1", "position": "left", "sections": {}}),
        ("request_point", {"id": "P1", "sections": {"P1.left": "HALF"}}),
    ],
)
def test_syntax(kind, fields):  # REQ-SYNTAX and REQ-SC_SYNTAX
    answer = Railway().command(kind, **fields)
    requirement = "REQ-SC_SYNTAX" if kind == "request_point" else "REQ-SYNTAX"
    assert (answer.error, answer.message.split(":")[0]) == ("SYNTAX", requirement)
    assert answer.message.isprintable()


def test_a_huge_request_is_turned_away_before_it_is_laid_out():
    rig = Railway()
    rig.standing("w@500")
    answer = rig.command(
        "request_permission", **asking(*PLAIN, modes=modes(("w " * 999, "FS")) * 11)
    )
    assert answer.error == "INVALID_TOPOLOGY" and "10000 pieces" in answer.message


@pytest.mark.parametrize("seed", range(10))
def test_random_requests_raise_nothing_and_no_ma_exceeds_its_permission(seed):
    rng, rig = random.Random(seed), Railway(separation={"rear_margin": seed % 2 * 20})
    train, way = rig.standing("w@500"), {"w": 0, "a": 2000, "b": 2000, "e": 3000}
    rig.standing("e@1500", 2, sign=-1)

    def track(start, end):
        if rng.random() < 0.05:
            return rng.choices(["w", "a@1000..0", "e@0..0", "\x1b", "w@-1..5", "b@1..1e9"], k=2)
        edges = (("w", 2000), (rng.choice("aaab"), 1000), ("e", 2000))
        spans = ((e, max(start - way[e], 0), min(end - way[e], m)) for e, m in edges)
        return [f"{e}@{a}..{b}" for e, a, b in spans if a < b]

    for step in range(60):
        end, more = rng.randrange(400, 4000, 50), rng.choice([0, 10, 50, 500])
        here = track(end, end + 10)
        sight = [{"track": track(0, 5000), "mode": "FS"}, {"track": here, "mode": "OS"}]
        request = {"train": 1, "risk_buffer": track(end, end + more)}
        kind, fields = rng.choice(
            [
                ("request_permission", request | {"extent": track(390, end)}),
                ("request_permission", request | {"extent": track(390, end), "modes": sight}),
                ("request_shortening", request | {"stop": here[0].split("..")[0]}),
                ("request_point", {"id": rng.choice(["P1", "P2"]), "position": "left"}),
                ("create_unresolved", {"id": "u", "track": here}),
                ("remove_unresolved", {"id": "u"}),
            ]
        )
        assert rig.command(kind, **fields).message.isprintable()
        rig.point("P1", "left")
        if train.received(9) and step % 3 == 0:
            stamp = train.received(9)[-1]["T_TRAIN"]
            train.send(rng.choice([137, 138]), train.position(), T_TRAIN_REF=stamp)
        train.report(mode=type(train.mode).FS if train.ma else train.mode)
        if authority := train.state["authority"]:
            permission = train.state["permission"]
            ends = (authority["end"], permission["extent"][-1])
            given, allowed = (way[e[0]] + float(e[2:].split("..")[-1]) for e in ends)
            assert given <= max(allowed, 505)  # a stop is ordered at the max safe front end
    assert train.authorities
