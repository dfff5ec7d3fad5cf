"""What a request to shorten contains, and when it is refused (R2DATO WP13 6.12 and 6.14)."""

import pytest

from protocol.etcs import Mode, Msg
from tests.rig import Rig


def under_way(**authority):
    """At main@1400, with an MA over the routes A, B and C, which end at main@4600."""
    rig = Rig(authority=authority)
    rig.route("B")
    rig.route("C")
    return rig, rig.running(1400, route="A")


def granted(rig, train, to):
    assert rig.command("shorten", train=1, to=f"main@{to}").error is None
    (request,) = train.received(Msg.SHORTEN_REQUEST)
    train.inbox.clear()
    train.send(Msg.SHORTEN_GRANTED, train.position(), T_TRAIN_REF=request["T_TRAIN"])
    rig.wait(5, train)
    return train.read(request)


@pytest.mark.parametrize(("to", "reserved"), [(3075, False), (3076, True)])
def test_the_new_end_keeps_its_danger_point(to, reserved):  # REQ-0068, REQ-0051, REQ-0052
    rig, train = under_way(danger_point=25, release_speed=15)
    request = granted(rig, train, to)
    assert (request.end, request.danger_point) == (to, to + 25)
    assert request.message.packet(15)["V_RELEASEDP"] == 3
    assert (train.ma, rig.rbc.state()["routes"]["C"]["reserved"]) == (None, reserved)
    train.request(reason=2)
    assert (train.ma.end, train.ma.danger_point) == (to, to + 25)


def test_the_danger_point_is_never_beyond_the_old_one():
    rig, train = under_way(danger_point=300)
    rig.route("B", "unset")
    assert 1406 < train.ma.end < train.ma.danger_point == 1600
    assert granted(rig, train, 1406).danger_point == 1600


@pytest.mark.parametrize(("to", "limit"), [(3500, 3525), (3090, 3115)])
def test_the_mode_profile_reaches_the_new_danger_point(to, limit):  # REQ-0068, REQ-0056
    rig, train = under_way(danger_point=25)
    rig.route("C", "call_on")
    assert granted(rig, train, to).on_sight == [(3100, limit)]
    assert train.ma is None


def test_no_target_speed_overlap_or_timer():  # REQ-0050, REQ-0053, REQ-0055, and by REQ-0068
    rig, train = under_way(danger_point=25)
    for message in (train.ma.message, granted(rig, train, 3000).message):
        packet = message.packet(15)
        names = ("V_EMA", "Q_OVERLAP", "Q_SECTIONTIMER", "Q_ENDTIMER")
        assert ([packet[name] for name in names], packet.rows("items")) == ([0, 0, 0, 0], [])


def refusal(rig, train, engine=1, to=3000):
    before = train.state["authority"], len(train.inbox)
    answer = rig.command("shorten", train=engine, to=f"main@{to}")
    assert (train.state["authority"], len(train.inbox)) == before
    return answer.error


def test_not_for_an_unknown_train():  # REQ-COOP_TO_EXIST
    assert refusal(*under_way(), engine=2) == "UNKNOWN_TRAIN"


@pytest.mark.parametrize("mode", [Mode.SR, Mode.TR])
def test_only_in_full_supervision_or_on_sight(mode):  # REQ-COOP_FS_OS
    rig, train = under_way()
    train.report(mode=Mode.OS)
    assert granted(rig, train, 4000).end == 4000
    train.report(mode=mode, speed=20)
    assert train.state["authority"]  # kept while it moves, so the mode alone is the reason
    assert refusal(rig, train) == "NO_AUTHORITY"


def test_not_in_rear_of_the_lrbg():  # REQ-COOP_TRANSLATE
    rig, train = under_way()
    train.report(lrbg=(107, -120))  # still at main@1400, from the group at main@1520
    assert refusal(rig, train, to=1500) == "NOT_ENCODABLE"
    assert granted(rig, train, 1550).end == 1550


def test_not_while_another_is_pending():  # REQ-COOP_PENDING
    rig, train = under_way()
    assert rig.command("shorten", train=1, to="main@4000").error is None
    assert refusal(rig, train) == "BUSY"


def test_a_request_is_given_up_when_the_train_may_have_cut_its_own_ma():  # SUBSET-026 3.16.3.4.5
    rig, train = under_way()
    assert rig.command("shorten", train=1, to="main@4000").error is None
    train.hang_up()
    rig.wait(25)  # T_NVCONTACT is 20 s
    train.connect()
    train.report()
    assert rig.notes("shortening_unanswered") == [{"train": 1}]
    assert train.ma.end == 4600


def test_not_in_a_new_session_until_the_train_data_are_acknowledged():  # SUBSET-026 4.8.3 [3]
    rig, train = under_way()
    train.hang_up()
    train.connect()
    train.open_session()
    train.report()
    assert refusal(rig, train) == "NOT_CONNECTED"
    train.train_data()
    assert granted(rig, train, 3000).end == 3000


def test_a_request_is_not_repeated_to_a_train_that_is_beyond_its_authority():
    rig, train = under_way()
    rig.command("shorten", train=1, to="main@4000")
    rig.occupy("TTD40")
    train.report(4700, speed=40)
    train.inbox.clear()
    rig.wait(10, train)
    assert not train.received(Msg.SHORTEN_REQUEST)
