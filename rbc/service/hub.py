"""The only way into the core: it stamps each event with the time and carries out the outputs."""

import asyncio
from collections.abc import Callable
from math import inf
from time import monotonic
from typing import TYPE_CHECKING

from protocol.interlocking import encode_line
from rbc.core import Rbc
from rbc.core.events import Event, Tick
from rbc.line.model import Line
from rbc.outputs import (
    CloseRadio,
    Note,
    Output,
    RadioAccepted,
    Rejected,
    SendInterlocking,
    SendRadio,
    VssChanged,
)
from rbc.service.feed import Feed
from rbc.service.log import log, log_output
from rbc.service.metrics import Metrics

if TYPE_CHECKING:
    from rbc.service.interlocking import InterlockingPeer
    from rbc.service.peer import Peer
    from rbc.service.radio import RadioPeer

Observer = Callable[[list[Output]], object]


class Hub:
    def __init__(
        self, line: Line, speed: float, observer: Observer | None, failed: Callable[[], None]
    ) -> None:
        self.core = Rbc(line)
        self.running = False
        self.failure: Exception | None = None
        self.peers: set[Peer] = set()
        self.radios: dict[int, RadioPeer] = {}
        self.interlocking: InterlockingPeer | None = None
        # Bytes that may wait for a reader of every change. One event can change every VSS.
        self.backlog = 2**20 + 1024 * len(line.vss)
        self.feed = Feed(self.backlog)
        self.metrics = Metrics(self.core, self.radios.__len__)
        self._speed = speed
        self._observer = observer
        self._failed = failed
        self._origin: float | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._wake_at = inf

    def start(self) -> None:
        self._origin = monotonic()
        self.running = True
        self.handle(Tick())

    def stop(self) -> None:
        self.running = False
        if self._timer:
            self._timer.cancel()
        for peer in tuple(self.peers):
            peer.shut_down()
        self.feed.close()

    def now(self) -> float:
        return 0.0 if self._origin is None else (monotonic() - self._origin) * self._speed

    def handle(self, event: Event) -> list[Output]:
        """Once stopped, it passes nothing to the core and returns no outputs."""
        if not self.running:
            return []
        began, now = monotonic(), self.now()
        try:
            outputs = self.core.handle(event, now)
            self._send(outputs)
            self._arm()
            self._record(outputs, now)
        except Exception as error:
            self._fail(error, type(event).__name__)
            return []
        self.metrics.event_seconds.observe(monotonic() - began)
        return outputs

    def report(self, rejected: Rejected) -> None:
        """For input that was refused before it reached the core."""
        try:
            self._record([rejected], self.now())
        except Exception as error:
            self._fail(error, "Rejected")

    def _send(self, outputs: list[Output]) -> None:
        """Before anything is logged: an emergency stop does not wait for a terminal."""
        lines = []
        for output in outputs:
            if isinstance(output, SendRadio):
                if (peer := self.radios.get(output.link)) and peer.send(output.data):
                    self.metrics.radio_out(output.data[0]).inc()
            elif isinstance(output, SendInterlocking):
                lines.append(encode_line(output.line))
            elif isinstance(output, CloseRadio) and (peer := self.radios.get(output.link)):
                peer.close(output.reason)
        if lines and self.interlocking:
            self.interlocking.write(b"".join(lines))

    def _record(self, outputs: list[Output], now: float) -> None:
        for output in outputs:
            if isinstance(output, RadioAccepted):
                self.metrics.radio_in(output.nid_message).inc()
                log.debug("radio_message", train=output.train, message=output.nid_message)
                continue
            if isinstance(output, VssChanged):
                self.metrics.transitions(output.rule).inc()
            elif isinstance(output, Rejected):
                self.metrics.rejected(output.source, output.cause).inc()
            elif not isinstance(output, Note):
                continue
            log_output(output)
            self.feed.publish(output, now)
        if self._observer:
            self._observer(outputs)

    def _arm(self) -> None:
        """Most events put the deadline off. Waking early once is cheaper than following it."""
        deadline = self.core.next_deadline()
        if deadline is not None and deadline < self._wake_at:
            if self._timer:
                self._timer.cancel()
            self._wake_at = deadline
            delay = (deadline - self.now()) / self._speed
            self._timer = asyncio.get_running_loop().call_later(delay, self._wake)

    def _wake(self) -> None:
        self._timer, self._wake_at = None, inf
        self.handle(Tick())

    def _fail(self, error: Exception, during: str) -> None:
        """The core may be half-updated, so it grants nothing more. Trains stop by T_NVCONTACT."""
        self.stop()
        if self.failure is None:
            self.failure = error
            self._failed()
        log.error("internal_error", during=during, exc_info=error)
