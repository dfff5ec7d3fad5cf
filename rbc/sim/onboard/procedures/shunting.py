"""Shunting, on the driver's request or by order (SUBSET-026 4.4.8, 5.6, 5.7)."""

from typing import TYPE_CHECKING

from protocol.etcs import Mode, Msg
from rbc.sim.onboard.radio.acceptance import Refusal
from rbc.sim.onboard.radio.session import State

if TYPE_CHECKING:
    from rbc.sim.onboard.unit import Onboard


class Shunting:
    def __init__(self, onboard: "Onboard") -> None:
        self._onboard = onboard
        self.groups: frozenset[int] | None = None  # with no list, any group may be passed
        self.given_speed: float | None = None  # by a mode profile
        self.granted_at: float | None = None  # when it began, with the consent of an RBC
        self._requests: list[tuple[int, float]] = []  # the stamp and the time of each

    @property
    def speed(self) -> float:
        """3.11.7.1.1"""
        return self._onboard.values.shunting if self.given_speed is None else self.given_speed

    @property
    def requested(self) -> bool:
        return self._onboard.session.awaits(Msg.SH_REQUEST)

    def request(self) -> None:
        """5.6.2.2 A045, 5.6.4.1"""
        onboard = self._onboard

        def ask() -> None:
            time = onboard.session.next_time
            self._requests.append((onboard.send(Msg.SH_REQUEST), time))

        onboard.session.ask(Msg.SH_REQUEST, ask)

    def answered(self, stamp: int) -> bool:
        """4.8.4 [14]. False for a repeat of the answer."""
        if stamp not in dict(self._requests):
            raise Refusal("4.8.4 [14]", "it answers a request for Shunting that was never sent")
        latest, time = self._requests[-1]
        if stamp != latest:
            raise Refusal("4.8.4 [14]", "it answers an earlier request for Shunting", time)
        return self._onboard.session.answered(Msg.SH_REQUEST)

    def begin(self) -> None:
        """5.6.2.2 A050 to S100"""
        onboard = self._onboard
        on_mission = onboard.mode != Mode.SB
        onboard.mission.let_sessions_lapse()
        onboard.enter(Mode.SH)
        self.granted_at = None if onboard.levels.outside else onboard.session.now
        for session in onboard.sessions:
            if session.state is not State.OPEN:
                session.terminate()
            elif on_mission:
                onboard.mission.report_end(session)
            else:
                session.ask(Msg.POSITION_REPORT, onboard.report)

    def pass_group(self, nid: int) -> None:
        """4.6.3 [52]"""
        onboard = self._onboard
        if self.groups is not None and nid not in self.groups:
            onboard.trip(f"balise group {nid & 16383} is not in the list for SH")
            onboard.session.wanted = not onboard.levels.outside  # 3.5.3.4 c

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if mode != Mode.SH:
            self.granted_at = None
        if mode not in (Mode.FS, Mode.OS, Mode.PT, Mode.SH):
            self.groups = self.given_speed = None
