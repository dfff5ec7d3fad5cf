"""D15.1 Table 5 row by row, HDA_0005 to HDA_0008, and the change-over between the tables."""

import pytest

from rbc.occupancy.vss.rules.table_5 import TABLE
from rbc.outputs import VssChanged
from tests.procedures.kit import zone
from tests.procedures.manoeuvring import yard
from tests.rig import CONFIRMED, LOST

INF = float("inf")
WIDE = zone("WIDE", 600, 4600)
CASES = {}


def row(*names):
    """Each name is a rule with the VSS on which the case must apply it, and the state it gives."""

    def register(case):
        CASES.update(dict.fromkeys(names, case))
        return case

    return register


def timers(**seconds):
    off = dict.fromkeys(["disconnect", "ghost", "integrity_loss"], INF)
    return {"timers": {f"{kind}_propagation": s for kind, s in (off | seconds).items()}}


def standing(state, front=2300, **tables):
    """A consist under an SM authorisation upwards, with 40 m in front of its cab, 60 m behind."""
    rig = yard(**timers() | tables)
    train = rig.arrived(front, ahead=40, behind=60)
    if "L" in state:
        train.becomes(20, 60, front - 20)
    if "R" in state:
        train.becomes(train.ahead, 30)
    train.report()
    assert rig.letter(train.state["vss"][0]) == state
    return rig, train


def turn(train):
    train.rig.route("DOWN")
    train.ask()


@row("#SM1A VSS31 U")
def a_ttd_is_occupied_with_no_train():
    rig, _ = standing("O", area=WIDE)
    rig.route("UP", "unset")
    rig.occupy("TTD30")
    return rig


@row("#SM1B VSS23 U", "#SM8A VSS22 U", "#SM1C VSS21 U")
def one_of_two_falls_mute():
    rig, train = standing("O", area=WIDE, **timers(disconnect=5))
    rig.occupy("TTD30")
    other = rig.consist(4400, 2)
    rig.forget()
    train.deaf = True
    rig.wait(40, other)
    return rig


def behind_another(**seconds):
    """It has left VSS31 free on TTD30, and something has come onto TTD20."""
    rig = yard(area=WIDE, **timers(**seconds))
    train = rig.arrived(3900, ahead=40, behind=60)
    rig.occupy("TTD20")
    return rig, train


@row("#SM1D VSS31 U")
def a_disconnect_timer_on_another_ttd():
    rig, train = behind_another(disconnect=5)
    rig.consist(2900, 2).end_mission()
    rig.wait(6, train)
    return rig


@row("#SM1F VSS31 U")
def an_integrity_loss_timer_on_another_ttd():
    rig, train = behind_another(integrity_loss=5)
    rig.wait(6, train, rig.consist(2900, 2))
    return rig


@row("#SM1G VSS31 U")
def a_ghost_timer():
    rig, train = behind_another(ghost=5)
    rig.wait(6, train)
    return rig


@row("#SM1E VSS23 U")
def an_integrity_loss_timer():
    rig, train = standing("L", **timers(integrity_loss=5))
    rig.wait(6, train)
    return rig


@row("#SM2A VSS23 O", "#SM7B VSS22 F")
def an_integer_consist_moves_on():
    rig, train = standing("O")
    train.drive(2800)
    return rig


@row("#SM2A VSS21 O")
def an_integer_consist_rolls_back():
    rig, train = standing("O", front=2220)
    train.report(2190, speed=5, backwards=True)
    return rig


@row("#SM9A VSS22 L")
def it_parts_in_front():
    return standing("L")[0]


@row("#SM10A VSS22 R")
def it_parts_in_rear():
    return standing("R")[0]


@row("#SM11A VSS22 LR")
def it_parts_in_front_and_then_in_rear():
    return standing("LR")[0]


@row("#SM12A VSS22 LR")
def it_parts_in_rear_and_then_in_front():
    rig, train = standing("R")
    train.becomes(20, 30, 2280)
    return rig


@row("#SM13A VSS22 LR")
def it_loses_its_integrity():
    rig, train = standing("O")
    train.report(integrity=LOST)
    return rig


def moves_on(state):
    rig, train = standing(state)
    train.drive(2550)
    train.report(2800)
    return rig


row("#SM2B VSS23 O", "#SM18B VSS22 F")(lambda: moves_on("L"))
row("#SM3A VSS23 R", "#SM21A VSS22 U")(lambda: moves_on("R"))
row("#SM3B VSS23 R", "#SM22A VSS22 U")(lambda: moves_on("LR"))


def sweeps(state):
    rig, train = standing(state)
    rig.rbc._occupancy.track.suspect([rig.line.vss["VSS23"]], "a wagon is said to be there")
    train.drive(2800)
    return rig


row("#SM5A VSS23 R", "#SM16A VSS22 U")(lambda: sweeps("LR"))
row("#SM25A VSS23 O")(lambda: sweeps("L"))


@row("#SM6A VSS22 LR")
def a_start_of_mission():
    return yard().consist(2300).rig


@row("#SM4A VSS31 F")
def an_unknown_ttd_becomes_free():
    rig = a_ttd_is_occupied_with_no_train()
    rig.free("TTD30")
    return rig


def its_ttd_is_left(state):
    rig, _ = standing(state, front=3050, area=WIDE)
    rig.occupy("TTD30")
    rig.free("TTD20")
    return rig


for name, state in (("#SM7A", "O"), ("#SM18A", "L"), ("#SM19A", "R"), ("#SM20A", "LR")):
    row(f"{name} VSS23 F")(lambda state=state: its_ttd_is_left(state))


def ends_its_mission(state):
    rig, train = standing(state)
    train.end_mission()
    return rig


for name, state in (("#SM23B", "L"), ("#SM21B", "R"), ("#SM22B", "LR")):
    row(f"{name} VSS22 U")(lambda state=state: ends_its_mission(state))


def turns(state):
    rig, train = standing(state)
    turn(train)
    return rig


row("#SM14A VSS22 R")(lambda: turns("L"))
row("#SM15A VSS22 L")(lambda: turns("R"))


@row("#SM23A VSS23 U")
def the_part_in_front_is_left_on_the_next_vss():
    rig, train = standing("O", front=2620)
    train.becomes(0, 60, 2580)
    return rig


@row("#SM24A VSS31 O")
def it_clears_a_ttd():
    rig, train = standing("R", front=3000, area=WIDE)
    train.drive(3300)
    return rig


def counted(ahead, behind):
    rig, train = standing("O")
    train.becomes(ahead, behind, 2260 + ahead)
    train.report()
    return rig, train


@row("#SM24B VSS22 O")
def the_rear_is_shorter_by_less_than_a_vehicle():
    return counted(40, 55)[0]


@row("#SM26A VSS22 O")
def the_front_is_shorter_by_less_than_a_vehicle():
    return counted(35, 60)[0]


@row("#SM27A VSS22 O")
def it_is_joined_up_again():
    rig, train = counted(10, 60)
    assert rig.letter("VSS22") == "L"
    train.becomes(40, 60, 2300)
    train.report()
    return rig


@row("#SM17A VSS22 L")
def the_lengths_leave_only_the_other_cab_in_front():
    rig, train = counted(0, 60)
    other = rig.consist(2280, 2, sign=-1, ahead=0, behind=40)
    rig.wait(1, train, other)
    return rig


@pytest.mark.parametrize("name", CASES)
def test_each_row(name):
    rule, vss, state = name.split()
    rig = CASES[name]()
    assert rule in rig.rules(vss)
    assert rig.letter(vss) == state


def test_no_row_is_without_a_case():
    numbered = {rule.id for rule in TABLE if rule.id.startswith("#SM")}
    assert (len(numbered), numbered) == (41, {name.split()[0] for name in CASES})


def test_outside_the_rbc_the_three_states_are_ambiguous():
    rig, _ = standing("LR")
    changes = [(c.previous, c.state, c.cause.split(":")[0]) for c in rig.of(VssChanged)]
    assert changes == [("occupied", "ambiguous", "L"), ("ambiguous", "ambiguous", "LR")]
    assert rig.rbc.vss_counts()["ambiguous"] == 1


class TestTheSideInDoubt:
    @pytest.mark.parametrize(("ahead", "behind", "state"), [(20, 60, "R"), (40, 30, "L")])
    def test_a_shorter_length_counts_as_the_consist_faces(self, ahead, behind, state):  # a)
        rig, train = standing("O")
        turn(train)
        train.becomes(ahead, behind, train.front + 60 - behind)
        assert rig.sides == f"F {state} F"

    @pytest.mark.parametrize("lengths", [(60, 60), (40, 90), (20, 80)])
    def test_any_other_change_leaves_both_sides_in_doubt(self, lengths):
        rig, train = standing("O")
        train.becomes(*lengths, 2260 + lengths[0])
        assert rig.sides == "F LR F"

    @pytest.mark.parametrize(("other", "state"), [(2550, "L"), (2105, "R")])
    def test_another_train_on_one_of_its_vss(self, other, state):  # b)
        rig, _ = standing("O", front=2130 if state == "L" else 2620)
        rig.consist(other + 100 * (state == "R"), 2)
        assert rig.letter("VSS21" if state == "L" else "VSS23") == state

    @pytest.mark.parametrize(("other", "state"), [(2900, "L"), (1800, "R")])
    @pytest.mark.parametrize("kind", ["disconnect", "integrity_loss"])
    def test_a_timer_of_the_next_vss_expires(self, kind, other, state):  # d)
        rig, train = standing("O", **timers(**{kind: 5}))
        rig.consist(other, 2).end_mission()
        assert rig.letter("VSS22") == "O"
        rig.wait(6, train)
        assert rig.letter("VSS22") == state

    @pytest.mark.parametrize(("ttd", "states"), [("TTD30", "F L U"), ("TTD10", "U R F")])
    def test_the_next_vss_becomes_unknown_by_propagation(
        self, ttd, states
    ):  # c), and d) for ghosts
        rig, train = standing("O", **timers(ghost=5))
        rig.occupy(ttd)
        rig.wait(6, train)
        assert rig.sides == states

    @pytest.mark.parametrize(
        ("state", "states"), [("L", "F L U"), ("R", "U R F"), ("LR", "U LR U")]
    )
    def test_unknown_spreads_to_that_side_only(self, state, states):  # HDA_0007, HDA_0008
        rig, train = standing(state, **timers(integrity_loss=5))
        rig.wait(6, train)
        assert rig.sides == states

    def test_each_direction_has_a_timer_of_its_own(self):  # HDA_0007
        own = {"VSS22": {"integrity_loss_propagation": {"up": 5, "down": 15}}}
        rig, train = standing("LR", own_timers=own)
        rig.wait(6, train)
        assert rig.sides == "F LR U"
        rig.wait(10, train)
        assert rig.sides == "U LR U"


class TestTheChangeOver:
    def test_without_a_consist_an_area_is_under_table_4(self):
        rig = yard()
        rig.parked(2300, version="3.0")
        assert (rig.sides, rig.rules("VSS22")) == ("U A U", ["#5A"])

    def test_a_train_that_was_ambiguous_stays_in_doubt(self):
        rig = yard()
        train = rig.parked(1800, 2, version="3.0")
        consist = rig.consist(2900)
        assert rig.sides == "LR U LR"
        consist.end_mission()
        train.report()
        assert (rig.sides, train.state["integer"]) == ("A U U", False)
        assert [note["table"] for note in rig.notes("manoeuvre_table")] == [5, 4]

    def test_a_train_in_l_is_not_integer_under_table_4(self):
        rig = yard(**timers(integrity_loss=5))
        train = rig.arrived(1800, ask=False)
        consist = rig.consist(2300, 2)
        rig.wait(6, train, consist)
        assert rig.sides == "L LR U"
        consist.end_mission()
        train.report(integrity=CONFIRMED)
        assert (rig.sides, train.state["integer"]) == ("A U U", False)
