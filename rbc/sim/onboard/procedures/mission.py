"""The start and the end of a mission, and the train data (SUBSET-026 3.18.3.4, 5.4, 5.5)."""

from functools import partial
from typing import TYPE_CHECKING

from protocol.etcs import Integrity, Mode, Msg, Version
from rbc.sim.onboard.radio.session import Receipt, Session, State

if TYPE_CHECKING:
    from rbc.sim.onboard.unit import Onboard

_Q_STATUS = {"invalid": 0, "valid": 1, "unknown": 2}


class Mission:
    def __init__(self, onboard: "Onboard") -> None:
        self._onboard = onboard
        self.enters_data = True  # the driver does, as soon as the RBC has the position

    def session_established(self, session: Session) -> None:
        onboard = self._onboard
        if onboard.mode == Mode.SM and session.version < Version.V2_3:  # 6.6.3.4.1.3
            session.wanted = False
            session.terminate()
            return
        session.receipt, session.takes_unknown_lrbg = Receipt(), True
        onboard.integrity.status = Integrity.NO_INFORMATION  # 3.6.5.2.6
        if len(onboard.open_sessions()) == 1:
            onboard.odometry.reported.clear()
        onboard.report_soon(False)
        if onboard.mode != Mode.SB or onboard.handover.engaged or session is not onboard.session:
            onboard.report()
            if onboard.data.valid:  # 3.18.3.4, 3.15.1.3.3
                self._send_train_data(session)
            onboard.consist.repeat()
        elif onboard.odometry.status == "valid":
            self._report_start()
            self.position_settled()
        else:
            session.ask(Msg.SOM_POSITION_REPORT, self._report_start)

    @property
    def _data_go_with_report(self) -> bool:
        """5.4.3.2 A33, A34, 6.6.5.4.4"""
        return self._onboard.data.valid and self._onboard.session.version >= Version.V2_2

    def _report_start(self) -> None:
        onboard, session = self._onboard, self._onboard.session
        status = _Q_STATUS[onboard.odometry.status]
        send = partial(onboard.send, Msg.SOM_POSITION_REPORT, Q_STATUS=status)
        if self._data_go_with_report:
            session.receipt.sent(session.now, send(onboard.data.packet()))
            session.await_answer(Msg.TRAIN_DATA, partial(self._message_129, session))
        elif onboard.consist.stands_in:
            onboard.consist.sent_at_start(send(onboard.consist.packet()))
        else:
            send()

    def position_settled(self) -> None:
        """5.4.3.2 S10"""
        if self.enters_data and not self._data_go_with_report:
            self.enter_train_data()

    def enter_train_data(self) -> None:
        """5.4.3.2 S12, 3.18.3.4, 3.18.3.5"""
        onboard = self._onboard
        onboard.data.invalidate()
        if onboard.consist.bars_train_data:
            return
        onboard.data.valid = True
        for session in onboard.open_sessions():
            self._send_train_data(session)

    def _send_train_data(self, session: Session) -> None:
        session.ask(Msg.TRAIN_DATA, partial(self._message_129, session))

    def _message_129(self, session: Session) -> None:
        stamp = session.send(Msg.TRAIN_DATA, self._onboard.position(), self._onboard.data.packet())
        session.receipt.sent(session.now, stamp)

    def end(self) -> None:
        """By closing the desk."""
        onboard = self._onboard
        on_mission = onboard.mode not in (Mode.SB, Mode.SL)
        onboard.desk_open = False
        self.let_sessions_lapse()
        onboard.enter(Mode.SB)
        onboard.levels.step()  # an order that was read in Shunting (4.4.8.1.5)
        onboard.flush()
        for session in onboard.sessions:  # 3.15.1.3.4.1
            if on_mission and session.state is State.OPEN:
                self.report_end(session)
            else:
                session.terminate()

    def report_end(self, session: Session) -> None:
        onboard, nid = self._onboard, Msg.END_OF_MISSION
        session.ask(
            nid, lambda: session.send(nid, onboard.position(), Q_DESK=int(onboard.desk_open))
        )

    def let_sessions_lapse(self) -> None:
        for session in self._onboard.sessions:
            session.wanted = False
            # They are void, so they are not repeated.
            for nid in (Msg.TRAIN_DATA, Msg.SH_REQUEST, Msg.SM_REQUEST, Msg.CONSIST_LENGTH):
                session.answered(nid)
