"""The interlocking link: one JSON object a line, in UTF-8."""

import json
from codecs import BOM_UTF8
from typing import Any, Literal, get_args

import msgspec


class _Line(msgspec.Struct, frozen=True, tag_field="type"):
    pass


class Hello(_Line, frozen=True, tag="hello"):
    token: str

    def __repr__(self) -> str:
        return "Hello(token=...)"  # a secret stays out of logs


class TtdReport(_Line, frozen=True, tag="ttd"):
    id: str
    state: Literal["free", "occupied"]


class PointReport(_Line, frozen=True, tag="point"):
    id: str
    position: Literal["left", "right", "unknown"]


class RouteReport(_Line, frozen=True, tag="route"):
    id: str
    state: Literal["set", "call_on", "unset"]


class Passage(_Line, frozen=True, tag="passage"):
    out_of: str
    into: str


class CrossingReport(_Line, frozen=True, tag="level_crossing"):
    id: str
    state: Literal["open", "protected", "degraded", "failed"]


class BorderReport(_Line, frozen=True, tag="border"):
    """Whether a train may leave the area here."""

    id: str
    state: Literal["proceed", "stop"]


class CancelRoute(_Line, frozen=True, tag="cancel_route"):
    id: str


class Heartbeat(_Line, frozen=True, tag="heartbeat"):
    pass


class VssReport(_Line, frozen=True, tag="vss"):
    id: str
    state: Literal["free", "occupied", "ambiguous", "unknown"]


class RouteReserved(_Line, frozen=True, tag="route"):
    id: str
    reserved: bool


class CrossingRequest(_Line, frozen=True, tag="level_crossing"):
    id: str
    request: Literal["close", "open"]


class BorderConsent(_Line, frozen=True, tag="border"):
    """Whether the next train to enter the area here has an authority."""

    id: str
    entry: bool


class Cancellation(_Line, frozen=True, tag="cancel_route"):
    id: str
    granted: bool
    reason: str


class ClearTtd(_Line, frozen=True, tag="clear_ttd"):
    id: str
    wanted: bool


class MovePoint(_Line, frozen=True, tag="move_point"):
    id: str
    position: Literal["left", "right"]


class LinkError(_Line, frozen=True, tag="error"):
    message: str


FromInterlocking = (
    Hello
    | TtdReport
    | PointReport
    | RouteReport
    | Passage
    | CrossingReport
    | BorderReport
    | CancelRoute
    | Heartbeat
)
FromRbc = (
    VssReport
    | RouteReserved
    | CrossingRequest
    | BorderConsent
    | Cancellation
    | ClearTtd
    | MovePoint
    | LinkError
)


class BadLine(ValueError):
    """`kind` and `id` are the line's "type" and "id", where they are readable strings."""

    def __init__(self, cause: str, kind: str | None = None, id: str | None = None) -> None:
        super().__init__(cause)
        self.kind = kind
        self.id = id


_Shapes = dict[str, tuple[Any, dict[str, Any]]]
"""By "type": the struct, and for each of its keys a Python type or a tuple of allowed words."""


def _shapes(union: Any) -> _Shapes:
    return {
        struct.__struct_config__.tag: (
            struct,
            {f.name: get_args(f.type) or f.type for f in msgspec.structs.fields(struct)},
        )
        for struct in get_args(union)
    }


_FROM_INTERLOCKING = _shapes(FromInterlocking)
_FROM_RBC = _shapes(FromRbc)
_IDS = ("id", "out_of", "into")  # in a line file too, spaces around one are dropped
_LONGEST_QUOTE = 60


def encode_line(line: FromInterlocking | FromRbc) -> bytes:
    return msgspec.json.encode(line) + b"\n"


def decode_from_interlocking(line: bytes) -> FromInterlocking:
    decoded: FromInterlocking = _decode(line, _FROM_INTERLOCKING)
    return decoded


def decode_from_rbc(line: bytes) -> FromRbc:
    decoded: FromRbc = _decode(line, _FROM_RBC)
    return decoded


def _decode(line: bytes, shapes: _Shapes) -> Any:
    if b"\0" in line:
        raise BadLine("the line holds NUL bytes, as UTF-16 does; send it as UTF-8")
    line = line.strip().removeprefix(BOM_UTF8)
    try:
        line.decode()
    except UnicodeDecodeError as error:
        cause = f"the line is not UTF-8 (byte {error.start})"
    else:
        return _decode_utf8(line, shapes)
    # A legacy code page matters only in what is used, where it would have to be guessed.
    try:
        decoded = _decode_utf8(line.decode(errors="replace").encode(), shapes)
    except BadLine as bad:
        raise BadLine(cause, bad.kind, bad.id) from None
    if "\ufffd".encode() in encode_line(decoded):
        raise BadLine(cause)
    return decoded


def _decode_utf8(line: bytes, shapes: _Shapes) -> Any:
    found = _object(line)
    kind, name = _word(found.get("type")), found.get("id")
    try:
        struct, keys = shapes[_value(found, "type", tuple(shapes))]
        if line.count(b":") > len(found):  # cheap, and true whenever a key is repeated
            _refuse_contradictions(line, ("type", *keys))
        return struct(*[_value(found, key, allowed) for key, allowed in keys.items()])
    except BadLine as bad:
        name = name.strip() if isinstance(name, str) else None
        subject = "" if kind not in shapes else f"{kind} {_quote(name)}: " if name else f"{kind}: "
        raise BadLine(f"{subject}{bad}", kind, name) from None


def _object(line: bytes) -> dict[str, Any]:
    if not line:
        raise BadLine("the line is empty; expected one JSON object")
    try:
        found = msgspec.json.decode(line)
    except msgspec.DecodeError as error:
        raise BadLine(f"the line is not one JSON object: {error}") from None
    except RecursionError:
        raise BadLine("the line is nested too deeply") from None
    if not isinstance(found, dict):
        raise BadLine('the line is JSON, but not an object with a "type"')
    return found


def _refuse_contradictions(line: bytes, keys: tuple[str, ...]) -> None:
    """JSON lets the last of two equal keys win, which could turn "occupied" into "free"."""
    try:
        pairs = json.loads(line.decode(), object_pairs_hook=list, parse_int=str)
    except RecursionError:
        raise BadLine("the line is nested too deeply") from None
    for key in keys:
        values = [value for name, value in pairs if name == key]
        if any(value != values[0] for value in values):
            raise BadLine(f'"{key}" is given twice, with different values')


def _value(found: dict[str, Any], key: str, allowed: Any) -> Any:
    value: Any = found.get(key)
    if isinstance(allowed, tuple):
        if (word := _word(value)) in allowed:
            return word
        expected = "one of " + ", ".join(f'"{word}"' for word in allowed)
    elif isinstance(value, allowed):
        return value.strip() if key in _IDS else value
    else:
        expected = "true or false" if allowed is bool else "a string"
    given = "missing" if key not in found else "unusable" if key == "token" else _quote(value)
    raise BadLine(f'"{key}" is {given}; expected {expected}')


def _word(value: object) -> str | None:
    if not isinstance(value, str):
        return None
    return value.strip().lower().replace("-", "_").replace(" ", "_")


def _quote(value: object) -> str:
    """The sender's text, short and with control characters escaped."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    text = json.dumps(value)
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."
