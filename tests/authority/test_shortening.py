"""What a request to shorten contains, and when it is refused (R2DATO WP13 6.12 and 6.14)."""

import pytest

from protocol.etcs import Msg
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
