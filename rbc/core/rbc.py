"""The RBC: wires the parts together, and holds no railway rule of its own."""

from collections.abc import Iterator, Mapping
from typing import Any

import msgspec

from protocol.etcs import Message
from protocol.interlocking import RouteReserved, VssReport
from rbc.agenda import Agenda
from rbc.authority.authorities import Authorities
from rbc.authority.movement import RefusedError
from rbc.authority.reservations import Reservations
from rbc.core import census, dispatcher, events, handover_view, separation, snapshot, views
from rbc.core.controllers import Controllers, State
from rbc.core.elements import Elements
from rbc.core.interlocking import Interlocking
from rbc.core.memory import Memory
from rbc.core.observer import Observer, Part
from rbc.handover.neighbours import Neighbours
from rbc.line.model import Line, Vss
from rbc.occupancy.interface import Occupancy
from rbc.occupancy.reuse import StoredStates
from rbc.occupancy.wayside import Wayside
from rbc.outputs import CommandAnswer, Output, Rejected, SendInterlocking, VssChanged
from rbc.permissions.execution import Execution
from rbc.permissions.planner import PermissionPlanner
from rbc.procedures.context import Context
from rbc.procedures.operations import Operations
from rbc.trains.fleet import Fleet
from rbc.trains.report import Report, TrainData
from rbc.trains.train import Train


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
        relay = _Relay(occupancy)
        self._fleet = relay.fleet = Fleet(agenda, line, relay)
        self._authorities = relay.authorities = Authorities(
            agenda,
            line,
            wayside,
            occupancy,
            planner,
            reservations,
            self._fleet.trains,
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
        self._observer = Observer(self._operations, self._execution)
        elements = Elements(self._operations)
        self._interlocking = Interlocking(self._operations, elements)
        self._controllers = Controllers(line, agenda, elements)
        self._told = 0  # how many of the outputs so far have been passed on to the interlocking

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
        outputs, agenda.outputs, self._told = agenda.outputs, [], 0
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

    def restrictions(self) -> census.Restrictions:
        return census.restrictions(self._operations, self._occupancy, self._execution)

    def census(self) -> census.Census:
        return census.take(self._fleet.trains.values(), self._occupancy, self._authorities)

    def vss_counts(self) -> dict[str, int]:
        return self._occupancy.counts()

    def train_count(self) -> int:
        return len(self._fleet.trains)

    def knows(self, engine: int) -> bool:
        return engine in self._fleet.trains

    def account(self, vss: Vss) -> views.VssAccount:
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
        return {
            **state,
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
                self._fleet.receive(link, data)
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
            case events.StorageFailed() | events.StorageRecovered():
                self._authorities.halt(isinstance(event, events.StorageFailed))

    def _recall(self, memory: Memory) -> None:
        for kept in memory.trains:
            self._authorities.recall(kept)
        for restriction in memory.restrictions:
            self._operations.recall(restriction)
        held = [kept.held.vss for kept in memory.trains if kept.held]
        if memory.downtime is not None and None not in held:
            authorised = {self._line.vss[name] for names in held for name in names or ()}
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
        self._observer.report_changes()
        outputs = self._agenda.outputs
        if VssChanged in map(type, outputs[self._told :]):
            self._report_vss()
        self._told = len(outputs)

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


class _Relay:
    """Passes what the trains do to the occupancy and the authorities, in the right order."""

    fleet: Fleet
    authorities: Authorities
    operations: Operations

    def __init__(self, occupancy: Occupancy) -> None:
        self._occupancy = occupancy

    def reported(self, train: Train) -> None:
        self._occupancy.reported(train)
        self.authorities.reported(train)

    def said(self, train: Train, message: Message) -> None:
        self.authorities.said(train, message)

    def accepts(self, train: Train, data: TrainData) -> bool:
        return self.operations.train_data.accepts(train, data)

    def mission_ended(self, train: Train, cause: str) -> None:
        self.authorities.mission_ended(train, cause)
        self._occupancy.lost(train, cause)

    def turned_away(self, train: Train, report: Report | None) -> None:
        self.authorities.turned_away(train, report)

    def fell_mute(self, train: Train) -> None:
        timer = "radio hole" if train.silent_until else "mute"
        self._occupancy.lost(train, f"its {timer} timer has expired")

    def session_ended(self, train: Train, cause: str) -> None:
        self.authorities.session_ended(train)
        self._occupancy.lost(train, cause)
        self.forget(train)

    def forget(self, train: Train) -> None:
        if self.fleet.forget(train):
            self.authorities.forget(train)
            self._occupancy.forget(train)
