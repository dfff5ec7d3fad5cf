"""D15.1 UC_04_01 and UC_04_02. The area runs from 1100 to 4100."""

import pytest

from protocol.etcs import Mode
from protocol.interlocking import BorderConsent
from rbc.core import events
from rbc.outputs import Keep
from tests.procedures.kit import general, zone
from tests.rig import Rig


def line(method="vss", **east):
    return Rig(
        separation={"method": method},
        ttd=[zone("TTD10", 1100, 1600), zone("TTD20", 1600, 3100), zone("TTD30", 3100, 4100)],
        vss=[],
        route=[{"id": "UP", "track": ["main@1100..4100"]}],
        border=[
            {"id": "W", "at": "main@1100", "approach": 800},
            {"id": "E", "at": "main@4100", **east},
        ],
    )


def arriving(rig, front, engine=1, mode=Mode.SN, level=1):
    train = rig.train(engine, level=level)
    train.front, train.mode, train.speed = front, mode, 60
    train.open_session()
    train.train_data()
    train.report()
    rig.wait(0.2)
    return train


def inside(rig, front):
    rig.route("UP")
    train = arriving(rig, 1000)
    train.mode, train.level = Mode.FS, 4
    train.drive(front)
    return train


def consents(rig):
    return [each.entry for each in rig.told(BorderConsent) if each.id == "W"]


def order(train):
    packet = train.ma.message.packet(41)
    (row,) = packet.rows("items")
    return (
        train.origin(train.ma.message) + packet["D_LEVELTR"],
        row["M_LEVELTR"],
        row.get("NID_NTC"),
    )


@pytest.mark.parametrize(("mode", "level"), [(Mode.SN, 1), (Mode.UN, 0), (Mode.FS, 2)])
def test_a_train_on_the_approach_gets_an_ma_with_the_order(mode, level):
    rig = line()
    rig.route("UP")
    train = arriving(rig, 290, mode=mode, level=level)
    assert train.ma is None and general(train, 58) and not train.received(16)
    train.report(310)
    assert (train.ma.end, train.ma.on_sight, order(train)) == (4100, [], (1100, 4, None))
    assert consents(rig) == [False, True]
    rig.occupy("TTD10")
    train.report(1150, mode=Mode.FS, level=4)
    assert rig.state("TTD10") == "ambiguous" and general(train, 3)
    assert consents(rig) == [False, True, False] and not train.received(15, 16)


def test_no_ma_and_no_consent_unless_it_leads_in():  # R_01_2_10_02_04
    rig = line()
    train = arriving(rig, 600)
    rig.occupy("TTD10")
    rig.route("UP")
    assert train.ma is None and consents(rig) == [False]
    rig.free("TTD10")
    rig.wait(0.1)
    assert consents(rig) == [False, True]
    rig.route("UP", "unset")
    assert train.ma.end == 1100 and consents(rig) == [False, True, False]


def test_only_the_nearer_of_two_gets_one():
    rig = line()
    second, first = arriving(rig, 400, engine=2), arriving(rig, 900)
    rig.route("UP")
    assert first.ma.end == 4100 and second.ma is None


def test_out_of_a_yard_it_is_on_sight_up_to_the_border():  # UC_01_2_12_06
    rig = line()
    rig.route("UP")
    train = rig.parked(1050)
    train.request()
    assert train.ma.on_sight[0][1] == 1100 and train.ma.end == 4100
    assert not train.received(2) and train.ma.message.packet(41) is None


@pytest.mark.parametrize(
    ("keys", "level", "mode", "expected"),
    [({"nid_ntc": 9}, 1, Mode.SN, (1, 9)), ({"level": "1"}, 2, Mode.FS, (2, None))],
)
def test_leaving(keys, level, mode, expected):
    rig = line(speed=60, **keys)
    train = inside(rig, 3500)
    assert train.ma.message.packet(15)["V_EMA"] == 0
    rig.tell(type="border", id="E", state="proceed")
    rig.wait(0.1)
    ma = train.ma.message.packet(15)
    assert (train.ma.end, ma["V_EMA"], ma["Q_DANGERPOINT"]) == (4100, 12, 0)
    assert order(train) == (4100, *expected)
    train.report(4150, speed=60, mode=mode, level=level)
    assert not general(train, 42) and rig.state("TTD30") == "occupied"
    train.report(4210)
    assert general(train, 42) and rig.states == "F F F" and not train.received(15, 16)
    assert not rig.rbc.state()["routes"]["UP"]["reserved"]


def test_a_border_that_goes_to_stop_takes_the_speed_away():
    rig = line()
    rig.tell(type="border", id="E", state="proceed")
    train = inside(rig, 3500)
    rig.tell(type="border", id="E", state="stop")
    rig.wait(0.1)
    assert (train.ma.end, train.ma.message.packet(15)["V_EMA"]) == (4100, 0)
    assert train.ma.message.packet(41)["D_LEVELTR"] == 32767 and order(train)[1] == 4  # now


def test_before_the_border_a_tsr_comes_in_the_ma():  # the buffer holds three: SUBSET-026 4.8.5
    rig = line()
    rig.route("UP")
    train = arriving(rig, 500)
    rig.command("set_tsr", id="works", track=["main@2000..2100"], speed=40)
    assert train.ma.message.packet(65) and not general(train, 65)


@pytest.mark.parametrize("method", ["vss", "moving_block"])
def test_a_silent_train_on_the_approach_keeps_a_ttd_that_falls_free(method):
    rig = line(method)
    rig.route("UP")
    arriving(rig, 1000).deaf = True
    rig.heartbeats = False
    rig.handle(events.InterlockingClosed())
    rig.wait(35)
    rig.handle(events.InterlockingOpened())
    rig.free("TTD10", "TTD20", "TTD30")
    assert rig.of(Keep)[-1].held.vss == ("TTD10", "TTD20", "TTD30")
