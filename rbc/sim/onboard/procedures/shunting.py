"""Shunting, on the driver's request or by order (SUBSET-026 4.4.8, 5.6, 5.7)."""

from dataclasses import dataclass, field

from protocol.etcs import Mode, Msg
from rbc.sim.onboard.modes import Modes
from rbc.sim.onboard.procedures.levels import Levels
from rbc.sim.onboard.radio.refusal import Refusal
from rbc.sim.onboard.radio.sender import Sender
from rbc.sim.onboard.radio.session import State
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import Status


@dataclass(slots=True, eq=False)
class ShuntingGrant:
    groups: frozenset[int] | None = None  # with no list, any group may be passed
    speed: float | None = None  # from a mode profile
    since: float | None = None  # when Shunting began, if an RBC consented to it

    def may_pass(self, group: int) -> bool:
        """4.6.3 [52]"""
        return self.groups is None or group in self.groups

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if mode != Mode.SH:
            self.since = None
        if mode not in (Mode.FS, Mode.OS, Mode.PT, Mode.SH):
            self.groups = self.speed = None


@dataclass(eq=False)
class Shunting:
    _status: Status
    _sessions: Sessions
    _levels: Levels
    _modes: Modes
    _sender: Sender
    grant: ShuntingGrant
    _requests: list[tuple[int, float]] = field(default_factory=list)  # each one's stamp and time

    @property
    def speed(self) -> float:
        """3.11.7.1.1"""
        return self._status.values.shunting if self.grant.speed is None else self.grant.speed

    @property
    def requested(self) -> bool:
        return self._sessions.supervising.awaits(Msg.SH_REQUEST)

    def request(self) -> None:
        """5.6.2.2 A045, 5.6.4.1"""
        self._sessions.supervising.ask(Msg.SH_REQUEST, self._send_request)

    def _send_request(self) -> None:
        time = self._sessions.supervising.next_time
        self._requests.append((self._sender.send(Msg.SH_REQUEST), time))

    def answered(self, stamp: int) -> bool:
        """Check an answer (4.8.4 [14]). Returns False if it repeats an earlier one."""
        if stamp not in dict(self._requests):
            raise Refusal("4.8.4 [14]", "it answers a request for Shunting that was never sent")
        latest, time = self._requests[-1]
        if stamp != latest:
            raise Refusal("4.8.4 [14]", "it answers an earlier request for Shunting", time)
        return self._sessions.supervising.answered(Msg.SH_REQUEST)

    def begin(self) -> None:
        """Enter Shunting, which ends the mission (5.6.2.2 A050 to S100)."""
        on_mission = self._status.mode != Mode.SB
        self._sessions.mission_ended()
        self._modes.enter(Mode.SH)
        self.grant.since = None if self._levels.outside else self._sessions.supervising.now
        for session in self._sessions:
            if session.state is not State.OPEN:
                session.terminate()
            elif on_mission:
                self._sender.report_end_of_mission(session)
            else:
                session.ask(Msg.POSITION_REPORT, self._sender.report)
