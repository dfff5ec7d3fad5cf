"""SUBSET-026 3.11.5, and FutuRe D3.2 UC_01_2_07_01 and _02."""

import pytest

from protocol.etcs import Mode, Msg, encode
from rbc.core import events
from tests.procedures.kit import general, packets, refuses, restarted, spans
from tests.rig import Rig, junction


def tsrs(train, message):
    return [
        (*spans(train, message, [packet], "D_TSR", "L_TSR")[0], packet["V_TSR"] * 5)
        for packet in packets(message, 65)
    ]


def set_tsr(rig, name="works", track="main@2800..3000", speed=40):
    return rig.command("set_tsr", id=name, track=[track], speed=speed)


def test_it_is_sent_at_once_and_holds_for_the_length_of_the_train():
    rig = Rig()
    train = rig.running(2000)
    assert set_tsr(rig).error is None
    (message,) = general(train, 65)
    assert tsrs(train, message) == [(2800, 3000, 40)]
    assert message.packet(65)["Q_FRONT"] == 0
    assert 127 <= message.packet(65)["NID_TSR"] <= 254  # 7.5.1.99: revocable, and an RBC's


def test_every_later_ma_carries_it_in_either_direction():
    rig = Rig(occupied=["TTD40"])
    set_tsr(rig, track="main@2800.5..3000.5")
    rig.route("DOWN")
    train = rig.parked(4800, sign=-1)
    train.request()
    assert tsrs(train, train.authorities[-1]) == [(3001, 2800, 40)]


def test_a_train_that_it_does_not_touch_hears_nothing():
    rig = Rig()
    train = rig.running(3500)
    set_tsr(rig)
    rig.command("revoke_tsr", id="works")
    assert not general(train, 65) and not general(train, 66)


def test_one_under_the_train_and_in_rear_of_its_balise_group_is_told_from_the_group():
    rig = Rig()
    train = rig.running(2030)  # its rear is at 1930, and the group at 2020
    set_tsr(rig, track="main@1940..1960")
    assert tsrs(train, general(train, 65)[-1]) == [(2020, 2021, 40)]


def test_it_is_revoked_by_its_number():
    rig = Rig()
    train = rig.running(2000)
    set_tsr(rig)
    rig.command("revoke_tsr", id="works")
    (revocation,) = general(train, 66)
    assert revocation.packet(66)["NID_TSR"] == general(train, 65)[0].packet(65)["NID_TSR"]
    train.request()
    assert not tsrs(train, train.authorities[-1])


def test_one_that_is_moved_away_is_revoked_for_the_train_that_had_it():
    rig = Rig()
    train = rig.running(2000)
    set_tsr(rig)
    set_tsr(rig, track="main@700..800")
    assert len(general(train, 66)) == 1


def test_it_is_repeated_until_acknowledged_even_in_a_new_connection():
    rig = Rig()
    train = rig.running(2000)
    train.hang_up()
    assert "train 1 cannot be reached" in set_tsr(rig).message
    assert rig.rbc.state()["tsrs"]["works"]["unacknowledged"] == [1]
    train.connect()
    train.report()
    rig.wait(1)
    assert tsrs(train, general(train, 65)[-1]) == [(2800, 3000, 40)]
    assert rig.rbc.state()["tsrs"]["works"]["unacknowledged"] == []


def test_a_train_in_staff_responsible_gets_those_within_its_distance():
    rig = Rig(occupied=["TTD10"])
    set_tsr(rig, "near", "main@1500..1600")
    set_tsr(rig, "far", "main@2500..2600")
    train = rig.parked(1000)
    train.report(mode=Mode.SR)
    assert [tsrs(train, message) for message in general(train, 65)] == [[(1500, 1600, 40)]]


def test_an_ma_ends_short_of_the_eleventh():  # SUBSET-040 4.3.2.1
    rig = Rig(occupied=["TTD00"])
    for n in range(14):
        set_tsr(rig, f"t{n}", f"main@{650 + 250 * n}..{700 + 250 * n}")
    rig.route("UP")
    train = rig.parked(400)
    train.request()
    assert (len(tsrs(train, train.ma.message)), train.ma.end) == (10, 3100)
    assert len(encode(train.ma.message)) <= 500


def test_many_new_ones_do_not_shorten_an_ma():
    rig = Rig()
    train = rig.running(1000)
    for n in range(14):
        set_tsr(rig, f"t{n}", f"main@{1200 + 250 * n}..{1250 + 250 * n}")
    train.request()
    assert train.ma.end == 5200
    assert len({m.packet(65)["NID_TSR"] for m in general(train, 65)}) == 14


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"track": ["mian@1..2"]}, 'did you mean "main"'),
        ({"track": ["main@5000..6000"]}, "off the edge"),
        ({"track": []}, "track"),
        ({"speed": 42}, "speed"),
        ({"speed": 0}, "speed"),
        ({"id": "a\nb"}, "control"),
    ],
)
def test_a_bad_one_is_refused(fields, cause):
    good = {"id": "works", "track": ["main@1..2"], "speed": 40}
    assert cause in refuses(Rig(), "BAD_COMMAND", "set_tsr", **good | fields)


def test_an_unknown_one_and_a_fifth_on_the_same_track_are_refused():
    rig = Rig()
    for n in range(4):
        set_tsr(rig, f"works{n}")
    assert "works1" in refuses(rig, "UNKNOWN_TSR", "revoke_tsr", id="Works1")
    refuses(rig, "TOO_MANY", "set_tsr", id="x", track=["main@2900..2850"], speed=20)


def test_it_survives_a_restart_with_its_number():
    rig = Rig()
    set_tsr(rig, "gone")
    set_tsr(rig)
    rig.command("revoke_tsr", id="gone")
    train = restarted(rig).running(2000)
    assert tsrs(train, train.authorities[-1]) == [(2800, 3000, 40)]
    assert train.authorities[-1].packet(65)["NID_TSR"] == 128


def test_one_that_a_changed_line_has_no_place_for_bars_every_ma():
    rig = Rig(edge=[{"id": "main", "length": 6000, "speed": 160}])
    set_tsr(rig, track="main@5100..5500")
    rig = restarted(rig, ["TTD00"], speed=160)
    rig.route("UP")
    train = rig.parked(400)
    train.request()
    assert train.ma is None and rig.rbc.state()["misfits"] == [{"kind": "tsr", "id": "works"}]
    rig.command("revoke_tsr", id="works")
    assert train.ma.end == 5200


def test_and_every_sr_authorisation():
    rig = Rig(edge=[{"id": "main", "length": 6000, "speed": 160}])
    set_tsr(rig, track="main@5100..5500")
    train = restarted(rig, ["TTD00"], speed=160).train()
    train.start(None, status=2)
    train.request()
    assert not train.received(Msg.SR_AUTHORISATION) and "misfits" in train.state["reason"]


def test_while_the_journal_fails_one_can_be_set_but_not_eased():
    rig = Rig()
    train = rig.running(2000)
    rig.handle(events.StorageFailed())
    assert set_tsr(rig).error is None and general(train, 65)
    refuses(rig, "NOT_STORED", "revoke_tsr", id="works")
    refuses(rig, "NOT_STORED", "set_tsr", id="works", track=["main@2800..3000"], speed=100)


def test_a_driver_who_overrides_gets_one_whose_ma_was_lost():
    rig = Rig()
    train = rig.running(1550, route="A")
    set_tsr(rig, track="main@1800..1900")
    train.deaf = True
    rig.route("B")
    train.deaf = False
    rig.route("B", "unset")
    train.report(mode=Mode.SR)
    assert tsrs(train, general(train, 65)[-1]) == [(1800, 1900, 40)]


def test_in_staff_responsible_those_beyond_points_count_by_the_detected_leg():
    rig = Rig(junction(), occupied=["TM"])
    rig.point("P1", "left")
    set_tsr(rig, "left", "left@50..250")
    set_tsr(rig, "right", "right@700..800")
    train = rig.parked(850)
    train.report(mode=Mode.SR)
    assert [tsrs(train, message) for message in general(train, 65)] == [[(1050, 1250, 40)]]


def test_a_train_that_would_ignore_it_is_stopped_short_of_it():
    rig = Rig(trains={"max_length": 150})
    train = rig.running(2000)
    train.train_data(200)
    assert "train 1 cannot be reached" in set_tsr(rig).message
    stop = train.received(15)[-1]
    assert train.origin(stop) + stop["D_EMERGENCYSTOP"] == 2800


def test_the_answer_names_a_train_from_before_a_restart():
    rig = Rig(occupied=["TTD00"])
    rig.route("UP")
    rig.parked(400).request()
    assert "train 1 cannot be reached" in set_tsr(restarted(rig, ["TTD00"])).message


def test_a_letter_does_not_cut_short_what_only_an_ma_can_reach():  # SUBSET-026 3.11.5.9
    rig = Rig(occupied=["TTD00"])
    rig.route("UP")
    train = rig.train()
    train.lrbg = (103, -120)  # at main@400, and the group at 520
    train.start(400)
    train.request()
    train.report(mode=Mode.OS)
    set_tsr(rig, track="main@420..480")
    rig.wait(5, train)
    assert tsrs(train, train.ma.message) == [(420, 480, 40)] and not general(train, 65)
