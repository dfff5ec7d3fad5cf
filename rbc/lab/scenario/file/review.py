"""Checks a scenario beyond its form: its names and places, and which trains are on the track.

It reads every key that is valid, so that one error hides no other.
"""

from collections.abc import Iterator
from typing import get_args

from msgspec import Struct

from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.file.checks import Values, items, valid_fields, value_of
from rbc.lab.scenario.file.review_expected import ExpectationReview
from rbc.lab.scenario.file.trains import equipment_of, stock_of
from rbc.line import Line
from rbc.line.input.validation import closest
from rbc.line.model.graph import DOWN, UP
from rbc.sim.physics.railway import Railway
from rbc.sim.physics.stock import Stock

_ACTIONS = {kind.__struct_config__.tag: kind for kind in get_args(do.Action)}
_NEED_ONBOARD = (
    do.Desk,
    do.Drive,
    do.SetRadio,
    do.SetIntegrity,
    do.SetConsistLength,
    do.Journey,
    do.Lie,
)
_ELSEWHERE = ("place", "second_report", "second_start")
_LIES_THAT_TAKE = {
    "metres": ("jump", "small_jumps", "past_the_end"),
    "seconds": ("clock", "backlog"),
    "at": _ELSEWHERE,
    "direction": _ELSEWHERE,
    "mode": ("mode",),
}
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


def review(raw: Values, line: Line | None) -> list[str]:
    """The problems of a scenario. Without a line, names and places are not checked."""
    return _Review(line).scenario(raw)


class _Review(ExpectationReview):
    def __init__(self, line: Line | None) -> None:
        super().__init__(line)
        self._stock: dict[int, Stock] = {}
        self._travelling: set[int] = set()  # the signaller may take these away at any time

    def scenario(self, raw: Values) -> list[str]:
        values = valid_fields(raw, do.Scenario)
        if self._line and "show" in values:
            self._shown = values["show"] or list(self._line.vss)
            self._names("show", "VSS", values["show"] or ())
        railway = Railway(self._line) if self._line else None
        for number, table in items(raw, do.Scenario, "train"):
            self._train(f"[[train]] number {number}", valid_fields(table, do.TrainTable), railway)
        steps = list(items(raw, do.Scenario, "step"))
        if values.get("hazard") and not steps:
            self._add_problem("hazard", "a scenario with no [[step]] cannot show one")
        for number, step in steps:
            for index, action in items(step, do.Step, "actions"):
                self._action(f"step {number}, action {index}", action)
            self._expectation(f"step {number}: expect", value_of(step, do.Step, "expect"))
        return self._problems

    def _link(self, where: str, raw: Values, between: list[str]) -> None:
        areas = self._line.areas if self._line else {}
        one, other = (areas.get(name) for name in between)
        if one and other and one is not other and other not in one.neighbours:
            self._add_problem(f"{where}: between", f"areas {one} and {other} have no common border")
        if raw.keys() <= {"do", "between"}:
            self._add_problem(where, "it changes nothing; give one of state, delay")

    # Trains

    def _train(self, where: str, values: Values, railway: Railway | None) -> None:
        if "id" not in values:
            return
        table = do.TrainTable(**values)
        if table.id in self._fleet:
            self._add_problem(f"{where}: id", f"another [[train]] has the id {table.id}")
            return
        self._fleet[table.id] = table
        with self._catching_errors(where):
            self._stock[table.id] = stock_of(table)
        with self._catching_errors(where):
            equipment_of(table)
        if table.cab >= table.length:
            self._add_problem(f"{where}: cab", f"the train is only {table.length:g} m long")
        self._areas(where, values, "rbc")
        if table.at is not None or "at" not in values:
            self._put(where, table.id, values, railway)

    def _put(self, where: str, train: int, values: Values, railway: Railway | None) -> None:
        stock = self._stock.get(train) if train in self._fleet else Stock()
        self._seen.add(train)
        self._lengths[train] = stock.length if stock else None
        place = self._place(f"{where}: at", values.get("at"))
        if railway and place and stock and "direction" in values:
            with self._catching_errors(f"{where}: at"):
                sign = UP if values["direction"] == "up" else DOWN
                railway.place(f"train {train}", stock, place, sign)

    def _need_absent(self, where: str, train: int) -> None:
        if train in self._lengths and train not in self._travelling:
            self._add_problem(where, f"train {train} is on the track already")
        self._travelling.discard(train)

    # Actions

    def _action(self, where: str, raw: object) -> None:
        tag = closest(str(raw.get("do")), _ACTIONS) if isinstance(raw, dict) else None
        if tag is None or not isinstance(raw, dict):
            return
        kind = _ACTIONS[tag]
        values = valid_fields(raw, kind)
        if kind in _NAMES and "id" in values:
            self._names(f"{where}: id", _NAMES[kind], [values["id"]])
        if kind in _NEED_A_CHANGE and raw.keys() <= {"do", "id", "train"}:
            keys = [key for key in kind.__struct_fields__ if key not in ("id", "train")]
            self._add_problem(where, f"it changes nothing; give one of {', '.join(keys)}")
        self._areas(where, values, "area", "between")
        if "between" in values:
            self._link(where, raw, values["between"])
        self._place(f"{where}: to", values.get("to"))
        routes = [route for leg in values.get("legs", ()) for route in leg]
        self._names(f"{where}: legs", "route", routes, once=False)
        if kind is do.Lie and "kind" in values:
            self._lie(where, raw, values)
        if kind is do.WaitUntil:
            if values.get("until") == do.Expectation():
                self._add_problem(f"{where}: until", "it expects nothing")
            self._expectation(f"{where}: until", value_of(raw, kind, "until"))
        elif kind is do.Command and "command" in values and "refused" not in raw:
            self._command(f"{where}: command", values["command"])
        elif kind is do.Recover:
            self._lengths = {t: n for t, n in self._lengths.items() if t in self._travelling}
        elif kind is do.Timetable and "train" in values:
            self._timetable(where, values, items(raw, kind, "calls"))
        elif "train" in values:
            self._on_train(where, kind, values)

    def _lie(self, where: str, raw: Values, values: Values) -> None:
        kind = values["kind"]
        for key, kinds in _LIES_THAT_TAKE.items():
            if key in raw and kind not in kinds:
                self._add_problem(
                    f"{where}: {key}", f"it goes only with the kind {', '.join(kinds)}"
                )
        if "lasts" in raw and kind in ("clock", "none"):
            self._add_problem(f"{where}: lasts", f"the kind {kind} is over at once")
        if kind in _ELSEWHERE and "at" not in raw:
            self._add_problem(f"{where}: at", "missing")
        self._place(f"{where}: at", values.get("at"))

    def _command(self, where: str, command: Values) -> None:
        """Check a command's train and places. Only the RBC knows which commands there are."""
        if "type" not in command:
            self._add_problem(f"{where}: type", "missing")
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

    def _timetable(self, where: str, values: Values, calls: Iterator[tuple[int, object]]) -> None:
        """Timetables run side by side, so any train of the scenario may come or go at any time."""
        self._need_onboard(f"{where}: train", values["train"])
        self._place(f"{where}: at", values.get("at"))
        involved = {*self._fleet}
        self._seen |= involved
        self._lengths |= dict.fromkeys(involved)
        for number, raw in calls:
            call, here = valid_fields(raw, do.Call), f"{where}: calls: item {number}"
            self._names(f"{here}: routes", "route", call.get("routes", ()))
            self._place(f"{here}: to", call.get("to"))
            self._expectation(f"{here}: when", value_of(raw, do.Call, "when"))
            if call.get("to") and call.get("join") is not None:
                self._add_problem(here, 'give "to" or "join", not both')
            if call.get("join") is not None:
                self._is_known(f"{here}: join", call["join"])
            if split := call.get("split"):
                self._seen.add(split.rest)
                involved.add(split.rest)
        self._lengths |= dict.fromkeys(involved)
        self._travelling |= involved

    def _on_train(self, where: str, kind: type[Struct], values: Values) -> None:
        train = values["train"]
        if kind is do.Place:
            self._need_absent(f"{where}: train", train)
            # Whether it fits in rear of a point depends on how that will lie.
            plain = Railway(self._line) if self._line and not self._line.points else None
            self._put(where, train, values, plain)
            return
        if self._is_there(f"{where}: train", train) and kind in _NEED_ONBOARD:
            self._need_onboard(f"{where}: train", train)
        if kind is do.SetConsistLength or values.get("action") == "request_manoeuvre":
            table = self._fleet.get(train)
            if table and table.onboard and not table.consist_length:
                self._add_problem(f"{where}: train", f"train {train} needs consist_length = true")
        elif kind is do.Journey:
            self._travelling.add(train)
        elif kind is do.Remove:
            self._lengths.pop(train, None)
        elif kind is do.Split:
            self._split(where, train, values.get("keep"), values.get("rest"))
        elif kind is do.Join and (other := values.get("other")) is not None:
            if other == train:
                self._add_problem(f"{where}: other", "a train cannot be joined to itself")
            elif self._is_there(f"{where}: other", other):
                del self._lengths[other]
            if train in self._lengths:
                self._lengths[train] = None  # it depends on the gap between them

    def _split(self, where: str, train: int, keep: float | None, rest: int | None) -> None:
        length, left = self._lengths.get(train), None
        if keep and length:
            if round(length - keep, 2) < 1:
                self._add_problem(f"{where}: keep", f"train {train} is only {length:g} m long")
            else:
                self._lengths[train], left = keep, length - keep
        if rest is not None:
            self._need_absent(f"{where}: rest", rest)
            self._seen.add(rest)
            self._lengths[rest] = left
