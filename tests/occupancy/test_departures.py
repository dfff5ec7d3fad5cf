"""A TTD that falls free or becomes occupied, and whether a train accounts for that.

Each holds in both methods. The line is drawn in tests/rig.py.
"""

import pytest

from protocol.etcs import Mode
from rbc.core import events
from rbc.outputs import VssChanged
from tests.procedures.kit import refuses
from tests.rig import CONFIRMED, SILENT, Rig

INF = float("inf")


@pytest.fixture(params=["vss", "moving_block"])
def line(request):
    def make(separation=None, **tables):
        return Rig(separation={"method": request.param, **(separation or {})}, **tables)

    return make


def stable(rig, front, engine=2, integrity=CONFIRMED, **options):
    train = rig.train(engine, **options)
    train.front, train.integrity = front, integrity
    rig.occupy(*train._ttds())
    train.start(front)
    train.end_mission()


class TestNoTrainHasLeft:  # REQ-TTD-12, and the reason of HTD_41
    @pytest.mark.parametrize("timer", [120, INF])
    @pytest.mark.parametrize(
        ("ttd", "front", "states"),
        [("TTD30", 1900, "F FF OUU FFF F"), ("TTD10", 2900, "F FF UUA FFF F")],
        ids=["ahead of a train", "in rear of one"],
    )
    def test_a_ghost_may_have_come_onto_an_occupied_ttd(self, line, timer, ttd, front, states):
        rig = line(timers={"ghost_propagation": timer, "disconnect_propagation": INF})
        train = rig.running(front, route="UP")
        rig.tell(type="ttd", id=ttd, state="occupied")
        rig.wait(130, train)
        doubtful = [name for name in ("VSS21", "VSS22", "VSS23") if rig.state(name) == "unknown"]
        if doubtful:  # the timer has acted, and the dispatcher has had that track checked
            assert rig.command("reset_vss", vss=doubtful).error is None
        rig.free(ttd)
        assert rig.states.replace("A", "O") == states.replace("A", "O")

    def test_so_may_a_stabled_train_before_its_timer(self, line):
        rig = line(timers={"ghost_propagation": INF})
        rig.route("A")
        train = rig.running(1900, route="B")
        stable(rig, 3300)
        rig.wait(60, train)
        assert rig.states == "F FF OFF UUU F"
        rig.free("TTD30")
        assert rig.states[5:] in ("OUU FFF F", "AUU FFF F")
        assert float(train.state["authority"]["end"].removeprefix("main@")) <= 2100

    def test_onto_track_with_no_ttd(self, line):
        rig = line(without_ttd=["20"], timers={"ghost_propagation": INF})
        rig.occupy("TTD30")
        rig.command("reset_vss", vss=["VSS21", "VSS22", "VSS23"])
        rig.free("TTD30")
        assert rig.state("VSS23") == "unknown"

    def test_not_for_a_ttd_on_which_nothing_was_seen(self, line):
        rig = line(without_ttd=["20"], timers={"ghost_propagation": INF})
        rig.handle(events.InterlockingClosed())
        rig.handle(events.InterlockingOpened())
        rig.command("reset_vss", vss=["VSS21", "VSS22", "VSS23"])
        rig.free("TTD30")
        assert rig.state("VSS23") == "free"

    def test_a_train_that_only_reaches_into_it_has_not_left_it(self, line):
        rig = line(without_ttd=["30"], timers={"ghost_propagation": INF})
        rig.occupy("TTD10", "TTD20")
        rig.command("reset_vss", vss=["VSS31", "VSS32", "VSS33"])
        rig.parked(1598)
        rig.free("TTD20")
        assert rig.state("VSS31") == "unknown"


@pytest.mark.parametrize(("sign", "front"), [(1, 5000), (1, 5195), (-1, 4700), (1, 4830)])
@pytest.mark.parametrize("integrity", [CONFIRMED, SILENT])
@pytest.mark.parametrize(("seconds", "state"), [(5, "free"), (60, "unknown")])
def test_a_train_is_taken_off_the_line_only_if_it_cannot_have_run_off_its_ttd(
    line, sign, front, integrity, seconds, state
):
    rig = line(without_ttd=["30"], timers={"ghost_propagation": INF})
    rig.command("reset_vss", vss=["VSS31", "VSS32", "VSS33"])
    stable(rig, front, sign=sign, length=200, integrity=integrity)
    rig.wait(seconds)
    rig.free("TTD40")
    assert rig.state("VSS33") == state


class TestTheNextTtdOfAnAuthority:  # #1A and REQ-TTD-1
    """In the 3 s of `report_delay`, at 1 m/s2, a train runs 8.7 m from 5 km/h and 84 m from 95."""

    @pytest.mark.parametrize(
        ("front", "speed", "state"),
        [(1588, 0, "free"), (1585, 0, "unknown"), (1513, 90, "free"), (1509, 90, "unknown")],
    )
    def test_is_put_down_to_the_train_only_within_its_reach(self, line, front, speed, state):
        rig = line(occupied=["TTD10"], enforce=True)
        rig.route("UP")
        train = rig.parked(front)
        train.request()
        train.report(mode=Mode.OS, speed=speed)
        rig.occupy("TTD20")
        assert rig.state("VSS22") == state

    def test_a_scripted_train_is_not_held_to_its_speed(self, line):
        rig = line(safety={"plausibility": "report"})
        rig.running(1550)
        rig.occupy("TTD20")
        assert rig.state("VSS22") == "free"


class TestAFailedTtd:  # ENG-Generic-7
    @pytest.fixture
    def rig(self, line):
        return line({"clear_failed_ttd": False}, timers={"ghost_propagation": INF})

    def test_is_unknown_again_after_each_sweep(self, rig):
        first = rig.running(1400)
        rig.occupy("TTD20")
        rig.route("UP", "call_on")
        first.mode = Mode.OS
        first.drive(4000, keep=["TTD20"])
        assert rig.states[5:8] == "UUU"
        second = rig.running(1400, engine=2, route="A")
        rig.route("UP", "call_on")
        second.mode = Mode.OS
        second.drive(2900)
        assert rig.state("VSS21") == "free"
        second.drive(3250, keep=["TTD20"])
        rig.wait(8, first, second)
        assert rig.states[5:8] == "UUU"

    def test_no_command_clears_it(self, rig):
        rig.occupy("TTD10")
        text = refuses(rig, "TTD_OCCUPIED", "reset_vss", vss=["VSS11", "VSS12"], ttd_failed=True)
        assert "clear_failed_ttd" in text

    def test_a_ttd_that_is_only_slow_is_not_one(self, rig):
        train = rig.running(1400)
        train.drive(1730, keep=["TTD10"])
        rig.wait(1, train)
        rig.free("TTD10")
        rig.wait(20, train)
        assert rig.states == "F FF OFF FFF F"
        assert "unknown" not in [change.state for change in rig.of(VssChanged)]
