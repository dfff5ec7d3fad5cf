"""What is wrong with a scenario beyond its form: its names and places, and who is on the track.

It reads whichever keys are sound, so that one error hides no other.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, get_args

from msgspec import Struct

from protocol.etcs import Msg
from protocol.etcs.track_packets import TRACK_PACKETS
from protocol.interlocking import FromRbc
from rbc.line import Line, parse_place, parse_track
from rbc.line.model import DOWN, UP, Place
from rbc.line.validation import closest, did_you_mean, read_fields
from rbc.line.zone_tables import LevelCrossing, RadioHole
from rbc.sim.railway import Railway
from rbc.sim.scenario import format as do
from rbc.sim.scenario.expect import initials
from rbc.sim.scenario.stage import equipment_of, stock_of
from rbc.sim.stock import Stock

PHYSICAL_FACTS = (
    "passed",
    "cleared",
    "standing",
    "front",
    "highest_speed",
    "speed_at_most",
    "speed_at_least",
)

_Values = dict[str, Any]
_ACTIONS = {kind.__struct_config__.tag: kind for kind in get_args(do.Action)}
_NEED_ONBOARD = (do.Desk, do.Drive, do.SetRadio, do.SetIntegrity, do.Journey)
_NEED_A_CHANGE = (do.SetPoint, do.SetTtd, do.SetInterlocking, do.SetRadio, do.SetCrossing)
_NAMES = {
    do.SetRoute: "route",
    do.SetPoint: "point",
    do.SetTtd: "TTD",
    do.CancelRoute: "route",
    do.SetCrossing: "level crossing",
    do.SetBorder: "border",
    do.SetRadioHole: "radio hole",
}
_TIMERS = {"disconnect": "VSS", "ghost": "TTD", "integrity": "VSS"}
# A transition, a use case, a requirement or a section as its source numbers it, or a command.
_RULE = re.compile(
    r"#[1-9][0-9]?[A-Z]|(UC|R|HTD|ADD)(_[0-9]+)+|AREA|RESET|TRACKINIT|[0-9]+(\.[0-9]+)+"
    r"|TRAINLOC|UTO|CLEAR"
)
_LINES = {kind.__struct_config__.tag: kind.__struct_fields__ for kind in get_args(FromRbc)}
_NAMED = {
    "rules": "VSS",
    "ttd": "TTD",
    "points": "point",
    "reserved": "route",
    "routes": "route",
    "crossings": "level crossing",
    "crossing_requests": "level crossing",
    "entry": "border",
    "linked": "RBC area",
    "ttds_to_clear": "TTD",
}
_ROUGH_PLACES = (
    "end_of_authority",
    "supervised_location",
    "rear_end",
    "permission_end",
    "risk_buffer_end",
)
_TO_TRAIN = sorted(int(message) for message in Msg if message < 128)


def review(raw: _Values, line: Line | None) -> list[str]:
    """Without a line, names and places go unchecked."""
    return _Review(line).scenario(raw)


def _sound(raw: object, kind: type[Struct]) -> _Values:
    return read_fields(raw, kind, "", [])


def _part(raw: object, kind: type[Struct], key: str) -> object:
    """A key's value as written, also where the key is misspelt."""
    if not isinstance(raw, dict):
        return None
    keys = kind.__struct_fields__
    meant = (
        value for name, value in raw.items() if name not in keys and closest(name, keys) == key
    )
    return raw.get(key, next(meant, None))


def _items(raw: object, kind: type[Struct], key: str) -> Iterator[tuple[int, object]]:
    value = _part(raw, kind, key)
    return enumerate(value if isinstance(value, list) else [value] if value else [], 1)


class _Review:
    def __init__(self, line: Line | None) -> None:
        self._line = line
        self._problems: list[str] = []
        self._shown: list[str] | None = None
        self._cast: dict[int, do.TrainTable] = {}
        self._stock: dict[int, Stock] = {}
        self._lengths: dict[int, float | None] = {}  # of those that may be on the track
        self._seen: set[int] = set()
        self._travelling: set[int] = set()  # the signaller may take these away at any time

    def scenario(self, raw: _Values) -> list[str]:
        values = _sound(raw, do.Scenario)
        if self._line and "show" in values:
            self._shown = values["show"] or list(self._line.vss)
            self._names("show", "VSS", values["show"] or ())
        railway = Railway(self._line) if self._line else None
        for number, table in _items(raw, do.Scenario, "train"):
            self._train(f"[[train]] number {number}", _sound(table, do.TrainTable), railway)
        steps = list(_items(raw, do.Scenario, "step"))
        if values.get("hazard") and not steps:
            self._say("hazard", "a scenario with no [[step]] cannot show one")
        for number, step in steps:
            for index, action in _items(step, do.Step, "actions"):
                self._action(f"step {number}, action {index}", action)
            self._expectation(f"step {number}: expect", _part(step, do.Step, "expect"))
        return self._problems

    def _say(self, where: str, text: str) -> None:
        self._problems.append(f"{where}: {text}")

    @contextmanager
    def _trying(self, where: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self._say(where, str(error))

    # The line

    def _names(self, where: str, kind: str, names: Collection[str], once: bool = True) -> None:
        if (line := self._line) is None:
            return
        tables: dict[str, Collection[str]] = {
            "VSS": line.vss,
            "TTD": line.ttds,
            "route": line.routes,
            "point": line.points,
            "level crossing": line.zones_of(LevelCrossing),
            "radio hole": line.zones_of(RadioHole),
            "border": line.borders,
            "RBC area": line.areas,
        }
        known = tables[kind]
        for name, count in Counter(names).items():
            if name not in known:
                few = f"; the line has {', '.join(known) or 'none'}" if len(known) <= 12 else ""
                self._say(where, f'unknown {kind} "{name}"{did_you_mean(name, known) or few}')
            elif once and count > 1:
                self._say(where, f'"{name}" is listed more than once')

    def _areas(self, where: str, values: _Values, *keys: str) -> None:
        for key in keys:
            if (value := values.get(key)) is None:
                continue
            names = [value] if isinstance(value, str) else list(value)
            if key == "supervised_by" and value == "none":
                names = []
            if self._line and not (self._line.areas or names):
                self._say(f"{where}: {key}", "it needs a line with [[rbc_area]] tables")
            self._names(f"{where}: {key}", "RBC area", names)

    def _link(self, where: str, raw: _Values, between: list[str]) -> None:
        areas = self._line.areas if self._line else {}
        one, other = (areas.get(name) for name in between)
        if one and other and one is not other and other not in one.neighbours:
            self._say(f"{where}: between", f"areas {one} and {other} have no common border")
        if raw.keys() <= {"do", "between"}:
            self._say(where, "it changes nothing; give one of state, delay")

    def _place(self, where: str, text: str | None) -> Place | None:
        if self._line and text is not None:
            with self._trying(where):
                return parse_place(self._line, text)
        return None

    def _track(self, where: str, track: list[str] | None) -> None:
        if self._line and track:
            with self._trying(where):
                parse_track(self._line, track)

    def _need_moving_block(self, where: str) -> None:
        if self._line and self._line.settings.separation.method != "moving_block":
            self._say(where, 'it needs a line with method = "moving_block"')

    # Trains

    def _train(self, where: str, values: _Values, railway: Railway | None) -> None:
        if "id" not in values:
            return
        table = do.TrainTable(**values)
        if table.id in self._cast:
            self._say(f"{where}: id", f"another [[train]] has the id {table.id}")
            return
        self._cast[table.id] = table
        with self._trying(where):
            self._stock[table.id] = stock_of(table)
        with self._trying(where):
            equipment_of(table)
        self._areas(where, values, "rbc")
        if table.at is not None or "at" not in values:
            self._put(where, table.id, values, railway)

    def _put(self, where: str, train: int, values: _Values, railway: Railway | None) -> None:
        stock = self._stock.get(train) if train in self._cast else Stock()
        self._seen.add(train)
        self._lengths[train] = stock.length if stock else None
        place = self._place(f"{where}: at", values.get("at"))
        if railway and place and stock and "direction" in values:
            with self._trying(f"{where}: at"):
                sign = UP if values["direction"] == "up" else DOWN
                railway.place(f"train {train}", stock, place, sign)

    def _is_known(self, where: str, train: int) -> bool:
        """Whether it has been on the track."""
        if train in self._seen:
            return True
        if train in self._cast:
            self._say(where, f'train {train} is not on the track yet; give it "at", or place it')
        else:
            known = ", ".join(map(str, sorted({*self._cast, *self._seen})))
            self._say(where, f"unknown train {train}; the scenario has {known or 'none'}")
        return False

    def _is_there(self, where: str, train: int) -> bool:
        if self._is_known(where, train) and train not in self._lengths:
            self._say(where, f"train {train} is no longer on the track")
        return train in self._lengths

    def _need_onboard(self, where: str, train: int) -> None:
        if train not in self._cast:
            self._say(where, f"train {train} has no on-board, for it has no [[train]] table")
        elif not self._cast[train].onboard:
            self._say(where, f"train {train} has no on-board")

    def _need_absent(self, where: str, train: int) -> None:
        if train in self._lengths and train not in self._travelling:
            self._say(where, f"train {train} is on the track already")
        self._travelling.discard(train)

    # Actions

    def _action(self, where: str, raw: object) -> None:
        tag = closest(str(raw.get("do")), _ACTIONS) if isinstance(raw, dict) else None
        if tag is None or not isinstance(raw, dict):
            return
        kind = _ACTIONS[tag]
        values = _sound(raw, kind)
        if kind in _NAMES and "id" in values:
            self._names(f"{where}: id", _NAMES[kind], [values["id"]])
        if kind in _NEED_A_CHANGE and raw.keys() <= {"do", "id", "train"}:
            keys = [key for key in kind.__struct_fields__ if key not in ("id", "train")]
            self._say(where, f"it changes nothing; give one of {', '.join(keys)}")
        self._areas(where, values, "area", "between")
        if "between" in values:
            self._link(where, raw, values["between"])
        self._place(f"{where}: to", values.get("to"))
        routes = [route for leg in values.get("legs", ()) for route in leg]
        self._names(f"{where}: legs", "route", routes, once=False)
        if kind is do.WaitUntil:
            if values.get("until") == do.Expectation():
                self._say(f"{where}: until", "it expects nothing")
            self._expectation(f"{where}: until", _part(raw, kind, "until"))
        elif kind is do.Command and "command" in values and "refused" not in raw:
            self._command(f"{where}: command", values["command"])
        elif kind is do.Recover:
            self._lengths = {t: n for t, n in self._lengths.items() if t in self._travelling}
        elif kind is do.Timetable and "train" in values:
            self._timetable(where, values, _items(raw, kind, "calls"))
        elif "train" in values:
            self._on_train(where, kind, values)

    def _command(self, where: str, command: _Values) -> None:
        """The RBC judges the rest: which commands there are is its own affair."""
        if "type" not in command:
            self._say(f"{where}: type", "missing")
        train, track = command.get("train"), command.get("track")
        if isinstance(train, float) and train.is_integer():
            train = int(train)
        if type(train) is int and self._is_known(f"{where}: train", train):
            self._need_onboard(f"{where}: train", train)
        for key in ("to", "at"):
            if isinstance(place := command.get(key), str):
                self._place(f"{where}: {key}", place)
        if isinstance(track, list) and all(isinstance(s, str) for s in track):
            self._track(f"{where}: track", track)

    def _timetable(self, where: str, values: _Values, calls: Iterator[tuple[int, object]]) -> None:
        """Timetables run side by side, so any train of the cast may come or go at any time."""
        self._need_onboard(f"{where}: train", values["train"])
        self._place(f"{where}: at", values.get("at"))
        involved = {*self._cast}
        self._seen |= involved
        self._lengths |= dict.fromkeys(involved)
        for number, raw in calls:
            call, here = _sound(raw, do.Call), f"{where}: calls: item {number}"
            self._names(f"{here}: routes", "route", call.get("routes", ()))
            self._place(f"{here}: to", call.get("to"))
            self._expectation(f"{here}: when", _part(raw, do.Call, "when"))
            if call.get("to") and call.get("join") is not None:
                self._say(here, 'give "to" or "join", not both')
            if call.get("join") is not None:
                self._is_known(f"{here}: join", call["join"])
            if split := call.get("split"):
                self._seen.add(split.rest)
                involved.add(split.rest)
        self._lengths |= dict.fromkeys(involved)
        self._travelling |= involved

    def _on_train(self, where: str, kind: type[Struct], values: _Values) -> None:
        train = values["train"]
        if kind is do.Place:
            self._need_absent(f"{where}: train", train)
            # Whether it fits in rear of a point depends on how that will lie.
            plain = Railway(self._line) if self._line and not self._line.points else None
            self._put(where, train, values, plain)
            return
        if self._is_there(f"{where}: train", train) and kind in _NEED_ONBOARD:
            self._need_onboard(f"{where}: train", train)
        if kind is do.Journey:
            self._travelling.add(train)
        elif kind is do.Remove:
            self._lengths.pop(train, None)
        elif kind is do.Split:
            self._split(where, train, values.get("keep"), values.get("rest"))
        elif kind is do.Join and (other := values.get("other")) is not None:
            if other == train:
                self._say(f"{where}: other", "a train cannot be joined to itself")
            elif self._is_there(f"{where}: other", other):
                del self._lengths[other]
            if train in self._lengths:
                self._lengths[train] = None  # it depends on the gap between them

    def _split(self, where: str, train: int, keep: float | None, rest: int | None) -> None:
        length, left = self._lengths.get(train), None
        if keep and length:
            if round(length - keep, 2) < 1:
                self._say(f"{where}: keep", f"train {train} is only {length:g} m long")
            else:
                self._lengths[train], left = keep, length - keep
        if rest is not None:
            self._need_absent(f"{where}: rest", rest)
            self._seen.add(rest)
            self._lengths[rest] = left

    # Expectations

    def _expectation(self, where: str, raw: object) -> None:
        values = _sound(raw, do.Expectation)
        if isinstance(vss := values.get("vss"), str):
            self._row(f"{where}: vss", initials(vss))
        else:
            self._names(f"{where}: vss", "VSS", list(vss or ()))
        for key, kind in _NAMED.items():
            self._names(f"{where}: {key}", kind, list(values.get(key) or ()))
        for area, neighbours in values.get("linked", {}).items():
            self._names(f"{where}: linked: {area}", "RBC area", neighbours)
        for key in ("unresolved", "resolved"):
            if values.get(key):
                self._need_moving_block(f"{where}: {key}")
        self._track(f"{where}: resolved", values.get("resolved"))
        for number, uto in enumerate(values.get("unresolved", ()), 1):
            for key in ("covers", "within"):
                self._track(f"{where}: unresolved: item {number}: {key}", getattr(uto, key))
        if _part(raw, do.Expectation, "unresolved") == []:
            self._say(f"{where}: unresolved", 'it expects nothing; name clear track in "resolved"')
        for key in ("lines", "not_lines"):
            for line in values.get(key, ()):
                keys = _LINES.get(str(line.get("type")))
                if keys is None:
                    self._say(f"{where}: {key}", f"type must be one of {', '.join(_LINES)}")
                elif line.keys() - {"type", *keys}:
                    self._say(f"{where}: {key}", f"such a line has only {', '.join(keys)}")
        for name, rules in values.get("rules", {}).items():
            for rule in rules.split():
                if not _RULE.fullmatch(rule.upper()):
                    text = f'"{rule}" is not a rule number; write them as in "#3A #10A"'
                    self._say(f"{where}: rules: {name}", text)
        for timer, count in Counter(values.get("timers") or ()).items():
            self._timer(f"{where}: timers", timer, count)
        for number, train in _items(raw, do.Expectation, "trains"):
            if isinstance(train, dict):
                self._train_expectation(f"{where}: trains: item {number}", train)

    def _row(self, where: str, row: str) -> None:
        if wrong := "".join(dict.fromkeys(c for c in row if c not in "FOAU.")):
            self._say(where, f'a row has the letters F, O, A and U, or "." for any; not "{wrong}"')
        if (shown := self._shown) and len(row) != len(shown):
            span = f"{len(shown)} VSS, {shown[0]} to {shown[-1]}"
            self._say(where, f"the row has {len(row)} states, but the table has {span}")

    def _timer(self, where: str, timer: str, count: int) -> None:
        kind, _, section = timer.partition(" ")
        if count > 1:
            self._say(where, f'"{timer}" is listed more than once')
        if kind in _TIMERS and section:
            self._names(where, _TIMERS[kind], [section])
        else:
            forms = ", ".join(f'"{name} {owner}"' for name, owner in _TIMERS.items())
            meant = closest(kind, _TIMERS) if section else None
            advice = f'did you mean "{meant} {section}"?' if meant else f"write one of {forms}"
            self._say(where, f'unknown timer "{timer}"; {advice}')

    def _train_expectation(self, where: str, raw: _Values) -> None:
        values = _sound(raw, do.TrainExpectation)
        for key in ("passed", "cleared", "front", "assigned", *_ROUGH_PLACES):
            if key in _ROUGH_PLACES and ".." in (values.get(key) or ""):
                self._track(f"{where}: {key}", [values[key]])
            elif key in PHYSICAL_FACTS or values.get(key) != "none":
                self._place(f"{where}: {key}", values.get(key))
        self._areas(where, values, "supervised_by", "sessions", "rbc_contact", "handover")
        self._names(f"{where}: protected_by", "point", values.get("protected_by") or ())
        for key in ("on_sight", "full_supervision", "tsr", "braking_speed", "conditions"):
            for place in values.get(key) or ():
                self._place(f"{where}: {key}", place)
        self._names(f"{where}: located_on", "VSS", values.get("located_on") or ())
        self._names(f"{where}: crossings", "level crossing", list(values.get("crossings", ())))
        for key in ("packets", "not_packets"):
            for nid in set(values.get(key, ())) - {packet.nid for packet in TRACK_PACKETS}:
                self._say(f"{where}: {key}", f"a train cannot receive packet {nid}")
        for key in ("received", "not_received"):
            for nid in values.get(key, ()):
                if nid not in _TO_TRAIN:
                    known = ", ".join(map(str, _TO_TRAIN))
                    self._say(f"{where}: {key}", f"a train can receive {known}; not {nid}")

        stated = [
            key
            for key in raw
            if key != "id"
            and (
                raw[key] not in ([], {})
                or key in ("located_on", "shunting_groups", "protected_by", "sessions")
            )
        ]
        if not stated:
            self._say(where, "it expects nothing of the train")
        if "id" not in values or not self._is_known(f"{where}: id", values["id"]):
            return
        facts = [key for key in stated if key in values]
        if physical := [key for key in facts if key in PHYSICAL_FACTS]:
            self._is_there(f"{where}: {', '.join(physical)}", values["id"])
        if others := [key for key in facts if key not in PHYSICAL_FACTS]:
            self._need_onboard(f"{where}: {', '.join(others)}", values["id"])
