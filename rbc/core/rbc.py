"""The RBC: takes each event through the stages. It holds no railway rule of its own."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import msgspec

from rbc.agenda import Agenda
from rbc.authority.movement import RefusedError
from rbc.core import dispatcher, events
from rbc.core.gate_review import GateReview
from rbc.core.links.controllers import Controllers, State
from rbc.core.links.elements import Elements
from rbc.core.links.interlocking import Interlocking
from rbc.core.links.track_reports import TrackReports
from rbc.core.memory import Memory
from rbc.core.stages import Stages
from rbc.core.views import handover_view, shapes, snapshot, statistics
from rbc.core.views.observer import Observer, Part
from rbc.handover import neighbours
from rbc.line.model.graph import Line, Vss
from rbc.occupancy.reuse import StoredStates
from rbc.outputs import CommandAnswer, Output, RadioAccepted, Rejected
from rbc.trains.plausibility.findings import Code

_FINDINGS_IN_STATE = 100


class Rbc:
    """The same events at the same times always give the same outputs."""

    def __init__(self, line: Line) -> None:
        self.method = line.settings.separation.method
        self._line = line
        self._agenda = agenda = Agenda()
        stages = Stages(agenda, line)
        self._fleet, self._findings = stages.fleet, stages.findings
        self._occupancy = stages.occupancy
        self._authorities = stages.authorities
        self._operations, self._execution = stages.operations, stages.execution
        self._neighbours = stages.neighbours
        self._gate, self._gate_review = stages.gate, GateReview(agenda, stages)
        self._observer = Observer(self._operations, self._execution)
        elements = Elements(self._operations)
        self._interlocking = Interlocking(self._operations, elements)
        self._controllers = Controllers(line, agenda, elements)
        self._track_reports = TrackReports(self._operations.context)

    def handle(self, event: events.Event, now: float) -> list[Output]:
        """Run the timers that are due by `now`, in seconds, and then the event."""
        agenda = self._agenda
        if agenda.may_be_due(now):
            self._run_timers(now)
        if now > agenda.now:
            agenda.now = now
        self._take(event)  # a report is checked, and then moves its train in the occupancy
        self._act()
        self._run_timers(now)
        outputs, agenda.outputs = agenda.outputs, []
        self._gate_review.event_ended()
        self._track_reports.event_ended()
        return outputs

    def _act(self) -> None:
        """Runs the stages after an event or a timer: occupancy, plans, the gate, outputs."""
        while True:
            self._authorities.follow_changes()
            self._authorities.plan()
            if not self._gate_review.review():
                break
        self._observer.report_changes()
        self._track_reports.tell_changes(self._interlocking.connected)

    def _run_timers(self, until: float) -> None:
        while self._agenda.fire_next(until):
            self._act()

    def next_deadline(self) -> float | None:
        """When the RBC next needs a `Tick`, unless another event comes first."""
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

    def statistics(self) -> statistics.Statistics:
        return statistics.take(self._fleet.trains.values(), self._occupancy, self._authorities)

    @property
    def plausibility(self) -> shapes.PlausibilityMode:
        return "enforce" if self._findings.enforced else "report"

    def findings(self, engine: int | None = None) -> list[shapes.Finding]:
        """Gives all the findings that are kept, or those of one train."""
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
        return snapshot.account(vss, self._occupancy, self._operations.context.reservations)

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
            "gate_refusals": list(self._gate_review.refusals.values()),
            "controllers": links,
            "interlocking_needed": self.interlocking_needed,
            "rbc_area": self._line.area.id if self._line.area else None,
            "neighbours": handover_view.links(self._neighbours),
            "handovers": handover_view.handovers(self._neighbours),
        }

    def _take(self, event: events.Event) -> None:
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
                self._interlocking.opened()
                self._track_reports.tell_all()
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
            self._authorities.restart.recall(kept)
            self._gate.recall(kept)
        for restriction in memory.restrictions:
            part = self._neighbours if restriction.kind in neighbours.KINDS else self._operations
            part.recall(restriction)
        held = [kept.held.vss for kept in memory.trains if kept.held]
        if memory.downtime is not None and None not in held:
            authorised = {self._line.vss[name] for names in held for name in names or ()}
            authorised |= self._operations.reversing.track_at_risk()
            self._occupancy.reuse.offer(StoredStates(memory.downtime, memory.vss, authorised))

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
