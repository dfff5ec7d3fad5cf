"""Taking track back: shortened MAs, emergency stops and co-operative shortening."""

import pytest

from protocol.etcs import Mode, Msg
from rbc.core import events
from tests.rig import Rig

CES, UES, REVOKED = Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP, Msg.STOP_REVOKED


@pytest.fixture
def rig():
    rig = Rig()
    rig.route("B")
    rig.route("C")
    return rig


@pytest.fixture
def train(rig):
    """At main@1400, with an MA over the routes A, B and C to main@4600."""
    train = rig.running(1400, route="A")
    train.inbox.clear()
    return train


def reserved(rig, route):
    return rig.rbc.state()["routes"][route]["reserved"]


def stop_place(train):
    stop = train.received(CES)[-1]
    return train.origin(stop) + stop["D_EMERGENCYSTOP"]


class TestUnsafeTrack:
    def test_a_ghost_shortens_the_authority_in_the_same_event(self, rig, train):
        rig.occupy("TTD30")
        assert train.ma.end == 3100
        rig.free("TTD30")
        assert train.ma.end == 4600

    def test_track_stays_reserved_until_the_shorter_ma_is_acknowledged(self, rig, train):
        train.deaf = True
        rig.route("C", "unset")
        rig.wait(7, train)
        assert [train.read(ma).end for ma in train.authorities] == [3100] * 3
        assert reserved(rig, "C")
        train.acknowledge(train.authorities[0])
        assert not reserved(rig, "C")

    def test_the_answer_to_an_earlier_ma_does_not_release_it(self, rig, train):
        train.deaf = True
        rig.route("C", "unset")
        rig.route("B", "unset")
        train.acknowledge(train.authorities[0])
        assert reserved(rig, "B")

    def test_nor_one_that_the_on_board_ignores_for_its_new_train_data(self, rig, train):
        train.deaf = True
        rig.route("C", "unset")
        train.train_data()
        train.acknowledge(train.authorities[0])
        assert reserved(rig, "C")
        train.deaf = False
        rig.wait(7, train)
        assert not reserved(rig, "C")

    def test_nor_while_the_train_cannot_stop_short_of_it(self, rig, train):
        train.report(1550, speed=160)
        rig.route("B", "unset")
        assert (train.ma.end, reserved(rig, "B"), reserved(rig, "C")) == (1600, True, True)
        rig.occupy("TTD20")
        train.report(1900, speed=100, mode=Mode.TR)
        assert (reserved(rig, "B"), reserved(rig, "C")) == (True, False)
        train.report(2300, speed=0)
        assert not reserved(rig, "B")

    def test_a_route_set_after_its_own_was_released_lets_it_go_on(self, rig, train):
        rig.route("A", "unset")
        train.answer_stop(0)
        train.request(reason=8)
        rig.tell(type="route", id="B", state="garbled")
        rig.route("B")
        assert train.ma is None
        rig.route("B", "unset")
        rig.route("B")
        assert train.ma.end == 4600

    def test_a_route_that_becomes_a_call_on_becomes_on_sight(self, rig, train):
        rig.route("C", "call_on")
        assert (train.ma.end, train.ma.on_sight) == (4600, [(3100, 4600)])

    def test_a_place_inside_the_confidence_interval_gets_a_conditional_stop(self, rig, train):
        train.report(1590, doubt=20)
        rig.route("B", "unset")
        assert (train.authorities, stop_place(train)) == ([], 1600)
        assert reserved(rig, "B")
        train.answer_stop(0)
        assert not reserved(rig, "B")
        assert train.received(REVOKED)[0]["NID_EM"] == train.received(CES)[0]["NID_EM"]
        rig.route("B")
        assert train.ma.end == 4600

    def test_a_standing_train_is_held_where_it_is(self, rig, train):
        rig.route("A", "unset")
        assert stop_place(train) == 1405
        train.answer_stop(0)
        rig.wait(10, train)
        assert [m.nid for m in train.inbox if m.nid != Msg.GENERAL] == [CES, REVOKED]

    def test_a_train_held_where_it_is_can_go_on_on_sight(self, rig, train):
        rig.route("A", "unset")
        train.answer_stop(0)
        rig.route("A", "call_on")
        assert (train.ma.end, train.ma.on_sight[0][1]) == (4600, 1600)

    def test_a_revocation_that_may_have_come_after_a_trip_is_given_again(self, rig, train):
        rig.route("A", "unset")
        train.answer_stop(0)
        train.report(mode=Mode.PT)
        assert len(train.received(REVOKED)) == 2

    def test_no_conditional_stop_in_a_mode_that_ignores_it(self, rig, train):
        rig.route("A", "unset")
        train.report(mode=Mode.TR, speed=50)
        rig.wait(10, train)
        assert len(train.received(CES)) == 1

    def test_a_stop_that_comes_too_late_becomes_unconditional(self, rig, train):
        rig.route("A", "unset")
        train.front, train.speed = 1450, 90
        train.answer_stop(3)
        assert train.received(UES) and reserved(rig, "B")
        train.mode = Mode.TR
        train.answer_stop(2)
        train.report(1550, speed=0)
        train.report(mode=Mode.PT)
        rig.route("A")
        train.request()
        assert train.ma.end == 4600

    def test_a_shortening_that_is_lost_until_too_late_becomes_a_stop(self, rig, train):
        train.deaf = True
        rig.route("B", "unset")
        rig.occupy("TTD20")
        train.report(1650, speed=90)
        rig.wait(3, train)
        assert train.received(CES)

    def test_a_train_that_was_away_hears_of_it_on_its_return(self, rig, train):
        train.hang_up()
        rig.route("C", "unset")
        rig.wait(40)
        assert reserved(rig, "C")
        train.connect()
        train.report()
        assert (train.ma.end, reserved(rig, "C")) == (3100, False)

    @pytest.mark.parametrize("how", ["closed", "silent"])
    def test_the_interlocking_is_lost(self, rig, train, how):
        rig.heartbeats = False
        rig.handle(events.InterlockingClosed()) if how == "closed" else rig.wait(5.1, train)
        assert stop_place(train) == 1405
        assert rig.states == "U FO UUU UUU U"


class TestEmergencyStopByCommand:
    def test_it_is_repeated_until_answered(self, rig, train):
        assert rig.command("emergency_stop", train=1).error is None
        rig.wait(4, train)
        train.answer_stop(2)
        rig.wait(10, train)
        assert len(train.received(UES)) == 2
        assert {(stop["NID_EM"], stop["M_ACK"]) for stop in train.received(UES)} == {(1, 0)}

    def test_no_authority_until_it_is_revoked(self, rig, train):
        rig.command("emergency_stop", train=1)
        train.mode = Mode.TR
        train.answer_stop(2)
        train.report(mode=Mode.PT)
        train.request()
        assert (train.ma, train.state["emergency_stop"]) == (None, True)
        assert rig.command("revoke_emergency_stop", train=1).error is None
        assert train.received(REVOKED)[0]["NID_EM"] == 1
        assert train.ma.end == 4600

    def test_a_revocation_in_trip_mode_is_given_again_after_it(self, rig, train):
        rig.command("emergency_stop", train=1)
        train.mode = Mode.TR
        train.answer_stop(2)
        rig.command("revoke_emergency_stop", train=1)
        train.report(mode=Mode.PT)
        assert [m.nid for m in train.inbox] == [UES, REVOKED, Msg.TRIP_EXIT_RECOGNISED, REVOKED]

    def test_one_given_in_post_trip_is_sent_when_the_train_can_take_it(self, rig, train):
        train.report(mode=Mode.PT)
        train.request()
        rig.command("emergency_stop", train=1)
        train.report()
        assert train.received(UES) == []
        train.report(mode=Mode.OS)
        assert train.received(UES)

    def test_a_revocation_waits_for_a_train_that_is_away(self, rig, train):
        rig.command("emergency_stop", train=1)
        train.report(mode=Mode.PT)
        train.hang_up()
        rig.wait(301)
        assert rig.command("revoke_emergency_stop", train=1).error is None
        train.connect()
        train.open_session()
        train.inbox.clear()
        train.report()
        assert [m.nid for m in train.inbox if m.nid != Msg.GENERAL] == [6, REVOKED]

    def test_it_outlasts_the_connection_and_the_mission(self, rig, train):
        train.hang_up()
        rig.command("emergency_stop", train=1)
        train.connect()
        train.report()
        assert train.received(UES)
        train.end_mission()
        again = rig.parked(1400)
        again.request()
        assert again.received(UES) and again.ma is None


class TestCooperativeShortening:
    def ask(self, rig, train, verdict):
        assert rig.command("shorten", train=1, to="main@3100").error is None
        (request,) = train.received(Msg.SHORTEN_REQUEST)
        assert train.read(request).end == 3100
        assert reserved(rig, "C")
        train.send(verdict, train.position(), T_TRAIN_REF=request["T_TRAIN"])
        rig.wait(5, train)

    def test_granted(self, rig, train):
        self.ask(rig, train, Msg.SHORTEN_GRANTED)
        assert (train.ma, reserved(rig, "C")) == (None, False)
        rig.route("C", "unset")
        rig.route("C")
        assert train.ma.end == 4600

    def test_the_dispatcher_can_let_it_go_on(self, rig, train):
        self.ask(rig, train, Msg.SHORTEN_GRANTED)
        train.request(reason=2)
        assert train.ma.end == 3100
        rig.command("authorise", train=1)
        assert train.ma.end == 4600

    def test_a_fault_does_not_let_it_go_on(self, rig, train):
        self.ask(rig, train, Msg.SHORTEN_GRANTED)
        rig.tell(type="route", id="C", state="garbled")
        rig.route("C")
        assert train.ma is None

    def test_unanswered(self, rig, train):
        rig.command("shorten", train=1, to="main@3100")
        rig.wait(25, train)
        assert (len(train.received(Msg.SHORTEN_REQUEST)), train.ma.end) == (6, 4600)

    def test_rejected(self, rig, train):
        self.ask(rig, train, Msg.SHORTEN_REJECTED)
        assert (train.state["authority"]["end"], reserved(rig, "C")) == ("main@4600", True)
        assert rig.notes("shortening_rejected") == [{"train": 1}]

    def test_an_answer_to_something_else_releases_nothing(self, rig, train):
        rig.command("shorten", train=1, to="main@3100")
        train.send(Msg.SHORTEN_GRANTED, train.position(), T_TRAIN_REF=5)
        assert reserved(rig, "C")


def test_after_an_override_the_track_is_kept_until_no_ma_can_be_on_its_way(rig, train):
    train.deaf = True
    rig.route("B", "unset")
    rig.route("A", "unset")
    train.report(mode=Mode.SR)
    rig.wait(1, train)
    assert reserved(rig, "B")
    train.deaf = False
    rig.wait(4, train)
    assert not reserved(rig, "B")
    train.report(mode=Mode.FS)
    assert train.received(UES)


def test_a_train_at_the_end_of_a_cancelled_route_is_left_alone(rig, train):
    rig.route("B", "unset")
    train.report(1598)
    rig.route("A", "unset")
    train.request(reason=2)
    assert train.received(CES, UES) == []


def test_a_train_with_an_ma_from_before_a_restart_is_stopped(rig):
    train = rig.train()
    train.open_session()
    train.report(1400, mode=Mode.FS, speed=120)
    assert train.received(UES)


def test_the_dispatcher_can_release_the_track_of_a_train_that_has_gone():
    rig = Rig(national_values={"m_nvcontact": "none"})
    rig.running(900).hang_up()
    assert rig.command("release_authority", train=1).error == "IN_SESSION"
    rig.wait(301)
    assert rig.command("release_authority", train=1).error is None
    assert (reserved(rig, "UP"), rig.rbc.train_count()) == (False, 0)
