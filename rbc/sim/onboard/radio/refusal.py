"""An on-board's refusal of a message, and whether it is the RBC's fault or a race."""

from math import inf
from typing import NamedTuple


class Rejection(NamedTuple):
    """The record of a refusal. `fault` is False if the RBC could not yet know the cause."""

    time: float
    nid_engine: int
    nid_message: int | None  # None for a linking error
    clause: str
    reason: str
    fault: bool

    def __str__(self) -> str:
        subject = "linking" if self.nid_message is None else f"message {self.nid_message}"
        verdict = "fault of the RBC" if self.fault else "race"
        return f"train {self.nid_engine}, {subject}: {self.reason} ({self.clause}; {verdict})"


class RbcKnowledge(NamedTuple):
    """What the RBC could know when it sent a message. It tells a fault from a race."""

    heard: float = inf  # the time of the latest report that had reached the RBC
    lost: float = -inf  # when a message for the train was last lost
    sent: float = -inf  # when the message left the RBC


class Refusal(Exception):
    """Raised when an on-board does not accept a message.

    It is a race, and no fault of the RBC, if no report from the time `since` on had reached the
    RBC, or if a message for the train was lost after the time `owed`.
    """

    def __init__(self, clause: str, reason: str, since: float = -inf, owed: float = inf) -> None:
        self.clause = clause if clause.startswith("SUBSET") else f"SUBSET-026 {clause}"
        self.reason = reason
        self._since = since
        self._owed = owed

    def is_fault(self, rbc_knew: RbcKnowledge) -> bool:
        excused = rbc_knew.lost > -inf and rbc_knew.lost >= self._owed
        return rbc_knew.heard >= self._since and not excused
