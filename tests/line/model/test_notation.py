import pytest

from rbc.line import parse_place, parse_track
from tests.line.tables import edge, line

LINE = line(edge())
MAIN = LINE.edges["main"]


def test_places_and_track():
    assert parse_place(LINE, " main@12.34") == (MAIN, 1234)
    assert parse_track(LINE, ["main@800..200", "main"]) == ((MAIN, 80000, 20000), (MAIN, 0, 100000))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("main", "not a place"),
        ("main@1..2", "not a place"),
        ("main@-1", "begins at 0"),
        ("main@1001", "1000 m long"),
        ("main@1,5", "not a number"),
        ("main@inf", "not a number"),
        ("Main@1", 'did you mean "main"'),
    ],
)
def test_bad_places(text, words):
    with pytest.raises(ValueError, match=words):
        parse_place(LINE, text)


@pytest.mark.parametrize(
    ("track", "words"),
    [
        ([], "at least one"),
        ("main", "a list"),
        (["main@5"], "stretch"),
        (["main@0...5"], "stretch"),
    ],
)
def test_bad_track(track, words):
    with pytest.raises(ValueError, match=words):
        parse_track(LINE, track)
