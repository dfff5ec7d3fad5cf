"""What the RBC says would clear a VSS, against what does clear it in the published scenarios."""

import pytest

from rbc.core import Rbc
from rbc.outputs import VssChanged
from tests.lab.scenario.kit import played
from tests.rig import Rig

CLEARING = {"#4A", "#4B", "#4C", "#4D", "#6A", "#6B", "#9A", "#11A", "#11B", "#12A", "#12B"}
SCENARIOS = (
    "annex-a/6-reconnection",
    "annex-a/7-reconnection-with-release",
    "annex-a/8-sweeping-and-jumping",
    "d15/uc-01-03-start-with-stored-length",
    "d15/uc-01-06-end-and-start-of-mission",
    "d15/uc-05-01-loss-of-communication",
)


def foretold(core, vss):
    return {way["rule"] for way in core.account(vss)["cleared_by"]}


def test_every_clearing_was_foretold(monkeypatch):
    handle, seen = Rbc.handle, set()

    def checked(core, event, now):
        before = {name: foretold(core, vss) for name, vss in core._line.vss.items()}
        outputs = handle(core, event, now)
        for change in (each for each in outputs if isinstance(each, VssChanged)):
            rules = before.pop(change.vss, None)  # it speaks of the first change only
            if rules is not None and change.rule in CLEARING:
                assert change.rule in rules, change
                seen.add(change.rule)
        return outputs

    monkeypatch.setattr(Rbc, "handle", checked)
    for name in SCENARIOS:
        assert played(name).passed
    assert seen == CLEARING


def test_a_train_that_comes_back_too_late_is_promised_nothing():
    rig = Rig(timers={"disconnect_propagation": 20})
    rig.running(2400)
    rig.wait(31)
    under = rig.line.vss["VSS22"]
    assert foretold(rig.rbc, under) == {"#12A", "#12B", "#4A", "reset"}
    rig.wait(20)
    assert foretold(rig.rbc, under) == {"#12B", "#4A", "reset"}  # ADD_0019
    assert foretold(rig.rbc, rig.line.vss["VSS11"]) == set()  # it is free


def test_11a_is_offered_only_beyond_the_ttd_that_the_train_has_to_leave():
    rig = Rig()
    rig.route("UP")
    rig.occupy("TTD10", "TTD20")
    rig.parked(1650)  # Table 4, #11A: located on the evaluated VSS, with the TTD in rear free
    assert rig.states == "F UA AUU FFF F"
    assert foretold(rig.rbc, rig.line.vss["VSS12"]) == {"#9A"}
    assert foretold(rig.rbc, rig.line.vss["VSS21"]) == {"#9A", "#11A"}


@pytest.mark.parametrize(
    ("policy", "call_on", "command"),
    [("restrict", True, False), ("ask", True, True), ("on_sight", False, False)],
)
def test_a_sweep_is_offered_with_the_way_to_get_one(policy, call_on, command):
    rig = Rig(occupied=["TTD20"], authority={"unknown_ahead": policy})
    ways = rig.rbc.account(rig.line.vss["VSS22"])["cleared_by"]
    (when,) = [way["when"] for way in ways if way["rule"] == "#12B"]
    assert ("call-on" in when, "authorise" in when) == (call_on, command)
