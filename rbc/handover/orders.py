"""The packets that send a train to another RBC."""

from protocol.etcs import Mode, Packet
from rbc.authority.messages.encoding import FURTHEST, Frame
from rbc.line.model.graph import RbcArea
from rbc.trains.locate import Position
from rbc.trains.sessions.parameters import session_order
from rbc.trains.train import Train


def takes_an_order(train: Train) -> bool:
    """Whether an on-board would accept an order now (SUBSET-026 4.8.3 and 4.8.4)."""
    session = train.session
    waits = session.unanswered("train data") or session.unanswered("trip") or train.mode is Mode.TR
    return session.has_train_data and train.takes_directions and not waits


def has_no_ma(train: Train) -> bool:
    """Whether a train neither runs under an MA nor is braking from a trip."""
    return not train.supervised and train.mode is not Mode.TR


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


def order_to_switch_rbc(position: Position, distance: int, to: RbcArea) -> Packet:
    """Gives the packet that sends a train to the next RBC.

    A transition order counts from the LRBG, so a train that has set back short of that gets a
    session order.
    """
    if position.origin.at > position.front:
        return session_order(to.identity, to.nid_radio)
    frame = Frame.spanning(position, position.origin.at, position.front)
    return transition_order(frame, distance, to)
