"""The list of balise groups in an SR authorisation (SUBSET-026 4.4.11.1.3 c, 4.6.3 [36]).

The train starts at 300 m. Groups 2, 3 and 4 lie at 600, 1100 and 1600 m.
"""

import pytest

from protocol.etcs import Mode, Packet
from tests.sim.trackside import Trackside, ma, track


def listed(*groups, q_dir=2):
    """Each is NID_BG, or (NID_C, NID_BG)."""
    items = [
        {"Q_NEWCOUNTRY": 1, "NID_C": group[0], "NID_BG": group[1]}
        if isinstance(group, tuple)
        else {"Q_NEWCOUNTRY": 0, "NID_BG": group}
        for group in groups
    ]
    return Packet(63, {"Q_DIR": q_dir, "items": items})


def authorised(*packets, position="valid"):
    side = Trackside(position=position).start()
    side.send(2, *packets, Q_SCALE=1, D_SR=5000)
    side.run(1)
    assert side.onboard.mode == Mode.SR
    return side


def tripped_at(side):
    """The group's place, or None if the train gets past group 4."""
    side.run(300, until=lambda: side.onboard.mode == Mode.TR or side.front > 1700)
    return round(side.front, -2) if side.onboard.mode == Mode.TR else None


@pytest.mark.parametrize(
    ("packets", "position", "place"),
    [
        ([], "valid", None),
        ([listed()], "valid", 600),
        ([listed(2)], "valid", 1100),
        ([listed(4, 2, 3)], "valid", None),
        ([listed(2, (2, 3))], "valid", 1100),
        ([listed(2, (2, 9), 3)], "valid", 1100),
        ([listed(q_dir=0)], "valid", None),
        ([listed((1, 2), 3)], "unknown", 1600),
        ([listed(2, 3)], "unknown", 600),
    ],
)
def test_a_group_that_is_not_listed_trips_the_train(packets, position, place):
    side = authorised(*packets, position=position)
    assert tripped_at(side) == place
    assert side.rejections == []


def test_the_trip_is_reported_from_the_group_that_caused_it():
    side = authorised(listed(2))
    tripped_at(side)
    report = side.last(136).packets[0]
    assert (report["M_MODE"], report["NID_LRBG"] & 16383) == (Mode.TR, 3)
    assert "balise group 3" in side.onboard.status.trip_reason


@pytest.mark.parametrize(("packets", "place"), [([], None), ([listed(2, 3)], 1600)])
def test_a_new_authorisation_deletes_or_replaces_the_list(packets, place):
    side = authorised(listed())
    side.send(2, *packets, Q_SCALE=1, D_SR=5000)
    assert tripped_at(side) == place


def test_override_suspends_the_list_while_it_lasts():
    side = authorised(listed())
    side.run(60, until=lambda: side.front > 400)
    side.driver.speed = 0
    side.stand()
    side.cab.override()  # for 200 m
    side.driver.speed = 40
    assert tripped_at(side) == 1100


def test_the_list_is_deleted_with_the_mode():
    side = authorised(listed())
    side.send(3, ma(300), *track(5800))
    side.stand()
    side.cab.override()  # it ends at the former end of authority, at 400 m
    assert tripped_at(side) is None


def test_a_list_for_one_direction_is_refused_by_a_train_with_no_position():
    side = Trackside(position="unknown").start()
    side.send(2, listed((1, 2), q_dir=1), Q_SCALE=1, D_SR=5000)
    side.run(1)
    assert (side.onboard.mode, side.rejections) == (Mode.SB, [("3.6.3.1.4", True)])
