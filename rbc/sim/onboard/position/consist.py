"""The safe consist length (SUBSET-026 4.0.0, 3.6.1.3.4, 3.6.1.7, 3.18.3.2.4, 3.18.3.10)."""

from math import inf
from typing import TYPE_CHECKING, NamedTuple

from protocol.etcs import Mode, Msg, Packet, Version
from rbc.sim.onboard.radio.acceptance import Refusal
from rbc.sim.onboard.radio.session import Receipt, State

if TYPE_CHECKING:
    from rbc.sim.onboard.unit import Onboard

_LONGEST = 4095  # metres, on either side


class _Length(NamedTuple):
    least: int
    nominal: int
    most: int


def _measured(metres: float, doubt: int) -> _Length:
    nominal = round(metres)
    doubt = max(doubt, metres != nominal) if metres else 0
    return _Length(max(nominal - doubt, 0), nominal, min(nominal + doubt, _LONGEST))


class Consist:
    """Without the equipment for it, nothing here is at work."""

    def __init__(self, onboard: "Onboard", length: float) -> None:
        self._onboard = onboard
        self.available = onboard.equipment.consist_length
        self.length = length
        self._receipt: Receipt | None = None  # of what was last sent, if anything
        self._sent_at = self._owed_since = inf  # of message 133, until it is acknowledged
        if self.available:
            self.measure(onboard.equipment.cab, length)

    def measure(self, cab: float, length: float) -> None:
        """`cab` counts from the front end, as the train is oriented."""
        onboard, self.length = self._onboard, length
        onboard.odometry.antenna = cab
        front, rear = self._sides
        onboard.odometry.slack = front.most - front.nominal
        onboard.data.length = onboard.supervision.length = min(front.most + rear.most, _LONGEST)

    @property
    def _sides(self) -> tuple[_Length, _Length]:
        """In front and in rear, as the train is oriented."""
        cab, doubt = self._onboard.odometry.antenna, self._onboard.equipment.consist_doubt
        return _measured(cab, doubt), _measured(round(self.length - cab, 2), doubt)

    @property
    def to_rear(self) -> int:
        """From the min safe front end to the min safe rear end."""
        front, rear = self._sides
        return front.least + rear.most

    @property
    def counts(self) -> bool:
        """Whether the front end that is reported is the consist's, and not the engine's."""
        onboard = self._onboard
        return onboard.manoeuvre.begun or (onboard.mode == Mode.SB and self.stands_in)

    @property
    def stands_in(self) -> bool:
        """For train data, towards an RBC that knows of it."""
        onboard = self._onboard
        return self.available and not onboard.data.valid and onboard.session.version >= Version.V2_3

    @property
    def bars_train_data(self) -> bool:
        """3.18.3.5, 3.18.3.9"""
        onboard = self._onboard
        return onboard.manoeuvre.begun or (self.available and onboard.odometry.antenna > 0)

    @property
    def acknowledged(self) -> bool:
        return self._receipt is None or self._receipt.acknowledged

    def packet(self) -> Packet:
        """Its front and rear are those of the active cab."""
        fields = {"Q_SAFECONSISTLENGTH": int(self.available)}
        sides = ("REAR", "FRONT") if self._onboard.manoeuvre.against_cab else ("FRONT", "REAR")
        for side, length in zip(sides, self._sides, strict=True) if self.available else ():
            for bound, metres in zip(("MIN", "NOM", "MAX"), length, strict=True):
                fields[f"L_CONSIST{side}ENGINE{bound}"] = metres
        return Packet(10, fields)

    def set_available(self, available: bool) -> None:
        if available != self.available:
            self.available = available
            self.changed()

    def changed(self) -> None:
        onboard, session = self._onboard, self._onboard.session
        onboard.integrity.withdraw()
        starting = onboard.mode == Mode.SB and session.state is State.OPEN
        if session.version >= Version.V2_3 and (starting or onboard.manoeuvre.is_known_to_rbc):
            self._receipt = self._receipt or Receipt()
            self._receipt.changed()
            self._owed_since = min(self._owed_since, session.now)
            self.repeat()

    def repeat(self) -> None:
        """3.18.3.10.2. The simulated radio can also lose a message and stay connected."""
        session = self._onboard.session
        if self._owed_since < inf and session.state is State.OPEN:
            session.ask(Msg.CONSIST_LENGTH, self._send)

    def _send(self) -> None:
        onboard, self._sent_at = self._onboard, self._onboard.session.next_time
        stamp = onboard.send(Msg.CONSIST_LENGTH, self.packet())
        if self._receipt:
            self._receipt.sent(onboard.session.now, stamp)

    def sent_at_start(self, stamp: int) -> None:
        self._receipt = self._receipt or Receipt()
        self._receipt.acknowledged = False
        self._receipt.sent(self._onboard.session.now, stamp)

    def acknowledge(self, stamp: int) -> None:
        if not (self._receipt and self._receipt.acknowledge(stamp)):
            raise Refusal("3.18.3.10.1", "it acknowledges a consist length that was never sent")
        if self._receipt.acknowledged:
            self.stop_waiting()

    def stop_waiting(self) -> None:
        self._owed_since = inf
        self._onboard.session.answered(Msg.CONSIST_LENGTH)

    def check_acknowledged(self) -> None:
        if self._owed_since < inf:
            reason = "the safe consist length is not acknowledged"
            raise Refusal("4.8.3 [17]", reason, self._sent_at, self._owed_since)
