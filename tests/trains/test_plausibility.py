"""An on-board that lies. Its leader stands at 2,900 m on TTD20, where it follows from 1,800 m."""

import pytest

from protocol.etcs import Mode, Msg
from rbc.core import events
from tests.rig import Rig, junction, line_text

STOP = Msg.UNCONDITIONAL_STOP


@pytest.fixture(params=["vss", "moving_block"])
def rig(request):
    return Rig(enforce=True, separation={"method": request.param})


@pytest.fixture
def train(rig):
    return rig.running(1800)


def codes(rig):
    return [finding["code"] for finding in rig.rbc.state()["findings"]]


def message(rig):
    return rig.rbc.state()["findings"][0]["message"]


def trip(train, front=None):
    """As an on-board does on message 16, up to Post Trip."""
    train.front, train.mode, train.speed = front or train.front, Mode.TR, 0
    train.answer_stop(2)
    train.report(mode=Mode.PT, pause=1)
    train.report(pause=1)


def following(rig):
    """A leader at 2,300 m, and a follower with Full Supervision up to its VSS or its rear end."""
    leader = rig.running(2300)
    follower = rig.running(1200, engine=2)
    assert 2100 <= follower.ma.end <= 2200
    return leader, follower


class TestAPlaceOutOfReach:
    def test_one_jump_frees_nothing_and_stops_the_train(self, rig):
        leader, follower = following(rig)
        leader.report(3000)
        assert codes(rig) == ["position_jump"]
        assert "700 m from main@2300" in message(rig)
        assert leader.received(STOP) and not follower.received(STOP)
        assert rig.state("VSS22") == "unknown"
        assert follower.ma.end <= 2200

    def test_a_false_place_is_not_believed_however_long_it_is_kept_up(self, rig):
        leader, follower = following(rig)
        leader.report(3000)
        trip(leader)
        rig.wait(280, leader, follower)
        leader.request()
        assert leader.state["distrusted"] and leader.state["position"] is None
        assert rig.state("VSS22") == "unknown"
        assert not leader.received(Msg.SR_AUTHORISATION)
        assert leader.state["authority"] is None and leader.state["needs_staff_responsible"]

    def test_many_small_jumps(self, rig, train):
        for front in range(1840, 3000, 40):
            train.report(front, speed=80)
        assert codes(rig) == ["position_jump"]
        assert rig.state("VSS21") == "unknown"

    def test_small_jumps_with_a_clock_that_runs_fast_to_match(self, rig, train):
        for front in range(1840, 3000, 40):
            train.clock += 170
            train.report(front, speed=80)
        assert "time_stamp_ahead" in codes(rig)
        assert rig.state("VSS21") != "free"

    def test_decimetres_sent_as_metres(self, rig, train):
        train.report(wire={"D_LRBG": 300}, pause=5)  # it is 30 m beyond its group
        assert codes(rig) == ["position_jump"]

    @pytest.mark.parametrize(("metres", "speed", "seconds"), [(185, 600, 0.1), (260, 160, 5)])
    def test_a_false_speed_does_not_bear_a_jump_out(self, rig, metres, speed, seconds):
        leader, follower = following(rig)
        leader.report(2300 + metres, speed=speed, pause=seconds)
        assert codes(rig) == ["position_jump"] and follower.ma.end <= 2200

    def test_after_a_jump_backwards_it_may_be_at_either_place(self, rig):
        train = rig.running(2900)
        train.report(2400)
        assert [rig.state(f"VSS2{n}") for n in (1, 2, 3)] == ["free", "unknown", "unknown"]

    def test_a_jump_between_its_start_of_mission_and_its_train_data(self, rig):
        rig.occupy("TTD00", "TTD20")
        train = rig.train()
        train.front = 400
        train.open_session()
        train.send(Msg.SOM_POSITION_REPORT, train.position(), Q_STATUS=1)
        train.front = 2900
        train.train_data()
        assert codes(rig) == ["position_jump"]

    def test_a_jump_backwards(self, rig, train):
        train.report(1650, speed=90, pause=1)
        assert codes(rig) == ["position_jump"]

    def test_a_jump_with_a_change_of_direction(self, rig, train):
        train.report(2900, sign=-1)
        assert codes(rig) == ["position_jump"]

    @pytest.mark.parametrize("mode", [Mode.PT, Mode.SB, Mode.SR, Mode.SH])
    def test_it_gives_up_no_authority_by_the_same_word(self, rig, train, mode):
        train.report(2900, mode=mode)
        assert train.state["authority"] and train.received(STOP)

    def test_the_way_back_by_a_true_report(self, rig, train):
        train.report(2900)
        trip(train, 1800)
        train.inbox.clear()
        train.request()
        assert train.state["distrusted"] is None
        assert train.ma.end >= 2100  # with VSS, the rest of its TTD is unknown (#1B)

    def test_the_way_back_by_another_balise_group(self, rig, train):
        train.report(2900)
        trip(train)
        answer = rig.command("staff_responsible", train=1, to="main@2050", **{"from": "main@1800"})
        assert answer.error is None
        train.report(mode=Mode.SR)
        train.report(2030, speed=40, pause=25)
        train.request()
        assert train.state["position"]["front"] == "main@2030" and train.state["authority"]

    def test_the_way_back_by_a_new_mission(self, rig, train):
        train.report(2900)
        trip(train)
        train.end_mission()
        train.connect()
        train.start(2900)
        assert train.state["position"]["front"] == "main@2900"
        assert rig.state("VSS21") == "unknown"

    def test_in_report_mode_it_is_believed_and_the_finding_says_so(self):
        rig = Rig(enforce=True, safety={"plausibility": "report"})
        train = rig.running(1800)
        train.report(2900)
        train.report()
        (finding,) = rig.rbc.state()["findings"]
        assert (finding["count"], finding["enforced"]) == (1, False)
        assert 'plausibility is "report"' in finding["message"]
        assert rig.state("VSS21") == "free" and not train.received(STOP)


class TestAPlaceOnAFreeTtd:
    def creep(self, train, to):
        while train.front < to:
            train.report(train.front + 25, speed=90, pause=1)

    def test_nothing_is_freed_meanwhile_and_then_it_is_stopped(self, rig):
        train = rig.running(3075)
        self.creep(train, 3250)
        assert rig.state("VSS23") != "free" and not codes(rig)
        self.creep(train, 3300)
        assert codes(rig) == ["position_on_free_ttd"] and "TTD30" in message(rig)
        assert rig.state("VSS23") == "unknown" and train.received(STOP)

    def test_a_ttd_that_is_late_is_no_finding(self, rig):
        train = rig.running(3075)
        self.creep(train, 3200)
        rig.occupy("TTD30")
        self.creep(train, 3500)
        assert not codes(rig) and not train.received(STOP)

    def test_a_free_ttd_is_not_passed_in_a_silence(self, rig):
        train = rig.running(1500)
        rig.wait(29)
        train.send(Msg.ACK, T_TRAIN_REF=0)
        rig.wait(29)
        rig.occupy("TTD30")
        train.report(3300, speed=150)
        rig.wait(7)
        assert codes(rig) == ["position_on_free_ttd"] and "TTD20" in message(rig)

    def test_a_start_of_mission_there_gets_nothing_until_the_ttd_shows_it(self, rig):
        rig.route("UP")
        train = rig.parked(400)
        train.request()
        rig.wait(10, train)
        train.request()
        assert codes(rig) == ["position_on_free_ttd"]
        assert not train.received(Msg.MA, Msg.SR_AUTHORISATION, STOP)
        rig.occupy("TTD00")
        train.request()
        assert train.ma.end == 5200


class TestModeAndData:
    @pytest.mark.parametrize("mode", [Mode.FS, Mode.OS, Mode.LS])
    def test_supervision_with_no_ma(self, rig, mode):
        rig.occupy("TTD00")
        train = rig.parked(400)
        train.report(mode=mode)
        rig.route("UP")
        train.request()
        assert codes(rig) == ["mode_without_authority"]
        assert train.received(STOP) and not train.authorities
        trip(train)
        train.request()
        assert train.ma.end == 5200

    def test_supervision_with_no_ma_after_a_trip(self, rig, train):
        rig.command("emergency_stop", train=1)
        trip(train)
        rig.command("revoke_emergency_stop", train=1)
        train.inbox.clear()
        train.report(mode=Mode.FS)
        train.report()
        assert codes(rig) == ["mode_without_authority"]
        assert train.received(STOP) and not train.received(Msg.STOP_REVOKED)

    def test_an_ma_that_crosses_a_request_in_post_trip_is_no_finding(self, rig, train):
        rig.command("emergency_stop", train=1)
        trip(train)
        rig.command("revoke_emergency_stop", train=1)
        train.deaf = True
        train.request()
        rig.handle(events.InterlockingClosed())
        train.request()
        train.report(mode=Mode.OS)
        assert not codes(rig) and train.state["authority"]

    def test_supervision_past_the_end_earns_no_extension(self, rig):
        train = rig.running(1500, route="A")
        train.inbox.clear()
        train.drive(2200)
        rig.route("B")
        assert codes(rig) == ["past_end_of_authority"]
        assert train.received(STOP) and not train.authorities
        assert (rig.state("VSS21"), rig.state("VSS22")) == ("unknown", "unknown")

    def test_supervision_past_the_end_and_past_facing_points(self):
        line = junction(route=[{"id": "TO_J", "track": ["main@0..900"]}])
        rig = Rig(line, enforce=True, occupied=["TW", "TM", "TJ"])
        rig.route("TO_J", "call_on")
        train = rig.parked(400)
        train.request()
        train.report(880, mode=Mode.OS, speed=40, pause=25)
        train.report(lrbg=(2, 340), pause=15)  # 40 m beyond the points
        assert codes(rig) == ["past_end_of_authority"] and train.received(STOP)

    @pytest.mark.parametrize("change", [{"mode": Mode.SH}, {"mode": Mode.SL}, {"level": 2}])
    def test_a_change_at_speed_with_no_order(self, rig, train, change):
        train.report(1825, speed=90, pause=1)
        train.report(1850, pause=1, **change)
        assert codes(rig) == ["change_without_order"]
        assert train.received(STOP) and train.state["authority"]

    def test_a_desk_that_is_closed_at_speed_leaves_the_track_reserved(self, rig, train):
        train.report(1825, speed=90, pause=1)
        train.report(1850, pause=1, mode=Mode.SB)
        assert not codes(rig) and rig.rbc.state()["routes"]["UP"]["reserved"]
        train.report(2100, speed=0, pause=20)
        assert not rig.rbc.state()["routes"]["UP"]["reserved"]

    def test_a_level_that_the_driver_selects_leaves_the_track_reserved(self, rig, train):
        train.report(level=2)
        train.report()
        assert not codes(rig) and rig.rbc.state()["routes"]["UP"]["reserved"]

    def test_a_train_that_has_not_heard_of_its_shortening_is_not_past_its_end(self, rig):
        rig.route("B")
        train = rig.running(1500, route="A")
        train.deaf = True
        rig.route("B", "unset")
        train.drive(1800)
        assert not codes(rig)

    def test_no_length(self, rig):
        rig.occupy("TTD00")
        rig.route("UP")
        train = rig.parked(400, length=0)
        train.request()
        assert codes(rig) == ["train_length_zero"]
        assert not train.received(Msg.TRAIN_DATA_ACK, Msg.MA, Msg.SR_AUTHORISATION)
        train.train_data(100)
        train.request()
        assert train.ma.end == 5200

    def test_no_length_within_a_mission(self, rig):
        train = rig.running(2150)
        train.length = 0
        train.train_data()
        train.report()
        assert rig.state("VSS21") == "unknown" and train.received(STOP)

    def test_a_stop_that_is_acknowledged_and_not_obeyed(self, rig, train):
        rig.command("emergency_stop", train=1)
        train.answer_stop(2)
        rig.wait(3, train)
        assert codes(rig) == ["stop_not_obeyed"] and len(train.received(STOP)) == 2


class TestTime:
    @pytest.mark.parametrize("seconds", [10, 3600, 124 * 86_400])
    def test_one_stamp_far_ahead_does_no_harm(self, rig, train, seconds):
        train.send(Msg.POSITION_REPORT, train.position(), T_TRAIN=train.stamp + seconds * 100)
        train.drive(1900)
        rig.command("emergency_stop", train=1)
        assert codes(rig) == ["time_stamp_ahead"] and not rig.rejected()
        assert train.state["position"]["front"] == "main@1900"
        assert 0 <= train.stamp - train.received(STOP)[0]["T_TRAIN"] < 100

    def test_a_clock_that_is_set_forward_for_good_is_followed(self, rig, train):
        train.clock += 360_000
        rig.wait(7, train)
        rig.command("emergency_stop", train=1)
        assert train.state["report_age"] < 1
        assert 0 <= train.stamp - train.received(STOP)[0]["T_TRAIN"] < 100

    def test_reports_alone_do_not_set_it_forward(self, rig, train):
        for _ in range(4):
            rig.wait(5)
            train.send(Msg.POSITION_REPORT, train.position(), T_TRAIN=train.stamp + 360_000)
        rig.command("emergency_stop", train=1)
        assert 0 <= train.stamp - train.received(STOP)[0]["T_TRAIN"] < 100

    def test_nor_does_the_first_message_of_a_session(self, rig, train):
        train.send(Msg.SESSION_START, T_TRAIN=train.stamp + 360_000)
        train.establish()
        rig.wait(3, train)
        rig.command("emergency_stop", train=1)
        assert codes(rig) == ["time_stamp_ahead"] and not rig.rejected()
        assert 0 <= train.stamp - train.received(STOP)[0]["T_TRAIN"] < 100

    def test_a_clock_that_is_set_back_again_is_followed(self, rig, train):
        for step in (360_000, -360_000):
            train.clock += step
            rig.wait(8, train)
        assert train.state["report_age"] < 1

    def test_a_report_that_the_radio_delays_after_a_stop_is_no_finding(self, rig, train):
        rig.command("emergency_stop", train=1)
        train.answer_stop(2)
        train.send(Msg.POSITION_REPORT, train.position(), T_TRAIN=train.stamp + 10, pause=3)
        assert not codes(rig)

    def test_reports_from_a_backlog_free_nothing(self, rig):
        leader, follower = following(rig)
        taken, leader.deaf = leader.stamp, True
        rig.wait(45, follower)
        for second in range(1, 15):
            leader.front, leader.speed = 2300 + 30 * second, 110
            leader.send(
                Msg.POSITION_REPORT, leader.position(), T_TRAIN=taken + 100 * second, pause=0
            )
        assert codes(rig) == ["stale_report"]
        assert not leader.state["connected"] and not leader.received(STOP)
        assert rig.state("VSS22") == "unknown"
        leader.report(2900, speed=0)
        assert leader.state["position"]["front"] == "main@2900"

    def test_the_mute_timer_runs_from_when_a_late_report_was_taken(self, rig, train):
        taken, train.deaf = train.stamp, True
        rig.wait(25)
        train.send(Msg.POSITION_REPORT, train.position(), T_TRAIN=taken + 100)
        rig.wait(7)
        assert not train.state["connected"] and not codes(rig)

    def test_a_clock_that_has_been_paused_is_followed_once_it_answers(self, rig, train):
        rig.wait(60)
        train.clock -= 6000
        rig.wait(2, train)
        assert train.state["connected"] and train.state["report_age"] < 1


class TestASecondConnection:
    def test_that_reports_from_elsewhere(self, rig, train):
        other = rig.train()
        other.report(3800, mode=Mode.FS)
        assert codes(rig) == ["duplicate_engine"] and "2000 m from" in message(rig)
        assert other.received(STOP) and other.inbox[-1].packet(42)
        other.report(mode=Mode.PT)
        train.drive(1900)
        assert not rig.closed() and not train.received(STOP)
        assert train.state["authority"] and train.state["position"]["front"] == "main@1900"

    @pytest.mark.parametrize("connected", [True, False])
    def test_that_starts_a_mission_elsewhere(self, rig, train, connected):
        if not connected:
            train.hang_up()
        before = rig.states
        other = rig.train(clock=5_000_000)
        other.start(3800)
        other.request()
        assert codes(rig) == ["duplicate_engine"]
        assert not other.authorities and not other.received(Msg.TRAIN_DATA_ACK)
        assert train.state["authority"] and rig.states == before

    def test_that_starts_with_no_position_while_the_train_speaks(self, rig, train):
        other = rig.train()
        other.open_session()
        train.report()
        other.send(Msg.SOM_POSITION_REPORT, other.position(), Q_STATUS=2)
        assert codes(rig) == ["duplicate_engine"] and train.state["authority"]

    def test_that_starts_with_no_position_while_the_train_runs_out_of_touch(self, rig, train):
        train.report(1825, speed=90, pause=1)
        train.hang_up()
        rig.train(clock=5_000_000).start(3800, status=0)
        train.connect()
        train.report(1875, pause=1)
        rig.wait(0.1)
        assert codes(rig) == ["duplicate_engine"] and train.state["authority"]

    def test_that_reports_with_no_position_and_another_clock(self, rig, train):
        other = rig.train(clock=5_000_000)
        other.report(mode=Mode.SR)
        assert codes(rig) == ["duplicate_engine"] and other.received(STOP)

    def test_keeps_the_nid_engine_that_it_has_called_with(self, rig, train):
        other = rig.train()
        other.send(Msg.SESSION_START)
        other.engine = 2
        other.establish()
        assert rig.rejected() == ["wrong_engine"]

    @pytest.mark.parametrize("closes", [True, False])
    def test_a_start_with_no_position_is_answered_once_the_first_has_gone(self, rig, train, closes):
        first = train.link
        train.connect()
        train.clock, train.mode = 0, Mode.SB
        rig.wait(1)
        train.open_session()
        train.send(Msg.SOM_POSITION_REPORT, train.position(), Q_STATUS=0)
        assert not train.received(Msg.TRAIN_ACCEPTED)
        if closes:
            rig.handle(events.RadioClosed(first))
        rig.wait(1 if closes else 30)
        assert train.received(Msg.TRAIN_ACCEPTED) and not codes(rig)

    def test_that_ends_the_session_ends_only_its_own(self, rig, train):
        rig.train().send(Msg.SESSION_END)
        assert train.state["connected"]

    def test_the_train_itself_goes_on(self, rig, train):
        first = train.link
        train.connect()
        train.drive(1900)
        assert not codes(rig) and rig.closed() == [first]

    def test_the_train_itself_starts_again(self, rig, train):
        first = train.link
        train.connect()
        train.clock = 0
        train.start(1800)
        train.request()
        assert not codes(rig) and rig.closed() == [first] and train.state["authority"]

    def test_one_that_hangs_up_leaves_nothing_running(self, rig, train):
        other = rig.train()
        other.open_session()
        rig.handle(events.RadioClosed(other.link))
        other.inbox.clear()
        rig.wait(20, train)
        assert not other.inbox


class TestHonestTrains:
    def test_odometry_error_and_relocation(self, rig, train):
        for second in range(1, 40):
            true = 1800 + 30 * second
            since = (true - 20) % 1000  # it misses three groups in four, and reads 5 % too much
            train.lrbg, train.doubt = (101 + (true - 20) // 1000 * 4, since * 1.05), 5 + since // 20
            train.report(speed=105, pause=1)
        assert not codes(rig)

    def test_reports_that_the_radio_holds_up_and_delivers_together(self, rig, train):
        taken = train.stamp
        train.deaf = True
        rig.wait(25)
        for second in range(1, 26):
            train.front, train.speed = 1800 + second**2 // 2, int(second * 3.6)
            train.send(Msg.POSITION_REPORT, train.position(), T_TRAIN=taken + 100 * second, pause=0)
        assert not codes(rig) and train.state["position"]["front"] == "main@2112"

    def test_a_train_that_runs_and_stops_between_two_reports(self, rig, train):
        train.report(2700, pause=60)  # 30 s each of 1 m/s2, up and down
        assert not codes(rig)

    def test_a_session_whose_first_messages_were_slow(self, rig):
        rig.occupy("TTD00")
        train = rig.train()
        train.send(Msg.SESSION_START, pause=20, T_TRAIN=train.stamp)
        train.establish()
        train.report(400)
        assert not codes(rig)

    def test_joining_moves_the_front_end(self, rig, train):
        train.front += 300
        train.train_data(400)
        train.report()
        assert not codes(rig)

    def test_a_speed_that_reads_as_low_as_it_may(self):  # SUBSET-041 5.3.1.2: 6.8 km/h at 256
        line = line_text(
            edge=[{"id": "main", "length": 30_000, "speed": 300}],
            balise_group=[{"nid_bg": 101 + n, "at": f"main@{20 + 500 * n}"} for n in range(59)],
            ttd=[{"id": "T", "track": ["main"]}],
            vss=[{"id": "V", "track": ["main"]}],
            route=[{"id": "UP", "track": ["main@0..30000"]}],
        )
        rig = Rig(line, enforce=True, occupied=["T"])
        rig.route("UP")
        train = rig.parked(400, data={"V_MAXTRAIN": 60})
        train.request()
        speed = 0
        while train.front < 28_000:
            speed = min(speed + 2, 256)
            shown = max(speed - 6.8, 1)
            train.report(train.front + speed / 3.6, mode=Mode.OS, speed=int(shown), pause=1)
        assert not codes(rig)

    def test_an_engine_at_the_tail_whose_report_the_ttd_has_overtaken(self, rig):
        rig.occupy("TTD10", "TTD20")
        train = rig.train()
        train.open_session()
        train.report(1570, mode=Mode.NL, speed=110)
        taken = train.stamp + 10
        rig.wait(2)
        rig.free("TTD10")
        train.send(Msg.POSITION_REPORT, train.position(), T_TRAIN=taken, pause=0.5)
        rig.wait(9)
        assert not codes(rig)
