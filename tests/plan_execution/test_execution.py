"""R2DATO WP13 6.13, 6.15 and 6.18: the MA of a permission, and what becomes of both."""

from itertools import accumulate

import msgspec
import pytest

from protocol.etcs import Mode, Msg
from protocol.interlocking import CrossingRequest
from rbc.core import events
from rbc.core.memory import Memory
from rbc.outputs import Keep
from tests.plan_execution.kit import Railway, asking, modes, speeds
from tests.procedures.kit import zone
from tests.rig import LOST, straight

PLAIN = ("w@390..1000", "w@1000..1050")
INTO_A = ("w@1390..2000 a@0..500", "a@500..550")
MARGIN = {"separation": {"rear_margin": 20}}


def granted(place="w@500", request=PLAIN, **tables):
    rig = Railway(**tables)
    return rig, rig.grant(rig.standing(place), *request)


def reach(train):
    return train.ma.end, train.ma.danger_point


def profile(train):
    rows = train.ma.message.packet(27).rows("items")[:-1]
    starts = accumulate(row["D_STATIC"] for row in rows)
    origin = train.origin(train.ma.message)
    return [(origin + at, row["V_STATIC"] * 5) for at, row in zip(starts, rows, strict=True)]


def test_a_train_gets_nothing_by_asking_and_what_is_granted_at_once():
    rig = Railway(**MARGIN, authority={"danger_point": 100})
    train = rig.standing("w@500")
    train.request()
    assert train.ma is None
    assert rig.do("request_permission", **asking(*PLAIN)).startswith("MP_REQUEST_GRANTED")
    assert reach(train) == (1000, 1030)  # REQ-0049, REQ-0051
    ma = train.ma.message.packet(15)
    assert (ma["V_EMA"], ma["V_RELEASEDP"]) == (0, 126)  # REQ-0050, REQ-0052
    assert (ma["Q_OVERLAP"], ma["Q_SECTIONTIMER"], ma["Q_ENDTIMER"]) == (0, 0, 0)  # REQ-0053, -55
    assert train.ma.message["M_ACK"] == 1  # REQ-0058


def test_it_runs_and_is_extended_over_points():
    _, train = granted()
    train.report(800, speed=60, pause=9)
    assert train.state["permission"]["extent"] == ["w@695..1000"]  # REQ-0071
    train.rig.grant(train, "w@390..2000 a e@0..500", "e@500..550")
    assert reach(train) == (3500, 3550)
    assert profile(train) == [(5, 120), (2000, 100), (3000, 120)]
    linked = train.ma.message.packet(5).rows("items")
    assert [row["NID_BG"] for row in linked] == [2, 3, 4, 7]  # REQ-0057


def test_a_risk_buffer_within_the_margin_has_its_danger_point_at_the_end():
    assert reach(granted(request=("w@390..1000", "w@1000..1010"), **MARGIN)[1]) == (1000, 1000)


def test_the_speeds_and_modes_are_those_asked_for():  # REQ-0056, REQ-0066
    rig = Railway()
    train = rig.grant(
        rig.standing("w@500"),
        *PLAIN,
        speeds=speeds(("w@390..700", 80), ("w@700..1000", 44), ("w@1000..1050", 20)),
        modes=modes(("w@390..800", "FS"), ("w@800..850", "OS"), ("w@850..900", "OS"), ("w", "FS")),
    )
    assert profile(train)[-3:] == [(390, 80), (700, 40), (1000, 20)]
    assert train.ma.on_sight == [(800, 900)]
    rig.grant(train, *PLAIN)
    assert (profile(train), train.ma.on_sight) == ([(5, 120)], [])


def test_against_the_direction_of_the_edges():
    rig = Railway()
    train = rig.grant(rig.standing("e@500", sign=-1), "e@610..0 a@1000..700", "a@700..650")
    assert reach(train) == (-300, -350)


def test_a_train_sweeps_its_way_out_of_an_unresolved_object():
    rig = Railway()
    rig.obstruct("w@300..600")
    train = rig.standing("w@500")
    assert rig.command("request_permission", **asking(*PLAIN)).error == "PATH_OCCUPIED"
    rig.do("request_permission", **asking(*PLAIN, modes=modes(("w", "FS"), ("w@390..600", "OS"))))
    for front in range(500, 800, 50):
        train.report(front, speed=20, mode=Mode.OS, pause=5)
    assert (len(train.authorities), reach(train)) == (1, (1000, 1050))


# After the grant


@pytest.mark.parametrize(
    ("track", "expected"),
    [("w@800..810", (780, 780)), ("w@1025..1100", (1000, 1005)), ("w@1030..1100", (1000, 1030))],
)
def test_an_object_turns_up(track, expected):  # REQ-TrackStatus-26
    rig, train = granted(**MARGIN)
    rig.obstruct(track)
    rig.do("remove_unresolved", id="wagon")
    train.request()
    assert {(each.end, each.danger_point) for each in map(train.read, train.authorities[1:])} == {
        expected
    }
    assert reach(rig.grant(train, "w@390..1200", "w@1200..1250")) == (1200, 1230)


def test_a_cut_in_the_risk_buffer_never_moves_the_end_on():
    rig, train = granted()
    train.report(998, pause=9)
    rig.obstruct("w@1020..1030")
    assert len(train.authorities) == 1
    stop = train.received(Msg.CONDITIONAL_STOP)[0]
    assert train.origin(stop) + stop["D_EMERGENCYSTOP"] == 1000


def test_a_train_turns_up_ahead_or_fouls_the_points():  # REQ-TrainLoc-12
    rig, train = granted("w@1500", INTO_A)
    rig.standing("a@400", 2)
    assert reach(train) == (2295, 2295)
    rig.standing("b@140", 3)
    assert reach(train) == (2000, 2000)


@pytest.mark.parametrize("position", ["unknown", "right"])
def test_a_point_loses_its_detection(position):
    rig, train = granted("w@1500", INTO_A, **MARGIN)
    train.report(speed=120)
    rig.point("P1", position)
    assert reach(train) == (1980, 1980)
    train.report(speed=120)
    other = "left" if position == "right" else "right"
    assert rig.command("request_point", id="P1", position=other).error == "DPS_LOCKED"
    rig.point("P1", "left")
    assert reach(train) == (1980, 1980)


def test_the_link_to_the_points_is_lost():  # REQ-0020
    rig, train = granted("w@1500", INTO_A)
    rig.handle(events.InterlockingClosed())
    assert reach(train) == (2000, 2000)


def test_a_train_that_loses_its_integrity_keeps_its_permission():
    _, train = granted()
    for front in (600, 700):
        train.report(front, speed=60, integrity=LOST, pause=5)
    assert train.state["permission"]["extent"][0].endswith("..1000")
    assert len(train.authorities) == 1 and not train.received(15, 16)


def test_a_lost_train_keeps_its_track_and_finds_it_again():
    through = ("w@1390..2000 a e@0..500", "e@500..550")
    rig = Railway()
    train = rig.grant(rig.standing("w@1500"), *through, no_flank_protection_by=["P1", "P2"])
    rig.wait(40)
    assert rig.command("request_point", id="P2", position="left").error == "DPS_OCCUPIED"
    assert rig.command("request_permission", **asking(*through)).error == "TO_NOT_READY"
    train.report()
    assert reach(train) == (3500, 3550) and not train.received(15, 16)
    assert train.state["permission"]["extent"] == ["w@1395..2000", "a@0..1000", "e@0..500"]


def test_the_end_of_a_mission_gives_the_permission_up():  # REQ-TrainLoc-10
    rig, train = granted("w@1500", INTO_A)
    train.end_mission()
    rig.do("request_point", id="P2", position="left")
    again = rig.standing("w@1500")
    again.request()
    assert again.ma is None and again.state["permission"] is None


def test_a_trip_gives_it_up_once_the_train_stands():
    rig, train = granted()
    rig.do("emergency_stop", train=1)
    assert rig.command("request_permission", **asking(*PLAIN)).error == "TO_NOT_READY"
    train.answer_stop(2)
    train.report(mode=Mode.TR, speed=20)
    assert train.state["permission"]
    train.report(speed=0)
    assert train.state["permission"] is None


def test_after_a_restart_a_stored_authority_keeps_its_track():
    old, _ = granted("w@1500", INTO_A)
    memory = msgspec.json.encode(Memory(old.of(Keep)[-1:]))
    rig = Railway(first=events.Restart(memory))
    rig.standing("a@900", 2, sign=-1)
    request = asking("a@1000..400 ", "a@400..350", train=2)
    request["extent"].insert(0, "e@10..0")
    assert rig.command("request_permission", **request).error == "EXTENT_CONFLICT"
    assert rig.command("request_point", id="P1", position="right").error == "DPS_LOCKED"
    rig.do("release_authority", train=1)
    rig.do("request_permission", **request)


# With the other procedures


def test_a_tsr_comes_on_top_of_the_speeds():
    rig = Railway()
    rig.do("set_tsr", id="works", track=["w@700..800"], speed=40)
    train = rig.grant(rig.standing("w@500"), *PLAIN)
    assert train.ma.message.packet(65)["V_TSR"] == 8 and reach(train) == (1000, 1050)


def test_an_ma_that_is_cut_in_the_risk_buffer_still_ends_with_the_extent():
    areas = [{"id": f"N{m}", "track": [f"w@{m}..{m + 5}"]} for m in range(1100, 1600, 20)]
    rig = Railway(non_stopping_area=areas)  # an MA holds 20 (SUBSET-040 4.3.2.1)
    end, danger_point = reach(rig.grant(rig.standing("w@500"), "w@390..1000", "w@1000..1900"))
    assert end == 1000 and danger_point <= 1500


def test_a_level_crossing_holds_the_ma_back_and_not_the_permission():
    rig, train = granted(level_crossing=[{"id": "LX", "track": ["w@800..810"]}])
    assert train.ma.end == 750 and train.state["permission"]["extent"] == ["w@395..1000"]
    assert rig.told(CrossingRequest)[-1].request == "close"
    rig.tell(type="level_crossing", id="LX", state="protected")
    rig.wait(0.1)
    assert reach(train) == (1000, 1050)


@pytest.mark.parametrize("kind", ["working_area", "shunting_area"])
def test_no_permission_leads_into_an_active_area(kind):
    rig = Railway(**{kind: [{"id": "Z", "track": ["a"]}]})
    train = rig.standing("w@1500")
    rig.do("activate_area", id="Z")
    request = asking(*INTO_A, modes=modes(("w a", "OS")))
    answer = rig.command("request_permission", **request)
    assert answer.error == "MA_CONSTRUCTION_FAILED" and "active" in answer.message
    rig.do("deactivate_area", id="Z")
    rig.do("request_permission", **request)
    assert train.ma.end == 2500
    assert rig.command("activate_area", id="Z").error == "RESERVED"


def bordered():
    text = straight(
        ttd=[],
        vss=[zone("V", 1100, 4100)],
        route=[],
        border=[{"id": "W", "at": "main@1100"}, {"id": "E", "at": "main@4100"}],
        separation={"method": "moving_block"},
        authority={"control": "plan_execution"},
    )
    rig = Railway(text=text)
    rig.tell(type="border", id="E", state="proceed")
    return rig


def test_a_train_leaves_over_a_border_only_if_its_extent_reaches_it():
    rig = bordered()
    train = rig.grant(rig.standing("main@3500"), "main@3390..4050", "main@4050..4100")
    assert (reach(train), train.ma.message.packet(15)["V_EMA"]) == ((4050, 4100), 0)
    assert train.ma.message.packet(41) is None
    rig.grant(train, "main@3390..4100", "")
    assert (train.ma.end, train.ma.message.packet(15)["V_EMA"]) == (4100, 8)
    for front in (4150, 4300):
        train.report(front, speed=40, mode=Mode.SN, level=1, pause=9)
    assert not train.received(15, 16) and not any(
        t["permission"] for t in rig.rbc.state()["trains"]
    )


def test_entry_over_a_border_is_refused_in_so_many_words():
    rig = bordered()
    rig.standing("main@1000")
    answer = rig.command("request_permission", **asking("main@890..2000", "main@2000..2050"))
    assert answer.error == "TO_NOT_READY" and "over a border" in answer.message


def test_a_train_that_reports_in_rear_of_its_permission_is_stopped():
    _, train = granted("w@1500", INTO_A)
    train.report(300, pause=20, edge="a", mode=Mode.FS)
    sent = len(train.authorities)
    train.report(100, edge="w")
    assert len(train.authorities) == sent and train.state["emergency_stop"]


def test_an_ma_does_not_grow_onto_the_way_of_a_later_sr_authorisation():  # ENG-MovSR-1
    rig = Railway(platform=[{"id": "halt", "track": ["w@800..900"]}])
    train = rig.grant(rig.standing("w@500"), "w@390..2000 a@0..600", "a@600..650")
    other = rig.train(2, edge="a")
    other.start(None, status=2)
    rig.do("staff_responsible", train=2, to="a@900", **{"from": "a@800"})
    rig.do("authorise", train=1)
    assert (train.ma.end, train.ma.danger_point) == (2000, 2000)
    assert train.state["permission"]["extent"] == ["w@395..2000"]
