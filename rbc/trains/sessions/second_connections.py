"""A second connection under the NID_ENGINE of a train that is on a mission.

It is the train calling again, or another on-board with the same identity. Until its position tells
which, it has a session of its own, and nothing that it says touches the train.
"""

from collections.abc import Callable
from dataclasses import dataclass

from protocol.etcs import Message, Mode, Msg, Version
from rbc.agenda import Agenda, Timer
from rbc.line.model.settings import Settings
from rbc.outputs import Rejected
from rbc.trains.plausibility.checks import Plausibility
from rbc.trains.plausibility.findings import Code, Findings
from rbc.trains.report import Report
from rbc.trains.sessions.clock import TOLERANCE, TrainClock
from rbc.trains.sessions.parameters import session_order
from rbc.trains.sessions.session import AUTOMATIC_STOP, Session, unconditional_stop
from rbc.trains.sessions.versions import establish, send_system_version
from rbc.trains.train import MAY_RUN, Train

_MOMENT = 0.01  # seconds, for the mute timer to expire first


@dataclass(slots=True)
class _Caller:
    engine: int
    session: Session
    since: float
    # An on-board does not repeat its start of mission (SUBSET-026 5.4.3.2), so that is kept.
    again: Callable[[], None] | None = None
    timer: Timer | None = None


class SecondConnections:
    def __init__(
        self, agenda: Agenda, settings: Settings, findings: Findings, plausibility: Plausibility
    ) -> None:
        self._agenda = agenda
        self._settings = settings
        self._version = Version.parse(settings.rbc.system_version)
        self._findings = findings
        self._plausibility = plausibility
        self._callers: dict[int, _Caller] = {}  # by link

    def version_on(self, link: int) -> Version | None:
        caller = self._callers.get(link)
        return caller.session.version if caller and caller.session.supported else None

    def engine_on(self, link: int) -> int | None:
        caller = self._callers.get(link)
        return caller.engine if caller else None

    def intercepts(
        self,
        train: Train | None,
        link: int,
        message: Message,
        report: Report | None,
        again: Callable[[], None],
    ) -> bool:
        """Deals with a message on a link that is not the train's.

        Gives False if the link is to become the train's own. `again` hands the same message in once
        more.
        """
        caller = self._callers.get(link)
        if caller and caller.session.ending:
            self._turn_away(caller.session, message, report)
            return True
        if not (train and (train.data or train.is_authorised) and self._findings.enforced):
            return False
        if message.nid == Msg.SESSION_START:
            send_system_version(self._open(link, message, train).session, self._version)
        elif caller and message.nid == Msg.SESSION_ESTABLISHED:
            if not establish(self._agenda, caller.session, self._version, message):
                self._turn_away(caller.session, message, None)
        elif report is None:
            return train.reachable or caller is not None
        elif (another := self._is_another(train, caller, message, report)) is None:
            text = f"{train} is on a mission, and this caller has no position to show that it is it"
            if caller and message.nid == Msg.SOM_POSITION_REPORT:
                caller.again = again
                self._ask_again(
                    caller, (self._mute_in(train) or self._settings.timers.mute) + _MOMENT
                )
            else:
                self._agenda.outputs.append(Rejected("radio", "wrong_engine", text, train.engine))
        elif another:
            self._turn_away((caller or self._open(link, message, train)).session, message, report)
        else:
            return False
        return True

    def take(self, link: int) -> Session | None:
        """Removes and gives the session that has been opened on a link meanwhile."""
        caller = self._callers.pop(link, None)
        if caller and caller.timer:
            caller.timer.stop()
        return caller.session if caller else None

    def review(self, engine: int) -> None:
        """Judges waiting callers again, as the train has spoken or its connection has closed."""
        for caller in self._callers.values():
            if caller.engine == engine and caller.again:
                self._ask_again(caller, 0)

    def _ask_again(self, caller: _Caller, seconds: float) -> None:
        def due() -> None:
            again, caller.again = caller.again, None
            if again:
                again()

        caller.timer = caller.timer or Timer(self._agenda, due)
        caller.timer.start(seconds)

    def _mute_in(self, train: Train) -> float:
        return max(train.heard_at + self._settings.timers.mute - self._agenda.now, 0)

    def _is_another(
        self, train: Train, caller: _Caller | None, message: Message, report: Report
    ) -> bool | None:
        """Whether the caller is another on-board.

        Gives None if that cannot be told until the train has spoken again, or has fallen mute.
        """
        another = self._plausibility.is_another(train, message, report)
        runs = train.is_authorised and train.report and train.report.speed and self._mute_in(train)
        if another is not None or not (train.reachable or (runs and caller)):
            return bool(another)
        if caller is None:  # it goes on with the session, so it must at least have its clock
            clock, stamp = train.session.clock, message["T_TRAIN"]
            if not clock.is_far_behind(stamp) and clock.lead(stamp, self._agenda.now) <= TOLERANCE:
                as_before = train.position is None or report.lrbg == train.session.lrbg
                return False if as_before and not clock.is_older(stamp) else None
            text = "a second connection reports under this NID_ENGINE, with another clock"
        elif train.heard_at <= caller.since:
            return None
        else:
            text = "a second session has been opened under this NID_ENGINE, and both are in use"
        self._findings.add(train.engine, Code.DUPLICATE_ENGINE, text)
        return True

    def _open(self, link: int, message: Message, train: Train) -> _Caller:
        if earlier := self.take(link):
            earlier.close()
        now = self._agenda.now
        clock = TrainClock(message["T_TRAIN"], now, train.session.clock)
        caller = self._callers[link] = _Caller(
            train.engine, Session(self._agenda, self._settings, train.engine, clock), now
        )
        caller.session.link = link
        return caller

    def _turn_away(self, session: Session, message: Message, report: Report | None) -> None:
        session.wind_down()
        if message.nid == Msg.SESSION_END:
            session.send(Message(Msg.SESSION_END_ACK, {}))
            assert session.link is not None
            self.take(session.link)
            return
        if report:
            session.lrbg = report.lrbg
            if report.mode in MAY_RUN and report.by_radio:
                session.send(unconditional_stop(AUTOMATIC_STOP))
            elif report.mode is Mode.PT:  # it takes no order before this (SUBSET-026 4.8.4)
                session.send(Message(Msg.TRIP_EXIT_RECOGNISED, {}))
        if message.nid != Msg.ACK:
            session.send(Message(Msg.GENERAL, {}, [session_order(self._settings.rbc)]))
