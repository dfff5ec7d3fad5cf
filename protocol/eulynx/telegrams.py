"""The telegrams of SCI-TDS and SCI-P, Baseline 4.

The layouts are those of the open implementations eulynx-live/subsystems and ctiedt/rasta-rs.
"""

from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

import construct as c

Protocol = Literal["tds", "point"]
Hand = Literal["right", "left"]
CloseReason = Literal[
    "protocol_error",
    "formal_error",
    "content_error",
    "normal",
    "other_version",
    "timeout",
    "checksum",
]
SectionState = Literal[
    "vacant",
    "occupied",
    "disturbed",
    "awaiting_sweep",
    "awaiting_acknowledgement",
    "sweep_detected",
]
Position = Literal["right", "left", "no_end_position", "unintended"]
_Degraded = Literal["right", "left", "no"]
_Power = Literal["ok", "not_ok"]
_Cause = Literal["operational", "technical"]
_Trigger = Literal["passing", "command", "maintainer", "failure", "initial", "internal"]
_ClearMode = Literal["fc_u", "fc_c", "fc_p_a", "fc_p", "acknowledge"]
_ClearFailure = Literal[
    "wrong_count", "timeout", "boundary", "unused", "axle_out_too_early", "cancelled"
]
_Passing = Literal["not_passed", "passed", "disturbed"]
_Direction = Literal["reference", "against", "none"]

HEADER_SIZE = 43
_NAME_SIZE = 20
_PROTOCOLS: dict[Protocol, int] = {"tds": 0x20, "point": 0x40}
TITLES: dict[Protocol, str] = {"tds": "SCI-TDS", "point": "SCI-P"}


class BadTelegram(ValueError):
    """The message names the cause."""


@dataclass(frozen=True)
class Body:
    """What follows the header. A field that is None is "not applicable" on the wire."""

    def __str__(self) -> str:
        values = {k: v.hex() if isinstance(v, bytes) else v for k, v in asdict(self).items()}
        shown = (f"{key}={value}" for key, value in values.items() if value not in (None, ""))
        return " ".join([type(self).__name__, *shown])


@dataclass(frozen=True)
class Telegram:
    protocol: Protocol
    sender: str
    receiver: str
    body: Body

    def __str__(self) -> str:
        return f"{TITLES[self.protocol]} {self.sender} > {self.receiver}: {self.body}"


@dataclass(frozen=True)
class VersionCheck(Body):
    version: int


@dataclass(frozen=True)
class VersionAnswer(Body):
    match: bool
    version: int
    checksum: bytes = b""


class InitialisationRequest(Body): ...


class InitialisationStarted(Body): ...


class InitialisationCompleted(Body): ...


class StatusReportCompleted(Body): ...


@dataclass(frozen=True)
class Close(Body):
    reason: CloseReason


class ReleaseForMaintenance(Body): ...


class Available(Body): ...


class NotAvailable(Body): ...


@dataclass(frozen=True)
class Reset(Body):
    reason: int


@dataclass(frozen=True)
class ForceClear(Body):
    mode: _ClearMode


class UpdateFillingLevel(Body): ...


class LiftRestriction(Body): ...


class Cancel(Body): ...


@dataclass(frozen=True)
class CommandRejected(Body):
    reason: _Cause


@dataclass(frozen=True)
class OccupancyStatus(Body):
    """Its sender is the section, not the controller."""

    state: SectionState
    can_be_forced: bool = False
    filling_level: int = 0xFFFF
    power: _Power | None = None
    disturbance: _Cause | None = None
    trigger: _Trigger | None = None


@dataclass(frozen=True)
class DetectionPointStatus(Body):
    state: _Passing
    direction: _Direction


@dataclass(frozen=True)
class FcpFailed(Body):
    reason: _ClearFailure


@dataclass(frozen=True)
class FcpaFailed(Body):
    reason: _ClearFailure


@dataclass(frozen=True)
class AdditionalInformation(Body):
    """The fields stay bytes, because the sources disagree on whether they are BCD."""

    speed: bytes
    wheel_diameter: bytes


@dataclass(frozen=True)
class MovePoint(Body):
    position: Hand


@dataclass(frozen=True)
class PointPosition(Body):
    position: Position
    degraded: _Degraded | None = None


class MovementFailed(Body): ...


@dataclass(frozen=True)
class AbilityToMove(Body):
    able: bool


def _coded(*values: object) -> Any:
    """One byte that counts from 1. None is FF."""
    return c.Mapping(c.Byte, {v: 0xFF if v is None else n for n, v in enumerate(values, 1)})


def _words(literal: object, *more: None) -> Any:
    return _coded(*get_args(literal), *more)


_HEADER = c.Struct(
    "protocol" / c.Byte,
    "type" / c.Int16ul,
    "sender" / c.Bytes(_NAME_SIZE),
    "receiver" / c.Bytes(_NAME_SIZE),
)
_Layouts = dict[int, tuple[type[Body], Any]]
_GENERIC: _Layouts = {
    0x21: (InitialisationRequest, c.Struct()),
    0x22: (InitialisationStarted, c.Struct()),
    0x23: (InitialisationCompleted, c.Struct()),
    0x24: (VersionCheck, c.Struct("version" / c.Byte)),
    0x25: (
        VersionAnswer,
        c.Struct(
            "match" / _coded(False, True),
            "version" / c.Byte,
            "checksum" / c.Prefixed(c.Byte, c.GreedyBytes),
        ),
    ),
    0x26: (StatusReportCompleted, c.Struct()),
    0x27: (Close, c.Struct("reason" / _words(CloseReason))),
    0x28: (ReleaseForMaintenance, c.Struct()),
    0x29: (Available, c.Struct()),
    0x2A: (NotAvailable, c.Struct()),
    0x2B: (Reset, c.Struct("reason" / _coded(1, 2, 3))),
}
_TDS: _Layouts = {
    0x01: (ForceClear, c.Struct("mode" / _words(_ClearMode))),
    0x02: (UpdateFillingLevel, c.Struct()),
    0x03: (LiftRestriction, c.Struct()),
    0x06: (CommandRejected, c.Struct("reason" / _words(_Cause))),
    0x07: (
        OccupancyStatus,
        c.Struct(
            "state" / _words(SectionState),
            "can_be_forced" / _coded(False, True),
            "filling_level" / c.Int16ul,
            "power" / _words(_Power, None),
            "disturbance" / _words(_Cause, None),
            "trigger" / _words(_Trigger, None),
        ),
    ),
    0x08: (Cancel, c.Struct()),
    0x0B: (
        DetectionPointStatus,
        c.Struct("state" / _words(_Passing), "direction" / _words(_Direction)),
    ),
    0x10: (FcpFailed, c.Struct("reason" / _words(_ClearFailure))),
    0x11: (FcpaFailed, c.Struct("reason" / _words(_ClearFailure))),
    0x12: (AdditionalInformation, c.Struct("speed" / c.Bytes(2), "wheel_diameter" / c.Bytes(2))),
}
_POINT: _Layouts = {
    0x01: (MovePoint, c.Struct("position" / _words(Hand))),
    0x0B: (
        PointPosition,
        c.Struct("position" / _words(Position), "degraded" / _words(_Degraded, None)),
    ),
    0x0C: (MovementFailed, c.Struct()),
    0x0D: (AbilityToMove, c.Struct("able" / _coded(True, False))),
}
_LAYOUTS: dict[Protocol, _Layouts] = {"tds": _GENERIC | _TDS, "point": _GENERIC | _POINT}


def name_fault(name: str) -> str | None:
    """Returns why this name cannot be a sender or a receiver, or None if it can."""
    if len(name) > _NAME_SIZE:
        return f"has {len(name)} characters, and a telegram holds {_NAME_SIZE}"
    if odd := next((ch for ch in name if ord(ch) > 0xFF or not ch.isprintable()), None):
        return f"holds {odd!a}, which is no printable Latin-1 character"
    return 'ends in "_", which pads a name in a telegram' if name.endswith("_") else None


def encode(telegram: Telegram) -> bytes:
    protocol, body = telegram.protocol, telegram.body
    names = {}
    for role, name in (("sender", telegram.sender), ("receiver", telegram.receiver)):
        if fault := name_fault(name):
            raise BadTelegram(f"the {role} {fault}")
        names[role] = name.encode("latin-1").ljust(_NAME_SIZE, b"_")
    for number, (kind, layout) in _LAYOUTS[protocol].items():
        if kind is type(body):
            header = _HEADER.build({"protocol": _PROTOCOLS[protocol], "type": number, **names})
            try:
                return bytes(header + layout.build(asdict(body)))
            except c.ConstructError:
                raise BadTelegram(f"a value does not fit its field: {body}") from None
    raise BadTelegram(f"{TITLES[protocol]} has no {type(body).__name__}")


def decode(data: bytes) -> Telegram:
    if len(data) < HEADER_SIZE:
        raise BadTelegram(f"it has {len(data)} bytes, and the header alone takes {HEADER_SIZE}")
    header, payload = _HEADER.parse(data), data[HEADER_SIZE:]
    protocol = next((name for name, code in _PROTOCOLS.items() if code == header.protocol), None)
    if protocol is None:
        raise BadTelegram(
            f"protocol type 0x{header.protocol:02X} is neither SCI-TDS (0x20) nor SCI-P (0x40)"
        )
    if header.type not in _LAYOUTS[protocol]:
        raise BadTelegram(f"{TITLES[protocol]} has no message type 0x{header.type:04X}")
    kind, layout = _LAYOUTS[protocol][header.type]
    size = 3 + sum(payload[2:3]) if kind is VersionAnswer else layout.sizeof()
    if len(payload) != size:
        raise BadTelegram(f"{kind.__name__} takes {HEADER_SIZE + size} bytes, not {len(data)}")
    values, offset = {}, HEADER_SIZE
    for field in layout.subcons:
        try:
            values[field.name] = value = field.parse(data[offset:])
        except c.MappingError:
            where = f"byte {offset} ({field.name}) of {kind.__name__}"
            raise BadTelegram(f"{where} is 0x{data[offset]:02X}, which means nothing") from None
        offset += len(field.build(value))
    sender, receiver = (n.decode("latin-1").rstrip("_") for n in (header.sender, header.receiver))
    return Telegram(protocol, sender, receiver, kind(**values))
