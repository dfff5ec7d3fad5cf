"""Interlocking lines, line files and scenario files."""

import tomllib
from functools import cache, partial
from importlib.resources import files
from random import Random

from msgspec import to_builtins

from protocol import interlocking
from rbc.lab.scenario.file.load import bundled_scenarios, parse_scenario
from rbc.lab.scenario.file.write import write_line
from rbc.lab.scenario.stage import Stage
from rbc.line import LineError, bundled_lines, parse_line, warnings_for
from rbc.line.input.textfile import InputError, decode_text
from tests.fuzz import senseless
from tests.fuzz.layouts import LAYOUTS, METHODS, any_line, loop
from tests.fuzz.mutate import damage_json, damage_values, saved
from tests.fuzz.oracles import check_cause, require

_LINES = {
    "decode_from_interlocking": [
        {"type": "hello", "token": "secret"},
        {"type": "ttd", "id": "TTD10", "state": "occupied", "note": {"at": [1, "Süd"]}},
        {"type": "ttd", "id": "TTD10", "state": "free"},
        {"type": "point", "id": "P1", "position": "left"},
        {"type": "route", "id": "R1", "state": "call_on"},
        {"type": "passage", "out_of": "TTD10", "into": "TTD20"},
        {"type": "level_crossing", "id": "LX1", "state": "degraded"},
        {"type": "level_crossing", "id": "LX1", "state": "protected"},
        {"type": "border", "id": "EAST", "state": "proceed"},
        {"type": "cancel_route", "id": "R1"},
        {"type": "heartbeat"},
    ],
    "decode_from_rbc": [
        {"type": "vss", "id": "VSS11", "state": "ambiguous"},
        {"type": "route", "id": "R1", "reserved": True},
        {"type": "level_crossing", "id": "LX1", "request": "close"},
        {"type": "border", "id": "EAST", "entry": True},
        {"type": "cancel_route", "id": "R1", "granted": False, "reason": "it is reserved"},
        {"type": "clear_ttd", "id": "TTD10", "wanted": True},
        {"type": "move_point", "id": "P1", "position": "left"},
        {"type": "error", "message": "no such ttd"},
    ],
}


def interlocking_lines(random):
    choices = [(name, line) for name, lines in _LINES.items() for line in lines]
    for _ in range(200):
        name, line = random.choice(choices)
        data = damage_json(random, line)
        yield data, partial(_read_interlocking, getattr(interlocking, name), data)


def _read_interlocking(decode, data):
    try:
        line = decode(data)
    except interlocking.BadLine as error:
        check_cause(str(error))
        return False
    again = decode(interlocking.encode_line(line))
    require(again == line, "misread", "it does not survive a round trip")
    if (state := getattr(line, "state", None)) in ("free", "protected", "proceed"):
        said = state.encode() in data.lower()
        require(said, "misread", f"it is taken as {state}, and does not say so")
    return True


def _bundled(folder, name):
    return (files("rbc.config") / folder / f"{name}.toml").read_text("utf-8")


@cache
def _line_samples():
    """With every setting written out, so that each can be damaged."""
    texts = [_bundled("lines", name) for name in bundled_lines()]
    texts += [layout() for layout in dict.fromkeys(LAYOUTS)]
    texts += [any_line(Random(n), method) for n in range(2) for method in METHODS]
    texts.append(
        loop(separation={"method": "moving_block"}, authority={"control": "plan_execution"})
    )
    tables = [tomllib.loads(text) | to_builtins(parse_line(text).settings) for text in texts]
    return [tomllib.loads(write_line(each)) for each in tables]  # which drops what is None


@cache
def _scenario_sample(name):
    return tomllib.loads(_bundled("scenarios", name))


def line_files(random):
    for _ in range(10):
        data = saved(random, write_line(damage_values(random, random.choice(_line_samples()))))
        yield data, partial(_read_line, random, data)


def _read_line(random, data):
    try:
        text = decode_text(data, "line")
    except InputError as error:
        return _refused(error)
    try:
        line = parse_line(text)
    except LineError as error:
        return _refused(error)
    line.text.encode()  # as the journal does
    warnings_for(line)
    if random.random() < 0.25:  # what is accepted has to be fit to run on
        senseless.Session(random, [], text, chaos=0).run(10)
    return True


def scenario_files(random):
    for _ in range(10):
        sample = _scenario_sample(random.choice(bundled_scenarios()))
        if not isinstance(sample["line"], dict) and sample["line"] not in bundled_lines():
            sample = sample | {"line": random.choice(_line_samples())}
        data = saved(random, write_line(damage_values(random, sample)))
        yield data, partial(_read_scenario, data)


def _read_scenario(data):
    try:
        scenario, line = parse_scenario(decode_text(data, "scenario"), "no such folder/scenario")
    except InputError as error:
        return _refused(error)
    Stage(scenario, line).step()
    return True


def _refused(error):
    require(error.problems, "no cause", "it is refused without one")
    for problem in error.problems:
        check_cause(problem)
    return False
