"""Runs all the invariants, against where the vehicles really are and whatever the RBC believes.

It learns VSS states from the RBC's outputs, and authorities from what each on-board holds.
"""

from collections import Counter
from math import inf
from typing import Any, NamedTuple

from protocol.etcs import Mode
from rbc.line.model.graph import RbcArea, Vss
from rbc.outputs import Note, Output, VssChanged
from rbc.sim.invariants.allowance import Allowance, may_be_unheard
from rbc.sim.invariants.authorities import AuthorityRules
from rbc.sim.invariants.crossings import CrossingRules
from rbc.sim.invariants.findings import FindingRules
from rbc.sim.invariants.names import Invariant
from rbc.sim.invariants.points import PointRules
from rbc.sim.invariants.routes import RouteRules
from rbc.sim.invariants.shunting import ShuntingRules
from rbc.sim.invariants.track import TrackRules
from rbc.sim.onboard.status import SUPERVISED
from rbc.sim.physics.body import Body
from rbc.sim.staff.overview import command_type
from rbc.sim.trackside.areas import identity
from rbc.sim.world import Train, World

_MOST_CHANGES = 8  # of one VSS in one event
_OF_AUTHORITY = ("authority", "authority_released", "handover_started")
_BY_TTD = ("#4A", "#6A", "#9A")  # the rules by which a TTD frees a VSS


class Violation(NamedTuple):
    time: float
    invariant: Invariant
    text: str


class Watch:
    """Call `event` after each event of the RBC, and `step` after each step of the world."""

    def __init__(self, world: World) -> None:
        self.violations: list[Violation] = []
        self._world = world
        self._free: set[Vss] = set()
        self._entered: dict[Body, dict[Vss, float]] = {}  # when each body entered each VSS under it
        self._seen_at = -1.0
        self._accidents = self._rejections = 0
        self._track = TrackRules(world, self.report)
        self._crossings = CrossingRules(world, self.report)
        self.allowance = allowance = Allowance(world)
        self._points = PointRules(world, self.report, allowance)
        self._authorities = AuthorityRules(world, self.report, allowance, self._points)
        self._shunting = ShuntingRules(world, self.report, self._track)
        self._routes = RouteRules(world, self.report)
        self._findings = FindingRules(world, self.report)

    def command(self, command: dict[str, Any]) -> None:
        """Record a dispatcher's command that the RBC has carried out."""
        kind = command_type(command)
        name = str(command.get("id")).strip()
        self._track.command(kind, name, command)
        if kind == "release_level_crossing":
            self._crossings.release(name)

    def event(self, outputs: list[Output], area: RbcArea | None = None) -> None:
        for note in outputs:
            if type(note) is not Note:
                continue
            self._findings.note(note)
            if note.event == "shortening_requested":
                self._track.end_chosen(str(note.details["train"]), shortened=True)
            elif note.event == "train_data":
                self._track.length_received(
                    str(note.details["train"]), float(str(note.details["length"]))
                )
            elif note.event in _OF_AUTHORITY:
                name = str(note.details["train"])
                self._routes.released(area, name, note.event == "authority_released")
                if note.event == "authority":
                    shortened = note.details.get("kind") == "shortened"
                    self._track.end_chosen(name, shortened, note.details.get("end"))
        changes = [output for output in outputs if type(output) is VssChanged]
        if not changes:
            return
        self._locate_bodies()
        for name, count in Counter(change.vss for change in changes).items():
            if count > _MOST_CHANGES:
                self.report("unsettled", f"{name} changed its state {count} times in one event")
        sections = self._world.line.vss
        for change in changes:
            (self._free.add if change.state == "free" else self._free.discard)(sections[change.vss])
        freed = {sections[change.vss] for change in changes if not self._is_caused_by_ttd(change)}
        self._check_vehicles(freed & self._free)

    def _is_caused_by_ttd(self, change: VssChanged) -> bool:
        """Whether a TTD has caused the change. It is then checked only at the end of the step.

        Within a step, a vehicle may enter just after the TTD has reported free.
        """
        if change.rule == "clear":  # moving block names no cause
            return self._world.interlocking.detection.has_just_reported(
                self._world.line.vss[change.vss].ttd
            )
        return change.rule[:3] in _BY_TTD

    def step(self) -> None:
        world = self._world
        self._locate_bodies()
        self.allowance.step()
        self._findings.step()
        self._check_vehicles(self._free)
        for accident in world.railway.accidents[self._accidents :]:
            self._check_accident(accident.body, accident.other, accident.kind, str(accident.place))
        self._accidents = len(world.railway.accidents)
        for rejection in world.rejections[self._rejections :]:
            if rejection.fault and not self._findings.answers_a_lie(rejection):
                self.report("rejected_message", str(rejection))
        self._rejections = len(world.rejections)
        if world.line.points:
            self._points.step()
        self._authorities.step()
        self._shunting.step()
        self._routes.step()
        self._track.step()
        self._crossings.step()

    def report(self, invariant: Invariant, text: str) -> None:
        if all(known.invariant != invariant for known in self.violations):
            self.violations.append(Violation(self._world.now, invariant, text))

    def _locate_bodies(self) -> None:
        world = self._world
        bodies = world.railway.bodies.values()
        if self._seen_at == world.now and len(bodies) == len(self._entered):
            return
        self._seen_at, before, self._entered = world.now, self._entered, {}
        for body in bodies:
            known = before.get(body)
            if known is not None and not body.moved and len(before) == len(bodies):
                self._entered[body] = known
                continue
            train = self.reporter(body)
            if known is None:
                known = before.get(body.came_from, {}) if body.came_from else {}
            self._entered[body] = {
                s.vss: known.get(s.vss, world.now) for _, s in body.segments() if s.vss
            }
            if self._entered[body].keys() - known.keys():
                shunts = train is not None and train.onboard.mode == Mode.SH
                if body.in_scripted_move or shunts or not (known or body.came_from):
                    self.allowance.note_unannounced(body)

    def reporter(self, body: Body) -> Train | None:
        """The train whose reports tell the RBC of this body.

        A part that was split off belongs to its old train until it reports for itself or rolls
        away.
        """
        own = self._world.trains.get(body.name)
        if body.came_from and not body.in_scripted_move and not (own and own.radio.reported > -inf):
            return self._world.trains.get(body.came_from.name, own)
        return own

    def _check_vehicles(self, free: set[Vss]) -> None:
        world = self._world
        for body, entered in self._entered.items():
            for vss, since in entered.items():
                if vss not in free or (
                    vss.ttd and not world.interlocking.detection.shows(vss.ttd, True)
                ):
                    continue
                train, area = self.reporter(body), world.areas.of(vss.segments[0])
                if self.allowance.for_unlocated(train, vss.ttd):
                    continue
                if train and (reported := train.radio.reported_to(identity(area))) < since:
                    heard = max(reported, train.radio.answered_to(identity(area)))
                    silent_for = world.now - max(heard, min(train.radio.reported, since))
                    if may_be_unheard(world, train, silent_for):
                        continue
                self.report(
                    "vehicle_on_free_track", f"vehicle {body.name} is on {vss}, which is free"
                )

    def _check_accident(self, body: Body, other: Body | None, kind: str, place: str) -> None:
        trains = (self._world.trains.get(each.name) for each in (body, other) if each)
        # A train that was tripped on its way was under its authority until then.
        modes = (Mode.FS, Mode.SM, Mode.TR) if other else (*SUPERVISED, Mode.TR)
        held = [t for t in trains if t and t.onboard.mode in modes and not t.onboard.levels.outside]
        if any(not (other and train.driver.sweeps) for train in held):
            second = f" with vehicle {other.name}" if other else ""
            self.report("collision", f"{kind} of vehicle {body.name}{second} at {place}")
