"""The packets that send a train to another RBC."""

from protocol.etcs import Packet
from rbc.authority.messages import FURTHEST, Frame
from rbc.line.model import RbcArea


def transition_order(frame: Frame, distance: int, to: RbcArea) -> Packet:
    """Packet 131. `distance` is in the frame's unit."""
    return frame.packet(
        131,
        D_RBCTR=min(distance, FURTHEST),
        NID_C=to.identity.nid_c,
        NID_RBC=to.identity.nid_rbc,
        NID_RADIO=to.nid_radio,
        Q_SLEEPSESSION=1,
    )
