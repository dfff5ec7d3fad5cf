"""Stored states at a restart (REQ-0029, REQ-0030)."""

from tests.core.test_restart import Restarted
from tests.occupancy.moving_block.kit import tables, unresolved


def restarted(downtime):
    settings = tables(restart={"reuse_within": 60})
    stored = {"VSS22": ("occupied", 0)}
    return Restarted(downtime=downtime, vss=stored, occupied=["TTD20"], **settings)


def test_what_was_free_is_resolved_once_the_dispatcher_confirms_and_propagation_goes_on():
    rig = restarted(10)
    assert unresolved(rig) == [(1600, 3100)]
    assert rig.command("confirm_stored_states").error is None
    assert unresolved(rig) == [(2100, 2600)]
    rig.wait(300)
    assert unresolved(rig) == [(1600, 3100)]


def test_states_that_are_too_old_are_not_used():
    rig = restarted(61)
    assert rig.command("confirm_stored_states").error == "NOTHING_TO_DECIDE"
    assert unresolved(rig) == [(1600, 3100)]
