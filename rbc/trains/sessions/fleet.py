"""Communication sessions: which connection is which train, from first message to last.

SUBSET-026 3.5. A message is checked whole before anything changes, so one that is rejected
leaves no trace.
"""

from collections.abc import Callable
from dataclasses import dataclass

from protocol.etcs import (
    UNKNOWN_TIME,
    DecodeError,
    Message,
    Mode,
    Msg,
    Packet,
    Version,
    decode,
    peek_engine,
)
from protocol.etcs.fallback import format_of
from rbc.agenda import Agenda, Timer
from rbc.line.model.graph import Line
from rbc.outputs import CloseRadio, RadioAccepted, Rejected
from rbc.trains.locate import Position
from rbc.trains.plausibility.checks import Plausibility
from rbc.trains.plausibility.findings import Findings
from rbc.trains.report import Report, SpareValueError, read_consist, read_report, read_train_data
from rbc.trains.sessions.clock import TrainClock
from rbc.trains.sessions.mission import Dialogue, Mission, TrainObserver
from rbc.trains.sessions.parameters import line_parameters, session_order
from rbc.trains.sessions.second_connections import SecondConnections
from rbc.trains.sessions.session import PendingMessage, Session
from rbc.trains.sessions.stamps import Stamps, Timing
from rbc.trains.sessions.versions import establish, send_system_version
from rbc.trains.train import MAY_RUN, Train

MOST_TRAINS = 10_000
_SESSION_MANAGEMENT = 42


@dataclass(slots=True)
class _Call:
    """A session in progress."""

    train: Train  # before it is taken over from another RBC, a stand-in that only has the session
    mission: Dialogue | None  # None once the on-board has been told to end the session
    mute: Timer  # HTD_23
    timeout: Timer
    turned_away: bool = False  # it spoke outside a session


class Fleet:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        observer: TrainObserver,
        findings: Findings,
        plausibility: Plausibility,
    ) -> None:
        self.trains: dict[int, Train] = {}
        self._agenda = agenda
        self._line = line
        self._observer = observer
        self.plausibility = plausibility
        self._stamps = Stamps(agenda, findings, line.settings.timers)
        self._second = SecondConnections(agenda, line.settings, findings, plausibility)
        self._timers = line.settings.timers
        self._version = Version.parse(line.settings.rbc.system_version)
        self._parameters = line_parameters(line)
        self._calls: dict[int, _Call] = {}
        self._engines: dict[int, int] = {}  # by link
        self._awaited: dict[int, Callable[[Session], Dialogue]] = {}

    def receive(self, link: int, data: bytes) -> None:
        known = self._engines.get(link, self._second.engine_on(link))
        version = self._second.version_on(link) or self._format(data)
        try:
            message = decode(data, version)
            # A packet that its version does not know is not the one of that number in another.
            message.packets = [each for each in message.packets if set(each.fields) != {"opaque"}]
            engine = message.get("NID_ENGINE")
            if engine is None:
                return self._reject("wrong_direction", f"message {message.nid} is an RBC's", known)
            position = message.packet(0) or message.packet(1)
            report = read_report(position, version) if position else None
            packet = message.packet(11) if _carries_train_data(message.nid, version) else None
            train_data = read_train_data(packet) if packet else None
            if version >= Version.V2_3:
                _check_consist(message)
        except DecodeError as error:
            return self._reject("malformed", str(error), known)
        except SpareValueError as error:
            return self._reject("spare_value", str(error), known)
        if known is not None and known != engine:
            text = f"NID_ENGINE {engine} on the connection of train {known}"
            return self._reject("wrong_engine", text, known)
        if len(self.trains) >= MOST_TRAINS and engine not in self.trains:
            text = f"the RBC knows {MOST_TRAINS} trains already"
            self._agenda.outputs.append(CloseRadio(link, text))
            return self._reject("too_many_trains", text, engine)
        if message["T_TRAIN"] == UNKNOWN_TIME:
            return self._reject("time_stamp", f"message {message.nid} has T_TRAIN unknown", engine)

        ongoing = self._calls.get(engine)
        if ongoing is None or ongoing.train.session.link != link:
            running = ongoing.train if ongoing and ongoing.mission else None
            if self._second.intercepts(
                running, link, message, report, lambda: self.receive(link, data)
            ):
                return None
            if opened := self._second.take(link):
                ongoing = self._replace(ongoing, engine, opened)
        call = self._admit(message, engine, link)
        if call is None:
            return None
        session = call.train.session
        returned = session.link != link or session.mute
        if session.link != link:
            self._connect(call.train, link)
        call.train.heard_at = self._stamps.sent_at(session)
        self._second.review(engine)
        if report:
            session.version = version
        self._supervise(call)
        if returned and call is ongoing:
            self._agenda.note("train_reconnected", train=engine)
            session.resume()
            if call.mission:
                call.mission.resume()
        if ongoing is None and message.nid not in (Msg.SESSION_START, Msg.SESSION_END):
            call.turned_away = True
            self._turn_away(call, report)
            return self._reject("no_session", f"message {message.nid} outside a session", engine)
        self._agenda.outputs.append(RadioAccepted(engine, message.nid))
        if report and version is Version.V2_3 and not (session.supported or session.ending):
            # Only the lost message 159 tells 2.2 from 2.3 (3.5.4.7).
            send_system_version(session, self._version)
        if message.nid == Msg.ACK:
            session.acknowledge(message["T_TRAIN_REF"])
        elif not self._manage(call, message) and call.mission:
            taken = call.mission.take(message, report, train_data)
            if taken and (message.nid == Msg.END_OF_MISSION or (report and report.mode is Mode.SH)):
                self._order_termination(call)  # SUBSET-026 5.5.3.1.3, 5.6.2.2
        elif session.ending and report and report.mode is Mode.PT:
            self._turn_away(call, report)  # it has been tripped since, and ignored the order
        elif call.turned_away and report and report.mode in MAY_RUN:
            self._turn_away(call, report)  # it has missed its stop
        elif report and not call.mission:
            session.ending_in = report.mode
            if self._is_own(call.train):
                self._observer.reported_while_ending(call.train)
        return None

    def link_closed(self, link: int) -> None:
        """Notes a lost connection. The session (SUBSET-026 3.5.4.1) and the mute timer run on."""
        if opened := self._second.take(link):
            opened.close()
        call = self._calls.get(self._engines.pop(link, -1))
        if call and call.train.session.link == link:
            call.train.session.link = None
            allowed_silence = max(call.train.silent_until - self._agenda.now, 0)
            call.timeout.start(allowed_silence + self._timers.session)
            self._agenda.warn("connection_lost", train=call.train.engine)
            self._second.review(call.train.engine)

    def allow_silence(self, train: Train, until: float) -> None:
        """Lets a train be silent `until` a time, in a radio hole (D15.1 UC_08_01). 0 ends that."""
        train.silent_until = until
        call = self._calls.get(train.engine)
        if call and not train.session.mute:
            self._supervise(call)

    def send_away(self, train: Train, *packets: Packet) -> None:
        """Orders a train to terminate its session, with these packets in the same message.

        A packet 42 among them, which sends it to another RBC, takes the place of that order.
        """
        call = self._calls.get(train.engine)
        if call and call.mission:
            self._order_termination(call, *packets)

    def await_train(
        self, engine: int, start: Position, stamp: int, waiting: Callable[[Session], Dialogue]
    ) -> tuple[Train, Mission]:
        """Makes a record for a train that another RBC hands over.

        Its session sends nothing. When the train calls, `waiting` gives the dialogue that takes its
        messages until `take_over`.
        """
        clock = TrainClock(stamp, self._agenda.now)
        train = Train(engine, Session(self._agenda, self._line.settings, engine, clock))
        train.position = start  # for its first report to be fitted to
        self.trains[engine], self._awaited[engine] = train, waiting
        return train, self._mission(train)

    def heard_through_neighbour(self, train: Train) -> None:
        train.heard_at, train.session.mute = self._agenda.now, False

    def take_over(self, train: Train) -> Mission:
        """Gives an awaited train the session that its on-board has opened with this RBC."""
        call = self._calls[train.engine]
        del self._awaited[train.engine]
        train.session.close()
        train.session, train.heard_at, call.train = call.train.session, self._agenda.now, train
        call.mission = mission = self._mission(train)
        return mission

    def give_up(self, train: Train) -> None:
        """Stops awaiting a train. A session that it has opened goes on."""
        del self._awaited[train.engine]
        train.session.close()
        train.in_session = False
        self._observer.session_ended(train, "its handover has ended")

    def forget(self, train: Train) -> bool:
        """Drop the record of a train, if it has neither a session nor an authority."""
        if train.in_session or train.is_authorised or not self._is_own(train):
            return False
        del self.trains[train.engine]
        self.plausibility.forget(train)
        return True

    def version_of(self, engine: int) -> Version:
        """Gives the system version of the messages that go to a train now."""
        call = self._calls.get(engine)
        return call.train.session.version if call else self._version

    def _format(self, data: bytes) -> Version:
        engine = peek_engine(data)
        call = None if engine is None else self._calls.get(engine)
        return (call and call.train.version) or format_of(data, self._version)

    def _supervise(self, call: _Call) -> None:
        now, train = self._agenda.now, call.train
        silent_for, allowed_silence = now - train.heard_at, max(train.silent_until - now, 0)
        call.mute.start(allowed_silence or self._timers.mute - silent_for)
        if call.mission:
            call.timeout.start(allowed_silence + self._timers.session - silent_for)

    def _reject(self, cause: str, text: str, engine: int | None) -> None:
        self._agenda.outputs.append(Rejected("radio", cause, text, engine))

    def _admit(self, message: Message, engine: int, link: int) -> _Call | None:
        """The session to which a message belongs, if its time stamp lets it be used."""
        call = self._calls.get(engine)
        if call and message.nid != Msg.SESSION_START:
            train = call.train
            timing = self._stamps.judge(train.session, message)
            if timing is Timing.STALE and train.session.link != link:
                self._connect(train, link)
            if timing is Timing.STALE and not train.session.mute:
                self.fell_mute(train)  # its last fresh message is older still
            return call if timing is Timing.FRESH else None
        earlier = call.train.session.clock if call else None
        clock = TrainClock(message["T_TRAIN"], self._agenda.now, earlier)
        return self._replace(
            call, engine, Session(self._agenda, self._line.settings, engine, clock)
        )

    def _replace(self, call: _Call | None, engine: int, session: Session) -> _Call:
        """Opens a session in place of any earlier one.

        An older connection stays the train's until the new one is connected.
        """
        link, session.link = session.link, call.train.session.link if call else None
        if call:
            self._end(call, "a new session was opened")
        call = self._open(engine, session)
        if link is not None:
            self._connect(call.train, link)
        return call

    def _open(self, engine: int, session: Session) -> _Call:
        train, waiting = Train(engine, session), self._awaited.get(engine)
        if waiting is None:
            train = self.trains.setdefault(engine, train)
            train.session, train.in_session = session, True
        call = self._calls[engine] = _Call(
            train,
            waiting(session) if waiting else self._mission(train),
            mute=Timer(self._agenda, lambda: self.fell_mute(self._calls[engine].train)),
            timeout=Timer(self._agenda, lambda: self._timed_out(self._calls[engine])),
        )
        return call

    def _mission(self, train: Train) -> Mission:
        return Mission(
            self._agenda, self._line, self._observer, self.plausibility, train, self._parameters
        )

    def _is_own(self, train: Train) -> bool:
        return self.trains.get(train.engine) is train

    def _connect(self, train: Train, link: int) -> None:
        self._hang_up(train, "the train has connected again")
        train.session.link = link
        self._engines[link] = train.engine

    def _hang_up(self, train: Train, reason: str) -> None:
        link, train.session.link = train.session.link, None
        if link is not None:
            self._agenda.outputs.append(CloseRadio(link, reason))

    def _manage(self, call: _Call, message: Message) -> bool:
        """Act on a message about the session itself. False for any other."""
        train, session = call.train, call.train.session
        if message.nid == Msg.SESSION_START:
            send_system_version(session, self._version)
        elif message.nid == Msg.SESSION_END:
            if train.mode is Mode.SB:  # the desk was closed before the mission began (5.4.3.2.2)
                self._observer.mission_ended(train, "the session was terminated")
            self._end(call, "the session was terminated")
            session.send(Message(Msg.SESSION_END_ACK, {}))
        elif message.nid == Msg.NO_COMPATIBLE_VERSION:
            text = f"the on-board does not support system version {self._version}"
            self._reject("version", text, train.engine)
            call.mission = None  # it terminates the session by itself (3.5.3.7 d)
            self._stop_following(call)
        elif message.nid == Msg.SESSION_ESTABLISHED:
            if not establish(self._agenda, session, self._version, message):
                self._order_termination(call)
                self._stop_following(call)
        else:
            return False
        return True

    def _stop_following(self, call: _Call) -> None:
        """Ends the session of a train with train data, as its reports are no longer read.

        It may be under way, so it must count as lost.
        """
        if call.train.data:
            self._end(call, "it has no compatible system version")

    def _turn_away(self, call: _Call, report: Report | None) -> None:
        """Orders an on-board to terminate a session that this RBC does not have."""
        session = call.train.session
        if report:
            session.lrbg, session.ending_in = report.lrbg, report.mode
            if report.mode is Mode.PT:  # it takes no order before this (4.8.4)
                session.send(Message(Msg.TRIP_EXIT_RECOGNISED, {}))
        if self._is_own(call.train):
            self._observer.turned_away(call.train, report)
        self._order_termination(call)

    def _order_termination(self, call: _Call, *packets: Packet) -> None:
        call.mission = None
        if all(packet.nid != _SESSION_MANAGEMENT for packet in packets):
            packets += (session_order(self._line.settings.rbc),)
        order = Message(Msg.GENERAL, {}, list(packets))
        call.train.session.wind_down()
        call.train.session.post("termination", PendingMessage(order))

    def fell_mute(self, train: Train) -> None:
        train.session.mute = True
        if self._is_own(train):
            self._agenda.warn("train_mute", train=train.engine)
            timer = "radio hole" if train.silent_until else "mute"
            self._observer.lost(train, f"its {timer} timer has expired")

    def _timed_out(self, call: _Call) -> None:
        self._hang_up(call.train, "the session has timed out")
        self._end(call, "the session timed out")

    def _end(self, call: _Call, cause: str) -> None:
        train = call.train
        del self._calls[train.engine]
        call.mute.stop()
        call.timeout.stop()
        train.session.close()
        train.in_session = False
        self._agenda.note("session_ended", train=train.engine, cause=cause)
        if self._is_own(train):
            self._observer.session_ended(train, cause)


def _check_consist(message: Message) -> None:
    if packet := message.packet(10):
        read_consist(packet)
    if packet := message.packet(12):
        read_train_data(packet)


def _carries_train_data(nid_message: int, version: Version) -> bool:
    """SUBSET-026 8.4.4.4.3, 6.5.2.3.5.2."""
    at_start = nid_message == Msg.SOM_POSITION_REPORT and version >= Version.V2_2
    return at_start or nid_message == Msg.TRAIN_DATA
