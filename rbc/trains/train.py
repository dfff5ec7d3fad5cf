"""The record of one train, which the occupancy and the authorities both read."""

from dataclasses import dataclass

from protocol.etcs import Mode
from rbc.line.path import Path
from rbc.trains.locate import Position
from rbc.trains.report import Report, TrainData
from rbc.trains.session import Session

# The modes in which an on-board holds an MA (SUBSET-026 4.10).
SUPERVISED = (Mode.FS, Mode.OS, Mode.LS)


@dataclass(slots=True, frozen=True)
class Authority:
    """A movement authority, as coordinates on a path."""

    path: Path
    end: int  # the end of authority
    limit: int  # the danger point, which is the supervised location
    on_sight: tuple[tuple[int, int], ...]  # the rest is Full Supervision

    def is_on_sight(self, at: int) -> bool:
        return any(start <= at < end for start, end in self.on_sight)


@dataclass(slots=True, eq=False)
class Train:
    """Kept while it has a session, or may still hold an authority."""

    engine: int  # NID_ENGINE
    session: Session
    in_session: bool = True
    data: TrainData | None = None  # None until validated, and again after the mission
    report: Report | None = None  # the latest
    reported_at: float = 0.0
    heard_at: float = 0.0  # of any message
    position: Position | None = None  # of the latest report, if that could be placed
    unplaced: str = "it has not reported a position"  # why `position` is None
    has_national_values: bool = False
    # False while it has reported no balise group whose direction it knows (3.6.3.1.4).
    takes_directions: bool = True
    # The latest one sent. It is kept until the train is known to hold none (HTD_1).
    authority: Authority | None = None
    # How far it may get: beyond its authority until it is known to keep within a shorter one.
    held_to: int = 0

    def __str__(self) -> str:
        return f"train {self.engine}"

    @property
    def mode(self) -> Mode | None:
        return self.report.mode if self.report else None

    @property
    def reachable(self) -> bool:
        return self.in_session and self.session.link is not None and not self.session.mute
