"""Checks the balise groups that a train passes against its linking (SUBSET-026 3.4.4, 3.16.2)."""

from dataclasses import dataclass

from rbc.sim.onboard.modes import Modes
from rbc.sim.onboard.position.linking import SERVICE_BRAKE, TRIP, Linking, LinkingError
from rbc.sim.onboard.position.odometry import Chain, Odometry
from rbc.sim.onboard.radio.refusal import Rejection
from rbc.sim.onboard.radio.sender import Sender
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import SUPERVISED, Status
from rbc.sim.onboard.supervision import Supervision
from rbc.sim.physics.stock import Equipment

_LINKING_ERROR = 0  # M_ERROR


@dataclass(eq=False)
class Balises:
    _equipment: Equipment
    _status: Status
    _sessions: Sessions
    _odometry: Odometry
    _linking: Linking
    _supervision: Supervision
    _modes: Modes
    _sender: Sender
    _rejections: list[Rejection]

    def read(self, nid: int, direction: int, at: float, run: float) -> bool:
        """Make a group the LRBG. Returns False if the linking rules it out.

        `at` and `run` are the odometer's reading and its total as the antenna passed the group.
        """
        linking, nominal = self._linking, None if self._equipment.single_balises else direction
        chain = Chain(self._status.values.accuracy, run)
        if linking.expected and self._status.mode in SUPERVISED:  # 4.5.2
            if self._odometry.direction < 0:
                return False
            link, error = linking.find(nid, nominal, at, run)
            if error:
                self._react(error)
            if link is None:
                return False
            chain, nominal = linking.chain, link.nominal
            by = at - link.base - chain.shift
            chain.accuracy, chain.run, chain.shift = link.accuracy, run, chain.shift + by
            chain.turned = 0
            if (authority := self._supervision.authority) and authority.chain is chain:
                self._supervision.relocate(by)
        self._odometry.adopt(nid, chain, at, nominal)
        return True

    def look_for_missed(self) -> None:
        if self._linking.expected and (error := self._linking.missed()):
            self._react(error)

    def _react(self, error: LinkingError) -> None:
        now, engine = self._sessions.supervising.now, self._equipment.nid_engine
        clause = "SUBSET-026 3.16.2.3.1"
        self._rejections.append(Rejection(now, engine, None, clause, error.reason, fault=True))
        if error.reaction == TRIP:
            self._modes.trip(error.reason)
        self._linking.brakes |= error.reaction == SERVICE_BRAKE
        self._sender.report(_LINKING_ERROR)
