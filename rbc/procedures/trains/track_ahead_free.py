"""The driver's word for the rest of the train's own VSS (SUBSET-026 3.15.5)."""

from typing import NamedTuple

from protocol.etcs import Message, Mode, Msg
from rbc.authority.messages.encoding import Frame
from rbc.authority.movement import Movement
from rbc.authority.procedure import Procedure
from rbc.line.model.graph import Vss, centimetres
from rbc.line.model.path import Path
from rbc.occupancy.interface import Clearance, Extent
from rbc.procedures.context import Context
from rbc.trains.sessions.session import PendingMessage
from rbc.trains.train import Train

_SUBJECT = "track ahead free"


class _Question(NamedTuple):
    path: Path
    vss: Vss
    end: int


class TrackAheadFree(Procedure):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._window = centimetres(context.line.settings.authority.track_ahead_free)
        self._asked: dict[Train, _Question] = {}

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train = movement.train
        question = self._question(train, extent)
        if question == self._asked.get(train):
            return
        self.forget(train)
        if question and extent:
            self._asked[train] = question
            start = question.end - self._window
            frame = Frame.spanning(extent.position, start, question.end)
            first = frame.up(start)
            fields = {"Q_DIR": frame.direction, "D_TAFDISPLAY": first}
            fields["L_TAFDISPLAY"] = max(frame.down(question.end) - first, 0)
            message = Message(Msg.TAF_REQUEST, frame.header(shifted=True) | fields)
            train.session.post(_SUBJECT, PendingMessage(message))

    def message_received(self, movement: Movement, message: Message) -> None:
        if message.nid != Msg.TAF_GRANTED:
            return
        train, context = movement.train, self._context
        question = self._asked.get(train)
        if question and question == self._question(train, context.occupancy.extent(train)):
            context.occupancy.trains.seen_clear_ahead(train, question.vss)
            context.agenda.note("track_ahead_free", train=train.engine, vss=question.vss.id)
            self.forget(train)

    def forget(self, train: Train) -> None:
        if self._asked.pop(train, None):
            train.session.withdraw(_SUBJECT)

    def _question(self, train: Train, extent: Extent | None) -> _Question | None:
        """Gives what to ask the driver, if all that the answer covers is within sight."""
        authority, occupancy = train.authority, self._context.occupancy
        if not (extent and extent.located and authority and train.mode is Mode.OS):
            return None
        if not train.session.has_train_data:  # it would refuse the question (SUBSET-026 4.8.3)
            return None
        position = extent.position
        path, vss = position.path, position.path.at(position.front - 1)[1].vss
        if not (vss and authority.path is path and train.takes_directions):
            return None
        ahead = path.between(position.front, authority.without_overlap)
        end = next((at for at, segment in ahead if segment.vss is not vss), None)
        if end is None or end - position.front > self._window or occupancy.is_withheld(vss):
            return None
        alone = list(occupancy.trains_on(vss)) == [train]
        unproven = occupancy.clearance(train, vss) is Clearance.OWN
        return _Question(path, vss, end) if alone and unproven else None
