"""The sending half of a communication session: stamps, repeats and the keep-alive."""

from collections import deque
from collections.abc import Callable
from math import inf

from msgspec import Struct, field

from protocol.etcs import UNKNOWN_LRBG, Message, Mode, Msg, Version, encode
from protocol.etcs.translation import translated
from rbc.agenda import Agenda, Timer
from rbc.line.model.settings import Settings
from rbc.outputs import SendRadio
from rbc.trains.sessions.clock import TrainClock

# These have an answer of their own in place of message 146 (SUBSET-026 3.8.6, 3.10.1.4).
_OWN_ANSWER = (Msg.SHORTEN_REQUEST, Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP)
# Until it has taken these, an on-board acknowledges an MA and yet ignores it (4.8.3, 4.8.4).
_NEEDED_FOR_MA = (
    Msg.TRAIN_DATA_ACK,
    Msg.CONSIST_LENGTH_ACK,
    Msg.COORDINATE_SYSTEM,
    Msg.TRIP_EXIT_RECOGNISED,
    Msg.STOP_REVOKED,
)
_AUTHORITIES = (Msg.MA, Msg.MA_SHIFTED, Msg.SM_AUTHORISATION)
_CLOCK_TICK = 0.011
_REMEMBERED_STAMPS = 16
DISPATCHERS_STOP, AUTOMATIC_STOP = 1, 2  # NID_EM


def unconditional_stop(nid_em: int) -> Message:
    return Message(Msg.UNCONDITIONAL_STOP, {"NID_EM": nid_em})


class PendingMessage(Struct, eq=False):
    """A message that is sent again and again until it is answered."""

    message: Message
    answered: Callable[[], None] | None = None
    # Called in place of a repeat, for a message that has to be worked out afresh.
    overdue: Callable[[], None] | None = None
    sent: Callable[[], None] | None = None  # each time that it leaves
    restrictive: bool = False  # repeated even to a train that has fallen mute
    stamps: list[int] = field(default_factory=list)
    timer: Timer | None = None


class Session:
    """A session outlives its connections (SUBSET-026 3.5.4). `link` is None between them."""

    def __init__(self, agenda: Agenda, settings: Settings, engine: int, clock: TrainClock) -> None:
        self.clock = clock
        self.link: int | None = None
        self.lrbg = UNKNOWN_LRBG  # for messages that name none (3.6.2.2.2)
        self.mute = False
        self.ending = False
        self.ending_in: Mode | None = None  # the mode last reported while `ending`
        self.has_started = False  # a start of mission, which deletes any MA, was made in it
        self.has_train_data = False  # in this session; until then an MA is ignored (4.8.3)
        # The version in use (6.5.2.3). Until message 159, it is the one that its reports fit.
        self.version = Version.parse(settings.rbc.system_version)
        self.supported: tuple[int, ...] = ()  # the M_VERSION of that message
        self.last_sent = agenda.now
        self._agenda = agenda
        self._engine = engine
        self._repeat_after = settings.timers.acknowledgement
        # One keep-alive may be lost without the on-board reacting (3.16.3.4.7).
        self._idle_after = self._keep_alive_period = settings.national_values.t_nvcontact / 3
        self._pending: dict[str, PendingMessage] = {}
        self._queue: deque[Message | PendingMessage] = deque()
        self._stamp_timer = Timer(agenda, self._flush)
        self._idle_timer = Timer(agenda, self._keep_alive)
        self._open = True
        self._probed_at = -inf

    def send(self, message: Message) -> None:
        """Send once. Without a connection the message counts as sent (3.5.4.5)."""
        self._enqueue(message)

    def post(self, subject: str, pending: PendingMessage, again: bool = False) -> None:
        """Sends a message until it is answered, in place of any on the same subject.

        With `again` it repeats that earlier message, so an answer to either will do.
        """
        earlier = self.withdraw(subject)
        if earlier and again:
            pending.stamps = earlier.stamps
        if self._open:
            self._pending[subject] = pending
            pending.timer = Timer(self._agenda, lambda: self._repeat(pending))
            pending.timer.start(self._repeat_after)
            self._enqueue(pending)

    def ask_for_an_answer(self) -> None:
        if self._agenda.now - self._probed_at >= self._repeat_after:
            self._probed_at = self._agenda.now
            self.send(Message(Msg.GENERAL, {"M_ACK": 1}))

    def withdraw(self, subject: str) -> PendingMessage | None:
        pending = self._pending.pop(subject, None)
        if pending and pending.timer:
            pending.timer.stop()
            pending.timer = None
        return pending

    def hold_back_authorities(self) -> None:
        """Leaves unsent any MA that is waiting for a time stamp. In time it becomes overdue."""
        self._queue = deque(
            item
            for item in self._queue
            if not (isinstance(item, PendingMessage) and item.message.nid in _AUTHORITIES)
        )

    def unanswered(self, subject: str) -> PendingMessage | None:
        return self._pending.get(subject)

    def acknowledge(self, stamp: int) -> None:
        """Take message 146."""
        for subject, pending in self._pending.items():
            if stamp in pending.stamps and pending.message.nid not in _OWN_ANSWER:
                if pending.message.packet(15) and not self._takes_authorities():
                    pending.stamps.clear()
                    return
                self.withdraw(subject)
                if pending.answered:
                    pending.answered()
                return

    def resume(self) -> None:
        """Repeats at once what the train has not answered, now that it can be reached again."""
        self.mute = False
        for pending in self._pending.values():
            if pending.timer:
                pending.timer.start(0)
        if self._idle_after != inf:
            self._idle_timer.start(0)

    def wind_down(self) -> None:
        """Repeat nothing that was said so far, and send no more keep-alives."""
        for subject in list(self._pending):
            self.withdraw(subject)
        self.ending, self._idle_after = True, inf
        self._idle_timer.stop()

    def carry_on(self) -> None:
        """Undoes `wind_down`, for a train that has not been told to end the session."""
        self.ending, self._idle_after = False, self._keep_alive_period
        self._idle_timer.start(self._idle_after)

    def close(self) -> None:
        self.wind_down()
        self._open = False

    def _takes_authorities(self) -> bool:
        return not any(other.message.nid in _NEEDED_FOR_MA for other in self._pending.values())

    def _repeat(self, pending: PendingMessage) -> None:
        # Silence towards a mute train lets T_NVCONTACT stop it (HTD_25).
        if self.link is None or (self.mute and not pending.restrictive) or not pending.timer:
            return
        pending.timer.start(self._repeat_after)
        if pending.overdue:
            pending.overdue()
        else:
            self._enqueue(pending)

    def _keep_alive(self) -> None:
        if not self.mute:
            self._enqueue(Message(Msg.GENERAL, {}))

    def _enqueue(self, item: Message | PendingMessage) -> None:
        self._queue.append(item)
        self._flush()

    def _flush(self) -> None:
        while self._queue:
            item = self._queue[0]
            if self.link is not None and (isinstance(item, Message) or item.timer):
                stamp = self.clock.next_stamp(self._agenda.now)
                if stamp is None:
                    self._stamp_timer.start(_CLOCK_TICK)
                    return
                self._transmit(self.link, item, stamp)
            self._queue.popleft()

    def _transmit(self, link: int, item: Message | PendingMessage, stamp: int) -> None:
        if isinstance(item, PendingMessage):
            message, ack = item.message, item.message.nid not in _OWN_ANSWER
            item.stamps.append(stamp)
            del item.stamps[:-_REMEMBERED_STAMPS]
            if item.sent:
                item.sent()
        else:
            message, ack = item, False
        fields = {"T_TRAIN": stamp, "M_ACK": int(ack), "NID_LRBG": self.lrbg, **message.fields}
        if fields["M_ACK"]:
            self.clock.asked(stamp, self._agenda.now)
        if message.nid == Msg.SESSION_ESTABLISHED_ACK:  # 8.7.16
            del fields["NID_LRBG"]
        packets = translated(message.packets, self.version)
        data = encode(Message(message.nid, fields, packets), self.version)
        self._agenda.outputs.append(SendRadio(link, data, self._engine))
        self.last_sent = self._agenda.now
        self._idle_timer.start(self._idle_after)
