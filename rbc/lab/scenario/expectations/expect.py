"""Finds the mismatches between a step's expectation and the actual state."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import msgspec

from rbc.lab.scenario.expectations import moving_block
from rbc.lab.scenario.expectations.on_board import FAR, Fact, facts, speed_fact
from rbc.lab.scenario.file.format import Expectation, TrainExpectation
from rbc.lab.scenario.stage import Stage
from rbc.line import parse_place
from rbc.sim.physics.stock import KMH
from rbc.sim.world import Train

RBC_FACTS = (
    "integer",
    "located_on",
    "known",
    "assigned",
    "data_refused",
    "handover",
    "findings",
    *moving_block.TRAIN_FACTS,
)
_SAME_PLACE = 2  # metres: an MA is rounded, and so are its linking distances


class Mismatch(NamedTuple):
    subject: str
    expected: str
    actual: str


def initials(text: str) -> str:
    """A row of states without its spaces and bars. A "." stands for any state."""
    return "".join(text.replace("|", " ").split()).upper()


def mismatches(stage: Stage, expect: Expectation) -> Iterator[Mismatch]:
    state = cache(stage.lab.state)
    if isinstance(expect.vss, str):
        for name, letter in zip(stage.shown, initials(expect.vss), strict=True):
            if letter != ".":
                yield from _compare(name, _STATES[letter], state()["vss"][name])
    elif expect.vss:
        for name, expected in expect.vss.items():
            yield from _compare(name, expected, state()["vss"][name])
    for name, side in expect.sides.items():
        why = state()["why"].get(name, {})
        yield from _compare(f"side in doubt on {name}", side, why.get("side", "none"))
    changes = stage.lab.changes[stage.changes_before :]
    for name, rules in expect.rules.items():
        applied = " ".join(change.rule for _, change in changes if change.vss == name)
        yield from _compare(f"rules on {name}", " ".join(rules.upper().split()), applied.upper())
    for name, occupancy in expect.ttd.items():
        yield from _compare(name, occupancy, state()["ttd"][name])
    for name, reserved in expect.reserved.items():
        yield from _compare(f"route {name} reserved", reserved, state()["routes"][name]["reserved"])
    if expect.timers is not None:
        running = {f"{t['timer'].split()[0]} {t['section']}" for t in state()["timers"]}
        yield from _compare("timers", sorted(expect.timers), sorted(running))
    for name, phase in expect.areas.items():
        yield from _compare(name, phase, state()["areas"].get(name, {}).get("state", "inactive"))
    if expect.tsrs is not None:
        yield from _compare("TSRs", sorted(expect.tsrs), sorted(state()["tsrs"]))
    for name, leg in expect.points.items():
        yield from _compare(f"point {name}", leg, state()["points"][name])
    for area, neighbours in expect.linked.items():
        links = state()["rbcs"][area]["neighbours"]
        up = sorted(name for name, link in links.items() if link["up"])
        yield from _compare(f"links of RBC {area}", sorted(neighbours), up)
    if expect.unresolved or expect.resolved:
        for fact in moving_block.unresolved(stage.world.line, expect, state()):
            yield from _compare(*fact)
    for fact in _at_the_interlocking(stage, expect):
        yield from _compare(*fact)
    if expect.finished is not None:
        yield from _unfinished(stage, expect.finished)
    for train in expect.trains:
        found = list(_physical(stage, train)) + list(_on_board(stage, train))
        if any(getattr(train, key) is not None for key in RBC_FACTS):
            found += _at_the_rbc(stage, train, state())
        for subject, expected_value, actual in found:
            yield from _compare(f"train {train.id}: {subject}", expected_value, actual)


def _compare(subject: str, expected: object, actual: object) -> Iterator[Mismatch]:
    if expected is not None and expected != actual:
        yield Mismatch(subject, _text(expected), _text(actual))


def _text(value: object) -> str:
    if isinstance(value, list):
        value = ", ".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value) or "none"


_STATES = {"F": "free", "O": "occupied", "A": "ambiguous", "U": "unknown"}


def _at_the_interlocking(stage: Stage, expect: Expectation) -> Iterator[Fact]:
    interlocking = stage.world.interlocking
    for name, aspect in expect.routes.items():
        yield f"route {name}", aspect, interlocking.route_state(name)
    for name, state in expect.crossings.items():
        yield name, state, interlocking.crossings[name].state
    for name, request in expect.crossing_requests.items():
        yield f"request to {name}", request, interlocking.crossings[name].request
    for name, entry in expect.entry.items():
        yield f"entry at {name}", entry, interlocking.borders[name].entry
    if expect.ttds_to_clear is not None:
        yield "TTDs to clear", sorted(expect.ttds_to_clear), sorted(interlocking.to_clear)
    if expect.lines or expect.not_lines:
        heard = msgspec.to_builtins(list(interlocking.received))
        rest = iter(heard)
        for line in expect.lines:
            yield f"received line {line}", True, any(line.items() <= x.items() for x in rest)
        for line in expect.not_lines:
            yield f"received line {line}", False, any(line.items() <= x.items() for x in heard)


def _unfinished(stage: Stage, finished: bool) -> Iterator[Mismatch]:
    waiting = dict.fromkeys(stage.signaller.journeys, "on its journey")
    waiting |= {str(train): reason for train, reason in stage.waiting.items()}
    if not finished:
        yield from _compare("finished", False, not waiting)
    else:
        for name, reason in waiting.items():
            body = stage.world.railway.bodies.get(name)
            yield Mismatch(
                f"train {name}", "finished", f"at {body.front_place}, {reason}" if body else reason
            )


def _physical(stage: Stage, train: TrainExpectation) -> Iterator[Fact]:
    if train.standing is not None:
        yield "standing", train.standing, not stage.body(train.id).speed
    if train.front is not None:
        body = stage.body(train.id)
        there = stage.is_at(body, parse_place(stage.world.line, train.front))
        yield "front end", train.front, train.front if there else str(body.front_place)
    if train.highest_speed is not None:
        yield speed_fact("highest speed", train.highest_speed, stage.body(train.id).top_speed)
    if train.speed_at_most is not None:
        top = max(stage.body(train.id).top_speed, train.speed_at_most * KMH)
        yield speed_fact("speed at most", train.speed_at_most, top)
    if train.speed_at_least is not None:
        body = stage.body(train.id)
        least = min(body.least_speed, abs(body.speed), train.speed_at_least * KMH)
        yield speed_fact("speed at least", train.speed_at_least, least)
    for place, rear in ((train.passed, False), (train.cleared, True)):
        if place is not None:
            subject = f"{'rear' if rear else 'front'} end past {place}"
            yield subject, True, _is_past(stage, train.id, place, rear)


def _is_past(stage: Stage, train: int, text: str, rear: bool) -> bool:
    """Whether a place is under the train, or on the track that leads up to it from behind."""
    body, place = stage.body(train), parse_place(stage.world.line, text)
    if body.path.find(place, body.rear, body.front) is not None:
        return not rear
    for start, segment in stage.world.railway.track_ahead(body, FAR, way=-1):
        distance = segment.distance_to(place)
        if distance is not None and start + distance >= 0:
            return True
    return False


def _on_board(stage: Stage, expected: TrainExpectation) -> Iterator[Fact]:
    train = stage.trains_ever.get(expected.id)
    if train is None:
        return
    onboard = train.onboard
    yield "mode", expected.mode, onboard.mode.name
    yield "report period", expected.report_period, onboard.reports.period
    yield "report locations", expected.report_locations, len(onboard.reports.locations)
    if expected.end_of_authority is not None:
        yield (
            "end of authority",
            expected.end_of_authority,
            _end(stage, train, expected.end_of_authority),
        )
    if (svl := expected.supervised_location) is not None:
        yield "supervised location", svl, _end(stage, train, svl, supervised=True)
    yield from facts(stage, train, expected)
    for places, mode in ((expected.on_sight, "OS"), (expected.full_supervision, "FS")):
        for place in places or ():
            yield f"mode of its authority at {place}", mode, _mode_at(stage, train, place)
    if expected.received or expected.not_received:
        heard = [message.nid for time, message in onboard.received if time > stage.step_began]
        rest = iter(heard)
        if not all(nid in rest for nid in expected.received):
            yield "messages, among others", expected.received, heard
        for nid in expected.not_received:
            yield f"received message {nid}", False, nid in heard


def _end(stage: Stage, train: Train, expected: str, supervised: bool = False) -> str:
    authority, railway = train.onboard.authority, stage.world.railway
    if authority is None or (supervised and authority.end_speed):
        return "none"
    metres = train.metres_to(authority.svl if supervised else authority.eoa)
    if expected != "none" and ".." not in expected:
        place = parse_place(stage.world.line, expected)
        distance = railway.distance_to(train.body, place, FAR)
        if distance is not None and abs(distance - metres) <= _SAME_PLACE:
            return expected
    start, segment = list(railway.track_ahead(train.body, max(metres, 0)))[-1]
    actual = str(segment.place(min(max(round(metres) * 100 - start, 0), segment.length)))
    return moving_block.seen_as(stage.world.line, expected, actual) if ".." in expected else actual


def _mode_at(stage: Stage, train: Train, place: str) -> str:
    authority = train.onboard.authority
    distance = stage.world.railway.distance_to(
        train.body, parse_place(stage.world.line, place), FAR
    )
    if authority is None or distance is None or distance > train.metres_to(authority.eoa):
        return "not in its authority"
    return "OS" if train.is_on_sight(distance, distance, 0) else "FS"


def _at_the_rbc(stage: Stage, expected: TrainExpectation, state: dict[str, Any]) -> Iterator[Fact]:
    record = next((t for t in state["trains"] if t["nid_engine"] == expected.id), None)
    yield "known to the RBC", expected.known, record is not None
    yield "integer", expected.integer, bool(record and record["integer"])
    yield "located on", expected.located_on, record["vss"] if record else []
    yield from moving_block.train(stage.world.line, expected, record)
    for area, phase in (expected.handover or {}).items():
        handovers = state["rbcs"][area]["handovers"]
        phases = [each["phase"] for each in handovers if each["train"] == expected.id]
        yield f"handover at RBC {area}", phase, phase if phase in phases else phases or "none"
    if expected.findings is not None:
        codes = {each["code"] for each in state["findings"] if each["train"] == expected.id}
        yield "findings", sorted(set(expected.findings)), sorted(codes)
    if expected.assigned is not None:
        yield "assigned", expected.assigned, (record and record["assigned"]) or "none"
    if expected.data_refused is not None:
        yield "train data refused", expected.data_refused, bool(record and record["refused"])
