"""The safe consist length (SUBSET-026 4.0.0, 3.6.1.3.4, 3.6.1.7, 3.18.3.2.4)."""

from dataclasses import dataclass, field
from typing import NamedTuple

from protocol.etcs import Mode, Packet, Version
from rbc.sim.onboard.position.odometry import Odometry
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import ManoeuvrePhase, Status
from rbc.sim.onboard.supervision import Supervision
from rbc.sim.onboard.train_data import TrainData
from rbc.sim.physics.stock import Equipment

_LONGEST = 4095  # metres, on either side


class _Length(NamedTuple):
    least: int
    nominal: int
    most: int


def _measured(metres: float, doubt: int) -> _Length:
    nominal = round(metres)
    doubt = max(doubt, metres != nominal) if metres else 0
    return _Length(max(nominal - doubt, 0), nominal, min(nominal + doubt, _LONGEST))


@dataclass(eq=False)
class Consist:
    _equipment: Equipment
    _status: Status
    _sessions: Sessions
    _odometry: Odometry
    _data: TrainData
    _supervision: Supervision
    length: float
    against_cab: bool = False  # the train's orientation is opposite to its cab's (3.6.1.5.1)
    available: bool = field(init=False)  # the train tells the on-board its safe consist length

    def __post_init__(self) -> None:
        self.available = self._equipment.consist_length
        if self.available:
            self.measure(self._equipment.cab, self.length)

    def measure(self, cab: float, length: float) -> None:
        """`cab` counts from the front end, as the train is oriented."""
        self.length, self._odometry.antenna = length, cab
        front, rear = self._sides
        self._odometry.consist_doubt = front.most - front.nominal
        self._data.length = self._supervision.length = min(front.most + rear.most, _LONGEST)

    @property
    def _sides(self) -> tuple[_Length, _Length]:
        """The lengths in front of the cab and in rear of it, as the train is oriented."""
        cab, doubt = self._odometry.antenna, self._equipment.consist_doubt
        return _measured(cab, doubt), _measured(round(self.length - cab, 2), doubt)

    @property
    def length_for_integrity(self) -> float:
        """The metres from the min safe front end to the min safe rear end."""
        if not self.replaces_train_data:
            return self._data.length
        front, rear = self._sides
        return front.least + rear.most

    @property
    def gives_front_end(self) -> bool:
        """Whether the front end that is reported is the consist's, and not the engine's."""
        return self._in_manoeuvre or (self._status.mode == Mode.SB and self.replaces_train_data)

    @property
    def replaces_train_data(self) -> bool:
        """Whether there are no train data, and the RBC's version knows the consist length."""
        version = self._sessions.supervising.version
        return self.available and not self._data.valid and version >= Version.V2_3

    @property
    def bars_train_data(self) -> bool:
        """A manoeuvre, or vehicles ahead of the cab, rule out train data (3.18.3.5, 3.18.3.9)."""
        return self._in_manoeuvre or (self.available and self._odometry.antenna > 0)

    @property
    def _in_manoeuvre(self) -> bool:
        return self._status.manoeuvre is ManoeuvrePhase.BEGUN

    def packet(self) -> Packet:
        """Packet 10. Its front and rear are those of the active cab."""
        fields = {"Q_SAFECONSISTLENGTH": int(self.available)}
        sides = ("REAR", "FRONT") if self.against_cab else ("FRONT", "REAR")
        for side, length in zip(sides, self._sides, strict=True) if self.available else ():
            for bound, metres in zip(("MIN", "NOM", "MAX"), length, strict=True):
                fields[f"L_CONSIST{side}ENGINE{bound}"] = metres
        return Packet(10, fields)
