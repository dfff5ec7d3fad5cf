"""Expectations of moving block: unresolved objects, rear ends and permissions."""

from collections.abc import Iterator
from typing import Any

import msgspec

from rbc.lab.scenario.expectations.on_board import Fact
from rbc.lab.scenario.file.expected import Expectation, TrainExpectation, UnresolvedExpectation
from rbc.line import Line, parse_place, parse_track
from rbc.line.model.graph import Place
from rbc.line.model.overlay import pieces_of
from rbc.line.model.region import Region
from rbc.sim.world import TOLERANCE

TRAIN_FACTS = ("rear_end", "permission_end", "risk_buffer_end", "protected_by")


def seen_as(line: Line, expected: str, actual: str | None) -> str:
    """Returns `expected`, a place or a stretch, if the actual place is there; else that place."""
    if actual is None or expected == "none":
        return actual or "none"
    if ".." in expected:
        (stretch,) = parse_track(line, [expected])
        edge, low, high = stretch.edge, stretch.low, stretch.high
    else:
        edge, offset = parse_place(line, expected)
        low, high = offset - TOLERANCE * 100, offset + TOLERANCE * 100
    place = parse_place(line, actual)
    return expected if place.edge is edge and low <= place.offset <= high else actual


def train(line: Line, expected: TrainExpectation, record: dict[str, Any] | None) -> Iterator[Fact]:
    position, permission = ((record and record[key]) or {} for key in ("position", "permission"))
    for subject, place, actual in (
        ("rear end", expected.rear_end, position.get("rear")),
        ("end of permission", expected.permission_end, _end(line, permission.get("extent"))),
        ("end of risk buffer", expected.risk_buffer_end, _end(line, permission.get("risk_buffer"))),
    ):
        if place is not None:
            yield subject, place, seen_as(line, place, actual)
    if expected.protected_by is not None:
        points = {path["point"] for path in permission.get("risk_paths", ()) if path["point"]}
        yield "flank protected by", sorted(expected.protected_by), sorted(points)


def unresolved(line: Line, expect: Expectation, state: dict[str, Any]) -> Iterator[Fact]:
    objects = state["unresolved"].values()
    for wanted in expect.unresolved:
        if not any(_is_like(line, wanted, uto) for uto in objects):
            keys = (f"{key} {value}" for key, value in msgspec.to_builtins(wanted).items())
            yield "an unresolved object", ", ".join(keys) or "any", "; ".join(map(_text, objects))
    for stretch in expect.resolved:
        track = _region(line, [stretch])
        found = [_text(uto) for uto in objects if _region(line, uto["track"]).overlaps(track)]
        yield f"unresolved objects on {stretch}", [], found


def _is_like(line: Line, wanted: UnresolvedExpectation, uto: dict[str, Any]) -> bool:
    region = _region(line, uto["track"])
    return (
        region.covers(_region(line, wanted.covers))
        and (not wanted.within or _region(line, wanted.within).covers(region))
        and wanted.length in (None, uto["length"] or "none")
        and wanted.train in (None, uto["train"])
        and wanted.sweepable in (None, uto["sweepable"])
    )


def _region(line: Line, track: list[str]) -> Region:
    return Region(pieces_of(parse_track(line, track)) if track else ())


def _end(line: Line, track: list[str] | None) -> str | None:
    if not track:
        return None
    last = parse_track(line, track)[-1]
    return str(Place(last.edge, last.end))


def _text(uto: dict[str, Any]) -> str:
    length = f" of {uto['length']:g} m" if uto["length"] else ""
    left_by = "" if uto["train"] is None else f" from train {uto['train']}"
    return f"one{length}{left_by} on {' '.join(uto['track'])}"
