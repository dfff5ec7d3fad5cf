"""No command frees track on which a train was left, unless it says that the train has gone."""

import pytest

from protocol.etcs import Mode, Msg
from tests.procedures.kit import refuses, restarted, zone
from tests.rig import SILENT, TTDS, Rig

ALL = ["VSS21", "VSS22", "VSS23"]


@pytest.fixture(params=["vss", "moving_block"])
def rig(request):
    return Rig(
        without_ttd=["20"],
        separation={"method": request.param},
        shunting_area=[zone("yard", 1600, 3100)],
    )


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("integrity", [{}, {"integrity": SILENT}], ids=["whole", "unconfirmed"])
@pytest.mark.parametrize(("front", "sign"), [(2150, 1), (2050, -1)])
def test_each_vss_under_a_stabled_train(rig, restart, integrity, front, sign):
    train = rig.train(7, sign=sign)
    vars(train).update(integrity)
    train.start(front)
    train.end_mission()
    rig = restarted(rig) if restart else rig
    for vss in ALL[:2]:
        assert "train 7" in refuses(rig, "OCCUPIED", "reset_vss", vss=[vss])
    assert rig.command("reset_vss", vss=["VSS23"]).error is None
    assert rig.command("reset_vss", vss=ALL, train_gone=True).error is None
    assert rig.states == "F FF FFF FFF F"


def test_what_has_been_free_since_is_forgotten(rig):
    rig.parked(2400).end_mission()
    rig.command("reset_vss", vss=ALL, train_gone=True)
    assert restarted(rig).command("reset_vss", vss=ALL).error is None


@pytest.mark.parametrize(("length", "error"), [(100, None), (180, None), (60, "OCCUPIED")])
def test_a_train_that_starts_elsewhere_has_gone_unless_it_is_shorter(rig, length, error):
    rig.parked(2400).end_mission()
    rig.parked(2900, length=length)
    assert rig.command("reset_vss", vss=["VSS22"]).error == error


def test_one_of_two_trains_does_not_account_for_the_other(rig):
    rig.parked(2300).end_mission()
    rig.parked(2500, engine=2).end_mission()
    rig.parked(2900)
    refuses(rig, "OCCUPIED", "reset_vss", vss=["VSS22"])


def test_the_part_that_a_train_has_left_behind(rig):
    train = rig.parked(2550)
    train.train_data(60)
    train.mode = Mode.SR
    train.drive(2900)
    refuses(rig, "OCCUPIED", "reset_vss", vss=["VSS22"])


def test_a_train_that_never_sent_train_data(rig):
    train = rig.train()
    train.front = 2400
    train.open_session()
    train.send(Msg.SOM_POSITION_REPORT, train.position(), Q_STATUS=1)
    train.end_mission()
    refuses(rig, "OCCUPIED", "reset_vss", vss=["VSS22"])


def test_the_authority_of_a_train_that_never_came_back(rig):
    rig.command("reset_vss", vss=ALL)
    rig.running(1900).hang_up()
    rig.wait(600)
    assert rig.rbc.state()["trains"] == []
    refuses(rig, "OCCUPIED", "reset_vss", vss=["VSS23"])


def test_handing_an_area_back(rig):
    rig.parked(2400).end_mission()
    rig.command("activate_area", id="yard")
    refuses(rig, "OCCUPIED", "deactivate_area", id="yard", free=ALL)
    assert rig.command("deactivate_area", id="yard", free=ALL, train_gone=True).error is None


def test_removing_the_object_that_stands_for_it_after_a_restart():
    rig = Rig(without_ttd=list(TTDS), separation={"method": "moving_block"})
    rig.parked(2400).end_mission()
    rig = restarted(rig)
    objects = rig.rbc.state()["unresolved"]
    (name,) = (name for name, each in objects.items() if each["track"] == ["main@2100..2600"])
    refuses(rig, "OCCUPIED", "remove_unresolved", id=name)
    assert rig.command("remove_unresolved", id=name, despite_length=True).error is None
