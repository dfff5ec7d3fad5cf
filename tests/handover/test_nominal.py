"""D15.1 UC_02_01 to UC_02_03, message by message."""

from protocol import handover as wire
from protocol.etcs import Mode, Msg
from tests.handover.kit import BORDER, Pair, is_dismissed


def test_the_ma_crosses_the_border_with_the_transition_order():
    pair = Pair()
    train = pair.approaching()
    order = train.ma.message.packet(131)
    assert (train.ma.end, train.ma.on_sight[1:]) == (5200, [])
    assert train.origin(train.ma.message) + order["D_RBCTR"] == BORDER
    assert (order["NID_C"], order["NID_RBC"]) == (1, 2)
    assert order["NID_RADIO"] == 0x0042_FFFF_FFFF_FFFF  # SUBSET-026 7.5.1.95
    assert pair.east.rbc.state()["routes"]["ON"]["reserved"]


def test_with_two_radios():
    pair = Pair()
    train = pair.approaching()
    twin = pair.second_radio(train)
    pair.run(3050, train, twin)
    assert [m.nid for m in twin.inbox if m.nid != Msg.GENERAL or m.packets] == [32, 8]  # 3.15.1.3.6
    pair.run(3125, train, twin)
    assert pair.east.said(wire.TakingOver) and twin.ma.end == 5200 and not twin.ma.on_sight
    assert (pair.east.state("VSS31"), pair.east.rules("VSS31")[-1]) == ("ambiguous", "#3A")
    assert not is_dismissed(train)
    train.inbox.clear()
    pair.run(3250, train, twin)
    assert is_dismissed(train) and not train.authorities  # 3.15.1.2.8
    train.send(Msg.SESSION_END)
    assert pair.west.states == "F FF FFF" and pair.west.rbc.state()["trains"] == []
    assert not pair.west.rejected() + pair.east.rejected()


def test_with_one_radio():
    pair = Pair()
    train = pair.approaching()
    pair.run(3225, train)
    assert pair.west.said(wire.Announcement) and is_dismissed(train)
    train.send(Msg.SESSION_END)
    twin = pair.second_radio(train)
    pair.run(3300, twin)
    assert twin.ma.end == 5200 and not twin.ma.on_sight
    assert not twin.received(Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP)
    assert pair.west.rbc.state()["trains"] == pair.east.rbc.state()["handovers"] == []


def test_when_the_link_drops_the_ma_ends_at_the_border_and_the_track_beyond_stays_reserved():
    pair = Pair()
    train = pair.approaching()
    twin = pair.second_radio(train)
    pair.cut()
    pair.west.wait(0.2)
    assert train.ma.end == BORDER and pair.east.rbc.state()["routes"]["ON"]["reserved"]
    assert not pair.west.said(wire.Cancellation) and not is_dismissed(twin)
    train.mode = twin.mode = Mode.SR
    pair.run(3250, train, twin)
    assert pair.east.state("VSS31") == "ambiguous" and is_dismissed(train)
    assert twin.ma.end == 5200


def test_the_link_comes_back():
    pair = Pair()
    train = pair.approaching()
    pair.cut()
    pair.west.wait(1, train)
    pair.connect()
    pair.west.wait(1, train)
    assert [train.read(m).end for m in train.authorities[-2:]] == [BORDER, 5200]


def test_a_route_that_is_unset_beyond_the_border_is_released_once_the_train_knows():
    pair = Pair()
    train = pair.approaching()
    train.deaf = True
    pair.east.route("ON", "unset")
    assert train.ma.end == BORDER and pair.east.rbc.state()["routes"]["ON"]["reserved"]
    train.acknowledge(train.ma.message)
    pair.west.wait(1, train)
    assert not pair.east.rbc.state()["routes"]["ON"]["reserved"]


def test_cancellation():  # 3.15.1.2.9, 3.15.1.4.4
    pair = Pair()
    train = pair.approaching()
    twin = pair.second_radio(train)
    train.end_mission()
    assert pair.west.said(wire.Cancellation) and is_dismissed(twin)
    state = pair.east.rbc.state()
    assert state["trains"] == [] and not state["routes"]["ON"]["reserved"]
