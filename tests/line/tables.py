"""Small line files for tests, written a table at a time."""

import json

import pytest

from rbc.line import LineError, parse_line

HEAD = "format = 1\n[rbc]\nnid_c = 1\nnid_rbc = 1\n"


def table(kind, extra="", **keys):
    rows = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    return f"[[{kind}]]\n{rows}{extra}\n"


def edge(id="main", length=1000, speed=100, **keys):
    return table("edge", id=id, length=length, speed=speed, **keys)


def ttd(id, *track, **keys):
    return table("ttd", id=id, track=track, **keys)


def vss(id, *track, **keys):
    return table("vss", id=id, track=track, **keys)


def route(id, *track):
    return table("route", id=id, track=track)


def join(one, other):
    return table("join", ends=[one, other])


def point(tip="main.end", left="north.start", right="south.start"):
    return table("point", id="P", tip=tip, left=left, right=right)


def group(nid_bg, at, **keys):
    return table("balise_group", nid_bg=nid_bg, at=at, **keys)


#   main ---- P ---- north
#              '---- south
EDGES = edge() + edge("north") + edge("south")
FORK = EDGES + point()


def line(*tables):
    return parse_line(HEAD + "".join(tables))


def problems(*tables, head=HEAD):
    with pytest.raises(LineError) as caught:
        parse_line(head + "".join(tables))
    return caught.value.problems


def names(things):
    return [repr(thing) for thing in things]
