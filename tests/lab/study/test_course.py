import pytest

from rbc.lab.study.course import course_of
from rbc.lab.study.layouts import Layout, signalled
from rbc.line import load_line, parse_line
from rbc.sim.physics.stock import SimulationError

LOOP = load_line("passing-loop")
RING = """
format = 1
rbc = { nid_c = 1, nid_rbc = 1 }
edge = [{ id = "r", length = 3000, speed = 100 }]
join = [{ ends = ["r.end", "r.start"] }]
ttd = [
  { id = "A", track = ["r@0..1000"] },
  { id = "B", track = ["r@1000..2000"] },
  { id = "C", track = ["r@2000..3000"] },
]
route = [{ id = "1", track = ["r@0..2000"] }, { id = "2", track = ["r@2000..3000"] }]
"""


def test_the_default_is_the_first_of_the_longest_chains():
    course = course_of(LOOP, (), 200)
    assert course.routes == ("W-N", "N-east", "N-E")
    assert (course.start, course.goal) == ("west@390", 3300 + 800 + 2900 - 390)


def test_a_long_train_takes_two_ttds_at_either_end():
    course = course_of(LOOP, ["E-S", "S-west", "S-W"], 500)
    assert (course.start, course.start_ttds) == ("east@690", ("TE", "EA"))
    assert course.goal == 3300 + 800 + 2600 - 690


def test_a_ring_is_left_open():
    ring = RING.replace("3000, speed", "4000, speed").replace(
        '["r@2000..3000"] },\n]', '["r@2000..3000"] },\n{ id = "D", track = ["r@3000..4000"] }]'
    )
    line = parse_line(ring.removesuffix("]\n") + ', { id = "3", track = ["r@3000..4000"] }]')
    assert course_of(line, (), 200).routes == ("1", "2")
    with pytest.raises(SimulationError, match="route 3 closes a ring"):
        course_of(line, ["1", "2", "3"], 200)
    with pytest.raises(SimulationError, match="route 1 comes back"):
        course_of(line, ["1", "2", "3", "1"], 200)


def test_one_route_all_round_is_no_course():
    line = parse_line(RING.partition("route =")[0] + 'route = [{ id = "O", track = ["r"] }]')
    with pytest.raises(SimulationError, match="route O comes back to its own track"):
        course_of(line, (), 200)


def test_a_course_ends_before_it_crosses_itself():
    crossing = RING.replace('["r@0..1000"]', '["r@0..500"]')
    crossing = crossing.replace('["r@2000..3000"] },\n]', '["r@1500..2000"] },\n]')
    crossing = crossing.replace('["r@1000..2000"]', '["r@500..1500", "r@2000..3000"]')
    line = parse_line(crossing)
    assert course_of(line, (), 200).routes == ("1",)
    with pytest.raises(SimulationError, match="route 2 comes back"):
        course_of(line, ["1", "2"], 200)


def test_only_plain_ttds_beyond_the_start_are_divided():
    line = signalled(LOOP, course_of(LOOP, (), 200), Layout("vss", 100), 20)
    counts = {name: len(line.ttds[name].vss) for name in ("TW", "W", "P1", "N", "S")}
    assert counts == {"TW": 1, "W": 25, "P1": 1, "N": 6, "S": 1}
    timers = line.settings.timers
    assert min(timers.wait_integrity, timers.shadow_train, timers.mute) > 20


def test_vss_tables_go_unless_the_line_keeps_its_own():
    line = load_line("annex-a")
    course = course_of(line, (), 200)
    assert list(signalled(line, course, Layout("ttd"), 5).vss) == list(line.ttds)
    assert list(signalled(line, course, Layout("vss"), 5).vss) == list(line.vss)
