"""Checks the names, places and trains in a scenario's expectations."""

import re
from collections import Counter
from typing import get_args

from protocol.etcs import Msg
from protocol.etcs.track_packets import TRACK_PACKETS
from protocol.interlocking import FromRbc
from rbc.lab.scenario.expectations.expect import initials
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.file.checks import Checks, Values, items, valid_fields, value_of
from rbc.line.input.validation import closest
from rbc.line.model.zone_tables import ManoeuvreArea

PHYSICAL_FACTS = (
    "passed",
    "cleared",
    "standing",
    "front",
    "highest_speed",
    "speed_at_most",
    "speed_at_least",
)

_TIMERS = {"disconnect": "VSS", "ghost": "TTD", "integrity": "VSS"}
# A transition, a use case, a requirement or a section as its source numbers it, or a command.
_RULE = re.compile(
    r"#(SM)?[1-9][0-9]?[A-Z]|(UC|R|HTD|ADD)(_[0-9]+)+|AREA|RESET|TRACKINIT|[0-9]+(\.[0-9]+)+"
    r"|TRAINLOC|UTO|CLEAR"
)
_LINES = {kind.__struct_config__.tag: kind.__struct_fields__ for kind in get_args(FromRbc)}
_NAMED = {
    "rules": "VSS",
    "sides": "VSS",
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


class ExpectationReview(Checks):
    def _expectation(self, where: str, raw: object) -> None:
        values = valid_fields(raw, do.Expectation)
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
        if values.get("sides") and self._line and not self._line.zones_of(ManoeuvreArea):
            self._add_problem(f"{where}: sides", "it needs a line with a [[manoeuvre_area]]")
        self._track(f"{where}: resolved", values.get("resolved"))
        for number, uto in enumerate(values.get("unresolved", ()), 1):
            for key in ("covers", "within"):
                self._track(f"{where}: unresolved: item {number}: {key}", getattr(uto, key))
        if value_of(raw, do.Expectation, "unresolved") == []:
            self._add_problem(
                f"{where}: unresolved", 'it expects nothing; name clear track in "resolved"'
            )
        for key in ("lines", "not_lines"):
            for line in values.get(key, ()):
                keys = _LINES.get(str(line.get("type")))
                if keys is None:
                    self._add_problem(f"{where}: {key}", f"type must be one of {', '.join(_LINES)}")
                elif line.keys() - {"type", *keys}:
                    self._add_problem(f"{where}: {key}", f"such a line has only {', '.join(keys)}")
        for name, rules in values.get("rules", {}).items():
            for rule in rules.split():
                if not _RULE.fullmatch(rule.upper()):
                    text = f'"{rule}" is not a rule number; write them as in "#3A #10A"'
                    self._add_problem(f"{where}: rules: {name}", text)
        for timer, count in Counter(values.get("timers") or ()).items():
            self._timer(f"{where}: timers", timer, count)
        for number, train in items(raw, do.Expectation, "trains"):
            if isinstance(train, dict):
                self._train_expectation(f"{where}: trains: item {number}", train)

    def _row(self, where: str, row: str) -> None:
        if wrong := "".join(dict.fromkeys(c for c in row if c not in "FOAU.")):
            self._add_problem(
                where, f'a row has the letters F, O, A and U, or "." for any; not "{wrong}"'
            )
        if (shown := self._shown) and len(row) != len(shown):
            span = f"{len(shown)} VSS, {shown[0]} to {shown[-1]}"
            self._add_problem(where, f"the row has {len(row)} states, but the table has {span}")

    def _timer(self, where: str, timer: str, count: int) -> None:
        kind, _, section = timer.partition(" ")
        if count > 1:
            self._add_problem(where, f'"{timer}" is listed more than once')
        if kind in _TIMERS and section:
            self._names(where, _TIMERS[kind], [section])
        else:
            forms = ", ".join(f'"{name} {owner}"' for name, owner in _TIMERS.items())
            meant = closest(kind, _TIMERS) if section else None
            advice = f'did you mean "{meant} {section}"?' if meant else f"write one of {forms}"
            self._add_problem(where, f'unknown timer "{timer}"; {advice}')

    def _train_expectation(self, where: str, raw: Values) -> None:
        values = valid_fields(raw, do.TrainExpectation)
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
                self._add_problem(f"{where}: {key}", f"a train cannot receive packet {nid}")
        for key in ("received", "not_received"):
            for nid in values.get(key, ()):
                if nid not in _TO_TRAIN:
                    known = ", ".join(map(str, _TO_TRAIN))
                    self._add_problem(f"{where}: {key}", f"a train can receive {known}; not {nid}")

        stated = [
            key
            for key in raw
            if key != "id"
            and (
                raw[key] not in ([], {})
                or key in ("located_on", "shunting_groups", "protected_by", "sessions", "findings")
            )
        ]
        if not stated:
            self._add_problem(where, "it expects nothing of the train")
        if "id" not in values or not self._is_known(f"{where}: id", values["id"]):
            return
        facts = [key for key in stated if key in values]
        if physical := [key for key in facts if key in PHYSICAL_FACTS]:
            self._is_there(f"{where}: {', '.join(physical)}", values["id"])
        if others := [key for key in facts if key not in PHYSICAL_FACTS]:
            self._need_onboard(f"{where}: {', '.join(others)}", values["id"])
