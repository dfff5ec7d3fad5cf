"""The names of the invariants. docs/reference/invariants.md says what each requires."""

from collections.abc import Callable
from typing import Literal

Invariant = Literal[
    "collision",
    "authority_over_vehicle",
    "conflicting_authorities",
    "vehicle_on_free_track",
    "unsettled",
    "rejected_message",
    "no_recovery",
    "unprotected_crossing",
    "crossing_opened",
    "missing_tsr",
    "authority_into_area",
    "end_in_exclusion",
    "reversing_conflict",
    "cancelled_under_authority",
    "side_on_conflict",
    "point_moved_under_vehicle",
    "authority_without_route",
    "gate_refusal",
    "false_finding",
]
Report = Callable[[Invariant, str], None]  # takes a broken invariant, and what broke it
