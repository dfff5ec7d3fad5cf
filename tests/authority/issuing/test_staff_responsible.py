"""SR authorisations by command (D15.1 UC_07_01)."""

import pytest

from protocol.etcs import Mode, Msg
from tests.handover.kit import two_areas
from tests.procedures.kit import restarted
from tests.rig import Rig, junction


def order(train):
    (message,) = train.received(Msg.SR_AUTHORISATION)
    return message["D_SR"], [item["NID_BG"] for item in message.packet(63).rows("items")]


def test_for_a_located_train():
    rig = Rig(occupied=["TTD00"])
    train = rig.parked(400)
    assert rig.command("staff_responsible", train=1, to="main@1000").error is None
    assert order(train) == (600, [103, 104])


def test_for_a_train_with_no_position_it_needs_an_estimate():
    rig = Rig(authority={"staff_responsible": "ask"})
    train = rig.train()
    train.start(None, status=2)
    train.request()
    assert rig.command("staff_responsible", train=1, to="main@500").error == "NOT_LOCATED"
    rig.command("staff_responsible", train=1, to="main@500", **{"from": "main@900"})
    assert order(train) == (400, [104, 103])


@pytest.mark.parametrize(
    ("engine", "to", "error"),
    [(2, "main@100", "NO_WAY"), (2, "main@1500", "NO_WAY"), (2, "main@1200", "RESERVED"),
     (1, "main@1500", "NOT_READY")],
)  # fmt: skip
def test_refusals(engine, to, error):
    rig = Rig()
    rig.running(1400)
    rig.occupy("TTD00")
    train = rig.parked(400, engine=2)
    assert rig.command("staff_responsible", train=engine, to=to).error == error
    assert train.received(Msg.SR_AUTHORISATION) == []


@pytest.fixture(params=["vss", "moving_block"])
def rig(request):
    return Rig(occupied=["TTD20"], separation={"method": request.param})


def unlocated(rig, engine=2, ask=True):
    train = rig.train(engine)
    train.start(None, status=2)
    if ask:
        train.request()
    return train


def sent_to(rig, train, start, to):
    return rig.command("staff_responsible", train=train.engine, to=to, **{"from": start})


def coming_down(rig):
    """From main@4800, with its route set over the whole line."""
    rig.occupy("TTD40")
    rig.route("DOWN")
    train = rig.parked(4700, sign=-1)
    train.request()
    return train


def short_of_vss32(rig):
    """With VSS, no authority ends where it could overrun into another unseen (ADD_0016)."""
    return 4600 if rig.rbc.method == "vss" else 4100


class TestItsWayIsReserved:
    def test_unasked_all_within_reach_of_where_it_may_be(self, rig):
        train = unlocated(rig)
        assert train.received(Msg.SR_AUTHORISATION)
        assert sorted(train.state["staff_responsible_way"]) == [
            f"VSS{n}" for n in (11, 12, 21, 22, 23, 31, 32)
        ]
        other = coming_down(rig)
        assert other.ma.end == short_of_vss32(rig)
        assert other.state["reason"].count("train 2") == 1

    def test_unasked_only_with_no_authority_within_reach(self, rig):
        coming_down(rig)
        train = unlocated(rig)
        assert not train.received(Msg.SR_AUTHORISATION)
        assert train.state["needs_staff_responsible"]
        assert "in the authority of train 1" in train.state["reason"]
        assert sent_to(rig, train, "main@1700", "main@2000").error is None

    def test_no_two_share_a_way(self, rig):
        first, second = unlocated(rig), unlocated(rig, 3)
        assert not second.received(Msg.SR_AUTHORISATION)
        assert sent_to(rig, second, "main@3000", "main@2700").error == "RESERVED"
        sent_to(rig, first, "main@1700", "main@2000")
        assert sent_to(rig, second, "main@3000", "main@2700").error is None

    def test_once_it_is_located_only_what_lies_ahead(self, rig):
        train = unlocated(rig)
        train.report(2530, mode=Mode.SR, speed=30)
        assert train.state["staff_responsible_way"] == ["VSS22", "VSS23", "VSS31"]

    def test_a_second_authorisation_counts_from_the_end_of_the_first(self, rig):  # 3.6.7.5
        train = unlocated(rig)
        train.report(mode=Mode.SR)
        train.request()
        assert "VSS41" in train.state["staff_responsible_way"]  # 2 km beyond TTD20

    def test_a_train_that_passes_its_end_is_stopped(self, rig):
        train = rig.parked(1700, engine=2)
        rig.command("staff_responsible", train=2, to="main@2000")
        train.report(2050, mode=Mode.SR)
        assert not train.received(Msg.UNCONDITIONAL_STOP)
        train.report(2150, speed=30)
        assert train.received(Msg.UNCONDITIONAL_STOP)
        assert train.state["staff_responsible_way"][0] == "VSS22"

    def test_a_ttd_that_another_train_occupies_does_not_hide_it(self, rig):
        rig.occupy("TTD30")
        rig.parked(4500)
        rig.command("reset_vss", vss=["VSS31", "VSS32"])
        train = unlocated(rig)
        assert rig.state("VSS31") == "free"
        train.report(mode=Mode.SR, speed=30)
        assert rig.state("VSS31") == "unknown"

    def test_a_follower_on_its_vss_keeps_what_it_has_and_gets_no_more(self, rig):
        follower = rig.running(900, route="A")
        rig.route("B", "call_on")
        follower.report(1650, mode=Mode.OS)
        train = unlocated(rig)
        assert sent_to(rig, train, "main@1900", "main@1700").error == "RESERVED"
        assert sent_to(rig, train, "main@1620", "main@2400").error == "RESERVED"
        assert sent_to(rig, train, "main@1900", "main@2400").error is None
        rig.command("shorten", train=1, to="main@1700")
        (request,) = follower.received(Msg.SHORTEN_REQUEST)
        follower.send(Msg.SHORTEN_GRANTED, follower.position(), T_TRAIN_REF=request["T_TRAIN"])
        assert sent_to(rig, train, "main@1900", "main@2400").error is None
        rig.command("authorise", train=1)
        follower.request(reason=2)
        assert follower.ma.end == 1700 and not follower.received(Msg.UNCONDITIONAL_STOP)

    def test_a_follower_stays_on_sight_there_when_the_call_on_ends(self, rig):
        follower = rig.running(900, route="A")
        rig.route("B", "call_on")
        rig.route("C", "call_on")
        follower.report(1650, mode=Mode.OS)
        assert sent_to(rig, unlocated(rig), "main@2500", "main@3400").error is None
        rig.route("C")
        follower.request(reason=2)
        assert any(start <= 2500 and end >= 3400 for start, end in follower.ma.on_sight)

    def test_not_ahead_of_a_follower_that_has_yet_to_take_on_sight(self):
        rig = Rig()
        follower = rig.running(1750)
        follower.deaf = True
        other = rig.train(3)
        other.start(2050)
        other.end_mission()
        assert sent_to(rig, unlocated(rig), "main@1950", "main@2050").error == "RESERVED"

    def test_until_it_runs_under_an_ma(self, rig):
        train = unlocated(rig)
        rig.route("UP")
        train.report(2530, mode=Mode.SR)
        assert train.authorities and train.state["staff_responsible_way"]
        train.report(mode=Mode.OS)
        assert not train.state["staff_responsible_way"]

    def test_silence_releases_nothing(self, rig):
        train = unlocated(rig)
        train.hang_up()
        rig.wait(900)
        other = coming_down(rig)
        assert other.ma.end == short_of_vss32(rig)
        rig.command("release_authority", train=2)
        assert other.ma.end == 3100

    def test_the_dispatcher_cannot_free_it_under_a_train_with_no_position(self, rig):
        unlocated(rig)
        answer = rig.command("reset_vss", vss=["VSS23"])
        assert (answer.error, answer.message) == ("OCCUPIED", "train 2 is on VSS23, or may be")

    def test_after_a_restart_any_message_brings_a_stop(self, rig):
        unlocated(rig)
        train = restarted(rig, ["TTD20"]).train(2)
        train.send(Msg.ACK, T_TRAIN_REF=0)
        assert [each.nid for each in train.inbox] == [Msg.UNCONDITIONAL_STOP, Msg.GENERAL]

    def test_it_outlasts_a_restart(self, rig):
        unlocated(rig)
        again = restarted(rig, ["TTD20"])
        train = again.train(2)
        train.report(mode=Mode.SR)
        again.wait(900)
        assert train.received(Msg.UNCONDITIONAL_STOP)
        assert coming_down(again).ma.end == short_of_vss32(again)

    def test_what_it_may_have_run_onto_is_unknown_afterwards(self):
        rig = Rig(occupied=["TTD20"])
        rig.command("reset_vss", vss=["VSS22", "VSS23"])
        train = unlocated(rig)
        train.report(mode=Mode.SR, speed=30)
        train.end_mission()
        assert rig.states == "F FF UUU FFF F"

    def test_it_is_stopped_if_a_point_on_its_way_moves(self):
        rig = Rig(junction(), occupied=["TM"])
        rig.point("P1", "left")
        train = unlocated(rig, ask=False)
        assert sent_to(rig, train, "main@800", "left@400").error is None
        rig.point("P1", "unknown")
        assert train.received(Msg.UNCONDITIONAL_STOP)

    def test_unasked_it_ends_short_of_another_rbc(self):
        rig = Rig(two_areas(), occupied=["TTD00", "TTD10"], area="W")
        rig.occupy("TTD20")
        rig.command("reset_vss", vss=["VSS23"])
        (message,) = unlocated(rig).received(Msg.SR_AUTHORISATION)
        assert message["D_SR"] == 500


def test_a_train_that_is_located_before_it_answers_holds_the_way_ahead_of_it():
    rig = Rig()
    rig.occupy("TTD10", "TTD30")
    train = rig.train()
    train.start(None, status=2)
    rig.parked(3800, engine=2, sign=-1)
    train.deaf = True
    rig.command("staff_responsible", **{"train": 1, "to": "main@1000", "from": "main@750"})
    train.report(3400, mode=Mode.SR)
    assert rig.command("staff_responsible", train=2, to="main@3550").error == "RESERVED"
