"""Sends the messages that carry the train's position."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from protocol.etcs import Msg, Packet
from rbc.sim.onboard.position.packet import PositionPacket
from rbc.sim.onboard.procedures.handover import Handover
from rbc.sim.onboard.radio.reporting import MaRequests, PositionReports
from rbc.sim.onboard.radio.session import Session, State
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import Status
from rbc.sim.onboard.train_data import TrainData


@dataclass(eq=False)
class Sender:
    _status: Status
    _sessions: Sessions
    _position: PositionPacket
    _reports: PositionReports
    _requests: MaRequests
    _data: TrainData
    _handover: Handover
    _check_authority: Callable[[], None]  # a report can release an accepting RBC's messages

    def flush(self) -> None:
        """Send the position report and the MA request that have become due."""
        if left := self._handover.watch_border():
            self._leave(left)
        sessions, requests = self._sessions, self._requests
        if sessions.supervising.state is not State.OPEN and not sessions.open:
            return
        now = sessions.supervising.now
        if self._reports.due(now, self._data.length) or self._reports.pending:
            self.report()
        if requests.reasons and sessions.supervising.state is State.OPEN and requests.due(now):
            self.send(Msg.MA_REQUEST, Q_MARQSTREASON=requests.reasons)

    def report(self, error: int | None = None) -> None:
        """Report the position in every open session (3.15.1.3.4). `error` is an M_ERROR."""
        if not (sessions := self._sessions.open):
            return
        self._reports.pending = False
        errors = () if error is None else (Packet(4, {"M_ERROR": error}),)
        position = self._position.make()
        for session in sessions:
            supervises = session is self._sessions.supervising
            session.send(Msg.POSITION_REPORT, position, *(errors if supervises else ()))
        for session in sessions:
            if self._handover.switch_after_report(session) and self._handover.buffer:
                self._handover.buffer.release()
                self._check_authority()

    def send(self, nid: Msg, *packets: Packet, **fields: Any) -> int:
        """Send a message to the supervising RBC, and return its time stamp."""
        return self.send_in(self._sessions.supervising, nid, *packets, **fields)

    def send_in(self, session: Session, nid: Msg, *packets: Packet, **fields: Any) -> int:
        return session.send(nid, self._position.make(), *packets, **fields)

    def report_end_of_mission(self, session: Session) -> None:
        nid, status = Msg.END_OF_MISSION, self._status
        session.ask(nid, lambda: self.send_in(session, nid, Q_DESK=int(status.desk_open)))

    def _leave(self, session: Session) -> None:
        """Tell the handing over RBC that the rear end has left its area."""
        session.wanted = False
        if session.state is State.OPEN:  # 3.15.1.3.1 c, 3.15.1.3.9
            session.ask(Msg.POSITION_REPORT, self.report)
        else:  # 3.5.3.8 f
            session.terminate()
