"""The two ways in which a train's other end becomes its front end."""

from collections.abc import Callable
from dataclasses import dataclass

from rbc.sim.onboard.position.consist import Consist
from rbc.sim.onboard.position.integrity import IntegrityMonitor
from rbc.sim.onboard.position.odometry import Odometry
from rbc.sim.onboard.radio.reporting import PositionReports
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import Status
from rbc.sim.onboard.track.authority_store import AuthorityStore
from rbc.sim.onboard.track.texts import Texts
from rbc.sim.physics.stock import Equipment


@dataclass(eq=False)
class Orientation:
    _equipment: Equipment
    _status: Status
    _sessions: Sessions
    _odometry: Odometry
    _consist: Consist
    _integrity: IntegrityMonitor
    _reports: PositionReports
    _texts: Texts
    _authorities: AuthorityStore
    _tell_train: Callable[[], None]  # through the train interface (4.4.21.1.13)

    def change_cab(self, length: float) -> None:
        """Use the cab at the other end, `length` metres away, from now on."""
        self._odometry.turn(length)
        if self._equipment.consist_length:
            self._consist.measure(0, length)
        self._reports.locations = []
        self._status.turned_at = self._sessions.supervising.next_time

    def turn_in_manoeuvre(self) -> None:
        """Reverse the orientation and keep the cab (SUBSET-026 4.4.21.1.7, 3.7.3.4 b)."""
        status, consist, length = self._status, self._consist, self._consist.length
        consist.against_cab = not consist.against_cab
        self._odometry.turn_in_session(length)
        consist.measure(round(length - self._odometry.antenna, 2), length)
        self._authorities.drop_with_description()
        self._integrity.withdraw()  # 3.6.5.2.5 [10]
        self._reports.locations = []
        self._texts.waiting = [text for text in self._texts.waiting if text.at is None]
        status.turned_at = status.description_changed_at = self._sessions.supervising.next_time
        status.speed = -status.speed
        self._tell_train()
