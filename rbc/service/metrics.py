"""Prometheus metrics. Every label has a small, fixed set of values."""

from collections.abc import Callable, Iterator
from functools import cache, partial

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily
from prometheus_client.registry import Collector

from rbc.core import Rbc
from rbc.service.log import dropped_entries

_VSS_STATES = ("free", "occupied", "ambiguous", "unknown")
_BUCKETS = (5e-5, 1e-4, 2.5e-4, 5e-4, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1.0)


class Metrics:
    def __init__(
        self, core: Rbc, radio_connections: Callable[[], int], journal_failed: Callable[[], bool]
    ) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(_DroppedEntries())
        gauge, counter = partial(Gauge, registry=registry), partial(Counter, registry=registry)

        vss = gauge("rbc_vss", "VSS in each state.", ["state"])
        for state in _VSS_STATES:
            vss.labels(state).set_function(partial(_vss_in, core, state))
        gauge("rbc_trains", "Trains that the RBC knows.").set_function(core.train_count)
        gauge("rbc_radio_connections", "Open radio connections.").set_function(radio_connections)
        up = gauge("rbc_interlocking_up", "1 while the interlocking is connected and not silent.")
        up.set_function(lambda: core.interlocking_alive)
        failed = gauge("rbc_journal_failed", "1 while the journal cannot be written.")
        failed.set_function(journal_failed)

        messages = counter(
            "rbc_radio_messages_total",
            "Radio messages accepted and sent, by NID_MESSAGE.",
            ["direction", "message"],
        )
        transitions = counter("rbc_vss_transitions_total", "Changes of VSS state.", ["rule"])
        rejected = counter("rbc_rejected_total", "Input that was not used.", ["source", "cause"])
        # labels() validates and locks on every call, which the radio path cannot afford.
        self.radio_in = cache(partial(messages.labels, "in"))
        self.radio_out = cache(partial(messages.labels, "out"))
        self.transitions = cache(transitions.labels)
        self.rejected = cache(rejected.labels)
        self.event_seconds = Histogram(
            "rbc_event_seconds",
            "Time to handle one event, with sending and logging its outputs.",
            buckets=_BUCKETS,
            registry=registry,
        )


class _DroppedEntries(Collector):
    def collect(self) -> Iterator[CounterMetricFamily]:
        text = "Log entries that were dropped because the log was not read."
        yield CounterMetricFamily("rbc_log_dropped_total", text, dropped_entries())


def _vss_in(core: Rbc, state: str) -> int:
    return core.vss_counts().get(state, 0)
