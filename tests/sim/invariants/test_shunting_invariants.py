"""Shunting is judged against its area, and against the authorities of other trains."""

import pytest

from rbc.line.file.loader import line_text
from rbc.line.input.textfile import parse_toml
from rbc.sim.invariants.allowance import REACTION_TIME
from tests.sim.invariants.test_invariants import Staged, in_sr, only, train

YARD = {"id": "YARD", "track": ["main@2100..2600"]}


def shunting(active=True):
    """Train 1 has asked for Shunting in the area, and train 2 stands 1100 m short of that."""
    line = parse_toml(*line_text("annex-a")) | {"shunting_area": [YARD]}
    staged = Staged(train(1, "main@400"), train(2), line=line)
    staged.start(1, "main@2400")
    if active:
        staged.do("command", command={"type": "activate_area", "id": "YARD"})
    staged.do("desk", train=1, action="request_shunting")
    staged.do("place", train=2, at="main@400")
    staged.start(2, "main@1000")
    staged.wait(REACTION_TIME)
    return staged


@pytest.mark.parametrize(
    ("metres", "on_sight", "fires"), [(1110, None, True), (1090, None, False), (1110, 1110, False)]
)
def test_full_supervision_into_the_area_while_a_train_shunts(metres, on_sight, fires):
    staged = shunting()
    staged.authorise(2, metres, on_sight)
    assert staged.broken == only("conflicting_authorities", fires)


@pytest.mark.parametrize(("route", "fires"), [("set", True), ("call_on", False)])
def test_an_sr_authorisation_into_the_area_needs_a_call_on(route, fires):
    staged = shunting()
    staged.do("route", id="UP", state=route)
    staged.stage.train(2).onboard.authorities.drop()
    in_sr(staged, 2, 1150)
    assert staged.broken == only("conflicting_authorities", fires)


@pytest.mark.parametrize(
    ("active", "groups", "fires"),
    [(True, [110], False), (False, [110], True), (True, [110, 113], True), (True, None, True)],
)
def test_shunting_is_for_an_active_area_and_its_balise_groups(active, groups, fires):
    staged = shunting(active)
    part = staged.stage.train(1).onboard.shunting
    part.grant.groups = groups and frozenset(1 << 14 | group for group in groups)
    part.begin()
    staged.watch.step()
    assert staged.broken == only("authority_into_area", fires)
