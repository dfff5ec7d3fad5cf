"""Supervised Manoeuvre: the request and its answer (SUBSET-026 4.0.0, 4.4.21, 5.21)."""

from dataclasses import dataclass, field

from protocol.etcs import Mode, Msg
from rbc.sim.onboard.position.consist import Consist
from rbc.sim.onboard.position.orientation import Orientation
from rbc.sim.onboard.procedures.consist_length import ConsistLengthReports
from rbc.sim.onboard.radio.refusal import Refusal
from rbc.sim.onboard.radio.sender import Sender
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import ManoeuvrePhase, Status
from rbc.sim.onboard.train_data import TrainData


@dataclass(eq=False)
class Manoeuvre:
    _status: Status
    _sessions: Sessions
    _data: TrainData
    _consist: Consist
    _consist_reports: ConsistLengthReports
    _orientation: Orientation
    _sender: Sender
    speed: float = 0.0  # V_SM
    _requests: dict[int, float] = field(default_factory=dict)  # each one's time, by its stamp

    @property
    def begun(self) -> bool:
        return self._status.manoeuvre is ManoeuvrePhase.BEGUN

    @property
    def requested(self) -> bool:
        return self._sessions.supervising.awaits(Msg.SM_REQUEST)

    def request(self) -> None:
        """5.21.2.2 A045, 5.21.4.1"""
        if not self.begun:
            self._status.manoeuvre = ManoeuvrePhase.REQUESTED
        self._sessions.supervising.ask(Msg.SM_REQUEST, self._send_request)

    def _send_request(self) -> None:
        time = self._sessions.supervising.next_time
        defaults = [] if self._status.mode == Mode.SM else [self._data.defaults()]
        self._requests[self._sender.send(Msg.SM_REQUEST, self._consist.packet(), *defaults)] = time

    def check_answer(self, stamp: int) -> None:
        """Outside the mode, only an answer to the latest request is accepted (4.8.4 [14])."""
        if self._status.mode == Mode.SM:
            return
        if stamp not in self._requests:
            raise Refusal("4.8.4 [14]", "it answers a request for a manoeuvre that was never sent")
        latest = next(reversed(self._requests))
        if stamp != latest:
            reason = "it answers an earlier request for a manoeuvre"
            since = self._requests[latest]
            raise Refusal("4.8.4 [14]", reason, since, since)

    def refused(self) -> None:
        """5.21.2.2 A220"""
        if not self.begun:
            self._status.manoeuvre = ManoeuvrePhase.NONE
        self._sessions.supervising.answered(Msg.SM_REQUEST)

    def authorised(self, speed: float) -> None:
        self._status.manoeuvre, self.speed = ManoeuvrePhase.BEGUN, speed
        self._sessions.supervising.answered(Msg.SM_REQUEST)

    def entered(self, mode: Mode) -> None:
        """These modes end the manoeuvre, and the train takes the orientation of its cab again."""
        if mode in (Mode.SB, Mode.SH, Mode.SL, Mode.NL, Mode.RV):
            self._status.manoeuvre = ManoeuvrePhase.NONE
            self._sessions.supervising.answered(Msg.SM_REQUEST)
            self._consist_reports.stop_waiting()
            if self._consist.against_cab:
                self._orientation.turn_in_manoeuvre()
