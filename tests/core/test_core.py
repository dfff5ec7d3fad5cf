"""The interlocking link, the commands and the core's own promises."""

import pytest

from protocol.interlocking import LinkError, RouteReserved, VssReport
from rbc.core import Rbc, events
from rbc.line import parse_line
from rbc.outputs import CommandAnswer
from tests.rig import Rig, junction, straight


def test_everything_is_restrictive_until_it_is_reported():
    state = Rbc(parse_line(junction())).state()
    assert set(state["vss"].values()) == {"unknown"}
    assert set(state["ttd"].values()) == {"occupied"}
    assert state["points"] == {"P1": "unknown"}
    assert {route["state"] for route in state["routes"].values()} == {"unset"}


def test_the_interlocking_gets_every_vss_on_connection_and_then_each_net_change():
    rig = Rig()
    train = rig.running(1900)
    train.report(2900)
    assert rig.told(VssReport) == [VssReport("VSS23", "occupied"), VssReport("VSS21", "free")]
    rig.handle(events.InterlockingClosed())
    rig.forget()
    rig.handle(events.InterlockingOpened())
    assert {line.id: line.state for line in rig.told(VssReport)} == rig.rbc.state()["vss"]
    assert rig.told(RouteReserved) == [RouteReserved("UP", True)]


def test_any_line_is_a_sign_of_life_and_silence_is_not():
    rig = Rig()
    rig.heartbeats = False
    for _ in range(3):
        rig.wait(4)
        rig.handle(events.InterlockingLine(b"\r\n"))
    assert (rig.rbc.interlocking_alive, rig.rejected()) == (True, [])
    rig.wait(5.1)
    assert (rig.rbc.interlocking_alive, rig.states) == (False, "U UU UUU UUU U")
    rig.tell(type="heartbeat")
    assert (rig.rbc.interlocking_alive, rig.states) == (True, "U UU UUU UUU U")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"not json", "bad_line"),
        (b'{"type": "signal"}', "bad_line"),
        (b'{"type": "ttd", "id": "TTD99", "state": "occupied"}', "unknown_id"),
        (b'{"type": "route", "id": "TTD10", "state": "unset"}', "unknown_id"),
    ],
)
def test_a_bad_line_is_answered_and_changes_nothing(line, cause):
    rig = Rig()
    rig.running(900)
    before = rig.rbc.state()
    rig.handle(events.InterlockingLine(line))
    assert (rig.rejected(), len(rig.told(LinkError)), rig.rbc.state()) == ([cause], 1, before)


def test_an_unreadable_state_counts_as_the_restrictive_one():
    rig = Rig()
    rig.tell(type="ttd", id="TTD20", state="disturbed")
    assert rig.states == "F FF UUU FFF F"
    assert "TTD20 counts as occupied" in rig.told(LinkError)[0].message


@pytest.mark.parametrize(
    ("body", "error", "names"),
    [
        (b"", "BAD_COMMAND", ""),
        (b"\xff", "BAD_COMMAND", ""),
        (b'{"type": "halt", "train": 1}', "BAD_COMMAND", "emergency_stop"),
        (b'{"type": "emergency_stop", "train": "1"}', "BAD_COMMAND", "train"),
        (b'{"type": "emergency_stop", "train": 7}', "UNKNOWN_TRAIN", "7"),
        (b'{"type": "revoke_emergency_stop", "train": 1}', "NO_EMERGENCY_STOP", "1"),
        (b'{"type": "shorten", "train": 1, "to": "mian@1500"}', "BAD_COMMAND", "main"),
        (b'{"type": "shorten", "train": 1, "to": "main@800"}', "NOT_ON_AUTHORITY", "main@905"),
        (b'{"type": "shorten", "train": 1, "to": "main@2000"}', "NOT_ON_AUTHORITY", "main@1600"),
        (b'{"type": "authorise", "train": 1}', "NOTHING_TO_DECIDE", "1"),
    ],
)
def test_a_refused_command_says_why_and_changes_nothing(body, error, names):
    rig = Rig()
    rig.running(900, route="A")
    before = rig.rbc.state()
    rig.handle(events.Command(body))
    (answer,) = rig.of(CommandAnswer)
    assert (answer.error, rig.rbc.state()) == (error, before)
    assert names in answer.message


def test_the_state_says_why():
    rig = Rig()
    rig.running(1400)
    why = rig.rbc.state()["why"]
    assert (why["VSS11"]["rule"], why["VSS12"]["rule"]) == ("#6B", "#2A")
    assert "train 1" in why["VSS11"]["cause"]
    assert rig.rbc.vss_counts() == {"free": 9, "occupied": 1, "ambiguous": 0, "unknown": 0}


def test_the_same_events_give_the_same_outputs_with_or_without_ticks():
    rig, log = Rig(), []
    handle = rig.rbc.handle
    rig.rbc.handle = lambda event, now: log.append((event, now, handle(event, now))) or log[-1][2]
    leader = rig.running(1900)
    rig.running(900, engine=2)
    leader.drive(2900)
    rig.wait(400)
    twin = Rig(straight()).rbc
    replayed = [out for e, now, _ in log if e != events.Tick() for out in twin.handle(e, now)]
    assert replayed == [output for _, _, outputs in log for output in outputs]
