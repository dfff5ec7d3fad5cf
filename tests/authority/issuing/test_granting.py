"""How far an authority goes, in which mode, and when it is sent."""

import pytest

from protocol.etcs import Mode
from protocol.interlocking import RouteReserved
from tests.rig import CONFIRMED, SILENT, Rig, junction, line_text, straight


def asking(front=400, routes=("UP",), occupied=("TTD00",), **tables):
    rig = Rig(occupied=occupied, **tables)
    for route in routes:
        rig.route(route)
    train = rig.parked(front)
    train.request()
    return rig, train


def test_the_first_authority_follows_a_request():
    rig = Rig(occupied=["TTD00"])
    rig.route("UP")
    train = rig.parked(400)
    rig.wait(10, train)
    assert train.ma is None
    train.request()
    assert (train.ma.end, train.ma.on_sight) == (5200, [(270, 600)])
    assert train.ma.message["M_ACK"] == 1
    assert rig.told(RouteReserved) == [RouteReserved("UP", True)]


def test_it_is_extended_as_routes_are_set():
    rig, train = asking(routes=())
    assert (train.ma, train.state["reason"]) == (None, "no route is set further on")
    rig.route("B")
    assert train.ma is None
    rig.route("A")
    assert train.ma.end == 3100
    rig.route("C")
    assert train.ma.end == 4600


def test_it_follows_the_train_ahead_vss_by_vss():
    rig = Rig()
    leader = rig.running(1900)
    follower = rig.running(900, engine=2)
    follower.inbox.clear()
    leader.drive(3400)
    assert [follower.read(ma).end for ma in follower.authorities] == [2100, 2600, 3100]
    assert follower.state["reason"] == "train 1 is on VSS31"


def test_a_route_is_reserved_until_the_rear_end_has_left_it():
    rig, train = asking(routes=("A", "B"))
    train.mode = Mode.OS
    train.drive(1675)
    assert rig.rbc.state()["routes"]["A"]["reserved"]
    train.drive(1725)
    assert rig.told(RouteReserved)[-1] == RouteReserved("A", False)
    rig.route("A", "unset")
    assert train.ma.end == 3100


def test_running_down_the_line():
    rig = Rig(occupied=["TTD40", "TTD10"])
    rig.route("DOWN")
    train = rig.parked(4900, sign=-1)
    train.request()
    assert (train.ma.end, train.ma.on_sight) == (1600, [(5020, 4600)])
    assert train.ma.message.packet(15)["Q_DIR"] == 1  # group 121 points down


def test_none_outside_level_2_and_3():
    rig = Rig(occupied=["TTD00"])
    rig.route("UP")
    train = rig.parked(400)
    train.send(132, train.position(M_LEVEL=2), Q_MARQSTREASON=1)
    assert train.ma is None
    train.report()
    assert train.ma.end == 5200


def test_requests_do_not_move_the_end_towards_the_danger_point():
    train = Rig(authority={"danger_point": 50}).running(1548, route="A")
    train.request(reason=2)
    assert {train.read(ma).end for ma in train.authorities} == {1550}


def test_an_override_is_not_undone():
    rig = Rig()
    train = rig.running(1590, route="A")
    train.inbox.clear()
    train.report(mode=Mode.SR)
    rig.wait(5, train)
    assert train.ma is None
    rig.route("B")
    assert train.ma.end == 3100


def test_a_route_is_reserved_again_when_the_rear_end_returns_to_it():
    rig = Rig()
    rig.route("B")
    train = rig.running(1730, route="A")
    assert not rig.rbc.state()["routes"]["A"]["reserved"]
    rig.occupy("TTD10")
    train.report(1590, backwards=True, speed=5)
    assert rig.rbc.state()["routes"]["A"]["reserved"]


class TestOnSight:
    def test_none_where_the_train_entered_a_free_vss(self):
        train = Rig().running(900)
        train.request(reason=2)
        assert train.ma.on_sight == []

    def test_a_call_on_route_is_on_sight_and_leads_into_unknown_track(self):
        rig, train = asking(routes=("A", "B", "C"), occupied=("TTD00", "TTD20"))
        assert train.ma.end == 1600
        rig.route("B", "call_on")
        assert (train.ma.end, train.ma.on_sight) == (4600, [(270, 600), (1600, 3100)])

    def test_a_call_on_ends_with_the_vss_of_the_train_ahead(self):
        rig = Rig()
        rig.running(1900)
        follower = rig.running(900, engine=2)
        rig.route("B", "call_on")
        assert (follower.ma.end, follower.ma.on_sight) == (2100, [(1600, 2100)])

    def test_of_two_trains_on_one_vss_only_the_first_may_leave_it(self):
        rig, second = asking(300)
        first = rig.parked(500, engine=2)
        first.request()
        assert (second.ma.end, first.ma.end) == (600, 5200)

    def test_a_train_is_not_held_up_by_one_that_has_followed_it_in(self):
        rig = Rig()
        first = rig.running(2120)
        first.report(mode=Mode.PT)
        second = rig.running(1500, engine=2)
        rig.route("UP", "call_on")
        second.mode = Mode.OS
        second.drive(2000)
        first.request()
        assert (second.ma.end, first.state["authority"]["end"]) == (2100, "main@5200")

    def test_nor_by_one_that_is_still_far_behind(self):
        rig = Rig(occupied=["TTD00", "TTD20"])
        rig.route("UP", "call_on")
        first = rig.parked(2120)
        second = rig.parked(400, engine=2)
        second.request()
        first.request()
        assert (second.ma.end, first.ma.end) == (2100, 5200)

    def test_at_most_three_sections(self):  # SUBSET-040 4.3.2.1 c
        routes = [
            {"id": f"R{n}", "track": [f"main@{600 + 500 * n}..{1100 + 500 * n}"]} for n in range(8)
        ]
        rig, train = asking(routes=(), route=routes)
        for n in reversed(range(8)):
            rig.route(f"R{n}", "call_on" if n % 2 else "set")
        assert train.ma.on_sight == [(270, 600), (1100, 1600), (2100, 4600)]


class TestPoints:
    def test_it_ends_short_of_the_vss_of_a_point_that_is_not_detected(self):
        rig = Rig(junction(), occupied=["TW"])
        rig.route("TO_LEFT")
        train = rig.parked(400)
        train.request()
        for position in ("unknown", "right"):
            rig.point("P1", position)
            assert train.state["authority"]["end"] == "main@900"
        assert train.state["reason"] == "point P1 is not detected left"
        rig.point("P1", "left")
        assert (train.ma.end, train.state["authority"]["end"]) == (2000, "left@1000")

    def test_a_train_whose_min_safe_front_end_is_just_at_the_blades(self):
        rig = Rig(junction(), occupied=["TJ"])
        rig.point("P1", "left")
        rig.route("TO_LEFT")
        train = rig.train(length=50)
        train.lrbg = (2, 305)
        train.start(None)
        train.request()
        assert train.state["authority"]["end"] == "left@1000"

    def test_it_takes_the_other_leg_once_the_first_is_given_up(self):
        rig = Rig(junction(), occupied=["TW"])
        rig.point("P1", "left")
        rig.route("TO_LEFT")
        train = rig.parked(400)
        train.request()
        train.report(mode=Mode.OS)
        train.deaf = True
        rig.point("P1", "right")
        rig.route("TO_RIGHT")
        rig.route("TO_LEFT", "unset")
        assert train.state["authority"]["reserved_to"] == "left@1000"
        train.deaf = False
        rig.wait(4, train)
        assert train.state["authority"]["end"] == "right@0"
        assert not rig.rbc.state()["routes"]["TO_LEFT"]["reserved"]


class TestConflicts:
    def facing(self, **tables):
        rig = Rig(occupied=["TTD00", "TTD40"], **tables)
        rig.route("UP")
        rig.route("DOWN")
        up, down = rig.parked(400), rig.parked(4900, engine=2, sign=-1)
        up.request()
        down.request()
        return up.ma.end, down.ma.end

    def test_opposing_authorities_never_overlap(self):
        assert self.facing() == (4600, 4600)

    def test_nor_meet_at_a_vss_limit(self):  # ADD_0016
        assert self.facing(separation={"max_authority": 2300}) == (2600, 3100)

    def test_nor_at_a_vss_limit_beside_points(self):  # ADD_0016
        rig = Rig(junction(one_ttd=True))
        waiting = rig.parked(200, edge="right")
        rig.occupy("TM", "TW")
        rig.route("UP_TO_J")
        waiting.request()
        rig.point("P1", "left")
        rig.route("TO_LEFT")
        train = rig.parked(400, engine=2)
        train.request()
        assert (waiting.ma.end, train.ma.end) == (900, 600)  # or each would bar the other
        assert "ADD_0016" in train.state["reason"]
        waiting.end_mission()
        assert train.ma.end == 2000

    def test_the_dispatcher_can_draw_a_waiting_train_back_from_points(self):
        rig = Rig(junction(one_ttd=True))
        waiting = rig.parked(200, edge="right")
        rig.occupy("TM", "TW")
        rig.route("UP_TO_J")
        waiting.request()
        waiting.report(mode=Mode.OS)
        rig.point("P1", "left")
        rig.route("TO_LEFT")
        train = rig.parked(400, engine=2)
        train.request()
        rig.command("shorten", train=1, to="right@850")
        waiting.send(137, waiting.position(), T_TRAIN_REF=waiting.received(9)[0]["T_TRAIN"])
        assert train.ma.end == 2000

    def test_it_does_not_end_at_a_vss_limit_that_another_train_crosses(self):  # ADD_0016
        rig = Rig(junction(one_ttd=True))
        late = rig.parked(200, edge="right", engine=2)
        rig.occupy("TM", "TW")
        rig.point("P1", "left")
        rig.route("TO_LEFT")
        rig.parked(400).request()
        rig.route("UP_TO_J")
        late.request()
        assert late.ma.end == 450

    def test_a_train_may_leave_points_that_another_may_reach_by_a_leg_in_rear(self):
        rig = Rig(junction(), occupied=["TJ", "TR"])
        rig.route("FROM_RIGHT")
        waiting = rig.parked(895, edge="right", engine=2, doubt=10)
        train = rig.train(sign=-1, length=40)
        train.lrbg = (2, -230)  # its front end is at main@930
        train.start(930)
        train.request()
        assert waiting.state["vss"] == ["R1", "J"]
        assert train.state["authority"]["end"] == "main@0"

    def test_no_authority_ends_in_rear_of_the_max_safe_front_end(self):  # ADD_0015
        rig = Rig(occupied=["TTD00", "TTD10"])
        rig.route("UP")
        train = rig.parked(590, doubt=20)
        train.request()
        assert all(train.read(ma).end >= 610 for ma in train.authorities)
        assert train.ma.on_sight[-1][1] == train.ma.end


class TestLength:
    def test_it_ends_at_the_last_vss_border_within_max_authority(self):
        _, train = asking(separation={"max_authority": 1500})
        assert train.ma.end == 1600
        train.mode = Mode.OS
        train.drive(599)
        assert train.ma.end == 1600
        train.drive(600)
        assert train.ma.end == 2100

    def test_a_vss_longer_than_that_is_given_piece_by_piece(self):
        text = straight(
            ttd=[{"id": "TTD00", "track": ["main"]}], vss=[], separation={"max_authority": 1000}
        )
        rig = Rig(text, occupied=["TTD00"])
        rig.route("UP")
        train = rig.parked(400)
        train.request()
        train.report(950, mode=Mode.OS)
        assert [train.read(ma).end for ma in train.authorities] == [1400, 1950]

    def test_so_is_a_berth(self):
        _, train = asking(200, routes=("A",), separation={"max_authority": 300})
        assert train.ma.end == 500

    def test_on_a_ring_it_stops_short_of_its_own_rear(self):
        text = line_text(
            edge=[{"id": "main", "length": 2000, "speed": 80}],
            join=[{"ends": ["main.end", "main.start"]}],
            balise_group=[{"nid_bg": 1, "at": "main@20"}],
            ttd=[{"id": f"T{n}", "track": [f"main@{n * 500}..{n * 500 + 500}"]} for n in range(4)],
            route=[{"id": "R", "track": ["main"]}],
        )
        rig = Rig(text, occupied=["T0"])
        rig.route("R")
        train = rig.parked(400)
        train.request()
        assert train.ma.end == 2000


class TestSettings:
    def following(self, **authority):
        rig = Rig(authority=authority)
        leader = rig.running(1900)
        follower = rig.running(900, engine=2)
        follower.inbox.clear()
        return rig, leader, follower

    def test_min_extension(self):  # ENG-Generic-1
        _, leader, follower = self.following(min_extension=800)
        leader.drive(3400)
        assert [follower.read(ma).end for ma in follower.authorities] == [2600]

    def test_min_interval(self):  # ENG-Generic-1
        rig, leader, follower = self.following(min_interval=40)
        leader.report(2400)
        assert follower.ma is None
        rig.wait(40, leader, follower)
        assert follower.ma.end == 2100

    def test_min_interval_is_not_begun_again_by_a_shortening(self):
        rig = Rig(authority={"min_interval": 40})
        train = rig.running(1000)
        rig.wait(40, train)
        rig.occupy("TTD30")
        rig.wait(1, train)
        assert train.ma.end == 3100
        rig.free("TTD30")
        rig.wait(1, train)
        assert train.ma.end == 5200

    @pytest.mark.parametrize("policy", ["allow", "withhold", "ask"])
    def test_a_train_without_integrity(self, policy):  # ENG-Generic-9
        rig = Rig(occupied=["TTD00"], authority={"without_integrity": policy})
        rig.route("UP")
        train = rig.train()
        train.integrity = SILENT
        train.start(400)
        train.request()
        assert (train.ma is not None) == (policy == "allow")
        assert (rig.command("authorise", train=1).error is None) == (policy == "ask")
        assert (train.ma is not None) == (policy != "withhold")
        train.report(integrity=CONFIRMED)
        assert train.ma.end == 5200

    @pytest.mark.parametrize(
        ("policy", "end", "authorised"),
        [("restrict", 2600, 2600), ("withhold", 1600, 1600), ("ask", 1600, 2600)],
    )
    def test_a_train_on_the_route(self, policy, end, authorised):  # ENG-Generic-11
        rig = Rig(authority={"occupied_ahead": policy})
        rig.route("B")
        rig.running(2900, route="A")
        follower = rig.running(900, engine=2, route="A")
        assert (follower.ma.end, follower.state["decision_needed"]) == (end, policy == "ask")
        rig.command("authorise", train=2)
        assert follower.ma.end == authorised

    @pytest.mark.parametrize(
        ("policy", "end", "authorised"),
        [("on_sight", 3100, 3100), ("restrict", 2600, 2600), ("withhold", 1600, 1600),
         ("ask", 1600, 3100)],
    )  # fmt: skip
    def test_unknown_track_on_the_route(self, policy, end, authorised):  # ENG-Generic-13
        rig = Rig(authority={"unknown_ahead": policy})
        rig.route("B")
        gone = rig.running(2900, route="A")
        gone.end_mission()
        train = rig.running(900, engine=2, route="A")
        assert train.ma.end == end
        rig.command("authorise", train=2)
        assert train.ma.end == authorised
        assert ((2600, 3100) in train.ma.on_sight) == (authorised == 3100)


def test_unknown_track_stays_on_sight_when_the_train_enters_it():
    rig = Rig(timers={"disconnect_propagation": 5}, separation={"max_authority": 700})
    train = rig.running(2400)
    rig.command("shorten", train=1, to="main@2600")
    train.send(137, train.position(), T_TRAIN_REF=train.received(9)[0]["T_TRAIN"])
    rig.wait(40)
    train.report()
    rig.route("UP", "call_on")
    rig.command("authorise", train=1)
    rig.route("UP")
    train.report(2700, mode=Mode.OS)
    assert train.ma.on_sight[-1][1] == 3100


def test_the_ma_is_given_again_after_a_silence_that_may_have_cut_it():  # SUBSET-026 3.16.3.4.5
    rig = Rig(national_values={"t_nvcontact": 20})
    train = rig.running(1400)
    train.inbox.clear()
    train.report(pause=15)
    assert not train.authorities
    train.report(pause=25)
    assert train.ma.end == 5200


@pytest.mark.parametrize("method", ["vss", "moving_block"])
@pytest.mark.parametrize("sections", [["main"], ["main@0..1000", "main@1000..2000"]])
def test_on_a_ring_it_ends_where_the_train_s_own_section_begins(method, sections):
    text = line_text(
        edge=[{"id": "main", "length": 2000, "speed": 80}],
        join=[{"ends": ["main.end", "main.start"]}],
        balise_group=[{"nid_bg": 1, "at": "main@20"}, {"nid_bg": 2, "at": "main@1020"}],
        ttd=[{"id": f"T{n}", "track": [track]} for n, track in enumerate(sections)],
        route=[{"id": "ROUND", "track": ["main"]}],
        separation={"method": method},
    )
    rig = Rig(text, occupied=["T0"])
    rig.route("ROUND")
    train = rig.parked(300)
    train.request()
    assert train.ma.end == 2000
