"""Supervised Manoeuvre (SUBSET-026 5.21), which this RBC does not authorise."""

from protocol.etcs import Message, Mode, Msg
from rbc.authority.movement import Movement
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason

_UNAUTHORISED = Reason(
    Cause.UNKNOWN_AUTHORITY, "it is in Supervised Manoeuvre without an authorisation"
)


class SupervisedManoeuvre(Procedure):
    def said(self, movement: Movement, message: Message) -> None:
        train = movement.train
        if train.mode is Mode.SM and not train.supervised_by:
            movement.stops.order_unconditional(_UNAUTHORISED)
        if message.nid == Msg.SM_REQUEST:
            train.session.send(Message(Msg.SM_REFUSED, {"T_TRAIN_REF": message["T_TRAIN"]}))
