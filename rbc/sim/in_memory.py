"""A world joined to the RBC's core in memory, in simulated time."""

from collections.abc import Callable
from math import inf

import msgspec

from protocol.interlocking import encode_line
from rbc.core import Rbc, events
from rbc.outputs import CloseRadio, CommandAnswer, Output, SendInterlocking, SendRadio
from rbc.sim.boundary import INTERLOCKING, Connect, Outgoing, Send
from rbc.sim.world import World

Observer = Callable[[float, events.Event, list[Output]], None]


class InMemory:
    """`observer` is called after each event, with its time and the RBC's outputs."""

    def __init__(self, world: World, observer: Observer | None = None) -> None:
        self.world = world
        self.rbc = Rbc(world.line)
        self.events = 0
        self._observer = observer
        self._now = world.now
        self._open: set[int] = set()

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
        outputs = self._handle(events.Command(msgspec.json.encode(command)), self.world.now)
        return next(output for output in outputs if isinstance(output, CommandAnswer))

    def _exchange(self) -> None:
        outbox, end = self.world.outbox, self.world.now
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
        if self._observer:
            self._observer(now, event, outputs)
        return outputs
