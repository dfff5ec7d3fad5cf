"""A train that sets back in Post Trip over a single balise (SUBSET-026 3.4.2.3.3.4, 4.4.14.1.3)."""

import pytest

from protocol.etcs import UNKNOWN_LRBG, Mode
from tests.rig import Rig

NO_DIRECTION = {"NID_PRVLRBG": UNKNOWN_LRBG, "Q_DIRLRBG": 2, "Q_DLRBG": 2, "Q_DIRTRAIN": 2}


def tripped(method, **tables):
    """At main@2280, with its rear end 75 m beyond VSS21, which is on the same TTD."""
    rig = Rig(separation={"method": method}, **tables)
    train = rig.running(2280)
    train.report(mode=Mode.TR)
    return rig, train


@pytest.mark.parametrize("method", ["vss", "moving_block"])
class TestWithNoPlace:
    @pytest.mark.parametrize(("metres", "far"), [(200, "free"), (600, "unknown")])
    def test_the_track_within_d_nvpotrp_of_its_rear_end_is_unknown(self, method, metres, far):
        rig, train = tripped(method, without_ttd=["10"], national_values={"d_nvpotrp": metres})
        rig.command("reset_vss", vss=["VSS11", "VSS12"])
        train.report(mode=Mode.PT)
        assert [rig.state(f"VSS{n}") for n in (11, 12, 21)] == ["free"] * 3
        train.report(lrbg=(110, 5), wire=NO_DIRECTION)  # it creeps, at under 5 km/h
        assert [rig.state(f"VSS{n}") for n in (11, 12, 21)] == ["free", far, "unknown"]

    def test_its_speed_is_enough(self, method):
        rig, train = tripped(method)
        train.report(mode=Mode.PT, speed=10, wire=NO_DIRECTION)
        assert rig.state("VSS21") == "unknown"

    def test_not_while_it_stands(self, method):
        rig, train = tripped(method)
        for _ in range(2):
            train.report(mode=Mode.PT, wire=NO_DIRECTION)
        assert rig.state("VSS21") == "free"
