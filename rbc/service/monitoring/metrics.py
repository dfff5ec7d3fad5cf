"""Collects the values of the Prometheus metrics that metric_definitions.py declares."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate, product
from typing import Any

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import HistogramMetricFamily
from prometheus_client.registry import Collector

from rbc.authority.reasons import Cause
from rbc.core import Rbc
from rbc.core.separation import RULE_NAMES
from rbc.outputs import Detail, Note
from rbc.plan_execution import permission_checks, point_checks, shortening_checks
from rbc.safety import checks as gate_checks
from rbc.service.monitoring.lag import LagProbe
from rbc.service.monitoring.log import dropped_entries
from rbc.service.monitoring.metric_definitions import (
    COUNTERS,
    EVENT_LOOP_LAG,
    EVENT_SECONDS,
    GAUGES,
    Definition,
)
from rbc.service.monitoring.rejections import REJECTIONS
from rbc.trains.plausibility.findings import Code

_EVENT_BUCKETS = (5e-5, 1e-4, 2.5e-4, 5e-4, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1.0)
_LAG_BUCKETS = (0.0025, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0)
_AGES = (10, 60, 300, 900, 3600)  # seconds
_CHECKS = (permission_checks.CHECKS, point_checks.CHECKS, shortening_checks.CHECKS)
_REJECT_CODES = ("syntax", *(check.code.lower() for checks in _CHECKS for check in checks))
_HANDOVER_OUTCOMES = ["started", "completed", "cancelled"]
_GRANTED = ("MP_REQUEST_GRANTED:", "REQUEST_GRANTED:")

_Values = float | Mapping[Any, float]  # by the value of the one label, or a tuple for several


class _Histogram:
    """That of prometheus-client takes two locks, and tries each bucket in turn."""

    def __init__(self, metric: Definition, bounds: tuple[float, ...]) -> None:
        self._metric, self._bounds = metric, bounds
        self._counts, self._sum = [0] * (len(bounds) + 1), 0.0

    def observe(self, seconds: float) -> None:
        self._counts[bisect_left(self._bounds, seconds)] += 1
        self._sum += seconds

    def family(self) -> Metric:
        labels = [*map(str, self._bounds), "+Inf"]
        buckets = list(zip(labels, accumulate(self._counts), strict=True))
        return HistogramMetricFamily(self._metric.family, self._metric.text, buckets, self._sum)


class Metrics(Collector):
    """Counts are plain numbers, and the state is read at a scrape, so an event costs little."""

    def __init__(
        self,
        core: Rbc,
        now: Callable[[], float],
        radio_connections: Callable[[], int],
        journal_failed: Callable[[], bool],
    ) -> None:
        self._core, self._now = core, now
        self._radio_connections, self._journal_failed = radio_connections, journal_failed
        # A series that first appears with the value 1 shows no increase(), so these begin at 0.
        self.transitions = Counter(dict.fromkeys(RULE_NAMES[core.method], 0))
        self.rejected = Counter({(s, c): 0 for s, causes in REJECTIONS.items() for c in causes})
        causes = [cause.value for cause in Cause]
        self._sent = _zeros(["first", "extended", "shortened"], ["full_supervision", "on_sight"])
        self._shortenings = _zeros(causes)
        self._stops = _zeros(["conditional", "unconditional"], causes)
        self._handovers = _zeros(["handing_over", "accepting"], _HANDOVER_OUTCOMES)
        self._findings = _zeros([code.value for code in Code])
        self._gate_refusals = _zeros(list(gate_checks.CHECKS))
        self._sr_authorisations = self._requests_granted = 0
        self.radio_in, self.radio_out = Counter[int](), Counter[int]()

        self.event_seconds = _Histogram(EVENT_SECONDS, _EVENT_BUCKETS)
        self._lag = _Histogram(EVENT_LOOP_LAG, _LAG_BUCKETS)
        self.lag = LagProbe(self._lag.observe)
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(self)

    def noted(self, note: Note) -> None:
        details = note.details
        match note.event:
            case "authority":
                mode = "on_sight" if details["on_sight"] else "full_supervision"
                self._sent[details["kind"], mode] += 1
                if details["kind"] == "shortened":
                    self._shortenings[(details["cause"],)] += 1
            case "shortening_granted":
                self._shortenings[(details["cause"],)] += 1
            case "emergency_stop":
                self._stops[details["kind"], details["cause"]] += 1
            case "finding":
                self._findings[(details["code"],)] += 1
            case "gate_refused":
                self._gate_refusals[(details["check"],)] += 1
            case "staff_responsible":
                self._sr_authorisations += 1
            case "handover_started" | "handover_completed" | "handover_cancelled":
                self._handovers[details["role"], note.event.removeprefix("handover_")] += 1
            case "command":
                self._requests_granted += str(details["result"]).startswith(_GRANTED)

    def collect(self) -> Iterator[Metric]:
        yield from self._gauges()
        yield from self._counters()
        yield from (self.event_seconds.family(), self._lag.family())

    def _gauges(self) -> Iterator[Metric]:
        counts, now = self._core.statistics(), self._now()
        track = self._core.restrictions()
        since = list(counts.unknown_since)
        for time in track.withheld_since:  # these are meant to be unknown
            del since[bisect_left(since, time)]
        oldest = max(now - since[0], 0) if since else 0
        older = {age: bisect_left(since, now - age) for age in _AGES}
        up, failed = self._core.interlocking_alive, self._journal_failed()
        links = self._core.controllers_up()
        neighbours = self._core.neighbours_up()
        values: dict[str, _Values] = {
            "vss": self._core.vss_counts(),
            "vss_unknown_oldest_seconds": oldest,
            "vss_unknown_longer_than": older,
            "unresolved_objects": track.unresolved,
            "unresolved_meters": track.unresolved_metres,
            "trains": self._core.train_count(),
            "trains_by_mode": counts.modes,
            "trains_by_integrity": counts.integrity,
            "trains_by_link": counts.links,
            "trains_stopped": counts.stopped,
            "trains_distrusted": counts.distrusted,
            "orders_unanswered": counts.unanswered,
            "authorities": counts.authorities,
            "permissions": track.permissions,
            "decisions_waiting": counts.decisions,
            "tsrs": track.tsrs,
            "areas_active": track.areas,
            "level_crossings": track.crossings,
            "level_crossings_held": track.crossings_held,
            "radio_connections": self._radio_connections(),
            "interlocking_up": up,
            "interlocking_needed": self._core.interlocking_needed,
            "controller_up": links,
            "controllers_down": sum(not up for up in links.values()),
            "neighbour_up": neighbours,
            "journal_failed": failed,
        }
        return (_family(metric, values[metric.name]) for metric in GAUGES)

    def _counters(self) -> Iterator[Metric]:
        ways = {"in": self.radio_in, "out": self.radio_out}
        radio = {(way, int(nid)): n for way, counts in ways.items() for nid, n in counts.items()}
        requests = {"granted": self._requests_granted}
        requests |= {code: self.rejected["command", code] for code in _REJECT_CODES}
        values: dict[str, _Values] = {
            "radio_messages": radio,
            "vss_transitions": self.transitions,
            "authorities_sent": self._sent,
            "plan_requests": requests,
            "sr_authorisations": self._sr_authorisations,
            "shortenings": self._shortenings,
            "emergency_stops": self._stops,
            "handovers": self._handovers,
            "findings": self._findings,
            "gate_refusals": self._gate_refusals,
            "rejected": self.rejected,
            "log_dropped": dropped_entries(),
        }
        return (_family(metric, values[metric.name]) for metric in COUNTERS)


def _zeros(*labels: list[str]) -> Counter[tuple[Detail, ...]]:
    return Counter(dict.fromkeys(product(*labels), 0))


def _family(metric: Definition, values: _Values) -> Metric:
    family, series = Metric(metric.family, metric.text, metric.kind), metric.series
    for key, value in values.items() if isinstance(values, Mapping) else [((), values)]:
        words = map(str, key if isinstance(key, tuple) else (key,))
        family.add_sample(series, dict(zip(metric.labels, words, strict=True)), float(value))
    return family
