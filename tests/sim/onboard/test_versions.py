"""The on-board's system versions (SUBSET-026 4.0.0, 3.5.3.7, 3.17, 6.6.5)."""

import pytest
from msgspec.structs import replace

from protocol.etcs import Version
from rbc.lab.scenario.file.load import line_of, load_scenario
from rbc.lab.scenario.player import play
from rbc.lab.scenario.stage import Stage
from rbc.sim.onboard.radio.versions import operated_version
from rbc.sim.physics.stock import Stock
from tests.sim.trackside import packet
from tests.sim.wire import Wire

V2_0, V2_1, V2_2, V2_3, V3_0 = Version


@pytest.mark.parametrize(
    ("own", "m_version", "expected"),
    [
        (V3_0, 32, V2_0),
        (V3_0, 35, V2_3),
        (V3_0, 37, V2_3),  # a later Y is compatible (3.17.2.1.1)
        (V3_0, 49, V3_0),
        (V2_2, 35, V2_2),
        (V2_3, 48, None),
        (V3_0, 64, None),
        (V3_0, 17, None),  # X = 1 is not simulated
    ],
)
def test_the_version_of_a_session(own, m_version, expected):
    assert operated_version(own, m_version) == expected


def test_message_159_offers_all_up_to_its_own_but_not_to_an_rbc_of_2_0():  # 6.6.5.3.2
    offered = Wire(V3_0, V2_1).last(159).packet(2).rows("items")
    assert [row["M_VERSION"] for row in offered] == [48, 35, 34, 33, 32]
    assert [packet.nid for packet in Wire(V3_0, V2_0).last(159).packets] == [3]


@pytest.mark.parametrize(
    ("rbc", "bits", "v_train", "level", "desk"),
    [
        (V2_1, 114, 0, 4, None),
        (V2_2, 115, 0, 4, None),
        (V2_3, 115, 127, 4, 0),
        (V3_0, 115, 127, 3, 0),
    ],
)
def test_a_report_is_worded_for_the_rbc(rbc, bits, v_train, level, desk):
    """The length of packet 0 is the sum of the variables in 7.4.3.1."""
    wire = Wire(V3_0, rbc)
    wire.cab.override()
    wire.cab.close_desk()
    position = wire.last(150).packet(0)
    data = next(data for data in wire.sent if data[0] == 136)
    assert int.from_bytes(data) >> len(data) * 8 - 74 - 8 - 13 & 8191 == bits
    assert (position["V_TRAIN"], position["M_LEVEL"]) == (v_train, level)
    assert wire.last(150).get("Q_DESK") == desk


def test_shunting_ends_the_mission_with_the_desk_open():
    wire = Wire(V3_0, V3_0)
    wire.cab.override()
    wire.onboard.shunting.begin()
    assert wire.last(150)["Q_DESK"] == 1


@pytest.mark.parametrize(("rbc", "packets", "separate"), [(V2_1, [0], 1), (V2_2, [0, 11], 0)])
def test_stored_train_data_go_with_the_first_position_from_2_2(rbc, packets, separate):
    wire = Wire(V3_0, rbc, train_data="first")
    assert [packet.nid for packet in wire.last(157).packets] == packets
    assert wire.numbers.count(129) == separate
    wire.tell(8, T_TRAIN_REF=wire.last(129 if separate else 157)["T_TRAIN"])
    assert wire.onboard.data.acknowledged


@pytest.mark.parametrize(
    ("rbc", "answered", "expected"),
    [(V2_3, False, [159, 159, 156]), (V2_3, True, [159]), (V2_2, False, [159])],
)
def test_message_159_is_repeated_once_for_want_of_message_38(rbc, answered, expected):  # 3.5.3.7.4
    wire = Wire(V3_0, rbc, train_data="none")
    if answered:
        wire.tell(38)
    wire.run(40)
    assert [nid for nid in wire.numbers if nid in (156, 159)] == expected


@pytest.mark.parametrize(
    ("rbc", "refused"), [(V2_3, []), (V3_0, ["M_LEVELTR has the spare value 4"])]
)
def test_level_3_is_no_order_in_3_0(rbc, refused):  # 7.5.1.67
    wire = Wire(V3_0, rbc)
    rows = [{"M_LEVELTR": 4, "L_ACKLEVELTR": 0}]
    wire.tell(24, packet(41, D_LEVELTR=32767, items=rows))
    assert wire.refusals == refused


@pytest.mark.parametrize(("categories", "suits"), [(0b0100, True), (0b1011, False)])
def test_axle_loads_are_a_bit_each_in_3_0(categories, suits):  # 7.5.1.67.2: B1 is the third
    wire = Wire(V3_0, V3_0, stock=Stock(axle_load="B1"))
    wire.tell(8, T_TRAIN_REF=wire.last(129)["T_TRAIN"])
    rows = [{"D_SUITABILITY": 900, "Q_SUITABILITY": 1, "M_LINEAXLELOADCAT": categories}]
    wire.tell(24, packet(70, Q_TRACKINIT=0, items=rows))
    assert (wire.refusals, not wire.onboard.description.suitability.stops) == ([], suits)


def in_version(name, version):
    """Adapt a scenario to a version: two things that it may expect have changed their names."""
    scenario, _ = load_scenario(name)

    def renamed(train):
        level = "2" if (train.level, version) == ("3", "3.0") else train.level
        return replace(train, level=level, packets=[73 if n == 72 else n for n in train.packets])

    rbc = scenario.settings.get("rbc", {}) | {"system_version": version}
    return replace(
        scenario,
        settings=scenario.settings | {"rbc": rbc},
        train=[replace(train, system_version=version) for train in scenario.train],
        step=[
            replace(s, expect=replace(s.expect, trains=[*map(renamed, s.expect.trains)]))
            for s in scenario.step
        ],
    )


@pytest.mark.parametrize("version", ["2.3", "3.0"])
@pytest.mark.parametrize(
    "name",
    [
        "annex-a/2-splitting",
        "d15/uc-01-04-start-with-invalid-position",
        "d15/uc-04-01-leaving-the-area",
        "d15/uc-04-02-entering-the-area",
        "d15/uc-11-01-entering-a-shunting-area",
        "d32/uc-01-02-train-data-refused",
        "d32/uc-12-13-route-unsuitable",
        "handover/one-radio",
    ],
)
def test_a_scenario_of_2_1_plays_the_same_in_a_later_version(name, version):
    scenario = in_version(name, version)
    stage = Stage(scenario, line_of(scenario, name))
    steps = play(scenario, stage)
    assert [(step.mismatches, step.passed) for step in steps] == [([], True)] * len(scenario.step)
    heard = [m for train in stage.trains_ever.values() for _, m in train.onboard.received]
    assert {m["M_VERSION"] for m in heard if m.nid == 32} == {Version.parse(version)}
    assert 38 in [message.nid for message in heard]
