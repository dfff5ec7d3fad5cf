"""Train data checked against the line (FutuRe D3.2 UC_01_2_01_01 and _02)."""

from collections.abc import Iterator

from protocol.etcs import Message, Msg, Packet
from rbc.authority.procedure import Procedure
from rbc.line.model.settings import AXLE_LOADS, GAUGES, VOLTAGES, Trains
from rbc.procedures.context import Context
from rbc.trains.report import TrainData
from rbc.trains.sessions.parameters import BOTH_DIRECTIONS
from rbc.trains.sessions.session import PendingMessage
from rbc.trains.train import Train

_SUBJECT = "text"


class TrainDataCheck(Procedure):
    def __init__(self, context: Context) -> None:
        self.refused: dict[Train, str] = {}
        self._context = context

    def accepts(self, train: Train, data: TrainData) -> bool:
        """Whether train data suit the line, and so get message 8.

        Without that message an on-board takes no further MA (SUBSET-026 4.8.3).
        """
        context, told = self._context, self.refused.pop(train, None)
        cause = ", ".join(mismatches(context.line.settings.trains, data))
        if not cause:
            train.session.withdraw(_SUBJECT)
            return True
        self.refused[train] = cause
        if cause != told:
            context.agenda.warn("train_data_refused", train=train.engine, reason=cause)
        text = _plain_text(f"Train data do not suit the line: {cause}")
        if train.authority is None:
            context.fleet.send_away(train, text)
        elif cause != told:  # it is kept in session: it can still move, and must be followed
            train.session.post(_SUBJECT, PendingMessage(Message(Msg.GENERAL, {}, [text])))
        return False

    def forget(self, train: Train) -> None:
        self.refused.pop(train, None)


def mismatches(line: Trains, data: TrainData) -> Iterator[str]:
    """Names the train data that do not suit the line, compared as in SUBSET-026 3.12.2.3."""
    if data.length > line.max_length * 100:
        yield "train length"
    gauges = [GAUGES.index(name) + 1 for name in line.loading_gauges or ()]
    if gauges and data.loading_gauge not in gauges:
        yield "loading gauge"
    if line.axle_load and data.axle_load > AXLE_LOADS.index(line.axle_load):
        yield "axle load"
    if line.voltage and data.traction:
        voltage = VOLTAGES.index(line.voltage)
        if not any(v == voltage and line.nid_ctraction in (None, n) for v, n in data.traction):
            yield "traction system"


def _plain_text(text: str) -> Packet:
    """Packet 72, shown at once in any mode and level until the driver acknowledges it."""
    fields = {
        "Q_DIR": BOTH_DIRECTIONS,
        "Q_SCALE": 1,
        "Q_TEXTCLASS": 1,
        "Q_TEXTDISPLAY": 0,
        "D_TEXTDISPLAY": 32767,
        "M_MODETEXTDISPLAY": 15,
        "M_LEVELTEXTDISPLAY": 5,
        "L_TEXTDISPLAY": 32767,
        "T_TEXTDISPLAY": 1023,
        "M_MODETEXTDISPLAY_END": 15,
        "M_LEVELTEXTDISPLAY_END": 5,
        "Q_TEXTCONFIRM": 1,
        "Q_CONFTEXTDISPLAY": 0,
        "Q_TEXTREPORT": 0,
        "items": [{"X_TEXT": code} for code in text.encode("latin-1")],
    }
    return Packet(72, fields)
