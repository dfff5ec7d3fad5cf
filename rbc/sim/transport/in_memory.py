"""A world joined to the core of each of its RBCs in memory, in simulated time."""

from collections.abc import Callable
from math import inf
from typing import Any

import msgspec

from protocol import handover
from protocol.interlocking import encode_line
from rbc.core import Rbc, events
from rbc.line import Line, parse_line
from rbc.line.model.graph import RbcArea
from rbc.outputs import (
    CloseNeighbour,
    CloseRadio,
    CommandAnswer,
    Keep,
    Output,
    Restriction,
    SendInterlocking,
    SendNeighbour,
    SendRadio,
    VssChanged,
)
from rbc.sim.trackside.areas import identity
from rbc.sim.transport.outbox import INTERLOCKING, Connect, Outgoing, Send
from rbc.sim.transport.rbc_link import Arrival, RbcLink
from rbc.sim.world import World

Observer = Callable[[float, RbcArea | None, list[Output]], None]
_CERTAIN = ("free", "occupied")


class HostedRbc:
    """One RBC, and what its journal would store."""

    def __init__(self, line: Line, area: RbcArea | None, number: int, now: float) -> None:
        self.area = area
        self.name = area.id if area else ""
        self.line = line
        if area:
            assert line.text is not None
            self.line = parse_line(line.text, line.name, area.id)
        self.interlocking = INTERLOCKING - number
        self.rbc_links: dict[str, RbcLink] = {}
        self.rbc = Rbc(self.line)
        self.kept: dict[int, Keep] = {}
        self.restrictions: dict[tuple[str, str], Restriction] = {}
        self.crashed_at: float | None = None
        self._vss = dict.fromkeys(self.line.vss, ("unknown", now))

    def state(self) -> dict[str, Any] | None:
        """The RBC's state, or None while it is down."""
        return dict(self.rbc.state()) if self.crashed_at is None else None

    def crash(self, now: float) -> list[Output]:
        self.crashed_at = now
        return [
            VssChanged(name, state, "unknown", "HTD_54", "the RBC is down")
            for name, (state, _) in self._vss.items()
            if state != "unknown"
        ]

    def restart(self, now: float) -> events.Restart:
        since = self.crashed_at
        assert since is not None
        states = {name: (state, since - at) for name, (state, at) in self._vss.items()}
        memory = {
            "trains": [*self.kept.values()],
            "downtime": now - since,
            "vss": states,
            "restrictions": [*self.restrictions.values()],
        }
        self.rbc, self.crashed_at = Rbc(self.line), None
        self._vss = dict.fromkeys(self._vss, ("unknown", now))
        return events.Restart(msgspec.json.encode(memory))

    def store(self, output: Output, now: float) -> None:
        if type(output) is Keep:
            self.kept[output.train] = output
        elif type(output) is Restriction:
            self.restrictions[output.kind, output.id] = output
            if output.data is None:
                del self.restrictions[output.kind, output.id]
        elif type(output) is VssChanged:
            fresh = output.previous in _CERTAIN or output.state in _CERTAIN
            self._vss[output.vss] = (output.state, now if fresh else self._vss[output.vss][1])


class InMemory:
    """`observer` is called after each event, with its time, its RBC's area and the outputs.

    `cores` are by the id of their area; a line's only RBC has the id "".
    """

    def __init__(self, world: World, observer: Observer | None = None) -> None:
        self.world = world
        cores = [
            HostedRbc(world.line, area, n, world.now) for n, area in enumerate(world.areas.all)
        ]
        self.cores = {core.name: core for core in cores}
        self.rbc_links: list[RbcLink] = []
        self.events = 0
        self._called = {identity(core.area): core for core in cores}
        self._observer = observer
        self._now = world.now
        self._open: dict[int, HostedRbc] = {}
        for core in cores:
            for other in core.area.neighbours if core.area else ():
                if other.id not in core.rbc_links:
                    self.rbc_links.append(rbc_link := RbcLink(core.name, other.id))
                    core.rbc_links[other.id] = self.cores[other.id].rbc_links[core.name] = rbc_link

    def crash(self, area: str = "") -> None:
        """Stop an RBC at once. It takes no connection until `restart`."""
        self._exchange()
        core, now = self.cores[area], self.world.now
        gone = core.crash(now)
        for link in [link for link, holder in self._open.items() if holder is core]:
            del self._open[link]
            self.world.from_rbc(link, None, now)
        for rbc_link in core.rbc_links.values():
            rbc_link.set_running(area, False, now)
        if self._observer:
            self._observer(now, core.area, gone)

    def restart(self, area: str = "") -> None:
        core, now = self.cores[area], self.world.now
        self._handle(core, core.restart(now), now)
        for rbc_link in core.rbc_links.values():
            rbc_link.set_running(area, True, now)

    def step(self) -> None:
        self.world.step()
        self._exchange()

    def run(self, seconds: float, until: Callable[[], object] | None = None) -> bool:
        """Run for a time, or less if `until` comes true. Returns whether it did."""
        end = self.world.now + seconds - 1e-9
        while not (until and until()):
            if self.world.now >= end:
                return False
            self.step()
        return True

    def command(self, area: str = "", /, **command: object) -> CommandAnswer:
        """Send a dispatcher's command, with the keys of POST /api/commands."""
        self._exchange()
        core = self.cores[area]
        if core.crashed_at is not None:
            return CommandAnswer("NO_RBC", "the RBC is down")
        outputs = self._handle(core, events.Command(msgspec.json.encode(command)), self.world.now)
        return next(output for output in outputs if isinstance(output, CommandAnswer))

    def _exchange(self) -> None:
        """Deliver all that is due, in order of time. At equal times, timers come first."""
        outbox, end = self.world.outbox, self.world.now
        running = [core for core in self.cores.values() if core.crashed_at is None]
        while True:
            due = inf
            source: HostedRbc | RbcLink | None = None
            for core in running:
                if (deadline := core.rbc.next_deadline()) is not None and deadline < due:
                    due, source = deadline, core
            for rbc_link in self.rbc_links:
                if rbc_link.next_due < due:
                    due, source = rbc_link.next_due, rbc_link
            if outbox.next_due < due:
                due, source = outbox.next_due, None
            if due > end:
                return
            if source is None:
                self._arrive(outbox.take(due), due)
            elif isinstance(source, HostedRbc):
                self._handle(source, events.Tick(), due)
            else:
                self._from_neighbour(source.take(due))

    def _from_neighbour(self, arrival: Arrival) -> None:
        time, to, source, what = arrival
        event: events.Event = events.NeighbourClosed(source)
        if isinstance(what, bytes):
            event = events.NeighbourLine(source, what)
        elif what == "opened":
            event = events.NeighbourOpened(source)
        self._handle(self.cores[to], event, time)

    def _arrive(self, item: Outgoing, time: float) -> None:
        link, radio = item.link, item.link > INTERLOCKING
        event: events.Event
        if isinstance(item, Connect):
            core = self._called.get(item.rbc)
            if core is None or core.crashed_at is not None:
                self.world.from_rbc(link, None, self.world.now)
                return
            self._open[link] = core
            if radio:
                return
            event = events.InterlockingOpened()
        elif (core := self._open.get(link)) is None:  # the RBC has closed it
            return
        elif isinstance(item, Send):
            data = item.data
            event = events.RadioMessage(link, data) if radio else events.InterlockingLine(data)
        else:
            del self._open[link]
            event = events.RadioClosed(link) if radio else events.InterlockingClosed()
        self._handle(core, event, time)

    def _handle(self, core: HostedRbc, event: events.Event, time: float) -> list[Output]:
        now = self._now = max(self._now, time)
        outputs = core.rbc.handle(event, now)
        self.events += 1
        for output in outputs:
            if isinstance(output, SendRadio):
                self.world.from_rbc(output.link, output.data, now)
            elif isinstance(output, SendInterlocking):
                self.world.from_rbc(core.interlocking, encode_line(output.line), now)
            elif isinstance(output, CloseRadio):
                self._open.pop(output.link, None)
                self.world.from_rbc(output.link, None, now)
            elif isinstance(output, SendNeighbour):
                core.rbc_links[output.area].send(core.name, handover.encode_line(output.line), now)
            elif isinstance(output, CloseNeighbour):
                core.rbc_links[output.area].close(core.name, now)
            else:
                core.store(output, now)
        if self._observer:
            self._observer(now, core.area, outputs)
        return outputs
