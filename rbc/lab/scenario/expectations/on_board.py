"""Expectations of what an on-board holds: its level, sessions, restrictions and texts."""

from collections.abc import Iterator

from protocol.etcs import Mode
from rbc.lab.scenario.file.format import TrainExpectation
from rbc.lab.scenario.stage import Stage
from rbc.line import parse_place
from rbc.line.model.graph import Place
from rbc.sim.onboard.permitted_speed import permitted_speed
from rbc.sim.onboard.position.odometry import Span
from rbc.sim.onboard.procedures.levels import LEVELS
from rbc.sim.onboard.radio.session import State
from rbc.sim.onboard.radio.versions import level_code
from rbc.sim.onboard.track.authority import Limit
from rbc.sim.onboard.track.conditions import NON_STOPPING, RADIO_HOLE
from rbc.sim.physics.stock import KMH
from rbc.sim.world import Train

Fact = tuple[str, object, object]  # a subject, the expected value or None, and the actual value
FAR = 400_000  # metres
_SAME_SPEED = 1  # km/h
_CONDITIONS = {NON_STOPPING: "non_stopping", RADIO_HOLE: "radio_hole"}


def speed_fact(subject: str, expected: object, speed: float | str) -> Fact:
    if isinstance(speed, str):
        return subject, expected, speed
    near = isinstance(expected, int | float) and abs(expected - speed / KMH) <= _SAME_SPEED
    return subject, expected, expected if near else round(speed / KMH, 1)


def facts(stage: Stage, train: Train, expected: TrainExpectation) -> Iterator[Fact]:
    onboard, held = train.onboard, train.onboard.description
    authority, session = onboard.authority, onboard.session
    yield "level", expected.level, LEVELS[level_code(onboard.levels.level, session.version)]
    version = str(session.version) if session.state is State.OPEN else "none"
    yield "system version", expected.system_version, version
    ceiling = onboard.manoeuvre.speed if onboard.mode == Mode.SM else "none"
    yield speed_fact("manoeuvre speed", expected.manoeuvre_speed, ceiling)
    yield "session", expected.session, session.state is not State.CLOSED
    yield (
        "buffered messages",
        expected.buffered,
        len(onboard.levels.buffer) + len(onboard.handover.buffer),
    )
    if stage.world.line.areas:
        yield from _of_its_rbcs(stage, train, expected)
    yield "overlap", expected.overlap, bool(authority and authority.overlap)
    yield "may reverse", expected.may_reverse, held.reversing.permitted
    yield "track ahead request", expected.track_ahead_request, onboard.track_ahead.shown
    yield "unsuitable route", expected.unsuitable, bool(held.suitability.stops)
    yield speed_fact("end speed", expected.end_speed, authority.end_speed if authority else "none")
    release = authority.release_speed if authority else "none"
    yield speed_fact(
        "release speed", expected.release_speed, "onboard" if release is None else release
    )
    if expected.permitted_speed is not None:
        permitted, _ = permitted_speed(onboard, stage.world.step_time)
        top = min(permitted, train.body.stock.max_speed * KMH)
        yield speed_fact("permitted speed", expected.permitted_speed, top)
    if expected.shunting_groups is not None:
        groups = onboard.shunting.grant.groups
        listed = "no list" if groups is None else sorted(nid & 16383 for nid in groups)
        yield "balise groups for Shunting", sorted(expected.shunting_groups), listed
    if expected.text is not None:
        shown = [text for time, text in onboard.texts.shown if time > stage.step_began]
        found = any(expected.text in text for text in shown)
        yield "text", expected.text, expected.text if found else shown
    if expected.packets or expected.not_packets:
        came = {p.nid for time, m in onboard.received if time > stage.step_began for p in m.packets}
        for nid in (*expected.packets, *expected.not_packets):
            yield f"received packet {nid}", nid in expected.packets, nid in came
    yield from _on_the_track(stage, train, expected)


def _of_its_rbcs(stage: Stage, train: Train, expected: TrainExpectation) -> Iterator[Fact]:
    onboard, called = train.onboard, stage.world.areas.called
    names = {each: str(called(each.rbc)) for each in onboard.sessions if each.state is State.OPEN}
    yield "supervised by", expected.supervised_by, names.get(onboard.session, "none")
    yield "RBC contact", expected.rbc_contact, str(called(onboard.handover.contact))
    if expected.sessions is not None:
        yield "sessions", sorted(expected.sessions), sorted(names.values())


def _on_the_track(stage: Stage, train: Train, expected: TrainExpectation) -> Iterator[Fact]:
    line, held = stage.world.line, train.onboard.description

    def lowest(limits: list[Limit], text: str) -> float | str:
        place = parse_place(line, text)
        speeds = [each.speed for each in limits if _covers(stage, train, each.span, place)]
        return min(speeds) if speeds else "none"

    for text, speed in expected.tsr.items():
        yield speed_fact(f"TSR at {text}", speed, lowest(held.tsrs.limits, text))
    for text, speed in expected.braking_speed.items():
        limit = lowest(held.braking_distances.limits, text)
        yield speed_fact(f"speed for the braking distance at {text}", speed, limit)
    for text, kind in expected.conditions.items():
        place = parse_place(line, text)
        kinds = [k for span, k in held.conditions.held if _covers(stage, train, span, place)]
        names = [_CONDITIONS.get(each, str(each)) for each in kinds]
        yield f"track condition at {text}", kind, kind if kind in names else names or "none"
    for name, status in expected.crossings.items():
        pieces = stage.world.interlocking.crossings[name].zone.pieces
        places = [segment.place((start + end) // 2) for segment, start, end in pieces]
        known = [
            "protected" if each.speed is None else "unprotected"
            for each in held.crossings.held.values()
            if any(_covers(stage, train, each.span, place) for place in places)
        ]
        yield f"level crossing {name}", status, max(known, default="none")


def _covers(stage: Stage, train: Train, span: Span, place: Place) -> bool:
    railway = stage.world.railway
    metres = railway.distance_to(train.body, place, FAR)
    if metres is None and (back := railway.distance_back(train.body, place, FAR)) is not None:
        metres = -back
    start, end = (train.metres_to(at, span.chain) for at in (span.start, span.end))
    return metres is not None and start <= metres <= end
