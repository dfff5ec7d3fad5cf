"""Keeps tokens away from the core, because all its input is stored and may be quoted."""

from codecs import BOM_UTF8
from collections.abc import Container

import msgspec

from protocol import handover
from protocol import interlocking as wire
from rbc.core.commands import AnyCommand
from rbc.line.model.graph import Line
from rbc.line.model.zone_tables import LevelCrossing
from rbc.service.access import Token

WITHHELD = "it may hold a token, so it is neither quoted nor stored"
_HEARTBEAT = msgspec.json.encode(wire.Heartbeat())


def line_for_core(data: bytes, token: Token, line: Line) -> tuple[bytes, bool]:
    """Returns a line with the same effect and no token.

    The flag is True if a faulty line was withheld, so that the caller must reject it in place of
    the core.
    """
    if not token.may_be_in(data):
        return data, False
    known: dict[str, Container[str]] = {
        "ttd": line.ttds,
        "point": line.points,
        "route": line.routes,
        "level_crossing": line.zones_of(LevelCrossing),
        "border": line.borders,
    }
    try:
        report = wire.decode_from_interlocking(data)
    except wire.BadLine as bad:
        if bad.id is None or bad.id not in known.get(bad.kind or "", ()):
            return _HEARTBEAT, True
        # Still unreadable, so that the element falls to its restrictive state.
        key = "position" if bad.kind == "point" else "state"
        return msgspec.json.encode({"type": bad.kind, "id": bad.id, key: "(withheld)"}), False
    if isinstance(report, wire.Hello | wire.Heartbeat):
        return _HEARTBEAT, False
    if isinstance(report, wire.Passage):
        usable = report.out_of in line.ttds and report.into in line.ttds
    elif isinstance(report, wire.CancelRoute):  # not in `known`: it has no state to fall to
        usable = report.id in line.routes
    else:
        usable = report.id in known[str(report.__struct_config__.tag)]
    # Encoded afresh, it has lost any key that a report does not have.
    clean = msgspec.json.encode(report)
    return (clean, False) if usable or not token.may_be_in(clean) else (_HEARTBEAT, True)


def neighbour_line_for_core(data: bytes, token: Token, line: Line) -> bytes | None:
    """Returns a line with the same effect and no token, or None if there is none."""
    if not token.may_be_in(data):
        return data
    try:
        message = handover.decode_line(data)
    except handover.BadLine:
        return None
    texts: list[str] = []
    if isinstance(message, handover.Hello):
        return None
    if isinstance(message, handover.Agreement):
        names = [name for name in (*message.track, *message.numbers) if name not in line.areas]
        texts = [*names, *message.track.values()]
    elif isinstance(message, handover.PreAnnouncement | handover.RouteInformation):
        texts = message.track
    if isinstance(message, handover.RouteInformation) and token.is_in(message.reason):
        message = msgspec.structs.replace(message, reason="(withheld)")
    # Encoded afresh, it has lost the first value of a key that came twice.
    return None if any(map(token.is_in, texts)) else msgspec.json.encode(message)


def command_is_withheld(body: bytes, token: Token) -> bool:
    """A well-formed command passes even if a short token happens to be part of a word in it."""
    if not token.may_be_in(body):
        return False
    try:
        command = msgspec.json.decode(body.removeprefix(BOM_UTF8), type=AnyCommand)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return True
    fields = msgspec.structs.astuple(command)
    values = (item for f in fields for item in (f if isinstance(f, list | tuple) else [f]))
    return any(isinstance(value, str) and token.is_in(value) for value in values)
