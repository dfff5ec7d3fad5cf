"""Supervised Manoeuvre: the request, and the orientation (SUBSET-026 4.0.0, 4.4.21, 5.21)."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from protocol.etcs import Mode, Msg
from rbc.sim.onboard.radio.acceptance import Refusal
from rbc.sim.onboard.radio.reporting import PERTURBATION

if TYPE_CHECKING:
    from rbc.sim.onboard.unit import Onboard


class Manoeuvre:
    def __init__(self, onboard: "Onboard") -> None:
        self._onboard = onboard
        self.begun = False  # from the first authorisation to the end of the mission
        self.against_cab = False  # the train's orientation (3.6.1.5.1)
        self.speed = 0.0  # V_SM
        self.on_turn: Callable[[], None] = lambda: None  # tells the train interface (4.4.21.1.13)
        self._asked = False  # and not refused
        self._requests: dict[int, float] = {}  # the time of each, by its stamp

    @property
    def requested(self) -> bool:
        return self._onboard.session.awaits(Msg.SM_REQUEST)

    @property
    def is_known_to_rbc(self) -> bool:
        """3.18.3.10"""
        return self.begun or self._asked

    def request(self) -> None:
        """5.21.2.2 A045, 5.21.4.1"""
        onboard, self._asked = self._onboard, True

        def ask() -> None:
            time = onboard.session.next_time
            defaults = [] if onboard.mode == Mode.SM else [onboard.data.defaults()]
            self._requests[onboard.send(Msg.SM_REQUEST, onboard.consist.packet(), *defaults)] = time

        onboard.session.ask(Msg.SM_REQUEST, ask)

    def check_answer(self, stamp: int) -> None:
        """4.8.4 [14], which does not apply in the mode itself."""
        if self._onboard.mode == Mode.SM:
            return
        if stamp not in self._requests:
            raise Refusal("4.8.4 [14]", "it answers a request for a manoeuvre that was never sent")
        latest = next(reversed(self._requests))
        if stamp != latest:
            reason = "it answers an earlier request for a manoeuvre"
            since = self._requests[latest]
            raise Refusal("4.8.4 [14]", reason, since, since)

    def refused(self) -> None:
        """A220"""
        self._asked = False
        self._onboard.session.answered(Msg.SM_REQUEST)

    def authorised(self, speed: float, turns: bool) -> None:
        """A050, A075, A095"""
        onboard, self.begun, self.speed = self._onboard, True, speed
        onboard.session.answered(Msg.SM_REQUEST)
        if onboard.mode != Mode.SM:
            onboard.session.answered(Msg.TRAIN_DATA)
            onboard.supervision.authority = None  # 4.10
            onboard.requests.applies(PERTURBATION, False)
            onboard.enter(Mode.SM)
        if turns:
            self._turn()
        onboard.report_soon()

    def entered(self, mode: Mode) -> None:
        """The mission has ended, or goes on without the manoeuvre."""
        if mode in (Mode.SB, Mode.SH, Mode.SL, Mode.NL, Mode.RV):
            self.begun = self._asked = False
            self._onboard.session.answered(Msg.SM_REQUEST)
            self._onboard.consist.stop_waiting()
            if self.against_cab:
                self._turn()

    def _turn(self) -> None:
        """4.4.21.1.7, 3.7.3.4 b"""
        onboard, odometry = self._onboard, self._onboard.odometry
        length, self.against_cab = onboard.consist.length, not self.against_cab
        odometry.turn_in_session(length)
        onboard.consist.measure(round(length - odometry.antenna, 2), length)
        onboard.drop_authority()
        onboard.description.clear()
        onboard.integrity.withdraw()  # 3.6.5.2.5 [10]
        onboard.reports.locations = []
        onboard.texts.waiting = [text for text in onboard.texts.waiting if text.at is None]
        onboard.facing_since = onboard.description_since = onboard.session.next_time
        onboard.speed = -onboard.speed
        self.on_turn()
