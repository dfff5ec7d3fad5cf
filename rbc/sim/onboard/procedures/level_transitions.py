"""Carries out a level transition at its border (SUBSET-026 4.8.5, 5.10)."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from protocol.etcs import Mode, Msg
from rbc.sim.onboard.modes import Modes
from rbc.sim.onboard.position.odometry import Chain, Odometry, Span
from rbc.sim.onboard.procedures.levels import (
    DEFERRING_MODES,
    LEVEL_1,
    MODES_OUTSIDE,
    NTC,
    Levels,
    Order,
)
from rbc.sim.onboard.procedures.staff_responsible import StaffResponsible
from rbc.sim.onboard.radio.reporting import MaRequests, PositionReports
from rbc.sim.onboard.radio.sender import Sender
from rbc.sim.onboard.radio.session import State
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import Status
from rbc.sim.onboard.track.authority_store import AuthorityStore
from rbc.sim.onboard.train_data import TrainData

_RUNNING = (Mode.FS, Mode.OS, Mode.SR, Mode.PT, Mode.UN, Mode.SN)


@dataclass(eq=False)
class LevelTransitions:
    _status: Status
    _sessions: Sessions
    _odometry: Odometry
    _levels: Levels
    _data: TrainData
    _reports: PositionReports
    _requests: MaRequests
    _sr: StaffResponsible
    _authorities: AuthorityStore
    _modes: Modes
    _sender: Sender
    _check_authority: Callable[[], None]
    _exit: Span | None = None  # the exit border, until the rear end has passed it

    def step(self) -> None:
        order, border = self._levels.order, self._exit
        if order is None and border is None:
            return
        odometry, session = self._odometry, self._sessions.supervising
        if session.state is State.CLOSED:  # 4.8.5.4 c
            self._levels.buffer.clear()
        length = self._data.length
        if border and odometry.front - odometry.doubt(border.chain) - length > border.end:
            self._exit = None
            if session.state is State.OPEN:  # 5.10.3.6.2, 5.10.3.6.5
                session.ask(Msg.POSITION_REPORT, self._sender.report)
        if self._status.mode in DEFERRING_MODES:
            return
        if order and (not order.at or odometry.front >= order.at.start):
            self._levels.order = None
            self._switch(order)

    def _switch(self, order: Order) -> None:
        levels, was_outside = self._levels, self._levels.outside
        current = (levels.level, levels.nid_ntc if levels.level == NTC else 0)
        if (order.level, order.nid_ntc) == current:
            return
        levels.level, levels.nid_ntc = order.level, order.nid_ntc
        levels.changed_at = self._sessions.supervising.next_time
        self._reports.pending = True  # 3.6.5.1.4 g
        if levels.outside:
            self._leave(was_outside, order.at)
        elif was_outside:
            self._arrive()

    def _leave(self, was_outside: bool, at: Span | None) -> None:
        odometry = self._odometry
        if not was_outside:
            self._sessions.supervising.wanted = False
            chain = odometry.lrbg.chain if odometry.lrbg else Chain(0, odometry.run)
            self._exit = at or Span(chain, odometry.front - chain.shift)
        if self._levels.level == LEVEL_1:  # 4.9.1.3
            self._requests.lead = None
            self._reports.period = self._reports.distance = inf
        if self._status.mode in _RUNNING:  # 4.6.3 [21], [56]
            self._authorities.drop()
            self._modes.enter(self._levels.mode_outside)

    def _arrive(self) -> None:
        self._exit, self._sessions.supervising.wanted = None, self._status.desk_open
        self._levels.buffer.release()
        if self._status.mode not in MODES_OUTSIDE:
            return
        if self._sr.overriding:  # [45]
            self._modes.enter(Mode.SR)
        elif self._authorities.held:  # [25], [34], [61]
            self._check_authority()
        else:  # [39]
            self._modes.trip("the level changed with no authority on board")
