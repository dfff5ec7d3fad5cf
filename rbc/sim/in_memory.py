"""A world joined to the RBC's core in memory, in simulated time."""

from collections.abc import Callable, Mapping
from math import inf
from typing import Any

import msgspec

from protocol.interlocking import encode_line
from rbc.core import Rbc, events
from rbc.outputs import (
    CloseRadio,
    CommandAnswer,
    Keep,
    Output,
    Restriction,
    SendInterlocking,
    SendRadio,
    VssChanged,
)
from rbc.sim.boundary import INTERLOCKING, Connect, Outgoing, Send
from rbc.sim.world import World

Observer = Callable[[float, events.Event, list[Output]], None]
_CERTAIN = ("free", "occupied")


class InMemory:
    """`observer` is called after each event, with its time and the RBC's outputs."""

    def __init__(self, world: World, observer: Observer | None = None) -> None:
        self.world = world
        self.rbc = Rbc(world.line)
        self.events = 0
        self._observer = observer
        self._now = world.now
        self._open: set[int] = set()
        # What a journal would store.
        self.kept: dict[int, Keep] = {}
        self.restrictions: dict[tuple[str, str], Restriction] = {}
        self._vss = dict.fromkeys(world.line.vss, ("unknown", world.now))
        self._crashed_at: float | None = None

    def state(self) -> Mapping[str, Any] | None:
        """None while the RBC is down."""
        return self.rbc.state() if self._crashed_at is None else None

    def crash(self) -> None:
        """The RBC stops dead, and takes no connection until `restart`."""
        self._exchange()
        now = self._crashed_at = self.world.now
        self._drop_links()
        gone: list[Output] = [
            VssChanged(name, state, "unknown", "HTD_54", "the RBC is down")
            for name, (state, _) in self._vss.items()
            if state != "unknown"
        ]
        if self._observer:
            self._observer(now, events.Tick(), gone)

    def restart(self) -> None:
        now, since = self.world.now, self._crashed_at
        assert since is not None
        states = {name: (state, since - at) for name, (state, at) in self._vss.items()}
        memory = {
            "trains": [*self.kept.values()],
            "downtime": now - since,
            "vss": states,
            "restrictions": [*self.restrictions.values()],
        }
        self.rbc, self._crashed_at = Rbc(self.world.line), None
        self._vss = dict.fromkeys(self._vss, ("unknown", now))
        self._handle(events.Restart(msgspec.json.encode(memory)), now)

    def _drop_links(self) -> None:
        for link in self._open:
            self.world.from_rbc(link, None, self.world.now)
        self._open.clear()

    def _store(self, output: Output, now: float) -> None:
        if type(output) is Keep:
            self.kept[output.train] = output
        elif type(output) is Restriction:
            self.restrictions[output.kind, output.id] = output
            if output.data is None:
                del self.restrictions[output.kind, output.id]
        elif type(output) is VssChanged:
            fresh = output.previous in _CERTAIN or output.state in _CERTAIN
            self._vss[output.vss] = (output.state, now if fresh else self._vss[output.vss][1])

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

    def command(self, **command: object) -> CommandAnswer:
        """A dispatcher's command, with the keys of POST /api/commands."""
        self._exchange()
        if self._crashed_at is not None:
            return CommandAnswer("NO_RBC", "the RBC is down")
        outputs = self._handle(events.Command(msgspec.json.encode(command)), self.world.now)
        return next(output for output in outputs if isinstance(output, CommandAnswer))

    def _exchange(self) -> None:
        outbox, end = self.world.outbox, self.world.now
        while self._crashed_at is not None:
            if outbox.next_due > end:
                return
            if isinstance(call := outbox.take(outbox.next_due), Connect):
                self.world.from_rbc(call.link, None, end)
        while True:
            due, deadline = outbox.next_due, self.rbc.next_deadline()
            if deadline is None:
                deadline = inf
            if min(due, deadline) > end:
                return
            if deadline <= due:
                self._handle(events.Tick(), deadline)
            elif event := self._event(outbox.take(due)):
                self._handle(event, due)

    def _event(self, item: Outgoing) -> events.Event | None:
        link, radio = item.link, item.link != INTERLOCKING
        if isinstance(item, Connect):
            self._open.add(link)
            return None if radio else events.InterlockingOpened()
        if link not in self._open:  # the RBC has closed it
            return None
        if isinstance(item, Send):
            if radio:
                return events.RadioMessage(link, item.data)
            return events.InterlockingLine(item.data)
        self._open.remove(link)
        return events.RadioClosed(link) if radio else events.InterlockingClosed()

    def _handle(self, event: events.Event, time: float) -> list[Output]:
        now = self._now = max(self._now, time)
        outputs = self.rbc.handle(event, now)
        self.events += 1
        for output in outputs:
            if isinstance(output, SendRadio):
                self.world.from_rbc(output.link, output.data, now)
            elif isinstance(output, SendInterlocking):
                self.world.from_rbc(INTERLOCKING, encode_line(output.line), now)
            elif isinstance(output, CloseRadio):
                self._open.discard(output.link)
                self.world.from_rbc(output.link, None, now)
            else:
                self._store(output, now)
        if self._observer:
            self._observer(now, event, outputs)
        return outputs
