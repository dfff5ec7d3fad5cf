"""Where an authority ends, and what it says of the track on the way."""

import pytest

from protocol.etcs import Mode, Msg, encode
from protocol.interlocking import Cancellation, ClearTtd
from rbc.core import events
from rbc.line import LineError
from tests.procedures.kit import refuses, restarted, spans, zone
from tests.rig import Rig, junction


def routes(**keys):
    return [
        {"id": "A", "track": ["main@600..1600"]},
        {"id": "B", "track": ["main@1600..3100"], **keys},
        {"id": "C", "track": ["main@3100..4600"]},
    ]


def up_to_b(front=2000, **tables):
    rig = Rig(**tables)
    rig.route("B")
    return rig, rig.running(front, route="A")


class TestRouteEnds:
    def test_a_buffer_stop(self):  # UC_01_2_03_01
        _, train = up_to_b(route=routes(danger_point=8, release_speed=15))
        assert (train.ma.end, train.ma.danger_point) == (3092, 3100)
        assert train.ma.message.packet(15)["V_RELEASEDP"] == 3

    def test_an_overlap_is_reserved_until_the_train_stands_past_its_timer(self):
        rig, train = up_to_b(route=routes(overlap=150))
        ma = train.ma.message.packet(15)
        assert (train.ma.end, train.ma.danger_point, ma["D_STARTOL"]) == (3100, 3250, 500)
        rig.wait(6, train)
        train.drive(3080)
        assert train.state["authority"]["reserved_to"] == "main@3250"
        sent = len(train.authorities)
        rig.wait(6, train)  # SUBSET-026 3.8.4.4.3
        assert train.state["authority"]["reserved_to"] == "main@3100"
        assert len(train.authorities) == sent and not rig.rbc.state()["routes"]["C"]["reserved"]

    def test_it_goes_when_its_vss_is_no_longer_free(self):
        rig, train = up_to_b(1000, route=routes(overlap=150))
        rig.occupy("TTD30")
        assert (train.ma.end, train.ma.danger_point) == (3100, 3100)

    def test_a_train_that_may_have_no_more_is_not_given_its_overlap_to_run_on(self):
        rig, train = up_to_b(route=routes(overlap=150), authority={"without_integrity": "withhold"})
        train.report(integrity=3)
        rig.route("C")
        train.request()
        assert (train.ma.end, train.ma.danger_point) == (3100, 3250)


class TestExclusion:
    def test_the_whole_train_must_get_through(self):  # ENG-Generic-2
        for end, expected in ((3000, 3100), (3001, 2700)):
            rig, train = up_to_b(eoa_exclusion=[zone("tunnel", 2700, end)])
            assert train.ma.end == expected
        assert "tunnel" in train.state["reason"]
        rig.route("C")
        assert train.ma.end == 4600

    def test_the_danger_point_of_a_route_counts(self):
        for end, expected in ((2950, 3050), (2951, 2700)):  # the train is 100 m long
            zones = [zone("tunnel", 2700, end)]
            _, train = up_to_b(route=routes(danger_point=50), eoa_exclusion=zones)
            assert train.ma.end == expected

    def test_safety_comes_first(self):
        rig, train = up_to_b(1000, eoa_exclusion=[zone("tunnel", 2700, 3200)])
        rig.route("C")
        rig.occupy("TTD30")
        assert train.ma.end <= 3100


def test_a_platform_ends_the_ma_until_the_train_has_stood_there():  # UC_01_2_03_04
    rig = Rig(platform=[zone("halt", 2300, 2450), zone("next", 3300, 3450)])
    train = rig.running(2290)
    assert train.ma.end == 2450
    train.report(2400, speed=20)
    assert train.ma.end == 2450
    train.report(2440, speed=0)
    assert train.ma.end == 3450
    rig.command("authorise", train=1)
    assert train.ma.end == 5200
    refuses(rig, "NOTHING_TO_DECIDE", "authorise", train=1)


def test_a_train_joins_another_only_in_a_coupling_area():
    for area, end in (((2100, 2600), 2600), ((3100, 3600), 2100)):
        rig = Rig(coupling_area=[zone("joining", *area)], occupied=["TTD20"])
        rig.parked(2500, engine=2)
        rig.route("B", "call_on")
        assert rig.running(1000, route="A").ma.end == end


def test_track_conditions_braking_distances_and_suitability():
    rig = Rig(
        gradient=[[0, 4], [2900, -7.5], [3400, -20]],
        non_stopping_area=[zone("bridge", 2200, 2300), zone("tunnel", 4000, 4400)],
        radio_hole=[zone("cutting", 2600, 3100)],
        braking_distance=[zone("slow", 2500, 2700, distance=400, brake="service")],
        route_suitability=[
            zone("old", 4200, 4300, loading_gauges=["G1", "GB"], axle_load="C2", voltage="dc3kv")
        ],
    )
    train = rig.running(1000)
    message = train.ma.message
    rows = message.packet(68).rows("items")
    assert [row["M_TRACKCOND"] for row in rows] == [0, 4, 0]  # SUBSET-026 7.5.1.77
    found = spans(train, message, rows, "D_TRACKCOND", "L_TRACKCOND")
    assert found == [(2200, 2300), (2600, 3100), (4000, 4400)]
    (row,) = message.packet(52).rows("items")
    assert spans(train, message, [row], "D_PBDSR", "L_PBDSR") == [(2500, 2700)]
    assert [row[key] for key in ("D_PBD", "Q_GDIR", "G_PBDSR", "Q_PBDSR")] == [400, 0, 8, 1]
    gauge, load, power = message.packet(70).rows("items")
    assert train.origin(message) + gauge["D_SUITABILITY"] == 4200
    assert (gauge["M_LINEGAUGE"], load["M_AXLELOADCAT"], power["M_VOLTAGE"]) == (0b101, 4, 3)
    assert load["D_SUITABILITY"] == power["D_SUITABILITY"] == 0


def test_an_ma_never_has_over_500_bytes():
    rig = Rig(
        speed=[[100 * n, 160 - 5 * (n % 2)] for n in range(50)],
        gradient=[[100 * n, n % 2] for n in range(50)],
        non_stopping_area=[zone(f"n{n}", 700 + 100 * n, 750 + 100 * n) for n in range(40)],
        braking_distance=[
            zone(f"b{n}", 700 + 99 * n, 750 + 99 * n, distance=900) for n in range(6)
        ],
    )
    for n in range(10):
        rig.command(
            "set_tsr", id=f"t{n}", track=[f"main@{700 + 180 * n}..{710 + 180 * n}"], speed=80
        )
    train = rig.running(2000)
    sizes = [len(encode(message)) for message in train.authorities]
    assert 400 < max(sizes) <= 500 and train.ma.end > 2600


class TestCancellation:
    def sent_in_sr(self):
        rig = Rig()
        rig.occupy("TTD10")
        rig.route("B")
        train = rig.train()
        train.start(None, status=2)
        rig.command("staff_responsible", **{"train": 1, "to": "main@1700", "from": "main@1400"})
        train.report(mode=Mode.SR)
        return rig, train

    def test_not_while_a_train_in_sr_has_yet_to_answer_a_later_authorisation(self):
        rig, train = self.sent_in_sr()
        train.deaf = True
        train.request()
        assert len(train.received(Msg.SR_AUTHORISATION)) == 2
        self.cancel(rig, "B")
        assert [each.granted for each in rig.told(Cancellation)] == [False]

    def test_not_under_an_sr_authorisation_from_before_a_restart(self):
        rig = restarted(self.sent_in_sr()[0])
        rig.route("B")
        self.cancel(rig, "B")
        assert [each.granted for each in rig.told(Cancellation)] == [False]

    def test_a_call_on_that_is_given_back_lets_no_train_into_a_shunting_area(self):
        rig = Rig(shunting_area=[zone("Y", 3100, 4600, permanent=True)])
        rig.occupy("TTD20")
        rig.route("C", "call_on")
        rig.parked(2900)
        self.cancel(rig)
        refuses(rig, "AREA_ACTIVE", "staff_responsible", train=1, to="main@3300")

    def test_not_of_a_route_that_a_train_has_been_sent_over_in_sr(self):
        rig = Rig()
        rig.occupy("TTD20")
        rig.route("C", "call_on")
        rig.parked(2900)
        assert rig.command("staff_responsible", train=1, to="main@3300").error is None
        self.cancel(rig)
        assert [each.granted for each in rig.told(Cancellation)] == [False]

    def cancel(self, rig, name="C"):
        rig.tell(type="cancel_route", id=name)
        rig.wait(0.1)

    def answer(self, train, nid):
        request = train.received(Msg.SHORTEN_REQUEST)[-1]
        train.send(nid, train.position(), T_TRAIN_REF=request["T_TRAIN"])
        train.rig.wait(0.1)
        return request

    def test_it_is_granted_after_the_shortening_and_followed_by_an_ma(self):  # UC_01_2_04_05
        rig, train = up_to_b()
        rig.route("C")
        self.cancel(rig)
        assert not rig.told(Cancellation) and rig.rbc.state()["routes"]["C"]["reserved"]
        assert train.read(self.answer(train, Msg.SHORTEN_GRANTED)).end == 3100
        assert [each.granted for each in rig.told(Cancellation)] == [True]
        train.request()
        assert train.ma.end == 3100 and not rig.rbc.state()["routes"]["C"]["reserved"]
        rig.route("C", "unset")
        rig.route("C")
        assert train.ma.end == 4600

    def test_it_is_refused_if_the_train_declines_is_silent_or_is_on_it(self):
        rig, train = up_to_b()
        rig.route("C")
        self.cancel(rig)
        self.answer(train, Msg.SHORTEN_REJECTED)
        self.cancel(rig)
        rig.wait(25, train)
        self.cancel(rig, "B")
        assert [each.granted for each in rig.told(Cancellation)] == [False] * 3
        assert "train 1 is on it" in rig.told(Cancellation)[-1].reason and train.ma.end == 4600

    @pytest.mark.parametrize(("front", "granted"), [(1500, False), (1650, False), (2400, True)])
    def test_a_route_set_under_a_train_that_starts_is_kept_until_it_is_off(self, front, granted):
        rig = Rig()
        rig.route("B")
        rig.occupy("TTD10")
        train = rig.parked(1500)
        train.request()
        assert train.ma.end == 3100
        train.mode = Mode.OS
        train.drive(front)
        rig.route("A")
        self.cancel(rig, "A")
        assert rig.told(Cancellation)[-1].granted is granted

    def test_a_route_that_ends_in_rear_of_a_train_on_its_vss_is_given_back(self):
        rig = Rig(route=[{"id": "A", "track": ["main@600..1300"]}, *routes()[1:]])
        rig.route("B")
        rig.occupy("TTD10")
        train = rig.parked(1500)
        train.request()
        rig.route("A")
        self.cancel(rig, "A")
        assert train.ma.end == 3100 and rig.told(Cancellation)[-1].granted

    @pytest.mark.parametrize("follower", [False, True])
    def test_a_route_that_a_train_has_rolled_back_onto_is_kept(self, follower):
        rig = Rig(route=[{"id": "Z", "track": ["main@0..600"]}, *routes()])
        rig.route("B")
        train = rig.running(1720, route="A")
        if follower:  # it rolls while that one is being asked
            rig.occupy("TTD00")
            other = rig.parked(400, engine=2)
            other.request()
            other.report(mode=Mode.OS)
            self.cancel(rig, "A")
        train.report(1690, backwards=True, speed=5)
        if follower:
            self.answer(other, Msg.SHORTEN_GRANTED)
        else:
            self.cancel(rig, "A")
        assert rig.told(Cancellation) == [Cancellation("A", False, "train 1 is on it")]

    def test_a_grant_holds_for_a_route_whose_state_was_in_doubt(self):  # R_01_2_04_05_02
        rig = Rig()
        rig.route("B")
        rig.handle(events.InterlockingClosed())
        rig.handle(events.InterlockingOpened())
        self.cancel(rig, "B")
        assert rig.told(Cancellation)[0].granted
        rig.free(*rig.line.ttds)
        rig.route("B")
        train = rig.running(1000, route="A")
        assert train.ma.end == 1600
        rig.route("B", "unset")
        rig.route("B")
        assert train.ma.end == 3100

    @pytest.mark.parametrize("kind", ["eoa_exclusion", "radio_hole"])
    @pytest.mark.parametrize(
        ("spans", "end"),
        [([(2700, 3000)], 3100), ([(2900, 3200)], 2900), ([(2700, 2850), (2900, 3001)], 2700)],
    )
    def test_it_leaves_no_train_standing_in_a_zone(self, kind, spans, end):  # ENG-Generic-2
        rig, train = up_to_b(1000, **{kind: [zone(f"X{a}", a, b) for a, b in spans]})
        rig.route("C")
        self.cancel(rig)
        assert train.read(self.answer(train, Msg.SHORTEN_GRANTED)).end == end
        assert train.ma.end == end and rig.told(Cancellation)[0].granted

    def test_once_granted_no_train_gets_the_route(self):
        rig = Rig()
        rig.route("B")
        self.cancel(rig, "B")
        assert rig.told(Cancellation)[0].granted
        assert rig.running(1000, route="A").ma.end == 1600


def test_a_ttd_that_stays_occupied_is_cleared_of_trains():  # ADD_0003
    rig = Rig(timers={"ttd_occupied": 200})
    leader = rig.running(2900)
    rig.wait(200, leader)
    assert rig.told(ClearTtd) == [ClearTtd("TTD20", True)]
    follower = rig.running(1000, engine=2)
    assert follower.ma.end == 1600
    leader.drive(3300)
    assert rig.told(ClearTtd) == [ClearTtd("TTD20", False)] and follower.ma.end == 3100


def test_however_short_the_time_it_is_asked_for_once_a_second_at_most():
    rig = Rig(timers={"ttd_occupied": 1e-300})
    rig.occupy("TTD20")
    rig.wait(3.5)
    assert len(rig.notes("ttd_to_clear")) == 2


def test_one_that_no_train_is_on_is_given_up_as_failed():
    rig = Rig(timers={"ttd_occupied": 200})
    rig.occupy("TTD20")
    rig.wait(208)
    assert [each.wanted for each in rig.told(ClearTtd)] == [True, False]
    assert rig.notes("ttd_not_cleared") == [{"ttd": "TTD20"}]


class TestReversing:
    def line(self):
        return Rig(reversing_area=[zone("tunnel", 2700, 3000, distance=700, margin=150, speed=20)])

    def test_the_packets(self):
        train = self.line().running(1000)
        message = train.ma.message
        area, supervision = message.packet(138), message.packet(139)
        assert spans(train, message, [area], "D_STARTREVERSE", "L_REVERSEAREA") == [(2700, 3000)]
        assert 699 <= supervision["D_REVERSE"] <= 700 and supervision["V_REVERSE"] == 4

    def test_a_follower_stays_out_of_where_it_could_get_to(self):
        rig = self.line()
        leader = rig.running(2900)
        follower = rig.running(1000, engine=2)
        assert follower.ma.end == 2100
        leader.report(mode=Mode.RV, backwards=True, speed=10)
        assert rig.states == "F OF FUA FFF F"

    def test_also_once_it_is_lost_and_so_do_works(self):
        rig = Rig(reversing_area=[zone("R", 3200, 3400, distance=900, margin=150)])
        leader, follower = rig.running(3300), rig.running(1000, engine=2)
        leader.report(mode=Mode.RV)
        leader.hang_up()
        rig.wait(35, follower)
        assert follower.ma.end == 2100
        refuses(rig, "RESERVED", "activate_area", id="W", track=["main@2650..2750"])

    def test_the_next_area_is_sent_when_the_first_is_passed(self):
        areas = [zone("R", 2200, 2600, distance=700), zone("S", 2600, 3000, distance=700)]
        train = Rig(reversing_area=areas).running(2700)
        area = train.ma.message.packet(138)
        assert train.origin(train.ma.message) + area["D_STARTREVERSE"] == 2600


def test_a_platform_just_beyond_an_exclusion_area_is_reached():
    rig = Rig(platform=[zone("halt", 2300, 2390)], eoa_exclusion=[zone("X", 2000, 2295)])
    assert rig.running(1000).ma.end == 2390


def test_an_ma_has_one_suitability_of_each_type():  # SUBSET-040 4.3.2.1
    zones = [zone("a", 2200, 2600, axle_load="C2"), zone("b", 3200, 3300, axle_load="B1")]
    train = Rig(route_suitability=zones).running(1000)
    assert (len(train.ma.message.packet(70).rows("items")), train.ma.end) == (1, 3100)


class TestCutToFitAMessage:  # ENG-Generic-2
    TWO = (zone("a", 2200, 2600, axle_load="C2"), zone("b", 3200, 3300, axle_load="B1"))

    @pytest.mark.parametrize("kind", ["eoa_exclusion", "radio_hole"])
    def test_it_avoids_one_zone_after_another(self, kind):
        zones = {"eoa_exclusion": [zone("X", 2700, 2850)]}
        zones.setdefault(kind, []).append(zone("Y", 2900, 3150))
        assert Rig(route_suitability=self.TWO, **zones).running(1000).ma.end == 2700

    def test_it_has_the_danger_point_by_which_the_zone_was_judged(self):
        rig = Rig(
            route_suitability=self.TWO,
            route=routes(danger_point=8),
            authority={"danger_point": 50},
            eoa_exclusion=[zone("X", 2700, 2980)],
        )
        rig.route("B")
        rig.route("C")
        assert rig.running(1000, route="A").ma.end == 3092


def test_a_cancellation_never_proposes_more_than_the_train_has():
    rig, train = up_to_b(1400)
    rig.route("C")
    train.report(speed=160)
    rig.occupy("TTD20")
    train.report()
    rig.tell(type="cancel_route", id="C")
    assert not train.received(Msg.SHORTEN_REQUEST) and not rig.told(Cancellation)[0].granted


def test_a_granted_cancellation_is_told_again_to_a_new_connection():
    rig = Rig()
    rig.route("B")
    rig.tell(type="cancel_route", id="B")
    rig.handle(events.InterlockingOpened())
    assert [each.granted for each in rig.told(Cancellation)] == [True, True]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (
            {
                "reversing_area": [zone("R", 3200, 3400, distance=900)],
                "level_crossing": [zone("LX", 2800, 2810)],
            },
            "level crossing LX",
        ),
        (
            {"route_suitability": [zone(n, 2200, 2600, axle_load="C2") for n in "ab"]},
            "overlaps a",
        ),
    ],
)
def test_zones_that_cannot_work_together_are_refused(tables, cause):
    with pytest.raises(LineError, match=cause):
        Rig(**tables)


class TestOverlapTowardsPoints:
    """Route UP_TO_J ends at right@900, where VSS J begins. P1 is 100 m further on."""

    def arrived(self, one_ttd):
        routes = [
            {"id": "UP_TO_J", "track": ["right@0..900"], "overlap": 30},
            {"id": "TO_LEFT", "track": ["main", "left"]},
        ]
        rig = Rig(junction(one_ttd, route=routes), occupied=["TM" if one_ttd else "TR"])
        rig.point("P1", "left")
        rig.command("reset_vss", vss=["J"])
        rig.route("UP_TO_J", "call_on")
        train = rig.parked(300, edge="right")
        train.request()
        return rig, train

    def test_a_train_at_its_end_does_not_keep_the_opposing_one_off_them(self):  # HTD_7
        rig, train = self.arrived(one_ttd=False)
        assert (train.ma.end, train.ma.danger_point) == (900, 930)
        train.report(898, mode=Mode.OS)
        rig.wait(6, train)
        rig.occupy("TW")
        other = rig.parked(400, engine=2)
        rig.route("TO_LEFT")
        other.request()
        other.report(590, mode=Mode.OS)
        rig.occupy("TM")
        other.report(890, mode=Mode.FS, speed=40)
        rig.occupy("TJ")
        assert (train.state["vss"], other.state["authority"]["end"]) == (["R1"], "left@1000")

    def test_there_is_none_where_no_ttd_could_show_that_it_has_stayed_out(self):
        _, train = self.arrived(one_ttd=True)
        assert (train.ma.end, train.ma.danger_point) == (900, 900)
