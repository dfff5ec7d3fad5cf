"""The lies of a faulty on-board: its false reports, and the orders that it ignores."""

from collections.abc import Iterator
from math import inf
from typing import Any, Literal, NamedTuple

from protocol.etcs import UNKNOWN_DISTANCE, UNKNOWN_LRBG, Mode, Msg
from rbc.sim.onboard.position.odometry import Odometry, Reference
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import Status
from rbc.sim.onboard.supervision import Supervision
from rbc.sim.physics.railway import StoredGroup
from rbc.sim.physics.stock import SimulationError

Kind = Literal[
    "jump",
    "decimetres",
    "small_jumps",
    "frozen",
    "place",
    "past_the_end",
    "mode",
    "overrun",
    "no_length",
    "clock",
    "second_report",
    "second_start",
    "backlog",
    "ignores_stops",
]

POSITION_LIES = ("jump", "decimetres", "small_jumps", "frozen", "place", "past_the_end")
_DEFAULT_AMOUNT: dict[Kind, float] = {
    "jump": 1300,
    "small_jumps": 40,
    "past_the_end": 600,
    "clock": 124 * 86_400,
}
_BETWEEN_JUMPS = 0.1  # seconds
_BEYOND_MUTE = 10  # seconds by which the default backlog exceeds the mute timer
_Report = tuple[int, dict[str, Any], float]  # as Odometry.report


class Lie(NamedTuple):
    kind: Kind
    amount: float = 0  # metres or seconds
    lasts: float = inf
    mode: Mode = Mode.FS
    group: StoredGroup | None = None  # as seen from the false place
    mute: float = 0  # the RBC's mute timer; a report that is delayed no longer than this is valid


def usual_amount(kind: Kind, mute: float) -> float:
    return mute + _BEYOND_MUTE if kind == "backlog" else _DEFAULT_AMOUNT.get(kind, 0)


class Lies:
    """The current lie. The train is supervised on what is true, unless the lie is `overrun`."""

    def __init__(
        self, status: Status, sessions: Sessions, odometry: Odometry, supervision: Supervision
    ) -> None:
        self._status = status
        self._sessions = sessions
        self._odometry = odometry
        self._supervision = supervision
        self.kind: Kind | None = None
        self.ever_told = False
        self.ends_at = inf
        self.until = -inf  # when the last false message left the train, or will have
        self._lie = Lie("jump")
        self._since = inf
        self._offset = 0.0
        self._next_jump = inf
        self._frozen: _Report | None = None
        self._false_group: Reference | None = None

    def begin(self, lie: Lie) -> None:
        odometry, session = self._odometry, self._sessions.supervising
        now = session.next_time
        self._offset = lie.amount if lie.kind == "jump" else 0
        self._next_jump = now + _BETWEEN_JUMPS
        if lie.kind == "past_the_end":
            if (authority := self._supervision.authority) is None:
                raise SimulationError("it has no end of authority to report a place beyond")
            self._offset = authority.eoa + lie.amount - odometry.front
        self._frozen = odometry.report(now) if lie.kind == "frozen" else None
        self._false_group = None
        if lie.kind == "place" and lie.group:
            group, nominal, behind = lie.group
            self._false_group = odometry.stored(group.nid_lrbg, nominal, behind, group.accuracy)
        self.kind, self._lie, self.ever_told = lie.kind, lie, True
        self._since = inf if lie.kind == "overrun" else now
        self.ends_at, self.until = session.now + lie.lasts, inf

    def end(self) -> None:
        self.until = self._sessions.supervising.next_time + self.backlog
        self.kind = None

    def small_jumps(self, until: float) -> Iterator[float]:
        """Make each jump that is due, and yield its time."""
        while self.kind == "small_jumps" and self._next_jump <= until:
            self._offset += self._lie.amount
            yield self._next_jump
            self._next_jump += _BETWEEN_JUMPS

    def watch_overrun(self) -> None:
        """An overrun hides the train's place only from a second before its end of authority."""
        if self.kind != "overrun":
            return
        authority = self._supervision.authority
        if authority is None or self._odometry.front + self._status.speed >= authority.eoa:
            self._since = min(self._since, self._sessions.supervising.now)
        else:
            self._since = inf

    @property
    def last(self) -> Kind:
        return self._lie.kind

    @property
    def backlog(self) -> float:
        """The seconds by which each message that is sent now is delayed."""
        return self._lie.amount if self.kind == "backlog" else 0

    def hides_place(self, time: float) -> bool:
        """Whether a report of this time fails to tell an RBC where the train is.

        The first metres of an overrun lie within the confidence interval (HTD_7).
        """
        hides = self._lie.kind in (*POSITION_LIES, "backlog", "clock", "overrun")
        good_for = self._lie.mute if self._lie.kind == "backlog" else 0
        return hides and self._since <= time and time + good_for < self.until

    def ignores(self, nid: int) -> bool:
        stops = (Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP)
        return self.kind == "ignores_stops" and nid in stops

    def mode(self, true: Mode) -> Mode:
        return self._lie.mode if self.kind == "mode" and true in (Mode.SB, Mode.SR) else true

    def position(self, now: float, of_engine: bool) -> _Report:
        """The position to report. The front end that is returned is the true one.

        The confirmed length is measured from that, so the lie does not change it.
        """
        odometry = self._odometry
        if self.kind not in POSITION_LIES:
            return odometry.report(now, of_engine)
        front, lrbg = odometry.front, odometry.lrbg
        odometry.front, odometry.lrbg = front + self._offset, self._false_group or lrbg
        number, fields, _ = self._frozen or odometry.report(now, of_engine)
        odometry.front, odometry.lrbg = front, lrbg
        fields = dict(fields)
        if self.kind == "decimetres" and fields["NID_LRBG"] != UNKNOWN_LRBG:
            for key in ("D_LRBG", "L_DOUBTOVER", "L_DOUBTUNDER"):
                fields[key] = min(fields[key] * 10, UNKNOWN_DISTANCE - 1)
        return number, fields, front
