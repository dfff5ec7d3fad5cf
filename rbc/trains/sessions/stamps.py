"""Whether the time stamp of a message lets it be used (SUBSET-026 3.16.3)."""

from enum import Enum, auto

from protocol.etcs import Message, Msg
from rbc.agenda import Agenda
from rbc.line.model.settings import Timers
from rbc.outputs import Rejected
from rbc.trains.plausibility.findings import Code, Findings
from rbc.trains.sessions.clock import TOLERANCE
from rbc.trains.sessions.session import Session


class Timing(Enum):
    FRESH = auto()
    STALE = auto()  # it has been under way for longer than the mute timer
    WRONG = auto()


class Stamps:
    def __init__(self, agenda: Agenda, findings: Findings, timers: Timers) -> None:
        self._agenda = agenda
        self._findings = findings
        self._oldest = max(timers.mute, TOLERANCE)
        self._usual_age = max(timers.report_delay, TOLERANCE)

    def sent_at(self, session: Session) -> float:
        """When the latest message was sent. Unless it is unusually late, that is taken as now."""
        now = self._agenda.now
        age = session.clock.least_age(now)
        return now - age if age > self._usual_age and self._findings.enforced else now

    def judge(self, session: Session, message: Message) -> Timing:
        """Judges the stamp of a message. A wrong one leaves the estimate of the clock as it was."""
        clock, now, findings = session.clock, self._agenda.now, self._findings
        stamp, engine = message["T_TRAIN"], message["NID_ENGINE"]
        if clock.is_far_behind(stamp) and (
            clock.has_one_stamp or self._is_confirmed_by_an_answer(session, message)
        ):
            text = f"its clock has gone back to T_TRAIN {stamp}, so what it read before was ahead"
            findings.add(engine, Code.TIME_STAMP_AHEAD, text)
            clock.set(stamp, now)
        if clock.is_older(stamp):
            text = f"message {message.nid} has T_TRAIN {stamp}, older than the one before"
            self._agenda.outputs.append(Rejected("radio", "time_stamp", text, engine))
            return Timing.WRONG
        if (lead := clock.lead(stamp, now)) > TOLERANCE:
            text = f"message {message.nid} has T_TRAIN {stamp}, {lead:.1f} s ahead of its clock"
            findings.add(engine, Code.TIME_STAMP_AHEAD, text)
            if findings.enforced and not self._is_confirmed_by_an_answer(session, message):
                return Timing.WRONG
        clock.hear(stamp, now)
        if message.nid in (Msg.ACK, Msg.SESSION_ESTABLISHED):
            clock.answered(message.get("T_TRAIN_REF"), now)
        age = clock.least_age(now)
        if age <= self._oldest or message.nid == Msg.SESSION_END:
            return Timing.FRESH
        if message.nid != Msg.ACK:
            text = f"message {message.nid} is {age:.1f} s old by its T_TRAIN, over the mute timer"
            findings.add(engine, Code.STALE_REPORT, text)
            if findings.enforced:  # the answer tells a slow clock from a delayed message
                session.ask_for_an_answer()
        return Timing.STALE if findings.enforced else Timing.FRESH

    def _is_confirmed_by_an_answer(self, session: Session, message: Message) -> bool:
        """Whether the clock really reads a stamp that is far off.

        Only a fresh answer shows that.
        """
        if not session.clock.keeps_time(message["T_TRAIN"], self._agenda.now):
            return False
        if message.nid == Msg.ACK:
            return session.clock.awaits(message["T_TRAIN_REF"])
        session.ask_for_an_answer()
        return False
