"""The latest radio messages of each train, kept as bytes and decoded when they are asked for."""

from collections import deque
from collections.abc import Callable
from itertools import count
from typing import Literal, TypedDict

import msgspec

from protocol import etcs
from protocol.etcs.listing import listing, title

_LATEST = 30
_SPARE = 100  # records that may gather before those of forgotten trains are removed


class RadioMessage(TypedDict):
    """`text` has a line for each variable, as `rbc decode` prints it."""

    number: int
    time: float
    direction: Literal["in", "out"]
    nid_message: int
    title: str
    hex: str
    text: str


class Messages(TypedDict):
    """The last 30 that were accepted or sent, and the last of each NID_MESSAGE; the newest last."""

    messages: list[RadioMessage]


class _StoredMessage(msgspec.Struct, frozen=True, order=True, gc=False):
    number: int
    time: float
    direction: Literal["in", "out"]
    data: bytes


class Dialogues:
    def __init__(self, version: etcs.Version, is_known: Callable[[int], bool]) -> None:
        self._version = version
        self._is_known = is_known
        self._numbers = count(1)
        # Position reports would soon push the last MA out, so each kind keeps its latest too.
        self._trains: dict[int, tuple[deque[_StoredMessage], dict[int, _StoredMessage]]] = {}
        self._prune_at = _SPARE

    def add(self, train: int, now: float, direction: Literal["in", "out"], data: bytes) -> None:
        record = self._trains.get(train)
        if record is None:
            if len(self._trains) >= self._prune_at:
                self._trains = {e: kept for e, kept in self._trains.items() if self._is_known(e)}
                self._prune_at = _SPARE + 2 * len(self._trains)
            record = self._trains[train] = (deque(maxlen=_LATEST), {})
        message = record[1][data[0]] = _StoredMessage(next(self._numbers), now, direction, data)
        record[0].append(message)

    def of(self, train: int) -> Messages | None:
        if train not in self._trains:
            return None
        latest, by_kind = self._trains[train]
        return {
            "messages": [self._show(message) for message in sorted({*latest, *by_kind.values()})]
        }

    def _show(self, message: _StoredMessage) -> RadioMessage:
        version = etcs.format_of(message.data, self._version)
        return {
            "number": message.number,
            "time": round(message.time, 3),
            "direction": message.direction,
            "nid_message": message.data[0],
            "title": title(message.data[0], version),
            "hex": message.data.hex(),
            "text": "\n".join(listing(message.data, version)),
        }
