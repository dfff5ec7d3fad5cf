"""Converts events and outputs into journal entries, and entries back into events."""

import re
from collections.abc import Callable
from typing import Literal

import msgspec

from rbc import outputs
from rbc.core import commands, events

_json = msgspec.json.Encoder().encode
_TRAIN = re.compile(rb'"train": ?([0-9]{1,8})\b')

_WITHOUT_DATA: dict[str, Callable[[], events.Event]] = {
    "interlocking_opened": events.InterlockingOpened,
    "interlocking_closed": events.InterlockingClosed,
    "storage_failed": events.StorageFailed,
    "storage_recovered": events.StorageRecovered,
    "tick": events.Tick,
}
_WITH_DATA: dict[str, Callable[[bytes], events.Event]] = {
    "interlocking": events.InterlockingLine,
    "controllers": events.ControllersAssigned,
    "plausibility": events.PlausibilityChosen,
    "command": events.Command,
    "restart": events.Restart,
}
_EVENT_KINDS: dict[object, str] = {
    kind: name for name, kind in (_WITHOUT_DATA | _WITH_DATA).items()
}
_OUTPUT_KINDS = {
    outputs.CloseRadio: "radio_closed",
    outputs.CloseController: "controller_closed",
    outputs.CloseNeighbour: "neighbour_closed",
    outputs.CommandAnswer: "answer",
    outputs.RadioAccepted: "accepted",
    outputs.VssChanged: "vss",
    outputs.Rejected: "rejected",
    outputs.Note: "note",
    outputs.Keep: "keep",
    outputs.Restriction: "restriction",
}
KINDS = sorted(
    {
        "radio",
        "telegram",
        "controller_opened",
        "neighbour",
        "neighbour_opened",
        "gap",
        "crash",
        "withheld",
    }
    | {*_EVENT_KINDS.values(), *_OUTPUT_KINDS.values()}
)


class Entry(msgspec.Struct, frozen=True, gc=False):
    """`in` and `out` are the core's inputs and outputs. A `service` entry is not replayed."""

    direction: Literal["in", "out", "service"]
    kind: str
    link: int | None
    train: int | None
    data: bytes  # as on the wire for radio, telegram, interlocking and command; else JSON or text


def of_event(event: events.Event) -> Entry:
    if isinstance(event, events.RadioMessage):
        return Entry("in", "radio", event.link, _sender(event.data), event.data)
    if isinstance(event, events.RadioClosed):
        return Entry("in", "radio_closed", event.link, None, b"")
    if isinstance(event, events.ControllerTelegram):
        return Entry("in", "telegram", event.link, None, event.data)
    if isinstance(event, events.ControllerOpened):
        return Entry("in", "controller_opened", event.link, None, b"")
    if isinstance(event, events.ControllerClosed):
        return Entry("in", "controller_closed", event.link, None, event.reason.encode())
    if isinstance(event, events.NeighbourLine):
        return _of_neighbour("in", event.area, event.data)
    if isinstance(event, events.NeighbourOpened):
        return Entry("in", "neighbour_opened", None, None, event.area.encode())
    if isinstance(event, events.NeighbourClosed):
        return Entry("in", "neighbour_closed", None, None, event.area.encode())
    train = commands.addressee(event.data) if isinstance(event, events.Command) else None
    return Entry("in", _EVENT_KINDS[type(event)], None, train, getattr(event, "data", b""))


def of_outputs(given: list[outputs.Output]) -> list[Entry]:
    """State reports are left out: they follow from the rest, and every report has one."""
    return [_of_output(each) for each in given if type(each) is not outputs.StateReport]


def _of_output(output: outputs.Output) -> Entry:
    if type(output) is outputs.RadioAccepted:
        return Entry("out", "accepted", None, output.train, _json(output))
    if type(output) is outputs.SendRadio:
        return Entry("out", "radio", output.link, output.train, output.data)
    if type(output) is outputs.SendInterlocking:
        return Entry("out", "interlocking", None, None, _json(output.line))
    if type(output) is outputs.SendTelegram:
        return Entry("out", "telegram", output.link, None, output.data)
    if type(output) is outputs.SendNeighbour:
        return _of_neighbour("out", output.area, _json(output.line))
    train = getattr(output, "train", None)
    if type(output) is outputs.Note and type(named := output.details.get("train")) is int:
        train = named
    link = getattr(output, "link", None)
    return Entry("out", _OUTPUT_KINDS[type(output)], link, train, _json(output))


def _of_neighbour(direction: Literal["in", "out"], area: str, line: bytes) -> Entry:
    train = int(match[1]) if (match := _TRAIN.search(line)) else None
    return Entry(direction, "neighbour", None, train, area.encode() + b"\n" + line)


def neighbour_line(entry: Entry) -> tuple[str, bytes]:
    """The area and the line in an entry of kind `neighbour`."""
    area, _, line = entry.data.partition(b"\n")
    return area.decode(errors="backslashreplace"), line


def of_service(kind: str, details: object, train: int | None = None) -> Entry:
    return Entry("service", kind, None, train, _json(details))


def to_event(entry: Entry) -> events.Event:
    """Raises ValueError for an entry that is no input."""
    match entry.kind, entry.link:
        case "radio", int(link):
            return events.RadioMessage(link, entry.data)
        case "radio_closed", int(link):
            return events.RadioClosed(link)
        case "telegram", int(link):
            return events.ControllerTelegram(link, entry.data)
        case "controller_opened", int(link):
            return events.ControllerOpened(link)
        case "controller_closed", int(link):
            return events.ControllerClosed(link, entry.data.decode())
        case "neighbour", None:
            return events.NeighbourLine(*neighbour_line(entry))
        case "neighbour_opened", None:
            return events.NeighbourOpened(entry.data.decode())
        case "neighbour_closed", None:
            return events.NeighbourClosed(entry.data.decode())
    if entry.kind in _WITH_DATA:
        return _WITH_DATA[entry.kind](entry.data)
    if entry.kind in _WITHOUT_DATA:
        return _WITHOUT_DATA[entry.kind]()
    raise ValueError(f"{entry.kind!r} is no kind of input")


def _sender(message: bytes) -> int | None:
    """NID_ENGINE is bits 50 to 73 of any message from a train (SUBSET-026 8.4.4.7)."""
    return int.from_bytes(message[6:10]) >> 6 & 0xFFFFFF if len(message) >= 10 else None
