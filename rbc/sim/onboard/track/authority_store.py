"""Takes, shortens and deletes the authority on board, with the data that depend on its end."""

from dataclasses import dataclass

from protocol.etcs import Mode
from rbc.sim.onboard.position.linking import Linking
from rbc.sim.onboard.position.odometry import Odometry
from rbc.sim.onboard.procedures.handover import Handover
from rbc.sim.onboard.radio.reporting import DESCRIPTION_DELETED, PERTURBATION, START, MaRequests
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.onboard.status import SUPERVISED, Status
from rbc.sim.onboard.supervision import Supervision
from rbc.sim.onboard.track.authority import Authority
from rbc.sim.onboard.track.description import Description
from rbc.sim.onboard.track.overlap import OverlapTimer


@dataclass(eq=False)
class AuthorityStore:
    _status: Status
    _sessions: Sessions
    _odometry: Odometry
    _supervision: Supervision
    _linking: Linking
    _description: Description
    _handover: Handover
    _requests: MaRequests

    def __post_init__(self) -> None:
        self._overlap = OverlapTimer(self._odometry)

    @property
    def held(self) -> Authority | None:
        return self._supervision.authority

    def hold(self, authority: Authority) -> None:
        """Take an authority, and delete what lies beyond it if it is shorter (3.8.5.1.3, 4)."""
        old = self.held
        if old and not authority.end_speed and (old.end_speed or authority.svl < old.svl):
            for part in (self._supervision, self._linking, self._description, self._handover):
                part.cut(authority.svl)
        areas = tuple(area for area in authority.areas if area.start <= authority.svl)
        self._supervision.authority = authority._replace(areas=areas)

    def received(self, authority: Authority) -> None:
        """Call this once a new authority is held together with its track description."""
        self._requests.applies(START | DESCRIPTION_DELETED, False)
        if self._overlap.received(authority) and (held := self.held):
            self._give_up_overlap(held)

    def supervise_overlap(self, now: float) -> None:
        held = self.held
        if held and held.overlap and self._overlap.expired(held, now, self._status.speed):
            self._give_up_overlap(held)

    def shorten_to_front_end(self, authority: Authority) -> None:
        """Call this once the service brake has stopped the train (A.3.4.1.2 h, i)."""
        self._linking.brakes = False
        front = self._odometry.front
        if authority.eoa > front:
            svl = min(authority.svl, front + self._odometry.doubt(authority.chain))
            self._shorten(authority.stopping(front, svl))

    def drop(self) -> None:
        self._supervision.clear()
        self._linking.expected, self._linking.brakes, self._overlap.started = [], False, None
        self._requests.applies(PERTURBATION | DESCRIPTION_DELETED, False)

    def drop_with_description(self) -> None:
        self.drop()
        self._description.clear()

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if mode not in (*SUPERVISED, Mode.PT):
            self.drop()
            if mode != Mode.SR:
                self._requests.applies(START, False)

    def _give_up_overlap(self, authority: Authority) -> None:
        """3.8.4.4.2"""
        if overlap := authority.overlap:
            svl, self._overlap.started = authority.eoa + overlap.danger_point, None
            self._shorten(authority.stopping(authority.eoa, svl, overlap.release_speed))

    def _shorten(self, shorter: Authority) -> None:
        """The RBC learns from an MA request that the description was deleted (3.8.2.5.1)."""
        self.hold(shorter)
        self._status.description_changed_at = self._sessions.supervising.next_time
        self._requests.applies(DESCRIPTION_DELETED)
