"""Expected values are from Annex C of EUG 16E042, or from the kinematics in each test."""

from functools import cache
from math import ceil
from xml.etree import ElementTree

import pytest

from rbc.lab.scenario.lab import MemoryLab
from rbc.lab.study.chart import as_svg
from rbc.lab.study.course import course_of
from rbc.lab.study.layouts import Layout, signalled
from rbc.lab.study.report import in_b
from rbc.lab.study.runs import Stuck, Vehicle
from rbc.lab.study.study import Case, Headway, Study, shortest
from rbc.line import load_line, parse_line
from rbc.sim.physics.stock import Equipment
from rbc.sim.world import World

PLAIN = load_line("plain-line")
EXACT = Vehicle(length=200, speed=180, braking=0.625, acceleration=0.8, odometry=0)
V, B, BLOCK = 50, 2000, 2000
LATE = 1.5  # seconds: a step to be seen, a step to be told, and a step that the driver looks ahead
TTD, MOVING = Layout("ttd"), Layout("moving_block")
BOTH = (True, True)
SHORT = """
format = 1
rbc = { nid_c = 1, nid_rbc = 1 }
edge = [{ id = "e", length = 1500, speed = 100 }]
balise_group = [{ nid_bg = 1, at = "e@470" }]
ttd = [
  { id = "A", track = ["e@0..500"] },
  { id = "B", track = ["e@500..600"] },
  { id = "C", track = ["e@600..1500"] },
]
route = [{ id = "R", track = ["e"] }]
"""


@cache
def case(layout, period=5, vehicle=EXACT, share=100, line=PLAIN):
    course = course_of(line, (), vehicle.length)
    (only,) = Study(line, course, vehicle, [layout], [period], [share]).cases()
    return only


@pytest.mark.parametrize(
    ("layout", "period", "annex_c"), [(TTD, 5, 2), (Layout("vss", 500), 5, 1.4), (MOVING, 3, 1.1)]
)
def test_the_gaps_are_those_of_annex_c(layout, period, annex_c):
    assert case(layout, period).figure(100, EXACT).gap == pytest.approx(annex_c, abs=0.05)


def test_with_ttd_alone_a_train_keeps_a_block_and_its_braking_distance_behind():
    train = Vehicle(length=400, speed=144, braking=0.8, acceleration=2, odometry=0)
    least = (BLOCK + 400 + 40**2 / (2 * 0.8)) / 40
    assert least <= case(TTD, vehicle=train).headways[BOTH].seconds <= ceil(least + LATE)


def test_odometry_lengthens_the_braking_distance():
    least = (BLOCK + 200 + B * 1.05 / 0.95) / V
    found = case(TTD, vehicle=EXACT._replace(odometry=0.05)).headways[BOTH].seconds
    assert least <= found <= ceil(least + LATE + 900 * 0.05 / V)


@pytest.mark.parametrize("period", [3, 10])
def test_in_moving_block_a_train_keeps_a_report_period_and_its_braking_distance_behind(period):
    least, monitor = (200 + 4 + B) / V + period, 1
    assert least <= case(MOVING, period).headways[BOTH].seconds <= ceil(least + monitor + LATE)


def test_only_a_monitored_leader_frees_vss():
    found = case(Layout("vss", 500), share=50).headways
    for follower in (True, False):
        assert found[False, follower].seconds >= (BLOCK + 200 + B) / V
        assert found[True, follower].seconds <= ceil((500 + 200 + 4 + B) / V + 5 + 1 + LATE)


@pytest.mark.parametrize(("less", "brakes"), [(0, False), (1, True)])
def test_a_follower_brakes_at_a_second_less_and_no_invariant_breaks(less, brakes):
    layout = Layout("vss", 500)
    world = World(signalled(PLAIN, course_of(PLAIN, (), 200), layout, 5))
    lab = MemoryLab(world)
    world.interlocking.set_route("UP")
    for engine, seconds in ((0, 10), (1, case(layout).headways[BOTH].seconds - less), (2, 170)):
        if engine:
            equipment = Equipment(engine, odometry_doubt=0)
            train = world.add_train(str(engine), "main@990", equipment, stock=EXACT.stock)
            train.cab.open_desk()
        speeds = []
        for _ in range(2 * seconds):
            lab.step()
            speeds += [train.body.speed] if engine else []
    assert max(speeds) == pytest.approx(V)
    assert (speeds != sorted(speeds)) == brakes
    assert not lab.watch.violations


def test_in_moving_block_a_clear_ttd_waits_for_the_report_of_an_unmonitored_leader():
    """REQ-TTD-3 of the Moving Block System Specification."""
    least, period = (BLOCK + 200 + 4 + B) / V, 10
    found = case(MOVING, period, share=0).headways[False, False].seconds
    assert ceil(least + LATE) < found <= ceil(least + period + LATE)


def test_no_follower_is_put_into_the_location_of_its_leader():
    """The course is so short that the first follower starts as soon as it can."""
    line = parse_line(SHORT)
    found = case(MOVING, 20, share=0, line=line)
    assert not found.stuck
    assert found.headways[False, False].seconds >= (2 * (10 + 200) / 0.8) ** 0.5


def test_an_authority_on_sight_is_no_free_run():
    line = parse_line(PLAIN.text + '[authority]\nunknown_ahead = "on_sight"\n')
    found = case(Layout("vss", 500), share=0, line=line).headways[False, False]
    assert found.seconds >= (BLOCK + 200 + B) / V


def test_trains_that_get_no_authority_have_a_cause_and_no_figure():
    line = parse_line(PLAIN.text + '[authority]\nwithout_integrity = "withhold"\n')
    found = case(TTD, share=50, line=line)
    assert found.figure(100, EXACT)
    assert found.figure(50, EXACT) is None
    assert "stays at main@990" in found.stuck[False, False]
    assert "integrity" in found.stuck[False, False]


def test_eleven_shares_get_eleven_kinds_of_bar():
    study = Study(PLAIN, course_of(PLAIN, (), 200), EXACT, [TTD], [5], range(0, 101, 10))
    chart = ElementTree.fromstring(as_svg(study, [case(TTD)]))
    fills = {f"url(#{p.get('id')})": str(p[1].attrib) for p in chart.iterfind(".//{*}pattern")}
    assert len({fills[bar.get("fill")] for bar in chart.iterfind("{*}rect[@stroke]")}) == 11


def test_a_half_is_always_rounded_up():
    assert [in_b(metres / B) for metres in (2650, 2850, 3050)] == ["1.33", "1.43", "1.53"]


def test_a_share_weighs_each_pair_by_its_chance():
    seconds = {(True, True): 50, (True, False): 60, (False, True): 90, (False, False): 100}
    mixed = Case(TTD, 5, {pair: Headway(s, "") for pair, s in seconds.items()}, {}, V)
    mean = 0.64 * 50 + 0.16 * 60 + 0.16 * 90 + 0.04 * 100
    assert mixed.figure(80, EXACT) == pytest.approx((mean, 60, 1.5, 1.4))


@pytest.mark.parametrize("candidate", [1, 2, 36, 37, 38, 99, 500])
def test_the_search_ends_on_two_neighbouring_trials_from_any_candidate(candidate):
    tried = []

    def trial(seconds):
        tried.append(seconds)
        return f"at {seconds}" if seconds < 37 else None

    assert shortest(trial, candidate, 100) == (37, "at 36")
    assert {36, 37} <= set(tried)
    assert len(tried) == len(set(tried)) <= (2 if candidate == 37 else 20)


def test_the_search_gives_up():
    with pytest.raises(Stuck, match="slowed at here even at a headway of 100 s"):
        shortest(lambda _: "here", 30, 100)
