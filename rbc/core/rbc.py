"""The RBC: wires the parts together, and holds no railway rule of its own."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import msgspec

from protocol.interlocking import RouteReserved, VssReport
from rbc.agenda import Agenda
from rbc.authority.authorities import Authorities
from rbc.authority.movement import RefusedError
from rbc.authority.reservations import Reservations
from rbc.core import dispatcher, events, separation
from rbc.core.gate_facts import GateFacts
from rbc.core.links.controllers import Controllers, State
from rbc.core.links.elements import Elements
from rbc.core.links.interlocking import Interlocking
from rbc.core.memory import Memory
from rbc.core.relay import Relay
from rbc.core.views import handover_view, shapes, snapshot, statistics
from rbc.core.views.observer import Observer, Part
from rbc.handover import neighbours
from rbc.handover.neighbours import Neighbours
from rbc.line.model.graph import Line, Vss
from rbc.occupancy.reuse import StoredStates
from rbc.occupancy.wayside import Wayside
from rbc.outputs import CommandAnswer, Output, RadioAccepted, Rejected, SendInterlocking, VssChanged
from rbc.plan_execution.execution import Execution
from rbc.plan_execution.planner import PermissionPlanner
from rbc.procedures.context import Context
from rbc.procedures.operations import Operations
from rbc.safety.gate import Gate
from rbc.trains.plausibility.checks import Plausibility
from rbc.trains.plausibility.findings import Code, Findings
from rbc.trains.sessions.fleet import Fleet

_FINDINGS_IN_STATE = 100


class Rbc:
    """The same events at the same times always give the same outputs."""

    def __init__(self, line: Line) -> None:
        self.method = line.settings.separation.method
        self._line = line
        self._agenda = agenda = Agenda()
        self._wayside = wayside = Wayside()
        self._reservations = reservations = Reservations(agenda)
        occupancy, planner = separation.parts(agenda, line, wayside, reservations)
        self._occupancy = occupancy
        relay = Relay(occupancy)
        self._findings = findings = Findings(agenda, line.settings.safety.plausibility == "enforce")
        plausibility = Plausibility(agenda, line, findings, wayside.free_since, relay)
        self._fleet = relay.fleet = Fleet(agenda, line, relay, findings, plausibility)
        self._authorities = relay.authorities = Authorities(
            agenda,
            line,
            wayside,
            occupancy,
            planner,
            reservations,
            self._fleet.trains,
            findings,
            relay.forget,
        )
        context = Context(
            agenda, line, wayside, occupancy, reservations, self._authorities, self._fleet
        )
        self._execution = (
            Execution(context, planner) if isinstance(planner, PermissionPlanner) else None
        )
        self._neighbours = Neighbours(context)
        last = (*self._neighbours.procedures, *filter(None, [self._execution]))
        self._operations = relay.operations = Operations(context, *last)
        self._gate = relay.gate = Gate(
            line, GateFacts(self._operations, self._neighbours, self._execution)
        )
        self._refusals: dict[int, shapes.GateRefusal] = {}  # by NID_ENGINE
        self._observer = Observer(self._operations, self._execution)
        elements = Elements(self._operations)
        self._interlocking = Interlocking(self._operations, elements)
        self._controllers = Controllers(line, agenda, elements)
        self._told = 0  # how many of the outputs so far have been passed on to the interlocking
        self._reviewed = 0  # and how many the gate has seen

    def handle(self, event: events.Event, now: float) -> list[Output]:
        """Run the timers that are due by `now`, in seconds, and then the event."""
        agenda = self._agenda
        if agenda.may_be_due(now):
            self._run_timers(now)
        if now > agenda.now:
            agenda.now = now
        self._dispatch(event)
        self._settle()
        self._run_timers(now)
        outputs, agenda.outputs = agenda.outputs, []
        self._told = self._reviewed = 0
        return outputs

    def next_deadline(self) -> float | None:
        """When it next needs a `Tick`, unless another event comes first."""
        return self._agenda.next_deadline()

    @property
    def interlocking_alive(self) -> bool:
        return self._interlocking.alive

    @property
    def interlocking_needed(self) -> bool:
        return self._interlocking.needed

    def controllers_up(self) -> dict[str, bool]:
        return {each.id: each.up for each in self._controllers.by_link.values()}

    def neighbours_up(self) -> dict[str, bool]:
        return {name: link.up for name, link in self._neighbours.links.items()}

    def restrictions(self) -> statistics.Restrictions:
        return statistics.restrictions(self._operations, self._occupancy, self._execution)

    def census(self) -> statistics.Census:
        return statistics.take(self._fleet.trains.values(), self._occupancy, self._authorities)

    @property
    def plausibility(self) -> shapes.PlausibilityMode:
        return "enforce" if self._findings.enforced else "report"

    def findings(self, engine: int | None = None) -> list[shapes.Finding]:
        """All that are kept, or those of one train."""
        entries = self._findings.entries
        if engine is None:
            return snapshot.findings(entries.values())
        return snapshot.findings(entries[engine, c] for c in Code if (engine, c) in entries)

    def vss_counts(self) -> dict[str, int]:
        return self._occupancy.view.counts()

    def train_count(self) -> int:
        return len(self._fleet.trains)

    def knows(self, engine: int) -> bool:
        return engine in self._fleet.trains

    def account(self, vss: Vss) -> shapes.VssAccount:
        return snapshot.account(vss, self._occupancy, self._reservations)

    def state(self, why: bool = True) -> State:
        return self._state(why, self._observer.whole())

    def state_in_parts(self, why: bool) -> Iterator[tuple[Mapping[str, Any], bool]]:
        """The state, and then more entries for its long lists; each with whether more follows.

        Events may be handled in between. A part is as of the moment at which it is asked for.
        """
        first, *others = self._observer.parts()
        yield self._state(why, first), bool(others)
        for part in others:
            yield self._observer.lists(part, why), part is not others[-1]

    def _state(self, why: bool, part: Part) -> State:
        links = {each.id: each.state() for each in self._controllers.by_link.values()}
        state = self._observer.state(self._interlocking.alive, why, part)
        found = self._findings.entries.values()
        return {
            **state,
            "plausibility": self.plausibility,
            "findings": snapshot.findings(islice(reversed(found), _FINDINGS_IN_STATE)),
            "findings_left_out": max(len(found) - _FINDINGS_IN_STATE, 0),
            "gate_refusals": list(self._refusals.values()),
            "controllers": links,
            "interlocking_needed": self.interlocking_needed,
            "rbc_area": self._line.area.id if self._line.area else None,
            "neighbours": handover_view.links(self._neighbours),
            "handovers": handover_view.handovers(self._neighbours),
        }

    def _run_timers(self, until: float) -> None:
        while self._agenda.fire_next(until):
            self._settle()

    def _dispatch(self, event: events.Event) -> None:
        match event:
            case events.RadioMessage(link, data):
                before = len(self._agenda.outputs)
                self._fleet.receive(link, data)
                for output in self._agenda.outputs[before:]:
                    if type(output) is RadioAccepted:
                        self._gate.received(output.train, data)
            case events.RadioClosed(link):
                self._fleet.link_closed(link)
            case events.InterlockingLine(data):
                self._interlocking.take(data)
            case events.InterlockingOpened():
                self._greet()
            case events.InterlockingClosed():
                self._interlocking.closed()
            case events.ControllerTelegram(link, data):
                self._controllers.by_link[link].take(data)
            case events.ControllerOpened(link):
                self._controllers.by_link[link].opened()
            case events.ControllerClosed(link, reason):
                self._controllers.by_link[link].closed(reason)
            case events.ControllersAssigned(data):
                self._controllers.assign(data)
            case events.NeighbourLine(area, data):
                self._neighbours.take(area, data)
            case events.NeighbourOpened(area):
                self._neighbours.links[area].opened()
            case events.NeighbourClosed(area):
                self._neighbours.links[area].closed("the connection is closed")
            case events.Command(data):
                self._command(data)
            case events.Restart(data):
                self._recall(msgspec.json.decode(data, type=Memory))
            case events.PlausibilityChosen(data):
                self._findings.enforced = data == b"enforce"
            case events.StorageFailed() | events.StorageRecovered():
                self._authorities.halt(isinstance(event, events.StorageFailed))

    def _recall(self, memory: Memory) -> None:
        for kept in memory.trains:
            self._authorities.recall(kept)
            self._gate.recall(kept)
        for restriction in memory.restrictions:
            part = self._neighbours if restriction.kind in neighbours.KINDS else self._operations
            part.recall(restriction)
        held = [kept.held.vss for kept in memory.trains if kept.held]
        if memory.downtime is not None and None not in held:
            authorised = {self._line.vss[name] for names in held for name in names or ()}
            authorised |= self._operations.reversing.track_at_risk()
            self._occupancy.reuse.offer(StoredStates(memory.downtime, memory.vss, authorised))

    def _greet(self) -> None:
        self._interlocking.opened()
        outputs = self._agenda.outputs
        self._told = len(outputs)
        for vss, section in self._occupancy.sections.items():
            outputs.append(SendInterlocking(VssReport(vss.id, section.state.value)))
        for route in self._line.routes.values():
            if self._reservations.is_reserved(route):
                outputs.append(SendInterlocking(RouteReserved(route.id, True)))
        for greet in self._authorities.procedures.greet:
            greet()

    def _command(self, data: bytes) -> None:
        agenda = self._agenda
        try:
            done = dispatcher.carry_out(data, self._operations, self._execution)
        except RefusedError as error:
            agenda.outputs.append(Rejected("command", error.code.lower(), str(error)))
            agenda.outputs.append(CommandAnswer(error.code, str(error)))
        else:
            agenda.outputs[:] = map(self._controllers.routed, agenda.outputs)
            agenda.note("command", result=done)
            agenda.outputs.append(CommandAnswer(None, done))

    def _settle(self) -> None:
        self._authorities.settle()
        self._pass_the_gate()
        if self._refusals:
            self._refusals = {n: each for n, each in self._refusals.items() if self.knows(n)}
        self._observer.report_changes()
        outputs = self._agenda.outputs
        if VssChanged in map(type, outputs[self._told :]):
            self._report_vss()
        self._told = len(outputs)

    def _pass_the_gate(self) -> None:
        agenda, outputs = self._agenda, self._agenda.outputs
        while self._reviewed < len(outputs):
            outputs[self._reviewed :], refused = self._gate.review(outputs[self._reviewed :])
            self._reviewed = len(outputs)
            for engine, check, reason in refused:
                agenda.warn("gate_refused", train=engine, check=check, reason=reason)
                time = round(agenda.now, 3)
                self._refusals[engine] = {
                    "train": engine,
                    "check": check,
                    "reason": reason,
                    "time": time,
                }
                if train := self._fleet.trains.get(engine):
                    self._authorities.refused(train, reason)
            if refused:
                self._authorities.settle()

    def _report_vss(self) -> None:
        """The interlocking hears where an event has left each VSS, not the states on the way."""
        outputs = self._agenda.outputs
        changes: dict[str, tuple[str, VssChanged]] = {}
        for output in outputs[self._told :]:
            if type(output) is VssChanged:
                first = changes.get(output.vss, (output.previous,))[0]
                changes[output.vss] = (first, output)
        if self._interlocking.connected:
            for vss, (before, last) in changes.items():
                if before != last.state:
                    outputs.append(SendInterlocking(VssReport(vss, last.state)))
