import pytest

from rbc.line.model.graph import DOWN, UP, Place, centimetres, format_metres
from tests.line.tables import FORK, line, ttd

LINE = line(FORK, ttd("T", "main@0..400"))
MAIN = LINE.edges["main"]


@pytest.mark.parametrize(
    ("metres", "up", "down"),
    [
        (0, "main@0..400", "main@400..0"),
        (399, "main@0..400", "main@400..0"),
        (400, "main@400..1000", "main@400..0"),
        (401, "main@400..1000", "main@1000..400"),
        (1000, "main@400..1000", "main@1000..400"),
    ],
)
def test_segment_at(metres, up, down):
    assert [repr(MAIN.segment_at(metres * 100, sign)) for sign in (UP, DOWN)] == [up, down]


def test_distances_on_a_segment_that_runs_down():
    segment = MAIN.segments[1].opposite
    assert str(segment.place(10050)) == "main@899.5"
    assert segment.distance_to(Place(MAIN, 40000)) == 60000
    assert segment.distance_to(Place(MAIN, 39999)) is None
    assert segment.distance_to(Place(LINE.edges["north"], 50000)) is None


@pytest.mark.parametrize("text", ["0", "100", "0.07", "1.1", "-20.5", "19999999.99"])
def test_metres_round_trip(text):
    assert format_metres(centimetres(float(text))) == text
