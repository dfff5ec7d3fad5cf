"""New track for a train whose integrity was confirmed and no longer is (ENG-LossTI-3)."""

import pytest

from tests.rig import CONFIRMED, LOST, SILENT, Rig


@pytest.mark.parametrize("policy", ["allow", "withhold"])
@pytest.mark.parametrize(
    ("integrity", "seconds", "in_doubt"),
    [(LOST, 1, True), (SILENT, 11, True), (SILENT, 9, False)],
    ids=["lost", "silent beyond the wait integrity timer", "silent within it"],
)
def test_an_extension_without_integrity(policy, integrity, seconds, in_doubt):
    rig = Rig(authority={"without_integrity": policy})
    train = rig.running(900, route="A")
    train.integrity = integrity
    rig.wait(seconds, train)
    rig.route("B")
    assert train.ma.end == (1600 if in_doubt and policy == "withhold" else 3100)
    train.report(integrity=CONFIRMED)
    assert train.ma.end == 3100


@pytest.mark.parametrize("policy", ["withhold", "ask"])
@pytest.mark.parametrize("method", ["vss", "moving_block"])
@pytest.mark.parametrize(
    ("integrity", "seconds", "granted"),
    [(CONFIRMED, 20, True), (SILENT, 5, True), (SILENT, 11, False), (LOST, 1, False)],
)
def test_a_train_that_shares_its_vss_is_judged_by_its_own_reports(
    policy, method, integrity, seconds, granted
):  # ENG-Generic-9
    rig = Rig(
        occupied=["TTD10"], authority={"without_integrity": policy}, separation={"method": method}
    )
    rig.route("UP")
    other, train = rig.parked(800, engine=2), rig.parked(1000)
    train.integrity = integrity
    rig.wait(seconds, other, train)
    train.request()
    assert (train.ma is not None) == granted
