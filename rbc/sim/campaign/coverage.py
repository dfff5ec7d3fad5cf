"""Counts what of the procedures a run has really reached."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from protocol.etcs import Mode
from rbc.line.model import RbcArea
from rbc.outputs import Note, Output
from rbc.sim.scenario.stage import MemoryLab
from rbc.sim.world import Train, World

_NOTES = (
    "authority_inherited",
    "handover_cancelled",
    "neighbour_down",
    "radio_hole_overdue",
    "shunting_refused",
    "track_ahead_free",
    "train_data_refused",
    "train_redirected",
    "ttd_to_clear",
)


class CountingLab(MemoryLab):
    def __init__(self, world: World) -> None:
        self.reached: Counter[str] = Counter()
        self._before: set[tuple[Train, str]] = set()
        self._outside: dict[Train, bool] = {}
        super().__init__(world)

    def step(self) -> None:
        super().step()
        now = {(train, fact) for train in self.world.trains.values() for fact in self._facts(train)}
        self.reached.update(fact for _, fact in now - self._before)
        self._before = now

    def command(self, command: dict[str, Any], area: str | None = None) -> tuple[str | None, str]:
        error, message = super().command(command, area)
        if error is None:
            self.reached[command["type"]] += 1
        return error, message

    def _observe(self, now: float, area: RbcArea | None, outputs: list[Output]) -> None:
        super()._observe(now, area, outputs)
        for note in (output for output in outputs if type(output) is Note):
            if note.event in _NOTES:
                self.reached[note.event] += 1
            elif note.event == "cancellation":
                self.reached[
                    f"cancellation_{'granted' if note.details['granted'] else 'refused'}"
                ] += 1
            elif note.event == "handover_completed" and note.details["role"] == "accepting":
                train = self.world.trains.get(str(note.details["train"]))
                one = train is not None and train.onboard.equipment.radios == 1
                self.reached[f"taken_over_with_{'one_radio' if one else 'two_radios'}"] += 1
            elif note.event == "area_activated":
                self.reached[str(note.details["kind"])] += 1

    def _facts(self, train: Train) -> Iterator[str]:
        """Each counts when it becomes true."""
        onboard, body = train.onboard, train.body
        outside = onboard.levels.outside
        if self._outside.get(train, outside) != outside:
            yield "left_the_area" if outside else "entered_the_area"
        self._outside[train] = outside
        if body.speed and onboard.mode in (Mode.SH, Mode.RV):
            yield "shunting_move" if onboard.mode is Mode.SH else "reversing_move"
        if train.radio.in_hole:
            yield "in_radio_hole"
        if onboard.authority and onboard.authority.overlap:
            yield "overlap_held"
        if any(onboard.description.tsrs.limits):
            yield "tsr_held"
        for crossing in self.world.interlocking.crossings.values() if body.speed else ():
            if body.path.last.vss in crossing.zone.vss and crossing.state != "open":
                yield f"at_{crossing.state}_crossing"
