"""Where an on-board takes no stop and no revocation (SUBSET-026 4.8.3 and 4.8.4)."""

from protocol.etcs import Mode, Msg
from tests.procedures.test_borders import arriving, consents, inside, line
from tests.rig import Rig


def stopped():
    rig = line()
    rig.route("UP")
    train = arriving(rig, 500)
    rig.command("emergency_stop", train=1)
    return rig, train


def test_the_signal_holds_the_train_and_the_stop_follows_if_it_enters():
    rig, train = stopped()
    assert consents(rig) == [False, True, False] and not train.received(Msg.UNCONDITIONAL_STOP)
    rig.occupy("TTD10")
    train.report(1110, mode=Mode.FS, level=4)
    assert train.received(Msg.UNCONDITIONAL_STOP)


def test_one_that_was_never_sent_is_revoked_with_no_message():
    rig, train = stopped()
    rig.command("revoke_emergency_stop", train=1)
    train.report()
    assert consents(rig)[-1] and not train.received(Msg.UNCONDITIONAL_STOP, Msg.STOP_REVOKED)


def test_nor_does_a_train_that_reverses():  # 4.8.4
    rig = line()
    train = inside(rig, 2000)
    train.report(mode=Mode.RV)
    assert "will be stopped when" in rig.command("emergency_stop", train=1).message
    assert not train.received(Msg.UNCONDITIONAL_STOP)
    train.end_mission()
    train.connect()
    train.start(2000)
    assert train.received(Msg.UNCONDITIONAL_STOP)


def test_no_revocation_follows_a_train_that_has_left():
    rig = line()
    rig.tell(type="border", id="E", state="proceed")
    train = inside(rig, 4050)
    rig.command("emergency_stop", train=1)
    train.report(4150, speed=40, mode=Mode.SN, level=1)
    rig.command("revoke_emergency_stop", train=1)
    assert train.received(Msg.UNCONDITIONAL_STOP) and not train.received(Msg.STOP_REVOKED)


def test_a_stop_reaches_a_train_that_moves_off_while_its_session_is_ending():
    rig = Rig()
    train = rig.running(2000)
    train.deaf = True
    train.report(mode=Mode.SH)
    train.report(mode=Mode.SB)
    rig.command("emergency_stop", train=1)
    train.report(mode=Mode.SR, speed=20)
    assert train.received(Msg.UNCONDITIONAL_STOP)
