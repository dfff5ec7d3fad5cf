"""Revokes the emergency stop that a train may have kept from its trip at a border.

An on-board acknowledges a revocation from either RBC, but takes it only from the one that
supervises it (SUBSET-026 4.8.5). Neither can tell when it has turned from one to the other.
"""

from collections import Counter

from protocol.etcs import Message, Mode, Msg
from rbc.authority.movement import Movement
from rbc.authority.procedure import Procedure
from rbc.handover.borders import Borders
from rbc.handover.identities import Identities
from rbc.trains.sessions.session import AUTOMATIC_STOP
from rbc.trains.train import Train

_EVERY = 3  # reports in Post Trip
_MOST_TIMES = 3


class Revocations(Procedure):
    def __init__(self, borders: Borders, identities: Identities) -> None:
        self._borders = borders
        self._identities = identities
        self._reports = Counter[Train]()

    def message_received(self, movement: Movement, message: Message) -> None:
        train = movement.train
        if train.mode is not Mode.PT:
            self._reports.pop(train, None)
            return
        busy = movement.wanted or movement.stops or train.supervised_by or train.session.ending
        if message.nid != Msg.POSITION_REPORT or busy:
            return
        if any(self._identities.is_at(train, border) for border in self._borders):
            self._reports[train] += 1
            times, rest = divmod(self._reports[train], _EVERY)
            if not rest and times <= _MOST_TIMES:
                movement.stops.adopt([AUTOMATIC_STOP])

    def forget(self, train: Train) -> None:
        self._reports.pop(train, None)
