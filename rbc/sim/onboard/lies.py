"""A faulty on-board: what it says that is not so, and the orders that it ignores."""

from math import inf
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from protocol.etcs import UNKNOWN_DISTANCE, UNKNOWN_LRBG, Mode, Msg
from rbc.sim.onboard.position.odometry import Reference
from rbc.sim.physics.stock import SimulationError

if TYPE_CHECKING:
    from rbc.sim.onboard.unit import Onboard
    from rbc.sim.physics.railway import StoredGroup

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

OF_POSITION = ("jump", "decimetres", "small_jumps", "frozen", "place", "past_the_end")
_DEFAULT_AMOUNT: dict[Kind, float] = {
    "jump": 1300,
    "small_jumps": 40,
    "past_the_end": 600,
    "clock": 124 * 86_400,
}
_BETWEEN_JUMPS = 0.1  # seconds
_BEYOND_MUTE = 10  # seconds of a backlog, by default
_Report = tuple[int, dict[str, Any], float]  # as Odometry.report


class Lie(NamedTuple):
    kind: Kind
    amount: float = 0  # metres or seconds
    lasts: float = inf
    mode: Mode = Mode.FS
    group: "StoredGroup | None" = None  # as seen from the false place
    mute: float = 0  # the RBC's timer: a report that has waited no longer than this is good


def usual_amount(kind: Kind, mute: float) -> float:
    return mute + _BEYOND_MUTE if kind == "backlog" else _DEFAULT_AMOUNT.get(kind, 0)


class Lies:
    """One at a time. The train is supervised on what is true, unless the lie is `overrun`."""

    def __init__(self, onboard: "Onboard") -> None:
        self._onboard = onboard
        self.kind: Kind | None = None
        self.told = False  # ever
        self.until = -inf  # when the last of it left the train, or will have
        self._lie = Lie("jump")
        self._since = self._ends = inf
        self._offset = 0.0
        self._next_jump = inf
        self._frozen: _Report | None = None
        self._false_group: Reference | None = None

    def begin(self, lie: Lie) -> None:
        self.end()
        onboard, odometry, amount = self._onboard, self._onboard.odometry, lie.amount
        now = onboard.session.next_time
        self._offset = amount if lie.kind == "jump" else 0
        self._next_jump = now + _BETWEEN_JUMPS
        if lie.kind == "past_the_end":
            if onboard.authority is None:
                raise SimulationError("it has no end of authority to report a place beyond")
            self._offset = onboard.authority.eoa + amount - odometry.front
        self._frozen = odometry.report(now) if lie.kind == "frozen" else None
        self._false_group = None
        if lie.kind == "place" and lie.group:
            group, nominal, behind = lie.group
            self._false_group = odometry.stored(group.nid_lrbg, nominal, behind, group.accuracy)
        self.kind, self._lie, self.told = lie.kind, lie, True
        self._since = inf if lie.kind == "overrun" else now
        self._ends, self.until = onboard.session.now + lie.lasts, inf
        if lie.kind == "clock":
            onboard.session.stamp_error = round(amount * 100)
            onboard.report()
            onboard.session.stamp_error = 0
            self.end()
        elif lie.kind == "no_length":
            self._send_length()
        elif lie.kind in (*OF_POSITION, "mode"):
            onboard.report_soon()

    def end(self) -> None:
        if self.kind is None:
            return
        kind, self.until = self.kind, self._onboard.session.next_time + self.backlog
        self.kind = None
        if kind == "no_length":
            self._send_length()

    def _send_length(self) -> None:
        data = self._onboard.data
        data.sent_as_zero = self.kind == "no_length"
        if data.valid:
            self._onboard.mission.enter_train_data()

    def step(self, now: float) -> None:
        """Before the on-board moves on to this time."""
        session = self._onboard.session
        # Several jumps fall within one step of the world. Each is stamped with its own time.
        while self.kind == "small_jumps" and self._next_jump <= now:
            self._offset += self._lie.amount
            session.now = self._next_jump
            self._onboard.report()
            self._next_jump += _BETWEEN_JUMPS
        if self.kind == "overrun":  # with a new authority it hides nothing again
            self._since = min(self._since, session.now) if self._is_past_its_end() else inf
        if now >= self._ends:
            self.end()

    def _is_past_its_end(self) -> bool:
        """Or within a second of that. Until then, an overrun has hidden nothing."""
        onboard = self._onboard
        authority = onboard.authority
        return authority is None or onboard.odometry.front + onboard.speed >= authority.eoa

    @property
    def last(self) -> Kind:
        return self._lie.kind

    @property
    def backlog(self) -> float:
        """The seconds for which what it sends now is held up."""
        return self._lie.amount if self.kind == "backlog" else 0

    def hides_place(self, time: float) -> bool:
        """Whether a report of this time fails to tell an RBC where the train is.

        The first metres of an overrun lie within the confidence interval (HTD_7).
        """
        hides = self._lie.kind in (*OF_POSITION, "backlog", "clock", "overrun")
        good_for = self._lie.mute if self._lie.kind == "backlog" else 0
        return hides and self._since <= time and time + good_for < self.until

    def ignores(self, nid: int) -> bool:
        stops = (Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP)
        return self.kind == "ignores_stops" and nid in stops

    def mode(self, true: Mode) -> Mode:
        return self._lie.mode if self.kind == "mode" and true in (Mode.SB, Mode.SR) else true

    def position(self, now: float, of_engine: bool) -> _Report:
        """The front end that goes with it is the true one, so that the train keeps its length."""
        odometry = self._onboard.odometry
        if self.kind not in OF_POSITION:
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
