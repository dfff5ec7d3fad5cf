"""Position report parameters for one train (D15.1 UC_17_01, UC_17_02)."""

from itertools import accumulate

import pytest

from protocol.etcs import Mode
from tests.rig import Rig


def parameters(train):
    return [message for message in train.inbox if message.packet(58)]


@pytest.mark.parametrize(
    ("length", "places"),
    [
        # At 72 km/h the confirmed rear end trails by 20 m; the margin adds 4 m.
        (100, [(1101, 1), (1124, 0), (1601, 1), (1624, 0), (2101, 1), (2124, 0)]),
        # This one clears a VSS just as it enters the next but one, so one report serves both.
        (490, [(1124, 0), (1624, 0), (2124, 0)]),
    ],
)
def test_reports_at_vss_borders_depend_on_the_trains_length(length, places):
    rig = Rig(
        occupied=["TTD00", "TTD10"],
        speed=72,
        reporting={"at_borders": True},
        separation={"rear_margin": 4},
        authority={"unknown_ahead": "on_sight"},
    )
    rig.route("UP")
    train = rig.parked(1000, length=length)
    train.request()
    train.report(mode=Mode.OS)
    message = parameters(train)[-1]
    items = message.packet(58).rows("items")
    at = accumulate((item["D_LOC"] for item in items), initial=train.origin(message))
    found = list(zip(list(at)[1:], (item["Q_LGTLOC"] for item in items), strict=True))
    assert [place for place in found if place[0] < 2500] == places
    assert len(items) <= 15


def test_an_ambiguous_train_reports_more_often_at_a_ttd_border():
    rig = Rig(occupied=["TTD00"], reporting={"border_period": 1})
    rig.route("UP")
    train = rig.parked(300)
    train.request()
    train.mode = Mode.OS
    train.drive(2000)
    assert [message.packet(58)["T_CYCLOC"] for message in parameters(train)] == [5, 1, 5]
