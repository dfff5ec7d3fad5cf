"""A train that may run back from 3000 to 2150, and others on that track."""

from protocol.etcs import Mode
from tests.procedures.kit import general, zone
from tests.rig import Rig


def line():
    return Rig(reversing_area=[zone("tunnel", 2700, 3000, distance=700, margin=150)])


def test_a_train_that_starts_behind_it_waits_until_it_has_gone():  # ENG-Rev-1
    rig = line()
    leader = rig.running(2900)
    starter = rig.parked(2300, engine=2)
    starter.request()
    assert starter.ma is None
    leader.drive(3400, keep=["TTD20"])
    assert starter.ma is not None


def test_a_train_that_starts_ahead_of_it_may_go():
    rig = line()
    rig.running(2300)
    starter = rig.parked(2900, engine=2)
    starter.request()
    assert starter.ma.end == 5200


def test_a_tsr_is_not_sent_in_reversing():  # SUBSET-026 4.8.4
    rig = line()
    train = rig.running(2900)
    train.report(mode=Mode.RV)
    answer = rig.command("set_tsr", id="works", track=["main@2800..2850"], speed=40)
    assert not general(train, 65) and "train 1 cannot be reached" in answer.message
