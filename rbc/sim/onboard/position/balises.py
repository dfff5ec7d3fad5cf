"""The balise groups that an on-board passes, against its linking (SUBSET-026 3.4.4, 3.16.2)."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from protocol.etcs import Mode
from rbc.sim.onboard.position.linking import SERVICE_BRAKE, TRIP, LinkingError
from rbc.sim.onboard.position.odometry import Chain
from rbc.sim.onboard.radio.acceptance import Rejection

if TYPE_CHECKING:
    from rbc.sim.onboard.unit import Onboard

_LINKING_ERROR = 0  # M_ERROR
_CHECK_LINKING = (Mode.FS, Mode.OS, Mode.SM)  # 4.5.2


class Balises:
    def __init__(self, onboard: "Onboard") -> None:
        self._onboard = onboard
        self.brake = False  # the reaction to a linking error

    def move(self, moved: float, groups: Iterable[tuple[int, int, float]]) -> None:
        onboard, odometry = self._onboard, self._onboard.odometry
        antenna, run = odometry.front - odometry.antenna, odometry.run
        odometry.move(moved)
        if moved < 0:
            onboard.integrity.withdraw()
            onboard.description_since = onboard.session.next_time
        for nid, nominal, after in groups:
            after *= odometry.gain
            seen = None if onboard.equipment.single_balises else nominal
            self._pass_group(nid, seen, antenna + after, run + abs(after))

    def look_for_missed(self) -> None:
        linking = self._onboard.linking
        if linking.expected and (error := linking.missed()):
            self._react(error)

    def _pass_group(self, nid: int, nominal: int | None, at: float, run: float) -> None:
        onboard, linking = self._onboard, self._onboard.linking
        chain = Chain(onboard.values.accuracy, run)
        if linking.expected and onboard.mode in _CHECK_LINKING:
            if onboard.odometry.direction < 0:
                return
            link, error = linking.find(nid, nominal, at, run)
            if error:
                self._react(error)
            if link is None:
                return
            chain, nominal = linking.chain, link.nominal
            by = at - link.base - chain.shift
            chain.accuracy, chain.run, chain.shift = link.accuracy, run, chain.shift + by
            chain.turned = 0
            if onboard.authority and onboard.authority.chain is chain:
                onboard.supervision.relocate(by)
        onboard.odometry.adopt(nid, chain, at, nominal)
        if onboard.reports.at_groups:
            onboard.report_soon()
        if onboard.mode == Mode.SR and not onboard.sr.may_pass(nid):
            onboard.trip(f"balise group {nid & 16383} is not in the list for SR")
        elif onboard.mode == Mode.SH:
            onboard.shunting.pass_group(nid)

    def _react(self, error: LinkingError) -> None:
        onboard, clause = self._onboard, "SUBSET-026 3.16.2.3.1"
        now, engine = onboard.session.now, onboard.equipment.nid_engine
        onboard.rejections.append(Rejection(now, engine, None, clause, error.reason, fault=True))
        if error.reaction == TRIP:
            onboard.trip(error.reason)
        self.brake |= error.reaction == SERVICE_BRAKE
        onboard.report(_LINKING_ERROR)
