"""A TTD falls occupied under a train that the RBC does not hear, and under one that it does.

Train 2 comes onto that TTD from the other end, so no rule sees a ghost. Train 1 may be on it too.
"""

import pytest

from protocol.etcs import Mode
from tests.procedures.kit import restarted, zone
from tests.rig import Rig

METHODS = pytest.mark.parametrize("method", ["vss", "moving_block"])


def remembering(method, **tables):
    rig = Rig(separation={"method": method}, **tables)
    rig.forget = lambda: None  # the outputs are what a restart is given
    return rig


def oncoming(rig, limit, ttd):
    """It starts 400 m beyond a TTD limit, and runs in SR until it is just over it."""
    rig.occupy(ttd)
    train = rig.parked(limit + 400, engine=2, sign=-1)
    train.mode = Mode.SR
    train.drive(limit - 50)
    return train


@METHODS
def test_an_authority_from_before_a_restart(method):
    rig = remembering(method)
    rig.route("B")
    assert rig.running(1400, route="A").ma.end > 3000
    rig = restarted(rig, occupied=["TTD10"])
    oncoming(rig, 3100, "TTD30")
    assert [rig.state(vss) for vss in ("VSS21", "VSS22")] == ["unknown", "unknown"]


@METHODS
def test_the_way_of_a_train_in_staff_responsible(method):
    rig = remembering(method, occupied=["TTD10"])
    train = rig.parked(1400)
    assert rig.command("staff_responsible", train=1, to="main@2000").error is None
    train.report(mode=Mode.SR)
    train.hang_up()
    train.deaf = True
    rig.wait(60)
    oncoming(rig, 3100, "TTD30")
    assert rig.state("VSS21") == "unknown"


@METHODS
def test_that_way_on_a_ttd_that_is_occupied_already(method):
    rig = remembering(method)
    train = rig.running(1800, route="UP")
    train.end_mission()
    train = rig.parked(1800)
    assert rig.command("staff_responsible", train=1, to="main@2500").error is None
    train.report(mode=Mode.SR)
    assert rig.state("VSS22") == "free"
    train.hang_up()
    train.deaf = True
    rig.wait(60)
    assert rig.state("VSS22") == "unknown"


@METHODS
@pytest.mark.parametrize("mode", [Mode.RV, Mode.FS], ids=["heard reversing", "may begin unheard"])
def test_the_track_behind_a_reversing_train(method, mode):
    area = zone("tunnel", 3300, 3500, distance=700, margin=100)
    rig = remembering(method, reversing_area=[area])
    train = rig.running(3400)
    train.report(mode=mode)
    train.hang_up()
    train.deaf = True
    rig.occupy("TTD10")
    follower = rig.parked(1400, engine=2)
    follower.mode = Mode.SR
    follower.drive(1650)
    assert rig.state("VSS23") == "unknown"
