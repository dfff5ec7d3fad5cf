"""Shows several RBCs to one dispatcher: it merges their states and directs each command."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from math import inf
from typing import Any

from rbc.line import Line, parse_track
from rbc.line.model.overlay import pieces_of
from rbc.sim.trackside.areas import Areas

State = dict[str, Any]
Answer = tuple[str | None, str]  # the error, if any, and the message

# Whichever RBC supervises a train, one that expects it or has had it may hold track for it.
_FOR_ALL_THAT_KNOW = ("emergency_stop", "revoke_emergency_stop", "release_authority", "authorise")
_BY_ID = ("tsrs", "areas", "level_crossings", "unresolved")


def command_type(command: Mapping[str, Any]) -> str:
    return str(command.get("type")).strip().lower().replace("-", "_").replace(" ", "_")


def when_down(last: State) -> State:
    """The state to show for an RBC that is down, made from its last one."""
    nothing: State = {key: [] for key in ("trains", "handovers", "timers")}
    unknown = dict.fromkeys(last["vss"], "unknown")
    return last | nothing | {"vss": unknown, "neighbours": {}, "interlocking": False}


def merged(states: Mapping[str, State]) -> State:
    """One /api/state for the whole line. Its key `rbcs` has each RBC's own, by area."""
    whole: State = {}
    for area, state in states.items():
        for key, value in state.items():
            if key == "unresolved":  # each RBC numbers its own
                taken = whole.get(key, ())
                value = {f"{area}/{n}" if n in taken else n: uto for n, uto in value.items()}
            if isinstance(value, dict):
                whole[key] = whole.get(key, {}) | value
            elif isinstance(value, list):
                whole[key] = whole.get(key, []) + value
            else:
                whole.setdefault(key, value)
    engines = dict.fromkeys(record["nid_engine"] for record in whole["trains"])
    return whole | {
        "trains": [_train(states, engine) for engine in engines],
        "interlocking": any(state["interlocking"] for state in states.values()),
        "rbcs": dict(states),
    }


def _records(states: Mapping[str, State], engine: object) -> dict[str, State]:
    """Each RBC's record of a train, by area. That of the supervising RBC comes first."""

    def rank(area: str) -> tuple[bool, bool, float]:
        record, handovers = found[area], states[area]["handovers"]
        aside = any(
            each["train"] == engine
            and (each["role"] == "accepting" or each["phase"] == "taken_over")
            for each in handovers
        )
        age = record["report_age"]
        return not record["in_session"], aside, inf if age is None else age

    found = {
        a: t for a, state in states.items() for t in state["trains"] if t["nid_engine"] == engine
    }
    return {area: found[area] for area in sorted(found, key=rank)}


def _train(states: Mapping[str, State], engine: int) -> State:
    records = _records(states, engine)

    def is_in_rear(area: str) -> bool:
        handovers = states[area]["handovers"]
        return any((each["train"], each["role"]) == (engine, "handing_over") for each in handovers)

    from_rear = [records[area] for area in sorted(records, key=is_in_rear, reverse=True)]
    track = {key: [each for r in from_rear for each in r[key]] for key in ("vss", "location")}
    return next(iter(records.values())) | track


def absent(state: Mapping[str, Any]) -> list[int]:
    """The trains for which track is kept, though the RBC may have no record of them."""
    return [*(each["nid_engine"] for each in state["inherited"]), *state["may_reverse_unheard"]]


def concerned(line: Line, states: Mapping[str, State], command: Mapping[str, Any]) -> list[str]:
    """The areas that a command goes to. If it concerns none, it goes to all, which refuse it."""
    if "train" in command:
        engine = command["train"]
        knowing = list(_records(states, engine))
        if command_type(command) not in _FOR_ALL_THAT_KNOW:
            return knowing[:1] or list(states)
        for area, state in states.items():
            if engine in (*state["stopped"], *absent(state)):
                knowing.append(area)
        return list(dict.fromkeys(knowing or states))
    # The RBC will say what is wrong with a malformed command.
    with suppress(AttributeError, LookupError, TypeError, ValueError):
        if command.get("track"):
            segment = pieces_of(parse_track(line, command["track"]))[0].segment
        else:
            segment = line.vss[command["vss"][0]].segments[0]
        if owner := Areas(line).of(segment):
            return [owner.id]
    name = str(command.get("id")).strip()
    holding = [area for area, state in states.items() if any(name in state[k] for k in _BY_ID)]
    return holding or list(states)


def best(answers: Iterable[Answer]) -> Answer:
    """The answer to show. A command counts as carried out if any RBC has carried it out."""
    return min(answers, key=lambda answer: answer[0] is not None)
