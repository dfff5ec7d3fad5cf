"""The track that a train may really run over, under an MA or an SR authorisation."""

from typing import NamedTuple

from protocol.etcs import Mode
from rbc.line.model.graph import Segment
from rbc.sim.onboard.status import SUPERVISED
from rbc.sim.world import TOLERANCE, Train, World

_FAR = 400_000  # metres


class Claim(NamedTuple):
    """A part of an authority on one segment, in centimetres along that segment."""

    segment: Segment
    low: int
    high: int
    ahead: int  # from the front end to the beginning of the segment


def reach_of(world: World, train: Train) -> float:
    """The metres that an RBC lets a train run. An override is the driver's act, and gives 0."""
    onboard = train.onboard
    if onboard.mode in SUPERVISED and onboard.authority:
        return 0 if _stands_at_svl(train) else train.metres_to(onboard.authority.svl) - TOLERANCE
    if onboard.mode != Mode.SR or not onboard.sr.granted or onboard.levels.outside:
        return 0
    odometry = onboard.odometry
    reach = min(onboard.sr.left / (odometry.gain * (1 + odometry.rate)), _FAR)
    for start, segment in world.railway.track_ahead(train.body, reach):
        for at, group in segment.balise_groups:
            if start + at > 0 and not onboard.sr.may_pass(group.nid_lrbg):
                return min(reach, (start + at) / 100) - TOLERANCE
    return reach - TOLERANCE


def claims_of(world: World, train: Train, reach: float) -> list[Claim]:
    claims = []
    for start, segment in world.railway.track_ahead(train.body, reach):
        low, high = max(-start, 0), min(round(reach * 100) - start, segment.length)
        if low < high:
            claims.append(Claim(segment, low, high, start))
    return claims


def name_of(train: Train) -> str:
    return f"{train.body.name} in SR" if train.onboard.mode == Mode.SR else train.body.name


def _stands_at_svl(train: Train) -> bool:
    """Whether the train stands with its max safe front end at its SvL, and so cannot move.

    That happens before it is turned, and after T_NVCONTACT has run out.
    """
    onboard, authority = train.onboard, train.onboard.authority
    if onboard.status.speed or not authority or authority.release_speed:
        return False
    # A release speed that is computed on board is 0 there.
    foremost = onboard.odometry.front + onboard.odometry.doubt(authority.chain)
    return authority.svl - foremost < TOLERANCE
