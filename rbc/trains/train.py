"""The record of one train, which the occupancy and the authorities both read."""

from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec import Struct

from protocol.etcs import Mode, Version
from rbc.line.model.graph import Ttd, Zone
from rbc.line.model.path import Path
from rbc.line.model.settings import ReleaseSpeed
from rbc.line.model.zone_tables import ManoeuvreArea
from rbc.trains.locate import Position
from rbc.trains.plausibility.reach import Reach
from rbc.trains.report import Report, TrainData
from rbc.trains.sessions.session import Session

# The modes in which an on-board holds an MA (SUBSET-026 4.10).
SUPERVISED = (Mode.FS, Mode.OS, Mode.LS)
MAY_RUN = (*SUPERVISED, Mode.SM, Mode.SR)  # the modes that an RBC authorises
# Trains ahead, each as the own path, theirs and the shift between the two. True if beyond doubt.
Leaders = dict[tuple[Path, Path, int], bool]


class Ending(NamedTuple):
    """What an authority says of its end, beyond the places."""

    overlap: bool = False  # from the end to the limit
    overlap_timer: int = 0  # how far in rear of the end a standstill gives the overlap up
    release_speed: ReleaseSpeed | None = None  # if not that of the settings
    speed: int = 0  # km/h at the end, which makes it a limit of authority
    shunting: bool = False  # the train is to change to Shunting where it stands


PLAIN = Ending()


class Authority(Struct, frozen=True):
    """A movement authority, as coordinates on a path."""

    path: Path
    end: int  # the end of authority
    limit: int  # the supervised location: the danger point, or the end of the overlap
    on_sight: tuple[tuple[int, int], ...]  # the rest is Full Supervision
    ending: Ending = PLAIN

    @property
    def without_overlap(self) -> int:
        return self.end if self.ending.overlap else self.limit

    def is_on_sight(self, at: int) -> bool:
        return any(start <= at < end for start, end in self.on_sight)


class Manoeuvre(NamedTuple):
    area: Zone[ManoeuvreArea]
    stamp: int  # of the request, which every SM authorisation names


@dataclass(slots=True)
class Trust:
    """How far a train's reports are believed. Only the plausibility checks write it."""

    reach: Reach | None = None  # from the reports that were believed
    furthest: tuple[Path, int] | None = None  # the furthest place that any MA has allowed
    distrusted: str | None = None  # why its reports are not believed now
    false_place: Reach | None = None  # the latest that it has reported, and cannot have reached
    set_aside: Report | None = None  # its latest report, if nothing of that was taken
    checked: bool = False  # it is held to the speeds that it reports
    without_length: bool = False  # its latest train data have L_TRAIN 0
    unseen: Ttd | None = None  # a TTD that it has reported from, and that is still free


@dataclass(slots=True, eq=False)
class Train:
    """The record of a train, kept while it has a session or may still hold an authority.

    The comment over each group of fields names who writes it.
    """

    engine: int  # NID_ENGINE

    # sessions/fleet.py
    session: Session
    in_session: bool = True
    heard_at: float = 0.0  # the time of its latest message of any kind
    silent_until: float = 0.0  # when its radio hole timer expires, if that runs

    # sessions/mission.py, and the methods below
    data: TrainData | None = None  # None until validated, and again after the mission
    report: Report | None = None  # the latest
    reported_at: float = 0.0
    stamp: int = 0  # its T_TRAIN
    position: Position | None = None  # of the latest report, if that could be placed
    unplaced: str = "it has not reported a position"  # why `position` is None
    has_national_values: bool = False
    # False while it has reported no balise group whose direction it knows (3.6.3.1.4).
    takes_directions: bool = True
    # From its first SM authorisation to the end of its mission, it gets no other kind.
    manoeuvre: Manoeuvre | None = None
    cab: int = 1  # -1 if a consist's orientation is opposite to its active cab, 0 if not known
    turning: bool = False  # its reports still show the orientation opposite to `position`'s

    # plausibility/
    trust: Trust = field(default_factory=Trust)

    # rbc.authority
    # The latest one sent. It is kept until the train is known to hold none (HTD_1).
    authority: Authority | None = None
    # How far it may get: beyond its authority until it is known to keep within a shorter one.
    held_to: int = 0
    leaders: Leaders = field(default_factory=dict)  # the trains ahead in its latest plan
    has_sr: bool = False  # it may hold an SR authorisation

    # rbc.handover
    supervised_by: str | None = None  # the neighbour whose messages it takes, in a handover

    def lose_place(self, why: str) -> None:
        self.position, self.unplaced = None, why

    def set_manoeuvre(self, manoeuvre: Manoeuvre | None, has_train_data: bool) -> None:
        """A train in a manoeuvre needs no acknowledged train data of its own."""
        self.manoeuvre, self.session.has_train_data = manoeuvre, has_train_data

    def turn(self, position: Position) -> None:
        """Changes the orientation of a consist, before its on-board does."""
        self.position, self.turning, self.cab = position, not self.turning, -self.cab

    def __str__(self) -> str:
        return f"train {self.engine}"

    @property
    def mode(self) -> Mode | None:
        return self.report.mode if self.report else None

    @property
    def version(self) -> Version | None:
        """The system version of its session, once message 159 has settled that."""
        return self.session.version if self.session.supported else None

    @property
    def supervised(self) -> bool:
        """Whether it runs under an MA from an RBC. In Level 1 the modes are the same."""
        report = self.report
        return (
            report is not None
            and report.by_radio
            and (report.mode in SUPERVISED or self.manoeuvring)
        )

    @property
    def is_authorised(self) -> bool:
        return self.authority is not None or self.has_sr

    @property
    def manoeuvring(self) -> bool:
        """Whether it is in Supervised Manoeuvre, and this RBC has authorised that."""
        return self.manoeuvre is not None and self.mode is Mode.SM

    @property
    def reachable(self) -> bool:
        return self.in_session and self.session.link is not None and not self.session.mute

    @property
    def why_lost(self) -> str:
        return "its report was not believed" if self.trust.distrusted else "its connection was lost"

    @property
    def refuses_stops(self) -> bool:
        """Whether the on-board would not act on an emergency stop from this RBC.

        It refuses one in Reversing (4.8.4). In another level it refuses it too, or buffers it for
        good (4.8.3).
        """
        if self.supervised_by:
            return True
        if self.trust.set_aside:
            return False
        return self.report is not None and (self.mode is Mode.RV or not self.report.by_radio)
