"""The name, labels and meaning of each metric. The manual's reference is generated from these.

Every label has a small set of values, which is fixed at start-up.
"""

from functools import partial
from typing import NamedTuple


class Definition(NamedTuple):
    kind: str
    name: str
    labels: list[str]
    text: str

    @property
    def family(self) -> str:
        return f"rbc_{self.name}"

    @property
    def series(self) -> str:
        return f"{self.family}_total" if self.kind == "counter" else self.family


def _define(kind: str, name_and_labels: str, text: str) -> Definition:
    name, *labels = name_and_labels.split()
    return Definition(kind, name, labels, text)


_gauge = partial(_define, "gauge")
_counter = partial(_define, "counter")
_histogram = partial(_define, "histogram")

GAUGES = (
    _gauge("vss state", "VSS that are free, occupied, ambiguous or unknown."),
    _gauge(
        "vss_unknown_oldest_seconds",
        "How long the oldest unknown VSS has been unknown, or 0. A restart begins it again. A VSS "
        "of an active area, or under an object that is not sweepable, does not count.",
    ),
    _gauge(
        "vss_unknown_longer_than seconds",
        "VSS that have been unknown for over 10, 60, 300, 900 or 3600 seconds. The same VSS are "
        "left out as for the oldest one.",
    ),
    _gauge(
        "unresolved_objects sweepable",
        "In moving block, unresolved objects that a train can sweep (yes) or cannot (no).",
    ),
    _gauge(
        "unresolved_meters sweepable",
        "The track under unresolved objects. Where two of a kind overlap, it counts once.",
    ),
    _gauge("trains", "Trains that the RBC knows."),
    _gauge("trains_by_mode mode", "Trains by the mode of their last report, such as FS, or none."),
    _gauge(
        "trains_by_integrity integrity",
        "Trains that are integer (HTD_45), confirmed while a shadow train is not yet ruled out, "
        "lost by their last report, or else unconfirmed.",
    ),
    _gauge(
        "trains_by_link link",
        "Trains that are connected, mute on an open connection, without one in a radio_hole or "
        "otherwise (no_link), or kept only for their authority (no_session).",
    ),
    _gauge("trains_stopped", "Trains that are ordered to stop, whether or not they have answered."),
    _gauge("trains_distrusted", "Trains whose reports are not believed."),
    _gauge(
        "orders_unanswered kind",
        "Orders whose answer is overdue: each stop, and each MA or SR authorisation as authority.",
    ),
    _gauge(
        "authorities kind",
        "Authorities that trains may hold: full_supervision, on_sight if any part ahead is On "
        "Sight, or inherited from before a restart.",
    ),
    _gauge("permissions", "Movement permissions that trains hold under Plan Execution."),
    _gauge(
        "decisions_waiting about",
        "Questions for the dispatcher. Those about integrity, occupied and unknown wait for the "
        "command authorise, and staff_responsible and stored_states for their own commands.",
    ),
    _gauge("tsrs", "Temporary speed restrictions in force."),
    _gauge("areas_active kind", "Each shunting_area, working_area and radio_hole that is active."),
    _gauge(
        "level_crossings state", "Level crossings that are open, protected, degraded or failed."
    ),
    _gauge(
        "level_crossings_held reason",
        "Level crossings that the RBC asks to have closed: for a train, or because it is unproven "
        "that one has cleared them.",
    ),
    _gauge("radio_connections", "Open connections on the radio port."),
    _gauge("interlocking_up", "1 while the interlocking is connected and not silent."),
    _gauge(
        "interlocking_needed",
        "0 if, under Plan Execution, object controllers leave the interlocking nothing to report.",
    ),
    _gauge("controller_up controller", "1 while that object controller is up."),
    _gauge("controllers_down", "Object controllers that are not up."),
    _gauge("neighbour_up neighbour", "1 while the link to the RBC of that area is up."),
    _gauge("journal_failed", "1 while the journal cannot be written."),
)

COUNTERS = (
    _counter(
        "radio_messages direction message", "Messages accepted (in) and sent (out), by NID_MESSAGE."
    ),
    _counter("vss_transitions rule", "Changes of VSS state, by the rule that made them."),
    _counter(
        "authorities_sent kind mode",
        "MAs that are first, extended or shortened, in full_supervision or partly on_sight. "
        "Repeats do not count.",
    ),
    _counter(
        "plan_requests outcome",
        "Requests of Plan Execution: granted, or the reject code in lower case. Those that are "
        "rejected count as rejected input too.",
    ),
    _counter("sr_authorisations", "Staff Responsible authorisations sent."),
    _counter(
        "shortenings cause",
        "MAs that take track back or make it On Sight, and co-operative shortenings that are "
        "granted.",
    ),
    _counter(
        "emergency_stops kind cause",
        "Emergency stops ordered, conditional or unconditional. Repeats do not count.",
    ),
    _counter(
        "handovers role outcome",
        "Handovers that were started, completed or cancelled, with this RBC handing_over or "
        "accepting.",
    ),
    _counter(
        "findings code",
        "Inputs that have failed a plausibility check, whether or not it is enforced. Repeats "
        "count.",
    ),
    _counter("gate_refusals check", "Grants that the safety gate has withheld."),
    _counter(
        "rejected source cause",
        "Input that was not used, from radio, interlocking, controller, neighbour or command (all "
        "of HTTP). The cause is that in the log.",
    ),
    _counter("log_dropped", "Log entries that were dropped because the log was not read."),
)

EVENT_SECONDS = _histogram(
    "event_seconds",
    "The time to handle one event, with its share of storing, sending and logging a batch. "
    "The wait for other events of the batch is not in it.",
)
EVENT_LOOP_LAG = _histogram(
    "event_loop_lag_seconds",
    "How late the event loop runs a timer that is set every 0.1 s. Input waits as long. "
    "The rate of its sum is the share of the time spent behind.",
)
HISTOGRAMS = (EVENT_SECONDS, EVENT_LOOP_LAG)
