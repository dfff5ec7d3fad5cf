"""On Sight towards a train that faces it. A puppet doubts its position by 5 m each way."""

import pytest

from protocol.etcs import Mode
from tests.rig import Rig


def meeting(method, sign, gap, state="set", **report):
    """A train has On Sight over TTD20, and then another is located there, `gap` metres ahead."""
    rig = Rig(
        occupied=["TTD20"],
        separation={"method": method, "rear_margin": 20},
        authority={"unknown_ahead": "on_sight"},
    )
    rig.route("UP" if sign > 0 else "DOWN", state)
    first = rig.parked(2350 - sign * 100, sign=sign)
    first.request()
    first.report(mode=Mode.OS)
    assert sign * (first.ma.end - first.front) > 1000
    second = rig.parked(first.front + sign * gap, engine=2, sign=-sign, length=200)
    second.report(**report)
    return first, second


@pytest.mark.parametrize("method", ["vss", "moving_block"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("gap", [100, 500])
@pytest.mark.parametrize(
    ("state", "report"), [("set", {}), ("call_on", {"mode": Mode.SR, "speed": 20})]
)
def test_it_ends_short_of_that_train_by_the_margin(method, sign, gap, state, report):
    first, second = meeting(method, sign, gap, state, **report)
    assert first.ma.end == second.front - sign * 25


@pytest.mark.parametrize("sign", [1, -1])
def test_a_call_on_lets_it_touch_one_that_stands(sign):
    first, second = meeting("moving_block", sign, 500, "set")
    first.rig.route("UP" if sign > 0 else "DOWN", "call_on")
    assert first.ma.end == second.front + sign * 15  # its doubt, and twice this train's


@pytest.mark.parametrize("method", ["vss", "moving_block"])
def test_a_train_that_stands_back_to_back_is_not_in_its_way(method):
    rig = Rig(occupied=["TTD20"], separation={"method": method})
    rig.route("UP")
    rig.parked(2200, engine=2, sign=-1)
    train = rig.parked(2400)
    train.request()
    assert train.ma.end >= 2600
