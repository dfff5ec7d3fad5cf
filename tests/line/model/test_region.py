"""Regions against sets of whole metres, and allocation sections against the line's figures."""

from random import Random

import pytest

from rbc.line import parse_line
from rbc.line.model.allocation import Allocation
from rbc.line.model.graph import Piece
from rbc.line.model.path import Path
from rbc.line.model.region import Region
from tests.rig import junction

LINE = parse_line(junction())


def metres(pieces):
    ups = (p if p.segment in p.segment.edge.segments else p.reversed() for p in pieces)
    return {(s.edge.id, (s.start + at) // 100) for s, a, b in ups for at in range(a, b, 100)}


def on(edge, start, end):
    return {(edge, at) for at in range(start, end)}


@pytest.mark.parametrize("seed", range(5))
def test_it_is_a_set_of_track_whichever_way_the_pieces_run(seed):
    random, region, model = Random(seed), Region(), set()
    segments = [way for up in LINE.edges["main"].segments for way in (up, up.opposite)]
    for _ in range(100):
        segment = random.choice(segments)
        start, end = sorted(random.sample(range(0, segment.length + 1, 1000), 2))
        pieces = [Piece(segment, start, end)]
        track = metres(pieces)
        assert region.overlaps(pieces) == bool(model & track)
        assert region.covers(pieces) == (model >= track)
        if random.random() < 0.5:
            region.add(pieces)
            model |= track
        else:
            assert region.remove(pieces) == bool(model & track)
            model -= track
        assert (metres(region), region.length) == (model, 100 * len(model))
        assert len(region.parts()) == sum((edge, at - 1) not in model for edge, at in model)


def test_beyond_open_points_a_train_may_be_on_both_legs_and_is_surely_on_neither():
    path = Path(LINE.edges["main"].segments[-1])
    start, end = path.end - 2000, path.end + 3000
    tip = on("main", 980, 1000)
    both = Region.along(path, start, end)
    assert metres(both) == tip | on("left", 0, 30) | on("right", 970, 1000)
    assert len(both.parts()) == 1
    assert metres(Region.surely_along(path, start, end)) == tip
    assert not Region.surely_along(path, end - 100, end)


def test_so_it_is_in_rear_of_trailing_points():
    path = Path(LINE.edges["main"].segments[-1].opposite)
    start, end = path.start - 3000, path.start + 2000
    tip = on("main", 980, 1000)
    assert metres(Region.along(path, start, end)) == tip | on("left", 0, 30) | on(
        "right", 970, 1000
    )
    assert metres(Region.surely_along(path, start, end)) == tip
    assert not Region.surely_along(path, start, start + 100)


def test_each_leg_has_an_allocation_section_that_excludes_the_other():
    ((left, start, end),) = Allocation(LINE).sections.along([(0, LINE.edges["left"].segments[0])])
    (right,) = left.excludes
    assert (start, end, right.excludes) == (0, 4000, [left])
    assert metres(right.region) == on("right", 960, 1000)
