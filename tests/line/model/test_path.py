import pytest

from rbc.line import parse_place
from rbc.line.model.path import Path
from tests.line.tables import FORK, edge, join, line, ttd

LINE = line(FORK, ttd("T", "main", vss_length=250))
SEGMENTS = LINE.edges["main"].segments


@pytest.fixture
def path():
    """All of "main", with coordinate 0 at main@250."""
    path = Path(SEGMENTS[1])
    assert path.reach(75000) and path.reach(-25000)
    return path


def test_reach_stops_at_a_facing_point_and_at_an_end(path):
    assert not path.reach(75001)
    assert not path.reach(-25001)
    assert (path.start, path.end, path.first, path.last) == (-25000, 75000, *SEGMENTS[::3])


def test_reach_passes_a_trailing_point():
    path = Path(LINE.edges["south"].segments[0].opposite)
    assert path.reach(110000)
    assert str(path.place(110000)) == "main@900"


def test_at_and_place(path):
    assert path.at(25000) == (25000, SEGMENTS[2])
    assert path.at(-99999) == (-25000, SEGMENTS[0])
    places = [str(path.place(at)) for at in (-99999, 0, 1, 99999)]
    assert places == ["main@0", "main@250", "main@250.01", "main@1000"]


@pytest.mark.parametrize(
    ("start", "end", "starts"),
    [(0, 25000, [0]), (-1, 25001, [-25000, 0, 25000]), (75000, 80000, []), (-30000, -25000, [])],
)
def test_between(path, start, end, starts):
    assert [begins for begins, _ in path.between(start, end)] == starts


@pytest.mark.parametrize(("at", "kept"), [(25000, (25000, 25000)), (25001, (25000, 50000))])
def test_dropping_keeps_coordinates(path, at, kept):
    other = Path(SEGMENTS[1])
    other.reach(75000)
    path.drop_before(at)
    other.drop_after(at)
    assert (path.start, other.end) == kept
    assert str(path.place(30000)) == "main@550"


def test_dropping_leaves_one_segment(path):
    path.drop_before(10**9)
    path.drop_after(-(10**9))
    assert (path.start, path.end) == (50000, 75000)


def test_find_on_a_ring():
    ring = line(edge(), join("main.end", "main.start"))
    path = Path(ring.edges["main"].segments[0])
    path.reach(200000)
    place = parse_place(ring, "main@100")
    assert path.find(place, 0, 200000) == 10000
    assert path.find(place, 10001, 110000) == 110000
    assert path.find(place, 10001, 109999) is None


def test_it_grows_onward_once_round_a_ring():
    ring = line(edge(), join("main.end", "main.start"), ttd("T", "main", vss_length=500))
    first, second = ring.edges["main"].segments
    assert list(Path(first).onward(600_00)) == [(500_00, second), (1000_00, first)]
