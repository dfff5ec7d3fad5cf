"""Prometheus metrics. Every label has a small set of values, fixed at start-up."""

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

    def __init__(self, name: str, text: str, bounds: tuple[float, ...]) -> None:
        self._name, self._text, self._bounds = name, text, bounds
        self._counts, self._sum = [0] * (len(bounds) + 1), 0.0

    def observe(self, seconds: float) -> None:
        self._counts[bisect_left(self._bounds, seconds)] += 1
        self._sum += seconds

    def family(self) -> Metric:
        labels = [*map(str, self._bounds), "+Inf"]
        buckets = list(zip(labels, accumulate(self._counts), strict=True))
        return HistogramMetricFamily(self._name, self._text, buckets, self._sum)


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

        self.event_seconds = _Histogram(
            "rbc_event_seconds",
            "Time to handle one event, with sending and logging its outputs.",
            _EVENT_BUCKETS,
        )
        self._lag = _Histogram(
            "rbc_event_loop_lag_seconds",
            "How late the event loop runs a timer that is set every 0.1 s.",
            _LAG_BUCKETS,
        )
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
        census, now = self._core.census(), self._now()
        track = self._core.restrictions()
        since = list(census.unknown_since)
        for time in track.withheld_since:  # these are meant to be unknown
            del since[bisect_left(since, time)]
        oldest = max(now - since[0], 0) if since else 0
        older = {age: bisect_left(since, now - age) for age in _AGES}
        up, failed = self._core.interlocking_alive, self._journal_failed()
        links = self._core.controllers_up()
        neighbours = self._core.neighbours_up()
        rows: list[tuple[str, _Values, str]] = [
            ("vss state", self._core.vss_counts(), "VSS in each state."),
            ("vss_unknown_oldest_seconds", oldest, "The longest that a VSS is unknown by now."),
            ("vss_unknown_longer_than seconds", older, "VSS that are unknown for over so long."),
            ("unresolved_objects sweepable", track.unresolved, "Unresolved objects."),
            ("unresolved_meters sweepable", track.unresolved_metres, "The track under them."),
            ("trains", self._core.train_count(), "Trains that the RBC knows."),
            ("trains_by_mode mode", census.modes, "Trains by the mode of their last report."),
            ("trains_by_integrity integrity", census.integrity, "Trains by their integrity."),
            ("trains_by_link link", census.links, "Trains by the state of their radio link."),
            ("trains_stopped", census.stopped, "Trains that are ordered to stop."),
            ("trains_distrusted", census.distrusted, "Trains whose reports are not believed."),
            ("orders_unanswered kind", census.unanswered, "Orders whose answer is overdue."),
            ("authorities kind", census.authorities, "Movement authorities that trains may hold."),
            ("permissions", track.permissions, "Movement permissions of Plan Execution."),
            ("decisions_waiting about", census.decisions, "Questions for the dispatcher."),
            ("tsrs", track.tsrs, "Temporary speed restrictions in force."),
            ("areas_active kind", track.areas, "Areas that are active."),
            ("level_crossings state", track.crossings, "Level crossings in each state."),
            ("level_crossings_held reason", track.crossings_held, "Crossings asked to be closed."),
            ("radio_connections", self._radio_connections(), "Open radio connections."),
            ("interlocking_up", up, "1 while the interlocking is connected and not silent."),
            ("interlocking_needed", self._core.interlocking_needed, "0 if the line needs none."),
            ("controller_up controller", links, "1 while that object controller is up."),
            ("controllers_down", sum(not up for up in links.values()), "Those that are not."),
            ("neighbour_up neighbour", neighbours, "1 while the link to that area's RBC is up."),
            ("journal_failed", failed, "1 while the journal cannot be written."),
        ]
        return (_family("gauge", *row) for row in rows)

    def _counters(self) -> Iterator[Metric]:
        ways = {"in": self.radio_in, "out": self.radio_out}
        radio = {(way, int(nid)): n for way, counts in ways.items() for nid, n in counts.items()}
        requests = {"granted": self._requests_granted}
        requests |= {code: self.rejected["command", code] for code in _REJECT_CODES}
        rows: list[tuple[str, _Values, str]] = [
            ("radio_messages direction message", radio, "Messages accepted and sent."),
            ("vss_transitions rule", self.transitions, "Changes of VSS state."),
            ("authorities_sent kind mode", self._sent, "Movement authorities, without repeats."),
            ("plan_requests outcome", requests, "Requests of Plan Execution."),
            ("sr_authorisations", self._sr_authorisations, "SR authorisations sent."),
            ("shortenings cause", self._shortenings, "Authorities shortened, or made On Sight."),
            ("emergency_stops kind cause", self._stops, "Emergency stops ordered."),
            ("handovers role outcome", self._handovers, "Handovers to and from other RBCs."),
            ("findings code", self._findings, "Inputs that have failed a plausibility check."),
            ("gate_refusals check", self._gate_refusals, "Grants that the gate has withheld."),
            ("rejected source cause", self.rejected, "Input that was not used."),
            ("log_dropped", dropped_entries(), "Log entries dropped as the log was not read."),
        ]
        return (_family("counter", *row) for row in rows)


def _zeros(*labels: list[str]) -> Counter[tuple[Detail, ...]]:
    return Counter(dict.fromkeys(product(*labels), 0))


def _family(kind: str, signature: str, values: _Values, text: str) -> Metric:
    """`signature` is the name, and then those of the labels."""
    name, *labels = f"rbc_{signature}".split()
    family, series = Metric(name, text, kind), f"{name}_total" if kind == "counter" else name
    for key, value in values.items() if isinstance(values, Mapping) else [((), values)]:
        words = map(str, key if isinstance(key, tuple) else (key,))
        family.add_sample(series, dict(zip(labels, words, strict=True)), float(value))
    return family
