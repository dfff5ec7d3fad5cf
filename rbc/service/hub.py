"""The only way into the core. It gives each event its time, and stores and sends the outputs."""

import asyncio
from collections import Counter
from collections.abc import Callable
from math import ceil, inf
from time import monotonic
from typing import Protocol

from msgspec import Struct
from msgspec.structs import replace

from protocol.etcs import Version
from rbc.core import Rbc
from rbc.core.events import Event, RadioMessage, Restart, StorageFailed, StorageRecovered, Tick
from rbc.line.model.graph import Line
from rbc.outputs import (
    CloseNeighbour,
    CommandAnswer,
    Keep,
    Note,
    Output,
    RadioAccepted,
    Rejected,
    SendInterlocking,
    SendNeighbour,
    SendRadio,
    StateReport,
    VssChanged,
)
from rbc.safety.gate import GRANTS
from rbc.service import limits
from rbc.service.connection_limit import ConnectionLimit
from rbc.service.http.dialogue import Dialogues
from rbc.service.http.feed import Feed
from rbc.service.journal.store import Journal
from rbc.service.monitoring.log import in_one_write, log, log_output
from rbc.service.monitoring.metrics import Metrics
from rbc.service.scheduling import RoundRobin

Observer = Callable[[list[Output]], object]

_RETRY = 1.0  # seconds between attempts to write a journal that has failed
_BATCH = 32  # events
_FLUSH_DELAY = 0.02  # seconds for which a message that has no effect outside may stay unstored
NOT_SENT = {RadioAccepted, VssChanged, Note, Keep, StateReport}
# Any other output closes a connection or counts against it, before more is read from there.
_CAN_WAIT = {SendRadio, SendInterlocking, *NOT_SENT}


class Sender(Protocol):
    """Takes the core's outputs to the connections that they are for."""

    def send(self, outputs: list[Output], radio_sent: Counter[int]) -> None:
        """Counts each radio message that leaves in `radio_sent`, by its NID_MESSAGE."""

    def radio_connections(self) -> int: ...


class Closable(Protocol):
    def shut_down(self) -> None:
        """Closes at once, because the RBC is stopping."""


class _Handled(Struct):
    event: Event
    now: float
    outputs: list[Output]
    seconds: float  # in the core


class Hub:
    def __init__(
        self,
        line: Line,
        speed: float,
        sender: Sender,
        observer: Observer | None,
        failed: Callable[[], None],
    ) -> None:
        self.line = line
        self.core = Rbc(line)
        self.dialogues = Dialogues(Version.parse(line.settings.rbc.system_version), self.core.knows)
        self.running = False
        self.storage_fault: str | None = None  # why the journal cannot be written
        self.failure: Exception | None = None
        self.connections: set[Closable] = set()
        self.connection_limits = {
            port: ConnectionLimit(limit) for port, limit in limits.CONNECTIONS.items()
        }
        self.round_robin = RoundRobin()
        self.rejections = 0  # so far, of all sources
        # Bytes that may wait for a reader of every change. One event can change every VSS.
        self.backlog = 2**20 + 1024 * len(line.vss)
        self.feed = Feed(self.backlog)
        self.metrics = Metrics(
            self.core, self.now, sender.radio_connections, lambda: self.storage_fault is not None
        )
        self.speed = speed
        self._refusals = limits.Throttle(limits.RECORDED_REFUSALS)
        self._log = log
        self._sender = sender
        self._observer = observer
        self._failed = failed
        self._origin: float | None = None
        self.clock_limit: Callable[[], float] | None = None  # the clock stops at this time
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = inf
        self._journal: Journal | None = None
        self._retry: asyncio.TimerHandle | None = None
        self._batch: list[_Handled] = []
        self._flushes_soon = False
        self._delayed_flush: asyncio.TimerHandle | None = None

    def start(self, journal: Journal | None) -> None:
        self._origin, self._journal = monotonic(), journal
        self._log = log.bind()  # otherwise each entry looks the configuration up again
        self.running = True
        self.metrics.lag.start()
        self.handle(Restart(journal.memory) if journal else Tick())

    def stop(self) -> None:
        self.flush()
        self.running = False
        self.metrics.lag.stop()
        for timer in (self._timer, self._retry, self._delayed_flush):
            if timer:
                timer.cancel()
        for connection in tuple(self.connections):
            connection.shut_down()
        self.feed.close()

    def now(self) -> float:
        if self._origin is None:
            return 0.0
        now = (monotonic() - self._origin) * self.speed
        if self.clock_limit and now > (latest := self.clock_limit()):
            self._origin += (now - latest) / self.speed
            return latest
        return now

    def handle(self, event: Event) -> list[Output]:
        """Handles an event and sends its outputs.

        After `stop`, it does nothing and returns none.
        """
        outputs = self._take(event)
        self.flush()
        return outputs if self.running else []

    def handle_with_others(self, event: Event) -> list[Output]:
        """Handles an event, but may store and send its outputs in the loop's next turn.

        Several events then share one commit. Most reports and acknowledgements are only accepted.
        Nobody waits for those, so they are stored with the next event that has an effect.
        """
        outputs = self._take(event)
        if len(self._batch) >= _BATCH:
            self.flush()
        elif len(outputs) == 1 and type(outputs[0]) is RadioAccepted:
            self._set_timer()
            if self._delayed_flush is None:
                self._delayed_flush = asyncio.get_running_loop().call_later(
                    _FLUSH_DELAY, self._on_delayed_flush
                )
        elif not _CAN_WAIT.issuperset(map(type, outputs)):
            self.flush()
        elif not self._flushes_soon:
            self._flushes_soon = True
            asyncio.get_running_loop().call_soon(self.flush)
        return outputs

    def _on_delayed_flush(self) -> None:
        self._delayed_flush = None
        self.flush()

    def flush(self) -> None:
        """Stores and sends the outputs that are waiting."""
        self._flushes_soon = False
        if not self._batch:
            return
        last = self._batch[-1].event
        try:
            self._store_and_send()
            self._set_timer()
        except Exception as error:
            self._fail(error, type(last).__name__)
        self._check_journal()

    def _take(self, event: Event) -> list[Output]:
        if not self.running:
            return []
        began, now = monotonic(), self.now()
        try:
            try:
                outputs = self.core.handle(event, now)
            except Exception as error:
                self._store_and_send()  # what the core decided before the error
                if self._journal:
                    self._journal.record_crash(now, event, error)
                raise
        except Exception as error:
            self._fail(error, type(event).__name__)
            return []
        self._batch.append(_Handled(event, now, outputs, monotonic() - began))
        return outputs

    def _store_and_send(self) -> None:
        began, journal, batch = monotonic(), self._journal, self._batch
        self._batch = []
        if journal and batch:
            # Stored first, so that whatever has been sent or answered outlasts a crash.
            for each in batch:
                journal.record(each.now, each.event, each.outputs)
            if not journal.commit():
                for each in batch:
                    kept = _without_grants(each.outputs)
                    sent = set(map(id, kept))
                    withheld = [output for output in each.outputs if id(output) not in sent]
                    journal.record_withheld(batch[-1].now, withheld)
                    each.outputs[:] = kept
        # Before anything is logged, so that an emergency stop does not wait for a terminal.
        outputs = [output for each in batch for output in each.outputs]
        self._sender.send(outputs, self.metrics.radio_out)
        with in_one_write:
            for each in batch:
                self._record(each.outputs, each.now, each.event)
        share = (monotonic() - began) / max(len(batch), 1)
        for each in batch:
            self.metrics.event_seconds.observe(each.seconds + share)

    def report(self, rejected: Rejected) -> None:
        """Records input that was refused before it reached the core. A flood is only counted."""
        self.flush()
        skipped = self._refusals.admit((rejected.source, rejected.cause))
        if skipped is None:
            self._count(rejected)
            return
        if skipped:
            message = f"{rejected.message} ({skipped} before it were only counted)"
            rejected = replace(rejected, message=message)
        try:
            if self._journal and self.running:
                self._journal.record_refusal(self.now(), rejected)
            self._record([rejected], self.now())
        except Exception as error:
            self._fail(error, "Rejected")
        self._check_journal()

    def _check_journal(self) -> None:
        fault = self._journal.fault if self._journal and self.running else None
        if fault and not self.storage_fault:
            self.storage_fault = fault
            self._record([Note("journal_failed", {"cause": fault}, warning=True)], self.now())
            self._retry = asyncio.get_running_loop().call_later(_RETRY, self._try_journal)
            self.handle(StorageFailed())

    def _try_journal(self) -> None:
        if self._journal and self._journal.retry():
            self.storage_fault = None
            self._record([Note("journal_recovered", {})], self.now())
            self.handle(StorageRecovered())
        else:
            self._retry = asyncio.get_running_loop().call_later(_RETRY, self._try_journal)

    def _record(self, outputs: list[Output], now: float, event: Event | None = None) -> None:
        for output in outputs:
            if type(output) is RadioAccepted:
                self.metrics.radio_in[output.nid_message] += 1
                self._log.debug("radio_message", train=output.train, message=output.nid_message)
                if type(event) is RadioMessage:
                    self.dialogues.add(output.train, now, "in", event.data)
            elif type(output) is SendRadio:
                self.dialogues.add(output.train, now, "out", output.data)
            elif type(output) is Note:
                self.metrics.noted(output)
                self._log_and_publish(output, now)
            elif type(output) is VssChanged:
                self.metrics.transitions[output.rule] += 1
                self._log_and_publish(output, now)
            elif type(output) is Rejected:
                self._count(output)
                self._log_and_publish(output, now)
            elif type(output) is StateReport:
                self.feed.publish(output, now)
        if self._observer:
            self._observer(outputs)

    def _log_and_publish(self, output: VssChanged | Rejected | Note, now: float) -> None:
        log_output(output, self._log)
        self.feed.publish(output, now)

    def _count(self, rejected: Rejected) -> None:
        self.rejections += 1
        self.metrics.rejected[rejected.source, rejected.cause] += 1

    def _set_timer(self) -> None:
        """Most events postpone the deadline. One early tick costs less than moving the timer."""
        deadline = self.core.next_deadline()
        if deadline is not None and deadline < self._timer_at:
            if self._timer:
                self._timer.cancel()
            self._timer_at = deadline
            # uvloop counts whole milliseconds, and would wake it early again and again.
            delay = ceil((deadline - self.now()) / self.speed * 1000) / 1000
            self._timer = asyncio.get_running_loop().call_later(delay, self._on_timer)

    def _on_timer(self) -> None:
        self._timer, self._timer_at = None, inf
        self.handle(Tick())

    def _fail(self, error: Exception, during: str) -> None:
        """Stops, because the core may be half-updated. The trains then stop by T_NVCONTACT."""
        self.stop()
        if self.failure is None:
            self.failure = error
            self._failed()
        log.error("internal_error", during=during, exc_info=error)


def _without_grants(outputs: list[Output]) -> list[Output]:
    """Returns the outputs that may be sent unstored. The core repeats the others later."""
    kept: list[Output] = []
    for output in outputs:
        if isinstance(output, CommandAnswer) and output.error is None:
            text = f"{output.message}, but the journal cannot be written: a restart may undo it"
            kept.append(CommandAnswer("NOT_STORED", text))
        elif isinstance(output, SendNeighbour) and output.grants:
            # It may also take track back, so the neighbour must not go on with the one before.
            kept.append(CloseNeighbour(output.area, "the journal cannot store the track offered"))
        elif not (isinstance(output, SendRadio) and output.data[0] in GRANTS):
            kept.append(output)
    return kept
