"""What a train's messages say within a session: its start and end of mission, data and position."""

from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from protocol.etcs import UNKNOWN_LRBG, Message, Mode, Msg, Packet
from rbc.agenda import Agenda
from rbc.line.model.graph import Line
from rbc.line.model.zone_tables import ManoeuvreArea
from rbc.outputs import Rejected
from rbc.trains.consist import mirrored
from rbc.trains.locate import Position, UnplaceableError, locate
from rbc.trains.plausibility.checks import Plausibility, Use, Verdict
from rbc.trains.report import VALID, Consist, Report, TrainData, read_consist, read_train_data
from rbc.trains.sessions.session import PendingMessage
from rbc.trains.train import Train

# Entering one of these ends the mission, and the train data with it (SUBSET-026 5.5.2, 4.10).
_NO_MISSION = (Mode.SB, Mode.SH, Mode.SL, Mode.PS)
# SUBSET-026 4.8.4
_TAKES_PARAMETERS = (Mode.SB, Mode.FS, Mode.LS, Mode.SR, Mode.OS, Mode.PT, Mode.SM)
_TAKES_COORDINATES = (Mode.SB, Mode.SR, Mode.NL, Mode.PT, Mode.SM)
_AFTER_A_MANOEUVRE = (Mode.SM, Mode.TR, Mode.PT)  # its orientation may not be that of its cab
_TRIPPED = (Mode.TR, Mode.PT)
_GROUPS_KEPT = 8  # by an on-board, as references (3.6.2.2.2 c)


class TrainObserver(Protocol):
    def reported(self, train: Train) -> None:
        """A position report has updated the train's record."""

    def message_received(self, train: Train, message: Message) -> None:
        """A message has arrived within a session. Any position report in it has been taken."""

    def accepts(self, train: Train, data: TrainData) -> bool:
        """Whether these train data suit the line, and so are acknowledged."""

    def mission_ended(self, train: Train, cause: str) -> None:
        """The train holds neither an authority nor train data any more."""

    def turned_away(self, train: Train, report: Report | None) -> None:
        """The train has sent a message outside a session.

        Anything that is sent now arrives before the order to terminate.
        """

    def reported_while_ending(self, train: Train) -> None:
        """The train has reported while its session is ending, so only its mode is taken."""

    def lost(self, train: Train, cause: str) -> None:
        """The train is lost, and may be anywhere within its authority."""

    def session_ended(self, train: Train, cause: str) -> None: ...


class Dialogue(Protocol):
    """The receiver of a session's messages."""

    def resume(self) -> None: ...

    def take(self, message: Message, report: Report | None, data: TrainData | None) -> bool:
        """Takes a message. False if its report cannot be true, so that nothing of it is taken."""


class Mission:
    """One train's dialogue, for the length of one session."""

    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        observer: TrainObserver,
        plausibility: Plausibility,
        train: Train,
        parameters: list[Packet],
    ) -> None:
        self._agenda = agenda
        self._line = line
        self._observer = observer
        self._plausibility = plausibility
        self._train = train
        self._parameters = parameters  # the packets yet to be sent
        reach = train.trust.reach if train.trust.distrusted else None
        self._last_placed: Position | None = reach.position if reach else train.position
        self._manoeuvre_areas = line.zones_of(ManoeuvreArea).values()
        self._entered_mode: Mode | None = None  # the mode that was last acted on
        # An on-board that has come from a neighbour under a trip may still obey that one, and then
        # ignores message 6 (3.15.1.3.5). So it is repeated until the on-board shows that it has it.
        self._may_obey_another = bool(line.foreign)
        self._invalid_lrbg: int | None = None
        # The latest position whose LRBG has a direction on board, and the groups since.
        self._oriented: Position | None = None
        self._unoriented: set[int] = set()
        self._assigned: tuple[int, int] | None = None  # the pair of groups given a message 45

    def resume(self) -> None:
        """The train has been out of touch, and may have been tripped again meanwhile."""
        self._entered_mode = None

    def take(self, message: Message, report: Report | None, data: TrainData | None) -> bool:
        train = self._train
        if message.nid == Msg.MA_REQUEST or (report and report.mode not in _TRIPPED):
            self._may_obey_another = False
        if report and not self._take_report(message, report, data):
            if report.mode is Mode.TR:  # if that is so, it will wait for message 6 again
                self.resume()
            if message.nid != Msg.STOP_ACK:
                return False
        if error := message.packet(4):
            self._agenda.warn("onboard_error", train=train.engine, m_error=error["M_ERROR"])
        self._observer.message_received(train, message)
        return True

    def configured_by_neighbour(self, has_national_values: bool) -> None:
        self._train.has_national_values = has_national_values

    def _take_report(self, message: Message, report: Report, data: TrainData | None) -> bool:
        """Takes a position report. False if it cannot be true, so that nothing of it is taken."""
        train, session = self._train, self._train.session
        before, automatic = train.mode, bool(train.report and train.report.automatic)
        if train.data and train.data.consist and train.position:
            self._last_placed = train.position
        starts = message.nid == Msg.SOM_POSITION_REPORT and report.mode not in _TRIPPED
        if starts:
            valid = message["Q_STATUS"] == VALID
            if self._judge(message, report, None, valid).use is Use.NOTHING:
                return False
            self._start(report, valid)
            before = None
        verdict = self._judge(message, report, data, report.lrbg != self._invalid_lrbg)
        if verdict.use is Use.NOTHING:
            return False
        report = verdict.report
        if train.trust.without_length:
            data = None
        if self._agenda.now - train.reported_at > 2 * self._line.settings.reporting.period:
            self.resume()
        train.report, train.reported_at, train.stamp = report, self._agenda.now, message["T_TRAIN"]
        self._place(message, verdict)
        if report.mode is not before or report.automatic != automatic:
            self._agenda.note("mode", train=train.engine, mode=report.mode_name)
        if report.mode is not self._entered_mode:
            self._enter(report.mode)
        elif report.mode is Mode.PT and self._may_obey_another and not session.unanswered("trip"):
            session.send(Message(Msg.TRIP_EXIT_RECOGNISED, {}))
        if train.position:
            self._choose_origin(train.report, train.position)
        ends = message.nid == Msg.END_OF_MISSION or (
            report.mode in _NO_MISSION and before is not None and before not in _NO_MISSION
        )
        if ends:
            self._observer.reported(train)
            self._end("end of mission")
        elif self._parameters and report.by_radio:
            self._send_parameters(report.mode)
        if data:
            train.data = data
            if message.nid != Msg.SOM_POSITION_REPORT:  # else it still waits for that (D33)
                session.withdraw("accepted")
            session.withdraw("train data")
            self._agenda.note("train_data", train=train.engine, length=data.length / 100)
            session.has_train_data = self._observer.accepts(train, data)
            if session.has_train_data:
                answer = Message(Msg.TRAIN_DATA_ACK, {"T_TRAIN_REF": message["T_TRAIN"]})
                session.post("train data", PendingMessage(answer))
        if not ends and (packet := message.packet(10)):
            self._take_consist(message, read_consist(packet))
        if data or not ends:
            self._observer.reported(train)
        return True

    def _judge(
        self, message: Message, report: Report, data: TrainData | None, valid: bool
    ) -> Verdict:
        train = self._train
        if train.session.lrbg == UNKNOWN_LRBG and train.authority and valid:
            train.session.lrbg = report.lrbg  # which a stop has to name (3.6.2.2.2)
        return self._plausibility.judge(train, message, report, data, self._last_placed, valid)

    def _take_consist(self, message: Message, consist: Consist | None) -> None:
        """Takes the safe consist length, which stands in for train data in a manoeuvre area."""
        train, session, data = self._train, self._train.session, self._train.data
        if message.nid in (Msg.SOM_POSITION_REPORT, Msg.CONSIST_LENGTH):  # 3.18.3.10.1
            answer = Message(Msg.CONSIST_LENGTH_ACK, {"T_TRAIN_REF": message["T_TRAIN"]})
            session.post("consist", PendingMessage(answer))
        known = data.consist if data else None
        if consist is None:
            if data and known and (train.manoeuvre or session.has_train_data):
                train.data = replace(data, consist=known._replace(available=False))
            elif known:  # its front end is that of the engine again (3.6.1.3.4)
                self._end("its safe consist length is not available")
            return
        if not (known or self._is_in_manoeuvre_area()):
            return
        if not known and train.mode in _AFTER_A_MANOEUVRE:
            train.cab = 0
        # Validated train data stay valid only with nothing in front of the engine (3.18.3.5).
        if not (train.manoeuvre or (data and data.length == consist.most == consist.rear.most)):
            session.has_train_data = False
        if not session.has_train_data and (defaults := message.packet(12)):
            data = read_train_data(defaults)
        data = data or TrainData(consist.most, self._line.max_speed)
        train.data = replace(data, length=consist.most, consist=consist)
        if consist != known:
            front, rear = consist.front.nominal / 100, consist.rear.nominal / 100
            self._agenda.note("consist_length", train=train.engine, front=front, rear=rear)

    def _is_in_manoeuvre_area(self) -> bool:
        position = self._train.position
        vss = position.path.at(position.front - 1)[1].vss if position else None
        return any(vss in area.vss for area in self._manoeuvre_areas)

    def _send_parameters(self, mode: Mode) -> None:
        if any(_takes(mode, packet) for packet in self._parameters):
            self._withdraw_parameters()
            due = [packet for packet in self._parameters if _takes(mode, packet)]
            self._parameters = [packet for packet in self._parameters if packet not in due]
            general = Message(Msg.GENERAL, {}, due)
            self._train.session.post("parameters", PendingMessage(general, self._configured))

    def _withdraw_parameters(self) -> None:
        if pending := self._train.session.withdraw("parameters"):
            self._parameters = [*pending.message.packets, *self._parameters]

    def _configured(self) -> None:
        self._train.has_national_values = True

    def _start(self, report: Report, valid: bool) -> None:
        """Starts a mission (SUBSET-026 5.4.3.2, A33 and A34). A valid position needs no answer."""
        if self._train.authority:
            self._observer.lost(self._train, "new start of mission")
        self._end("new start of mission")
        self._train.session.has_started = True
        self._last_placed = None
        self._invalid_lrbg = None
        self._agenda.note("start_of_mission", train=self._train.engine, position_valid=valid)
        if not valid:
            # Nothing proves that the train has not been moved, so it must find a group again.
            self._invalid_lrbg = report.lrbg
        if not valid and report.mode is Mode.SB:  # 4.8.4
            accepted = Message(Msg.TRAIN_ACCEPTED, {"NID_LRBG": UNKNOWN_LRBG})
            self._train.session.post("accepted", PendingMessage(accepted))

    def _end(self, cause: str) -> None:
        train = self._train
        self._observer.mission_ended(train, cause)
        self._plausibility.forget(train)
        train.data, train.session.has_train_data = None, False
        train.manoeuvre, train.cab, train.turning = None, 1, False
        for subject in ("train data", "coordinates"):  # a closed desk takes neither (4.8.4 [2])
            train.session.withdraw(subject)

    def _enter(self, mode: Mode) -> None:
        session, self._entered_mode = self._train.session, mode
        if mode is Mode.PT:  # SUBSET-026 5.11.2.2, S120
            session.post("trip", PendingMessage(Message(Msg.TRIP_EXIT_RECOGNISED, {})))
        else:
            session.withdraw("trip")
        if mode is not Mode.SB:
            session.withdraw("accepted")
        if mode not in _TAKES_COORDINATES and session.withdraw("coordinates"):
            self._assigned = self._oriented = None
        pending = session.unanswered("parameters")
        if pending and not all(_takes(mode, packet) for packet in pending.message.packets):
            self._withdraw_parameters()

    def _place(self, message: Message, verdict: Verdict) -> None:
        train, report = self._train, verdict.report
        train.position = None
        if report.lrbg == self._invalid_lrbg or not report.has_position:
            invalid = report.lrbg == self._invalid_lrbg != UNKNOWN_LRBG
            train.unplaced = f"its position is {'invalid' if invalid else 'unknown'}"
            train.session.lrbg = UNKNOWN_LRBG if invalid else report.lrbg
            if not invalid:
                self._invalid_lrbg = None
            return
        self._invalid_lrbg = None
        train.session.lrbg = report.lrbg
        if verdict.use is Use.MODE:
            return
        if report.mode is Mode.SM and train.data and not train.manoeuvre:
            # Its front end is now that of a consist, which its train data do not describe.
            train.unplaced = "it is in Supervised Manoeuvre, which this RBC has not authorised"
            return
        consist = train.data.consist if train.data else None
        if consist and not self._shows_consist(message, report.mode, consist):
            train.unplaced = "it reports the front end of its engine, and not of its consist"
            return
        try:
            position = self._locate(message, verdict, consist)
        except UnplaceableError as error:
            train.unplaced = str(error)
            self._agenda.outputs.append(Rejected("radio", error.cause, str(error), train.engine))
            return
        train.position = self._last_placed = position

    def _shows_consist(self, message: Message, mode: Mode, consist: Consist) -> bool:
        """Whether a report gives the front end of the whole consist (SUBSET-026 3.6.1.3.4)."""
        train = self._train
        if train.manoeuvre:
            return consist.available if mode is Mode.SB else mode not in (*_NO_MISSION, Mode.NL)
        # With nothing in front of the engine, the two front ends are one.
        validated = train.session.has_train_data or not consist.front.most
        return validated or mode is Mode.SB or message.nid in (Msg.SM_REQUEST, Msg.TRAIN_DATA)

    def _locate(self, message: Message, verdict: Verdict, consist: Consist | None) -> Position:
        """Places a report.

        A consist is taken to face the way that it is authorised to, even while the on-board reports
        the other orientation.
        """
        train, previous, report = self._train, self._last_placed, verdict.report
        if consist and previous and (train.turning or (train.manoeuvre and report.mode is Mode.SB)):
            packet = message.packet(10)
            other = mirrored(report, (packet and read_consist(packet)) or consist)
            with suppress(UnplaceableError):
                position = locate(self._line, other, previous)
                if position.path is previous.path:
                    train.report = other
                    self._plausibility.moved(train, position)
                    return position
            train.turning = False
        return verdict.position or locate(self._line, report, previous)

    def _choose_origin(self, report: Report, position: Position) -> None:
        """Chooses the balise group that messages count from, and sends message 45 if it is due.

        Until then, an on-board ignores directions that refer to a single balise.
        """
        train, previous = self._train, report.previous_lrbg
        train.takes_directions = True
        if report.mode in _TAKES_COORDINATES and not train.session.unanswered("coordinates"):
            self._assigned = None  # so it has ignored what it acknowledged, as after a trip
        if previous is not None and (previous, report.lrbg) != self._assigned:
            if report.mode not in _TAKES_COORDINATES:
                self._unoriented.add(report.lrbg)
                earlier = self._oriented if len(self._unoriented) < _GROUPS_KEPT - 1 else None
                if earlier and earlier.path is position.path:
                    position.origin = earlier.lrbg
                else:
                    train.takes_directions = False
                return
            # SUBSET-026 3.4.2.3.3.6: relative to the move from the previous group to this one.
            self._assigned = (previous, report.lrbg)
            nominal = position.lrbg.nominal == (report.orientation > 0)
            fields = {"NID_LRBG": report.lrbg, "Q_ORIENTATION": int(nominal)}
            train.session.post(
                "coordinates", PendingMessage(Message(Msg.COORDINATE_SYSTEM, fields))
            )
        self._oriented = position
        self._unoriented.clear()


def _takes(mode: Mode, parameters: Packet) -> bool:
    """Whether an on-board takes a packet of parameters in a mode.

    In Supervised Manoeuvre it asks for no MA, and rejects packet 57 (4.8.4).
    """
    return mode in _TAKES_PARAMETERS and (mode, parameters.nid) != (Mode.SM, 57)
