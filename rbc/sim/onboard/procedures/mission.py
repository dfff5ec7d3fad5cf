"""The start of a mission, and sending the train data (SUBSET-026 3.18.3.4, 5.4)."""

from dataclasses import dataclass
from functools import partial

from protocol.etcs import Integrity, Mode, Msg, Version
from rbc.sim.onboard.position.consist import Consist
from rbc.sim.onboard.position.integrity import IntegrityMonitor
from rbc.sim.onboard.position.odometry import Odometry
from rbc.sim.onboard.procedures.consist_length import ConsistLengthReports
from rbc.sim.onboard.procedures.handover import Handover
from rbc.sim.onboard.radio.reporting import PositionReports
from rbc.sim.onboard.radio.sender import Sender
from rbc.sim.onboard.radio.session import Receipt, Session
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import Status
from rbc.sim.onboard.train_data import TrainData

_Q_STATUS = {"invalid": 0, "valid": 1, "unknown": 2}


@dataclass(eq=False)
class Mission:
    _status: Status
    _sessions: Sessions
    _odometry: Odometry
    _data: TrainData
    _consist: Consist
    _consist_reports: ConsistLengthReports
    _integrity: IntegrityMonitor
    _reports: PositionReports
    _handover: Handover
    _sender: Sender
    driver_enters_data: bool = True  # as soon as the RBC has the position

    def session_established(self, session: Session) -> None:
        mode = self._status.mode
        if mode == Mode.SM and session.version < Version.V2_3:  # 6.6.3.4.1.3
            session.wanted = False
            session.terminate()
            return
        session.receipt, session.takes_unknown_lrbg = Receipt(), True
        self._integrity.status = Integrity.NO_INFORMATION  # 3.6.5.2.6
        if len(self._sessions.open) == 1:
            self._odometry.reported.clear()
        self._reports.pending = False
        if mode != Mode.SB or self._handover.announced or session is not self._sessions.supervising:
            self._sender.report()
            if self._data.valid:  # 3.18.3.4, 3.15.1.3.3
                self._send_train_data(session)
            self._consist_reports.repeat()
        elif self._odometry.status == "valid":
            self._report_start()
            self.position_settled()
        else:
            session.ask(Msg.SOM_POSITION_REPORT, self._report_start)

    @property
    def _data_go_with_report(self) -> bool:
        """5.4.3.2 A33, A34, 6.6.5.4.4"""
        return self._data.valid and self._sessions.supervising.version >= Version.V2_2

    def _report_start(self) -> None:
        session, status = self._sessions.supervising, _Q_STATUS[self._odometry.status]
        send = partial(self._sender.send, Msg.SOM_POSITION_REPORT, Q_STATUS=status)
        if self._data_go_with_report:
            session.receipt.sent(session.now, send(self._data.packet()))
            session.await_answer(Msg.TRAIN_DATA, partial(self._send_message_129, session))
        elif self._consist.replaces_train_data:
            self._consist_reports.sent_at_start(send(self._consist.packet()))
        else:
            send()

    def position_settled(self) -> None:
        """5.4.3.2 S10"""
        if self.driver_enters_data and not self._data_go_with_report:
            self.enter_train_data()

    def enter_train_data(self) -> None:
        """5.4.3.2 S12, 3.18.3.4, 3.18.3.5"""
        self._data.invalidate()
        if self._consist.bars_train_data:
            return
        self._data.valid = True
        for session in self._sessions.open:
            self._send_train_data(session)

    def _send_train_data(self, session: Session) -> None:
        session.ask(Msg.TRAIN_DATA, partial(self._send_message_129, session))

    def _send_message_129(self, session: Session) -> None:
        stamp = self._sender.send_in(session, Msg.TRAIN_DATA, self._data.packet())
        session.receipt.sent(session.now, stamp)
