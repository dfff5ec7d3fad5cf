"""What the tests of Table 4 start from. The line is drawn in tests/rig.py."""

from tests.rig import Rig

QUICK = {"disconnect_propagation": 20, "integrity_loss_propagation": 20, "ghost_propagation": 20}


def two_trains(leader_at, follower_at, **tables):
    rig = Rig(**tables)
    leader = rig.running(leader_at)
    return rig, leader, rig.running(follower_at, engine=2)
