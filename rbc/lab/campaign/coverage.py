"""Counts the situations that a run has really reached."""

from collections import Counter
from collections.abc import Iterator
from math import inf
from typing import Any

from protocol.etcs import Mode
from rbc.lab.scenario.lab import MemoryLab
from rbc.line.model.graph import RbcArea
from rbc.outputs import Note, Output
from rbc.sim.physics.body import Body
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


_MOVES = {
    Mode.SH: "shunting_move",
    Mode.RV: "reversing_move",
    Mode.SR: "staff_responsible_move",
    Mode.SM: "manoeuvre_move",
    Mode.PT: "set_back",
}


class CountingLab(MemoryLab):
    def __init__(self, world: World) -> None:
        self.reached: Counter[str] = Counter()
        self._before: set[tuple[Train, str]] = set()
        self._outside: dict[Train, bool] = {}
        self._lengths: dict[Body, int] = {}
        self._last_mission: dict[Train, float] = {}  # when its desk was last open, or it was placed
        super().__init__(world)

    def step(self) -> None:
        self._count_vehicles()
        super().step()
        now = {(train, fact) for train in self.world.trains.values() for fact in self._facts(train)}
        self.reached.update(fact for _, fact in now - self._before)
        self._before = now

    def _count_vehicles(self) -> None:
        """Count the joins and the undetected ghosts since the last step."""
        world, before = self.world, self._lengths
        self._lengths = {body: body.length for body in world.railway.bodies.values()}
        for body in self._lengths if self._lengths != before else ():
            train, ttd = world.trains.get(body.name), body.path.last.ttd
            if train and train.onboard.desk_open and body.length > before.get(body, inf):
                self.reached["joined_within_a_mission"] += 1
            if not (train or body in before or body.came_from):
                shared = any(s.ttd is ttd for other in before for _, s in other.segments())
                if ttd is None or shared or world.interlocking.detection.has_failed(ttd):
                    self.reached["ghost_unseen_by_a_ttd"] += 1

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
            elif note.event == "finding":
                self.reached[f"finding_{note.details['code']}"] += 1
            elif note.event == "session_established":
                self.reached[f"version_{note.details['version']}"] += 1
            elif note.event == "area_activated":
                self.reached[str(note.details["kind"])] += 1

    def _facts(self, train: Train) -> Iterator[str]:
        """What is true of a train now. Each fact is counted when it becomes true."""
        onboard, body = train.onboard, train.body
        outside = onboard.levels.outside
        if self._outside.get(train, outside) != outside:
            yield "left_the_area" if outside else "entered_the_area"
        self._outside[train] = outside
        if body.speed and onboard.mode in _MOVES:
            yield _MOVES[onboard.mode]
        if onboard.consist.against_cab:
            yield "consist_turned"
        if onboard.lies.ever_told:
            yield f"lie_{onboard.lies.last}"
        yield from self._facts_of_traffic(train)
        if train.radio.in_hole:
            yield "in_radio_hole"
        if onboard.authority and onboard.authority.overlap:
            yield "overlap_held"
        if any(onboard.description.tsrs.limits):
            yield "tsr_held"
        for crossing in self.world.interlocking.crossings.values() if body.speed else ():
            if body.path.last.vss in crossing.zone.vss and crossing.state != "open":
                yield f"at_{crossing.state}_crossing"

    def _facts_of_traffic(self, train: Train) -> Iterator[str]:
        world, onboard = self.world, train.onboard
        others = [other for other in world.trains.values() if other is not train]
        if any(other.body.length == train.body.length for other in others):
            yield "equal_lengths"
        if onboard.desk_open:
            self._last_mission[train] = world.now
        idle = world.now - self._last_mission.setdefault(train, world.now)
        traffic = any(other.onboard.authority for other in others)
        if traffic and idle > world.line.settings.timers.disconnect_propagation:
            yield "stabled_near_traffic"
        if traffic and onboard.desk_open and onboard.odometry.lrbg is None:
            yield "unlocated_near_traffic"
