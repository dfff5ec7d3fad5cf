"""A short seeded run of each target, and for each oracle a fault that it must find."""

import itertools
from math import inf
from random import Random

import pytest

from protocol import interlocking
from protocol.etcs import Mode, Msg, codec
from protocol.euroradio.safety import Keyed
from protocol.euroradio.screen import Screen
from protocol.radio import TracksideLink
from rbc.authority.authorities import Authorities
from rbc.authority.issuing.orders import Orders
from rbc.authority.planning.planner import Planner
from rbc.authority.restart.state import RestartState
from rbc.core import commands, events
from rbc.core.links.interlocking import Interlocking
from rbc.lab.scenario.file import load
from rbc.line.input import textfile
from rbc.line.model import notation
from rbc.occupancy.moving_block.localising import Localising
from rbc.occupancy.vss.location import tracking
from rbc.occupancy.vss.location.location import Location
from rbc.procedures.track_status.unresolved_objects import UnresolvedObjects
from rbc.trains.plausibility.checks import Plausibility
from rbc.trains.sessions.fleet import Fleet
from tests.fuzz import run, senseless
from tests.fuzz.__main__ import main
from tests.fuzz.oracles import Violation
from tests.fuzz.run import TARGETS, fuzz
from tests.planting import edit
from tests.rig import SILENT, straight

SEED = 1


@pytest.mark.parametrize("target", TARGETS)
def test_nothing_fails_and_both_outcomes_are_common(target):
    senseless.seen.clear()
    tally = fuzz(target, 10 * TARGETS[target][1], SEED)
    assert {kind: (f.case, f.error) for kind, f in tally.failures.items()} == {}
    assert min(tally.accepted, tally.rejected) > tally.inputs / 50
    if target == "plan_execution":
        assert senseless.seen["carried out: request_permission"] > 0
    if target == "moving_block":
        assert senseless.seen["MAs"] > 10
    if target == "core":
        assert senseless.seen["MAs"] > 25
        assert senseless.seen["VSS freed: a confirmed rear end is beyond it"] > 0


# fmt: off
FAULTS = [
    ("messages", "Misfit in _read_packets", edit(codec.decode, "except Misfit as", "except () as")),
    ("messages", "misread", edit(codec.peek_engine, ">> 6", ">> 5")),
    ("bare", "misread", edit(TracksideLink.receive, "self._unfinished + data", "data")),
    ("keyed", "forged", edit(Screen.admit, "message in self._seen", "False")),
    ("keyed", "forged", edit(Keyed.unseal, "if compare_digest(", "if 1 or compare_digest(")),
    ("interlocking", "no cause", edit(interlocking._quote, "json.dumps(value)", "str(value)")),
    ("commands", "no cause", edit(commands.bad, "printable(", "(")),
    ("lines", "KeyError in _edge", edit(notation._edge, "edges.get(name.strip())", "edges[name]")),
    ("lines", "no cause", edit(textfile.printable, "c.isprintable()", "c")),
    ("scenarios", "AttributeError in __init__",
        edit(load.parse_scenario, "if problems or scenario is None or line is None", "if 0")),
    ("core", "ZeroDivisionError in link_closed", edit(Fleet.link_closed, ", -1)", ", 1 // 0)")),
    ("core", "not kept", edit(RestartState._held, "fromkeys(vss)", "fromkeys(vss[:-1])")),
    ("core", "gate refusal (route)",
        edit(Planner._walk, "if route is None and not", "if False and not")),
    ("moving_block", "free without a reason",
        edit(Localising.lose, "if location.length is None and any(", "if True or any(")),
]
# fmt: on


@pytest.mark.parametrize(("target", "kind", "fault"), FAULTS)
def test_a_fault_put_into_the_product_is_found(target, kind, fault, monkeypatch):
    fault(monkeypatch)
    assert any(kind in fuzz(target, 1, SEED, case).failures for case in range(60))


def bad_line(rig, _):
    rig.occupy("TTD40")
    rig.tell(type="ttd", id="TTD40", state="disturbed")


def refused_command(rig, train):
    rig.command("shorten", train=1, to="main@2600")
    train.send(Msg.SHORTEN_GRANTED, train.position(), T_TRAIN_REF=train.inbox[-1]["T_TRAIN"])
    train.request()
    rig.command("release_authority", train=1)


def stop(rig, train):
    rig.command("emergency_stop", train=1)
    train.request()


def fail_storage(rig, train):
    rig.handle(events.StorageFailed())
    train.request()


_UNAVAILABLE = "ttd_lost(line.ttds[name])"
_CAP = "self.authorise(train); raise RefusedError"

# fmt: off
STAGED = [
    ("rejected input frees", bad_line,
        edit(Interlocking._assume_worst, _UNAVAILABLE, "ttd_reported(line.ttds[name], False)")),
    ("rejected input lengthens", refused_command,
        edit(Orders.release, "raise RefusedError", _CAP)),
    ("free without a reason", lambda _, train: train.report(2180),
        edit(Location.move_rear, "max(self.rear, confirmed - margin)", "confirmed + 5000")),
    ("free without a reason", lambda _, train: train.report(2300, mode=Mode.SR),
        edit(tracking._has_linking, "report.mode not in NO_LINKING", "True")),
    ("free without a reason", lambda _, train: train.report(2300, integrity=SILENT),
        edit(Location.move_rear, "elif not integer:", "else:")),
    ("free without a reason", lambda rig, _: rig.occupy("TTD20"),
        edit(Interlocking._apply, 'report.state == "occupied"', "False")),
    ("stopped train", stop,
        edit(Orders.emergency_stop, "self._movements.stop_by_command(movement)", "pass")),
    ("storage has failed", fail_storage,
        edit(Authorities.halt, "halted = halted", "halted = False")),
]
# fmt: on


@pytest.mark.parametrize(("oracle", "script", "fault"), STAGED)
def test_the_witness_tells_a_faulty_core_from_the_real_one(oracle, script, fault, monkeypatch):
    def play(prepare):
        rig = senseless.Session(Random(0), [], straight(timers={"interlocking_timeout": inf}))
        rig.greet()
        train = rig.running(1900)
        prepare(monkeypatch)
        script(rig, train)

    play(lambda _: None)
    with pytest.raises(Violation, match=f"^{oracle}"):
        play(fault)


def test_the_witness_sees_track_freed_on_a_report_that_cannot_be_true(monkeypatch):
    def play():
        text = straight(timers={"interlocking_timeout": inf})
        rig = senseless.Session(Random(0), [], text, enforce=True)
        rig.greet()
        rig.running(1900).report(2900)
        assert rig.rbc.findings()

    play()
    edit(Plausibility.judge, "if fault and self._findings.enforced:", "if False:")(monkeypatch)
    with pytest.raises(Violation, match=r"^implausible input frees"):
        play()


def refused_removal(rig):
    rig.command("create_unresolved", id="wagon", track=["main@4700..4800"])
    rig.command("remove_unresolved", id="wagon", track=["main@4750..4760"])


def restart_with_an_object(rig):
    rig.command("create_unresolved", id="rock", track=["main@4700..4800"], sweepable=False)
    rig.restart(None)


_REFUSE = 'raise RefusedError("OCCUPIED", "no"); self._context.agenda.warn('

# fmt: off
STAGED_IN_MOVING_BLOCK = [
    ("rejected input frees", refused_removal,  # ten metres, so that no VSS changes
        edit(UnresolvedObjects.remove, "self._context.agenda.warn(", _REFUSE)),
    ("restriction lost", restart_with_an_object,
        edit(UnresolvedObjects.recall, "self._track(track)", "self._track(['main@4700..4799'])")),
]
# fmt: on


@pytest.mark.parametrize(("oracle", "script", "fault"), STAGED_IN_MOVING_BLOCK)
def test_in_moving_block_the_witness_judges_to_the_metre(oracle, script, fault, monkeypatch):
    def play():
        rig = senseless.Session(Random(0), [], straight(separation={"method": "moving_block"}))
        rig.greet()
        rig.occupy("TTD40")
        rig.command("reset_vss", vss=["VSS41"], ttd_failed=True)
        script(rig)

    play()
    fault(monkeypatch)
    with pytest.raises(Violation, match=f"^{oracle}"):
        play()


def test_a_case_that_never_ends_is_given_up(monkeypatch):
    monkeypatch.setattr(run, "_PATIENCE", 0.05)
    monkeypatch.setitem(TARGETS, "bare", (lambda *_: [0 for n in itertools.count() if n < 0], 1))
    assert list(fuzz("bare", 1, SEED).failures) == ["hang"]


def test_the_command_counts_and_says_how_to_repeat_a_failure(monkeypatch, capsys):
    assert main(["--target", "bare", "--inputs", "80"]) == 0
    assert capsys.readouterr().out.splitlines()[1].split()[:2] == ["bare", "80"]

    edit(RestartState._held, "fromkeys(vss)", "fromkeys(())")(monkeypatch)
    assert main(["--target", "core", "--inputs", "500", "--seed", "7"]) == 1
    *_, found, command = capsys.readouterr().out.splitlines()
    assert main(command.removeprefix("  python -m tests.fuzz").split()) == 1
    assert found.removeprefix("core: ") in capsys.readouterr().out
