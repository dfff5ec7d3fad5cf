"""Side-on conflicts, moving points, and vehicles that the RBC does not account for.

On `passing-loop`, P2 joins the ends of north and south, both 800 m long, and fouls 40 m of each.
"""

import pytest

from protocol.interlocking import MovePoint, encode_line
from rbc.sim.invariants.allowance import REACTION_TIME
from tests.sim.invariants.test_invariants import Staged, only, train, wagon

PATIENT = {"national_values": {"t_nvcontact": 200}}  # a silent train keeps its authority
MOVING_BLOCK = {"separation": {"method": "moving_block"}}


def waiting(*others):
    """Train 1 stands in Full Supervision at north@650, with P2 lying its way."""
    staged = Staged(train(1, "west@380"), *others, line="passing-loop", **PATIENT)
    staged.start(1, "north@650", routes=["W-N", "N-east"])
    staged.do("point", id="P2", position="right")
    staged.wait(5)
    staged.do("radio", train=1, state="silent")
    assert staged.stage.train(1).onboard.mode.name == "FS"
    return staged


@pytest.mark.parametrize(
    ("at", "metres", "on_sight", "fires"),
    [
        ("south@765", 120, None, True),
        ("south@755", 120, None, False),
        ("south@765", 105, None, False),
        ("south@765", 160, 160, False),
        ("south@765", 160, 130, True),
    ],
)
def test_an_authority_past_a_vehicle_that_fouls_it(at, metres, on_sight, fires):
    staged = waiting(wagon(at))
    staged.authorise(1, metres, on_sight)
    assert staged.broken == only("side_on_conflict", fires)


def test_the_rbc_has_time_to_react_to_a_vehicle_that_rolls_foul():
    staged = waiting(wagon("south@755"))
    staged.do("move", train=9, metres=-60)  # off the point's VSS, and then onto it again
    staged.do("radio", train=1, state="up")
    staged.wait(5)
    staged.do("radio", train=1, state="silent")
    staged.authorise(1, 200)
    staged.do("move", train=9, metres=70, wait=False)
    staged.wait(REACTION_TIME)
    assert staged.stage.body(9).front_place.offset > 76_000
    assert staged.broken == []
    staged.wait(6)
    assert staged.broken == ["side_on_conflict"]


@pytest.mark.parametrize(("metres", "fires"), [(120, True), (105, False)])
def test_two_authorities_into_the_sides_of_one_point(metres, fires):
    staged = waiting(train(2, "south@650"))
    staged.start(2, routes=["S-east"])
    staged.authorise(1, 200)
    staged.authorise(2, metres, on_sight=metres)
    assert staged.broken == only("side_on_conflict", fires)


@pytest.mark.parametrize(("metres", "fires"), [(10, True), (3, False)])
def test_a_wagon_that_rolls_into_the_side_of_a_train(metres, fires):
    staged = waiting(wagon("south@755"))
    staged.authorise(1, 200, on_sight=200)
    staged.do("move", train=1, metres=120, speed=40)
    staged.do("move", train=9, metres=metres)
    texts = [each.text for each in staged.watch.violations if each.invariant == "side_on_conflict"]
    assert texts == only("train 1 collides side-on with vehicle 9 at P2", fires)


def test_a_driver_on_sight_stops_short_of_a_vehicle_that_fouls_the_way():
    staged = Staged(train(1, "north@600"), wagon("south@770"), line="passing-loop")
    staged.do("point", id="P2", position="right")
    staged.wait(5)
    staged.start(1, routes=["N-east"])
    staged.do("radio", train=1, state="silent")
    staged.authorise(1, 400, on_sight=400)
    staged.do("drive", train=1)
    staged.wait(45)
    assert 74_000 < staged.stage.body(1).front_place.offset < 76_000


def move(staged, point, position):
    staged.world.interlocking.from_rbc(encode_line(MovePoint(point, position)))
    staged.wait(0.5)


@pytest.mark.parametrize(("at", "fires"), [("north@50", True), ("north@105", False)])
def test_a_point_that_moves_under_a_vehicle(at, fires):
    staged = Staged(wagon(at), line="passing-loop")
    staged.wait(1)
    move(staged, "P1", "right")
    assert staged.broken == only("point_moved_under_vehicle", fires)


@pytest.mark.parametrize(("metres", "fires"), [(200, True), (100, False)])
def test_a_point_that_moves_under_an_authority(metres, fires):
    staged = waiting()
    staged.authorise(1, metres)
    move(staged, "P2", "left")
    assert staged.broken == only("conflicting_authorities", fires)


def test_the_wayside_takes_its_running_time_over_a_point():
    staged = Staged(line="passing-loop")
    staged.wait(1)
    move(staged, "P1", "right")
    staged.wait(3)
    assert staged.stage.lab.state()["points"]["P1"] == "unknown"
    staged.wait(0.5)
    assert staged.stage.lab.state()["points"]["P1"] == "right"


@pytest.mark.parametrize(("method", "fires"), [("moving_block", True), ("vss", False)])
def test_a_vehicle_outside_the_location_of_a_train_on_the_same_vss(method, fires):
    staged = Staged(train(1, "main@400"), wagon(), separation={"method": method})
    staged.start(1, "main@2550")
    staged.do("place", train=9, at="main@2250")
    staged.wait(4)
    assert staged.broken == only("vehicle_on_free_track", fires)


def test_a_silent_train_may_run_on_in_its_authority():
    staged = Staged(train(1, "main@400"), **MOVING_BLOCK)
    staged.start(1, "main@1700")
    staged.do("radio", train=1, state="silent")
    staged.do("drive", train=1)
    staged.wait(60)
    assert staged.stage.body(1).front_place.offset > 185_000
    assert staged.broken == []


def test_a_clear_is_judged_at_once_unless_its_ttd_has_just_reported():
    staged = Staged(wagon(), **MOVING_BLOCK)
    staged.wait(1)
    staged.do("place", train=9, at="main@2400")
    staged.wait(0.5)
    staged.forge("VSS22", "free", rule="clear")
    staged.forge("VSS22", "unknown", rule="UTO")
    assert staged.broken == []
    staged.wait(0.5)
    staged.forge("VSS22", "free", rule="clear")
    assert staged.broken == ["vehicle_on_free_track"]


@pytest.mark.parametrize(("on_sight", "fires"), [(250, False), (150, True)])
def test_a_danger_point_is_on_sight_if_the_end_of_authority_is(on_sight, fires):
    staged = Staged(train(1, "main@1200"), wagon("main@1570"))
    staged.start(1)
    staged.do("radio", train=1, state="silent")
    staged.wait(REACTION_TIME)
    staged.authorise(1, 250, on_sight)
    supervision = staged.stage.train(1).onboard.supervision
    supervision.authority = supervision.authority._replace(svl=supervision.authority.eoa + 50)
    staged.watch.step()
    assert staged.broken == only("authority_over_vehicle", fires)
