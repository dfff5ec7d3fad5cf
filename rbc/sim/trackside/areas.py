"""The areas of a line's RBCs as they lie on the track, and the balises at their borders."""

from protocol.etcs import Mode
from rbc.line.model.graph import Line, RbcArea, Segment, Ttd
from rbc.sim.onboard.position.odometry import Chain, Span
from rbc.sim.onboard.radio.acceptance import PACKET_MODES
from rbc.sim.onboard.unit import Onboard
from rbc.sim.physics.body import Body
from rbc.sim.physics.railway import Railway

_FAR = 400_000  # metres


def identity(area: RbcArea | None) -> int | None:
    """The ETCS identity of an area's RBC. None for the only RBC of a line."""
    return area.identity.etcs_id if area else None


class Areas:
    def __init__(self, line: Line) -> None:
        self.all: list[RbcArea | None] = [*line.areas.values()] or [None]
        self._of = {
            each: area
            for area in line.areas.values()
            for up in area.segments
            for each in (up, up.opposite)
        }

    def of(self, segment: Segment) -> RbcArea | None:
        return self._of.get(segment)

    def is_at_a_border(self, ttd: Ttd) -> bool:
        ways = (s for vss in ttd.vss for up in vss.segments for s in (up, up.opposite))
        return any(self.of(x.to) not in (self.of(s), None) for s in ways for x in s.exits)

    def called(self, rbc: int | None) -> RbcArea | None:
        return next((area for area in self.all if identity(area) == rbc), None)

    def nearest(self, railway: Railway, body: Body) -> RbcArea | None:
        """The area under a body's front end or, if there is none, the next area ahead."""
        ahead = (self.of(segment) for _, segment in railway.track_ahead(body, _FAR))
        return next(filter(None, ahead), self.all[0])

    def read_balises(self, body: Body, onboard: Onboard) -> None:
        """Give the order to execute the RBC transition immediately (SUBSET-026 5.15.1.3)."""
        start, segment = body.path.at(body.front - 1)
        area, odometry = self.of(segment), onboard.odometry
        if area is None or onboard.levels.outside or onboard.mode not in PACKET_MODES[131]:
            return
        beyond = (body.front - start) / 100
        if onboard.mode == Mode.SH:
            onboard.handover.contact = area.identity.etcs_id
        elif 0 < beyond <= body.moved + 1e-6 and (onboard.mode != Mode.SB or onboard.data.valid):
            behind = (self.of(way.to) for way in segment.opposite.exits)
            if any(other not in (area, None) for other in behind):
                # The line need not have a group at the border, so place it as linking would.
                chain = odometry.lrbg.chain if odometry.lrbg else Chain(0, odometry.run)
                error = odometry.run_forwards(chain) * (1 - 1 / odometry.gain)
                at = Span(chain, odometry.front - beyond - error - chain.shift)
                onboard.handover.take(area.identity.etcs_id, at, at_once=True)
                onboard.sender.flush()
