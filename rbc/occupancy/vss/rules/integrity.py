"""Whether a train is treated as integer (HTD_45), as a state and a table of its changes.

A train is integer when it has confirmed its integrity and there is no risk of a shadow train.
The events that end this (HTD_46) are in integrity_events.py.
"""

from enum import Enum
from typing import NamedTuple

from rbc.line.model.graph import Ttd


class Standing(Enum):
    IN_DOUBT = "in doubt"
    CONFIRMED = "confirmed, with a shadow train risk"
    INTEGER = "integer"


class Change(Enum):
    CONFIRMATION = "it confirms its integrity, and no other train is on its VSS"
    NO_SHADOW_TRAIN = "a row that has checked its integrity rules a shadow train out"
    TURN = "its orientation changes in a manoeuvre, which puts the risk in front of it"
    LOSS = "it is lost"
    DOUBT = "an event of HTD_46 occurs"


IN_DOUBT, CONFIRMED, INTEGER = Standing

# Any other change leaves a standing as it is.
HTD_45 = {
    (IN_DOUBT, Change.CONFIRMATION): CONFIRMED,
    (IN_DOUBT, Change.NO_SHADOW_TRAIN): INTEGER,
    (CONFIRMED, Change.NO_SHADOW_TRAIN): INTEGER,
    (CONFIRMED, Change.TURN): INTEGER,
    (CONFIRMED, Change.DOUBT): IN_DOUBT,
    (INTEGER, Change.LOSS): CONFIRMED,
    (INTEGER, Change.DOUBT): IN_DOUBT,
}


class ShadowTimer(NamedTuple):
    deadline: float
    max_rear: int  # where the max safe rear end was at its start


class Integrity:
    """Of one train."""

    def __init__(self) -> None:
        self.standing = IN_DOUBT
        self.doubt = "it has just been located"  # the last event of HTD_46
        self.complete = False  # its latest report confirms its integrity
        self.confirmed_at: float | None = None  # the start of the wait integrity timer
        self.shadow_timers: dict[Ttd, ShadowTimer] = {}
        # What the optional rows UC_12_02 and UC_04_06 rest on. Any event of HTD_46 ends both.
        self.parts_add_up = False
        self.recoverable = False

    @property
    def is_integer(self) -> bool:
        return self.standing is INTEGER

    @property
    def is_confirmed(self) -> bool:
        """Since the last event of HTD_46."""
        return self.standing is not IN_DOUBT

    def change(self, change: Change) -> None:
        self.standing = HTD_45.get((self.standing, change), self.standing)

    def put_in_doubt(self, reason: str) -> None:
        self.change(Change.DOUBT)
        self.doubt = reason
        self.end_options()
        self.stop_shadow_timers()

    def lose(self, reason: str) -> None:
        self.change(Change.LOSS)
        self.doubt, self.complete = reason, False
        self.stop_wait_timer()
        self.end_options()
        self.stop_shadow_timers()

    def end_options(self) -> None:
        self.parts_add_up = self.recoverable = False

    def stop_wait_timer(self) -> None:
        """HTD_28."""
        self.confirmed_at = None

    def stop_shadow_timers(self) -> None:
        """HTD_32."""
        self.shadow_timers.clear()
