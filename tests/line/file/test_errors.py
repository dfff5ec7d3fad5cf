"""Each fault gives exactly one error, which names it: nothing is hidden and nothing cascades."""

import contextlib
import pickle
import re
from importlib.resources import files

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbc.line import LineError, parse_line, warnings_for
from tests.line.tables import (
    EDGES,
    FORK,
    HEAD,
    edge,
    group,
    join,
    line,
    point,
    problems,
    route,
    table,
    ttd,
    vss,
)

USERS = ttd("T", "main") + vss("A", "main@0..500") + vss("B", "main@500..1000") + route("R", "main")
ALL = ttd("T", "main", "north", "south")
OVER = ALL + route("R", "main", "north") + route("S", "south", "main")
HALF = edge() + ttd("T", "main") + vss("A", "main@0..500")

FAULTS = [
    ('[authority]\ncontrol = "plan_execution"\n' + edge(), 'needs method = "moving_block"'),
    ("[timers]\nmutte = 3\n" + edge(), '[timers]: unknown key "mutte"; did you mean "mute"?'),
    ("[timer]\nmute = 3\n" + edge(), '"timer"; did you mean "timers"?'),
    ("[timers]\nmute = nan\n" + edge(), "mute: must be a number above 0, not nan"),
    ("[timers]\nmute = true\n" + edge(), "not true"),
    ("[timers]\nreport_delay = inf\n" + edge(), "report_delay: cannot be inf"),
    ('[national_values]\nm_nvcontact = "tripp"\n' + edge(), 'did you mean "trip"?'),
    ("[national_values]\nt_nvcontact = 255\n" + edge(), "t_nvcontact: 255 does not fit"),
    ("[national_values]\nt_nvcontact = 2.5\n" + edge(), "whole seconds up to 254"),
    ("[national_values]\nd_nvroll = 32767\n" + edge(), "d_nvroll: 32767 does not fit"),
    ("[national_values]\nd_nvstff = 32767\n" + edge(), "d_nvstff: 32767 does not fit"),
    ("[national_values]\nv_nvrel = 42\n" + edge(), "a multiple of 5"),
    ("[reporting]\ndistance = 32767\n" + edge(), "distance: 32767 does not fit"),
    ("[reporting]\nperiod = 2.5\n" + edge(), "a whole number from 1 up to 254, not 2.5"),
    ("", "[[edge]]: missing"),
    (edge().replace("[[edge]]", "[[egde]]") + USERS, 'did you mean "edge"?'),
    (edge().replace("[[edge]]", "[edge]") + USERS, "double brackets"),
    (edge().replace("length", "lenght") + USERS, '[[edge]] main: unknown key "lenght"; did you'),
    (edge().replace("1000", "inf") + USERS, "length: must be a number"),
    (edge(length=10**400) + USERS, "length: must be a number"),
    (edge(length="1000") + USERS, "without quotes"),
    (edge(speed=0) + USERS, "speed: must be a number from 5"),
    (table("edge", length=1000, speed=100) + USERS, "[[edge]] number 1: id: missing"),
    (edge() + edge(length=10) + USERS, "another [[edge]] has the same id"),
    (edge("a@b"), 'cannot hold "@"'),
    (edge("a\x1b[2J"), "a\\x1b[2J: id: holds a control"),
    (edge(gradient=255), "gradient: must be a number from -254 up to 254"),
    (edge(speed=[[5, 100]]), "speed: the first entry must be from 0"),
    (edge(speed=[[0, 100], [0, 80]]), "must lie beyond"),
    (edge(speed=[[0, 100], [1000, 80]]), "is off the edge"),
    (edge(speed=[[0, 100, 3]]), "speed: item 1: must be a list of 2 or a table"),
    (edge() + group(1, "main@1000.01"), '[[balise_group]] 1: at: "main@1000.01" is off the edge'),
    (edge() + group(1, "mian@5"), 'unknown edge "mian"; did you mean "main"?'),
    (edge() + group(1, "main@nan"), "not a number of metres"),
    (edge() + group(16383, "main@5"), "up to 16382"),
    (edge() + group(1, "main@5", accuracy=64), "up to 63"),
    (edge() + group(1, "main@5") + group(1, "main@9", nid_c=1), "same NID_C and NID_BG"),
    (EDGES + point(left="nrth.start") + OVER, '[[point]] P: left: unknown edge "nrth"'),
    (EDGES + point(tip="main") + OVER, "not an end of an edge"),
    (EDGES + point(right="north.start") + OVER, "already used by [[point]] P"),
    (FORK + join("main.end", "north.end") + OVER, '"main.end" is already used'),
    (edge() + ttd("T", "main@0..600") + ttd("U", "main@500..900"), "T on main@500..600"),
    (edge() + USERS + ttd("U", "main@100..200"), "[[ttd]] U: track: overlaps [[ttd]] T"),
    (edge() + ttd("T", "main@0..500") + ttd("T", "main@500..900"), "same id"),
    (HALF + vss("B", "main@400..1000"), "[[vss]] B: track: overlaps [[vss]] A on main@400..500"),
    (HALF + route("R", "main"), "partly covered by its VSS; there is none on main@500..1000"),
    (HALF + vss("B", "mian@500..1000") + route("R", "main"), "unknown edge"),
    (HALF + vss("B", "main@500..1001"), "off the edge: main is 1000 m long"),
    (HALF + vss("B", "main@500-1000"), "not a stretch"),
    (HALF + vss("B", "main@500..500"), "has no length"),
    (HALF + vss("B"), "track: must be a list of at least 1"),
    (HALF + table("vss", id="B", track="main@500..1000"), "square brackets"),
    (edge() + vss("A", "main", extra="timers = { ghost_propagation = 1 }"), '"ghost_propagation"'),
    (edge() + ttd("T", "main@0..500") + vss("A", "main"), "partly on [[ttd]] T"),
    (edge() + ttd("T", "main@0..5") + ttd("U", "main@5..9") + vss("A", "main@0..9"), "on both"),
    (edge() + ttd("T", "main", vss_length=50) + vss("A", "main"), "either vss_length or"),
    (edge(length=10**7) + ttd("T", "main", vss_length=1), "gives over"),
    (edge() + ttd("T", "main@0..5", vss_length=5) + vss("T.1", "main@5..9"), 'a VSS "T.1"'),
    (edge() + ttd("T", "main@0..5", vss_length=5) + ttd("T.1", "main@5..9"), 'a VSS "T.1"'),
    (edge() + ttd("T", "mian") + route("R", "main"), "unknown edge"),
    (EDGES + OVER.rpartition("[[route]]")[0], 'is broken between "main" and "north"'),
    (FORK + ALL + route("R", "main@0..900", "north"), "is broken"),
    (FORK + ALL + route("R", "north", "south"), "reverses at point P"),
    (FORK + ALL + route("R", "main@0..500", "main@500..0"), "reverses at main@500"),
    (FORK + ALL + route("R", "north", "mian", "south"), "unknown edge"),
    (edge() + ttd("T", "main@0..700") + route("R", "main"), "no VSS: main@700..1000"),
    (
        edge() + join("main.end", "main.start") + ttd("T", "main") + route("R", "main", "main"),
        "runs twice",
    ),
    (
        FORK + join("north.end", "south.end") + ALL + route("R", "main", "north", "south", "main"),
        "needs point P both left and right",
    ),
]


@pytest.mark.parametrize(("text", "words"), FAULTS, ids=[words for _, words in FAULTS])
def test_one_fault_is_one_error(text, words):
    [problem] = problems(text)
    assert words in problem


@pytest.mark.parametrize(
    ("first", "words"),
    [("", "format: missing"), ("format = 2", "in format 2"), ('format = "1"', "the number 1")],
)
def test_format(first, words):
    [problem] = problems(edge(), head=HEAD.replace("format = 1", first))
    assert words in problem


def test_the_greatest_values_on_the_wire_pass():
    text = "[national_values]\nt_nvcontact = 254\nd_nvroll = 32766\nd_nvstff = inf\n"
    assert line(text, edge(gradient=-254)).settings.national_values.t_nvcontact == 254


def test_all_errors_come_at_once():
    found = problems(
        "[timers]\nmute = -1\nsesion = 9\n",
        edge(speed="fast") + edge(),
        group(1, "main@2000") + group(2, "elsewhere@1"),
        ttd("T", "main", colour="red"),
        vss("A", "main@0..300") + vss("B", "main@200..500") + vss("C", "mian@700..1000"),
        route("R", "main@0..100", "main@200..300"),
    )
    expected = [
        *("sesion", "mute: must", "speed: must", "same id", "colour", "main@2000", "elsewhere"),
        *("mian", "overlaps", "none on main@500..700", "is broken"),
    ]
    assert [word for word in expected if not any(word in problem for problem in found)] == []
    assert len(found) == len(expected)


def test_the_error_names_the_file_and_survives_pickling():
    with pytest.raises(ValueError, match=r"^x\.toml: 3 errors\n") as caught:
        parse_line("format = 1", "x.toml")
    assert pickle.loads(pickle.dumps(caught.value)).problems == caught.value.problems


LOOP = (files("rbc.config") / "lines" / "passing-loop.toml").read_text().splitlines()
ROWS = [index for index, row in enumerate(LOOP) if re.match(r"\w+ =", row)]
VALUES = [
    *("0", "-1", "0.001", "nan", "inf", "1e308", "true", "2020-01-01", '""', '"west"', '"P1"'),
    *("[]", "[[]]", "{}", "[{}]", '["west"]', '["east@3300..0", "south"]', '"south.end"'),
]


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(st.sampled_from(ROWS), st.sampled_from([None, *VALUES]), max_size=4))
def test_a_damaged_file_raises_nothing_but_line_error(changes):
    rows = list(LOOP)
    for index, value in changes.items():
        rows[index] = f"{rows[index].partition('=')[0]}= {value}" if value else ""
    with contextlib.suppress(LineError):
        built = parse_line("\n".join(rows))
        warnings_for(built)
        assert all(segment.vss for r in built.routes.values() for segment in r.segments)
